"""Installed outside the checkout, `teleassign init` gives a workflow that runs."""

import os
import shutil
import sys
from importlib import metadata

import pandas as pd
import pytest
from commands import need, run
from instances import ROOT
from packaging.requirements import Requirement

from teleassign.study.config.settings import CellSettings
from teleassign.study.run.resources import solve_needs

pytestmark = pytest.mark.slow


def link_dependencies(distribution, site, extras=("",), linked=None):
    """Give `site` the pinned packages that a distribution declares, directly or not, and no others."""
    linked = set() if linked is None else linked
    for requirement in map(Requirement, distribution.requires or ()):
        if requirement.marker and not any(requirement.marker.evaluate({"extra": extra}) for extra in extras):
            continue
        dependency = metadata.distribution(requirement.name)
        assert requirement.specifier.contains(dependency.version, prereleases=True), requirement
        if (dependency.name, *requirement.extras) not in linked:
            linked.add((dependency.name, *requirement.extras))
            for top_name in {file.parts[0] for file in dependency.files} - {"..", "__pycache__"}:
                if not (site / top_name).exists():
                    (site / top_name).symlink_to(dependency.locate_file(top_name))
            link_dependencies(dependency, site, ("", *requirement.extras), linked)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_init_then_snakemake(tmp_path, source):
    environment = tmp_path / "environment"
    python = environment / "bin" / "python"
    run(sys.executable, "-m", "venv", "--without-pip", environment)
    install = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--quiet",
        "--no-compile",
        "--no-deps",
    ]
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        run(*install, *tmp_path.glob("*.whl"))
    else:
        need(shutil.which("git") and (ROOT / ".git").exists(), "this needs git, and a git checkout")
        run(*install, f"git+{ROOT.as_uri()}")
    site = next(environment.glob("lib/*/site-packages"))
    link_dependencies(metadata.Distribution.at(next(site.glob("teleassign-*.dist-info"))), site)
    assert run(python, "-c", "import teleassign; print(teleassign.__file__)").stdout.startswith(str(site))
    assert "No module named 'pytest'" in run(python, "-c", "import pytest", status=1).stderr

    study = tmp_path / "study"
    run(environment / "bin" / "teleassign", "init", study)
    assert (study / "examples" / "clinic" / "history.csv").exists()
    if source == "git":
        # Git's build is a wheel too, so it remains to show that every file of the workflow is committed.
        assert (
            "rule report:"
            in run(
                python, "-m", "snakemake", "--cores", 1, "--dry-run", "--config", "replicates=1", cwd=study
            ).stdout
        )
        return
    # One cell of the default size, through every stage. The other tests run most jobs in warm forks.
    one_cell = "{grid: {gamma: 4}, compare: true, validate: {scenarios: 20}, figures: [cost]}"
    (study / "config" / "config.yaml").write_text(f"studies:\n  one: {one_cell}")
    # The checkout has compiled the same kernels, which saves half a minute.
    compiled = {"NUMBA_CACHE_DIR": str(ROOT / "src" / "teleassign" / "jit" / "__pycache__")}
    run(python, "-m", "snakemake", "--cores", 1, cwd=study, env=os.environ | compiled)
    summary = pd.read_parquet(study / "results" / "summary" / "robust.parquet")
    assert summary[["patients", "status"]].to_numpy().tolist() == [[100, "optimal"]]
    assert summary["peak_mb"][0] < solve_needs("robust", CellSettings.of({"gamma": 4}), 4).mem_mb(1)
    assert (study / "results" / "report.html").exists()
