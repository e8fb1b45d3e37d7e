"""Any solver takes a user's options and keeps a trace, and says so when it is missing, too small or out of memory."""

import json
import re
import sys

import highspy
import pytest
from commands import BIN, run
from commands import teleassign as command
from instances import CASES
from solvers import require_solver

import teleassign

CASE = {"block_minutes": 30, "gamma": 1, "rho": 0.8}
FLAGS = ["--block-minutes=30", "--gamma=1", "--rho=0.8"]
# From tests/data/cases/expected.csv.
OPTIMUM = 39.834
# An option, and what the solver's own log says when it has taken it.
OPTIONS = {
    "cplex": ("randomseed=4711", r"CPXPARAM_RandomSeed\s+4711"),
    "highs": ("presolve=off", r"Presolve is switched off"),
    "cbc": ("randomCbcSeed=4711", r"randomCbcSeed was changed from \S+ to 4711"),
    "gurobi": ("Seed=4711", r"Seed\s.*4711"),
}


@pytest.fixture(scope="module")
def small():
    return teleassign.read_instance(CASES / "distinct").with_scenarios(slice(1))


@pytest.mark.slow
def test_an_option_reaches_the_solver_and_its_log_shows_it(any_solver, small, tmp_path):
    option, echo = OPTIONS[any_solver]
    for folder, options in (("with", option), ("without", None)):
        keywords = {"solver": any_solver, "solver_options": options, "trace": tmp_path / folder}
        assert teleassign.solve(small, method="extensive", **keywords, **CASE).solver == any_solver
        log = (tmp_path / folder / "0001_extensive_form.log").read_text()
        assert bool(re.search(echo, log)) == bool(options), log


@pytest.mark.slow
@pytest.mark.parametrize("method", ["decomposed", "improved"])
def test_the_other_methods_run_on_it_too(any_solver, small, method):
    result = teleassign.solve(small, method=method, solver=any_solver, gap=0, **CASE)
    assert (result.status, result.solver) == ("optimal", any_solver)
    assert result.objective == pytest.approx(teleassign.solve(small, gap=0, **CASE).objective)


def test_an_option_that_the_solver_does_not_know_is_refused(any_solver, small):
    with pytest.raises(teleassign.InputError, match=r"solver_options: .*nonsense=1"):
        teleassign.solve(small, solver=any_solver, solver_options={"nonsense": 1}, **CASE)


def test_a_value_that_the_solver_does_not_take_is_refused(any_solver, small):
    name = OPTIONS[any_solver][0].partition("=")[0]
    with pytest.raises(teleassign.InputError, match=f"{name}=often"):
        teleassign.solve(small, solver=any_solver, solver_options={name: "often"}, **CASE)


def test_under_auto_an_option_goes_to_the_solver_that_knows_it(small):
    require_solver("cplex")
    with pytest.warns(teleassign.InputWarning, match="presolve holds only for the models that HiGHS solves"):
        teleassign.solve(small, solver_options={"presolve": "off", "threads": 1}, **CASE)


def test_a_limit_among_the_options_leaves_the_true_gap():
    options = {"mip_max_improving_sols": 1, "presolve": "off"}
    result = teleassign.solve(
        CASES / "distinct", method="extensive", solver="highs", solver_options=options, **CASE
    )
    assert (result.status, result.stopped_by, result.roster_proven) == ("time_limit", "solver", False)
    assert result.lower_bound <= OPTIMUM < result.objective


def test_a_wider_gap_among_the_options_is_not_blamed_on_precision(small):
    keywords = {
        "method": "extensive",
        "solver": "highs",
        "solver_options": "mip_rel_gap=0.9,presolve=off",
        "gap": 0,
    }
    result = teleassign.solve(small, **keywords, **CASE)
    assert (result.status, result.stopped_by) == ("time_limit", "solver")


@pytest.mark.slow
def test_a_silenced_log_gives_no_false_bound():
    require_solver("cbc")
    instance = teleassign.generate(patients=10, doctors=4, scenarios=3, costs="distinct", seed=6)
    keywords = {"block_minutes": 40, "gamma": 1, "rho": 0.5}
    result = teleassign.solve(
        instance, method="extensive", solver="cbc", solver_options="log=0", gap=0.2, **keywords
    )
    assert result.lower_bound <= teleassign.solve(instance, gap=0, **keywords).objective
    assert not result.roster_proven


@pytest.mark.parametrize(("name", "option"), [("cbc", "cutoff=1"), ("cplex", "mip.tolerances.uppercutoff=1")])
def test_a_cutoff_does_not_make_an_instance_infeasible(small, name, option):
    require_solver(name)
    with pytest.raises(teleassign.InputError, match="cut off every solution"):
        teleassign.solve(small, method="extensive", solver=name, solver_options=option, **CASE)


