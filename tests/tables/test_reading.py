"""Files as people save them give the clean file's instance, or a message that names the cause."""

import csv
import datetime
import io
import shutil
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from instances import CASES, ROOT, make_instance, small_instances

from teleassign import InputError, InputWarning, read_instance, write_instance
from teleassign.tables import sources
from teleassign.tables.formats import delimited
from teleassign.tables.values import BadValue, parse_number

TABLES = ["doctors", "patients", "scenarios", "assignment_costs"]
DOCTORS = "doctor,working_cost,overtime_cost,max_overtime\n"


def assert_same(actual, expected):
    for name, value in vars(actual).items():
        if name not in ("allowed", "probability"):
            np.testing.assert_equal(value, getattr(expected, name), name)
    assert actual.probability == pytest.approx(expected.probability)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(CASES / "distinct", tmp_path / "case")


def as_text(rows, delimiter=",", ending="\n", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=ending, **options).writerows(rows)
    return text.getvalue()


def as_workbook(rows):
    book = openpyxl.Workbook()
    saved = io.BytesIO()
    book.active.append(["Read me first"])
    page = book.create_sheet("Data")
    for row in rows:
        page.append(row)
    book.save(saved)
    return saved.getvalue()


def typed(cell):
    try:
        return {"True": True, "False": False}[cell] if cell in ("True", "False") else float(cell)
    except ValueError:
        return cell


def in_column(rows, name, change):
    header, *body = rows
    return [header] + [
        [change(cell) if column == name else cell for column, cell in zip(header, row, strict=True)]
        for row in body
    ]


def clock(minutes):
    return datetime.timedelta(seconds=round(float(minutes) * 60))


FORMS = {
    "bom.csv": lambda rows: as_text(rows, ending="\r\n").encode("utf-8-sig"),
    "utf16.tsv": lambda rows: as_text(rows, "\t").encode("utf-16"),
    "utf16-unmarked.csv": lambda rows: as_text(rows).encode("utf-16-be"),
    "old-mac.csv": lambda rows: as_text(rows, ending="\r").encode(),
    "german.csv": lambda rows: as_text(rows, ";").replace(".", ",").encode(),
    "quoted-commas.csv": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL).replace(".", ",").encode(),
    "sep-line.csv": lambda rows: ("sep=;\n" + as_text(rows, ";")).encode(),
    "headers.csv": lambda rows: as_text(
        [[f" {name.upper().replace('_', ' ')} " for name in rows[0]], *rows[1:]]
    ).encode(),
    "padded.csv": lambda rows: as_text(rows).replace(",", " , ").encode(),
    "title.csv": lambda rows: as_text(
        [["Clinic, week 3"], [], *rows[:2], [""] * len(rows[0]), *rows[2:], []]
    ).encode(),
    "extra.csv": lambda rows: as_text(
        [["Note" if number == 0 else "a,\nb", *row, ""] for number, row in enumerate(rows)]
    ).encode(),
    "yes-no.csv": lambda rows: as_text(rows).replace("True", "Yes").replace("False", "NO").encode(),
    "one-zero.csv": lambda rows: as_text(rows).replace("True", "1").replace("False", "0").encode(),
    "percent.csv": lambda rows: as_text(
        in_column(rows, "probability", lambda cell: f"{float(cell):.0%}")
    ).encode(),
    "clock.csv": lambda rows: as_text(in_column(rows, "duration", clock)).encode(),
    "text.xlsx": lambda rows: as_workbook([["Title"], [], *rows]),
    "typed.xlsx": lambda rows: as_workbook(
        in_column([list(map(typed, row)) for row in rows], "duration", clock)
    ),
    "typed.parquet": lambda rows: pd.read_csv(io.StringIO(as_text(rows))).to_parquet(),
}


