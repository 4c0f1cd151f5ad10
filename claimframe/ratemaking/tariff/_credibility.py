"""How far to believe a table's own experience: smoothing for bands, and credibility for levels.

A table's log relativities have a normal prior, of unknown shape and unknown size. Given the other
tables, its likelihood is close to normal too: position k has the information `weight[k]` and the
mean `score[k] / weight[k]`. So each shape and size has a posterior mean and a marginal likelihood
in closed form, and the estimate is the average of the means, weighted by the likelihoods.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from claimframe._core._arrays import Floats
from claimframe.ratemaking.tariff._rating import Axis

# The sizes: variances of a table's log relativities, each as likely as any other beforehand.
VARIANCES = np.geomspace(0.005, 2.5, 28) ** 2
_MOST_PATTERNS = 150  # of a pair's table. The rest are too rough to be told from noise.


class Estimate(NamedTuple):
    """`evidence` is the logarithm of the Bayes factor against a flat table."""

    logs: Floats
    evidence: float
    chances: Floats  # by shape and size
    freedom: float  # how many parameters the table is worth


def _scaled(patterns: Floats, shares: Floats) -> Floats:
    """Return patterns, one a column, with a mean of 0 and a total variance of 1."""
    centred = patterns - shares @ patterns
    return centred / np.sqrt(max(float(shares @ (centred**2).sum(axis=1)), 1e-12))


def _principal(patterns: Floats, shares: Floats) -> Floats:
    """Return the same prior from the fewest patterns."""
    scaled = _scaled(patterns, shares)
    variances, directions = np.linalg.eigh(scaled @ scaled.T)
    is_kept = variances > 1e-9 * variances[-1]
    return np.asarray(directions[:, is_kept] * np.sqrt(variances[is_kept]))


def shapes_of(axis: Axis, weights: Floats, *, in_pair: bool = False) -> list[Floats]:
    """Return the shapes that a factor's effect may have, each as patterns with independent sizes.

    Along bands, it may be a straight line that bends slowly, a random walk, or a walk on which each
    band also stands out by itself. Missing values are no band's neighbour.
    """
    shares = weights / weights.sum()
    alone = np.eye(axis.size)[:, weights > 0]
    if not axis.is_ordered or not axis.edges:
        return [_principal(alone, shares)]
    bands = np.arange(axis.size)[:, None]
    is_band = bands < axis.missing
    inner = shares * is_band[:, 0] / max(shares[:-1].sum(), 1e-12)

    def part(patterns: Floats, variance: float) -> Floats:
        return np.asarray(_scaled(patterns, inner) * is_band * np.sqrt(variance))

    steps = np.arange(1, axis.missing)
    walk, line = (bands >= steps) * 1.0, bands * 1.0
    bends = np.maximum(bands - steps + 1.0, 0)
    bends -= (
        line * (inner @ (_scaled(line, inner) * bends)) / (inner @ (_scaled(line, inner) * line))
    )
    mixes = [[part(line, 0.5), part(bends, 0.5)], [part(walk, 1)]]
    if not in_pair:
        mixes += [[part(line, 0.9), part(bends, 0.1)], [part(walk, 0.9), part(alone, 0.1)]]
        mixes += [[part(walk, 0.5), part(alone, 0.5)]]
    missing = ~is_band * (1.0 if in_pair else 2.0) * (weights[-1] > 0)
    return [_principal(np.hstack([*mix, missing]), shares) for mix in mixes]


def pair_shapes(first: Sequence[Floats], second: Sequence[Floats]) -> list[Floats]:
    """Return products of two factors' patterns. They hold nothing that a single factor can say."""
    shapes = []
    for at in range(max(len(first), len(second))):
        one, other = first[min(at, len(first) - 1)], second[min(at, len(second) - 1)]
        sizes = np.outer((one**2).sum(axis=0), (other**2).sum(axis=0))
        # Patterns of one size are kept or dropped together, since their order is arbitrary.
        least = np.sort(sizes, axis=None)[::-1][:_MOST_PATTERNS][-1] * (1 - 1e-6)
        rows, columns = np.nonzero(sizes >= max(least, 1e-4 * sizes.max()))
        shapes.append((one[:, None, rows] * other[None, :, columns]).reshape(-1, len(rows)))
    return shapes


class Prior:
    """The prior of one table. Without shapes its levels are independent, and may be many."""

    def __init__(self, shapes: Sequence[Floats] = ()) -> None:
        self.shapes = shapes
        self.weight: Floats | None = None
        self._rotated: list[tuple[Floats, Floats]] = []

    def estimate(self, logs: Floats, slope: Floats, weight: Floats) -> Estimate:
        """Return the estimate, from the log likelihood's slope and information at `logs`."""
        if not self.shapes:
            return _independent(slope + weight * logs, weight)
        # Rotating costs most, and information that is a little out of date leads to the same end.
        if self.weight is None or not np.allclose(weight, self.weight, rtol=0.15, atol=0.02):
            self.weight, self._rotated = weight, [_rotated(one, weight) for one in self.shapes]
        score = slope + self.weight * logs
        means, evidence, freedom = [], [], []
        for information, patterns in self._rotated:
            scores = score @ patterns
            spread = 1 + VARIANCES[:, None] * information
            means.append(VARIANCES[:, None] * scores / spread)
            evidence.append((means[-1] @ scores - np.log(spread).sum(axis=1)) / 2)
            freedom.append((1 - 1 / spread).sum(axis=1))
        chances, total = _chances(np.array(evidence))
        parts = zip(self._rotated, chances, means, strict=True)
        fitted = sum(patterns @ (chance @ mean) for (_, patterns), chance, mean in parts)
        fitted += score.sum() / self.weight.sum()
        return Estimate(fitted, total, chances, float((chances * freedom).sum()))

    def covariance(self, chances: Floats) -> Floats:
        """Return the prior's covariance, averaged as the estimate was."""
        parts = zip(self.shapes, chances @ VARIANCES, strict=True)
        return np.asarray(sum(variance * shape @ shape.T for shape, variance in parts))


def _rotated(shape: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Return patterns for the same prior whose sizes the data tell of separately, and how well."""
    centred = shape - weight @ shape / weight.sum()
    information, rotation = np.linalg.eigh((centred.T * weight) @ centred)
    return np.maximum(information, 0), centred @ rotation


def _independent(score: Floats, weight: Floats) -> Estimate:
    """Bühlmann-Straub credibility, around a mean that is itself weighted by credibility."""
    doubt = 1 / (1 + VARIANCES[:, None] * weight)  # one less the credibility
    information = doubt @ weight
    mean = doubt @ score / information
    fit = VARIANCES * (doubt @ score**2) + mean**2 * information - score.sum() ** 2 / weight.sum()
    evidence = (fit + np.log(doubt).sum(axis=1) - np.log(information / weight.sum())) / 2
    chances, total = _chances(evidence[None])
    means = mean[:, None] + VARIANCES[:, None] * doubt * (score - mean[:, None] * weight)
    return Estimate(chances[0] @ means, total, chances, chances[0] @ (1 - doubt).sum(axis=1))


def _chances(evidence: Floats) -> tuple[Floats, float]:
    total = float(logsumexp(evidence))
    return np.exp(evidence - total), total - float(np.log(evidence.size))
