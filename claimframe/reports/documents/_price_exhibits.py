"""The exhibits of prices."""

from __future__ import annotations

from typing import Any

import polars as pl

from claimframe._core._notes import quietly
from claimframe.pricing import Price, compare_prices
from claimframe.reports.charts._canvas import Choice, members_of
from claimframe.reports.charts._pricing_charts import named
from claimframe.reports.documents._exhibit import Exhibit, described, money


def exhibit_of(result: Any) -> Exhibit | None:
    members = members_of(result)
    if members and all(isinstance(member, Price) for member in members):
        return _of_prices(named(result))
    return None


def _of_prices(prices: dict[str, Price]) -> Exhibit:
    first = next(iter(prices.values()))

    def stacked(table: str) -> pl.DataFrame:
        parts = (
            getattr(p, table).clone().insert_column(len(p.by), pl.lit(n).alias("method"))
            for n, p in prices.items()
        )
        return pl.DataFrame(pl.concat(parts, how="diagonal_relaxed"))

    sums = (
        None if p.total["initial_premium"].has_nulls() else float(p.total["initial_premium"].sum())
        for p in prices.values()
    )
    figures = dict(
        zip((f"initial premium by {name}" for name in prices), money(*sums), strict=True)
    )
    assumptions = {layer.label: repr(layer) for layer in first.layers}
    tables = {"total": stacked("total")}
    charts: list[tuple[Any, str, Choice]] = [(prices, "tower", Choice())]
    if len(prices) > 1:
        with quietly():
            tables["comparison"] = compare_prices(prices)
    for name, price in prices.items():
        given = {**price._assumptions, "loading": price.loading}
        assumptions |= {
            f"{name}: {term}": described(value)
            for term, value in given.items()
            if value is not None
        }
        tables[f"detail, {name}"] = price.detail
        if price.method == "burning_cost":
            charts += [
                (price, "years", Choice(layer=label))
                for label in price.total["layer"].unique(maintain_order=True)[:5]
            ]
    inputs = [value for price in prices.values() for value in price._assumptions.values()]
    title = first._heading() if len(prices) == 1 else f"Prices by {', '.join(prices)}"
    return Exhibit(title, figures, assumptions, tables, inputs, charts, stacked("notes"))
