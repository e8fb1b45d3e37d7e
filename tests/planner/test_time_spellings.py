"""Times and zones are read alike in tables, flags and configs, and rotas are read as people keep them."""

import datetime
import re
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from tolerance import about

import teleassign
from teleassign import InputError
from teleassign.cli.clinic_file import read_options
from teleassign.planner.clinic.times import read_time
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.tables.values import BadValue

FILES = Path(__file__).parents[1] / "data/faults/files"
HISTORY = pd.DataFrame({"duration": [9, 10, 11] * 10})
CHICAGO = {"date": "2030-03-04", "time_zone": "America/Chicago"}


def table(columns, key, ids):
    if not isinstance(columns, dict):
        return columns
    rows = len(next(iter(columns.values())))
    return pd.DataFrame({key: ids[:rows]} | columns)


def read(doctors=None, patients=None, history=HISTORY, **options):
    doctors = {"start": ["09:00"], "end": ["17:00"]} if doctors is None else doctors
    return teleassign.read_clinic(
        doctors=table(doctors, "doctor", list("ABC")),
        patients=table(["P"] if patients is None else patients, "patient", [f"P{n}" for n in range(99)]),
        history=history,
        **options,
    )


def hours(clinic):
    """Return each doctor's start, end and breaks, on the clock."""
    label = clinic.clock.label
    return [
        " ".join(f"{label(start)}-{label(end)}" for start, end in [(duty.start, duty.closes), *duty.breaks])
        for duty in clinic.hours.duties
    ]


SPELLINGS = {
    "9:30": [
        "9:30",
        "09:30:00",
        "9:30am",
        "9:30 a.m.",
        "9.30",
        "9,30",
        "9h30",
        "9:30 Uhr",
        "９：３０",
        "0930",
    ],
    "14:00": ["2 PM", "2pm", "2:00 p.m.", "14h", "14 Uhr", "14.00 h", "2030-03-04T14:00", "4 March 2030 2pm"],
    "9:00": [
        *("10:00 AMERICA/NEW_YORK", "10:00 america/new york", "12:00 America/Argentina/Buenos_Aires"),
        *("10:00 Etc/GMT+5", "10:00 US/Eastern", "2030-03-04T16:00[Europe/Berlin]", "10:00 (GMT-05:00)"),
        *(
            "16:00 (UTC+01:00) Amsterdam, Berlin",
            "(UTC-05:00) Eastern Time (US & Canada) 10:00",
            "10:00 UTC-5",
        ),
        *("10:00 (EST)", "10am ET", "10:00 est", "10:00 Eastern Standard Time", "15:00Z", "10:00-05:00"),
        *("2030-03-04T10:00-05:00[America/New_York]", "4pm UTC+01:00", "16h00 CET", "16.00 CET", "9:00 CST"),
        *(
            "Mon Mar 04 2030 10:00:00 GMT-0500 (Eastern Standard Time)",
            "2030-03-05 00:00 JST",
            "3pm London time",
        ),
    ],
}


@pytest.mark.parametrize("time", SPELLINGS)
def test_a_spelling_is_taken_by_a_table_the_start_and_replan(time):
    texts = SPELLINGS[time]
    minute = read_time(time, WallClock("09:00"), 480)
    clock = WallClock("09:00", **CHICAGO)
    assert {text: read_time(text, clock, 480) for text in texts} == dict.fromkeys(texts, minute)
    # One column has one way of writing bare numbers.
    in_one_column = [text for text in texts if text != "0930"]
    booked = read(patients={"booked_time": in_one_column}, **CHICAGO).bookings.minute
    assert booked.tolist() == about([minute] * len(in_one_column))
    for text in texts[2::4]:
        assert read(start=text, **CHICAGO).clock.start == time.zfill(5)


