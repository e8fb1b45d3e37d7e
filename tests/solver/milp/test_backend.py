"""Options reach the real solvers, and the choice of solver is never silent."""

import os
import signal
import sys
import sysconfig
import threading
from itertools import product

import highspy
import numpy as np
import pyomo.core as pyo
import pytest
from commands import run
from instances import CASES, ROOT
from solvers import require_solver
from tolerance import about

import teleassign
from teleassign.clock import SolveClock
from teleassign.problem.generator import Recipe, generate
from teleassign.solver.milp import highs, highs_process
from teleassign.solver.milp.backend import Backend
from teleassign.solver.milp.request import Request


def market_split(rows=5, columns=40):
    """Far too hard to finish, but any point is feasible."""
    weights = np.random.default_rng(0).integers(100, size=(rows, columns)).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(columns), domain=pyo.Binary)
    model.miss = pyo.Var(range(rows), bounds=(0, None))
    model.rows = pyo.ConstraintList()
    for row, weight in enumerate(weights):
        excess = sum(w * model.x[j] for j, w in enumerate(weight)) - sum(weight) // 2
        model.rows.add(excess <= model.miss[row])
        model.rows.add(-excess <= model.miss[row])
    model.cost = pyo.Objective(expr=100 + sum(model.miss.values()))
    return model


def binaries(count):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(count), domain=pyo.Binary)
    model.row = pyo.Constraint(expr=sum(model.x.values()) <= 3.5)
    model.gain = pyo.Objective(expr=sum(model.x.values()), sense=pyo.maximize)
    return model


@pytest.fixture
def community_cplex():
    pytest.importorskip("cplex")
    from teleassign.solver.milp.cplex import has_full_licence

    if has_full_licence():
        pytest.skip("this CPLEX has a full licence")


@pytest.fixture
def options_seen(solver, monkeypatch):
    """The gap, time limit and threads that the solver itself holds as each solve starts."""
    seen = []
    if solver == "highs":
        engine_class = highspy.Highs
        method = "run"

        def read(engine):
            return [engine.getOptionValue(name)[1] for name in ("mip_rel_gap", "time_limit", "threads")]
    else:
        engine_class = pytest.importorskip("cplex").Cplex
        method = "solve"

        def read(engine):
            held = engine.parameters
            return [held.mip.tolerances.mipgap.get(), held.timelimit.get(), held.threads.get()]

    real_solve = getattr(engine_class, method)

    def record_and_solve(engine):
        seen.append(read(engine))
        return real_solve(engine)

    monkeypatch.setattr(engine_class, method, record_and_solve)
    return seen


@pytest.mark.slow
def test_gap_time_limit_and_threads_reach_the_solver(solver, options_seen):
    for threads in (2, 1):
        options_seen.clear()
        options = {"method": "improved", "solver": solver, "gap": 0.03, "time_limit": 500, "threads": threads}
        teleassign.solve(CASES / "distinct", block_minutes=30, gamma=1, rho=0.5, **options)
        assert options_seen[0][0] == about(0.03)
        assert all(300 < limit <= 500 and held == threads for _, limit, held in options_seen)


def test_a_gap_stops_the_solver_with_its_dual_bound(any_solver):
    outcome = Backend(any_solver).solve(market_split(), Request(gap=0.5), SolveClock())
    assert (outcome.status, outcome.bound) == ("optimal", pytest.approx(100, abs=1e-3))
    assert outcome.bound <= 100 + 1e-9
    assert 100 < outcome.objective <= 200


@pytest.mark.parametrize(("request_", "limit"), [(Request(), 1.0), (Request(node_limit=50), None)])
@pytest.mark.slow
def test_limits_give_the_incumbent_and_the_bound(any_solver, request_, limit):
    model = market_split()
    outcome = Backend(any_solver).solve(model, request_, SolveClock(limit))
    assert (outcome.status, outcome.bound) == ("limit", pytest.approx(100, abs=1e-3))
    assert pyo.value(model.cost) == pytest.approx(outcome.objective)


