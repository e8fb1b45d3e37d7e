"""Tests the paper's three findings against the results. The third has two halves, which are tested apart."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from teleassign.study.report.published import PAPER_AXES, optimal_paper_cells
from teleassign.study.report.schemas import COST_COLUMNS, Frames, Row


class FindingParams(NamedTuple):
    """The thresholds by which the paper's findings are tested.

    Attributes:
        jump_ratio: Cost jumps where it is over this many times that at the previous Γ.
        conservative_ratio: The robust roster is overly conservative if its ETC is over this many times that of the
            stochastic roster.
    """

    jump_ratio: float = 1.25
    conservative_ratio: float = 1.05


FINDINGS = FindingParams()


@dataclass(frozen=True)
class Finding:
    """A claim of the paper, how it is tested, and the descriptions of the cases in which it holds and fails."""

    claim: str
    test: str
    holds: list[str] = field(default_factory=list)
    fails: list[str] = field(default_factory=list)

    def add_case(self, description: str, holds: bool) -> None:
        if holds:
            self.holds.append(description)
        else:
            self.fails.append(description)

    @property
    def verdict(self) -> str:
        if not self.fails:
            return "holds" if self.holds else "not tested"
        return "holds in part" if self.holds else "does not hold"


def findings(frames: Frames) -> list[Finding]:
    """Test each finding on the means of the optimal cells that have the paper's settings."""
    costs = _mean_by_point(frames["robust"], ["objective"])
    columns = [*COST_COLUMNS, "requested_gap", "roster_proven"]
    comparisons = _mean_by_point(frames["comparison"], columns).to_dict("records")
    return [
        _cost_falls_with_no_shows(costs),
        _cost_jumps_with_absences(costs),
        _not_overly_conservative(comparisons),
        _saves_in_the_worst_case(comparisons),
    ]


def _mean_by_point(frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(optimal_paper_cells(frame).groupby(PAPER_AXES, as_index=False)[columns].mean())


def _cost_falls_with_no_shows(costs: pd.DataFrame) -> Finding:
    finding = Finding(
        "Cost falls as more patients miss their appointments",
        "The mean cost falls at every step up in the no-show rate.",
    )
    for _, series in costs.groupby(["scenarios", "rho", "gamma"]):
        if len(series) < 2:
            continue
        first = series.iloc[0]
        last = series.iloc[-1]
        description = (
            f"{first['scenarios']:.0f} scenarios, ρ = {first['rho']:g}, Γ = {first['gamma']:.0f}: "
            f"{first['objective']:.1f} at no-show {first['no_show']:g}, "
            f"{last['objective']:.1f} at {last['no_show']:g}"
        )
        steps = series["objective"].diff().dropna()
        finding.add_case(description, holds=bool((steps < 0).all()))
    return finding


def _cost_jumps_with_absences(costs: pd.DataFrame) -> Finding:
    finding = Finding(
        "Cost jumps once about 60% of the doctors are absent",
        f"Over Γ = 2, 4, …, 10, the first rise of more than {FINDINGS.jump_ratio - 1:.0%} comes at Γ = 6 of 10 "
        "doctors.",
    )
    gammas = [2, 4, 6, 8, 10]
    published_jump_gamma = 6
    for _, series in costs[costs["gamma"].isin(gammas)].groupby(["scenarios", "rho", "no_show"]):
        if len(series) < len(gammas):
            continue
        first = series.iloc[0]
        opening = f"ρ = {first['rho']:g}, no-show {first['no_show']:g}: the jump comes"
        cost_by_gamma = series.set_index("gamma")["objective"]
        ratios = cost_by_gamma / cost_by_gamma.shift()
        jumps = ratios[ratios > FINDINGS.jump_ratio]
        if jumps.empty:
            finding.add_case(f"{opening} never", holds=False)
        else:
            gamma = jumps.index[0]
            finding.add_case(
                f"{opening} at Γ = {gamma} (+{jumps.iloc[0] - 1:.0%})", holds=gamma == published_jump_gamma
            )
    return finding


def _not_overly_conservative(comparisons: list[Row]) -> Finding:
    finding = Finding(
        "The robust roster is not overly conservative",
        f"Its ETC is at most {FINDINGS.conservative_ratio - 1:.0%} above that of the stochastic roster.",
    )
    for row in comparisons:
        ratio = row["etc_2ro"] / row["etc_2sp"]
        description = f"{_describe_point(row)}: ETC {ratio - 1:+z.2%}"
        finding.add_case(description, holds=ratio <= FINDINGS.conservative_ratio)
    return finding


def _saves_in_the_worst_case(comparisons: list[Row]) -> Finding:
    finding = Finding(
        "The robust roster saves on worst-case cost",
        "The stochastic roster's WTC is higher by more than twice the gap of the solves.",
    )
    for row in comparisons:
        saving = row["wtc_2sp"] / row["wtc_2ro"] - 1
        description = f"{_describe_point(row)}: ΔWTC {saving:+z.2%}"
        finding.add_case(description, holds=saving > 2 * row["requested_gap"])
    return finding


def _describe_point(row: Row) -> str:
    text = f"ρ = {row['rho']:g}, no-show {row['no_show']:g}, Γ = {row['gamma']}"
    # The column is a mean over replicates, so it is 1 only if all of their rosters are proven.
    if row["roster_proven"] != 1:
        text += " (with an unproven roster)"
    return text
