"""What a `Price` holds: its figures as arrays, and the record of the approach that made them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, nullable
from claimframe._core._basis import Basis, only
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._notes import Notes, quietly
from claimframe._core._segments import Segments
from claimframe._core._value import described, percent
from claimframe._core._words import words
from claimframe.io.parsing._source import Data
from claimframe.pricing.base._loading import Loading
from claimframe.pricing.base._outcomes import LayerYears, Outcomes
from claimframe.pricing.base._payments import Payments, discount_in_words, present_values
from claimframe.pricing.treaties._programme import labels_of
from claimframe.pricing.treaties._treaty import ROUNDING, Layer, Treaty

MORE_TREND = "trend 1 point higher"
MORE_CLAIMS = "10% more claims"
LARGER_LOSSES = "each loss 10% larger"
_PARTS_OF_THE_CLAIMS = ("unit", "cover", "claim_part", "origin_kind", "threshold", "price_level")
_CHOICES: dict[str, Mapping[Any, str]] = {
    "method": {
        "chain_ladder": "chain ladder: each year's losses are multiplied up",
        "bornhuetter_ferguson": "Bornhuetter-Ferguson: the prior's share to come is added",
        "cape_cod": "Cape Cod: the share to come of all years' rate is added",
    },
    "average": {"volume": "weighted by volume", "simple": "each year counts the same"},
    "scale": {
        True: "it is brought to the subject premium",
        False: "it holds every risk that can reach the layers",
    },
}
_NAMES = {"scale": "profile's volume", "average": "mean of the years", "discount": "discount rate"}
_SHARES = ("loss_ratio", "claims_expenses", "confidence", "discount", "payments", "prior")
_MOST_SHARES = 30


class Product(NamedTuple):
    """A column of `detail` that is the product of two others, and sums to the layer's loss."""

    column: str
    factors: tuple[str, str]
    takes_share: bool


class Facts(NamedTuple):
    """What selections and reports need to know of an approach. None is not known.

    Attributes:
        basis: That of the claims behind it.
        sizes: The fit or the curve that a report draws beside the workings.
        product: How a workbook works `detail` out, if it is that simple.
        counts_past: Whether it counts the claims of an average past year, whatever its volume was.
        has_expenses: Whether it covers the claims' own expenses.
        is_developed: Whether its claims were developed to ultimate, if that is material.
    """

    basis: Basis
    sizes: Any = None
    product: Product | None = None
    counts_past: bool = False
    has_expenses: bool | None = None
    is_developed: bool | None = None


class Approach(ABC):
    """How a price was made. Each approach is a frozen record of its inputs and its workings.

    Attributes:
        method: Its name, as `Price.method` gives it.
        steps: How it works, in a paragraph.
    """

    method: str
    steps = ""

    @property
    def facts(self) -> Facts:
        return Facts(Basis())

    @property
    def parts(self) -> Mapping[str, Any]:
        """The prices that it blends, by name."""
        return {}

    @abstractmethod
    def assumptions(self) -> dict[str, Any]:
        """Return its inputs by name, with None for one that was not given."""

    def description(self) -> dict[str, str]:
        """Return its assumptions in words, by the words for their names."""
        return in_words(self.assumptions())

    @abstractmethod
    def detail(self) -> pl.DataFrame: ...

    def other_tables(self) -> dict[str, Callable[[], pl.DataFrame]]:
        """Return what makes each further table of its workings, by kind."""
        return {}

    def what_ifs(self) -> Mapping[str, Floats]:
        """Return the expected loss at 100%, `(segment, layer)`, under each of some changes."""
        return {}

    def layer_losses(self) -> LayerYears:
        """Yield the distributions of each layer's losses, as far as it has them."""
        return iter(())

    def outcomes(self, costing: Costing) -> Outcomes:
        """Return how a year may turn out. The costing brings that to its own expected loss."""
        return Outcomes.of(self.layer_losses(), len(costing.segments), costing.layers)

    def before_discounting(self, costing: Costing, payments: Payments, rate: Any) -> Costing:
        """Return the costing that is to be discounted. A selection is made again."""
        return costing


