"""The extensive form, as a method, a file and a Pyomo model, against enumeration."""

import math

import highspy
import pyomo.environ as pyo
import pytest
from commands import run
from commands import teleassign as command
from enumeration import Enumeration
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import BLOCK, CASES, awkward_instances, gammas, make_instance, rhos, small_instances, timed
from optimality import assert_solves
from solvers import require_solver

import teleassign
from teleassign.solver.extensive import size

MODELS = ["robust", "stochastic"]
COSTINGS = ["paper", "full", "service level"]
limits = st.sampled_from([4, 4, 3, 2])
CASE = {"block_minutes": 30, "gamma": 2, "rho": 0.8}
FLAGS = ["--block-minutes=30", "--gamma=2", "--rho=0.8"]


def drawn_costing(data, instance, costing):
    if costing != "service level":
        return {"costing": costing}
    level = data.draw(st.sampled_from([0.5, *instance.probability, 1 - instance.probability[0], 1, 0.95]))
    return {"costing": "full", "service_level": float(level)}


def read_back(file):
    """The optimum of a file, and the doctors whom it rosters."""
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(file)) != highspy.HighsStatus.kError
    highs.setOptionValue("mip_rel_gap", 0)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return math.inf, ()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    roster = sorted(int(name[2:-1]) for name, value in values.items() if name[:2] == "y(" and value > 0.5)
    return highs.getObjectiveValue(), tuple(roster)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("costing", COSTINGS)
