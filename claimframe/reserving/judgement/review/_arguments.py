"""The arguments that differ from those of the review before, for the log."""

from __future__ import annotations

import numpy as np

from claimframe._core._value import described
from claimframe._core._words import listed
from claimframe.reserving.analysis._movement import later_rows
from claimframe.reserving.judgement.review._methods import Inputs
from claimframe.triangles.periods._months import period_label

_MOST_ORIGINS = 4


def changed_arguments(earlier: Inputs, later: Inputs) -> list[str]:
    """Return each change in words. Exchange rates and new origins' loss ratios are none."""
    before, after = _in_words(earlier), _in_words(later)
    changes = [
        f"{name}: from {before[name]} to {now}"
        for name, now in after.items()
        if now != before[name]
    ]
    return changes + _changed_loss_ratios(earlier, later)


def _in_words(inputs: Inputs) -> dict[str, str]:
    given = {
        "reported amounts": inputs.reported,
        "pool": inputs.pool if inputs.pool is None else ", ".join(inputs.pool) or "the whole book",
        "tail": inputs.tail,
        "development": inputs.development if "development" in inputs.given else None,
        "earned share": inputs.earned_in_words,
        "range": inputs.range_in_words,
        "currency": inputs.currency,
    }
    return {
        name: "none" if value is None else str(described(value)) for name, value in given.items()
    }


def _changed_loss_ratios(earlier: Inputs, later: Inputs) -> list[str]:
    rows = later_rows(earlier.grid, later.grid)
    stays = rows >= 0
    before, after = earlier.loss_ratios[stays], later.loss_ratios[rows[stays]]
    differs = ~np.isclose(before, after, rtol=1e-12, atol=0, equal_nan=True)
    if not differs.any():
        return []
    months = np.unique(earlier.grid.rows[1][stays][differs]).tolist()
    origins = [period_label(month, earlier.grid.calendar.grain) for month in months]
    if len(origins) > _MOST_ORIGINS:
        origins = [f"{len(origins)} origins from {origins[0]} to {origins[-1]}"]
    old, new = (_span(ratios[differs]) for ratios in (before, after))
    return [f"a priori loss ratio of {listed(origins)}: from {old} to {new}"]


def _span(ratios: np.typing.NDArray[np.float64]) -> str:
    known = ratios[~np.isnan(ratios)]
    ends = dict.fromkeys(
        f"{100 * end:.4g}%" for end in ([known.min(), known.max()] if len(known) else [])
    )
    return "–".join(ends) or "none"
