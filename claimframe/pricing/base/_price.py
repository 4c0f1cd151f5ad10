"""The `Price` that every approach returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np
import polars as pl

from claimframe._core._arrays import nullable
from claimframe._core._basis import Basis
from claimframe._core._columns import column_of, table_of
from claimframe._core._errors import ClaimframeError, MissingTableError
from claimframe._core._exhibit import Exhibit, Result
from claimframe._core._words import words
from claimframe.io.parsing._read_log import note_reading
from claimframe.io.parsing._source import Data, FilePath
from claimframe.io.saving._types import register_types
from claimframe.losses._claims import free_name
from claimframe.pricing.base._checks import check_price
from claimframe.pricing.base._costing import Costing, Renewed, by_layer, layer_names, shares_of
from claimframe.pricing.base._layer_notes import with_layers_named
from claimframe.pricing.base._loading import Loading
from claimframe.pricing.base._payments import Payments
from claimframe.pricing.base._per_layer import per_layer
from claimframe.pricing.treaties._treaty import Layer


@dataclass(frozen=True, eq=False, repr=False)
class Price(Result):
    """The price of each layer in each segment, by one approach. Amounts are after `share`."""

    _costing: Costing

    @property
    def method(self) -> str:
        """The name of the approach, such as `"burning_cost"`."""
        return self._costing.method

    @property
    def layers(self) -> tuple[Layer, ...]:
        """The layers, as they were given."""
        return tuple(self._costing.layers)

    @property
    def loading(self) -> Loading:
        """The loading, as it was given."""
        return self._costing.loading

    @property
    def by(self) -> list[str]:
        """The names of the key columns."""
        return self._costing.by

    @property
    def basis(self) -> Basis:
        """What it is a price of: its unit, cover, price level, volume, loading and discounting."""
        return self._costing.basis

    @cached_property
    def total(self) -> pl.DataFrame:
        """Keys, `layer, limit, retention, expected_loss, rate, initial_premium, rate_on_line`.

        Then the expected `reinstatement_premium`, the `std` of the year's loss, the
        `expected_count` of losses that pass the retention, `share`, `subject_premium`, and last
        `premium_rate`. `rate` is the loss cost, and `premium_rate` the initial premium, each over
        the subject premium. A swing rate adds the `swing_premium` that its terms are expected to
        bring. That is then the layer's premium, and `initial_premium` only what it would need.
        """
        return by_layer(self._costing.segments, self.layers, self._costing.numbers)

    @cached_property
    def steps(self) -> pl.DataFrame:
        """Keys, `layer`, and signed amounts that lead from the expected loss to the premium.

        `expected_loss, discount, loading, expenses` and `brokerage` add up to `technical_premium`.
        That, the expected `reinstatement_premium` (below 0) and `swing` add up to `premium`.
        `swing` is what a swing rate is expected to bring beyond the premium that the layer needs.
        """
        return by_layer(self._costing.segments, self.layers, self._costing.steps())

    @cached_property
    def detail(self) -> pl.DataFrame:
        """The workings: by year, by band, or for a selection by approach."""
        return self._costing.approach.detail()

    @cached_property
    def losses(self) -> pl.DataFrame:
        """Of a burning cost: the as-if loss list, by date.

        It has each claim that reaches a layer, with its `year`, its `trend` factor, its `trended`
        amount with any expenses, and what that puts into each layer before the yearly terms. An
        event's loss stands on its first claim.
        """
        return self._table("losses", "a burning cost")

    @cached_property
    def triangles(self) -> pl.DataFrame:
        """With `development="claims"`: keys, `layer, year, age, layer_loss, count`."""
        return self._table("triangles", "a burning cost with development='claims'")

    @cached_property
    def build_up(self) -> pl.DataFrame:
        """Of a proportional price: from the loss ratio to the margin, in shares of the premium."""
        return self._table("build_up", "a proportional price")

    @cached_property
    def outcomes(self) -> pl.DataFrame:
        """Of a proportional price: the commission and the margin at percentiles of the loss ratio.

        Keys, `layer, p, gross_loss_ratio, loss_ratio, commission, margin`.
        """
        return self._table("outcomes", "a proportional price")

    def _table(self, name: str, owner: str) -> pl.DataFrame:
        tables = self._costing.approach.other_tables()
        if name not in tables:
            raise MissingTableError(f"This price has no {name}. Only {owner} has.")
        return tables[name]()

    @property
    def approaches(self) -> dict[str, Price]:
        """Of a selection: the prices that it blends, by name."""
        return dict(self._costing.approach.parts)

    @property
    def reason(self) -> str | None:
        """Of a selection: the reason that was given."""
        return self._costing.assumptions.get("reason")

    @cached_property
    def sensitivity(self) -> pl.DataFrame:
        """Keys, `layer, change, expected_loss, effect`: what moves the price, the most first.

        Each row works the expected loss out again with one assumption changed. `effect` is the
        relative difference. A fitted parameter takes the others with it, as far as their errors
        are correlated: a higher scale comes with a lighter tail, and may lower a high layer's loss.
        """
        costing = self._costing
        base, share = costing.costs.mean, shares_of(self.layers)
        changed = np.array(list(costing.what_ifs.values())).reshape(-1, *base.shape)
        with np.errstate(all="ignore"):
            effect = np.where(changed == base, 0.0, changed / base - 1)
        change, segment, layer = np.indices(changed.shape).reshape(3, -1)
        order = np.lexsort([-np.abs(changed - base).ravel(), layer, segment])
        columns = [
            layer_names(self.layers)[layer[order]],
            pl.Series("change", list(costing.what_ifs), pl.String)[change[order]],
            nullable("expected_loss", (changed * share).ravel()[order]),
            nullable("effect", effect.ravel()[order]),
        ]
        return costing.segments.label(segment[order], columns)

    def at(self, premiums: Data | Sequence[float | None] | float | None = None) -> pl.DataFrame:
        """Judge a quote: return what the reinsurer can expect of each layer at these premiums.

        The columns are keys, `layer, premium` and those below. A year's result is its premiums,
        with reinstatements and less expenses and brokerage, less its losses. If the price is
        discounted, so is the result. The two ratios never are.

        - `loss_ratio`: the expected loss over all expected premiums.
        - `combined_ratio`: that, with the loading's expenses and brokerage.
        - `return_on_capital`: the expected result over the capital, as the loading measures it. It
          is null where the layer is so remote that it needs none.
        - `result_100`: the result of the worst year in a hundred. A loss is below 0.
        - `deficit`: the expected amount of a negative result, over all expected premiums.
        - `rate_change`: the premium over the expected loss, against the previous price's. A
          proportional treaty's premium is taken net of its expected commission.

        Args:
            premiums: Each layer's initial premium for your share: a list, a dict by label, or a
                table of keys, `layer` and `premium`. None stands for the premium that the treaty
                states, or else the price's own. A swing rate's premium follows its terms, whatever
                is paid in advance.

        Examples:
            >>> layer = cf.ExcessOfLoss(limit=100, retention=0, reinstatements=[])
            >>> price = cf.model_price(cf.Poisson(mean=0.1), cf.Pareto(shape=2, minimum=100), layer)
            >>> price.at(12).select(pl.col("loss_ratio", "result_100", "deficit").round(3)).row(0)
            (0.793, -88.0, 0.698)
        """
        costing = self._costing
        quoted = np.full(costing.costs.mean.shape, np.nan)
        if premiums is not None:
            quoted = per_layer(premiums, costing, "the quote")
        before = costing.renewed or Renewed({})
        with np.errstate(all="ignore"):
            figures = costing.judged(quoted)
            adequacy, commission = 1 / figures["loss_ratio"], figures.pop("commission", 0.0)
            if before.commission is not None:
                adequacy *= (1 - commission) / (1 - before.commission)
            last_year = np.nan if before.adequacy is None else before.adequacy
            figures["rate_change"] = adequacy / last_year - 1
        return by_layer(costing.segments, self.layers, figures)

    @property
    def movement(self) -> pl.DataFrame:
        """Of a renewal with `previous=`: why the expected loss moved, in amounts that add up.

        Keys, `layer, opening, volume, trend, new_claims, development, terms, selection, closing`.
        """
        renewed = self._costing.renewed
        if renewed is None or renewed.movement is None:
            raise MissingTableError("This price has no movement. Make it with previous=.")
        return renewed.movement.clone()

    def discounted(self, payments: Payments, rate: Data | float) -> Price:
        """Return the price with its premiums based on the present value of the losses.

        `expected_loss` stays, and `total` adds `discount_factor` and `discounted_loss`, valued
        at the start of the treaty year. A market's quote in a selection stays as it is, so the
        loss that it stands for rises.

        Args:
            payments: A `Pattern` of the layer's paid amounts, or one for each layer. Or the share
                that is paid in each year. What is paid in a period is paid in its middle.
            rate: A yearly rate, or spot rates: `{years: rate}`, or a table of any keys, `years`
                and `rate`.

        Examples:
            >>> layer = cf.ExcessOfLoss(retention=50)
            >>> price = cf.model_price(cf.Poisson(mean=2), cf.Uniform(upper=100), layer)
            >>> round(price.discounted([0, 1], 0.21).total["initial_premium"].item() * 1.1**3, 6)
            25.0
        """
        if self._costing.discount is not None:
            raise ClaimframeError("The price is discounted already.")
        if rate is None:
            raise ClaimframeError("Give the yearly rate to discount at, such as 0.03.")
        return Price(self._costing.discounted(payments, rate))

    @cached_property
    def notes(self) -> pl.DataFrame:
        """Keys, `layer, year, code, message, severity, remedy`."""
        notes = self._costing.notes.to_frame(self._costing.segments)
        return notes.with_columns(layer_names(self.layers).gather(notes["layer"]))

    def save(self, path: FilePath) -> None:
        """Save the whole price, by custom as `.price`, for next year's `previous=`.

        `cf.load` gives the same tables, `at` and report, without pricing anything again. The file
        holds the claims too.
        """
        from claimframe.pricing._saving import save_price

        save_price(self, path)

    @classmethod
    def load(cls, path: FilePath) -> Price:
        """Return the price that `save` wrote."""
        from claimframe.pricing._saving import load_price

        return load_price(path)

    def _stored(self) -> NoReturn:
        raise ClaimframeError("A price is no assumption. Save it whole, as a .price file.")

    def _summary(self) -> pl.DataFrame:
        total = self.total
        if "swing_premium" in total.columns:  # which is then the layer's only premium
            fixed = pl.when(pl.col("swing_premium").is_null())
            total = total.with_columns(fixed.then(pl.col("initial_premium", "rate_on_line")))
        kind = table_of(total.columns, "")
        printed = [name for name in self._costing.printed if name in total.columns]
        columns = []
        for column in total.select(printed):
            entry = column_of(column.name, kind)
            if entry.kind != "money":
                texts = [None if share is None else f"{share:.2%}" for share in column]
                column = pl.Series(entry.words or column.name, texts, pl.String)
            if column.count() or column.name == "expected_loss":
                columns.append(column)
        for position, name in enumerate(self.approaches):
            weights = self.detail["weight"].gather_every(len(self.approaches), position)
            label = free_name(name, self.total.columns)
            columns.append(pl.Series(label, [f"{weight:.0%}" for weight in weights]))
        return total.select(*self.by, "layer").hstack(columns)

    def _in_words(self) -> str:
        return f"the expected loss by the {words(self.method)}"

    def __exhibit__(self) -> Exhibit:
        """What is printed. `cf.report` lays a price out itself, with its workings."""
        reason = {"Reason": self.reason} if self.reason else {}
        notes = with_layers_named(self.notes, self.layers)
        return Exhibit(self._costing.heading, {"total": self._summary()}, reason, notes=notes)


register_types(Price)


def costing_of(price: Price) -> Costing:
    """Return the typed record behind a price, which is what the rest of the package reads."""
    return price._costing


def reported(costing: Costing, *, strict: bool) -> Price:
    """Check a new price, and then warn of its serious notes."""
    note_reading(costing.notes, len(costing.segments))
    check_price(costing)
    costing.notes.report(costing.segments, strict=strict)
    return Price(costing)


def require_premium(layers: Sequence[Layer], argument: str) -> None:
    """Refuse terms that are shares of the subject premium, which was not given."""
    for layer in layers:
        if layer._needs_premium:
            raise ClaimframeError(f"A stop loss by loss ratio needs {argument}=.")
        if layer._needs_subject_premium or layer.swing:
            term = "swing rate" if layer.swing else "loss corridor"
            raise ClaimframeError(f"The {term} of {layer.label!r} needs {argument}=.")
