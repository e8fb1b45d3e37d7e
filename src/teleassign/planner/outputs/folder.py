"""Puts a plan's files in a folder, which may also hold the clinic's own files or those of an earlier plan.

The saved plan is the source of truth, and is replaced first. The other files follow from it, so they can be written
again if the process is killed half-way.
"""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from teleassign.errors import InputError, warn
from teleassign.planner.outputs import contents, inferred_manifest, saved
from teleassign.planner.outputs.changes import step_in_words
from teleassign.planner.outputs.manifest import (
    RENAMED_SUFFIX,
    Manifest,
    digest,
    file_in,
    folder_lock,
    read_manifest,
    write_manifest,
)
from teleassign.planner.planning.history import ReplanStep, first_difference, steps_in_force
from teleassign.planner.planning.result import Plan, Replan
from teleassign.planner.planning.state import PlanState
from teleassign.spelling import named
from teleassign.tables.files import cannot_write, prepare_folder, remove_scratch_files, write_bytes

PlanOrReplan = TypeVar("PlanOrReplan", Plan, Replan)


class _StaleFilesError(InputError):
    """The saved plan was written, but another file could not be."""


def find_saved(path: Path) -> Path:
    """Return the saved plan's path, given that file, its folder, or the page or workbook beside it."""
    if not path.is_dir() and path.suffix not in (".html", ".xlsx"):
        return path
    folder = path if path.is_dir() else path.parent
    manifest = read_manifest(folder)
    if manifest and manifest.saved_plan:
        return folder / manifest.saved_plan
    return folder / saved.NAME


def check_before_planning(folder: Path, inputs: Collection[Path]) -> None:
    """Refuse a folder before a long solve, and not after it."""
    _check_no_input_is_overwritten(folder, inputs)
    prepare_folder(folder)
    _Folder(folder).check_nothing_is_lost(())


def write_folder(plan: PlanOrReplan, path: Path) -> PlanOrReplan:
    """Write a plan's files for `--out`, and return the plan with its `files`.

    An earlier plan's files are removed, so that they are not sent out with this one. Copies under other names stay.
    """
    _check_no_input_is_overwritten(path, plan._inputs)
    prepare_folder(path)
    with folder_lock(path):
        folder = _Folder(path)
        if isinstance(plan, Replan) and (_was_read_from(plan, path) or folder.holds_unedited("plan.html")):
            raise InputError(
                f"{path}: holds a plan, which would be lost. Change it with {named('save')}, or choose another "
                f"{named('out')}."
            )
        folder.check_nothing_is_lost(plan._state.history if plan._state else ())
        if plan._state is not None and folder.stored_plan is not None:
            plan = replace(plan, _state=_as_successor(plan._state, saved.state_of(folder.stored_plan)))
        return folder.write(plan, with_plan_page=False)


def save_change(plan: Replan, path: Path) -> Replan:
    """Write a change to the saved plan at `path` for `--save`, and return it with its `files`.

    The caller must have held the folder's lock since before it read that plan.
    """
    stored_state = saved.state_of(saved.read_saved(path))
    if not saved.state_of(plan).descends_from(stored_state):
        raise InputError(
            f"{path}: has changed since this plan was read. Load it again, and repeat the change."
        )
    if not _is_the_folders_plan(path):
        write_bytes(path, saved.saved_bytes(plan))
        return replace(plan, files=[path], _saved_at=path.absolute())
    folder = _Folder(path.parent)
    try:
        # Inputs are never replaced, but the folder's own changes.csv must be, even if it was the table of newcomers.
        return folder.write(replace(plan, _inputs=()), with_plan_page=folder.manifest_lists("plan.html"))
    except _StaleFilesError as error:
        # The change stands, so the user must still hear whom to tell.
        warning = f"The change is saved, but the other files are out of date until the next replan. {error}"
        return replace(plan, warnings=[*plan.warnings, warning], files=[path], _saved_at=path.absolute())


def write_saved_plan(plan: Plan | Replan, path: Path) -> None:
    """Write only the saved plan, for `save_plan`. The next `replan` brings a folder's other files up to date."""
    content = saved.saved_bytes(plan)
    if not (path.is_file() and _is_the_folders_plan(path)):
        write_bytes(path, content)
        return
    with folder_lock(path.parent):
        _Folder(path.parent).check_nothing_is_lost(saved.state_of(plan).history)
        write_bytes(path, content)


