"""A workbook is read as a person sees it, or refused by its cell."""

import datetime
import uuid
import zipfile
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from histories import FILES, read, saved
from hypothesis import given
from hypothesis import strategies as st

from teleassign import InputError, InputWarning
from teleassign.tables.formats import delimited
from teleassign.tables.people import read_doctors, read_patients

DOCTORS = ["doctor", "working_cost", "overtime_cost", "max_overtime"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.xlsx"


def table(path, reader=read_patients):
    problems = []
    content = reader(path, problems, None)
    if problems:
        raise InputError(problems)
    return content


def with_merges(path, rows, *ranges):
    book = openpyxl.load_workbook(saved(path, rows))
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def test_a_merged_cell_holds_for_its_whole_range(path):
    assert table(FILES / "patients-merged.xlsx").specialty == ["cardiology"] * 6 + [""] * 4
    rows = [["patient", "penalty", "assignment_cost"], ["A", 7], ["B"], ["C", 1, 2]]
    patients = table(with_merges(path, rows, "B2:C3"))
    assert (patients.penalty.tolist(), patients.assignment_cost.tolist()) == ([7, 7, 1], [7, 7, 2])


def test_merged_titles_and_headers_are_no_data(path):
    rows = [
        ["patient list"],
        ["patient", None, "penalty", "Needs"],
        [None, None, None, "specialty"],
        ["A", None, 7, "x"],
    ]
    patients = table(with_merges(path, rows, "A1:H1", "A2:B3", "C2:C3", "A4:B4"))
    assert (patients.ids, patients.specialty) == (("A",), ["x"])


def test_an_error_cell_is_named_once():
    with pytest.raises(InputError, match=r"row 4, column assignment_cost \(cell C4\): '#DIV/0!'") as refusal:
        table(FILES / "patients-error-cell.xlsx")
    assert len(refusal.value.problems) == 1


@pytest.mark.parametrize("cell", ["#N/A", "=VLOOKUP(A3,Z:Z,1)"])
def test_a_cell_without_a_value_is_a_fault_only_in_a_column_that_is_read(path, cell):
    rows = [["patient", "penalty", "specialty"], ["A", 1], ["B", 1, cell]]
    with pytest.raises(InputError, match="cell C3"):
        table(saved(path, rows))
    assert table(saved(path, [["patient", "penalty", "note"], *rows[1:]])).ids == ("A", "B")


def test_a_formula_counts_by_its_stored_value_but_a_placeholder_is_none(path):
    def written(value):
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["patient", "penalty"])
            sheet.write_row(1, 0, ["A"])
            sheet.write_formula(1, 1, "=3*50", None, value)
        return path

    assert table(written(150)).penalty == [150]
    with pytest.raises(InputError, match=r"cell B2.*no stored value"):
        table(written(0))


def test_in_a_history_such_a_cell_is_named_and_left_out(path):
    history, _ = read(saved(path, [["duration"], *[[10]] * 9, ["#VALUE!"], ["=A2"]]))
    assert history.minutes.tolist() == [10] * 9
    assert history.left_out == [
        "2 rows left out because a cell has no value: A11 is #VALUE!, A12 is =A2 (row 11, 12)."
    ]


def test_hidden_sheets_come_last(path):
    book = openpyxl.Workbook()
    for name, state in (("patients", "hidden"), ("Week 3", "visible")):
        sheet = book.create_sheet(name)
        sheet.sheet_state = state
        sheet.append(["patient", "penalty"])
        sheet.append([name, 1])
    book.save(path)
    assert table(path).ids == ("Week 3",)
    del book["Week 3"]
    book.save(path)
    with pytest.warns(InputWarning, match="hidden sheet 'patients'"):
        assert table(path).ids == ("patients",)


def test_formatting_alone_does_not_make_a_sheet_too_large():
    assert read(FILES / "formatted-far-cell.xlsx")[0].minutes.tolist() == [10, 15, 20]


def test_a_negative_time_does_not_wrap_round():
    history, _ = read(FILES / "negative-time.xlsx")
    assert history.minutes.tolist() == [10, 15, 20] * 2
    assert history.left_out == ["2 rows left out because the duration is negative (row 8, 9)."]


