import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.image import imread
from reports import draw, page_with

from teleassign.pages.style import MARKERS, export, figure_style
from teleassign.study.config.model import parse_config
from teleassign.study.report.params import FigureParams
from teleassign.study.report.results import StudyResults
from teleassign.study.report.table import Table

pytestmark = pytest.mark.filterwarnings("error")


def crossed(**axes):
    return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)


def study_of(view, axes, robust, **frames):
    """Return a study with one view, whose results are given instead of solved."""
    declared = {"grid": {"gamma": [1, 2]}, "figures": [view], "compare": True, "validate": {"scenarios": 10}}
    config = parse_config({"studies": {"mine": declared}}, "").studies["mine"]
    names = ("comparison", "validation", "differences", "iterations", "bounds")
    frames = dict.fromkeys(names, pd.DataFrame()) | frames
    marked = robust.assign(partial=False, outdated=False, processor="Z80")
    return StudyResults(name="mine", config=config, axes=axes, robust=marked, **frames)


def figures_of(view, axes, robust, **frames):
    with figure_style():
        return list(draw(study_of(view, axes, robust, **frames)))


def only_plot(view, axes, robust, **frames):
    (drawn,) = figures_of(view, axes, robust, **frames)
    (plot,) = drawn.figure.axes
    return plot


def marked_lines(plot):
    return [line for line in plot.lines if line.get_marker() in MARKERS]


def heights(plot):
    return [list(line.get_ydata()) for line in marked_lines(plot)]


def bars(plot):
    """Return the two ends of each vertical error bar."""
    return [list(line.get_ydata()) for line in plot.lines if line.get_marker() not in MARKERS]


def band(collection):
    """Return a band's lower and upper edge at each x."""
    (outline,) = collection.get_paths()
    corners = pd.DataFrame(outline.vertices, columns=["x", "y"])
    return {x: (edge.min(), edge.max()) for x, edge in corners.groupby("x")["y"]}


