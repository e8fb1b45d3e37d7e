"""A plan's times, from the patients table to the files that a clinic sends out."""

import csv
import datetime
import json
import shutil

import numpy as np
import openpyxl
import pytest
from browser import opened
from commands import teleassign as command
from icalendar import Calendar
from instances import ROOT
from tolerance import about

import teleassign
from teleassign import InputError
from teleassign.cli import progress
from teleassign.planner.clinic.reader import read_clinic
from teleassign.planner.outputs.overview import summary
from teleassign.planner.outputs.saved import read_saved
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.tables.history.settings import HistoryFormat

DOCTORS = "doctor,working_cost,overtime_cost,max_overtime,specialties\n"
TERMS = {"block_minutes": 30, "gamma": 1, "waiting_cost": 1, "idle_cost": 2}


def table(path):
    return list(csv.DictReader(path.read_text().splitlines(keepends=True)))


def rows(plan):
    return [(visit.patient, visit.doctor, visit.minute) for visit in plan.appointments]


def events(path):
    return Calendar.from_ical(path.read_bytes()).walk("VEVENT")


@pytest.fixture
def files(tmp_path):
    """Six consultations of exactly ten minutes, for two doctors and a costly third."""
    tables = {
        "doctors": DOCTORS + "A,20,1,30,x\nB,20,1,30,\nC,500,1,30,\n",
        "patients": "patient,penalty\n" + "".join(f"P{n},100\n" for n in range(6)),
        "history": "duration\n" + "10\n" * 40,
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return {name: tmp_path / f"{name}.csv" for name in tables}


def book(files, *bookings):
    lines = (f"P{n},100,{booking}\n" for n, booking in enumerate(bookings))
    files["patients"].write_text("patient,penalty,booked_doctor,booked_time,specialty\n" + "".join(lines))


def booked_minutes(files, **clock):
    options = {"layout": HistoryFormat(), "no_show_rate": None, "block_minutes": 120}
    return read_clinic(*files.values(), **options, clock=WallClock(**clock)).bookings.minute.tolist()


def test_a_schedule_with_known_answers(files):
    plan = teleassign.plan(**files, **TERMS)
    assert [visit.minute for visit in plan.appointments] == about([0, 0, 10, 10, 20, 20])
    assert plan.booking == {visit.patient: visit.doctor for visit in plan.appointments}
    timetable = plan.timetable
    fields = json.loads(json.dumps(plan.to_dict()))
    assert (timetable.outcome.cost.mean, timetable.outcome.waiting.mean) == about((40, 0))
    assert set(fields["appointments"][0]) == {"patient", "doctor", "minute"}
    # Bailey–Welch makes two patients of each doctor wait ten minutes.
    extra = {alternative.rule: alternative.extra_cost.mean for alternative in timetable.alternatives}
    assert extra == about({"mean_slots": 0, "best_equal_slots": 0, "bailey_welch": 40})
    for fallback in plan.fallbacks:
        assert sorted(change.minute for change in fallback.changes) == about([30, 40, 50])
        assert {change.old_doctor for change in fallback.changes} == {fallback.doctor}
        assert (fallback.cost.mean, [len(order) for order in fallback.called_order.values()]) == about(
            (70, [6])
        )
    assert timetable.worst_absence.outcome.cost.mean == about(70)


def test_default_costs_follow_the_wages_and_costlier_waiting_gives_shorter_waits(files):
    files["history"].write_text("duration\n" + "2\n5\n8\n" * 20)
    timetable = teleassign.plan(**files, block_minutes=60, gamma=0, slot_minutes=1).timetable
    assert (timetable.idle_cost, timetable.waiting_cost) == about((3, 1))
    first, *_, last = timetable.trade_off
    assert first.waiting > timetable.outcome.waiting.mean > last.waiting
    assert first.idle < timetable.outcome.idle.mean < last.idle


def test_protection_is_priced_in_money_whatever_the_objective_does(files):
    files["doctors"].write_text(DOCTORS + "A,20,1,0,\nB,20,1,0,\nC,25,1,0,\n")
    steps = [row for row in teleassign.plan(**files, **TERMS).protection if row.model == "robust"]
    assert steps[1].cost < steps[0].cost
    assert [(row.working_cost, row.price, row.worst_day_cost) for row in steps[:2]] == about(
        [
            (40, 0, 40),
            (65, 25, 65),
        ]
    )


def test_the_worst_absence_is_this_schedules_own_and_may_be_a_pair(files):
    files["doctors"].write_text(DOCTORS + "A,1,1,60,x\nB,1,1,60,x\nC,1,1,60,\nD,1,1,60,\n")
    book(files, "A,,x", "B,,x", "C,,", "D,,")
    worst = teleassign.plan(**files, **TERMS | {"gamma": 2}).timetable.worst_absence
    assert (worst.doctors, worst.outcome.unserved.mean, worst.all_tried) == about((("A", "B"), 2, True))


def test_among_many_doctors_the_worst_pair_is_found_through_who_stands_in(files):
    specialties = ["x", "", "", "", "", "", "", "", "x"]
    files["doctors"].write_text(
        DOCTORS + "".join(f"D{n},1,1,60,{specialty}\n" for n, specialty in enumerate(specialties))
    )
    book(files, "D0,,x", "D0,,x", *(f"D{n},," for n in range(1, 9)))
    worst = teleassign.plan(**files, **TERMS | {"gamma": 2}).timetable.worst_absence
    assert (worst.doctors, worst.all_tried) == (("D0", "D8"), False)


def test_a_full_book_is_costed_beside_a_free_schedule_and_its_doctors_are_rostered(files):
    book(files, "c,09:00", "C,09:00", "C,9:05")
    plan = teleassign.plan(**files, **TERMS | {"gamma": 0}, start="09:00")
    assert rows(plan) == about([("P0", "C", 0), ("P1", "C", 0), ("P2", "C", 5)])
    assert (plan.result.objective, plan.timetable.outcome.cost.mean) == about((500, 500 + 10 + 15))
    assert "would cost 500, and save 25 a day" in " ".join(summary(plan))
    book(files, "A,", "B,")
    with pytest.raises(InputError, match="names 2 doctors, but max_doctors is 1"):
        teleassign.plan(**files, **TERMS, max_doctors=1)


@pytest.mark.parametrize(
    ("times", "clock", "minutes"),
    [
        (["0", "12.5", ""], {}, [0, 12.5, np.nan]),
        (["0", "10", "11"], {"start": "09:00"}, [0, 10, 11]),
        (["12:30", "1:15", "1:20 PM", "1:25:00"], {"start": "12:30"}, [0, 45, 50, 55]),
        (["23:45", "00:15"], {"start": "23:30"}, [15, 45]),
        (["01/03/2027 09:30", "2027-03-01T09:40"], {"start": "9:00", "date": "2027-03-01"}, [30, 40]),
        (["2027-03-01T08:30Z"], {"start": "09:00", "date": "2027-03-01", "time_zone": "Europe/Berlin"}, [30]),
        (["03:10"], {"start": "01:30", "date": "2027-03-28", "time_zone": "Europe/Berlin"}, [40]),
    ],
)
def test_booked_times(files, times, clock, minutes):
    book(files, *(f",{time}" for time in times))
    np.testing.assert_equal(booked_minutes(files, **clock), minutes)


def test_typed_times_in_a_workbook(files, tmp_path):
    workbook = openpyxl.Workbook()
    files["patients"] = tmp_path / "patients.xlsx"
    typed = [["P", 1, datetime.time(9, 35)], ["Q", 1, datetime.datetime(2027, 3, 1, 10)], ["R", 1, 20]]
    for row in [["patient", "penalty", "Booked time"], *typed]:
        workbook.active.append(row)
    workbook.save(files["patients"])
    assert booked_minutes(files, start="09:00") == about([35, 60, 20])


@pytest.mark.parametrize(
    ("booking", "clock", "fault"),
    [
        ("Z,", {}, "booked_doctor: 'Z' is unknown"),
        ("B,,x", {}, "booked_doctor: 'B' lacks this patient's specialty"),
        (",09:30", {}, "booked_time: '09:30' is a time on the clock. Say when"),
        (",soon", {}, "booked_time: 'soon' is not a time"),
        (",-5", {}, "booked_time: '-5' is outside"),
        (",08:30", {"start": "09:00"}, "booked_time: '08:30' is outside .* 09:00 to 11:30"),
        (",9.3", {"start": "09:00"}, "booked_time: '9.3' could be minutes"),
        (",2027-03-01T09:30Z", {"start": "09:00"}, "booked_time: .* is in UTC"),
        (",0.396", {"start": "09:00"}, "booked_time: '0.396' could be minutes"),
        (",2027-03-02 09:30", {"start": "09:00", "date": "2027-03-01"}, "booked_time: .* is on another day"),
    ],
)
def test_a_bad_booking_is_named(files, booking, clock, fault):
    book(files, ",", booking)
    with pytest.raises(InputError, match=f"patients.csv, row 3, column {fault}"):
        booked_minutes(files, **clock)


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"start": "soon"}, "is not a time"),
        ({"date": "2027-03-01"}, "date needs the time"),
        ({"date": "2027-02-30", "start": "09:00"}, "is no day"),
        ({"idle_cost": -1}, "idle_cost is -1"),
    ],
)
def test_bad_settings(files, options, fault):
    with pytest.raises(InputError, match=fault):
        teleassign.plan(**files, **TERMS | options)


