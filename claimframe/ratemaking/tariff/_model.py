"""A Poisson or gamma model whose mean is a product of tables, fitted from sums by position.

No design matrix is built. One array by cell, `moving`, carries the fit: the expected claims for
Poisson, and the amounts over their expected size for gamma.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.optimize import isotonic_regression

from claimframe._core._arrays import Flags, Floats
from claimframe.ratemaking.tariff._credibility import Estimate, Prior, typical_variances
from claimframe.ratemaking.tariff._policies import Cells, Positions
from claimframe.ratemaking.tariff._rating import Axis

_CHUNK = 1 << 16  # cells at a time, which stay in the processor's cache
_MOST_JOINT = 2000  # positions in one matrix
_NEARLY_ZERO = 1e-9  # a plain GLM's relativity for a level without claims
_VAGUE = 1e4  # the prior variance that stands for none


def _chunks(length: int) -> Iterator[slice]:
    return (slice(start, start + _CHUNK) for start in range(0, length, _CHUNK))


def sums(position: Positions, values: Floats, size: int) -> Floats:
    parts = (np.bincount(position[part], values[part], size) for part in _chunks(len(values)))
    return sum(parts, np.zeros(size))


def crossed(first: Positions, first_size: int, second: Positions, second_size: int) -> Positions:
    """Return the positions in the flattened table of two factors."""
    position = first.astype(np.min_scalar_type(first_size * second_size))
    position *= second_size
    position += second
    return position


def multiply(values: Floats, factors: Floats, position: Positions) -> None:
    for part in _chunks(len(values)):
        values[part] *= factors.take(position[part])


@dataclass(eq=False)
class Term:
    """One table of the model, flattened.

    Attributes:
        claims: Their number by position, for both frequency and severity.
        prior: None in a plain GLM.
        fixed: Relativities that keep their ratios to one another, and NaN elsewhere.
        direction: 1 if the relativities may only rise, and -1 if they may only fall.
    """

    axes: tuple[Axis, ...]
    position: Positions
    claims: Floats
    logs: Floats
    prior: Prior | None = None
    fixed: Floats | None = None
    direction: int = 0
    estimate: Estimate | None = None

    @property
    def size(self) -> int:
        return len(self.logs)

    @property
    def is_nil(self) -> Flags:
        return np.less(self.logs, np.log(100 * _NEARLY_ZERO))


class Model:
    def __init__(self, cells: Cells, *, is_gamma: bool) -> None:
        self.cells, self.is_gamma = cells, is_gamma
        self.terms: list[Term] = []
        self.base = float(cells.total.sum() / cells.weight.sum())
        self.moving = cells.total / self.base if is_gamma else cells.weight * self.base
        self.dispersion = self._dispersion() if is_gamma else 1.0
        self.has_settled = True

    def term(self, axes: tuple[Axis, ...], position: Positions) -> Term:
        """Return a flat table, which is not yet among the terms."""
        size = int(np.prod([axis.size for axis in axes]))
        claims = self.cells.weight if self.is_gamma else self.cells.total
        return Term(axes, position, sums(position, claims, size), np.zeros(size))

    def derivatives(self, term: Term) -> tuple[Floats, Floats]:
        """Return the log likelihood's slope and information by position, at a dispersion of 1."""
        moving = sums(term.position, self.moving, term.size)
        if self.is_gamma:
            return moving - term.claims, term.claims
        return term.claims - moving, moving

    def _dispersion_for(self, term: Term) -> float:
        """With few rows to a position, what looks like overdispersion may be the table itself."""
        is_grouped = not self.is_gamma and self.cells.rows < 5 * term.size
        return 1.0 if is_grouped else self.dispersion

    def evidence(self, term: Term) -> float:
        """Return the logarithm of a new table's Bayes factor, with the other tables held."""
        slope, weight = np.divide(self.derivatives(term), self._dispersion_for(term))
        return (term.prior or Prior()).estimate(term.logs, slope, weight).evidence

    def add(self, term: Term) -> None:
        self.terms.append(term)
        self.dispersion = self._dispersion_for(term)
        self.update(term)
        self.settle(1.0, 1)

    def move(self, term: Term, step: Floats) -> None:
        term.logs = term.logs + step
        multiply(self.moving, np.exp(-step if self.is_gamma else step), term.position)

    def update(self, term: Term, pace: float = 1) -> float:
        """Refit one table with the others held. Return the step's size, as a fall in deviance."""
        slope, weight = self.derivatives(term)
        if term.prior is not None:
            scaled = np.divide([slope, weight], self.dispersion)
            term.estimate = term.prior.estimate(term.logs, *scaled)
            target = term.logs + (term.estimate.logs - term.logs).clip(-1, 1)
        else:
            ratio = np.divide(weight + slope, weight, out=np.ones(term.size), where=weight > 0)
            target = np.log(np.maximum(np.exp(term.logs) * ratio, _NEARLY_ZERO))
        if term.direction or term.fixed is not None:
            volume = weight if self.is_gamma else weight / np.exp(term.logs)
            target = np.log(_constrained(term, np.exp(target), volume + 1e-12 * volume.sum()))
        step = pace * (target - term.logs)
        if self.is_gamma:  # the base is free, so the whole table moves to where it balances
            step += np.log((weight + slope) @ np.exp(-step) / weight.sum())
        else:
            step -= np.log(weight @ np.exp(step) / term.claims.sum())
        self.move(term, step)
        return float(weight @ step**2) / self.dispersion / pace**2

    def settle(self, tolerance: float, most: int) -> None:
        """Refit the tables in turn, until a round lowers the deviance by less than `tolerance`."""
        for turn in range(most):
            # Damp the steps, or on very skewed amounts a table and the dispersion can oscillate.
            pace = min(1, 8 / (turn + 1)) if self.is_gamma else 1
            change = sum(self.update(term, pace if term.prior else 1) for term in self.terms)
            self.dispersion = self._dispersion()
            if change < tolerance:
                break
        self.has_settled = change < max(tolerance, 0.5)

    def solve_plain(self) -> None:
        """Find the maximum of the likelihood, by Newton's method on all tables at once."""
        terms = self.terms
        if any(term.direction for term in terms) or sum(t.size for t in terms) > _MOST_JOINT:
            self.settle(1e-12, 1000)
            return
        self.settle(0, 1)
        merging = block_diag(*map(_parameters, terms))
        ends, moved = np.cumsum([term.size for term in terms])[:-1], np.inf
        for _ in range(60):
            if moved > 0.05:  # otherwise the last matrix is as good, and far cheaper
                matrix = merging.T @ self._two_way(terms, self.moving) @ merging
                # The tables share a mean and may overlap. This picks a step, and biases no result.
                factor, moved = cho_factor(matrix + np.diag(1e-9 * matrix.diagonal() + 1e-12)), 0.0
            slope = np.concatenate([self.derivatives(term)[0] for term in terms])
            step = merging @ cho_solve(factor, slope @ merging)
            largest = float(np.abs(step).max())
            for term, part in zip(terms, np.split(step / max(largest, 1), ends), strict=True):
                self.move(term, part)
            moved += largest
            self.has_settled = bool(slope @ step < 1e-12)
            if self.has_settled:
                break
        self.dispersion = self._dispersion()

    def _dispersion(self) -> float:
        """Return the single rows' squared errors over what a dispersion of 1 would give.

        Pearson's statistic would be dominated by the few claims on policies of a day or two.
        """
        cells, errors = self.cells, 0.0
        base, other = (cells.total, cells.weight) if self.is_gamma else (cells.weight, cells.total)
        scaled, unscaled = cells.weight_squared, cells.total_squared
        if self.is_gamma:
            scaled, unscaled = unscaled, scaled
        for at in _chunks(len(base)):
            ratio = self.moving[at] / np.maximum(base[at], 1e-300)
            errors += unscaled[at].sum() + ratio.dot(ratio * scaled[at] - 2 * cells.product[at])
        used = sum(
            term.estimate.freedom if term.estimate else np.count_nonzero(term.claims) - 1
            for term in self.terms
        )
        free = max(cells.rows - 1 - used, 0)
        variance = errors * cells.rows / other.sum()
        dispersion = float((variance + 2) / (free + 2))  # a handful of rows says little
        if any(term.prior for term in self.terms):  # few rows may be cells that lack only a pair
            dispersion **= free / (free + 10)
        return dispersion if self.is_gamma else max(dispersion, 1.0)

    def _two_way(self, terms: Sequence[Term], weight: Floats) -> Floats:
        """Return X'WX, where X has a column for each position of each table."""
        ends = np.cumsum([term.size for term in terms])
        spans = [slice(end - term.size, end) for term, end in zip(terms, ends, strict=True)]
        matrix = np.zeros((ends[-1], ends[-1]))
        for (one, rows), (other, columns) in combinations(zip(terms, spans, strict=True), 2):
            both = crossed(one.position, one.size, other.position, other.size)
            matrix[rows, columns] = sums(both, weight, one.size * other.size).reshape(one.size, -1)
        diagonal = np.concatenate([sums(term.position, weight, term.size) for term in terms])
        return np.asarray(matrix + matrix.T + np.diag(diagonal))

    def covariances(self) -> list[Floats]:
        """Return the posterior covariance of each table's logarithms, or only its diagonal.

        The tables of single factors are taken together, as far as one matrix holds them, so that
        factors which overlap have wide ranges. Any other table is taken with the rest held.
        """
        singles = sorted((t for t in self.terms if len(t.axes) == 1), key=lambda term: term.size)
        joint = singles[: np.searchsorted(np.cumsum([t.size for t in singles]), _MOST_JOINT)]
        weight = self.cells.weight if self.is_gamma else self.moving
        found: dict[Term, Floats] = {}
        for group in filter(None, [joint, *([term] for term in self.terms if term not in joint)]):
            if group is not joint and not (group[0].prior and group[0].prior.is_dense):
                information = self.derivatives(group[0])[1] / self.dispersion
                found[group[0]] = 1 / (information + 1 / _prior_variance(group[0]))
                continue
            matrix = self._two_way(group, weight) / self.dispersion
            margin = matrix.diagonal().copy()
            matrix -= np.outer(margin, margin) / margin[: group[0].size].sum()  # the base is free
            before = block_diag(*map(_prior_covariance, group))
            whole, start = np.linalg.solve(np.eye(len(before)) + before @ matrix, before), 0
            for term in group:
                found[term] = whole[start : start + term.size, start : start + term.size]
                start += term.size
        return [found[term] for term in self.terms]


