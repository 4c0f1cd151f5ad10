"""How far to believe a table's own experience: smoothing for bands, and credibility for levels.

A table's log relativities have a normal prior, of unknown shape and unknown size. Given the other
tables, its likelihood is close to normal too: position k has the information `weight[k]` and the
mean `score[k] / weight[k]`. So each shape and size has a posterior mean and a marginal likelihood
in closed form, and the estimate is the average of the means, weighted by the likelihoods.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import bsr_array
from scipy.special import logsumexp

from claimframe._core._arrays import Floats, Ints
from claimframe.ratemaking.tariff._rating import Axis

# The sizes: variances of a table's log relativities, each as likely as any other beforehand.
VARIANCES = np.geomspace(0.005, 2.5, 28) ** 2
_MOST_PATTERNS = 150  # of a pair's table. The rest are too rough to be told from noise.


class Shape(NamedTuple):
    """How an effect may run along bands, as shares of its variance, and how likely that is."""

    line: float = 0
    bends: float = 0  # of a slope that wanders
    walk: float = 0  # a random walk, which can take steps
    alone: float = 0  # each band stands out by itself
    chance: float = 1


_WALK = Shape(walk=1, chance=0.3)
_SHAPES = (
    Shape(line=0.9, bends=0.1, chance=0.3),
    Shape(line=0.5, bends=0.5, chance=0.38),
    _WALK,
    Shape(walk=0.9, alone=0.1, chance=0.018),  # a jagged table needs strong evidence
    Shape(walk=0.5, alone=0.5, chance=0.002),
)


class Estimate(NamedTuple):
    """`evidence` is the logarithm of the Bayes factor against a flat table."""

    logs: Floats
    evidence: float
    chances: Floats  # by shape and size
    freedom: float  # how many parameters the table is worth


def _scaled(patterns: Floats, shares: Floats) -> Floats:
    """Return patterns, one a column, with a mean of 0 and a total variance of 1."""
    centred = patterns - shares @ patterns
    variance = float(shares @ (centred**2).sum(axis=1))
    return np.asarray(centred / np.sqrt(max(variance, 1e-12)))


def _principal(patterns: Floats, shares: Floats) -> Floats:
    """Return the same prior from the fewest patterns."""
    scaled = _scaled(patterns, shares)
    variances, directions = np.linalg.eigh(scaled @ scaled.T)
    is_kept = variances > 1e-9 * variances[-1]
    return np.asarray(directions[:, is_kept] * np.sqrt(variances[is_kept]))


def _patterns(axis: Axis, shares: Floats, mix: Shape, missing: float) -> Floats:
    """Return a factor's effect as patterns with independent sizes, one a column.

    Args:
        missing: The size of the effect of a missing value, which is no band's neighbour.
    """
    alone = np.eye(axis.size)[:, shares > 0]
    if not axis.edges:
        return _principal(alone, shares)
    bands = np.arange(axis.size, dtype=float)[:, None]
    is_band, steps = bands < axis.missing, np.arange(1, axis.missing)
    inner = shares * is_band[:, 0] / max(shares[:-1].sum(), 1e-12)
    line, bends = _scaled(bands, inner), np.maximum(bands - steps + 1, 0)
    kinds = line, bends - line * (inner @ (line * bends)), (bands >= steps).astype(float), alone
    parts = [
        _scaled(patterns, inner) * is_band * np.sqrt(share)
        for patterns, share in zip(kinds, mix, strict=False)
        if share
    ]
    return _principal(np.hstack([*parts, ~is_band * missing * (shares[-1] > 0)]), shares)


def single_prior(axis: Axis, exposure: Floats) -> Prior:
    if not axis.edges:
        return Prior()
    shapes = [_patterns(axis, exposure / exposure.sum(), shape, 2) for shape in _SHAPES]
    return Prior(shapes, [shape.chance for shape in _SHAPES])


def side_patterns(axis: Axis, exposure: Floats) -> Floats:
    return _patterns(axis, exposure / exposure.sum(), _WALK, 1)


def pair_prior(one: Floats, other: Floats) -> Prior:
    """Return products of two sides' patterns, which leave out the single factors' effects."""
    sizes = np.outer((one**2).sum(axis=0), (other**2).sum(axis=0))
    # Patterns of one size are kept or dropped together, since their order is arbitrary.
    least = np.sort(sizes, axis=None)[::-1][:_MOST_PATTERNS].min(initial=np.inf) * (1 - 1e-6)
    rows, columns = np.nonzero(sizes >= least)
    if len(rows) > 2 * _MOST_PATTERNS:  # two factors of many levels
        return Prior()
    products = one[:, None, rows] * other[None, :, columns]
    return Prior([products.reshape(len(one) * len(other), len(rows))])


class Prior:
    """The prior of one table. Without shapes its levels are independent, and may be many."""

    def __init__(self, shapes: Sequence[Floats] = (), chances: Sequence[float] = (1,)) -> None:
        self.shapes, self._log_chances = shapes, np.log(chances)[:, None]
        self.is_dense = bool(shapes)  # whether its covariance is worth a whole matrix
        self.weight: Floats | None = None
        self._rotated: list[tuple[Floats, Any]] = []

    def estimate(self, logs: Floats, slope: Floats, weight: Floats) -> Estimate:
        """Return the estimate, from the log likelihood's slope and information at `logs`."""
        if not self.shapes:
            return _independent(slope + weight * logs, weight)
        # Rotating costs most, and information that is a little out of date leads to the same end.
        if self.weight is None or not np.allclose(weight, self.weight, rtol=0.15, atol=0.02):
            self.weight, self._rotated = weight, [self._rotate(one, weight) for one in self.shapes]
        level = (slope.sum() + self.weight @ logs) / self.weight.sum()
        score = slope + self.weight * (logs - level)
        means, evidence, freedom = [], [], []
        for information, patterns in self._rotated:
            scores = score @ patterns
            spread = 1 + VARIANCES[:, None] * information
            means.append(VARIANCES[:, None] * scores / spread)
            evidence.append((means[-1] @ scores - np.log(spread).sum(axis=1)) / 2)
            freedom.append((1 - 1 / spread).sum(axis=1))
        chances, total = _chances(evidence + self._log_chances)
        parts = zip(self._rotated, chances, means, strict=True)
        fitted = np.sum([patterns @ (chance @ mean) for (_, patterns), chance, mean in parts], 0)
        fitted += level - self.weight @ fitted / self.weight.sum()
        return Estimate(fitted, total, chances, float((chances * freedom).sum()))

    def _rotate(self, shape: Floats, weight: Floats) -> tuple[Floats, Any]:
        """Return the same prior in patterns that the data estimate independently, and how well."""
        centred = shape - weight @ shape / weight.sum()
        information, rotation = np.linalg.eigh((centred.T * weight) @ centred)
        return np.maximum(information, 0), centred @ rotation

    def covariance(self, chances: Floats) -> Floats:
        """Return the prior's covariance, averaged as the estimate was."""
        parts = zip(self.shapes, typical_variances(chances), strict=True)
        return np.asarray(sum(variance * shape @ shape.T for shape, variance in parts))


