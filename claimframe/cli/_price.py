"""`claimframe price`, which turns its flags into the arguments of `renewal`."""

from __future__ import annotations

import re
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal

import polars as pl
from cyclopts import Group, Parameter

import claimframe as cf
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe._core._text_tables import figures_as_text, table_text
from claimframe.cli._claims import ClaimColumns, is_saved_history
from claimframe.cli._fit import Claims
from claimframe.cli._options import Names, Reading, Switch, flag, named_numbers
from claimframe.cli._output import TABLES, Output
from claimframe.cli._terms import build, files_in, law_or_family, layers_from, numbers_in, terms_of
from claimframe.io.formats._listing import exists

if TYPE_CHECKING:
    from claimframe.losses import ClaimHistory, LossTable
    from claimframe.pricing import Price

_OF_A_HISTORY = {"date", "by", "event", "threshold", "year_end", "origin_kind"}
_OF_A_HISTORY |= {"sum_insured", "policy_limit"}
_A_DISTRIBUTION = re.compile(r"\s*[a-zA-Z_]{2,}\s*:\s*\w+\s*=")
Table = Literal[
    "total", "comparison", "detail", "losses", "triangles", "sensitivity", "notes",
    "steps", "quotes", "movement",
]  # fmt: skip
_EXAMPLE = [
    "15 xs 10,reinstatements=1:1:1:1:1:1:1",
    "25 xs 25,reinstatements=1:1:1",
    "50 xs 50,reinstatements=1:1",
    "200 xs 100,reinstatements=1",
]


@dataclass(frozen=True, kw_only=True)
class _Listed(Claims):
    """The further roles of a loss table that only a price needs."""

    expenses: str | None = None
    inception: str | None = None


@Parameter(name="*", group=Group("Claim history", sort_key=2))
@dataclass(frozen=True, kw_only=True)
class Developing(ClaimColumns):
    valuation: str | None = None
    """The column that dates each row."""
    cumulative: Annotated[bool | None, Parameter(negative=["--incremental"])] = None
    """Whether each row is a claim's position or its movement."""

    def losses(
        self, data: str | None, claims: Claims, as_of: str | None, reading: Reading
    ) -> LossTable | ClaimHistory:
        """Return the claims as they were recorded, before any trend."""
        claims = replace(claims, trend=None, to=None)
        source = None if data is None else reading.main_source(data)
        has_columns = self.roles().keys() - {"expenses", "inception"} or self.valuation
        if not has_columns and not (source and is_saved_history(source)):
            return _Listed(**asdict(claims), **self.roles()).build(data, reading)
        given = claims._roles(reading)
        if extra := given.keys() - _OF_A_HISTORY | ({"example"} if claims.example else set()):
            raise ClaimframeError(f"{flag(min(extra))} does not go with a claim history.")
        assert source is not None
        if "date" not in given and not is_saved_history(source):
            raise ClaimframeError("Name the column of dates of loss with --date.")
        given |= {"valuation": self.valuation, "cumulative": self.cumulative, "as_of": as_of}
        history = self.history(source, given)
        return history.during(*claims.during) if claims.during else history


@Parameter(name="*", group=Group("Burning cost", sort_key=3))
@dataclass(frozen=True, kw_only=True)
class Experience:
    premium: str | None = None
    """A file of keys, year and premium. Without it the cost is per year of observation."""
    on_level: str | None = None
    """A file of factors on the premium, by year."""
    rate_changes: str | None = None
    """In its place, a file of date and change."""
    policy_term: float | None = None
    """For those changes, in months; 12 unless given."""
    premium_trend: float | None = None
    """The yearly inflation of what the premium is charged on, such as wages or sums insured."""
    development: str | None = None
    """The word claims, for each layer's own triangle; or a file of factors to ultimate, by year."""
    tail: float | None = None
    """For those triangles, the factor from the last age to ultimate."""
    pattern: str | None = None
    """In place of --development, a file of keys, age and factor."""
    method: Literal["chain_ladder", "bornhuetter_ferguson", "cape_cod"] | None = None
    """How each year is developed; by the chain ladder unless given."""
    prior: Names = None
    """For Bornhuetter-Ferguson: exposure_rating, model_price, or a rate for each layer."""
    as_of: str | None = None
    """When the losses were valued: for a pattern, or to cut a claim history."""
    average: Literal["volume", "simple"] | None = None
    """The ratio of the sums, or the mean of the yearly ratios."""

    def arguments(self, reading: Reading) -> dict[str, Any]:
        files = ["premium", "on_level", "rate_changes", "pattern"]
        files += ["development"] * (self.development != "claims")
        given = _with_files(asdict(self), files, reading)
        if self.prior:
            is_approach = self.prior[0] in ("exposure_rating", "model_price")
            given["prior"] = self.prior[0] if is_approach else numbers_in(self.prior, "--prior")
        return given


