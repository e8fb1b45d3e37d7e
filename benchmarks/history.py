"""Times the reading of a history with a start, an end and a status. Each time is the better of two."""

import json
import timeit
from functools import partial

import numpy as np
import pandas as pd
from tabular import table, two_digits

from teleassign.tables.history.reader import read_history
from teleassign.tables.history.settings import HistoryFormat

ROWS = 1_000_000
FHIR_RESOURCES = 200_000
TIME_FORMATS = {
    "ISO, with a zone": "%Y-%m-%dT%H:%M:%SZ",
    "day first": "%d/%m/%Y %H:%M:%S",
    "month first, 12-hour clock": "%m/%d/%Y %I:%M:%S %p",
    "times of day": "%H:%M:%S",
}
LAYOUT = HistoryFormat(start_column="began", end_column="ended", attended_column="status")


def best_of_two(function):
    return two_digits(min(timeit.repeat(function, number=1, repeat=2)))


def minutes_by_pandas(path, time_format):
    """The least that a program could do, if it is told the format and checks nothing."""
    visits = pd.read_csv(path)
    began = pd.to_datetime(visits["began"], format=time_format)
    ended = pd.to_datetime(visits["ended"], format=time_format)
    return (ended - began).dt.total_seconds() / 60


def parse_json_lines(path):
    with path.open() as file:
        return [json.loads(line) for line in file]


def write_fhir(path):
    """Half of the resources are Encounters, each of which points to an Appointment that was never closed."""
    with path.open("w") as file:
        for number in range(FHIR_RESOURCES // 2):
            began = pd.Timestamp("2025-01-01", tz="UTC") + pd.Timedelta(minutes=7 * number)
            ended = began + pd.Timedelta(minutes=5 + number % 20)
            period = {"start": began.isoformat(), "end": ended.isoformat()}
            encounter = {
                "resourceType": "Encounter",
                "id": f"e{number}",
                "status": "finished",
                "class": {"code": "VR"},
                "period": period,
                "appointment": [{"reference": f"Appointment/a{number}"}],
            }
            appointment = {
                "resourceType": "Appointment",
                "id": f"a{number}",
                "status": "booked",
                "appointmentType": {"text": "new"},
                **period,
            }
            print(json.dumps(encounter), json.dumps(appointment), sep="\n", file=file)


def history_rows(conditions):
    random = np.random.default_rng(conditions.seed)
    offsets = np.sort(random.integers(0, 5 * 365 * 86_400, ROWS))
    began = pd.Timestamp("2025-01-01") + pd.to_timedelta(offsets, "s")
    seconds = random.integers(120, 2400, ROWS)
    ended = began + pd.to_timedelta(seconds, "s")
    path = conditions.scratch / "history.csv"
    for name, time_format in TIME_FORMATS.items():
        columns = {
            "began": began.strftime(time_format),
            "ended": ended.strftime(time_format),
            "status": "Completed",
        }
        pd.DataFrame(columns).to_csv(path, index_label="visit")
        np.testing.assert_allclose(read_history(path, LAYOUT).minutes, seconds / 60)
        yield {
            "History": f"{ROWS:,} rows: {name}",
            "Time (s)": best_of_two(partial(read_history, path, LAYOUT)),
            "Parsing alone (s)": best_of_two(partial(minutes_by_pandas, path, time_format)),
        }
    path = conditions.scratch / "history.ndjson"
    write_fhir(path)
    yield {
        "History": f"{FHIR_RESOURCES:,} linked FHIR resources",
        "Time (s)": best_of_two(partial(read_history, path, HistoryFormat())),
        "Parsing alone (s)": best_of_two(partial(parse_json_lines, path)),
    }


def history(conditions):
    return table(history_rows(conditions))
