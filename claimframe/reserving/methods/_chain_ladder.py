"""The chain ladder."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import Developed, develop
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.results._estimate import Fit
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle


def chain_ladder(
    triangle: Triangle,
    value: str | None = None,
    *,
    development: Development | Pattern | None = None,
    strict: bool = False,
) -> Reserve:
    """Project each origin from its own latest amount, by the factors still to come.

    Args:
        triangle: The amounts, cumulative or incremental.
        value: The value column, if there are several.
        development: How to estimate the factors, or a given pattern. By default they are
            volume-weighted over all origins, without a tail.
        strict: Raise where there would be a warning.

    Examples:
        >>> round(cf.chain_ladder(cf.datasets.raa()).total["reserve"].item())
        52135
    """
    developed = develop(triangle, value, development)
    return Reserve(Fit("chain_ladder", developed, ladder_reserve(developed)), strict=strict)


def ladder_reserve(developed: Developed) -> Floats:
    """An origin at 0 stays at 0, even where its factor is unknown."""
    latest = developed.latest
    return np.where(latest == 0, 0.0, latest * (developed.latest_to_ultimate - 1)) + 0.0
