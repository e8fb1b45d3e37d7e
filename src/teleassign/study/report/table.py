"""A table of the report, with its columns' labels and its rounding."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from teleassign.study.config.naming import spell
from teleassign.study.report.schemas import estimate_columns


class TableLayoutParams(NamedTuple):
    """Tuning of the tables and lists on the report's page.

    Attributes:
        page_letters: The page's width in letters, in a window of 1,300 px.
        padding_letters: The space around an entry, in letters.
        max_entry_letters: An entry with more letters than this is broken anywhere.
        max_rows: The most rows of a table that the page shows. Its files have them all.
        max_open_rows: A study's table with more rows than this starts folded.
        max_contradictions: The most contradicted cells that the page lists.
        max_infeasible: The most infeasible cells that the page lists.
    """

    page_letters: int = 140
    padding_letters: int = 2
    max_entry_letters: int = 32
    max_rows: int = 500
    max_open_rows: int = 50
    max_contradictions: int = 20
    max_infeasible: int = 50


TABLE_LAYOUT = TableLayoutParams()


def _cost_labels(cost: str) -> dict[str, str]:
    name = cost.upper()
    return {
        cost: name,
        f"{cost}_2sp": f"{name} 2SP",
        f"{cost}_2ro": f"{name} 2RO",
        f"{cost}_mean": f"{name}, mean-value",
        f"{cost}_in_sample": f"{name} in sample",
        f"{cost}_fresh": f"{name} fresh",
        f"{cost}_sampling_gap": f"{name} sampling gap, at most",
        f"{cost}_difference": f"{name} 2SP − 2RO",
        f"{cost}_verdict": f"On {name}",
    }


_LABELS = {
    "gamma": "Γ",
    "rho": "ρ",
    "no_show": "No-show rate",
    "requested_gap": "Gap asked",
    "requested_solver": "Solver",
    "objective": "Cost",
    "objective_sd": "SD",
    "first_stage_cost": "First stage",
    "second_stage_cost": "Second stage",
    "unserved": "Not seen",
    "normal_unserved": "Not seen on a normal day",
    "roster_size": "Rostered",
    "increment": "Step",
    "seconds": "Time (s)",
    "unsolved_share": "Share unsolved",
    "inner_iterations": "Inner",
    "outer_iterations": "Outer",
    "delta_etc_percent": "ΔETC (%)",
    "delta_wtc_percent": "ΔWTC (%)",
    "absence_probability_used": "Absence probability",
    "absence_probability": "Assumed absence",
    "world.absence_probability": "True absence probability",
    "cost_without_foresight": "Without foresight",
    "normal_cost": "Normal day",
    "fit_share": "Days that fit",
    "size": "Rostered",
    "size_2sp": "Doctors 2SP",
    "size_2ro": "Doctors 2RO",
    "size_mean": "Doctors, mean-value",
    "vss": "VSS",
    "vss_percent": "VSS (%)",
    **_cost_labels("etc"),
    **_cost_labels("wtc"),
}
_AXIS_LABELS = {"gamma": "Γ (doctors absent)", "rho": "ρ (weight of the normal case)"}
# Any other column is rounded to one decimal.
_DECIMALS = {
    **dict.fromkeys(("seconds", "unsolved_share", "delta_etc_percent", "delta_wtc_percent"), 2),
    **dict.fromkeys(("difference_percent", "etc_difference", "wtc_difference", "vss"), 2),
    **dict.fromkeys(("etc_sampling_gap", "wtc_sampling_gap"), 2),
    **dict.fromkeys(("fit_share", "absence_probability_used"), 3),
}
_FAILURE_COUNTS = ("infeasible", "unsolved", "short_of_gap", "not_allowed")


def label(column: str) -> str:
    """Return a column's name as readers see it. A name that starts with a capital is a label already."""
    if column[:1].isupper():
        return column
    if column in _LABELS:
        return _LABELS[column]
    # A world's setting and a user's own option are labelled without their prefixes.
    name = column.removeprefix("world.").split(".", 1)[-1]
    return _LABELS.get(name, name.replace("_percent", " (%)").replace("_", " ").capitalize())


def axis_label(axis: str) -> str:
    return _AXIS_LABELS.get(axis, label(axis))


@dataclass(frozen=True)
class Table:
    """One table, for the page and for its files.

    Attributes:
        name: The name of its files, without the ending.
        caption: Its caption.
        data: What goes to the CSV file, whose columns programs rely on.
        key_count: How many leading columns of `for_readers` say which of the study's cells a row stands for.
        shown: What readers see, if that differs from `data`.
    """

    name: str
    caption: str
    data: pd.DataFrame
    key_count: int
    shown: pd.DataFrame | None = None

    @property
    def for_readers(self) -> pd.DataFrame:
        return self.data if self.shown is None else self.shown

    def page_parts(self) -> list[pd.DataFrame]:
        """Return the texts for the page, cut into parts that each fit its width and repeat the key columns."""
        texts = self.texts(TABLE_LAYOUT.max_rows)
        widths = [_min_width(str(name), column) for name, column in texts.items()]
        key_columns = list(range(self.key_count))
        full_parts = []
        open_part: list[int] = []
        for position in range(self.key_count, len(widths)):
            width = sum(widths[column] for column in (*key_columns, *open_part, position))
            if open_part and width > TABLE_LAYOUT.page_letters:
                full_parts.append(open_part)
                open_part = []
            open_part.append(position)
        return [texts.iloc[:, key_columns + part] for part in (*full_parts, open_part)]

    def texts(self, max_rows: int | None = None) -> pd.DataFrame:
        """Return the first rows as text, rounded for reading, under the columns' labels.

        An interval is written beside its mean. A count of failures is left out if it is zero in every row.
        """
        data = self.for_readers.iloc[:max_rows]
        columns = []
        for position, name in enumerate(data.columns):
            is_interval_end = name.endswith(("_low", "_high")) and name.rpartition("_")[0] in data
            is_zero_count = name in _FAILURE_COUNTS and not self.for_readers[name].any()
            if is_interval_end or is_zero_count:
                continue
            decimals = None if position < self.key_count else _DECIMALS.get(name, 1)
            columns.append(pd.Series(_column_texts(data, name, decimals), name=label(name), dtype=object))
        return pd.concat(columns, axis=1)


def _column_texts(data: pd.DataFrame, name: str, decimals: int | None) -> list[str]:
    """Return a column as text, such as `1.5` or, if it has an interval, `1.5 [1.2, 1.9]`."""
    parts = [part for part in estimate_columns(name) if part in data]
    texts = [[_value_text(value, decimals) for value in data[part].tolist()] for part in parts]
    return [f"{mean} [{', '.join(ends)}]" if any(ends) else mean for mean, *ends in zip(*texts, strict=True)]


def _value_text(value: Any, decimals: int | None) -> str:
    if pd.isna(value):
        return ""
    if decimals is None or not isinstance(value, float):
        return spell(value)
    return f"{value:z.{decimals}f}".replace("-", "−")


def _min_width(header: str, texts: pd.Series) -> int:
    """Return the letters that a column needs. A header wraps between its words, and an entry only if it is long."""
    longest = max(map(len, [*header.split(), *texts]), default=0)
    return min(longest, TABLE_LAYOUT.max_entry_letters) + TABLE_LAYOUT.padding_letters