def rewrite_stale_files(path: Path) -> None:
    """Write the files beside this saved plan again, if they do not match it."""
    if not _has_stale_files(path):
        return
    try:
        with folder_lock(path.parent):
            folder = _Folder(path.parent)
            # Another process may have finished writing the files while this one waited for the lock.
            if folder.stored_plan is None or not _has_stale_files(path):
                return
            folder.write(folder.stored_plan, with_plan_page=folder.manifest_lists("plan.html"))  # type: ignore[type-var]
    except saved.LaterRelease:
        raise
    except InputError as error:
        warn(f"{path.parent}: has files that are out of date. {error}")
        return
    history = saved.state_of(folder.stored_plan).history
    last_change = f"Its last change is: {step_in_words(history[-1])}." if history else "It has no changes."
    warn(f"{path.parent}: its files did not match its saved plan, and have been written again. {last_change}")


class _Folder:
    """A folder as it was when this object was made.

    Attributes:
        stored_plan: The folder's saved plan, if it has one that can be read.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._saved_path = find_saved(path)
        self.stored_plan: Plan | Replan | None = None
        try:
            self.stored_plan = saved.read_saved(self._saved_path)
        except saved.LaterRelease:
            raise
        except InputError:
            pass
        self._manifest = read_manifest(path) or inferred_manifest.infer_manifest(path, self.stored_plan)
        self._our_files = self._manifest.unedited_files(path)
        if self.stored_plan is not None:
            self._our_files.add(self._saved_path.name)

    def manifest_lists(self, default_name: str) -> bool:
        """Return whether the manifest lists this file, even if it has since been edited or removed."""
        return default_name in map(_default_name, self._manifest.digests)

    def holds_unedited(self, default_name: str) -> bool:
        """Return whether the folder has this file as teleassign wrote it."""
        return default_name in map(_default_name, self._our_files)

    def check_nothing_is_lost(self, history: tuple[ReplanStep, ...]) -> None:
        """Refuse a plan with this `history` if it lacks a change of the folder's, unless all those were undone."""
        elsewhere = f"choose another {named('out')}"
        if self.stored_plan is None:
            if self.holds_unedited("changes.csv"):
                raise InputError(
                    f"{self._path}: holds the lists of a changed plan, whose {saved.NAME} cannot be read. Remove the "
                    f"folder, or {elsewhere}."
                )
            return
        state = saved.state_of(self.stored_plan)
        lacking_step = first_difference(state.history, history)
        if lacking_step is not None and steps_in_force(state.history):
            change = step_in_words(state.history[lacking_step])
            raise InputError(
                f"{self._path}: holds a change that this plan lacks ({change}), so "
                f"patients who were told a time could be lost. To change the plan that is there, give that folder to "
                f"replan with {named('save')}. To start afresh, {elsewhere}."
            )

    def write(self, plan: PlanOrReplan, with_plan_page: bool) -> PlanOrReplan:
        """Replace the folder's files by the plan's. Return the plan with its `files`, and any warnings about them."""
        # A file that the plan was made from counts as the user's, such as an appointments.csv that was given back.
        inputs = {source.resolve() for source in plan._inputs} - {self._saved_path.resolve()}
        self._our_files = {
            name for name in self._our_files if file_in(self._path, name).resolve() not in inputs
        }

        # The pages and the saved plan show the warnings about file names, so the names are settled first.
        exported: dict[str, bytes] = contents.exported_files(plan)
        default_names = [*contents.page_names(plan, with_plan_page), *exported]
        if plan._state is not None:
            default_names.append(saved.NAME)
        names: dict[str, str] = self._free_names(default_names)
        warnings = dict.fromkeys([*plan.warnings, *self._warnings(plan, names)])
        plan = replace(plan, warnings=list(warnings))

        files = contents.pages(plan, with_plan_page) | exported
        if plan._state is not None:
            files[saved.NAME] = saved.saved_bytes(plan)
        saved_name = names.get(saved.NAME)
        self._replace_files(
            {names[default_name]: content for default_name, content in files.items()}, saved_name
        )
        saved_at = None if saved_name is None else (self._path / saved_name).absolute()
        paths = [file_in(self._path, name) for name in names.values()]
        return replace(plan, files=paths, _saved_at=saved_at)

    def _free_names(self, default_names: list[str]) -> dict[str, str]:
        """Map each default name to the name that the file gets, which differs if a file of the user's is in the way."""
        names: dict[str, str] = {}
        for default_name in default_names:
            name = default_name
            if default_name == saved.NAME and self.stored_plan is not None:
                name = self._saved_path.name
            while name in names.values() or self._is_users_file(name):
                stem, _, ending = name.rpartition(".")
                name = f"{stem}{RENAMED_SUFFIX}.{ending}"
            names[default_name] = name
        return names

    def _is_users_file(self, name: str) -> bool:
        return name not in self._our_files and file_in(self._path, name).exists()

    def _warnings(self, plan: Plan | Replan, names: dict[str, str]) -> list[str]:
        warnings = []
        if plan._state is not None and plan._state.clock.date and not plan._state.clock.time_zone:
            warnings.append(
                "The calendars have no time zone, so they show the same clock times wherever they are opened. "
                f"Plan with {named('time_zone')} if anyone is elsewhere."
            )
        for default_name, name in names.items():
            if name != default_name and file_in(self._path, default_name).exists():
                warnings.append(
                    f"{self._path / default_name}: is kept, since it is a file of your own. "
                    f"The plan's is {Path(name).name}."
                )
        return warnings

    def _replace_files(self, files: dict[str, bytes], saved_name: str | None) -> None:
        """Write the files and remove our others, so that the manifest covers every file of ours at every moment."""
        folder = self._path
        old_digests = {name: self._manifest.digests.get(name, []) for name in self._our_files}
        new_digests = {name: [digest(content)] for name, content in files.items()}
        all_digests = {
            name: old_digests.get(name, []) + new_digests.get(name, []) for name in old_digests | new_digests
        }
        remove_scratch_files(folder)
        remove_scratch_files(folder / "calendars")
        write_manifest(
            folder,
            Manifest(saved_plan=saved_name or self._saved_path.name, complete=False, digests=all_digests),
        )
        if saved_name is not None:
            write_bytes(folder / saved_name, files[saved_name])
        try:
            # If the old saved plan is to be removed, it goes first, so that nobody changes it after a kill.
            obsolete = self._our_files - set(files)
            for name in sorted(obsolete, key=lambda name: name != self._saved_path.name):
                _remove(file_in(folder, name))
            for name, content in files.items():
                if name != saved_name:
                    write_bytes(file_in(folder, name), content)
            write_manifest(folder, Manifest(saved_plan=saved_name, digests=new_digests))
        except InputError as error:
            raise _StaleFilesError(error.problems) from error


