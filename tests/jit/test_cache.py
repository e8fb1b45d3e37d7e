"""The kernels' cache, in real processes. They run a copy of its modules, with a part that compiles in a second."""

import os
import pwd
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from commands import BIN, run
from instances import ROOT, make_instance

from teleassign.jit import cache
from teleassign.problem.settings import Settings
from teleassign.solver import driver
from teleassign.solver.kernels.parts import FOR_DISTINCT_DOCTORS

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cache")]

CALLEE = """
from teleassign.jit.compiling import kernel
ANSWER = 42
@kernel
def answer():
    return ANSWER
"""
ENTRY = """
from teleassign.jit.compiling import entry_point
from teleassign.jit.day import answer
@entry_point
def entry(_):
    return answer()
def examples():
    return {entry: (0,)}
"""
LOAD = """
import os
os.umask(0o022)
from teleassign.jit import loading
{before}
loading.load_parts(loading.Part("teleassign.jit.appointments", "the kernels"))
from teleassign.jit.appointments import entry
print(entry(0), "loaded" if hasattr(entry.cached, "stats") and entry.cached.stats.cache_hits else "compiled")
{after}
"""
COMPILED = "42 compiled\n"
LOADED = "42 loaded\n"
NO_LOCKS = """
import errno, fcntl
def refuse(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")
fcntl.flock = refuse
"""
KILLED_IN_COMPILING = "import os; loading._load = lambda *_: os.kill(os.getpid(), 9)"
# Root may write anywhere, so the refusal is made here.
READ_ONLY_INSTALL = """
import os
os.access = lambda path, mode, access=os.access: "jit/__pycache__" not in str(path) and access(path, mode)
"""


def loading_command(before, after):
    return [BIN / "python", "-B", "-c", LOAD.format(before=before, after=after)]


class Install:
    def __init__(self, folder, **environment):
        self.kernels = folder / "teleassign" / "jit"
        self.kernels.mkdir(parents=True)
        for name in ("cache", "compiling", "fingerprint", "loading"):
            shutil.copy(ROOT / f"src/teleassign/jit/{name}.py", self.kernels)
        for name in ("collector", "locks"):
            shutil.copy(ROOT / f"src/teleassign/{name}.py", self.kernels.parent)
        (self.kernels.parent / "__init__.py").touch()
        (self.kernels / "day.py").write_text(CALLEE)
        (self.kernels / "appointments.py").write_text(ENTRY)
        defaults = {"PYTHONPATH": folder, "XDG_CACHE_HOME": folder.parent / "user", "NUMBA_CACHE_DIR": ""}
        self.environment = os.environ | {name: str(value) for name, value in (defaults | environment).items()}

    def start(self, before="", after=""):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(loading_command(before, after), env=self.environment, text=True, **pipes)

    def load(self, before="", after=""):
        process = run(*loading_command(before, after), env=self.environment, warm=True)
        assert "Traceback" not in process.stderr
        return process.stdout


def stored_in(folder):
    return [path for path in folder.rglob("teleassign-kernels-*") if path.is_dir()]


def test_jobs_on_a_cold_cache_compile_once_and_a_copy_of_the_install_keeps_their_work(tmp_path):
    install = Install(tmp_path / "first")
    jobs = [install.start() for _ in range(3)]
    stdout, stderr = zip(*(job.communicate(timeout=120) for job in jobs), strict=True)
    assert sorted(stdout) == [COMPILED, LOADED, LOADED]
    assert any("Compiling the kernels" in text for text in stderr)
    install.environment["PYTHONPATH"] = str(shutil.copytree(tmp_path / "first", tmp_path / "copy"))
    assert install.start().communicate(timeout=120) == (LOADED, "")


def test_code_is_never_stored_under_another_sources_key(tmp_path):
    changed, unchanged = (Install(tmp_path / name, NUMBA_CACHE_DIR=tmp_path / "shared") for name in "ab")
    upgrade = f"open({str(changed.kernels / 'day.py')!r}, 'w').write({CALLEE.replace('42', '43')!r})"
    assert changed.load(upgrade) == "43 compiled\n"
    assert unchanged.load() == COMPILED
    # The other way round: the files change after the import, and before the compiling.
    late = Install(tmp_path / "c", NUMBA_CACHE_DIR=tmp_path / "second")
    upgrade = f"open({str(late.kernels / 'day.py')!r}, 'w').write({CALLEE.replace('42', '43')!r})"
    assert late.load(f"import teleassign.jit.appointments; {upgrade}") == COMPILED
    assert late.load() == "43 compiled\n"


@pytest.mark.parametrize(("pattern", "share"), [("*.nbc", 0), ("*.nbc", 0.5), ("*.nbi", 0), ("*.nbi", 0.5)])
def test_a_damaged_file_is_compiled_again(tmp_path, pattern, share):
    install = Install(tmp_path / "install")
    install.load()
    (file,) = install.kernels.rglob(pattern)
    os.truncate(file, int(share * file.stat().st_size))
    assert [install.load(), install.load()] == [COMPILED, LOADED]


