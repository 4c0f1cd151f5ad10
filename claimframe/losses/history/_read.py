"""From rows of movements or positions, in any order, to a history."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints
from claimframe._core._notes import Notes
from claimframe._core._segments import Segments
from claimframe.io._repeats import SEARCHED_ROWS, check_repeats
from claimframe.io._table import Table
from claimframe.io.parsing._keys import check_twins
from claimframe.losses._claims import Claims, free_name, reading_notes
from claimframe.losses.history import _feed
from claimframe.losses.history._closings import closings_of, read_status
from claimframe.losses.history._columns import Columns, Days, days_in, optional_days
from claimframe.losses.history._findings import Finding, codes_of
from claimframe.losses.history._history import FEATURE, History, Outline
from claimframe.losses.history._positions import Positions
from claimframe.losses.history._running import running_amounts, running_expenses
from claimframe.losses.history._sorted_rows import SortedRows, sort_rows
from claimframe.losses.history._valuations import Dates
from claimframe.triangles.checks._feed import Confirm, unless_known
from claimframe.triangles.periods._months import first_days
from claimframe.triangles.periods._run_dates import months_of_runs, moved_to_month_ends


class Reading(NamedTuple):
    """The history's outline is provisional until `outline_of` has seen all parts of the table."""

    history: History
    dates: Dates
    findings: list[Finding]
    by_month: Callable[[], pl.DataFrame]  # as `rows_by_month` gives it
    confirm: Confirm


def read_history(table: Table, columns: Columns) -> Reading:
    table, rows = table.select(columns.roles).loaded()
    loss = days_in(table, rows, columns.date, columns.year_end)
    if columns.valuation is None:
        valuation = Days(day := np.full(rows.height, columns.as_of), day, 1)
    else:
        valuation = days_in(table, rows, columns.valuation, columns.year_end)
    rows = table.keys(rows, [*columns.by, *columns.claim, *filter(None, [columns.event])])
    ordered = sort_rows(table, rows, columns, valuation.last)

    findings: list[Finding] = []
    claims = _claims(ordered, columns, loss, findings)
    inception_months = 0
    if columns.inception is not None:
        claims, inception_months = _with_inception(claims, ordered, columns.inception)
    earliest = loss.first[ordered.latest_rows]
    ordered.refuse_before(earliest, ordered.day, f"The valuation {columns.valuation or 'as_of'!r}")
    amounts = running_amounts(ordered, columns, findings)
    if not columns.cumulative:
        _check_repeats(ordered, columns)
    positions = Positions(
        claims=claims.rows.height,
        claim=ordered.at_day_ends(ordered.claim),
        day=ordered.at_day_ends(ordered.day),
        amounts=amounts,
    )
    if columns.cumulative and len(amounts) > 1:
        findings.append(_feed.dropped_out(positions, ordered, columns.as_of))

    closings = _closings(ordered, columns, positions, earliest)
    if columns.expenses is not None:
        expenses = running_expenses(ordered, columns.expenses, cumulative=columns.cumulative)
        positions = replace(positions, amounts={**amounts, "expenses": expenses})

    dates = _dates(ordered, earliest, loss, valuation, inception_months)
    history = History(
        outline=_outline(columns, dates),
        claims=claims,
        identity=columns.claim,
        amounts=positions,
        reported_on=_report_days(ordered, columns, earliest),
        closings=closings,
    )
    by_month = partial(_feed.rows_by_month, ordered, claims, positions, are_runs=columns.cumulative)
    return Reading(history, dates, findings, by_month, _feed.confirmer(ordered, columns.by))


def read_locally(table: Table, columns: Columns, *, strict: bool) -> History:
    history, dates, findings, by_month, confirm = read_history(table, columns)
    _feed.check_claim_names(history.claims.rows, columns, table.log)
    _feed.check_claim_dates(_feed.claim_months(history), columns, table.log)
    checked = by_month(), unless_known(confirm, table.log)
    return replace(history, outline=outline_of(columns, dates, findings, *checked, strict=strict))


def outline_of(
    columns: Columns,
    dates: Dates,
    findings: list[Finding],
    by_month: pl.DataFrame,
    confirm: Confirm | None,
    *,
    strict: bool,
) -> Outline:
    """Return the outline of the whole table, and warn of what was found in it."""
    outline, notes = _outline(columns, dates), Notes()
    valuations = outline.valuations
    remarks = codes_of(findings)
    if columns.as_of is not None:
        remarks += valuations.moved_back(columns.as_of)
        valuations = valuations.cut(columns.as_of)
    if valuations.cut_on:
        days = np.array(valuations.cut_on)
        months = months_of_runs(days)
        is_used = first_days(months) <= valuations.last_day
        remarks += moved_to_month_ends(days[is_used], months[is_used])
    for code in remarks + _feed.faults_of(by_month, columns, valuations, confirm):
        notes.add(code, 0)
    return replace(outline, valuations=valuations, notes=reading_notes(notes, strict=strict))


def _outline(columns: Columns, dates: Dates) -> Outline:
    valuations = dates.valuations(are_positions=columns.cumulative, year_end=columns.year_end)
    if columns.valuation is None:
        valuations = replace(valuations, known_from=valuations.last_day)
    elif columns.cumulative and columns.stated.records_from is not None:
        valuations = replace(valuations, known_from=min(valuations.runs or dates.days))
    return Outline(
        by=columns.by,
        values=columns.values,
        dated=columns.dated,
        year_end=columns.year_end,
        valuations=valuations,
        stated=columns.stated,
    )


