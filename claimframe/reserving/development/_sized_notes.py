"""Notes that each state their own figure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from claimframe._core._arrays import Ints
from claimframe._core._notes import Code, Notes

_MOST_WORDED = 1000  # a book of any size must not spend its time on writing sentences


def note_each(
    notes: Notes, code: Callable[[int], Code], found: Ints, segments: Ints, **places: Ints
) -> None:
    """Add `code` of each index that was found, in its segment and at its places."""
    for at, index in enumerate(found[:_MOST_WORDED].tolist()):
        notes.add(code(index), segments[at], **{name: place[at] for name, place in places.items()})
    if len(found) > _MOST_WORDED:
        first = code(int(found[0]))
        finding = f"One of {len(found):,} cases, of which the first is this: {first.finding}"
        alike = replace(first, finding=finding)
        rest = {name: place[_MOST_WORDED:] for name, place in places.items()}
        notes.add(alike, segments[_MOST_WORDED:], **rest)


def amount_text(amount: float) -> str:
    """Return an amount as a note states it: whole, unless it is small."""
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.3g}"
