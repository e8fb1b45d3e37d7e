"""Estimates the threads, memory and runtime that a job asks for. The numbers are in `params.py`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from teleassign.solver.registry import BUILT_IN
from teleassign.study.config.grid import Grid
from teleassign.study.config.settings import CellSettings, InstanceSettings, WorldSettings
from teleassign.study.run.comparison import max_solves
from teleassign.study.run.params import BATCH, MEMORY, SIZE, TIME


@dataclass(frozen=True, slots=True)
class Needs:
    """The resources of one item or one job.

    Attributes:
        threads: The threads that it can use.
        first_mem_mb: The memory of the first attempt. It doubles with each retry.
        first_minutes: The runtime of the first attempt. It doubles with each retry.
        expected_seconds: How long it is expected to take.
        is_predictable: Whether it is sure to end in about that time. A solve that is not gets a far longer runtime.
    """

    threads: int
    first_mem_mb: float
    first_minutes: float
    expected_seconds: float
    is_predictable: bool = True

    @property
    def is_short(self) -> bool:
        return self.expected_seconds <= BATCH.short_seconds and self.threads == 1

    def gets_own_job(self, is_local: bool) -> bool:
        """Return whether an item with these needs is a batch by itself."""
        if is_local:
            return self.expected_seconds > BATCH.local_short_seconds
        return not self.is_short

    def mem_mb(self, attempt: int, cap: int | None = None) -> int:
        return _request(self.first_mem_mb, attempt, cap)

    def runtime(self, attempt: int, cap: int | None = None) -> int:
        """Return the minutes to ask for."""
        return _request(self.first_minutes, attempt, cap)


class _InstanceSize(NamedTuple):
    """The pairs of patient and scenario in an instance, and its doctors."""

    pairs: float
    doctors: int


class _SolveEstimate(NamedTuple):
    """What one cell's solves take.

    Attributes:
        pairs: The pairs of patient and scenario in the largest sample that they hold.
        mem_mb: Their peak memory.
        expected_seconds: Their usual time.
        worst_seconds: Their time if no bound saves any work, within the time limit.
        uses_threads: Whether they are large enough to gain from several threads.
    """

    pairs: float
    mem_mb: float
    expected_seconds: float
    worst_seconds: float
    uses_threads: bool


def item_needs(grid: Grid, stage: str, key: str) -> Needs:
    if stage == "instances":
        return instance_needs(grid.instances[key])
    cell = grid.cells[stage][key]
    return solve_needs(stage, cell.settings, grid.config.max_threads, cell.world, "baseline" in cell.extras)


def batch_needs(members: Sequence[Needs], cells_in_config: int) -> Needs:
    """Return the needs of a job whose members run in turn. They all have the same threads and predictability."""
    seconds = sum(member.expected_seconds for member in members)
    mem_mb = max(member.first_mem_mb for member in members) + MEMORY.per_listed_cell * cells_in_config
    # A member's runtime is mostly the job's start and a reserve for one long solve, so the members share the largest.
    minutes = max(member.first_minutes for member in members)
    if len(members) > 1:
        minutes += TIME.batch_margin * seconds / 60
    return Needs(members[0].threads, mem_mb, minutes, seconds, members[0].is_predictable)


def batch_seconds_within(minutes: int) -> float:
    """Return the expected time of the largest batch of short cells that asks for at most this runtime."""
    minutes_for_cells = max(TIME.min_batch_minutes, minutes - TIME.base_minutes - TIME.spare_minutes)
    return 60 * minutes_for_cells / TIME.batch_margin


def summary_needs(num_cells: int) -> Needs:
    mem_mb = MEMORY.summary_base + num_cells * MEMORY.summary_per_cell
    minutes = TIME.summary_minutes + num_cells / TIME.summary_cells_per_minute
    return Needs(1, mem_mb, minutes, expected_seconds=0)


def instance_needs(settings: InstanceSettings) -> Needs:
    pairs = _instance_size(settings).pairs
    mem_mb = MEMORY.base + pairs * MEMORY.per_pair
    minutes = TIME.base_minutes + pairs * TIME.minutes_per_pair
    seconds = TIME.overhead_seconds + pairs * TIME.instance_seconds_per_pair
    # A user's files or generator can be refused, and on a cluster that holds up every cell that waits for the batch.
    # Calling such instances unpredictable puts them in small batches, apart from the built-in generator's.
    is_users_own = settings.files() or settings.row["generator"]
    return Needs(1, mem_mb, minutes, seconds, is_predictable=not is_users_own)


def solve_needs(
    stage: str,
    settings: CellSettings,
    max_threads: int,
    world: WorldSettings | None = None,
    has_baseline: bool = False,
) -> Needs:
    """Return the needs of one cell of any stage. Only a validation has a `world`."""
    time_limit = settings.solve.time_limit or math.inf
    if stage == "comparison":
        time_limit *= max_solves(has_baseline)
    if stage == "robust" and settings.solve.method != "decomposed":
        estimate = _estimate_milp_method(settings, time_limit)
    else:
        estimate = _estimate_default_method(stage, settings, world, time_limit)

    is_predictable = estimate.worst_seconds <= BATCH.short_seconds and not estimate.uses_threads
    solver_minutes = 0.0 if is_predictable else _long_solve_minutes(estimate.worst_seconds, time_limit)
    minutes = TIME.base_minutes + solver_minutes + estimate.pairs * TIME.minutes_per_pair
    if estimate.uses_threads:
        threads = max_threads
        seconds = max(estimate.expected_seconds, TIME.min_threaded_seconds)
    else:
        threads = 1
        seconds = min(time_limit, estimate.expected_seconds + TIME.overhead_seconds)
    return Needs(threads, estimate.mem_mb, minutes, seconds, is_predictable)


def _long_solve_minutes(worst_seconds: float, time_limit: float) -> float:
    """Return the runtime to ask for on behalf of a solve whose time cannot be predicted."""
    allowed_seconds = min(time_limit, TIME.long_cell_seconds + TIME.long_cell_margin * worst_seconds)
    return TIME.time_limit_margin * allowed_seconds / 60


def _estimate_default_method(
    stage: str, settings: CellSettings, world: WorldSettings | None, time_limit: float
) -> _SolveEstimate:
    size = _instance_size(settings.instance)
    are_alike = _has_alike_doctors(settings.instance)
    teams = _num_teams(stage, size.doctors, are_alike)
    pairs_per_solve = size.pairs * min(teams, SIZE.max_evaluated_teams)
    if world:
        fresh_pairs = _fresh_pairs(settings.instance, size, world)
        # Each fresh scenario is evaluated for about two teams, however many outcomes there are. Each of the samples
        # that bound the sampling gap, which `batches` counts, is solved twice.
        evaluated_pairs = 2 * fresh_pairs + 2 * world.sizes.batches * pairs_per_solve
        pairs = max(size.pairs, fresh_pairs)
        teams_in_memory = 1
    else:
        evaluated_pairs = pairs_per_solve
        pairs = size.pairs
        teams_in_memory = teams

    all_teams_seconds = min(time_limit, evaluated_pairs * TIME.team_seconds_per_pair)
    if are_alike:
        # Most teams are settled by a bound alone.
        expected_seconds = min(all_teams_seconds, pairs * TIME.alike_seconds_per_pair[stage])
        worst_seconds = all_teams_seconds
    else:
        # Distinct doctors need a search over rosters, whose length only the time limit bounds.
        expected_seconds = max(all_teams_seconds, min(time_limit, pairs * TIME.distinct_seconds_per_pair))
        worst_seconds = time_limit
    mem_mb = _default_method_mb(pairs, teams_in_memory, are_alike, world)
    uses_threads = worst_seconds > BATCH.short_seconds and pairs > SIZE.max_serial_pairs
    return _SolveEstimate(pairs, mem_mb, expected_seconds, worst_seconds, uses_threads)


def _num_teams(stage: str, doctors: int, are_alike: bool) -> int:
    """Return the teams to allow for. The stochastic model keeps an assignment for each that the absences can leave."""
    if stage == "robust":
        return 1
    if are_alike:
        return doctors + 1
    return int(2 ** min(doctors, SIZE.max_enumerated_doctors))


def _fresh_pairs(instance: InstanceSettings, size: _InstanceSize, world: WorldSettings) -> float:
    """Return the pairs in a world's fresh sample. A world that is a folder of tables has scenarios of its own."""
    if world.source.sources.instance:
        return _instance_size(world.source).pairs
    return size.pairs * world.sizes.scenarios / instance.recipe.scenarios


