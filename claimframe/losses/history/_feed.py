"""The checks of a history's feed: its rows by month, its claims' dates and names, and its runs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints, floats, sums_by
from claimframe._core._notes import Code
from claimframe._core._segments import Segments
from claimframe._core._words import day_in_words
from claimframe.io._repeats import SEARCHED_ROWS
from claimframe.io.parsing._keys import plain_keys
from claimframe.io.parsing._read_log import ReadLog
from claimframe.losses._claims import Claims
from claimframe.losses.history._columns import Columns
from claimframe.losses.history._findings import Finding
from claimframe.losses.history._history import ORIGIN, History
from claimframe.losses.history._positions import Positions, previous
from claimframe.losses.history._sorted_rows import SortedRows
from claimframe.losses.history._valuations import Valuations
from claimframe.triangles.checks import _feed
from claimframe.triangles.checks._feed import LAST_DAY, MONTH, ROWS, Confirm
from claimframe.triangles.checks._origins import RowCounts, losses_end_early
from claimframe.triangles.checks._sample import MOST_SEGMENTS
from claimframe.triangles.checks._strays import check_origins, check_valuations
from claimframe.triangles.periods._months import end_date, months_of_days
from claimframe.triangles.periods._run_dates import DAYS_LATE, months_of_runs

_MOST_CELLS = 10_000_000
_STEP = 3  # months, in which a late start is looked for
_ROUNDING = 1e-9  # of the paid amount, which is taken from the reported one
_MOVED, _RESTATED = "\0moved", "\0restated"
_LEAST_UNCHANGED = 10  # rows of open claims, which show that a run lists them all


def rows_by_month(
    ordered: SortedRows, claims: Claims, positions: Positions, *, are_runs: bool
) -> pl.DataFrame:
    """Return keys, the quarter of loss `ORIGIN`, and `MONTH`, `ROWS` and `LAST_DAY`.

    Of movements it has the `PAYMENTS` and the other counts too. Of loss runs, `_MOVED` counts the
    rows whose first amount has changed, and `_RESTATED` those where it fell, or changed without a
    case reserve. A book of many segments is counted without its keys.
    """
    loss_month = months_of_days(claims.days("A feed"))
    quarter = loss_month // _STEP
    month = months_of_days(ordered.day)
    first_quarter, first_month = int(quarter.min()), int(month.min())
    dates = int(np.ptp(quarter)) + 1, int(np.ptp(month)) + 1
    has_keys = len(claims.segments) <= min(MOST_SEGMENTS, _MOST_CELLS / (dates[0] * dates[1]))
    shape = len(claims.segments) if has_keys else 1, *dates
    of_claim = (claims.segment * has_keys * shape[1] + quarter - first_quarter) * shape[2]
    cell = (of_claim - first_month)[ordered.claim] + month
    rows = np.bincount(cell)
    last_day = np.full(len(rows), ordered.day.min())
    np.maximum.at(last_day, cell, ordered.day)
    filled = np.flatnonzero(rows)
    segment, quarter, month = np.unravel_index(filled, shape)
    columns = [
        pl.Series(ORIGIN, (quarter + first_quarter) * _STEP),
        pl.Series(MONTH, month + first_month),
        pl.Series(ROWS, rows[filled]),
        pl.Series(LAST_DAY, last_day[filled], pl.Int32),
    ]
    amount, *reported = positions.amounts.values()
    before = previous(amount, positions.is_first)
    if are_runs:
        was_settled = previous(reported[0], positions.is_first) == before if reported else False
        has_moved = amount != before
        is_restated = has_moved & (before > 0) & ((amount < before) | was_settled)
        counted = {_MOVED: has_moved, _RESTATED: is_restated}
    else:
        is_payment = amount > before
        counted = {
            _feed.PAYMENTS: is_payment,
            _feed.LOG_SIZES: np.log(np.where(is_payment, amount - before, 1)),
        }
        first_rows = np.flatnonzero(positions.is_first)
        is_late = positions.is_first.copy()
        is_late[first_rows] = months_of_days(positions.day[first_rows]) > loss_month
        counted |= {_feed.NEW_CLAIMS: positions.is_first, _feed.LATE_CLAIMS: is_late}
        if "reported" in positions.amounts and reported:
            case = reported[0] - amount
            counted[_feed.RELEASES] = case < previous(
                case, positions.is_first
            ) - _ROUNDING * np.abs(amount)
    cell = ordered.at_day_ends(cell)
    columns += [pl.Series(n, sums_by(cell, x, len(rows))[filled]) for n, x in counted.items()]
    return claims.segments.label(segment, columns) if has_keys else pl.DataFrame(columns)


def confirmer(ordered: SortedRows, keys: list[str]) -> Confirm:
    def confirm(months: list[int]) -> pl.DataFrame:
        first = int(ordered.day.min())
        is_wanted = np.isin(months_of_days(np.arange(first, ordered.day.max() + 1)), months)
        places = np.flatnonzero(is_wanted[ordered.day - first])
        rows = ordered.rows[ordered.order[places]]
        rows = rows.with_columns(pl.Series(LAST_DAY, ordered.day[places]))
        return _feed.doubled_months(rows.lazy(), keys, pl.col(LAST_DAY), months).collect()

    return confirm


def faults_of(
    counted: pl.DataFrame, columns: Columns, valuations: Valuations, confirm: Confirm | None
) -> list[Code]:
    """Return the warnings for `rows_by_month` of the whole table, whose `valuations` are cut."""
    if columns.valuation is None:
        return []
    runs = months_of_days(np.array(valuations.runs, dtype=np.int64))
    if valuations.cut_on:
        days = counted[LAST_DAY].to_numpy()
        counted = counted.with_columns(pl.Series(MONTH, months_of_runs(days)))
    if len(runs) > 1 and valuations.runs[-1] - valuations.runs[-2] <= DAYS_LATE:
        runs = runs[:-1]  # as_of is a few days after the last run
    as_of = valuations.last_day if valuations.is_cut else None
    confirm = None if columns.cumulative else confirm
    faults = _feed.feed_faults(counted, as_of, confirm, runs.tolist())
    if columns.cumulative:
        if len(runs) and not faults:
            faults = _feed.still_runs(
                counted.with_columns(pl.col(_MOVED).alias(ROWS)), runs.tolist()
            )
        return faults or _restated_run(
            counted.filter(pl.col(MONTH).is_in(runs.tolist())), columns.by
        )
    counted = counted.filter(pl.col(LAST_DAY) <= valuations.last_day)
    segments, segment = Segments.of(counted, [key for key in columns.by if key in counted.columns])
    month, origin = counted[MONTH].to_numpy(), counted[ORIGIN].to_numpy()
    rows = floats(counted[ROWS])
    if not len(rows):
        return faults
    quarter_ends = month + (month.max() - month) % _STEP  # they run back from the last month
    counts = RowCounts(segments, segment, origin, quarter_ends, rows, _STEP, _STEP)
    starts_late = valuations.known_from or columns.stated.records_from
    faults = counts.faults(faults, may_start_late=not starts_late)
    return faults or losses_end_early(origin, month, rows, columns.year_end)


def _restated_run(counted: pl.DataFrame, by: list[str]) -> list[Code]:
    """Warn of one run that restates a fifth of a segment's claims, while no other comes near."""
    keys, count = [key for key in by if key in counted.columns], pl.col(_RESTATED)
    runs = counted.group_by(*keys, MONTH).agg(count.sum(), pl.col(ROWS).sum())
    share = count / pl.col(ROWS)
    is_alone = (pl.len() > 3) & ((10 * share > share.max()).sum() == 1) & (share == share.max())
    odd = runs.filter(is_alone.over(keys) if keys else is_alone, share > 0.2, count >= 100)
    if odd.is_empty():
        return []
    odd = odd.filter(pl.col(MONTH) == pl.col(MONTH).min())
    finding = (
        f"The run of {day_in_words(end_date(odd[MONTH][0]))} lowers or reopens the amounts of "
        f"{odd[_RESTATED].sum():,} claims, over ten times the share of any other run."
    )
    remedy = "Check that it has each claim's whole amount to date, in the currency of the others."
    return [Code("period_out_of_scale", finding, serious=True, remedy=remedy)]


