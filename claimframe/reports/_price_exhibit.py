"""The exhibit of a price, or of several side by side, with the words that explain its tables."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from claimframe._core._basis import common
from claimframe._core._exhibit import Exhibit, basis_of, money
from claimframe._core._notes import quietly
from claimframe._core._text_tables import figures_as_text
from claimframe._core._words import names_in_words, words
from claimframe.pricing import Price, compare_prices
from claimframe.pricing._workings import Workings, judged_quotes, terms_of, workings_of
from claimframe.pricing.base._costing import stacked
from claimframe.pricing.base._layer_notes import with_layers_named
from claimframe.pricing.treaties._programme import first_overlap

_RATES = (
    "The loss cost rate is the expected loss over the subject premium. The premium rate is the "
    "premium over the subject premium, and is the rate to quote."
)
_STEPS = (
    "Each row adds up from left to right. The technical premium is all the premium that the layer "
    "needs. What reinstatements are expected to bring comes off it."
)
_RANGE = (
    "The low and the high expected loss bound a {} confidence interval, for the error in the "
    "fitted parameters alone. A single year's loss varies far more."
)
_TYPED = (
    "An expected loss was typed in place of the approaches' blend. The assumptions show both, and "
    "the premium keeps the blend's margin."
)
_MEANINGS = {  # of columns, for a caption wherever they are used
    "swing_premium": "A swing-rated layer has one premium, the swing premium that its terms should "
    "bring.",
    "swing": "Swing is what a swing rate is expected to bring, less what the layer needs.",
    "expected_in_experience": "The losses expected in the experience are that n: the number of "
    "losses in the layer that the past years should show by now, if the others are right.",
}
_LEADS = {
    "movement": "Each row adds up from the previous price's expected loss to this one's.",
    "quotes": "What the reinsurer can expect at each premium, if the expected loss is as priced. "
    "The ratios are on all premiums, with reinstatements, and are not discounted. The combined "
    "ratio adds expenses and brokerage. The expected deficit is the mean of the losing results, "
    "with 0 for the others.",
    "sensitivity": "Each row works the expected loss out again with one change.",
    "build_up": "In shares of the ceded premium. The first parts add up to the loss ratio, and "
    "the margin is what that, the commission and the expenses leave of 100%.",
    "outcomes": "The year's gross loss ratio stays below each figure with this probability. The "
    "other columns are the treaty's in such a year.",
}
_PROPORTIONAL = (
    "The initial premium is the ceded premium. The loss ratio, the commission and the margin are "
    "expected shares of it."
)
_FITTED = (
    "A fitted parameter does not move alone: the others follow as far as their errors are "
    "correlated with its own, so that the fit still suits the claims. A higher scale can thus "
    "bring a lighter tail, and lower the loss of a high layer."
)


@dataclass(frozen=True, eq=False)
class Prices:
    """The approaches by name, and the selection among them if there is one."""

    approaches: Mapping[str, Price]
    selected: Price | None

    @property
    def first(self) -> Price:
        return self.selected or next(iter(self.approaches.values()))

    @property
    def is_one(self) -> bool:
        """Whether `first` is the only price, and not just one of several."""
        return self.selected is not None or len(self.approaches) == 1

    @cached_property
    def workings(self) -> dict[str, Workings]:
        return {name: workings_of(price) for name, price in self.approaches.items()}

    @cached_property
    def of_first(self) -> Workings:
        return workings_of(self.selected) if self.selected else next(iter(self.workings.values()))

    def table_name(self, kind: str, name: str) -> str:
        """Return the name of one approach's table, such that a worksheet can bear it."""
        names = [other.lower() for other in self.approaches]
        if re.fullmatch(r"[\w, ]{1,20}", name) and names.count(name.lower()) == 1:
            return f"{kind}, {name}"
        return f"{kind}, approach {list(self.approaches).index(name) + 1}"

    def table(self, name: str) -> pl.DataFrame:
        """Return the selection's table, or else each approach's under the column `method`."""
        if self.selected is not None:
            return pl.DataFrame(getattr(self.selected, name))
        return stacked(self.approaches.items(), name)


