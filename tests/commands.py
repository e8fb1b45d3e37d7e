"""Runs the real `teleassign` and `snakemake` commands for the tests."""

import json
import os
import shutil
import signal
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml
from warm import run_warm

from teleassign.study.template import copy_workflow

BIN = Path(sys.executable).parent
FAULTS = Path(__file__).parent / "data" / "faults"
_COLD = "TELEASSIGN_TEST_COLD"
TINY = {"patients": 12, "doctors": 4, "scenarios": 4, "block_minutes": 50, "gap": 0.0001}


def run(*command, status=0, warm=False, prefix=(), **options):
    """Run a command and check its exit status, unless that is None. `warm.py` explains `warm`."""
    command = [str(part) for part in command]
    # A fork cannot take options for a new process, or undo its imports.
    if warm and set(options) <= {"cwd", "env"} and _COLD not in options.get("env", ()):
        process = run_warm(command, prefix, **options)
    else:
        process = subprocess.run([*prefix, *command], capture_output=True, text=True, timeout=400, **options)
    assert status is None or process.returncode == status, process.stdout + process.stderr
    return process


def teleassign(*arguments, warm=True, **options):
    process = run(BIN / "teleassign", *arguments, warm=warm, **options)
    assert "Traceback" not in process.stderr
    return process


def need(present, reason):
    """Skip for lack of a system program, except under .ci/run, which installs them all."""
    if present:
        return
    if os.environ.get("TELEASSIGN_NO_SKIPS"):
        pytest.fail(reason)
    pytest.skip(reason)


def wait_until(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Workflow:
    """A user's workflow folder. `prefix` is a command that Snakemake is run under, such as `nsenter`."""

    def __init__(self, folder, prefix=()):
        self.folder = folder
        self.results = folder / "results"
        self.prefix = prefix
        if not (folder / "Snakefile").exists():
            copy_workflow(folder)
        self.environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}:/usr/sbin"}

    def add_fault(self, name):
        """Copy in the files that reproduce a known fault."""
        shutil.copytree(FAULTS / "workflow" / name, self.folder, dirs_exist_ok=True)
        return self

    def add_rule(self, text):
        with (self.folder / "Snakefile").open("a") as snakefile:
            snakefile.write(textwrap.dedent(text))

    def patch(self, code, before_imports=False):
        """Run `code` as each Python starts: Snakemake, its jobs, and the teleassign command."""
        (self.folder / "patch").mkdir(exist_ok=True)
        (self.folder / "patch" / "sitecustomize.py").write_text(textwrap.dedent(code))
        self.environment |= {
            "PYTHONPATH": str(self.folder / "patch"),
            "PYTHONDONTWRITEBYTECODE": "1",
        }
        if before_imports:
            self.environment[_COLD] = "1"

    def before_each_solve(self, statement):
        self.patch(f"""
            import os, signal, sys, time
            if ".snakemake/scripts/" in sys.orig_argv[-1]:
                from teleassign.solver import driver
                def optimise(instance, settings, real=driver.optimise, **options):
                    {statement}
                    return real(instance, settings, **options)
                driver.optimise = optimise
        """)

    @contextmanager
    def running(self, *arguments):
        """Start Snakemake in a process group of its own, with its output in run.log."""
        with (
            (self.folder / "run.log").open("w") as log,
            subprocess.Popen(
                [BIN / "snakemake", *arguments],
                cwd=self.folder,
                env=self.environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
                # A shell ignores Ctrl-C in what it runs in the background.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            ) as process,
        ):
            try:
                yield process
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)

    def configure(self, studies, defaults=TINY, **top_level):
        config = {"defaults": defaults, "studies": studies, **top_level}
        (self.folder / "config" / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))

    def snakemake(self, *arguments, cores=("--cores", "1"), **options):
        options.setdefault("warm", True)
        options.setdefault("env", self.environment)
        process = run(BIN / "snakemake", *arguments, *cores, prefix=self.prefix, cwd=self.folder, **options)
        return process.stdout + process.stderr

    def teleassign(self, *arguments, **options):
        return teleassign(*arguments, cwd=self.folder, env=self.environment, **options)

    def cells(self, *arguments):
        return json.loads(self.teleassign("cells", "--json", *arguments).stdout)["cells"]

    def states(self, *arguments):
        return [cell["state"] for cell in self.cells(*arguments)]

    def processes_in_logs(self, stage="robust"):
        logs = (self.results / "logs" / stage).rglob("*.log")
        return {log.read_text().split("in process ")[1].split(".")[0] for log in logs}

    def summary(self, name="robust"):
        return pd.read_parquet(self.results / "summary" / f"{name}.parquet")

    def stamps(self):
        """Return when each instance and cell was written."""
        stages = ("instances", "robust", "stochastic", "comparison", "validation")
        files = (path for stage in stages for path in (self.results / stage).rglob("*.parquet"))
        return {str(path.relative_to(self.results)): path.stat().st_mtime_ns for path in files}

    def written_since(self, before):
        return sorted(path for path, stamp in self.stamps().items() if before.get(path) != stamp)
