"""How many of each year's claims are known so far, from how late the known ones were reported."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats, sums_by
from claimframe.losses._claims import Claims, treaty_year
from claimframe.losses._years import Years


def shares_reported(claims: Claims, years: Years) -> Floats:
    """Return the shares `(segment, year)`, by the chain ladder on the numbers of claims.

    It rests on the claims that the table has now, so that large ones get a pattern of their own.
    """
    assert claims.valued is not None and claims.diagonals is not None
    age = treaty_year(claims.valued, claims.year_end) - years.labels  # in years, at the latest
    shape = len(claims.segments), int(age.max()) + 1
    cell = claims.segment * shape[1] + age[years.of_claim]
    listed = claims.numbers("years_listed", 0.0)

    def known(years_back: int) -> Floats:
        # Between uneven loss runs, a claim is listed for a fraction of a year.
        share = np.clip(listed - years_back + 1, 0, 1)
        counts = sums_by(cell, claims.weight * share, shape[0] * shape[1])
        return counts.reshape(shape)

    before, after = np.zeros((2, *shape))  # by the age at which a year's step starts
    for years_back in range(1, min(claims.diagonals, shape[1])):
        before[:, :-years_back] += known(years_back)[:, years_back:]
        after[:, :-years_back] += known(years_back - 1)[:, years_back:]
    # With next to no claims at an age, half a claim keeps the factor finite.
    factors = np.maximum(after / np.maximum(before, 0.5), 1.0)
    to_ultimate = np.cumprod(factors[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(1 / to_ultimate[:, age])
