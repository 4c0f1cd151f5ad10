"""The record of what reading skipped or inferred, and the second try after a hasty read."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes, warn

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass
class _Reading:
    may_hasten: bool
    hastened: bool = False
    remarks: dict[Code, None] = field(default_factory=dict)


_CURRENT: ContextVar[_Reading | None] = ContextVar("reading", default=None)


def reads_files(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Keep a record for `note_reading`, and read again with care if a hasty read goes wrong."""

    @wraps(function)
    def reading(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if _CURRENT.get() is not None:
            return function(*arguments, **options)
        token = _CURRENT.set(first := _Reading(may_hasten=True))
        try:
            try:
                return function(*arguments, **options)
            except ClaimframeError:
                if not first.hastened:
                    raise
            _CURRENT.set(_Reading(may_hasten=False))
            return function(*arguments, **options)
        finally:
            _CURRENT.reset(token)

    return reading


def may_hasten() -> bool:
    return (reading := _CURRENT.get()) is not None and reading.may_hasten


def hastened() -> None:
    if (reading := _CURRENT.get()) is not None:
        reading.hastened = True


def remark(name: str, message: str, *, serious: bool = False) -> None:
    """Put something on record. Where no result keeps one, only a serious remark is made known."""
    if (reading := _CURRENT.get()) is not None:
        reading.remarks[Code(name, message, serious)] = None
    elif serious:
        warn(Code(name, message, serious))


def note_reading(notes: Notes, segments: int) -> None:
    """Add the remarks so far to each of so many segments."""
    for code in reading.remarks if (reading := _CURRENT.get()) else ():
        notes.add(code, np.arange(segments))
