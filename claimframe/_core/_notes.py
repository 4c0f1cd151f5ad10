"""The note collector: what a result left out, assumed or could not estimate."""

from __future__ import annotations

import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from types import FrameType

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Ints
from claimframe._core._context import collecting, open_collector
from claimframe._core._errors import ClaimframeError, ClaimframeWarning, counted
from claimframe._core._partition_log import PartitionLog
from claimframe._core._segments import Segments

NOWHERE = np.iinfo(np.int32).min  # a note about no particular origin, age or year
SERIOUS_CODES: set[str] = set()  # ranks the tables of notes that were saved without a severity


@dataclass(frozen=True)
class Code:
    """A note: what was found, with its figure, and what to do about it.

    Attributes:
        finding: Plain sentences without code, since pages and workbooks show them.
        serious: Whether it explains a null or makes a figure likely to be wrong, and so warns.
        remedy: What to do. Only this part names functions and options.
        has_warned: Whether it was serious in an earlier result, which gave the warning.
    """

    name: str
    finding: str
    serious: bool = False
    remedy: str = field(default="", kw_only=True)
    has_warned: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.serious:
            SERIOUS_CODES.add(self.name)

    @property
    def message(self) -> str:
        return f"{self.finding} {self.remedy}" if self.remedy else self.finding

    @property
    def severity(self) -> str:
        return "warning" if self.serious or self.has_warned else "note"


def column_of_notes(notes: pl.DataFrame, name: str) -> pl.Expr:
    """Return `severity` or `remedy`, which start with `note_` where a key has the name."""
    return pl.col(f"note_{name}" if f"note_{name}" in notes.columns else name)


def is_warning(notes: pl.DataFrame) -> pl.Expr:
    return column_of_notes(notes, "severity") == "warning"


def finding_of(notes: pl.DataFrame) -> pl.Expr:
    """Return each message without its remedy."""
    remedy = column_of_notes(notes, "remedy").fill_null("")
    return pl.col("message").str.strip_suffix(remedy).str.strip_chars_end()


def with_severity(notes: pl.DataFrame) -> pl.DataFrame:
    """Return a table of notes that ends in its severity and its remedy, rightly named.

    An older saved table lacks them, and one that has lost a key may have to rename them.
    """
    end = notes.columns.index("message") + 1
    kept = notes.columns[:end]
    if end < notes.width:
        last = [pl.col(name) for name in notes.columns[end : end + 2]]
    else:
        is_serious = pl.col("code").is_in(list(SERIOUS_CODES))
        severity = pl.when(is_serious).then(pl.lit("warning")).otherwise(pl.lit("note"))
        last = [severity, pl.lit(None, pl.String)]
    return notes.select(*kept, **dict(zip(_last_names(kept), last, strict=True)))


def _last_names(keys: list[str]) -> list[str]:
    return [f"note_{name}" if name in keys else name for name in ("severity", "remedy")]


def carried_codes(notes: pl.DataFrame) -> Iterator[tuple[Code, pl.DataFrame]]:
    """Yield each kind of note in an earlier result's table, with its rows. None warns again."""
    kinds = ["code", finding_of(notes), is_warning(notes), column_of_notes(notes, "remedy")]
    for (name, finding, warned, remedy), rows in notes.group_by(kinds, maintain_order=True):
        yield Code(name, finding, remedy=remedy or "", has_warned=warned), rows


