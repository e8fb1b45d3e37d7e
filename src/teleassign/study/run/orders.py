"""All that a worker needs to know to make one instance or cell, so that it need not list the config's cells."""

from dataclasses import dataclass, field
from pathlib import Path

from teleassign.problem.settings import Settings
from teleassign.study.config.grid import STAGES, Grid
from teleassign.study.config.settings import CellSettings, InstanceSettings, WorldSettings
from teleassign.study.run.backlog import files_of


@dataclass(frozen=True)
class Order:
    """The first of `outputs` is written last. `planned_stamp` is the stamp that it had when the run was planned.

    `parts` has the files that a cell is made from, by stage. `deadline`, in seconds since the epoch, is when a
    cluster's wall time makes the solver stop.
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
        return (
            []
            if self.stage == "instances"
            else [self.instance_folder / "doctors.parquet", *self.parts.values()]
        )


def order_for(grid: Grid, stage: str, key: str, planned_stamp: str | None = None) -> Order:
    outputs = files_of(grid, (stage, key))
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
        cell.settings.instance,
        grid.instance_folder(cell.solved_on),
        cell.settings.solve,
        cell.world,
        {part: grid.output(part, cell.parts[part]) for part in STAGES if part in cell.parts},
        cell.extras,
        grid.trace_folder(stage, key) if "trace" in cell.extras else None,
    )
