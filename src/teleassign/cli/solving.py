"""`teleassign solve` and `teleassign evaluate`."""

import csv
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

import teleassign
from teleassign.cli import options
from teleassign.cli.terminal import exit_status, live_bounds, reporting, say, say_json
from teleassign.tables.files import prepare_folder

if TYPE_CHECKING:
    from teleassign import Result

_STOPS = {
    "time": "the time limit",
    "interrupt": "Ctrl-C",
    "precision": "the limits of floating-point precision",
}


def solve(
    folder: options.InstanceFolder,
    block_minutes: options.BlockMinutes,
    gamma: options.Gamma,
    rho: options.Rho,
    max_doctors: options.MaxDoctors = None,
    model: Annotated[Literal["robust", "stochastic"], Option(help="2RO or 2SP.")] = "robust",
    method: Annotated[
        Literal["decomposed", "improved", "kkt", "dual"], Option(help="The last three are the paper's.")
    ] = "decomposed",
    solver: options.Solver = "auto",
    gap: options.Gap = 0.01,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = 1,
    seed: options.Seed = 0,
    encoding: options.Encoding = None,
    out: Annotated[Path | None, Option(help="Folder for the result and its assignments.")] = None,
    as_json: options.Json = False,
) -> None:
    """Choose the best roster for an instance. Ctrl-C returns the best one so far."""
    with reporting(as_json):
        instance = teleassign.read_instance(folder, encoding=encoding)
        if out is not None:
            prepare_folder(out)
        with live_bounds() as on_bounds:
            result = teleassign.solve(
                instance,
                block_minutes=block_minutes,
                gamma=gamma,
                rho=rho,
                max_doctors=max_doctors,
                model=model,
                method=method,
                solver=solver,
                gap=gap,
                time_limit=time_limit,
                threads=threads,
                seed=seed,
                interruptible=True,
                on_bounds=on_bounds,
            )
        # Shown before saving, so that a full disk does not cost the answer.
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


def evaluate(
    folder: options.InstanceFolder,
    roster: Annotated[
        str, Option(help='Doctor ids, separated by commas. Put "quotes" around an id with a comma.')
    ],
    block_minutes: options.BlockMinutes,
    gamma: options.Gamma,
    rho: options.Rho,
    max_doctors: options.MaxDoctors = None,
    solver: options.Solver = "auto",
    gap: options.Gap = 0.01,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = 1,
    seed: options.Seed = 0,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Price a roster: its expected (ETC) and worst-case (WTC) total cost."""
    with reporting(as_json):
        cells = next(csv.reader([" ".join(roster.splitlines())], skipinitialspace=True), [])
        priced = teleassign.evaluate(
            teleassign.read_instance(folder, encoding=encoding),
            [doctor.strip() for doctor in cells if doctor.strip()],
            block_minutes=block_minutes,
            gamma=gamma,
            rho=rho,
            max_doctors=max_doctors,
            solver=solver,
            gap=gap,
            time_limit=time_limit,
            threads=threads,
            seed=seed,
            interruptible=True,
        )
        if as_json:
            say_json(priced.to_dict())
        else:
            say(*_describe(priced.robust, "WTC"))
            if priced.wtc is not None:
                say("", *_describe(priced.stochastic, "ETC") if priced.stochastic else [priced.note or ""])
    raise exit_status(priced.status, priced.wtc is not None)


def _describe(result: "Result", cost: str = "Cost") -> list[str]:
    if result.infeasibility is not None:
        return [f"Infeasible. {result.infeasibility.message}"]
    if result.objective is None:
        return [f"Stopped by {_STOPS[result.stopped_by]} with no roster. Allow more time."]
    rows = {
        "Status": "optimal" if result.status == "optimal" else f"stopped by {_STOPS[result.stopped_by]}",
        cost: f"{result.objective:,.4f}  (lower bound {result.lower_bound:,.4f}, gap {result.gap:.4%})",
        "Roster": ", ".join(result.roster) or "nobody",
        "Worst absence": ", ".join(result.absent),
        "Stages": f"first {result.first_stage_cost:,.4f}, second {result.second_stage_cost:,.4f}",
        "Not seen": f"{result.unserved:.3f} patients expected",
        "Solved": f"in {result.seconds:.2f} s (solver: {result.solver})",
    }
    if result.confidence_interval:
        low, high = result.confidence_interval
        rows["Estimate"] = f"absences were sampled; 95% confidence interval {low:,.2f} to {high:,.2f}"
    return [f"{name:<14}{value}" for name, value in rows.items() if value]
