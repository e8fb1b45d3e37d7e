"""Gathers the cells of the current config into one table per stage."""

from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from teleassign.algorithms.registry import BUILT_IN
from teleassign.errors import InputError
from teleassign.study.config.settings import SETTINGS, result_column
from teleassign.study.report.formats import to_csv
from teleassign.study.store.contradictions import contradictions
from teleassign.study.store.records import REMAKE, read_record
from teleassign.study.store.survey import MADE_FROM, CellState, Survey
from teleassign.tables.files import write_text
from teleassign.tables.parquet import read_metadata, read_parquet, version_for, write_parquet
from teleassign.tables.writers import ITERATION

Frames = dict[str, pd.DataFrame]

_IDS = pa.list_(pa.string())
_KINDS = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}
_COMMON = {
    "cell": pa.string(),
    "studies": _IDS,
    **{result_column(name): _KINDS[declared.kind] for name, declared in SETTINGS.items()},
    "replicate": pa.int64(),
    "status": pa.string(),
    "estimated": pa.bool_(),
    "claimed": pa.bool_(),
    "contradiction": pa.string(),
    "partial": pa.bool_(),
    "outdated": pa.bool_(),
    "outdated_reason": pa.string(),
}
_RUN = {
    "granted_seconds": pa.float64(),
    "threads": pa.int64(),
    "peak_mb": pa.float64(),
    "versions": pa.string(),
}
_SOLVE = {
    **dict.fromkeys(
        ("objective", "lower_bound", "gap", "first_stage_cost", "second_stage_cost"), pa.float64()
    ),
    **dict.fromkeys(("unserved", "normal_unserved", "seconds"), pa.float64()),
    **dict.fromkeys(("roster", "absent"), _IDS),
    **dict.fromkeys(("model", "solver", "stopped_by", "infeasibility"), pa.string()),
    **dict.fromkeys(("outer_iterations", "inner_iterations"), pa.int64()),
    "confidence_interval": pa.list_(pa.float64()),
}
_COMPARISON = {
    **dict.fromkeys(("etc_2sp", "etc_2ro", "wtc_2sp", "wtc_2ro", "delta_etc", "delta_wtc"), pa.float64()),
    **dict.fromkeys(("roster_2sp", "roster_2ro"), _IDS),
}
SCHEMAS = {
    "robust": pa.schema(_COMMON | _SOLVE | _RUN),
    "stochastic": pa.schema(_COMMON | _SOLVE | _RUN),
    "comparison": pa.schema(_COMMON | _COMPARISON | _RUN),
    "iterations": pa.schema([("cell", pa.string()), ("model", pa.string()), *ITERATION]),
}


def write_summary(survey: Survey, folder: Path, so_far: bool = False) -> int:
    """Return how many cells were left out.

    Every cell must be current, unless `so_far`: then those of another release are marked, and the rest left out.
    """
    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in SCHEMAS}
    # The digest is taken first, so that a cell which is replaced meanwhile leaves the summary outdated.
    metadata, left_out = {MADE_FROM: survey.digest()}, []
    contradicted = contradictions(survey)
    for one in survey:
        try:
            record = _record(one, so_far)
        except InputError as error:
            left_out.append(str(error))
            continue
        key, outdated = one.cell.key, one.verdict == "older"
        rows["iterations"] += [
            {"cell": key, "model": one.stage, **row} for row in record.pop("iterations", [])
        ]
        marks: dict[str, Any] = {"outdated": outdated, "outdated_reason": one.reason if outdated else None}
        marks["contradiction"] = contradicted.get(key) if one.stage == "robust" else None
        marks["claimed"] = one.cell.settings.solve.method not in BUILT_IN
        rows[one.stage].append(record | {"cell": key, "studies": one.cell.studies} | marks)
    if left_out and not so_far:
        raise InputError(left_out)
    version = version_for(*{row["costing"] for row in rows["robust"]})
    for name, schema in SCHEMAS.items():
        table = pa.Table.from_pylist([row | {"partial": bool(left_out)} for row in rows[name]], schema)
        write_text(folder / f"{name}.csv", to_csv(table.to_pandas(integer_object_nulls=True)))
        write_parquet(table, folder / f"{name}.parquet", version, metadata)
    return len(left_out)


def _record(one: CellState, so_far: bool) -> dict[str, Any]:
    if one.verdict == "changed" or (one.verdict == "older" and not so_far):
        raise InputError(f"{one.path}: is outdated. {one.reason} Run the workflow again.")
    # A setting that is newer than the cell had its default then.
    return {result_column(name): value for name, value in one.cell.settings.row.items()} | read_record(
        one.path
    )


def read_summary(folder: Path) -> Frames:
    return {name: read_parquet(folder / f"{name}.parquet", cure=REMAKE).to_pandas() for name in SCHEMAS}


def summary_digest(folder: Path) -> str:
    return read_metadata(folder / "robust.parquet", REMAKE)[MADE_FROM].decode()
