"""Gathers the cells of the current config into one table for each stage, and reads those tables back."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from teleassign.errors import InputError
from teleassign.problem.absence import absence_probabilities
from teleassign.problem.result import BoundsAt
from teleassign.solver.registry import BUILT_IN
from teleassign.study.config.grid import Cell, Grid
from teleassign.study.config.naming import spell
from teleassign.study.config.settings import result_column
from teleassign.study.report.differences import fresh_differences
from teleassign.study.report.formats import to_csv
from teleassign.study.report.schemas import BASELINE_COLUMNS, SCHEMAS, VSS_COLUMNS, Frames, Row
from teleassign.study.store.contradictions import find_contradictions
from teleassign.study.store.records import REMAKE_ADVICE
from teleassign.study.store.survey import CELLS_DIGEST_KEY, CellState, Survey
from teleassign.tables.files import write_text
from teleassign.tables.instance_reader import read_instance
from teleassign.tables.parquet import read_metadata, read_parquet, version_for, write_parquet

# The rows of the robust and the stochastic solves, by stage and key.
_SolveRows = dict[tuple[str, str], Row]


def write_summary(survey: Survey, folder: Path, allow_partial: bool = False) -> int:
    """Write each summary as CSV and Parquet, and return how many cells were left out.

    Every cell must be current, unless `allow_partial` is set. Then a cell of an earlier release is included and
    marked as outdated, and any other cell that is not current is left out.
    """
    # The digest is taken first, so that a cell which is replaced meanwhile leaves the summary outdated.
    metadata = {CELLS_DIGEST_KEY: survey.digest()}
    rows, left_out = _gather_rows(survey, allow_partial)
    if left_out and not allow_partial:
        raise InputError(left_out)
    rows["differences"] = list(fresh_differences(survey.grid, rows["validation"]))
    version = version_for(*{row["costing"] for row in rows["robust"]})
    for name, schema in SCHEMAS.items():
        table = _arrow_table(rows[name], schema, is_partial=bool(left_out))
        write_text(folder / f"{name}.csv", to_csv(table.to_pandas(integer_object_nulls=True)))
        write_parquet(table, folder / f"{name}.parquet", version, metadata)
    return len(left_out)


def read_summary(folder: Path) -> Frames:
    return {
        name: read_parquet(folder / f"{name}.parquet", remedy=REMAKE_ADVICE).to_pandas() for name in SCHEMAS
    }


def summary_digest(folder: Path) -> str:
    """Return the digest of the cells that the summaries in this folder were made from."""
    return read_metadata(folder / "robust.parquet", REMAKE_ADVICE)[CELLS_DIGEST_KEY].decode()


def _gather_rows(survey: Survey, allow_older: bool) -> tuple[dict[str, list[Row]], list[str]]:
    """Return the rows of each summary but the differences, and a message for each cell that is left out."""
    rows: dict[str, list[Row]] = {name: [] for name in SCHEMAS}
    left_out = []
    contradicted = find_contradictions(survey)
    # A survey lists the solves before the comparisons and validations that are made from them.
    solves: _SolveRows = {}
    for state in survey:
        try:
            row = _read_row(survey, state, allow_older)
        except InputError as error:
            left_out.append(str(error))
            continue
        cell = state.cell
        row["contradiction"] = contradicted.get(cell.key) if state.stage == "robust" else None
        if state.stage == "validation":
            rows["validation"] += _validation_rows(row, cell, solves)
        elif state.stage == "comparison":
            rows["comparison"].append(_comparison_row(row, cell, solves))
        else:
            labels = {"cell": cell.key, "model": state.stage}
            rows["bounds"] += [labels | bounds._asdict() for bounds in _pop_bound_history(row)]
            rows["iterations"] += [labels | iteration for iteration in row.pop("iterations", [])]
            _complete_older_solve(row, state)
            solves[state.stage, cell.key] = row
            rows[state.stage].append(row)
    return rows, left_out


def _read_row(survey: Survey, state: CellState, allow_older: bool) -> Row:
    """Return a cell's settings, its stored record and its flags. Raise InputError if the record cannot be used."""
    is_older = state.verdict == "older"
    if state.verdict == "changed" or (is_older and not allow_older):
        raise InputError(f"{state.path}: is outdated. {state.reason} Run the workflow again.")
    cell = state.cell
    # The record lacks any setting that is newer than it is. That setting then had its default, as it has in the grid.
    row: Row = {result_column(name): value for name, value in cell.row.items()}
    row |= survey.read_result(state)
    row |= {
        "cell": cell.key,
        "studies": cell.studies,
        "replicate": cell.replicate,
        "outdated": is_older,
        "outdated_reason": state.reason if is_older else None,
        "claimed": cell.settings.solve.method not in BUILT_IN,
        "short_of_gap": survey.fell_short(state),
    }
    return row


