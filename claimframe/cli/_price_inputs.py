"""The flags of each approach to a price."""

from __future__ import annotations

import re
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import polars as pl
from cyclopts import Group, Parameter

import claimframe as cf
from claimframe._core._errors import ClaimframeError
from claimframe.cli._claims import ClaimColumns, is_saved_history
from claimframe.cli._fit import Claims
from claimframe.cli._options import Names, Reading, Switch, flag
from claimframe.cli._terms import build, law_or_family, numbers_in, terms_of

if TYPE_CHECKING:
    from claimframe.losses import ClaimHistory, LossTable
    from claimframe.pricing import Price

_FILES = {"premium", "on_level", "rate_changes", "development", "pattern"}
_OF_A_HISTORY = ("date", "by", "event", "sum_insured", "threshold", "year_end")
_A_LAW = re.compile(r"\s*[a-zA-Z_]{2,}\s*:\s*\w+\s*=")


@dataclass(frozen=True, kw_only=True)
class _WithExpenses(Claims):
    expenses: str | None = None


@Parameter(name="*", group=Group("Claim history", sort_key=2))
@dataclass(frozen=True, kw_only=True)
class Developing(ClaimColumns):
    valuation: str | None = None
    """The column that dates each row."""
    cumulative: Annotated[bool | None, Parameter(negative=["--incremental"])] = None
    """Whether each row is a claim's position or its movement."""

    def losses(
        self, data: str | None, claims: Claims, as_of: str | None, reading: Reading, *, strict: bool
    ) -> LossTable | ClaimHistory:
        """Return the claims as they were recorded, before any trend."""
        if (claims.trend is None) != (claims.to is None):
            raise ClaimframeError("--trend and --to go together.")
        claims = replace(claims, trend=None, to=None)
        source = None if data is None else reading.main_source(data)
        has_columns = self.roles().keys() - {"expenses"} or self.valuation
        if not has_columns and not (source and is_saved_history(source)):
            return _WithExpenses(**asdict(claims), expenses=self.expenses_column).build(
                data, reading
            )
        given = claims._roles(reading)
        if extra := given.keys() - set(_OF_A_HISTORY) | ({"example"} if claims.example else set()):
            raise ClaimframeError(f"{flag(min(extra))} does not go with a claim history.")
        assert source is not None
        if "date" not in given and not is_saved_history(source):
            raise ClaimframeError("Name the column of dates of loss with --date.")
        given |= {"valuation": self.valuation, "cumulative": self.cumulative, "as_of": as_of}
        history = self.history(source, given, strict=strict)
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

    def volume(self, reading: Reading) -> dict[str, Any]:
        """Return the arguments of `burning_cost` that say how large each year was."""
        names = ("premium", "on_level", "rate_changes", "policy_term", "premium_trend")
        given = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        return {n: reading.source(own) if n in _FILES else own for n, own in given.items()}

    def arguments(self, reading: Reading, others: dict[str, Price]) -> dict[str, Any]:
        """Return all its arguments. The `others` are the prices that may serve as its prior."""
        given = self.volume(reading) | {
            "development": self._development(reading),
            "method": self.method,
            "prior": self._prior(others),
            "as_of": self.as_of,
            "average": self.average,
        }
        return {name: own for name, own in given.items() if own is not None}

    def _development(self, reading: Reading) -> Any:
        if self.pattern and self.development:
            raise ClaimframeError("Give --development or --pattern, not both.")
        if self.development == "claims":
            return "claims" if self.tail is None else cf.Development(tail=self.tail)
        if self.tail is not None:
            raise ClaimframeError("--tail needs --development claims.")
        if self.pattern:
            return cf.Pattern.from_factors(reading.source(self.pattern))
        return self.development and reading.source(self.development)

    def _prior(self, others: dict[str, Price]) -> Any:
        if not self.prior or self.prior[0] in others:
            return others[self.prior[0]] if self.prior else None
        if self.prior[0] in ("exposure_rating", "model_price"):
            raise ClaimframeError(f"--prior {self.prior[0]} needs the inputs of that approach.")
        return numbers_in(self.prior, "--prior")


