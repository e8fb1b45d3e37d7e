"""Exports of appointments give the right durations and no-show rate, or advice that works."""

import datetime
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from commands import teleassign as command
from histories import FILES, TIMES, read, saved

import teleassign
from teleassign import InputError
from teleassign.study.config.settings import CellSettings
from teleassign.study.run.sources import make_instance
from teleassign.tables.history.settings import HistoryFormat

CLINIC = {"doctors": FILES / "doctors.csv", "patients": FILES / "patients.csv"}
STATUS = {"attended_column": "status"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "history.csv"


def refusal(path, **layout):
    with pytest.raises(InputError) as refused:
        read(path, **layout)
    return str(refused.value)


def pasted(flags):
    words = shlex.split(flags)
    pairs = ((flag[2:].replace("-", "_"), value) for flag, value in zip(words[::2], words[1::2], strict=True))
    return {name: float(value) if name.endswith("minutes") else value for name, value in pairs}


def first_offer(path, **layout):
    return pasted(
        re.search(r"(?:read with|own figures:) (.*?)( \(and without.*)?$", refusal(path, **layout), re.M)[1]
    )


@pytest.mark.parametrize(
    ("name", "layout", "rows", "mean", "no_shows"),
    [
        ("times-iso.csv", TIMES, 6, 15, 0),
        ("times-clock.csv", TIMES, 6, 15, 0),
        ("times-typed.xlsx", TIMES, 6, 15, 0),
        ("hours-and-minutes.csv", {}, 10, 22.25, 0),
        ("cancelled.csv", STATUS, 36, 10, 0.1),
        ("fulfilled.csv", STATUS, 32, 15, 4 / 36),
        ("unit-in-header.csv", {}, 30, 12, 0),
        ("attendance-only.csv", {"no_show_column": "No-show", "usual_minutes": 12}, 40, 12, 0.2),
        ("Encounter.ndjson", {}, 6, 15, 0),
    ],
)
def test_known_exports(name, layout, rows, mean, no_shows):
    history, warned = read(FILES / name, **layout)
    assert (history.rows_used, history.minutes.mean(), history.no_show_rate()) == pytest.approx(
        (rows, mean, no_shows)
    )
    assert not warned or (
        np.ptp(history.minutes) == 0 and warned.count(": ") == 1 and "all lengths" in warned
    )


def test_typed_times_in_workbooks_and_parquet(tmp_path):
    starts = pd.to_datetime(["2030-03-30 23:50", "2030-03-31 00:50", "2030-03-31 00:00"])
    frame = pd.DataFrame({"began": starts, "ended": starts + pd.to_timedelta([10, 20, 30], "min")})
    forms = {
        "naive": frame,
        "zoned": frame.apply(lambda column: column.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")),
        "bare": frame.apply(lambda column: column.dt.time),
    }
    for name, form in forms.items():
        form.to_parquet(tmp_path / "h.parquet")
        assert read(tmp_path / "h.parquet", **TIMES)[0].minutes.tolist() == [10, 20, 30]
        if name != "zoned":
            saved(tmp_path / "h.xlsx", [list(form), *map(list, form.itertuples(index=False))])
            assert read(tmp_path / "h.xlsx", **TIMES)[0].minutes.tolist() == [10, 20, 30]


def test_a_slip_is_left_out_and_a_doubt_is_refused(path):
    rows = [["began", "ended"], *[["2030-03-04 09:00", "2030-03-04 09:10"]] * 9]
    history, _ = read(saved(path, [*rows, ["2030-03-04 09:15", "2030-03-04 09:10"], ["9:00", ""]]), **TIMES)
    assert [note.split("because ")[1] for note in history.left_out] == [
        "the end is before the start (row 11).",
        "the duration is empty (row 12).",
    ]
    saved(path, [*rows, ["2030-03-04T08:00Z", "2030-03-04 09:20"]])
    assert re.search("row 11.*--time-zone Europe/Berlin", refusal(path, **TIMES))
    assert read(path, **TIMES, time_zone="Europe/Berlin")[0].minutes[-1] == 20


@pytest.mark.parametrize("column", ["began", "ended"])
def test_times_of_day_are_no_durations(column, path):
    assert "look like times of day" in refusal(FILES / "times-clock.csv", duration_column=column)
    assert first_offer(FILES / "times-clock.csv", duration_column=column) == TIMES
    saved(path, [[column], ["13:20"], ["14:00"]])
    assert "times of day" in refusal(path, duration_column=column, duration_unit="h:mm")


def test_too_few_usable_rows_are_refused(path):
    message = refusal(FILES / "mostly-unreadable.csv")
    assert "only 4 of 40 rows" in message
    assert "row 6, column duration: 'about half an hour'" in message
    # Without a status, an empty duration may be a no-show. With one, it is a loss.
    saved(path, [["duration", "status"], *[[10, "seen"], ["", "seen"]] * 10])
    assert read(path)[0].rows_used == 10
    assert "only 10 of 20 rows" in refusal(path, **STATUS)
    assert "only 3 of 69 rows" in refusal(saved(path, [["duration", "id"], *[[10, 1]] * 3, *[["", 1]] * 66]))


def test_status_words(path):
    came = ["Checked Out", "FULFILLED", "arrived", "checked-in", "Attended"]
    no_show = ["NO_SHOW", "noshow", "Did Not Attend", "DNA", "No show (charged)"]
    neither = [
        "Canceled by patient",
        "Late Cancellation",
        "Re-scheduled",
        "booked",
        "entered-in-error",
        "waitlist",
    ]
    rows = [[10, word] for word in came] + [["12:30", word] for word in no_show + neither]
    for column in ("attended_column", "no_show_column"):
        history, warned = read(saved(path, [["duration", "status"], *rows]), **{column: "status"})
        assert (history.minutes.tolist(), history.no_show_rate(), warned) == ([10] * 5, 0.5, "")


def test_unknown_words_are_counted_and_can_be_mapped(path):
    saved(
        path,
        [
            ["duration", "status"],
            *[[10, "Billed"]] * 6,
            *[[30, "Ghosted"]] * 2,
            [30, "not cancelled"],
            [20, "seen"],
        ],
    )
    assert "'Billed' (6), 'Ghosted' (2), 'not cancelled' (1)" in refusal(path, **STATUS)
    history, _ = read(path, **STATUS, came_words="billed")
    assert (history.rows_used, "'Ghosted' (2)" in history.left_out[0]) == (7, True)
    history, _ = read(path, **STATUS, came_words="billed", no_show_words="ghosted, x", neither_words="Seen")
    assert (history.minutes.tolist(), history.no_show_rate()) == ([10] * 6, 0.25)
    assert "Add --attended-column status" in refusal(path, came_words="billed")


def test_a_status_column_that_is_not_named_is_pointed_out():
    assert "add --attended-column status" in read(FILES / "cancelled.csv")[1]


def test_attendance_only_gives_rates_by_category_and_the_spread_asked_for(path, tmp_path):
    saved(path, [["category", "dna"], *[["new", "x"], ["new", ""], ["old", ""]] * 30])
    patients = saved(tmp_path / "p.csv", [["patient", "penalty", "category"], ["A", 99, "new"]])
    layout = {"no_show_column": "dna", "usual_minutes": 12, "spread_minutes": 3}
    minutes = read(path, **layout)[0].minutes
    assert (minutes.mean(), minutes.std()) == pytest.approx((12, 3), rel=0.005)
    files = CLINIC | {"patients": patients, "history": path}
    assert (
        teleassign.plan(**files, **layout, block_minutes=60, gamma=0, scenarios=5).basis.no_show_rate == 0.5
    )


def resource(kind, status, minutes, **members):
    start = datetime.datetime(2030, 3, 4, 8, tzinfo=datetime.UTC)
    period = {
        "start": start.isoformat(),
        "end": (start + datetime.timedelta(minutes=minutes or 0)).isoformat(),
    }
    if minutes is None:
        times = {}
    elif kind == "Appointment":
        times = period
    else:
        times = {"period": period}
    return {"resourceType": kind, "status": status, **times, **members}


def test_a_bundle_takes_durations_from_encounters_and_attendance_from_appointments(path):
    statuses = ["fulfilled"] * 3 + ["noshow", "cancelled", "booked"]
    resources = [
        {"resourceType": "Patient", "name": [{"family": "Secret"}]},
        *(resource("Appointment", status, 30) for status in statuses),
        resource("Encounter", "finished", 10, type=[{"coding": [{"code": "1", "display": "New"}]}]),
        resource("Encounter", "completed", None, actualPeriod=resource("Encounter", "", 12)["period"]),
        resource("Encounter", "finished", None, length={"value": 840, "unit": "seconds", "code": "s"}),
        resource("Encounter", "planned", 50),
    ]
    path.write_text(
        json.dumps(
            {"resourceType": "Bundle", "entry": [{"resource": content} for content in resources]}, indent=1
        )
    )
    history, warned = read(path, category_column="type")
    assert (history.minutes.tolist(), history.no_show_rate(), warned) == ([10, 12, 14], 0.25, "")
    assert history.category.tolist() == ["new", "", ""]


def test_appointments_alone_give_a_plan_its_rate_unless_one_is_given(path):
    lines = [resource("Appointment", "fulfilled", None, minutesDuration=15)] * 3 + [
        resource("Appointment", "noshow", 15)
    ]
    path.write_text("\n".join(map(json.dumps, lines)))
    for given_rate, rate in ((None, 0.25), (0.1, 0.1)):
        plan = teleassign.plan(
            **CLINIC, history=path, block_minutes=120, gamma=0, scenarios=5, no_show_rate=given_rate
        )
        assert (plan.basis.mean_minutes, plan.basis.no_show_rate) == pytest.approx((15, rate))
        assert "booked times" in plan.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        '{"resourceType": "Patient", "name": "Secret"}',
        '{"resourceType": "Encounter", "subject": "Secret", ',
        '{"resourceType": "Encounter", "status": "finished", "period": 5, "subject": "Secret"}',
        '{"Secret": ' + "[" * 100_000,
        "Ann Secret,1980-02-03,12\nBo Secret,1975-01-01,14\n",
        "Ann Secret;seen;12\n",
        "name,duration\nAnn Secret,long\n",
    ],
    ids=range(7),
)
def test_a_refusal_shows_no_record(path, content):
    path.write_text(content)
    assert "Secret" not in refusal(path)


