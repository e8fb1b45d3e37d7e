"""An earlier commit, to measure beside the working tree."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def unpack(commit, folder):
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder
