"""One function for each stage, which makes the instance or cell of an order and stores it.

Only a worker needs the solver, so each function imports it for itself.
"""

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
from teleassign.study.config.settings import WorldSettings, result_column
from teleassign.study.run.comparison import Comparison, worst_status
from teleassign.study.run.machine import processor_name
from teleassign.study.run.memory import peak_mb
from teleassign.study.run.orders import Order
from teleassign.study.run.params import WORKER
from teleassign.study.run.solve_log import SolveLog
from teleassign.study.run.sources import make_instance, open_source
from teleassign.study.store.batch_files import BatchRow, write_cell
from teleassign.study.store.provenance import (
    Provenance,
    answer_of,
    cell_provenance,
    file_digest,
    instance_provenance,
    read_instance_provenance,
    validation_provenance,
)
from teleassign.study.store.records import instance_tables, read_record
from teleassign.tables.instance_reader import read_instance
from teleassign.tables.writers import write_tables

# The instances that were read last, by the digests of their tables, with the least recently used first.
_instance_cache: OrderedDict[tuple[str, ...], Instance] = OrderedDict()


def generate_instance(order: Order) -> None:
    """Generate or read an instance, and store its tables."""
    settings = order.instance_settings
    # The digests are taken first, so that a file which changes while it is read leaves the instance outdated.
    provenance = instance_provenance(settings)
    write_tables(make_instance(settings), order.instance_folder, provenance.metadata())


def solve_robust(order: Order) -> BatchRow:
    return _solve(order, "robust")


def solve_stochastic(order: Order) -> BatchRow:
    return _solve(order, "stochastic")


def compare_rosters(order: Order) -> BatchRow:
    """Evaluate each model's roster under the other model, and for a baseline the mean-value roster under both."""
    from teleassign.solver.driver import versions

    instance, stored_provenance = _load_instance(order)
    settings = _granted_settings(order, instance, "robust")
    parts = _read_parts(order)
    settings_for = partial(_granted_settings, order, instance)
    has_baseline = "baseline" in order.extras
    columns = Comparison(instance, parts["robust"], parts["stochastic"], settings_for, has_baseline).columns()
    record = _common_columns(order, instance, settings) | columns | {"versions": versions()}
    return _store_cell(order, record, cell_provenance("comparison", order.settings, stored_provenance), parts)


def validate_rosters(order: Order) -> BatchRow:
    """Evaluate each model's roster on one world's fresh scenarios."""
    from teleassign.solver.driver import versions
    from teleassign.validation.validator import Validator
    from teleassign.validation.world import World

    world = order.world
    assert world is not None
    instance, stored_provenance = _load_instance(order)
    provenance = validation_provenance(
        cell_provenance("validation", order.settings, stored_provenance), world
    )
    parts = _read_parts(order)
    roster_rows = _roster_rows(parts)
    settings = _with_worlds_absences(_granted_settings(order, instance, "robust"), world, instance)

    started = time.perf_counter()
    rosters = _doctor_indices(roster_rows, instance)
    recipe = order.instance_settings.recipe
    fresh_world = World(instance, open_source(world.source), world.shifts, recipe.seed, recipe.replicate)
    validations, differences, fresh_sample = Validator(fresh_world, settings, world.sizes).run(rosters)
    for model, row in roster_rows.items():
        if model in validations:
            row |= validations[model].to_dict()

    record = _common_columns(order, instance, settings) | {
        "status": worst_status({part["status"] for part in parts.values()}),
        "world": world.name,
        "fresh_sample": fresh_sample,
        "seconds": time.perf_counter() - started,
        "versions": versions(),
        "rosters": [{"model": model, **row} for model, row in roster_rows.items()],
    }
    for name, difference in differences.items():
        record |= difference.columns(name)
    return _store_cell(order, record, provenance, parts)


def _solve(order: Order, model: Model) -> BatchRow:
    from teleassign.solver.driver import optimise

    instance, stored_provenance = _load_instance(order)
    settings = _granted_settings(order, instance, model)
    with SolveLog(order.log, instance, settings) as log:
        result = optimise(
            instance, settings, on_bounds=log.on_bounds, on_milp=log.on_milp, trace=order.trace_folder
        )
    log.write_result(result)
    if result.stopped_by == "memory":
        warn(
            "A solve ran out of memory, and kept the best that it had. Give it more, and use `teleassign rerun`."
        )
    columns = result.to_dict()
    del columns["settings"]
    columns["infeasibility"] = result.infeasibility.message if result.infeasibility else None
    columns["iterations"] = [vars(iteration) for iteration in result.iterations]
    columns["bound_history"] = list(map(list, result.bound_history))
    record = _common_columns(order, instance, settings) | {"model": model} | columns
    if model == "stochastic":
        record["absence_probability_used"] = float(absence_probabilities(instance, settings).mean())
    return _store_cell(order, record, cell_provenance(model, order.settings, stored_provenance), parts={})


