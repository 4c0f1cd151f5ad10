"""What a workbook's parts say and its values do not: merges, errors, unsaved formulas."""

from __future__ import annotations

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from typing import TypeAlias
from xml.etree import ElementTree

from claimframe._core._errors import ClaimframeError
from claimframe.io.formats import _packing
from claimframe.io.parsing._sheet import UNSAVED, check_size, column_number

_TAG = rb"(?:\w+:)?"
_FORMULA = re.compile(
    rb"<%bc\b([^>]*)>\s*<%bf\b[^>]*?(?:/>|>[^<]*</%bf>)\s*(?:<%bv>([^<]*))?" % ((_TAG,) * 4)
)
_MERGE = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_RECORD = re.compile(rb"([\x80-\xff]?[\0-\x7f])([\x80-\xff]{0,3}[\0-\x7f])")  # 7 bits to a byte
_PROPERTIES, _SHEET = 153, 156
# The records 177, 176 and 178: the start of the merges, each of them, and their end.
_BINARY_MERGES = re.compile(rb"(?s)\xb1\x01\x04.{4}((?:\xb0\x01\x10.{16})+)\xb2\x01\0")
_CHECKED_EXTENT = 10_000_000

# Merged cells, by their column, top row and bottom row. All count from 1.
Merges: TypeAlias = list[tuple[int, int, int]]
# Texts by row and column, for cells that only seem to be empty or 0.
Texts: TypeAlias = dict[tuple[int, int], str]


class Archive:
    """An .xlsx, .xlsb or .ods file."""

    def __init__(self, content: bytes, what: str) -> None:
        self.content, self.what = content, what
        self.zip = zipfile.ZipFile(io.BytesIO(content))
        self._refuse_vast()
        self.book = self._part("xl/workbook.xml")
        self.records = list(_records(self._part("xl/workbook.bin")))

    def _part(self, name: str) -> bytes:
        return self.zip.read(name) if name in self.zip.namelist() else b""

    @property
    def counts_from_1904(self) -> bool:
        if self.records:
            return any(kind == _PROPERTIES and body[0] & 1 for kind, body in self.records)
        return re.search(rb'date1904="(1|true)"', self.book) is not None

    def for_fastexcel(self) -> bytes:
        """Return the file without the second `workbookPr` that Excel has written since 2013.

        fastexcel 0.21 lets that one cancel the first one's 1904 date system.
        """
        book = re.sub(rb"<x15:workbookPr\b[^>]*/>", b"", self.book)
        if not self.counts_from_1904 or book == self.book:
            return self.content
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as archive:
            for name in self.zip.namelist():
                archive.writestr(name, book if name == "xl/workbook.xml" else self.zip.read(name))
        return copy.getvalue()

    def markup(self, sheet: str) -> tuple[Texts, Merges]:
        if (part := self._part_of(sheet)) is not None:
            return (self._of_xlsx if self.book else _of_xlsb)(self.zip.read(part))
        return _of_ods(self._part("content.xml"), sheet)

    def _part_of(self, sheet: str) -> str | None:
        if self.book:
            entries = ElementTree.fromstring(self.book).iterfind(".//{*}sheet")
            ids = {entry.get("name"): _attributes(entry).get("id") for entry in entries}
        else:
            ids = dict(_name_and_id(body) for kind, body in self.records if kind == _SHEET)
        if sheet not in ids:
            return None
        links = self.zip.read(f"xl/_rels/workbook.{'xml' if self.book else 'bin'}.rels")
        targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(links)}
        target = targets[ids[sheet]]
        return target[1:] if target.startswith("/") else f"xl/{target}"

    def _of_xlsx(self, xml: bytes) -> tuple[Texts, Merges]:
        found = _MERGE.findall(xml, xml.rfind(b"sheetData>"))
        merges = [(column_number(left.decode()), int(top), int(end)) for left, top, end in found]
        formulas = _FORMULA.findall(xml) if re.search(rb"[<:]f[ >/]", xml) else []
        # A library that cannot calculate writes no value, or 0 with a flag to recalculate.
        are_zeros = b'fullCalcOnLoad="1"' in self.book and all(
            value in (b"", b"0") for _, value in formulas
        )
        texts = {}
        for attributes, value in formulas:
            is_unsaved = are_zeros if value else b't="str"' not in attributes
            place = re.search(rb'\br="([A-Z]+)(\d+)"', attributes)
            if is_unsaved and place:
                texts[int(place[2]), column_number(place[1].decode())] = UNSAVED
        return texts, merges

    def _refuse_vast(self) -> None:
        """Refuse, before it is unpacked, a workbook that would not fit in memory."""
        size = sum(entry.file_size for entry in self.zip.infolist())
        if size > _packing.MAX_UNPACKED:
            raise ClaimframeError(
                f"{self.what} unpacks to {size:,} bytes, past the limit of "
                f"{_packing.MAX_UNPACKED:,}. Save the table as Parquet or CSV."
            )
        for name in self.zip.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]*\.xml", name):
                self._refuse_stray_cell(name)

    def _refuse_stray_cell(self, name: str) -> None:
        """The stated extent includes cells that are only formatted, so a vast one is checked."""
        with self.zip.open(name) as part:
            stated = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
        if stated and column_number(stated[1].decode()) * int(stated[2]) < _CHECKED_EXTENT:
            return
        rows, letters = 1, {b"A"}
        for cell in re.finditer(rb'<c r="([A-Z]+)(\d+)"[^>/]*><[vif]', self.zip.read(name)):
            rows = max(rows, int(cell[2]))
            letters.add(cell[1])
        check_size(rows, max(column_number(column.decode()) for column in letters), self.what)


