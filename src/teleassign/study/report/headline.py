"""The sentence or two with which a study's section opens."""

import numpy as np
import pandas as pd

from teleassign.study.report.conditions import span
from teleassign.study.report.contenders import contenders, processors, seconds_to_prove
from teleassign.study.report.differences import COSTS
from teleassign.study.report.plotting import describe
from teleassign.study.report.results import StudyResults

_MOST_CONTENDERS_NAMED = 6


def headline(study: StudyResults) -> str:
    solved = study.robust.dropna(subset="objective")
    compared = study.comparison.dropna(subset=["delta_etc", "delta_wtc"])
    if contenders(study.robust).nunique() > 1:
        sentences = _of_methods(study.robust)
    elif solved.empty:
        infeasible = int((study.robust["status"] == "infeasible").sum())
        sentences = [f"No cell has a roster: {infeasible:,} of {len(study.robust):,} are infeasible."]
    elif len(compared):
        sentences = [_in_sample(compared), _beyond_the_sample(study, compared)]
    else:
        sentences = [_of_costs(study, solved), _of_times(study) or _of_fresh_costs(study)]
    return " ".join(filter(None, sentences))


def _of_methods(solves: pd.DataFrame) -> list[str]:
    seconds = seconds_to_prove(solves)
    is_proven = np.isfinite(seconds)
    proven = is_proven.sum().sort_values(ascending=False, kind="stable")
    counts = ", ".join(f"{name} {count:,}" for name, count in proven[:_MOST_CONTENDERS_NAMED].items())
    first = f"Problems solved to the gap, of {len(seconds):,}: {counts}."
    if not proven.any():
        return [first]
    wins = seconds[is_proven.any(axis=1)].idxmin(axis=1).value_counts()
    fastest = wins.index[0]
    median = seconds.loc[is_proven[fastest], fastest].median()
    second = f"The fastest in {wins.iloc[0]:,} of them is {fastest}, with a median of {median:.2g} s"
    return [first, f"{second} on {processors(solves)}."]


def _of_costs(study: StudyResults, solved: pd.DataFrame) -> str:
    costs = solved["objective"].groupby(describe(solved, study.axes), sort=False).mean()
    roster = f"with {_doctors(solved['roster'])} on the roster"
    if f"{costs.min():.1f}" == f"{costs.max():.1f}":
        return f"The mean worst-case cost is {costs.min():,.1f}, {roster}."
    return (
        f"The mean worst-case cost runs from {costs.min():,.1f} ({costs.idxmin()}) to {costs.max():,.1f} "
        f"({costs.idxmax()}), {roster}."
    )


def _of_times(study: StudyResults) -> str:
    if "time" not in study.views:
        return ""
    seconds = study.robust["seconds"]
    times = f"{seconds.median():.2g} s in the median and {seconds.max():.2g} s at most"
    return f"A solve takes {times}, on {processors(study.robust)}."


def _of_fresh_costs(study: StudyResults) -> str:
    priced = study.validation.query("world == 'same' and model == 'robust' and in_sample > 0").dropna(
        subset="wtc"
    )
    if priced.empty:
        return ""
    change = (priced["wtc"] / priced["in_sample"]).mean() - 1
    return f"On fresh scenarios from the same world it is {_higher_or_lower(change)}."


def _in_sample(compared: pd.DataFrame) -> str:
    pairs = zip(compared["roster_2sp"], compared["roster_2ro"], strict=True)
    differ = compared[[list(of_2sp) != list(of_2ro) for of_2sp, of_2ro in pairs]]
    cells = _counted(len(compared), "cell")
    if unproven := int((~compared["roster_proven"].astype(bool)).sum()):
        cells += f" ({unproven:,} with an unproven roster)"
    if differ.empty:
        return (
            f"In {cells}, both models always choose the same roster, of {_doctors(compared['roster_2ro'])}."
        )
    etc, wtc = (_higher_or_lower(differ[f"delta_{cost}"].mean()) for cost in COSTS)
    return (
        f"The models choose different rosters in {len(differ):,} of {cells}: there the stochastic one has "
        f"{_doctors(differ['roster_2sp'])} against {span(differ['roster_2ro'].map(len))}, and in sample its ETC is "
        f"{etc} and its WTC {wtc} on average."
    )


def _beyond_the_sample(study: StudyResults, compared: pd.DataFrame) -> str:
    clauses = []
    verdicts = study.differences["etc_verdict"].dropna()
    if verdicts.ne("same roster").any():
        robust, stochastic = ((verdicts == f"{model} cheaper").sum() for model in ("2RO", "2SP"))
        clauses.append(
            f"on fresh scenarios the robust roster has the lower ETC in {robust:,} of "
            f"{_counted(len(verdicts), 'comparison')}, and the stochastic one in {stochastic:,}"
        )
    if study.config.baseline:
        clauses.append(_of_baseline(study, compared))
    text = "; ".join(clauses)
    return f"{text[0].upper()}{text[1:]}." if text else ""


def _of_baseline(study: StudyResults, compared: pd.DataFrame) -> str:
    fresh = study.differences.query("world == 'same'").dropna(subset="vss")
    priced, where = (
        (fresh, "on fresh scenarios") if len(fresh) else (compared.dropna(subset="vss"), "in sample")
    )
    if priced.empty:
        return "planning with averages gives no roster that the model allows"
    shares = priced["vss"] / priced["etc_2sp"]
    ends = dict.fromkeys(map(_higher_or_lower, (shares.min(), shares.max())))
    return (
        f"planning with averages makes the ETC {where} {'from ' if len(ends) > 1 else ''}{' to '.join(ends)}"
    )


def _higher_or_lower(share: float) -> str:
    return f"{abs(share):.1%} {'lower' if round(share, 3) < 0 else 'higher'}"


def _doctors(rosters: pd.Series) -> str:
    sizes = span(rosters.map(len))
    return f"{sizes} {'doctor' if sizes == '1' else 'doctors'}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
