"""Object stores, behind as much of `pathlib.Path` as reading and writing need.

PyArrow lists them and moves whole files. Polars scans Parquet and IPC by their addresses.
"""

from __future__ import annotations

import io
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, TypeAlias
from urllib.parse import urlsplit

_FAMILIES = {"s3": "aws", "s3a": "aws", "gs": "google", "gcs": "google"}
_FAMILIES |= dict.fromkeys(("az", "abfs", "abfss", "azure"), "azure")
# PyArrow's name for each option that Polars takes, with or without the prefix of its family.
_OPTIONS = {
    "aws": {
        "access_key_id": "access_key",
        "secret_access_key": "secret_key",
        "session_token": "session_token",
        "token": "session_token",
        "region": "region",
        "default_region": "region",
        "endpoint": "endpoint_override",
        "endpoint_url": "endpoint_override",
        "skip_signature": "anonymous",
    },
    "google": {"skip_signature": "anonymous"},
    "azure": {
        "account_name": "account_name",
        "account_key": "account_key",
        "access_key": "account_key",
        "sas_key": "sas_token",
        "sas_token": "sas_token",
        "client_id": "client_id",
        "client_secret": "client_secret",
        "tenant_id": "tenant_id",
    },
}
_IRRELEVANT = ("allow_http", "virtual_hosted_style_request", "max_retries", "timeout")


@dataclass(eq=False)
class Store:
    """A bucket or a container. `entries` has, for each folder listed so far, its children's sizes.

    A folder has no size.
    """

    root: str  # as an address, such as s3://bucket
    name: str  # as PyArrow's paths start
    system: Any
    options: Mapping[str, str]
    entries: dict[PurePosixPath, dict[str, int | None]] = field(default_factory=dict)

    def children(self, folder: PurePosixPath) -> dict[str, int | None]:
        """List all that lies below a folder in one go, since each request takes its time."""
        from pyarrow import fs

        if folder not in self.entries:
            self.entries[folder] = {}
            below = fs.FileSelector(self.path_of(folder), recursive=True, allow_not_found=True)
            for found in self.system.get_file_info(below):
                key, size = PurePosixPath(found.path).relative_to(self.name), found.size
                while key != folder:
                    siblings = self.entries.setdefault(key.parent, {})
                    if size is None or key.name not in siblings:
                        siblings[key.name] = size
                    if size is None:
                        self.entries.setdefault(key, {})
                    key, size = key.parent, None
        return self.entries[folder]

    def path_of(self, key: PurePosixPath) -> str:
        return "/".join([self.name, *key.parts])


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
        return self._info()[0] == "File"

    def is_dir(self) -> bool:
        return self._info()[0] == "Directory"

    @property
    def size(self) -> int:
        return self._info()[1] or 0

    def open(self, _mode: str = "rb") -> BinaryIO:
        handle: BinaryIO = self.store.system.open_input_file(self.store.path_of(self.key))
        return handle

    def write_bytes(self, content: bytes) -> None:
        """Upload a whole file. A store shows it only once all of it has arrived."""
        path = self.store.path_of(self.key)
        with self.store.system.open_output_stream(path, compression=None) as handle:
            handle.write(content)

    def _info(self) -> tuple[str, int | None]:
        if not self.key.parts:
            return "Directory", None
        siblings = self.store.entries.get(self.key.parent)
        if siblings is None:
            found = self.store.system.get_file_info(self.store.path_of(self.key))
            return found.type.name, found.size
        if self.name not in siblings:
            return "NotFound", None
        return "Directory" if siblings[self.name] is None else "File", siblings[self.name]


Place: TypeAlias = Path | StorePath


def address_of(path: str | os.PathLike[str]) -> str | None:
    """Return a path as an address, if it is one. `Path` leaves one slash of the two in s3://."""
    text = os.fspath(path)
    if "://" in text:
        return text
    found = re.fullmatch(rf"({'|'.join(_FAMILIES)}):[/\\](.+)", text)
    return f"{found[1]}://{Path(found[2]).as_posix()}" if found else None


def place_of(path: str | os.PathLike[str], options: Mapping[str, str] | None) -> Place | None:
    """Return the place that a path names, or None for an address that only Polars can open."""
    address = address_of(path)
    if address is None:
        return Path(path).expanduser()
    scheme, _, rest = address.partition("://")
    if scheme == "file":
        return Path(re.sub(r"^/(?=[A-Za-z]:)", "", rest))
    host, _, key = rest.partition("/")
    container, _, account = host.partition("@")
    family = _FAMILIES.get(scheme.lower())
    system = family and _file_system(family, account.partition(".")[0], options or {})
    if not system:
        return None
    return StorePath(
        Store(f"{scheme}://{host}", container, system, options or {}), PurePosixPath(key)
    )


def size_of(file: Place) -> int:
    return file.stat().st_size if isinstance(file, Path) else file.size


def in_memory(file: Place) -> Path | io.BytesIO:
    """Return what a library that takes only local paths and buffers can read."""
    if isinstance(file, Path):
        return file
    with file.open() as handle:
        return io.BytesIO(handle.read())


def _file_system(family: str, account: str, options: Mapping[str, str]) -> Any:
    """Return PyArrow's file system, or None if it has no way to take these options."""
    from pyarrow import fs

    settings = _settings(family, options)
    if settings is None:
        return None
    if family == "azure":
        settings = {"account_name": account} | settings if account else settings
    endpoint = urlsplit(settings.get("endpoint_override", ""))
    if endpoint.netloc:
        settings |= {"scheme": endpoint.scheme, "endpoint_override": endpoint.netloc}
    kind = {"aws": "S3FileSystem", "google": "GcsFileSystem", "azure": "AzureFileSystem"}[family]
    try:
        return getattr(fs, kind)(**settings)
    except (ImportError, AttributeError, TypeError):  # a build or a version that lacks it
        return None


def _settings(family: str, options: Mapping[str, str]) -> dict[str, Any] | None:
    """Translate the options, and the environment's variables that Polars reads, for PyArrow."""
    known = _OPTIONS[family]
    if family == "google" and any(name.startswith("GOOGLE_SERVICE_") for name in os.environ):
        return None
    inherited = {
        name: value for name, value in os.environ.items() if name.lower().startswith(f"{family}_")
    }
    settings: dict[str, Any] = {}
    for given, value in (inherited | dict(options)).items():
        name = given.lower().removeprefix(f"{family}_").removeprefix("storage_")
        if name in known:
            is_switch = known[name] == "anonymous"
            settings[known[name]] = str(value).lower() == "true" if is_switch else value
        elif given in options and name not in _IRRELEVANT:
            return None
    return settings
