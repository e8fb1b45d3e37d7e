"""A study's tables. Means are over the replicates that have a roster; the counts say how many do not."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from teleassign.study.report.differences import COSTS, MODELS, Row, over_replicates, paired
from teleassign.study.report.results import StudyResults
from teleassign.study.report.table import Table

_MEANS = "Means over replicates"


def tables(study: StudyResults) -> list[Table]:
    made = []
    if len(study.comparison):
        made += [_comparison(study), _differences(study)]
    elif "time" in study.views:
        robust = study.robust.assign(unsolved_share=_ran_out_of_time(study.robust).astype(float))
        means = _means(study, robust, ["seconds", "unsolved_share", "inner_iterations", "outer_iterations"])
        made.append(
            _counted(study, "", f"solve time, and iterations of both loops. {_MEANS}.", means, robust)
        )
    made.append(_costs(study, "_costs" if made else ""))
    return [*made, _fresh(study)] if len(study.validation) else made


def _costs(study: StudyResults, suffix: str) -> Table:
    robust = study.robust
    columns = ["objective", "first_stage_cost", "second_stage_cost", "unserved", "roster_size"]
    columns += ["normal_unserved"] * bool((robust["costing"] == "full").any())
    columns += ["increment"] * ("increments" in study.views)
    means = _means(study, robust, columns)
    means.insert(1, "objective_sd", _groups(robust, study.axes)["objective"].std())
    subject = "robust cost, its unweighted stages, and patients not seen in the worst case"
    return _counted(study, suffix, f"{subject}. {_MEANS}, in sample.", means, robust)


def _comparison(study: StudyResults) -> Table:
    means = _means(
        study, study.comparison, [f"{cost}_{model}" for cost in COSTS for model in MODELS.values()]
    )
    for at, cost in ((2, "etc"), (5, "wtc")):
        means.insert(at, f"delta_{cost}_percent", 100 * (means[f"{cost}_2sp"] / means[f"{cost}_2ro"] - 1))
    means["absence_probability_used"] = _groups(study.comparison, study.axes)[
        "absence_probability_used"
    ].mean()
    subject = f"expected and worst-case cost of both rosters. {_MEANS}, in sample."
    return _counted(study, "", subject, means, study.comparison)


def _differences(study: StudyResults) -> Table:
    in_sample = pd.DataFrame(_by_group(study.comparison, study.axes, paired)).assign(sample="in sample")
    keys = ["sample", *["world"] * bool(len(study.differences)), *study.axes]
    ends = ("difference", "difference_low", "difference_high", "verdict")
    columns = [*keys, *(f"{cost}_{end}" for cost in COSTS for end in ends), "replicates", "same_roster"]
    fresh = study.differences.assign(sample="fresh").to_dict("records")
    worlds = {world: at for at, world in enumerate(study.differences["world"].unique())}
    rows = in_sample.to_dict("records") + sorted(fresh, key=lambda row: worlds[row["world"]])
    subject = "the stochastic roster's costs less the robust one's, with paired 95% intervals."
    caption = _caption(study, subject, study.comparison)
    return Table(f"{study.name}_differences", caption, pd.DataFrame(rows, columns=columns), len(keys))


def _fresh(study: StudyResults) -> Table:
    def measures(rows: list[Row]) -> Row:
        made: Row = {"in_sample": over_replicates(rows, "in_sample").mean}
        for cost in ("wtc", "etc"):
            made |= over_replicates(rows, cost).columns(cost)
        others = (
            "fit_share",
            "unserved",
            "normal_cost",
            "cost_without_foresight",
            "absence_probability_used",
        )
        made |= {name: over_replicates(rows, name).mean for name in (*others, "sampling_gap_high")}
        return made | {"replicates": len(rows)}

    priced = study.validation.dropna(subset="wtc")
    priced = priced.assign(model=priced["model"].map(MODELS).astype(str).str.upper())
    keys = [*study.axes, "world", "model"]
    data = pd.DataFrame(_by_group(priced, keys, measures), columns=None if len(priced) else keys)
    data = data.drop(columns=[name for name in data.columns[len(keys) :] if data[name].isna().all()])
    subject = f"each roster's own cost in sample, and its measures on fresh scenarios. {_MEANS}, with 95% intervals."
    return Table(f"{study.name}_fresh", _caption(study, subject, study.validation), data, len(keys))


def _groups(frame: pd.DataFrame, keys: list[str]) -> Any:
    return frame.groupby(keys, sort=False, dropna=False)


def _by_group(frame: pd.DataFrame, keys: list[str], measures: Callable[[list[Row]], Row]) -> Iterator[Row]:
    for values, group in _groups(frame, keys):
        yield dict(zip(keys, values, strict=True)) | measures(group.to_dict("records"))


def _means(study: StudyResults, frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(_groups(frame, study.axes)[columns].mean())


def _ran_out_of_time(frame: pd.DataFrame) -> pd.Series:
    return (frame["status"] == "time_limit") & ~frame["short_of_gap"]


def _counted(
    study: StudyResults, suffix: str, subject: str, means: pd.DataFrame, frame: pd.DataFrame
) -> Table:
    counted = frame.assign(
        replicates=1, infeasible=frame["status"] == "infeasible", unsolved=_ran_out_of_time(frame)
    )
    counts = [
        "replicates",
        "infeasible",
        "unsolved",
        *(name for name in ("short_of_gap", "outdated") if frame[name].any()),
    ]
    data = pd.concat([means, _groups(counted, study.axes)[counts].sum()], axis=1).reset_index()
    return Table(study.name + suffix, _caption(study, subject, frame), data, len(study.axes))


def _caption(study: StudyResults, subject: str, frame: pd.DataFrame) -> str:
    caption = f"{study.title}: {subject}"
    if claimed := frame.loc[frame["claimed"], "method"].unique().tolist():
        caption += f" The bounds of {' and '.join(claimed)} are claimed, not proven."
    marks = {
        "OUTDATED. ": frame["outdated"],
        "PARTIAL. ": frame["partial"],
        "CONTRADICTORY BOUNDS. ": frame["contradiction"].notna(),
    }
    return "".join(mark for mark, applies in marks.items() if applies.any()) + caption
