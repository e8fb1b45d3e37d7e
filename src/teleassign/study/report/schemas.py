"""The columns of the summaries, in their stored order, and the parts that their names are made of."""

from typing import Any

import pandas as pd
import pyarrow as pa

from teleassign.problem.result import BoundsAt
from teleassign.study.config.settings import SETTINGS, result_column
from teleassign.tables.writers import ITERATION
from teleassign.validation.result import ESTIMATES

# One row of a summary, by column.
Row = dict[str, Any]
# The summaries, by their names in SCHEMAS.
Frames = dict[str, pd.DataFrame]

# A column such as `etc_2sp` joins a cost to the suffix of the model that chose the roster.
COSTS = ("etc", "wtc")
MODEL_SUFFIXES = {"stochastic": "2sp", "robust": "2ro"}
# The suffix `mean` stands for the mean-value roster, so `etc_mean` is that roster's ETC and not an average.
ROSTER_SUFFIXES = MODEL_SUFFIXES | {"mean": "mean"}
COST_COLUMNS = [f"{cost}_{suffix}" for cost in COSTS for suffix in MODEL_SUFFIXES.values()]
# An estimate has three columns: its mean, and the two ends of its interval.
ESTIMATE_SUFFIXES = ("", "_low", "_high")


def estimate_columns(*names: str) -> list[str]:
    return [name + suffix for name in names for suffix in ESTIMATE_SUFFIXES]


def _columns(kind: pa.DataType, *names: str) -> dict[str, pa.DataType]:
    return dict.fromkeys(names, kind)


_BOOL = pa.bool_()
_INT = pa.int64()
_FLOAT = pa.float64()
_TEXT = pa.string()
_IDS = pa.list_(_TEXT)
_ARROW_TYPES = {bool: _BOOL, int: _INT, float: _FLOAT, str: _TEXT}

_COMMON = {
    "cell": _TEXT,
    "studies": _IDS,
    **{result_column(name): _ARROW_TYPES[declared.kind] for name, declared in SETTINGS.items()},
    "replicate": _INT,
    "status": _TEXT,
    **_columns(_BOOL, "short_of_gap", "estimated", "claimed", "roster_proven"),
    "contradiction": _TEXT,
    **_columns(_BOOL, "partial", "outdated"),
    "outdated_reason": _TEXT,
}
_RUN = {
    "granted_seconds": _FLOAT,
    "threads": _INT,
    "peak_mb": _FLOAT,
    **_columns(_TEXT, "processor", "versions"),
}
_SOLVE = {
    **_columns(_FLOAT, "objective", "lower_bound", "gap", "first_stage_cost", "second_stage_cost"),
    **_columns(_FLOAT, "unserved", "normal_unserved", "seconds"),
    **_columns(_IDS, "roster", "absent"),
    **_columns(_TEXT, "model", "solver", "stopped_by", "infeasibility"),
    **_columns(_INT, "outer_iterations", "inner_iterations"),
    "confidence_interval": pa.list_(_FLOAT),
    "absence_probability_used": _FLOAT,
}
_COMPARISON = {
    **_columns(_FLOAT, *COST_COLUMNS, "delta_etc", "delta_wtc"),
    **_columns(_IDS, "roster_2sp", "roster_2ro"),
    **_columns(_FLOAT, "gap", "absence_probability_used"),
}
BASELINE_COLUMNS = {
    "roster_mean": _IDS,
    **_columns(_FLOAT, "etc_mean", "wtc_mean", "vss", "gap_mean"),
    "roster_mean_proven": _BOOL,
}
VSS_COLUMNS = estimate_columns("vss")
_DIFFERENCE_COLUMNS = estimate_columns("etc_difference", "wtc_difference")
_VALIDATION = {
    **_columns(_TEXT, "validation_cell", "world", "model", "fresh_sample"),
    **_columns(_IDS, "roster", "absent"),
    **_columns(_FLOAT, "in_sample", "gap", *estimate_columns(*ESTIMATES), "sampling_gap_high"),
    **_columns(_FLOAT, *_DIFFERENCE_COLUMNS, *VSS_COLUMNS, "absence_probability_used", "seconds"),
    "all_absences_tried": _BOOL,
    "fresh_scenarios": _INT,
}
# A row of the differences stands for all of a point's replicates, so it lacks these.
_SINGLE_CELL_COLUMNS = ("cell", "replicate", "status", "short_of_gap", "contradiction", "outdated_reason")
_DIFFERENCES = {
    "study": _TEXT,
    "point": _INT,
    "case": _TEXT,
    **{name: kind for name, kind in _COMMON.items() if name not in _SINGLE_CELL_COLUMNS},
    "world": _TEXT,
    **_columns(_INT, "replicates", "same_roster"),
    **_columns(_FLOAT, *COST_COLUMNS, *_DIFFERENCE_COLUMNS, "absence_probability_used"),
    **_columns(_BOOL, "etc_within_gap", "wtc_within_gap"),
    **_columns(_TEXT, "etc_verdict", "wtc_verdict"),
    **_columns(_FLOAT, "size_2sp", "size_2ro", "size_mean", "etc_mean", "wtc_mean", *VSS_COLUMNS),
    "roster_mean_proven": _BOOL,
}
SCHEMAS = {
    "robust": pa.schema(_COMMON | _SOLVE | _RUN),
    "stochastic": pa.schema(_COMMON | _SOLVE | _RUN),
    "comparison": pa.schema(_COMMON | _COMPARISON | _RUN | BASELINE_COLUMNS),
    "validation": pa.schema(_COMMON | _VALIDATION | _RUN),
    "differences": pa.schema(_DIFFERENCES),
    "iterations": pa.schema([("cell", _TEXT), ("model", _TEXT), *ITERATION]),
    "bounds": pa.schema(_columns(_TEXT, "cell", "model") | _columns(_FLOAT, *BoundsAt._fields)),
}
