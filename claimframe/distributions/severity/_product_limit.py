"""The product-limit (Kaplan-Meier) estimate under thresholds and censoring, for all segments."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe.losses._claims import Claims


class SurvivalCurve(NamedTuple):
    """The survival just after each distinct amount, sorted by segment and amount."""

    segment: Ints
    amount: Floats
    survival: Floats


def product_limit(claims: Claims, segment: Ints) -> SurvivalCurve:
    """A claim is at risk from its threshold to its amount, both included."""
    weight = claims.weight
    none = np.zeros(len(segment))
    events = pl.DataFrame(
        {
            "segment": np.tile(segment, 2),
            "at": np.concatenate([claims.threshold, claims.amount]),
            "enter": np.concatenate([weight, none]),
            "leave": np.concatenate([none, weight]),
            "exact": np.concatenate([none, weight * ~claims.censored]),
        }
    )
    # Counting from the top keeps the small risk sets of the tail free of rounding.
    later = (pl.col("leave") - pl.col("enter")).cum_sum(reverse=True).over("segment")
    share = (1 - pl.col("exact") / (later + pl.col("enter"))).clip(0, 1)
    steps = (
        events.group_by("segment", "at")
        .sum()
        .sort("segment", "at")
        .with_columns(share=pl.when(share > 1e-13).then(share).otherwise(0.0))
        .filter(pl.col("leave") > 0)
        .select("segment", "at", pl.col("share").cum_prod().over("segment"))
    )
    return SurvivalCurve(*(column.to_numpy() for column in steps))
