"""What a workbook's values alone do not show, and workbooks as output."""

import gc
import io
import struct
import zipfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import openpyxl
import polars as pl
import pytest
import xlsxwriter

import claimframe as cf
from claimframe.io.saving._excel import new_book
from claimframe.io.saving._tables import write_table
from tests.building import rows_of

PAID = [["Year", 12, 24], [2022, 1000, 2200], [2023, 1200]]


def workbook(path, sheets, **options):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"} | options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return path


def test_days_from_1904_with_and_without_a_date_format(tmp_path):
    rows = [["day", "plain", "loss"], [date(2021, 3, 14), 42807, 5]]
    path = workbook(tmp_path / "t.xlsx", {"a": rows}, date_1904=True)
    for name in ("day", "plain"):
        losses = cf.LossTable.from_frame(path, amount="loss", date=name)
        assert losses.to_frame()[name].to_list() == [date(2021, 3, 14)]


def test_a_sheet_is_named_exactly_before_it_is_named_loosely(tmp_path):
    path = workbook(
        tmp_path / "t.xlsx", {"Paid ": [PAID[0], [2022, 1, 2], [2023, 3]], "Paid": PAID}
    )
    assert rows_of(cf.read_triangle(path, cumulative=True, sheet="Paid"))[1] == [1200]
    assert rows_of(cf.read_triangle(path, cumulative=True, sheet="Paid "))[1] == [3]
    with pytest.raises(cf.ClaimframeError, match="exactly"):
        cf.read_triangle(path, cumulative=True, sheet="paid")


@pytest.mark.parametrize("text", ["2200", "2,200", "2 200", "2.200,00", "'2200", "€2,200.00"])
def test_a_number_that_is_text(tmp_path, text):
    path = workbook(tmp_path / "t.xlsx", {"a": [PAID[0], [2022, 1000.5, text], PAID[2]]})
    assert rows_of(cf.read_triangle(path, cumulative=True)) == [[1000.5, 2200], [1200]]


@pytest.mark.parametrize("library", ["xlsxwriter", "openpyxl"])
def test_a_formula_without_a_value_matters_only_where_it_is_used(tmp_path, library):
    rows = [["day", "loss", "net"], [2022, 5, "=B2*0.5"], [2023, 7, "=B3*0.5"]]
    path = workbook(tmp_path / "t.xlsx", {"a": rows})
    if library == "openpyxl":
        openpyxl.load_workbook(path).save(path)
    assert len(cf.LossTable.from_frame(path, amount="loss")) == 2
    with pytest.raises(cf.ClaimframeError, match="recalculate"):
        cf.LossTable.from_frame(path, amount="net")


def test_a_pivot_table_with_merged_headers(tmp_path):
    cells = cf.datasets.book(2, origins=3).to_pandas()
    pivot = cells.assign(age=12 * (cells.calendar_year - cells.accident_year + 1))
    for columns in (["line", "age"], ["age", "line"]):
        table = pivot.pivot_table(index="accident_year", columns=columns, values="paid")
        table.to_excel(tmp_path / "t.xlsx")
        for data in (tmp_path / "t.xlsx", table):
            found = cf.Triangle.from_wide(data, cumulative=True, by="line").to_frame()
            assert found["amount"].to_list() == pytest.approx(
                pivot.sort_values(["line", "accident_year", "age"]).paid.to_list()
            )


def test_an_error_in_an_ods_cell_is_not_a_blank(tmp_path):
    def cell(value):
        if isinstance(value, str):
            shown = f"<text:p>{value}</text:p>"
            return f'<table:table-cell office:value-type="string">{shown}</table:table-cell>'
        if value is None:
            return (
                '<table:table-cell table:formula="of:=1/0" office:value-type="string" '
                'office:string-value=""><text:p>#DIV/0!</text:p></table:table-cell>'
            )
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = [PAID[0], [2022, 1000, None], PAID[2]]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="a">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    with pytest.raises(cf.ClaimframeError, match=r"'#DIV/0!'.*C2"):
        cf.read_triangle(tmp_path / "t.ods", cumulative=True)


def test_names_that_differ_in_case_and_decimals_in_output():
    frame = pl.DataFrame({"paid": [Decimal("1234.50")], "Paid": [2]})
    with new_book(content := io.BytesIO()) as book:
        for name in ("motor", "Motor", "a/b"):
            book.add_table(name, frame)
    written = openpyxl.load_workbook(content)
    assert written.sheetnames == ["motor", "Motor (2)", "a_b"]
    assert list(written["motor"].values) == [("paid", "Paid"), (1234.5, 2)]


def test_a_failed_write_leaves_one_message_and_the_old_file(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "t.xlsx").write_bytes(b"old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(cf.ClaimframeError, match="No space left"):
        write_table(pl.DataFrame({"x": [1]}), tmp_path / "t.xlsx")
    gc.collect()  # an archive left open would complain now, which pytest makes an error
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("t.xlsx", b"old")]


def record(kind, body=b""):
    head = bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])
    return head + bytes([len(body)]) + body


def wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def binary_workbook(path, rows, merges):
    """The least of an .xlsb file, from the records of [MS-XLSB]."""
    cells = b""
    for number, row in enumerate(rows):
        cells += record(0, struct.pack("<I13x", number))
        for column, value in enumerate(row):
            place = struct.pack("<II", column, 0)
            if value is not None:
                is_text = isinstance(value, str)
                cells += record(
                    5 + is_text, place + (wide(value) if is_text else struct.pack("<d", value))
                )
    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 2))
    sheet += record(145) + cells + record(146) + record(177, struct.pack("<I", len(merges)))
    sheet += b"".join(record(176, struct.pack("<4I", *merge)) for merge in merges) + record(178)
    listed = record(156, struct.pack("<II", 0, 1) + wide("rId1") + wide("cells"))
    link = '<Relationship Id="rId1" Type="x/worksheet" Target="worksheets/sheet1.bin"/>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.bin", record(131) + listed + record(144) + record(132))
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{link}</Relationships>")
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(130))
    return path


def test_merged_keys_in_xlsb_and_beside_a_chart_in_xls(tmp_path):
    rows = [
        ["line", "year", "paid"],
        ["a", 2022, 10],
        [None, 2023, 20],
        ["b", 2022, 1],
        [None, 2023, 2],
    ]
    binary = binary_workbook(tmp_path / "t.xlsb", rows, [(1, 2, 0, 0), (3, 4, 0, 0)])
    for path in (binary, Path(__file__).parents[1] / "misread" / "merged_with_chart.xls"):
        losses = cf.LossTable.from_frame(path, amount="paid", by="line").to_frame()
        assert sorted(losses["line", "paid"].rows()) == [("a", 10), ("a", 20), ("b", 1), ("b", 2)]
