"""The sentence or two with which a study's section opens."""

import numpy as np
import pandas as pd

from teleassign.study.config.points import SAME_WORLD
from teleassign.study.report.conditions import range_text
from teleassign.study.report.contenders import contender_names, processor_names, seconds_to_prove
from teleassign.study.report.differences import count_not_allowed
from teleassign.study.report.plotting import describe_rows
from teleassign.study.report.results import StudyResults
from teleassign.text import count

_MAX_CONTENDERS_NAMED = 6


def headline(study: StudyResults) -> str:
    """State a study's result: which method is fastest, how the two models compare, or else what the roster costs."""
    robust = study.robust
    if contender_names(robust).nunique() > 1:
        seconds = seconds_to_prove(robust)
        if len(seconds):
            return _methods_sentences(seconds, processor_names(robust))
    solved = robust.dropna(subset="objective")
    if solved.empty:
        infeasible = int((robust["status"] == "infeasible").sum())
        return f"No cell has a roster: {infeasible:,} of {len(robust):,} are infeasible."
    compared = study.comparison.dropna(subset=["etc_2ro", "wtc_2sp"])
    if len(compared):
        first = _comparison_sentence(compared)
        second = _fresh_and_baseline_sentence(study, compared)
    else:
        first = _costs_sentence(study, solved)
        second = _times_sentence(robust) if "time" in study.views else _fresh_costs_sentence(study)
    return f"{first} {second}" if second else first


def _methods_sentences(seconds: pd.DataFrame, processors: str) -> str:
    """Say how many problems each contender solved, and which is fastest, from the table of `seconds_to_prove`."""
    is_proven = np.isfinite(seconds)
    proven_counts = is_proven.sum().sort_values(ascending=False, kind="stable")
    named = proven_counts[:_MAX_CONTENDERS_NAMED]
    counts_text = ", ".join(f"{name} {problems:,}" for name, problems in named.items())
    first = f"Problems solved to the gap, of {len(seconds):,}: {counts_text}."
    if not proven_counts.any():
        return first
    winner_by_problem = seconds[is_proven.any(axis=1)].idxmin(axis=1)
    win_counts = winner_by_problem.value_counts()
    fastest = win_counts.index[0]
    median = seconds.loc[is_proven[fastest], fastest].median()
    return (
        f"{first} The fastest is most often {fastest} ({count(win_counts.iloc[0], 'problem')}), "
        f"with a median of {median:.2g} s on {processors}."
    )


def _costs_sentence(study: StudyResults, solved: pd.DataFrame) -> str:
    costs = solved["objective"].groupby(describe_rows(solved, study.axes), sort=False).mean()
    roster = f"with {_doctors_text(solved['roster'])} on the roster"
    if f"{costs.min():.1f}" == f"{costs.max():.1f}":
        return f"The mean worst-case cost is {costs.min():,.1f}, {roster}."
    return (
        f"The mean worst-case cost runs from {costs.min():,.1f} ({costs.idxmin()}) to {costs.max():,.1f} "
        f"({costs.idxmax()}), {roster}."
    )


def _times_sentence(robust: pd.DataFrame) -> str:
    seconds = robust["seconds"]
    times = f"{seconds.median():.2g} s in the median and {seconds.max():.2g} s at most"
    return f"A solve takes {times}, on {processor_names(robust)}."


def _fresh_costs_sentence(study: StudyResults) -> str | None:
    rosters = study.validation.query(f"world == '{SAME_WORLD}' and model == 'robust' and in_sample > 0")
    rosters = rosters.dropna(subset="wtc")
    if rosters.empty:
        return None
    change = (rosters["wtc"] / rosters["in_sample"]).mean() - 1
    return f"On fresh scenarios from the same world it is {_change_text(change)}."


def _comparison_sentence(compared: pd.DataFrame) -> str:
    rosters = zip(compared["roster_2sp"], compared["roster_2ro"], strict=True)
    differing = compared[[list(roster_2sp) != list(roster_2ro) for roster_2sp, roster_2ro in rosters]]
    cells = count(len(compared), "cell")
    unproven = int((~compared["roster_proven"].astype(bool)).sum())
    if unproven:
        cells += f" ({unproven:,} with an unproven roster)"
    if differing.empty:
        doctors = _doctors_text(compared["roster_2ro"])
        return f"In {cells}, both models always choose the same roster, of {doctors}."
    etc = _change_text(differing["delta_etc"].fillna(0).mean())
    wtc = _change_text(differing["delta_wtc"].fillna(0).mean())
    return (
        f"The models choose different rosters in {len(differing):,} of {cells}: there the stochastic one has "
        f"{_doctors_text(differing['roster_2sp'])} against {range_text(differing['roster_2ro'].map(len))}, "
        f"and in sample its ETC is {etc} and its WTC {wtc} on average."
    )


def _fresh_and_baseline_sentence(study: StudyResults, compared: pd.DataFrame) -> str | None:
    clauses = []
    verdicts = study.differences["etc_verdict"].dropna()
    if verdicts.ne("same roster").any():
        robust_wins = (verdicts == "2RO cheaper").sum()
        stochastic_wins = (verdicts == "2SP cheaper").sum()
        clauses.append(
            f"on fresh scenarios the robust roster has the lower ETC in {robust_wins:,} of "
            f"{count(len(verdicts), 'comparison')}, and the stochastic one in {stochastic_wins:,}"
        )
    if study.config.baseline:
        effect = _baseline_effect(study, compared)
        if effect:
            clauses.append(f"planning with averages {effect}")
    if not clauses:
        return None
    text = "; ".join(clauses)
    return f"{text[0].upper()}{text[1:]}."


def _baseline_effect(study: StudyResults, compared: pd.DataFrame) -> str | None:
    """Say what the mean-value roster costs: on fresh scenarios if it was validated, and otherwise in sample."""
    fresh = study.differences.query(f"world == '{SAME_WORLD}' and etc_2sp > 0").dropna(subset="vss")
    if len(fresh):
        effect = f"makes the ETC on fresh scenarios {_vss_range_text(fresh)}"
        is_clear = (fresh["vss_low"] > 0) | (fresh["vss_high"] < 0) | (fresh["vss"] == 0)
        if not is_clear.all():
            effect += ", though not every interval excludes zero"
        return effect
    effects = []
    in_sample = compared.query("etc_2sp > 0").dropna(subset="vss")
    if len(in_sample):
        effects.append(f"makes the ETC in sample {_vss_range_text(in_sample)}")
    not_allowed = count_not_allowed(compared.to_dict("records"))
    if not_allowed:
        effects.append(f"gives no allowed roster in {count(not_allowed, 'cell')}")
    return ", and ".join(effects) or None


def _vss_range_text(rows: pd.DataFrame) -> str:
    shares = rows["vss"] / rows["etc_2sp"]
    low = _change_text(shares.min())
    high = _change_text(shares.max())
    return high if low == high else f"{low.removesuffix(' higher')} to {high}"


def _change_text(share: float) -> str:
    """Return a relative change as words, such as `2.5% lower`."""
    direction = "lower" if round(share, 3) < 0 else "higher"
    return f"{abs(share):.1%} {direction}"


def _doctors_text(rosters: pd.Series) -> str:
    sizes = range_text(rosters.map(len))
    return "1 doctor" if sizes == "1" else f"{sizes} doctors"
