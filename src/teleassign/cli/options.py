"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from teleassign.problem.declaration import Declaration


def setting_option(declared: Declaration) -> Any:
    """Return the annotation that makes a setting an option of a command."""
    return Annotated[declared.annotation, Option(help=declared.description)]


InstanceFolder = Annotated[
    Path, Argument(metavar="INSTANCE", help="Folder of doctors, patients and scenarios tables.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]

Filters = Annotated[
    list[str] | None, Argument(metavar="[NAME=VALUE]...", help="Such as gamma=2 replicate=1.")
]
ConfigFiles = Annotated[
    list[Path] | None,
    Option(
        "--configfile",
        metavar="FILE...",
        help="The study's config, as for Snakemake. By default, the one that the results were made from.",
    ),
]
ResultsDir = Annotated[Path | None, Option(help="The results folder, if not the config's.")]