@pytest.mark.slow
def test_users_text_stays_text_in_every_file(files, tmp_path):
    doctors = ["../a", "../A"]
    patients = ["=1+1", "007", "<i>é</i>", 'a,"b";\\', "x\nEND:VEVENT", "@p"]
    files["doctors"].write_text(DOCTORS + "".join(f"{name},20,1,30,\n" for name in doctors))
    with files["patients"].open("w") as file:
        csv.writer(file).writerows([("patient", "penalty"), *((name, 100) for name in patients)])
    out = tmp_path / "out"
    plan = teleassign.plan(
        **files, **TERMS, start="09:00", date="2027-07-01", time_zone="Europe/Berlin", out=out
    )
    assert sorted(plan.files) == sorted(path for path in out.rglob("[!.]*") if path.is_file())

    listed = table(out / "appointments.csv")
    assert {row["patient"] for row in listed} == {"'=1+1", "'@p", *patients[1:5]}
    assert [listed[-1][name] for name in ("minute", "time", "start")] == [
        "20",
        "09:20",
        "2027-07-01T09:20:00+02:00",
    ]
    calendars = sorted((out / "calendars").iterdir())
    assert [path.name for path in calendars] == ["A-2.ics", "a.ics"]
    all_events = [event for path in calendars for event in events(path)]
    assert {str(event["summary"]) for event in all_events} == {
        "Patient " + name.replace("\n", "\\n") for name in patients
    }
    assert len({event["uid"] for event in all_events}) == 6
    assert (all_events[0].start, all_events[0].duration) == (
        datetime.datetime(2027, 7, 1, 7, tzinfo=datetime.UTC),
        datetime.timedelta(minutes=10),
    )
    sheet = openpyxl.load_workbook(out / "plan.xlsx")["Schedule"]
    assert {(cell.value, cell.data_type) for cell in sheet["C"][1:]} == {(name, "s") for name in patients}
    assert [cell.value for cell in sheet["D"][1:]] == ["09:00", "09:10", "09:20"] * 2

    teleassign.replan(out, away="../a", out=tmp_path / "rest")
    assert "<i>" not in (tmp_path / "rest" / "replan.html").read_text()
    with opened(out / "plan.html") as page:
        assert set(page.locator("#timeline .visit").all_text_contents()) == set(patients)
        assert page.locator(".cards b").all_inner_texts() == ["2", "40", "0.0", "0.0 min"]
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_clinics_own_files_are_kept_and_an_earlier_plans_go(files, tmp_path):
    files["history"] = files["history"].rename(tmp_path / "appointments.csv")
    (tmp_path / "calendars").mkdir()
    (tmp_path / "calendars" / "leave.ics").write_text("BEGIN:VCALENDAR")
    plan = teleassign.plan(**files, **TERMS, start="09:00", date="2027-03-01", out=tmp_path)
    assert files["history"].read_text().startswith("duration")
    assert len(table(tmp_path / "appointments-planned.csv")) == 6
    assert "The plan's is appointments-planned.csv" in plan.warnings[-1]
    assert teleassign.plan(**files, block_minutes=5, gamma=0, out=tmp_path).result.status == "infeasible"
    left = {path.name for path in tmp_path.rglob("[!.]*.*")}
    assert left == {"doctors.csv", "patients.csv", "appointments.csv", "leave.ics", "plan.html", "plan.xlsx"}


