"""Installed outside the checkout, `teleassign init` gives a workflow that runs."""

import shutil
import sys
import sysconfig

import pandas as pd
import pytest
from commands import need, run
from instances import ROOT


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_init_then_snakemake(tmp_path, source):
    environment, python = tmp_path / "environment", tmp_path / "environment" / "bin" / "python"
    run(sys.executable, "-m", "venv", "--without-pip", environment)
    install = [sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-compile"]
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        run(*install, "--constraint", ROOT / "envs" / "requirements.txt", *tmp_path.glob("*.whl"))
    else:
        need(shutil.which("git") and (ROOT / ".git").exists(), "this needs git, and a git checkout")
        # The wheel's test installs the dependencies for real; this one borrows them.
        run(*install, "--no-deps", f"git+{ROOT.as_uri()}")
        (next(environment.glob("lib/*/site-packages")) / "borrowed.pth").write_text(
            sysconfig.get_path("purelib")
        )
    assert run(python, "-c", "import teleassign; print(teleassign.__file__)").stdout.startswith(
        str(environment)
    )

    study = tmp_path / "study"
    run(environment / "bin" / "teleassign", "init", study)
    assert "solve_robust" in run(python, "-m", "snakemake", "--cores", 2, "--dry-run", cwd=study).stdout
    # The default sweep, cut down to one cell of its full size.
    (study / "config" / "config.yaml").write_text("studies: {one: {grid: {gamma: 4}}}")
    run(python, "-m", "snakemake", "--cores", 2, cwd=study)
    summary = pd.read_parquet(study / "results" / "summary" / "robust.parquet")
    assert summary[["patients", "status"]].to_numpy().tolist() == [[100, "optimal"]]
    assert (study / "results" / "report.html").exists()
