"""Exports in the shape of real booking systems, which were once misread in silence or refused."""

import gzip
import json
import re
import shlex

import openpyxl
import pandas as pd
import pytest
from commands import teleassign as command
from instances import ROOT
from tolerance import about

import teleassign
from teleassign import InputError
from teleassign.spelling import spelled_as
from teleassign.study.config.settings import CellSettings
from teleassign.study.run.sources import make_instance
from teleassign.study.store.provenance import instance_provenance
from teleassign.tables import sources

FILES = ROOT / "tests/data/faults/files"
TIMES = {"start_column": "began", "end_column": "ended"}


def read(history="history.csv", doctors="doctors.csv", patients="patients.csv", **options):
    def locate(table):
        if isinstance(table, list):
            return list(map(locate, table))
        return FILES / table if isinstance(table, str) else table

    tables = {"doctors": locate(doctors), "patients": locate(patients), "history": locate(history)}
    return teleassign.read_clinic(**tables, **{"block_minutes": 150, "start": "09:00"} | options)


def messages(clinic):
    return " ".join([*clinic.warnings, *clinic.history.left_out])


def offers(history, **options):
    """Return the refusal, and each set of options that it offers with its median."""
    with spelled_as("flag"), pytest.raises(InputError) as refusal:
        read(history, **options)
    suggestions = []
    for median, line in re.findall(r"median of (\S+) minutes, it can be read with (.*)", str(refusal.value)):
        words = shlex.split(line)
        flags = zip(words[::2], words[1::2], strict=True)
        offered = {flag[2:].replace("-", "_"): value for flag, value in flags}
        suggestions.append((offered, float(median)))
    return str(refusal.value), suggestions


def resources(name):
    return list(map(json.loads, (FILES / name).read_text().splitlines()))


def write_json(path, *documents):
    path.write_text("\n".join(map(json.dumps, documents)))
    return path


@pytest.mark.parametrize(
    ("history", "options", "mean", "no_shows", "words"),
    [
        ("booked-never-closed.ndjson", {}, 15, 0.1, ""),
        ("mixed-classes.ndjson", {}, 15, 0, "left out for their class: 'EMER' (15), 'IMP' (5)"),
        ("mixed-classes.ndjson", {"encounter_classes": "vr, amb"}, 15, 0, "has no Encounter of class AMB"),
        ("partof.ndjson", {}, 15, 0, "left out as part of another Encounter"),
        ("dateonly-length.ndjson", {}, 15, 0, ""),
        (["Encounter.ndjson", "Appointment.ndjson", "Encounter.ndjson"], {}, 20, 0.1, ""),
        ("Encounter.ndjson.gz", {}, 15, 0, ""),
        ("page1.json", {}, 15, 0, "40 of 5,000"),
        ("history.ics", {}, 20, 0, "holds the booked times"),
        ("cancel-reason.csv", {"attended_column": "status"}, None, 0.2, "cancel_reason says 'No show'"),
        ("oracle-stamps.csv", TIMES, 20, 0, ""),
        ("dotted-times.csv", TIMES, 20, 0, ""),
    ],
)
def test_a_history_is_read_rightly(history, options, mean, no_shows, words):
    clinic = read(history, **options)
    assert (mean and clinic.history.minutes.mean(), clinic.no_show[0]) == about((mean, no_shows))
    assert words in messages(clinic)


def test_categories_come_through_the_link_to_the_appointment():
    clinic = read("apptype.ndjson", patients="patients-by-category.csv", category_column="appointmentType")
    assert clinic.usual_minutes.tolist() == about([30, 10, 10])
    empty = read("Encounter.ndjson", patients="patients-by-category.csv", category_column="appointmentType")
    assert "no consultation has a category in appointmentType" in messages(empty)


@pytest.mark.parametrize(
    "reference", ["https://example.org/fhir/Appointment/{}/_history/2", "urn:uuid:u{}", None]
)
def test_other_ways_of_linking_and_none(tmp_path, reference):
    entries = []
    for resource in resources("booked-never-closed.ndjson"):
        if linked := resource.pop("appointment", None):
            appointment_id = linked[0]["reference"].split("/")[1]
            resource["appointment"] = [{"reference": reference.format(appointment_id)}] if reference else None
        entries.append({"fullUrl": f"urn:uuid:u{resource['id']}", "resource": resource})
    bundle = write_json(tmp_path / "b.json", {"resourceType": "Bundle", "entry": entries})
    assert read(bundle).no_show[0] == about(0.1)


