"""Where one price goes into another: as a part of a selection, or as a burning cost's prior."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Flags, Ints, unfold
from claimframe._core._notes import Code, Notes
from claimframe.pricing.base._costing import Costing

PARTS_OF_A_LOSS = ("unit", "cover", "claim_part", "origin_kind", "price_level")
SOME_EXPENSES = Code(
    "expenses_in_some",
    "Only some of the approaches include the claims' expenses, so part of them is left out.",
    serious=True,
    remedy="Give the others claims_expenses=.",
)
_ABOUT_THE_LAYERS = ("no_subject_premium", "unlimited", "layers_overlap")


def adopt(
    notes: Notes,
    price: Costing,
    name: str,
    rows: Ints,
    layers: Ints,
    counts: Flags,
    *,
    only_warnings: bool = False,
) -> None:
    """Take over a price's notes, behind its name, wherever it `counts`, `(segment, layer)`.

    `rows` says where each of our segments is in it, and `layers` where each of our layers is.
    Prices share their data, so a note that is about no layer or year is taken only once.
    """
    for code, theirs, places in price.notes._entries:
        if code.name in _ABOUT_THE_LAYERS or (only_warnings and code.severity != "warning"):
            continue
        entry, segment = _pairs(theirs, rows)
        at = {place: values[entry] for place, values in places.items()}
        is_taken = counts.any(axis=1)[segment]
        if "layer" in at:
            entry, layer = _pairs(at["layer"], layers)
            segment, at = (
                segment[entry],
                {place: at[place][entry] for place in at} | {"layer": layer},
            )
            is_taken = counts[segment, layer]
        for said, numbers, _ in () if places else notes._entries:
            if said.name == code.name and said.finding.endswith(f": {code.finding}"):
                is_taken &= ~np.isin(segment, numbers)
        named = replace(code, finding=f"{name}: {code.finding}")
        if only_warnings:
            named = replace(named, serious=False, has_warned=True)
        notes.add(named, segment[is_taken], **{place: at[place][is_taken] for place in at})


def _pairs(theirs: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Return each position in `theirs` with each position in `rows` that has the same number."""
    order = np.argsort(rows, kind="stable")
    first, end = (np.searchsorted(rows[order], theirs, side) for side in ("left", "right"))
    entry, offset = unfold(end - first)
    return entry, order[first[entry] + offset]
