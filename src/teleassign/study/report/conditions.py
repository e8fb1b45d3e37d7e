"""What a reader needs to judge a study: its fixed settings, its sample sizes and its worlds."""

from collections.abc import Iterator

import pandas as pd

from teleassign.study.config.naming import spell
from teleassign.study.config.settings import SETTINGS, result_column
from teleassign.study.report.results import StudyResults

_SYMBOLS = {"gamma": "Γ", "rho": "ρ"}
_STATED_APART = ("gap", "absence_probability")


def conditions(study: StudyResults) -> Iterator[tuple[str, str]]:
    """Each line's heading and its text."""
    robust = study.robust
    fixed = {
        _SYMBOLS.get(name, name): values[0]
        for name in SETTINGS
        if name not in _STATED_APART
        if len(values := robust[result_column(name)].unique().tolist()) == 1 and pd.notna(values[0])
    }
    yield "Fixed settings", ", ".join(f"{name} = {spell(value)}" for name, value in fixed.items()) + "."
    yield (
        "Replicates",
        f"{span(robust.groupby('point').size())} at each point, each with an instance of its own.",
    )
    reached = pd.Series([*robust["gap"], *study.comparison["gap"]], dtype=float)
    largest = (
        f"; the largest that a solve left is {100 * reached.max():.2g}%" if reached.notna().any() else ""
    )
    yield "Gap", f"{span(100 * robust['requested_gap'])}% was asked for{largest}."
    yield "Absence probability", _absence_probability(study)
    if (plan := study.config.validation) and len(study.validation):
        batches = f", and {plan.batches} batches for the sampling gap" if plan.batches else ""
        yield (
            "Fresh scenarios",
            f"{span(study.validation['fresh_scenarios'])} for each replicate and world{batches}.",
        )
        for world, changes in plan.worlds.items():
            described = (f"{name} = {', '.join(map(spell, values))}" for name, values in changes.items())
            yield f"World {world}", ("; ".join(described) or "nothing changes") + "."


def notes(study: StudyResults) -> Iterator[str]:
    if len(study.comparison):
        yield (
            "In sample, each roster is priced on the scenarios that chose it. So the robust roster never has the "
            "higher WTC, and the stochastic one never the higher ETC, beyond the solves' gaps: that holds by "
            "construction. "
            + (
                "Only the fresh figures test it."
                if len(study.validation)
                else "Set validate: true to test it on fresh scenarios."
            )
        )
    priced = study.comparison.dropna(subset=["etc_2ro", "wtc_2ro"])
    # A difference within the solves' gap may come from where they stopped, and does not count.
    tolerance = priced["gap"] * priced["wtc_2ro"]
    etc_exceeds_wtc = priced["etc_2ro"] > priced["wtc_2ro"] + tolerance
    exceeding = int(etc_exceeds_wtc.sum())
    if exceeding:
        yield (
            f"The robust roster's ETC exceeds its WTC in {exceeding:,} of the cells. That is no "
            "contradiction: the worst case has at most Γ doctors absent, while the expectation also counts the days "
            "on which more are."
        )
    if _falls_from_gamma_zero(study):
        yield (
            "Cost falls from Γ = 0 to the next Γ, though absences never help. At Γ = 0 the normal day has the whole "
            "weight. From Γ = 1 it has the weight ρ, and the rest goes to the second stage, which under the paper's "
            "costing pays no wages. Compare costs at one weight only, or use costing: full."
        )
    if study.validation["all_absences_tried"].eq(False).any():
        yield (
            "Some rosters have too many absences to price them all on fresh scenarios. Their fresh WTC is that of "
            "the worst one that a search found, and the true one may be higher."
        )


def _absence_probability(study: StudyResults) -> str:
    assumed = study.comparison if len(study.comparison) else study.validation.query("world == 'same'")
    used = assumed["absence_probability_used"].dropna()
    if used.empty:
        return "none: the robust model takes the worst Γ absences."
    if assumed["absence_probability"].notna().all():
        return f"{span(used)} a doctor."
    return (
        f"{span(used)} a doctor. Where none is given, it is the π with P(Binomial(K, π) ≤ Γ) = ρ, "
        "for a roster of at most K."
    )


def _falls_from_gamma_zero(study: StudyResults) -> bool:
    others = [axis for axis in study.axes if axis != "gamma"]
    paper = study.robust[study.robust["costing"] == "paper"].assign(line=0)
    for _, line in paper.groupby(["line", *others], dropna=False, sort=False):
        costs = line.groupby("gamma")["objective"].mean()
        if len(costs) > 1 and costs.index[0] == 0 and costs.iloc[1] < costs.iloc[0]:
            return True
    return False


def span(values: pd.Series) -> str:
    """Such as `8 to 10`, or the one value."""
    ends = (f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in (values.min(), values.max()))
    return " to ".join(dict.fromkeys(ends))
