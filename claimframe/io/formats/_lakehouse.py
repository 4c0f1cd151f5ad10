"""Folders in which a log, and not the listing, says which files are the table."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from claimframe._core._errors import ClaimframeError
from claimframe.io.formats._packing import read_bytes
from claimframe.io.formats._stores import Place

# A partition, Iceberg's folder, or the random prefix that Delta may put its files under.
_INNER_FOLDER = re.compile(r".*=.*|data|[A-Za-z0-9]{2}|[0-9a-f]{32}")
_AS_A_FRAME = {
    "Iceberg": "pl.scan_iceberg(table), or a Spark frame of it",
    "Hudi": "a Spark frame of it, spark.read.format('hudi').load(path)",
}


def table_format(folder: Place) -> str | None:
    """Return "Delta", "Iceberg" or "Hudi" if the folder is such a table."""
    if (folder / "_delta_log").is_dir():
        return "Delta"
    if (folder / ".hoodie").is_dir():
        return "Hudi"
    metadata = folder / "metadata"
    if metadata.is_dir() and any(".metadata.json" in file.name for file in metadata.iterdir()):
        return "Iceberg"
    return None


def is_delta(places: Sequence[Place]) -> bool:
    place = places[0]
    is_folder = len(places) == 1 and "*" not in str(place) and place.is_dir()
    return is_folder and table_format(place) == "Delta"


def refuse_table(folder: Place) -> None:
    """Refuse to read a table's files one by one, since old versions lie among the current ones."""
    name = table_format(folder)
    if name == "Delta":
        raise ClaimframeError(
            f"{str(folder)!r} is a Delta table, whose files include rows that were replaced. Name "
            "that folder itself, and nothing else; for a part of it, pass "
            "pl.scan_delta(path).filter(...)."
        )
    if name is not None:
        raise ClaimframeError(
            f"{str(folder)!r} is an Apache {name} table, whose files include rows that were "
            f"replaced. Pass it as a frame: {_AS_A_FRAME[name]}."
        )


def refuse_part_of_table(folder: Place) -> None:
    """Refuse a folder that is a table, or one of its partitions."""
    folder = folder.resolve() if isinstance(folder, Path) else folder
    refuse_table(folder)
    while _INNER_FOLDER.fullmatch(folder.name) and folder.parent != folder:
        folder = folder.parent
        try:
            refuse_table(folder)
        except OSError:  # the user may have no right to look there
            return


def sink_of(folder: Place) -> Place | None:
    """Return the log of the Spark streaming sink of which a folder is the whole or a partition."""
    with suppress(PermissionError):  # the user may have no right to look there
        while not (folder / "_spark_metadata").is_dir():
            if "=" not in folder.name:
                return None
            folder = folder.parent
        return folder / "_spark_metadata"
    return None


def committed_to(log: Place) -> set[str]:
    """Return the names of the files that a streaming sink has committed.

    The log has a file for each batch, and one such as 9.compact holds all earlier batches too.
    Only the names count, since the folder may have moved. Each holds a random id.
    """
    entries = [entry for entry in log.iterdir() if re.fullmatch(r"\d+(\.compact)?", entry.name)]
    batches = {int(entry.name.partition(".")[0]): entry for entry in entries}
    first = max((n for n, entry in batches.items() if "." in entry.name), default=0)
    names: set[str] = set()
    for number in range(first, max(batches, default=-1) + 1):
        try:
            version, *lines = read_bytes(batches[number]).splitlines()
            for record in map(json.loads, filter(bytes.strip, lines)):
                name = {unquote(record["path"].rpartition("/")[2])}
                if record.get("action") == "delete":
                    names -= name
                else:
                    names |= name
        except (KeyError, ValueError, TypeError):
            version = b""
        if version.strip() != b"v1":
            raise ClaimframeError(
                f"Batch {number} of the streaming log {str(log)!r} is missing or damaged, so it is "
                "not known which files count. Restore it, or pass a Spark frame of the folder."
            )
    return names


def uncommitted(entries: Sequence[Place]) -> set[str]:
    """Return the names among a folder's entries that its commit markers disown.

    Databricks leaves the files of a failed or overwritten job in place. `_started_N` opens a job,
    and `_committed_N` lists the files that it added and those that it removed.
    """
    started = {file.name[9:] for file in entries if file.name.startswith("_started_")}
    commits = {file.name[11:]: file for file in entries if file.name.startswith("_committed_")}
    added, removed = dict[str, set[str]](), set[str]()
    for job, marker in commits.items():
        try:
            record = json.loads(read_bytes(marker))
            added[job] = set(record["added"])
            removed |= set(record["removed"])
        except (ValueError, KeyError, TypeError):  # only a marker, with no lists
            continue
    for entry in entries if started or commits else ():
        job_of = re.search(r"-tid-(\d+)-", entry.name)
        job = job_of[1] if job_of else ""
        has_failed = job in started and job not in commits
        if has_failed or (job in added and entry.name not in added[job]):
            removed.add(entry.name)
    return removed
