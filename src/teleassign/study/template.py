"""Copies the workflow into a folder of the user's."""

from pathlib import Path

from teleassign.errors import InputError
from teleassign.tables.files import write_bytes

_PARTS = ("Snakefile", "workflow", "scripts", "profiles", "config", "envs", "examples")


def _template() -> Path:
    """A wheel carries the workflow inside the package; a checkout has it at its top."""
    package = Path(__file__).parent.parent
    return package / "template" if (package / "template").is_dir() else package.parent.parent


def copy_workflow(folder: Path) -> None:
    """Nothing is written if any file that is already there differs."""
    root = _template()
    files = {
        folder / path.relative_to(root): path.read_bytes()
        for part in _PARTS
        for path in [root / part, *sorted((root / part).rglob("*"))]
        if path.is_file() and "__pycache__" not in path.parts
    }
    changed = [
        path for path, text in files.items() if path.is_dir() or (path.exists() and path.read_bytes() != text)
    ]
    if changed:
        raise InputError(
            [f"{path}: is already there, and differs. Move it, or choose a new folder." for path in changed]
        )
    for path, text in files.items():
        if not path.exists():
            write_bytes(path, text)