def _was_read_from(plan: Replan, folder: Path) -> bool:
    """Return whether the saved plan that this change started from lies in the folder."""
    saved_plans = [source for source in plan._inputs if source.suffix == ".json"]
    return any(source.resolve().parent == folder.resolve() for source in saved_plans)


def _check_no_input_is_overwritten(folder: Path, inputs: Collection[Path]) -> None:
    """Refuse an input that is the folder's plan.html or plan.xlsx.

    No other input needs a check: `_Folder.write` keeps every input, and renames a file of the plan's that has its name.
    """
    pages = [(folder / name).resolve() for name in ("plan.html", "plan.xlsx")]
    for source in inputs:
        if source.resolve() in pages:
            raise InputError(
                f"{source}: is an input, and the plan would overwrite it. Choose another {named('out')}."
            )


def _is_the_folders_plan(path: Path) -> bool:
    """Return whether the folder's pages belong to this saved plan, and not to one of another name."""
    return path.name == find_saved(path.parent).name


def _has_stale_files(path: Path) -> bool:
    """Return whether the last writing was cut short, or the saved plan has been replaced alone since."""
    manifest = read_manifest(path.parent)
    if manifest is None or manifest.saved_plan != path.name:
        return False
    return not (manifest.complete and manifest.is_unedited(path.parent, path.name))


def _default_name(name: str) -> str:
    return name.replace(RENAMED_SUFFIX, "")


def _as_successor(state: PlanState, earlier: PlanState) -> PlanState:
    """Make a new plan for the same block the successor of the folder's plan, so that calendars update in place."""
    if earlier.clock != state.clock:
        return state
    if state.fingerprint == earlier.fingerprint and not (state.history or earlier.history):
        # The same plan is written again, so its events must stay as they are.
        return replace(state, identity=earlier.identity, revision=earlier.revision, former=earlier.former)
    if state.history and state.descends_from(earlier):
        # `replan` has made it the successor already.
        return state
    # A plan with none of the same doctors, or none of the same patients, is another block at the same time.
    shares_doctors = set(earlier.block.doctors) & set(state.block.doctors)
    shares_patients = set(earlier.block.patients) & set(state.block.patients)
    return state.as_revision_of(earlier) if shares_doctors and shares_patients else state


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from error
