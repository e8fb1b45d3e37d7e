"""Gathers the cells of the current config into one table per stage."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from teleassign.errors import InputError
from teleassign.problem.absence import absence_probabilities
from teleassign.problem.result import BoundsAt
from teleassign.solver.registry import BUILT_IN
from teleassign.study.config.grid import Cell, Grid
from teleassign.study.config.naming import spell
from teleassign.study.config.settings import SETTINGS, result_column
from teleassign.study.report.differences import COSTS, MODELS, Row, fresh_differences
from teleassign.study.report.formats import to_csv
from teleassign.study.store.contradictions import contradictions
from teleassign.study.store.records import REMAKE
from teleassign.study.store.survey import MADE_FROM, CellState, Survey
from teleassign.tables.files import write_text
from teleassign.tables.instance_reader import read_instance
from teleassign.tables.parquet import read_metadata, read_parquet, version_for, write_parquet
from teleassign.tables.writers import ITERATION
from teleassign.validation.result import ESTIMATES

Frames = dict[str, pd.DataFrame]

_ENDS = ("", "_low", "_high")
_IDS = pa.list_(pa.string())
_KINDS = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}
_COMMON = {
    "cell": pa.string(),
    "studies": _IDS,
    **{result_column(name): _KINDS[declared.kind] for name, declared in SETTINGS.items()},
    "replicate": pa.int64(),
    "status": pa.string(),
    "short_of_gap": pa.bool_(),
    "estimated": pa.bool_(),
    "claimed": pa.bool_(),
    "roster_proven": pa.bool_(),
    "contradiction": pa.string(),
    "partial": pa.bool_(),
    "outdated": pa.bool_(),
    "outdated_reason": pa.string(),
}
_RUN = {
    "granted_seconds": pa.float64(),
    "threads": pa.int64(),
    "peak_mb": pa.float64(),
    "processor": pa.string(),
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
    "absence_probability_used": pa.float64(),
}
_COMPARISON = {
    **dict.fromkeys(("etc_2sp", "etc_2ro", "wtc_2sp", "wtc_2ro", "delta_etc", "delta_wtc"), pa.float64()),
    **dict.fromkeys(("roster_2sp", "roster_2ro"), _IDS),
    **dict.fromkeys(("gap", "absence_probability_used"), pa.float64()),
}
_BASELINE = {
    "roster_mean": _IDS,
    **dict.fromkeys(("etc_mean", "wtc_mean", "vss", "gap_mean"), pa.float64()),
    "roster_mean_proven": pa.bool_(),
}
_VSS = [f"vss{end}" for end in _ENDS]
_DIFFERENCES = [f"{cost}_difference{end}" for cost in COSTS for end in _ENDS]
_VALIDATION = {
    **dict.fromkeys(("validation_cell", "world", "model", "fresh_sample"), pa.string()),
    **dict.fromkeys(("roster", "absent"), _IDS),
    **dict.fromkeys(("in_sample", "gap"), pa.float64()),
    **{name + end: pa.float64() for name in ESTIMATES for end in _ENDS},
    **dict.fromkeys(
        ("sampling_gap_high", *_DIFFERENCES, *_VSS, "absence_probability_used", "seconds"), pa.float64()
    ),
    "all_absences_tried": pa.bool_(),
    "fresh_scenarios": pa.int64(),
}
_OF_ONE_CELL = ("cell", "replicate", "status", "short_of_gap", "contradiction", "outdated_reason")
_OVER_REPLICATES = {
    **{"study": pa.string(), "point": pa.int64(), "case": pa.string()},
    **{name: kind for name, kind in _COMMON.items() if name not in _OF_ONE_CELL},
    **{"world": pa.string(), "replicates": pa.int64(), "same_roster": pa.int64()},
    **{f"{cost}_{model}": pa.float64() for cost in COSTS for model in MODELS.values()},
    **dict.fromkeys((*_DIFFERENCES, "absence_probability_used"), pa.float64()),
    **{f"{cost}_within_gap": pa.bool_() for cost in COSTS},
    **{f"{cost}_verdict": pa.string() for cost in COSTS},
    **{f"size_{model}": pa.float64() for model in MODELS.values()},
    **dict.fromkeys(("size_mean", "etc_mean", "wtc_mean", *_VSS), pa.float64()),
    "roster_mean_proven": pa.bool_(),
}
SCHEMAS = {
    "robust": pa.schema(_COMMON | _SOLVE | _RUN),
    "stochastic": pa.schema(_COMMON | _SOLVE | _RUN),
    "comparison": pa.schema(_COMMON | _COMPARISON | _RUN | _BASELINE),
    "validation": pa.schema(_COMMON | _VALIDATION | _RUN),
    "differences": pa.schema(_OVER_REPLICATES),
    "iterations": pa.schema([("cell", pa.string()), ("model", pa.string()), *ITERATION]),
    "bounds": pa.schema(
        {"cell": pa.string(), "model": pa.string(), **dict.fromkeys(BoundsAt._fields, pa.float64())}
    ),
}


def write_summary(survey: Survey, folder: Path, so_far: bool = False) -> int:
    """Return how many cells were left out.

    Every cell must be current, unless `so_far`: then those of another release are marked, and the rest left out.
    """
    rows: dict[str, list[Row]] = {name: [] for name in SCHEMAS}
    # The digest is taken first, so that a cell which is replaced meanwhile leaves the summary outdated.
    metadata, left_out = {MADE_FROM: survey.digest()}, []
    contradicted = contradictions(survey)
    solves: dict[tuple[str, str], Row] = {}
    for found in survey:
        try:
            record = _record(survey, found, so_far)
        except InputError as error:
            left_out.append(str(error))
            continue
        key, outdated = found.cell.key, found.verdict == "older"
        solve = {"cell": key, "model": found.stage}
        rows["bounds"] += [solve | point._asdict() for point in _bound_history(record)]
        rows["iterations"] += [solve | row for row in record.pop("iterations", [])]
        marks: dict[str, Any] = {"outdated": outdated, "outdated_reason": found.reason if outdated else None}
        marks["contradiction"] = contradicted.get(key) if found.stage == "robust" else None
        marks["claimed"] = found.cell.settings.solve.method not in BUILT_IN
        marks["short_of_gap"] = survey.fell_short(found)
        row = record | {"cell": key, "studies": found.cell.studies, "replicate": found.cell.replicate} | marks
        if found.stage == "stochastic" and "absence_probability_used" not in row:
            row["absence_probability_used"] = _absence_probability(survey.grid, found.cell)
        if found.stage in MODELS and "roster_proven" not in row:
            # Earlier releases settled no near ties, so only a closed gap proves their rosters.
            row["roster_proven"] = row["gap"] == 0 and not (row["estimated"] or row["claimed"])
        solves[found.stage, key] = row
        if found.stage == "comparison":
            robust, stochastic = (solves.get(part, {}) for part in found.cell.parts.items())
            row["gap"] = max(robust.get("gap") or 0.0, stochastic.get("gap") or 0.0)
            row["absence_probability_used"] = stochastic.get("absence_probability_used")
            row["roster_proven"] = bool(robust.get("roster_proven") and stochastic.get("roster_proven"))
            if "baseline" not in found.cell.extras:
                row |= dict.fromkeys(_BASELINE)
        for roster in record.get("rosters", ()):
            if "roster_proven" not in roster:
                # An earlier release validated it, and only the solve can say.
                solve_of_roster = solves.get((roster["model"], found.cell.parts.get(roster["model"], "")), {})
                roster["roster_proven"] = solve_of_roster.get("roster_proven")
        rows[found.stage] += _by_model(row, found.cell) if found.cell.world else [row]
    if left_out and not so_far:
        raise InputError(left_out)
    rows["differences"] = list(fresh_differences(survey.grid, rows["validation"]))
    version = version_for(*{row["costing"] for row in rows["robust"]})
    for name, schema in SCHEMAS.items():
        table = pa.Table.from_pylist([row | {"partial": bool(left_out)} for row in rows[name]], schema)
        for column in dict.fromkeys(column for row in rows[name] for column in row if "." in column):
            table = table.append_column(column, _own_column([row.get(column) for row in rows[name]]))
        write_text(folder / f"{name}.csv", to_csv(table.to_pandas(integer_object_nulls=True)))
        write_parquet(table, folder / f"{name}.parquet", version, metadata)
    return len(left_out)


def _record(survey: Survey, found: CellState, so_far: bool) -> dict[str, Any]:
    if found.verdict == "changed" or (found.verdict == "older" and not so_far):
        raise InputError(f"{found.path}: is outdated. {found.reason} Run the workflow again.")
    # A setting that is newer than the cell had its default then.
    return {result_column(name): value for name, value in found.cell.row.items()} | survey.record(found)


def _by_model(row: Row, cell: Cell) -> list[Row]:
    """A validation's rosters, under the key of the robust cell. Its file may hold a model that is no longer wanted."""
    assert cell.world is not None
    shared = row | cell.world.row | {"validation_cell": cell.key, "cell": cell.parts["robust"]}
    wanted = {*cell.parts, "mean"} if "comparison" in cell.parts else set(cell.parts)
    if "mean" not in wanted:
        shared |= dict.fromkeys(_VSS)
    return [shared | roster for roster in row["rosters"] if roster["model"] in wanted]


