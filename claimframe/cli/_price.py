"""`claimframe price`."""

from __future__ import annotations

import re
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import polars as pl
from cyclopts import Group, Parameter

import claimframe as cf
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, warn
from claimframe._core._text_tables import table_text
from claimframe.cli._fit import Claims
from claimframe.cli._options import OUTPUT, Names, Output, Reading, flag, named_numbers
from claimframe.cli._terms import build, law_or_family, layers_from, terms_of

if TYPE_CHECKING:
    from claimframe.losses import LossTable
    from claimframe.pricing import Price

_EXAMPLE = [
    "15 xs 10,reinstatements=1:1:1:1:1:1:1",
    "25 xs 25,reinstatements=1:1:1",
    "50 xs 50,reinstatements=1:1",
    "200 xs 100,reinstatements=1",
]
NOT_DEVELOPED = Code(
    "model_not_developed",
    "Only the burning cost is developed, so the model's price is lower.",
    serious=True,
)
_FILES = {"premium", "on_level", "rate_changes", "development", "pattern"}


@Parameter(name="*", group=Group("Burning cost", sort_key=3))
@dataclass(frozen=True, kw_only=True)
class History:
    premium: str | None = None
    """A file of keys, year and premium. Without it the cost is per year of observation."""
    on_level: str | None = None
    """A file of factors on the premium, by year."""
    rate_changes: str | None = None
    """In its place, a file of date and change."""
    policy_term: float | None = None
    """For those changes, in months; 12 unless given."""
    development: str | None = None
    """A file of factors to ultimate, by year."""
    pattern: str | None = None
    """In its place, a file of keys, age and factor."""
    as_of: str | None = None
    """For a pattern, when the losses were valued."""
    average: Literal["volume", "simple"] | None = None
    """The ratio of the sums, or the mean of the yearly ratios."""

    def arguments(self, reading: Reading) -> dict[str, Any]:
        given: dict[str, Any] = {n: value for n, value in asdict(self).items() if value is not None}
        for name in given.keys() & _FILES:
            given[name] = reading.source(given[name])
        if "pattern" in given:
            if "development" in given:
                raise ClaimframeError("Give --development or --pattern, not both.")
            given["development"] = cf.Pattern.from_factors(given.pop("pattern"))
        return given


@Parameter(name="*", group=Group("Exposure rating", sort_key=4))
@dataclass(frozen=True, kw_only=True)
class Exposure:
    profile: str | None = None
    """A file of keys, sum_insured and premium."""
    curve: str | None = None
    """The c of a Swiss Re curve, MBBEFD terms as b=…,g=…, or a file of degree and share."""
    shows: Literal["below", "above"] | None = None
    """Whether that file's shares are of the loss below each degree, or above it."""
    loss_ratio: str | None = None
    """The expected loss ratio: a number, or a file by segment."""
    scale: bool | None = None
    """Whether the profile is brought to the subject premium, as it is unless you say no."""

    def rated(
        self, layers: list[Any], by: Names, reading: Reading, shared: dict[str, Any]
    ) -> Price:
        assert self.profile is not None
        return cf.exposure_rating(
            reading.source(self.profile),
            layers,
            curve=self._curve(reading),
            loss_ratio=reading.number_or_source(self.loss_ratio),
            by=by,
            scale=self.scale is not False and shared["subject_premium"] is not None,
            **shared,
        )

    def _curve(self, reading: Reading) -> Any:
        if self.curve is None:
            raise ClaimframeError("--profile needs --curve, such as --curve 3.")
        if re.match(r"\s*[bg]\s*=", self.curve):
            return build(cf.Mbbefd, terms_of([self.curve])[1], "--curve")
        if isinstance(given := reading.number_or_source(self.curve), float):
            return cf.Mbbefd.swiss_re(given)
        if self.shows is None:
            raise ClaimframeError(
                "Say what the curve's file holds, with --shows below or --shows above."
            )
        return cf.ExposureCurve.from_table(given, shows=self.shows)


