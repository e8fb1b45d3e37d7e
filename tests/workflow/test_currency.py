"""Real Snakemake: a cell runs again when what it records is outdated, and for no other reason."""

import json
import os
import shutil
import sys
import tarfile
from importlib import metadata

import pandas as pd
import pyarrow.parquet as pq
import pytest
from commands import Workflow, run
from instances import ROOT
from packaging.version import Version

from teleassign.study.config.grid import SUMMARIES

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("currency")]
runs_earlier_rules = pytest.mark.skipif(
    Version(metadata.version("snakemake")) < Version("9.27"), reason="those rules themselves ask for 9.27"
)
STUDIES = {
    "main": {"compare": True, "grid": {"gamma": 1}, "figures": []},
    "paper": {"grid": {"gamma": 1, "method": "improved"}, "figures": []},
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    workflow = Workflow(tmp_path_factory.mktemp("finished"))
    workflow.configure(STUDIES)
    workflow.snakemake()
    return workflow


@pytest.fixture
def copied(finished, tmp_path):
    """The results alone, in a new workflow folder, with every file dated after those made from it."""
    workflow = Workflow(tmp_path)
    workflow.configure(STUDIES)
    shutil.copytree(finished.results, workflow.results)
    for age, part in enumerate(("instances", "robust", "stochastic", "comparison", "summary", "report.html")):
        for path in (workflow.results / part, *(workflow.results / part).rglob("*")):
            os.utime(path, (1.7e9 - 1e4 * age,) * 2)
    return workflow


@pytest.fixture
def of_release_0_1(tmp_path):
    with tarfile.open(ROOT / "tests/data/format-1/workflow-folder.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return Workflow(tmp_path)


def stages_run(workflow, *arguments):
    """Run Snakemake, and return the stage of each file that it wrote."""
    before = workflow.stamps()
    workflow.snakemake(*arguments)
    return [path.split("/")[0] for path in workflow.written_since(before)]


def test_a_source_is_judged_by_its_content(tmp_path):
    workflow = Workflow(tmp_path).add_fault("replaced-history")
    config = ("--configfile", "c.yaml")
    workflow.snakemake(*config)
    assert workflow.summary()["objective"].tolist() == pytest.approx([35.6, 35.6])
    (tmp_path / "history.csv").touch()
    assert "Nothing to be done" in workflow.snakemake(*config)

    elsewhere = Workflow(tmp_path / "elsewhere").add_fault("replaced-history")
    shutil.copytree(workflow.results, elsewhere.results)
    assert "Nothing to be done" in elsewhere.snakemake(*config)

    os.utime(tmp_path / "new.csv", (1e9, 1e9))
    (tmp_path / "new.csv").replace(tmp_path / "history.csv")
    reasons = [(cell["state"], cell["reason"]) for cell in workflow.cells(*config)]
    assert reasons == [("outdated", "history.csv changed since then.")] * 2
    assert "2 cell(s) are left out" in workflow.teleassign("summarise", *config).stdout
    workflow.snakemake(*config)
    assert workflow.summary()["objective"].tolist() == pytest.approx([55.6, 45.6])


def test_copied_results_are_not_solved_again_however_their_path_is_spelled(copied):
    for folder in ("results", copied.results, "./config/../results/"):
        assert "Nothing to be done" in copied.snakemake("--config", f"results_dir={folder}")
    assert "Nothing to be done" in copied.snakemake("--workflow-profile", "none")


def test_a_new_generator_setting_needs_only_its_declaration_and_its_use(copied):
    package = shutil.copytree(ROOT / "src" / "teleassign", copied.folder / "patch" / "teleassign")
    generator = package / "problem" / "generator.py"
    declared = (
        '    bonus: float = setting("Added to each working cost.", 0.0, least=0)\n\n    def __post_init__'
    )
    text = generator.read_text().replace("\n    def __post_init__", declared)
    generator.write_text(
        text.replace('"working_cost", recipe.doctors)', '"working_cost", recipe.doctors) + recipe.bonus')
    )
    copied.patch("", before_imports=True)

    assert [(cell["bonus"], cell["state"]) for cell in copied.cells()] == [(0, "done")] * 4
    copied.configure({"main": {"grid": {"gamma": 1, "bonus": [0, 7]}}})
    assert stages_run(copied) == ["instances"] * 4 + ["robust"]
    assert copied.summary()["bonus"].tolist() == [0, 7]
    assert copied.summary()["first_stage_cost"].diff()[1] == pytest.approx(
        7 * len(copied.summary()["roster"][1])
    )
    assert (copied.results / "tables" / "main.md").read_text().count("Bonus") == 1
    assert "Added to each working cost." in copied.teleassign("generate", "--help").stdout
    assert "--bonus is -1.0" in copied.teleassign("generate", "new", "--bonus=-1", status=2).stderr
    program = "import teleassign as t; from teleassign.study.config.model import json_schema as s\n"
    program += "print(t.generate(bonus=1).working_cost[0], 'bonus' in s())"
    assert run(sys.executable, "-c", program, env=copied.environment).stdout == "21.0 True\n"


@pytest.mark.parametrize(
    ("raised", "states", "stages"),
    [
        ("METHOD_VERSIONS['improved']", ["done", "outdated", "done", "done"], ["robust"]),
        (
            "METHOD_VERSIONS['decomposed']",
            ["outdated", "done", "outdated", "outdated"],
            ["comparison", "robust", "stochastic"],
        ),
        (
            "ALGORITHM_VERSION",
            ["outdated"] * 4,
            ["comparison", *["instances"] * 4, "robust", "robust", "stochastic"],
        ),
    ],
)
def test_a_new_version_solves_its_own_cells_again(copied, raised, states, stages):
    copied.patch(f"from teleassign import version; version.{raised} += 1")
    assert copied.states() == states
    assert stages_run(copied, "summarise") == stages
    assert copied.states() == ["done"] * 4
    assert not (copied.results / "report.html").exists()


def test_a_file_in_another_cells_place_is_not_trusted(copied):
    first, second = (copied.folder / cell["path"] for cell in copied.cells()[:2])
    shutil.copy2(second, first)
    assert [cell["reason"] for cell in copied.cells("--state", "outdated")] == [
        "It was solved with another method.",
        "Its robust cell is no longer the one that it was made from.",
    ]
    assert stages_run(copied, "summarise") == ["comparison", "robust"]


@pytest.mark.parametrize(("factor", "state"), [(1 + 1e-15, "done"), (1 + 1e-6, "outdated")])
def test_a_comparison_outlasts_a_change_in_the_last_digits(copied, factor, state):
    path = copied.folder / copied.cells()[0]["path"]
    table = pq.read_table(path)
    provenance = json.loads(table.schema.metadata[b"teleassign.provenance"])
    provenance["answer"]["objective"] *= factor
    changed = table.schema.metadata | {b"teleassign.provenance": json.dumps(provenance)}
    pq.write_table(table.replace_schema_metadata(changed), path)
    assert copied.states("stage=comparison") == [state]


def test_summaries_follow_the_config_and_the_cells(copied, finished):
    copied.configure({"main": STUDIES["main"] | {"title": "Renamed"}})
    assert stages_run(copied) == []
    assert copied.summary()["method"].tolist() == ["decomposed"]
    assert "Renamed" in (copied.results / "report.html").read_text()

    # Another machine's solve of the same cell arrives, with an old date.
    path = copied.cells()[0]["path"]
    copied.snakemake("summarise", "--forcerun", path)
    assert copied.summary()["seconds"][0] != finished.summary()["seconds"][0]
    shutil.copy2(finished.folder / path, copied.folder / path)
    assert stages_run(copied, "summarise") == []
    assert copied.summary()["seconds"][0] == finished.summary()["seconds"][0]


def test_a_failed_run_leaves_no_report_of_another_config(copied):
    copied.configure({"main": {"grid": {"gamma": 2}}})
    copied.before_each_solve("raise RuntimeError")
    assert "Report:" not in copied.snakemake(status=1)
    assert not list(copied.results.glob("summary/*")) + list(copied.results.glob("report.html"))


def test_results_of_release_0_1_open_whole_and_are_marked(of_release_0_1):
    workflow = of_release_0_1
    workflow.patch("from teleassign import version; version.ALGORITHM_VERSION += 1")
    assert workflow.states() == ["outdated"] * 9
    assert "Outdated: 9 cell(s)" in workflow.teleassign("summarise").stdout
    for name in ("robust", "stochastic", "comparison", "iterations"):
        stored = workflow.summary(name)
        partial = pd.read_parquet(workflow.results / "partial" / "summary" / f"{name}.parquet")
        pd.testing.assert_frame_equal(partial[stored.columns], stored, check_exact=True)
        assert name == "iterations" or partial["outdated"].all()
    assert "<b>Outdated.</b>" in (workflow.results / "partial" / "report.html").read_text()
    assert (workflow.results / "partial" / "tables" / "main.md").read_text().startswith("OUTDATED")


@runs_earlier_rules
def test_a_folder_of_release_0_1_upgrades_itself_and_keeps_the_cells_that_hold(of_release_0_1):
    workflow = of_release_0_1
    workflow.patch(
        """
        from teleassign import version
        version.ALGORITHM_VERSION = 1
        version.METHOD_VERSIONS.update(dict.fromkeys(version.METHOD_VERSIONS, 1))
    """,
        before_imports=True,
    )
    config = (workflow.folder / "config" / "config.yaml").read_text()
    # It did not record the content of a history, so those cells cannot be vouched for.
    assert [cell["studies"] for cell in workflow.cells("--state", "outdated")] == [["history"], ["own"]]
    assert stages_run(workflow) == ["instances"] * 8 + ["robust"] * 2
    assert workflow.states() == ["done"] * 9
    assert (workflow.folder / "config" / "config.yaml").read_text() == config
    assert (workflow.folder / "replaced-workflow-1" / "scripts" / "solve.py").exists()


@runs_earlier_rules
def test_an_edited_folder_of_release_0_1_is_upgraded_only_on_request(of_release_0_1):
    workflow = of_release_0_1
    edited = (workflow.folder / "Snakefile").read_text() + "# mine\n"
    (workflow.folder / "Snakefile").write_text(edited)
    assert "teleassign init --upgrade" in workflow.snakemake("--dry-run", status=2)
    workflow.teleassign("init", "--upgrade", ".")
    assert (workflow.folder / "replaced-workflow-1" / "Snakefile").read_text() == edited
    assert "rule report:" in workflow.snakemake("--dry-run")


@runs_earlier_rules
def test_a_folder_of_release_0_2_runs_with_its_own_rules_and_keeps_its_cells(tmp_path):
    with tarfile.open(ROOT / "tests/data/format-2/workflow-folder.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    workflow = Workflow(tmp_path)
    rules = (tmp_path / "Snakefile").read_text()
    workflow.patch("from teleassign import version; version.METHOD_VERSIONS['decomposed'] = 4")
    stored = {name: workflow.summary(name) for name in ("robust", "stochastic", "comparison", "iterations")}
    assert stages_run(workflow) == []
    for name, before in stored.items():
        pd.testing.assert_frame_equal(workflow.summary(name)[before.columns], before, check_exact=True)
    workflow.configure({"more": {"compare": True, "grid": {"gamma": 2}, "figures": []}})
    assert stages_run(workflow, "summarise") == ["comparison", "robust", "stochastic"]
    workflow.configure({"more": {"compare": True, "grid": {"gamma": 2}, "validate": True}})
    assert "teleassign init --upgrade" in workflow.snakemake(status=2)
    assert (tmp_path / "Snakefile").read_text() == rules
    assert run(sys.executable, "scripts/job.py", cwd=tmp_path, input="", status=1).stderr.endswith(
        "Ran out of input\n"
    )


@pytest.fixture
def of_release_0_3(tmp_path):
    with tarfile.open(ROOT / "tests/data/format-2/workflow-folder-0.3.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    workflow = Workflow(tmp_path)
    workflow.patch("from teleassign import version; version.METHOD_VERSIONS['decomposed'] = 4")
    return workflow


@runs_earlier_rules
def test_a_folder_of_release_0_3_runs_with_its_own_rules_and_says_how_to_upgrade(of_release_0_3):
    workflow = of_release_0_3
    users_figure = workflow.results / "figures" / "my own.png"
    users_figure.write_text("mine")
    for stage in ("robust", "validation"):
        (workflow.folder / workflow.cells(f"stage={stage}")[0]["path"]).unlink()
    before = workflow.stamps()
    assert "teleassign init --upgrade" in workflow.snakemake()
    assert [path.split("/")[0] for path in workflow.written_since(before)] == [
        *("comparison", "robust", "validation", "validation")
    ]
    assert workflow.states() == ["done"] * 8
    assert users_figure.read_text() == "mine"
    assert "Nothing to be done" in workflow.snakemake("all", *(cell["path"] for cell in workflow.cells()))


def test_results_of_release_0_3_are_only_validated_again_after_an_upgrade(of_release_0_3):
    """That release's confidence intervals were too narrow where costly scenarios are rare."""
    workflow = of_release_0_3
    stored = {name: workflow.summary(name) for name in SUMMARIES if name != "bounds"}
    workflow.teleassign("init", "--upgrade", ".")
    assert not (workflow.folder / "scripts" / "job.py").exists()
    workflow.teleassign("summarise")
    kept = {name: pd.read_parquet(workflow.results / f"partial/summary/{name}.parquet") for name in SUMMARIES}
    for name, before in stored.items():
        columns = [column for column in before if not column.startswith("outdated")]
        pd.testing.assert_frame_equal(kept[name][columns], before[columns], check_exact=True)
    assert kept["differences"]["roster_proven"].tolist() == kept["comparison"]["roster_proven"].tolist()
    assert set(stages_run(workflow, "summarise")) == {"validation"}
    solves = workflow.summary()
    assert solves["roster_proven"].tolist() == (solves["gap"] == 0).tolist()
    assert set(workflow.summary("bounds")["cell"]) == set(solves["cell"])