def dropped_out(positions: Positions, ordered: SortedRows, as_of: int | None) -> Finding:
    """Find the open claims that have no row at the last valuation.

    Some systems list a claim only when it changes. So the reserves that are left behind count only
    where open claims are more often listed unchanged than left out of a run and listed again.
    """
    paid, reported = positions.amounts["paid"], positions.amounts["reported"]
    day, is_first = positions.day, positions.is_first
    days = np.flatnonzero(np.bincount(day - day.min())) + day.min()
    months = months_of_runs(days)
    run_of_day = np.zeros(np.ptp(days) + 1, dtype=np.int64)
    run_of_day[days - days[0]] = np.unique(months, return_inverse=True)[1]
    run = run_of_day[day - days[0]]
    last_run = run.max()
    if as_of is not None:
        last_run = (np.unique(months) <= months_of_days(np.array([as_of]))[0]).sum() - 1
    reserve = np.abs(reported - paid)
    goes_on = np.roll(~is_first & (run <= last_run), -1)
    is_open = (reserve > 0) & (run <= last_run)
    skips = is_open & goes_on & (np.roll(run, -1) > run + 1)
    stays = is_open & goes_on & (np.roll(paid, -1) == paid) & (np.roll(reported, -1) == reported)
    is_left = is_open & ~goes_on
    is_absent = is_left & (run < last_run)
    lists_all = stays.sum() >= max(skips.sum(), _LEAST_UNCHANGED)
    is_absent &= lists_all or 2 * is_absent.sum() <= is_left.sum()
    found = Finding.of(
        "claim_dropped_out", is_absent, lambda row: ordered.name_claim(positions.claim[row])
    )
    amount = float(reserve[is_absent].sum()) if lists_all else 0.0
    return replace(found, amount=amount, of_amount=float(reserve[is_left].sum()))