@pytest.mark.parametrize("fast_parser", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_resaved_forms(folder, monkeypatch, form, fast_parser):
    clean = read_instance(folder)
    limit = 0 if fast_parser else 10**9
    monkeypatch.setattr(delimited, "DELIMITED", delimited.DelimitedParams(arrow_characters=limit))
    for table in TABLES:
        path = folder / f"{table}.csv"
        rows = list(csv.reader(path.read_text().splitlines()))
        path.unlink()
        path.with_suffix("." + form.split(".")[1]).write_bytes(FORMS[form](rows))
    assert_same(read_instance(folder), clean)


def doctors_from(folder, content, **options):
    (folder / "assignment_costs.csv").unlink(missing_ok=True)
    (folder / "doctors.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_instance(folder, **options)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (("Müller", "Conceição", "Zoë"), "cp1252"),
        (("张医生", "王芳", "李"), "gbk"),
        (("陳醫師", "林醫師", "黃醫師"), "big5"),
    ],
)
def test_code_pages_are_found_and_announced(folder, names, encoding):
    content = (DOCTORS + "".join(f"{name},1,1,1\n" for name in names)).encode(encoding)
    with pytest.warns(InputWarning, match="not UTF-8"):
        assert doctors_from(folder, content).doctors == names


def test_a_named_encoding_is_obeyed(folder):
    assert doctors_from(folder, (DOCTORS + "Dvořák,1,1,1").encode("cp1250"), encoding="cp1250").doctors == (
        "Dvořák",
    )


def test_ids_stay_as_typed(folder):
    ids = ("007", "7", "NA", "null", "123456789012345", "1e3", "1.10", "=1+1")
    assert doctors_from(folder, DOCTORS + "".join(f"{name},1,1,1\n" for name in ids)).doctors == ids
    rows = [DOCTORS.strip().split(","), ["007", 1, 1, 1], [123456789012345, 1, 1, 1]]
    assert doctors_from(folder, as_workbook(rows)).doctors == ("007", "123456789012345")


@pytest.mark.parametrize(
    ("delimiter", "cost", "overtime_cost", "expected"),
    [
        (",", "1.234", "1", 1.234),
        (",", '"1,234"', "0.5", 1234),
        (",", '"1,234"', "1", None),
        (";", "1,234", "1", 1.234),
        (";", "1.234", "0,5", 1234),
        (";", "1.234", "0.5", 1.234),
        (";", "1.234", "1", None),
        (";", "1.234,50 €", "1", 1234.5),
        (",", '"$1,234.50"', "1", 1234.5),
    ],
)
def test_thousands_or_decimals(folder, delimiter, cost, overtime_cost, expected):
    content = DOCTORS.replace(",", delimiter) + delimiter.join(["A", cost, overtime_cost, "1"])
    if expected is None:
        with pytest.raises(InputError, match=r"row 2, column working_cost.*could be 1234 or 1\.234"):
            doctors_from(folder, content)
    else:
        assert doctors_from(folder, content).working_cost == [expected]


@pytest.mark.parametrize("text", ["12:30", "nan", "inf", "1e999", "1_0", "12 apples", "5%", "1,2,3"])
def test_doubtful_durations_are_refused(text):
    with pytest.raises(BadValue):
        parse_number(text, "minutes", lambda _: None)


