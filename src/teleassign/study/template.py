"""Copies the workflow, or the example clinic, into a user's folder, and upgrades the rules in such a folder."""

import hashlib
from itertools import count
from pathlib import Path

from teleassign.errors import InputError
from teleassign.study.config.model import json_schema
from teleassign.tables.files import write_bytes

_TEMPLATE_PATHS = ("Snakefile", "workflow", "scripts", "profiles", "config", "envs", "examples")
# Running the examples in a checkout leaves these folders, which are no part of the template.
_GENERATED_FOLDERS = frozenset(("__pycache__", "plan"))
_CLINIC = Path("examples/clinic")
# An upgrade leaves these alone, since users are meant to edit them.
_EDITABLE_PATTERNS = ("config/*.yaml", "profiles/slurm/*", "examples/*", "examples/*/*")
_RULES_OF_0_1 = tuple(
    f"workflow/rules/{name}.smk"
    for name in ("common", "comparison", "instances", "robust", "stochastic", "summary")
)
_SCRIPTS_OF_0_1 = tuple(
    f"scripts/{name}.py" for name in ("compare", "generate", "report", "solve", "summarise")
)
# This is the digest of that release's Snakefile, scripts and rules, in this order.
_DIGEST_OF_0_1 = "8a142f46ea696a4035276103b48604c857013e7c653670569028dcec409d6370"
# Earlier releases had these files, and an upgrade removes them.
_OBSOLETE_FILES = (
    *_SCRIPTS_OF_0_1,
    "scripts/job.py",
    "workflow/report/figure.rst",
    "workflow/report/table.rst",
)


def default_config(snakefile_folder: Path) -> Path:
    """Return the config beside the Snakefile, wherever Snakemake runs. A Snakefile from the web gets the package's."""
    folder = snakefile_folder if snakefile_folder.is_dir() else _template_root()
    if folder.is_relative_to(Path.cwd()):
        folder = folder.relative_to(Path.cwd())
    return folder / "config/config.yaml"


def copy_workflow(folder: Path) -> None:
    _copy_without_overwriting(_template_files(), folder, "Move it, choose a new folder, or pass --upgrade.")


def copy_clinic(folder: Path) -> None:
    files = {
        Path(name.name): content for name, content in _template_files().items() if name.parent == _CLINIC
    }
    _copy_without_overwriting(files, folder, "Move it, or choose a new folder.")


def upgrade_workflow(folder: Path) -> Path | None:
    """Replace the rules by this release's. Return the folder to which the replaced files went, if any did."""
    files = _template_files()
    upgradable = [name for name in files if not any(map(name.match, _EDITABLE_PATTERNS))]
    replaced = [name for name in upgradable if _differs(folder / name, files[name])]
    replaced += [Path(name) for name in _OBSOLETE_FILES if (folder / name).exists()]
    candidates = (folder / f"replaced-workflow-{number}" for number in count(1))
    backup = next(candidate for candidate in candidates if not candidate.exists())
    # Nothing is replaced until every file has its backup.
    for name in replaced:
        if not (folder / name).is_file():
            raise InputError(f"{folder / name}: is not a file. Move it away.")
        write_bytes(backup / name, (folder / name).read_bytes())
    for name in replaced:
        if name in files:
            write_bytes(folder / name, files[name])
        else:
            (folder / name).unlink()
    _write_missing(files, folder)
    return backup if replaced else None


def is_unedited_release_0_1(folder: Path) -> bool:
    names = ("Snakefile", *_SCRIPTS_OF_0_1, *_RULES_OF_0_1)
    try:
        content = b"".join((folder / name).read_bytes() for name in names)
    except OSError:
        return False
    return hashlib.sha256(content).hexdigest() == _DIGEST_OF_0_1


def _template_root() -> Path:
    """Return the folder with the Snakefile: inside the package in a wheel, and at the top of a checkout."""
    package = Path(__file__).parent.parent
    return package / "template" if (package / "template").is_dir() else package.parent.parent


def _template_files() -> dict[Path, bytes]:
    """Return the content of each of the template's files, by its relative path."""
    root = _template_root()
    files = {}
    for top_level in _TEMPLATE_PATHS:
        for path in (root / top_level, *sorted((root / top_level).rglob("*"))):
            name = path.relative_to(root)
            if path.is_file() and _GENERATED_FOLDERS.isdisjoint(name.parts):
                files[name] = path.read_bytes()
    files[Path("config/schema.json")] = json_schema().encode()
    return files


def _copy_without_overwriting(files: dict[Path, bytes], folder: Path, advice: str) -> None:
    """Write the missing files, or none at all if a file that is already there differs."""
    if conflicts := [name for name, content in files.items() if _differs(folder / name, content)]:
        raise InputError([f"{folder / name}: is already there, and differs. {advice}" for name in conflicts])
    _write_missing(files, folder)


def _differs(path: Path, content: bytes) -> bool:
    return path.is_dir() or (path.exists() and path.read_bytes() != content)


def _write_missing(files: dict[Path, bytes], folder: Path) -> None:
    for name, content in files.items():
        if not (folder / name).exists():
            write_bytes(folder / name, content)