def test_all_pages_of_a_search_are_whole_and_an_unknown_class_is_refused(tmp_path):
    visits = [{"resource": resource} for resource in resources("Encounter.ndjson")]
    next_link = {"link": [{"relation": "next", "url": "urn:2"}]}
    write_json(tmp_path / "1.json", {"resourceType": "Bundle", "entry": visits[:50]} | next_link)
    assert "and more follow" in messages(read(tmp_path))
    write_json(tmp_path / "2.json", {"resourceType": "Bundle", "entry": visits[50:]})
    assert (read(tmp_path).warnings, read(tmp_path).history.rows) == ([], len(visits))
    with pytest.raises(InputError, match=r"has no Encounter of class HH. Its classes: 'VR'"):
        read(tmp_path, encounter_classes="HH")


def test_tables_in_a_folder_are_one_history_in_a_plan_and_in_a_study(tmp_path):
    (tmp_path / "a.csv").write_text("duration,came\n10,yes\n,no\n")
    for name in ("b.csv.gz", "c.csv.gz"):
        (tmp_path / name).write_bytes(gzip.compress(b"came;duration\nyes;20\nyes;30\n"))
    (tmp_path / "notes.pdf").write_text("")
    clinic = read(tmp_path, attended_column="came")
    assert (sorted(clinic.history.minutes), clinic.no_show[0]) == about(([10, 20, 30], 0.25))
    assert all(
        words in messages(clinic)
        for words in ("and not notes.pdf", "c.csv.gz: has the same rows", "a.csv, 1 row left")
    )

    study = CellSettings.of({"history": str(tmp_path / "*.csv*"), "attended_column": "came"}).instance
    before = instance_provenance(study)
    with pytest.warns(teleassign.InputWarning):
        assert set(make_instance(study).duration.ravel()) == {10, 20, 30}
    (tmp_path / "d.csv").write_text("duration,came\n5,yes\n")
    assert instance_provenance(study) != before


def test_the_size_limits_apply_after_unpacking(tmp_path, monkeypatch):
    path = tmp_path / "h.csv.gz"
    path.write_bytes(gzip.compress(b"duration\n" + b"1" * 100_000))
    monkeypatch.setattr(sources, "MAX_BYTES", 50_000)
    with pytest.raises(InputError, match=r"h.csv.gz: is past the size limit"):
        read(path)
    path.write_bytes(path.read_bytes()[:30])
    with pytest.raises(InputError, match=r"h.csv.gz: is a damaged gzip"):
        read(path)


