"""The work of one cell: a solve, or a cross-evaluation."""

import resource
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from teleassign.algorithms.driver import optimise, versions
from teleassign.algorithms.evaluation import price_roster
from teleassign.errors import InputError
from teleassign.kernels.scenarios import load as load_kernels
from teleassign.problem.instance import Instance
from teleassign.problem.settings import Model, Settings
from teleassign.study.records import read_record, result_column, write_record
from teleassign.tables.instance_reader import read_instance

SecondsLeft = Callable[[], float | None]


def solve_cell(
    cell: Mapping[str, Any], model: Model, folder: Path, output: Path, threads: int, seconds_left: SecondsLeft
) -> None:
    instance = _read_stored_instance(folder)
    load_kernels()
    settings = _settings(cell, instance, model, threads, seconds_left())
    result = optimise(instance, settings)
    fields = result.to_dict()
    del fields["settings"]
    fields["infeasibility"] = result.infeasibility and result.infeasibility.message
    fields["iterations"] = [vars(row) for row in result.iterations]
    write_record(_describe(cell, instance, settings) | {"model": model} | fields, output)


def compare_cell(
    cell: Mapping[str, Any],
    folder: Path,
    robust_path: Path,
    stochastic_path: Path,
    output: Path,
    threads: int,
    seconds_left: SecondsLeft,
) -> None:
    """Price each model's roster under the other model."""
    instance = _read_stored_instance(folder)
    robust, stochastic = read_record(robust_path), read_record(stochastic_path)
    statuses, estimated = {robust["status"], stochastic["status"]}, stochastic["estimated"]
    costs = {
        "etc_2sp": stochastic["objective"],
        "wtc_2ro": robust["objective"],
        "etc_2ro": None,
        "wtc_2sp": None,
    }
    if robust["objective"] is not None and stochastic["objective"] is not None:
        if robust["roster"] == stochastic["roster"]:
            costs |= {"etc_2ro": costs["etc_2sp"], "wtc_2sp": costs["wtc_2ro"]}
        else:
            load_kernels()
            crossings: list[tuple[str, Model, list[str], int]] = [
                ("etc_2ro", "stochastic", robust["roster"], 2),
                ("wtc_2sp", "robust", stochastic["roster"], 1),
            ]
            for name, model, roster, to_go in crossings:
                left = seconds_left()
                settings = _settings(
                    {**cell, "method": "decomposed"}, instance, model, threads, left and left / to_go
                )
                priced = price_roster(instance, roster, settings)
                costs[name], estimated = priced.objective, estimated or priced.confidence_interval is not None
                statuses.add(priced.status)
    record = _describe(cell, instance, _settings(cell, instance, "robust", threads, None)) | costs
    for measure in ("etc", "wtc"):
        of_2sp, of_2ro = costs[f"{measure}_2sp"], costs[f"{measure}_2ro"]
        record[f"delta_{measure}"] = None if of_2sp is None or not of_2ro else (of_2sp - of_2ro) / of_2ro
    record |= {
        "status": next(status for status in ("infeasible", "time_limit", "optimal") if status in statuses),
        "estimated": estimated,
        "roster_2ro": robust["roster"],
        "roster_2sp": stochastic["roster"],
        "versions": versions(),
    }
    write_record(record, output)


def _read_stored_instance(folder: Path) -> Instance:
    try:
        return read_instance(folder)
    except InputError as error:
        raise InputError([*error.problems, f"Delete {folder}, and the workflow makes it again."]) from error


def _settings(
    cell: Mapping[str, Any], instance: Instance, model: Model, threads: int, seconds_left: float | None
) -> Settings:
    return Settings(
        **{name: cell[name] for name in ("block_minutes", "gamma", "rho", "method", "solver", "gap")},
        max_doctors=cell["max_doctors"] or len(instance.doctors),
        model=model,
        time_limit=min(cell["time_limit"], seconds_left or cell["time_limit"]),
        threads=threads,
        seed=cell["seed"] or 0,
    )


def _describe(cell: Mapping[str, Any], instance: Instance, settings: Settings) -> dict[str, Any]:
    return {result_column(name): value for name, value in cell.items()} | {
        "patients": len(instance.patients),
        "doctors": len(instance.doctors),
        "scenarios": len(instance.scenarios),
        "max_doctors": settings.max_doctors,
        "granted_seconds": settings.time_limit,
        "threads": settings.threads,
        "peak_mb": peak_mb(),
    }


def peak_mb() -> float:
    """This process and its largest child. On Linux, rusage would also count the parent before the fork."""
    unit = 1024**2 if sys.platform == "darwin" else 1024
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    if (status := Path("/proc/self/status")).exists():
        own = int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return own + resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / unit
