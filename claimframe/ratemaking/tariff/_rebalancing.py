"""The base rate at which a book's premium meets a target, with each policy's change capped."""

from __future__ import annotations

import math

import numpy as np
import polars as pl
from scipy.optimize import brentq

from claimframe._core._errors import ClaimframeError, check_number
from claimframe.io._table import open_table
from claimframe.ratemaking.tariff._feed import check_premiums
from claimframe.ratemaking.tariff._policies import rated_rows
from claimframe.ratemaking.tariff._rating import Axis, Cap, Rating


def limits_of(cap: object, target: float) -> tuple[float, float]:
    """Return the least and the most that a rate may be, as multiples of the current one."""
    if cap is None:
        return 0.0, math.inf
    if isinstance(cap, tuple | list) and len(cap) == 2:
        down, up = check_number("cap[0]", cap[0], at_least=-1), check_number("cap[1]", cap[1])
    else:
        up = check_number("cap", cap, at_least=0)
        down = max(-up, -1)
    if up > 1:
        raise ClaimframeError(f"cap= lets a rate rise by {up:.0%}. Write 10% as 0.1, up to 1.")
    if not 1 + down <= target <= 1 + up:
        raise ClaimframeError(
            f"The total cannot change by {target - 1:+.1%} while every policy's change is from "
            f"{down:+.1%} to {up:+.1%}. Widen cap=."
        )
    return 1 + down, 1 + up


def check_exposure(policies: object, ours: str | None, theirs: str | None) -> None:
    """Refuse to compare a rate for a month with one for a year, where the policies show it."""
    if ours is None or theirs is None or ours == theirs:
        return
    if open_table(policies, "the policies", fetch=False).find(theirs):
        rows = rated_rows(policies, [Axis(ours, "number"), Axis(theirs, "number")])
        if not np.allclose(rows[ours], rows[theirs], rtol=0.01, equal_nan=True):
            raise ClaimframeError(
                f"This tariff's rate is for one unit of {ours!r}, and the current one's for one of "
                f"{theirs!r}, which differs. Give current= a column of each row's premium."
            )


def balancing_scale(
    rows: pl.DataFrame, free: Rating, cap: Cap, target: float
) -> tuple[float, float]:
    """Return what to multiply the base by, and the share of policies at a limit of the cap."""
    exposure = Axis(cap.exposure, "number").value() if cap.exposure else pl.lit(1.0)
    rates = rows.select(new=free.expression(), old=cap.current_rate(), exposure=exposure)
    exposures = rates["exposure"]
    if faulty := (exposures.is_null() | exposures.is_infinite() | (exposures < 0)).sum():
        raise ClaimframeError(
            f"{cap.exposure!r} is missing, negative or infinite in {faulty:,} of the policies."
        )
    new, old, weight = rates.filter(pl.col("exposure") > 0).drop_nulls().to_numpy().T
    premium, ratio = old * weight, new / old
    if not 0 < premium.sum() < math.inf:
        raise ClaimframeError("The policies' current premium must add up to a finite sum above 0.")
    if isinstance(cap.current, str):
        check_premiums(cap.current, premium, weight)

    def excess(log_scale: float) -> float:
        changes = (ratio * math.exp(log_scale)).clip(cap.lowest, cap.highest)
        return float(premium @ (changes - target))

    # At the first no policy's change is above the target, and at the second none is below it.
    ends = math.log(target / ratio.max()) - 1e-9, math.log(target / ratio.min()) + 1e-9
    scale = math.exp(brentq(excess, *ends, xtol=1e-14))
    return scale, float(np.mean((ratio * scale < cap.lowest) | (ratio * scale > cap.highest)))