def _default_method_mb(pairs: float, teams: int, are_alike: bool, world: WorldSettings | None) -> float:
    mem_mb = MEMORY.base + pairs * (MEMORY.per_pair + MEMORY.per_pair_and_team * teams)
    if not are_alike:
        mem_mb += MEMORY.distinct_doctors
    if world and world.shifts.duration_correlation:
        mem_mb += MEMORY.correlated_durations
    return mem_mb


def _estimate_milp_method(settings: CellSettings, time_limit: float) -> _SolveEstimate:
    """Estimate a method that solves one MILP over all scenarios. A user's own method is assumed to be as large."""
    pairs, doctors = _instance_size(settings.instance)
    solve = settings.solve
    binaries = pairs * doctors
    if solve.method == "extensive" and not _has_alike_doctors(settings.instance):
        # The extensive form has a copy of the second stage for every absence, and the paper's master for a few.
        absences = min(math.comb(doctors, min(solve.gamma, doctors)), SIZE.max_extensive_absences)
        binaries *= max(1, absences / SIZE.typical_master_absences)
    mem_mb = MEMORY.base + binaries * MEMORY.per_binary
    is_hard = solve.method in BUILT_IN and binaries > SIZE.max_easy_binaries
    expected_seconds = time_limit if is_hard else min(time_limit, TIME.easy_milp_seconds)
    uses_threads = binaries > SIZE.max_serial_binaries
    return _SolveEstimate(pairs, mem_mb, expected_seconds, time_limit, uses_threads)


