"""Several columns of a history may speak of attendance, and all of them count."""

import re
import shlex

import pytest
from histories import read, saved
from instances import ROOT
from tolerance import about

import teleassign
from teleassign import InputError
from teleassign.study.config.settings import CellSettings
from teleassign.study.run.sources import make_instance

FILES = ROOT / "tests/data/faults/files"
EXPORT = FILES / "status-and-count.csv"
LENGTH = {"duration_column": "eventLength"}
STATUS = {"attended_column": "timeStatus"}
COUNT = {"no_show_column": "noShowGuestsCount"}
BOTH = {"attended_column": "first", "no_show_column": "second"}


def table(folder, header, rows):
    """`rows` gives how often each line stands."""
    lines = [line.split(",") for line, times in rows.items() for _ in range(times)]
    timed = [[10 + number % 7, *line] for number, line in enumerate(lines)]
    return saved(folder / "history.csv", [["duration", *header.split(",")], *timed])


def pasted(flags):
    words = shlex.split(flags)
    return {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}


@pytest.mark.parametrize("columns", [STATUS | COUNT, STATUS, COUNT])
def test_a_status_and_a_count_are_used_together_whichever_is_named(columns):
    tables = {"doctors": FILES / "doctors.csv", "patients": FILES / "patients.csv", "history": EXPORT}
    clinic = teleassign.read_clinic(**tables, **LENGTH, **columns, block_minutes=150)
    assert clinic.no_show[0] == about(0.2)
    assert (len(clinic.history.came), len(clinic.history.minutes)) == (80, 64)
    assert "noShowGuestsCount says 'No show' of 16 rows" in " ".join(clinic.warnings)


def test_a_study_uses_both_columns():
    settings = CellSettings.of({"history": str(EXPORT), **LENGTH, **STATUS, **COUNT}).instance
    with pytest.warns(teleassign.InputWarning):
        instance = make_instance(settings)
    assert 1 - instance.shows.mean() == pytest.approx(0.2, abs=0.02)


def test_the_advice_offers_both_columns():
    with pytest.raises(InputError) as refusal:
        read(EXPORT)
    assert pasted(re.search("read with (.*)", str(refusal.value))[1]) == LENGTH | STATUS | COUNT
    assert "--attended-column timeStatus --no-show-column noShowGuestsCount" in read(EXPORT, **LENGTH)[1]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ({"seen,0": 8, "seen,1": 1, "seen,3": 1}, "number above 1 in 1 row"),
        ({"seen,0": 4, "seen,": 3, "seen,n/a": 1, "seen,1.0": 2}, "second says 'No show' of 2 rows"),
        ({"seen,": 8, "cancelled,x": 2, "cancelled,": 5}, "of 2 rows, and overrules column first"),
        ({"seen,no": 8, "no show,no": 1, "seen,yes": 1}, "first says 'No show' of 1 row, and overrules"),
        ({"yes,no": 8, "no,yes": 2, "no,no": 5}, "5 rows are neither attended nor missed"),
        ({"x,": 8, ",x": 2, ",": 5}, "5 rows are neither attended nor missed"),
        ({"confirmed,0": 8, "confirmed,1": 2, "cancelled,0": 5}, "second says 'No show' of 2 rows"),
        ({"seen,0": 8, "seen,2030-03-04 09:10": 2, "booked,0": 5}, "second says 'No show' of 2 rows"),
        (
            {"seen,0": 7, "seen,host": 1, "seen,1": 2},
            "unknown words in rows that count as visits: 'host' (1)",
        ),
    ],
)
def test_two_named_columns(tmp_path, rows, words):
    history, warned = read(table(tmp_path, "first,second", rows), **BOTH)
    assert (len(history.came), len(history.minutes)) == (10, 8)
    assert words in warned


@pytest.mark.parametrize(
    ("header", "rows", "layout"),
    [
        ("came,Canceled", {"yes,": 8, "no,": 2, "no,2030-03-04": 5}, {"attended_column": "came"}),
        ("dna,Status", {"0,active": 8, "1,active": 2, "0,canceled": 5}, {"no_show_column": "dna"}),
        ("code,No-show", {"1,0": 8, "1,1": 2}, {"attended_column": "code", "came_words": "1"}),
    ],
)
def test_a_column_that_can_mean_one_thing_is_used_unnamed(tmp_path, header, rows, layout):
    history, _ = read(table(tmp_path, header, rows), **layout)
    assert (len(history.came), len(history.minutes)) == (10, 8)


@pytest.mark.parametrize(
    ("header", "rows", "layout"),
    [
        ("status,no_show_count", {"seen,0": 8, "seen,2": 2}, {"attended_column": "status"}),
        ("dna,Phase", {"0,done": 8, "1,done": 2, "0,cancelled": 5}, {"no_show_column": "dna"}),
    ],
)
def test_a_doubtful_column_gets_the_flags_to_paste(tmp_path, header, rows, layout):
    path = table(tmp_path, header, rows)
    history, warned = read(path, **layout)
    assert history.no_show_rate() != about(0.2)
    flags = pasted(re.search(r"use (--attended-column \w+ --no-show-column \w+)", warned)[1])
    assert read(path, **flags)[0].no_show_rate() == about(0.2)


def test_codes_and_other_matters_are_not_taken_for_attendance(tmp_path):
    rows = {"seen,NS,3,no": 4, "seen,ON,0,yes": 2, "seen,BC,0,yes": 2, "no show,ON,0,no": 2}
    path = table(tmp_path, "status,state,previous_no_shows,camera", rows)
    assert read(path, attended_column="status")[0].no_show_rate() == about(0.2)
    assert "add --attended-column status, and" in read(path)[1]
    with pytest.raises(InputError, match="unknown words: '2'"):
        read(table(tmp_path, "code", {"1": 2, "2": 8}), no_show_column="code")


def test_a_status_code_that_the_user_has_explained_is_not_taken_for_a_count(tmp_path):
    rows = [(minutes, "0" if minutes % 10 else "2.0") for minutes in range(10, 50)]
    visits = saved(tmp_path / "visits.csv", [("duration", "missed"), *rows])
    history, warned = read(visits, no_show_column="missed", no_show_words="2.0")
    assert history.no_show_rate() == about(0.1)
    assert "above 1" not in warned
