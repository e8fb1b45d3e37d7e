"""Writes and reads saved-plan.json: the state that `replan` needs, and under `report` the plan's figures."""

import dataclasses
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import MISSING, asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError, create_model

from teleassign.errors import InputError
from teleassign.planner.outputs.saved_state import day_fields, history_fields, restore_state
from teleassign.planner.planning.history import ReplanStep, steps_in_force
from teleassign.planner.planning.replanner import rest_of_block
from teleassign.planner.planning.result import Plan, Replan
from teleassign.planner.planning.settings import RosterSettings
from teleassign.planner.planning.state import PlanState, StoredFields
from teleassign.problem.result import Result
from teleassign.spelling import named

NAME = "saved-plan.json"
FORMAT = "teleassign plan"
FORMAT_VERSION = 3
_FIRST_WITH_REPORT = 2
_FIRST_WITH_HISTORY = 3
_CURE = f"Give the folder that `teleassign plan` wrote, or its {NAME}."
# These fields of a Plan, a Replan or a Result are not read from a report. Our code sets them, or they keep defaults.
_NOT_IN_REPORT = (
    "result",
    "files",
    "_state",
    "_inputs",
    "_saved_at",
    "instance",
    "bound_history",
    "normal_assignment",
    "worst_assignment",
)


class LaterRelease(InputError):
    """The file is intact, but its format is newer than this release can read."""


def state_of(plan: Plan | Replan) -> PlanState:
    """Return the plan's state, or raise InputError if it has no roster."""
    if plan._state is None:
        raise InputError("This plan has no roster, and so no appointments. Its `result` says why.")
    return plan._state


def saved_bytes(plan: Plan | Replan) -> bytes:
    state = state_of(plan)
    fields = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **day_fields(state),
        **history_fields(state),
        "report": _report(plan),
    }
    return (json.dumps(fields, ensure_ascii=False, allow_nan=False) + "\n").encode()


def unreadable_error(path: Path, reason: str | None) -> InputError:
    return InputError(f"{path}: cannot be read ({reason}). {_CURE}")


def read_saved(path: Path) -> Plan | Replan:
    """Read a saved plan of any format so far. Raises InputError, or LaterRelease for a newer format."""
    fields = _read_fields(path)
    saved_at = path.absolute()
    with _reporting_damage(path):
        version = TypeAdapter(int).validate_python(fields.get("format_version"))
        if version > FORMAT_VERSION:
            raise LaterRelease(
                f"{path}: has format version {version}, from a later release. Upgrade teleassign."
            )
        state = restore_state(fields)
        report = None
        if version >= _FIRST_WITH_REPORT:
            report = TypeAdapter(StoredFields | None).validate_python(fields.get("report"))
        # Only the report of a Replan has a `since`.
        if report is not None and "since" not in report:
            return replace(_plan_from_report(report), _state=state, _inputs=(saved_at,), _saved_at=saved_at)
        if version < _FIRST_WITH_HISTORY and state.revision:
            # Those formats kept no list of changes, but a folder that holds some must not be replaced.
            state = state.with_step(ReplanStep(since=state.now))
        replan = rest_of_block(state) if report is None else Replan(**_checked_fields(Replan, report))
    return replace(
        replan,
        away_since=state.away,
        history=list(state.history),
        _state=state,
        _inputs=(saved_at,),
        _saved_at=saved_at,
    )


def with_undo_record(plan: Replan, before: Plan | Replan) -> Replan:
    """Return the changed plan with the fields that its change replaced, so that the change can be undone."""
    state = state_of(plan)
    new_fields = day_fields(state)
    old_fields = day_fields(state_of(before))
    replaced = {name: value for name, value in old_fields.items() if value != new_fields[name]}
    first_report = _report(before) if isinstance(before, Plan) else state.first_report
    return replace(plan, _state=replace(state, earlier=(*state.earlier, replaced), first_report=first_report))


def before_last_change(plan: Plan | Replan) -> PlanState:
    """Return the state from before the last change that still stands, with the history as it is now."""
    state = state_of(plan)
    if not steps_in_force(state.history):
        raise InputError(f"This plan has no change for {named('undo')} to take back.")
    if not state.earlier:
        raise InputError(
            f"{named('undo')} needs the plan from before the last change, which an earlier release did not save with "
            "it. Go on from the folder that this one was made from."
        )
    fields = day_fields(state) | state.earlier[-1] | history_fields(state)
    # What the last change replaced has been put back, so it leaves the stack.
    fields["earlier"] = state.earlier[:-1]
    with _reporting_damage(plan._saved_at):
        return restore_state(fields)


def first_plan(plan: Replan) -> Plan | None:
    """Return the figures of the plan as it was first made, if they were saved."""
    report = state_of(plan).first_report
    if report is None:
        return None
    with _reporting_damage(plan._saved_at):
        return _plan_from_report(report)


def _read_fields(path: Path) -> StoredFields:
    try:
        fields = json.loads(path.read_bytes())
    except OSError as error:
        raise unreadable_error(path, error.strerror) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged, or not a saved plan. {_CURE}") from error
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f"{path}: is not a saved plan. {_CURE}")
    return fields


def _report(plan: Plan | Replan) -> StoredFields:
    """Return the figures that `--json` prints, in the form in which they are saved."""
    report = plan.to_dict()
    if isinstance(plan, Replan):
        # The history is saved with the state.
        del report["history"]
        return report
    # A bound is infinite until there is a roster, and JSON has no such number.
    report["iterations"] = [
        asdict(iteration)
        | {"lower_bound": repr(iteration.lower_bound), "upper_bound": repr(iteration.upper_bound)}
        for iteration in plan.result.iterations
    ]
    return report


def _plan_from_report(report: StoredFields) -> Plan:
    return Plan(result=Result(**_checked_fields(Result, report)), **_checked_fields(Plan, report))


def _checked_fields(record_class: type, report: StoredFields) -> dict[str, Any]:
    """Return the fields of a dataclass from a report, checked and with their types restored."""
    return dict(_report_model(record_class, frozenset(report)).model_validate(report))


@cache
def _report_model(record_class: type, stored_names: frozenset[str]) -> type[BaseModel]:
    """Return the Pydantic model of a dataclass's fields, for a report that has these names."""
    field_types: dict[str, Any] = {}
    for field in dataclasses.fields(record_class):
        if field.name in _NOT_IN_REPORT:
            continue
        # A report from an earlier release may lack a field that has a default.
        is_required = field.default is MISSING and field.default_factory is MISSING
        if is_required or field.name in stored_names:
            # A Result declares the solver's Settings, which would refuse the costing "day".
            field_types[field.name] = RosterSettings if field.name == "settings" else field.type
    return create_model(record_class.__name__, **field_types)


@contextmanager
def _reporting_damage(path: Path | None) -> Iterator[None]:
    """Turn a validation error into an InputError that names the damaged field."""
    try:
        yield
    except ValidationError as error:
        fault = error.errors()[0]
        place = ", at " + ".".join(map(str, fault["loc"])) if fault["loc"] else ""
        reason = fault["msg"].removeprefix("Value error, ")
        raise InputError(
            f"{path or NAME}{place}: is damaged ({reason}). Run `teleassign plan` again."
        ) from error
