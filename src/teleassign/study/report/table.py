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
    "sampling_gap_high": "Sampling gap at most",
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
    **dict.fromkeys(("difference_percent", "etc_difference", "wtc_difference", "sampling_gap_high"), 2),
    **dict.fromkeys(("fit_share", "absence_probability_used"), 3),
}
_COUNTS_OF_TROUBLE = ("infeasible", "unsolved", "short_of_gap")


def label(column: str) -> str:
    name = column.removeprefix("world.").split(".", 1)[-1]
    plain = name.replace("_percent", " (%)").replace("_", " ").capitalize()
    return _LABELS.get(column) or _LABELS.get(name, plain)


@dataclass(frozen=True)
class Table:
    """The first `keys` columns say which cells a row stands for."""

    name: str
    caption: str
    data: pd.DataFrame
    keys: int

    def cells(self, most_rows: int | None = None) -> pd.DataFrame:
        """The first rows as text, rounded for reading.

        An interval joins its mean. A count of trouble is left out if it is zero in the whole table.
        """
        data = self.data.iloc[:most_rows]
        texts = []
        for at, column in enumerate(data.columns):
            decimals = None if at < self.keys else _DECIMALS.get(column, 1)
            is_end = column.endswith(("_low", "_high")) and column.rpartition("_")[0] in data
            if is_end or (column in _COUNTS_OF_TROUBLE and not self.data[column].any()):
                continue
            parts = [name for name in (column, f"{column}_low", f"{column}_high") if name in data]
            rows = zip(
                *([_text(value, decimals) for value in data[name].tolist()] for name in parts), strict=True
            )
            shown = [f"{mean} [{', '.join(ends)}]" if any(ends) else mean for mean, *ends in rows]
            texts.append(pd.Series(shown, name=label(column), dtype=object))
        return pd.concat(texts, axis=1)


def _text(value: Any, decimals: int | None) -> str:
    if pd.isna(value):
        return ""
    if decimals is None or not isinstance(value, float):
        return spell(value)
    return f"{value:z.{decimals}f}".replace("-", "−")