class CurvePrior(Prior):
    """A curve of its own for each of many levels. `places` are the positions, `(level, band)`."""

    def __init__(self, patterns: Floats, places: Ints) -> None:
        super().__init__([patterns])
        self._places, self.is_dense = places, False

    def _rotate(self, shape: Floats, weight: Floats) -> tuple[Floats, Any]:
        information, rotation = np.linalg.eigh((shape.T * weight[self._places][:, None]) @ shape)
        levels = np.arange(len(self._places) + 1)
        blocks = bsr_array((shape @ rotation, levels[:-1], levels)).tocsr()
        return np.maximum(information.ravel(), 0), blocks[np.argsort(self._places, axis=None)]


def typical_variances(chances: Floats) -> Floats:
    """Return each shape's chance times its size. The largest would dominate a plain mean."""
    of_shapes = np.maximum(chances.sum(axis=1), 1e-300)
    return np.asarray(of_shapes * np.exp(chances @ np.log(VARIANCES) / of_shapes))


def _independent(score: Floats, weight: Floats) -> Estimate:
    """Bühlmann-Straub credibility, around a mean that is itself weighted by credibility."""
    complement = 1 / (1 + VARIANCES[:, None] * weight)  # one less the credibility
    information = complement @ weight
    mean = complement @ score / information
    fit = (
        VARIANCES * (complement @ score**2)
        + mean**2 * information
        - score.sum() ** 2 / weight.sum()
    )
    evidence = (fit + np.log(complement).sum(axis=1) - np.log(information / weight.sum())) / 2
    chances, total = _chances(evidence[None])
    means = mean[:, None] + VARIANCES[:, None] * complement * (score - mean[:, None] * weight)
    return Estimate(chances[0] @ means, total, chances, chances[0] @ (1 - complement).sum(axis=1))


def _chances(evidence: Floats) -> tuple[Floats, float]:
    total = float(logsumexp(evidence))
    return np.exp(evidence - total), total - float(np.log(len(VARIANCES)))
