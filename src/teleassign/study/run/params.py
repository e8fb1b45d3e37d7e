"""The tuning of batches and workers, and the numbers from which a job's threads, memory and runtime are estimated.

The estimates are rough rules, meant to err on the high side. `benchmarks/workflow.py` sets the requests that follow
from them beside measured use. A pair is one patient in one scenario. A team is the doctors who are present,
where alike doctors are only counted.
"""

from collections.abc import Mapping
from typing import NamedTuple


class BatchParams(NamedTuple):
    """Tuning of the batches. All times are expected seconds.

    Attributes:
        short_seconds: On a cluster, a cell that takes at most this long, on one thread, shares a job with others.
        local_short_seconds: The same in a local run, where a job of its own brings a cell no resources.
        min_seconds: A core gets a batch of its own only if that takes this long. A job's start takes 1.5 s, and
            the estimates are about twice too high.
        max_seconds: Batches are cut to about this long at most. With the margin, that is a quarter of an hour.
        max_unpredictable_cells: A batch has at most this many cells whose time cannot be predicted, since any of
            them may hold up those behind it.
    """

    short_seconds: float = 5
    local_short_seconds: float = 20
    min_seconds: float = 3
    max_seconds: float = 300
    max_unpredictable_cells: int = 16


class WorkerParams(NamedTuple):
    """Tuning of the child process that makes a batch's items.

    Attributes:
        max_growth_mb: A child that keeps this much more memory than it started with is replaced, since it would
            inflate the peaks of later cells.
        poll_seconds: While a task runs, the job checks this often whether it should stop.
        max_cached_bytes: A child keeps the instances that it read last, up to this size. Many cells share an
            instance, and reading one takes a quarter as long as solving it.
    """

    max_growth_mb: float = 64
    poll_seconds: float = 0.2
    max_cached_bytes: int = 16_000_000


class ProblemSizeParams(NamedTuple):
    """Guesses at the size of a problem, which must be made before its instance is read.

    Attributes:
        unknown_patients: The patients that are assumed for a user's own generator.
        unknown_doctors: The doctors that are assumed for a user's own generator or tables.
        rows_per_text_byte: The rows in a byte of a table that is not Parquet. A byte of Parquet counts as a row.
        max_enumerated_doctors: The outcomes of the absences double with each distinct doctor, up to this many.
        max_evaluated_teams: A guess at the most teams that a solve evaluates in full, however many there are.
        max_extensive_absences: The extensive form is assumed to have at most this many absences.
        typical_master_absences: The absences that the master of the paper's methods is assumed to reach.
        max_easy_binaries: A built-in method's MILP with more binaries is expected to take its whole time limit.
        max_serial_binaries: A MILP with more binaries gets several threads.
        max_serial_pairs: With more pairs, a solve by the default method gets several threads if it may be long.
    """

    unknown_patients: int = 500
    unknown_doctors: int = 20
    rows_per_text_byte: float = 0.1
    max_enumerated_doctors: int = 12
    max_evaluated_teams: int = 64
    max_extensive_absences: int = 10**6
    typical_master_absences: int = 4
    max_easy_binaries: int = 200
    max_serial_binaries: int = 50_000
    max_serial_pairs: int = 5000


class MemoryEstimateParams(NamedTuple):
    """The estimate of a job's memory. All amounts are in megabytes.

    Attributes:
        base: Python, Numba, the solvers, a first compile, and on a cluster Snakemake itself.
        per_pair: The instance's arrays.
        per_pair_and_team: The assignment that the stochastic model keeps for each outcome of the absences.
        distinct_doctors: The search over rosters, where the doctors differ.
        correlated_durations: Drawing the scenarios of a world with correlated durations.
        per_binary: A MILP over all scenarios.
        per_listed_cell: The list of the config's cells, which every submitted job builds.
        summary_base: The job that writes the summaries or the report.
        summary_per_cell: A cell's rows in that job.
    """

    base: float = 800
    per_pair: float = 2.5e-4
    per_pair_and_team: float = 6e-6
    distinct_doctors: float = 400
    correlated_durations: float = 200
    per_binary: float = 0.04
    per_listed_cell: float = 0.004
    summary_base: float = 1500
    summary_per_cell: float = 0.05


class TimeEstimateParams(NamedTuple):
    """The estimate of an item's time, in seconds, and the runtime that its job asks for, in minutes.

    Attributes:
        overhead_seconds: Storing an item, and the least that a solve takes.
        instance_seconds_per_pair: Generating or reading an instance.
        alike_seconds_per_pair: A generous guess for a solve with alike doctors, by stage.
        distinct_seconds_per_pair: A guess for a solve with distinct doctors.
        team_seconds_per_pair: Evaluating one team in full.
        easy_milp_seconds: A guess for a small MILP, or for a user's own method.
        min_threaded_seconds: A cell that gets several threads counts as at least this long.
        base_minutes: Starting a job, with a first compile.
        minutes_per_pair: Reading and writing an instance's tables.
        batch_margin: A batch asks for this many times its expected time, since a cluster's nodes can be slow.
        spare_minutes: A batch that is cut to fit `max_runtime` leaves this much for `minutes_per_pair` and rounding.
        min_batch_minutes: However low `max_runtime` is, a batch may ask for this much for its cells.
        long_cell_seconds: A cell whose time cannot be predicted is allowed this long, within its time limit.
        long_cell_margin: It is also allowed this many times its worst-case estimate, as tight packings can be slow.
        time_limit_margin: Its job asks for this many times what it is allowed, so the solver stops before the job.
        summary_minutes: The job that writes the summaries or the report.
        summary_cells_per_minute: That job asks for a further minute for this many cells.
    """

    overhead_seconds: float = 0.02
    instance_seconds_per_pair: float = 1e-6
    alike_seconds_per_pair: Mapping[str, float] = {
        "robust": 2e-6,
        "stochastic": 8e-6,
        "comparison": 6e-6,
        "validation": 6e-6,
    }
    distinct_seconds_per_pair: float = 2e-4
    team_seconds_per_pair: float = 5e-6
    easy_milp_seconds: float = 1.0
    min_threaded_seconds: float = 10
    base_minutes: float = 2
    minutes_per_pair: float = 2e-7
    batch_margin: float = 3
    spare_minutes: float = 0.5
    min_batch_minutes: float = 0.5
    long_cell_seconds: float = 600
    long_cell_margin: float = 10
    time_limit_margin: float = 1.1
    summary_minutes: float = 10
    summary_cells_per_minute: int = 1000


BATCH = BatchParams()
WORKER = WorkerParams()
SIZE = ProblemSizeParams()
MEMORY = MemoryEstimateParams()
TIME = TimeEstimateParams()
