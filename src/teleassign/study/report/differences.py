"""Differences between the rosters' costs, paired by replicate, with their intervals and verdicts.

A pair is one replicate's row of a comparison: both rosters, and both costs of each.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from teleassign.problem.estimate import Estimate
from teleassign.study.config.grid import Grid, Point
from teleassign.study.config.settings import result_column
from teleassign.study.report.schemas import COST_COLUMNS, COSTS, MODEL_SUFFIXES, ROSTER_SUFFIXES, Row

_Rows = Sequence[Mapping[str, Any]]


class ReplicateIntervalParams(NamedTuple):
    """Tuning of the interval of a mean over replicates.

    Attributes:
        skew_ratio: The replicates' own intervals count as skewed if their margin on one side is over this many times
            that on the other. That happens when fewer than about 30 costly scenarios were drawn.
    """

    skew_ratio: float = 1.2


REPLICATE_INTERVAL = ReplicateIntervalParams()


def over_replicates(rows: _Rows, name: str) -> Estimate:
    """Estimate a column's mean over replicates, with a 95% interval.

    A single replicate keeps its own interval, if it has one. For several, the interval is Student's t, widened by two
    errors that the spread between them does not show: that of scenarios which they share, and that of costly scenarios
    which none of them drew. The section "Intervals" of docs/validation.md explains both.
    """
    means = _floats(rows, name)
    lows = _floats(rows, f"{name}_low")
    highs = _floats(rows, f"{name}_high")
    if len(rows) == 1:
        return Estimate(float(means[0]), float(lows[0]), float(highs[0]))
    between = Estimate.of_replicates(means)
    t_margin = between.high - between.mean
    samples = [row.get("fresh_sample") for row in rows]
    margins_below = np.nan_to_num(means - lows)
    margins_above = np.nan_to_num(highs - means)
    divisor = _own_margin_divisor(margins_below, margins_above)

    def widened_margin(own_margins: np.ndarray) -> float:
        with_shared_error = math.hypot(t_margin, *_shared_margins(own_margins, samples))
        min_margin = float(own_margins.mean()) / divisor
        return max(with_shared_error, min_margin)

    low = between.mean - widened_margin(margins_below)
    high = between.mean + widened_margin(margins_above)
    return Estimate(between.mean, low, high)


def _own_margin_divisor(margins_below: np.ndarray, margins_above: np.ndarray) -> float:
    """Return the most by which averaging n replicates may divide their own margins.

    Each margin leaves room for one costly scenario that was not drawn, and that room is divided by n. But where rare
    scenarios skew the intervals, the replicates' means can agree by chance, so it is divided only by √n.
    """
    replicates = len(margins_below)
    narrower, wider = sorted((margins_below.mean(), margins_above.mean()))
    is_skewed = wider > REPLICATE_INTERVAL.skew_ratio * narrower
    return math.sqrt(replicates) if is_skewed else replicates


def _floats(rows: _Rows, name: str) -> np.ndarray:
    """Return a column, with NaN for a missing value."""
    return np.array([row.get(name) for row in rows], dtype=float)


def _shared_margins(margins: np.ndarray, samples: Sequence[object]) -> list[float]:
    """Return what each sample that several replicates share adds to the margin of the mean.

    Such replicates share their sampling error too, so the spread between them does not show it.
    """
    by_sample = defaultdict(list)
    for sample, margin in zip(samples, margins.tolist(), strict=True):
        if isinstance(sample, str):
            by_sample[sample].append(margin)
    return [sum(shared) / len(margins) for shared in by_sample.values() if len(shared) > 1]


def paired_differences(pairs: _Rows) -> Row:
    """Return the mean costs, the 2SP roster's less the 2RO roster's, and the verdicts, over the complete pairs."""
    complete = [pair for pair in pairs if all(_is_finite(pair, column) for column in COST_COLUMNS)]
    same_roster_count = sum(list(pair["roster_2sp"]) == list(pair["roster_2ro"]) for pair in complete)
    row: Row = {"replicates": len(complete), "same_roster": same_roster_count}
    if not complete:
        return row
    row["roster_proven"] = _all_true(complete, "roster_proven")
    row |= {f"size_{suffix}": _mean_roster_size(complete, suffix) for suffix in MODEL_SUFFIXES.values()}
    for cost in COSTS:
        row |= _cost_difference(complete, cost, always_same_roster=same_roster_count == len(complete))
    return row


def _cost_difference(pairs: _Rows, cost: str, always_same_roster: bool) -> Row:
    """Return the columns about one cost, `etc` or `wtc`: both rosters' means, their difference and its verdict."""
    name = f"{cost}_difference"
    costs_2sp = _floats(pairs, f"{cost}_2sp")
    costs_2ro = _floats(pairs, f"{cost}_2ro")
    with_differences = [
        {**pair, name: value} for pair, value in zip(pairs, costs_2sp - costs_2ro, strict=True)
    ]
    difference = over_replicates(with_differences, name)
    # Each of the two costs may be off by its solve's relative gap, so a smaller difference shows nothing. The gap that
    # was asked for counts even where a solve reached a narrower one.
    gaps = np.array([max(pair["gap"], pair["requested_gap"]) for pair in pairs])
    tolerance = (gaps * (costs_2sp + costs_2ro)).mean()
    within_gap = bool(abs(difference.mean) <= tolerance)
    return {
        f"{cost}_2sp": costs_2sp.mean(),
        f"{cost}_2ro": costs_2ro.mean(),
        **difference.columns(name),
        f"{cost}_within_gap": within_gap,
        f"{cost}_verdict": _verdict(difference, always_same_roster, within_gap),
    }


