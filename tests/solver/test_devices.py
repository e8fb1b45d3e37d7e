"""The ablation switches a device off by editing the source, so its edits must keep up with the source."""

import runpy

import pytest
from instances import ROOT

DEVICES = runpy.run_path(str(ROOT / "benchmarks" / "devices.py"))["DEVICES"]
SOURCE = ROOT / "src" / "teleassign"


@pytest.mark.parametrize("device", DEVICES, ids=[device.name for device in DEVICES])
def test_each_device_can_be_switched_off(device):
    text = (SOURCE / device.path).read_text()
    assert text.count(device.old) == 1
    compile(text.replace(device.old, device.new), device.path, "exec")
    definition = f"def {device.function.rpartition('.')[2]}("
    assert any(definition in path.read_text() for path in SOURCE.glob("solver/**/*.py"))
