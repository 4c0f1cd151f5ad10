"""Simulated periods, in memory that does not grow with the number of claims."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._parallel import map_blocks
from claimframe.aggregate.model._model import Model
from claimframe.distributions import Law

MAX_SIMULATIONS = 50_000_000
MAX_CLAIMS = 2e10
_CLAIMS = 1 << 18  # drawn at a time


def claims_in(model: Model, periods: int) -> float:
    return periods * sum(part.usual_count for part in model.active)


def simulate(model: Model, periods: int, seed: int) -> Floats:
    """Return the totals. Each block has its own stream, so threads change nothing."""
    if (claims := claims_in(model, periods)) > MAX_CLAIMS:
        raise ClaimframeError(
            f"{periods:,} simulations would draw {claims:.2g} claims, past the limit of "
            f"{MAX_CLAIMS:.0g}. Use fewer, or method='auto'."
        )
    size = max(int(4 * _CLAIMS / (claims_in(model, 1) + 1)), 1)

    def block(first: int) -> Floats:
        random = np.random.default_rng([seed, first])
        totals = np.zeros(min(size, periods - first))
        for frequency, severity in model.active:
            _add_claims(totals, frequency._sample(len(totals), random), severity, random)
        return totals

    return np.concatenate([np.zeros(0), *map_blocks(block, range(0, periods, size))])


def _add_claims(totals: Floats, counts: Ints, severity: Law, random: np.random.Generator) -> None:
    """Add so many claims to each period's total, drawing a bounded number at a time."""
    with_claims = np.flatnonzero(counts)
    ends = np.cumsum(counts[with_claims])
    for done in range(0, int(counts.sum()), _CLAIMS):
        draws = severity._sample(min(_CLAIMS, int(ends[-1]) - done), random)
        first, last = np.searchsorted(ends, [done, done + len(draws) - 1], side="right")
        starts = np.append(0, ends[first:last] - done)
        totals[with_claims[first : last + 1]] += np.add.reduceat(draws, starts)