def _bound_history(record: Row) -> list[BoundsAt]:
    """Taken out of the record. Earlier releases stored the bounds only after each outer iteration."""
    if "bound_history" in record:
        return [BoundsAt(*point) for point in record.pop("bound_history")]
    outer = (row for row in record.get("iterations", []) if row["loop"] == "outer")
    return [BoundsAt(*(row[name] for name in BoundsAt._fields)) for row in outer]


def _absence_probability(grid: Grid, cell: Cell) -> float | None:
    """For a cell of a release that did not record it."""
    with suppress(InputError):
        instance = read_instance(grid.instance_folder(cell.solved_on))
        return float(absence_probabilities(instance, cell.settings.solve).mean())
    return None


def _own_column(values: list[Any]) -> pa.Array:
    """The values of an option or of a world's setting. Values of mixed kinds become text."""
    kinds = {type(value) for value in values if value is not None}
    if len(kinds) == 1 or kinds == {int, float}:
        with suppress(OverflowError, pa.ArrowInvalid):
            return pa.array(values)
    return pa.array([None if value is None else spell(value) for value in values], pa.string())


def read_summary(folder: Path) -> Frames:
    return {name: read_parquet(folder / f"{name}.parquet", cure=REMAKE).to_pandas() for name in SCHEMAS}


def summary_digest(folder: Path) -> str:
    return read_metadata(folder / "robust.parquet", REMAKE)[MADE_FROM].decode()
