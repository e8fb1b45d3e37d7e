"""The tuning of the inner loop. Work is that of `Run.work`, in pairs of patient and doctor."""

from typing import NamedTuple

from teleassign.solver.decomposed.stage.effort import QUICK_SEARCH, SLOW_SEARCH
from teleassign.solver.kernels.repacking import PolishBreadth


class StandInRound(NamedTuple):
    """One try of the bound by stand-ins: the level up to which their absence is packed, and their groups' size."""

    level: int
    group_size: int


class WorstCaseParams(NamedTuple):
    """Tuning of the search for a roster's worst absence.

    Attributes:
        guess_starts: The first guess at the worst absence compares this many starting absences.
        min_rise_share: The search for a worse absence pauses when the last one added less than this share of the gap
            that was asked for.
        max_kept_packings: Once more absences than this are listed, their greedy packings are not stored.
        listed_before_repairs: Once this many absences are listed, all are bounded by repairs.
        relaxed_repairs: This many of the costliest repairs are relaxed, since the worst absence is likely among them.
        scenarios_per_step: Choosing a step takes longer than a small search. So where many absences are open, a step
            searches further ones while they have at most this many scenarios together.
        open_before_bound_on_all: With more open absences than this, one bound for all is cheaper than repairs.
        backups_per_absent: Each try of backups gives a patient this many for each absent doctor. Few are cheaper,
            and many have more room.
        stand_in_rounds: The tries of stand-ins, in order.
        max_stand_in_gap_ratio: Stand-ins are given up if they leave this many times the gap of the best bound on all.
    """

    guess_starts: int = 32
    min_rise_share: float = 0.5
    max_kept_packings: int = 4
    listed_before_repairs: int = 4
    relaxed_repairs: int = 4
    scenarios_per_step: int = 100
    open_before_bound_on_all: int = 20_000
    backups_per_absent: tuple[int, ...] = (2, 3, 5)
    stand_in_rounds: tuple[StandInRound, ...] = (
        StandInRound(QUICK_SEARCH, 1),
        StandInRound(QUICK_SEARCH, 3),
        StandInRound(SLOW_SEARCH, 5),
    )
    max_stand_in_gap_ratio: float = 2


class RepairParams(NamedTuple):
    """Tuning of repairs.

    Attributes:
        max_absences: At most this many absences are repaired, or listed one by one.
        max_work: Repairing all absences of a roster may take this much work, which is some tens of seconds.
        pairs_per_work: The kernels on many absences try about this many pairs in the time of a unit of work.
        polish_reach: An absence is polished only if it costs less than this many times its target, since polishing
            gains a few percent.
        trial_outcomes: This many outcomes decide whether all with as many absent doctors are polished.
        outcome_breadth: The neighbourhood for an expectation, which polishes every outcome a little.
        worst_case_breadth: The neighbourhood for a worst case, which polishes a few absences to spare each a search.
    """

    max_absences: int = 1_000_000
    max_work: float = 2e9
    pairs_per_work: int = 10
    polish_reach: float = 1.06
    trial_outcomes: int = 4
    outcome_breadth: PolishBreadth = PolishBreadth(patients=4, hosts=1, onward=0)
    worst_case_breadth: PolishBreadth = PolishBreadth(patients=4, hosts=2, onward=3)


class ExpectationParams(NamedTuple):
    """Tuning of the bounds on an expectation, whether its outcomes are bounded singly or jointly.

    Attributes:
        neglected_share: Outcomes that together hold at most this share of the gap are neither relaxed nor repaired.
        batches: A step works on up to one in this many outcomes.
        effort_growth: With single bounds, each level above the quick one is taken to cost this many times the last.
    """

    neglected_share: float = 0.02
    batches: int = 32
    effort_growth: float = 8.0


class JointBoundParams(NamedTuple):
    """Tuning of the joint bounds on many outcomes.

    Attributes:
        first_sample: The first lower bound comes from the cuts of this many outcomes.
        ranking_sample: A rise that cannot prune the roster only helps to rank it, and this many outcomes suffice.
        max_new_cuts: Of more new cuts than this, only some are tried on all outcomes: the strongest for this many
            probe outcomes, and half as many that were used most recently.
        probed_cuts: The probes look at this many of the most recently used cuts.
        min_stratum_probability: A number of absent doctors that is no likelier than this gets no minute prices of
            its own until it is repaired.
        good_enough_share: Repairs are not polished if they are within this share of the tolerance already.
        polish_reach: They are polished only if that brings them within this many times the tolerance. Otherwise
            local searches replace them anyway.
        min_batch: A step may always work on this many outcomes.
        batch_cover: A step takes outcomes until their gaps add up to this many times the excess over the tolerance.
        level_effort: The relative time of a step at each of the first levels.
        effort_growth: Each later level takes this many times as long as the last.
        heavy_weight: A second stage with at least this weight is known well enough from the proof for the report.
            It lies just under a fifth, since 1 − 0.8 rounds to less than 0.2.
        max_report_pairs: It still gets quick steps if outcomes × scenarios × patients × doctors is at most this.
    """

    first_sample: int = 8
    ranking_sample: int = 48
    max_new_cuts: int = 64
    probed_cuts: int = 1024
    min_stratum_probability: float = 0.01
    good_enough_share: float = 0.5
    polish_reach: float = 3
    min_batch: int = 4
    batch_cover: float = 2
    level_effort: tuple[float, ...] = (1.0, 1.0, 16.0, 32.0)
    effort_growth: float = 4.0
    heavy_weight: float = 0.19
    max_report_pairs: float = 5e6


WORST_CASE = WorstCaseParams()
REPAIRS = RepairParams()
EXPECTATION = ExpectationParams()
JOINT_BOUNDS = JointBoundParams()
