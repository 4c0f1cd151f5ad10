"""`claimframe price`."""

from __future__ import annotations

import re
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal

import polars as pl
from cyclopts import Group, Parameter

import claimframe as cf
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe._core._text_tables import table_text
from claimframe.cli._fit import Claims
from claimframe.cli._options import Names, Reading, flag, named_numbers
from claimframe.cli._output import TABLES, Output
from claimframe.cli._price_inputs import Developing, Experience, Exposure, Model
from claimframe.cli._terms import build, files_in, layers_from, numbers_in
from claimframe.io.formats._listing import exists

if TYPE_CHECKING:
    from claimframe.pricing import Price

Table = Literal["total", "comparison", "detail", "losses", "triangles", "sensitivity", "notes"]

_EXAMPLE = [
    "15 xs 10,reinstatements=1:1:1:1:1:1:1",
    "25 xs 25,reinstatements=1:1:1",
    "50 xs 50,reinstatements=1:1",
    "200 xs 100,reinstatements=1",
]


@Parameter(name="*", group=Group("Selection", sort_key=6))
@dataclass(frozen=True, kw_only=True)
class Selection:
    weights: Names = None
    """The word credibility, or such as burning_cost=0.4,model_price=0.6. By layer: 0.6:0.2.
    With quote=0,credibility=1 the quote is only shown."""
    half_credibility: float | None = None
    """The expected number of losses at which experience gets half the weight; 10 unless given."""
    quote: Names = None
    """The market's initial premium for each layer, such as 420k,150k, or a file."""
    reason: str | None = None
    """Why these weights."""

    def arguments(self, reading: Reading) -> dict[str, Any]:
        given = {name: value for name, value in asdict(self).items() if value is not None}
        if not self.weights:
            if given:
                raise ClaimframeError(f"{flag(next(iter(given)))} needs --weights.")
            return {}
        quote = _numbers_or_file(self.quote, "--quote", reading)
        return given | {"weights": self._weights(), "quote": quote}

    def _weights(self) -> Any:
        text = ",".join(self.weights or [])
        if text.strip() == "credibility":
            return "credibility"
        before, *pairs = re.split(r"([A-Za-z_]\w*)\s*=", text)
        if before.strip() or not pairs:
            raise ClaimframeError(f"--weights is credibility, or NAME=NUMBER, not {text!r}.")
        weights = [numbers_in([part], "--weights") for part in pairs[1::2]]
        return {
            name: numbers[0] if len(numbers) == 1 else numbers
            for name, numbers in zip(pairs[::2], weights, strict=True)
        }


