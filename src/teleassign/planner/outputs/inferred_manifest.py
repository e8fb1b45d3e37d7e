"""Infers the manifest of a folder that has none, such as one from a release before 0.7."""

import os
import re
import zipfile
from pathlib import Path

from teleassign.planner.outputs import calendars, exports
from teleassign.planner.outputs.manifest import RENAMED_SUFFIX, Manifest, file_digest, file_in
from teleassign.planner.planning.result import Plan, Replan
from teleassign.planner.planning.state import PlanState

_FOOTER = re.compile(rb"<footer>Made by teleassign (\d+)\.(\d+)")
_FIRST_WITH_MANIFEST = (0, 7)
# XlsxWriter puts this in every workbook. A spreadsheet that saves it again puts its own.
_XLSXWRITER_MARK = b'rupBuild="4505"'
_MAX_XML_BYTES = 1_000_000


def infer_manifest(folder: Path, stored_plan: Plan | Replan | None) -> Manifest:
    """List the files that have the default names, and that the folder's saved plan accounts for."""
    our_files = _our_pages(folder, has_saved_plan=stored_plan is not None)
    if stored_plan is not None and stored_plan._state is not None:
        our_files += _our_tables(folder, stored_plan, stored_plan._state)
        our_files += _our_calendars(folder, stored_plan._state)
    return Manifest(digests={_name_in(folder, path): [file_digest(path) or ""] for path in our_files})


def _our_pages(folder: Path, has_saved_plan: bool) -> list[Path]:
    """Return the pages that teleassign wrote, and the unedited workbooks beside them."""
    paths = []
    for stem in ("plan", "replan"):
        pages = [
            path for path in _under_either_name(folder, f"{stem}.html") if _is_our_page(path, has_saved_plan)
        ]
        if pages:
            paths += pages
            paths += [path for path in _under_either_name(folder, f"{stem}.xlsx") if _is_our_workbook(path)]
    return paths


def _our_tables(folder: Path, stored_plan: Plan | Replan, state: PlanState) -> list[Path]:
    """Return the CSV files that hold what the saved plan would write."""
    expected = {"appointments.csv": exports.appointments_csv(state)}
    if isinstance(stored_plan, Replan):
        expected["changes.csv"] = exports.changes_csv(stored_plan.changes, state)
    paths = []
    for name, content in expected.items():
        paths += [path for path in _under_either_name(folder, name) if _content(path) == content]
    if isinstance(stored_plan, Replan) and state.revision and not state.identity:
        # A changed plan of format 1 has no identity, and did not save who was to be told. So its expected changes.csv
        # is a bare header, and only that can be compared.
        candidates = _under_either_name(folder, "changes.csv")
        paths += [path for path in candidates if _content(path).startswith(expected["changes.csv"])]
    return paths


def _our_calendars(folder: Path, state: PlanState) -> list[Path]:
    signature = f"PRODID:{calendars.PRODUCT}".encode()
    paths = []
    for name in calendars.calendars(state):
        paths += [
            path for path in _under_either_name(folder, f"calendars/{name}") if signature in _content(path)
        ]
    return paths


def _name_in(folder: Path, path: Path) -> str:
    """Return a file's name in the manifest. This is the inverse of `file_in`."""
    return os.fsencode(path.relative_to(folder).as_posix()).decode()


def _under_either_name(folder: Path, name: str) -> list[Path]:
    """Return the files that exist under this default name, or under the name that it gives way to."""
    default = file_in(folder, name)
    renamed = default.with_stem(f"{default.stem}{RENAMED_SUFFIX}")
    return [path for path in (default, renamed) if path.is_file()]


def _is_our_page(path: Path, has_saved_plan: bool) -> bool:
    footer = _FOOTER.search(_content(path)[-200:])
    if footer is None:
        return False
    # Earlier releases also wrote pages without a saved plan. A later page without one is somebody's copy.
    release = (int(footer[1]), int(footer[2]))
    return has_saved_plan or release < _FIRST_WITH_MANIFEST


def _is_our_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as book, book.open("xl/workbook.xml") as part:
            sheets = part.read(_MAX_XML_BYTES)
    except (OSError, KeyError, zipfile.BadZipFile):
        return False
    return _XLSXWRITER_MARK in sheets and b'<sheet name="Summary" sheetId="1"' in sheets


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""
