"""What the open claims of one age go on to cost, by weighted least squares with credibility."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, ratio, sums_by
from claimframe._core._segments import Segments
from claimframe.losses._claims import Claims
from claimframe.losses.history._history import FEATURE

_PAID_WEIGHT = 0.25  # of the paid amount and of the mean claim in a claim's size
_AT_CASE = np.array([0.0, 0.0, 1.0, 0.0])  # the coefficients that leave a case reserve as it is
_TERMS = len(_AT_CASE)
_COEFFICIENT_SPREAD = 1.0  # how far a coefficient is expected to lie from its complement
_RELATIVITY_SPREAD = 0.25
_RELATIVITY_RANGE = 0.1, 10.0
_LEAST_FREEDOM = 10  # with fewer degrees of freedom, the variance is partly the complement's
_NEGLIGIBLE = 1e-9
_BANDS = 5  # of a feature that is a number


@dataclass(frozen=True, eq=False)
class OpenClaims:
    """Claims at one age, with the `terms` of the regression, each over the claim's size.

    They are a constant, the paid amount, the case reserve, and the case reserve again if nothing
    has been paid yet, since a first estimate need not develop as a later one does.
    """

    claim: Ints
    segment: Ints
    terms: Floats
    size: Floats

    @classmethod
    def of(
        cls, claim: Ints, segment: Ints, paid: Floats, case: Floats, level: Floats
    ) -> OpenClaims:
        """`level` is the mean claim of each one's origin, on its trend."""
        terms = np.array([_PAID_WEIGHT * level, _PAID_WEIGHT * paid, case])
        size = np.abs(terms).sum(axis=0)
        return cls(claim, segment, np.vstack([terms, case * (paid == 0)]) / size, size)


class Regression:
    """The coefficients at one age. Each `learn` moves to the next younger one.

    A pool's coefficients are drawn toward those of the age after, and a segment's toward its
    pool's, by as much as their own claims leave them uncertain. The same goes for the relativity of
    each level of a feature, which multiplies the unpaid amount.
    """

    def __init__(self, claims: Claims, segment: Ints, pool: Ints, mean_claim: Floats) -> None:
        self._pool, self._mean_claim = pool, mean_claim
        self._of_pool = np.tile(_AT_CASE, (int(pool.max()) + 1, 1))
        self._variance = np.ones(pool.max() + 1)
        self.coefficients = self._of_pool[pool]
        names = [name for role, name in claims.columns.items() if role.startswith(FEATURE)]
        self._levels = [_levels(claims.rows[name], pool[segment]) for name in names]
        self._relativities = [np.ones(level.max() + 1) for level in self._levels]

    def size(self, claims: OpenClaims) -> Floats:
        """Return each claim's size times its relativities: the scale of what is still to come."""
        size = claims.size
        for level, relativity in zip(self._levels, self._relativities, strict=True):
            size = size * relativity[level[claims.claim]]
        return size

    def unpaid(self, claims: OpenClaims) -> Floats:
        """Return the expected further payments, which are not negative beside a case reserve."""
        share = np.einsum("tc,ct->c", claims.terms, self.coefficients.take(claims.segment, axis=0))
        return np.asarray(np.where(claims.terms[2] > 0, share.clip(0), share) * self.size(claims))

    def learn(self, claims: OpenClaims, cost: Floats) -> None:
        """Fit the claims of older origins, each with what it cost after this age."""
        after = self._of_pool, self._variance
        older = list(self._relativities)
        self._fit(claims, cost, *after)
        for _ in range(2 if older else 0):
            for feature, complement in enumerate(older):
                self._fit_feature(claims, cost, feature, complement)
            self._fit(claims, cost, *after)

    def _fit(self, claims: OpenClaims, cost: Floats, complement: Floats, variance: Floats) -> None:
        size, pool = self.size(claims), self._pool
        weight = size / self._mean_claim[claims.segment]
        columns = [*claims.terms, cost / size]
        # The cross products, and last the sums of the weights.
        sums = np.zeros((len(pool), _TERMS + 2, _TERMS + 2))
        for a, b in combinations_with_replacement(range(_TERMS + 1), 2):
            product = weight * columns[a] * columns[b]
            sums[:, a, b] = sums[:, b, a] = sums_by(claims.segment, product, len(pool))
        sums[:, -1, 0] = sums_by(claims.segment, weight, len(pool))
        sums[:, -1, 1] = sums_by(claims.segment, weight**2, len(pool))
        of_pool = np.zeros((len(complement), _TERMS + 2, _TERMS + 2))
        np.add.at(of_pool, pool, sums)
        self._of_pool, self._variance = _credible_fit(of_pool, complement, variance)
        of_segment = _credible_fit(sums, self._of_pool[pool], self._variance[pool])[0]
        is_alone = np.bincount(pool)[pool] == 1
        self.coefficients = np.where(is_alone[:, None], self._of_pool[pool], of_segment)

    def _fit_feature(
        self, claims: OpenClaims, cost: Floats, feature: int, complement: Floats
    ) -> None:
        level, count = self._levels[feature][claims.claim], len(complement)
        self._relativities[feature] = np.ones(count)
        scale = self._mean_claim[claims.segment]
        expected = sums_by(level, self.unpaid(claims) / scale, count).clip(0)
        actual = sums_by(level, cost / scale, count)
        variance = self._variance[self._pool[claims.segment]] * (self.size(claims) / scale) ** 2
        penalty = sums_by(level, variance, count) / _RELATIVITY_SPREAD**2 + _NEGLIGIBLE
        relativity = (expected * actual + penalty * complement) / (expected**2 + penalty)
        self._relativities[feature] = relativity.clip(*_RELATIVITY_RANGE)


def _credible_fit(sums: Floats, complement: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return each group's coefficients, and the variance of a claim's cost over its size."""
    weight, squared = sums[:, -1, 0], sums[:, -1, 1]
    per_weight = ratio(weight, squared)
    claims = weight * per_weight  # the effective number of claims
    products = sums[:, :-1, :-1] * per_weight[:, None, None]

    def solved(penalty: Floats) -> Floats:
        left = products[:, :-1, :-1] + penalty[:, None, None] * np.eye(_TERMS)
        right = products[:, :-1, -1] + penalty[:, None] * complement
        return np.asarray(np.linalg.solve(left, right[..., None])[..., 0])

    least = _NEGLIGIBLE * (1 + claims)
    free = np.column_stack([solved(least), -np.ones(len(sums))])
    squares = np.einsum("ga,gab,gb->g", free, products, free).clip(0)
    freedom = (claims - _TERMS).clip(0)
    borrowed = (_LEAST_FREEDOM - freedom).clip(0)
    variance = (squares + borrowed * variance) / (freedom + borrowed)
    return solved(variance / _COEFFICIENT_SPREAD**2 + least), variance


def _levels(feature: pl.Series, pool: Ints) -> Ints:
    """Number a feature's levels within each pool. Numbers of many values are put in bands."""
    is_ordered = feature.dtype.is_numeric() or feature.dtype.is_temporal()
    if is_ordered and feature.n_unique() > 2 * _BANDS:
        values = floats(feature.to_physical())
        edges = np.quantile(values[np.isfinite(values)], np.arange(1, _BANDS) / _BANDS)
        feature = pl.Series(np.where(np.isnan(values), -1, np.searchsorted(edges, values)))
    return Segments.of(pl.DataFrame({"pool": pool, "level": feature}), ["pool", "level"])[1]