@pytest.mark.slow
def test_highs_in_a_child_process(monkeypatch):
    monkeypatch.setattr(highs_process, "MILP", highs_process.MILP._replace(max_nonzeros_in_process=0))
    finished = Backend("highs").solve(binaries(9), Request(), SolveClock())
    assert (finished.status, finished.bound, finished.objective) == about(("optimal", 3, 3))
    model = market_split()
    ended = Backend("highs").solve(model, Request(), SolveClock(3.0))
    assert (ended.status, ended.bound) == ("limit", pytest.approx(100))
    assert pyo.value(model.cost) == pytest.approx(ended.objective)


@pytest.mark.slow
def test_the_child_process_imports_from_where_its_parent_does(tmp_path):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path)
    program = f"""
import sys
sys.path += {[str(ROOT / "src"), sysconfig.get_path("purelib")]}
import teleassign
from teleassign.solver.milp import highs_process
highs_process.MILP = highs_process.MILP._replace(max_nonzeros_in_process=0)
options = dict(block_minutes=30, gamma=2, rho=0.2, solver="highs", gap=0)
print(teleassign.solve({str(CASES / "distinct")!r}, **options).objective)
"""
    assert float(run(tmp_path / "bin" / "python", "-c", program).stdout) == pytest.approx(27.158)


@pytest.mark.slow
def test_ctrl_c_inside_highs_is_an_interrupt_not_a_solver_error():
    clock = SolveClock(60)
    model = market_split()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), clock.running(interruptible=False):
            threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
            Backend("highs").solve(model, Request(), clock)
    finally:
        signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("name", ["cplex", "gurobi"])
@pytest.mark.slow
def test_ctrl_c_that_a_solver_takes_for_itself_is_an_interrupt(name):
    require_solver(name)
    clock = SolveClock(60)
    backend = Backend(name)
    with clock.running(interruptible=True):
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
        outcome = backend.solve(market_split(6, 50), Request(), clock)
        assert (outcome.status, clock.cause) == ("limit", "interrupt")


def test_highs_works_after_and_before_a_caller_with_another_thread_count():
    def callers_own_solve(threads):
        engine = highspy.Highs()
        engine.silent()
        engine.setOptionValue("threads", threads)
        engine.maximize(engine.addIntegral(ub=3.5))
        return engine.getObjectiveValue()

    for threads in (2, 3):
        assert callers_own_solve(threads) == about(3)
        assert Backend("highs").solve(binaries(9), Request(), SolveClock()).objective == about(3)


@pytest.mark.parametrize(
    ("status", "expected", "cause"), [(5, "optimal", None), (115, "optimal", None), (111, "limit", "memory")]
)
def test_cplex_statuses_that_carry_a_solution(monkeypatch, status, expected, cause):
    """No small model gives these at will, so the real solution is relabelled."""
    cplex = pytest.importorskip("cplex")
    monkeypatch.setattr(type(cplex.Cplex().solution), "get_status", lambda _: status)
    model = binaries(9)
    clock = SolveClock()
    if status == 5:
        model.x.domain = pyo.UnitInterval
    outcome = Backend("cplex").solve(model, Request(), clock)
    assert (outcome.status, clock.cause) == (expected, cause)
    assert outcome.objective == pytest.approx(pyo.value(model.gain)) == (3.5 if status == 5 else 3)
    assert outcome.bound >= outcome.objective


def test_highs_at_its_memory_limit_stops_the_clock_and_keeps_what_it_had_reported(monkeypatch):
    """No small model gives this status at will, so a real solve is relabelled."""
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kMemoryLimit)
    model = market_split()
    clock = SolveClock()
    outcome = Backend("highs").solve(model, Request(node_limit=1), clock, on_bounds=lambda *_: None)
    assert (outcome.status, clock.cause) == ("limit", "memory")
    assert outcome.bound <= outcome.objective == pytest.approx(pyo.value(model.cost))


def test_an_option_that_highs_refuses_is_an_error():
    engine = highspy.Highs()
    engine.silent()
    with pytest.raises(teleassign.SolverError, match="refused the option"):
        highs._set_options(engine, mip_rel_gap=-1.0)


