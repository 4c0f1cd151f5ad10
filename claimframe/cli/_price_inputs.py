"""The flags of each approach to a price."""

from __future__ import annotations

import re
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Group, Parameter

import claimframe as cf
from claimframe._core._errors import ClaimframeError
from claimframe.cli._claims import ClaimColumns, is_saved_history
from claimframe.cli._fit import Claims
from claimframe.cli._options import Names, Reading, Switch, flag
from claimframe.cli._terms import build, law_or_family, numbers_in, terms_of

if TYPE_CHECKING:
    from claimframe.losses import ClaimHistory, LossTable

_OF_A_HISTORY = ("date", "by", "event", "sum_insured", "threshold", "year_end", "origin_kind")
_A_DISTRIBUTION = re.compile(r"\s*[a-zA-Z_]{2,}\s*:\s*\w+\s*=")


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
        self, data: str | None, claims: Claims, as_of: str | None, reading: Reading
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
        counts, sizes = (
            law_or_family(self.frequency, "CountLaw"),
            law_or_family(self.severity, "Law"),
        )
        return asdict(self) | {"frequency": counts, "severity": sizes}
