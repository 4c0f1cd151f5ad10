"""F(x) = Σ P(N = n) P(X₁ + … + Xₙ ≤ x), for claims whose sums stay in their family."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe.aggregate.model._model import Model, Part
from claimframe.distributions import CountLaw, Gamma, InverseGaussian, Law, Normal
from claimframe.distributions.base._mapped import Mapped
from claimframe.distributions.numerics._tail_decay import BOUNDED, WEIBULL, Decay
from claimframe.distributions.severity._gamma import GammaFamily
from claimframe.distributions.severity._normal import phi

MAX_TERMS = 1 << 20
NO_SKEWNESS = 1e-5  # with less, a shifted gamma distribution is the normal one but for rounding
_LEFT_OUT = 1e-25  # of the counts, on either side
_SEARCHED = 32  # quantiles at a time
_WIDTHS = 2.0 ** np.arange(-43, 1)


@dataclass(frozen=True)
class Summable:
    """A claim that is `shift` + `sign` × Y, for a gamma, normal or inverse Gaussian Y."""

    law: Any
    shift: float = 0.0
    sign: int = 1

    @classmethod
    def of(cls, law: Law) -> Summable | None:
        if isinstance(law, Mapped) and law._line.is_affine and (inner := cls.of(law._law)):
            factor = law._line.after
            shift = law._line.y[0]
            return cls(inner.law.scaled(factor), inner.shift * factor + shift)
        if isinstance(law, GammaFamily) and law._tau == 1:
            return cls(Gamma(shape=law._a, scale=law.scale))
        return cls(law) if isinstance(law, Normal | InverseGaussian) else None

    @classmethod
    def with_moments(cls, mean: float, std: float, skewness: float) -> Summable:
        """The shifted gamma distribution with these moments, or the normal without skewness."""
        if abs(skewness) < NO_SKEWNESS:
            return cls(Normal(mean=mean, std=std))
        gamma = Gamma(shape=(2 / skewness) ** 2, scale=std * abs(skewness) / 2)
        return cls(gamma, mean - 2 * std / skewness, 1 if skewness > 0 else -1)

    def sums(self, n: Floats) -> Any:
        """The distributions of Y₁ + … + Yₙ, as one family with arrays of parameters."""
        law = self.law
        if isinstance(law, Gamma):
            return Gamma._batch(shape=n * law.shape, scale=np.array(law.scale))
        if isinstance(law, Normal):
            return Normal._batch(mean=n * law._mean, std=np.sqrt(n) * law._std)
        return InverseGaussian._batch(mean=n * law._mean, shape=n**2 * law.shape)

    def excess(self, n: Floats, y: Floats) -> Floats:
        """E[(Y₁ + … + Yₙ − y)₊]."""
        total = self.sums(n)
        mean = n * self.law.mean()
        if isinstance(total, Gamma):
            density = np.where(y > 0, np.exp(total._log_pdf(y, np.log(y))), 0.0)
            return np.asarray((mean - y) * total._sf(y) + total.scale * y * density)
        if isinstance(total, Normal):
            return np.asarray((mean - y) * total._sf(y) + total._std * phi(total._z(y)))
        return np.asarray(total._partial(y, 1)[1] - y * total._sf(y))

    def sample(self, n: Floats, random: np.random.Generator) -> Floats:
        total = self.sums(n)
        if isinstance(total, Gamma):
            draws = random.gamma(total.shape, total.scale, len(n))
        else:
            draws = total._sample(len(n), random)
        return np.asarray(n * self.shift + self.sign * draws)


def is_short(frequency: CountLaw, terms: int) -> bool:
    """Whether so many terms around the mean hold all the counts that matter."""
    return 20 * frequency.std() < terms and frequency.sf(frequency.mean() + terms) <= _LEFT_OUT


class LightTailed(Law):
    """A distribution that falls exponentially on each side where it has no end."""

    def _decay(self) -> Decay:
        return Decay(WEIBULL, 1.0) if math.isinf(self.support[1]) else Decay(BOUNDED)

    def _left_decay(self) -> Decay:
        return Decay(WEIBULL, 1.0) if math.isinf(self.support[0]) else Decay(BOUNDED)


class Series(LightTailed):
    frequency: CountLaw
    claim: Summable
    _counts: Floats
    _weights: Floats
    _no_claim: float

    def __init__(self, frequency: CountLaw, claim: Summable) -> None:
        if not is_short(frequency, MAX_TERMS):
            raise ClaimframeError(
                f"The series for {frequency!r} has over {MAX_TERMS:,} terms. Use method='fft', or "
                "'simulation' for claims that can be negative."
            )
        self._define(frequency=frequency, claim=claim)
        low, high = frequency._invert(np.array([_LEFT_OUT, 1.0]), np.array([1.0, _LEFT_OUT]))
        counts = np.arange(max(low, 1), max(high, 1) + 1)
        self._keep(_counts=counts, _weights=frequency._pmf(counts), _no_claim=frequency.pmf(0))

    @cached_property
    def support(self) -> tuple[float, float]:
        claim = self.claim
        size = claim.law.shifted(claim.sign * claim.shift)
        low, high = Model((Part(self.frequency, size),)).support
        return (low, high) if claim.sign > 0 else (-high, -low)

    def _atoms(self) -> tuple[Floats, Floats]:
        if self._no_claim == 0:
            return super()._atoms()
        return np.zeros(1), np.array([self._no_claim])

    def _mix(self, term: Callable[[Floats], Floats], x: Floats) -> Floats:
        """Return Σ P(N = n) term(y) over n ≥ 1, where Y₁ + … + Yₙ = y makes S = x."""
        rows = max((1 << 16) // len(self._counts), 1)
        shifts, result = self._counts * self.claim.shift, np.empty(len(x))
        for at in range(0, len(x), rows):
            y = self.claim.sign * (x[at : at + rows, None] - shifts)
            result[at : at + rows] = term(y) @ self._weights
        return result

    @cached_property
    def _sums(self) -> Any:
        return self.claim.sums(self._counts)

    def _cdf(self, x: Floats) -> Floats:
        term = self._sums._cdf if self.claim.sign > 0 else self._sums._sf
        below = np.minimum(self._mix(term, x) + self._no_claim * (x >= 0), 1)
        return np.where(x == np.inf, 1.0, below)

    def _sf(self, x: Floats) -> Floats:
        term = self._sums._sf if self.claim.sign > 0 else self._sums._cdf
        above = np.minimum(self._mix(term, x) + self._no_claim * (x < 0), 1)
        return np.where(x == -np.inf, 1.0, above)

    def _pdf(self, x: Floats) -> Floats:
        def term(y: Floats) -> Floats:
            density = np.exp(self._sums._log_pdf(y, np.log(y)))
            return np.where(np.isfinite(y) & (y > self.claim.law.support[0]), density, 0.0)

        return self._mix(term, x)

    def _stop_loss(self, x: Floats) -> Floats:
        claim, counts = self.claim, self._counts

        def term(y: Floats) -> Floats:
            excess = claim.excess(counts, y)
            return excess if claim.sign > 0 else excess + y - counts * claim.law.mean()

        with_claims = self._mix(term, np.where(np.isinf(x), 0.0, x))
        return np.where(np.isinf(x), 0.0, with_claims + self._no_claim * np.maximum(-x, 0))

    def _layer(self, start: Floats, width: Floats) -> Floats:
        whole = self._stop_loss(start)
        result = whole - self._stop_loss(start + width)
        cancels = (result < 1e-4 * whole) | (self.claim.sign < 0)
        if cancels.any():
            result[cancels] = self._integral(start[cancels], width[cancels], 1)
        return np.maximum(result, 0)

    def _sample(self, n: int, random: np.random.Generator) -> Floats:
        counts = self.frequency._sample(n, random)
        totals = np.zeros(n)
        totals[counts > 0] = self.claim.sample(counts[counts > 0].astype(np.float64), random)
        return totals

    def _for_drawing(self, p: Floats, q: Floats) -> Floats:
        """Many quantiles, read from a table of F, since a search for each would be slow."""
        if len(p) <= _SEARCHED:
            return self._invert(p, q)
        scores = np.where(p < 0.5, special.ndtri(p), -special.ndtri(q))
        spread = np.linspace(scores.min(), scores.max(), _SEARCHED)
        knots = self._invert(special.ndtr(spread), special.ndtr(-spread))
        x = np.linspace(knots[:-1], knots[1:], 4 * _SEARCHED).ravel()
        x = np.union1d(x, np.clip([-1e-300, 0.0], knots[0], knots[-1]))  # both sides of no claim
        below = self._cdf(x)
        reached = np.where(below < 0.5, special.ndtri(below), -special.ndtri(self._sf(x)))
        return np.asarray(np.interp(scores, np.maximum.accumulate(reached.clip(-40, 40)), x))

    def quantile_error(self, p: Floats, x: Floats) -> Floats:
        """The least width that brackets p, if each probability is good to ten digits."""
        widths = np.outer(np.where(x == 0, self.claim.law.std(), np.abs(x)), _WIDTHS)
        error = np.where((x == 0) & (self._no_claim > 0), 0.0, np.inf)
        for width in widths.T[::3]:
            rows = np.flatnonzero(np.isinf(error))
            if not len(rows):
                break
            at, level, away = x[rows], p[rows], width[rows]
            low, high = (
                np.where(level <= 0.5, self._cdf(end) - level, (1 - level) - self._sf(end))
                for end in (at - away, at + away)
            )
            slack = 1e-10 * np.minimum(level, 1 - level) + 2 * _LEFT_OUT
            holds = (low < -slack) & (high > slack)
            error[rows[holds]] = away[holds]
        return error