@dataclass(frozen=True, eq=False)
class Costs:
    """A year's expectations at a share of 100%, each `(segment, layer)`; NaN where not known.

    Attributes:
        reinstated: The reinstatement premium, in initial premiums.
        layer_loss: The mean before the yearly terms.
        initial_premium: That of a quote or a selection, after the share. Others are loaded.
        charges: A selection's expenses and brokerage, as shares of its premium.
        columns: An approach's additions to `Price.total`, after the share.
    """

    mean: Floats
    variance: Floats
    reinstated: Floats
    count: Floats
    layer_loss: Floats
    swing_premium: Floats
    initial_premium: Floats | None = None
    charges: tuple[Floats, Floats] | None = None
    columns: Mapping[str, Floats] = field(default_factory=dict)


class Discount(NamedTuple):
    payments: Payments
    rate: Data | float
    factors: Floats  # (segment, layer)


class Renewed(NamedTuple):
    """What `renewal` adds to a price.

    Attributes:
        inputs: Its arguments, with their files read, from which next year's movement starts.
        movement: From the previous price, if there was one.
        adequacy: Last year's premium over its expected loss, `(segment, layer)`; or NaN.
        commission: Last year's expected commission on a proportional treaty, as a share of that.
    """

    inputs: Mapping[str, Any]
    movement: pl.DataFrame | None = None
    adequacy: Floats | None = None
    commission: Floats | None = None


