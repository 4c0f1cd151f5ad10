"""A year's gross, ceded and retained claims, from a frequency and a severity."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_number, check_whole
from claimframe._core._exhibit import Exhibit, Result
from claimframe._core._notes import Code, warn
from claimframe.aggregate import Aggregate, compound
from claimframe.aggregate.model._counted import on_basis
from claimframe.aggregate.model._inputs import Reconciled, reconcile
from claimframe.aggregate.model._model import NOTHING
from claimframe.aggregate.model._sampled import Sampled
from claimframe.aggregate.model._years import Occurrences
from claimframe.distributions import CountLaw, Law
from claimframe.distributions.numerics._polyline import Polyline
from claimframe.pricing.base._checks import threshold_above_retention
from claimframe.pricing.cession._cede_years import (
    cede_years,
    checked_stages,
    premiums_of,
    years_to_simulate,
)
from claimframe.pricing.model._model_price import require_events
from claimframe.pricing.treaties._meeting import Side, already_ceded, side_basis
from claimframe.pricing.treaties._programme import (
    Programme,
    Stage,
    Treaties,
    layers_in,
    treaties_in,
)
from claimframe.pricing.treaties._treaty import Layer, Treaty

_WHOLE = Polyline.affine(1.0, 0.0)
_MAX_CLAIMS = 1e9
_USUAL_CLAIMS = 2e7
_USUAL_YEARS = 200_000
_CLAIMS_IN_A_BLOCK = 1e6
_CONFIDENCE = 0.99


@dataclass(frozen=True, eq=False, repr=False)
class Cession(Result):
    """The distributions of a year's `gross`, `ceded` and `retained` claims.

    `simulated` names those that come from simulated years, which are drawn when first needed. With
    99% confidence, none of their probabilities is off by more than `probability_error`. The mean of
    such a side is exact if the other side is; its other moments are poor under a heavy tail.
    """

    gross: Aggregate
    simulated: tuple[str, ...]
    probability_error: float
    _stages: Sequence[Stage]
    _computed: dict[str, Law]
    _unlimited: set[str]
    _simulate: Callable[[], dict[str, Floats]]

    @cached_property
    def _years(self) -> dict[str, Floats]:
        return self._simulate()

    def _side(self, side: Side, other: Side) -> Law:
        law = self._computed.get(side)
        if law is None:
            rest = self._computed.get(other)
            mean = self.gross.mean() - rest.mean() if rest else math.nan
            tail = self.gross._decay().moments_below if side in self._unlimited else math.inf
            known = mean if math.isfinite(mean) else None
            law = Sampled(self._years[side], mean=known, moments_below=tail)
        return on_basis(law, side_basis(self.gross.basis, self._stages, side))

    @cached_property
    def ceded(self) -> Law:
        """What the reinsurers pay."""
        return self._side("ceded", "retained")

    @cached_property
    def retained(self) -> Law:
        """What the cedant keeps."""
        return self._side("retained", "ceded")

    def __exhibit__(self) -> Exhibit:
        rows = []
        for name in ("gross", "ceded", "retained"):
            law, side = getattr(self, name), name + " (simulated)" * (name in self.simulated)
            rows.append((side, law.mean(), law.std(), law.quantile(0.99)))
        table = pl.DataFrame(rows, ["side", "mean", "std", "quantile_0.99"], orient="row")
        terms = {"gross": self.gross, "programme": Programme(self._stages)}
        return Exhibit("A year's claims", {"summary": table}, {}, terms, self.gross.basis)


def cede_model(
    frequency: Any,
    severity: Any,
    treaty: Treaties,
    *,
    subject_premium: float | None = None,
    simulations: int | None = None,
    seed: int = 0,
) -> Cession:
    """Return the distributions of a year's claims on each side of a treaty.

    Use it to see what a treaty does to the spread and the tail of the net result. A side that is a
    function of one aggregate is computed, to the tolerance of `compound`. One that depends on two
    at once, such as what is retained under a layer with yearly terms, is simulated.

    Args:
        frequency: As in `compound`. For a per-event cover, it counts events.
        severity: As in `compound`.
        treaty: A treaty, a list of them or a `Programme`, none of which may need sums insured.
        subject_premium: The gross premium, for a stop loss by loss ratio.
        simulations: The number of years, where a side is simulated: 200,000, or fewer if they
            would have over 20 million claims.
        seed: Their seed.

    Examples:
        >>> layer = cf.ExcessOfLoss(retention=50)
        >>> cession = cf.cede_model(cf.Poisson(mean=2), cf.Uniform(upper=100), layer)
        >>> round(cession.ceded.mean(), 6), round(cession.retained.mean(), 6)
        (25.0, 75.0)
    """
    stages = checked_stages(treaty, has_premium=subject_premium is not None)
    layers = layers_in(stages)
    laws = reconcile(frequency, severity)
    counts, sizes = laws.frequency, laws.severity
    years = years_to_simulate(simulations, counts.mean(), events=_USUAL_CLAIMS, most=_USUAL_YEARS)
    if any(layer.per == "event" for layer in layers):
        require_events(frequency, severity)
    warn(*already_ceded(laws.basis, treaties_in(stages)), *below_threshold(laws, layers))
    premium = np.nan
    if subject_premium is not None:
        premium = check_number("subject_premium", subject_premium, above=0)
    premiums = premiums_of(stages, premium).subject

    gross = on_basis(compound(counts, sizes), laws.basis)
    computed = _computed_sides(gross, counts, sizes, stages, premiums)
    simulated = tuple(side for side in ("ceded", "retained") if side not in computed)
    # The inequality of Dvoretzky, Kiefer and Wolfowitz.
    error = math.sqrt(math.log(2 / (1 - _CONFIDENCE)) / (2 * years)) if simulated else 0.0
    unlimited = _unlimited_sides(treaties_in(stages))
    simulate = partial(_simulate, counts, sizes, stages, premium, years, check_whole("seed", seed))
    return Cession(gross, simulated, error, stages, computed, unlimited, simulate)


def below_threshold(laws: Reconciled, layers: Sequence[Layer]) -> list[Code]:
    """Warn of each layer that starts below the claims that the frequency counts."""
    terms = [layer._loss_terms for layer in layers if layer._loss_terms.retention < laws.threshold]
    return [threshold_above_retention(one, laws.threshold) for one in terms]


def _computed_sides(
    gross: Aggregate, counts: CountLaw, sizes: Law, stages: Sequence[Stage], premiums: list[Floats]
) -> dict[str, Law]:
    """Return the sides that are a function of one aggregate."""
    lines = _retained_lines(stages, premiums)
    if lines is None:
        only, *others = treaties_in(stages)
        if others or not isinstance(only, Layer):
            return {}
        inside = compound(counts, sizes.covered(deductible=only.retention, limit=only.limit))
        line = only._payment_line(premiums[0].item()).then(Polyline.affine(only.share, 0.0))
        return {"ceded": inside._mapped(line)}
    each, yearly = lines
    sides = {"retained": _through(compound(counts, _through(sizes, each)), yearly)}
    if yearly == _WHOLE:
        sides["ceded"] = compound(counts, sizes._mapped(each.remainder()))
    elif each.is_affine:
        sides["ceded"] = gross._mapped(each.then(yearly).remainder())
    return sides


def _unlimited_sides(treaties: list[Treaty]) -> set[str]:
    """Return the sides that grow without bound as the gross losses do."""
    shares = [
        treaty.share
        for treaty in treaties
        if not isinstance(treaty, Layer)
        or (treaty.limit is None and math.isinf(treaty._yearly_terms(1.0).limit))
    ]
    if not shares:
        return {"retained"}
    return {"ceded"} if 1 in shares else {"ceded", "retained"}


def _through(law: Law, line: Polyline) -> Law:
    if not (any(line.y) or line.after):
        return NOTHING
    return law if line == _WHOLE else law._mapped(line)


def _retained_lines(
    stages: Sequence[Stage], premiums: list[Floats]
) -> tuple[Polyline, Polyline] | None:
    """Return what is retained as a function of each claim and then of their total, if it is one."""
    each = yearly = _WHOLE
    for stage, premium in zip(stages, premiums, strict=True):
        layers = layers_in([stage])
        if any(treaty.corridor for treaty in stage):
            return None
        if not layers:
            kept = Polyline.affine(1 - stage[0].share, 0.0)
            if yearly == _WHOLE:
                each = each.then(kept)
            else:
                yearly = yearly.then(kept)
        elif layers[0].per == "year":
            subject = premium.item()
            covers = (Polyline.cover(*one._yearly_terms(subject), one.share) for one in layers)
            yearly = yearly.then(reduce(Polyline.plus, covers).remainder())
        elif yearly == _WHOLE and not any(layer._has_yearly_terms for layer in layers):
            covers = (Polyline.cover(*layer._loss_terms, layer.share) for layer in layers)
            each = each.then(reduce(Polyline.plus, covers).remainder())
        else:
            return None
    return each, yearly


def drawn_years(counts: CountLaw, sizes: Law, years: int, random: Generator) -> Occurrences:
    year = np.repeat(np.arange(years), counts.sample(years, seed=random))
    return Occurrences(year, sizes.sample(len(year), seed=random), years)


def _simulate(
    counts: CountLaw, sizes: Law, stages: Sequence[Stage], premium: float, years: int, seed: int
) -> dict[str, Floats]:
    if years * counts.mean() > _MAX_CLAIMS:
        raise ClaimframeError(
            f"{years:,} years would have over {_MAX_CLAIMS:.0g} claims to cede. Give fewer "
            "simulations."
        )
    size = max(int(_CLAIMS_IN_A_BLOCK / (counts.mean() + 1)), 1)
    blocks = []
    for first in range(0, years, size):
        random = np.random.default_rng([seed, first])
        gross = drawn_years(counts, sizes, min(size, years - first), random)
        found = cede_years(gross, stages, premium)
        blocks.append([found.ceded().totals(), found.retained().totals()])
    return dict(zip(("ceded", "retained"), np.hstack(blocks), strict=True))
