import pandas as pd
import pyarrow as pa
import pytest
from instances import ROOT
from tolerance import about

import teleassign
from teleassign.problem.generator import Recipe, generate
from teleassign.study.config.model import parse_config
from teleassign.study.config.settings import DEFAULTS
from teleassign.study.report.figures import draw
from teleassign.study.report.findings import findings
from teleassign.study.report.formats import to_csv, to_latex, to_markdown
from teleassign.study.report.published import agreement, side_by_side
from teleassign.study.report.summary import SCHEMAS
from teleassign.study.report.tabulation import StudyResults
from teleassign.study.store.records import read_record


def frames(**rows):
    base = DEFAULTS | {
        "max_doctors": 10,
        "status": "optimal",
        "requested_gap": 1e-4,
        "gap": 0,
        "replicate": 1,
    }
    base |= {
        "studies": ["mine"],
        "partial": False,
        "outdated": False,
        "claimed": False,
        "roster": ["D1"],
        "unserved": 0,
        "seconds": 1,
    }
    return {
        name: pa.Table.from_pylist([base | row for row in rows.get(name, [])], schema).to_pandas()
        for name, schema in SCHEMAS.items()
    }


def verdicts(**rows):
    return [finding.verdict for finding in findings(frames(**rows))]


def test_verdicts_follow_the_numbers():
    def series(jump_at, slope):
        return [
            {"gamma": gamma, "no_show": rate, "objective": 100 + 100 * (gamma >= jump_at) + slope * rate}
            for gamma in (2, 4, 6, 8, 10)
            for rate in (0.1, 0.3)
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
    rows = [
        {
            "no_show": rate,
            "gamma": gamma,
            "rho": 0.8,
            "objective": result.objective,
            "unserved": result.unserved,
        }
        for rate in (0.1, 0.3, 0.5)
        for instance in [generate(Recipe(no_show=rate, replicate=replicate)) for replicate in range(1, 6)]
        for gamma in range(0, 11, 2)
        for result in [teleassign.solve(instance, block_minutes=100, gamma=gamma, rho=0.8, gap=1e-4)]
    ]
    ((_, cells, mean, worst),) = agreement(side_by_side(frames(robust=rows)))
    assert cells == 17
    assert mean < 1
    assert worst < 4


def test_any_axes_give_tables_and_figures():
    axes = {"durations": ["whole", "lognormal"], "penalty": [50, 60], "block_minutes": [10, 100]}
    rows = [
        {"durations": name, "penalty": penalty, "block_minutes": block, "replicate": replicate}
        | ({"objective": penalty + replicate} if block == 100 else {"status": "infeasible", "unserved": None})
        for name in axes["durations"]
        for penalty in axes["penalty"]
        for block in axes["block_minutes"]
        for replicate in (1, 2)
    ]
    study = StudyResults.of(
        parse_config({"studies": {"mine": {"grid": axes}}}, ""), "mine", frames(robust=rows)
    )
    (table,) = study.tables()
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


def test_a_step_is_priced_within_each_replicate():
    rows = [
        {"gamma": gamma, "replicate": replicate, "objective": 100 * replicate + gamma**2}
        for replicate in (1, 2)
        for gamma in (2, 0, 1)
    ]
    config = {"studies": {"mine": {"grid": {"gamma": [0, 1, 2]}, "figures": ["increments", "roster"]}}}
    study = StudyResults.of(parse_config(config, ""), "mine", frames(robust=rows))
    assert study.tables()[0].data["increment"].dropna().tolist() == about([1, 3])
    labels = [drawn.figure.axes[0].get_ylabel() for drawn in draw(study)]
    assert labels == ["Cost of the step", "Doctors on the roster"]
