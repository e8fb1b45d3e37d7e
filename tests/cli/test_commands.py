import json
import os
import pty
import signal
import subprocess

import pandas as pd
import pytest
from commands import BIN, run, teleassign
from instances import CASES, make_instance

import teleassign as library
from teleassign.problem.generator import Recipe, generate

CASE = [CASES / "distinct", "--block-minutes", 30, "--gamma", 2, "--rho", 0.2, "--gap", 0]
# The disk fills only once the kernels are loaded, since they would otherwise be compiled anew.
ON_A_FULL_DISK = """
import resource, sys
from teleassign.cli import main
from teleassign.precompile import load_all
load_all()
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
sys.exit(main())
"""


def test_solve_prints_json_and_its_assignments_recount(tmp_path):
    result = json.loads(teleassign("solve", *CASE, "--json", "--out", tmp_path).stdout)
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(27.158))
    assert json.loads((tmp_path / "result.json").read_text()) == {"format_version": 1, **result}
    assert (
        len(pd.read_parquet(tmp_path / "iterations.parquet"))
        == result["outer_iterations"] + result["inner_iterations"]
    )

    tables = {path.stem: pd.read_csv(path) for path in (CASES / "distinct").iterdir()}
    rows = pd.read_parquet(tmp_path / "assignments.parquet").merge(tables["scenarios"])
    rows = rows.merge(tables["patients"]).merge(tables["assignment_costs"], how="left")
    assert len(rows) == 2 * tables["scenarios"]["shows"].sum()
    paid = rows["cost"].fillna(rows["assignment_cost"]).where(rows["doctor"].notna(), rows["penalty"])
    expected = (paid * rows["probability"]).groupby(rows["stage"]).sum()
    loads = rows.groupby(["stage", "scenario", "probability", "doctor"], as_index=False)["duration"].sum()
    loads = loads.merge(tables["doctors"])
    overtime = ((loads["duration"] - 30).clip(lower=0) * loads["overtime_cost"] * loads["probability"]).sum()
    working = tables["doctors"].set_index("doctor").loc[result["roster"], "working_cost"].sum()
    assert result["first_stage_cost"] == pytest.approx(working + expected["normal"])
    assert result["second_stage_cost"] == pytest.approx(expected["worst"] + overtime)


def test_evaluate_gives_etc_and_wtc():
    evaluation = json.loads(teleassign("evaluate", *CASE, "--roster", "D0, D1,D2,D3", "--json").stdout)
    assert (evaluation["wtc"], evaluation["etc"]) == pytest.approx((27.158, 79.055677))
    shown = teleassign("evaluate", *CASE, "--roster", "D0,D1,D2,D3", "--gamma", 0).stdout
    assert "WTC" in shown
    assert "No ETC" in shown


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["solve", *CASE, "--max-doctors", 1], 3, "minutes are missing"),
        (["evaluate", *CASE, "--roster", "D0"], 3, "No doctor can see patient P0"),
        (["solve", *CASE, "--time-limit", 1e-9], 4, "no roster"),
        (["solve", *CASE, "--rho", 2], 2, "--rho is 2.0"),
        (["solve", *CASE, "--model", "stochastic", "--gamma", 0], 2, "1 ≤ Γ < K"),
        (["solve", *CASE, "--method", "fast"], 2, "decomposed"),
        (["solve", "nowhere", *CASE[1:]], 2, "nowhere: cannot be read"),
        (["solve", *CASE, "--out", CASES / "expected.csv"], 2, "expected.csv: cannot be written"),
        (["evaluate", *CASE, "--roster", "D0,D9"], 2, "'D9'"),
    ],
)
def test_exit_status(arguments, status, words):
    done = teleassign(*arguments, status=status)
    assert words in done.stdout + done.stderr


@pytest.mark.slow
def test_a_full_disk_names_the_file_and_keeps_the_old_one(tmp_path):
    (tmp_path / "assignments.parquet").write_text("old")
    done = run(BIN / "python", "-c", ON_A_FULL_DISK, "solve", *CASE, "--out", tmp_path, status=2, warm=False)
    assert "Traceback" not in done.stderr
    assert "assignments.parquet: cannot be written, because the disk is full" in done.stderr
    assert "27.158" in done.stdout
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_names_stay_text_on_the_terminal(tmp_path):
    library.write_instance(make_instance([15, 15], doctor_ids=["[red]x[/red]", "a\x1b[2Jb"]), tmp_path)
    shown = teleassign("solve", tmp_path, "--block-minutes", 20, "--gamma", 0, "--rho", 1).stdout
    assert "[red]x[/red], a\\x1b[2Jb" in shown


@pytest.mark.slow
def test_a_terminal_shows_the_bounds_and_ctrl_c_returns_the_best_roster(tmp_path):
    library.write_instance(generate(Recipe(costs="distinct", scenarios=50)), tmp_path)
    screen, terminal = pty.openpty()
    command = [
        BIN / "teleassign",
        "solve",
        tmp_path,
        "--block-minutes=100",
        "--gamma=5",
        "--rho=.5",
        "--gap=0",
    ]
    options = {"stdout": subprocess.PIPE, "stderr": terminal, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen([*command, "--json", "--time-limit=100"], **options) as solving:
        os.close(terminal)
        shown = b""
        while b"gap" not in shown:
            shown += os.read(screen, 1000)
        solving.send_signal(signal.SIGINT)
        result = json.loads(solving.communicate(timeout=100)[0])
    os.close(screen)
    assert b"lower bound" in shown
    assert (solving.returncode, result["status"], result["stopped_by"]) == (0, "time_limit", "interrupt")
    assert 0 < result["lower_bound"] < result["objective"]


def test_the_public_names_exist():
    assert all(getattr(library, name) for name in library.__all__)


def test_init_never_overwrites(tmp_path):
    teleassign("init", tmp_path)
    teleassign("init", tmp_path)
    (tmp_path / "config" / "config.yaml").write_text("mine")
    assert "config.yaml: is already there" in teleassign("init", tmp_path, status=2).stderr
    assert (tmp_path / "config" / "config.yaml").read_text() == "mine"
