"""Threads, memory and wall time for a job. benchmarks/workflow.py checks them against measured use."""

import math
from dataclasses import dataclass

from teleassign.study.config.settings import CellSettings, InstanceSettings, WorldSettings

# Python, Numba, the solvers, a cold compile, and on a cluster Snakemake itself.
_BASE_MB = 800
# A cell expected to take at most this long shares a submission with others.
_SHORT_SECONDS = 5


@dataclass(frozen=True)
class Needs:
    """`runtime` is in minutes. Both amounts double with each retry."""

    threads: int
    base_mem_mb: float
    base_runtime: float
    short: bool

    def mem_mb(self, attempt: int) -> int:
        return math.ceil(self.base_mem_mb) * 2 ** (attempt - 1)

    def runtime(self, attempt: int) -> int:
        return math.ceil(self.base_runtime) * 2 ** (attempt - 1)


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
    """A user's files can be refused, so their instances go alone and hold up no other."""
    pairs, _ = _size(settings)
    return Needs(
        1,
        _BASE_MB + pairs * 2.5e-4,
        2 + pairs * 2e-7,
        pairs <= 1e6 and not (settings.files() or settings.row["generator"]),
    )


def solve_needs(
    stage: str, settings: CellSettings, max_threads: int, world: WorldSettings | None = None
) -> Needs:
    pairs, doctors = _size(settings.instance)
    recipe, solve = settings.instance.recipe, settings.solve
    differences = recipe.specialties, recipe.hours_spread, recipe.pace_spread, recipe.pair_pace_spread
    alike = settings.instance.is_sized and recipe.costs == "identical" and not any(differences)
    # The stochastic model keeps an assignment for each outcome of the absences.
    teams = 1 if stage == "robust" else doctors + 1 if alike else 2 ** min(doctors, 12)
    work = pairs * teams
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
    # A comparison prices two rosters, each under the time limit.
    limit = (solve.time_limit or math.inf) * (2 if stage == "comparison" else 1)
    if stage == "robust" and solve.method != "decomposed":
        binaries = pairs * doctors
        memory, seconds, wide = _BASE_MB + binaries * 0.04, limit, binaries > 50_000
    else:
        seconds = min(limit, work * 5e-6) if alike else limit
        wide = seconds > _SHORT_SECONDS and pairs > 5000
    short = seconds <= _SHORT_SECONDS and not wide
    # Tight packings can take far longer than the estimate, so a long cell gets a wide berth.
    allowed = 0.0 if short else min(limit, 600 + 10 * seconds)
    return Needs(max_threads if wide else 1, memory, 2 + 1.1 * allowed / 60 + pairs * 2e-7, short)


def summary_needs(cells: int) -> Needs:
    return Needs(1, 1500 + cells * 0.05, 10 + cells / 1000, False)