def _pop_bound_history(row: Row) -> list[BoundsAt]:
    """Take a solve's bounds against time out of its row. Earlier releases stored only those of the outer iterations."""
    if "bound_history" in row:
        return [BoundsAt(*bounds) for bounds in row.pop("bound_history")]
    outer = (iteration for iteration in row.get("iterations", []) if iteration["loop"] == "outer")
    return [BoundsAt(*(iteration[name] for name in BoundsAt._fields)) for iteration in outer]


def _complete_older_solve(row: Row, state: CellState) -> None:
    """Add the columns that a solve of an earlier release did not record."""
    if state.stage == "stochastic" and "absence_probability_used" not in row:
        row["absence_probability_used"] = _mean_absence_probability(state.grid, state.cell)
    if "roster_proven" not in row:
        # Earlier releases settled no near ties, so only a closed gap proves their rosters.
        row["roster_proven"] = row["gap"] == 0 and not (row["estimated"] or row["claimed"])


def _mean_absence_probability(grid: Grid, cell: Cell) -> float | None:
    with suppress(InputError):
        instance = read_instance(grid.instance_folder(cell.instance_key))
        return float(absence_probabilities(instance, cell.settings.solve).mean())
    return None


def _comparison_row(row: Row, cell: Cell, solves: _SolveRows) -> Row:
    """Add to a comparison's row what only its two solves record."""
    robust = solves.get(("robust", cell.parts["robust"]), {})
    stochastic = solves.get(("stochastic", cell.parts["stochastic"]), {})
    row["gap"] = max(robust.get("gap") or 0.0, stochastic.get("gap") or 0.0)
    row["absence_probability_used"] = stochastic.get("absence_probability_used")
    row["roster_proven"] = bool(robust.get("roster_proven") and stochastic.get("roster_proven"))
    if "baseline" not in cell.extras:
        # The file may hold a baseline that the config no longer asks for.
        row |= dict.fromkeys(BASELINE_COLUMNS)
    return row


def _validation_rows(row: Row, cell: Cell, solves: _SolveRows) -> list[Row]:
    """Return a row for each of a validation's rosters, with the key of the robust cell as its `cell`."""
    assert cell.world is not None
    shared = row | cell.world.row | {"validation_cell": cell.key, "cell": cell.parts["robust"]}
    # The file may hold the roster of a model that the config no longer asks for.
    models = set(cell.parts)
    # The comparison is a part only if some study asks for the baseline.
    if "comparison" in cell.parts:
        models.add("mean")
    else:
        shared |= dict.fromkeys(VSS_COLUMNS)
    rows = []
    for roster in row["rosters"]:
        model = roster["model"]
        if model not in models:
            continue
        roster_row = shared | roster
        if "roster_proven" not in roster:
            # Earlier releases recorded this only with the solve.
            solve = solves.get((model, cell.parts.get(model, "")), {})
            roster_row["roster_proven"] = solve.get("roster_proven")
        rows.append(roster_row)
    return rows


def _arrow_table(rows: list[Row], schema: pa.Schema, is_partial: bool) -> pa.Table:
    """Return the schema's columns, and then those with dotted names: a user's own options and a world's settings."""
    table = pa.Table.from_pylist([row | {"partial": is_partial} for row in rows], schema)
    dotted_names = dict.fromkeys(name for row in rows for name in row if "." in name)
    for name in dotted_names:
        table = table.append_column(name, _untyped_column([row.get(name) for row in rows]))
    return table


def _untyped_column(values: list[Any]) -> pa.Array:
    """Return a column that has no declared type. Values of mixed types become text."""
    kinds = {type(value) for value in values if value is not None}
    if len(kinds) == 1 or kinds == {int, float}:
        with suppress(OverflowError, pa.ArrowInvalid):
            return pa.array(values)
    return pa.array([None if value is None else spell(value) for value in values], pa.string())