def legend_texts(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.fixture
def costs():
    """Replicates add 0, 1 and 8, whose mean is not their median."""
    robust = crossed(gamma=[1, 2], penalty=[100, 200], replicate=[0, 1, 8])
    return robust.assign(objective=robust["penalty"] + 10 * robust["gamma"] + robust["replicate"])


def test_lines_show_means_within_the_range(costs):
    plot = only_plot("cost", ["gamma", "penalty"], costs)
    assert heights(plot) == [[113, 123], [213, 223]]
    assert band(plot.collections[0]) == {1: (110, 118), 2: (120, 128)}
    assert len({line.get_color() for line in plot.lines}) == 2
    assert [line.get_marker() for line in plot.lines] == MARKERS[:2]
    assert legend_texts(plot.figure) == ["100", "200"]


def test_a_band_runs_through_a_point_with_one_feasible_replicate():
    robust = pd.DataFrame({"gamma": [1, 1, 2, 2, 3, 3], "objective": [5, None, 6, 8, None, 9]})
    plot = only_plot("cost", ["gamma"], robust)
    assert band(plot.collections[0]) == {1: (5, 5), 2: (6, 8), 3: (9, 9)}


def test_points_over_names_stand_side_by_side(costs):
    costs["durations"] = costs["gamma"].map({1: "whole", 2: "lognormal"})
    plot = only_plot("cost", ["durations", "penalty"], costs)
    assert [text.get_text() for text in plot.get_xticklabels()] == ["whole", "lognormal"]
    assert heights(plot) == [[113, 123], [213, 223]]
    assert bars(plot) == [[110, 118], [120, 128], [210, 218], [220, 228]]
    assert [list(line.get_xdata()) for line in marked_lines(plot)] == [[-0.125, 0.875], [0.125, 1.125]]


def test_a_series_keeps_its_place_and_colour_where_other_cells_are_infeasible():
    robust = crossed(durations=["whole", "lognormal"], penalty=[1, 2], rho=[0.2, 0.8])
    robust["objective"] = [1, None, 2, None, 3, None, 4, 5]
    (drawn,) = figures_of("cost", ["durations", "penalty", "rho"], robust)
    (line,) = (line for line in marked_lines(drawn.figure.axes[1]) if len(line.get_xdata()))
    points = line.get_xydata()
    assert points[~np.isnan(points[:, 1])].tolist() == [[1.125, 5]]
    assert line.get_marker() == MARKERS[1]


def test_a_single_point_has_a_bar():
    plot = only_plot("cost", ["gamma"], pd.DataFrame({"gamma": 4, "objective": [1, 2, 9]}))
    assert [line.get_xydata().tolist() for line in marked_lines(plot)] == [[[4, 4]]]
    assert bars(plot) == [[1, 9]]


@pytest.mark.parametrize("view", ["cost", "tradeoff", "convergence"])
def test_infeasible_cells_alone_give_no_figure(view, costs):
    assert figures_of(view, ["gamma", "penalty"], costs.assign(objective=np.nan, unserved=np.nan)) == []


def test_stages_are_weighted_by_rho_unless_nobody_is_absent():
    robust = pd.DataFrame({"gamma": [0, 1], "rho": 0.25, "first_stage_cost": 80, "objective": [80, 100]})
    assert heights(only_plot("stages", ["gamma"], robust)) == [[80, 100], [80, 20], [0, 80]]


def test_the_tradeoff_follows_the_grid_and_has_both_ranges():
    robust = pd.DataFrame({"gamma": [1, 1, 2, 2], "unserved": [6, 8, 1, 3], "objective": [10, 30, 40, 60]})
    plot = only_plot("tradeoff", ["gamma"], robust)
    assert marked_lines(plot)[0].get_xydata().tolist() == [[7, 20], [2, 50]]
    assert [(ring.get_text(), ring.xy) for ring in plot.texts] == [("1", (7, 20)), ("2", (2, 50))]
    first_bars = [collection.get_segments()[0].tolist() for collection in plot.collections]
    assert first_bars == [[[6, 20], [8, 20]], [[7, 10], [7, 30]]]


def test_times_on_a_log_axis_are_arithmetic_means_in_every_panel():
    robust = crossed(scenarios=[10, 20], gamma=[1, 2], method=["kkt"], seconds=[1.0, 99.0])
    robust = robust.assign(status="time_limit", time_limit=99)
    (drawn,) = figures_of("time", ["scenarios", "gamma", "method"], robust)
    assert [plot.get_yscale() for plot in drawn.figure.axes] == ["log", "log"]
    assert [heights(plot) for plot in drawn.figure.axes] == [[[50, 50]]] * 2
    assert legend_texts(drawn.figure) == ["kkt", "time limit"]


def test_convergence_shows_the_finite_bounds_of_the_longest_solve():
    robust = pd.DataFrame({"cell": ["short", "long"], "gamma": [1, 2], "outer_iterations": [1, 2]})
    robust = robust.assign(objective=7, method="kkt", replicate=1)
    steps = pd.DataFrame({"cell": ["short", "long", "long"], "outer": [1, 1, 2], "seconds": [1, 2, 3]})
    steps = steps.assign(loop="outer", upper_bound=[1, np.inf, 7], lower_bound=[1, 4, 7])
    plot = only_plot("convergence", ["gamma"], robust, iterations=steps)
    assert heights(plot) == [[7], [4, 7]]
    assert plot.get_xlabel() == "Outer iteration (3 s in all)"


def test_validation_shows_the_given_intervals(costs):
    differences = pd.DataFrame({"gamma": [1, 2], "world": "same"})
    for cost, robust_cost in (("etc", 200), ("wtc", 50)):
        differences[f"{cost}_2ro"] = robust_cost
        differences[f"{cost}_difference"] = [2, 4]
        differences[f"{cost}_difference_low"] = [-2, None]
        differences[f"{cost}_difference_high"] = [20, None]
    (drawn,) = figures_of("validation", ["gamma"], costs, differences=differences)
    expected, worst = drawn.figure.axes
    assert (heights(expected), heights(worst)) == ([[1, 2]], [[4, 8]])
    assert band(expected.collections[0]) == {1: (-1, 10), 2: (2, 2)}


def test_names_stay_text():
    names = ["_first", r"$\nonsense$"]
    robust = crossed(durations=names, method=names).assign(objective=1)
    with figure_style():
        (drawn,) = draw(study_of("cost", ["durations", "method"], robust))
        assert export(drawn.figure, "pdf", 72).startswith(b"%PDF")
    assert legend_texts(drawn.figure) == names
    assert [text.get_text() for text in drawn.figure.axes[0].get_xticklabels()] == names


@pytest.mark.parametrize("kind", ["png", "pdf"])
def test_the_same_data_gives_the_same_bytes_without_pyplot(kind, costs):
    with figure_style():
        first, second = (
            export(drawn.figure, kind, 72)
            for _ in range(2)
            for drawn in draw(study_of("cost", ["gamma", "penalty"], costs))
        )
    assert first == second
    assert pyplot.get_fignums() == []


def test_a_png_has_the_pixels_that_savefig_gives(costs):
    (exported,) = figures_of("cost", ["gamma", "penalty"], costs)
    (saved,) = figures_of("cost", ["gamma", "penalty"], costs)
    expected = io.BytesIO()
    saved.figure.savefig(expected, format="png", dpi=150)
    expected.seek(0)
    assert np.array_equal(imread(io.BytesIO(export(exported.figure, "png", 150))), imread(expected))


def test_a_view_stops_after_eight_figures(monkeypatch):
    monkeypatch.setattr("teleassign.study.report.plotting.FIGURES", FigureParams(max_panels=1))
    robust = crossed(gamma=[1, 2], rho=[0.5], penalty=range(1000)).assign(objective=1)
    drawn = figures_of("cost", ["gamma", "rho", "penalty"], robust)
    assert [figure.name for figure in drawn] == ["mine_cost", *(f"mine_cost_{n}" for n in range(2, 9))]
    says_so = ["first 8 of this view's 1,000 figures" in figure.caption for figure in drawn]
    assert says_so == [False] * 7 + [True]


def test_many_lines_are_thinned_and_their_legend_fits():
    robust = crossed(gamma=[1, 2], penalty=range(191)).assign(objective=1)
    with figure_style():
        (drawn,) = draw(study_of("cost", ["gamma", "penalty"], robust))
        drawn.figure.draw_without_rendering()
    (plot,) = drawn.figure.axes
    assert legend_texts(drawn.figure) == [str(penalty) for penalty in range(0, 191, 10)]
    assert "Of 191 lines, 20 are drawn" in drawn.caption
    assert len({(line.get_color(), line.get_marker()) for line in plot.lines}) == 20
    legend = drawn.figure.legends[0].get_window_extent()
    assert 0 <= legend.x0 < legend.x1 <= drawn.figure.bbox.width
    assert not legend.overlaps(plot.get_tightbbox())


def test_many_names_along_x_do_not_touch():
    robust = pd.DataFrame({"instance": [f"clinic {number}" for number in range(200)], "objective": 1})
    with figure_style():
        plot = only_plot("cost", ["instance"], robust)
        plot.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in plot.get_xticklabels()]
    assert len(boxes) > 10
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
    assert heights(plot) == [[1] * 200]


