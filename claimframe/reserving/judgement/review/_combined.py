"""`combine`: the reviews of a book's parts, such as attritional and large claims, as one review."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from operator import methodcaller
from typing import Any, Literal, NoReturn

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._basis import Basis, common, meet, require_same
from claimframe._core._errors import (
    ClaimframeError,
    MissingTableError,
    check_number,
    check_whole,
    counted,
)
from claimframe._core._notes import quietly, warn, with_severity
from claimframe._core._segments import check_not_reserved, names_of
from claimframe._core._text_tables import note_sentences, with_basis
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.reserving.judgement._stacked import (
    PART,
    stacked_estimate,
    stacked_table,
    stacked_triangle,
)
from claimframe.reserving.judgement.review import _booked, _tables
from claimframe.reserving.judgement.review._decisions import Amount, Decision
from claimframe.reserving.judgement.review._log import other_rows
from claimframe.reserving.judgement.review._review import Review
from claimframe.reserving.judgement.review._scope import NoMatchError, Scope
from claimframe.reserving.judgement.review._sensitivity import SCHEMA
from claimframe.reserving.judgement.review._side_by_side import check_alike, overlapping
from claimframe.reserving.judgement.review._sign_off import Event, check_open
from claimframe.reserving.results._reserve import Reserve
from claimframe.reserving.results._summary import Summary
from claimframe.triangles._triangle import Triangle

_ZERO_IF_ABSENT = ("unexpired", "load", "ageing", "earning", "exchange")


def combine(
    reviews: Mapping[str, Review], *, correlation: float = 0.5, strict: bool = False
) -> Review:
    """Return one review of a book's parts, with `part` as its first key.

    Use it where claims are reserved in parts, such as attritional and large ones, and booked as
    one figure. Each part keeps its own methods, decisions and timing. Premium that the parts share
    counts once in a total. At the next close, review each part on its own earlier review, which
    `parts` holds, and combine them again.

    Args:
        reviews: By the names to show. They have the same date, keys, periods and unit.
        correlation: Between the errors of any two parts, for the range of their sum.
        strict: Raise where there would be a warning.

    Examples:
        >>> claims = cf.ClaimHistory.from_frame(
        ...     cf.datasets.claim_history(), claim="claim", date="loss_date", valuation="booked",
        ...     paid="paid", case="case", as_of=2024,
        ... )
        >>> small, large = claims.capped(100_000), claims.excess(100_000)
        >>> parts = {"attritional": small.triangle(), "large": large.triangle()}
        >>> whole = cf.combine({name: cf.review(part) for name, part in parts.items()})
        >>> whole.total["part"].to_list()
        ['attritional', 'large']
    """
    check_alike(reviews, ("valuation", "by", "grain", "step", "year_end", "paid", "rates"))
    parts = dict(sorted(reviews.items()))
    check_not_reserved(next(iter(parts.values())).triangle.by, [PART])
    least = -1 / max(len(parts) - 1, 1)
    correlation = check_number("correlation", correlation, at_least=least, at_most=1)
    bases = {f"the part {name!r}": review.basis for name, review in parts.items()}
    require_same(bases, ["measure", "unit", "earned"], remedies={"earned": "Give all earned=True."})
    warn(*meet(bases, ["origin_kind", *overlapping(reviews)]), strict=strict)
    return Combined(parts, correlation)


def _of_parts(name: str) -> Any:
    """Return the property that lists one table of all the parts."""

    def table(self: Combined) -> pl.DataFrame:
        return self._stacked(lambda part: getattr(part, name))

    table.__doc__ = getattr(Review, name).__doc__
    return cached_property(table)


def _only_of_parts(name: str) -> Any:
    """Return the method that refuses what only a single part has."""

    def refuse(self: Combined, *arguments: object, **options: object) -> NoReturn:
        example = f"parts[{next(iter(self._parts))!r}].{name}"
        raise MissingTableError(f"Each part has its own {name}. Use {example}.")

    return refuse


class Combined(Review):
    """It holds the parts, and has no methods or decisions of its own."""

    _parts: Mapping[str, Review]
    _correlation: float

    def __init__(
        self, parts: Mapping[str, Review], correlation: float, events: tuple[Event, ...] = ()
    ) -> None:
        self.__dict__.update(_parts=parts, _correlation=correlation, _events=events)

    by_origin = _of_parts("by_origin")
    total = _of_parts("total")
    weights = _of_parts("weights")
    diagnostics = _of_parts("diagnostics")
    shifts = _of_parts("shifts")
    factor_choices = _of_parts("factor_choices")
    link_ratios = _of_parts("link_ratios")
    progress = _of_parts("progress")
    movement = _of_parts("movement")
    selections: Any = property(_only_of_parts("selections"))
    development_of = _only_of_parts("development_of")
    claims_behind = _only_of_parts("claims_behind")
    actual_vs_expected = _only_of_parts("actual_vs_expected")

    @property
    def parts(self) -> dict[str, Review]:
        return dict(self._parts)

    @cached_property
    def triangle(self) -> Triangle:
        return stacked_triangle({name: part.triangle for name, part in self._parts.items()})

    @property
    def basis(self) -> Basis:
        return replace(common(part.basis for part in self._parts.values()), cover_limit=None)

    @property
    def paid(self) -> str:
        return next(iter(self._parts.values())).paid

    @property
    def reported(self) -> str | None:
        names = {part.reported for part in self._parts.values()}
        return names.pop() if len(names) == 1 else None

    @property
    def pool(self) -> list[str]:
        pools = {tuple(part.pool or ()) for part in self._parts.values()}
        return [PART, *(pools.pop() if len(pools) == 1 else ())]

    @property
    def assumptions(self) -> dict[str, str]:
        """An assumption that all the parts share is listed once."""
        each = {name: part.assumptions for name, part in self._parts.items()}
        found = {"correlation between parts": f"{self._correlation:g}"}
        for name, assumptions in each.items():
            for what, value in assumptions.items():
                is_shared = all(other.get(what) == value for other in each.values())
                found[what if is_shared and what != "decisions" else f"{what} of {name}"] = value
        return found

    @cached_property
    def methods(self) -> dict[str, Reserve]:
        """The methods that every part has."""
        fits = {name: part.methods for name, part in self._parts.items()}
        first, *others = fits.values()
        shared = [method for method in first if all(method in other for other in others)]
        return {m: self._reserve({name: fit[m] for name, fit in fits.items()}) for m in shared}

    @cached_property
    def reserve(self) -> Reserve:
        return self._reserve({name: part.reserve for name, part in self._parts.items()})

    @cached_property
    def attention(self) -> pl.DataFrame:
        table = self._stacked(lambda part: part.attention)
        return table.sort("at_stake", descending=True, maintain_order=True)

    @cached_property
    def notes(self) -> pl.DataFrame:
        return with_severity(self._stacked(lambda part: part.notes))

    @cached_property
    def log(self) -> pl.DataFrame:
        """Decisions are numbered through all the parts."""
        number = pl.col("decision")
        table = self._stacked(lambda part: part.log).with_columns(
            decision=pl.when(number.is_not_null()).then(number.cum_count()).cast(pl.Int32)
        )
        events = other_rows([event.log_row() for event in self._events], self.triangle)
        return pl.concat([table, events], how="diagonal")

    @cached_property
    def sensitivity(self) -> pl.DataFrame:
        """A method that a part lacks leaves that part as it is."""
        table = self._stacked(lambda part: part.sensitivity).group_by("change", maintain_order=True)
        note = pl.when(pl.col("note").null_count() == 0).then(pl.col("note").first())
        return table.agg(pl.col("effect").sum(), note=note).select(list(SCHEMA))

    def total_by(self, by: str | Sequence[str] | None = None) -> pl.DataFrame:
        keys, grid = names_of(by), self.triangle._contents.grid
        parts = [_tables.reporting_amounts(part._state) for part in self._parts.values()]
        by_row = {
            name: np.concatenate([_column(part, name) for part in parts])
            for name in dict.fromkeys(n for part in sorted(parts, key=len)[::-1] for n in part)
        }
        if PART not in keys:
            rows = grid.label_rows(slice(None), [pl.Series("\0exposure", by_row["exposure"])])
            is_first = rows.select(pl.struct(pl.exclude(PART)).is_first_distinct()).to_series()
            by_row["exposure"] = by_row["exposure"] * is_first.to_numpy()
        return _tables.added_up(grid, by_row, keys)

    def allocate(
        self, table: Data, *, on: str = "premium", amount: Literal["ibnr", "unpaid"] = "ibnr"
    ) -> pl.DataFrame:
        """A table without the key `part` serves each part."""
        opened, rows = open_table(table, "The table to allocate to").loaded()
        if opened.find(PART):
            return super().allocate(table, on=on, amount=amount)
        return self._stacked(lambda part: part.allocate(rows, on=on, amount=amount))

    def with_method(
        self, name: str, function: Callable[..., Reserve], /, *arguments: Any, **options: Any
    ) -> Review:
        added = methodcaller("with_method", name, function, *arguments, **options)
        return self._with({part: added(review) for part, review in self._parts.items()})

    def without(self, decision: int) -> Review:
        decisions = self.log.drop_nulls("decision")
        number = check_whole("decision", decision, at_least=1, at_most=max(decisions.height, 1))
        name = decisions[PART][number - 1] if decisions.height else next(iter(self._parts))
        within_part = decisions[:number].filter(part=name).height
        return self._with({name: self._parts[name].without(within_part)})

    def _decided(self, decisions: Iterable[Decision]) -> Review:
        """Hand each decision to the parts whose segments it names."""
        check_open(self._events)
        parts, segments = dict(self._parts), self.triangle._contents.grid.segments
        for decision in decisions:
            try:
                members = decision.scope.members(segments, needs_all=True)
            except NoMatchError as error:
                raise ClaimframeError(f"{decision.reason!r} matches nothing. {error}") from error
            names = segments.keys.filter(members)[PART].unique(maintain_order=True).to_list()
            if isinstance(decision, Amount) and decision.amount and len(names) > 1:
                raise ClaimframeError(
                    f"An amount is for one part. Name it, as in where={{'part': {names[0]!r}}}."
                )
            for name in names:
                scope = _within(decision.scope, name)
                parts[name] = parts[name]._decided([replace(decision, scope=scope)])
        return self._with(parts)

    def _with(self, changed: Mapping[str, Review]) -> Review:
        check_open(self._events)
        return Combined({**self._parts, **changed}, self._correlation, self._events)

    def _stacked(self, table: Callable[[Review], pl.DataFrame]) -> pl.DataFrame:
        stacked = stacked_table({name: table(part) for name, part in self._parts.items()})
        absent = [name for name in _ZERO_IF_ABSENT if stacked.schema.get(name) == pl.Float64]
        return stacked.with_columns(pl.col(absent).fill_null(0.0))

    def _reserve(self, fits: Mapping[str, Reserve]) -> Reserve:
        estimates = {name: fit._estimate for name, fit in fits.items()}
        with quietly():  # the parts have given their warnings
            estimate = stacked_estimate(estimates, self._correlation, self.assumptions)
            return Reserve(estimate, strict=False)

    def _summary(self) -> Summary:
        heading = f"Review of {counted(len(self._parts), 'part')} as of {self.triangle.valuation}"
        caveats = _booked.caveats_of_parts({n: p._state for n, p in self._parts.items()})
        totals = self.total_by(PART), self.total_by()
        methods = [name for part in self._parts.values() for name in part._state.recipes]
        signed = [f"{self.signature}."] if self.signature else []
        remarks = [*signed, *caveats, *note_sentences(self.notes)]
        heading = with_basis(heading, self.basis)
        return _booked.totals_in_brief(heading, *totals, [PART], methods, remarks)


def _column(amounts: Mapping[str, Floats], name: str) -> Floats:
    blank = 0.0 if name in _ZERO_IF_ABSENT else np.nan
    return amounts.get(name, np.full(len(amounts["paid"]), blank))


def _within(scope: Scope, part: str) -> Scope:
    """Return the scope as one part sees it."""
    groups = tuple(
        tuple(pair for pair in group if pair[0] != PART)
        for group in scope.groups
        if part in dict(group).get(PART, (part,))
    )
    return replace(scope, groups=() if () in groups else groups)
