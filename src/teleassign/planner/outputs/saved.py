"""saved-plan.json: all that `replan` needs, and under `report` the plan's figures, so that it opens whole."""

import dataclasses
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import MISSING, asdict, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError, create_model

from teleassign.errors import InputError
from teleassign.planner.outputs.saved_state import day_fields, past_fields, restored
from teleassign.planner.planning.history import ReplanStep, standing
from teleassign.planner.planning.replanner import rest_of_block
from teleassign.planner.planning.result import Plan, Replan
from teleassign.planner.planning.settings import RosterSettings
from teleassign.planner.planning.state import PlanState, StoredFields
from teleassign.problem.result import Result
from teleassign.spelling import named

NAME = "saved-plan.json"
FORMAT = "teleassign plan"
FORMAT_VERSION = 3
_CURE = f"Give the folder that `teleassign plan` wrote, or its {NAME}."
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
    """The file is whole, but this release cannot tell what it holds."""


def state_of(made: Plan | Replan) -> PlanState:
    if made._state is None:
        raise InputError("This plan has no roster, and so no appointments. Its `result` says why.")
    return made._state


def saved_bytes(made: Plan | Replan) -> bytes:
    state = state_of(made)
    fields = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **day_fields(state),
        **past_fields(state),
        "report": _report(made),
    }
    return (json.dumps(fields, ensure_ascii=False, allow_nan=False) + "\n").encode()


def unreadable(path: Path, reason: str | None) -> InputError:
    return InputError(f"{path}: cannot be read ({reason}). {_CURE}")


def read_saved(path: Path) -> Plan | Replan:
    try:
        fields = json.loads(path.read_bytes())
    except OSError as error:
        raise unreadable(path, error.strerror) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged, or not a saved plan. {_CURE}") from error
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f"{path}: is not a saved plan. {_CURE}")
    with _naming_damage(path):
        version = TypeAdapter(int).validate_python(fields.get("format_version"))
        if version > FORMAT_VERSION:
            raise LaterRelease(
                f"{path}: has format version {version}, from a later release. Upgrade teleassign."
            )
        state = restored(fields)
        report = TypeAdapter(StoredFields | None).validate_python(
            fields.get("report") if version > 1 else None
        )
        if report is not None and "since" not in report:
            return replace(
                _plan_of(report), _state=state, _inputs=(path.absolute(),), _saved_at=path.absolute()
            )
        if version < 3 and state.revision:
            # Those formats kept no list of changes, but a folder that holds some must not be replaced.
            state = state.with_step(ReplanStep(since=state.now))
        made = rest_of_block(state) if report is None else Replan(**_checked_fields(Replan, report))
    return replace(
        made,
        away_since=state.away,
        history=list(state.history),
        _state=state,
        _inputs=(path.absolute(),),
        _saved_at=path.absolute(),
    )


def with_undo(made: Replan, before: Plan | Replan) -> Replan:
    """The changed plan, which now also holds what its change replaced."""
    state = state_of(made)
    current = day_fields(state)
    replaced = {name: value for name, value in day_fields(state_of(before)).items() if value != current[name]}
    first_report = _report(before) if isinstance(before, Plan) else state.first_report
    return replace(made, _state=replace(state, earlier=(*state.earlier, replaced), first_report=first_report))


def before_last_change(made: Plan | Replan) -> PlanState:
    """The day as it was then, with the history as it is now."""
    state = state_of(made)
    if not standing(state.history):
        raise InputError(f"This plan has no change for {named('undo')} to take back.")
    if not state.earlier:
        raise InputError(
            f"{named('undo')} needs the plan from before the last change, which an earlier release did not save with "
            "it. Go on from the folder that this one was made from."
        )
    fields = day_fields(state) | state.earlier[-1] | past_fields(state) | {"earlier": state.earlier[:-1]}
    with _naming_damage(made._saved_at):
        return restored(fields)


def first_plan(made: Replan) -> Plan | None:
    """The figures of the plan as it was made, where they are known."""
    report = state_of(made).first_report
    with _naming_damage(made._saved_at):
        return None if report is None else _plan_of(report)


def _report(made: Plan | Replan) -> StoredFields:
    report = made.to_dict()
    if isinstance(made, Replan):
        # The state has it.
        del report["history"]
        return report
    # A bound is infinite until there is a roster, and JSON has no such number.
    report["iterations"] = [
        asdict(row) | {name: repr(getattr(row, name)) for name in ("lower_bound", "upper_bound")}
        for row in made.result.iterations
    ]
    return report


def _plan_of(report: StoredFields) -> Plan:
    return Plan(result=Result(**_checked_fields(Result, report)), **_checked_fields(Plan, report))


def _checked_fields(kind: type, report: StoredFields) -> dict[str, Any]:
    """The fields of a dataclass that a report holds, checked and with their types restored."""
    stored: dict[str, Any] = {
        field.name: RosterSettings if field.name == "settings" else field.type
        for field in dataclasses.fields(kind)
        if field.name not in _NOT_IN_REPORT
        and (field.name in report or field.default is field.default_factory is MISSING)
    }
    return dict(create_model(kind.__name__, **stored).model_validate(report))


@contextmanager
def _naming_damage(path: Path | None) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        fault = error.errors()[0]
        place = ", at " + ".".join(map(str, fault["loc"])) if fault["loc"] else ""
        reason = fault["msg"].removeprefix("Value error, ")
        raise InputError(
            f"{path or NAME}{place}: is damaged ({reason}). Run `teleassign plan` again."
        ) from error
