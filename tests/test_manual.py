"""The manual's code runs, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import sys
from dataclasses import fields, is_dataclass

import pytest
import yaml
from commands import BIN, run
from commands import teleassign as command
from instances import ROOT
from warm import shell_functions

import teleassign
from teleassign.planner.planning import history, result
from teleassign.study.template import copy_workflow


def blocks(page):
    return re.findall(r'```(\w+)(?: title="(.*?)")?\n(.*?)```', (ROOT / "docs" / page).read_text(), re.S)


def follow(page, folder):
    """What the page's commands print, and then what its Python prints."""
    environment, program, shown = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}, "", ""
    for language, file, code in blocks(page):
        if file:
            (folder / file).write_text(code)
        elif language == "python":
            program += code
        else:
            shown += run("bash", "-ec", shell_functions() + code, cwd=folder, env=environment).stdout
    return shown + run(sys.executable, "-c", program, cwd=folder).stdout


@pytest.mark.slow
def test_the_researchers_tutorial_runs(tmp_path):
    shown = follow("tutorial.md", tmp_path)
    assert "<Result: optimal" in shown
    assert re.search(r"\| fresh \| same \| 3 \|[^|]+\| 2SP cheaper .* 4.0 \| 6.0 \|", shown)
    assert re.search(r"\| fresh \| outbreak \| 3 \|[^|]+\| 2RO cheaper ", shown)
    assert (tmp_path / "study/results/figures/absences_cost.png").exists()


@pytest.mark.slow
def test_the_planners_tutorial_runs(tmp_path):
    shown = follow("planner-tutorial.md", tmp_path)
    assert ("from Cardiology A, 10:" in shown, "The best place for 049 is Cardiology" in shown) == (
        True,
        True,
    )
    usual, last = (teleassign.load_plan(tmp_path / name) for name in ("clinic/plan", "morning"))
    assert (usual.result.status, usual.timetable.outcome.clean_share.mean > 0.79) == ("feasible", True)
    assert min(minute for (_, doctor), minute in last._state.places.items() if doctor == "Cardiology B") >= 60
    assert (last.cancelled, last.away, len(last.history)) == (("012",), ("Cardiology B", "Cardiology A"), 5)
    assert ("Calling in Cardiology locum" in shown, "new, Cardiology locum, 10:30" in shown) == (True, True)
    assert all((tmp_path / name).exists() for name in ("morning/replan.html", "monday/plan.html"))


def test_the_example_of_validation_runs(capsys):
    (code,) = (code for language, _, code in blocks("validation.md") if language == "python")
    exec(code)
    low, high, fit_share = map(float, capsys.readouterr().out.split())
    assert (low < high, 0 < fit_share <= 1) == (True, True)


def test_every_field_of_a_plan_is_described():
    page = (ROOT / "docs" / "plan-fields.md").read_text()
    kinds = [
        kind
        for kind in vars(result).values()
        if is_dataclass(kind) and kind.__module__ in (result.__name__, history.__name__)
    ]
    names = {field.name for kind in kinds for field in fields(kind)} - {
        "result",
        "files",
        "_state",
        "_inputs",
        "_saved_at",
    }
    assert len(kinds) > 10
    assert [name for name in names if f"`{name}`" not in page] == []


@pytest.mark.slow
@pytest.mark.parametrize("page", ["methods.md", "commands.md", "solvers.md", "extensive-form.md"])
def test_a_pages_first_commands_run_in_a_new_workflow_folder(page, tmp_path):
    copy_workflow(tmp_path)
    _, _, code = blocks(page)[0]
    shown = [
        command(*shlex.split(line)[1:], cwd=tmp_path).stdout for line in code.replace("\\\n", "").splitlines()
    ]
    assert "Roster" in shown[1]
    if page == "extensive-form.md":
        optimum = float(run(sys.executable, "-c", blocks(page)[1][2], cwd=tmp_path).stdout.split()[0])
        assert optimum >= float(re.search(r"lower bound ([\d.]+)", shown[1])[1]) - 1e-3


def test_generated_files_are_current():
    run(sys.executable, ROOT / "docs" / "generate.py", "--check")


@pytest.mark.slow
def test_the_check_notices_a_stale_page_and_a_lost_marker(tmp_path):
    for name in ("docs", "config", "examples"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for page, old in (("planning.md", "--slot-minutes"), ("commands.md", "generated: solve options")):
        (tmp_path / "docs" / page).write_text((ROOT / "docs" / page).read_text().replace(old, "edited"))
    shown = run(sys.executable, tmp_path / "docs" / "generate.py", "--check", status=1).stderr
    assert "planning.md is out of date" in shown
    assert "No page has the marker for: solve options" in shown


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == teleassign.__version__


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def test_links_lead_to_a_page_and_a_heading():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
                assert anchor in [anchor_of(heading) for heading in headings], (page, anchor)


def test_every_file_that_the_manual_names_exists():
    """A page may give the end of a path. Files that the reader is to write have a title."""
    folders = ("src", "tests", "benchmarks", "scripts", "docs", "examples")
    paths = [f"/{path.relative_to(ROOT)}" for folder in folders for path in (ROOT / folder).rglob("*.py")]
    missing = []
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        text = page.read_text()
        for name in re.findall(r"`([\w/]+\.py)`", text):
            if f'title="{name}"' not in text and not any(path.endswith(f"/{name}") for path in paths):
                missing.append((page.name, name))
    assert missing == []
