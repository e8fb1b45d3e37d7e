"""A plan's files in a folder that may hold a clinic's own, or those of an earlier plan.

The saved plan is the plan, and is replaced first. The other files follow from it, so they can be mended after a kill.
"""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from teleassign.errors import InputError, warn
from teleassign.planner.outputs import contents, saved, unlisted
from teleassign.planner.outputs.changes import step_in_words
from teleassign.planner.outputs.manifest import (
    Manifest,
    digest,
    file_in,
    read_manifest,
    taking_turns,
    write_manifest,
)
from teleassign.planner.planning.history import ReplanStep, first_difference, standing
from teleassign.planner.planning.result import Plan, Replan
from teleassign.planner.planning.state import PlanState
from teleassign.spelling import named
from teleassign.tables.files import cannot_write, prepare_folder, remove_scratch_files, write_bytes

Made = TypeVar("Made", Plan, Replan)


class _FilesLag(InputError):
    """The saved plan was written, but another file could not be."""


def find_saved(path: Path) -> Path:
    """The saved plan's file, given that file, its folder, or the page or workbook beside it."""
    if not path.is_dir() and path.suffix not in (".html", ".xlsx"):
        return path
    folder = path if path.is_dir() else path.parent
    manifest = read_manifest(folder)
    return folder / ((manifest and manifest.saved_plan) or saved.NAME)


def check_before_planning(folder: Path, inputs: Collection[Path]) -> None:
    """Refuse a folder before a long solve, and not after it."""
    _check_inputs(folder, inputs)
    prepare_folder(folder)
    _Folder(folder).check_nothing_is_lost(())


def write_folder(made: Made, path: Path) -> Made:
    """For `--out`. An earlier plan's files go, lest they be sent out with this one. Copies under other names stay."""
    _check_inputs(path, made._inputs)
    prepare_folder(path)
    with taking_turns(path):
        folder = _Folder(path)
        reads_from_it = any(
            path.resolve() == source.resolve().parent for source in made._inputs if source.suffix == ".json"
        )
        if isinstance(made, Replan) and (reads_from_it or folder.holds("plan.html")):
            raise InputError(
                f"{path}: holds a plan, which would be lost. Change it with {named('save')}, or choose another "
                f"{named('out')}."
            )
        folder.check_nothing_is_lost(made._state.history if made._state else ())
        if made._state is not None and folder.held is not None:
            made = replace(made, _state=_continuing(made._state, saved.state_of(folder.held)))
        return folder.write(made, with_plan_page=False)


def save_change(made: Replan, path: Path) -> Replan:
    """For `--save`, to the saved plan at `path`. The caller must be `taking_turns` since before it read that plan."""
    if not saved.state_of(made).goes_on_from(saved.state_of(saved.read_saved(path))):
        raise InputError(
            f"{path}: has changed since this plan was read. Load it again, and repeat the change."
        )
    if not _is_the_folders_plan(path):
        write_bytes(path, saved.saved_bytes(made))
        return replace(made, files=[path], _saved_at=path.absolute())
    folder = _Folder(path.parent)
    try:
        # A table of new patients may be the folder's own changes.csv, which must not go stale for that.
        return folder.write(replace(made, _inputs=()), with_plan_page=folder.lists("plan.html"))
    except _FilesLag as error:
        # The change stands, so the user must still hear whom to tell.
        lag = f"The change is saved, but the other files are out of date until the next replan. {error}"
        return replace(made, warnings=[*made.warnings, lag], files=[path], _saved_at=path.absolute())


def write_saved_plan(made: Plan | Replan, path: Path) -> None:
    """For `save_plan`. A folder's other files are mended by the next `replan`."""
    content = saved.saved_bytes(made)
    if not (path.is_file() and _is_the_folders_plan(path)):
        write_bytes(path, content)
        return
    with taking_turns(path.parent):
        _Folder(path.parent).check_nothing_is_lost(saved.state_of(made).history)
        write_bytes(path, content)


def mend(path: Path) -> None:
    """If the files beside this saved plan were left half replaced, write them again."""
    if not _needs_mending(path):
        return
    try:
        with taking_turns(path.parent):
            # Another process may have been writing them.
            folder = _Folder(path.parent)
            if folder.held is None or not _needs_mending(path):
                return
            folder.write(folder.held, with_plan_page=folder.lists("plan.html"))  # type: ignore[type-var]
    except saved.LaterRelease:
        raise
    except InputError as error:
        warn(f"{path.parent}: has files that are out of date. {error}")
        return
    history = saved.state_of(folder.held).history
    last = f"Its last change is: {step_in_words(history[-1])}." if history else "It has no changes."
    warn(f"{path.parent}: its files did not match its saved plan, and have been written again. {last}")


