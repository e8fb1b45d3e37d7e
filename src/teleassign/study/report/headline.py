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
    compared = study.comparison.dropna(subset=["etc_2ro", "wtc_2sp"])
    if contenders(study.robust).nunique() > 1 and len(seconds_to_prove(study.robust)):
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
    speed = f"a median of {median:.2g} s on {processors(solves)}"
    return [
        first,
        f"The fastest is most often {fastest} ({_counted(wins.iloc[0], 'problem')}), with {speed}.",
    ]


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
    etc, wtc = (_higher_or_lower(differ[f"delta_{cost}"].fillna(0).mean()) for cost in COSTS)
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
    text = "; ".join(filter(None, clauses))
    return f"{text[0].upper()}{text[1:]}." if text else ""


def _of_baseline(study: StudyResults, compared: pd.DataFrame) -> str:
    fresh = study.differences.query("world == 'same' and etc_2sp > 0").dropna(subset="vss")
    if len(fresh):
        is_clear = (fresh["vss_low"] > 0) | (fresh["vss_high"] < 0) | (fresh["vss"] == 0)
        caveat = "" if is_clear.all() else ", though not every interval excludes zero"
        return f"planning with averages makes the ETC on fresh scenarios {_range_of_vss(fresh)}{caveat}"
    priced = compared.query("etc_2sp > 0").dropna(subset="vss")
    without_cost = int(compared["vss"].isna().sum())
    refused = f"gives no allowed roster in {_counted(without_cost, 'cell')}"
    if priced.empty:
        return f"planning with averages {refused}" if without_cost else ""
    caveat = f", and {refused}" if without_cost else ""
    return f"planning with averages makes the ETC in sample {_range_of_vss(priced)}{caveat}"


def _range_of_vss(priced: pd.DataFrame) -> str:
    shares = priced["vss"] / priced["etc_2sp"]
    least, most = _higher_or_lower(shares.min()), _higher_or_lower(shares.max())
    return most if least == most else f"{least.removesuffix(' higher')} to {most}"


def _higher_or_lower(share: float) -> str:
    return f"{abs(share):.1%} {'lower' if round(share, 3) < 0 else 'higher'}"


def _doctors(rosters: pd.Series) -> str:
    sizes = span(rosters.map(len))
    return f"{sizes} {'doctor' if sizes == '1' else 'doctors'}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
