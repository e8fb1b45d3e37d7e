"""How due cells are cut into batches, and what a batch's file says of them."""

import os
import shutil
import time
from types import SimpleNamespace

import pytest
from commands import TINY
from hypothesis import given
from hypothesis import strategies as st
from instances import ROOT

from teleassign.study.config.grid import STAGES, Grid
from teleassign.study.config.model import load_config
from teleassign.study.config.settings import CellSettings
from teleassign.study.run import execution, makers
from teleassign.study.run.backlog import Backlog
from teleassign.study.run.batches import Batcher
from teleassign.study.run.orders import order_for
from teleassign.study.run.resources import solve_needs
from teleassign.study.store.batch_files import read_cell, write_batch
from teleassign.study.store.survey import Survey
from teleassign.study.template import default_config

GAMMAS = {"gamma": {"from": 1, "to": 9}}


def grid_of(results, study, **top_level):
    config = {"studies": {"main": study}, "results_dir": str(results), **top_level}
    return Grid(*load_config([], config, default_config(results / "none")))


def batcher_of(grid, cores=1):
    """Return a batcher that has placed every cell. With no `cores`, it is for a cluster."""
    backlog = Backlog(Survey(grid), (), lambda *_: None)
    batcher = Batcher(backlog, "run", is_local=cores is not None, cores=cores or 1)
    batcher.batches_for(backlog.due_cells)
    return batcher


@pytest.fixture(scope="module")
def empty_results(tmp_path_factory):
    return tmp_path_factory.mktemp("empty")


@given(
    cores=st.none() | st.integers(1, 40),
    replicates=st.integers(1, 12),
    scenarios=st.sampled_from([5, 100, 1000]),
    costs=st.sampled_from(["identical", "distinct"]),
    cap=st.sampled_from([None, 3, 10]),
)
def test_each_cell_is_in_one_batch_after_its_inputs_and_under_the_caps(
    empty_results, cores, replicates, scenarios, costs, cap
):
    study = {"compare": True, "grid": GAMMAS | {"scenarios": scenarios, "costs": costs}}
    caps = {"max_runtime": cap, "max_mem_mb": 1000} if cap else {}
    grid = grid_of(empty_results, study, replicates=replicates, **caps)
    batcher = batcher_of(grid, cores)
    batches = list(batcher.batches.values())
    for stage in STAGES:
        placed = [key for batch in batches if batch.stage == stage for key in batch.stamps]
        assert sorted(placed) == sorted(grid.cells[stage])
    for batch in batches:
        earlier_batches = batcher.batches_before(batch)
        waited_for = {(earlier.stage, key) for earlier in earlier_batches for key in earlier.stamps}
        if batch.stage != "instances":
            for key in batch.stamps:
                cell = grid.cells[batch.stage][key]
                assert {("instances", cell.instance_key), *cell.parts.items()} <= waited_for
        if cap:
            assert batch.needs.runtime(3, cap) <= cap
            assert batch.needs.mem_mb(3, 1000) <= 1000


def test_batches_are_cut_to_fit_a_cap_on_the_runtime(empty_results):
    def requests(**top_level):
        batches = batcher_of(
            grid_of(empty_results, {"grid": GAMMAS}, replicates=600, **top_level)
        ).batches.values()
        return [batch.needs.runtime(1) for batch in batches if batch.stage == "robust"]

    assert max(requests()) > 5
    assert max(requests(max_runtime=5)) == 5


def test_a_long_cell_goes_alone_with_its_own_threads(empty_results):
    grid = grid_of(empty_results, {"grid": GAMMAS | {"method": ["decomposed", "improved"]}})
    batches = [batch for batch in batcher_of(grid).batches.values() if batch.stage == "robust"]
    assert sorted((len(batch.stamps), batch.needs.threads) for batch in batches) == [(1, 4)] * 9 + [(9, 1)]


def test_cells_that_only_might_be_long_go_alone_on_a_cluster_and_together_here(empty_results):
    grid = grid_of(empty_results, {"grid": GAMMAS | {"costs": "distinct"}})

    def sizes(cores):
        batches = batcher_of(grid, cores).batches.values()
        return sorted(len(batch.stamps) for batch in batches if batch.stage == "robust")

    assert sizes(cores=None) == [1] * 9
    assert sizes(cores=8) == [4, 5]


def test_a_batchs_row_stands_for_its_cell_until_that_is_written_to(tmp_path):
    grid = grid_of(tmp_path, {"grid": TINY})
    (cell,) = grid.cells["robust"].values()
    makers.generate_instance(order_for(grid, "instances", cell.instance_key))
    grid.log("robust", cell.key).parent.mkdir(parents=True)
    row = makers.solve_robust(order_for(grid, "robust", cell.key))
    path = grid.output("robust", cell.key)
    assert row == read_cell(path, "robust", cell.key, cell.settings)
    write_batch([row], tmp_path / "batches" / "robust" / "one.parquet")
    assert Survey(grid).state_of("robust", cell).batch_entry is not None

    before = path.stat()
    path.write_bytes(bytes(before.st_size))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert Survey(grid).state_of("robust", cell).verdict == "damaged"


def test_a_clinics_request_follows_its_patients_however_many_files_its_history_has(tmp_path):
    clinic = ROOT / "examples" / "clinic"
    for month in ("may", "june"):
        shutil.copy(clinic / "history.csv", tmp_path / f"{month}.csv")
    tables = {f"{name}_table": str(clinic / f"{name}.csv") for name in ("doctors", "patients")}
    one_file, folder = (
        solve_needs("robust", CellSettings.of(tables | {"history": str(history)}), 1)
        for history in (tmp_path / "may.csv", tmp_path)
    )
    assert folder == one_file


@pytest.mark.parametrize(
    ("extras", "seconds_used", "was_cut_short"),
    [((), 20, False), ((), 50, True), (("baseline",), 10, False), (("baseline",), 20, True)],
)
def test_a_comparison_is_cut_short_once_a_solve_has_used_its_share_of_the_time(
    extras, seconds_used, was_cut_short
):
    started = time.time() - seconds_used
    order = SimpleNamespace(deadline=started + 100, extras=extras)
    row = SimpleNamespace(record='{"status": "time_limit"}')
    assert execution._was_cut_short(order, row, started) == was_cut_short
