"""`teleassign solve`, `evaluate`, `export` and `generate`."""

import csv
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import teleassign
from teleassign.api.exporting import MODEL_SETTINGS
from teleassign.api.generating import GENERATE_SETTINGS
from teleassign.api.solving import EVALUATE_SETTINGS, SOLVE_SETTINGS, as_instance
from teleassign.cli import options
from teleassign.cli.progress import Progress
from teleassign.cli.terminal import exit_for, printing_errors, printing_to_stderr, say, say_json
from teleassign.problem.declaration import takes_settings
from teleassign.tables.files import prepare_folder

if TYPE_CHECKING:
    from teleassign import Evaluation, Result

_STOP_REASONS = {
    "time": "the time limit",
    "interrupt": "Ctrl-C",
    "memory": "a lack of memory",
    "solver": "a limit among the solver's options",
    "method": "the method itself",
    "precision": "the limits of floating-point precision",
}
_ADVICE = {"time": " Allow more time.", "memory": " Give it more, or use fewer scenarios."}


@takes_settings(SOLVE_SETTINGS, options.setting_option)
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
    with printing_errors(as_json):
        instance = as_instance(folder, settings)
        if out is not None:
            prepare_folder(out)
        with Progress() as progress, printing_to_stderr():
            result = teleassign.solve(
                instance, trace=trace, interruptible=True, on_bounds=progress.bounds, **settings
            )
        # The result is shown before it is saved, so that a full disk does not cost the answer.
        if not as_json:
            say(*_result_lines(result))
        if out is not None:
            try:
                teleassign.write_result(result, instance, out)
            except teleassign.InputError:
                # The one JSON object will be the error's, so the answer goes to standard error.
                if as_json:
                    say(*_result_lines(result), to_stderr=True)
                raise
        if as_json:
            say_json(result.to_dict())
    raise exit_for(result.status, result.objective is not None)


@takes_settings(EVALUATE_SETTINGS, options.setting_option)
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
    with printing_errors(as_json):
        with printing_to_stderr():
            evaluation = teleassign.evaluate(folder, _split_ids(roster), interruptible=True, **settings)
        if as_json:
            say_json(evaluation.to_dict())
        else:
            say(*_evaluation_lines(evaluation))
    raise exit_for(evaluation.status, evaluation.wtc is not None)


@takes_settings(MODEL_SETTINGS, options.setting_option)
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
    with printing_errors():
        teleassign.export(folder, file, break_symmetry=break_symmetry, **settings)
        say(f"Wrote {file}.")


@takes_settings(GENERATE_SETTINGS, options.setting_option)
def generate(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new folder for the instance's tables.")],
    **settings: Any,
) -> None:
    """Draw a random instance, as a study would."""
    with printing_errors():
        if folder.is_dir() and any(folder.iterdir()):
            raise teleassign.InputError(f"{folder}: already holds files. Choose a new folder.")
        instance = teleassign.generate(**settings)
        teleassign.write_instance(instance, folder)
        say(f"Wrote {instance} to {folder}.")


def _split_ids(text: str) -> list[str]:
    """Split ids at commas as a row of CSV, so that an id in quotes may hold a comma."""
    one_line = " ".join(text.splitlines())
    ids = next(csv.reader([one_line], skipinitialspace=True), [])
    return [doctor.strip() for doctor in ids if doctor.strip()]


def _evaluation_lines(evaluation: "Evaluation") -> list[str]:
    lines = _result_lines(evaluation.robust, evaluated_cost="WTC")
    if evaluation.wtc is None:
        return lines
    if evaluation.stochastic is None:
        return [*lines, "", evaluation.note or ""]
    return [*lines, "", *_result_lines(evaluation.stochastic, evaluated_cost="ETC")]


def _result_lines(result: "Result", evaluated_cost: str | None = None) -> list[str]:
    """Describe a result. For a roster that was given and not chosen, `evaluated_cost` is "WTC" or "ETC"."""
    if result.infeasibility is not None:
        return [f"Infeasible. {result.infeasibility.message}"]
    if result.objective is None:
        advice = _ADVICE.get(result.stopped_by, "")
        return [f"Stopped by {_STOP_REASONS[result.stopped_by]} with no roster.{advice}"]
    status = "optimal" if result.status == "optimal" else f"stopped by {_STOP_REASONS[result.stopped_by]}"
    cost_label = evaluated_cost or "Cost"
    rows = {
        "Status": status,
        cost_label: f"{result.objective:,.4f}  (lower bound {result.lower_bound:,.4f}, gap {result.gap:.4%})",
        "Roster": ", ".join(result.roster) or "nobody",
    }
    if evaluated_cost is None:
        rows["Other rosters"] = (
            "none is cheaper" if result.roster_proven else "one may be cheaper, within the gap"
        )
    if result.absent:
        rows["Worst absence"] = ", ".join(result.absent)
    rows["Stages"] = f"first {result.first_stage_cost:,.4f}, second {result.second_stage_cost:,.4f}"
    rows["Not seen"] = f"{result.unserved:.3f} patients expected"
    if result.settings.costing == "full":
        rows["Not seen"] += f", and {result.normal_unserved:.3f} on a normal day"
    rows["Solved"] = f"in {result.seconds:.2f} s (solver: {result.solver})"
    if result.claimed:
        rows["Bounds"] = f"as claimed by {result.settings.method}; only its assignments were checked"
    elif result.stopped_by == "method":
        rows["Bounds"] = "there are too many possible absences to bound more tightly; ask for a wider gap"
    if result.confidence_interval:
        low, high = result.confidence_interval
        rows["Estimate"] = f"absences were sampled; 95% confidence interval {low:,.2f} to {high:,.2f}"
    return [f"{name:<14}{value}" for name, value in rows.items()]
