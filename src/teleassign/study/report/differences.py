"""Differences between the rosters' costs, paired by replicate, and what they show."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from teleassign.problem.estimate import Estimate
from teleassign.study.config.grid import Grid
from teleassign.study.config.settings import result_column

Row = dict[str, Any]
COSTS = ("etc", "wtc")
MODELS = {"stochastic": "2sp", "robust": "2ro"}
# With the baseline, whose columns end in `mean`.
ROSTERS = MODELS | {"mean": "mean"}
# An interval is lopsided if one margin is over so many times the other, as with fewer than about 30 dear days.
_LOPSIDED = 1.2


def over_replicates(rows: Sequence[Mapping[str, Any]], name: str) -> Estimate:
    """By Student's t, widened by what the replicates' own intervals over their scenarios show and t cannot.

    A single replicate keeps its own interval, if it has one.
    """
    means, lows, highs = (
        np.array([row.get(name + end) for row in rows], dtype=float) for end in ("", "_low", "_high")
    )
    if len(rows) == 1:
        return Estimate(float(means[0]), float(lows[0]), float(highs[0]))
    between = Estimate.of_replicates(means)
    margin = between.high - between.mean
    samples = [row.get("fresh_sample") for row in rows]
    own_below, own_above = np.nan_to_num(means - lows), np.nan_to_num(highs - means)
    # A margin that is room for one undrawn day shrinks with the number of replicates. Where rare days make the
    # replicates' intervals lopsided, their means can also agree by chance, and the margin shrinks only as noise does.
    narrower, wider = sorted((own_below.mean(), own_above.mean()))
    shrinkage = math.sqrt(len(rows)) if wider > _LOPSIDED * narrower else len(rows)
    below, above = (
        max(math.hypot(margin, *_shared_margins(own, samples)), float(own.mean()) / shrinkage)
        for own in (own_below, own_above)
    )
    return Estimate(between.mean, between.mean - below, between.mean + above)


def _shared_margins(own: np.ndarray, samples: Sequence[object]) -> list[float]:
    """Replicates that share their scenarios share their error too, so the spread between them does not hold it."""
    by_sample = defaultdict(list)
    for sample, margin in zip(samples, own.tolist(), strict=True):
        if isinstance(sample, str):
            by_sample[sample].append(margin)
    return [sum(margins) / len(own) for margins in by_sample.values() if len(margins) > 1]


def paired(pairs: Sequence[Mapping[str, Any]]) -> Row:
    """Each pair is one replicate's row of a comparison. Only those with both costs count."""
    priced = [
        pair
        for pair in pairs
        if all(_has(pair, f"{cost}_{model}") for cost in COSTS for model in MODELS.values())
    ]
    same = sum(list(pair["roster_2sp"]) == list(pair["roster_2ro"]) for pair in priced)
    row: Row = {"replicates": len(priced), "same_roster": same}
    if not priced:
        return row
    row["roster_proven"] = _all_true(priced, "roster_proven")
    row |= {f"size_{model}": _mean_size(priced, model) for model in MODELS.values()}
    for cost in COSTS:
        name = f"{cost}_difference"
        of_2sp, of_2ro = (np.array([pair[f"{cost}_{model}"] for pair in priced]) for model in MODELS.values())
        difference = over_replicates(
            [{**pair, name: value} for pair, value in zip(priced, of_2sp - of_2ro, strict=True)], name
        )
        gaps = np.array([max(pair["gap"], pair["requested_gap"]) for pair in priced])
        within_gap = bool(abs(difference.mean) <= (gaps * (of_2sp + of_2ro)).mean())
        row |= {f"{cost}_2sp": of_2sp.mean(), f"{cost}_2ro": of_2ro.mean(), **difference.columns(name)}
        row[f"{cost}_within_gap"] = within_gap
        row[f"{cost}_verdict"] = "same roster" if same == len(priced) else _verdict(difference, within_gap)
    return row


def against_baseline(pairs: Sequence[Mapping[str, Any]]) -> Row:
    """The mean-value roster's costs and the VSS, over the replicates in which that roster is allowed."""
    chosen = [pair for pair in pairs if isinstance(pair.get("roster_mean"), list | np.ndarray)]
    priced = [pair for pair in chosen if _has(pair, "vss")]
    row: Row = {
        "not_allowed": sum(not _has(pair, "etc_mean") and pair["status"] != "time_limit" for pair in chosen)
    }
    if chosen:
        row["size_mean"] = _mean_size(chosen, "mean")
        row["roster_mean_proven"] = _all_true(chosen, "roster_mean_proven")
    if priced:
        row |= {f"{cost}_mean": over_replicates(priced, f"{cost}_mean").mean for cost in COSTS}
        row |= over_replicates(priced, "vss").columns("vss")
    return row


def _has(pair: Mapping[str, Any], name: str) -> bool:
    return pair.get(name) is not None and math.isfinite(pair[name])


def _all_true(pairs: Sequence[Mapping[str, Any]], name: str) -> bool:
    """A missing value is not true."""
    return all(pair.get(name) is True for pair in pairs)


def _mean_size(pairs: Sequence[Mapping[str, Any]], model: str) -> float:
    return float(np.mean([len(pair[f"roster_{model}"]) for pair in pairs]))


def _verdict(difference: Estimate, within_gap: bool) -> str:
    if within_gap:
        return "within the gaps"
    if difference.low <= 0 <= difference.high:
        return "not clear"
    return "2RO cheaper" if difference.mean > 0 else "2SP cheaper"


def fresh_differences(grid: Grid, validated: Sequence[Row]) -> Iterator[Row]:
    """A row for each world at each point of a study that compares, from the rows of the validation summary."""
    by_cell: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in validated:
        by_cell[row["validation_cell"]][row["model"]] = row
    for study, points in grid.points.items():
        config = grid.config.studies[study]
        for number, point in enumerate(points if config.compare else (), 1):
            place = {result_column(axis): value for axis, value in point.place.items() if value is not None}
            for keys in point.validation:
                pairs = [_pair(by_cell[key]) for key in keys if key in by_cell]
                if pairs:
                    marks = {name: any(pair[name] for pair in pairs) for name in ("outdated", "estimated")}
                    own = {"study": study, "studies": [study], "point": number, "instance": point.instance}
                    # The first pair gives the settings, and none of its own measures.
                    blank = {name: None for name in pairs[0] if name.startswith((*COSTS, "vss", "roster"))}
                    baseline = against_baseline(pairs) if config.baseline else {}
                    yield pairs[0] | place | marks | own | blank | paired(pairs) | baseline


def _pair(by_model: Mapping[str, Row]) -> Row:
    """One replicate's rows in one world, as a row of a comparison."""
    both = [by_model[model] for model in MODELS]
    pair = by_model["robust"] | {
        f"{name}_{ROSTERS[model]}": row.get(name)
        for model, row in by_model.items()
        for name in (*COSTS, "roster")
    }
    pair["gap"] = max(row["gap"] or 0.0 for row in both)
    pair["roster_proven"] = _all_true(both, "roster_proven")
    pair["roster_mean_proven"] = by_model.get("mean", {}).get("roster_proven")
    return pair
