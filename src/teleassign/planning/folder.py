"""Writes a schedule's files into a folder that may hold a clinic's own, or those of an earlier plan."""

from pathlib import Path

from teleassign.planning import exports, saved
from teleassign.planning.result import Change
from teleassign.planning.saved import SavedPlan
from teleassign.tables.files import cannot_write, write_bytes

# What stands near the top of a file of ours, by the pattern of its name.
_MARKS = {
    "appointments*.csv": ",".join(exports.APPOINTMENT_COLUMNS) + "\r\n",
    "changes*.csv": ",".join(exports.CHANGE_COLUMNS) + "\r\n",
    "saved-plan*.json": f'"format": "{saved.FORMAT}"',
    "calendars/*.ics": f"PRODID:{exports.PRODUCT}",
}
_USUAL_NAMES = ("appointments.csv", "changes.csv", saved.NAME)


def schedule_files(
    plan: SavedPlan, changes: list[Change] | None = None, since: float = 0.0
) -> dict[str, bytes]:
    files = {"appointments.csv": exports.appointments_csv(plan, since), saved.NAME: saved.saved_bytes(plan)}
    if changes is not None:
        files["changes.csv"] = exports.changes_csv(changes, plan.clock)
    return files | {f"calendars/{name}": content for name, content in exports.calendars(plan).items()}


def place(
    folder: Path, files: dict[str, bytes], inputs: tuple[Path, ...]
) -> tuple[dict[Path, bytes], list[str]]:
    """Where each file goes, and warnings. One that would replace a clinic's own file gets another name."""
    ours, placed, notes = _ours(folder, inputs), {}, []
    for name, content in files.items():
        path = wanted = folder / name
        while path in placed or (path.exists() and path not in ours):
            path = path.with_stem(f"{path.stem}-planned")
        if path != wanted:
            notes.append(f"{wanted}: is kept, since it is a file of your own. The plan's is {path.name}.")
        placed[path] = content
    return placed, notes


def write_all(folder: Path, files: dict[Path, bytes], inputs: tuple[Path, ...]) -> None:
    """An earlier plan's files go, lest they be sent out with this one. Copies under other names stay."""
    for path, content in files.items():
        write_bytes(path, content)
    for path in _ours(folder, inputs) - set(files):
        if path.suffix == ".ics" or path.name.replace("-planned", "") in _USUAL_NAMES:
            try:
                path.unlink()
            except OSError as error:
                raise cannot_write(path, error) from error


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