@dataclass
class Notes:
    """Notes gathered as arrays, so that a million of them cost little until they are read.

    `places` names the columns that locate a note within its segment, with their dtypes. They
    are given as integers: a date as days since 1970.
    """

    places: Mapping[str, type[pl.DataType]] = field(default_factory=dict)
    _entries: list[tuple[Code, Ints, dict[str, Ints]]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self._entries)

    def copy(self) -> Notes:
        return Notes(self.places, list(self._entries))

    def add(self, code: Code, segments: ArrayLike, **places: ArrayLike) -> None:
        """Record one note for each segment number, at the given places."""
        numbers = np.atleast_1d(np.asarray(segments, dtype=np.int64))
        if len(numbers):
            at = {
                name: np.broadcast_to(np.asarray(value, dtype=np.int64), numbers.shape)
                for name, value in places.items()
            }
            self._entries.append((code, numbers, at))

    def add_each(self, codes: list[Code], segments: ArrayLike, **places: ArrayLike) -> None:
        """Record a note of its own for each segment number. The last one is for all the rest."""
        numbers = np.asarray(segments, dtype=np.int64)
        at = {name: np.asarray(place, dtype=np.int64) for name, place in places.items()}
        for start, code in enumerate(codes):
            rows = slice(start, start + 1 if start + 1 < len(codes) else None)
            self._entries.append((code, numbers[rows], {name: at[name][rows] for name in at}))

    def to_frame(self, segments: Segments) -> pl.DataFrame:
        """Return the notes sorted by segment, place and code."""
        entries = self._entries or [(Code("", ""), np.zeros(0, dtype=np.int64), {})]
        entries = sorted(entries, key=lambda entry: (entry[0].name, entry[0].message))
        numbers = np.concatenate([entry[1] for entry in entries])
        kind = np.repeat(np.arange(len(entries)), [len(entry[1]) for entry in entries])
        places = {
            name: np.concatenate([at.get(name, np.full(len(n), NOWHERE)) for _, n, at in entries])
            for name in self.places
        }
        order = np.lexsort([kind, *reversed(places.values()), numbers])
        columns = [
            pl.Series(name, places[name][order]).replace(NOWHERE, None).cast(pl.Int32).cast(dtype)
            for name, dtype in self.places.items()
        ]
        texts = pl.DataFrame(
            [(code.name, code.message, code.severity, code.remedy or None) for code, *_ in entries],
            schema=dict.fromkeys(["code", "message", *_last_names(segments.by)], pl.String),
            orient="row",
        )
        columns += texts[kind[order]].get_columns()
        return segments.label(numbers[order], columns)

    def serious_codes(self) -> list[str]:
        return sorted({code.name for code, _, _ in self._entries if code.serious})

    def warnings(self) -> list[tuple[Code, Ints]]:
        """Return each serious note with the numbers of its segments."""
        return [(code, numbers) for code, numbers, _ in self._entries if code.serious]

    def adopt(self, other: Notes, theirs: int, ours: int) -> None:
        """Take over the serious notes of one segment of another result."""
        for code, numbers, _ in other._entries:
            self.add(code, [ours] if code.serious and theirs in numbers else [])

    def carry(self, earlier: pl.DataFrame | None, segments: Segments) -> None:
        """Take over the data's table of notes, each once for a segment. They have warned already.

        A table without the keys is about every segment.
        """
        if earlier is None:
            return
        known = {(code.name, code.message) for code, _, _ in self._entries}
        has_keys = set(segments.by) <= set(earlier.columns)
        for code, rows in carried_codes(earlier):
            numbers = np.unique(segments.find(rows)) if has_keys else np.arange(len(segments))
            if (code.name, code.message) not in known:
                self.add(code, numbers[numbers >= 0])

    def by_segment(self, segments: Segments) -> pl.Series:
        """Return a `note` column: each segment's messages, or null."""
        messages: list[list[str]] = [[] for _ in range(len(segments))]
        for code, numbers, _ in self._entries:
            for number in np.unique(numbers).tolist():
                messages[number].append(code.message)
        return pl.Series("note", [" ".join(texts) or None for texts in messages], pl.String)

    def announce(self, segments: Segments) -> None:
        """Make the notes known to a caller that runs this on part of a book."""
        log = open_collector(PartitionLog)
        if self._entries and log is not None:
            log.notes.append((segments.by, self.to_frame(segments)))

    def report(self, segments: Segments, *, strict: bool, has_table: bool = True) -> None:
        """Give the one warning for the serious notes, or raise if `strict`."""
        outer = open_collector(_OuterResult)
        if outer is None:
            self.announce(segments)
            if (run := open_collector(RunNotes)) is not None:
                run.reported.append((self.copy(), segments))
                return
        serious = [entry for entry in self._entries if entry[0].serious]
        if not serious:
            return
        if outer is not None:
            for code, _, _ in serious:
                outer.notes.add(code, outer.segment)
            return
        counts: Counter[str] = Counter()
        for code, numbers, _ in serious:
            counts[code.name] += len(numbers)
        affected = np.unique(np.concatenate([entry[1] for entry in serious]))
        first, its_segments, _ = min(serious, key=lambda entry: (entry[1].min(), entry[0].name))
        listed = ", ".join(f"{name} ({count:,})" for name, count in sorted(counts.items()))
        if segments.by:
            text = f"Check {len(affected):,} of {counted(len(segments), 'segment')}: {listed}. "
            if len(np.unique(its_segments)) < max(len(segments), 2):  # or it is about them all
                text += f"For {segments.name(affected[0])}: "
        else:
            text = f"Check the result: {listed}. "
        text += first.message
        if strict:
            raise ClaimframeError(text, Notes(self.places, serious).to_frame(segments).head(1000))
        text += " The notes have the details." * has_table
        warnings.warn(text, ClaimframeWarning, _caller_level())


def warn(*codes: Code, strict: bool = False) -> None:
    """Report notes on a result that has no table of them."""
    notes = Notes()
    for code in dict.fromkeys(codes):
        notes.add(code, 0)
    notes.report(Segments(pl.DataFrame()), strict=strict, has_table=False)


@dataclass
class RunNotes:
    """The notes of every result of a command, which gives the warnings itself once it is done."""

    reported: list[tuple[Notes, Segments]] = field(default_factory=list)


@dataclass(frozen=True)
class _OuterResult:
    notes: Notes
    segment: int


def gathering(notes: Notes, segment: int) -> AbstractContextManager[object]:
    """Have what inner calls would warn of become notes on one segment of an outer result."""
    return collecting(_OuterResult(notes, segment))


def quietly() -> AbstractContextManager[object]:
    """Keep inner calls from warning, where their notes are shown already or do not matter."""
    return gathering(Notes(), 0)


def _caller_level() -> int:
    """Return the stack level of the first caller outside the package."""
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("claimframe."):
        frame, level = frame.f_back, level + 1
    return level
