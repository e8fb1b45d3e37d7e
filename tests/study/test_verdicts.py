"""The report's openings, marks, colours and figures for studies of methods."""

import math
from dataclasses import replace

import pandas as pd
import pytest
from browser import opened
from reports import draw, page_with, results

from teleassign import InputError
from teleassign.study.config.grid import Grid
from teleassign.study.config.model import parse_config
from teleassign.study.report.figures import charts_of
from teleassign.study.report.headline import headline
from teleassign.study.report.palette import Palette
from teleassign.study.report.table import Table
from teleassign.study.report.tabulation import study_tables

SECONDS = {"kkt": [2, 8, math.inf], "decomposed": [4, 1, 1]}


def timed(row):
    seconds = SECONDS[row["method"]][row["gamma"] - 1]
    status = "optimal" if seconds < math.inf else "time_limit"
    return {"objective": 100, "seconds": min(seconds, 9), "status": status, "processor": "Z80"}


def methods_study(figure, **frames):
    return results(timed, grid={"gamma": [1, 2, 3], "method": list(SECONDS)}, figures=[figure], **frames)


def test_a_profile_counts_the_problems_within_each_factor_of_the_fastest():
    (drawn,) = draw(methods_study("profile"))
    kkt, decomposed = (line.get_xydata().round(3).tolist() for line in drawn.figure.axes[0].lines)
    assert kkt == [[1, 0.333], [8, 0.667], [16, 0.667]]
    assert decomposed == [[1, 0.667], [2, 1], [16, 1]]
    assert "Z80" in drawn.caption


def test_a_problem_that_is_infeasible_or_that_a_method_has_not_met_is_no_contest():
    study = results(
        lambda row: timed(row) | ({"status": "infeasible"} if row["gamma"] == 1 else {}),
        grid={"gamma": [1, 2, 3], "method": list(SECONDS)},
    )
    partial = replace(study, robust=study.robust.query("gamma != 3 or method != 'kkt'"))
    assert headline(partial).startswith("Problems solved to the gap, of 1: kkt 1, decomposed 1.")


def test_a_baseline_that_time_left_unpriced_is_not_called_not_allowed():
    costs = dict.fromkeys(("etc_2sp", "etc_2ro", "wtc_2sp", "wtc_2ro"), 100)
    rosters = {"roster_2sp": ["A", "B"], "roster_2ro": ["A", "B"], "roster_mean": ["A"]}
    stopped = costs | rosters | {"status": "time_limit"}
    study = results(lambda _: {"objective": 100}, 2, lambda _: stopped, compare=True, baseline=True)
    assert "no allowed roster" not in headline(study)


def test_a_baseline_that_is_not_allowed_in_some_replicates_is_named():
    def compared(row):
        costs = dict.fromkeys(("etc_2sp", "etc_2ro", "wtc_2sp", "wtc_2ro"), 100)
        rosters = {"roster_2sp": ["A", "B"], "roster_2ro": ["A", "B"], "roster_mean": ["A"]}
        if row["replicate"] == 1:
            costs |= {"etc_mean": 110, "wtc_mean": 120, "vss": 10}
        return costs | rosters

    study = results(lambda _: {"objective": 100}, 2, compared, compare=True, baseline=True)
    assert headline(study).endswith("in sample 10.0% higher, and gives no allowed roster in 1 cell.")
    assert study_tables(study)[2].data.loc[0, ["vss", "vss_percent", "not_allowed"]].tolist() == [10, 10, 1]


def test_the_bounds_of_the_slowest_problem_run_against_time():
    def history(row):
        points = [(0.5, 10 * row["gamma"], math.inf), (1, 90, 100)]
        return [dict(zip(("seconds", "lower_bound", "upper_bound"), point, strict=True)) for point in points]

    (drawn,) = draw(methods_study("bounds", history=history))
    lines = [line.get_xydata().tolist() for line in drawn.figure.axes[0].lines[:4]]
    assert lines == [[[1, 100]]] * 2 + [[[0.5, 30], [1, 90]]] * 2
    assert "Γ = 3" in drawn.caption


def test_solvers_and_their_options_are_contenders_too():
    grid = {"solver": ["highs", "cplex"], "solver_options": {"threads": [1, 2]}}
    study = results(lambda row: {"objective": 1, "requested_solver": row["solver"]}, grid=grid)
    assert charts_of(study)["profile"][0].series == [
        f"decomposed on {solver} (threads {threads})" for solver in grid["solver"] for threads in (1, 2)
    ]


