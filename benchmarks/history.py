"""Times the reading of a history with a start and an end, at two sizes. Each is the best of three.

python benchmarks/history.py [--rows 1000000]
"""

import argparse
import json
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd

from teleassign.tables.history.reader import read_history
from teleassign.tables.history.settings import HistoryFormat

FORMS = {
    "ISO, with a zone": "%Y-%m-%dT%H:%M:%SZ",
    "day first": "%d/%m/%Y %H:%M:%S",
    "month first, 12-hour clock": "%m/%d/%Y %I:%M:%S %p",
    "times of day": "%H:%M:%S",
}
LAYOUT = HistoryFormat(start_column="began", end_column="ended", attended_column="status")


def seconds_to_read(path, table, minutes):
    table.to_csv(path, index_label="visit")
    np.testing.assert_allclose(read_history(path, LAYOUT).minutes, minutes)
    return min(timeit.repeat(lambda: read_history(path, LAYOUT), number=1, repeat=3))


def seconds_for_fhir(path, resources):
    """Half are Encounters, each of which points to an Appointment that was never closed."""
    with path.open("w") as file:
        for number in range(resources // 2):
            began = pd.Timestamp("2025-01-01", tz="UTC") + pd.Timedelta(minutes=7 * number)
            times = {
                "start": began.isoformat(),
                "end": (began + pd.Timedelta(minutes=5 + number % 20)).isoformat(),
            }
            visit = {
                "resourceType": "Encounter",
                "id": f"e{number}",
                "status": "finished",
                "class": {"code": "VR"},
            }
            visit |= {"period": times, "appointment": [{"reference": f"Appointment/a{number}"}]}
            booking = {"resourceType": "Appointment", "id": f"a{number}", "status": "booked"} | times
            print(
                json.dumps(visit),
                json.dumps(booking | {"appointmentType": {"text": "new"}}),
                sep="\n",
                file=file,
            )
    return min(timeit.repeat(lambda: read_history(path, HistoryFormat()), number=1, repeat=3))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows, random = parser.parse_args().rows, np.random.default_rng(0)
    began = pd.Timestamp("2025-01-01") + pd.to_timedelta(
        np.sort(random.integers(0, 5 * 365 * 86_400, rows)), "s"
    )
    seconds = random.integers(120, 2400, rows)
    times = {"began": began, "ended": began + pd.to_timedelta(seconds, "s")}
    print(f"| Times | {rows // 10:,} rows (s) | {rows:,} rows (s) | Ratio |\n| --- | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        for name, form in FORMS.items():
            table = pd.DataFrame(
                {key: column.strftime(form) for key, column in times.items()} | {"status": "Completed"}
            )
            small, large = (
                seconds_to_read(Path(folder) / "history.csv", table[:count], seconds[:count] / 60)
                for count in (rows // 10, rows)
            )
            print(f"| {name} | {small:.2f} | {large:.2f} | {large / small:.1f}× |", flush=True)
        small, large = (seconds_for_fhir(Path(folder) / "h.ndjson", count) for count in (20_000, 200_000))
        print(
            f"Linked FHIR resources: 20,000 in {small:.2f} s, 200,000 in {large:.2f} s, {large / small:.1f}×."
        )


if __name__ == "__main__":
    main()
