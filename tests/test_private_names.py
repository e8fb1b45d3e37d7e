"""The undocumented names of other libraries that we use. docs/development.md lists where."""

import re
from collections import Counter
from importlib import metadata

import pytest
from commands import BIN, run
from instances import ROOT

SNAKEFILE = """
import inspect
from operator import attrgetter
rule one:
    run:
        pass
onstart:
    for name in {names!r}:
        attrgetter(name)(workflow)
    assert isinstance(type(workflow.scheduler).remaining_jobs, property)
    assert "DefaultStreamHandler" in [handler.name for handler in logger.handlers]
    from snakemake.jobs import Job
    assert isinstance(Job.is_run, property) and inspect.iscoroutinefunction(Job.cleanup)
    print("all there")
"""


@pytest.mark.slow
def test_each_attribute_of_snakemake_that_we_read_or_set_exists(tmp_path):
    """Setting one that has moved would raise no error."""
    source = (ROOT / "src/teleassign/study/run/snakemake_internals.py").read_text()
    names = set(re.findall(r"workflow\.(\w+(?:\.\w+)*)", source))
    # This one is there only while a Snakefile is being read.
    names = {name for name in names if not name.startswith("current_basedir")}
    assert "dag.forcefiles.update" in names
    (tmp_path / "Snakefile").write_text(SNAKEFILE.format(names=sorted(names)))
    assert "all there" in run(BIN / "snakemake", "--cores=1", cwd=tmp_path, warm=True).stdout


def test_numba_keeps_the_kernels_in_our_folder():
    from teleassign.kernels import cache, scenarios

    assert scenarios.bound_and_pack.stats.cache_path.startswith(str(cache.folder()))


def test_private_names_stay_in_their_files():
    homes = {
        r"snakemake\.(common import|logging|settings)|SpawnedJobError|_workflow\.": "snakemake_internals.py",
        r"numba\.config": "cache.py",
        r"import codegen|no_cpython_wrapper|_nrt": "compiling.py",
        r"\bloky\b": "workers.py",
    }
    for pattern, home in homes.items():
        users = [path.name for path in (ROOT / "src").rglob("*.py") if re.search(pattern, path.read_text())]
        assert users == [home]


def test_no_two_classes_share_a_name():
    names = [
        name
        for path in (ROOT / "src").rglob("*.py")
        for name in re.findall(r"^class (\w+)", path.read_text(), re.M)
    ]
    assert [name for name, times in Counter(names).items() if times > 1] == []


def test_snakemake_is_capped_at_the_tested_minor_version():
    minor = int(metadata.version("snakemake").split(".")[1])
    assert f'"snakemake>=9.{minor},<9.{minor + 1}"' in (ROOT / "pyproject.toml").read_text()
