"""`match_tower`: one frequency and one severity that give every layer of a tower its price."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from claimframe._core._basis import Basis, only
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code, warn
from claimframe._core._words import amount_in_words
from claimframe.aggregate.model._counted import on_basis
from claimframe.distributions import Law, Pareto, Poisson
from claimframe.io._table import open_table
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data
from claimframe.pricing.base._checks import PARTS_OF_A_LOSS
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.towers._curve import Band, check_bands, curve_through, shape_between
from claimframe.pricing.towers._priced import claims_implied, excess_layers, rising_root
from claimframe.pricing.treaties._layers import ExcessOfLoss

_USUAL_SHAPE = 2.0
_MOST_ROUNDS = 50
_SETTLED = 1e-6  # the relative change in a layer's loss before its yearly terms


class Priced(NamedTuple):
    """A layer's expected `loss` at 100%. Its `number` of losses is NaN if that is not known."""

    layer: ExcessOfLoss
    loss: float
    before_terms: float
    number: float


@reads_files
def match_tower(
    price: Price | Data, *, shape: float | None = None, segment: object = None
) -> tuple[Poisson, Law]:
    """Return a frequency and a piecewise Pareto severity that give every layer its expected loss.

    Use them in `model_price`, `compound` or `cede_model`, to price other layers and other terms in
    line with the tower. They are of the claims above the lowest retention. Source: Riegel (2018),
    *Matching tower information with piecewise Pareto*.

    Args:
        price: A `Price` of excess of loss layers, which may have gaps, shares and yearly terms. Or
            a table of `limit`, `retention`, `expected_loss` and perhaps `share`, for layers without
            yearly terms. A null limit is unlimited.
        shape: The Pareto shape above a limited top layer. By default it is that between the top two
            layers. For a lone layer it is the shape throughout, and by default follows from the
            price's expected count.
        segment: Of a price with several segments, the key of the one to match.

    Raises:
        ClaimframeError: If the layers overlap, or a higher one costs more for each unit of limit.

    Examples:
        >>> tower = {"limit": [4000, 5000], "retention": [1000, 5000], "expected_loss": [500, 62.5]}
        >>> cf.match_tower(tower)
        (Poisson(mean=0.625), PiecewisePareto(thresholds=[1000], shapes=[2]))
    """
    shape = None if shape is None else check_number("shape", shape, above=0)
    if isinstance(price, Price):
        tower, premium = _of_price(price, segment)
        basis = only(price.basis, PARTS_OF_A_LOSS)
    else:
        tower, premium, basis = _of_table(price), math.nan, Basis()
    tower.sort(key=lambda one: (one.layer.retention, one.layer._top))
    if tower[0].layer.retention == 0 and tower[0].layer.limit is None:
        raise ClaimframeError("An unlimited layer from 0 says nothing of the sizes of claims.")
    if shape is not None and len(tower) > 1 and tower[-1].layer.limit is None:
        raise ClaimframeError("The unlimited layer's price fixes the tail. Leave out shape=.")
    if not any(one.loss for one in tower):
        raise ClaimframeError("No layer has an expected loss, so there is nothing to match.")

    # What yearly terms take off a layer depends a little on the sizes within it. So the losses
    # before those terms and the curve through them are found in turn.
    bands = [_band(one.layer, _first_guess(one, premium)) for one in tower]
    for _ in range(_MOST_ROUNDS):
        count, sizes, assumed = _matched(bands, shape, tower[0].number)
        before = [band.loss for band in bands]
        bands = [
            _before_terms(one, sizes, premium) if one.layer._has_yearly_terms else band
            for one, band in zip(tower, bands, strict=True)
        ]
        if np.allclose([band.loss for band in bands], before, rtol=_SETTLED, atol=0):
            warn(*assumed)
            return Poisson(mean=count), on_basis(sizes, replace(basis, threshold=bands[0].low))
    raise ClaimframeError(
        "No sizes were found that fit the yearly terms. Price the tower without them."
    )


def _band(layer: ExcessOfLoss, loss: float) -> Band:
    return Band(layer.label, layer.retention, layer._top, loss)


