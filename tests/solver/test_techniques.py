"""The ablation switches a technique off by editing the source, so its edits must keep up with the source."""

import runpy

import pytest
from instances import ROOT

TECHNIQUES = runpy.run_path(str(ROOT / "benchmarks" / "techniques.py"))["TECHNIQUES"]
SOURCE = ROOT / "src" / "teleassign" / "solver"


@pytest.mark.parametrize("technique", TECHNIQUES, ids=[technique.name for technique in TECHNIQUES])
def test_each_technique_can_be_switched_off(technique):
    text = (SOURCE / technique.path).read_text()
    assert text.count(technique.old) == 1
    compile(text.replace(technique.old, technique.new), technique.path, "exec")
    definition = f"def {technique.function.rpartition('.')[2]}("
    assert any(definition in path.read_text() for path in SOURCE.rglob("*.py"))
