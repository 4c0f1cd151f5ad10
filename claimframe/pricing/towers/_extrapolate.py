"""`extrapolate`: from one credible layer to others, along a Pareto curve."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code, quietly
from claimframe._core._segments import Segments
from claimframe._core._words import words
from claimframe.aggregate.model._inputs import HasOwnLaws
from claimframe.distributions import CountLaw, Law, Pareto, Poisson
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data
from claimframe.pricing.base._checks import adopt
from claimframe.pricing.base._costing import Costing
from claimframe.pricing.base._layer_notes import note_layers
from claimframe.pricing.base._loading import Loading
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.model._approach import ModelPrice
from claimframe.pricing.model._model_price import model_price
from claimframe.pricing.towers._priced import claims_implied, excess_layers
from claimframe.pricing.treaties._layers import ExcessOfLoss
from claimframe.pricing.treaties._programme import Treaties, labels_of, layers_of

_NULL_WITHOUT_A_BASE = ("mean", "variance", "count", "layer_loss")
_AS_THE_BASE = ("has_expenses", "is_developed", "counts_past")

NO_BASE = Code(
    "nothing_to_extrapolate",
    "The base layer's expected loss is 0 or null, and so is that of every other.",
    serious=True,
    remedy="Name a layer that has losses as base=, or use cf.exposure_rating.",
)
DOWNWARDS = Code(
    "extrapolated_down",
    "The layer starts below the base layer. Small claims are seldom as many as a Pareto tail has.",
    remedy="Price it from its own claims.",
)


@reads_files
def extrapolate(
    price: Price,
    layers: Treaties,
    shape: Data | float = 2,
    *,
    base: str | ExcessOfLoss | None = None,
    loading: Loading | None = None,
    strict: bool = False,
) -> Price:
    """Price layers from one whose price is credible, with Poisson claims of Pareto sizes.

    Use it for layers above the experience. The number of claims is the one at which the base layer,
    with its yearly terms, has its expected loss. The result is a model price: it is not
    discounted, and has the subject premium of `price`.

    Args:
        price: Of excess of loss layers, by any approach.
        layers: The layers to price, with any yearly terms.
        shape: The Pareto shape, alpha: a number, or a table of it by segment.
        base: The layer of `price` to start from, or its name. By default the lowest.
        loading: By default that of `price`.
        strict: Raise where there would be a warning.

    Examples:
        >>> low = cf.ExcessOfLoss(limit=4000, retention=1000)
        >>> price = cf.model_price(cf.Poisson(mean=1), cf.Uniform(lower=1000, upper=2000), low)
        >>> high = cf.extrapolate(price, cf.ExcessOfLoss(limit=5000, retention=5000), shape=2)
        >>> [round(one.total["expected_loss"].item(), 6) for one in (price, high)]
        [500.0, 62.5]
    """
    if not isinstance(price, Price):
        raise ClaimframeError(f"extrapolate starts from a Price, not a {type(price).__name__}.")
    known, wanted = costing_of(price), layers_of(layers, "extrapolate")
    number = _base_of(known, base)
    start, *targets = excess_layers([known.layers[number], *wanted], "extrapolate")
    least = min(layer.retention for layer in (start, *targets))
    if least == 0:
        raise ClaimframeError(
            "A Pareto tail does not reach down to 0. Every layer needs a retention."
        )
    if start.per != targets[0].per:
        raise ClaimframeError(f"{start.label!r} is per {start.per}, and the other layers are not.")

    segments, losses = known.segments, known.costs.mean[:, number]
    shapes = per_segment(shape, "shape", segments, is_money=False)
    is_known = np.isfinite(losses)
    sizes = [Pareto(shape=alpha, minimum=least) for alpha in shapes]
    costs_known = zip(np.where(is_known, losses, 0), sizes, known.subject, strict=True)
    counts = [claims_implied(start, *segment) for segment in costs_known]
    everywhere, has_premium = np.arange(len(segments)), known.subject > 0
    terms: dict[str, Any] = {"loading": known.loading if loading is None else loading}
    if has_premium.any():
        premiums = pl.Series("premium", np.where(has_premium, known.subject, 1.0))
        terms["subject_premium"] = segments.label(everywhere, [premiums])
    with quietly():
        costing = costing_of(model_price(_Curves(segments, counts, sizes), layer=wanted, **terms))
    unknown = np.where(is_known, 0.0, np.nan)[:, None]
    nulled = {name: getattr(costing.costs, name) + unknown for name in _NULL_WITHOUT_A_BASE}

    notes = costing.notes
    adopt(notes, known, start.label, everywhere, np.full(len(wanted), number))
    notes.add(NO_BASE, np.flatnonzero(~(losses > 0)))
    is_lower = [layer.retention < start.retention for layer in targets]
    note_layers(notes, DOWNWARDS, np.tile(is_lower, (len(segments), 1)))
    notes.report(segments, strict=strict)
    parts: dict[str, Any] = {f.name: getattr(costing.approach, f.name) for f in fields(ModelPrice)}
    stated = {name: getattr(known.approach.facts, name) for name in _AS_THE_BASE}
    parts |= {"method": "pareto_extrapolation", "stated": stated | {"basis": known.basis}}
    approach = Extrapolation(**parts, source=known, base=start, shape=shape)
    costing = replace(costing, approach=approach, costs=replace(costing.costs, **nulled))
    return Price(replace(costing, subject=known.subject, volume=known.volume))


def _base_of(known: Costing, base: str | ExcessOfLoss | None) -> int:
    labels = labels_of(known.layers)
    if base is None:
        return int(np.argmin([getattr(layer, "retention", 0) for layer in known.layers]))
    if base in known.layers:
        return known.layers.index(base)
    check_choice("base", base, labels)
    return labels.index(str(base))


@dataclass(frozen=True, eq=False)
class _Curves(HasOwnLaws):
    """Each segment's number of claims, and their sizes."""

    segments: Segments
    counts: list[float]
    sizes: list[Pareto]

    basis = Basis()

    @property
    def _segments(self) -> Segments:
        return self.segments

    def _pair(self, number: int) -> tuple[CountLaw, Law]:
        return Poisson(mean=self.counts[number]), self.sizes[number]


@dataclass(frozen=True, eq=False, kw_only=True)
class Extrapolation(ModelPrice):
    """A model price that takes its volume and its claims from the price `source`."""

    source: Costing
    base: ExcessOfLoss
    shape: Data | float

    steps = (
        "The claims are Poisson in number and Pareto in size, and as many as give the base layer "
        f"its expected loss. {ModelPrice.steps}"
    )

    def assumptions(self) -> dict[str, Any]:
        base = f"{self.base.label}, priced by {words(self.source.method)}"
        return {"base_layer": base, "pareto_shape": self.shape}

    def what_ifs(self) -> dict[str, Floats]:
        """A change of shape keeps the base layer's price, and so changes the number of claims."""
        shapes = per_segment(self.shape, "shape", self.segments, is_money=False)
        changed, everywhere = {}, np.arange(len(shapes))
        for name, factor in (("shape 10% higher", 1.1), ("shape 10% lower", 0.9)):
            table = self.segments.label(everywhere, [pl.Series("shape", shapes * factor)])
            with suppress(ClaimframeError):  # an unlimited base layer needs a shape above 1
                again = extrapolate(Price(self.source), list(self.layers), table, base=self.base)
                changed[name] = costing_of(again).costs.mean
        return changed
