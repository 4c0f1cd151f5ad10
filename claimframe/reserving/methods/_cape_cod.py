"""Cape Cod: Bornhuetter-Ferguson with the loss ratio taken from the triangle."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from claimframe._core._arrays import Floats, divided, ratio, scattered
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code
from claimframe._core._parallel import map_blocks
from claimframe._core._partition_log import decided
from claimframe._core._segments import names_of
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import develop
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.methods._bornhuetter_ferguson import from_prior
from claimframe.reserving.methods._priors import exposure_of, note_exposure_to_date, numbers_by_row
from claimframe.reserving.results._estimate import Description
from claimframe.reserving.results._grouping import Grouping
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block, Grid

LEFT_OUT = Code(
    "not_in_loss_ratio",
    "The origin's latest amount, exposure or share developed is unknown or unusable, so it does "
    "not enter the loss ratio.",
)
NO_LOSS_RATIO = Code(
    "no_loss_ratio",
    "The origin's exposure is unknown, or the used-up exposure is not positive, so the "
    "reserve is null.",
    serious=True,
    remedy="Give every origin its exposure, or give pool=.",
)
NO_ON_LEVEL = Code(
    "no_on_level",
    "The origin has no on-level factor, so its exposure is unknown.",
    serious=True,
    remedy="Add the origin to on_level=.",
)
_LEAST_FACTOR = 0.2  # to ultimate, of an origin that enters a pool's loss ratio


def cape_cod(
    triangle: Triangle,
    value: str | None = None,
    *,
    trend: float = 0.0,
    decay: float = 1.0,
    on_level: Data | None = None,
    pool: str | Sequence[str] | None = None,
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
        on_level: Factors that bring each origin's premium to one rate level: `{origin: factor}`,
            or a table such as that of `cf.on_level_factors`.
        pool: Estimate one loss ratio for each value of these keys. `[]` pools the whole book. To
            pool the age-to-age factors too, give `cf.Development(pool=...)`.
        development: How to estimate the factors, or a given pattern.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` without errors, whose `priors` shows each origin's loss ratio to its own
        premium, before any on-levelling.

    Examples:
        >>> fit = cf.cape_cod(cf.datasets.schedule_p().sum(), "paid")
        >>> round(fit.priors["loss_ratio"][-1], 3)
        0.757
    """
    trend = check_number("trend", trend, above=-1, below=1)
    decay = check_number("decay", decay, at_least=0, at_most=1)
    developed = develop(triangle, value, development)
    exposure = exposure_of(triangle)
    note_exposure_to_date(developed)
    if on_level is not None:
        factors = numbers_by_row(triangle, on_level, "on_level", developed.notes)
        if (factors <= 0).any():
            raise ClaimframeError(
                f"on_level= has {np.nanmin(factors):g}, and its factors must be above 0. "
                "cf.on_level_factors makes them from rate changes."
            )
        developed.note_rows(NO_ON_LEVEL, np.isnan(factors) & (exposure != 0))
        exposure = np.where(exposure == 0, 0.0, exposure * factors)

    used_up = divided(exposure, developed.latest_to_ultimate)
    counts = np.isfinite(developed.latest + used_up)
    if pool is not None:  # one segment's wild factors must not spoil the others' loss ratio
        counts &= developed.latest_to_ultimate > _LEAST_FACTOR
    developed.note_rows(LEFT_OUT, ~counts)
    losses, used_up = np.where(counts, developed.latest, 0.0), np.where(counts, used_up, 0.0)
    if pool is None:
        loss_ratio = _loss_ratios(developed.grid, losses, used_up, trend, decay)
    else:
        decided(pool=tuple(names_of(pool, "pool")))
        pools = Grouping.of(developed, names_of(pool, "pool"))
        sums = pools.add_rows(losses), pools.add_rows(used_up)
        loss_ratio = _loss_ratios(pools.grid, *sums, trend, decay)[pools.of_row]

    prior = np.where(exposure == 0, 0.0, exposure * loss_ratio)
    description = Description.of_factors(
        developed, trend=trend, decay=decay, on_level=on_level, pool=pool
    )
    estimate = from_prior("cape_cod", description, developed, prior, if_missing=NO_LOSS_RATIO)
    return Reserve(estimate, strict=strict)


def _loss_ratios(grid: Grid, losses: Floats, used_up: Floats, trend: float, decay: float) -> Floats:
    """Return each row's loss ratio, from the losses and used-up exposure of its segment's rows."""

    def work(block: Block) -> Floats:
        years = (block.origin_months[:, None] - block.origin_months) / 12
        weight = decay ** np.abs(years)
        trended = np.einsum("ij,js->is", weight * (1 + trend) ** years, losses[block.rows])
        return ratio(trended, np.einsum("ij,js->is", weight, used_up[block.rows]), np.nan)

    blocks = list(grid.blocks())
    return scattered(map_blocks(work, blocks), [block.rows for block in blocks])
