"""Real Snakemake: near ties, shared scenarios, baselines, traces and logs, and the report as a referee reads it."""

import re

import pandas as pd
import pytest
import yaml
from browser import opened
from commands import FAULTS, TINY, Workflow

import teleassign
from teleassign.study.run.machine import processor_name

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("research")]


def study_in(file, **changes):
    config = yaml.safe_load((FAULTS / "workflow" / "research" / file).read_text())
    (study,) = config["studies"].values()
    return study | {"replicates": config.get("replicates", 1)} | changes


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    workflow = Workflow(tmp_path_factory.mktemp("research"))
    teleassign.write_instance(
        teleassign.generate(patients=30, doctors=6, scenarios=10, seed=7), workflow.folder / "later"
    )
    long_solve = study_in("long-solve.yaml", figures=["profile", "bounds"])
    long_solve["grid"] |= {"time_limit": 4, "scenarios": 8, "solver": "highs"}
    near_tie = study_in("near-tie.yaml", baseline=True, figures=[])
    near_tie["validate"] |= {"batches": 0, "worlds": {"outbreak": near_tie["validate"]["worlds"]["outbreak"]}}
    studies = {
        "stress": near_tie,
        "back": study_in("shared-world.yaml", figures=["comparison"]),
        "long": long_solve,
    }
    workflow.configure(studies, defaults={})
    workflow.snakemake()
    return workflow


def table(workflow, name):
    return pd.read_csv(workflow.results / "tables" / f"{name}.csv")


def test_a_near_tie_is_settled_and_the_outbreak_tells_the_rosters_apart(finished):
    (solved,) = finished.summary().query("scenarios == 100").to_dict("records")
    assert (len(solved["roster"]), solved["requested_gap"], solved["roster_proven"]) == (9, 0.01, True)
    outbreak = table(finished, "stress_differences").set_index("world").loc["outbreak"]
    assert (outbreak["etc_verdict"], round(outbreak["etc_difference"])) == ("2RO cheaper", 22)
    assert (outbreak["size_2sp"], outbreak["size_2ro"], outbreak["roster_proven"]) == (8, 9, True)


def test_replicates_that_share_a_worlds_scenarios_keep_its_uncertainty(finished):
    replicates = finished.summary("validation").query("world == 'later' and model == 'stochastic'")
    shown = table(finished, "back_fresh").set_index(["world", "model"]).loc["later", "2SP"]
    assert replicates["wtc"].tolist() == pytest.approx([399.9] * 3, abs=0.1)
    assert shown["wtc_low"] <= replicates["wtc_low"].min() + 1e-6 < 372
    assert shown["wtc_high"] >= replicates["wtc_high"].max() - 1e-6 > 431


def test_the_baseline_is_evaluated_on_fresh_scenarios_where_the_sample_does_not_allow_it(finished):
    compared = finished.summary("comparison").set_index("scenarios")
    assert (len(compared.loc[100, "roster_mean"]), pd.isna(compared.loc[100, "vss"])) == (7, True)
    assert compared.loc[20, "roster_mean"].isna().all()
    fresh = finished.summary("validation").query("scenarios == 100 and world == 'same'").set_index("model")
    vss = fresh.loc["mean", "etc"] - fresh.loc["stochastic", "etc"]
    shown = table(finished, "stress_baseline").set_index("world").loc["same"]
    assert 0 < shown["vss_low"] < shown["vss"] == pytest.approx(vss)


def test_a_long_cells_log_shows_the_solver_the_size_and_the_bounds(finished):
    (log,) = (finished.results / "logs" / "robust").rglob("*improved*.log")
    text = log.read_text()
    assert "100 patients, 10 doctors and 8 scenarios by improved" in text
    assert re.search(
        r"\d s  Lower bound .* HiGHS is solving the \w.*, of [\d,]+ variables .* constraints", text
    ), text
    assert re.search(r"Ended as \w+, stopped by \w+. Solvers that ran: highs", text)


def test_the_report_as_a_referee_reads_it(finished):
    assert set(finished.summary()["processor"]) == {processor_name()}
    with opened(finished.results / "report.html") as page:
        page.set_viewport_size({"width": 1300, "height": 900})
        assert page.evaluate(
            "[...document.querySelectorAll('.scroll')].every(x => x.scrollWidth <= x.clientWidth)"
        )
        openings = page.locator("h2[id^=study-] + p").all_inner_texts()
        captions = {
            kind: page.locator(tag).all_inner_texts()
            for kind, tag in (("Table", "summary"), ("Figure", "figcaption"))
        }
        headers = page.locator("#stress_fresh th").all_inner_texts()
        text = page.locator("body").inner_text()
    assert "the stochastic one has 8 doctors against 9" in openings[0]
    assert openings[2].startswith("Problems solved to the gap, of 1:")
    for kind, texts in captions.items():
        labels = [caption.partition(". ")[0] for caption in texts]
        assert labels == [f"{kind} {number}" for number in range(1, len(texts) + 1)]
    assert all(processor_name() in caption for caption in captions["Figure"][-2:])
    assert {"WTC in sample", "ETC in sample"} <= set(headers)
    assert "In sample" not in headers
    assert "ETC can exceed WTC" in text


def test_a_trace_and_a_baseline_that_are_added_later_make_only_their_own_cells(tmp_path):
    workflow = Workflow(tmp_path)
    plain = {"compare": True, "grid": {"costing": "full"}, "figures": []}
    extensive = {
        "grid": {"method": "extensive", "solver": "highs", "solver_options": {"presolve": "off"}},
        "figures": [],
    }
    workflow.configure({"main": plain, "other": extensive})
    workflow.snakemake("summarise")
    before = workflow.stamps()
    workflow.configure({"main": plain | {"baseline": True}, "other": extensive | {"trace": True}})
    workflow.snakemake("summarise")
    assert [path.partition("/")[0] for path in workflow.written_since(before)] == ["comparison", "robust"]
    (compared,) = workflow.summary("comparison").to_dict("records")
    assert compared["vss"] == pytest.approx(compared["etc_mean"] - compared["etc_2sp"])
    (log,) = (workflow.results / "traces").rglob("0001_extensive_form.log")
    assert "Presolve is switched off" in log.read_text()
    assert log.with_suffix(".lp").exists()
    workflow.configure({"main": plain, "other": extensive}, defaults=TINY)
    assert set(workflow.states()) == {"done"}
