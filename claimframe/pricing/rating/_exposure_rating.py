"""Exposure rating: each band's expected loss, split over the layers by a curve."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, starts_of, sums_by
from claimframe._core._errors import ClaimframeError
from claimframe._core._parallel import map_blocks
from claimframe._core._segments import Segments, check_not_reserved
from claimframe.distributions import Discrete, Poisson
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data
from claimframe.pricing.rating._curves import ExposureCurve
from claimframe.pricing.rating._loading import Loading, check_loading
from claimframe.pricing.rating._model_price import yearly_costs
from claimframe.pricing.rating._price import Costs, Price, layer_names, price_notes
from claimframe.pricing.rating._profile import Profile, read_profile
from claimframe.pricing.treaties._layers import Layer
from claimframe.pricing.treaties._programme import Treaties, layers_of

_BLOCK = 1 << 16


@dataclass(frozen=True, eq=False)
class Risks:
    """The rows of a profile, with their expected losses and curves."""

    insured: Floats
    deductible: Floats | None
    expected: Floats
    curves: list[ExposureCurve]
    which: Ints | None

    def take(self, rows: Ints | slice) -> Risks:
        deductible, which = (None if a is None else a[rows] for a in (self.deductible, self.which))
        return Risks(self.insured[rows], deductible, self.expected[rows], self.curves, which)  # type: ignore[arg-type]

    def _read(self, name: str, amount: float) -> Floats:
        """A curve's value or slope at an amount that the insurer pays."""
        degree = (amount if self.deductible is None else amount + self.deductible) / self.insured
        if self.which is None:
            return np.asarray(getattr(self.curves[0], name)(degree, self.insured))
        values = np.empty(len(degree))
        for number, curve in enumerate(self.curves):
            own = self.which == number
            values[own] = getattr(curve, name)(degree[own], self.insured[own])
        return values

    def _per_unit(self) -> Floats:
        """The premium pays for the part of the curve above the original deductible."""
        if self.deductible is None:
            return self.expected
        paid = 1 - self._read("_below", 0)
        return np.where(paid > 0, self.expected / paid, 0.0)

    def split(self, layers: Sequence[Layer]) -> Floats:
        """Return each row's expected loss in each layer, and its count: `(2, layer, row)`."""
        unit = self._per_unit()
        ends = {
            end: self._read("_below", end)
            for layer in layers
            for end in {layer.retention, layer._top}
        }
        losses = [
            unit * np.maximum(ends[layer._top] - ends[layer.retention], 0) for layer in layers
        ]
        return np.array(
            [
                losses,
                [unit * self._read("_slope", layer.retention) / self.insured for layer in layers],
            ]
        )

    def passing(self, edges: Floats) -> Floats:
        """Return the mean, between each two edges, of the expected number of losses that pass."""
        unit = self._per_unit()
        return np.diff([unit @ self._read("_below", edge) for edge in edges]) / np.diff(edges)


@reads_files
def exposure_rating(
    profile: Data,
    layer: Treaties,
    *,
    curve: ExposureCurve | Mapping[Any, ExposureCurve],
    loss_ratio: Data | float | None = None,
    by: str | Sequence[str] | None = None,
    subject_premium: Data | float | None = None,
    loading: Loading | None = None,
    strict: bool = False,
) -> Price:
    """Price a per-risk layer or a tower from a risk profile.

    A row's loss in the layer is premium × loss ratio × (G(top / Z) − G(retention / Z)), for its sum
    insured Z. Yearly terms, reinstatements and risk loads take the losses to be Poisson in number.
    `detail` has the rows' own figures, before yearly terms.

    Args:
        profile: Bands or single risks: keys, `sum_insured` (or `lower` and `upper`, for their
            middle) and `premium`. An original `deductible` comes off losses of up to the sum
            insured, and the premium is for what remains.
        layer: An `ExcessOfLoss`, or a list of them.
        curve: An exposure curve, or a dict of them by the profile's column `curve`.
        loss_ratio: A number or a table by segment, unless the profile has such a column.
        by: The key columns. By default, every other column of text or of repeated whole numbers
            that is not called `band`, `risk`, `policy`, `id`, `count` or the like. `[]` is none.
        subject_premium: The premium that `rate` is on; by default the profile's. It does not
            scale the expected loss, which is that of the profile.
        loading: As in `model_price`.
        strict: Raise where there would be a warning.

    Examples:
        >>> profile = {"sum_insured": [1e6, 5e6], "premium": [800_000, 200_000]}
        >>> layer = cf.ExcessOfLoss(limit=2e6, retention=500_000)
        >>> cf.exposure_rating(profile, layer, curve=cf.Mbbefd.swiss_re(3), loss_ratio=0.6)
        Price by exposure_rating of 1 layer
        layer       expected_loss  initial_premium    rate  rate_on_line
        2M xs 500k        151,656          151,656  15.17%         7.58%
    """
    layers, loading = layers_of(layer, "exposure_rating"), check_loading(loading)
    if layers[0].per != "risk":
        raise ClaimframeError(
            "An exposure curve prices per-risk layers only. Use model_price or burning_cost."
        )
    read = read_profile(profile, by)
    segments, segment = Segments.of(read.rows, read.by)
    expected = read.premium * _loss_ratios(read, loss_ratio, segments, segment)
    risks = Risks(read.insured, read.deductible, expected, *_curves(read, curve))
    blocks = [slice(first, first + _BLOCK) for first in range(0, len(segment), _BLOCK)]

    def sums(rows: slice) -> Floats:
        parts = [*risks.take(rows).split(layers).reshape(2 * len(layers), -1), read.premium[rows]]
        return np.array(
            [
                sums_by(segment[rows], part, len(segments)) if read.by else [part.sum()]
                for part in parts
            ]
        )

    *parts, premium = np.sum(map_blocks(sums, blocks), axis=0)
    mean, count = np.reshape(parts, (2, len(layers), -1)).transpose(0, 2, 1)
    variance, reinstated = np.full(mean.shape, np.nan), np.zeros(mean.shape)
    if modelled := [
        at for at, own in enumerate(layers) if own._has_yearly_terms or loading._needs_spread
    ]:
        order, starts = np.argsort(segment, kind="stable"), starts_of(np.bincount(segment))
        for number in range(len(segments)):
            own = risks.take(order[starts[number] : starts[number + 1]])
            for at in modelled:
                mean[number, at], variance[number, at], reinstated[number, at] = _modelled(
                    own, layers[at]
                )
    subject = (
        premium
        if subject_premium is None
        else per_segment(subject_premium, "subject_premium", segments, is_money=True)
    )

    def detail() -> pl.DataFrame:
        found = np.concatenate(
            map_blocks(lambda rows: risks.take(rows).split(layers), blocks), axis=2
        )
        which, row = np.indices(found.shape[1:]).reshape(2, -1)
        order = np.argsort(segment[row], kind="stable")
        which, row = which[order], row[order]
        loss, share = found[0, which, row], np.array([own.share for own in layers])[which]
        added = [
            pl.Series(
                "in_layer", np.divide(loss, expected[row], out=np.zeros(len(row)), where=loss > 0)
            ),
            pl.Series("expected_loss", loss * share),
            pl.Series("expected_count", found[1, which, row]),
        ]
        check_not_reserved(
            read.rows.columns, ["layer", *(column.name for column in added)], "input"
        )
        given = read.rows.drop(read.by)[row].get_columns()
        return segments.label(segment[row], [layer_names(layers)[which], *given, *added])

    assumptions = {"profile": read.rows, "curve": curve, "loss_ratio": loss_ratio}
    costs = Costs(mean, variance, reinstated, count)
    price = Price(
        "exposure_rating",
        tuple(layers),
        loading,
        assumptions,
        segments,
        costs,
        subject,
        price_notes(),
        detail,
        premium,
    )
    return price._reported(strict=strict)


