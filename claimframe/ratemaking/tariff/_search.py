"""The order in which tables enter a model, and the search for pairs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.ratemaking.tariff._bands import coarser, within
from claimframe.ratemaking.tariff._credibility import Prior, pair_shapes, shapes_of
from claimframe.ratemaking.tariff._model import Model, Term, crossed, sums
from claimframe.ratemaking.tariff._policies import Cells
from claimframe.ratemaking.tariff._rating import Axis

PAIR_BANDS = 12
MOST_PAIR_LEVELS = 60
_MOST_PAIRS = 12
_LEAST_EVIDENCE = 2.0  # the logarithm of the Bayes factor with which a pair enters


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


def fitted_model(cells: Cells, design: Design, *, is_gamma: bool) -> Model:
    """Fit the single factors, and then the pairs.

    Factors with very many levels come last. A postcode would otherwise take up, with much noise,
    what a few bands of density or of latitude and longitude can say.
    """
    model, late = Model(cells, is_gamma=is_gamma), []
    numbers = [k for k in range(len(design.axes)) if k not in design.repeats]
    for k in sorted(numbers, key=lambda k: (not design.axes[k].is_ordered, design.axes[k].column)):
        axis = design.axes[k]
        term = model.term((axis,), cells.positions[k])
        term.direction = design.directions.get(k, 0)
        if k in design.fixed:  # what is typed is all in the frequency
            term.fixed = design.fixed[k] * 0 + 1 if is_gamma else design.fixed[k]
        if design.smooth:
            term.prior = Prior(shapes_of(axis, design.exposures[k]) if axis.edges else ())
        is_late = design.smooth and len(axis.levels) > MOST_PAIR_LEVELS
        (late if is_late else model.terms).append(term)
    pairs = _Pairs(model, design)
    if design.smooth:
        model.settle(1.0, 10)
    for pair in design.pairs or ():
        model.terms.append(pairs.term(pair, is_smooth=design.smooth))
    if not design.smooth:
        model.solve_plain()
    free = [k for k in numbers if k not in design.fixed and k not in design.directions]
    if design.pairs is None:
        pairs.search([k for k in free if design.axes[k].missing > 1 and pairs.can_hold(k)])
    model.terms += late
    if any(term.prior for term in model.terms):
        model.settle(0.02, 60)
    model.balance()
    return model


class _Pairs:
    """Makes the tables of pairs, on coarser bands than those of the single factors."""

    def __init__(self, model: Model, design: Design) -> None:
        self.model, self.design = model, design
        self._sides: dict[int, tuple[Axis, np.ndarray, list[Floats]]] = {}

    def can_hold(self, k: int) -> bool:
        return len(self.design.axes[k].levels) <= MOST_PAIR_LEVELS

    def _side(self, k: int) -> tuple[Axis, np.ndarray, list[Floats]]:
        if k not in self._sides:
            fine, exposure = self.design.axes[k], self.design.exposures[k]
            axis = coarser(fine, exposure, PAIR_BANDS)
            merged = within(fine, axis).astype(np.min_scalar_type(axis.size))
            shapes = shapes_of(axis, sums(merged, exposure, axis.size), in_pair=True)
            self._sides[k] = axis, merged[self.model.cells.positions[k]], shapes
        return self._sides[k]

    def term(self, pair: tuple[int, int], *, is_smooth: bool = True) -> Term:
        (one, rows, first), (other, columns, second) = map(self._side, sorted(pair))
        term = self.model.term((one, other), crossed(rows, one.size, columns, other.size))
        term.prior = Prior(pair_shapes(first, second)) if is_smooth else None
        return term

    def _evidence(self, pair: tuple[int, int]) -> tuple[float, Term]:
        term = self.term(pair)
        assert term.prior is not None
        return self.model.weigh(term, term.prior)[0].evidence, term

    def search(self, factors: Sequence[int]) -> None:
        """Add the pair with the most evidence, again and again.

        A pair's evidence seldom grows when another enters, so only the leader's is worked out anew.
        """
        waiting = {pair: self._evidence(pair)[0] for pair in combinations(factors, 2)}
        added = 0
        while waiting and added < _MOST_PAIRS:
            pair = max(waiting, key=waiting.__getitem__)
            if waiting.pop(pair) < _LEAST_EVIDENCE:
                break
            evidence, term = self._evidence(pair)
            if evidence < max([_LEAST_EVIDENCE, *waiting.values()]):
                waiting[pair] = evidence
                continue
            self.model.terms.append(term)
            self.model.update(term)
            self.model.settle(1.0, 1)
            added += 1
