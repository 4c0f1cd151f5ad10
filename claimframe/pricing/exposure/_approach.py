"""The record of an exposure rating."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, sums_by
from claimframe._core._basis import common
from claimframe._core._parallel import map_blocks
from claimframe._core._segments import Segments, check_not_reserved
from claimframe.aggregate.events._curves import rows_by_segment
from claimframe.io.parsing._source import Data
from claimframe.losses._claims import free_name
from claimframe.pricing.base._costing import (
    LARGER_LOSSES,
    MORE_CLAIMS,
    Approach,
    Costs,
    Facts,
    Product,
    expense_ratios_stated,
    layer_names,
    shares_of,
)
from claimframe.pricing.base._loading import Loading
from claimframe.pricing.base._modelled_terms import with_terms_scaled, yearly_costs
from claimframe.pricing.base._outcomes import LayerYear, LayerYears
from claimframe.pricing.base._payments import Payments
from claimframe.pricing.exposure._curves import ExposureCurve
from claimframe.pricing.exposure._risks import Risks
from claimframe.pricing.treaties._treaty import Layer

_BLOCK = 1 << 16


@dataclass(frozen=True, eq=False, kw_only=True)
class ExposureRating(Approach):
    """`curve`, `loss_ratio`, `scale` and `payments` are as they were given.

    Attributes:
        segment: That of each row of the `profile`, and so of each of the `risks`.
        bare_layers: They apply to the losses without expenses, and pay `uplift` times as much.
    """

    profile: pl.DataFrame
    curve: Any
    loss_ratio: Data | float | None
    scale: bool | None
    payments: Payments | None
    segments: Segments
    segment: Ints
    subject: Floats
    risks: Risks
    layers: Sequence[Layer]
    bare_layers: Sequence[Layer]
    uplift: Floats

    method = "exposure_rating"
    steps = (
        "Each band's premium times its loss ratio is its whole expected loss. The curve says what "
        "share of that falls in the layer."
    )

    @cached_property
    def facts(self) -> Facts:
        """A profile states no basis, but a curve in money has that of its claims."""
        return Facts(
            common(curve._basis for curve in self.risks.curves if curve._is_in_money),
            sizes=self.curve if isinstance(self.curve, ExposureCurve) else None,
            product=Product("expected_loss", (self._whole_loss, "in_layer"), takes_share=True),
            has_expenses=bool((self.uplift > 1).any()),
        )

    @property
    def _whole_loss(self) -> str:
        return free_name("whole_loss", self.profile.columns)

    def assumptions(self) -> dict[str, Any]:
        expenses = expense_ratios_stated(self.uplift)
        given = {"profile": self.profile, "curve": self.curve, "loss_ratio": self.loss_ratio}
        return given | {"scale": self.scale, "claims_expenses": expenses, "payments": self.payments}

    def before_yearly_terms(self) -> Floats:
        """Return the bare loss and the count, `(2, segment, layer)`."""

        def block_sums(rows: slice) -> Floats:
            parts = self.risks.take(rows).split(self.bare_layers)
            segment, count = self.segment[rows], len(self.segments)
            return np.array([[segment_sums(one, segment, count) for one in part] for part in parts])

        blocks = [slice(first, first + _BLOCK) for first in range(0, len(self.segment), _BLOCK)]
        return np.asarray(np.sum(map_blocks(block_sums, blocks), axis=0).transpose(0, 2, 1))

    def costs(self, loading: Loading) -> Costs:
        """Only yearly terms, a swing rate or a risk load need the distribution of the total."""
        loss, count = self.before_yearly_terms()
        loss, unknown = loss * self.uplift, np.full(loss.shape, np.nan)
        yearly = np.array([loss, unknown, np.zeros(loss.shape), unknown, unknown])
        has_terms = [bool(one._has_yearly_terms or one.swing) for one in self.layers]
        has_risk_load = loading._needs_spread or loading.cost_of_capital
        numbers = [number for number, has in enumerate(has_terms) if has or has_risk_load]
        for (segment, number), year in self._years(numbers) if numbers else ():
            yearly[:, segment, number] = yearly_costs(year, loading, with_variance=True)
        mean, variance, reinstated, swing_premium, capital = yearly
        columns = {"capital": capital * shares_of(self.layers)} if loading.cost_of_capital else {}
        return Costs(mean, variance, reinstated, count, loss, swing_premium, columns=columns)

    def layer_losses(self) -> LayerYears:
        return self._years(range(len(self.layers)))

    def _years(self, numbers: Sequence[int]) -> LayerYears:
        for segment, rows in enumerate(rows_by_segment(self.segment, len(self.segments))):
            risks, premium = self.risks.take(rows), self.subject[segment]
            for number in numbers:
                layer, uplift = self.bare_layers[number], self.uplift[number]
                yield (segment, number), LayerYear(*risks.model(layer), layer, premium, uplift)

    def what_ifs(self) -> dict[str, Floats]:
        higher = replace(self.risks, expected=self.risks.expected * 1.1)
        lower_terms = [with_terms_scaled(layer, 1 / 1.1) for layer in self.bare_layers]
        changed = {
            MORE_CLAIMS: replace(self, risks=higher),
            LARGER_LOSSES: replace(self, bare_layers=lower_terms, uplift=self.uplift * 1.1),
        }
        return {name: rating.costs(Loading()).mean for name, rating in changed.items()}

    def detail(self) -> pl.DataFrame:
        risks, segment = self.risks, self.segment
        split = risks.split(self.bare_layers)
        layer, row = np.indices(split.loss.shape).reshape(2, -1)
        order = np.argsort(segment[row], kind="stable")
        layer, row = layer[order], row[order]
        loss, uplift = split.loss[layer, row], self.uplift[layer]
        in_layer = np.divide(loss, risks.expected[row], out=np.zeros(len(row)), where=loss > 0)
        added = [
            pl.Series("in_layer", in_layer),
            pl.Series("expected_loss", loss * uplift * shares_of(self.layers)[layer]),
            pl.Series("expected_count", split.number[layer, row]),
            pl.Series(self._whole_loss, risks.expected[row] * uplift),
        ]
        names = ["layer", *(column.name for column in added)]
        check_not_reserved(self.profile.columns, names, "input")
        given = self.profile.drop(self.segments.by)[row].get_columns()
        return self.segments.label(segment[row], [layer_names(self.layers)[layer], *given, *added])


def segment_sums(values: Floats, segment: Ints, segments: int) -> Floats:
    return sums_by(segment, values, segments) if segments > 1 else values.sum(keepdims=True)
