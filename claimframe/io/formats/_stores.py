"""Object stores, behind as much of `pathlib.Path` as reading and writing need.

obstore lists them and moves their bytes. Polars scans Parquet and IPC by their addresses.
"""

from __future__ import annotations

import errno
import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, TypeAlias
from urllib.parse import unquote

import polars as pl

from claimframe.io.formats._store_options import FAMILIES, as_text, client_for, settled

_READ_AHEAD = 1 << 16


@dataclass(eq=False)
class Store:
    """A bucket or a container, such as s3://bucket. Nothing is asked of it until it is used.

    `entries` has, for each folder listed so far, its children's sizes. A folder has no size.
    """

    root: str
    given: Mapping[str, str] = field(repr=False)
    entries: dict[PurePosixPath, dict[str, int | None]] = field(default_factory=dict)

    @cached_property
    def access(self) -> tuple[str, dict[str, str]]:
        """The address and the options, as the libraries take them."""
        return settled(self.root, self.given)

    @cached_property
    def _client(self) -> Any:
        return client_for(*self.access)

    @contextmanager
    def client(self) -> Iterator[Any]:
        """Yield obstore's client, and turn its errors into those of a disk."""
        from obstore import exceptions

        try:
            yield self._client
        except FileNotFoundError as error:
            raise FileNotFoundError(errno.ENOENT, "there is no such bucket or file") from error
        except exceptions.BaseError as error:
            reason = str(error).splitlines()[0]
            denials = exceptions.PermissionDeniedError | exceptions.UnauthenticatedError
            if isinstance(error, denials) or re.search(r"status code: 40[0134]", reason):
                raise PermissionError(errno.EACCES, reason) from error
            raise OSError(errno.EIO, reason) from error

    def children(self, folder: PurePosixPath) -> dict[str, int | None]:
        """List all that lies below a folder in one go, since each request takes its time."""
        if folder not in self.entries:
            with self.client() as client:
                below = client.list("/".join(folder.parts) or None).collect()
            self.entries[folder] = {}
            for found in below:
                key, size = PurePosixPath(found["path"]), found["size"]
                while key != folder:
                    siblings = self.entries.setdefault(key.parent, {})
                    if size is None or key.name not in siblings:
                        siblings[key.name] = size
                    key, size = key.parent, None
        return self.entries[folder]


@dataclass(frozen=True)
class StorePath:
    """A file or a folder in a store."""

    store: Store
    key: PurePosixPath

    def __str__(self) -> str:
        return "/".join([self.store.root, *self.key.parts])

    def __truediv__(self, name: str) -> StorePath:
        return StorePath(self.store, self.key / name)

    @property
    def name(self) -> str:
        return self.key.name

    @property
    def parent(self) -> StorePath:
        return StorePath(self.store, self.key.parent)

    def iterdir(self) -> list[StorePath]:
        return [self / name for name in self.store.children(self.key)]

    def is_file(self) -> bool:
        return self.size is not None

    def is_dir(self) -> bool:
        if not self.key.parts:
            return True
        if (siblings := self.store.entries.get(self.key.parent)) is not None:
            return siblings.get(self.name, 0) is None
        with self.store.client() as client:
            return bool(next(iter(client.list(str(self.key), chunk_size=1)), None))

    @cached_property
    def size(self) -> int | None:
        """The number of bytes, or None if there is no such file."""
        if (siblings := self.store.entries.get(self.key.parent)) is not None:
            return siblings.get(self.name)
        with suppress(FileNotFoundError), self.store.client() as client:
            return int(client.head(str(self.key))["size"]) if self.key.parts else None
        return None

    def open(self, _mode: str = "rb") -> BinaryIO:
        return io.BufferedReader(_Ranges(self), _READ_AHEAD)

    def read_bytes(self) -> bytes:
        with self.store.client() as client:
            return bytes(client.get(str(self.key)).bytes())

    def write_bytes(self, content: bytes) -> None:
        """Upload a whole file. A store shows it only once all of it has arrived."""
        with self.store.client() as client:
            client.put(str(self.key), content)

    def unlink(self) -> None:
        with self.store.client() as client:
            client.delete(str(self.key))


class _Ranges(io.RawIOBase):
    """A file in a store, fetched in the ranges that are read."""

    def __init__(self, file: StorePath) -> None:
        self._file, self._at = file, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + (0, self._at, size_of(self._file))[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        content = self._up_to(self._at + len(buffer))
        buffer[: len(content)] = content
        return len(content)

    def readall(self) -> bytes:
        return self._up_to(size_of(self._file))

    def _up_to(self, end: int) -> bytes:
        start, end = self._at, min(end, size_of(self._file))
        if start >= end:
            return b""
        with self._file.store.client() as client:
            content = bytes(client.get_range(str(self._file.key), start=start, end=end))
        self._at = end
        return content


Place: TypeAlias = Path | StorePath


def address_of(path: str | os.PathLike[str]) -> str | None:
    """Return a path as an address, if it is one. `Path` leaves one slash of the two in s3://."""
    text = os.fspath(path)
    if "://" in text:
        return text
    found = re.fullmatch(rf"(file|{'|'.join(FAMILIES)}):[/\\](.+)", text)
    if found is None:
        return None
    return f"{found[1]}://{'/' * (found[1] == 'file')}{Path(found[2]).as_posix()}"


def place_of(
    path: str | os.PathLike[str], options: Mapping[str, str] | None = None
) -> Place | None:
    """Return the place that a path names, or None for an address that only Polars can open."""
    address = address_of(path)
    if address is None:
        return Path(path).expanduser()
    scheme, _, rest = address.partition("://")
    if scheme.lower() == "file":
        return Path(re.sub(r"^(localhost(?=/))?(/(?=[A-Za-z]:))?", "", unquote(rest)))
    if scheme.lower() not in FAMILIES:
        return None
    host, _, key = rest.partition("/")
    return StorePath(Store(f"{scheme}://{host}", options or {}), PurePosixPath(key))


def for_libraries(place: Place) -> tuple[str, dict[str, str] | None]:
    """Return the path and the storage options with which Polars or deltalake opens a place."""
    if isinstance(place, Path):
        return str(place), None
    root, options = place.store.access
    if tuple(map(int, re.findall(r"\d+", pl.__version__)[:3])) < (1, 37, 1):  # it takes only text
        options = as_text(options)
    return "/".join([root, *place.key.parts]), options or None


def size_of(file: Place) -> int:
    return file.stat().st_size if isinstance(file, Path) else file.size or 0


def ends_of(file: Place, size: int) -> tuple[bytes, bytes]:
    """Return so many bytes from the start of a file, and as many from its end."""
    with file.open("rb") as handle:
        start = handle.read(size)
        handle.seek(max(size_of(file) - size, 0))
        return start, handle.read()


def scan_places(kind: str, files: Sequence[Place], **options: Any) -> pl.LazyFrame:
    """Have Polars scan exactly these Parquet or IPC files."""
    paths = [for_libraries(file)[0] for file in files]
    options = {"hive_partitioning": False, "storage_options": for_libraries(files[0])[1]} | options
    return (pl.scan_ipc if kind == "ipc" else pl.scan_parquet)(paths, glob=False, **options)
