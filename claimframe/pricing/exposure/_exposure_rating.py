"""Exposure rating: each band's expected loss, split over the layers by a curve."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, starts_of, sums_by
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code
from claimframe._core._parallel import map_blocks
from claimframe._core._segments import Segments, check_not_reserved
from claimframe.distributions import Fit, Law
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data
from claimframe.losses._claims import free_name
from claimframe.pricing.base._loading import Loading, check_loading
from claimframe.pricing.base._modelled_terms import on_bare_losses, with_terms_scaled
from claimframe.pricing.base._payments import Payments
from claimframe.pricing.base._price import (
    LARGER_LOSSES,
    MORE_CLAIMS,
    Costs,
    Price,
    layer_names,
    price_notes,
    shares_of,
    volumes_differ,
)
from claimframe.pricing.base._yearly_costs import YearlyCosts
from claimframe.pricing.exposure._curves import ExposureCurve, SeverityCurve
from claimframe.pricing.exposure._limit_factors import LimitFactors
from claimframe.pricing.exposure._profile import Profile, read_profile
from claimframe.pricing.exposure._risks import Risks
from claimframe.pricing.treaties._programme import Treaties, layers_of
from claimframe.pricing.treaties._treaty import ROUNDING, Layer

OTHER_VOLUME = Code(
    "profile_not_scaled",
    "The profile's premium is not the subject premium, and its loss is taken as it is. Give "
    "scale=True if it shows the mix of the whole subject, or scale=False if the rest of it "
    "cannot reach the layer.",
    serious=True,
)
BELOW_TABLE = Code(
    "below_first_limit",
    "The layer starts below the first limit of the table, where the factors are "
    "only a guess. Add lower limits.",
    serious=True,
)
_BLOCK = 1 << 16
_MAX_LOSS_RATIO = 10


@reads_files
def exposure_rating(
    profile: Data,
    layer: Treaties,
    *,
    curve: ExposureCurve | Law | Mapping[Any, ExposureCurve | Law],
    loss_ratio: Data | float | None = None,
    by: str | Sequence[str] | None = None,
    subject_premium: Data | float | None = None,
    scale: bool | None = None,
    claims_expenses: float = 0.0,
    payments: Payments | None = None,
    loading: Loading | None = None,
    strict: bool = False,
) -> Price:
    """Price a per-risk layer or a tower from a risk profile.

    Use it where the layer has little experience, or the book has changed. A row's loss in the layer
    is premium × loss ratio × (G(top / Z) − G(retention / Z)), for its sum insured Z. Yearly terms,
    reinstatements and risk loads take the losses to be Poisson in number. `detail` has the rows'
    own figures, before yearly terms. Source: Clark, *Basics of Reinsurance Pricing*.

    Args:
        profile: Bands or single risks: keys, `sum_insured` (or `lower` and `upper`, for their
            middle) and `premium`. With the columns `deductible` (or `attachment`), `limit` and
            `share`, the insurer pays share × min(loss − deductible, limit) of a loss of up to the
            sum insured. The premium is for that, and the other amounts are at 100%. A liability
            profile has a `limit` for each row, and needs no sum insured.
        layer: An `ExcessOfLoss`, or a list of them.
        curve: An exposure curve. For a liability profile, `LimitFactors` or a law of ground-up
            losses. Or a dict of these by the profile's column `curve`.
        loss_ratio: A number or a table by segment, unless the profile has such a column.
        by: The key columns. By default, every other column of text or of repeated whole numbers
            that is not called `band`, `risk`, `policy`, `id`, `count` or the like. `[]` is none.
        subject_premium: The premium that `rate` is on; by default the profile's.
        scale: True brings the profile to the subject premium, so that the rate stays. False takes
            the profile to hold every risk that can reach the layer, so that the loss stays. None is
            as False, with a warning if the two premiums differ.
        claims_expenses: As in `model_price`. The loss ratio is without them.
        payments: As in `model_price`, for an index clause.
        loading: As in `model_price`.
        strict: Raise where there would be a warning.

    Examples:
        >>> profile = {"sum_insured": [1e6, 5e6], "premium": [800_000, 200_000]}
        >>> layer = cf.ExcessOfLoss(limit=2e6, retention=500_000)
        >>> cf.exposure_rating(profile, layer, curve=cf.Mbbefd.swiss_re(3), loss_ratio=0.6)
        Price by exposure rating of 1 layer
        layer       expected loss  initial premium    rate  rate on line
        2M xs 500k        151,656          151,656  15.17%         7.58%
    """
    layers = layers_of(layer, "exposure_rating")
    loading = check_loading(loading)
    if layers[0].per != "risk":
        raise ClaimframeError(
            "An exposure curve prices per-risk layers only. Use model_price or burning_cost."
        )
    if scale not in (True, False, None):
        raise ClaimframeError(f"scale= is True or False, not {scale!r}.")
    expenses = check_number("claims_expenses", claims_expenses, at_least=0, at_most=5)
    bare_layers = on_bare_losses(layers, expenses, payments, "an exposure rating")
    read = read_profile(profile, by)
    segments, segment = Segments.of(read.rows, read.by)
    risks = _risks(read, curve, _loss_ratios(read, loss_ratio, segments, segment))

    premium = _sums(read.premium, segment, len(segments))
    subject = premium
    if subject_premium is not None:
        subject = per_segment(subject_premium, "subject_premium", segments, is_money=True)
    if scale:
        segments.require(premium > 0, "The premium of a profile that is to be scaled")
        risks = replace(risks, expected=risks.expected * (subject / premium)[segment])

    notes = price_notes()
    read.note_unused(notes, len(segments), ["curve"] if isinstance(curve, Mapping) else [])
    if scale is None:
        notes.add(OTHER_VOLUME, np.flatnonzero(volumes_differ(premium, subject)))
    if any(_is_below_table(own, read, layers) for own in risks.curves):
        notes.add(BELOW_TABLE, np.arange(len(segments)))
    assumptions = {"profile": read.rows, "curve": curve, "loss_ratio": loss_ratio, "scale": scale}
    assumptions |= {"claims_expenses": expenses or None, "payments": payments}
    rating = _Rating(
        risks=risks, layers=bare_layers, uplift=1 + expenses, segment=segment, subject=subject
    )
    price = Price(
        method="exposure_rating",
        layers=tuple(layers),
        loading=loading,
        _assumptions=assumptions,
        _segments=segments,
        _costs=rating.costs(loading),
        _subject=subject,
        _notes=notes,
        _tables={"detail": partial(_detail, read, rating, layers, segments)},
        _what_ifs=rating.what_ifs,
        _volume=premium if scale is None else None,
    )
    return price._reported(strict=strict)


def _is_below_table(curve: ExposureCurve, profile: Profile, layers: list[Layer]) -> bool:
    if not isinstance(curve, LimitFactors):
        return False
    attachment = np.zeros(1) if profile.deductible is None else profile.deductible
    share = 1.0 if profile.share is None else profile.share
    start = attachment + min(layer.retention for layer in layers) / share
    return bool(((start > 0) & (start < curve.limits[0] * (1 - ROUNDING))).any())


def _sums(values: Floats, segment: Ints, segments: int) -> Floats:
    return sums_by(segment, values, segments) if segments > 1 else values.sum(keepdims=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Rating:
    """`layers` apply to the bare losses, and pay `uplift` times what they take of them."""

    risks: Risks
    layers: list[Layer]
    uplift: float
    segment: Ints
    subject: Floats

    def _members(self) -> list[Risks]:
        order = np.argsort(self.segment, kind="stable")
        return list(
            map(self.risks.take, np.split(order, starts_of(np.bincount(self.segment))[1:-1]))
        )

    def _before_yearly_terms(self) -> Floats:
        """Return the loss and the count, `(2, segment, layer)`."""

        def block_sums(rows: slice) -> Floats:
            parts = self.risks.take(rows).split(self.layers)
            segment, count = self.segment[rows], len(self.subject)
            return np.array([[_sums(own, segment, count) for own in part] for part in parts])

        blocks = [slice(first, first + _BLOCK) for first in range(0, len(self.segment), _BLOCK)]
        return np.asarray(np.sum(map_blocks(block_sums, blocks), axis=0).transpose(0, 2, 1))

    def costs(self, loading: Loading) -> Costs:
        loss, count = self._before_yearly_terms()
        unknown = np.full(loss.shape, np.nan)
        yearly = np.array([loss * self.uplift, unknown, np.zeros(loss.shape), unknown])
        capital = np.zeros(loss.shape)
        needs_law = [
            bool(layer._has_yearly_terms or layer.swing or loading._needs_spread)
            for layer in self.layers
        ]
        for number, own in enumerate(
            self._members() if any(needs_law) or loading.cost_of_capital else []
        ):
            for position, layer in enumerate(self.layers):
                terms = layer, self.subject[number], self.uplift
                if needs_law[position]:
                    yearly[:, number, position] = own.yearly_costs(*terms)
                if loading.cost_of_capital:
                    capital[number, position] = own.capital(*terms, loading) * layer.share
        return Costs(
            **dict(zip(YearlyCosts._fields, yearly, strict=True)),
            count=count,
            layer_loss=loss * self.uplift,
            columns={"capital": capital} if loading.cost_of_capital else {},
        )

    def what_ifs(self) -> dict[str, Floats]:
        higher = replace(self.risks, expected=self.risks.expected * 1.1)
        lower_terms = [with_terms_scaled(layer, 1 / 1.1) for layer in self.layers]
        changed = {
            MORE_CLAIMS: replace(self, risks=higher),
            LARGER_LOSSES: replace(self, layers=lower_terms, uplift=self.uplift * 1.1),
        }
        return {name: own.costs(Loading()).mean for name, own in changed.items()}


def _detail(
    profile: Profile, rating: _Rating, layers: list[Layer], segments: Segments
) -> pl.DataFrame:
    risks, segment = rating.risks, rating.segment
    split = risks.split(rating.layers)
    layer, row = np.indices(split.loss.shape).reshape(2, -1)
    order = np.argsort(segment[row], kind="stable")
    layer, row = layer[order], row[order]
    loss = split.loss[layer, row]
    in_layer = np.divide(loss, risks.expected[row], out=np.zeros(len(row)), where=loss > 0)
    added = [
        pl.Series("in_layer", in_layer),
        pl.Series("expected_loss", loss * rating.uplift * shares_of(layers)[layer]),
        pl.Series("expected_count", split.number[layer, row]),
        pl.Series(
            free_name("whole_loss", profile.rows.columns), risks.expected[row] * rating.uplift
        ),
    ]
    check_not_reserved(profile.rows.columns, ["layer", *(column.name for column in added)], "input")
    given = profile.rows.drop(profile.by)[row].get_columns()
    return segments.label(segment[row], [layer_names(layers)[layer], *given, *added])


def _risks(profile: Profile, curve: object, loss_ratio: Floats) -> Risks:
    curves, curve_number = _curves(profile, curve)
    return Risks(
        insured=profile.insured,
        expected=profile.premium * loss_ratio,
        deductible=profile.deductible,
        limit=profile.limit,
        share=profile.share,
        curves=curves,
        curve_number=curve_number,
    )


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
    if ratios.max() > _MAX_LOSS_RATIO:
        raise ClaimframeError(f"A loss ratio of {ratios.max():g} is too high. Write 60% as 0.6.")
    return ratios


def _is_in_money(curve: ExposureCurve) -> bool:
    is_law = isinstance(curve, SeverityCurve) and curve.sum_insured is None
    return is_law or isinstance(curve, LimitFactors)


def _curves(profile: Profile, curve: object) -> tuple[list[ExposureCurve], Ints | None]:
    curves: list[Any] = list(curve.values()) if isinstance(curve, Mapping) else [curve]
    if profile.is_liability:
        curves = [
            ExposureCurve.from_severity(own) if isinstance(own, Law | Fit) else own
            for own in curves
        ]
    if not all(isinstance(own, ExposureCurve) for own in curves):
        raise ClaimframeError(
            "curve= takes an exposure curve, such as cf.Mbbefd.swiss_re(3). A law is not one: "
            "use cf.ExposureCurve.from_severity(law), or from_table for a table."
        )
    if profile.is_liability and not all(map(_is_in_money, curves)):
        raise ClaimframeError(
            "The profile has no column 'sum_insured', which this curve needs. A profile of limits "
            "alone takes cf.LimitFactors, or a law."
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
