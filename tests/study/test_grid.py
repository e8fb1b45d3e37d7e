import re
import tomllib

import pytest
import yaml
from instances import CASES, ROOT
from packaging.requirements import Requirement

from teleassign import InputError
from teleassign.study.config.grid import Grid
from teleassign.study.config.model import parse_config
from teleassign.study.run.resources import solve_needs
from teleassign.study.run.sources import make_instance
from teleassign.tables.config_file import read_config


def grid(compare=False, **settings):
    return Grid(
        parse_config({"studies": {"mine": {"grid": settings, "compare": compare}}}, "my.yaml"), "my.yaml"
    )


def shipped(name):
    return Grid(parse_config(read_config(ROOT / "config" / name), name), name)


def test_paths_are_readable_and_have_one_spelling():
    expected = ["patients100_doctors10_scenarios100_noshow0.1_rep1/gamma2_rho0.5_method-decomposed_gap0.0001"]
    assert list(grid(gap=0.0001).cells["robust"]) == expected
    assert (
        list(grid(gap="1e-4", gamma=[2, 2.0], rho=".50", penalty=60, max_doctors=10).cells["robust"])
        == expected
    )


def test_cells_share_instances_and_studies_share_cells():
    assert len(grid(gamma=[1, 2], rho=[0.1, 0.2], method=["kkt", "dual"]).instances) == 1
    assert len(grid(penalty=[60, 70], durations=["whole", "lognormal"]).instances) == 4
    assert len(grid(True, method=["kkt", "dual"]).cells["stochastic"]) == 1
    assert any(
        {"table5", "figure3"} <= set(cell.studies) for cell in shipped("paper.yaml").cells["robust"].values()
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"gama": 1}, "studies.mine.grid.gama: unknown key. Did you mean gamma?"),
        ({"rho": [0.5, 1.5]}, "studies.mine.grid.rho: 1.5 is refused"),
        ({"gamma": True}, "gamma: True is refused"),
        ({"block_minutes": float("nan")}, "block_minutes: nan is refused"),
        ({"gamma": []}, "the list is empty"),
        ({"duration_min": 11}, "no duration lies between"),
        ({"compare": True, "gamma": 0}, "1 ≤ Γ < K"),
        ({"history": "nowhere.csv"}, "nowhere.csv does not exist"),
        ({"instance": str(CASES / "distinct"), "penalty": 3}, "penalty has no effect"),
        (
            {name: list(range(1, 101)) for name in ("gamma", "patients", "doctors", "seed")},
            "100,000,000 cells",
        ),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(InputError, match=r"my\.yaml: .*" + re.escape(words)):
        grid(**settings)


@pytest.mark.parametrize("second_case", [5, {"gamma": -1}])
def test_cases_are_counted_from_one_in_every_message(second_case):
    with pytest.raises(InputError, match=r"studies\.mine\.cases\.2\b"):
        parse_config({"studies": {"mine": {"cases": [{"gamma": 1}, second_case]}}}, "my.yaml")


def test_figures_are_counted_from_one_too():
    with pytest.raises(InputError, match=r"studies\.mine\.figures\.2\b"):
        parse_config({"studies": {"mine": {"figures": ["cost", "costs"]}}}, "my.yaml")


def test_one_line_switches_table_4_to_the_papers_method():
    text = (ROOT / "config" / "paper.yaml").read_text()
    assert text.count("method: decomposed") == 1
    switched = Grid(
        parse_config(yaml.safe_load(text.replace("method: decomposed", "method: improved")), ""), ""
    )
    improved = [
        cell for cell in switched.cells["robust"].values() if cell.settings.solve.method == "improved"
    ]
    assert [cell.studies for cell in improved] == [["table4"]] * 360


def test_short_cells_are_batched_and_long_ones_get_their_time_limit():
    for stage, cells in shipped("paper.yaml").cells.items():
        assert all(solve_needs(stage, cell.settings, 4).is_short for cell in cells.values())
    (cell,) = grid(method="improved", time_limit=3600).cells["robust"].values()
    needs = solve_needs("robust", cell.settings, 8)
    assert (needs.is_short, needs.threads) == (False, 8)
    assert 0.95 * 60 * needs.runtime(1) - 30 > 3600
    assert (needs.mem_mb(2), needs.runtime(3)) == (2 * needs.mem_mb(1), 4 * needs.runtime(1))


