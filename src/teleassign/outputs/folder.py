"""Writes a plan's files into a folder that may hold a clinic's own, or those of an earlier plan."""

import zipfile
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from teleassign.errors import InputError
from teleassign.outputs import calendars, exports, saved, wording
from teleassign.outputs.changes import by_doctor, replan_summary
from teleassign.outputs.timeline import timeline
from teleassign.pages.html import render
from teleassign.planning.result import Plan, Replan
from teleassign.planning.state import PlanState
from teleassign.spelling import named
from teleassign.tables.files import cannot_write, prepare_folder, write_bytes

# What a file of ours holds, by the pattern of its name.
_MARKS = {
    "appointments*.csv": ",".join(exports.APPOINTMENT_COLUMNS) + "\r\n",
    "changes*.csv": ",".join(exports.CHANGE_COLUMNS) + "\r\n",
    "saved-plan*.json": f'"format": "{saved.FORMAT}"',
    "calendars/*.ics": f"PRODID:{calendars.PRODUCT}",
    "*plan*.html": "<footer>Made by teleassign ",
    "*plan*.xlsx": '<sheet name="Summary" sheetId="1"',
}
_USUAL_NAMES = (
    "appointments.csv",
    "changes.csv",
    saved.NAME,
    "plan.html",
    "plan.xlsx",
    "replan.html",
    "replan.xlsx",
)
# One of these stands in the summary of every workbook of ours, within so many bytes of its texts.
_SENTENCES, _MOST_BYTES = (b" to choose from (at most ", b"For the rest of the block, expect "), 10_000_000

Made = TypeVar("Made", Plan, Replan)


def prepare(folder: Path, inputs: Collection[Path], for_replan: bool) -> None:
    """Refuse a folder in which writing would lose an input, or the plan that is being changed."""
    other = f"Choose another {named('out')}."
    holds_input = any(folder.resolve() == path.resolve().parent for path in inputs if path.suffix == ".json")
    if for_replan and (holds_input or any(path.match("plan*.html") for path in _ours(folder, ()))):
        raise InputError(f"{folder}: holds a plan, which would be lost. {other}")
    for source in inputs:
        if source.resolve() in [(folder / name).resolve() for name in ("plan.html", "plan.xlsx")]:
            raise InputError(f"{source}: is an input, and the plan would overwrite it. {other}")
    prepare_folder(folder)


def write_folder(made: Made, folder: Path) -> Made:
    """An earlier plan's files go, lest they be sent out with this one. Copies under other names stay."""
    prepare(folder, made._inputs, isinstance(made, Replan))
    ours, paths, notes = _ours(folder, made._inputs), dict[str, Path](), []
    if isinstance(made, Plan) and made._state is not None:
        made = replace(made, _state=_continuing(made._state, ours))
    if made._state is not None and made._state.clock.date and not made._state.clock.time_zone:
        floating = (
            "The calendars have no time zone, so they show the same clock times wherever they are opened. "
            f"Plan with {named('time_zone')} if anyone is elsewhere."
        )
        made = replace(made, warnings=made.warnings + [floating] * (floating not in made.warnings))
    schedule_files: dict[str, bytes] = _schedule_files(made)
    page = "replan" if isinstance(made, Replan) else "plan"
    for name in (f"{page}.html", f"{page}.xlsx", *schedule_files):
        path = wanted = folder / name
        while path in paths.values() or (path.exists() and path not in ours):
            path = path.with_stem(f"{path.stem}-planned")
        if path != wanted:
            notes.append(f"{wanted}: is kept, since it is a file of your own. The plan's is {path.name}.")
        paths[name] = path
    made = replace(made, warnings=list(dict.fromkeys(made.warnings + notes)))
    files = {paths[name]: content for name, content in (_pages(made) | schedule_files).items()}
    for path, content in files.items():
        write_bytes(path, content)
    for path in ours - set(files):
        if path.suffix == ".ics" or path.name.replace("-planned", "") in _USUAL_NAMES:
            try:
                path.unlink()
            except OSError as error:
                raise cannot_write(path, error) from error
    return replace(made, files=list(files))


def _schedule_files(made: Plan | Replan) -> dict[str, bytes]:
    if (state := made._state) is None:
        return {}
    files = {"appointments.csv": exports.appointments_csv(state), saved.NAME: saved.saved_bytes(made)}
    if isinstance(made, Replan):
        files["changes.csv"] = exports.changes_csv(made.changes, state.clock)
    return files | {f"calendars/{name}": content for name, content in calendars.calendars(state).items()}


def _pages(made: Plan | Replan) -> dict[str, bytes]:
    from teleassign.outputs import workbook

    if isinstance(made, Replan):
        state = saved.state_of(made)
        page = render(
            "replan.html",
            replan=made,
            summary=replan_summary(made),
            words=wording,
            timeline=timeline(state),
            whole=by_doctor(state),
        )
        return {"replan.html": page.encode(), "replan.xlsx": workbook.of_replan(made, state)}
    # Matplotlib takes a second to import, which `replan` need not wait for.
    from teleassign.outputs.page import plan_page

    return {"plan.html": plan_page(made).encode(), "plan.xlsx": workbook.of_plan(made)}


def _continuing(state: PlanState, ours: set[Path]) -> PlanState:
    """A new plan for the same block in the same folder follows the old one, so that their calendars are one."""
    for path in sorted(one for one in ours if one.name.replace("-planned", "") == saved.NAME):
        with suppress(InputError):
            earlier = saved.state_of(saved.read_saved(path))
            if earlier.places == state.places and earlier.clock == state.clock:
                return replace(
                    state, identity=earlier.identity, revision=earlier.revision, former=earlier.former
                )
            doctors, patients = (
                set(getattr(earlier.block, name)) & set(getattr(state.block, name))
                for name in ("doctors", "patients")
            )
            if earlier.clock == state.clock and doctors and patients:
                return state.following(earlier)
    return state


def _ours(folder: Path, inputs: tuple[Path, ...]) -> set[Path]:
    given = {path.resolve() for path in inputs}
    return {
        path
        for pattern, mark in _MARKS.items()
        for path in folder.glob(pattern)
        if path.resolve() not in given and mark.encode() in _marked_part(path)
    }


def _marked_part(path: Path) -> bytes:
    """A page ends in its mark, and the others begin with theirs. A workbook that was saved again is the user's."""
    try:
        if path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                sheets, texts = (
                    book.open(f"xl/{name}.xml").read(_MOST_BYTES) for name in ("workbook", "sharedStrings")
                )
            is_ours = b'rupBuild="4505"' in sheets and any(one in texts for one in _SENTENCES)
            return sheets * is_ours
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 200) if path.suffix == ".html" else 0)
            return file.read(200)
    except (OSError, KeyError, zipfile.BadZipFile):
        return b""