def _with_files(flags: dict[str, Any], names: list[str], reading: Reading) -> dict[str, Any]:
    return flags | {name: reading.source(flags[name]) for name in names if flags[name] is not None}


@Parameter(name="*", group=Group("Exposure rating", sort_key=4))
@dataclass(frozen=True, kw_only=True)
class Exposure:
    profile: str | None = None
    """A file of keys, premium and sum_insured; or for liability, of premium and limit."""
    curve: str | None = None
    """The c of a Swiss Re curve, MBBEFD terms as b=…,g=…, a distribution, or a file of degree and
    share."""
    shows: Literal["below", "above"] | None = None
    """Whether that file's shares are of the loss below each degree, or above it."""
    limit_factors: str | None = None
    """In place of a curve, a file of limit and factor."""
    loss_ratio: str | None = None
    """The expected loss ratio: a number, or a file by segment."""
    scale: bool | None = None
    """Whether the profile is brought to the subject premium, as it is unless you say no."""

    def arguments(self, reading: Reading) -> dict[str, Any]:
        given = _with_files(asdict(self), ["profile", "limit_factors"], reading)
        loss_ratio = reading.number_or_source(self.loss_ratio)
        return given | {"curve": self._curve(reading), "loss_ratio": loss_ratio}

    def _curve(self, reading: Reading) -> Any:
        if self.curve and re.match(r"\s*[bg]\s*=", self.curve):
            return build(cf.Mbbefd, terms_of([self.curve])[1], "--curve")
        if self.curve and _A_DISTRIBUTION.match(self.curve):
            return law_or_family([self.curve], "Law")
        return reading.number_or_source(self.curve)


@Parameter(name="*", group=Group("Model", sort_key=5))
@dataclass(frozen=True, kw_only=True)
class Model:
    frequency: Names = None
    """A distribution such as poisson:mean=12, or a family; by default poisson."""
    severity: Names = None
    """A distribution such as pareto:shape=2,minimum=1e5, or a family to fit."""
    above: float | None = None
    """Fit the model to the claims of at least this size."""
    confidence: float | None = None
    """Add a range at this level, such as 0.9, from the errors of the fits."""
    cap_by_profile: Switch = False
    """Cut the losses off at the sums insured or limits of --profile."""

    def arguments(self) -> dict[str, Any]:
        counts = law_or_family(self.frequency, "CountLaw")
        return asdict(self) | {"frequency": counts, "severity": law_or_family(self.severity, "Law")}