@Parameter(name="*", group=Group("Exposure rating", sort_key=4))
@dataclass(frozen=True, kw_only=True)
class Exposure:
    profile: str | None = None
    """A file of keys, premium and sum_insured; or for liability, of premium and limit."""
    curve: str | None = None
    """The c of a Swiss Re curve, MBBEFD terms as b=…,g=…, a law, or a file of degree and share."""
    shows: Literal["below", "above"] | None = None
    """Whether that file's shares are of the loss below each degree, or above it."""
    limit_factors: str | None = None
    """In place of a curve, a file of limit and factor."""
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
        if (self.curve is None) == (self.limit_factors is None):
            raise ClaimframeError("--profile needs --curve, such as --curve 3, or --limit-factors.")
        if self.curve is None:
            return cf.LimitFactors.from_table(reading.source(str(self.limit_factors)))
        if re.match(r"\s*[bg]\s*=", self.curve):
            return build(cf.Mbbefd, terms_of([self.curve])[1], "--curve")
        if _A_LAW.match(self.curve):
            return cf.ExposureCurve.from_severity(law_or_family([self.curve], "Law"))
        if isinstance(given := reading.number_or_source(self.curve), float):
            return cf.Mbbefd.swiss_re(given)
        if self.shows is None:
            raise ClaimframeError(
                "Say what the curve's file holds, with --shows below or --shows above."
            )
        return cf.ExposureCurve.from_table(given, shows=self.shows)


@Parameter(name="*", group=Group("Model", sort_key=5))
@dataclass(frozen=True, kw_only=True)
class Model:
    frequency: Names = None
    """A law such as poisson:mean=12, or a family; by default poisson."""
    severity: Names = None
    """A law such as pareto:shape=2,minimum=1e5, or a family to fit."""
    above: float | None = None
    """Fit the model to the claims of at least this size."""
    confidence: float | None = None
    """Add a range at this level, such as 0.9, from the errors of the fits."""
    cap_by_profile: Switch = False
    """Cut the losses off at the sums insured or limits of --profile."""

    def priced(
        self,
        losses: LossTable | None,
        volumes: Price | None,
        layers: list[Any],
        shared: dict[str, Any],
    ) -> Price:
        """`volumes` is a burning cost, whose premiums say how large each year was."""
        counts = law_or_family(self.frequency, "CountLaw") or cf.Poisson
        sizes = law_or_family(self.severity, "Law")
        is_fitted = [not isinstance(own, cf.Law | cf.CountLaw) for own in (counts, sizes)]
        if losses is None and any(is_fitted):
            raise ClaimframeError(
                "Without claims to fit, give --frequency and --severity their parameters."
            )
        if losses is not None and volumes is not None:
            losses = losses.by_event() if layers[0].per == "event" else losses
            losses = losses if self.above is None else losses.above(self.above)
            if is_fitted[0]:
                exposure = _yearly_exposure(volumes)
                counts = cf.fit_frequency(
                    losses, counts, exposure=exposure, strict=shared["strict"]
                )
                counts = counts.for_exposure(1)
            if is_fitted[1]:
                sizes = cf.fit_severity(losses, sizes, strict=shared["strict"])
        return cf.model_price(counts, sizes, layers, confidence=self.confidence, **shared)


def _yearly_exposure(experience: Price) -> pl.DataFrame | None:
    """Return each year's volume in units of the year being priced, as the burning cost has it."""
    keys = [*experience.by, "layer"]
    years = experience.detail.filter(pl.col("layer") == experience.total["layer"][0])
    if not years["on_level_premium"].count():
        return None
    years = years.join(experience.total.select(*keys, "subject_premium"), on=keys, nulls_equal=True)
    volume = pl.col("on_level_premium") / pl.col("subject_premium")
    return years.select(*experience.by, "year", exposure=volume)
