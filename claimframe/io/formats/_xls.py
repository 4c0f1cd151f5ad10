"""The merged cells of an .xls file, which fastexcel does not report.

The file is a small file system of sectors ([MS-CFB]). Its stream "Workbook" is a run of records,
each with a type and a length ([MS-XLS]).
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence

from claimframe.io.formats._workbook_parts import Merge

_BOUND_SHEET, _MERGE_CELLS, _END = 0x85, 0xE5, 0x0A
_LAST_SECTOR = 0xFFFFFFFA  # from here on, a sector's number is a marker
_SHORT_STREAM = 4096  # a shorter one lies in small sectors, within the root's own stream


def xls_merges(content: bytes, sheet: int) -> list[Merge]:
    """Return the merges of the sheet with this number, from 0; none if the file is unusual."""
    try:
        stream = _workbook_stream(content)
        starts = [body[:4] for kind, body in _records(stream, 0) if kind == _BOUND_SHEET]
        records = _records(stream, int.from_bytes(starts[sheet], "little"))
        return [
            Merge(left + 1, top + 1, bottom + 1)
            for kind, body in records
            if kind == _MERGE_CELLS
            for top, bottom, left, _ in struct.iter_unpack("<4H", body[2:])
        ]
    except (struct.error, LookupError, ValueError):
        return []


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    kind = None
    while kind != _END:
        kind, length = struct.unpack_from("<HH", stream, at)
        yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _workbook_stream(content: bytes) -> bytes:
    size = 1 << content[30]
    sectors = [content[at : at + size] for at in range(size, len(content), size)]
    directory_start, small_table_start, more = struct.unpack_from("<I8xI4xI", content, 48)
    table_sectors = _numbers(content[76:512])
    for _ in sectors:  # a file above 7 MB lists further sectors of its table in a chain
        if more >= _LAST_SECTOR:
            break
        *further, more = _numbers(sectors[more])
        table_sectors += further
    table = _numbers(b"".join(sectors[own] for own in table_sectors if own < _LAST_SECTOR))
    directory = _chain(sectors, table, directory_start)
    entry = directory.index("Workbook".encode("utf-16-le"))
    start, length = struct.unpack_from("<II", directory, entry + 116)
    if length >= _SHORT_STREAM:
        return _chain(sectors, table, start)
    root = _chain(sectors, table, struct.unpack_from("<I", directory, 116)[0])
    small = [root[at : at + 64] for at in range(0, len(root), 64)]
    return _chain(small, _numbers(_chain(sectors, table, small_table_start)), start)


def _numbers(raw: bytes) -> list[int]:
    return [number for (number,) in struct.iter_unpack("<I", raw)]


def _chain(sectors: Sequence[bytes], table: Sequence[int], at: int) -> bytes:
    found: list[bytes] = []
    while at < _LAST_SECTOR and len(found) < len(sectors):
        found.append(sectors[at])
        at = table[at]
    return b"".join(found)
