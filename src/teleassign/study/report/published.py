"""Sets our results beside the published ones.

published.csv holds Tables 5 to 7, and the mean times of Tables 3 and 4, of Ji, Wang, Peng and Li (2022),
Computers & Industrial Engineering, doi:10.1016/j.cie.2022.108226.
"""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from teleassign.study.config.model import Config
from teleassign.study.config.settings import DEFAULTS, RECIPE_SETTINGS
from teleassign.study.report.contenders import processor_names
from teleassign.study.report.schemas import COST_COLUMNS, Frames
from teleassign.study.report.table import Table, label
from teleassign.study.report.tabulation import ran_out_of_time

# The settings that the paper's tables vary.
PAPER_AXES = ["scenarios", "no_show", "rho", "gamma"]
_PAPER_STUDIES = (
    "table3",
    "table4",
    "table5",
    "table6",
    "table7",
    "figure3",
    "figure4",
    "figure5",
    "figure6",
)
# These queries select rows of published.csv.
_TIME_TABLES = "table in (3, 4)"
_COST_TABLES = "table in (5, 6, 7)"
# The paper prints 493.7 here, though it has only 442.5 with fewer no-shows. Our optimum is about 308.
_MISPRINT = "table == 5 and no_show == 0.3 and gamma == 6"


class PublishedAgreement(NamedTuple):
    """How far a group of our costs lies from the published ones: the mean and the largest absolute difference."""

    name: str
    cells: int
    mean_percent: float
    max_percent: float


def paper_study_frames(frames: Frames, config: Config) -> Frames:
    """Return the robust and the comparison cells of the studies that are set beside the published values."""
    names = set()
    for name, study in config.studies.items():
        if study.published or (study.published is None and name in _PAPER_STUDIES):
            names.add(name)
    selected = {}
    for stage in ("robust", "comparison"):
        is_selected = [not names.isdisjoint(studies) for studies in frames[stage]["studies"]]
        selected[stage] = frames[stage].loc[is_selected, :]
    return selected


def optimal_paper_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the optimal cells that have the fixed settings of Tables 5 to 7, with any values on `PAPER_AXES`."""
    return _paper_cells(frame).query("status == 'optimal'")


def _paper_cells(frame: pd.DataFrame, patients: int = 100, max_doctors: int = 10) -> pd.DataFrame:
    """Return the cells of the built-in methods that have the paper's costs, sizes, block and durations."""
    required = {name: DEFAULTS[name] for name in RECIPE_SETTINGS if name not in (*PAPER_AXES, "seed")}
    required |= {"patients": patients, "max_doctors": max_doctors, "block_minutes": 100}
    required |= {"costing": "paper", "claimed": False}
    matches = (frame[list(required)] == pd.Series(required)).all(axis=1)
    # The chance of absence must be the default one, which follows from Γ and ρ.
    return frame[matches & frame["absence_probability"].isna()]


def _read_published() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("published.csv")).rename(columns={"value": "published"})


def side_by_side(frames: Frames) -> pd.DataFrame:
    """Return a row for each published value of Tables 5 to 7 that the results cover, with our mean beside it."""
    measures = {"robust": ["objective", "unserved"], "comparison": COST_COLUMNS}
    ours = pd.concat(
        optimal_paper_cells(frames[stage]).melt(PAPER_AXES, columns, var_name="measure", value_name="ours")
        for stage, columns in measures.items()
    )
    means = ours.groupby([*PAPER_AXES, "measure"], as_index=False)["ours"].mean()
    rows = _read_published().query(_COST_TABLES).astype({"scenarios": int, "gamma": int}).merge(means)
    rows["difference"] = rows["ours"] - rows["published"]
    percent = 100 * rows["difference"] / rows["published"]
    rows["difference_percent"] = percent.where(rows["measure"] != "unserved")
    rows["misprint"] = rows.eval(_MISPRINT)
    return rows


def agreement(rows: pd.DataFrame) -> list[PublishedAgreement]:
    """Sum up the rows of `side_by_side`, for each group of costs that they cover."""
    queries = {
        "The paper's Table 5, cost (without the suspected misprint)": "measure == 'objective' and not misprint",
        "Its Tables 6 and 7, WTC of the 2RO roster": "measure == 'wtc_2ro'",
        "Its Tables 6 and 7, WTC of the 2SP roster": "measure == 'wtc_2sp'",
        "Its Tables 6 and 7, ETC of the 2RO roster": "measure == 'etc_2ro'",
        "Its Tables 6 and 7, ETC of the 2SP roster": "measure == 'etc_2sp'",
    }
    groups = []
    for name, query in queries.items():
        percents = rows.query(query)["difference_percent"].abs()
        if len(percents):
            groups.append(PublishedAgreement(name, len(percents), percents.mean(), percents.max()))
    return groups


def published_tables(frames: Frames) -> list[Table]:
    """Return one table for each of the paper's Tables 5 to 7 that the results cover, and one for the times."""
    tables = []
    columns = ["measure", "no_show", "gamma", "published", "ours", "difference", "difference_percent", "note"]
    for number, rows in side_by_side(frames).groupby("table"):
        note = rows["misprint"].map({True: "suspected misprint", False: ""})
        data = rows.assign(measure=rows["measure"].map(label), note=note)[columns]
        caption = f"The paper's Table {number}: published values and ours."
        shown = _measures_as_columns(data)
        tables.append(Table(f"published_table{number}", caption, data, key_count=2, shown=shown))
    times = _times_side_by_side(frames["robust"])
    if len(times):
        caption = (
            "Mean solve times of the paper's Tables 3 and 4, in seconds. The published ones come from another machine, "
            f"CPLEX 12.7 and a limit of 7,200 s. Ours are on {processor_names(frames['robust'])}, and stop at this "
            "study's own limit."
        )
        tables.append(Table("published_times", caption, times, key_count=4))
    return tables


def _measures_as_columns(data: pd.DataFrame) -> pd.DataFrame:
    """Turn a table with a row for each measure into one with columns for each, as the paper prints it."""
    keys = ["no_show", "gamma"]
    headers = {"published": "published", "ours": "ours", "difference_percent": "off by (%)"}
    columns = {}
    for measure, rows in data.groupby("measure", sort=False):
        for column, header in headers.items():
            if rows[column].notna().any():
                columns[f"{measure}, {header}"] = rows.set_index(keys)[column]
    if data["note"].any():
        columns["note"] = data.groupby(keys)["note"].max()
    return pd.DataFrame(columns).reset_index()


def _times_side_by_side(robust: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each published time and each of our methods that solved the same problems."""
    table3_cells = _paper_cells(robust, patients=30, max_doctors=3)
    table4_cells = _paper_cells(robust)
    rows = []
    for published in _read_published().query(_TIME_TABLES).to_dict("records"):
        published_method = published["measure"].removeprefix("seconds_")
        cells = table4_cells
        if published["table"] == 3:
            # This table compares methods, so each is set beside the same one.
            cells = table3_cells[table3_cells["method"] == published_method]
        for axis in PAPER_AXES:
            if pd.notna(published[axis]):
                cells = cells[cells[axis] == published[axis]]
        for our_method, solves in cells.groupby("method"):
            rows.append(
                {
                    "table": published["table"],
                    "scenarios": published["scenarios"],
                    "gamma": published["gamma"],
                    "published_method": published_method,
                    "published": published["published"],
                    "our_method": our_method,
                    "seconds": solves["seconds"].mean(),
                    "unsolved_share": float(ran_out_of_time(solves).mean()),
                }
            )
    return pd.DataFrame(rows)
