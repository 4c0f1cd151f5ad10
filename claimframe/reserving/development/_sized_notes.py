"""Notes that each state their own figure."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments

Figures: TypeAlias = Mapping[str, Floats | Ints]

_MOST_WORDED = 1000  # a book of any size must not spend its time on writing sentences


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
    if not len(found):
        return

    is_alike = all((figure[found] == figure[found[0]]).all() for figure in figures.values())
    worded = found[: 1 if is_alike else _MOST_WORDED + 1]
    columns = {name: map(_Figure, figure[worded].tolist()) for name, figure in figures.items()}
    findings = [
        code.finding.format_map(dict(zip(columns, row, strict=True)))
        for row in zip(*columns.values(), strict=True)
    ] or [code.finding]
    if len(findings) > _MOST_WORDED:
        rest = len(found) - _MOST_WORDED
        findings[-1] = f"One of {rest:,} further cases, of which the first is this: {findings[-1]}"
    at = {name: place[found] for name, place in places.items()}
    notes.add_each(code, findings, segment[found], **at)


def warn_of_segments(code: Code, segments: Segments, where: Flags, **figures: Floats) -> None:
    """Warn of a result that is a plain table, and so has no notes."""
    notes = Notes()
    note_figures(notes, code, where, np.arange(len(segments)), figures)
    notes.report(segments, strict=False, has_table=False)


class _Figure(float):
    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else amount_text(float(self))