@pytest.mark.parametrize("values", [[10, 30, 100, 300, 1000, 3000], [0.5, 0.8, 0.9, 0.95, 0.99, 1]])
def test_numbers_that_lie_close_along_x_do_not_touch(values):
    with figure_style():
        plot = only_plot("cost", ["penalty"], pd.DataFrame({"penalty": values, "objective": 1}))
        plot.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in plot.get_xticklabels()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


@pytest.mark.parametrize(("length", "is_cut"), [(500, False), (1200, True)])
def test_the_page_shows_at_most_500_rows_of_a_table(length, is_cut):
    data = pd.DataFrame({"penalty": range(length), "infeasible": [0] * (length - 1) + [1]})
    page = page_with(Table("mine", "Costs", data, key_count=1))
    assert page.count("<tr><td>") == 500
    assert "<th>Infeasible</th>" in page
    assert ("first 500 of 1,200 rows. The file tables/mine.csv has them all." in page) == is_cut


def test_the_planners_pages_do_not_import_seaborn():
    code = "import sys, teleassign.planner.outputs.page; print('seaborn' in sys.modules)"
    finished = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert finished.stdout.strip() == "False"


@pytest.mark.parametrize("view", ["cost", "tradeoff"])
def test_a_panel_whose_axis_is_left_open_stays_empty(view):
    robust = pd.DataFrame({"max_doctors": [3, None], "gamma": 1, "rho": [0.2, 0.8], "objective": 5})
    (drawn,) = figures_of(view, ["max_doctors", "gamma", "rho"], robust.assign(unserved=1))
    assert [heights(plot) for plot in drawn.figure.axes] == [[[5]], []]