def _before_terms(one: Priced, sizes: Law, premium: float) -> Band:
    each = sizes.layer_mean(limit=one.layer.limit, retention=one.layer.retention)
    return _band(one.layer, claims_implied(one.layer, one.loss, sizes, premium) * float(each))


def _first_guess(one: Priced, premium: float) -> float:
    if not (one.layer._has_yearly_terms and one.loss):
        return one.loss
    if one.before_terms > 0:
        return one.before_terms
    sizes = Pareto(shape=_USUAL_SHAPE, minimum=_band(one.layer, 0).start)
    return _before_terms(one, sizes, premium).loss


def _matched(bands: list[Band], shape: float | None, count: float) -> tuple[float, Law, list[Code]]:
    """Return the number of claims, their sizes, and any warning of what had to be assumed."""
    check_bands(bands)
    costly = [band for band in bands if band.loss > 0]
    top, assumed = costly[-1], []
    end = bands[len(costly)].low if len(costly) < len(bands) else math.inf
    if shape is None and len(costly) > 1:
        shape = shape_between(*costly[-2:])
    elif shape is None and count >= top.on_line * (1 - 1e-9) and count > 0:
        shape = rising_root(lambda shape: top.heights(shape)[0] - math.log(count), 1.0, 1e-15)
    elif shape is None:
        shape = _USUAL_SHAPE
        finding = f"One layer does not show the shape of the sizes, so it is taken to be {shape:g}."
        assumed = [Code("shape_assumed", finding, serious=True, remedy="Give shape=.")]
    if top.high == math.inf and shape <= 1:
        raise ClaimframeError(f"{top.label!r} has no limit, so the shape must be above 1.")
    if shape < 1e-9:  # every loss is total, so nothing says how far the claims go on
        shape, end = _USUAL_SHAPE, min(end, top.high)
        costly = costly if len(costly) > 1 else _halves(top)
    count, sizes = curve_through(costly, shape)
    if end == math.inf:
        return count, sizes, assumed
    finding = f"The prices show no claim above {amount_in_words(end)}, so the sizes end there."
    remedy = "Before pricing anything higher, leave out any layers without losses, and give shape=."
    ends = Code("tower_ends", finding, serious=True, remedy=remedy)
    return count, sizes.covered(limit=end), [ends]


def _halves(band: Band) -> list[Band]:
    middle, loss = (band.low + band.high) / 2, band.loss / 2
    return [band._replace(high=middle, loss=loss), band._replace(low=middle, loss=loss)]


def _of_price(price: Price, segment: object) -> tuple[list[Priced], float]:
    """Return one segment's layers, and its subject premium."""
    costing = costing_of(price)
    layers, segments = excess_layers(price.layers, "match_tower"), costing.segments
    costs, number = costing.costs, 0
    if segment is not None or len(segments) > 1:
        number = segments.find_key(segment if isinstance(segment, tuple) else (segment,))
    if number < 0:
        raise ClaimframeError(
            f"The price has the keys {price.by}, and {segments.name(0)} is one of its segments. "
            "Give the key of the one to match as segment=."
        )
    figures = (figure[number].tolist() for figure in (costs.mean, costs.layer_loss, costs.count))
    tower = [Priced(*one) for one in zip(layers, *figures, strict=True)]
    for one in tower:
        check_number(f"The expected loss of {one.layer.label!r}", one.loss, at_least=0)
    return tower, float(costing.subject[number])


def _of_table(data: Data) -> list[Priced]:
    table = open_table(data, "the tower")
    names = ["limit", "retention", "expected_loss", *["share"] * bool(table.find("share"))]
    table, rows = table.select({name: name for name in names}).loaded()
    if not rows.height:
        table.refuse_empty()
    for name in names[1:]:
        is_faulty = (table.number(name) < 0).fill_null(True)
        table.refuse(is_faulty, f"{name!r} is null or negative", "Correct it.")
    terms = rows.select(table.number(name).alias(name) for name in names).iter_rows(named=True)
    tower = []
    for row in terms:
        loss = check_number("expected_loss", row.pop("expected_loss"))
        layer = ExcessOfLoss(**row)
        tower.append(Priced(layer, loss / layer.share, math.nan, math.nan))
    return tower