def claim_months(history: History) -> Ints:
    """Return each claim's months of loss, of its first row and of its last, `(3, claim)`."""
    positions = history.amounts
    assert isinstance(positions, Positions)
    starts = np.flatnonzero(positions.is_first)
    first, last = positions.day[starts], positions.day[np.roll(starts, -1) - 1]
    return months_of_days(np.stack([history.claims.days("A history"), first, last]))


def check_claim_dates(months: Ints, columns: Columns, log: ReadLog) -> None:
    if columns.valuation is None:
        return
    loss, first, last = months
    check_valuations(last, log, is_cut=columns.as_of is not None)
    if not columns.cumulative:  # snapshots rightly hold claims from long before the first of them
        check_origins(loss, first, log)


def check_claim_names(claims: pl.DataFrame, columns: Columns, log: ReadLog) -> None:
    """Some systems tell claims apart by case alone, so twins must share their date of loss too."""
    texts = [name for name in columns.claim if claims[name].dtype == pl.String]
    if not texts or claims.height > SEARCHED_ROWS:
        return
    plain = claims.select(*dict.fromkeys([*columns.claim, columns.date])).with_columns(
        plain_keys(claims[name]) for name in texts
    )
    twins = claims.filter(plain.is_duplicated())
    if twins.height:
        finding = (
            f"Claims with one date of loss, such as {twins[texts[-1]][0]!r}, differ only in the "
            "case or the spaces of their names, and count apart."
        )
        log.warn("keys_alike", finding, "If they are one claim, write its name in one way.")
