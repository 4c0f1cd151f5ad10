"""How a given tail runs off: what is still to come keeps shrinking at the pace of the last ages."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats, Ints, divided

PACE_MONTHS = 24  # before the tail's age, over which the pace is measured
_MOST_KEPT = 0.9
_KEPT_IF_UNKNOWN = 0.5
_LAST_SHARE = 0.01  # of a tail, which emerges all at once


def yearly_kept(to_come: Floats, to_come_before: Floats, months: Floats | Ints) -> Floats:
    """Return the share of a tail that is still to come after each further year.

    The arguments are the shares of the ultimate to come at the tail's age, and so many months
    before it.
    """
    with np.errstate(all="ignore"):
        shrunk = to_come / to_come_before
        kept = np.minimum(shrunk ** (12 / months), _MOST_KEPT)
    return np.where((shrunk > 0) & (months > 0), kept, np.where(to_come == 0, 0, _KEPT_IF_UNKNOWN))


def kept_by_tails(ages: Ints, to_ultimate: Floats, last: Ints) -> Floats:
    """Return `yearly_kept` of factors to ultimate `(age, segment)`, with their tails at `last`."""
    before = np.maximum(np.searchsorted(ages, ages[last] - PACE_MONTHS, side="right") - 1, 0)
    to_come = [1 - divided(1, to_ultimate[at, np.arange(len(last))]) for at in (last, before)]
    return yearly_kept(to_come[0], to_come[1], ages[last] - ages[before])


def left_after(months: Floats | Ints, kept: Floats) -> Floats:
    """Return the share of a tail that is still to come so many months past its age."""
    left = kept ** (np.maximum(months, 0) / 12)
    return np.where(left < _LAST_SHARE, 0.0, left)


def months_of_run_off(kept: Floats, step: int) -> Ints:
    """Return the ends of the steps after a tail's age, until the slowest tail has run off."""
    months = 12 * np.log(_LAST_SHARE) / np.log(kept.max(initial=1e-300))
    return step * np.arange(1, int(months / step + 1e-9) + 2)


def between_ages(to_come: Floats, steps: Floats, sign: Floats) -> Floats:
    """Return `to_come` at each origin's own age, which may lie between two of the triangle's.

    `steps` and `sign`, that of the ultimate, are `(origin, segment)`. What remains decays
    exponentially between two ages, or linearly unless it has that sign at both.
    """
    steps = np.clip(steps, 0, to_come.shape[1] - 1)
    before, after = (
        np.take_along_axis(to_come, rounded(steps).astype(np.int64)[:, None], axis=1)[:, 0]
        for rounded in (np.floor, np.ceil)
    )
    weight, whole = steps % 1, to_come[:, -1]
    rest_before, rest_after = whole - before, whole - after
    decayed = whole - rest_before * (rest_after / rest_before) ** weight
    decays = (weight > 0) & (rest_before * sign > 0) & (rest_after * sign > 0)
    return np.where(decays, decayed, before + weight * (after - before))
