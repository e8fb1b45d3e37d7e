"""Threads, memory and wall time for a job. benchmarks/workflow.py checks them against measured use."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from teleassign.solver.registry import BUILT_IN
from teleassign.study.config.grid import Grid
from teleassign.study.config.settings import CellSettings, InstanceSettings, WorldSettings
from teleassign.study.run.comparison import most_solves

# Python, Numba, the solvers, a cold compile, and on a cluster Snakemake itself.
_BASE_MB = 800
_BASE_MINUTES = 2
# On a cluster, a cell expected to take at most this long shares a job with others.
_SHORT_SECONDS = 5
# Storing a cell, and the least that a solve takes.
_OVERHEAD_SECONDS = 0.02
# About twice what each pair of patient and scenario takes when the doctors are alike.
_SECONDS_PER_PAIR = {"robust": 2e-6, "stochastic": 8e-6, "comparison": 6e-6, "validation": 6e-6}
# The search prices about this many teams in full, however many there are.
_MOST_TEAMS_PRICED = 64
# A batch asks for this many times its expected time, since a cluster's nodes can be slower than ours.
_TIME_MARGIN = 3


@dataclass(frozen=True, slots=True)
class Needs:
    """`runtime` is in minutes. Both amounts double with each retry.

    `seconds` is the time expected. Where that is not `predictable`, the runtime covers the whole time limit.
    """

    threads: int
    base_mem_mb: float
    base_runtime: float
    seconds: float
    predictable: bool = True

    @property
    def short(self) -> bool:
        return self.seconds <= _SHORT_SECONDS and self.threads == 1

    def mem_mb(self, attempt: int, cap: int | None = None) -> int:
        return _doubled(self.base_mem_mb, attempt, cap)

    def runtime(self, attempt: int, cap: int | None = None) -> int:
        return _doubled(self.base_runtime, attempt, cap)


def _doubled(amount: float, attempt: int, cap: int | None) -> int:
    asked = int(math.ceil(amount) * 2 ** (attempt - 1))
    return asked if cap is None else min(asked, cap)


def item_needs(grid: Grid, stage: str, key: str) -> Needs:
    if stage == "instances":
        return instance_needs(grid.instances[key])
    cell = grid.cells[stage][key]
    return solve_needs(stage, cell.settings, grid.config.max_threads, cell.world, "baseline" in cell.extras)


def batch_needs(members: Sequence[Needs], cells_in_config: int) -> Needs:
    """The members run in turn. A submitted job also lists the config's cells, which takes memory."""
    seconds = sum(member.seconds for member in members)
    mem_mb = max(member.base_mem_mb for member in members) + 0.004 * cells_in_config
    runtime = max(member.base_runtime for member in members)
    if len(members) > 1:
        runtime += _TIME_MARGIN * seconds / 60
    return Needs(members[0].threads, mem_mb, runtime, seconds, members[0].predictable)


def seconds_within(runtime: int) -> float:
    """The expected time of the largest batch of short cells that asks for at most this many minutes."""
    return 60 * max(0.5, runtime - _BASE_MINUTES - 0.5) / _TIME_MARGIN


def _size(settings: InstanceSettings) -> tuple[float, int]:
    """Pairs of patient and scenario, and doctors. A user's tables are judged by their size on disk."""
    recipe = settings.recipe
    if settings.is_sized:
        return recipe.patients * recipe.scenarios, recipe.doctors
    if settings.row["generator"]:
        # The size of a user's own instances is not known beforehand.
        return recipe.scenarios * 500, 20
    rows = {
        path: path.stat().st_size * (1 if path.suffix == ".parquet" else 0.1)
        for path in settings.files().values()
    }
    if settings.sources.instance:
        return max(rows.values()), 20
    return recipe.scenarios * list(rows.values())[-1], 20


def instance_needs(settings: InstanceSettings) -> Needs:
    """A user's files can be refused, so their instances share no job with generated ones."""
    pairs, _ = _size(settings)
    is_generated = not (settings.files() or settings.row["generator"])
    seconds = _OVERHEAD_SECONDS + pairs * 1e-6
    return Needs(1, _BASE_MB + pairs * 2.5e-4, _BASE_MINUTES + pairs * 2e-7, seconds, is_generated)


def solve_needs(
    stage: str,
    settings: CellSettings,
    max_threads: int,
    world: WorldSettings | None = None,
    has_baseline: bool = False,
) -> Needs:
    pairs, doctors = _size(settings.instance)
    recipe, solve = settings.instance.recipe, settings.solve
    differences = recipe.specialties, recipe.hours_spread, recipe.pace_spread, recipe.pair_pace_spread
    alike = settings.instance.is_sized and recipe.costs == "identical" and not any(differences)
    # The stochastic model keeps an assignment for each outcome of the absences.
    teams = 1 if stage == "robust" else doctors + 1 if alike else 2 ** min(doctors, 12)
    work = pairs * min(teams, _MOST_TEAMS_PRICED)
    if world:
        # Each fresh scenario is priced for a few teams, however many outcomes there are. A batch is solved twice.
        fresh = (
            _size(world.source)[0]
            if world.source.sources.instance
            else pairs * world.sizes.scenarios / recipe.scenarios
        )
        pairs, teams, work = max(pairs, fresh), 1, 2 * fresh + 2 * world.sizes.batches * work
    memory = _BASE_MB + pairs * (2.5e-4 + 6e-6 * teams) + (0 if alike else 400)
    memory += 200 if world and world.shifts.duration_correlation else 0
    # Each solve has the time limit.
    solves = most_solves(has_baseline) if stage == "comparison" else 1
    limit = (solve.time_limit or math.inf) * solves

    if stage == "robust" and solve.method != "decomposed":
        binaries = pairs * doctors
        if solve.method == "extensive" and not alike:
            # It has a copy of the recourse for each absence, where the paper's master gets to about four.
            binaries *= max(1, min(math.comb(doctors, min(solve.gamma, doctors)), 10**6) / 4)
        memory = _BASE_MB + binaries * 0.04
        # These methods solve one MILP over all scenarios, which is quick only for a toy.
        is_hard = solve.method in BUILT_IN and binaries > 200
        expected = limit if is_hard else min(limit, 1.0)
        worst = limit
        wide = binaries > 50_000
    else:
        every_team = min(limit, work * 5e-6)
        if alike:
            # Most teams are settled by a bound alone.
            expected = min(every_team, pairs * _SECONDS_PER_PAIR[stage])
            worst = every_team
        else:
            # Doctors who differ make a search over rosters, whose length only the time limit bounds.
            expected = max(every_team, min(limit, pairs * 2e-4))
            worst = limit
        wide = worst > _SHORT_SECONDS and pairs > 5000
    predictable = worst <= _SHORT_SECONDS and not wide
    # Tight packings can take far longer than the estimate, so a long cell gets a wide berth.
    allowed = 0.0 if predictable else min(limit, 600 + 10 * worst)
    runtime = _BASE_MINUTES + 1.1 * allowed / 60 + pairs * 2e-7
    seconds = max(expected, 2 * _SHORT_SECONDS) if wide else min(limit, expected + _OVERHEAD_SECONDS)
    return Needs(max_threads if wide else 1, memory, runtime, seconds, predictable)


def summary_needs(cells: int) -> Needs:
    return Needs(1, 1500 + cells * 0.05, 10 + cells / 1000, 0)
