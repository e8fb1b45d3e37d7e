"""A study's tables.

A cost's mean is over the replicates that have a roster. The counts `infeasible`, `unsolved` and `short_of_gap` go by
status, so a cell that stopped early with a roster is both counted and in the mean.
"""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from teleassign.study.report.contenders import processor_names
from teleassign.study.report.differences import baseline_measures, over_replicates, paired_differences
from teleassign.study.report.results import StudyResults
from teleassign.study.report.schemas import (
    COST_COLUMNS,
    COSTS,
    ESTIMATE_SUFFIXES,
    MODEL_SUFFIXES,
    ROSTER_SUFFIXES,
    VSS_COLUMNS,
    Row,
    estimate_columns,
)
from teleassign.study.report.table import Table

# A function that sums up the rows of a group's replicates in one row.
_Summariser = Callable[[list[Row]], Row]

_MEANS = "Means over replicates"
_UNPROVEN = " † rests on a roster that is not proven the cheapest. Another within the gap might turn it."
_ROSTER_NAMES = {"robust": "2RO", "stochastic": "2SP", "mean": "mean"}
_FRESH_DAY_COLUMNS = [
    "fit_share",
    "unserved",
    "normal_cost",
    "cost_without_foresight",
    "absence_probability_used",
]


def study_tables(study: StudyResults) -> list[Table]:
    """Return a study's tables. The first has the study's own name, and the others add a suffix to it."""
    tables = []
    if len(study.comparison):
        tables += [_comparison_table(study), _differences_table(study)]
        if study.config.baseline:
            tables.append(_baseline_table(study))
    elif "time" in study.views:
        tables.append(_times_table(study))
    tables.append(_costs_table(study, "_costs" if tables else ""))
    if study.validation["wtc"].notna().any():
        tables += _fresh_tables(study)
    return tables


def _costs_table(study: StudyResults, suffix: str) -> Table:
    robust = study.robust
    columns = ["objective", "first_stage_cost", "second_stage_cost", "unserved", "roster_size"]
    if (robust["costing"] == "full").any():
        columns.append("normal_unserved")
    if "increments" in study.views:
        columns.append("increment")
    means = _means_by_point(study, robust, columns)
    _insert_after(means, "objective", "objective_sd", _groups(robust, study.axes)["objective"].std())
    subject = "robust cost, its unweighted stages, and patients not seen in the worst case"
    return _table_with_counts(study, suffix, f"{subject}. {_MEANS}, in sample.", means, robust)


def _times_table(study: StudyResults) -> Table:
    robust = study.robust.assign(unsolved_share=ran_out_of_time(study.robust).astype(float))
    columns = ["seconds", "unsolved_share", "inner_iterations", "outer_iterations"]
    subject = f"solve time on {processor_names(robust)}, and iterations of both loops. {_MEANS}."
    return _table_with_counts(study, "", subject, _means_by_point(study, robust, columns), robust)


def _comparison_table(study: StudyResults) -> Table:
    sizes = {
        f"size_{suffix}": study.comparison[f"roster_{suffix}"].map(len) for suffix in MODEL_SUFFIXES.values()
    }
    compared = study.comparison.assign(**sizes)
    # A model that found no roster has an empty one, which must not count as size 0.
    compared.loc[compared["etc_2sp"].isna(), "size_2sp"] = None
    compared.loc[compared["wtc_2ro"].isna(), "size_2ro"] = None
    means = _means_by_point(study, compared, [*COST_COLUMNS, "absence_probability_used", *sizes])
    for cost in COSTS:
        percent = 100 * (means[f"{cost}_2sp"] / means[f"{cost}_2ro"] - 1)
        _insert_after(means, f"{cost}_2ro", f"delta_{cost}_percent", percent)
    subject = f"expected and worst-case cost of both rosters, and their sizes. {_MEANS}, in sample."
    return _table_with_counts(study, "", subject, means, study.comparison)


def _differences_table(study: StudyResults) -> Table:
    columns = []
    for cost in COSTS:
        columns += [*estimate_columns(f"{cost}_difference"), f"{cost}_verdict"]
    columns += ["replicates", "same_roster", "size_2sp", "size_2ro", "roster_proven"]
    data, key_count = _in_sample_and_fresh(study, paired_differences, columns)

    is_unproven = data["roster_proven"].eq(False)
    shown = data.drop(columns="roster_proven")
    for cost in COSTS:
        verdicts = shown[f"{cost}_verdict"]
        shown[f"{cost}_verdict"] = verdicts.mask(is_unproven, verdicts.astype(str) + " †")
    subject = "the stochastic roster's costs less the robust one's, with paired 95% intervals."
    if is_unproven.any():
        subject += _UNPROVEN
    caption = _caption(study, subject, study.comparison)
    return Table(f"{study.name}_differences", caption, data, key_count, shown)