def test_all_faults_are_reported_together(folder):
    def edit(table, *changes):
        path = folder / f"{table}.csv"
        for old, new in changes:
            path.write_text(path.read_text().replace(old, new))

    edit("doctors", ("D1,7.0", "D0,-7"))
    edit("patients", ("P2,26.0", "P2,inf"))
    edit("scenarios", ("W0,P3", "W0,P9"), ("8.4,True", "8.4,maybe"), (",0.2\n", ",0.4\n"), ("W2,P5", "W2,P4"))
    with pytest.raises(InputError) as refusal:
        read_instance(folder)
    for expected in [
        "doctors.csv, row 3, column doctor: 'D0' is a duplicate of row 2",
        "doctors.csv, row 3, column working_cost: '-7' is negative",
        "patients.csv, row 4, column penalty: 'inf' is not a finite number",
        "scenarios.csv, row 5, column patient: 'P9' is unknown",
        "scenarios.csv, row 9, column shows: 'maybe'",
        "scenarios.csv, row 19, column patient: 'P4' is a duplicate of row 18",
        "scenario 'W0' has a missing row for patient 'P3'",
        "column probability: the scenarios add up to 1.2",
        "assignment_costs.csv, row 2, column doctor: 'D1' is unknown",
    ]:
        assert expected in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "has no column"),
        (DOCTORS, "lists 0 doctors"),
        (DOCTORS + "A,1,5,1,1\n", "row 2: has 5 values under 4 headers"),
        (DOCTORS + 'A,1,1,"1\nB,1,1,1\n', "never closed"),
        (DOCTORS.strip() + ",Doctor\nA,1,1,1,B\n", "2 columns named doctor"),
        (b"PK\x03\x04 broken", "damaged"),
        ((DOCTORS + "Zoë Müller-Núñez,1,1,1\n").encode() + b"\xe9,1,1,1", "line 3: is not valid utf-8"),
        (b"PAR1 broken", "damaged"),
        (bytes(range(256)) * 9, "CSV"),
    ],
)
def test_broken_files_are_named(folder, content, cause):
    with pytest.raises(InputError, match=rf"doctors\.csv.*{cause}"):
        doctors_from(folder, content)


def test_likely_slips_are_announced(folder):
    with pytest.warns(InputWarning) as caught:
        instance = doctors_from(folder, DOCTORS.strip() + ",absence_prob\nA,1,1,1,0.1\nTotal,1,1,1,\n")
    assert instance.doctors == ("A",)
    assert "absence_probability" in str(caught[0].message)
    assert "totals" in str(caught[1].message)


def test_input_past_the_limit_is_refused(folder, monkeypatch):
    monkeypatch.setattr(sources, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="past the size limit"):
        doctors_from(folder, DOCTORS + "A,1,1,1\n" * 200)
    book = openpyxl.Workbook()
    saved = io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = "stray"
    book.save(saved)
    with pytest.raises(InputError, match="XFD1000000"):
        doctors_from(folder, saved.getvalue())


@given(small_instances)
def test_a_written_instance_reads_back_whole(tmp_path_factory, instance):
    folder = tmp_path_factory.mktemp("instance")
    write_instance(instance, folder)
    with warnings.catch_warnings(action="error"):
        assert_same(read_instance(folder), instance)


def test_a_later_format_and_a_flipped_byte_are_refused(tmp_path):
    write_instance(make_instance(np.random.default_rng(0).random((30, 30))), tmp_path)
    path = tmp_path / "scenarios.parquet"
    table = pq.read_table(path)
    raw = bytearray(path.read_bytes())
    assert table.schema.metadata == {b"teleassign.format_version": b"1"}
    raw[len(raw) // 2] ^= 1
    path.write_bytes(raw)
    with pytest.raises(InputError, match=r"scenarios\.parquet: is damaged"):
        read_instance(tmp_path)
    pq.write_table(table.replace_schema_metadata({"teleassign.format_version": "3"}), path)
    with pytest.raises(InputError, match="Upgrade teleassign"):
        read_instance(tmp_path)


def test_other_parquet_types(folder):
    columns = {
        "doctor": pa.array([123456789012345678]),
        "working_cost": pa.array([36.6], pa.float32()),
        "overtime_cost": pa.array(["0.5"]).dictionary_encode(),
        "max_overtime": pa.array([datetime.timedelta(minutes=7)]),
        "specialties": [["s0", "s4"]],
    }
    saved = io.BytesIO()
    pq.write_table(pa.table(columns), saved)
    instance = doctors_from(folder, saved.getvalue())
    assert instance.doctors == ("123456789012345678",)
    assert [*instance.working_cost, *instance.overtime_cost, *instance.max_overtime] == [36.6, 0.5, 7]
    assert instance.allowed.all()


def test_an_instance_stored_in_format_1_still_opens():
    assert_same(read_instance(ROOT / "tests/data/format-1/instance"), read_instance(CASES / "distinct"))
