"""A user's method: found by name, timed, checked, and reported as its own claim."""

import json
import sys

import pytest
from commands import Workflow
from commands import teleassign as command
from instances import CASES, ROOT

import teleassign

OPTIONS = {"block_minutes": 30, "gamma": 2, "rho": 0.8}
METHODS = """
import numpy as np
import teleassign
from examples.greedy import solve as greedy

def overloads(task):
    everyone = np.where(task.instance.shows, 1, -1)
    return teleassign.Solution([1], everyone, [teleassign.Recourse([1], everyone * 0 - 1)])

def shrinks_the_data(task):
    task.instance.duration[:] = 0
    return overloads(task)

def boasts(task):
    greedy(task)
    task.claim_lower_bound(task._upper)

def overclaims(task):
    greedy(task)
    task.claim_lower_bound(1e6)

def never_ends(task):
    greedy(task)
    while True:
        pass

def gives_up(task):
    print("chatter")

def denies(task):
    raise teleassign.Infeasible

def crashes(task):
    return 1 / 0

def mumbles(task):
    return {"roster": [0]}

not_a_function = 3
"""


@pytest.fixture
def solve(tmp_path, monkeypatch):
    (tmp_path / "lab.py").write_text(METHODS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(ROOT)])
    monkeypatch.delitem(sys.modules, "lab", raising=False)
    instance = teleassign.generate(patients=8, doctors=4, scenarios=3, costs="distinct")
    return lambda method, **options: teleassign.solve(instance, method=method, **OPTIONS | options)


@pytest.mark.parametrize("gamma", [0, 2, 9])
def test_the_example_is_checked_and_brackets_the_optimum(solve, gamma):
    greedy = solve("examples.greedy:solve", gamma=gamma)
    best = solve("decomposed", gamma=gamma, gap=0)
    assert (greedy.claimed, greedy.status, greedy.stopped_by, best.claimed) == (
        True,
        "time_limit",
        "method",
        False,
    )
    assert 0 < greedy.lower_bound <= best.objective <= greedy.objective
    assert greedy.iteration_table["upper_bound"].iloc[-1] == greedy.objective
    assert len(greedy.absent) == min(gamma, len(greedy.roster))


@pytest.mark.parametrize(
    ("name", "error", "pattern"),
    [
        (
            "lab:overloads",
            teleassign.SolverError,
            "refused the result of lab:overloads: doctor D2 works too long",
        ),
        ("lab:shrinks_the_data", teleassign.SolverError, "works too long"),
        ("lab:overclaims", teleassign.SolverError, "exceeds the recounted cost"),
        ("lab:mumbles", teleassign.SolverError, "it is a dict"),
        ("lab:crashes", teleassign.SolverError, r"ZeroDivisionError.*lab\.py, line \d+"),
        ("lab:not_a_function", teleassign.InputError, "is not a function"),
        ("lab:absent", teleassign.InputError, "cannot be loaded: AttributeError"),
        ("nowhere.at_all:solve", teleassign.InputError, "No module named 'nowhere'"),
        ("fastest", teleassign.InputError, "method is 'fastest'; it must be one of decomposed"),
    ],
)
def test_a_bad_method_is_refused(solve, name, error, pattern):
    with pytest.raises(error, match=pattern):
        solve(name)


@pytest.mark.parametrize("name", ["examples.greedy:solve", "kkt"])
def test_a_method_solves_only_the_models_that_it_names(solve, name):
    with pytest.raises(teleassign.InputError, match="does not solve the stochastic model"):
        solve(name, model="stochastic")


@pytest.mark.slow
def test_a_method_that_ignores_the_clock_is_ended_with_its_best_offer(solve):
    result = solve("lab:never_ends", time_limit=1)
    assert (result.stopped_by, result.roster) == ("time", solve("lab:greedy").roster)


def test_claims_are_marked_as_such(solve):
    assert repr(solve("lab:boasts")).startswith("<Result: optimal (claimed)")
    denied = solve("lab:denies")
    assert (denied.status, denied.claimed) == ("infeasible", True)


def test_the_command_finds_a_method_in_the_current_folder(tmp_path):
    workflow = Workflow(tmp_path)
    (tmp_path / "lab.py").write_text(METHODS)
    arguments = ["solve", CASES / "identical", "--block-minutes=40", "--gamma=1", "--rho=0.5", "--method"]
    assert (
        "as claimed by examples.greedy:solve"
        in workflow.teleassign(*arguments, "examples.greedy:solve").stdout
    )
    assert (
        json.loads(workflow.teleassign(*arguments, "lab:gives_up", "--json", status=4).stdout)["stopped_by"]
        == "method"
    )
    assert (
        "works too long" in command(*arguments, "lab:overloads", "--out=out", status=1, cwd=tmp_path).stderr
    )
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.slow
def test_a_study_runs_own_methods_beside_ours_and_flags_contradictions(tmp_path):
    workflow = Workflow(tmp_path)
    (tmp_path / "lab.py").write_text(METHODS)

    def configure(*methods):
        grid = {"gamma": 1, "method": ["decomposed", "examples.greedy:solve", *methods], "costs": "distinct"}
        workflow.configure({"main": {"grid": grid, "figures": ["cost", "time", "convergence"]}})

    configure("lab:missing")
    assert "`method: lab:missing` cannot be loaded" in workflow.snakemake(status=2)
    configure("lab:overloads", "lab:crashes")
    assert "works too long" in workflow.snakemake(status=1)
    assert workflow.states() == ["done", "time_limit", "failed", "failed"]
    assert "return 1 / 0" in (tmp_path / workflow.cells()[3]["log"]).read_text()

    configure("lab:boasts")
    assert "the bounds of 2 cells contradict each other" in workflow.snakemake()
    summary = workflow.summary()
    assert summary["claimed"].tolist() == [False, True, True]
    assert summary["contradiction"].notna().tolist() == [True, False, True]
    assert "lab:boasts says that no roster costs less" in (workflow.results / "report.html").read_text()
    assert "examples.greedy:solve" in (workflow.results / "tables" / "main.csv").read_text()
    assert (workflow.results / "figures" / "main_convergence.png").exists()

    (tmp_path / "lab.py").write_text(METHODS + "boasts.version = 1\n")
    assert workflow.states() == ["done", "time_limit", "outdated"]
    workflow.snakemake("summarise")
    (tmp_path / "lab.py").write_text(METHODS + "boasts.version = 1  # A comment changes nothing.\n")
    assert workflow.states() == ["done", "time_limit", "done"]
