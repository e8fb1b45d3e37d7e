"""`pyomo_model` and `export`: the extensive form, for another program to solve or extend."""

import os
from pathlib import Path
from typing import Any

from teleassign.api.solving import as_instance
from teleassign.problem.declaration import build_group, settings_of, takes_settings
from teleassign.problem.instance import Instance
from teleassign.problem.settings import EFFORT_SETTINGS, Settings
from teleassign.tables.files import prepare_folder
from teleassign.tables.settings import FileFormat

MODEL_SETTINGS = settings_of(Settings, FileFormat, without=(*EFFORT_SETTINGS, "threads", "seed"))


@takes_settings(MODEL_SETTINGS)
def pyomo_model(
    instance: Instance | str | os.PathLike[str], *, break_symmetry: bool = True, **settings: Any
) -> Any:
    """Build the whole model as one MILP, with a copy of the recourse for every absence.

    Args:
        instance: An Instance, or the folder of its tables.
        {settings}
        break_symmetry: Of alike doctors, allow only the cheapest, which keeps the model small. Pass False before
            you fix a roster, or add rows that tell such doctors apart.

    Returns:
        A Pyomo ConcreteModel, whose optimum is the objective of `solve`. `model.y[j]` says whether
        `instance.doctors[j]` is on the roster. One that would not fit in memory is refused.
    """
    from teleassign.solver.extensive.form import build_pyomo_model

    return build_pyomo_model(as_instance(instance, settings), build_group(Settings, settings), break_symmetry)


@takes_settings(MODEL_SETTINGS)
def export(
    instance: Instance | str | os.PathLike[str],
    file: str | os.PathLike[str],
    *,
    break_symmetry: bool = True,
    **settings: Any,
) -> None:
    """Write the model of `pyomo_model` as a file that any MILP solver reads.

    Args:
        instance: An Instance, or the folder of its tables.
        file: Its name ends in .lp or .mps, which chooses the format.
        {settings}
        break_symmetry: As for `pyomo_model`.
    """
    from teleassign.solver.milp.model_files import format_of, write_model

    path = Path(file)
    # An unknown ending is refused before the model is built.
    format_of(path)
    instance = as_instance(instance, settings)
    prepare_folder(path.parent)
    write_model(pyomo_model(instance, break_symmetry=break_symmetry, **settings), path)