@pytest.mark.parametrize(("size", "expected"), [(1000, "cplex"), (1001, "highs")])
def test_auto_uses_cplex_up_to_its_licence(community_cplex, capfd, size, expected):
    backend = Backend("auto")
    assert backend.solve(binaries(size), Request(), SolveClock()).objective == pytest.approx(3)
    assert backend.solvers_used == {expected}
    assert capfd.readouterr() == ("", "")


def test_cplex_by_name_says_what_to_do_with_a_large_model(community_cplex):
    instance = generate(Recipe(patients=30, scenarios=10))
    with pytest.raises(teleassign.InputError, match=r"Community Edition.*solver=.auto"):
        teleassign.solve(instance, block_minutes=100, gamma=1, rho=0.5, method="improved", solver="cplex")


@pytest.mark.slow
def test_everything_works_with_cplex_absent():
    program = "import sys; sys.modules['cplex'] = None; from teleassign.cli import main; main()"
    command = [
        sys.executable,
        "-c",
        program,
        "solve",
        CASES / "distinct",
        "--block-minutes=30",
        "--gamma=1",
        "--rho=0.8",
    ]
    assert '"solver": "highs"' in run(*command, "--json").stdout
    assert "CPLEX is not installed" in run(*command, "--solver=cplex", status=2).stderr


@pytest.mark.parametrize(
    ("scale", "first", "third", "large", "constant"),
    [
        (1, 3.4732312161503867e-09, 8.625591102264252e-09, 970.2000000027829, 2138.4000000060614),
        (100, 0.00157, 0.00973, 97020.089, 212980.3),
    ],
)
def test_a_row_of_tiny_and_large_coefficients_gives_no_false_bound(
    solver, scale, first, third, large, constant
):
    working_cost = scale * np.array([396, 1485, 396, 1485])
    values = [first, large, third, large]
    min_stage_cost = scale * 1168.2
    model = pyo.ConcreteModel()
    model.y = pyo.Var(range(4), domain=pyo.Binary)
    model.stage = pyo.Var(bounds=(min_stage_cost, None))
    model.size = pyo.Constraint(expr=(2, sum(model.y.values()), 3))
    model.order = pyo.Constraint(expr=model.y[1] >= model.y[3])
    model.cut = pyo.Constraint(expr=model.stage + sum(values[j] * model.y[j] for j in range(4)) >= constant)
    model.cost = pyo.Objective(expr=model.stage + sum(int(working_cost[j]) * model.y[j] for j in range(4)))
    best = min(
        working_cost @ y + max(min_stage_cost, constant - np.dot(values, y))
        for y in product((0, 1), repeat=4)
        if 2 <= sum(y) <= 3 and y[1] >= y[3]
    )
    assert Backend(solver).solve(model, Request(), SolveClock(60)).bound == pytest.approx(best)


def test_a_model_is_solved_alike_whatever_was_solved_before(solver):
    """CPLEX's problem objects are used again."""

    def knapsack(seed, is_integer):
        random = np.random.default_rng(seed)
        model = pyo.ConcreteModel()
        model.x = pyo.Var(
            range(20 + seed), domain=pyo.Binary if is_integer else pyo.UnitInterval, initialize=1
        )
        weights, costs = random.integers(20, 60, (2, len(model.x))).tolist()
        model.enough = pyo.Constraint(expr=sum(weights[j] * model.x[j] for j in model.x) >= 401)
        model.cost = pyo.Objective(expr=sum(costs[j] * model.x[j] for j in model.x))
        return model

    def solved(seed):
        model = knapsack(seed, is_integer=seed % 3 > 0)
        request = Request(warm_start=seed % 2 == 0, node_limit=0 if seed == 4 else None)
        return Backend(solver).solve(model, request, SolveClock()), [x.value for x in model.x.values()]

    assert [solved(seed) for seed in range(8)] == [solved(seed) for seed in reversed(range(8))][::-1]
