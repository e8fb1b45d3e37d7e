from itertools import product

import pandas as pd
import pyarrow as pa
import pytest
from instances import ROOT, make_instance
from reports import draw, frames, results
from tolerance import about

import teleassign
from teleassign.pages.style import figure_style
from teleassign.problem.generator import Recipe, generate
from teleassign.study.config.grid import Grid
from teleassign.study.config.model import parse_config
from teleassign.study.report.conditions import notes
from teleassign.study.report.differences import paired_differences
from teleassign.study.report.findings import findings
from teleassign.study.report.formats import to_csv, to_latex, to_markdown
from teleassign.study.report.published import agreement, paper_study_frames, published_tables, side_by_side
from teleassign.study.report.results import StudyResults
from teleassign.study.report.schemas import SCHEMAS
from teleassign.study.report.tabulation import study_tables
from teleassign.study.store.records import read_record


def verdicts(**rows):
    return [finding.verdict for finding in findings(frames(**rows))]


def test_verdicts_follow_the_numbers():
    def series(jump_at, slope):
        return [
            {
                "gamma": gamma,
                "no_show": no_show,
                "objective": 100 + 100 * (gamma >= jump_at) + slope * no_show,
            }
            for gamma in (2, 4, 6, 8, 10)
            for no_show in (0.1, 0.3)
        ]

    def compared(gamma, etc, wtc):
        return {"gamma": gamma, "etc_2sp": 100, "etc_2ro": etc, "wtc_2ro": 100, "wtc_2sp": wtc}

    assert verdicts() == ["not tested"] * 4
    assert verdicts(robust=series(6, -1), comparison=[compared(1, 101, 110)]) == ["holds"] * 4
    assert verdicts(robust=series(8, 1), comparison=[compared(1, 120, 100)]) == ["does not hold"] * 4
    assert verdicts(comparison=[compared(1, 101, 110), compared(2, 120, 100)])[2:] == ["holds in part"] * 2
    assert verdicts(robust=[row | {"penalty": 5} for row in series(6, -1)]) == ["not tested"] * 4


@pytest.mark.slow
def test_table_5_is_reproduced():
    rows = []
    for no_show, replicate in product((0.1, 0.3, 0.5), range(1, 6)):
        instance = generate(Recipe(no_show=no_show, replicate=replicate))
        for gamma in range(0, 11, 2):
            result = teleassign.solve(instance, block_minutes=100, gamma=gamma, rho=0.8, gap=1e-4)
            settings = {"no_show": no_show, "gamma": gamma, "rho": 0.8}
            rows.append(settings | {"objective": result.objective, "unserved": result.unserved})
    ((_, cells, mean, worst),) = agreement(side_by_side(frames(robust=rows)))
    assert cells == 17
    assert mean < 1
    assert worst < 4


def test_any_axes_give_tables_and_figures():
    axes = {"durations": ["whole", "lognormal"], "penalty": [50, 60], "block_minutes": [10, 100]}

    def outcome(row):
        if row["block_minutes"] == 10:
            return {"status": "infeasible", "unserved": None}
        return {"objective": row["penalty"] + row["replicate"]}

    study = results(outcome, 2, grid=axes)
    (table,) = study_tables(study)
    assert table.data["infeasible"].tolist() == [2, 0] * 4
    assert table.data["objective"].dropna().tolist() == about([51.5, 61.5] * 2)
    cost, _ = draw(study)
    assert (cost.figure.axes[0].get_xlabel(), cost.figure.axes[0].get_ylabel()) == ("Durations", "Total cost")
    assert [text.get_text() for text in cost.figure.legends[0].get_texts()] == ["50", "60"]


def test_text_stays_text_in_every_format():
    table = pd.DataFrame({"a_b": ["=1+1", "<b>|50%"]})
    assert to_csv(table.assign(n=[-1, 2], ids=[["@x", "y"], []])) == "a_b,n,ids\n'=1+1,-1,'@x|y\n<b>|50%,2,\n"
    assert r"| \<b\>\|50% |" in to_markdown(table, "")
    assert r"$<$b$>$$|$50\% \\" in to_latex(table, "")


def test_a_cell_stored_in_format_1_still_opens():
    record = read_record(ROOT / "tests/data/format-1/cell.parquet")
    assert record["objective"] == pytest.approx(27.158)
    assert set(record) - {"iterations"} <= set(SCHEMAS["robust"].names)
    assert pa.Table.from_pylist([record], SCHEMAS["robust"])["roster"].to_pylist() == [
        ["D0", "D1", "D2", "D3"]
    ]