def test_minutes_and_seconds_that_were_stored_as_hours_are_questioned(path):
    typed = datetime.time(12, 30)
    with pytest.raises(InputError, match=r"row 2, column max_overtime.*type 12\.5; otherwise 750"):
        table(saved(path, [DOCTORS, ["A", 1, 1, typed]]), read_doctors)
    meant = table(
        saved(path, [[*DOCTORS, "block_minutes"], ["A", 1, 1, datetime.time(0, 30), datetime.time(8)]]),
        read_doctors,
    )
    assert (meant.max_overtime, meant.block_minutes) == ([30], [480])
    with pytest.raises(InputError, match=r"row 4, column duration.*minutes:seconds"):
        read(saved(path, [["duration"], [10], [12], [typed]]))
    assert "minutes:seconds" in read(saved(path, [["duration"], *[[10]] * 99, [typed]]))[0].left_out[0]
    saved(path, [["duration"], [typed], [datetime.timedelta(hours=25, minutes=15)]])
    with pytest.raises(InputError, match="--duration-unit m:ss"):
        read(path)
    assert read(path, duration_unit="m:ss")[0].minutes.tolist() == [12.5, 25.25]


def test_a_unit_in_a_header_holds_in_every_table(path):
    doctors = table(saved(path, [[*DOCTORS[:3], "Max overtime (h)"], ["A", 1, 1, 0.5]]), read_doctors)
    assert doctors.max_overtime == [30]
    with pytest.raises(InputError, match="no column overtime_cost"):
        table(saved(path, [[*DOCTORS[:2], "Overtime cost (h)", DOCTORS[3]], ["A", 1, 1, 1]]), read_doctors)


def open_document(path, *rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    lines = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="a">{lines}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return path


def test_open_document_workbooks(tmp_path):
    def cell(text, attributes=""):
        return f'<table:table-cell office:value-type="string" {attributes}><text:p>{text}</text:p></table:table-cell>'

    top = (
        [cell("patient"), cell("penalty"), cell("specialty")],
        [cell("A"), cell(1), cell("x", 'table:number-rows-spanned="2"')],
    )
    rows = *top, [cell("B"), cell(1), "<table:covered-table-cell/>"]
    assert table(open_document(tmp_path / "p.ods", *rows)).specialty == ["x", "x"]
    error = [cell("C"), cell(1), cell("#REF!", 'table:formula="of:=#REF!" office:string-value=""')]
    with pytest.raises(InputError, match="cell C4"):
        table(open_document(tmp_path / "p.ods", *rows, error))


@pytest.mark.parametrize("kind", [pa.uuid(), pa.binary(16)])
def test_parquet_uuids_are_text(tmp_path, kind):
    patient = uuid.UUID("f81d4fae-7dec-11d0-a765-00a0c91e6bf6")
    pq.write_table(
        pa.table({"patient": pa.array([patient.bytes], kind), "penalty": [1]}), tmp_path / "p.parquet"
    )
    assert table(tmp_path / "p.parquet").ids == (str(patient),)


def outcome(text, limit):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "DELIMITED", delimited.DelimitedParams(arrow_characters=limit))
        try:
            raw = delimited.read_delimited(text, Path("t.csv"), ["a", "b"])
        except InputError as error:
            return error.problems
    return [[cell.strip(" ") for cell in column.to_pylist()] for column in raw.columns], raw.first_row


cells = st.sampled_from(
    ["1", "", ' "first visit"', '"x,y"', '"two\nlines"', '5"', '"a""b"', '"a"b', '"open', " x "]
)


@given(
    st.sampled_from(["", '"A\ntitle"\n']),
    st.lists(st.lists(cells, min_size=2, max_size=2) | st.lists(cells, max_size=3), max_size=4),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_text_file_gives_the_same_table_whatever_its_size(title, rows, ending):
    text = title + ending.join(["a,b", *map(",".join, rows)])
    assert outcome(text, 0) == outcome(text, 10**9)
