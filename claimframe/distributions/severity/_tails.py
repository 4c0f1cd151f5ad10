"""Which of two distributions has the heavier tail."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import polars as pl

from claimframe.distributions.base._as_law import as_law
from claimframe.distributions.base._law import Law
from claimframe.distributions.numerics._tail_decay import BOUNDED, Decay


def compare_tails(first: Any, second: Any) -> pl.DataFrame:
    """Compare the tails of two distributions, to see which matters more in a high layer.

    Returns a row for each distribution, with its limits as the amount grows. The measures are those
    of Klugman, Panjer and Willmot's *Loss Models*.

    The columns are `law`; `moments_below`, the order from which moments are infinite; `hazard`
    and `mean_excess`, the limits of those functions; `survival_ratio`, the limit of this
    distribution's survival function over the other's; and `heavier`.

    Examples:
        >>> heavy, light = cf.Lomax(shape=3, scale=10), cf.Gamma(shape=0.5, scale=10)
        >>> cf.compare_tails(heavy, light).drop("law").rows()
        [(3.0, 0.0, inf, inf, True), (inf, 0.1, 10.0, 0.0, False)]
    """
    laws = as_law(first), as_law(second)
    with np.errstate(all="ignore"):
        ratio = np.float64(_ratio_limit(*laws))
        ratios = np.array([ratio, 1 / ratio])
        hazards = np.array([law._decay().hazard for law in laws])
        columns = {
            "law": [repr(law) for law in laws],
            "moments_below": [float(law._decay().moments_below) for law in laws],
            "hazard": hazards,
            "mean_excess": 1 / hazards,
            "survival_ratio": ratios,
            "heavier": ratios > 1 + 1e-9,
        }
    return pl.DataFrame(columns)


def _ratio_limit(first: Law, second: Law) -> float:
    """The leading terms decide if they differ. Otherwise the ratio is followed far out."""
    ours = _rank(first)
    theirs = _rank(second)
    for one, other in zip(ours, theirs, strict=True):
        if not math.isclose(one, other, rel_tol=1e-12):
            return math.inf if one < other else 0.0
    bounded = ours.kind == BOUNDED
    depths = np.array([1e-2, 1e-4, 1e-8] if bounded else [1e-70, 1e-140, 1e-280])
    if bounded:
        x = first.support[1] - depths * (first.support[1] - max(first.support[0], -1e300))
    else:
        x = np.minimum(np.minimum(first._isf(depths), second._isf(depths)), [1e75, 1e150, 1e300])
    logs = np.log(first._sf(x) / second._sf(x))
    before, after = np.diff(logs)
    if abs(after) < 1e-9:
        return float(np.exp(logs[2]))
    if abs(after) < 0.8 * abs(before):  # Aitken's extrapolation of a converging sequence
        return float(np.exp(logs[2] + after * after / (before - after)))
    return math.inf if after > 0 else 0.0


def _rank(law: Law) -> Decay:
    decay = law._decay()
    return Decay(BOUNDED, -law.support[1]) if decay.kind == BOUNDED else decay