def price(
    data: str | None = None,
    *,
    layer: Names = None,
    subject_premium: str | None = None,
    loading: Names = None,
    claims_expenses: float | None = None,
    payments: Names = None,
    discount: str | None = None,
    measure: Literal["expected_loss", "rate", "initial_premium", "rate_on_line"] = "expected_loss",
    claims: Claims = Claims(),
    developing: Developing = Developing(),
    experience: Experience = Experience(),
    exposure: Exposure = Exposure(),
    model: Model = Model(),
    selection: Selection = Selection(),
    table: Annotated[list[Table] | None, TABLES] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Price layers by experience, by exposure and by a model, and select one price.

    Each approach runs if its inputs are given. A whole renewal is best kept in a --config file.

    ```
    claimframe price --example danish_fire --weights credibility
    claimframe price claims.csv --amount loss --date date --premium premium.csv \\
        --layer "400k xs 100k,reinstatements=1:1" --layer "500k xs 500k" \\
        --severity pareto --above 100000 --profile profile.csv --curve 3 --loss-ratio 0.6
    ```

    Args:
        data: A file, folder or glob with a row for each claim, or for each of its movements.
        layer: A layer such as "400k xs 100k", with any other terms of an ExcessOfLoss after
            commas, such as index=0.03,franchise=0.1. per=year makes it a stop loss. May repeat.
        subject_premium: The premium of the year being priced: a number, or a file by segment.
        loading: The terms of a Loading, such as std=0.1,expenses=0.05.
        claims_expenses: For the exposure rating and the model, the claims' expenses as a share of
            their losses. By default it is that of the claims that reach each layer.
        payments: The share of the layers' losses that is paid in each year, such as 0.2,0.5,0.3,
            or a file of age and factor. An index clause and --discount need it.
        discount: A yearly rate, or a file of years and rate, at which the losses are discounted.
        measure: What is shown side by side.
        table: The table to write, by default total. Without --out it is printed as CSV.
    """
    inputs = [data, claims.trend, subject_premium, discount, *files_in(layer or [])]
    for flags in (experience, exposure, model, selection):
        for value in asdict(flags).values():
            inputs += value if isinstance(value, list) else [value]
    output.check([*inputs, *(payments or [])], table)
    if claims.example:
        layer = layer or _EXAMPLE
        if not model.severity:
            model = replace(model, severity=["generalized_pareto"], above=model.above or 10)
    layers = layers_from(layer or [])
    losses = None
    if data is not None or claims.example:
        losses = developing.losses(data, claims, experience.as_of, reading)
    elif not (exposure.profile or model.severity):
        raise ClaimframeError(
            "Give a file of claims, a --profile, or a --frequency and a --severity."
        )
    first = "exposure_rating" if exposure.profile else "model_price"
    only_shown = {"weights": {first if losses is None else "burning_cost": 1}}
    found = cf.renewal(
        losses,
        layers,
        trend=reading.number_or_source(claims.trend),
        to=claims.to,
        subject_premium=reading.number_or_source(subject_premium),
        loading=build(cf.Loading, named_numbers(loading or []), "--loading"),
        claims_expenses=claims_expenses,
        payments=_numbers_or_file(payments, "--payments", reading),
        discount=reading.number_or_source(discount),
        **experience.arguments(reading),
        **exposure.arguments(reading),
        **model.arguments(),
        **(selection.arguments(reading) or only_shown),
    )
    valuation = None if losses is None else losses.basis.valued
    selected = found if selection.weights else None
    _write(found.approaches, selected, measure, table, output, valuation)


def _numbers_or_file(given: Names, option: str, reading: Reading) -> Any:
    if not given:
        return None
    is_file = re.search(r"\.[a-zA-Z]|/", given[0]) or exists(given[0])
    return reading.source(given[0]) if is_file else numbers_in(given, option)


def _stacked(prices: list[Price], table: str) -> pl.DataFrame:
    parts = (
        getattr(one, table).clone().insert_column(len(one.by), pl.lit(one.method).alias("method"))
        for one in prices
    )
    return pl.DataFrame(pl.concat(parts, how="diagonal_relaxed"))


def _write(
    prices: dict[str, Price],
    selected: Price | None,
    measure: Any,
    tables: list[Table] | None,
    output: Output,
    valuation: date | None,
) -> None:
    """Every table that is written has the selected price that is printed, as `select_price`."""
    with quietly() if selected else nullcontext():  # a selection has warned of what it blends
        comparison = cf.compare_prices(prices, measure=measure)
    if selected is not None:
        comparison = comparison.with_columns(blended=selected.total[measure])
    first, last = next(iter(prices.values())), [selected] if selected else []

    def table_of(name: str | None) -> pl.DataFrame:
        if name == "comparison":
            return comparison
        if name in ("losses", "triangles"):
            return pl.DataFrame(getattr(first, name))
        return _stacked([*prices.values(), *last], name or "total")

    def notes() -> pl.DataFrame:
        """A selection repeats the notes of its approaches, behind their names."""
        rows, is_selected = table_of("notes"), pl.col("method") == "select_price"
        theirs = rows.filter(~is_selected)["message"].unique().to_list()
        return rows.filter(~(is_selected & pl.col("message").str.contains_any(theirs or ["\0"])))

    summary = [repr(one) for one in [*last, *prices.values()]]
    if len(prices) > 1:
        side_by_side = table_text(comparison.drop("limit", "retention"), len(first.by) + 1)
        summary.append(f"Side by side: {measure}\n{side_by_side}")
    result = selected or list(prices.values())
    output.write(
        "\n\n".join(summary), tables, table_of, result=result, notes=notes, valuation=valuation
    )