@pytest.mark.parametrize("locks", ["", NO_LOCKS], ids=["with locks", "without"])
def test_a_killed_compile_blocks_nobody(tmp_path, locks):
    install = Install(tmp_path / "install")
    killed = install.start(locks + KILLED_IN_COMPILING)
    killed.communicate(timeout=120)
    assert killed.returncode == -signal.SIGKILL
    assert [install.load(locks), install.load(locks)] == [COMPILED, LOADED]


@pytest.mark.parametrize("variable", ["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"])
@pytest.mark.parametrize(("owner", "mode"), [(12345, 0o777), (12345, 0o755), (-1, 0o777)])
def test_files_that_another_user_could_have_written_are_passed_over(tmp_path, variable, owner, mode):
    if owner >= 0 and os.geteuid():
        pytest.skip("only root can give a file away")
    install = Install(tmp_path / "install", **{variable: tmp_path / "shared"}, TMPDIR=tmp_path)
    install.load(READ_ONLY_INSTALL)
    (folder,) = stored_in(tmp_path / "shared")
    for path in (folder, *folder.iterdir()):
        os.chown(path, owner, -1)
        path.chmod(mode)
    assert [install.load(READ_ONLY_INSTALL), install.load(READ_ONLY_INSTALL)] == [COMPILED, LOADED]
    assert folder.stat().st_uid == (owner if owner >= 0 else os.geteuid())


def test_a_read_only_install_with_a_full_cache_is_used(tmp_path):
    install = Install(tmp_path / "install")
    install.load()
    assert install.load(READ_ONLY_INSTALL) == LOADED
    assert stored_in(tmp_path / "user") == []


def test_a_full_disk_costs_only_the_cache(tmp_path):
    """A limit on the size of files makes each write fail as a full disk would."""
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    install = Install(tmp_path / "install")
    assert install.load(full) == COMPILED
    assert stored_in(tmp_path) == []
    assert [install.load(), install.load(full), install.load()] == [COMPILED, COMPILED, LOADED]


def test_arguments_of_other_types_are_compiled_and_not_stored(tmp_path):
    install = Install(tmp_path / "install")
    assert install.load(after="print(entry((1, 2)))") == COMPILED + "42\n"
    assert len(list(install.kernels.rglob("*.nbc"))) == 1


def test_without_a_compiler_nothing_is_stored(tmp_path):
    assert Install(tmp_path / "install", NUMBA_DISABLE_JIT=1).load() == COMPILED
    assert list(tmp_path.rglob("teleassign-kernels-*")) == []


def test_kernels_that_nobody_has_used_for_a_month_go(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    for name, days in (("teleassign-kernels-unused", 40), ("teleassign-kernels-recent", 20), ("theirs", 40)):
        (tmp_path / name).mkdir()
        os.utime(tmp_path / name, (time.time() - days * 86_400,) * 2)
    cache.write("new", {"a.nbc": b"code"})
    assert {path.name for path in tmp_path.iterdir()} == {
        "teleassign-kernels-new",
        "teleassign-kernels-recent",
        "theirs",
    }


def test_a_user_with_no_name_and_no_home_gets_a_cache_that_lasts(tmp_path, monkeypatch):
    for variable in ("HOME", "USER", "LOGNAME", "LNAME", "USERNAME", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(os, "access", lambda path, _: Path(path).is_relative_to(tmp_path))
    cache.write("key", {"a.nbc": b"code"})
    assert cache.read("key") == {"a.nbc": b"code"}
    assert len(stored_in(tmp_path)) == 1


@pytest.mark.parametrize(
    ("recipe", "parts"),
    [
        ("", "pack_scenarios relax_scenarios"),
        ("pace_spread=0.2", "branch_scenarios outcome_bounds pack_scenarios relax_scenarios"),
        (
            "pair_pace_spread=0.2",
            "branch_scenarios outcome_bounds pack_scenarios relax_paced_scenarios relax_scenarios",
        ),
    ],
)
def test_a_solve_loads_only_the_parts_that_its_doctors_need(recipe, parts):
    instance = f"teleassign.generate(patients=20, doctors=4, scenarios=5, {recipe})"
    solve = f"teleassign.solve({instance}, block_minutes=100, gamma=2, rho=0.5)"
    script = f"import teleassign; {solve}; print(*sorted(teleassign.jit.loading._loaded))"
    assert run(sys.executable, "-c", script).stdout.split() == [
        f"teleassign.solver.kernels.{part}" for part in parts.split()
    ]


@pytest.mark.parametrize(("required", "loads_distinct"), [([0], True), ([0, 1, 2, 3], False)])
def test_a_required_doctor_differs_from_those_who_are_not(monkeypatch, required, loads_distinct):
    parts = []
    monkeypatch.setattr(driver, "load_parts", lambda *loaded: parts.extend(loaded))
    instance = make_instance([5, 5], doctors=4)
    driver.load_solvers(instance, Settings(block_minutes=20, gamma=1, rho=0.5), required=required)
    assert set(FOR_DISTINCT_DOCTORS).issubset(parts) == loads_distinct