def _read_parts(order: Order) -> dict[str, dict[str, Any]]:
    """Return the records of the cells that this one is made from, by stage."""
    return {stage: read_record(path) for stage, path in order.parts.items()}


def _roster_rows(parts: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """Return, by model, each roster to validate and what the validation repeats of the solve that chose it."""
    rows = {}
    for model in ("robust", "stochastic"):
        if model in parts:
            solve = parts[model]
            row = {name: solve.get(name) for name in ("status", "estimated", "gap", "roster_proven")}
            row["roster"] = None if solve["objective"] is None else solve["roster"]
            row["in_sample"] = solve["objective"]
            rows[model] = row
    if "comparison" in parts:
        comparison = parts["comparison"]
        rows["mean"] = {
            "status": comparison["status_mean"],
            "estimated": comparison["estimated"],
            "gap": comparison["gap_mean"],
            "roster_proven": comparison["roster_mean_proven"],
            "roster": comparison["roster_mean"],
            "in_sample": comparison["etc_mean"],
        }
    return rows


def _doctor_indices(
    roster_rows: Mapping[str, Mapping[str, Any]], instance: Instance
) -> dict[str, tuple[int, ...]]:
    """Return, for each model that has a roster, the positions of its doctors in the instance."""
    return {
        model: tuple(map(instance.doctors.index, row["roster"]))
        for model, row in roster_rows.items()
        if row["roster"] is not None
    }


def _with_worlds_absences(settings: Settings, world: WorldSettings, instance: Instance) -> Settings:
    """Return the settings with the world's absence probability, if it has one."""
    probability = world.changes.get("absence_probability")
    if probability is None:
        return settings
    if instance.absence_probability is not None and not np.isnan(instance.absence_probability).any():
        warn(f"world {world.name}: absence_probability has no effect, since every doctor has their own.")
    return replace(settings, absence_probability=float(probability))


def _load_instance(order: Order) -> tuple[Instance, Provenance]:
    """Return a cell's stored instance, and the provenance that it records."""
    folder = order.instance_folder
    tables = instance_tables(folder)
    try:
        digests = tuple(map(file_digest, tables))
        instance = _instance_cache.pop(digests, None)
        if instance is None:
            # An empty absence probability stays NaN, so that each cell can fill in its own setting.
            instance = read_instance(folder, absence_probability=math.nan)
        provenance = read_instance_provenance(tables[0], order.instance_settings)
        if provenance is None:
            raise InputError(f"{tables[0]}: was not written by the workflow.")
    except InputError as error:
        raise InputError([*error.problems, f"Delete {folder}, and the workflow makes it again."]) from error
    _remember_instance(digests, instance)
    return instance, provenance


def _remember_instance(digests: tuple[str, ...], instance: Instance) -> None:
    """Add an instance to the cache, and drop the least recently used ones until the rest fit."""
    _instance_cache[digests] = instance
    while sum(map(_approximate_bytes, _instance_cache.values())) > WORKER.max_cached_bytes:
        _instance_cache.popitem(last=False)


def _approximate_bytes(instance: Instance) -> int:
    """Return the size of the largest arrays. The paces may be as large as the assignment costs."""
    return instance.duration.nbytes + 2 * instance.assignment_cost.nbytes


def _granted_settings(order: Order, instance: Instance, model: Model, solves_left: int = 1) -> Settings:
    """Return the settings of a solve, with the job's threads and an even share of the time before its deadline."""
    settings = order.settings.solve.for_instance(instance)
    if order.deadline is not None:
        seconds = max(1.0, order.deadline - time.time()) / solves_left
        settings = replace(settings, time_limit=min(settings.time_limit or seconds, seconds))
    return replace(settings, model=model, threads=order.threads)


def _common_columns(order: Order, instance: Instance, settings: Settings) -> dict[str, Any]:
    """Return the columns that every cell has: its settings, its instance's size, and the resources that it had."""
    return {result_column(name): value for name, value in order.settings.row.items()} | {
        "patients": len(instance.patients),
        "doctors": len(instance.doctors),
        "scenarios": len(instance.scenarios),
        "max_doctors": settings.max_doctors,
        "granted_seconds": settings.time_limit,
        "threads": settings.threads,
        "peak_mb": peak_mb(),
        "processor": processor_name(),
    }


def _store_cell(
    order: Order, record: Mapping[str, Any], provenance: Provenance, parts: Mapping[str, Mapping[str, Any]]
) -> BatchRow:
    """Write a cell's file. Its provenance gains its own answer and those of the `parts` that it was made from."""
    compared = {stage: answer_of(part) for stage, part in parts.items()}
    provenance = replace(provenance, answer=answer_of(record), compared=compared, extras=order.extras)
    return write_cell(order.outputs[0], order.key, record, provenance)