QUARTER = ["2030-03-04 09:00", "2030-03-04 09:15"]
EXPORTS = {
    "two times": (["Visit Start", "Visit End"], QUARTER),
    "planned and real times": (
        ["Booked at", "Scheduled Start", "Scheduled End", "Actual Start", "Actual End"],
        ["2030-03-01 09:00", "2030-03-04 09:00", "2030-03-04 09:30", *QUARTER],
    ),
    "seconds without a unit": (["Age", "WaitDuration", "ServTime"], [40, 20, 900]),
    "a name that needs quotes": (["Patient's call length; $(x)"], [15]),
    "a unit in the header": (["Talk time (mm:ss)"], ["15:00"]),
}


@pytest.mark.parametrize("export", EXPORTS)
@pytest.mark.parametrize("wrong", [{}, {"duration_column": "length", "duration_unit": "seconds"}])
def test_the_first_offer_works_when_it_is_pasted(path, export, wrong):
    header, row = EXPORTS[export]
    saved(path, [[*header, "Appt Status"], *[[*row, "Completed"]] * 3, [*[""] * len(row), "No Show"]])
    history, warned = read(path, **wrong | first_offer(path, **wrong))
    assert (history.minutes.tolist(), history.no_show_rate(), warned) == ([15] * 3, 0.25, "")


