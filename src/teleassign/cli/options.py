"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

InstanceFolder = Annotated[
    Path, Argument(metavar="INSTANCE", help="Folder of doctors, patients and scenarios tables.")
]
BlockMinutes = Annotated[float, Option(help="Length of the block (T).")]
Gamma = Annotated[int, Option(help="Most doctors called away (Γ).")]
Rho = Annotated[float, Option(help="Weight of the normal case (ρ), from 0 to 1.")]
MaxDoctors = Annotated[int | None, Option(help="Most doctors on the roster (K). Default: all.")]
Solver = Annotated[
    Literal["auto", "cplex", "highs"],
    Option(help="auto: CPLEX for each model that its licence takes, else HiGHS."),
]
Gap = Annotated[float, Option(help="Relative gap to prove; 0.01 is 1%.")]
TimeLimit = Annotated[float | None, Option(help="Seconds, after which the best roster so far is returned.")]
Threads = Annotated[int, Option(help="Threads to use.")]
Seed = Annotated[int, Option(help="Seed of any sampling.")]
Encoding = Annotated[str | None, Option(help="Code page of text files that are not Unicode, such as cp1250.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]

Filters = Annotated[
    list[str] | None, Argument(metavar="[NAME=VALUE]...", help="Such as gamma=2 replicate=1.")
]
ConfigFile = Annotated[Path, Option("--configfile", help="The study's config.")]
ResultsDir = Annotated[Path | None, Option(help="The results folder, if not the config's.")]
