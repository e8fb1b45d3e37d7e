import errno
import fcntl
import os
import pwd
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from teleassign.kernels import cache

SOLVE = """
import teleassign
from teleassign.kernels.scenarios import work
from teleassign.problem.generator import Recipe, generate
result = teleassign.solve(generate(Recipe(scenarios=5)), block_minutes=100, gamma=2, rho=0.5)
print(result.objective, sum(work.stats.cache_misses.values()))
"""


def test_jobs_that_start_together_on_a_cold_cache_compile_once(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    jobs = [subprocess.Popen([sys.executable, "-c", SOLVE], env=environment, **pipes) for _ in range(4)]
    printed, said = zip(*(job.communicate(timeout=300) for job in jobs), strict=True)
    objectives, compiles = zip(*map(str.split, printed), strict=True)
    assert len(set(objectives)) == 1
    assert sum(map(int, compiles)) == 1
    assert all("Compiling the solver's kernels" in text for text in said)
    assert list(tmp_path.rglob("*work*.nbc"))
    assert not list(tmp_path.rglob("*branch*.nbc"))
    assert subprocess.run([sys.executable, "-c", SOLVE], env=environment, check=True, **pipes).stderr == ""


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_file_system_without_locks_still_compiles(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    with cache.compiling_alone(announce=False):
        assert not cache.is_filled()
    assert cache.is_filled()


def test_a_user_with_no_name_and_no_home_gets_a_private_cache_that_lasts(tmp_path, monkeypatch):
    for variable in ("HOME", "USER", "LOGNAME", "LNAME", "USERNAME", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(os, "access", lambda path, _: Path(path).is_relative_to(tmp_path))
    folder = cache.folder.__wrapped__()
    assert folder == cache.folder.__wrapped__()
    assert folder.is_relative_to(tmp_path)
    folder.parent.chmod(0o777)
    assert not cache.folder.__wrapped__().is_relative_to(folder.parent)
