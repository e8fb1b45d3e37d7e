"""The work of each rule. Snakemake's own process only names these, so they import the solver themselves."""

import math
import time
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from teleassign.errors import InputError, warn
from teleassign.problem.absence import absence_probabilities
from teleassign.problem.instance import Instance
from teleassign.problem.settings import Model, Settings
from teleassign.study.config.grid import Grid
from teleassign.study.config.settings import CellSettings, InstanceSettings, WorldSettings, result_column
from teleassign.study.run.memory import peak_mb
from teleassign.study.run.sources import make_instance, open_source
from teleassign.study.store import provenance
from teleassign.study.store.records import read_record, write_record
from teleassign.study.store.survey import Survey
from teleassign.tables.instance_reader import TABLES, read_instance
from teleassign.tables.writers import write_tables

# Reading an instance takes a quarter as long as solving it, and many cells share one.
_MOST_KEPT_BYTES = 16_000_000
_kept: OrderedDict[object, Instance] = OrderedDict()


@dataclass(frozen=True)
class CellJob:
    """`deadline`, in seconds since the epoch, is when a cluster's wall time makes the solver stop."""

    settings: CellSettings
    instance_folder: Path
    output: Path
    threads: int
    deadline: float | None


def generate_instance(settings: InstanceSettings, folder: Path) -> None:
    # The digests come first: a file that changes while it is read then leaves the instance outdated.
    made_from = provenance.instance_provenance(settings)
    write_tables(make_instance(settings), folder, made_from.metadata())


def solve_cell(job: CellJob, model: Model) -> None:
    from teleassign.algorithms.driver import optimise

    instance, made_from = _stored_instance(job)
    settings = _settings(job, instance, model)
    result = optimise(instance, settings)
    fields = result.to_dict()
    del fields["settings"]
    fields["infeasibility"] = result.infeasibility and result.infeasibility.message
    fields["iterations"] = [vars(row) for row in result.iterations]
    record = _describe(job, instance, settings) | {"model": model} | fields
    if model == "stochastic":
        record["absence_probability_used"] = float(absence_probabilities(instance, settings).mean())
    _store(record, job, provenance.cell_provenance(model, job.settings, made_from))


def compare_cell(job: CellJob, robust_path: Path, stochastic_path: Path) -> None:
    """Evaluate each model's roster under the other model."""
    from teleassign.algorithms.driver import versions
    from teleassign.algorithms.evaluation import cost_of_roster

    instance, made_from = _stored_instance(job)
    granted = _settings(job, instance, "robust")
    robust, stochastic = read_record(robust_path), read_record(stochastic_path)
    statuses, estimated = {robust["status"], stochastic["status"]}, stochastic["estimated"]
    costs = {"etc_2sp": stochastic["objective"], "wtc_2ro": robust["objective"]}
    costs |= {"etc_2ro": None, "wtc_2sp": None}
    if robust["objective"] is not None and stochastic["objective"] is not None:
        if robust["roster"] == stochastic["roster"]:
            costs |= {"etc_2ro": costs["etc_2sp"], "wtc_2sp": costs["wtc_2ro"]}
        else:
            crossings: list[tuple[str, Model, list[str], int]] = [
                ("etc_2ro", "stochastic", robust["roster"], 2),
                ("wtc_2sp", "robust", stochastic["roster"], 1),
            ]
            for name, model, roster, to_go in crossings:
                evaluated = cost_of_roster(instance, roster, _settings(job, instance, model, to_go))
                costs[name] = evaluated.objective
                estimated = estimated or evaluated.confidence_interval is not None
                statuses.add(evaluated.status)
    record = _describe(job, instance, granted) | costs
    for measure in ("etc", "wtc"):
        of_2sp, of_2ro = costs[f"{measure}_2sp"], costs[f"{measure}_2ro"]
        record[f"delta_{measure}"] = None if of_2sp is None or not of_2ro else (of_2sp - of_2ro) / of_2ro
    record |= {
        "status": _least_settled(statuses),
        "estimated": estimated,
        "roster_2ro": robust["roster"],
        "roster_2sp": stochastic["roster"],
        "versions": versions(),
    }
    compared = {"robust": provenance.answer_of(robust), "stochastic": provenance.answer_of(stochastic)}
    own = provenance.cell_provenance("comparison", job.settings, made_from)
    _store(record, job, replace(own, compared=compared))


