"""Notes that each state their own figure."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments

Figures: TypeAlias = Mapping[str, Floats | Ints]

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


def note_figures(
    notes: Notes, code: Code, where: Flags, segment: Ints, figures: Figures, **places: Ints
) -> None:
    """Add a note wherever a flag holds, with the figures in place of their names in its finding.

    All the arrays are of one length. `{name}` shows an amount, and `{name:.2f}` any other figure.
    """
    found = np.flatnonzero(where)
    at = {name: place[found] for name, place in places.items()}
    if not len(found):
        return None

    def worded(index: int) -> Code:
        numbers = {name: _Figure(figure[index]) for name, figure in figures.items()}
        return replace(code, finding=code.finding.format(**numbers))

    if all((figure[found] == figure[found[0]]).all() for figure in figures.values()):
        return notes.add(worded(found[0]) if figures else code, segment[found], **at)
    return note_each(notes, worded, found, segment[found], **at)


def warn_of_segments(code: Code, segments: Segments, where: Flags, **figures: Floats) -> None:
    """Warn of a result that is a plain table, and so has no notes."""
    notes = Notes()
    note_figures(notes, code, where, np.arange(len(segments)), figures)
    notes.report(segments, strict=False, has_table=False)


class _Figure(float):
    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else amount_text(float(self))
