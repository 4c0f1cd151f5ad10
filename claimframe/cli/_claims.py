"""The flags that say how data becomes a claim history, and which part of it is wanted."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from cyclopts import Group, Parameter

import claimframe as cf
from claimframe._core._errors import ClaimframeError
from claimframe.cli._options import Names, flag
from claimframe.cli._terms import treaties_from
from claimframe.io.parsing._source import Source
from claimframe.io.saving._stored import stored_kind

if TYPE_CHECKING:
    from claimframe.losses import ClaimHistory
    from claimframe.triangles import Triangle

_GROUP = Group("Claim history", sort_key=2)
_OF_TRIANGLE = ("grain", "step", "exposure")
_OF_HISTORY = ("origin", "valuation", "by", "cumulative", "as_of", "year_end")
_OF_BASIS = ("origin_kind", "records_from")


def is_saved_history(source: Source) -> bool:
    return stored_kind(str(source.data)) == "ClaimHistory"


@Parameter(name="*", group=_GROUP)
@dataclass(frozen=True, kw_only=True)
class ClaimColumns:
    claim: Names = None
    """The column that names a claim, which makes the rows a claim history. May be repeated."""
    paid_column: str | None = None
    """The column of payments, net of recoveries."""
    case_column: str | None = None
    """The column of case reserves."""
    reported_column: str | None = None
    """In its place, the column of paid plus case."""
    expenses_column: str | None = None
    """The column of each claim's own expenses."""
    report_date: str | None = None
    """The column of dates of report."""
    close_date: str | None = None
    """The column of dates of closing."""
    inception: str | None = None
    """The column of the policies' first days, or of underwriting years."""
    status: str | None = None
    """The column that says open or closed."""

    def roles(self) -> dict[str, Any]:
        """Return the flags that were given, as arguments of `ClaimHistory.from_frame`."""
        given = {field.name: getattr(self, field.name) for field in fields(ClaimColumns)}
        return {n.removesuffix("_column"): value for n, value in given.items() if value is not None}

    def history(self, source: Source, others: dict[str, Any]) -> ClaimHistory:
        """Read the rows, or a saved history. `others` are further arguments of `from_frame`."""
        roles = self.roles() | {name: value for name, value in others.items() if value is not None}
        if is_saved_history(source):
            as_of = roles.pop("as_of", None)
            if roles:
                raise ClaimframeError(
                    f"A saved history has its columns already. Leave out the flag for {min(roles)}."
                )
            claims = cf.ClaimHistory.load(str(source.data))
            return claims if as_of is None else claims.as_of(as_of)
        if not roles.keys() & {"paid", "reported"}:
            raise ClaimframeError(
                "Name the claims' amounts with --paid-column, and --case-column or "
                "--reported-column."
            )
        if "valuation" in roles and "cumulative" not in roles:
            raise ClaimframeError(
                "Say what a row is: --cumulative for a claim's position, or --incremental for a "
                "movement."
            )
        return cf.ClaimHistory.from_frame(source, **roles)


@Parameter(name="*", group=_GROUP)
@dataclass(frozen=True, kw_only=True)
class ClaimParts(ClaimColumns):
    event: str | None = None
    """The column that ties claims to one event."""
    sum_insured: str | None = None
    """The column of sums insured, for a surplus treaty."""
    cap: float | None = None
    """Take each claim up to this amount."""
    excess: float | None = None
    """Take what each claim has above this amount."""
    net_of: Names = None
    """Take what is left by a treaty: "1M xs 1M", "30% quota share" or a file. May be repeated."""
    ceded_to: Names = None
    """Take what such treaties pay."""

    def are_for(self, source: Source | None) -> bool:
        """Whether the data is a claim history. If not, only a treaty may be given."""
        if source is not None and (self.roles() or is_saved_history(source)):
            return True
        given = [name for name in ("event", "sum_insured", "cap", "excess") if getattr(self, name)]
        if given or self.roles():
            raise ClaimframeError(
                f"{flag(given[0]) if given else 'A claim history'} needs a file of single claims. "
                "Name its columns with --claim and --paid-column."
            )
        return False

    def triangle(self, source: Source, given: dict[str, Any]) -> Triangle:
        """`given` holds the triangle's own flags."""
        if extra := given.keys() - {*_OF_TRIANGLE, *_OF_HISTORY, *_OF_BASIS, "values"}:
            raise ClaimframeError(f"{flag(min(extra))} does not go with a claim history.")
        others = {name: given.get(name) for name in _OF_HISTORY + _OF_BASIS}
        others["date"] = others.pop("origin")
        # Where the history has the dates for it, the kind chooses the origins. Else it names them.
        has_dates = self.inception if others["origin_kind"] == "underwriting" else self.report_date
        is_chosen = others["origin_kind"] != "accident" and has_dates
        kind = others.pop("origin_kind") if is_chosen or is_saved_history(source) else None
        if others["date"] is None and not is_saved_history(source):
            raise ClaimframeError("Name the column of dates of loss with --origin.")
        if isinstance(given.get("exposure"), str):
            raise ClaimframeError(
                "With a claim history, --exposure is a file of premium by origin."
            )
        others |= {"event": self.event, "sum_insured": self.sum_insured}
        claims = self.side_of(self.history(source, others), given.get("exposure"))
        if self.cap is not None:
            claims = claims.capped(self.cap)
        if self.excess is not None:
            claims = claims.excess(self.excess)
        shape = {name: given[name] for name in _OF_TRIANGLE if name in given}
        built: Triangle = claims.triangle(**shape, origin_kind=kind)
        return built

    def side_of(self, gross: Any, premium: Source | None = None) -> Any:
        """Return a history or a triangle net of the treaties, or ceded to them, if any is given."""
        if self.net_of and self.ceded_to:
            raise ClaimframeError("Give --net-of or --ceded-to, not both.")
        if not (self.net_of or self.ceded_to):
            return gross
        side = cf.retained_losses if self.net_of else cf.ceded_losses
        return side(gross, treaties_from(self.net_of or self.ceded_to or []), premium=premium)