@pytest.fixture
def saved(files, tmp_path):
    """A plan's folder, whose input tables have been deleted."""
    book(files, "A,0", "A,10", "A,20", "B,0", "B,10", "C,0")
    teleassign.plan(**files, **TERMS, start="09:00", date="2027-03-01", out=tmp_path / "plan")
    for path in files.values():
        path.unlink()
    return tmp_path / "plan"


def test_replan_gives_the_rest_of_the_block_and_can_be_repeated(saved, tmp_path):
    flags = ["--away=A", "--from=09:10", f"--out={tmp_path / 'rest'}", "--json"]
    fields = json.loads(command("replan", saved / "plan.html", *flags).stdout)
    assert [(visit["patient"], visit["minute"]) for visit in fields["appointments"]] == about(
        [
            ("P4", 10),
            ("P1", 10),
            ("P2", 20),
        ]
    )
    changes = table(tmp_path / "rest" / "changes.csv")
    assert [(row["patient"], row["old_doctor"], row["time"]) for row in changes] == [
        ("P1", "A", "09:10"),
        ("P2", "A", "09:20"),
    ]
    old = events(saved / "calendars" / "A.ics")[1]
    new = events(tmp_path / "rest" / "calendars" / "C.ics")[1]
    assert (new["uid"], new["sequence"]) == (old["uid"], 2)

    again = teleassign.replan(tmp_path / "rest", away=["C"], since=12, waiting="P1")
    assert again.away == ("C", "A")
    assert [(visit.doctor, visit.minute) for visit in again.appointments] == about([("B", 20), ("B", 30)])
    assert (again.outcome.overtime.mean, again.outcome.unserved.mean) == about((10, 0))