@dataclass(frozen=True, eq=False)
class Costing:
    """A price's figures. `subject` is each segment's subject premium, or NaN.

    `volume` is the premium that the losses are for, where that may be another.
    """

    approach: Approach
    layers: Sequence[Layer]
    loading: Loading
    segments: Segments
    costs: Costs
    subject: Floats
    notes: Notes
    volume: Floats | None = None
    discount: Discount | None = None
    renewed: Renewed | None = None

    # The columns of `Price.total` that are printed, where it has them.
    printed: ClassVar[tuple[str, ...]] = (
        *("expected_loss", "lower", "upper", "discounted_loss", "initial_premium"),
        *("swing_premium", "rate", "premium_rate", "rate_on_line"),
    )

    @property
    def method(self) -> str:
        return self.approach.method

    @property
    def by(self) -> list[str]:
        return self.segments.by

    @property
    def heading(self) -> str:
        segments = f", {counted(len(self.segments), 'segment')}" if self.by else ""
        return f"Price {self._what_is_priced()}{segments}"

    def _what_is_priced(self) -> str:
        how = "selected for" if self.approach.parts else f"by {words(self.method)} of"
        return f"{how} {counted(len(self.layers), 'layer')}"

    @property
    def assumptions(self) -> dict[str, Any]:
        return self.approach.assumptions() | self._discounting()

    def _discounting(self) -> dict[str, Any]:
        return dict(zip(("payments", "discount"), self.discount or (), strict=False))

    def description(self) -> dict[str, str]:
        stated = self.approach.description() | in_words(self._discounting())
        if self.costs.initial_premium is None:
            stated["loading"] = self.loading._in_words()
        return stated

    @property
    def volume_priced(self) -> Floats:
        return self.subject if self.volume is None else self.volume

    @property
    def discount_factor(self) -> Floats | float:
        return 1.0 if self.discount is None else self.discount.factors

    @property
    def charges(self) -> tuple[Floats | float, Floats | float]:
        """The expenses and the brokerage, as shares of the premium."""
        return self.costs.charges or (self.loading.expenses, self.loading.brokerage)

    @property
    def swings(self) -> Flags:
        """Whether each layer's premium follows its losses."""
        return np.array([layer.swing is not None for layer in self.layers])

    @cached_property
    def basis(self) -> Basis:
        """A quote's loading is not known, and a selection has the one that its parts share."""
        volume, inputs = float(self.volume_priced.sum()), self.approach.facts.basis
        is_loaded_here = self.costs.initial_premium is None
        return replace(
            only(inputs, _PARTS_OF_THE_CLAIMS),
            measure="money",
            volume=volume if volume > 0 else None,
            loading=self.loading._as_basis() if is_loaded_here else inputs.loading,
            discount=discount_in_words(self.discount and self.discount.rate),
        )

    def discounted(self, payments: Payments, rate: Data | float) -> Costing:
        factors = present_values(payments, rate, self.layers, self.segments)
        costing = self.approach.before_discounting(self, payments, rate)
        return replace(costing, discount=Discount(payments, rate, factors), renewed=self.renewed)

    def _initial_premium(self) -> Floats:
        """Reinstatements are paid when the losses are, and so are discounted with them."""
        costs, share, factor = self.costs, shares_of(self.layers), self.discount_factor
        if costs.initial_premium is not None:
            return costs.initial_premium
        capital = costs.columns.get("capital")
        loaded = self.loading._premium(
            costs.mean * share * factor,
            costs.variance * (share * factor) ** 2,
            None if capital is None else capital * factor,
        )
        return loaded / (1 + costs.reinstated * factor)

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """The columns of `Price.total`, in shapes that broadcast to `(segment, layer)`."""
        costs = self.costs
        subject = self.subject[:, None]
        share = shares_of(self.layers)
        limit = np.array([layer.limit or np.nan for layer in self.layers])
        is_ratio = [layer._needs_premium for layer in self.layers]
        line = share * np.where(is_ratio, limit * subject, limit)
        mean = costs.mean * share
        with np.errstate(all="ignore"):
            initial, swing = self._initial_premium(), costs.swing_premium * share
            numbers = {
                "limit": limit,
                "retention": np.array([layer.retention for layer in self.layers]),
                "expected_loss": mean,
                "rate": mean / subject,
                "initial_premium": initial,
                "rate_on_line": initial / line,
                "reinstatement_premium": initial * costs.reinstated,
                "std": np.sqrt(costs.variance) * share,
                "expected_count": costs.count,
                "share": share,
                "subject_premium": subject,
                **costs.columns,
            }
            premium_rate = np.where(self.swings, swing, initial) / subject
        if self.swings.any():
            numbers["swing_premium"] = swing
        return numbers | self._discounted(mean) | {"premium_rate": premium_rate}

    def _discounted(self, loss: Floats) -> dict[str, Floats]:
        if self.discount is None:
            return {}
        factors = self.discount.factors
        return {"discount_factor": factors, "discounted_loss": loss * factors}

    def steps(self) -> dict[str, Floats]:
        """The columns of `Price.steps`. The loading is what the other steps leave unexplained."""
        numbers, (expenses, brokerage) = self.numbers, self.charges
        loss, initial = numbers["expected_loss"], numbers["initial_premium"]
        reinstatement, kept = numbers["reinstatement_premium"], 1 - expenses - brokerage
        technical = initial + reinstatement
        with np.errstate(invalid="ignore"):  # an infinite loss has no steps
            discount = (1 - self.discount_factor) * (reinstatement * kept - loss)
            loading = technical * kept - loss - discount
            premium = np.where(self.swings, numbers.get("swing_premium", np.nan), initial)
            return {
                "expected_loss": loss,
                "discount": discount + 0.0,  # and so never -0.0
                "loading": np.where(np.abs(loading) < ROUNDING * technical, 0.0, loading),
                "expenses": technical * expenses,
                "brokerage": technical * brokerage,
                "technical_premium": technical,
                "reinstatement_premium": 0.0 - reinstatement,
                "swing": premium - initial,
                "premium": premium,
            }

    @cached_property
    def outcomes(self) -> Outcomes:
        with quietly(), np.errstate(all="ignore"):
            return self.approach.outcomes(self).with_mean(self.costs.mean)

    def premiums(self, quoted: Floats | float = np.nan) -> tuple[Floats, Floats]:
        """Return the initial premium, and all that is expected with the reinstatements.

        It is the swing rate's; or else as quoted, as the treaty states it, or as it is priced.
        """
        stated = np.column_stack([layer._own_premium(self.subject) for layer in self.layers])
        premium = np.where(stated > 0, stated, self.numbers["initial_premium"])
        premium = np.where(np.isnan(quoted), premium, quoted)
        premium = np.where(self.swings, self.numbers.get("swing_premium", np.nan), premium)
        return premium, premium * (1 + self.costs.reinstated)

    def judged(self, quoted: Floats) -> dict[str, Floats]:
        """The columns of `Price.at`, for premiums `(segment, layer)` with NaN for its own."""
        (premium, whole), years = self.premiums(quoted), self.outcomes
        loss, share = self.numbers["expected_loss"], shares_of(self.layers)[:, None]
        charges = np.broadcast_to(self.charges[0] + self.charges[1], loss.shape)
        factor = np.broadcast_to(self.discount_factor, loss.shape)
        reinstated = years.reinstating(self.costs.reinstated)
        swing = swing_premiums(self.layers, years.loss, self.subject) * share
        initial = np.where(self.swings[:, None], swing, premium[..., None])
        income = initial * (1 + factor[..., None] * reinstated)
        results = income * (1 - charges[..., None]) - factor[..., None] * years.loss * share
        profit = premium * (1 + factor * self.costs.reinstated) * (1 - charges) - factor * loss
        worst = years.loss_at(self.loading.confidence, self.loading.capital) * share[:, 0]
        capital = factor * (worst - loss)
        return {
            "premium": premium,
            "loss_ratio": loss / whole,
            "combined_ratio": loss / whole + charges,
            "return_on_capital": profit / np.where(capital > 1e-6 * loss, capital, np.nan),
            "result_100": years.quantile(results, 0.01),
            "deficit": years.mean(np.maximum(-results, 0)) / whole,
        }

    @cached_property
    def what_ifs(self) -> Mapping[str, Floats]:
        with quietly(), np.errstate(all="ignore"):
            return self.approach.what_ifs()


