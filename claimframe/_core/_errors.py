"""The one error family, the one warning, and the checks of plain arguments."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl


class ClaimframeError(ValueError):
    """Input that cannot be used, or a result that cannot be had as asked.

    Where rows are at fault, `rows` holds the first thousand of them.
    """

    __module__ = "claimframe"

    def __init__(self, message: str, rows: pl.DataFrame | None = None) -> None:
        super().__init__(message)
        self.rows = rows


class MissingTableError(ClaimframeError, AttributeError):
    """A result lacks a table that only other methods have. `hasattr` then says False."""


class ClaimframeWarning(UserWarning):
    """Sums up the notes of a result that has nulls or rests on a doubtful reading of the data."""

    __module__ = "claimframe"


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "1,204 rows"."""
    if count != 1:
        noun += "es" if noun.endswith("s") else "s"
    return f"{count:,} {noun}"


def nearest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the closest known word, and lists the known ones."""
    import difflib

    by_lower = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_lower, n=1, cutoff=0.5)
    names = list(by_lower.values())
    listed = ", ".join(map(repr, names[:15])) + (", …" if len(names) > 15 else "")
    guess = f"Did you mean {by_lower[close[0]]!r}? " if close else ""
    return f"{guess}The choices are: {listed or 'none'}."


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of the choices."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise ClaimframeError(f"{name}={value!r} is not known. {nearest(str(value), choices)}")


def check_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    infinite: bool = False,
) -> float:
    """Return the value as a float, or refuse it with a message that gives its range."""
    is_number = isinstance(value, Real) or type(value).__name__ == "Decimal"
    number = float(value) if is_number and not isinstance(value, bool) else math.nan  # type: ignore[arg-type]
    if (
        (math.isfinite(number) or (infinite and math.isinf(number)))
        and (above is None or number > above)
        and (at_least is None or number >= at_least)
        and (below is None or number < below)
        and (at_most is None or number <= at_most)
    ):
        return number
    bounds = {"above": above, "of at least": at_least, "below": below, "of at most": at_most}
    span = " and ".join(f"{word} {end:g}" for word, end in bounds.items() if end is not None)
    kind = "a number" if infinite else "a finite number"
    shown = value if is_number else repr(value)
    raise ClaimframeError(f"{name} must be {f'{kind} {span}'.strip()}, not {shown}.")


def check_whole(name: str, value: object, *, at_least: int = 0, at_most: int | None = None) -> int:
    """Return the value as an int, or refuse it with a message that gives its range."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, Integral) and not isinstance(value, bool):
        whole = int(value)
        if whole >= at_least and (at_most is None or whole <= at_most):
            return whole
    span = f"of at least {at_least:,}" if at_most is None else f"from {at_least:,} to {at_most:,}"
    raise ClaimframeError(f"{name} must be a whole number {span}, not {value!r}.")
