"""The premium that each treaty of a programme is subject to, and takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, sums_by
from claimframe._core._segments import Segments
from claimframe.io.parsing._source import Data
from claimframe.pricing.exposure._profile import read_profile
from claimframe.pricing.treaties._programme import Stage, in_force, layers_in
from claimframe.pricing.treaties._treaty import Proportional


class Premiums(NamedTuple):
    """By stage: its subject premium, and each of its treaties' own. All are `(segment, year)`.

    `net` is what the last stage leaves.
    """

    subject: list[Floats]
    ceded: list[list[Floats]]
    net: Floats


def share_premiums(
    stages: Sequence[Stage],
    premium: Floats,
    segments: Segments,
    profile: Data | None,
    years: Ints | None = None,
) -> Premiums:
    """A stage's subject premium is net of what earlier ones are known to cost. NaN is unknown.

    A treaty that cedes by sum insured takes the share that it would take of the profile's premium.
    `years` name the columns of `premium`, for a programme that varies by year.
    """
    profiles: dict[tuple[int, ...], _NetProfile] = {}
    premiums = Premiums([], [], premium)
    for stage in stages:
        premiums.subject.append(premium)
        treaty = stage[0]
        is_covered = True if years is None else in_force(stage, years)
        if isinstance(treaty, Proportional):
            share = np.full(len(segments), np.nan if treaty._needs_sum_insured else treaty.share)
            if profile is not None:
                programme = getattr(stage, "years", ())
                if programme not in profiles:
                    profiles[programme] = _NetProfile(profile, segments)
                share = profiles[programme].cede(treaty)
            ceded = [np.where(is_covered, premium * share[:, None], 0.0)]
            premium = premium - ceded[0]
        else:
            layers = layers_in([stage])
            ceded = [np.where(is_covered, layer._own_premium(premium), 0.0) for layer in layers]
            premium = premium - np.nansum(ceded, axis=0)
        premiums.ceded.append(ceded)
    return premiums._replace(net=premium)


class _NetProfile:
    """What the treaties so far have left of a profile's sums insured and premiums."""

    def __init__(self, data: Data, segments: Segments) -> None:
        profile = read_profile(data, segments.by, optional_keys=True)
        self.group, of_row = segments.match(profile.rows, "The profile")
        risks = pl.DataFrame({"insured": profile.line, "premium": profile.premium, "group": of_row})
        self.risks = risks.filter(pl.col("group") >= 0)

    def cede(self, treaty: Proportional) -> Floats:
        """Take the treaty's part off the risks, and return its share of each segment's premium."""
        ceded = treaty._shares(pl.col("insured")).ceded
        rows = self.risks.with_columns(ceded=pl.col("premium") * ceded)
        part = sums_by(rows["group"].to_numpy(), floats(rows["ceded"]))
        whole = sums_by(rows["group"].to_numpy(), floats(rows["premium"]))
        self.risks = self.risks.with_columns(pl.col("insured", "premium") * (1 - ceded))
        return (part / np.where(whole > 0, whole, np.nan))[self.group]
