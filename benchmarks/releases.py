"""An earlier commit, to measure beside the working tree."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def checked_out(commit, folder):
    """Unpack a commit into a new folder, with those of its pinned packages that today's pins no longer have."""
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    installed = _pins(ROOT)
    dropped = [pin for package, pin in _pins(folder).items() if package not in installed]
    if dropped:
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder / "src"]
        subprocess.run([*install, *dropped], check=True, capture_output=True)
    return folder


def environment_of(tree):
    """The environment in which a new Python imports teleassign from this tree."""
    return os.environ | {"PYTHONPATH": str(tree / "src"), "OPENBLAS_NUM_THREADS": "1"}


def _pins(tree):
    lines = (tree / "envs/requirements.txt").read_text().splitlines()
    return {line.partition("==")[0]: line for line in lines if "==" in line}