@Parameter(name="*", group=Group("Selection", sort_key=6))
@dataclass(frozen=True, kw_only=True)
class Selection:
    weights: Names = None
    """The word credibility, or such as burning_cost=0.4,model_price=0.6. By layer: 0.6:0.2.
    With quote=0,credibility=1 the quote is only shown."""
    half_credibility: float | None = None
    """The expected number of losses at which experience gets half the weight; 10 unless given."""
    quote: Names = None
    """The market's initial premium for each layer, such as 420k,none,150k, or a file. The selected
    price is judged at it."""
    expected_loss: Names = None
    """Your own selection for each layer, written as --quote is. It needs --reason."""
    loss_cost: Names = None
    """The same as a share of the subject premium, such as 0.028."""
    reason: str | None = None
    """Why these weights, or that selection."""
    previous: str | None = None
    """Last year's saved price, for the movement and the rate change."""
    expiring: Names = None
    """The initial premiums that were paid for last year's layers, if not those of that price."""
    save: str | None = None
    """Save the selected price here, for next year's --previous."""

    def arguments(self, reading: Reading) -> dict[str, Any]:
        given = {name: value for name, value in asdict(self).items() if value is not None}
        for name in given.keys() & {"quote", "expected_loss", "loss_cost", "expiring"}:
            given[name] = _numbers_or_file(given[name], flag(name), reading)
        return given | {"weights": self._weights()} if self.weights else given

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

    Each approach runs if its inputs are given, and they are shown side by side. Any flag of the
    selection also gives one price, weighted by credibility unless --weights says otherwise. A
    whole renewal is best kept in a --config file.

    ```
    claimframe price --example danish_fire --weights credibility
    claimframe price claims.csv --amount loss --date date --premium premium.csv \\
        --layer "400k xs 100k,reinstatements=1:1" --layer "500k xs 500k" \\
        --severity pareto --above 100000 --profile profile.csv --curve 3 --loss-ratio 0.6
    claimframe price --config job.toml --previous 2025.price --save 2026.price --quote 300k,190k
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
    for flags in (experience, exposure, model, replace(selection, save=None)):
        for value in asdict(flags).values():
            inputs += value if isinstance(value, list) else [value]
    output.check([*inputs, *(payments or [])], table, {"--save": selection.save})
    if "movement" in (table or ()) and selection.previous is None:
        raise ClaimframeError("--table movement needs --previous, last year's saved price.")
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
    chosen = selection.arguments(reading)
    is_selected = bool(chosen) or "quotes" in (table or ())
    quote = chosen.get("quote") if selection.weights else chosen.pop("quote", None)
    chosen.pop("save", None)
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
        **(chosen if is_selected else only_shown),
    )
    valuation = None if losses is None else losses.basis.valued
    prices = found.approaches or {found.method: found}
    shown = _Shown(prices, found if is_selected else None, quote, measure)
    output.write(
        shown.summary(),
        table,
        shown.table,
        result=found if is_selected else list(found.approaches.values()),
        notes=shown.notes,
        valuation=valuation,
        saves=[(selection.save, found.save)],
    )


def _numbers_or_file(given: Names, option: str, reading: Reading) -> Any:
    if not given:
        return None
    is_file = re.search(r"\.[a-zA-Z]|/", given[0]) or exists(given[0])
    if is_file:
        return reading.source(given[0])
    parts = [part.strip() for word in given for part in re.split(r"[,:]", word) if part.strip()]
    return [None if part.lower() == "none" else numbers_in([part], option)[0] for part in parts]


@dataclass(frozen=True)
class _Shown:
    """The approaches, and the one price if there is one. That may be the only approach."""

    prices: dict[str, Price]
    selected: Price | None
    quote: Any
    measure: Any

    @property
    def blend(self) -> list[Price]:
        return [self.selected] if self.selected and self.selected.approaches else []

    @cached_property
    def comparison(self) -> pl.DataFrame:
        with quietly() if self.blend else nullcontext():  # which has warned of what it blends
            comparison = cf.compare_prices(self.prices, measure=self.measure)
        return comparison.hstack([one.total[self.measure].alias("blended") for one in self.blend])

    def table(self, name: str | None) -> pl.DataFrame:
        """A table by approach has the selected price too, as `select_price`."""
        from claimframe.pricing.base._costing import stacked

        if name == "comparison":
            return self.comparison
        if name in ("losses", "triangles"):
            return pl.DataFrame(getattr(next(iter(self.prices.values())), name))
        if self.selected and name in ("quotes", "movement"):
            return self.selected.at(self.quote) if name == "quotes" else self.selected.movement
        prices = [*self.prices.values(), *self.blend]
        return stacked(((price.method, price) for price in prices), name or "total")

    def notes(self) -> pl.DataFrame:
        """A selection repeats the notes of its approaches, behind their names."""
        rows, is_selected = self.table("notes"), pl.col("method") == "select_price"
        theirs = rows.filter(~is_selected)["message"].unique().to_list()
        return rows.filter(~(is_selected & pl.col("message").str.contains_any(theirs or ["\0"])))

    def summary(self) -> str:
        first, *others = [*self.blend, *self.prices.values()]
        texts, labels = [repr(first)], len(first.by) + 1
        if hasattr(first, "movement"):
            texts.append(f"Movement of the expected loss\n{table_text(first.movement, labels)}")
        if self.quote is not None:
            judged = figures_as_text(self.table("quotes")).rename({"rate_change": "rate change"})
            texts.append(f"At the quote\n{table_text(judged, labels)}")
        texts += map(repr, others)
        if len(self.prices) > 1:
            side_by_side = table_text(self.comparison.drop("limit", "retention"), labels)
            texts.append(f"Side by side: {self.measure}\n{side_by_side}")
        return "\n\n".join(texts)