def _prior_variance(term: Term) -> float:
    return float(typical_variances(term.estimate.chances).sum()) if term.estimate else _VAGUE


def _prior_covariance(term: Term) -> Floats:
    if term.prior and term.prior.is_dense and term.estimate:
        return term.prior.covariance(term.estimate.chances)
    covariance = np.eye(term.size)
    if term.fixed is not None:
        is_fixed = ~np.isnan(term.fixed)
        covariance[np.ix_(is_fixed, is_fixed)] = 1
    return covariance * _prior_variance(term)


def _parameters(term: Term) -> Floats:
    """Return which parameter moves each position. The fixed share one.

    A position without claims stays at nearly zero, by sharing that of the largest.
    """
    number = np.arange(term.size)
    if term.fixed is not None:
        number[~np.isnan(term.fixed)] = -1
    is_nil = (number >= 0) & ((term.claims == 0) | term.is_nil)
    number[is_nil] = number[np.argmax(term.claims * ~is_nil)]
    return np.asarray(number[:, None] == np.unique(number), dtype=float)


def _constrained(term: Term, rates: Floats, volume: Floats) -> Floats:
    """Return the nearest rates that are monotone and keep the fixed ratios, with the same total."""
    bands, sign = slice(term.axes[0].missing), term.direction
    if sign:
        fit = isotonic_regression(rates[bands], weights=volume[bands], increasing=sign > 0)
        rates[bands] = fit.x
    if term.fixed is None:
        return rates
    is_fixed = ~np.isnan(term.fixed)
    held = term.fixed * (volume @ (rates * is_fixed)) / (volume @ np.nan_to_num(term.fixed))
    if sign:  # the free bands stay between their fixed neighbours
        signed = sign * held[bands]
        lowest, highest = np.fmax.accumulate(signed), np.fmin.accumulate(signed[::-1])[::-1]
        rates[bands] = sign * np.fmin(np.fmax(sign * rates[bands], lowest), highest)
    return np.where(is_fixed, held, rates)
