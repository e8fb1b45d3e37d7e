"""What a reader needs to judge a study: its fixed settings, its sample sizes, its worlds, and notes on its results."""

from collections.abc import Iterator

import pandas as pd

from teleassign.study.config.naming import spell
from teleassign.study.config.points import SAME_WORLD
from teleassign.study.config.settings import SETTINGS, result_column
from teleassign.study.report.results import StudyResults

_SYMBOLS = {"gamma": "Γ", "rho": "ρ"}
_SETTINGS_WITH_OWN_LINE = ("gap", "absence_probability")


def conditions(study: StudyResults) -> Iterator[tuple[str, str]]:
    """Yield the heading and the text of each line that states the study's conditions."""
    yield "Fixed settings", _fixed_settings_text(study.robust)
    replicates = range_text(study.robust.groupby("point").size())
    yield "Replicates", f"{replicates} at each point, each with an instance of its own."
    yield "Gap", _gap_text(study)
    yield "Absence probability", _absence_probability_text(study)

    plan = study.config.validation
    if plan is None or study.validation.empty:
        return
    sizes = f"{range_text(study.validation['fresh_scenarios'])} for each replicate and world"
    if plan.batches:
        sizes += f", and {plan.batches} batches for the sampling gap"
    yield "Fresh scenarios", f"{sizes}."
    for world, grid in plan.worlds.items():
        changes = "; ".join(f"{name} = {', '.join(map(spell, values))}" for name, values in grid.items())
        yield f"World {world}", f"{changes or 'nothing changes'}."


def _fixed_settings_text(robust: pd.DataFrame) -> str:
    fixed = []
    for name in SETTINGS:
        if name in _SETTINGS_WITH_OWN_LINE:
            continue
        values = robust[result_column(name)].unique().tolist()
        if len(values) == 1 and pd.notna(values[0]):
            fixed.append(f"{_SYMBOLS.get(name, name)} = {spell(values[0])}")
    return ", ".join(fixed) + "."


def _gap_text(study: StudyResults) -> str:
    text = f"{range_text(100 * study.robust['requested_gap'])}% was asked for"
    reached = pd.Series([*study.robust["gap"], *study.comparison["gap"]], dtype=float)
    if reached.notna().any():
        text += f"; the largest that a solve left is {100 * reached.max():.2g}%"
    return f"{text}."


def _absence_probability_text(study: StudyResults) -> str:
    assumed = study.comparison
    if assumed.empty:
        assumed = study.validation[study.validation["world"] == SAME_WORLD]
    used = assumed["absence_probability_used"].dropna()
    if used.empty:
        return "none: the robust model takes the worst Γ absences."
    if assumed["absence_probability"].notna().all():
        return f"{range_text(used)} a doctor."
    return (
        f"{range_text(used)} a doctor. Where none is given, it is the π with P(Binomial(K, π) ≤ Γ) = ρ, "
        "for a roster of at most K."
    )


def notes(study: StudyResults) -> Iterator[str]:
    """Yield a paragraph for each feature of the results that a reader might misread."""
    if len(study.comparison):
        if len(study.validation):
            advice = "Only the fresh figures test it."
        else:
            advice = "Set validate: true to test it on fresh scenarios."
        yield (
            "In sample, each roster is priced on the scenarios that chose it. So the robust roster never has the "
            "higher WTC, and the stochastic one never the higher ETC, beyond the solves' gaps: that holds by "
            f"construction. {advice}"
        )
    exceeding = _count_etc_above_wtc(study.comparison)
    if exceeding:
        yield (
            f"The robust roster's ETC exceeds its WTC in {exceeding:,} of the cells. That is no "
            "contradiction: the worst case has at most Γ doctors absent, while the expectation also counts the days "
            "on which more are."
        )
    if _cost_falls_from_gamma_zero(study):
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


def _count_etc_above_wtc(comparison: pd.DataFrame) -> int:
    # A difference within the solves' gap may come from where they stopped, and does not count.
    tolerance = comparison["gap"] * comparison["wtc_2ro"]
    return int((comparison["etc_2ro"] > comparison["wtc_2ro"] + tolerance).sum())


def _cost_falls_from_gamma_zero(study: StudyResults) -> bool:
    """Return whether the cost under the paper's costing falls from Γ = 0, at some values of the other axes."""
    other_axes = [axis for axis in study.axes if axis != "gamma"]
    # The constant column lets a study with no other axis be grouped too.
    solves = study.robust[study.robust["costing"] == "paper"].assign(constant=0)
    for _, line in solves.groupby(["constant", *other_axes], dropna=False, sort=False):
        costs = line.groupby("gamma")["objective"].mean()
        if len(costs) > 1 and costs.index[0] == 0 and costs.iloc[1] < costs.iloc[0]:
            return True
    return False


def range_text(values: pd.Series) -> str:
    """Return the values' range, such as `8 to 10`, or one number if both ends round to it."""
    low = _number_text(values.min())
    high = _number_text(values.max())
    return low if low == high else f"{low} to {high}"


def _number_text(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
