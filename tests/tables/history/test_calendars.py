"""Calendars are read and written as RFC 5545 and 5546 say."""

import codecs
import gzip
import re
from itertools import permutations

import pandas as pd
import pytest
from histories import read
from instances import ROOT

import teleassign
from teleassign import InputError
from teleassign.planner.outputs.calendars import calendars
from teleassign.tables.history.reader import read_history
from teleassign.tables.history.settings import HistoryFormat

FILES = ROOT / "tests/data/faults/files"
START = "DTSTART:20300304T090000Z"


def event(uid, *lines):
    return "\r\n".join(["BEGIN:VEVENT", f"UID:{uid}", *lines, "END:VEVENT"])


def visit(uid, minutes, *lines):
    return event(uid, START, f"DURATION:PT{minutes}M", *lines)


def calendar(*lines):
    return "\r\n".join(["BEGIN:VCALENDAR", "VERSION:2.0", *lines, "END:VCALENDAR", ""])


def files(folder, *contents):
    paths = [folder / f"{number}.ics" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content.encode())
    return paths


def minutes_in(folder, *contents, **layout):
    return sorted(read(files(folder, *contents), **layout)[0].minutes.tolist())


def test_a_line_may_be_folded_inside_a_character(tmp_path):
    content = (FILES / "fold.ics").read_bytes()
    packed = tmp_path / "fold.ics.gz"
    packed.write_bytes(
        gzip.compress(codecs.BOM_UTF8 + re.sub(rb"(?m)^[A-Z]+:", lambda name: name[0].lower(), content))
    )
    for path in (FILES / "fold.ics", packed):
        assert read(path)[0].category.tolist() == ["erstgespräch"] * 40


def test_a_length_is_elapsed_time(tmp_path):
    assert set(read(FILES / "dst.ics")[0].minutes) == {20}
    for zone in (";TZID=Europe/Berlin", ";TZID=W. Europe Standard Time", ";TZID=Ours", ""):
        content = calendar(event("a", f"DTSTART{zone}:20300331T015000", f"DTEND{zone}:20300331T031000"))
        assert minutes_in(tmp_path, content, time_zone="Europe/Berlin") == [20]
        assert ("'Ours' is unknown" in read(files(tmp_path, content))[1]) == ("Ours" in zone)


def test_a_calendar_with_no_visit_says_why(tmp_path):
    with pytest.raises(
        InputError, match=r"cancel\.ics: holds no visit: 40 events cancelled by METHOD:CANCEL"
    ):
        read(FILES / "cancel.ics")
    without_end = files(tmp_path, calendar(event("a", START)))
    with pytest.raises(InputError, match="1 event with no DTEND or DURATION"):
        read(without_end)
    assert read(without_end, usual_minutes=15)[0].rows == 1


@pytest.mark.parametrize(
    ("message", "minutes"),
    [
        (["method:cancel", event("a")], [20]),
        (["METHOD:CANCEL", event("a", "RECURRENCE-ID;TZID=Europe/Berlin:20300311T100000")], [10, 20]),
        (["METHOD:CANCEL", event("a", "RECURRENCE-ID;RANGE=THISANDFUTURE:20300305T090000Z")], [10, 20]),
        (["METHOD:CANCEL", event("b", "SEQUENCE:1")], [10, 12, 20]),
        (["METHOD:REQUEST", visit("b", 25, "SEQUENCE:2", "DTSTAMP:20300102T000000Z")], [10, 12, 25]),
        (["METHOD:COUNTER", visit("b", 25, "SEQUENCE:3")], [10, 12, 20]),
        (["METHOD:ADD", visit("a", 25, "SEQUENCE:1")], [10, 12, 20, 25]),
    ],
)
def test_messages_change_the_events_of_any_calendar_in_any_order(tmp_path, message, minutes):
    booked = calendar(
        visit("a", 10, "RRULE:FREQ=WEEKLY"),
        visit("a", 12, "RECURRENCE-ID:20300311T090000Z"),
        visit("b", 20, "SEQUENCE:2", "DTSTAMP:20300101T000000Z"),
    )
    for first, second in permutations([booked, calendar(*message)]):
        assert minutes_in(tmp_path, first + second) == minutes
        assert minutes_in(tmp_path, first, second) == minutes


