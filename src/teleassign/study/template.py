"""Copies the workflow, or the example clinic, into a folder of the user's, and brings such a folder up to date."""

import hashlib
from itertools import count
from pathlib import Path

from teleassign.errors import InputError
from teleassign.study.config.model import json_schema
from teleassign.tables.files import write_bytes

_PARTS = ("Snakefile", "workflow", "scripts", "profiles", "config", "envs", "examples")
_CLINIC = Path("examples/clinic")
# An upgrade leaves these alone: users are meant to edit them.
_USERS_OWN = ("config/*.yaml", "profiles/slurm/*", "examples/*", "examples/*/*")
_RULES_OF_0_1 = ("common", "comparison", "instances", "robust", "stochastic", "summary")
_SCRIPTS_OF_0_1 = tuple(
    f"scripts/{name}.py" for name in ("compare", "generate", "report", "solve", "summarise")
)
_DROPPED = (*_SCRIPTS_OF_0_1, "scripts/job.py", "workflow/report/figure.rst", "workflow/report/table.rst")
_DIGEST_OF_0_1 = "8a142f46ea696a4035276103b48604c857013e7c653670569028dcec409d6370"


def _template() -> Path:
    """A wheel carries the workflow inside the package; a checkout has it at its top."""
    package = Path(__file__).parent.parent
    return package / "template" if (package / "template").is_dir() else package.parent.parent


def default_config(snakefile_folder: Path) -> Path:
    """The one beside the Snakefile, wherever Snakemake runs; for a Snakefile from the web, the package's own."""
    folder = snakefile_folder if snakefile_folder.is_dir() else _template()
    return (
        folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
    ) / "config/config.yaml"


def copy_workflow(folder: Path) -> None:
    _copy(_shipped(), folder, "Move it, choose a new folder, or pass --upgrade.")


def copy_clinic(folder: Path) -> None:
    files = {Path(name.name): content for name, content in _shipped().items() if name.parent == _CLINIC}
    _copy(files, folder, "Move it, or choose a new folder.")


def _copy(files: dict[Path, bytes], folder: Path, cure: str) -> None:
    """Nothing is written if any file that is already there differs."""
    if changed := [name for name, content in files.items() if _differs(folder / name, content)]:
        raise InputError([f"{folder / name}: is already there, and differs. {cure}" for name in changed])
    _write_missing(files, folder)


def upgrade_workflow(folder: Path) -> Path | None:
    """Replace the rules by this release's. Return the folder to which the replaced files went, if any did."""
    files = _shipped()
    ours = [name for name in files if not any(map(name.match, _USERS_OWN))]
    replaced = [name for name in ours if _differs(folder / name, files[name])]
    replaced += [Path(name) for name in _DROPPED if (folder / name).exists()]
    names = (folder / f"replaced-workflow-{number}" for number in count(1))
    backup = next(name for name in names if not name.exists())
    for name in replaced:
        if not (folder / name).is_file():
            raise InputError(f"{folder / name}: is not a file. Move it away.")
        write_bytes(backup / name, (folder / name).read_bytes())
    for name in replaced:
        write_bytes(folder / name, files[name]) if name in files else (folder / name).unlink()
    _write_missing(files, folder)
    return backup if replaced else None


def is_unedited_0_1(folder: Path) -> bool:
    names = ("Snakefile", *_SCRIPTS_OF_0_1, *(f"workflow/rules/{name}.smk" for name in _RULES_OF_0_1))
    try:
        return (
            hashlib.sha256(b"".join((folder / name).read_bytes() for name in names)).hexdigest()
            == _DIGEST_OF_0_1
        )
    except OSError:
        return False


def _shipped() -> dict[Path, bytes]:
    root = _template()
    paths = [path for part in _PARTS for path in [root / part, *sorted((root / part).rglob("*"))]]
    made = ("__pycache__", "plan")
    names = [path.relative_to(root) for path in paths if path.is_file()]
    files = {name: (root / name).read_bytes() for name in names if not set(made) & set(name.parts)}
    return files | {Path("config/schema.json"): json_schema().encode()}


def _differs(path: Path, content: bytes) -> bool:
    return path.is_dir() or (path.exists() and path.read_bytes() != content)


def _write_missing(files: dict[Path, bytes], folder: Path) -> None:
    for name, content in files.items():
        if not (folder / name).exists():
            write_bytes(folder / name, content)