def rows_like(first: Costing, price: Costing, name: str) -> Ints:
    """Return where each of the first price's segments is in another."""
    if tuple(price.layers) != tuple(first.layers):
        raise ClaimframeError(
            f"{name!r} prices other layers than the first price does. Use the same list for all."
        )
    if set(price.by) != set(first.by):
        raise ClaimframeError(
            f"{name!r} has the keys {price.by}, and the first price has {first.by}."
        )
    if price.segments.keys.equals(first.segments.keys):
        return np.arange(len(first.segments))
    price.segments.require(first.segments.find(price.segments.keys) >= 0, "The first price")
    rows = price.segments.find(first.segments.keys)
    first.segments.require(rows >= 0, repr(name))
    return rows


def swing_premiums(layers: Sequence[Layer], losses: Floats, subject: Floats) -> Floats:
    """Return them at 100% for losses `(segment, layer, year)`; NaN without a swing rate."""
    premiums = np.full(losses.shape, np.nan)
    for number, layer in enumerate(layers):
        if layer.swing is not None:
            premiums[:, number] = layer.swing._premium(losses[:, number], subject[:, None])
    return premiums


def expense_ratios_stated(uplifts: Iterable[float]) -> list[float] | None:
    """Return `claims_expenses` for the assumptions: one ratio if all layers share it."""
    ratios = [round(float(uplift) - 1, 12) for uplift in uplifts]
    return (ratios if len(set(ratios)) > 1 else ratios[:1]) if any(ratios) else None


def layer_names(layers: Sequence[Treaty]) -> pl.Series:
    return pl.Series("layer", labels_of(layers))


def shares_of(layers: Sequence[Treaty]) -> Floats:
    return np.array([layer.share for layer in layers])


def by_layer(
    segments: Segments, layers: Sequence[Treaty], numbers: Mapping[str, Floats], *inner: pl.Series
) -> pl.DataFrame:
    """Return keys, `layer`, any `inner` labels such as the years, and then the numbers.

    Each of the numbers broadcasts to `(segment, layer, *inner)`.
    """
    labels = [layer_names(layers), *inner]
    shape = len(segments), *map(len, labels)
    segment, *places = np.indices(shape).reshape(len(shape), -1)
    columns = [label[place] for label, place in zip(labels, places, strict=True)]
    columns += [nullable(name, np.broadcast_to(numbers[name], shape).ravel()) for name in numbers]
    return segments.label(segment, columns)


def stacked(results: Iterable[tuple[str, Any]], table: str, column: str = "method") -> pl.DataFrame:
    """Return one table of several named results, with their names in a column after the keys."""
    parts: list[pl.DataFrame] = [
        getattr(result, table).clone().insert_column(len(result.by), pl.lit(name).alias(column))
        for name, result in results
    ]
    return pl.concat(parts, how="diagonal_relaxed")


def in_words(assumptions: Mapping[str, Any]) -> dict[str, str]:
    """Return those that were given, by the words for their names."""
    return {
        _NAMES.get(name, words(name)): _assumption(name, value)
        for name, value in assumptions.items()
        if value is not None
    }


def _assumption(name: str, value: Any) -> str:
    if name in _CHOICES:
        return _CHOICES[name][value]
    if isinstance(value, str) and value == "claims":
        return "from each layer's own triangle, by volume-weighted factors, without a tail"
    if name == "profile":
        return f"{counted(value.height, 'row')}, with a premium of {value['premium'].sum():,.0f}"
    items = value if isinstance(value, list | tuple) else [value]
    if name in _SHARES and all(isinstance(item, int | float) and item <= 5 for item in items):
        return ", ".join(map(percent, items[:_MOST_SHARES]))
    if isinstance(value, list | tuple):
        return described({f"layer {at}": item for at, item in enumerate(value, 1)})
    return described(value)