def test_a_study_ignores_bookings(tmp_path):
    (tmp_path / "patients.csv").write_text("patient,penalty,booked_doctor,booked_time\nP,9,nobody,09:30\n")
    (tmp_path / "history.csv").write_text("duration\n" + "10\n" * 40)
    tables = {"history": tmp_path / "history.csv", "patients_table": tmp_path / "patients.csv"}
    tables["doctors_table"] = ROOT / "examples" / "clinic" / "doctors.csv"
    (settings,) = grid(**{name: str(path) for name, path in tables.items()}).instances.values()
    with pytest.warns(UserWarning, match="not used: 'booked_doctor' and 'booked_time'"):
        assert make_instance(settings).patients == ("P",)


def test_a_study_can_draw_from_a_history():
    tables = {
        name: str(ROOT / "examples" / "clinic" / f"{name}.csv") for name in ("doctors", "patients", "history")
    }
    (generated,) = grid(history=tables["history"], patients=7).instances.values()
    sources = {
        "doctors_table": tables["doctors"],
        "patients_table": tables["patients"],
        "attended_column": "attended",
    }
    (clinic,) = grid(history=tables["history"], **sources).instances.values()
    with pytest.warns(UserWarning, match="left out|attended_column.*, and give no other no-show rate"):
        instances = make_instance(generated), make_instance(clinic)
    assert [instance.duration.shape for instance in instances] == [(100, 7), (100, 48)]
    recorded = {
        float(line.split(",")[2] or 0) for line in (ROOT / tables["history"]).read_text().splitlines()[1:]
    }
    assert all(set(instance.duration.ravel()) <= recorded for instance in instances)


@pytest.mark.parametrize(
    ("platform", "machine", "has_wheel"),
    [
        ("linux", "x86_64", True),
        ("linux", "aarch64", True),
        ("darwin", "arm64", True),
        ("darwin", "x86_64", False),
        ("win32", "AMD64", True),
        ("win32", "ARM64", False),
    ],
)
def test_cplex_is_asked_for_where_it_has_a_wheel(platform, machine, has_wheel):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    for lines in (declared, (ROOT / "envs" / "requirements.txt").read_text().splitlines()):
        (cplex,) = (Requirement(line) for line in lines if line.startswith("cplex"))
        assert cplex.marker.evaluate({"sys_platform": platform, "platform_machine": machine}) == has_wheel


def test_the_conda_environment_agrees_with_the_pins():
    def pins(lines):
        parsed = map(Requirement, lines)
        here = {"python_full_version": "3.11.0"}
        return {
            (pin.name, str(pin.specifier)) for pin in parsed if not pin.marker or pin.marker.evaluate(here)
        }

    conda = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_text())["dependencies"]
    assert "python>=3.11,<3.14" in conda
    assert pins(conda[-1]["pip"]) == pins((ROOT / "envs" / "requirements.txt").read_text().splitlines())

    job_pins = yaml.safe_load((ROOT / "envs" / "jobs.yaml").read_text())["dependencies"][-1]["pip"]
    assert set(job_pins) <= set(conda[-1]["pip"])
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    left_out = {Requirement(line).name for line in declared} - {Requirement(line).name for line in job_pins}
    assert left_out == {"snakemake", "snakemake-executor-plugin-slurm"}


def test_costing_hours_and_pace_are_axes():
    cells = grid(costing=["paper", "full"], service_level=[0.5, 0.9]).cells["robust"]
    # The level is not meant for the paper's costing, whose one cell keeps its path.
    assert [key.partition("gap0.01")[2] for key in cells] == [
        "",
        "_costing-full_servicelevel0.5",
        "_costing-full_servicelevel0.9",
    ]
    assert len(grid(pace_spread=[0, 0.2], block_minutes=[100, 200]).instances) == 2
    by_block = grid(hours_spread=0.1, block_minutes=[100, 200]).instances.values()
    mean_minutes = [make_instance(settings).block_minutes.mean() for settings in by_block]
    assert mean_minutes == pytest.approx([100, 200], rel=0.1)
    with pytest.raises(InputError, match="service_level needs `costing: full`"):
        grid(service_level=0.9)
    with pytest.raises(InputError, match="does not take `costing: full`"):
        grid(costing="full", method="kkt")
    assert len(shipped("extensions.yaml").cells["robust"]) == 304