def price_exhibit(prices: Prices) -> Exhibit:
    approaches, selected, first = prices.approaches, prices.selected, prices.first
    assumptions, of_first, inputs = terms_of(first), prices.of_first, []
    title, tables = of_first.heading, {name: prices.table(name) for name in ("total", "steps")}
    if selected is not None:
        tables["approaches"] = selected.detail
        assumptions |= of_first.assumptions
    elif len(approaches) > 1:
        title = f"Prices by {names_in_words(', '.join(approaches))}"
        with quietly():
            tables["comparison"] = compare_prices(approaches)
    tables |= _against_others(first) if prices.is_one else {}
    tables["sensitivity"] = prices.table("sensitivity")
    captions = _captions(tables, prices)
    for name, workings in prices.workings.items():
        assumptions |= {f"{name}: {term}": text for term, text in workings.assumptions.items()}
        tables |= {prices.table_name(kind, name): rows for kind, rows in workings.tables.items()}
        captions[prices.table_name("detail", name)] = workings.steps
        inputs += workings.inputs
    inputs += of_first.inputs if selected else []
    # Alternatives that overlap have no sum.
    figures = {} if first_overlap(first.layers) else _figures(prices, of_first.subject.sum())
    basis = basis_of(selected) if selected else common(map(basis_of, approaches.values()))
    notes = prices.table("notes")
    return Exhibit(title, tables, figures, assumptions, basis, notes, inputs, captions=captions)


def proportional_exhibit(price: Price) -> Exhibit:
    workings, total = workings_of(price), price.total
    tables = {"total": total.drop("rate", "premium_rate"), "build_up": price.build_up}
    tables |= {"outcomes": price.outcomes, **_against_others(price), "by_origin": price.detail}
    figures = {}
    if total.height == 1:
        shares = ("loss_ratio", "commission", "margin", "chance_of_loss")
        texts = figures_as_text(total.select(shares)).row(0, named=True)
        figures = money({"ceded premium": total["initial_premium"][0]})
        figures |= {words(name): text for name, text in texts.items()}
    return Exhibit(
        workings.heading,
        tables | {"sensitivity": price.sensitivity},
        figures,
        terms_of(price) | workings.assumptions,
        notes=with_layers_named(price.notes, price.layers),
        inputs=workings.inputs,
        charts=["years", "outcomes", *["movement"] * ("movement" in tables)],
        captions=_LEADS | {"total": _PROPORTIONAL, "by_origin": workings.steps},
    )


def _against_others(price: Price) -> dict[str, pl.DataFrame]:
    """Return the tables that set a price against quotes and against the previous price."""
    tables = {"quotes": judged_quotes(price), "movement": getattr(price, "movement", None)}
    return {name: table for name, table in tables.items() if table is not None}


def _captions(tables: Mapping[str, pl.DataFrame], prices: Prices) -> dict[str, str]:
    stated = (workings.assumptions for workings in prices.workings.values())
    levels = dict.fromkeys(filter(None, (each.get(words("confidence")) for each in stated)))
    meanings = _MEANINGS | {"lower": _RANGE.format(" or ".join(levels))}
    rates = _RATES if tables["total"]["premium_rate"].count() else ""
    leads = {"total": rates, "steps": _STEPS}
    leads |= {name: _LEADS[name] for name in _LEADS.keys() & tables.keys()}
    if prices.of_first.is_typed.any():
        leads["total"] = f"{_TYPED} {rates}".strip()
    if tables["sensitivity"]["change"].str.contains("standard error").any():
        leads["sensitivity"] += f" {_FITTED}"
    if prices.selected is not None:
        leads["approaches"] = f"The weights are {prices.of_first.assumptions['weights']}."

    def caption(lead: str, table: pl.DataFrame) -> str:
        used = (column.name for column in table.select(pl.col(pl.Float64)) if column.abs().sum())
        return " ".join(filter(None, [lead, *map(meanings.get, used)]))

    return {name: caption(lead, tables[name]) for name, lead in leads.items()}


def _figures(prices: Prices, subject: float) -> dict[str, str]:
    def whole(column: pl.Series) -> float | None:
        return None if column.has_nulls() else float(column.sum())

    total = prices.first.total
    premium = "expected premium" if "swing_premium" in total.columns else "initial premium"
    if not prices.is_one:
        by_each = prices.approaches.items()
        return money({f"{premium} by {n}": whole(p.steps["premium"]) for n, p in by_each})
    amount, loss = whole(prices.first.steps["premium"]), whole(total["expected_loss"])
    by_one = f"{premium} by {next(iter(prices.approaches))}"
    sums = {f"selected {premium}" if prices.selected else by_one: amount, "expected loss": loss}
    if reinstatements := whole(total["reinstatement_premium"]):
        sums["expected reinstatement premium"] = reinstatements
    first, second, *others = money(sums).items()
    if amount is None or loss is None or not subject > 0:
        return dict([first, second, *others])
    rates = ("premium rate", f"{amount / subject:.2%}"), ("loss cost rate", f"{loss / subject:.2%}")
    return dict([first, rates[0], second, rates[1], *others]) | money({"subject premium": subject})
