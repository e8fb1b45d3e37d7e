"""Durations as tools print them, and the minutes between two times."""

import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from teleassign.tables.header import split_unit
from teleassign.tables.times.spans import SpanFault, minutes_between
from teleassign.tables.values import BadValue, parse_number


def span(*rows, zone=None):
    """The first row's minutes, or its fault."""
    minutes, fault = minutes_between(
        *(pa.array(column, pa.string()) for column in zip(*rows, strict=True)), zone
    )
    return SpanFault(fault[0]) if fault[0] else minutes[0].item()


DURATIONS = {
    "24m 30s": 24.5,
    "1 hr 15 min": 75,
    "PT15M": 15,
    "PT1H2M30S": 62.5,
    "P0DT0H15M0.0S": 15,
    "PT1.500M": 1.5,
    "1h30": 90,
    "1,5 h": 90,
    "1 hour and 5 minutes": 65,
    "40s": 2 / 3,
    "0 days 00:15:00": 15,
    "12:30 min": 12.5,
    "1h, 2m": 62,
    "12 Min.": 12,
    "15分钟": 15,
    "-5m 30s": -5.5,
    "-0:15:00": -15,
    "12:30.0": 12.5,
    "90000 ms": 1.5,
}


@pytest.mark.parametrize("text", DURATIONS)
def test_a_duration_with_its_units_ignores_the_columns(text):
    for kind in ("minutes", "seconds"):
        assert parse_number(text, kind, lambda _: None) == pytest.approx(DURATIONS[text])


@pytest.mark.parametrize(
    "text",
    [
        "P1M",
        "30s 2m",
        "5m 5m",
        "10-15 min",
        "8:30 AM",
        "2030-03-04 08:00:00",
        "5m 3",
        "m",
        "1h3",
        "--5",
        "1 2 min",
    ],
)
def test_what_is_no_duration(text):
    with pytest.raises(BadValue):
        parse_number(text, "minutes", lambda _: None)


def test_units_in_headers():
    units = {
        **dict.fromkeys(
            ["Duration (s)", "duration_sec", "durationSeconds", "Length in seconds", "seconds"], "seconds"
        ),
        **dict.fromkeys(["Duration (Minutes)", "Dauer [min]", "Duration, mins."], "minutes"),
        **dict.fromkeys(
            ["durations", "patient's", "after_hours_duration", "Duration (hh:mm:ss)", "ServTime"]
        ),
        "Talk time (mm:ss)": "m:ss",
        "duration_h": "hours",
    }
    assert {name: split_unit(name).unit for name in units} == units


FORMATS = [
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%d %H:%M:%S.000",
    "%Y/%m/%d %H:%M",
    "%Y%m%dT%H%M%S",
    "%Y%m%d%H%M",
    "%Y-%m-%dT%H:%M%z",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d.%m.%y %H:%M:%S",
    "%m-%d-%y, %I:%M:%S%p",
    "%d.%m.%Y %H.%M",
    "%y-%m-%d %H:%M",
    "%d %b %Y %H:%M",
    "%A, %B %d, %Y at %I:%M\u202f%p",
    "%a %b %d %H:%M:%S UTC %Y",
    "%H:%M %d/%m/%Y",
    "%d-%b-%y %H:%M",
    "%H:%M",
    "%H:%M:%S",
    "%I:%M %p",
    "%I.%M%p",
    "%Hh%M",
    "%Y年%m月%d日 %H:%M",
    "1899-12-30 %H:%M:%S",
    "%a %H:%M",
]
moments = st.datetimes(
    datetime.datetime(2001, 1, 1), datetime.datetime(2040, 1, 1), timezones=st.just(datetime.UTC)
)
visits = st.tuples(moments, st.sampled_from([None, 11, 12, 23]), st.integers(1, 170))


@pytest.mark.parametrize("form", FORMATS)
@given(st.lists(visits, min_size=1, max_size=4))
@pytest.mark.slow
def test_every_usual_form_gives_the_true_minutes(form, visits):
    starts = [start.replace(hour=hour or start.hour, second=0, microsecond=0) for start, hour, _ in visits]
    lengths = [length for *_, length in visits]
    ends = [start + datetime.timedelta(minutes=length) for start, length in zip(starts, lengths, strict=True)]
    minutes, _ = minutes_between(
        *(pa.array([moment.strftime(form) for moment in column]) for column in (starts, ends)), None
    )
    assert minutes.tolist() == lengths


