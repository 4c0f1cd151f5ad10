"""Claims filtered, split by segment, and summed into events."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Ints, starts_of, sums_by
from claimframe._core._errors import ClaimframeError, nearest
from claimframe.io._table import open_table
from claimframe.losses._claims import Claims, event_numbers

_TEMPORARY = "\0"  # no user's column has this name
_SORTED: WeakKeyDictionary[Claims, tuple[Claims, Ints]] = WeakKeyDictionary()


def filtered(claims: Claims, predicates: Sequence[pl.Expr]) -> tuple[Claims, Flags]:
    """Return the claims that meet the conditions, and which those are.

    A condition on keys alone also drops the segments that fail it.
    """
    if not predicates or not all(isinstance(predicate, pl.Expr) for predicate in predicates):
        raise ClaimframeError("filter takes Polars expressions, such as pl.col('line') == 'fire'.")
    for name in (name for predicate in predicates for name in predicate.meta.root_names()):
        if name not in claims.rows.columns:
            raise ClaimframeError(
                f"The claims have no column {name!r}. {nearest(name, claims.rows.columns)}"
            )
    is_kept = _meet(claims.rows, predicates)
    kept = claims.take(is_kept)
    keys = set(claims.segments.by)
    on_keys = [test for test in predicates if keys and set(test.meta.root_names()) <= keys]
    if not on_keys:
        return kept, is_kept
    stays = _meet(claims.segments.keys, on_keys)
    stays[kept.segment] = True
    if not stays.any():
        raise ClaimframeError("The filter keeps no segment. Compare it with the keys.")
    segments = claims.segments.take(np.flatnonzero(stays))
    return replace(kept, segments=segments, segment=(np.cumsum(stays) - 1)[kept.segment]), is_kept


def _meet(rows: pl.DataFrame, predicates: Sequence[pl.Expr]) -> Flags:
    table = open_table(rows, "the claims")
    tested = table.frame.with_columns(
        pl.all_horizontal(predicates).fill_null(False).alias(_TEMPORARY)
    )
    return table.collect(tested.select(_TEMPORARY), streaming=False)[_TEMPORARY].to_numpy(
        writable=True
    )


def claims_by_segment(claims: Claims) -> Callable[[int], Claims]:
    """Return a function from a segment's number to its claims, which sorts them only once."""
    if len(claims.segments) == 1:
        return lambda number: claims
    if claims not in _SORTED:
        order = np.argsort(claims.segment, kind="stable")
        starts = starts_of(np.bincount(claims.segment, minlength=len(claims.segments)))
        _SORTED[claims] = claims.take(order), starts
    ordered, starts = _SORTED[claims]

    def of_segment(number: int) -> Claims:
        rows = slice(int(starts[number]), int(starts[number + 1]))
        return replace(ordered, rows=ordered.rows[rows], segment=ordered.segment[rows])

    return of_segment


def summed_by_event(claims: Claims) -> Claims:
    event = event_numbers(claims)
    first = np.unique(event, return_index=True)[1]
    roles = ("amount", "date", "event", "inception", "occurred")
    columns = {role: claims.columns[role] for role in roles if role in claims.columns}
    rows = claims.rows.select(*dict.fromkeys([*claims.segments.by, *columns.values()]))
    if "date" in columns:
        earliest = pl.col(columns["date"]).min().over(_TEMPORARY)
        rows = (
            rows.with_columns(pl.Series(_TEMPORARY, event)).with_columns(earliest).drop(_TEMPORARY)
        )
    events = replace(claims, rows=rows, columns=columns).take(first)
    numbers = {"amount": sums_by(event, claims.amount * claims.weight)}
    if "expenses" in claims.columns:
        numbers["expenses"] = sums_by(event, claims.expenses * claims.weight)
    if "years_listed" in claims.columns:
        numbers["years_listed"] = np.zeros(len(first))
        np.maximum.at(numbers["years_listed"], event, claims.numbers("years_listed", 0.0))
    if claims.may_grow.any():
        is_censored = sums_by(event, claims.may_grow.astype(float)) > 0
        numbers["censored_at"] = np.where(is_censored, numbers["amount"], np.nan)
    return events.with_numbers(numbers)
