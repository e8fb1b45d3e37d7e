"""An earlier commit, to measure beside the working tree."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def unpack(commit, folder):
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def add_dropped_packages(folder):
    """Install beside a commit's source those of its pinned packages that today's pins no longer have."""
    ours = {pin.partition("==")[0] for pin in _pins(ROOT)}
    if dropped := [pin for pin in _pins(folder) if pin.partition("==")[0] not in ours]:
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder / "src"]
        subprocess.run([*install, *dropped], check=True, capture_output=True)


def _pins(folder):
    return [line for line in (folder / "envs/requirements.txt").read_text().splitlines() if "==" in line]
