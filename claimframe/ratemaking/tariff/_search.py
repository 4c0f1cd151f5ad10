"""The order in which tables enter a model, and the search for pairs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.ratemaking.tariff._bands import coarser, within
from claimframe.ratemaking.tariff._credibility import (
    CurvePrior,
    Prior,
    pair_prior,
    side_patterns,
    single_prior,
)
from claimframe.ratemaking.tariff._model import Model, Term, crossed, sums
from claimframe.ratemaking.tariff._policies import Cells, Positions
from claimframe.ratemaking.tariff._rating import Axis

_PAIR_BANDS = (8, 24)  # the fewest and the most on each side. More claims can tell more apart.
_FEW_BANDS = 8  # beside a factor of many levels
MOST_PAIR_CELLS = 50_000
_MANY_LEVELS = 60
_MOST_PAIRS = 20
_LEAST_EVIDENCE = 2.0  # the logarithm of the Bayes factor with which a pair enters
_EVIDENCE_A_CELL = 0.002  # a larger table needs more


@dataclass(frozen=True, eq=False)
class Design:
    """What is to be fitted. Factors go by their numbers among `axes`.

    Attributes:
        exposures: By position, for each factor.
        pairs: Those that the user named, or None to search.
        repeats: Factors that say the same as another, and are left flat.
    """

    axes: Sequence[Axis]
    exposures: Sequence[Floats]
    smooth: bool
    pairs: Sequence[tuple[int, int]] | None
    directions: Mapping[int, int]
    fixed: Mapping[int, Floats]
    repeats: Sequence[int]
    claims: float


def fitted_model(cells: Cells, design: Design, *, is_gamma: bool) -> Model:
    """Fit the single factors, and then the pairs.

    Factors with very many levels come last. A postcode would otherwise take up, with much noise,
    what a few bands of density or of latitude and longitude can say.
    """
    model, axes = Model(cells, is_gamma=is_gamma), design.axes
    late: list[Term] = []
    numbers = [k for k in range(len(axes)) if k not in design.repeats]
    for k in sorted(numbers, key=lambda k: (not axes[k].is_ordered, axes[k].column)):
        axis = axes[k]
        term = model.term((axis,), cells.positions[k])
        term.direction = design.directions.get(k, 0)
        if k in design.fixed:  # what is typed is all in the frequency
            term.fixed = design.fixed[k] * 0 + 1 if is_gamma else design.fixed[k]
        if design.smooth:
            term.prior = single_prior(axis, design.exposures[k])
        is_late = design.smooth and len(axis.levels) > _MANY_LEVELS
        (late if is_late else model.terms).append(term)
    pairs = _Pairs(model, design)
    if design.smooth:
        model.settle(1.0, 10)
    for pair in design.pairs or ():
        model.terms.append(pairs.term(pair, is_smooth=design.smooth))
    if not design.smooth:
        model.solve_plain()
    free = [k for k in numbers if k not in design.fixed and k not in design.directions]
    free = [k for k in free if design.pairs is None and axes[k].missing > 1]
    candidates = [(a, b) for a, b in combinations(free, 2) if can_pair(axes[a], axes[b])]
    many = {k for k in free if len(axes[k].levels) > _MANY_LEVELS}
    pairs.search([pair for pair in candidates if not many & {*pair}])
    if late:
        model.terms += late
        model.settle(1.0, 10)
    pairs.search([pair for pair in candidates if many & {*pair}])
    if any(term.prior for term in model.terms):
        model.settle(0.02, 60)
    return model


def can_pair(one: Axis, other: Axis) -> bool:
    sides = (min(a.size, _FEW_BANDS + 1) if a.is_ordered else a.size for a in (one, other))
    return math.prod(sides) <= MOST_PAIR_CELLS


class _Pairs:
    """Makes the tables of pairs, on coarser bands than those of the single factors."""

    def __init__(self, model: Model, design: Design) -> None:
        self.model, self.design = model, design
        self._sides: dict[tuple[int, int], tuple[Axis, Positions, Floats | None]] = {}

    def _side(self, k: int, bands: int) -> tuple[Axis, Positions, Floats | None]:
        """Return a factor as it is in pairs. One with very many levels has no patterns."""
        if (k, bands) not in self._sides:
            fine, exposure = self.design.axes[k], self.design.exposures[k]
            axis = coarser(fine, exposure, bands)
            merged = within(fine, axis).astype(np.min_scalar_type(axis.size))
            is_many = len(axis.levels) > _MANY_LEVELS
            patterns = None if is_many else side_patterns(axis, sums(merged, exposure, axis.size))
            self._sides[k, bands] = axis, merged[self.model.cells.positions[k]], patterns
        return self._sides[k, bands]

    def term(self, pair: tuple[int, int], *, is_smooth: bool = True) -> Term:
        bands = int(np.clip(self.design.claims**0.5 / 6, *_PAIR_BANDS))
        if any(len(self.design.axes[k].levels) > _MANY_LEVELS for k in pair):
            bands = _FEW_BANDS
        (one, rows, first), (other, columns, second) = (self._side(k, bands) for k in pair)
        term = self.model.term((one, other), crossed(rows, one.size, columns, other.size))
        places = np.arange(term.size).reshape(one.size, other.size)
        if not is_smooth:
            return term
        if first is not None and second is not None:
            term.prior = pair_prior(first, second)
        elif first is not None and one.edges:
            term.prior = CurvePrior(first, places.T)
        elif second is not None and other.edges:
            term.prior = CurvePrior(second, places)
        else:
            term.prior = Prior()
        return term

    def _merit(self, term: Term) -> float:
        return self.model.evidence(term) - _LEAST_EVIDENCE - term.size * _EVIDENCE_A_CELL

    def search(self, pairs: Sequence[tuple[int, int]]) -> None:
        """Add the pair with the most evidence, again and again.

        A pair's evidence seldom grows when another enters, so only the leader's is worked out anew.
        """
        waiting = {pair: self._merit(self.term(pair)) for pair in pairs}
        most = len(self.model.terms) + _MOST_PAIRS
        while waiting and max(waiting.values()) > 0 and len(self.model.terms) < most:
            pair = max(waiting, key=waiting.__getitem__)
            term = self.term(pair)
            waiting[pair] = self._merit(term)
            if waiting[pair] > 0 and waiting[pair] == max(waiting.values()):
                del waiting[pair]
                self.model.add(term)
