"""The other headers that rotas and booking lists use for teleassign's columns."""

from itertools import product

from teleassign.tables.columns import Spellings

# This matches a time of day such as 9:30, 9.30, 9h30, 9am or 0930. It only recognises a column of times.
CLOCK_LIKE = (
    r"(?i:(?<![\d.,:])(?:[01]?\d|2[0-4])(?::[0-5]\d|[.h][0-5]\d(?![\d.])| ?(?:[ap]\.?m\b|[ap]\b|uhr\b))"
    r"|\bnoon\b|^0[6-9][0-5]\d\b)"
)
# This stands between the two ends of a range.
DASH = r"(?:[-‐‑‒–—−~〜]|\b(?i:to|until|till|bis)\b)"
# This matches an hour with no colon: 9, 9h or 930.
_HOUR = r"(?:[01]?\d|2[0-4])(?:[0-5][05]| ?h)?"
# These two recognise a column of times, which may be bare numbers, and a column of ranges such as 9-17.
_TIME = rf"{CLOCK_LIKE}|^\d{{1,4}}(?:[.,]\d+| ?h\b.*)?$"
_RANGE = rf"{CLOCK_LIKE}.*{DASH}.*(?:\d|noon)|\d ?{DASH} ?{CLOCK_LIKE}|^{_HOUR} ?{DASH} ?{_HOUR}(?![\d/.-])"
_STARTS = "start time, starts, from, begin, begins, begin time"
_ENDS = "end time, ends, to, until, till, finish, finishes, finish time, stop time"


def _with_or_without_name(words: str) -> str:
    """Each word alone, and then followed by "name": "provider, provider name, ..."."""
    return ",".join(f"{word}, {word} name" for word in words.split(","))


def _combine(first_words: str, second_words: str) -> str:
    """Each of the first words followed by each of the second. All three lists are separated by commas."""
    pairs = product(first_words.split(","), second_words.split(","))
    return ",".join(f"{first} {second}" for first, second in pairs)


_SHIFTS = "shift, session, work, working, duty, clinic, hours, time, available, availability"
_DOCTORS = "physician, provider, clinician, practitioner, consultant, dr"
_OCCASIONS = "appointment, appt, scheduled, slot, visit, shift, session, clinic, work, service"
_APPOINTMENTS = "appointment, appt, booked, scheduled, slot"

# The spellings are listed by table, and then by column.
SPELLINGS = {
    "doctors": {
        "doctor": Spellings(
            f"doctor name, {_with_or_without_name(_DOCTORS)}, doctors, gp, name, full name, "
            f"staff, staff name, staff member, employee, employee name, doctor id, {_combine(_DOCTORS, 'id')}"
        ),
        "specialties": Spellings("specialities, specialty, speciality"),
        "start": Spellings(
            f"{_STARTS}, {_combine(_SHIFTS, 'start, ' + _STARTS)}, starts at, time in, clock in, von, beginn",
            _TIME,
        ),
        "end": Spellings(
            f"{_ENDS}, {_combine(_SHIFTS, 'end, ' + _ENDS)}, ends at, time out, clock out, bis, ende", _TIME
        ),
        "hours": Spellings(
            f"hours, {_combine('working, work, shift, session, clinic, duty, available', 'hours, time, times')}, "
            "shift, shifts, session, sessions, availability, available, schedule, time, times",
            _RANGE,
        ),
        "breaks": Spellings("break, break time, break times, break 1, morning break, pause", _RANGE),
        "second_break": Spellings("second break, break 2, afternoon break", _RANGE),
        "lunch": Spellings("lunch, lunch break, lunch time, lunch hour, meal break", _RANGE),
        "break_start": Spellings(_combine("break, pause", f"start, {_STARTS}"), _TIME),
        "break_end": Spellings(_combine("break, pause", f"end, {_ENDS}"), _TIME),
        "lunch_start": Spellings(_combine("lunch, lunch break", f"start, {_STARTS}"), _TIME),
        "lunch_end": Spellings(_combine("lunch, lunch break", f"end, {_ENDS}"), _TIME),
        "max_patients": Spellings("maximum patients, max appointments, patient limit"),
    },
    "patients": {
        "patient": Spellings(
            "patient id, patient number, patient no, mrn, patient name, patients, name, full name"
        ),
        "specialty": Spellings("speciality"),
        "booked_doctor": Spellings(f"{_combine('booked', _DOCTORS)}, booked with, appointment with"),
        "booked_time": Spellings(
            f"{_combine(_APPOINTMENTS, 'start, start time, date time')}, appointment time, appt time, scheduled time, "
            "slot time, time slot, slot",
            CLOCK_LIKE,
        ),
        "not_before": Spellings("earliest, earliest time, available from", CLOCK_LIKE),
        "not_after": Spellings("latest, latest time, available until, available to", CLOCK_LIKE),
        # These two may mean something else, so they are bookings only if they fit the rota.
        "doctor": Spellings(f"doctor name, {_with_or_without_name(_DOCTORS)}"),
        "time": Spellings("start time, start", CLOCK_LIKE),
    },
}
# These are the header keys of the columns that give each row's zone, and its day.
ZONE_COLUMNS = Spellings(
    "time zone, tz, tzid, time zone name, time zone id, iana time zone, utc offset, gmt offset, tz offset"
).keys
DATE_COLUMNS = Spellings(
    f"date, day, weekday, {_combine(_OCCASIONS, 'date, day')}, "
    "date of appointment, date of visit, date of service, datum"
).keys
