"""`teleassign solve`, `evaluate`, `export` and `generate`."""

import csv
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import teleassign
from teleassign.api import solving as api
from teleassign.api.exporting import MODEL_SETTINGS
from teleassign.api.generating import GENERATE_SETTINGS
from teleassign.cli import options
from teleassign.cli.progress import Progress
from teleassign.cli.terminal import exit_status, printing_to_stderr, reporting, say, say_json
from teleassign.problem.declaration import takes
from teleassign.tables.files import prepare_folder

if TYPE_CHECKING:
    from teleassign import Result

_STOPS = {
    "time": "the time limit",
    "interrupt": "Ctrl-C",
    "memory": "a lack of memory",
    "solver": "a limit among the solver's options",
    "method": "the method itself",
    "precision": "the limits of floating-point precision",
}
_CURES = {"time": " Allow more time.", "memory": " Give it more, or use fewer scenarios."}


@takes(api.SOLVE_SETTINGS, options.flag)
def solve(
    folder: options.InstanceFolder,
    *,
    out: Annotated[Path | None, Option(help="Folder for the result and its assignments.")] = None,
    trace: Annotated[
        Path | None, Option(help="Folder for each MILP as an .lp file, and for the solver's .log of it.")
    ] = None,
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Choose the best roster for an instance. Ctrl-C returns the best one so far."""
    with reporting(as_json):
        instance = api.instance_of(folder, settings)
        if out is not None:
            prepare_folder(out)
        with Progress() as progress, printing_to_stderr():
            result = teleassign.solve(
                instance, trace=trace, interruptible=True, on_bounds=progress.bounds, **settings
            )
        # The result is shown before it is saved, so that a full disk does not cost the answer.
        if not as_json:
            say(*_describe(result))
        if out is not None:
            try:
                teleassign.write_result(result, instance, out)
            except teleassign.InputError:
                say(*_describe(result) if as_json else (), error=True)
                raise
        if as_json:
            say_json(result.to_dict())
    raise exit_status(result.status, result.objective is not None)


@takes(api.EVALUATE_SETTINGS, options.flag)
def evaluate(
    folder: options.InstanceFolder,
    *,
    roster: Annotated[
        str, Option(help='Doctor ids, separated by commas. Put "quotes" around an id with a comma.')
    ],
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Find a roster's expected (ETC) and worst-case (WTC) total cost."""
    with reporting(as_json):
        cells = next(csv.reader([" ".join(roster.splitlines())], skipinitialspace=True), [])
        doctors = [doctor.strip() for doctor in cells if doctor.strip()]
        with printing_to_stderr():
            evaluation = teleassign.evaluate(folder, doctors, interruptible=True, **settings)
        if as_json:
            say_json(evaluation.to_dict())
        else:
            say(*_describe(evaluation.robust, "WTC"))
            if evaluation.wtc is not None:
                etc = evaluation.stochastic
                say("", *_describe(etc, "ETC") if etc else [evaluation.note or ""])
    raise exit_status(evaluation.status, evaluation.wtc is not None)


@takes(MODEL_SETTINGS, options.flag)
def export(
    folder: options.InstanceFolder,
    file: Annotated[Path, Argument(metavar="FILE", help="Its name ends in .lp or .mps.")],
    *,
    break_symmetry: Annotated[
        bool, Option(help="Of alike doctors, allow only the cheapest. That keeps the model small.")
    ] = True,
    **settings: Any,
) -> None:
    """Write the whole model as one MILP, whose optimum is the objective of `solve`."""
    with reporting():
        teleassign.export(folder, file, break_symmetry=break_symmetry, **settings)
        say(f"Wrote {file}.")


@takes(GENERATE_SETTINGS, options.flag)
def generate(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new folder for the instance's tables.")],
    **settings: Any,
) -> None:
    """Draw a random instance, as a study would."""
    with reporting():
        if folder.is_dir() and any(folder.iterdir()):
            raise teleassign.InputError(f"{folder}: already holds files. Choose a new folder.")
        instance = teleassign.generate(**settings)
        teleassign.write_instance(instance, folder)
        say(f"Wrote {instance} to {folder}.")


def _other_rosters(result: "Result") -> str:
    if result.roster_proven:
        return "none is cheaper"
    return "one may be cheaper, within the gap"


def _describe(result: "Result", cost: str = "Cost") -> list[str]:
    if result.infeasibility is not None:
        return [f"Infeasible. {result.infeasibility.message}"]
    if result.objective is None:
        cure = _CURES.get(result.stopped_by, "")
        return [f"Stopped by {_STOPS[result.stopped_by]} with no roster.{cure}"]
    rows = {
        "Status": "optimal" if result.status == "optimal" else f"stopped by {_STOPS[result.stopped_by]}",
        cost: f"{result.objective:,.4f}  (lower bound {result.lower_bound:,.4f}, gap {result.gap:.4%})",
        "Roster": ", ".join(result.roster) or "nobody",
        "Other rosters": _other_rosters(result) if cost == "Cost" else "",
        "Worst absence": ", ".join(result.absent),
        "Stages": f"first {result.first_stage_cost:,.4f}, second {result.second_stage_cost:,.4f}",
        "Not seen": f"{result.unserved:.3f} patients expected"
        + (
            f", and {result.normal_unserved:.3f} on a normal day" if result.settings.costing == "full" else ""
        ),
        "Solved": f"in {result.seconds:.2f} s (solver: {result.solver})",
    }
    if result.stopped_by == "method" and not result.claimed:
        rows["Bounds"] = "there are too many possible absences to bound more tightly; ask for a wider gap"
    if result.claimed:
        rows["Bounds"] = f"as claimed by {result.settings.method}; only its assignments were checked"
    if result.confidence_interval:
        low, high = result.confidence_interval
        rows["Estimate"] = f"absences were sampled; 95% confidence interval {low:,.2f} to {high:,.2f}"
    return [f"{name:<14}{value}" for name, value in rows.items() if value]
