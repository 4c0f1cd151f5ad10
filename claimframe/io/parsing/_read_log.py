"""The record of what reading skipped, inferred or warned of."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from claimframe._core._context import collecting, open_collector
from claimframe._core._notes import SERIOUS_CODES, Code, Notes, warn

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# These codes are made only when they arise, but an old saved table of notes needs their severity.
SERIOUS_CODES.update(
    """
    blank_keys column_incomplete column_not_an_age column_unreadable date_in_title
    direction_guessed encoding_doubtful exposure_unclear file_repeated files_doubtful
    folder_unchecked form_in_title keys_alike labels_guessed looks_cumulative looks_incremental
    mixed_currencies months_or_quarters mostly_credits row_not_an_origin rows_repeated
    shifted_midnights stray_date text_as_thousands total_differs total_guessed total_kept
    units_differ
    """.split()  # noqa: SIM905
)


@dataclass
class ReadLog:
    """Remarks in the order in which they were made, each once.

    A log that `is_kept` ends up in a result's notes. Any other warns at once of what is serious.
    `doubtful_letters` came from a guessed encoding, and matter only if a key has one.
    """

    is_kept: bool = True
    remarks: list[Code] = field(default_factory=list)
    doubtful_letters: set[str] = field(default_factory=set)
    first_unit: tuple[str, str] | None = None  # and the table that stated it

    def add(self, code: Code) -> None:
        if code in self.remarks:
            return
        self.remarks.append(code)
        if code.serious and not self.is_kept:
            warn(code)

    def note(self, name: str, finding: str, remedy: str = "") -> None:
        self.add(Code(name, finding, remedy=remedy))

    def warn(self, name: str, finding: str, remedy: str) -> None:
        self.add(Code(name, finding, serious=True, remedy=remedy))

    def add_to(self, notes: Notes, segments: int) -> None:
        """Put the remarks on each of so many segments."""
        for code in self.remarks:
            notes.add(code, np.arange(segments))


def listed(things: Sequence[object], most: int = 5) -> str:
    """Return the first few things, for a message."""
    shown = [f"{thing:,}" if isinstance(thing, int) else repr(thing) for thing in things[:most]]
    return ", ".join([*shown, "…"] if len(things) > most else shown)


def default_log() -> ReadLog:
    """Return the log for a table whose reader brings none."""
    return open_collector(ReadLog) or ReadLog(is_kept=False)


def reads_files(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Have the tables that a function opens share one log, for `note_reading`.

    It suits a function that reads several tables of assumptions, deep within other calls.
    """

    @wraps(function)
    def with_log(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with collecting(open_collector(ReadLog) or ReadLog()):
            return function(*arguments, **options)

    return with_log


def note_reading(notes: Notes, segments: int) -> None:
    """Put the remarks of the enclosing `reads_files` on each of so many segments."""
    default_log().add_to(notes, segments)