def count_not_allowed(pairs: _Rows) -> int:
    """Count the pairs whose mean-value roster has no cost, since it does not fit the required scenarios."""
    return sum(
        not _is_finite(pair, "etc_mean") and pair["status"] != "time_limit"
        for pair in _with_mean_roster(pairs)
    )


def _with_mean_roster(pairs: _Rows) -> _Rows:
    return [pair for pair in pairs if isinstance(pair.get("roster_mean"), list | np.ndarray)]


def baseline_measures(pairs: _Rows) -> Row:
    """Return the mean-value roster's size, its costs and the VSS. Pairs where it is not allowed are only counted."""
    with_roster = _with_mean_roster(pairs)
    with_vss = [pair for pair in with_roster if _is_finite(pair, "vss")]
    row: Row = {"not_allowed": count_not_allowed(pairs)}
    if with_roster:
        row["size_mean"] = _mean_roster_size(with_roster, "mean")
        row["roster_mean_proven"] = _all_true(with_roster, "roster_mean_proven")
    if with_vss:
        row |= {f"{cost}_mean": over_replicates(with_vss, f"{cost}_mean").mean for cost in COSTS}
        row |= over_replicates(with_vss, "vss").columns("vss")
    return row


def _is_finite(pair: Mapping[str, Any], name: str) -> bool:
    return pair.get(name) is not None and math.isfinite(pair[name])


def _all_true(rows: _Rows, name: str) -> bool:
    """Return whether the column is true in every row. A missing value, which may be NaN, is not."""
    return all(row.get(name) is True for row in rows)


def _mean_roster_size(pairs: _Rows, suffix: str) -> float:
    return float(np.mean([len(pair[f"roster_{suffix}"]) for pair in pairs]))


def _verdict(difference: Estimate, always_same_roster: bool, within_gap: bool) -> str:
    if always_same_roster:
        return "same roster"
    if within_gap:
        return "within the gaps"
    if difference.low <= 0 <= difference.high:
        return "not clear"
    return "2RO cheaper" if difference.mean > 0 else "2SP cheaper"


def fresh_differences(grid: Grid, validation_rows: Sequence[Row]) -> Iterator[Row]:
    """Yield the rows of the summary `differences`: one for each world at each point of a study that compares."""
    by_cell: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in validation_rows:
        by_cell[row["validation_cell"]][row["model"]] = row
    for name, study in grid.config.studies.items():
        if not study.compare:
            continue
        for number, point in enumerate(grid.points[name], 1):
            labels = {"study": name, "studies": [name], "point": number, "instance": point.instance}
            for keys in point.validation:
                pairs = [_as_pair(by_cell[key]) for key in keys if key in by_cell]
                if pairs:
                    yield _difference_row(pairs, point, study.baseline) | labels


def _difference_row(pairs: list[Row], point: Point, has_baseline: bool) -> Row:
    """Sum up the replicates of one point in one world."""
    # The settings are copied from the first replicate. Its costs and rosters are blanked, since they are only its own.
    result_prefixes = (*COSTS, "vss", "roster")
    row = {name: None if name.startswith(result_prefixes) else value for name, value in pairs[0].items()}
    row |= {result_column(axis): value for axis, value in point.axis_values.items() if value is not None}
    for flag in ("outdated", "estimated"):
        row[flag] = any(pair[flag] for pair in pairs)
    row |= paired_differences(pairs)
    if has_baseline:
        row |= baseline_measures(pairs)
    return row


def _as_pair(by_model: Mapping[str, Row]) -> Row:
    """Join the rows of one replicate's rosters in one world into a pair."""
    pair = dict(by_model["robust"])
    for model, row in by_model.items():
        for name in (*COSTS, "roster"):
            pair[f"{name}_{ROSTER_SUFFIXES[model]}"] = row.get(name)
    solves = [by_model[model] for model in MODEL_SUFFIXES]
    pair["gap"] = max(row["gap"] or 0.0 for row in solves)
    pair["roster_proven"] = _all_true(solves, "roster_proven")
    pair["roster_mean_proven"] = by_model.get("mean", {}).get("roster_proven")
    return pair
