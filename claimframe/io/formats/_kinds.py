"""Telling a file's format by its first bytes, and naming those that cannot be read."""

from __future__ import annotations

import re
from pathlib import PurePath
from typing import Literal, TypeAlias

from claimframe._core._errors import ClaimframeError
from claimframe.io.formats._packing import PACKED_SUFFIXES, read_bytes
from claimframe.io.formats._stores import Place

Kind: TypeAlias = Literal["parquet", "ipc", "stream", "workbook", "json", "text"]

_SIGNATURES: dict[Kind, bytes] = {
    "parquet": rb"PAR1",
    "ipc": rb"ARROW1",
    "stream": rb"\xff\xff\xff\xff",
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "json": rb'(\xef\xbb\xbf)?\s*(\[\s*\{|\{\s*")',
}
_SUFFIXES: dict[Kind, tuple[str, ...]] = {
    "parquet": (".parquet", ".pq", ".parq", ".pqt"),
    "ipc": (".arrow", ".ipc", ".feather"),
    "json": (".json", ".jsonl", ".ndjson"),
    "text": (".csv", ".tsv", ".txt"),
    "workbook": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
}
_HEAD = 600

_IN_R = "In R, use arrow::write_parquet or write.csv"
_AS_XLSX = "Open it in a spreadsheet and save it as .xlsx"
_HTML = (
    rb"(?i:\s*(<\?xml[^>]*>\s*)?<(!doctype html|!--|html|head|meta|body|table|div|style)"
    rb"|mime-version:)"
)
# The formats that are recognised and not read: how each starts, and how to get at its table.
_FOREIGN = {
    "an R data file (.rds)": (rb"[XAB]\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n", _IN_R),
    "an R workspace (.RData)": (rb"RD[XAB][23]\n", _IN_R),
    "a Stata file (.dta)": (
        rb"<stata_dta>|[i-s][\x01\x02]\x01\x00",
        "Pass pandas.read_stata(path)",
    ),
    "a SAS file": (rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "Pass pandas.read_sas(path)"),
    "an SPSS file (.sav)": (rb"\$FL[23]", "Pass pandas.read_spss(path)"),
    "an ORC file": (
        rb"ORC[\x00-\x1f\x80-\xff]|ORC.[\x00-\x08]",
        "Pass pyarrow.orc.read_table(path)",
    ),
    "an Avro file": (rb"Obj\x01", "Pass polars.read_avro(path)"),
    "an HDF5 file": (rb"\x89HDF", "Pass pandas.read_hdf(path)"),
    "a Feather file of version 1": (rb"FEA1", "Pass pyarrow.feather.read_table(path)"),
    "a NumPy array": (rb"\x93NUMPY", "Pass numpy.load(path)"),
    "a Python pickle": (rb"\x80[\x02-\x05]", "If you trust it, pass pandas.read_pickle(path)"),
    "an SQLite database": (rb"SQLite format 3", "Pass the result of a query"),
    "a DuckDB database": (rb".{8}DUCK.\x00", "Pass the result of a query"),
    "an Access database": (rb".{4}Standard (Jet|ACE) DB", "Export the table as Parquet or CSV"),
    "a PDF document": (rb"%PDF-", "Copy the table into a workbook"),
    "a 7z, RAR or tar archive": (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar", "Unpack it"),
    "a web page (HTML)": (_HTML, f"{_AS_XLSX}, or pass pandas.read_html(path)[0]"),
    "an XML document": (rb"\s*<(\?xml|Workbook)", _AS_XLSX),
}


def kind_of(file: Place) -> Kind:
    """Tell the format by the first bytes, then by the suffix. Refuse one that cannot be read."""
    head = read_bytes(file, _HEAD)
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head):
            return kind
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        head = head.decode("utf-16", errors="ignore").encode()
    for name, (start, remedy) in _FOREIGN.items():
        if re.match(start, head.removeprefix(b"\xef\xbb\xbf"), re.DOTALL):
            raise ClaimframeError(
                f"{file.name!r} is {name}, which claimframe does not read. {remedy}."
            )
    named = kind_by_name(file.name)
    return "text" if named in (None, "workbook") else named


def kind_by_name(name: str) -> Kind | None:
    """Return the format that the suffix claims, looking past that of a compression."""
    suffix = PurePath(name.lower()).suffix
    if suffix in PACKED_SUFFIXES:
        suffix = PurePath(PurePath(name.lower()).stem).suffix
    return next((kind for kind, suffixes in _SUFFIXES.items() if suffix in suffixes), None)


def names_a_file(text: str) -> bool:
    """Whether the text ends as the files do that can be read."""
    return kind_by_name(text) is not None or text.lower().endswith(PACKED_SUFFIXES)