def test_the_start_may_be_an_object_or_a_configs_key(tmp_path):
    assert read(start=datetime.time(9, 30)).clock.start == "09:30"
    assert read(start=datetime.time(10, 30, tzinfo=ZoneInfo("US/Eastern")), **CHICAGO).clock.start == "09:30"
    config = tmp_path / "clinic.yaml"
    config.write_text("start: 9.30\n")
    assert read(**read_options(config)).clock.start == "09:30"
    config.write_text("start: soon\n")
    with pytest.raises(InputError, match="line 1: start: 'soon' is not a time"):
        read_options(config)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("9:75", "is not a time. Type one like 09:30."),
        ("9:30 Mars/Olympus", "has an unknown zone, 'Mars/Olympus'."),
        ("9:30 (XYT)", "has an unknown zone, 'XYT'."),
        ("9:30 (New York)", "has an unknown zone, 'New York'."),
        ("9:30 IST", "has a zone with several meanings, IST."),
        ("9:30-05:00 Europe/Berlin", "has an unknown zone, 'UTC-05:00 with Europe/Berlin'."),
        ("09:30-10:00", "is two times."),
        ("2030-03-05 9:30 ET", "is on another day"),
    ],
)
def test_a_refusal_has_the_same_words_everywhere(text, fault):
    with pytest.raises(BadValue, match=re.escape(fault)):
        read_time(text, WallClock("09:00", **CHICAGO), 480)
    for place in ({"start": text}, {"patients": {"booked_time": [text]}}):
        with pytest.raises(InputError, match=re.escape(fault)):
            read(**place, **CHICAGO)


def test_replan_takes_minutes_afternoons_and_times_shortly_before_the_start():
    clock = WallClock("09:00")
    assert [read_time(text, clock, 300) for text in ("30", "7.5", "10", "1:15")] == about([30, 7.5, 10, 255])
    assert read_time("8:50", clock, 720) == about(-10)
    with pytest.raises(BadValue, match="Say when the block begins, as in start="):
        read_time("9.50", WallClock(), 300)


def test_the_four_ways_to_write_new_york():
    clinic = read(patients=FILES / "patients-zones.csv", **CHICAGO)
    assert clinic.bookings.minute.tolist() == about([30] * 4)


def test_a_named_zone_keeps_its_summer_time():
    summer = WallClock("09:00", "2030-07-01", "Europe/London")
    texts = ["10:30 (UTC+01:00) Amsterdam, Berlin", "4:30 Eastern Standard Time", "4:30 ET", "4:30 EDT"]
    assert [read_time(text, summer, 300) for text in texts] == about([30] * 4)
    # America has changed its clocks, and Europe has not.
    assert read_time("5:30 ET", WallClock("09:00", "2030-03-20", "Europe/London"), 300) == about(30)
    assert read_time("9:30 Mountain Standard Time", WallClock("09:00", "2030-07-01", "US/Arizona"), 300) == 30


@pytest.mark.parametrize(
    "rota",
    [
        {"start": ["10:00 ET"], "end": ["5:00 ET"], "breaks": ["13:00-13:30 America/New_York"]},
        {"Start (UTC)": ["15:00"], "end_time_utc": ["22:00"], "breaks": ["13:00-05:00 - 13:30-05:00"]},
        {"start": ["10:00"], "end": ["17:00"], "breaks": ["13:00-13:30"], "Time zone": ["US/Eastern"]},
        {"hours (ET)": ["10am-1pm, 1:30-5pm"]},
    ],
)
def test_a_rotas_zone_is_honoured_wherever_it_stands(rota):
    clinic = read(rota, **CHICAGO)
    assert (clinic.clock.start, hours(clinic), clinic.warnings) == ("09:00", ["09:00-16:00 12:00-12:30"], [])


def test_a_zone_that_cannot_be_used_is_refused_and_not_ignored():
    with pytest.raises(InputError, match=r"column not_before: '15:30Z' is in UTC. Give date and time_zone"):
        read(patients={"not_before": ["15:30Z"]})
    with pytest.raises(InputError, match="column start: '9:00' has an unknown zone, 'Narnia'"):
        read({"start": ["9:00"], "end": ["12:00"], "tz": ["Narnia"]}, **CHICAGO)
    with pytest.raises(InputError, match="'10:30 PT' is in another zone, PT, than ET"):
        read({"start": ["9:00 ET"], "end": ["12:00 ET"]}, {"booked_time": ["10:30 PT"]})
    # Chicago has this offset in summer only.
    with pytest.raises(InputError, match=r"is in another zone, EST. Give date"):
        read(patients={"booked_time": ["10:30 EST"]}, time_zone="America/Chicago")


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("9:30 ET", {}, "is taken for the clinic's zone"),
        ("9:30 (hora de Lima)", CHICAGO, "is read without its brackets"),
        ("9:30 CST", CHICAGO | {"date": "2030-07-01"}, "is converted to that day's CDT"),
    ],
)
def test_an_assumption_about_a_zone_is_stated(text, options, warning):
    (message,) = read(patients={"booked_time": [text]}, **options).warnings
    assert warning in message


