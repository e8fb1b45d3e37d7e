import errno
import fcntl
import os
import pwd
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from commands import run
from instances import ROOT

from teleassign.kernels import cache

LOAD = """
from teleassign.kernels import appointments
appointments.load()
print(sum(appointments.time_list.stats.cache_misses.values()))
"""
SOLVE = """
import teleassign
from teleassign.kernels import appointments, distinct, ratings
teleassign.solve(teleassign.generate(scenarios=5), block_minutes=100, gamma=2, rho=0.5)
print(distinct.branch.signatures + ratings.repair.signatures + appointments.time_list.signatures)
"""


@pytest.mark.slow
def test_jobs_on_a_cold_cache_compile_once_and_a_copy_elsewhere_reuses_their_work(tmp_path):
    home = tmp_path / "cache"
    for name, days in (("unused", 40), ("recent", 20)):
        (home / f"teleassign-kernels-{name}").mkdir(parents=True)
        os.utime(home / f"teleassign-kernels-{name}", (time.time() - days * 86_400,) * 2)
    first, copy = (
        shutil.copytree(
            ROOT / "src", tmp_path / name, copy_function=shutil.copy, ignore=lambda *_: ["__pycache__"]
        )
        for name in ("first", "second")
    )
    environment = os.environ | {"XDG_CACHE_HOME": str(home), "PYTHONPATH": str(first), "NUMBA_CACHE_DIR": ""}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    jobs = [subprocess.Popen([sys.executable, "-c", LOAD], env=environment, **pipes) for _ in range(4)]
    compiles, said = zip(*(job.communicate(timeout=300) for job in jobs), strict=True)
    assert sorted(map(int, compiles)) == [0, 0, 0, 1]
    assert all("Compiling the kernel" in text for text in said)
    assert [(home / f"teleassign-kernels-{name}").exists() for name in ("unused", "recent")] == [False, True]

    environment["PYTHONPATH"] = str(copy)
    again = run(sys.executable, "-c", LOAD, env=environment)
    assert (again.stdout, again.stderr) == ("0\n", "")
    with (copy / "teleassign" / "kernels" / "sorting.py").open("a") as source:
        source.write("# Edited.\n")
    ready = "from teleassign.kernels import cache; print(cache.is_filled('appointments'))"
    assert run(sys.executable, "-c", ready, env=environment).stdout == "False\n"


@pytest.mark.slow
def test_identical_doctors_need_only_the_main_kernel():
    assert run(sys.executable, "-c", SOLVE).stdout == "[]\n"


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_file_system_without_locks_still_compiles(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with cache.compiling_alone(announce=False):
        assert not cache.is_filled()
    assert cache.is_filled()


def test_a_user_with_no_name_and_no_home_gets_a_private_cache_that_lasts(tmp_path, monkeypatch):
    for variable in ("HOME", "USER", "LOGNAME", "LNAME", "USERNAME", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(os, "access", lambda path, _: Path(path).is_relative_to(tmp_path))
    folder = cache.folder.__wrapped__()
    assert folder == cache.folder.__wrapped__()
    assert folder.is_relative_to(tmp_path)
    folder.parent.chmod(0o777)
    assert not cache.folder.__wrapped__().is_relative_to(folder.parent)
