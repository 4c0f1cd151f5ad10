"""Notes that each state their own figure."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._arrays import Flags, Floats
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe._core._words import amount_in_words

Figures: TypeAlias = Mapping[str, ArrayLike]

_MOST_WORDED = 1000  # a book of any size must not spend its time on writing sentences


def note_figures(
    notes: Notes,
    code: Code | Callable[..., Code],
    where: Flags,
    segment: ArrayLike,
    figures: Figures,
    **places: ArrayLike,
) -> None:
    """Add a note wherever a flag holds, with the figures in place of their names in its finding.

    All the arrays broadcast to the flags. `{name}` shows an amount, and `{name:.2f}` any other
    figure. Where the words depend on the figures, `code` is a function of them, in their order.
    """
    if not where.any():
        return
    cells = np.nonzero(where)
    if callable(code):  # a large figure may make it a warning, so the large ones are worded first
        order = np.argsort(-np.broadcast_to(next(iter(figures.values())), where.shape)[cells])
        cells = tuple(axis[order] for axis in cells)

    def found(values: ArrayLike) -> Floats:
        return np.broadcast_to(values, where.shape)[cells]

    def worded(row: int) -> Code:
        values = {name: _Figure(column[row]) for name, column in columns.items()}
        if callable(code):
            return code(*values.values())
        return replace(code, finding=code.finding.format_map(values)) if values else code

    numbers = found(segment)
    columns = {name: found(figure) for name, figure in figures.items()}
    is_alike = all((column == column[0]).all() for column in columns.values())
    codes = [worded(row) for row in range(1 if is_alike else min(len(numbers), _MOST_WORDED + 1))]
    if len(codes) > _MOST_WORDED:
        rest = f"One of {len(numbers) - _MOST_WORDED:,} further cases, of which the first is this:"
        codes[-1] = replace(codes[-1], finding=f"{rest} {codes[-1].finding}")
    notes.add_each(codes, numbers, **{name: found(place) for name, place in places.items()})


def warn_of_segments(code: Code, segments: Segments, where: Flags, **figures: Floats) -> None:
    """Warn of a result that is a plain table, and so has no notes."""
    notes = Notes()
    note_figures(notes, code, where, np.arange(len(segments)), figures)
    notes.report(segments, strict=False, has_table=False)


class _Figure(float):
    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else amount_in_words(float(self))