@pytest.mark.parametrize(
    "history",
    [
        {"began": "2030-03-10 01:50 America/New_York", "ended": "2030-03-10 03:10 America/New_York"},
        {"began": "2030-11-03 01:50 ET", "ended": "2030-11-03 01:10 ET"},
        {"began": "2030-03-04 09:50 (GMT-05:00)", "ended": "2030-03-04 16:10 [Europe/Berlin]"},
        {"began_utc": "2030-03-04 14:50", "ended (ET)": "2030-03-04 10:10"},
        {"began": "2030-03-31 01:50", "ended": "2030-03-31 03:10", "timezone": "Europe/Berlin"},
    ],
)
def test_a_historys_zones_are_honoured(history):
    start, end, *_ = history
    clinic = read(history=pd.DataFrame([history]), start_column=start, end_column=end)
    assert clinic.history.minutes.tolist() == about([20])


def test_a_historys_unusable_zones_are_refused():
    history = pd.DataFrame({"began": ["9:50 ET", "9:50 Mars/Olympus"], "ended": ["9:10 CT", "10:10 UTC"]})
    with pytest.raises(InputError, match=r"(?s)in different zones.*unknown zone, 'Mars/Olympus'"):
        read(history=history, start_column="began", end_column="ended")


@pytest.mark.parametrize(
    "rota",
    [
        "Physician,Shift start,Shift end,Lunch\nA,9:00,17:00,12:00-12:30",
        "name,from,until,break_start,break_end\nA,0900,1700,12:00,12:30",
        "Provider,begin,finish,break,lunch\nA,9am,5pm,12:00-12:10,12:10 to 12:30",
        "clinician,shift\nA,09:00-12:00|12:30-17:00",
        "doctor,name,Working hours,breaks\nA,Ann,9-5pm,12.00-12.30",
    ],
)
def test_the_usual_headers_of_a_rota(rota, tmp_path):
    (tmp_path / "rota.csv").write_text(rota)
    clinic = read(tmp_path / "rota.csv")
    assert (clinic.doctors.ids, hours(clinic)) == (("A",), ["09:00-17:00 12:00-12:30"])


def test_start_time_is_the_start_unless_a_column_has_the_exact_name():
    assert hours(read(FILES / "doctors-start-time.csv")) == ["09:00-12:00", "14:00-17:00"]
    other_columns = {"from": ["08:00"], "hours": [37.5], "break": [30], "lunch": ["yes"]}
    assert hours(read({"start": ["09:00"], "end": ["12:00"]} | other_columns)) == ["09:00-12:00"]


def test_each_table_of_a_workbook_is_found_under_other_headers(tmp_path):
    with pd.ExcelWriter(tmp_path / "clinic.xlsx") as book:
        patients = pd.DataFrame({"Name": ["P"], "Provider": ["A"], "Appointment time": ["9:30"]})
        patients.to_excel(book, sheet_name="Patients", index=False)
        pd.DataFrame({"Name": ["A"], "Hours": ["9:00-12:00"]}).to_excel(
            book, sheet_name="Doctors", index=False
        )
    clinic = read(tmp_path / "clinic.xlsx", tmp_path / "clinic.xlsx")
    assert (clinic.doctors.ids, clinic.patients.ids) == (("A",), ("P",))
    assert (clinic.bookings.doctor[0], clinic.bookings.minute[0]) == about((0, 30))