def price(
    data: str | None = None,
    *,
    layer: Names = None,
    frequency: Names = None,
    severity: Names = None,
    above: float | None = None,
    subject_premium: str | None = None,
    loading: Names = None,
    weights: Names = None,
    measure: Literal["expected_loss", "rate", "initial_premium", "rate_on_line"] = "expected_loss",
    claims: Claims = Claims(),
    history: History = History(),
    exposure: Exposure = Exposure(),
    table: Annotated[
        Literal["total", "comparison", "detail", "notes"] | None, Parameter(group=OUTPUT)
    ] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Price layers by experience, by exposure and by a model: each whose inputs are given.

    ```
    claimframe price --example danish_fire
    claimframe price claims.csv --amount loss --date date --premium premium.csv \\
        --layer "400k xs 100k,reinstatements=1:1" --layer "500k xs 500k" \\
        --severity pareto --above 100000 --profile profile.csv --curve 3 --loss-ratio 0.6
    ```

    Args:
        data: A file, folder or glob with a row for each claim.
        layer: A layer such as "400k xs 100k", with any other terms of an ExcessOfLoss after
            commas. per=year makes it a stop loss. May be repeated.
        frequency: For the model, a law such as poisson:mean=12, or a family; by default poisson.
        severity: For the model, a law such as pareto:shape=2,minimum=1e5, or a family to fit.
        above: Fit the model to the claims of at least this size.
        subject_premium: The premium of the year being priced: a number, or a file by segment.
        loading: The terms of a Loading, such as std=0.1,expenses=0.05.
        weights: To blend the approaches, such as burning_cost=0.4,model_price=0.6.
        measure: What is compared and blended.
        table: The table to write, by default total. Without --out it is printed as CSV.
    """
    inputs = [data, claims.trend, subject_premium, *asdict(history).values()]
    inputs += [*asdict(exposure).values(), *(layer or []), *(frequency or []), *(severity or [])]
    output.check(inputs)
    if claims.example:
        layer = layer or _EXAMPLE
        if not severity:
            severity = ["generalized_pareto"]
            above = above or 10
    layers = layers_from(layer or [])
    losses = claims.build(data, reading) if data is not None or claims.example else None
    if losses is None:
        _refuse_without("a file of claims", **asdict(history), above=above)
    if exposure.profile is None:
        _refuse_without("--profile", **asdict(exposure))
    if not severity:
        _refuse_without("--severity", frequency=frequency, above=above)

    # Each approach is for the volume of the first that has one.
    shared: dict[str, Any] = {
        "strict": output.strict,
        "subject_premium": reading.number_or_source(subject_premium),
        "loading": build(cf.Loading, named_numbers(loading or []), "--loading"),
    }
    prices: list[Price] = []
    if losses is not None:
        prices.append(cf.burning_cost(losses, layers, **history.arguments(reading), **shared))
        shared["subject_premium"] = _subject_premium(prices[0])
    if exposure.profile is not None:
        keys = claims.by or ([] if losses is not None else None)
        prices.append(exposure.rated(layers, keys, reading, shared))
    if severity:
        prices.append(_modelled(losses, above, frequency, severity, layers, prices[:1], shared))
    if severity and (history.development or history.pattern):
        warn(NOT_DEVELOPED)
    if not prices:
        raise ClaimframeError(
            "Give a file of claims, a --profile, or a --frequency and a --severity."
        )
    _deliver(prices, named_numbers(weights) if weights else None, measure, table, output)


def _refuse_without(needed: str, **flags: object) -> None:
    for name, value in flags.items():
        if value is not None:
            raise ClaimframeError(f"{flag(name)} needs {needed}.")


def _subject_premium(price: Price) -> pl.DataFrame | None:
    table = price.total.select(*price.by, "subject_premium").unique(maintain_order=True)
    return table if table["subject_premium"].count() else None


def _modelled(
    losses: LossTable | None,
    above: float | None,
    frequency: Names,
    severity: Names,
    layers: list[Any],
    history: list[Price],
    shared: dict[str, Any],
) -> Price:
    counts = law_or_family(frequency, "CountLaw") or cf.Poisson
    sizes = law_or_family(severity, "Law")
    if losses is None:
        if isinstance(counts, type) or isinstance(sizes, type):
            raise ClaimframeError(
                "Without claims to fit, give --frequency and --severity their parameters."
            )
        return cf.model_price(counts, sizes, layers, **shared)
    if layers[0].per == "event":
        losses = losses.by_event()
    losses = losses if above is None else losses.above(above)
    if isinstance(sizes, type):
        sizes = cf.fit_severity(losses, sizes, strict=shared["strict"])
    if isinstance(counts, type):
        exposure = _yearly_exposure(history[0])
        counts = cf.fit_frequency(losses, counts, exposure=exposure, strict=shared["strict"])
        counts = counts.for_exposure(1)
    return cf.model_price(counts, sizes, layers, **shared)


def _yearly_exposure(experience: Price) -> pl.DataFrame | None:
    """Return each year's volume in units of the year being priced, as the burning cost has it."""
    keys = [*experience.by, "layer"]
    years = experience.detail.filter(pl.col("layer") == experience.total["layer"][0])
    if not years["on_level_premium"].count():
        return None
    years = years.join(experience.total.select(*keys, "subject_premium"), on=keys, nulls_equal=True)
    volume = pl.col("on_level_premium") / pl.col("subject_premium")
    return years.select(*experience.by, "year", exposure=volume)


def _deliver(
    prices: list[Price], weights: Any, measure: Any, table: str | None, output: Output
) -> None:
    comparison = cf.compare_prices(prices, weights=weights, measure=measure)

    def stacked() -> pl.DataFrame:
        parts = (
            getattr(own, table or "total")
            .clone()
            .insert_column(len(own.by), pl.lit(own.method).alias("method"))
            for own in prices
        )
        return comparison if table == "comparison" else pl.concat(parts, how="diagonal_relaxed")

    summary = [repr(own) for own in prices]
    if len(prices) > 1:
        shown = table_text(comparison.drop("limit", "retention"), len(prices[0].by) + 1)
        summary.append(f"Side by side: {measure}\n{shown}")
    output.deliver("\n\n".join(summary), stacked, asked=table is not None, result=prices)
