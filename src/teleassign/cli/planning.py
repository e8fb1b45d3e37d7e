"""`teleassign plan`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

import teleassign
from teleassign.cli import options
from teleassign.cli.terminal import exit_status, live_bounds, reporting, say, say_json


def plan(
    doctors: Annotated[Path, Option(help="The doctors to choose from.")],
    patients: Annotated[Path, Option(help="The booked patients.")],
    history: Annotated[Path, Option(help="Past consultations, one per row.")],
    block_minutes: options.BlockMinutes,
    gamma: options.Gamma,
    out: Annotated[Path, Option(help="Folder for plan.html and plan.xlsx.")],
    duration_column: Annotated[str, Option(help="The history's column of durations.")] = "duration",
    duration_unit: Annotated[
        Literal["minutes", "seconds"], Option(help="The unit of that column.")
    ] = "minutes",
    category_column: Annotated[str | None, Option(help="The history's column of patient categories.")] = None,
    attended_column: Annotated[str | None, Option(help="The history's column where yes means: came.")] = None,
    no_show_column: Annotated[
        str | None, Option(help="The history's column where yes means: did not come.")
    ] = None,
    no_show_rate: Annotated[
        float | None, Option(help="For patients with no rate of their own; 0.1 is 10%.")
    ] = None,
    encoding: options.Encoding = None,
    rho: options.Rho = 0.5,
    max_doctors: options.MaxDoctors = None,
    scenarios: Annotated[int, Option(help="Simulated days that the roster must fit.")] = 200,
    seed: options.Seed = 0,
    solver: options.Solver = "auto",
    gap: options.Gap = 0.01,
    time_limit: options.TimeLimit = 120.0,
    threads: options.Threads = 1,
    as_json: options.Json = False,
) -> None:
    """Plan a clinic's block from its own spreadsheets: roster, booking list and fallback plan."""
    from teleassign.planning import wording

    with reporting(as_json):
        with live_bounds() as on_bounds:
            made = teleassign.plan(
                doctors=doctors,
                patients=patients,
                history=history,
                block_minutes=block_minutes,
                gamma=gamma,
                out=out,
                duration_column=duration_column,
                duration_unit=duration_unit,
                category_column=category_column,
                attended_column=attended_column,
                no_show_column=no_show_column,
                no_show_rate=no_show_rate,
                encoding=encoding,
                rho=rho,
                max_doctors=max_doctors,
                scenarios=scenarios,
                seed=seed,
                solver=solver,
                gap=gap,
                time_limit=time_limit,
                threads=threads,
                on_bounds=on_bounds,
            )
        say(*(f"Warning: {text}" for text in made.warnings), error=True)
        say(*(f"Note: {history}: {text}" for text in made.basis.left_out), error=True)
        if as_json:
            say_json(made.to_dict())
        else:
            say(*wording.summary(made), f"Wrote {out / 'plan.html'} and {out / 'plan.xlsx'}.")
    raise exit_status(made.result.status, made.result.objective is not None)
