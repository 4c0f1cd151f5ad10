"""The files that a path, a folder or a glob stands for, on disk and in object stores alike."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatch
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from claimframe._core._errors import ClaimframeError, counted, nearest
from claimframe.io.formats._kinds import kind_by_name, kind_of, names_a_file
from claimframe.io.formats._lakehouse import (
    committed_to,
    is_delta,
    refuse_part_of_table,
    refuse_table,
    sink_of,
    uncommitted,
)
from claimframe.io.formats._packing import read_bytes
from claimframe.io.formats._store_options import FAMILIES
from claimframe.io.formats._stores import Place, StorePath, place_of, size_of
from claimframe.io.parsing._read_log import ReadLog, listed

_DOCUMENT = re.compile(
    r"(?i)(readme|licen[cs]e|changelog|notice|manifest|thumbs\.db|desktop\.ini)\b.*|.*_\$folder\$"
    r"|.*\.(crc|md5|sha\d*|md|rst|log|pdf|docx?|pptx?|html?|png|jpe?g|svg|gif|py|r|sql|sh|bat|ipynb"
    r"|toml|ya?ml|ini|cfg|xml|lock|done|ok)"
)
_LEFT_OVER = re.compile(r"(?i).*(\.(tmp|temp|bak|old|orig|part|partial|crdownload|inprogress)|~)")
_MOST_FOLDERS_DEEP = 40  # more means a link that leads back up


class Found(NamedTuple):
    """A file, and the names of the folders that lead to it from the one that was given."""

    file: Place
    folders: tuple[str, ...] = ()


def list_files(places: Sequence[Place], log: ReadLog) -> list[Found]:
    """Return the data files, each once, in the order of the places and then of their names."""
    shared = _shared_depth(places)
    found: dict[str, Found] = {}
    checked: set[Place] = set()
    for place in places:
        is_file = place.is_file()
        if is_file and len(places) > 1 and place.parent not in checked:
            refuse_part_of_table(place.parent)
            checked.add(place.parent)
        base, pattern = (place.parent, ()) if is_file else _base_and_pattern(place)
        # The keys of one folder start with its own name, and those of several where they part.
        start = shared if len(places) > 1 else len(_parts(base)) - (not is_file)
        folders = _parts(base)[max(start, 0) :]
        within = [Found(place, folders)] if is_file else _below(place, base, pattern, folders, log)
        found |= {_identity(entry.file): entry for entry in within}
    files = list(found.values())
    return _committed(files, log) if checked else files


def exists(path: str) -> bool:
    """Whether text names data, and not a column: an address, a file, a folder or a glob."""
    place = place_of(path)
    if not isinstance(place, Path):
        return True
    try:
        return place.is_file() or is_delta([place]) or bool(list_files([place], ReadLog()))
    except (ClaimframeError, OSError):
        return False


def one_file(path: str | os.PathLike[str]) -> Place:
    """Return the file that a path names, on disk or in a store."""
    place = place_of(path)
    if place is None:
        raise ClaimframeError(f"Cannot open {os.fspath(path)!r}. Download it first.")
    found = list_files([place], ReadLog())
    if len(found) > 1:
        raise ClaimframeError(f"{os.fspath(path)!r} matches {len(found):,} files. Name one.")
    return found[0].file


def is_same(one: Place, other: Place) -> bool:
    """Whether two paths name one file, which need not exist."""
    if isinstance(one, Path) and isinstance(other, Path):
        with suppress(OSError):
            return one.samefile(other)
    return _whole_parts(one) == _whole_parts(other)


def would_find(folder: Place, file: Place) -> bool:
    """Whether a folder or a glob would stand for this file too, once it is written."""
    patterns = {_whole_parts(folder)}
    for name in _whole_parts(file):
        patterns = {rest for pattern in patterns for rest in _after(name, pattern)}
    return names_a_file(file.name) and bool(patterns & {(), ("**",)})


def _whole_parts(place: Place) -> tuple[str, ...]:
    if isinstance(place, Path):
        return Path(os.path.realpath(place)).parts
    scheme, _, host = place.store.root.partition("://")
    return FAMILIES[scheme.lower()], host, *place.key.parts


def _parts(place: Place) -> tuple[str, ...]:
    return place.key.parts if isinstance(place, StorePath) else Path(_identity(place)).parts


def _identity(file: Place) -> str:
    """Return a place's full name. A link keeps its own."""
    return str(file) if isinstance(file, StorePath) else os.path.abspath(file)  # noqa: PTH100


def _shared_depth(places: Sequence[Place]) -> int:
    folders = {_parts(place)[:-1] for place in places}
    depth = len(list(takewhile(lambda names: len(set(names)) == 1, zip(*folders, strict=False))))
    # Folders such as year=2023/line=motor are keys even where all files share the first.
    parts = _parts(places[0])
    while depth and "=" in parts[depth - 1] and len(folders) > 1:
        depth -= 1
    return depth


def _base_and_pattern(place: Place) -> tuple[Place, tuple[str, ...]]:
    """Split a glob at the last folder that exists by its very name, brackets and all."""
    base, pattern = place, tuple[str, ...]()
    while base.parent != base and ("*" in str(base) or not base.is_dir()):
        if isinstance(base, Path) and base.is_dir():
            break
        base, pattern = base.parent, (base.name, *pattern)
    if pattern and not any(map(glob.has_magic, pattern)):
        beside = [entry.name for entry in base.iterdir()] if isinstance(base, Path) else []
        guess = nearest(pattern[0], beside).partition("The choices")[0]
        raise ClaimframeError(f"There is no file or folder {str(place)!r}. {guess}".strip())
    return base, pattern