def xls_merges(content: bytes, sheet: str) -> Merges:
    """Return the merges of an .xls file, and none if xlrd cannot read what fastexcel could."""
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, on_demand=True, logfile=io.StringIO()
        )
        merged = book.sheet_by_name(sheet).merged_cells
    except Exception:
        return []
    return [(left + 1, top + 1, end) for top, end, left, _ in merged]


def _of_xlsb(part: bytes) -> tuple[Texts, Merges]:
    found = _BINARY_MERGES.search(part)
    ranges = struct.iter_unpack("<3x4I", found[1]) if found else ()
    return {}, [(left + 1, top + 1, end + 1) for top, end, left, _ in ranges]


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the body of each record of an .xlsb part, as [MS-XLSB] lays them out."""
    at = 0
    while head := _RECORD.match(part, at):
        kind, size = (sum((byte & 127) << 7 * n for n, byte in enumerate(b)) for b in head.groups())
        at = head.end() + size
        yield kind, part[head.end() : at]


def _name_and_id(record: bytes) -> tuple[str, str]:
    """A sheet's record has two numbers and then two texts, each after its length."""
    end = 12 + 2 * int.from_bytes(record[8:12], "little")
    return record[end + 4 :].decode("utf-16-le"), record[12:end].decode("utf-16-le")


def _of_ods(xml: bytes, sheet: str) -> tuple[Texts, Merges]:
    texts: Texts = {}
    merges: Merges = []
    if not re.search(rb'table:formula=|rows-spanned="(?!1")', xml):
        return texts, merges
    for table in ElementTree.fromstring(xml).iterfind(".//{*}table"):
        if _attributes(table).get("name") != sheet:
            continue
        for row, column, cell in _ods_cells(table):
            facts = _attributes(cell)
            spanned = int(facts.get("number-rows-spanned", 1))
            if spanned > 1:
                merges.append((column, row, row + spanned - 1))
            shown = "".join(cell.itertext()).strip()
            if "formula" in facts and re.match(r"#[A-Z]|Err:\d", shown):
                texts[row, column] = shown if shown[0] == "#" else f"#{shown.upper()}"
            elif "formula" in facts and "value-type" not in facts and not len(cell):
                texts[row, column] = UNSAVED
    return texts, merges


def _ods_cells(table: ElementTree.Element) -> Iterator[tuple[int, int, ElementTree.Element]]:
    row = 1
    for line in table.iterfind(".//{*}table-row"):
        column = 1
        for cell in line:
            repeats = int(_attributes(cell).get("number-columns-repeated", 1))
            if len(cell) or len(cell.attrib) > 2 or "formula" in _attributes(cell):
                for offset in range(min(repeats, 1000)):
                    yield row, column + offset, cell
            column += repeats
        row += int(_attributes(line).get("number-rows-repeated", 1))


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Return an element's attributes without their namespaces."""
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
