"""Cape Cod: Bornhuetter-Ferguson with the loss ratio taken from the triangle."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats, scattered
from claimframe._core._errors import check_number
from claimframe._core._notes import Code
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import develop
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.methods._bornhuetter_ferguson import from_prior
from claimframe.reserving.methods._priors import NEGATIVE_PRIOR, exposure_of
from claimframe.reserving.results._estimate import Description
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block

LEFT_OUT = Code(
    "not_in_loss_ratio",
    "The origin's latest amount, exposure or share developed is unknown, so it does not enter the "
    "loss ratio.",
)
NO_LOSS_RATIO = Code(
    "no_loss_ratio",
    "The origin's exposure is unknown, or the used-up exposure is not positive, so the reserve is "
    "null.",
    serious=True,
)


def cape_cod(
    triangle: Triangle,
    value: str | None = None,
    *,
    trend: float = 0.0,
    decay: float = 1.0,
    development: Development | Pattern | None = None,
    strict: bool = False,
) -> Reserve:
    """Reserve with the loss ratio of the latest amounts to the exposure used up so far.

    Use it in place of Bornhuetter-Ferguson when there is premium and no a priori loss ratio.
    Source: Gluck (1997), *Balancing Development and Trend in Loss Reserve Analysis*.

    Args:
        triangle: The amounts, with exposure.
        value: The value column, if there are several.
        trend: The yearly growth of the loss ratio, by which other origins are brought to each
            origin's level.
        decay: The weight of an origin one year away: 1 weighs all alike, and 0 gives the chain
            ladder.
        development: How to estimate the factors, or a given pattern.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` without errors, whose `priors` shows each origin's loss ratio.

    Examples:
        >>> fit = cf.cape_cod(cf.datasets.schedule_p().sum(), "paid")
        >>> round(fit.priors["loss_ratio"][-1], 3)
        0.757
    """
    growth = 1 + check_number("trend", trend, above=-1, below=1)
    decay = check_number("decay", decay, at_least=0, at_most=1)
    developed = develop(triangle, value, development)
    exposure = exposure_of(developed)

    def work(block: Block) -> Floats:
        latest, exposed = developed.latest[block.rows], exposure[block.rows]
        used_up = exposed / developed.latest_to_ultimate[block.rows]
        known = np.isfinite(latest + used_up)
        block.note_origins(developed.notes, LEFT_OUT, ~known)
        years = (block.origin_months[:, None] - block.origin_months) / 12
        weight = decay ** np.abs(years)
        losses = np.einsum("ij,js->is", weight * growth**years, np.where(known, latest, 0.0))
        earned = np.einsum("ij,js->is", weight, np.where(known, used_up, 0.0))
        loss_ratio = np.where(earned > 0, losses / earned, np.nan)
        return np.where(exposed == 0, 0.0, exposed * loss_ratio)

    blocks = developed.blocks
    prior = scattered(map_blocks(work, blocks), [block.rows for block in blocks])
    developed.note_rows(NEGATIVE_PRIOR, prior < 0)
    description = Description.of_factors(developed, trend=trend, decay=decay)
    estimate = from_prior("cape_cod", description, developed, prior, if_missing=NO_LOSS_RATIO)
    return Reserve(estimate, strict=strict)
