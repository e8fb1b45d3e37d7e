"""Our results beside the published ones.

published.csv holds Tables 5 to 7, and the mean times of Tables 3 and 4, of Ji, Wang, Peng and Li (2022),
Computers & Industrial Engineering, doi:10.1016/j.cie.2022.108226.
"""

from pathlib import Path

import pandas as pd

from teleassign.study.config.model import Config
from teleassign.study.config.settings import DEFAULTS, RECIPE_SETTINGS
from teleassign.study.report.contenders import processors
from teleassign.study.report.summary import Frames
from teleassign.study.report.table import Table, label

KEYS = ["scenarios", "no_show", "rho", "gamma"]
_PAPER_STUDIES = (
    *(f"table{number}" for number in range(3, 8)),
    *(f"figure{number}" for number in range(3, 7)),
)
# The printed 493.7 exceeds the cost at fewer no-shows, and the optimum by more than half.
_MISPRINT = "table == 5 and no_show == 0.3 and gamma == 6"


def of_paper_studies(frames: Frames, config: Config) -> Frames:
    """The cells of the studies that ask for the published values, or are named after a table or figure of the paper."""
    wanted = {
        name
        for name, study in config.studies.items()
        if (name in _PAPER_STUDIES if study.published is None else study.published)
    }
    return {
        stage: frames[stage].loc[[not wanted.isdisjoint(studies) for studies in frames[stage]["studies"]], :]
        for stage in ("robust", "comparison")
    }


def _published() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("published.csv")).rename(columns={"value": "published"})


def paper_cells(frame: pd.DataFrame, patients: int = 100, max_doctors: int = 10) -> pd.DataFrame:
    """The cells of our own methods that have the paper's costs, sizes, block and durations."""
    wanted = {name: DEFAULTS[name] for name in RECIPE_SETTINGS if name not in (*KEYS, "seed")}
    wanted |= {"patients": patients, "max_doctors": max_doctors, "block_minutes": 100}
    wanted |= {"costing": "paper", "claimed": False}
    return frame[(frame[list(wanted)] == pd.Series(wanted)).all(axis=1) & frame["absence_probability"].isna()]


def side_by_side(frames: Frames) -> pd.DataFrame:
    """One row for each published cell of Tables 5 to 7 that the results cover."""
    measures = {
        "robust": ["objective", "unserved"],
        "comparison": ["etc_2sp", "etc_2ro", "wtc_2sp", "wtc_2ro"],
    }
    ours = pd.concat(
        paper_cells(frames[stage]).query("status == 'optimal'").melt(KEYS, columns, "measure", "ours")
        for stage, columns in measures.items()
    )
    means = ours.groupby([*KEYS, "measure"], as_index=False)["ours"].mean()
    rows = _published().query("table >= 5").astype({"scenarios": int, "gamma": int}).merge(means)
    rows["difference"] = rows["ours"] - rows["published"]
    rows["difference_percent"] = (100 * rows["difference"] / rows["published"]).where(
        rows["measure"] != "unserved"
    )
    rows["misprint"] = rows.eval(_MISPRINT)
    return rows


def agreement(rows: pd.DataFrame) -> list[tuple[str, int, float, float]]:
    """For each group of costs: its name, its cells, and the mean and largest difference in percent."""
    groups = {
        "The paper's Table 5, cost (without the suspected misprint)": "measure == 'objective' and not misprint",
        "Its Tables 6 and 7, WTC of the 2RO roster": "measure == 'wtc_2ro'",
        "Its Tables 6 and 7, WTC of the 2SP roster": "measure == 'wtc_2sp'",
        "Its Tables 6 and 7, ETC of the 2RO roster": "measure == 'etc_2ro'",
        "Its Tables 6 and 7, ETC of the 2SP roster": "measure == 'etc_2sp'",
    }
    errors = {name: rows.query(query)["difference_percent"].abs() for name, query in groups.items()}
    return [(name, len(error), error.mean(), error.max()) for name, error in errors.items() if len(error)]


def published_tables(frames: Frames) -> list[Table]:
    tables = []
    for number, rows in side_by_side(frames).groupby("table"):
        columns = ["measure", "no_show", "gamma", "published", "ours", "difference", "difference_percent"]
        note = rows["misprint"].map({True: "suspected misprint", False: ""})
        data = rows.assign(measure=rows["measure"].map(label))[columns].assign(note=note)
        caption = f"The paper's Table {number}: published values and ours."
        tables.append(Table(f"published_table{number}", caption, data, 2, _by_measure(data)))
    times = _times(frames["robust"])
    if len(times):
        caption = (
            "Mean solve times of the paper's Tables 3 and 4, in seconds. The published ones come from another machine, "
            f"CPLEX 12.7 and a limit of 7,200 s. Ours are on {processors(frames['robust'])}, and stop at this "
            "study's own limit."
        )
        tables.append(Table("published_times", caption, times, 4))
    return tables


def _by_measure(data: pd.DataFrame) -> pd.DataFrame:
    """The same values, with columns of their own for each measure."""
    keys = ["no_show", "gamma"]
    parts = {"published": "published", "ours": "ours", "difference_percent": "off by (%)"}
    columns = {
        f"{measure}, {name}": rows.set_index(keys)[part]
        for measure, rows in data.groupby("measure", sort=False)
        for part, name in parts.items()
        if rows[part].notna().any()
    }
    if data["note"].any():
        columns["note"] = data.groupby(keys)["note"].max()
    return pd.DataFrame(columns).reset_index()


def _times(robust: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for row in _published().query("table < 5").to_dict("records"):
        method = row["measure"].removeprefix("seconds_")
        cells = paper_cells(robust, 30, 3) if row["table"] == 3 else paper_cells(robust)
        for key in KEYS:
            cells = cells if pd.isna(row[key]) else cells[cells[key] == row[key]]
        if row["table"] == 3:
            cells = cells[cells["method"] == method]
        for ours, same in cells.groupby("method"):
            unsolved = float((same["status"] == "time_limit").mean())
            place = {key: row[key] for key in ("table", "scenarios", "gamma")} | {"published_method": method}
            times = {"our_method": ours, "seconds": same["seconds"].mean(), "unsolved_share": unsolved}
            rows.append(place | {"published": row["published"]} | times)
    return pd.DataFrame(rows)