def _baseline_table(study: StudyResults) -> Table:
    proof_columns = ["roster_mean_proven", "roster_proven"]
    columns = ["size_mean", "size_2sp", "etc_mean", *VSS_COLUMNS, "wtc_mean", "not_allowed", *proof_columns]
    data, key_count = _in_sample_and_fresh(
        study, lambda pairs: paired_differences(pairs) | baseline_measures(pairs), columns
    )
    data["not_allowed"] = data["not_allowed"].fillna(0).astype(int)
    etc_2sp = data["etc_mean"] - data["vss"]
    _insert_after(data, "vss_high", "vss_percent", 100 * data["vss"] / etc_2sp.where(etc_2sp > 0))

    is_unproven = data["roster_mean_proven"].eq(False) | data["roster_proven"].eq(False)
    shown = data.drop(columns=proof_columns)
    shown["sample"] = shown["sample"].mask(is_unproven, shown["sample"] + " †")
    subject = (
        "the mean-value roster, and the value of the stochastic solution with its paired 95% interval. "
        f"{_MEANS}; in sample, the costs leave out those in which the model does not allow that roster."
    )
    if is_unproven.any():
        subject += _UNPROVEN
    caption = _caption(study, subject, study.comparison)
    return Table(f"{study.name}_baseline", caption, data, key_count, shown)


def _in_sample_and_fresh(
    study: StudyResults, summarise: _Summariser, columns: list[str]
) -> tuple[pd.DataFrame, int]:
    """Return a row for each point in sample and then for each point in each world, and the number of key columns."""
    keys = ["sample", "world", *study.axes] if len(study.differences) else ["sample", *study.axes]
    in_sample = _summarise_groups(study.comparison, study.axes, summarise)
    rows = [row | {"sample": "in sample"} for row in in_sample]
    fresh = study.differences.assign(sample="fresh").to_dict("records")
    world_order = {world: index for index, world in enumerate(study.differences["world"].unique())}
    rows += sorted(fresh, key=lambda row: world_order[row["world"]])
    return pd.DataFrame(rows, columns=[*keys, *columns]), len(keys)


def _fresh_tables(study: StudyResults) -> list[Table]:
    """Return two tables on fresh scenarios: each roster's costs, and how its days go."""
    keys = [*study.axes, "world", "model"]
    data = pd.DataFrame(_summarise_groups(_validated_rosters(study), keys, _fresh_measures))
    empty_columns = [name for name in data.columns[len(keys) :] if data[name].isna().all()]
    data = data.drop(columns=empty_columns)
    return [_fresh_costs_table(study, data, keys), _fresh_days_table(study, data, keys)]


def _fresh_costs_table(study: StudyResults, data: pd.DataFrame, keys: list[str]) -> Table:
    """Return the table whose CSV file has all the fresh measures, and whose readers see only the costs."""
    fresh_names: dict[str, str] = {}
    cost_columns = []
    for cost in ("wtc", "etc"):
        fresh_names |= {cost + suffix: f"{cost}_fresh{suffix}" for suffix in ESTIMATE_SUFFIXES}
        cost_columns += [f"{cost}_in_sample", *estimate_columns(f"{cost}_fresh"), f"{cost}_sampling_gap"]
    shown = data.rename(columns=fresh_names).filter([*keys, "size", *cost_columns, "replicates"])
    subject = f"each roster's costs in sample and on fresh scenarios. {_MEANS}, with 95% intervals."
    return Table(f"{study.name}_fresh", _caption(study, subject, study.validation), data, len(keys), shown)


def _fresh_days_table(study: StudyResults, data: pd.DataFrame, keys: list[str]) -> Table:
    days = data.filter([*keys, *_FRESH_DAY_COLUMNS])
    subject = f"how each roster's days go on fresh scenarios. {_MEANS}."
    return Table(f"{study.name}_fresh_days", _caption(study, subject, study.validation), days, len(keys))


