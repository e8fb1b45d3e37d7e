"""Makes one instance or cell. Only a worker needs the solver, so each function imports it for itself."""

import math
import time
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from teleassign.errors import InputError, warn
from teleassign.problem.absence import absence_probabilities
from teleassign.problem.instance import Instance
from teleassign.problem.settings import Model, Settings
from teleassign.study.config.settings import result_column
from teleassign.study.run.comparison import Comparison, least_settled
from teleassign.study.run.machine import processor
from teleassign.study.run.memory import peak_mb
from teleassign.study.run.orders import Order
from teleassign.study.run.solve_log import SolveLog
from teleassign.study.run.sources import make_instance, open_source
from teleassign.study.store import provenance
from teleassign.study.store.batch_files import BatchRow, write_cell
from teleassign.study.store.records import read_record
from teleassign.tables.instance_reader import TABLES, read_instance
from teleassign.tables.writers import write_tables

# Reading an instance takes a quarter as long as solving it, and many cells share one.
_MOST_KEPT_BYTES = 16_000_000
_kept: OrderedDict[object, Instance] = OrderedDict()


def generate_instance(order: Order) -> None:
    settings = order.instance_settings
    # The digests come first: a file that changes while it is read then leaves the instance outdated.
    made_from = provenance.instance_provenance(settings)
    write_tables(make_instance(settings), order.instance_folder, made_from.metadata())


def solve_robust(order: Order) -> BatchRow:
    return _solve(order, "robust")


def solve_stochastic(order: Order) -> BatchRow:
    return _solve(order, "stochastic")


def _solve(order: Order, model: Model) -> BatchRow:
    from teleassign.solver.driver import optimise

    instance, made_from = _stored_instance(order)
    settings = _settings(order, instance, model)
    with SolveLog(order.log, instance, settings) as log:
        result = optimise(
            instance, settings, on_bounds=log.on_bounds, on_milp=log.on_milp, trace=order.trace_folder
        )
    log.close(result)
    if result.stopped_by == "memory":
        warn(
            "A solve ran out of memory, and kept the best that it had. Give it more, and use `teleassign rerun`."
        )
    fields = result.to_dict()
    del fields["settings"]
    fields["infeasibility"] = result.infeasibility and result.infeasibility.message
    fields["iterations"] = [vars(row) for row in result.iterations]
    fields["bound_history"] = list(map(list, result.bound_history))
    record = _describe(order, instance, settings) | {"model": model} | fields
    if model == "stochastic":
        record["absence_probability_used"] = float(absence_probabilities(instance, settings).mean())
    return _store(record, order, provenance.cell_provenance(model, order.settings, made_from))


def compare_rosters(order: Order) -> BatchRow:
    """Evaluate each model's roster under the other model, and for a baseline the mean-value roster under both."""
    from teleassign.solver.driver import versions

    instance, made_from = _stored_instance(order)
    granted = _settings(order, instance, "robust")
    robust = read_record(order.parts["robust"])
    stochastic = read_record(order.parts["stochastic"])
    has_baseline = "baseline" in order.extras
    comparison = Comparison(instance, robust, stochastic, partial(_settings, order, instance), has_baseline)
    columns = comparison.columns()
    record = _describe(order, instance, granted) | columns | {"versions": versions()}
    compared = {"robust": provenance.answer_of(robust), "stochastic": provenance.answer_of(stochastic)}
    own = provenance.cell_provenance("comparison", order.settings, made_from)
    return _store(record, order, replace(own, compared=compared))


