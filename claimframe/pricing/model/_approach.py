"""The record of a model price."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._basis import common
from claimframe._core._segments import Segments
from claimframe.distributions import Fit
from claimframe.losses import LossTable
from claimframe.pricing.base._costing import (
    Approach,
    Costs,
    Facts,
    Product,
    by_layer,
    expense_ratios_stated,
    shares_of,
    stacked,
)
from claimframe.pricing.base._outcomes import LayerYears
from claimframe.pricing.base._payments import Payments
from claimframe.pricing.model._layer_model import LayerModel
from claimframe.pricing.treaties._treaty import Layer


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelPrice(Approach):
    """`models` are by segment. `stated` has the `Facts` that their distributions have lost."""

    frequency: Any
    severity: Any
    profile: pl.DataFrame | None
    payments: Payments | None
    confidence: float | None
    segments: Segments
    layers: Sequence[Layer]
    models: Mapping[int, LayerModel]
    costs: Costs
    method: str = "model_price"
    stated: Mapping[str, Any] = field(default_factory=dict)

    steps = (
        "The expected number of losses in the layer, times their mean size in it, is the loss "
        "before the yearly terms. Those are applied to the distribution of a year's total."
    )

    @cached_property
    def facts(self) -> Facts:
        fit = self.frequency if isinstance(self.frequency, Fit) else None
        counted: Any = self.frequency if fit is None else fit._losses
        has_claims, models = isinstance(counted, LossTable), self.models.values()
        return Facts(
            common(model.laws.basis for model in models),
            sizes=self.severity if isinstance(self.severity, Fit) else None,
            product=Product("layer_loss", ("expected_count", "mean_loss"), takes_share=False),
            counts_past=has_claims and (fit is None or fit._exposure is None),
            has_expenses=any(max(model.uplift) > 1 for model in models),
            is_developed=counted._claims.diagonals is not None if has_claims else None,
        )._replace(**self.stated)

    def assumptions(self) -> dict[str, Any]:
        uplifts = (uplift for model in self.models.values() for uplift in model.uplift)
        return {
            "frequency": self.frequency,
            "severity": self.severity,
            "profile": self.profile,
            "claims_expenses": expense_ratios_stated(uplifts),
            "payments": self.payments,
            "confidence": self.confidence,
        }

    def detail(self) -> pl.DataFrame:
        count, loss = self.costs.count, self.costs.layer_loss * shares_of(self.layers)
        with np.errstate(all="ignore"):
            numbers = {"expected_count": count, "mean_loss": loss / count, "layer_loss": loss}
        return by_layer(self.segments, self.layers, numbers)

    def other_tables(self) -> dict[str, Callable[[], pl.DataFrame]]:
        tables: dict[str, Callable[[], pl.DataFrame]] = {}
        if isinstance(self.frequency, Fit) or isinstance(self.severity, Fit):
            tables["fit"] = partial(self._of_fits, "parameters")
            tables["tests"] = partial(self._of_fits, "statistics")
        return tables if self.profile is None else tables | {"profile": self.profile.clone}

    def _of_fits(self, table: str) -> pl.DataFrame:
        given = {"frequency": self.frequency, "severity": self.severity}
        fits = {role: fit for role, fit in given.items() if isinstance(fit, Fit)}
        return stacked(fits.items(), table, "of")

    def layer_losses(self) -> LayerYears:
        for segment, model in self.models.items():
            for number in np.flatnonzero(np.isfinite(self.costs.mean[segment])).tolist():
                yield (segment, number), model.year(number)

    def what_ifs(self) -> dict[str, Floats]:
        changed: dict[str, Floats] = {}
        for segment, model in self.models.items():
            for name, means in model.what_ifs().items():
                changed.setdefault(name, self.costs.mean.copy())[segment] = means
        return changed