def test_no_advice_leads_past_hours_that_were_not_read():
    with pytest.raises(InputError, match="the times in 'Monday' are not read") as refusal:
        read({"Monday": ["14:00-17:00"]})
    assert "block_minutes" not in str(refusal.value)
    assert "could be booked outside them" in read({"Monday": ["14:00-17:00"]}, block_minutes=60).warnings[0]
    with pytest.raises(InputError, match="'off' is not a time"):
        read({"start": ["off", "off", "14:00"]}, block_minutes=60, start="09:00")


@pytest.mark.parametrize(
    ("rota", "options"),
    [
        (FILES / "doctors-bare-hours.csv", {}),
        ({"start": [9], "end": [17]}, {"block_minutes": 480, "start": "09:00"}),
        ({"start": [900], "end": [1200]}, {}),
        ({"hours": ["9-5"]}, {}),
        ({"start": ["9:00"], "end": ["17:00"], "breaks": ["1-2"]}, {}),
    ],
)
def test_bare_hours_are_never_minutes(rota, options):
    with pytest.raises(InputError, match=r"could be .* like 09:[03]0") as refusal:
        read(rota, **options)
    assert "block_minutes" not in str(refusal.value)


def test_a_24_hour_rota_is_not_taken_to_lack_pm():
    assert hours(read({"start": ["08:00"], "end": ["17:00"]}, start="1pm")) == ["13:00-17:00"]
    assert hours(read({"start": ["20:00"], "end": ["08:00"]})) == ["20:00-08:00"]


def test_minutes_from_the_start_stay_minutes():
    assert hours(read({"start": [10], "end": [150]}, start="09:00")) == ["09:10-11:30"]
    assert read(patients={"booked_time": ["0.00", "10.00"]}).bookings.minute.tolist() == about([0, 10])


TWO_DOCTORS = {"start": ["09:00"] * 2, "end": ["12:00"] * 2, "specialties": ["skin", ""]}


@pytest.mark.parametrize(
    ("patients", "options", "warning"),
    [
        ({"booked_doctor": list("AAB"), "booked_time": ["9:30"] * 3}, {}, "rows 0 and 1 at 09:30 with A."),
        ({"booked_time": ["9:30"] * 3}, {}, "rows 0, 1 and 2 at 09:30 with only 2 doctors"),
        ({"booked_time": ["9:30"] * 2, "specialty": ["skin"] * 2}, {}, "rows 0 and 1 at 09:30 with A."),
        ({"Status": ["Booked", "Cancelled by patient", "No-show", "arrived"]}, {}, "in rows 1 and 2, but"),
        ({"cancelled": ["no", "yes", "", "2030-03-01"]}, {}, "in rows 1 and 3, but"),
        ({"Day": ["Monday", "Tue"]}, {"date": "2030-03-04"}, "another day in row 1 than date="),
        ({"date": ["04/03/2030", "5 March 2030"]}, {"date": "2030-03-04"}, "another day in row 1 than date="),
        ({"booked_time": ["2030-03-04 9:00", "2030-03-05 9:30"]}, {}, "another day in row 1 than in row 0"),
    ],
)
def test_bookings_that_cannot_be_meant_are_named_and_kept(patients, options, warning):
    clinic = read(TWO_DOCTORS, patients, **options)
    assert warning in clinic.warnings[0]
    assert clinic.set_aside == []


def test_a_rota_of_several_days_is_named():
    clinic = read(TWO_DOCTORS | {"Date": ["2030-03-04", "2030-03-05"]})
    assert "doctors DataFrame: column Date has another day in row 1" in clinic.warnings[0]


def test_what_can_be_meant_has_no_warning():
    assert read(TWO_DOCTORS, {"booked_time": ["9:30"] * 2}).warnings == []
    exported = {"doctor": ["A", "A"], "minute": [0, 0], "time": ["09:00"] * 2, "usual_minutes": [10, 10]}
    assert read(TWO_DOCTORS, exported).warnings == []
    night = {"start": ["2030-03-04 22:00"], "end": ["2030-03-05 00:00"], "max_overtime": [30]}
    assert read(night, {"booked_time": ["2030-03-04 23:30", "2030-03-04 23:45"]}).warnings == []