def _fresh_measures(replicates: list[Row]) -> Row:
    """Sum up one roster's replicates in one world. The order of the entries is that of the CSV file's columns."""

    def means(*names: str) -> Row:
        return {name: over_replicates(replicates, name).mean for name in names}

    return {
        **means("in_sample"),
        **over_replicates(replicates, "wtc").columns("wtc"),
        **over_replicates(replicates, "etc").columns("etc"),
        **means(*_FRESH_DAY_COLUMNS, "sampling_gap_high"),
        "replicates": len(replicates),
        **means("size", "etc_in_sample", "wtc_in_sample", "etc_sampling_gap", "wtc_sampling_gap"),
    }


def _validated_rosters(study: StudyResults) -> pd.DataFrame:
    """Return the validated rosters that have costs, with columns such as `wtc_in_sample` and `etc_sampling_gap`.

    The summary's `in_sample` and `sampling_gap_high` are about the cost that the roster's own model minimises: WTC for
    2RO, and ETC for 2SP. Any other cost in sample is taken from the comparison, and has no sampling gap.
    """
    rosters = study.validation.dropna(subset="wtc").copy()
    comparison = study.comparison.drop_duplicates("cell").set_index("cell")
    for cost, minimising_model in (("wtc", "robust"), ("etc", "stochastic")):
        minimises_cost = rosters["model"] == minimising_model
        in_sample = rosters["in_sample"].where(minimises_cost)
        for model, suffix in ROSTER_SUFFIXES.items():
            compared_cost = rosters["cell"].map(comparison[f"{cost}_{suffix}"])
            in_sample = in_sample.fillna(compared_cost.where(rosters["model"] == model))
        rosters[f"{cost}_in_sample"] = in_sample
        rosters[f"{cost}_sampling_gap"] = rosters["sampling_gap_high"].where(minimises_cost)
    return rosters.assign(size=rosters["roster"].map(len), model=rosters["model"].map(_ROSTER_NAMES))


def _groups(frame: pd.DataFrame, keys: list[str]) -> Any:
    """Group the rows in the grid's order, and keep a group whose key is missing."""
    return frame.groupby(keys, sort=False, dropna=False)


def _summarise_groups(frame: pd.DataFrame, keys: list[str], summarise: _Summariser) -> Iterator[Row]:
    for values, group in _groups(frame, keys):
        yield dict(zip(keys, values, strict=True)) | summarise(group.to_dict("records"))


def _means_by_point(study: StudyResults, frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(_groups(frame, study.axes)[columns].mean())


def _insert_after(frame: pd.DataFrame, neighbour: str, name: str, values: pd.Series) -> None:
    frame.insert(list(frame.columns).index(neighbour) + 1, name, values)


def ran_out_of_time(frame: pd.DataFrame) -> pd.Series:
    """Mark the solves that the time limit stopped.

    The status `time_limit` is also that of a solve which left its gap open for another reason, such as lack of memory.
    """
    return (frame["status"] == "time_limit") & ~frame["short_of_gap"]


def _table_with_counts(
    study: StudyResults, suffix: str, subject: str, means: pd.DataFrame, cells: pd.DataFrame
) -> Table:
    """Return a table of the means by point, followed by counts of each point's cells."""
    flags = cells.assign(
        replicates=1, infeasible=cells["status"] == "infeasible", unsolved=ran_out_of_time(cells)
    )
    columns = ["replicates", "infeasible", "unsolved"]
    columns += [name for name in ("short_of_gap", "outdated") if cells[name].any()]
    counts = _groups(flags, study.axes)[columns].sum()
    data = pd.concat([means, counts], axis=1).reset_index()
    return Table(study.name + suffix, _caption(study, subject, cells), data, len(study.axes))


def _caption(study: StudyResults, subject: str, cells: pd.DataFrame) -> str:
    """Return a table's caption, with a warning for whatever puts its cells in doubt."""
    caption = f"{study.title}: {subject}"
    claiming_methods = cells.loc[cells["claimed"], "method"].unique().tolist()
    if claiming_methods:
        caption += f" The bounds of {' and '.join(claiming_methods)} are claimed, not proven."
    warnings = {
        "OUTDATED. ": cells["outdated"],
        "PARTIAL. ": cells["partial"],
        "CONTRADICTORY BOUNDS. ": cells["contradiction"].notna(),
    }
    return "".join(warning for warning, applies in warnings.items() if applies.any()) + caption
