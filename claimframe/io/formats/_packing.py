"""A file's bytes, unpacked if it is compressed or is the one file of a zip archive."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zlib
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from claimframe._core._errors import ClaimframeError
from claimframe.io.formats._faults import is_storage_fault
from claimframe.io.formats._stores import Place, StorePath
from claimframe.io.parsing._read_log import listed

MAX_UNPACKED = 2_000_000_000
PACKED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd", ".lz4", ".zip")
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh\d(1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "lz4": rb"\x04\x22\x4d\x18",
    "zip": rb"PK\x03\x04",
}
_STREAMS: dict[str, Any] = {"gzip": gzip.open, "bz2": bz2.open, "xz": lzma.open}
_BLOCK = 1 << 24
_DAMAGE = (EOFError, OSError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, BadZipFile)


def read_bytes(file: Place, size: int | None = None) -> bytes:
    """Return the file's bytes, or its first so many."""
    is_fetched = size is None and isinstance(file, StorePath)  # in one request
    with io.BytesIO(file.read_bytes()) if is_fetched else file.open("rb") as handle:
        try:
            stream = _unpacking(handle, file.name)
            if stream is None:
                return handle.read() if size is None else handle.read(size)
            content = _up_to(stream, MAX_UNPACKED + 1 if size is None else size)
        except _DAMAGE as error:
            if isinstance(error, ClaimframeError) or is_storage_fault(error):
                raise
            raise ClaimframeError(
                f"The compressed file {file.name!r} is damaged, or has a password: {error}."
            ) from error
    if len(content) > MAX_UNPACKED:
        raise ClaimframeError(
            f"{file.name!r} unpacks to over {MAX_UNPACKED:,} bytes. Unpack it first."
        )
    return content


def is_packed(file: Place) -> bool:
    with file.open("rb") as handle:
        return _packing(handle.read(16)) is not None


def _packing(head: bytes) -> str | None:
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, head)), None)


def _unpacking(handle: IO[bytes], name: str) -> Any:
    """Return a stream of the unpacked bytes. A file that is not packed is rewound instead."""
    packing = _packing(handle.read(16))
    handle.seek(0)
    if packing is None:
        return None
    if packing == "zip":
        return _only_member(handle, name)
    if packing in _STREAMS:
        return _STREAMS[packing](handle)
    import pyarrow as pa

    return pa.CompressedInputStream(handle, packing)


def _only_member(handle: IO[bytes], name: str) -> IO[bytes] | None:
    """A workbook is a zip archive too, and stays whole."""
    archive = ZipFile(handle)
    names = archive.namelist()
    if any(re.match(r"xl/|\[Content_Types]\.xml$|mimetype$", member) for member in names):
        handle.seek(0)
        return None
    members = [member for member in names if not re.search(r"(?i)(^|/)(\.|_|readme)|/$", member)]
    if len(members) != 1:
        raise ClaimframeError(
            f"The archive {name!r} holds not one file but {len(members)}: {listed(members)}. "
            "Unpack it, and name the file or the folder."
        )
    return archive.open(members[0])


def _up_to(stream: IO[bytes], size: int) -> bytes:
    blocks = []
    while size and (block := stream.read(min(size, _BLOCK))):
        blocks.append(block)
        size -= len(block)
    return b"".join(blocks)
