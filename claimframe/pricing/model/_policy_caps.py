"""A severity cut off at the sums insured of a profile."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, sums_by
from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import Segments
from claimframe.aggregate.model._inputs import Reconciled
from claimframe.distributions import Law, Mixture
from claimframe.distributions.base._truncated import Truncated
from claimframe.pricing.exposure._profile import Profile

_MOST_CAPS = 50
_BAND = 1.05  # where there are more caps, those within this factor are taken at their mean


@dataclass(frozen=True, eq=False)
class PolicyCaps:
    """The most that one loss can cost on each group of risks, and the group's premium."""

    cap: Floats
    premium: Floats

    @classmethod
    def by_segment(cls, profile: Profile, segments: Segments) -> list[PolicyCaps]:
        group, of_row = segments.match(profile.rows, "The profile")
        is_used = (of_row >= 0) & (profile.premium > 0)
        line, premium, of_row = (
            profile.largest_loss[is_used],
            profile.premium[is_used],
            of_row[is_used],
        )
        segments.require(np.isin(group, of_row), "The profile's premium")
        return [cls._grouped(line[of_row == at], premium[of_row == at]) for at in group]

    @classmethod
    def _grouped(cls, line: Floats, premium: Floats) -> PolicyCaps:
        caps, group = np.unique(line, return_inverse=True)
        if len(caps) > _MOST_CAPS:
            _, group = np.unique(np.floor(np.log(line) / np.log(_BAND)), return_inverse=True)
            caps = sums_by(group, line * premium) / sums_by(group, premium)
        return cls(caps, sums_by(group, premium))

    def applied(self, laws: Reconciled) -> Law:
        """A group has as many losses as its premium pays for, if it can reach the smallest one."""
        sizes = laws.severity
        if sizes.support[1] <= self.cap.min():
            return sizes
        smallest = smallest_loss(laws)
        can_reach = self.cap >= smallest
        if not can_reach.any():
            raise ClaimframeError(
                f"No risk of the profile is as large as the threshold, {smallest:,.10g}. "
                "Check that the two are in the same unit."
            )
        caps = self.cap[can_reach]
        # The premium pays for the small losses too, if the distribution knows of them.
        whole = sizes.law.truncated(upper=sizes.upper) if isinstance(sizes, Truncated) else sizes
        numbers = self.premium[can_reach] / whole.limited_moment(caps)
        capped = [sizes.covered(limit=cap) for cap in caps.tolist()]
        return Mixture(capped, weights=numbers / numbers.sum())


def smallest_loss(laws: Reconciled) -> float:
    """A distribution that starts above 0 is one of large losses, even if it was not fitted."""
    return max(laws.threshold, laws.severity.support[0])
