"""Runs the real programs."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from teleassign.study.template import copy_workflow

BIN = Path(sys.executable).parent
TINY = {"patients": 12, "doctors": 4, "scenarios": 4, "block_minutes": 50, "gap": 0.0001}


def run(*command, status=0, **options):
    done = subprocess.run(
        [str(part) for part in command], capture_output=True, text=True, timeout=400, **options
    )
    assert status is None or done.returncode == status, done.stdout + done.stderr
    return done


def teleassign(*arguments, **options):
    done = run(BIN / "teleassign", *arguments, **options)
    assert "Traceback" not in done.stderr
    return done


def need(present, reason):
    """Skip for lack of a system program, except under .ci/run, which installs them all."""
    if not present:
        (pytest.fail if os.environ.get("TELEASSIGN_NO_SKIPS") else pytest.skip)(reason)


class Workflow:
    def __init__(self, folder, prefix=()):
        self.folder, self.results, self.prefix = folder, folder / "results", prefix
        if not (folder / "Snakefile").exists():
            copy_workflow(folder)

    def configure(self, studies, defaults=TINY, **top):
        config = {"defaults": defaults, "studies": studies, **top}
        (self.folder / "config" / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))

    def snakemake(self, *arguments, cores=("--cores", "2"), **options):
        done = run(*self.prefix, BIN / "snakemake", *arguments, *cores, cwd=self.folder, **options)
        return done.stdout + done.stderr

    def teleassign(self, *arguments, **options):
        return teleassign(*arguments, cwd=self.folder, **options)

    def cells(self, *arguments):
        return json.loads(self.teleassign("cells", "--json", *arguments).stdout)["cells"]

    def summary(self, name="robust"):
        return pd.read_parquet(self.results / "summary" / f"{name}.parquet")

    def stamps(self):
        """When each instance and cell was written."""
        stages = ("instances", "robust", "stochastic", "comparison")
        files = (path for stage in stages for path in (self.results / stage).rglob("*.parquet"))
        return {str(path.relative_to(self.results)): path.stat().st_mtime_ns for path in files}

    def written_since(self, before):
        return sorted(path for path, stamp in self.stamps().items() if before.get(path) != stamp)