def _has_alike_doctors(settings: InstanceSettings) -> bool:
    """Return whether the doctors are known to be interchangeable. A user's own are assumed to differ."""
    recipe = settings.recipe
    differences = (recipe.specialties, recipe.hours_spread, recipe.pace_spread, recipe.pair_pace_spread)
    return settings.has_recipe_sizes and recipe.costs == "identical" and not any(differences)


def _instance_size(settings: InstanceSettings) -> _InstanceSize:
    """Return an instance's size without reading it. A user's tables are judged by their size on disk."""
    recipe = settings.recipe
    if settings.has_recipe_sizes:
        return _InstanceSize(recipe.patients * recipe.scenarios, recipe.doctors)
    if settings.row["generator"]:
        return _InstanceSize(recipe.scenarios * SIZE.unknown_patients, SIZE.unknown_doctors)
    files = settings.files()
    if settings.sources.instance:
        return _InstanceSize(max(map(_rows_from_file_size, files.values())), SIZE.unknown_doctors)
    return _InstanceSize(
        recipe.scenarios * _rows_from_file_size(files["patients_table"]), SIZE.unknown_doctors
    )


def _rows_from_file_size(path: Path) -> float:
    rows_per_byte = 1 if path.suffix == ".parquet" else SIZE.rows_per_text_byte
    return path.stat().st_size * rows_per_byte


def _request(first_amount: float, attempt: int, cap: int | None) -> int:
    """Return the amount for an attempt, where the first is number 1 and each retry doubles it."""
    amount = int(math.ceil(first_amount) * 2 ** (attempt - 1))
    return amount if cap is None else min(amount, cap)
