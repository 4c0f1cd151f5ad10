"""What a workbook's parts say and its values do not: merges, errors, unsaved formulas."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree import ElementTree

from claimframe._core._errors import ClaimframeError
from claimframe.io.formats import _packing
from claimframe.io.parsing._sheet import UNSAVED, check_size, column_number

_TAG = rb"(?:\w+:)?"
_FORMULA = re.compile(
    rb"<%bc\b([^>]*)>\s*<%bf\b[^>]*?(?:/>|>[^<]*</%bf>)\s*(?:<%bv>([^<]*))?" % ((_TAG,) * 4)
)
_MERGE = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_CHECKED_EXTENT = 10_000_000


class Merge(NamedTuple):
    """Cells of one column that show the value of the first. All count from 1."""

    column: int
    top: int
    bottom: int


@dataclass
class Markup:
    """Texts to put at rows and columns, in place of what seems empty or 0; and the merged cells."""

    texts: dict[tuple[int, int], str] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)


class Archive:
    """An .xlsx, .xlsb or .ods file."""

    def __init__(self, content: bytes, what: str) -> None:
        self.content = content
        self.what = what
        self.zip = zipfile.ZipFile(io.BytesIO(content))
        self._refuse_vast()
        has_book = "xl/workbook.xml" in self.zip.namelist()
        self.book = self.zip.read("xl/workbook.xml") if has_book else b""

    @property
    def counts_from_1904(self) -> bool:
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

    def markup(self, sheet: str) -> Markup:
        if self.book:
            part = self._part_of(sheet)
            return Markup() if part is None else self._of_xlsx(self.zip.read(part))
        if "content.xml" in self.zip.namelist():
            return _of_ods(self.zip.read("content.xml"), sheet)
        return Markup()

    def _part_of(self, sheet: str) -> str | None:
        links = ElementTree.fromstring(self.zip.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        for entry in ElementTree.fromstring(self.book).iterfind(".//{*}sheet"):
            if entry.get("name") == sheet:
                target = targets[_attributes(entry).get("id")]
                return target[1:] if target.startswith("/") else f"xl/{target}"
        return None

    def _of_xlsx(self, xml: bytes) -> Markup:
        end = xml[xml.rfind(b"sheetData>") :]
        merges = [
            Merge(column_number(letters.decode()), int(top), int(bottom))
            for letters, top, bottom in _MERGE.findall(end)
        ]
        formulas = _FORMULA.findall(xml) if re.search(rb"[<:]f[ >/]", xml) else []
        # A library that cannot calculate writes no value, or else 0 and a plea to recalculate.
        are_zeros = b'fullCalcOnLoad="1"' in self.book and all(
            value in (b"", b"0") for _, value in formulas
        )
        texts = {}
        for attributes, value in formulas:
            is_unsaved = are_zeros if value else b't="str"' not in attributes
            place = re.search(rb'\br="([A-Z]+)(\d+)"', attributes)
            if is_unsaved and place:
                texts[int(place[2]), column_number(place[1].decode())] = UNSAVED
        return Markup(texts, merges)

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


def _of_ods(xml: bytes, sheet: str) -> Markup:
    markup = Markup()
    if not re.search(rb'table:formula=|rows-spanned="(?!1")', xml):
        return markup
    for table in ElementTree.fromstring(xml).iterfind(".//{*}table"):
        if _attributes(table).get("name") != sheet:
            continue
        for row, column, cell in _ods_cells(table):
            facts = _attributes(cell)
            spanned = int(facts.get("number-rows-spanned", 1))
            if spanned > 1:
                markup.merges.append(Merge(column, row, row + spanned - 1))
            shown = "".join(cell.itertext()).strip()
            if "formula" in facts and re.match(r"#[A-Z]|Err:\d", shown):
                markup.texts[row, column] = shown if shown[0] == "#" else f"#{shown.upper()}"
            elif "formula" in facts and "value-type" not in facts and not len(cell):
                markup.texts[row, column] = UNSAVED
    return markup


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