@settings(max_examples=settings.default.max_examples // 10)
@given(st.data(), timed(small_instances), gammas, rhos, limits, st.sampled_from([0, 0, 0.01, 0.2]))
@pytest.mark.slow
def test_the_method_finds_the_enumerated_optimum(
    any_solver, model, costing, data, instance, gamma, rho, limit, gap
):
    if model == "stochastic":
        # Sixteen copies of more would outgrow the free CPLEX.
        instance = instance.with_scenarios(slice(2 if len(instance.doctors) < 4 else 1))
    options = drawn_costing(data, instance, costing)
    assert_solves(
        instance, gamma, rho, limit, gap, model=model, method="extensive", solver=any_solver, **options
    )


@pytest.mark.slow
@settings(max_examples=settings.default.max_examples // 2)
@given(
    st.data(),
    timed(awkward_instances),
    st.sampled_from(MODELS),
    st.sampled_from(COSTINGS),
    gammas,
    rhos,
    limits,
)
def test_the_method_takes_extreme_costs_and_loads_on_the_limit(
    data, instance, model, costing, gamma, rho, limit
):
    options = drawn_costing(data, instance, costing)
    assert_solves(instance, gamma, rho, limit, model=model, method="extensive", **options)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("costing", COSTINGS)
@settings(max_examples=settings.default.max_examples // 5)
@given(st.data(), timed(small_instances), gammas, rhos, limits, st.sampled_from(["lp", "mps"]), st.booleans())
def test_an_exported_file_has_the_enumerated_optimum(
    tmp_path_factory, model, costing, data, instance, gamma, rho, limit, ending, break_symmetry
):
    file = tmp_path_factory.mktemp("export") / f"model.{ending}"
    options = drawn_costing(data, instance, costing)
    problem = {"block_minutes": BLOCK, "gamma": gamma, "rho": rho, "max_doctors": limit, "model": model}
    teleassign.export(instance, file, break_symmetry=break_symmetry, **problem, **options)
    truth = Enumeration(instance, BLOCK, **options)

    def cost(roster):
        if model == "robust":
            return truth.wtc(roster, gamma, rho)
        return truth.etc(roster, instance.absence_probability, rho)

    optimum, roster = read_back(file)
    assert optimum == pytest.approx(min(map(cost, truth.rosters(limit))), rel=1e-6, abs=1e-5)
    assert optimum == math.inf or optimum == pytest.approx(cost(roster), rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("ending", ["lp", "MPS"])
@pytest.mark.slow
def test_the_command_writes_a_file_that_cbc_reads_too(tmp_path, ending):
    file = tmp_path / "new" / f"model.{ending}"
    instance = teleassign.read_instance(CASES / "distinct").with_scenarios(slice(1))
    teleassign.write_instance(instance, tmp_path / "instance")
    command("export", tmp_path / "instance", file, *FLAGS)
    assert list(file.parent.iterdir()) == [file]
    truth = Enumeration(instance, 30)
    best = min(truth.wtc(roster, 2, 0.8) for roster in truth.rosters(None))
    require_solver("cbc")
    shown = run("cbc", file, "-solve").stdout
    assert float(shown.split("Objective value:")[1].split()[0]) == pytest.approx(best)


def test_a_file_name_with_no_known_format_is_refused(tmp_path):
    refused = command("export", CASES / "distinct", tmp_path / "model.txt", *FLAGS, status=2)
    assert "End it in .lp or .mps" in refused.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_patient_whom_nobody_may_see_gives_an_infeasible_file(tmp_path):
    instance = make_instance([5, 5], assignment_cost=[[1, 1], [math.inf, math.inf]])
    teleassign.export(instance, tmp_path / "model.lp", block_minutes=20, gamma=1, rho=0.5)
    assert read_back(tmp_path / "model.lp") == (math.inf, ())


def test_the_pyomo_model_takes_rows_of_ones_own():
    instance = teleassign.read_instance(CASES / "identical").with_scenarios(slice(2))
    model = teleassign.pyomo_model(instance, break_symmetry=False, **CASE)
    model.on_leave = pyo.Constraint(expr=model.y[0] == 0)
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    truth = Enumeration(instance, 30)
    best = min(truth.wtc(roster, 2, 0.8) for roster in truth.rosters(None) if 0 not in roster)
    assert pyo.value(model.objective) == pytest.approx(best)


def test_alike_doctors_need_one_copy_of_the_recourse_and_distinct_ones_each_absence():
    alike, distinct = (
        teleassign.pyomo_model(teleassign.generate(patients=4, doctors=5, scenarios=1, costs=costs), **CASE)
        for costs in ("identical", "distinct")
    )
    assert [copy.absent for copy in alike.recourse.values()] == [(0, 1)]
    assert len({copy.absent for copy in distinct.recourse.values()}) == math.comb(5, 2)


@pytest.mark.parametrize(("model", "copies"), [("robust", "847,660,528"), ("stochastic", "1.1e[+]12")])
def test_a_form_that_would_not_fit_in_memory_is_refused_with_its_size(model, copies):
    instance = teleassign.generate(doctors=40, costs="distinct")
    problem = {"block_minutes": 100, "gamma": 10, "rho": 0.5, "model": model}
    pattern = rf"about \S+ variables, .* each of {copies} absence.* GB of memory"
    with pytest.raises(teleassign.InputError, match=pattern):
        teleassign.pyomo_model(instance, **problem)
    with pytest.raises(teleassign.InputError, match=pattern):
        teleassign.solve(instance, method="extensive", **problem)


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        ("4:memory:/slurm/job_7/step_0", "memory/slurm/job_7/memory.limit_in_bytes"),
        ("0::/", "memory.max"),
    ],
)
def test_the_memory_limit_of_a_job_or_a_container_counts(tmp_path, monkeypatch, line, file):
    (tmp_path / "own").write_text(f"7:cpu,cpuacct:/\n{line}\n")
    monkeypatch.setattr(size, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(size, "_CGROUP_ROOT", tmp_path)
    limit = tmp_path / file
    limit.parent.mkdir(parents=True, exist_ok=True)
    limit.write_text("max\n")
    assert len(teleassign.pyomo_model(CASES / "identical", **CASE).recourse) == 1
    limit.write_text("1000000\n")
    with pytest.raises(teleassign.InputError, match=r"and 0\.0 GB are free"):
        teleassign.pyomo_model(CASES / "identical", **CASE)