def _check_repeats(ordered: SortedRows, columns: Columns) -> None:
    """Movements that were loaded twice count twice. Positions do not."""
    rows = len(ordered.order)
    counts = np.diff(ordered.starts, append=rows) if rows > SEARCHED_ROWS else None
    amounts = ordered.rows[next(iter(columns.amounts.values()))]
    check_repeats(ordered.table, amounts, counts, [columns.date, columns.valuation])


def _claims(ordered: SortedRows, columns: Columns, loss: Days, findings: list[Finding]) -> Claims:
    """Return a row for each claim, as its latest row describes it."""
    table, rows, latest = ordered.table, ordered.rows, ordered.latest_rows
    segments, segment = Segments.of(rows, columns.by)
    check_twins(segments.keys, table.log)
    findings.append(ordered.changes("claim_changed_date", loss.first))
    if len(segments) > 1:
        findings.append(ordered.changes("claim_changed_segment", segment))
        blanks = segments.keys.select(pl.sum_horizontal(pl.all().is_null())).to_series().to_numpy()
        has_lost = blanks[segment[latest]] > blanks[segment[ordered.order[ordered.starts]]]
        findings.append(Finding.of("blank_keys", has_lost, ordered.name_claim))
    segment = segment[latest]
    is_used = np.bincount(segment, minlength=len(segments)) > 0

    limits = {"sum_insured": columns.sum_insured, "policy_limit": columns.policy_limit}
    roles = {"date": columns.date, "event": columns.event, **limits}
    named = {role: name for role, name in roles.items() if name is not None}
    for role, name in limits.items():
        if name is not None:
            problem = f"The {role.replace('_', ' ')} is not above 0"
            table.refuse(table.number(name) <= 0, problem, "Use null if unknown.")
            rows = rows.with_columns(table.amounts(rows, name))
    middle = (loss.first[latest] + loss.last[latest]) // 2
    kept = list(dict.fromkeys([*columns.by, *columns.claim, *named.values()]))
    described = rows.select(kept)[latest].with_columns(
        pl.Series(columns.date, middle, pl.Int32).cast(pl.Date)
    )
    if features := [name for name in dict.fromkeys(columns.features) if name not in kept]:
        described = described.hstack(rows.select(features)[ordered.order[ordered.starts]])
    claims = Claims(
        rows=described,
        columns=named | {FEATURE + name: name for name in columns.features},
        segments=segments.take(np.flatnonzero(is_used)),
        segment=(np.cumsum(is_used) - 1)[segment],
        period=None,
        year_end=columns.year_end,
    )
    if columns.threshold is None:
        return claims
    return claims.with_numbers({"threshold": np.full(len(latest), columns.threshold)})


def _with_inception(claims: Claims, ordered: SortedRows, name: str) -> tuple[Claims, int]:
    """Return the claims with their policies' first days, and the months that stand for one."""
    days = days_in(ordered.table, ordered.rows, name, claims.year_end)
    first = days.first[ordered.latest_rows]
    ordered.refuse_before(first, ordered.day, "The valuation", "inception")
    column = free_name(name, claims.rows.columns)
    rows = claims.rows.with_columns(pl.Series(column, first, pl.Int32).cast(pl.Date))
    return replace(claims, rows=rows, columns={**claims.columns, "inception": column}), days.months


def _dates(
    ordered: SortedRows, earliest: Ints, loss: Days, valuation: Days, inception_months: int
) -> Dates:
    first = int(ordered.day.min())
    days = np.flatnonzero(np.bincount(ordered.day - first)) + first
    first_valued = earliest[ordered.claim[ordered.day == first]]
    return Dates(
        days=frozenset(days.tolist()),
        rows=len(ordered.day),
        first_loss=int(earliest.min()),
        first_valued=(int(first_valued.min()), int(first_valued.max())),
        date_months=loss.months,
        valuation_months=valuation.months,
        inception_months=inception_months,
    )


def _report_days(ordered: SortedRows, columns: Columns, earliest: Ints) -> Ints:
    """A claim is reported on its earliest date of report, and at the latest by its first row."""
    first_row = ordered.day[ordered.starts].astype(np.int64)
    if columns.report_date is None:
        return first_row
    days = optional_days(ordered.table, ordered.rows, columns.report_date, columns.year_end)
    days = ordered.of(days)
    ordered.refuse_before(earliest, days, f"The date of report {columns.report_date!r}")
    return np.minimum(np.minimum.reduceat(days, ordered.starts), first_row)


def _closings(
    ordered: SortedRows, columns: Columns, positions: Positions, earliest: Ints
) -> Positions | None:
    """Among one day's movements closed wins over open, so that their order does not matter."""
    status = close_day = None
    if columns.status is not None:
        status = ordered.of(read_status(ordered.table, ordered.rows, columns.status))
        if columns.cumulative:
            ordered.refuse_conflicts([status])
        status = (
            ordered.at_day_ends(status) if columns.cumulative else ordered.by_day(np.fmax, status)
        )
    if columns.close_date is not None:
        days = optional_days(ordered.table, ordered.rows, columns.close_date, columns.year_end)
        days = ordered.of(days)
        ordered.refuse_before(earliest, days, f"The date of closing {columns.close_date!r}")
        close_day = ordered.by_day(np.minimum, days)
    return closings_of(positions, status, close_day, cumulative=columns.cumulative)