def _below(
    place: Place, base: Place, pattern: Sequence[str], folders: tuple[str, ...], log: ReadLog
) -> list[Found]:
    refuse_part_of_table(base)
    # A file that the pattern names by more than a star is data, whatever its suffix.
    names_files = bool(pattern) and pattern[-1].strip("*") != ""
    named, others = list[Found](), list[Found]()
    for entry in _committed(list(dict.fromkeys(_walk(base, pattern, folders, log))), log):
        is_named = names_files and _fits(entry.file.name, pattern[-1])
        is_sidecar = entry.file.name.lower().endswith((".crc", ".md5", "_$folder$"))
        (named if is_named and not is_sidecar else others).append(entry)
    if found := [*named, *_data_among(others, log)]:
        return sorted(found, key=lambda entry: (*entry.folders, entry.file.name))
    if pattern:
        raise ClaimframeError(f"No file matches {str(place)!r}.")
    raise ClaimframeError(f"The folder {str(place)!r} holds no file of a kind that can be read.")


def _committed(found: list[Found], log: ReadLog) -> list[Found]:
    """Leave out the files of a streaming sink that its log does not list."""
    sink, names = cache(sink_of), cache(committed_to)
    kept, left = list[Found](), list[Found]()
    for entry in found:
        folder = entry.file.parent
        record = sink(folder.absolute() if isinstance(folder, Path) else folder)
        (kept if record is None or entry.file.name in names(record) else left).append(entry)
    if left and not kept:
        raise ClaimframeError(
            f"The streaming log _spark_metadata lists none of the files, such as "
            f"{str(left[0].file)!r}. Wait for its first batch, or remove a log that is out of date."
        )
    if left:
        log.note(
            "files_skipped",
            f"The streaming log does not list {counted(len(left), 'file')}, which Spark has not "
            f"committed. Skipped: {listed(sorted(entry.file.name for entry in left), 2)}.",
        )
    return kept


def _walk(
    folder: Place, pattern: Sequence[str], folders: tuple[str, ...], log: ReadLog
) -> Iterator[Found]:
    """Yield the files that fit the pattern, and all within the folders that do."""
    if len(folders) > _MOST_FOLDERS_DEEP:
        raise ClaimframeError(f"The folders down to {str(folder)!r} link back to themselves.")
    entries: list[Place] = [*folder.iterdir()]
    if any(entry.name in ("_delta_log", ".hoodie", "metadata") for entry in entries):
        refuse_table(folder)
    left_out = uncommitted(entries)
    if left_out:
        log.note(
            "files_skipped",
            f"Skipped in {str(folder)!r}, as its commit markers say that they failed or were "
            f"replaced: {listed(sorted(left_out), 2)}.",
        )
    for entry in entries:
        if entry.name in left_out:
            continue
        for rest in _after(entry.name, pattern):
            if entry.is_dir():
                yield from _walk(entry, rest, (*folders, entry.name), log)
            elif not rest or (rest == ("**",) and pattern == rest):
                yield Found(entry, folders)


def _after(name: str, pattern: Sequence[str]) -> list[tuple[str, ...]]:
    """Return what may be left of a pattern once it has taken this name."""
    if not pattern:
        return [] if _is_hidden(name) else [()]
    if pattern[0] == "**":
        deeper = [] if _is_hidden(name) else [tuple(pattern)]
        return deeper + (_after(name, pattern[1:]) if pattern[1:] else [])
    is_asked_for = _is_hidden(pattern[0]) or not _is_hidden(name)
    return [tuple(pattern[1:])] if is_asked_for and _fits(name, pattern[0]) else []


def _fits(name: str, part: str) -> bool:
    """Brackets may be a set of letters, or stand for themselves as in Q4 [final]."""
    return fnmatch(name, part) or fnmatch(name, part.replace("[", "[[]"))


def _is_hidden(name: str) -> bool:
    """Whether this is a marker, a checksum or a lock file, such as Spark's _SUCCESS."""
    return name.startswith((".", "_", "~$")) and "=" not in name


def _data_among(found: Sequence[Found], log: ReadLog) -> list[Found]:
    """Keep the data files. Text with an unknown suffix must have the header of the others."""

    def header(entry: Found) -> bytes:
        return read_bytes(entry.file, 4096).splitlines()[0]

    verdicts = {entry: _verdict(entry.file) for entry in found}

    def those(*kinds: str) -> list[Found]:
        return [entry for entry, verdict in verdicts.items() if verdict in kinds]

    if those("data") and those("text"):
        usual = header(those("data")[0])
        verdicts |= {entry: "doubtful" for entry in those("text") if header(entry) != usual}
    remedy = "A glob names those to read."
    if names := listed([entry.file.name for entry in those("document")]):
        log.note("files_skipped", f"Files were skipped, as they hold no data: {names}.", remedy)
    if names := listed([entry.file.name for entry in those("doubtful")]):
        log.warn("files_doubtful", f"Files were skipped, but may hold data: {names}.", remedy)
    return those("data", "text")


def _verdict(file: Place) -> str:
    """Return data, text (of an unknown suffix), document or doubtful."""
    kind = kind_by_name(file.name)
    if _DOCUMENT.fullmatch(file.name) and kind in (None, "text", "json"):
        return "data" if file.name.lower().endswith((".csv", ".tsv")) else "document"
    if _LEFT_OVER.fullmatch(file.name):
        return "doubtful"
    if kind in (None, "text") and not size_of(file):
        return "document"
    return "data" if kind or kind_of(file) != "text" else "text"
