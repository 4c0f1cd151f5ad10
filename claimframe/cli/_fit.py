"""`claimframe fit`, and the flags that say how data becomes a loss table."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Group, Parameter

import claimframe as cf
from claimframe._core._errors import ClaimframeError
from claimframe._core._text_tables import table_text
from claimframe.cli._options import (
    Names,
    OriginKind,
    Reading,
    Switch,
    flag,
    named_numbers,
    say_read,
)
from claimframe.cli._output import TABLES, Output
from claimframe.cli._terms import law_or_family
from claimframe.triangles.checks._claims import claims_line

if TYPE_CHECKING:
    from claimframe.losses import LossTable

_NUMBER_OR_COLUMN = {"threshold", "censored_at", "deductible", "policy_limit", "sum_insured"}


@Parameter(name="*", group=Group("Claims", sort_key=1))
@dataclass(frozen=True, kw_only=True)
class Claims:
    example: Literal["danish_fire"] | None = None
    """Use public data in place of a file."""
    amount: str | None = None
    """The column of ground-up losses; with policy terms, of payments."""
    date: str | None = None
    """The column of loss dates."""
    by: Names = None
    """A key column. May be repeated."""
    event: str | None = None
    """The column that ties claims to one event."""
    sum_insured: str | None = None
    """The column of sums insured."""
    weight: str | None = None
    """The column that says how many claims a row stands for."""
    threshold: str | None = None
    """A number or column: smaller losses were never recorded."""
    censored_at: str | None = None
    """A number or column: an amount that reaches it is a lower bound."""
    deductible: str | None = None
    """A number or column: the amounts are payments net of this deductible."""
    policy_limit: str | None = None
    """A number or column: the amounts are payments of at most this."""
    fixed_limits: Switch = False
    """Those limits stay as they are under a trend."""
    period: Annotated[tuple[str, str] | None, Parameter(negative=())] = None
    """The start and end of observation, such as 1980 1990."""
    during: Annotated[tuple[str, str] | None, Parameter(negative=())] = None
    """Use only the claims of this shorter period."""
    year_end: int | None = None
    """The month in which the treaty year ends."""
    origin_kind: OriginKind | None = None
    """Whether the dates are those of accident, of underwriting or of report."""
    trend: str | None = None
    """A yearly rate, or a file with an index, by which to trend the claims."""
    to: str | None = None
    """The date to trend them to."""

    def build(self, data: str | None, reading: Reading) -> LossTable:
        if (data is None) == (self.example is None):
            raise ClaimframeError("Give either a file of claims or --example danish_fire.")
        if (self.trend is None) != (self.to is None):
            raise ClaimframeError("--trend and --to go together.")
        roles = self._roles(reading)
        if data is None:
            roles = {"amount": "loss", "date": "date", "threshold": 1.0} | roles
            losses = _loss_table(cf.datasets.danish_fire(), roles)
        else:
            losses = _loss_table(reading.main_source(data), roles)
            rows, named = losses.to_frame(), losses.roles
            dates = rows[named["date"]] if "date" in named else None
            say_read([claims_line(rows[named["amount"]], dates, len(losses._claims.segments))])
        if self.during:
            losses = losses.during(*self.during)
        if self.to:
            losses = losses.trend(reading.number_or_source(self.trend), to=self.to)
        return losses

    def _roles(self, reading: Reading) -> dict[str, Any]:
        """Return the flags that the loss table takes, with those that are numbers as numbers."""
        roles = {
            name: value
            for name, value in asdict(self).items()
            if value is not None and name not in ("example", "during", "trend", "to")
        }
        if not self.fixed_limits:
            del roles["fixed_limits"]
        elif self.policy_limit is None:
            raise ClaimframeError("--fixed-limits needs --policy-limit.")
        for name in roles.keys() & _NUMBER_OR_COLUMN:
            number = reading.number_or_source(roles[name])
            if isinstance(number, float):
                roles[name] = number
        return roles


def _loss_table(source: Any, roles: dict[str, Any]) -> LossTable:
    if "amount" not in roles:
        raise ClaimframeError("Name the column of losses with --amount.")
    if not roles.keys() & {"deductible", "policy_limit"}:
        return cf.LossTable.from_frame(source, **roles)
    if clashing := roles.keys() & {"threshold", "censored_at"}:
        raise ClaimframeError(f"{flag(min(clashing))} is for ground-up amounts, not payments.")
    limit = roles.pop("policy_limit", None)
    return cf.LossTable.from_payments(source, limit=limit, **roles)


def _family(text: str) -> Any:
    return law_or_family([text], "Law") if ":" in text else text


def fit(
    data: str | None = None,
    *,
    claims: Claims = Claims(),
    family: Names = None,
    frequency: Switch = False,
    above: float | None = None,
    method: Literal["likelihood", "moments"] = "likelihood",
    fixed: Names = None,
    table: Annotated[list[Literal["parameters", "statistics", "notes"]] | None, TABLES] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Fit a distribution to each segment's claims, or rank several.

    ```
    claimframe fit --example danish_fire --above 10 --family generalized_pareto
    claimframe fit claims.csv --amount loss --threshold 50000 --by line
    ```

    Args:
        data: A file, folder or glob with a row for each claim.
        family: A family such as lognormal, mixed_exponential:components=3 or
            spliced:body=lognormal,tail=pareto,threshold=10. Left out or repeated, they are ranked.
        frequency: Fit the yearly counts, not the sizes.
        above: Use only the claims of at least this size, as the threshold.
        method: Maximum likelihood, or matching moments.
        fixed: A parameter to hold, as NAME=VALUE. May be repeated.
        table: The table to write, by default the parameters. Without --out it is printed as CSV.
    """
    output.check([data, claims.trend], table)
    losses = claims.build(data, reading)
    losses = losses if above is None else losses.above(above)
    families = [_family(text) for text in family or []]
    if len(families) == 1:
        function: Any = cf.fit_frequency if frequency else cf.fit_severity
        found = function(
            losses,
            families[0],
            method=method,
            fixed=named_numbers(fixed or []),
        )
        output.write(
            found,
            table,
            lambda name: getattr(found, name or "parameters"),
            result=found,
            notes=lambda: found.notes,
        )
        return
    if fixed or method != "likelihood" or {"parameters", "notes"} & set(table or ()):
        raise ClaimframeError(
            "--fixed, --method and --table apply to one family. Give --family once."
        )
    compare: Any = cf.compare_frequencies if frequency else cf.compare_severities
    ranking = compare(losses, families) if families else compare(losses)
    shown = table_text(ranking.drop("observations", "converged"), len(losses.by) + 1)
    output.write(shown, table, lambda _: ranking)
