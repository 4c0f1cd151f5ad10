"""The base class of distributions of amounts, and what it shares with that of counts.

A subclass gives `support`, `_cdf`, `_sf` and `_pdf`, and `_decay` if it has no upper end.
Everything else has a general form here, by inversion or by integrating the survival function, and
is overridden where a closed form is known. All take and return flat float arrays, with NumPy's
warnings off.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Generic, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError, check_choice, check_number, check_whole
from claimframe._core._value import Value
from claimframe.distributions.numerics._numerics import integrate, least_where
from claimframe.distributions.numerics._polyline import Polyline
from claimframe.distributions.numerics._tail_decay import BOUNDED, POWER, Decay
from claimframe.distributions.numerics._vectorise import Numbers, apply, as_floats

Per: TypeAlias = Literal["loss", "payment"]
Draw = TypeVar("Draw", np.float64, np.int64)

LEAST_MASS = 1e-280  # a smaller probability cannot be divided by
_MAX_DRAWS = 500_000_000
# The tail probabilities at which quadrature has a knot.
_DEPTHS = 10.0 ** -np.array([0.4, 1, 2, 4, 8, 16, 32, 64, 128, 280])


class Distribution(Value, ABC, Generic[Draw]):
    """What amounts and counts have in common."""

    @abstractmethod
    def _invert(self, p: Floats, q: Floats) -> Floats:
        """The quantile at p, given q = 1 − p too, since only the smaller of them is exact."""

    @abstractmethod
    def _central(self, order: int) -> float: ...

    @abstractmethod
    def _sample(self, n: int, random: np.random.Generator) -> NDArray[Draw]: ...

    def quantile(self, p: ArrayLike) -> Numbers:
        """The least x with P(X ≤ x) ≥ p. A count comes as a float too, since it may be `inf`."""
        return apply(lambda p: self._invert(p, 1 - p), as_floats("p", p, 0, 1))

    def variance(self) -> float:
        """E[(X − mean)²]."""
        with np.errstate(all="ignore"):
            return float(self._central(2))

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.variance())

    def skewness(self) -> float:
        """The third central moment over the variance to the power 3/2; `inf` if it diverges."""
        with np.errstate(all="ignore"):
            third, variance = float(self._central(3)), self.variance()
        if variance == 0:
            raise ClaimframeError(f"{self!r} does not vary, so it has no skewness.")
        return third if math.isinf(third) else third / variance / math.sqrt(variance)

    def sample(self, n: int, *, seed: int | np.random.Generator | None = None) -> NDArray[Draw]:
        """Return n independent draws."""
        n = check_whole("n", n, at_most=_MAX_DRAWS)
        if not (seed is None or isinstance(seed, np.random.Generator)):
            seed = check_whole("seed", seed)
        with np.errstate(all="ignore"):
            return self._sample(n, np.random.default_rng(seed))


class Law(Distribution[np.float64]):
    """A distribution of amounts: a claim's size, a payment, or a year's total.

    Each call takes a number or an array, and returns the same. A moment that diverges is `inf`,
    and one that is undefined raises. Transforms return a distribution again.

    Examples:
        >>> severity = cf.Pareto(shape=3, minimum=2)
        >>> severity.mean(), severity.sf([2, 4]).tolist()
        (3.0, [1.0, 0.125])
    """

    def cdf(self, x: ArrayLike) -> Numbers:
        """P(X ≤ x)."""
        return apply(self._cdf, as_floats("x", x))

    def sf(self, x: ArrayLike) -> Numbers:
        """P(X > x), accurate far into the tail."""
        return apply(self._sf, as_floats("x", x))

    def pdf(self, x: ArrayLike) -> Numbers:
        """The density, without the atoms of `pmf`. If there is nothing else, it gives those."""
        return apply(self._density, as_floats("x", x))

    def _density(self, x: Floats) -> Floats:
        return self._pdf(x)

    def pmf(self, x: ArrayLike) -> Numbers:
        """P(X = x)."""
        return apply(self._pmf, as_floats("x", x))

    def _pmf(self, x: Floats) -> Floats:
        values, masses = self._atoms()
        at = np.searchsorted(values, x).clip(max=len(values) - 1)
        return np.where(values[at] == x, masses[at], 0.0) if len(values) else np.zeros(len(x))

    def hazard(self, x: ArrayLike) -> Numbers:
        """The density over the survival function; `inf` where nothing survives."""
        at = as_floats("x", x)
        return apply(lambda x: np.where(self._sf(x) > 0, self._pdf(x) / self._sf(x), np.inf), at)

    def isf(self, q: ArrayLike) -> Numbers:
        """The least x with P(X > x) ≤ q: the quantile at 1 − q, for a q too small to subtract."""
        return apply(lambda q: self._invert(1 - q, q), as_floats("q", q, 0, 1))

    def tvar(self, p: ArrayLike) -> Numbers:
        """The mean of the quantiles above p, which splits an atom at the quantile."""
        return apply(self._tvar, as_floats("p", p, 0, 1))

    def _tvar(self, p: Floats) -> Floats:
        result = self._invert(p, 1 - p)
        inner = (p > 0) & (p < 1)
        result[inner] += self._layer(result[inner], np.full(inner.sum(), np.inf)) / (1 - p[inner])
        return np.where(p == 0, self.mean(), result) if (p == 0).any() else result

    def moment(self, order: ArrayLike) -> Numbers:
        """E[X^order]. The order need not be whole or positive, unless X can be negative."""

        def one(k: float) -> float:
            if k == 0:
                return 1.0
            return self._moment(k) if k > 0 else self._inverse_moment(-k)

        orders = as_floats("order", order)
        return apply(lambda flat: np.array([one(k) for k in flat.tolist()]), orders)

    def _inverse_moment(self, order: float) -> float:
        return self.power(-1)._moment(order)

    def central_moment(self, order: int) -> float:
        """E[(X − mean)^order]."""
        with np.errstate(all="ignore"):
            return float(self._central(check_whole("order", order, at_least=1)))

    def mean(self) -> float:
        """E[X]."""
        with np.errstate(all="ignore"):
            return float(self._moment(1.0))

    def cv(self) -> float:
        """The standard deviation over the mean."""
        if self.mean() == 0:
            raise ClaimframeError(
                f"{self!r} has a mean of 0, so it has no coefficient of variation."
            )
        return math.inf if math.isinf(self.std()) else self.std() / self.mean()

    def limited_moment(self, cap: ArrayLike, order: float = 1) -> Numbers:
        """E[min(X, cap)^order], which is finite even where the moment is not."""
        order = check_number("order", order, above=0)

        def kernel(cap: Floats) -> Floats:
            result = np.full(len(cap), self._moment(order) if np.isposinf(cap).any() else 0.0)
            result[cap < np.inf] = self._limited(cap[cap < np.inf], order)
            return result

        return apply(kernel, as_floats("cap", cap, -np.inf if order.is_integer() else 0))

    def layer_mean(self, *, limit: ArrayLike | None = None, retention: ArrayLike = 0.0) -> Numbers:
        """E[min((X − retention)₊, limit)], accurate for a thin, high layer too."""
        return self.layer_moment(limit=limit, retention=retention)

    def layer_moment(
        self, *, limit: ArrayLike | None = None, retention: ArrayLike = 0.0, order: float = 1
    ) -> Numbers:
        """E[min((X − retention)₊, limit)^order]."""
        order = check_number("order", order, above=0)
        width = as_floats("limit", np.inf if limit is None else limit, 0)
        start = np.minimum(as_floats("retention", retention), 1e308)
        return apply(lambda start, width: self._layer_moment(start, width, order), start, width)

    def ler(self, deductible: ArrayLike) -> Numbers:
        """The loss elimination ratio, E[min(X, deductible)] / E[X]."""
        if not self.mean() > 0:
            raise ClaimframeError(f"{self!r} has no positive mean, so it has no elimination ratio.")
        kept = np.asarray(self.limited_moment(deductible))
        return apply(lambda kept: np.where(np.isinf(kept), 1.0, kept / self.mean()), kept)

    def mean_excess(self, threshold: ArrayLike) -> Numbers:
        """E[X − threshold | X > threshold]; 0 at and beyond the greatest possible amount."""

        def kernel(x: Floats) -> Floats:
            survival = self._sf(x)
            lost = (survival < 1e-250) & (x < self.support[1])
            if lost.any():
                raise ClaimframeError(
                    f"{x[lost][0]:g} is too far out for {self!r}: nothing survives."
                )
            return np.where(survival > 0, self._layer(x, np.full(len(x), np.inf)) / survival, 0.0)

        return apply(kernel, as_floats("threshold", threshold))

    def mgf(self, t: ArrayLike) -> Numbers:
        """E[exp(tX)]."""
        return apply(self._mgf, as_floats("t", t))

    def scaled(self, factor: float) -> Law:
        """The distribution of factor × X: inflation, a share, or another currency."""
        return self._mapped(Polyline.affine(check_number("factor", factor, above=0), 0.0))

    def shifted(self, amount: float) -> Law:
        """The distribution of X + amount."""
        return self._mapped(Polyline.affine(1.0, check_number("amount", amount)))

    def power(self, exponent: float) -> Law:
        """The distribution of X^exponent, for an X that is never negative. −1 gives the inverse."""
        exponent = check_number("exponent", exponent)
        if exponent == 0 or self.support[0] < 0 or (exponent < 0 and self.cdf(0) > 0):
            raise ClaimframeError(
                f"Cannot raise {self!r} to the power {exponent:g}. The exponent must not be 0, and "
                "the distribution must be positive: truncate it first."
            )
        return self._powered(exponent)

    def truncated(self, *, lower: float | None = None, upper: float | None = None) -> Law:
        """The distribution of X given lower ≤ X ≤ upper."""
        low = check_number("lower", -np.inf if lower is None else lower, infinite=True)
        high = np.inf if upper is None else upper
        high = check_number("upper", high, at_least=low, infinite=True)
        if low <= self.support[0] and high >= self.support[1]:
            return self
        if not self._mass(low, high) > LEAST_MASS:
            raise ClaimframeError(f"{self!r} has no probability between {low:g} and {high:g}.")
        return self._truncated(low, high)

    def _mass(self, low: float, high: float) -> float:
        """P(low ≤ X ≤ high)."""
        return float(apply(self._between, np.array(low), np.array(high)) + self.pmf(low))

    def covered(
        self,
        *,
        deductible: float = 0.0,
        limit: float | None = None,
        share: float = 1.0,
        franchise: bool = False,
        per: Per = "loss",
    ) -> Law:
        """The distribution of the payment, share × min((X − deductible)₊, limit).

        Args:
            deductible: The part of each loss that is not paid.
            limit: The largest payment at a share of 100%.
            share: The payer's share.
            franchise: A loss above the deductible is paid from the ground up.
            per: `"loss"` counts every loss, and `"payment"` only those above the deductible.
        """
        line = Polyline.cover(deductible, limit, share, franchise=franchise)
        return self._per(per, deductible)._mapped(line)

    def retained(
        self,
        *,
        deductible: float = 0.0,
        limit: float | None = None,
        share: float = 1.0,
        franchise: bool = False,
        per: Per = "loss",
    ) -> Law:
        """The distribution of what is left of X after the payment that `covered` describes."""
        law = self._per(per, deductible)
        line = Polyline.cover(deductible, limit, share, franchise=franchise)
        paid = float(law.sf(deductible))
        if not franchise or deductible == 0:
            return law._mapped(line.remainder())
        if paid == 0:
            return law
        # What is kept drops at a franchise, so the two sides of it are mapped apart.
        rest = Polyline.cover(0.0, limit, share, franchise=False).remainder()
        large = law._exceeding(deductible)._mapped(rest)
        if law.cdf(deductible) == 0:
            return large
        return law.truncated(upper=deductible)._mixed_with(large, [law.cdf(deductible), paid])

    def _per(self, per: Per, deductible: float) -> Law:
        check_choice("per", per, ["loss", "payment"])
        return self if per == "loss" else self._exceeding(deductible)

    def _exceeding(self, amount: float) -> Law:
        """The distribution of X given X > amount."""
        return self.truncated(lower=math.nextafter(amount, np.inf) if self.pmf(amount) else amount)

    def _chance_below_zero(self) -> float:
        return 0.0 if self.support[0] >= 0 else float(self.cdf(math.nextafter(0.0, -math.inf)))

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The least and the greatest possible amount."""

    @abstractmethod
    def _cdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _sf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _pdf(self, x: Floats) -> Floats:
        """The density of the continuous part."""

    def _decay(self) -> Decay:
        return Decay(BOUNDED)

    def _left_decay(self) -> Decay:
        """The decay of −X."""
        return Decay(BOUNDED)

    def _atoms(self) -> tuple[Floats, Floats]:
        """The sorted amounts that have a probability of their own, and those probabilities."""
        return np.zeros(0), np.zeros(0)

    def _bends(self) -> Floats:
        """The points at which the survival function is not smooth."""
        ends = np.array([end for end in self.support if math.isfinite(end)], dtype=float)
        atoms = self._atoms()[0]
        return np.union1d(atoms, ends) if len(atoms) else ends

    def _between(self, low: Floats, high: Floats) -> Floats:
        """P(low < X ≤ high), from whichever tail keeps its digits."""
        upper = self._sf(low)
        chance = np.where(upper < 0.5, upper - self._sf(high), self._cdf(high) - self._cdf(low))
        return np.maximum(chance, 0)

    def _ppf(self, p: Floats) -> Floats:
        """The least x with F(x) ≥ p. Used for p up to a half, and `_isf` beyond."""
        ends = (np.full(len(p), end) for end in self.support)
        return least_where(lambda x: self._cdf(x) >= p * (1 - 4e-16), *ends)

    def _isf(self, q: Floats) -> Floats:
        """The least x with S(x) ≤ q."""
        ends = (np.full(len(q), end) for end in self.support)
        return least_where(lambda x: self._sf(x) <= q * (1 + 4e-16), *ends)

    def _invert(self, p: Floats, q: Floats) -> Floats:
        result = np.where(p == 0, *self.support)
        lower = (p > 0) & (p <= 0.5)
        upper = (p > 0.5) & (q > 0)
        if lower.any():
            result[lower] = self._ppf(p[lower])
        if upper.any():
            result[upper] = self._isf(q[upper])
        return np.clip(result, *self.support)

    def _for_drawing(self, p: Floats, q: Floats) -> Floats:
        """`_invert` at thousands of levels, to the accuracy that a simulation needs."""
        return self._invert(p, q)

    def _sample(self, n: int, random: np.random.Generator) -> Floats:
        q = 1 - random.random(n)
        return self._invert(1 - q, q)

    @cached_property
    def _knots(self) -> Floats:
        """Points that cut the support into stretches, so that quadrature misses none of it."""
        low = _DEPTHS if self.support[0] == -np.inf else _DEPTHS[:6]
        points = np.concatenate([self._ppf(low), self._isf(_DEPTHS), self._bends()])
        return np.unique(np.clip(points, -1e300, 1e300))

    def _integral(self, start: Floats, width: Floats, order: float, side: int = 1) -> Floats:
        """E[min((X − start)₊, width)^order] by quadrature, or of (start − X)₊ if `side` is −1."""
        tail = self._sf if side > 0 else self._cdf
        decay = self._decay() if side > 0 else self._left_decay()
        knots = (self._knots[::side] - start[:, None]) * side
        farthest = 10 ** (280 / max(order, 1))  # its power must still be a float
        reach = np.clip(knots[:, -1], 0, farthest)
        is_unlimited = np.isinf(width)
        if decay.kind == POWER:  # followed as far as floats allow, and then in closed form
            reach = np.maximum(reach, np.minimum(np.abs(start) * 1e16, farthest))
            end = np.where(is_unlimited, reach, width)
        else:
            end = np.minimum(width, reach)
        edges = np.column_stack([np.zeros(len(end)), np.clip(knots, 0, end[:, None]), end])

        def integrand(t: Floats, row: Ints) -> Floats:
            distance = t ** (1 / order) if order < 1 else t
            chance = tail((start[row, None] + side * distance).ravel()).reshape(t.shape)
            return chance if order <= 1 else order * t ** (order - 1) * chance

        result = integrate(integrand, edges**order if order < 1 else edges)
        if decay.kind == POWER and is_unlimited.any():
            rest = end**order * tail(start + side * end) * order / np.float64(decay.rate - order)
            result += np.where(is_unlimited, rest if order < decay.rate else np.inf, 0.0)
        return result

    def _layer(self, start: Floats, width: Floats) -> Floats:
        """E[min((X − start)₊, width)]."""
        return self._integral(start, width, 1)

    def _layer_moment(self, start: Floats, width: Floats, order: float) -> Floats:
        return self._layer(start, width) if order == 1 else self._integral(start, width, order)

    def _limited(self, cap: Floats, order: float) -> Floats:
        """E[min(X, cap)^order]."""
        low = self.support[0]
        above = self._layer_moment(np.zeros(len(cap)), np.maximum(cap, 0), order)
        if low >= 0:
            return np.where(cap <= low, cap**order, above)
        self._require_whole(order)
        if order >= self._left_decay().moments_below:
            return above + (-np.inf if order % 2 else np.inf)
        below, unlimited = np.minimum(cap, 0), np.full(len(cap), np.inf)
        total = above + below**order
        for k in range(1, int(order) + 1):
            shortfall = self._integral(below, unlimited, k, -1)
            total += math.comb(int(order), k) * below ** (order - k) * (-1) ** k * shortfall
        return total

    def _moment(self, order: float) -> float:
        return self._about(0.0, order)

    def _about(self, centre: float, order: float) -> float:
        """E[(X − centre)^order], from the two sides of the centre."""
        at, whole = np.array([centre]), np.array([np.inf])
        diverges = order >= self._decay().moments_below
        above = np.inf if diverges else self._layer_moment(at, whole, order)[0]
        if self.support[0] >= centre:
            return float(above)
        self._require_whole(order)
        result = above + (-1) ** order * self._integral(at, whole, order, -1)[0]
        if np.isnan(result):
            raise ClaimframeError(f"{self!r} has no moment of order {order:g}: both tails diverge.")
        return float(result)

    def _central(self, order: int) -> float:
        mean = self._moment(1)
        if order == 1 and math.isfinite(mean):
            return 0.0
        if math.isinf(mean) or order >= self._decay().moments_below:
            return math.inf
        raw = [1.0, *map(self._moment, range(1, order + 1))]
        terms = [math.comb(order, k) * m * (-mean) ** (order - k) for k, m in enumerate(raw)]
        if not all(map(math.isfinite, terms)):
            return math.inf
        keeps_digits = abs(math.fsum(terms)) > 1e-4 * max(map(abs, terms))
        return math.fsum(terms) if keeps_digits else self._about(mean, order)

    def _mgf(self, t: Floats) -> Floats:
        """E[exp(tX)] = exp(tc) + t ∫ exp(tx) S(x) dx above any c, less the same of F below."""
        exists = np.where(t > 0, t < self._decay().hazard, -t < self._left_decay().hazard)
        rate = t[exists]
        knots = self._knots
        first, last = knots[0], knots[-1]
        # exp(tx) changes on the scale 1 / t, so each end gets knots at multiples of that.
        steps = np.abs(1 / rate)[:, None] * 2.0 ** np.arange(-2, 10)
        extra = np.clip(np.hstack([first + steps, last - steps]), first, last)
        edges = np.hstack([np.tile(knots, (len(rate), 1)), np.nan_to_num(extra, nan=first)])

        def integrand(x: Floats, row: Ints) -> Floats:
            above = self._sf(x.ravel()).reshape(x.shape)
            below = self._cdf(x.ravel()).reshape(x.shape)
            chance = np.where(rate[row, None] > 0, above, below)
            return np.exp(rate[row, None] * x + np.log(chance))

        # With c at the far end on the side where exp(tx) is small, nothing cancels.
        at_end = np.exp(rate * np.where(rate > 0, first, last))
        result = np.full(len(t), np.inf)
        result[exists] = at_end + np.abs(rate) * integrate(integrand, np.sort(edges))
        return np.where(t == 0, 1.0, result)

    def _require_whole(self, order: float) -> None:
        if order != int(order):
            raise ClaimframeError(f"{self!r} can be negative, so the order must be a whole number.")

    # These four results are subclasses of Law, so they are imported late. It is the one import
    # circle, and stays inside this folder.

    def _mixed_with(self, other: Law, weights: list[float]) -> Law:
        from claimframe.distributions.base._mixture import Mixture

        return Mixture([self, other], weights=weights)

    def _mapped(self, line: Polyline) -> Law:
        from claimframe.distributions.base._mapped import Mapped

        return Mapped(self, line)

    def _truncated(self, lower: float, upper: float) -> Law:
        from claimframe.distributions.base._truncated import Truncated

        return Truncated(self, lower=lower, upper=upper)

    def _powered(self, exponent: float) -> Law:
        from claimframe.distributions.base._powered import Powered

        return Powered(self, exponent)


class ByQuantile(Law):
    """A distribution whose own `_invert` serves both tails."""

    @abstractmethod
    def _invert(self, p: Floats, q: Floats) -> Floats: ...

    def _ppf(self, p: Floats) -> Floats:
        return self._invert(p, 1 - p)

    def _isf(self, q: Floats) -> Floats:
        return self._invert(1 - q, q)