def test_a_cell_stored_in_format_2_still_opens():
    record = read_record(ROOT / "tests/data/format-2/cell.parquet")
    assert (record["costing"], record["service_level"], len(record["roster"])) == about(("full", 0.95, 8))
    assert set(record) - {"iterations"} <= set(SCHEMAS["robust"].names)


def test_the_published_times_count_as_unsolved_only_what_the_time_limit_stopped():
    stopped = {"status": "time_limit", "objective": 1, "scenarios": 50, "gamma": 2, "block_minutes": 100}
    (times,) = published_tables(frames(robust=[stopped, stopped | {"short_of_gap": True}]))
    assert set(times.data["unsolved_share"]) == {0.5}


def test_an_increment_spans_no_missing_cell():
    grid = Grid(
        parse_config({"studies": {"mine": {"grid": {"gamma": [0, 1, 2, 3]}}}, "replicates": 1}, ""), ""
    )
    cells = [cell.row | {"cell": key} for key, cell in grid.cells["robust"].items()]
    finished = [cell | {"objective": cell["gamma"] ** 2} for cell in cells if cell["gamma"] != 1]
    robust = StudyResults.of(grid, "mine", frames(robust=finished)).robust
    assert robust.set_index("gamma")["increment"].dropna().to_dict() == {3: 5}


def test_an_increment_is_taken_within_each_replicate():
    study = results(
        lambda row: {"objective": 100 * row["replicate"] + row["gamma"] ** 2},
        2,
        grid={"gamma": [0, 1, 2]},
        figures=["increments", "roster"],
    )
    assert study_tables(study)[0].data["increment"].dropna().tolist() == about([1, 3])
    labels = [drawn.figure.axes[0].get_ylabel() for drawn in draw(study)]
    assert labels == ["Cost of the step", "Doctors on the roster"]


@pytest.mark.parametrize(("slope", "explained"), [(-1, True), (1, False)])
def test_a_fall_from_gamma_0_is_explained(slope, explained):
    study = results(lambda row: {"objective": 100 + slope * row["gamma"]}, grid={"gamma": [0, 1]})
    assert any("Cost falls from Γ = 0" in note for note in notes(study)) == explained


@pytest.mark.parametrize("name", ["data/correlated-durations-{}", "a/{}", "clinic-{}/" + "long" * 20])
def test_the_names_of_folders_do_not_overprint(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = [name.format(number) for number in range(6)]
    for folder in folders:
        teleassign.write_instance(make_instance([1]), folder)
    study = results(lambda _: {"objective": 1}, grid={"instance": folders}, figures=["cost"])
    with figure_style():
        (drawn,) = draw(study)
        drawn.figure.draw_without_rendering()
    labels = drawn.figure.axes[0].get_xticklabels()
    boxes = [label.get_window_extent() for label in labels]
    assert len({label.get_text() for label in labels}) == 6
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 6


@pytest.mark.parametrize(
    ("costs", "verdict"),
    [
        ([105, 106, 107], "2RO cheaper"),
        ([95, 94, 93], "2SP cheaper"),
        ([110, 95, 104], "not clear"),
        ([101, 101.1, 101.2], "within the gaps"),
    ],
)
def test_a_difference_gets_its_verdict(costs, verdict):
    shared = {"etc_2ro": 100, "wtc_2ro": 100, "wtc_2sp": 100, "gap": 0, "requested_gap": 0.01}
    pairs = [shared | {"etc_2sp": cost, "roster_2sp": ["A"], "roster_2ro": ["B"]} for cost in [*costs, None]]
    row = paired_differences(pairs)
    assert (row["etc_verdict"], row["replicates"]) == (verdict, 3)


@pytest.mark.parametrize(
    ("name", "study", "shown"),
    [
        ("mine", {}, 0),
        ("mine", {"published": True}, 1),
        ("table5", {}, 1),
        ("table5", {"published": False}, 0),
    ],
)
def test_published_values_are_for_the_papers_studies_and_those_that_ask(name, study, shown):
    config = parse_config({"studies": {name: study}}, "")
    assert len(paper_study_frames(frames(robust=[{"studies": [name]}]), config)["robust"]) == shown
