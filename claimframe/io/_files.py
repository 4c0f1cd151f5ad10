"""Paths, folders and globs: finding the files and choosing their reader."""

from __future__ import annotations

import glob
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from claimframe._errors import ClaimframeError, nearest
from claimframe.io._source import Source
from claimframe.io._text import scan_text

_SIGNATURES = {b"PAR1": "parquet", b"ARROW1": "ipc", b"\xff\xff\xff\xff": "stream"}
_SUFFIXES = {".parquet": "parquet", ".pq": "parquet", ".parq": "parquet"}
_SUFFIXES |= {".arrow": "ipc", ".ipc": "ipc", ".feather": "ipc"}
_TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".gz"}


def scan_files(paths: list[str], source: Source) -> tuple[pl.LazyFrame, Source, bool]:
    """Return the files as one lazy frame, how they were read, and whether they are plain text."""
    if "://" in paths[0]:
        return _scan_remote(paths, source), source, False
    files = [file for path in paths for file in find_files(path)]
    kind = _kind(files[0])
    other = next((f for f in files if f.suffix != files[0].suffix and _kind(f) != kind), None)
    if other is not None:
        raise ClaimframeError(
            f"{files[0].name!r} and {other.name!r} are different kinds of file. "
            f"Name one kind with a pattern such as '*{files[0].suffix}'."
        )
    names = [str(file) for file in files]
    hive = all(_partitions(file) for file in files)
    if kind == "parquet":
        return pl.scan_parquet(names, hive_partitioning=hive, glob=False), source, False
    if kind == "ipc":
        return pl.scan_ipc(names, hive_partitioning=hive, glob=False), source, False
    if kind == "stream":
        return pl.concat([pl.read_ipc_stream(name) for name in names]).lazy(), source, False
    scans = [scan_text(file, source) for file in files]
    frames = [
        _with_partitions(scan[0], file) if hive else scan[0]
        for scan, file in zip(scans, files, strict=True)
    ]
    return _stack(frames, files), scans[0][1], True


def find_files(path: str) -> list[Path]:
    """Return the data files that a path, a folder or a glob stands for, in sorted order."""
    place = Path(path).expanduser()
    if place.is_file():
        return [place]
    if place.is_dir():
        visible = [
            file
            for file in sorted(place.rglob("*"))
            if file.is_file() and not any(map(_is_hidden, file.relative_to(place).parts))
        ]
        known = {*_SUFFIXES, *_TEXT_SUFFIXES, ""}
        if files := [file for file in visible if file.suffix.lower() in known]:
            return files
        raise ClaimframeError(f"The folder {path!r} holds no Parquet, IPC or CSV file.")
    matches = sorted(glob.glob(str(place), recursive=True))  # noqa: PTH207 (Path.glob is relative)
    found = [match for match in map(Path, matches) if not _is_hidden(match.name)]
    if found:
        return list(dict.fromkeys(file for match in found for file in find_files(str(match))))
    if any(mark in path for mark in "*?["):
        raise ClaimframeError(f"No file matches {path!r}.")
    beside = [file.name for file in place.parent.iterdir()] if place.parent.is_dir() else []
    guess = nearest(place.name, beside).partition("The choices")[0]
    raise ClaimframeError(f"There is no file or folder {path!r}. {guess}".strip())


def _is_hidden(name: str) -> bool:
    """Whether this is a marker, a checksum or a lock file, such as Spark's _SUCCESS."""
    return name.startswith((".", "_", "~$")) and "=" not in name


def _kind(file: Path) -> str:
    """Tell the format by the first bytes, then by the suffix."""
    with file.open("rb") as handle:
        head = handle.read(8)
    signed = next((kind for mark, kind in _SIGNATURES.items() if head.startswith(mark)), None)
    return signed or _SUFFIXES.get(file.suffix.lower(), "text")


def _partitions(file: Path) -> dict[str, str | None]:
    """Return the `name=value` folders that directly hold a file."""
    found: dict[str, str | None] = {}
    for folder in file.parents:
        name, equals, value = folder.name.partition("=")
        if not equals:
            break
        found[name] = None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
    return found


def _with_partitions(frame: pl.LazyFrame, file: Path) -> pl.LazyFrame:
    return frame.with_columns(
        pl.lit(value, dtype=pl.String).alias(name) for name, value in _partitions(file).items()
    )


def _stack(frames: list[pl.LazyFrame], files: list[Path]) -> pl.LazyFrame:
    columns = frames[0].collect_schema().names()
    for frame, file in zip(frames[1:], files[1:], strict=True):
        if differing := set(columns) ^ set(frame.collect_schema()):
            raise ClaimframeError(
                f"{files[0].name!r} and {file.name!r} have different columns: only one of them "
                f"has {min(differing)!r}. Files that are read together must agree."
            )
    return pl.concat([frame.select(columns) for frame in frames]) if frames[1:] else frames[0]


def _scan_remote(paths: list[str], source: Source) -> pl.LazyFrame:
    options: dict[str, Any] = {}
    if source.storage_options:
        options["storage_options"] = dict(source.storage_options)
    suffix = Path(paths[0]).suffix.lower()
    if suffix in _TEXT_SUFFIXES:
        raise ClaimframeError(
            f"{paths[0]!r} is a text file in an object store. Pass pl.scan_csv(...) of it instead."
        )
    scan = pl.scan_ipc if _SUFFIXES.get(suffix) == "ipc" else pl.scan_parquet
    return scan(paths if len(paths) > 1 else paths[0], **options)