def test_replan_from_the_start_is_the_plans_fallback(files, tmp_path):
    files["history"].write_text("duration\n" + "3\n5\n9\n" * 20)
    fallback = teleassign.plan(**files, **TERMS, out=tmp_path).fallbacks[0]
    assert teleassign.replan(tmp_path, away=fallback.doctor).changes == fallback.changes


def test_replan_asks_after_a_patient_who_may_still_be_waiting(files, tmp_path):
    book(files, "A,0", "A,5", "B,0")
    teleassign.plan(**files, **TERMS, out=tmp_path)
    assert "Check that P1 had been seen" in teleassign.replan(tmp_path, away="A", since=8).warnings[0]


def test_replan_refuses_what_it_cannot_use(saved, tmp_path):
    for options, fault in (
        ({"away": "Z"}, "'Z', who is not on this plan's roster. Choose from A, B and C"),
        ({"away": ""}, "names nobody"),
        ({"since": "14:00"}, "from 09:00 to 10:00"),
        ({"since": "nan"}, "is not a time"),
        ({"waiting": "P3"}, "no appointment with a doctor who is away"),
        ({"out": saved}, "holds a plan, which would be lost"),
    ):
        with pytest.raises(InputError, match=fault):
            teleassign.replan(saved, **{"away": "A"} | options)
    text = (saved / "saved-plan.json").read_text()
    for content, fault in (
        (text[:200], "is damaged"),
        ("[]", "is not a saved plan"),
        (text.replace('"format_version": 3', '"format_version": 4'), "later release"),
        (text.replace('"pool": 0', '"pool": 7'), "pool or doctor is unknown"),
        (text.replace('"hours": 30.0', '"hours": NaN'), "at doctors.0.hours"),
        (text.replace('"2027-03-01"', '"soon"'), "is damaged"),
    ):
        (saved / "saved-plan.json").write_text(content)
        with pytest.raises(InputError, match=f"saved-plan.json.*{fault}"):
            teleassign.replan(saved, away="A")
    with pytest.raises(InputError, match="cannot be read"):
        teleassign.replan(tmp_path, away="A")


def test_a_saved_plan_of_format_1_opens(tmp_path):
    shutil.copy(ROOT / "tests/data/saved-plan-1.json", tmp_path / "saved-plan.json")
    rest = teleassign.replan(tmp_path, away="A", since="09:10")
    assert [(change.patient, change.minute) for change in rest.changes] == about([("P1", 10), ("P2", 20)])


def test_a_long_history_is_saved_with_its_mean_and_spread(files, tmp_path):
    minutes = np.random.default_rng(0).gamma(9, 0.5, 4321)
    files["history"].write_text("duration\n" + "\n".join(map(str, minutes)))
    teleassign.plan(**files, **TERMS | {"gamma": 0}, scenarios=5, out=tmp_path)
    (pool,) = read_saved(tmp_path / "saved-plan.json")._state.block.pools
    assert (len(pool), pool.mean()) == (2000, pytest.approx(minutes.mean()))
    assert pool.std() == pytest.approx(minutes.std(), rel=1e-3)


def test_progress_reaches_a_log(files, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.001)
    steps = []
    with progress.Progress(logged=True) as display:

        def on_progress(name, share):
            steps.append((name, share))
            display.step(name, share)

        teleassign.plan(**files, **TERMS, on_progress=on_progress)
    assert {"Scheduling", "Preparing fallbacks"} <= {name for name, _ in steps}
    assert all(0 <= share <= 1 for _, share in steps)
    assert " s  Scheduling: " in capsys.readouterr().err