def test_a_far_stray_value_is_refused_by_name(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = "duration"
    book.active["A2"] = 10
    book.active["Z900000"] = "x"
    book.save(tmp_path / "h.xlsx")
    with pytest.raises(InputError, match="the sheet 'Sheet' reaches to cell Z900000"):
        read(tmp_path / "h.xlsx")


@pytest.mark.slow
def test_no_option_that_is_given_twice_drops_a_value_in_silence(tmp_path):
    flags = [f"--{name}={FILES / name}.csv" for name in ("doctors", "patients")]
    flags += [f"--history={FILES / name}.ndjson" for name in ("Encounter", "Appointment")]
    done = command(
        "plan", *flags, "--block-minutes=150", "--gamma=1", "--gamma=0", f"--out={tmp_path}", "--json"
    )
    assert json.loads(done.stdout)["basis"]["no_show_rate"] == about(0.1)
    assert "Warning: --gamma is given 2 times, and only the last counts: 0" in done.stderr


def test_a_flag_for_cancelling_counts_and_equal_lengths_are_warned_of():
    clinic = read("two-flags.csv", **offers("two-flags.csv")[1][0][0])
    assert clinic.no_show[0] == about(0.2)
    assert "all lengths are the same, 30 minutes" in messages(clinic)


def test_a_basis_that_no_clinic_has_is_warned_of():
    history = pd.DataFrame({"duration": range(5, 45), "status": ["seen"] * 4 + ["no show"] * 36})
    assert "90% of patients did not come" in messages(read(history, attended_column="status"))
    assert "90% of patients stay away" in messages(read(no_show_rate=0.9))
    history = history.assign(status="seen", late_cancel=["yes", "no"] * 20)
    assert "late_cancel speaks of cancelling or not coming in 20 rows" in messages(
        read(history, attended_column="status")
    )


def test_each_pair_of_times_is_offered_with_its_median():
    medians = {
        (options["start_column"][:4], options["end_column"][:4]): median
        for options, median in offers("three-times.csv")[1]
    }
    assert medians == {("Entr", "Post"): 12, ("Entr", "Comp"): 22, ("Post", "Comp"): 10}


def test_each_sheet_is_named_with_the_options_that_read_it():
    refusal, suggestions = offers("two-sheets.xlsx")
    assert all(f"in the sheet {name!r}" in refusal for name in ("Returns", "All", "figures"))
    talk = {
        options["sheet"]: (options, median)
        for options, median in suggestions
        if options["duration_column"] == "Talk"
    }
    assert {name: median for name, (_, median) in talk.items()} == {"Returns": 10, "All": 15}
    assert read("two-sheets.xlsx", **talk["All"][0]).history.minutes.mean() == pytest.approx(15, abs=0.1)
    with pytest.raises(InputError, match="has no sheet 'Al'"):
        read("two-sheets.xlsx", sheet="Al")


@pytest.mark.parametrize(
    ("began", "ended", "zone"),
    [
        ("2030-03-10-09.50.00.000000", "2030-03-10-10.10.00.000000", None),
        ("10-MAR-30 11.50.00,000000000 PM +01:00", "10-MAR-30 11.10.00,000000000 PM +00:00", None),
        ("10-MAR-30 09.50.00.0 AM EUROPE/BERLIN", "10-MAR-30 10.10.00.0 AM EUROPE/BERLIN", None),
        ("Mar 10 2030 11:50:00:000AM", "Mar 10 2030 12:10:00:000PM", None),
        ("2030-03-10 09:50:00.0000000 +01:00", "2030-03-10 09:10:00.0000000 +00:00", None),
        ("2030-03-04 09:50 CST", "2030-03-04 10:10 CST", None),
        ("2030-03-04 09:50 CST", "2030-03-04 02:10 UTC", "Asia/Shanghai"),
        ("2030-10-27 01:50 IST", "2030-10-27 01:10 GMT", "Europe/Dublin"),
    ],
)
def test_stamps_of_databases_and_doubtful_zones(began, ended, zone):
    history = pd.DataFrame({"began": [began], "ended": [ended]})
    assert read(history, **TIMES, time_zone=zone).history.minutes.tolist() == about([20])
    if zone:
        with pytest.raises(InputError, match=r"ST' has a zone with several meanings"):
            read(history, **TIMES)


def test_a_booked_time_with_a_zone_is_converted_or_refused():
    when = {"date": "2030-03-04", "time_zone": "Europe/Berlin"}
    assert read(patients="patients-utc.csv", **when).bookings.minute[0] == about(30)
    patients = pd.DataFrame({"patient": ["P"], "booked_time": ["09:45 IST"]})
    assert read(patients=patients, **when | {"time_zone": "Asia/Kolkata"}).bookings.minute[0] == about(45)
    with pytest.raises(InputError, match="'09:45 IST' has a zone with several meanings"):
        read(patients=patients, **when)
    with pytest.raises(InputError, match="is in another zone"):
        read(patients=patients.assign(booked_time="09:45-05:00"), time_zone="Europe/Berlin")


def test_our_own_headers_are_bookings_and_no_column_is_unused_in_silence(tmp_path):
    clinic = read(doctors="doctors-unknown-columns.csv")
    assert [duty.start for duty in clinic.hours.duties] == about([0, 60])
    assert clinic.warnings == [
        f"These columns were not used: 'break_minutes' in {FILES / 'doctors-unknown-columns.csv'}."
    ]
    booked = read(patients="patients-booking-list.csv")
    assert (booked.bookings.doctor.tolist(), booked.bookings.minute.tolist()) == about(
        ([1, 1, 0, 0], [90, 105, 60, 75])
    )
    referred = read(patients=pd.DataFrame({"patient": ["P"], "doctor": ["Their GP"], "time": ["09:30"]}))
    assert not referred.bookings.exists.any()
    assert "name their columns booked_doctor and booked_time" in messages(referred)

    options = {"gamma": 0, "costing": "day", "roster": "Ann,Bob"}
    plan = teleassign.write_plan(teleassign.plan_clinic(booked, **options), tmp_path)
    again = teleassign.plan_clinic(read(patients=tmp_path / "appointments.csv"), **options)
    assert (again.appointments, again.warnings) == (plan.appointments, [])
    files = {
        "doctors": FILES / "doctors.csv",
        "history": FILES / "history.csv",
        "patients": tmp_path / "appointments.csv",
    }
    by_model = teleassign.plan(**files, block_minutes=150, gamma=0, start="09:00", scenarios=5)
    assert (by_model.appointments, len(by_model.basis.assumed)) == (plan.appointments, 1)


def test_a_workbooks_hidden_rows_totals_and_empty_formulas():
    assert re.search(
        r"hidden rows .*: row 4 \(\w+\) and 5 \(\w+\)", messages(read(patients="patients-filtered.xlsx"))
    )
    assert read(patients="patients-totals.xlsx").patients.ids == ("a", "b")
    assert read(patients="patients-blank-formula.ods").no_show.tolist() == about([0, 0.1])


def test_the_fence_round_a_pasted_table_is_no_patient(tmp_path):
    (tmp_path / "p.csv").write_text("```csv\npatient,penalty\nP,100\n```\n")
    assert read(patients=tmp_path / "p.csv").patients.ids == ("P",)
