"""A study's tables. Means are over the replicates that have a roster; the counts say how many do not."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from teleassign.study.report.contenders import processors
from teleassign.study.report.differences import (
    COSTS,
    MODELS,
    ROSTERS,
    Row,
    against_baseline,
    over_replicates,
    paired,
)
from teleassign.study.report.results import StudyResults
from teleassign.study.report.table import Table

_MEANS = "Means over replicates"
_UNPROVEN = " † rests on a roster that is not proven the cheapest. Another within the gap might turn it."
_ROSTER_NAMES = {"robust": "2RO", "stochastic": "2SP", "mean": "mean"}


def tables(study: StudyResults) -> list[Table]:
    made = []
    if len(study.comparison):
        made += [_comparison(study), _differences(study)]
        if study.config.baseline:
            made.append(_baseline(study))
    elif "time" in study.views:
        robust = study.robust.assign(unsolved_share=_ran_out_of_time(study.robust).astype(float))
        means = _means(study, robust, ["seconds", "unsolved_share", "inner_iterations", "outer_iterations"])
        subject = f"solve time on {processors(robust)}, and iterations of both loops. {_MEANS}."
        made.append(_counted(study, "", subject, means, robust))
    made.append(_costs(study, "_costs" if made else ""))
    return [*made, *_fresh(study)] if study.validation["wtc"].notna().any() else made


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
    sizes = {f"size_{model}": study.comparison[f"roster_{model}"].map(len) for model in MODELS.values()}
    compared = study.comparison.assign(**sizes)
    compared.loc[compared["etc_2sp"].isna(), "size_2sp"] = None
    compared.loc[compared["wtc_2ro"].isna(), "size_2ro"] = None
    means = _means(study, compared, [f"{cost}_{model}" for cost in COSTS for model in MODELS.values()])
    for at, cost in ((2, "etc"), (5, "wtc")):
        means.insert(at, f"delta_{cost}_percent", 100 * (means[f"{cost}_2sp"] / means[f"{cost}_2ro"] - 1))
    means = means.join(_means(study, compared, ["absence_probability_used", *sizes]))
    subject = f"expected and worst-case cost of both rosters, and their sizes. {_MEANS}, in sample."
    return _counted(study, "", subject, means, study.comparison)


def _by_sample(
    study: StudyResults, in_sample: Callable[[list[Row]], Row], columns: list[str]
) -> tuple[pd.DataFrame, int]:
    """A row for each point in sample, and then for each point in each world. Also the number of keys."""
    keys = ["sample", "world", *study.axes] if len(study.differences) else ["sample", *study.axes]
    rows = [row | {"sample": "in sample"} for row in _by_group(study.comparison, study.axes, in_sample)]
    fresh = study.differences.assign(sample="fresh").to_dict("records")
    worlds = {world: at for at, world in enumerate(study.differences["world"].unique())}
    rows += sorted(fresh, key=lambda row: worlds[row["world"]])
    return pd.DataFrame(rows, columns=[*keys, *columns]), len(keys)


def _differences(study: StudyResults) -> Table:
    ends = ("difference", "difference_low", "difference_high", "verdict")
    columns = [f"{cost}_{end}" for cost in COSTS for end in ends]
    data, keys = _by_sample(
        study, paired, [*columns, "replicates", "same_roster", "size_2sp", "size_2ro", "roster_proven"]
    )
    is_unproven = data["roster_proven"].eq(False)
    shown = data.drop(columns="roster_proven")
    for verdict in (f"{cost}_verdict" for cost in COSTS):
        shown[verdict] = shown[verdict].mask(is_unproven, shown[verdict].astype(str) + " †")
    subject = "the stochastic roster's costs less the robust one's, with paired 95% intervals."
    caption = _caption(study, subject + (_UNPROVEN if is_unproven.any() else ""), study.comparison)
    return Table(f"{study.name}_differences", caption, data, keys, shown)


def _baseline(study: StudyResults) -> Table:
    columns = ["size_mean", "size_2sp", "etc_mean", "vss", "vss_low", "vss_high", "wtc_mean", "not_allowed"]
    data, keys = _by_sample(
        study,
        lambda rows: paired(rows) | against_baseline(rows),
        [*columns, "roster_mean_proven", "roster_proven"],
    )
    data["not_allowed"] = data["not_allowed"].fillna(0).astype(int)
    etc_2sp = data["etc_mean"] - data["vss"]
    data.insert(
        data.columns.get_loc("wtc_mean"), "vss_percent", 100 * data["vss"] / etc_2sp.where(etc_2sp > 0)
    )
    is_unproven = data["roster_mean_proven"].eq(False) | data["roster_proven"].eq(False)
    shown = data.drop(columns=["roster_mean_proven", "roster_proven"])
    shown["sample"] = shown["sample"].mask(is_unproven, shown["sample"] + " †")
    subject = (
        "the mean-value roster, and the value of the stochastic solution with its paired 95% interval. "
        f"{_MEANS}; in sample, the costs leave out those in which the model does not allow that roster."
    )
    caption = _caption(study, subject + (_UNPROVEN if is_unproven.any() else ""), study.comparison)
    return Table(f"{study.name}_baseline", caption, data, keys, shown)


def _fresh(study: StudyResults) -> list[Table]:
    """Each roster's costs, and its days."""
    of_days = ["fit_share", "unserved", "normal_cost", "cost_without_foresight", "absence_probability_used"]
    by_cost = [f"{cost}_{measure}" for measure in ("in_sample", "sampling_gap") for cost in COSTS]

    def measures(rows: list[Row]) -> Row:
        made: Row = {"in_sample": over_replicates(rows, "in_sample").mean}
        for cost in ("wtc", "etc"):
            made |= over_replicates(rows, cost).columns(cost)
        made |= {name: over_replicates(rows, name).mean for name in (*of_days, "sampling_gap_high")}
        made["replicates"] = len(rows)
        return made | {name: over_replicates(rows, name).mean for name in ("size", *by_cost)}

    priced = _with_a_column_for_each_cost(study)
    keys = [*study.axes, "world", "model"]
    data = pd.DataFrame(_by_group(priced, keys, measures))
    data = data.drop(columns=[name for name in data.columns[len(keys) :] if data[name].isna().all()])
    renamed = data.rename(
        columns={cost + end: f"{cost}_fresh{end}" for cost in COSTS for end in ("", "_low", "_high")}
    )
    parts = ("in_sample", "fresh", "fresh_low", "fresh_high", "sampling_gap")
    of_costs = ["size", *(f"{cost}_{part}" for cost in ("wtc", "etc") for part in parts), "replicates"]
    costs = f"each roster's costs in sample and on fresh scenarios. {_MEANS}, with 95% intervals."
    days = f"how each roster's days go on fresh scenarios. {_MEANS}."
    return [
        Table(
            f"{study.name}_fresh",
            _caption(study, costs, study.validation),
            data,
            len(keys),
            renamed.filter([*keys, *of_costs]),
        ),
        Table(
            f"{study.name}_fresh_days",
            _caption(study, days, study.validation),
            data.filter([*keys, *of_days]),
            len(keys),
        ),
    ]


def _with_a_column_for_each_cost(study: StudyResults) -> pd.DataFrame:
    """A summary's `in_sample` and sampling gap are a WTC for the robust roster, and an ETC for the others."""
    priced = study.validation.dropna(subset="wtc").copy()
    compared = study.comparison.drop_duplicates("cell").set_index("cell")
    for cost, own_model in (("wtc", "robust"), ("etc", "stochastic")):
        in_sample = priced["in_sample"].where(priced["model"] == own_model)
        for model, ending in ROSTERS.items():
            crossed = priced["cell"].map(compared[f"{cost}_{ending}"]).where(priced["model"] == model)
            in_sample = in_sample.fillna(crossed)
        priced[f"{cost}_in_sample"] = in_sample
        priced[f"{cost}_sampling_gap"] = priced["sampling_gap_high"].where(priced["model"] == own_model)
    return priced.assign(size=priced["roster"].map(len), model=priced["model"].map(_ROSTER_NAMES))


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
