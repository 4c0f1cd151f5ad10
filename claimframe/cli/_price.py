"""`claimframe price`."""

from __future__ import annotations

import re
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import polars as pl
from cyclopts import Group, Parameter

import claimframe as cf
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, quietly, warn
from claimframe._core._text_tables import table_text
from claimframe.cli._fit import Claims
from claimframe.cli._options import OUTPUT, Names, Output, Reading, flag, named_numbers
from claimframe.cli._price_inputs import Developing, Experience, Exposure, Model
from claimframe.cli._terms import build, files_in, layers_from, numbers_in

if TYPE_CHECKING:
    from claimframe.losses import ClaimHistory, LossTable
    from claimframe.pricing import Price

Table = Literal["total", "comparison", "detail", "losses", "triangles", "sensitivity", "notes"]

_EXAMPLE = [
    "15 xs 10,reinstatements=1:1:1:1:1:1:1",
    "25 xs 25,reinstatements=1:1:1",
    "50 xs 50,reinstatements=1:1",
    "200 xs 100,reinstatements=1",
]
NOT_DEVELOPED = Code(
    "model_not_developed",
    "Only the burning cost is developed, so the model's price is lower. A claim history "
    "would develop both.",
    serious=True,
)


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

    def selected(self, prices: dict[str, Price], reading: Reading, *, strict: bool) -> Price | None:
        if not self.weights:
            _refuse_without("--weights", **asdict(self))
            return None
        given: dict[str, Any] = dict(prices)
        if self.quote:
            is_file = re.search(r"\.[a-zA-Z]", self.quote[0])
            given["quote"] = (
                reading.source(self.quote[0]) if is_file else numbers_in(self.quote, "--quote")
            )
        options: dict[str, Any] = {"reason": self.reason, "strict": strict}
        if self.half_credibility is not None:
            options["half_credibility"] = self.half_credibility
        return cf.select_price(given, weights=self._weights(), **options)

    def _weights(self) -> Any:
        text = ",".join(self.weights or [])
        if text.strip() == "credibility":
            return "credibility"
        before, *pairs = re.split(r"([A-Za-z_]\w*)\s*=", text)
        if before.strip() or not pairs:
            raise ClaimframeError(f"--weights is credibility, or NAME=NUMBER, not {text!r}.")
        weights = [numbers_in([own], "--weights") for own in pairs[1::2]]
        return {
            name: own[0] if len(own) == 1 else own
            for name, own in zip(pairs[::2], weights, strict=True)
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
    table: Annotated[Table | None, Parameter(group=OUTPUT)] = None,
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
            their losses. By default it is that of the claims.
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
    output.check([*inputs, *(payments or [])])
    if claims.example:
        layer = layer or _EXAMPLE
        if not model.severity:
            model = replace(model, severity=["generalized_pareto"], above=model.above or 10)
    layers = layers_from(layer or [])
    losses = None
    if data is not None or claims.example:
        losses = developing.losses(data, claims, experience.as_of, reading, strict=output.strict)
    _check_inputs(losses is not None, experience, exposure, model)

    job = _Job(
        losses=losses,
        layers=layers,
        trend={"trend": reading.number_or_source(claims.trend), "to": claims.to},
        experience=experience,
        exposure=exposure,
        model=model,
        claims_expenses=claims_expenses,
        payments=_payments(payments, discount, layers, reading),
        reading=reading,
    )
    prices = job.prices(
        strict=output.strict,
        subject_premium=reading.number_or_source(subject_premium),
        loading=build(cf.Loading, named_numbers(loading or []), "--loading"),
    )
    if discount is not None:
        rate = reading.number_or_source(discount)
        prices = {name: own.discounted(job.payments, rate) for name, own in prices.items()}
    _deliver(
        prices, selection.selected(prices, reading, strict=output.strict), measure, table, output
    )


def _refuse_without(needed: str, **flags: object) -> None:
    for name, value in flags.items():
        if value is not None and not (value is False and name == "cap_by_profile"):
            raise ClaimframeError(f"{flag(name)} needs {needed}.")


def _check_inputs(
    has_losses: bool, experience: Experience, exposure: Exposure, model: Model
) -> None:
    if not has_losses:
        _refuse_without("a file of claims", **asdict(experience), above=model.above)
    if exposure.profile is None:
        _refuse_without("--profile", **asdict(exposure), cap_by_profile=model.cap_by_profile)
    if not model.severity:
        _refuse_without("--severity", **asdict(model))
    if not (has_losses or exposure.profile or model.severity):
        raise ClaimframeError(
            "Give a file of claims, a --profile, or a --frequency and a --severity."
        )


def _payments(given: Names, discount: str | None, layers: list[Any], reading: Reading) -> Any:
    if not given:
        _refuse_without("--payments", discount=discount)
        return None
    if discount is None and not any(layer.index for layer in layers):
        raise ClaimframeError("--payments needs --discount, or a layer with an index clause.")
    if re.search(r"\.[a-zA-Z]", given[0]):
        return cf.Pattern.from_factors(reading.source(given[0]))
    return numbers_in(given, "--payments")


@dataclass(frozen=True, kw_only=True)
class _Job:
    losses: LossTable | ClaimHistory | None
    layers: list[Any]
    trend: dict[str, Any]
    experience: Experience
    exposure: Exposure
    model: Model
    claims_expenses: float | None
    payments: Any
    reading: Reading

    def prices(self, **shared: Any) -> dict[str, Price]:
        """All are for one volume. The burning cost is made last, since it may take a prior."""
        volumes = None
        if self.losses is not None:
            volume = self.experience.volume(self.reading)
            with quietly():
                volumes = cf.burning_cost(
                    self.losses, self.layers, **volume, **self.trend, **shared
                )
            shared["subject_premium"] = _subject_premium(volumes)
        others = self._by_laws(volumes, shared)
        if self.losses is None:
            return others
        own = self.experience.arguments(self.reading, others)
        burning_cost = cf.burning_cost(self.losses, self.layers, **own, **self.trend, **shared)
        return {"burning_cost": burning_cost, **others}

    def _by_laws(self, volumes: Price | None, shared: dict[str, Any]) -> dict[str, Price]:
        shared = shared | {"claims_expenses": self._expense_ratio()}
        if any(layer.index for layer in self.layers):
            shared["payments"] = self.payments
        prices = {}
        if self.exposure.profile is not None:
            keys = None if self.losses is None else self.losses.by
            prices["exposure_rating"] = self.exposure.rated(self.layers, keys, self.reading, shared)
        if self.model.cap_by_profile:
            shared["profile"] = self.reading.source(str(self.exposure.profile))
        if self.model.severity:
            prices["model_price"] = self.model.priced(self._to_fit(), volumes, self.layers, shared)
        return prices

    def _expense_ratio(self) -> Any:
        """Where the claims have expenses, every approach must cover them, to be comparable."""
        if self.claims_expenses is not None or self.losses is None:
            return self.claims_expenses or 0.0
        from claimframe.pricing.model._layer_model import expenses_by_layer

        losses = self.losses if isinstance(self.losses, cf.LossTable) else self.losses.losses()
        return expenses_by_layer(losses._claims, self.layers)

    def _to_fit(self) -> LossTable | None:
        losses = self.losses
        if losses is not None and self.trend["to"]:
            losses = losses.trend(**self.trend)
        is_developed = self.experience.development or self.experience.pattern
        if isinstance(losses, cf.ClaimHistory):
            return losses.ultimate_losses() if is_developed else losses.losses()
        if is_developed:
            warn(NOT_DEVELOPED)
        return losses


def _subject_premium(price: Price) -> pl.DataFrame | None:
    table = price.total.select(*price.by, "subject_premium").unique(maintain_order=True)
    return table if table["subject_premium"].count() else None


def _deliver(
    prices: dict[str, Price],
    selected: Price | None,
    measure: Any,
    table: str | None,
    output: Output,
) -> None:
    """Every table that is written has the selected price that is printed, as `select_price`."""
    compared = prices if selected is None else selected.approaches
    with quietly() if selected else nullcontext():  # a selection has warned of the volumes
        comparison = cf.compare_prices(compared, measure=measure)
    if selected is not None:
        comparison = comparison.with_columns(blended=selected.total[measure])

    def stacked() -> pl.DataFrame:
        if table == "comparison":
            return comparison
        if table in ("losses", "triangles"):
            chosen: pl.DataFrame = getattr(next(iter(prices.values())), table)
            return chosen
        parts = (
            getattr(own, table or "total")
            .clone()
            .insert_column(len(own.by), pl.lit(own.method).alias("method"))
            for own in [*compared.values(), *filter(None, [selected])]
        )
        return pl.DataFrame(pl.concat(parts, how="diagonal_relaxed"))

    summary = [repr(own) for own in [*filter(None, [selected]), *compared.values()]]
    if len(compared) > 1:
        keys = len(next(iter(prices.values())).by) + 1
        summary.append(
            f"Side by side: {measure}\n{table_text(comparison.drop('limit', 'retention'), keys)}"
        )
    result = selected or list(prices.values())
    output.deliver("\n\n".join(summary), stacked, asked=table is not None, result=result)
