"""Tests the paper's three findings against the results."""

from dataclasses import dataclass

import pandas as pd

from teleassign.study.report.published import KEYS, paper_cells
from teleassign.study.report.summary import Frames

_JUMP = 1.25
_CONSERVATIVE = 1.05


@dataclass(frozen=True)
class Finding:
    """`holds` and `fails` describe the cases on each side."""

    claim: str
    test: str
    holds: list[str]
    fails: list[str]

    @property
    def verdict(self) -> str:
        if not self.fails:
            return "holds" if self.holds else "not tested"
        return "holds in part" if self.holds else "does not hold"


def findings(frames: Frames) -> list[Finding]:
    robust, compared = (
        paper_cells(frames[stage]).query("status == 'optimal'") for stage in ("robust", "comparison")
    )
    costs = robust.groupby(KEYS, as_index=False)["objective"].mean()
    columns = ["etc_2sp", "etc_2ro", "wtc_2sp", "wtc_2ro", "requested_gap", "roster_proven"]
    comparison = compared.groupby(KEYS, as_index=False)[columns].mean()
    return [_no_shows(costs), _jump(costs), *_robustness(comparison)]


def _finding(claim: str, test: str, cases: list[tuple[bool, str]]) -> Finding:
    return Finding(claim, test, *([text for holds, text in cases if holds == side] for side in (True, False)))


def _no_shows(costs: pd.DataFrame) -> Finding:
    cases = []
    for _, series in costs.groupby(["scenarios", "rho", "gamma"]):
        if len(series) > 1:
            first, last = series.iloc[0], series.iloc[-1]
            text = (
                f"{first['scenarios']:.0f} scenarios, ρ = {first['rho']:g}, Γ = {first['gamma']:.0f}: "
                f"{first['objective']:.1f} at no-show {first['no_show']:g}, "
                f"{last['objective']:.1f} at {last['no_show']:g}"
            )
            cases.append((bool((series["objective"].diff().dropna() < 0).all()), text))
    test = "The mean cost falls at every step up in the no-show rate."
    return _finding("Cost falls as more patients miss their appointments", test, cases)


def _jump(costs: pd.DataFrame) -> Finding:
    cases = []
    for _, series in costs[costs["gamma"].isin([2, 4, 6, 8, 10])].groupby(["scenarios", "rho", "no_show"]):
        if len(series) == 5:
            rise = series["objective"] / series["objective"].shift()
            jumps, first = series.loc[rise > _JUMP, "gamma"], series.iloc[0]
            found = f"at Γ = {jumps.iloc[0]} (+{rise[jumps.index[0]] - 1:.0%})" if len(jumps) else "never"
            text = f"ρ = {first['rho']:g}, no-show {first['no_show']:g}: the jump comes {found}"
            cases.append((len(jumps) > 0 and jumps.iloc[0] == 6, text))
    test = f"Over Γ = 2, 4, …, 10, the first rise of more than {_JUMP - 1:.0%} comes at Γ = 6 of 10 doctors."
    return _finding("Cost jumps once about 60% of the doctors are absent", test, cases)


def _robustness(comparison: pd.DataFrame) -> list[Finding]:
    modest, saving = [], []
    for row in comparison.to_dict("records"):
        place = f"ρ = {row['rho']:g}, no-show {row['no_show']:g}, Γ = {row['gamma']}"
        if row["roster_proven"] != 1:
            place += " (with an unproven roster)"
        excess, saved = row["etc_2ro"] / row["etc_2sp"], row["wtc_2sp"] / row["wtc_2ro"] - 1
        modest.append((excess <= _CONSERVATIVE, f"{place}: ETC {excess - 1:+z.2%}"))
        saving.append((saved > 2 * row["requested_gap"], f"{place}: ΔWTC {saved:+z.2%}"))
    return [
        _finding(
            "The robust roster is not overly conservative",
            f"Its ETC is at most {_CONSERVATIVE - 1:.0%} above that of the stochastic roster.",
            modest,
        ),
        _finding(
            "The robust roster saves on worst-case cost",
            "The stochastic roster's WTC is higher by more than twice the gap of the solves.",
            saving,
        ),
    ]
