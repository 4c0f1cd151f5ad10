"""The premium that each treaty of a programme is subject to, and takes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats, sums_by
from claimframe._core._segments import Segments
from claimframe.io.parsing._source import Data
from claimframe.pricing.rating._profile import read_profile
from claimframe.pricing.treaties._layers import Layer, Proportional
from claimframe.pricing.treaties._programme import Stage


def share_premiums(
    stages: Sequence[Stage], premium: Floats, segments: Segments, profile: Data | None
) -> tuple[list[Floats], list[list[Floats]]]:
    """Return each stage's subject premium and each treaty's own, `(segment, year)`; NaN if unknown.

    A stage's subject premium is net of what earlier ones are known to cost. A treaty that cedes by
    sum insured takes the share that it would take of the profile's premium.
    """
    risks = None
    if profile is not None:
        read = read_profile(profile, segments.by, optional_keys=True)
        group, of_row = segments.match(read.rows, "The profile")
        risks = pl.DataFrame({"insured": read.insured, "premium": read.premium, "group": of_row})
        risks = risks.filter(pl.col("group") >= 0)
    subjects, taken = [], []
    for stage in stages:
        subjects.append(premium)
        if not isinstance(treaty := stage[0], Proportional):
            taken.append([_cost(layer, premium) for layer in stage if isinstance(layer, Layer)])
            premium = premium - np.nansum(taken[-1], axis=0)
            continue
        share = np.full(len(segments), np.nan if treaty._by_size else treaty.share)
        if risks is not None:
            ceded = treaty._shares(pl.col("insured"))[0]
            sums = risks.select(ceded=pl.col("premium") * ceded, whole="premium").get_columns()
            part, whole = (sums_by(risks["group"].to_numpy(), floats(column)) for column in sums)
            share = (part / np.where(whole > 0, whole, np.nan))[group]
            risks = risks.with_columns(pl.col("insured", "premium") * (1 - ceded))
        taken.append([premium * share[:, None]])
        premium = premium - taken[-1][0]
    return subjects, taken


def _cost(layer: Layer, subject: Floats) -> Floats:
    if layer.premium is not None:
        return np.full(subject.shape, layer.premium * layer.share)
    return subject * (np.nan if layer.rate is None else layer.rate * layer.share)
