"""The manual's code runs, and its links lead somewhere."""

import os
import re
import sys

from commands import BIN, run
from instances import ROOT


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


def test_the_tutorial_runs(tmp_path):
    environment, program = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}, ""
    for language, code in blocks("tutorial.md"):
        if language == "python":
            program += code
        elif language == "yaml":
            (tmp_path / "study/config/absences.yaml").write_text(code)
        else:
            run("bash", "-ec", code, cwd=tmp_path, env=environment)
    assert "<Result: optimal" in run(sys.executable, "-c", program, cwd=tmp_path).stdout
    assert (tmp_path / "study/results/figures/absences_cost.png").exists()


def test_the_command_for_the_example_method_runs():
    language, code = blocks("methods.md")[0]
    assert "Roster" in run("bash", "-ec", f"{BIN}/{code}", cwd=ROOT).stdout, language


def test_generated_files_are_current():
    assert run(sys.executable, ROOT / "docs" / "generate.py", "--check", status=None).stderr == ""


def test_links_lead_to_a_page_and_a_heading():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else []
            assert not anchor or anchor in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            ], (page, anchor)