def _loss_ratios(
    profile: Profile, given: Data | float | None, segments: Segments, segment: Ints
) -> Floats:
    if (given is None) != ("loss_ratio" in profile.rows.columns):
        raise ClaimframeError(
            "Give loss_ratio= or a column of the profile by that name, and not both."
        )
    if given is None:
        profile.table.refuse(
            (pl.col("loss_ratio") < 0).fill_null(True),
            "The loss ratio is null or negative",
            "Correct it.",
        )
        ratios = floats(profile.rows["loss_ratio"])
    else:
        ratios = per_segment(given, "loss_ratio", segments, is_money=False)
        ratios = ratios[:1] if (ratios == ratios[0]).all() else ratios[segment]
    if ratios.max() > 10:
        raise ClaimframeError(f"A loss ratio of {ratios.max():g} is too high. Write 60% as 0.6.")
    return ratios


def _curves(profile: Profile, curve: object) -> tuple[list[ExposureCurve], Ints | None]:
    curves: list[Any] = list(curve.values()) if isinstance(curve, Mapping) else [curve]
    if not all(isinstance(own, ExposureCurve) for own in curves):
        raise ClaimframeError(
            "curve= takes an exposure curve, such as cf.Mbbefd.swiss_re(3). A law is not one: "
            "use cf.ExposureCurve.from_severity(law), or from_table for a table."
        )
    if not isinstance(curve, Mapping):
        return curves, None
    names = pl.col(profile.table.column("curve")).cast(pl.String)
    number = names.replace_strict(
        list(map(str, curve)), range(len(curves)), default=None, return_dtype=pl.Int64
    )
    profile.table.refuse(
        number.is_null(), "The curve is none of those given", f"They are {list(curve)}."
    )
    return curves, profile.rows.select(number).to_series().to_numpy()


def _modelled(risks: Risks, layer: Layer) -> tuple[float, float, float]:
    """Return a year's costs, from the losses in the layer on a lattice that keeps their mean."""
    top = min(layer._top, 10 * risks.insured.max())  # no curve runs further
    if top <= layer.retention:
        return 0.0, 0.0, 0.0
    with np.errstate(all="ignore"):
        if top < layer._top and not risks.passing(np.array([top / 10, top])).any():
            top = max(top / 10, layer.retention * (1 + 1e-9))
        cells = 1024 if len(risks.insured) < 50_000 else 128
        edges = np.linspace(layer.retention, top, cells + 1)
        passing = np.maximum(risks.passing(edges), 0)
    if not passing.any():
        return 0.0, 0.0, 0.0
    # A table that is not concave gives negative masses, so the counts are put in falling order.
    masses = -np.diff(np.sort(passing)[::-1], append=0.0)
    sizes = Discrete._weighted(
        np.arange(1.0, cells + 1) * ((top - layer.retention) / cells), masses
    )
    return yearly_costs(Poisson(mean=masses.sum()), sizes, layer, np.nan, with_variance=True)
