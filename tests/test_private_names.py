"""The undocumented names of other libraries that we use. docs/development.md lists where."""

import re
import sys

from commands import run
from instances import ROOT

SNAKEFILE = """
from operator import attrgetter
rule one:
    run:
        pass
onstart:
    for name in {names!r}:
        attrgetter(name)(workflow)
    assert isinstance(type(workflow.scheduler).remaining_jobs, property)
    assert "DefaultStreamHandler" in [handler.name for handler in logger.handlers]
    print("all there")
"""


def test_each_attribute_of_snakemake_that_we_read_or_set_exists(tmp_path):
    """Setting one that has moved would raise no error."""
    source = (ROOT / "src/teleassign/study/snakemake_internals.py").read_text()
    names = set(re.findall(r"workflow\.(\w+(?:\.\w+)*)", source))
    # This one is there only while a Snakefile is being read.
    names = {name for name in names if not name.startswith("current_basedir")}
    assert len(names) > 20
    (tmp_path / "Snakefile").write_text(SNAKEFILE.format(names=sorted(names)))
    assert "all there" in run(sys.executable, "-m", "snakemake", "--cores=1", cwd=tmp_path).stdout


def test_numba_keeps_the_kernels_in_our_folder():
    from teleassign.kernels import cache, scenarios

    assert scenarios.work.stats.cache_path.startswith(str(cache.folder()))


def test_private_names_stay_in_their_files():
    homes = {
        r"snakemake\.(common import|logging|settings)|SpawnedJobError|_workflow\.": "snakemake_internals.py",
        r"numba\.config": "cache.py",
        r"\bloky\b": "workers.py",
    }
    for pattern, home in homes.items():
        users = [path.name for path in (ROOT / "src").rglob("*.py") if re.search(pattern, path.read_text())]
        assert users == [home]
