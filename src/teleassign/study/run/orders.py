"""An order holds all that a worker needs to make one item, so that the worker need not list the config's cells."""

from dataclasses import dataclass, field
from pathlib import Path

from teleassign.problem.settings import Settings
from teleassign.study.config.grid import STAGES, Grid
from teleassign.study.config.settings import CellSettings, InstanceSettings, WorldSettings
from teleassign.study.run.items import item_files


@dataclass(frozen=True)
class Order:
    """The order for one instance or cell. An instance uses none of the fields from `solve` on but `threads`.

    Attributes:
        outputs: The files to write. The first is written last, so it marks the item as finished.
        planned_stamp: The `file_stamp` that the first output had when the run was planned.
        solve: The settings of the solve, as the config gives them.
        world: The world of a validation.
        parts: The files of the cells that this one is made from, by stage.
        extras: What is wanted besides the result: a `trace` or a `baseline`.
        threads: The threads that the job was granted.
        deadline: When a cluster's wall time makes the solver stop, in seconds since the epoch.
    """

    stage: str
    key: str
    outputs: list[Path]
    log: Path
    planned_stamp: str | None
    instance_settings: InstanceSettings
    instance_folder: Path
    solve: Settings | None = None
    world: WorldSettings | None = None
    parts: dict[str, Path] = field(default_factory=dict)
    extras: tuple[str, ...] = ()
    trace_folder: Path | None = None
    threads: int = 1
    deadline: float | None = None

    @property
    def settings(self) -> CellSettings:
        assert self.solve is not None
        return CellSettings(self.instance_settings, self.solve)

    @property
    def inputs(self) -> list[Path]:
        """The files that must be there first. The doctors' table is written last, so it stands for the instance."""
        if self.stage == "instances":
            return []
        return [self.instance_folder / "doctors.parquet", *self.parts.values()]


def order_for(grid: Grid, stage: str, key: str, planned_stamp: str | None = None) -> Order:
    outputs = item_files(grid, (stage, key))
    log = grid.log(stage, key)
    if stage == "instances":
        return Order(stage, key, outputs, log, planned_stamp, grid.instances[key], grid.instance_folder(key))
    cell = grid.cells[stage][key]
    return Order(
        stage,
        key,
        outputs,
        log,
        planned_stamp,
        instance_settings=cell.settings.instance,
        instance_folder=grid.instance_folder(cell.instance_key),
        solve=cell.settings.solve,
        world=cell.world,
        parts={part: grid.output(part, cell.parts[part]) for part in STAGES if part in cell.parts},
        extras=cell.extras,
        trace_folder=grid.trace_folder(stage, key) if "trace" in cell.extras else None,
    )
