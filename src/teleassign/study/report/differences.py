"""The stochastic roster's costs less the robust one's, paired by replicate, and what they show."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from teleassign.problem.estimate import Estimate
from teleassign.study.config.grid import Grid
from teleassign.study.config.settings import result_column

Row = dict[str, Any]
COSTS = ("etc", "wtc")
MODELS = {"stochastic": "2sp", "robust": "2ro"}


def over_replicates(rows: Sequence[Mapping[str, Any]], name: str) -> Estimate:
    """By Student's t. A single replicate keeps the interval over its own scenarios, if it has one."""
    if len(rows) > 1:
        return Estimate.of_replicates(np.array([row[name] for row in rows], dtype=float))
    ends = np.array([rows[0].get(name + end) for end in ("", "_low", "_high")], dtype=float)
    return Estimate(*ends.tolist())


def paired(pairs: Sequence[Mapping[str, Any]]) -> Row:
    """Each pair is one replicate's row of a comparison. Only those with both costs count."""
    priced = [pair for pair in pairs if all(_has(pair, cost) for cost in COSTS)]
    same = sum(list(pair["roster_2sp"]) == list(pair["roster_2ro"]) for pair in priced)
    row: Row = {"replicates": len(priced), "same_roster": same}
    for cost in COSTS if priced else ():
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


def _has(pair: Mapping[str, Any], cost: str) -> bool:
    return bool(np.isfinite(np.array([pair.get(f"{cost}_{m}") for m in MODELS.values()], dtype=float)).all())


def _verdict(difference: Estimate, within_gap: bool) -> str:
    if within_gap:
        return "within the gaps"
    if difference.low <= 0 <= difference.high:
        return "not clear"
    return "2RO cheaper" if difference.mean > 0 else "2SP cheaper"


def fresh_differences(grid: Grid, validated: Sequence[Row]) -> Iterator[Row]:
    """A row for each world at each point of a study that compares, from the rows of the validation summary."""
    found = {(row["validation_cell"], row["model"]): row for row in validated}
    for study, points in grid.points.items():
        for number, point in enumerate(points if grid.config.studies[study].compare else (), 1):
            place = {result_column(axis): value for axis, value in point.place.items() if value is not None}
            for keys in point.validation:
                pairs = [
                    _pair(found[key, "stochastic"], found[key, "robust"])
                    for key in keys
                    if (key, "robust") in found
                ]
                if pairs:
                    marks = {name: any(pair[name] for pair in pairs) for name in ("outdated", "estimated")}
                    own = {"study": study, "studies": [study], "point": number, "instance": point.instance}
                    means = {name: None for cost in COSTS for name in pairs[0] if name.startswith(cost)}
                    yield pairs[0] | place | marks | own | means | paired(pairs)


def _pair(stochastic: Row, robust: Row) -> Row:
    both = {
        f"{name}_{MODELS[row['model']]}": row.get(name)
        for row in (stochastic, robust)
        for name in (*COSTS, "roster")
    }
    return robust | both | {"gap": max(row["gap"] or 0.0 for row in (stochastic, robust))}