def test_each_kind_of_study_opens_with_its_result():
    assert headline(methods_study("profile")) == (
        "Problems solved to the gap, of 3: decomposed 3, kkt 2. The fastest is most often decomposed (2 problems), "
        "with a median of 1 s on Z80."
    )
    costs = results(lambda row: {"objective": 100 + row["gamma"]}, grid={"gamma": [1, 5]})
    assert headline(costs) == (
        "The mean worst-case cost runs from 101.0 (Γ = 1) to 105.0 (Γ = 5), with 1 doctor on the roster."
    )
    assert (
        headline(results(lambda _: {"status": "infeasible"}))
        == "No cell has a roster: 1 of 1 are infeasible."
    )


def test_a_verdict_on_an_unproven_roster_is_marked():
    def compared(row):
        costs = {
            "etc_2sp": 90,
            "etc_2ro": 100,
            "wtc_2sp": 120,
            "wtc_2ro": 100,
            "delta_etc": -0.1,
            "delta_wtc": 0.2,
        }
        return costs | {"roster_2sp": ["A"], "roster_2ro": ["A", "B"], "roster_proven": row["gamma"] == 1}

    study = results(lambda _: {"objective": 100}, compared=compared, compare=True, grid={"gamma": [1, 2]})
    sizes, differences = (table.texts() for table in study_tables(study)[:2])
    assert differences["On ETC"].tolist() == ["2SP cheaper", "2SP cheaper †"]
    assert "† rests on a roster that is not proven" in study_tables(study)[1].caption
    assert sizes.loc[0, ["Doctors 2SP", "Doctors 2RO"]].tolist() == ["1.0", "2.0"]
    assert "(1 with an unproven roster)" in headline(study)
    assert "its ETC is 10.0% lower and its WTC 20.0% higher" in headline(study)


def test_a_colour_has_one_meaning_and_a_meaning_one_colour():
    grids = [
        {"gamma": [1, 2], "no_show": [0.1, 0.3]},
        {"gamma": [1, 2], "no_show": [0, 0.3, 0.5]},
        {"no_show": [0.1, 0.3], "gamma": {"from": 0, "to": 19}},
        {"gamma": [1, 2], "rho": [0.1, 0.3]},
        {"gamma": [1, 2], "durations": ["whole", "lognormal"]},
    ]
    studies = [
        results(lambda _: {"objective": 1, "first_stage_cost": 1}, grid=grid, figures=["cost", "stages"])
        for grid in grids
    ]
    charts = [chart for study in studies for of_view in charts_of(study).values() for chart in of_view]
    palette = Palette(charts)
    used = {
        ((chart.legend_title, name), colour)
        for chart in charts
        for name, colour in palette.colours_of(chart).items()
    }
    meanings, colours = zip(*used, strict=True)
    assert len(used) == len(set(meanings)) == len(set(colours)) == 4 + 20 + 2 + 2 + 3


@pytest.mark.slow
def test_no_column_of_a_wide_table_hides_behind_a_scroll_bar(tmp_path):
    keys = {
        "instance": "data/" + "w" * 120,
        "method": "examples.greedy:solve",
        "world": "longer (duration_factor 1.1, absence_probability 0.2)",
    }
    values = {f"cost{number}{end}": 88_888_888.8 for number in range(9) for end in ("", "_low", "_high")}
    table = Table("wide", "", pd.DataFrame([keys | values]), len(keys))
    (tmp_path / "report.html").write_text(page_with(table))
    with opened(tmp_path / "report.html") as page:
        page.set_viewport_size({"width": 1300, "height": 900})
        assert page.evaluate(
            "[...document.querySelectorAll('.scroll')].every(x => x.scrollWidth <= x.clientWidth)"
        )
        assert page.locator("td", has_text="88888888.8").count() == 9


@pytest.mark.parametrize(
    "config",
    [
        {"studies": {"a": {"trace": "true"}}},
        {"studies": {"a": {"grid": {"trace": "true"}}}},
        {"studies": {"a": {}}, "defaults": {"trace": "true"}},
    ],
)
def test_a_trace_changes_no_path(config):
    traced, plain = (
        Grid(parse_config(raw, ""), "").cells["robust"] for raw in (config, {"studies": {"a": {}}})
    )
    assert list(traced) == list(plain)
    assert [cell.extras for cell in traced.values()] == [("trace",)]


@pytest.mark.parametrize(
    ("study", "words"),
    [
        ({"baseline": True}, "Add `compare: true`"),
        ({"grid": {"solver": "gurobbi"}}, "Pyomo knows no such solver"),
        ({"grid": {"solver_options": "threads=2"}}, "Write a mapping"),
    ],
)
def test_a_study_that_cannot_run_is_refused_before_any_job(study, words):
    with pytest.raises(InputError, match=words):
        Grid(parse_config({"studies": {"a": study}}, ""), "")
