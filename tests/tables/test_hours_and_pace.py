"""Doctors' own hours and paces, in people's tables and in stored instances."""

import json

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from instances import ROOT, small_instances, timed

import teleassign
from teleassign import InputError, read_instance, write_instance

DOCTORS = "doctor,working_cost,overtime_cost,max_overtime"


@pytest.fixture
def read(tmp_path):
    def read(doctors=f"{DOCTORS}\nA,1,1,0\nB,1,1,0\n", pairs=None):
        (tmp_path / "doctors.csv").write_text(doctors)
        (tmp_path / "patients.csv").write_text("patient,penalty,assignment_cost\nP,9,2\nQ,9,3\n")
        (tmp_path / "scenarios.csv").write_text("scenario,patient,duration\n1,P,10\n1,Q,20\n")
        if pairs:
            (tmp_path / "assignment_costs.csv").write_text(pairs)
        return read_instance(tmp_path)

    return read


def versions(folder):
    return {pq.read_schema(path).metadata[b"teleassign.format_version"] for path in folder.glob("*.parquet")}


def test_an_empty_cell_takes_the_block_and_a_pace_of_one(read):
    instance = read(f"{DOCTORS},Block Minutes,pace\nA,1,1,0,,0\nB,1,1,0,1:30:00,\nC,1,1,0,0,1.25\n")
    assert instance.regular_minutes(60).tolist() == [60, 90, 0]
    assert instance.pace.tolist() == [[0, 1, 1.25]] * 2


def test_a_pair_gives_a_cost_a_pace_or_both(read):
    doctors = f"{DOCTORS},pace\nA,1,1,0,2\nB,1,1,0,3\n"
    instance = read(doctors, "patient,doctor,cost,pace\nP,A,7,\nP,B,,0\nQ,A,0,0.5\n")
    assert instance.assignment_cost.tolist() == [[7, 2], [0, 3]]
    assert instance.pace.tolist() == [[2, 0], [0.5, 3]]
    instance = read(pairs="patient,doctor,pace\nQ,B,1.5\n")
    assert instance.assignment_cost.tolist() == [[2, 2], [3, 3]]
    assert instance.pace.tolist() == [[1, 1], [1, 1.5]]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"doctors": f"{DOCTORS},pace\nA,1,1,0,-1\n"}, r"doctors\.csv.*row 2.*pace"),
        ({"doctors": f"{DOCTORS},pace\nA,1,1,0,fast\n"}, r"doctors\.csv.*row 2.*pace"),
        ({"doctors": f"{DOCTORS},block_minutes\nA,1,1,0,-5\n"}, r"doctors\.csv.*row 2.*block_minutes"),
        ({"pairs": "patient,doctor,cost,pace\nP,A,1,\nQ,A,,\n"}, r"row 3.*a cost, a pace or both"),
        ({"pairs": "patient,doctor,note\nP,A,x\n"}, "no column cost or pace"),
    ],
)
def test_faults_are_named(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**tables)


@given(timed(small_instances))
def test_a_written_instance_reads_back(tmp_path_factory, instance):
    folder = tmp_path_factory.mktemp("instance")
    write_instance(instance, folder)
    back = read_instance(folder)
    ones = np.ones(instance.allowed.shape)
    assert np.array_equal(back.assignment_cost, instance.assignment_cost)
    assert np.array_equal(back.regular_minutes(77), instance.regular_minutes(77))
    paces = [(ones if pace is None else pace)[instance.allowed] for pace in (back.pace, instance.pace)]
    assert np.array_equal(*paces)


def test_only_files_that_release_0_1_would_misread_are_marked_as_version_2(tmp_path):
    plain, paced = (teleassign.generate(patients=5, scenarios=2, pace_spread=spread) for spread in (0, 0.5))
    for instance, costing, version in ((plain, "paper", 1), (paced, "full", 2)):
        write_instance(instance, tmp_path / "instance")
        result = teleassign.solve(instance, block_minutes=60, gamma=1, rho=0.5, costing=costing)
        teleassign.write_result(result, instance, tmp_path / "result")
        assert versions(tmp_path / "instance") == versions(tmp_path / "result") == {b"%d" % version}
        assert json.loads((tmp_path / "result/result.json").read_text())["format_version"] == version


def test_an_instance_stored_in_format_2_still_opens():
    instance = read_instance(ROOT / "tests/data/format-2/instance")
    assert instance.block_minutes.tolist() == [29, 25, 24]
    assert instance.pace[0].tolist() == [0.96, 1.02, 1.26]
