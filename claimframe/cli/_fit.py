"""`claimframe fit`, and the flags that say how data becomes a loss table."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Group, Parameter

import claimframe as cf
from claimframe._core._errors import ClaimframeError
from claimframe._core._text_tables import table_text
from claimframe.cli._options import OUTPUT, Names, Output, Reading, Switch, flag, named_numbers

if TYPE_CHECKING:
    from claimframe.losses import LossTable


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
    period: Annotated[tuple[str, str] | None, Parameter(negative=())] = None
    """The start and end of observation, such as 1980 1990."""
    during: Annotated[tuple[str, str] | None, Parameter(negative=())] = None
    """Use only the claims of this shorter period."""
    year_end: int | None = None
    """The month in which the treaty year ends."""
    trend: str | None = None
    """A yearly rate, or a file with an index, by which to trend the claims."""
    to: str | None = None
    """The date to trend them to."""

    def build(self, data: str | None, reading: Reading) -> LossTable:
        given: dict[str, Any] = {n: value for n, value in asdict(self).items() if value is not None}
        if (data is None) == (given.pop("example", None) is None):
            raise ClaimframeError("Give either a file of claims or --example danish_fire.")
        if (given.pop("trend", None) is None) != (given.pop("to", None) is None):
            raise ClaimframeError("--trend and --to go together.")
        for name in given.keys() & {
            "threshold",
            "censored_at",
            "deductible",
            "policy_limit",
            "sum_insured",
        }:
            number = reading.number_or_source(given[name])
            given[name] = number if isinstance(number, float) else given[name]
        given.pop("during", None)
        source: Any = cf.datasets.danish_fire() if data is None else reading.main_source(data)
        if data is None:
            given = {"amount": "loss", "date": "date", "threshold": 1.0} | given
        if "amount" not in given:
            raise ClaimframeError("Name the column of losses with --amount.")
        if not given.keys() & {"deductible", "policy_limit"}:
            losses = cf.LossTable.from_frame(source, **given)
        elif clashing := given.keys() & {"threshold", "censored_at"}:
            raise ClaimframeError(f"{flag(min(clashing))} is for ground-up amounts, not payments.")
        else:
            limit = given.pop("policy_limit", None)
            losses = cf.LossTable.from_payments(source, limit=limit, **given)
        losses = losses.during(*self.during) if self.during else losses
        return losses.trend(reading.number_or_source(self.trend), to=self.to) if self.to else losses


def fit(
    data: str | None = None,
    *,
    claims: Claims = Claims(),
    family: Names = None,
    frequency: Switch = False,
    above: float | None = None,
    method: Literal["likelihood", "moments"] = "likelihood",
    fixed: Names = None,
    table: Annotated[
        Literal["parameters", "statistics", "notes"] | None, Parameter(group=OUTPUT)
    ] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Fit a law to each segment's claims, or rank several.

    ```
    claimframe fit --example danish_fire --above 10 --family generalized_pareto
    claimframe fit claims.csv --amount loss --threshold 50000 --by line
    ```

    Args:
        data: A file, folder or glob with a row for each claim.
        family: A family such as lognormal. Left out or repeated, the families are ranked.
        frequency: Fit the yearly counts, not the sizes.
        above: Use only the claims of at least this size, as the threshold.
        method: Maximum likelihood, or matching moments.
        fixed: A parameter to hold, as NAME=VALUE. May be repeated.
        table: The table to write, by default the parameters. Without --out it is printed as CSV.
    """
    output.check([data, claims.trend])
    losses = claims.build(data, reading)
    losses = losses if above is None else losses.above(above)
    if family and len(family) == 1:
        function: Any = cf.fit_frequency if frequency else cf.fit_severity
        found = function(
            losses, family[0], method=method, fixed=named_numbers(fixed or []), strict=output.strict
        )
        output.deliver(
            found,
            lambda: getattr(found, table or "parameters"),
            asked=table is not None,
            result=found,
        )
        return
    if fixed or method != "likelihood" or table in ("parameters", "notes"):
        raise ClaimframeError(
            "--fixed, --method and --table apply to one family. Give --family once."
        )
    compare = cf.compare_frequencies if frequency else cf.compare_severities
    ranking = compare(losses, family) if family else compare(losses)
    shown = table_text(ranking.drop("observations", "converged"), len(losses.by) + 1)
    output.deliver(shown, lambda: ranking, asked=table is not None)
