"""All that a worker needs to know to make one instance or cell, so that it need not list the config's cells."""

from dataclasses import dataclass, field
from pathlib import Path

from teleassign.problem.settings import Model, Settings
from teleassign.study.config.grid import Grid
from teleassign.study.config.settings import CellSettings, InstanceSettings, WorldSettings
from teleassign.study.run.backlog import files_of


@dataclass(frozen=True)
class Order:
    """The first of `outputs` is written last. `planned_stamp` is the stamp that it had when the run was planned.

    `parts` has the solves that a cell is made from. `deadline`, in seconds since the epoch, is when a cluster's wall
    time makes the solver stop.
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
    parts: dict[Model, Path] = field(default_factory=dict)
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
    models: tuple[Model, ...] = ("robust", "stochastic")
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
        {model: grid.output(model, cell.parts[model]) for model in models if model in cell.parts},
    )
