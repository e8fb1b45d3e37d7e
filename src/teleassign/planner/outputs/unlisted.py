"""The manifest of a folder that has none, such as one from a release before 0.7."""

import os
import re
import zipfile
from pathlib import Path

from teleassign.planner.outputs import calendars, exports
from teleassign.planner.outputs.manifest import Manifest, file_digest, file_in
from teleassign.planner.planning.result import Plan, Replan

_FOOTER = re.compile(rb"<footer>Made by teleassign (\d+)\.(\d+)")
_FIRST_WITH_MANIFEST = (0, 7)
# XlsxWriter puts this in every workbook. A spreadsheet that saves it again puts its own.
_NEVER_SAVED_AGAIN = b'rupBuild="4505"'
_MOST_BYTES = 1_000_000


def manifest_for(folder: Path, held: Plan | Replan | None) -> Manifest:
    """Only files with the usual names count, and only those that the folder's saved plan, `held`, accounts for."""
    ours: list[Path] = []
    for stem in ("plan", "replan"):
        pages = [
            path
            for path in _under_either_name(folder, f"{stem}.html")
            if _is_our_page(path, held is not None)
        ]
        if pages:
            ours += [*pages, *filter(_is_our_workbook, _under_either_name(folder, f"{stem}.xlsx"))]
    if held is not None and (state := held._state) is not None:
        tables = {"appointments.csv": exports.appointments_csv(state)}
        if isinstance(held, Replan):
            tables["changes.csv"] = exports.changes_csv(held.changes, state)
        for name, content in tables.items():
            ours += [path for path in _under_either_name(folder, name) if _content(path) == content]
        if state.revision and not state.identity:
            # Format 1 did not save who was to be told, so only the header can be compared.
            listed = _under_either_name(folder, "changes.csv")
            ours += [path for path in listed if _content(path).startswith(tables["changes.csv"])]
        for name in calendars.calendars(state):
            written = _under_either_name(folder, f"calendars/{name}")
            ours += [path for path in written if f"PRODID:{calendars.PRODUCT}".encode() in _content(path)]
    return Manifest(digests={_name_in(folder, path): [file_digest(path) or ""] for path in ours})


def _name_in(folder: Path, path: Path) -> str:
    """The inverse of `file_in`."""
    return os.fsencode(path.relative_to(folder).as_posix()).decode()


def _under_either_name(folder: Path, name: str) -> list[Path]:
    usual = file_in(folder, name)
    return [path for path in (usual, usual.with_stem(f"{usual.stem}-planned")) if path.is_file()]


def _is_our_page(path: Path, beside_a_plan: bool) -> bool:
    """Earlier releases wrote pages without a saved plan too. A later page with neither is somebody's copy."""
    footer = _FOOTER.search(_content(path)[-200:])
    return footer is not None and (beside_a_plan or (int(footer[1]), int(footer[2])) < _FIRST_WITH_MANIFEST)


def _is_our_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as book, book.open("xl/workbook.xml") as part:
            sheets = part.read(_MOST_BYTES)
    except (OSError, KeyError, zipfile.BadZipFile):
        return False
    return _NEVER_SAVED_AGAIN in sheets and b'<sheet name="Summary" sheetId="1"' in sheets


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""
