"""Writes a plan's files into a folder that may hold a clinic's own, or those of an earlier plan."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from teleassign.errors import InputError
from teleassign.outputs import exports, saved, wording
from teleassign.pages.html import render
from teleassign.planning.result import Plan, Replan
from teleassign.spelling import named
from teleassign.tables.files import cannot_write, prepare_folder, write_bytes

# What stands near the top of a file of ours, by the pattern of its name.
_MARKS = {
    "appointments*.csv": ",".join(exports.APPOINTMENT_COLUMNS) + "\r\n",
    "changes*.csv": ",".join(exports.CHANGE_COLUMNS) + "\r\n",
    "saved-plan*.json": f'"format": "{saved.FORMAT}"',
    "calendars/*.ics": f"PRODID:{exports.PRODUCT}",
}
_USUAL_NAMES = ("appointments.csv", "changes.csv", saved.NAME)

Made = TypeVar("Made", Plan, Replan)


def prepare(folder: Path, inputs: Collection[Path], for_replan: bool) -> None:
    """Refuse a folder in which writing would lose an input, or the plan that is being changed."""
    other = f"Choose another {named('out')}."
    holds_input = any(folder.resolve() == path.resolve().parent for path in inputs)
    if for_replan and (holds_input or (folder / "plan.html").exists()):
        raise InputError(f"{folder}: holds a plan, which would be lost. {other}")
    for source in inputs:
        if source.resolve() in [(folder / name).resolve() for name in ("plan.html", "plan.xlsx")]:
            raise InputError(f"{source}: is an input, and the plan would overwrite it. {other}")
    prepare_folder(folder)


def write_folder(made: Made, folder: Path) -> Made:
    """An earlier plan's files go, lest they be sent out with this one. Copies under other names stay."""
    prepare(folder, made._inputs, isinstance(made, Replan))
    ours, files, notes = _ours(folder, made._inputs), {}, []
    for name, content in _schedule_files(made).items():
        path = wanted = folder / name
        while path in files or (path.exists() and path not in ours):
            path = path.with_stem(f"{path.stem}-planned")
        if path != wanted:
            notes.append(f"{wanted}: is kept, since it is a file of your own. The plan's is {path.name}.")
        files[path] = content
    made = replace(made, warnings=made.warnings + notes)
    files = {folder / name: content for name, content in _pages(made).items()} | files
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
    since = made.since if isinstance(made, Replan) else 0.0
    files = {"appointments.csv": exports.appointments_csv(state, since), saved.NAME: saved.saved_bytes(made)}
    if isinstance(made, Replan):
        files["changes.csv"] = exports.changes_csv(made.changes, state.clock)
    return files | {f"calendars/{name}": content for name, content in exports.calendars(state).items()}


def _pages(made: Plan | Replan) -> dict[str, bytes]:
    if isinstance(made, Replan):
        return {"replan.html": render("replan.html", replan=made, words=wording).encode()}
    # Matplotlib takes a second to import, which `replan` need not wait for.
    from teleassign.outputs.page import page
    from teleassign.outputs.workbook import workbook

    return {"plan.html": page(made).encode(), "plan.xlsx": workbook(made)}


def _ours(folder: Path, inputs: tuple[Path, ...]) -> set[Path]:
    given = {path.resolve() for path in inputs}
    return {
        path
        for pattern, mark in _MARKS.items()
        for path in folder.glob(pattern)
        if path.resolve() not in given and mark.encode() in _top(path)
    }


def _top(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(200)
    except OSError:
        return b""
