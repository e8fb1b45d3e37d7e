"""Real Snakemake: users' files stay, and the commands follow the config that the results were made from."""

import shutil

import pytest
from commands import Workflow

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("keeping files")]
RERUN = ("rerun", "gamma=2", "no_show=0.1", "rho=0.8", "replicate=1")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    workflow = Workflow(tmp_path_factory.mktemp("mine")).add_fault("forgotten-config")
    workflow.snakemake("--configfile", "mine.yaml")
    for folder in ("figures", "tables", "summary"):
        (workflow.results / folder / "my own.png").write_text("mine")
    return workflow


@pytest.fixture
def workflow(finished, tmp_path):
    return Workflow(shutil.copytree(finished.folder, tmp_path / "copy"))


def report_files(folder):
    patterns = ("report.html", "summary/*", "tables/*", "figures/*")
    return {
        str(path.relative_to(folder)): path.read_bytes() for glob in patterns for path in folder.glob(glob)
    }


def test_rerun_and_cells_take_the_config_that_the_results_were_made_from(workflow):
    before = workflow.stamps()
    files = report_files(workflow.results)
    assert [(cell["studies"], cell["state"]) for cell in workflow.cells()] == [(["mine"], "done")] * 2
    assert "mine.yaml" in workflow.teleassign(*RERUN).stderr
    assert ["gamma2" in path for path in workflow.written_since(before)] == [True]
    assert report_files(workflow.results).keys() == files.keys()
    assert (workflow.results / "figures" / "my own.png").read_text() == "mine"


def test_rerun_is_refused_once_that_config_is_gone(workflow):
    files = report_files(workflow.results)
    (workflow.folder / "mine.yaml").unlink()
    assert "was made from mine.yaml, which is not there" in workflow.teleassign(*RERUN, status=2).stderr
    assert report_files(workflow.results) == files


def test_a_forgotten_configfile_destroys_nothing(workflow):
    before = workflow.stamps()
    files = report_files(workflow.results)
    workflow.configure({"other": {"grid": {"gamma": 1}, "figures": []}})
    assert "are now in results/previous/mine" in workflow.snakemake()
    users_files = {name: content for name, content in files.items() if "my own" in name}
    assert report_files(workflow.results / "previous" / "mine") | users_files == files
    assert users_files.items() <= report_files(workflow.results).items()
    assert before.items() <= workflow.stamps().items()


def test_only_our_unedited_figures_go_when_the_config_drops_them(workflow):
    (workflow.results / "figures" / "mine_cost.pdf").write_text("retouched")
    config = workflow.folder / "mine.yaml"
    config.write_text(config.read_text().replace("[cost]", "[]"))
    workflow.snakemake("--configfile", "mine.yaml")
    assert sorted(path.name for path in (workflow.results / "figures").iterdir()) == [
        "mine_cost.pdf",
        "my own.png",
    ]


def test_a_users_rule_writes_among_the_figures(workflow):
    workflow.add_rule("""
        rule mine:
            input: "results/summary/robust.csv"
            output: "results/figures/extra.csv"
            shell: "cp {input} {output}"
    """)
    workflow.snakemake("all", "mine", "--configfile", "mine.yaml")
    workflow.snakemake("--forcerun", "report", "--configfile", "mine.yaml")
    extra = (workflow.results / "figures" / "extra.csv").read_bytes()
    assert extra == (workflow.results / "summary" / "robust.csv").read_bytes()


@pytest.mark.parametrize("second", [["hpc.yaml"], ["--configfile", "hpc.yaml"]])
def test_cells_merges_several_configs_as_snakemake_does(tmp_path, second):
    workflow = Workflow(tmp_path).add_fault("two-configs")
    cells = workflow.cells("--configfile", "config/smoke.yaml", *second)
    assert [cell["time_limit"] for cell in cells] == [60] * 8
    targets = [cell["path"] for cell in cells]
    planned = workflow.snakemake(*targets, "--dry-run", "--configfile", "config/smoke.yaml", "hpc.yaml")
    assert "Cells to make: 2 robust, 2 stochastic, 2 comparison, 2 validation." in planned
