"""A table of the report, with its columns' labels and its rounding."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from teleassign.study.config.naming import spell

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
    **{f"{cost}_mean": f"{cost.upper()}, mean-value" for cost in ("etc", "wtc")},
    **{f"{cost}_in_sample": f"{cost.upper()} in sample" for cost in ("etc", "wtc")},
    **{f"{cost}_fresh": f"{cost.upper()} fresh" for cost in ("etc", "wtc")},
    **{f"{cost}_sampling_gap": f"{cost.upper()} sampling gap, at most" for cost in ("etc", "wtc")},
    **{cost: cost.upper() for cost in ("etc", "wtc")},
    **{f"{cost}_difference": f"{cost.upper()} 2SP − 2RO" for cost in ("etc", "wtc")},
    **{f"{cost}_verdict": f"On {cost.upper()}" for cost in ("etc", "wtc")},
    **{
        f"{cost}_{model}": f"{cost.upper()} {model.upper()}"
        for cost in ("etc", "wtc")
        for model in ("2sp", "2ro")
    },
}
_DECIMALS = {
    **dict.fromkeys(("seconds", "unsolved_share", "delta_etc_percent", "delta_wtc_percent"), 2),
    **dict.fromkeys(("difference_percent", "etc_difference", "wtc_difference", "vss"), 2),
    **dict.fromkeys(("etc_sampling_gap", "wtc_sampling_gap"), 2),
    **dict.fromkeys(("fit_share", "absence_probability_used"), 3),
}
_COUNTS_OF_TROUBLE = ("infeasible", "unsolved", "short_of_gap", "not_allowed")
_AXIS_LABELS = {"gamma": "Γ (doctors absent)", "rho": "ρ (weight of the normal case)"}
# The page is this many letters wide in a window of 1,300 px.
_PAGE_LETTERS = 140
_PADDING_LETTERS = 2
# Longer text is broken anywhere.
LONGEST_CELL = 32


def label(column: str) -> str:
    """A name that starts with a capital is a label already."""
    if column[:1].isupper():
        return column
    name = column.removeprefix("world.").split(".", 1)[-1]
    plain = name.replace("_percent", " (%)").replace("_", " ").capitalize()
    return _LABELS.get(column) or _LABELS.get(name, plain)


def axis_label(axis: str) -> str:
    return _AXIS_LABELS.get(axis, label(axis))


@dataclass(frozen=True)
class Table:
    """`data` goes to the CSV file, whose columns programs rely on. Readers see `shown`, which by default is the same.

    The first `keys` columns of that say which cells a row stands for.
    """

    name: str
    caption: str
    data: pd.DataFrame
    keys: int
    shown: pd.DataFrame | None = None

    @property
    def for_readers(self) -> pd.DataFrame:
        return self.data if self.shown is None else self.shown

    def panels(self, most_rows: int) -> list[pd.DataFrame]:
        """`cells`, cut into parts that each fit the page's width and repeat the keys."""
        cells = self.cells(most_rows)
        widths = [_least_width(str(name), column) for name, column in cells.items()]
        keys = list(range(self.keys))
        parts: list[list[int]] = [[]]
        for at in range(self.keys, len(widths)):
            if parts[-1] and sum(widths[column] for column in (*keys, *parts[-1], at)) > _PAGE_LETTERS:
                parts.append([])
            parts[-1].append(at)
        return [cells.iloc[:, keys + part] for part in parts]

    def cells(self, most_rows: int | None = None) -> pd.DataFrame:
        """The first rows as text, rounded for reading.

        An interval joins its mean. A count of trouble is left out if it is zero in the whole table.
        """
        data = self.for_readers.iloc[:most_rows]
        texts = []
        for at, column in enumerate(data.columns):
            decimals = None if at < self.keys else _DECIMALS.get(column, 1)
            is_end = column.endswith(("_low", "_high")) and column.rpartition("_")[0] in data
            if is_end or (column in _COUNTS_OF_TROUBLE and not self.for_readers[column].any()):
                continue
            parts = [name for name in (column, f"{column}_low", f"{column}_high") if name in data]
            rows = zip(
                *([_text(value, decimals) for value in data[name].tolist()] for name in parts), strict=True
            )
            shown = [f"{mean} [{', '.join(ends)}]" if any(ends) else mean for mean, *ends in rows]
            texts.append(pd.Series(shown, name=label(column), dtype=object))
        return pd.concat(texts, axis=1)


def _least_width(header: str, cells: pd.Series) -> int:
    """A header wraps between its words, and a cell only if it is long."""
    longest = max(map(len, [*header.split(), *cells]), default=0)
    return min(longest, LONGEST_CELL) + _PADDING_LETTERS


def _text(value: Any, decimals: int | None) -> str:
    if pd.isna(value):
        return ""
    if decimals is None or not isinstance(value, float):
        return spell(value)
    return f"{value:z.{decimals}f}".replace("-", "−")