@pytest.mark.parametrize("layout", [{}, {"no_show_column": "No-show"}])
def test_attendance_only_is_offered_a_length(layout):
    file = FILES / "attendance-only.csv"
    assert read(file, **layout | first_offer(file, **layout))[0].no_show_rate() == pytest.approx(0.2)


@pytest.mark.parametrize("value", [0.002, 0.01, 0.25, 12, 700, 9000, 900_000, "0:00:20", "100 min"])
@pytest.mark.parametrize("unit", ["minutes", "seconds"])
def test_advice_on_the_unit_never_leads_to_more(path, value, unit):
    _, warned = read(saved(path, [["duration"], [value], [value]]), duration_unit=unit)
    advice = re.search(r"--duration-unit \w+", warned)
    history, again = read(path, **pasted(advice[0])) if advice else read(path, duration_unit=unit)
    assert "--duration-unit" not in again
    assert (1 <= np.median(history.minutes) <= 90) == (not again)


@pytest.mark.parametrize(
    "layout",
    [
        {"start_column": "a"},
        {"spread_minutes": 3},
        {"usual_minutes": 3, **TIMES},
        {"came_words": "a, B", "no_show_words": "b"},
        {"time_zone": "../Mars"},
    ],
)
def test_settings_that_do_not_go_together(layout):
    with pytest.raises(InputError):
        HistoryFormat(**layout)


@pytest.mark.slow
def test_the_command_states_what_was_read(tmp_path):
    files = [f"--{name}={file}" for name, file in (CLINIC | {"history": FILES / "fulfilled.csv"}).items()]
    options = (
        "--block-minutes=120",
        "--gamma=1",
        "--scenarios=5",
        "--attended-column=status",
        f"--out={tmp_path}",
    )
    done = command("plan", *files, *options)
    for shown in (done.stdout + done.stderr, (tmp_path / "plan.html").read_text()):
        for fact in (
            "32 of the history",
            "typical one is 15.0",
            "11.1% of patients",
            "4 rows left out because",
        ):
            assert fact in shown


def test_a_study_reads_two_times_too():
    cell = CellSettings.of({"history": str(FILES / "times-iso.csv"), **TIMES, "no_show": 0.0})
    assert set(make_instance(cell.instance).duration.ravel()) == {10, 15, 20}