def test_an_event_with_a_repeated_property_is_named():
    history, warned = read(FILES / "dup.ics")
    assert len(history.minutes) == 39
    assert re.search(r"\(UID 'u\d+'\) has DTSTART more than once", warned)


@pytest.mark.parametrize(
    ("lines", "counts"),
    [
        ([START, "DURATION:PT9M", "SEQUENCE:1", "SEQUENCE:2"], False),
        ([START, "DURATION:PT9M", "SEQUENCE:Secret"], False),
        ([START, "DURATION:20300304T091000Z"], False),
        ([START, "DURATION:PT9M", "DTEND:20300304T091000Z"], False),
        ([START, "DTEND;TZID=Ours:20300304T091000"], False),
        (["DTSTART:Secret", "DURATION:PT9M"], False),
        ([START, "DURATION:PT9M", "SUMMARY:Secret", "SUMMARY:Secret"], True),
        ([START, "DURATION:PT9M", "RRULE:FREQ=Secret"], True),
    ],
)
def test_a_faulty_event_is_named_and_not_shown(tmp_path, lines, counts):
    sound = [visit(number, 10 + number) for number in range(3)]
    history, warned = read(files(tmp_path, calendar(*sound, event("odd", *lines))))
    assert (9 in history.minutes) == counts
    assert "event 4 (UID 'odd') has" in warned
    assert "Secret" not in warned


@pytest.mark.parametrize(
    "broken",
    [
        calendar(visit("odd", 9, "BEGIN:VALARM", "TRIGGER:soon", "END:VALARM")),
        calendar(visit("odd", 9)).partition("END:VEVENT")[0],
    ],
    ids=["alarm", "cut short"],
)
def test_an_event_that_cannot_be_parsed_is_named(tmp_path, broken):
    with pytest.raises(InputError, match=r"0\.ics: event 2 \(UID 'odd'\) is malformed or cut short"):
        minutes_in(tmp_path, calendar(visit("a", 10)) + broken)


@pytest.mark.filterwarnings("ignore::teleassign.InputWarning")
def test_of_several_categories_the_patients_own_counts(tmp_path):
    paths = files(tmp_path, calendar(visit("a", 10, "CATEGORIES:Video,Billed", "CATEGORIES:New")))
    assert read_history(paths, HistoryFormat(), categories=["new"]).category.tolist() == ["new"]
    assert read_history(paths, HistoryFormat()).category.tolist() == ["video"]


def texts_in(content, name):
    """By the grammar of RFC 5545, section 3.3.11, so that a fault of the library cannot hide itself."""
    unfolded = re.sub(rb"\r\n[ \t]", b"", content).decode()
    values = re.findall(rf"^{name}:(.*)\r$", unfolded, re.MULTILINE)
    assert all(re.fullmatch(r"([^\\;,]|\\[\\;,nN])*", value) for value in values)
    return [re.sub(r"\\(.)", lambda pair: "\n" if pair[1] in "nN" else pair[1], value) for value in values]


def test_every_text_that_we_write_is_read_back_as_it_was():
    doctor = r"Lee, A; EAST\new"
    patients = [r"SITE\North-1", "a\\\\n,b;c\\", "é\\N," * 30]
    plan = teleassign.plan(
        doctors=pd.DataFrame({"doctor": [doctor]}),
        patients=pd.DataFrame({"patient": patients}),
        history=pd.DataFrame({"duration": [10, 12]}),
        block_minutes=60,
        start="09:00",
        date="2030-03-04",
        gamma=0,
        costing="day",
        roster=[doctor],
    )
    (content,) = calendars(plan._state).values()
    assert sorted(texts_in(content, "SUMMARY")) == sorted(f"Patient {name}" for name in patients)
    assert texts_in(content, "X-WR-CALNAME") == [doctor]