SPANS = {
    ("2030-03-31T01:50:00+01:00", "2030-03-31T03:10:00+02:00"): 20,
    ("2030-10-27 02:50 CEST", "2030-10-27 02:05 CET"): 15,
    (
        "Sun Nov 03 2030 01:50:00 GMT-0500 (Central Daylight Time)",
        "Sun Nov 03 2030 01:05:00 GMT-0600 (CST)",
    ): 15,
    ("2030-03-04T08:00:00Z", "2030-03-04T09:15:00+01:00"): 15,
    ("2030-03-04 08:00 JST", "2030-03-04 08:15 JST"): 15,
    ("2030-10-27 01:50 IST", "2030-10-27 01:55 GMT"): SpanFault.DOUBTFUL_START_ZONE,
    ("2030-03-04T08:00:00Z", "2030-03-04 08:15"): SpanFault.ONE_ZONE,
    ("03/04/2030 23:50", "04/04/2030 00:10"): 20,
    ("03/04/2030 23:50", "03/05/2030 00:10"): 20,
    ("2030-03-04 23:50", "2030-03-05"): 10,
    ("2030-03-04", "2030-03-04 08:10"): SpanFault.START_UNREADABLE,
    ("2030-03-04 23:50", "00:10"): 20,
    ("23:50", "24:00"): 10,
    ("12:50", "1:05"): 15,
    ("1:00", "1:15 PM"): 15,
    ("11:50 a.m.", "12:10 p.m."): 20,
    ("9am", "9:20am"): 20,
    ("下午 12:50", "下午 1:05"): 15,
    ("0850", "0905"): 15,
    ("850", "905"): SpanFault.START_UNREADABLE,
    ("8.5", "8.75"): SpanFault.START_UNREADABLE,
    ("47546.33333333334", "47546,34027777778"): 10,
    ("0.99305555555", "0.00694444444"): 20,
    ("1900000000", "1900000750"): 12.5,
    ("1900000000000", "1900000750000"): 12.5,
    ("08:00:00,5", "08:00:30,5"): 0.5,
    ("9:15", "9:10"): SpanFault.END_BEFORE_START,
    ("14:00", "13:00"): SpanFault.END_BEFORE_START,
    ("2030-03-04 09:15", "2030-03-04 09:10"): SpanFault.END_BEFORE_START,
    ("2030-03-04 09:15", "2030-03-05 09:30"): SpanFault.TOO_LONG,
    ("2030-03-04 09:15", "2030-03-05 09:10"): SpanFault.TOO_LONG,
    ("2030-03-04 09:15", "2030-13-44 09:30"): SpanFault.END_UNREADABLE,
    ("9:15", "later"): SpanFault.END_UNREADABLE,
    ("9:75", "10:30"): SpanFault.START_UNREADABLE,
}


@pytest.mark.parametrize("row", SPANS)
def test_spans(row):
    outcome = span(row)
    assert (type(outcome) is SpanFault, outcome) == (type(SPANS[row]) is SpanFault, SPANS[row])


def test_the_rest_of_the_column_settles_what_one_row_leaves_open():
    assert span(("12:50", "1:05"), ("14:00", "14:10")) is SpanFault.END_BEFORE_START
    assert (
        span(("03/04/2030 23:50", "03/05/2030 00:10"), ("25/04/2030 09:00", "25/04/2030 09:10"))
        is SpanFault.TOO_LONG
    )


def test_day_or_month_is_refused_only_where_it_changes_a_duration():
    # Clocks in New York go forward on 10 March 2030, and not on 3 October.
    row = "03/10/2030 01:50", "03/10/2030 03:10"
    assert span(row) == 80
    assert span(row, zone="America/New_York") is SpanFault.DAY_OR_MONTH
    assert span(row, ("03/25/2030 09:00", "03/25/2030 09:10"), zone="America/New_York") == 20


@given(
    st.sampled_from(["2030-03-31", "2030-10-27"]), st.integers(-120, 180), st.integers(1, 59), st.booleans()
)
def test_a_named_zone_carries_local_times_over_a_clock_change(day, minute, length, start_in_utc):
    start = datetime.datetime.fromisoformat(f"{day}T00:00Z") + datetime.timedelta(minutes=minute)
    moments = start, start + datetime.timedelta(minutes=length)
    local = [f"{moment.astimezone(ZoneInfo('Europe/Berlin')):%Y-%m-%d %H:%M}" for moment in moments]
    assert span((start.isoformat() if start_in_utc else local[0], local[1]), zone="Europe/Berlin") == length


@given(
    st.lists(st.text("0123456789:/-+. TZapmh\0", max_size=22) | st.text(max_size=8), min_size=2, max_size=2)
)
def test_no_text_crashes_or_gives_an_impossible_span(texts):
    for zone in (None, "Europe/Berlin"):
        minutes, fault = minutes_between(pa.array(texts[:1]), pa.array(texts[1:]), zone)
        assert np.isnan(minutes[0]) if fault[0] else 0 <= minutes[0] <= 720