def validate_cell(job: CellJob, world: WorldSettings, parts: Mapping[Model, Path]) -> None:
    """Price each model's roster on one world's fresh scenarios."""
    from teleassign.algorithms.driver import versions
    from teleassign.validation.validator import Validator
    from teleassign.validation.world import World

    instance, made_from = _stored_instance(job)
    own = provenance.in_world(provenance.cell_provenance("validation", job.settings, made_from), world)
    solves = {model: read_record(path) for model, path in parts.items()}
    settings, started = _settings(job, instance, "robust"), time.perf_counter()
    if (chance := world.given.get("absence_probability")) is not None:
        settings = replace(settings, absence_probability=float(chance))
        if instance.absence_probability is not None and not np.isnan(instance.absence_probability).any():
            warn(f"world {world.name}: absence_probability has no effect, since every doctor has their own.")
    rosters = {
        model: tuple(map(instance.doctors.index, solve["roster"]))
        for model, solve in solves.items()
        if solve["objective"] is not None
    }
    recipe = job.settings.instance.recipe
    fresh = World(instance, open_source(world.source), world.shifts, recipe.seed, recipe.replicate)
    validations, differences = Validator(fresh, settings, world.sizes).run(rosters)
    record = _describe(job, instance, settings) | {
        "status": _least_settled({solve["status"] for solve in solves.values()}),
        "world": world.name,
        "seconds": time.perf_counter() - started,
        "versions": versions(),
        "rosters": [
            {"model": model, "in_sample": solve["objective"]}
            | {name: solve[name] for name in ("status", "estimated", "gap")}
            | (validations[model].to_dict() if model in validations else {})
            for model, solve in solves.items()
        ],
    }
    for cost, difference in differences.items():
        record |= difference.columns(f"{cost}_difference")
    compared = {str(model): provenance.answer_of(solve) for model, solve in solves.items()}
    _store(record, job, replace(own, compared=compared))


def _least_settled(statuses: set[str]) -> str:
    return next(status for status in ("infeasible", "time_limit", "optimal") if status in statuses)


def summarise(grid: Grid) -> None:
    from teleassign.study.report.summary import write_summary

    write_summary(Survey(grid), grid.results / "summary")


def report(grid: Grid) -> None:
    from teleassign.study.report.page import write_report

    write_report(grid, grid.results)


def _stored_instance(job: CellJob) -> tuple[Instance, provenance.Provenance]:
    folder = job.instance_folder
    tables = [folder / f"{table}.parquet" for table in TABLES]
    try:
        content = tuple(map(provenance.file_digest, tables))
        instance = _kept.pop(content, None) or read_instance(folder, absence_probability=math.nan)
        made_from = provenance.stored_instance(tables[0], job.settings.instance)
        if made_from is None:
            raise InputError(f"{tables[0]}: was not written by the workflow.")
    except InputError as error:
        raise InputError([*error.problems, f"Delete {folder}, and the workflow makes it again."]) from error
    _kept[content] = instance
    while (
        sum(one.duration.nbytes + 2 * one.assignment_cost.nbytes for one in _kept.values()) > _MOST_KEPT_BYTES
    ):
        _kept.popitem(last=False)
    return instance, made_from


def _settings(job: CellJob, instance: Instance, model: Model, solves_to_go: int = 1) -> Settings:
    solve = job.settings.solve.for_instance(instance)
    if job.deadline is not None:
        left = max(1.0, job.deadline - time.time()) / solves_to_go
        solve = replace(solve, time_limit=min(solve.time_limit or left, left))
    return replace(solve, model=model, threads=job.threads)


def _describe(job: CellJob, instance: Instance, settings: Settings) -> dict[str, Any]:
    return {result_column(name): value for name, value in job.settings.row.items()} | {
        "patients": len(instance.patients),
        "doctors": len(instance.doctors),
        "scenarios": len(instance.scenarios),
        "max_doctors": settings.max_doctors,
        "granted_seconds": settings.time_limit,
        "threads": settings.threads,
        "peak_mb": peak_mb(),
    }


def _store(record: Mapping[str, Any], job: CellJob, made_from: provenance.Provenance) -> None:
    write_record(record, job.output, replace(made_from, answer=provenance.answer_of(record)).metadata())