@pytest.mark.parametrize("text", ["threads", "=1", "threads=", "[1]"])
def test_options_that_are_not_names_and_values_are_refused(small, text):
    with pytest.raises(teleassign.InputError, match="such as depth=3"):
        teleassign.solve(small, solver_options=text, **CASE)


@pytest.mark.slow
def test_the_command_prints_only_json_whatever_the_solver_prints():
    options = "--solver-options=log_to_console=true, mip_rel_gap=0"
    done = command("solve", CASES / "distinct", *FLAGS, "--solver=highs", options, "--json", warm=False)
    assert json.loads(json.loads(done.stdout)["settings"]["solver_options"])["mip_rel_gap"] == 0
    assert "HiGHS" in done.stderr


def test_a_trace_has_each_milp_and_replaces_nothing(small, tmp_path):
    (tmp_path / "0001_master.lp").write_text("mine")
    teleassign.write_instance(small, tmp_path / "instance")
    command("solve", tmp_path / "instance", *FLAGS, "--method=improved", "--gap=0", f"--trace={tmp_path}")
    assert (tmp_path / "0001_master.lp").read_text() == "mine"
    models = sorted(tmp_path.glob("*.lp"))[1:]
    assert [file.name for file in models[:3]] == [
        "0002_master.lp",
        "0003_inner_master.lp",
        "0004_recourse.lp",
    ]
    assert all(file.with_suffix(".log").stat().st_size for file in models)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str([file for file in models if file.stem[5:] == "master"][-1]))
    highs.run()
    # Its costs are in tenths.
    assert highs.getObjectiveValue() == pytest.approx(10 * teleassign.solve(small, gap=0, **CASE).objective)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("gurobbi", "Pyomo knows no such solver"),
        ("ls", "Pyomo knows no such solver"),
        ("cbc", "is not installed"),
    ],
)
@pytest.mark.slow
def test_a_missing_solver_says_so(name, words):
    arguments = ["solve", CASES / "distinct", *FLAGS, f"--solver={name}"]
    path = "/bin" if name == "ls" else str(BIN)
    assert words in command(*arguments, status=2, env={"PATH": path}).stderr


def test_a_solver_that_is_too_small_says_so():
    require_solver("gurobi")
    instance = teleassign.generate(patients=30, scenarios=10)
    try:
        teleassign.solve(instance, block_minutes=100, gamma=0, rho=1, method="extensive", solver="gurobi")
    except teleassign.InputError as error:
        assert re.search(r"has [\d,]+ variables .* more than the licence of gurobi takes", str(error))
    else:
        pytest.skip("this Gurobi has a full licence")


OUT_OF_MEMORY = """
import resource, psutil, teleassign
from teleassign.solver.milp import highs, highs_process
from teleassign.solver.milp.choice import load_cplex

def starved(solve):
    def run(*arguments):
        limit = psutil.Process().memory_info().vms
        resource.setrlimit(resource.RLIMIT_AS, (limit, -1))
        hoard = []
        try:
            while True:
                hoard.append(bytearray(50_000))
        except MemoryError:
            del hoard[-3:]
        try:
            return solve(*arguments)
        finally:
            resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
    return run

{patch}
instance = teleassign.generate(patients={patients}, doctors=5, scenarios=4, costs="distinct")
result = teleassign.solve(instance, block_minutes=100, gamma=1, rho=0.5, method="improved", solver="{solver}")
print(result.status, result.stopped_by)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.parametrize(
    ("name", "patients", "patch"),
    [
        ("highs", 40, "highs.run_engine = starved(highs.run_engine)"),
        ("cplex", 20, "import cplex; cplex.Cplex.solve = starved(cplex.Cplex.solve)"),
    ],
)
def test_a_solver_that_runs_out_of_memory_says_so(name, patients, patch):
    require_solver(name)
    program = OUT_OF_MEMORY.format(patch=patch, patients=patients, solver=name)
    assert run(sys.executable, "-c", program).stdout.split()[-2:] == ["time_limit", "memory"]


@pytest.mark.slow
def test_the_best_roster_outlives_a_solver_that_the_system_kills(monkeypatch):
    import psutil

    from teleassign.solver.milp import highs_process

    monkeypatch.setattr(highs_process, "MILP", highs_process.MILP._replace(max_nonzeros_in_process=0))
    earlier_children = psutil.Process().children()

    def kill_at_the_first_roster(_, upper):
        if upper == float("inf"):
            return
        for child in psutil.Process().children():
            if child not in earlier_children:
                child.kill()

    instance = teleassign.generate(patients=30, doctors=5, scenarios=3, costs="distinct")
    keywords = {"block_minutes": 60, "gamma": 2, "rho": 0.5, "costing": "full", "gap": 0, "solver": "highs"}
    result = teleassign.solve(instance, method="extensive", on_bounds=kill_at_the_first_roster, **keywords)
    assert (result.status, result.stopped_by, result.objective > result.lower_bound) == (
        "time_limit",
        "memory",
        True,
    )