class _Folder:
    """What a folder holds now. `held` is its saved plan, if it has one that opens."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._saved_plan = find_saved(path)
        self.held: Plan | Replan | None = None
        try:
            self.held = saved.read_saved(self._saved_plan)
        except saved.LaterRelease:
            raise
        except InputError:
            pass
        self._manifest = read_manifest(path) or unlisted.manifest_for(path, self.held)
        self._ours = self._manifest.unedited(path)
        if self.held is not None:
            self._ours.add(self._saved_plan.name)

    def lists(self, usual_name: str) -> bool:
        return usual_name in map(_usual_name, self._manifest.digests)

    def holds(self, usual_name: str) -> bool:
        return usual_name in map(_usual_name, self._ours)

    def check_nothing_is_lost(self, history: tuple[ReplanStep, ...]) -> None:
        """Refuse a plan with this `history` if it lacks a change of the folder's."""
        elsewhere = f"choose another {named('out')}"
        if self.held is None:
            if self.holds("changes.csv"):
                raise InputError(
                    f"{self._path}: holds the lists of a changed plan, whose {saved.NAME} cannot be read. Remove the "
                    f"folder, or {elsewhere}."
                )
            return
        state = saved.state_of(self.held)
        lacking = first_difference(state.history, history)
        if lacking is not None and standing(state.history):
            raise InputError(
                f"{self._path}: holds a change that this plan lacks ({step_in_words(state.history[lacking])}), so "
                f"patients who were told a time could be lost. To change the plan that is there, give that folder to "
                f"replan with {named('save')}. To start afresh, {elsewhere}."
            )

    def write(self, made: Made, with_plan_page: bool) -> Made:
        inputs = {source.resolve() for source in made._inputs} - {self._saved_plan.resolve()}
        self._ours = {name for name in self._ours if file_in(self._path, name).resolve() not in inputs}
        exported = contents.exported(made)
        stems = ["plan"] if isinstance(made, Plan) else ["replan", "plan"] if with_plan_page else ["replan"]
        usual_names = [f"{stem}.{ending}" for stem in stems for ending in ("html", "xlsx")] + list(exported)
        if made._state is not None:
            usual_names.append(saved.NAME)
        names: dict[str, str] = self._free_names(usual_names)
        made = replace(made, warnings=list(dict.fromkeys([*made.warnings, *self._notes(made, names)])))

        files = contents.pages(made, with_plan_page) | exported
        if made._state is not None:
            files[saved.NAME] = saved.saved_bytes(made)
        saved_plan = names.get(saved.NAME)
        self._replace_files({names[usual]: content for usual, content in files.items()}, saved_plan)
        saved_at = None if saved_plan is None else (self._path / saved_plan).absolute()
        written = [file_in(self._path, name) for name in names.values()]
        return replace(made, files=written, _saved_at=saved_at)

    def _free_names(self, usual_names: list[str]) -> dict[str, str]:
        """Each file's name: its usual one, unless a file of the user's has that."""
        names: dict[str, str] = {}
        for usual in usual_names:
            name = self._saved_plan.name if usual == saved.NAME and self.held is not None else usual
            while name in names.values() or (file_in(self._path, name).exists() and name not in self._ours):
                stem, _, ending = name.rpartition(".")
                name = f"{stem}-planned.{ending}"
            names[usual] = name
        return names

    def _notes(self, made: Plan | Replan, names: dict[str, str]) -> list[str]:
        notes = []
        if made._state is not None and made._state.clock.date and not made._state.clock.time_zone:
            notes.append(
                "The calendars have no time zone, so they show the same clock times wherever they are opened. "
                f"Plan with {named('time_zone')} if anyone is elsewhere."
            )
        for usual, name in names.items():
            if name != usual and file_in(self._path, usual).exists():
                notes.append(
                    f"{self._path / usual}: is kept, since it is a file of your own. The plan's is {Path(name).name}."
                )
        return notes

    def _replace_files(self, files: dict[str, bytes], saved_plan: str | None) -> None:
        folder, new = self._path, {name: [digest(content)] for name, content in files.items()}
        old = {name: self._manifest.digests.get(name, []) for name in self._ours}
        both = {name: old.get(name, []) + new.get(name, []) for name in old | new}
        remove_scratch_files(folder)
        remove_scratch_files(folder / "calendars")
        write_manifest(
            folder, Manifest(saved_plan=saved_plan or self._saved_plan.name, complete=False, digests=both)
        )
        if saved_plan is not None:
            write_bytes(folder / saved_plan, files[saved_plan])
        try:
            for name in sorted(self._ours - set(files), key=lambda name: name != self._saved_plan.name):
                _remove(file_in(folder, name))
            for name, content in files.items():
                if name != saved_plan:
                    write_bytes(file_in(folder, name), content)
            write_manifest(folder, Manifest(saved_plan=saved_plan, digests=new))
        except InputError as error:
            raise _FilesLag(error.problems) from error


def _check_inputs(folder: Path, inputs: Collection[Path]) -> None:
    pages = [(folder / name).resolve() for name in ("plan.html", "plan.xlsx")]
    for source in inputs:
        if source.resolve() in pages:
            raise InputError(
                f"{source}: is an input, and the plan would overwrite it. Choose another {named('out')}."
            )


def _is_the_folders_plan(path: Path) -> bool:
    """False for a file of another name, which has no pages of its own."""
    return path.name == find_saved(path.parent).name


def _needs_mending(path: Path) -> bool:
    manifest = read_manifest(path.parent)
    if manifest is None or manifest.saved_plan != path.name:
        return False
    return not (manifest.complete and manifest.vouches_for(path.parent, path.name))


def _usual_name(name: str) -> str:
    return name.replace("-planned", "")


def _continuing(state: PlanState, earlier: PlanState) -> PlanState:
    """Another plan for the same block in the same folder follows the old one, so that their calendars are one."""
    if earlier.clock != state.clock:
        return state
    if state.fingerprint == earlier.fingerprint and not (state.history or earlier.history):
        return replace(state, identity=earlier.identity, revision=earlier.revision, former=earlier.former)
    if state.history and state.goes_on_from(earlier):
        return state
    shares_doctors = set(earlier.block.doctors) & set(state.block.doctors)
    shares_patients = set(earlier.block.patients) & set(state.block.patients)
    return state.following(earlier) if shares_doctors and shares_patients else state


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from error
