"""`plan --config`, and `init --clinic`."""

import json

import pytest
from commands import teleassign

CONFIG = """doctors: doctors.csv
patients: patients.csv
history: ../history.csv
out: plan
block-minutes: 1:00
gamma: 1
start: 9.30
date: 2030-03-04
attended_column: no
scenarios: 010
max_doctors:
"""


@pytest.fixture
def config(tmp_path):
    folder = tmp_path / "my clinic"
    folder.mkdir()
    (folder / "doctors.csv").write_text("doctor,working_cost,overtime_cost,max_overtime\nA,9,1,9\nB,9,1,9\n")
    (folder / "patients.csv").write_text("patient,penalty\nP,99\nQ,99\n")
    (tmp_path / "history.csv").write_text("duration,no\n" + "10,yes\n10,yes\n10,yes\n,no\n" * 10)
    (folder / "clinic.yaml").write_text(CONFIG)
    return folder / "clinic.yaml"


@pytest.mark.slow
def test_values_are_read_as_typed_paths_start_at_the_file_and_flags_override(config, tmp_path):
    plan = json.loads(teleassign("plan", "--config", config, "--json").stdout)
    assert [plan["settings"][name] for name in ("block_minutes", "gamma", "max_doctors")] == [60, 1, 2]
    assert (plan["basis"]["scenarios"], plan["basis"]["no_show_rate"]) == (10, 0.25)
    assert plan["timetable"]["clock"] == {"start": "09:30", "date": "2030-03-04", "time_zone": None}
    assert (config.parent / "plan" / "plan.html").exists()

    config.write_text(CONFIG + "json: yes\nrho: 0.9\n")
    flags = ["--gamma=0", "--rho=0.5", "--attended-column=", "--no-show-rate=0", "--out=here"]
    plan = json.loads(teleassign("plan", *flags, "--config", config, cwd=tmp_path).stdout)
    assert (plan["settings"]["gamma"], plan["settings"]["rho"], plan["basis"]["no_show_rate"]) == (0, 0.5, 0)
    assert (tmp_path / "here" / "plan.html").exists()


@pytest.mark.parametrize(
    ("extra_line", "fault"),
    [
        ("gama: 1", "clinic.yaml, line 12: gama: unknown key. Did you mean gamma?"),
        ("rho: 7", "clinic.yaml, line 12: rho: '7' is refused. It must be a number from 0 to 1."),
        ("block_minutes: 5", "clinic.yaml, line 12: block_minutes repeats line 5."),
        ("seed: [1, 2]", "line 12: seed: ['1', '2'] is refused."),
        ("rho: [", "clinic.yaml, line 12: is not valid YAML"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(config, extra_line, fault):
    config.write_text(CONFIG + extra_line)
    done = teleassign("plan", "--config", config, "--json", status=2)
    assert fault in done.stderr
    assert json.loads(done.stdout)["status"] == "error"


def test_what_neither_the_file_nor_a_flag_gives_is_asked_for(config):
    config.write_text(CONFIG.replace("gamma: 1\n", ""))
    assert "Missing option '--gamma'" in teleassign("plan", "--config", config, status=2).stderr
    assert "nowhere.yaml: cannot be read" in teleassign("plan", "--config", "nowhere.yaml", status=2).stderr


def test_init_never_overwrites_a_clinics_tables(config):
    assert "doctors.csv: is already there" in teleassign("init", config.parent, "--clinic", status=2).stderr
    assert config.read_text() == CONFIG
    assert not (config.parent / "history.csv").exists()
