"""We use only what other libraries document."""

import re
from collections import Counter

from instances import ROOT

WORKFLOW = [ROOT / "Snakefile", *ROOT.glob("workflow/rules/*.smk")]


def test_only_documented_names_of_snakemake_are_used():
    files = [*WORKFLOW, *ROOT.glob("scripts/*.py"), *ROOT.glob("src/**/*.py")]
    source = "".join(path.read_text() for path in files)
    assert set(re.findall(r"^ *((?:from|import) snakemake.*)", source, re.MULTILINE)) == {
        "from snakemake.exceptions import WorkflowError",
        "from snakemake.io import ancient",
        "from snakemake.utils import min_version",
    }
    assert set(re.findall(r"workflow\.(\w+)", source)) <= {"cores", "py", "rst"}


def test_no_rule_has_a_run_block():
    assert [path.name for path in WORKFLOW if re.search(r"^ +run:", path.read_text(), re.MULTILINE)] == []


def test_only_documented_names_of_numba_are_used():
    source = "".join(path.read_text() for path in ROOT.glob("src/**/*.py"))
    assert set(re.findall(r"^ *((?:from|import) numba.*)", source, re.MULTILINE)) == {
        "import numba",
        "from numba.extending import is_jitted",
        "from numba.extending import register_jitable",
    }
    assert set(re.findall(r"\bnumba\.(\w+)", source)) == {"njit", "config", "extending", "__version__"}
    assert not re.search(r"_nrt|_wrapper=|pipeline_class", source)


def test_no_two_classes_share_a_name():
    names = [
        name
        for path in (ROOT / "src").rglob("*.py")
        for name in re.findall(r"^class (\w+)", path.read_text(), re.M)
    ]
    assert [name for name, times in Counter(names).items() if times > 1] == []


def test_the_snakefile_asks_for_the_snakemake_that_the_package_declares():
    oldest = re.search(r'"snakemake>=([\d.]+),<10"', (ROOT / "pyproject.toml").read_text())[1]
    assert f'min_version("{oldest}")' in (ROOT / "Snakefile").read_text()