def validate_rosters(order: Order) -> BatchRow:
    """Price each model's roster on one world's fresh scenarios."""
    from teleassign.solver.driver import versions
    from teleassign.validation.validator import Validator
    from teleassign.validation.world import World

    world = order.world
    assert world is not None
    instance, made_from = _stored_instance(order)
    own = provenance.in_world(provenance.cell_provenance("validation", order.settings, made_from), world)
    parts = {stage: read_record(path) for stage, path in order.parts.items()}
    solves: dict[str, dict[str, Any]] = {
        model: _roster_columns(parts[model]) for model in ("robust", "stochastic") if model in parts
    }
    if "comparison" in parts:
        solves["mean"] = _mean_value_columns(parts["comparison"])
    settings, started = _settings(order, instance, "robust"), time.perf_counter()
    if (chance := world.given.get("absence_probability")) is not None:
        settings = replace(settings, absence_probability=float(chance))
        if instance.absence_probability is not None and not np.isnan(instance.absence_probability).any():
            warn(f"world {world.name}: absence_probability has no effect, since every doctor has their own.")
    rosters = {
        model: tuple(map(instance.doctors.index, solve["roster"]))
        for model, solve in solves.items()
        if solve["roster"] is not None
    }
    recipe = order.instance_settings.recipe
    fresh = World(instance, open_source(world.source), world.shifts, recipe.seed, recipe.replicate)
    validations, differences, sample = Validator(fresh, settings, world.sizes).run(rosters)
    record = _describe(order, instance, settings) | {
        "status": least_settled({part["status"] for part in parts.values()}),
        "world": world.name,
        "fresh_sample": sample,
        "seconds": time.perf_counter() - started,
        "versions": versions(),
        "rosters": [
            {"model": model, **solve} | (validations[model].to_dict() if model in validations else {})
            for model, solve in solves.items()
        ],
    }
    for name, difference in differences.items():
        record |= difference.columns(name)
    compared = {stage: provenance.answer_of(part) for stage, part in parts.items()}
    return _store(record, order, replace(own, compared=compared))


def _roster_columns(solve: Mapping[str, Any]) -> dict[str, Any]:
    """What a validation repeats of the solve that chose a roster."""
    return {name: solve.get(name) for name in ("status", "estimated", "gap", "roster_proven")} | {
        "roster": None if solve["objective"] is None else solve["roster"],
        "in_sample": solve["objective"],
    }


def _mean_value_columns(comparison: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "status": comparison["status_mean"],
        "estimated": comparison["estimated"],
        "gap": comparison["gap_mean"],
        "roster_proven": comparison["roster_mean_proven"],
        "roster": comparison["roster_mean"],
        "in_sample": comparison["etc_mean"],
    }


def _stored_instance(order: Order) -> tuple[Instance, provenance.Provenance]:
    folder = order.instance_folder
    tables = [folder / f"{table}.parquet" for table in TABLES]
    try:
        content = tuple(map(provenance.file_digest, tables))
        instance = _kept.pop(content, None) or read_instance(folder, absence_probability=math.nan)
        made_from = provenance.stored_instance(tables[0], order.instance_settings)
        if made_from is None:
            raise InputError(f"{tables[0]}: was not written by the workflow.")
    except InputError as error:
        raise InputError([*error.problems, f"Delete {folder}, and the workflow makes it again."]) from error
    _kept[content] = instance
    while sum(map(_bytes_of, _kept.values())) > _MOST_KEPT_BYTES:
        _kept.popitem(last=False)
    return instance, made_from


def _bytes_of(instance: Instance) -> int:
    return instance.duration.nbytes + 2 * instance.assignment_cost.nbytes


def _settings(order: Order, instance: Instance, model: Model, solves_to_go: int = 1) -> Settings:
    solve = order.settings.solve.for_instance(instance)
    if order.deadline is not None:
        left = max(1.0, order.deadline - time.time()) / solves_to_go
        solve = replace(solve, time_limit=min(solve.time_limit or left, left))
    return replace(solve, model=model, threads=order.threads)


def _describe(order: Order, instance: Instance, settings: Settings) -> dict[str, Any]:
    return {result_column(name): value for name, value in order.settings.row.items()} | {
        "patients": len(instance.patients),
        "doctors": len(instance.doctors),
        "scenarios": len(instance.scenarios),
        "max_doctors": settings.max_doctors,
        "granted_seconds": settings.time_limit,
        "threads": settings.threads,
        "peak_mb": peak_mb(),
        "processor": processor(),
    }


def _store(record: Mapping[str, Any], order: Order, made_from: provenance.Provenance) -> BatchRow:
    made_from = replace(made_from, answer=provenance.answer_of(record), extras=order.extras)
    return write_cell(order.outputs[0], order.key, record, made_from)
