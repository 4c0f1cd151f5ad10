"""Invented claims with their whole life, and so with known ultimates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, unfold
from claimframe._core._errors import check_number, check_whole
from claimframe.triangles.periods._months import days_of
from claimframe.triangles.periods._periods import When, read_one

Change: TypeAlias = float | Mapping[int, float]

_LAST_YEAR = 2024
_RUN_OFF_YEARS = 60  # no claim takes longer
_LINES = ["liability", "marine", "motor", "property"]
_YEARS_TO_REPORT = np.array([0.6, 0.3, 0.15, 0.08])  # means, by line
_YEARS_TO_SETTLE = np.array([1.8, 1.2, 1.0, 0.6])  # means, for a claim of the median size
_LOG_MEDIAN = 9.5
_LOG_SPREAD = 1.4
_SLOWER_WITH_SIZE = 0.15  # the power of the size by which settlement takes longer
_NIL_SHARE = 0.1
_REOPENED_SHARE = 0.03
_RECOVERY_SHARE = 0.04
_AFTER_CLOSING = 0.2  # what a reopening pays, or a recovery returns, as a share of the claim
_INTERIM_PAYMENTS = 1.5  # their mean number
_INTERIM_SHARE = 0.3  # of what is still unpaid
_ADEQUACY = 0.8  # a case reserve's mean share of what is unpaid, at today's prices
_ESTIMATE_ERROR = 0.4  # of a first case reserve, in logs
_REVIEW = 0.95  # the time of year at which every open claim's reserve is reviewed


def claim_history(
    claims: int = 5_000,
    *,
    years: int = 10,
    lines: int = 1,
    inflation: Change = 0.0,
    settlement_speed: Change = 0.0,
    case_adequacy: Change = 0.0,
    as_of: When | None = _LAST_YEAR,
    seed: int = 0,
) -> pl.DataFrame:
    """Return the movements of invented claims, to try a method where the truth is known.

    The columns are `claim, line, loss_date, report_date, booked, paid, case, status, ultimate`.
    `paid` and `case` are movements, and `ultimate` repeats all that the claim will ever cost.
    Losses fall evenly on the years up to 2024. Sizes are lognormal, and large claims settle later.
    Some claims close at nil, some reopen, and some have a recovery.

    Each switch is a yearly change, or `{calendar year: change}`. A change holds from the new year,
    and reaches a case reserve when that is next revised.
    One seed gives the same claims under all switches.

    Args:
        claims: Their number, with those that are not yet reported.
        years: The number of accident years.
        lines: The number of lines, up to 4. The first has the longest tail.
        inflation: Of payments and case reserves, by their own dates. A number runs on past 2024.
        settlement_speed: In how fast reported claims move to their payments and their closing.
        case_adequacy: In the case reserves, which start at 80% of what is unpaid.
        as_of: Leave out later rows. None keeps all, and so gives every claim's ultimate.
        seed: The same seed gives the same rows.

    Examples:
        >>> whole = cf.datasets.claim_history(200, as_of=None)
        >>> round(whole["paid"].sum() - whole.unique("claim")["ultimate"].sum())
        0
    """
    claims = check_whole("claims", claims, at_least=1, at_most=20_000_000)
    years = check_whole("years", years, at_least=1, at_most=50)
    lines = check_whole("lines", lines, at_least=1, at_most=len(_LINES))
    random = np.random.default_rng(check_whole("seed", seed))
    prices = _levels("inflation", inflation, years, runs_on=True)
    adequacy = _ADEQUACY * _levels("case_adequacy", case_adequacy, years)
    clock = _Clock(_levels("settlement_speed", settlement_speed, years))

    drawn = _draw_claims(claims, years, lines, clock, random)
    events = _events(drawn, clock, random)
    rows = _movements(drawn, events, prices, adequacy, _LAST_YEAR - years + 1)
    if as_of is None:
        return rows
    return rows.filter(pl.col("booked").to_physical() <= int(read_one(as_of, "as_of").last_day[0]))


def _levels(name: str, change: Change, years: int, *, runs_on: bool = False) -> Floats:
    """Return the level in each calendar year from the first, which is 1 before any change."""
    changes = np.zeros(years + _RUN_OFF_YEARS)
    if isinstance(change, Mapping):
        first = _LAST_YEAR - years + 1
        for year, rate in change.items():
            check_whole(f"A year of {name}", year, at_least=first, at_most=first + len(changes) - 1)
            changes[year - first] = check_number(name, rate, above=-1, at_most=5)
    else:
        changes[1 : None if runs_on else years] = check_number(name, change, above=-0.5, below=1)
    return np.cumprod(1 + changes)


class _Clock:
    """Turns calendar time, in years from the start, into the time that claims handling has had."""

    def __init__(self, speed: Floats) -> None:
        self.calendar = np.arange(len(speed) + 1.0)
        self.worked = np.append(0.0, np.cumsum(speed))

    def after(self, start: Floats, work: Floats) -> Floats:
        """Return when so much work is done, counted from a calendar time."""
        done = np.interp(start, self.calendar, self.worked) + work
        finished = np.interp(done, self.worked, self.calendar)
        return np.asarray(np.minimum(finished, self.calendar[-1] - 1))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Claims:
    """Times are in years from the start. `size` is what the handler expects, at first prices."""

    line: Ints
    occurred: Floats
    reported: Floats
    closed: Floats
    work: Floats
    size: Floats
    is_nil: Flags
    error: Floats


def _draw_claims(
    count: int, years: int, lines: int, clock: _Clock, random: np.random.Generator
) -> _Claims:
    line = random.integers(lines, size=count)
    occurred = np.sort(random.uniform(0, years, count))
    reported = occurred + random.exponential(_YEARS_TO_REPORT[line])
    log_size = random.normal(0, _LOG_SPREAD, count)
    work = random.gamma(2, _YEARS_TO_SETTLE[line] / 2) * np.exp(_SLOWER_WITH_SIZE * log_size)
    return _Claims(
        line=line,
        occurred=occurred,
        reported=reported,
        closed=clock.after(reported, work),
        work=work,
        size=np.exp(_LOG_MEDIAN + log_size),
        is_nil=random.random(count) < _NIL_SHARE,
        error=random.normal(0, _ESTIMATE_ERROR, count),
    )


def _events(claims: _Claims, clock: _Clock, random: np.random.Generator) -> pl.DataFrame:
    """Return `claim, time, kind`, sorted."""
    everyone = np.arange(len(claims.size))
    paying = np.repeat(everyone, random.poisson(_INTERIM_PAYMENTS, len(everyone)) * ~claims.is_nil)
    paid_on = clock.after(claims.reported[paying], claims.work[paying] * random.random(len(paying)))

    first_review = np.ceil(claims.reported - _REVIEW) + _REVIEW
    reviewed, number = unfold(np.ceil(claims.closed - first_review).clip(0).astype(np.int64))

    fate = np.where(claims.is_nil, 1.0, random.random(len(everyone)))
    later = clock.after(claims.closed, random.exponential(0.5, len(everyone)))
    reopened = np.flatnonzero(fate < _REOPENED_SHARE)
    recovered = np.setdiff1d(np.flatnonzero(fate < _REOPENED_SHARE + _RECOVERY_SHARE), reopened)
    kinds = {
        "report": (everyone, claims.reported),
        "interim": (paying, paid_on),
        "review": (reviewed, first_review[reviewed] + number),
        "close": (everyone, claims.closed),
        "reopen": (reopened, later[reopened]),
        "reclose": (reopened, clock.after(later[reopened], np.full(len(reopened), 0.5))),
        "recover": (recovered, later[recovered]),
    }
    parts = [
        pl.DataFrame({"claim": claim, "time": time}).with_columns(
            kind=pl.lit(kind, pl.Enum(list(kinds)))
        )
        for kind, (claim, time) in kinds.items()
    ]
    return pl.concat(parts).sort("claim", "time", "kind")


def _movements(
    claims: _Claims, events: pl.DataFrame, prices: Floats, adequacy: Floats, first_year: int
) -> pl.DataFrame:
    claim, time = events["claim"].to_numpy(), events["time"].to_numpy()

    def among(*kinds: str) -> Flags:
        return events["kind"].is_in(kinds).to_numpy()

    interims = events.select((pl.col("kind") == "interim").cum_sum().over("claim"))["kind"]
    unpaid = (1 - _INTERIM_SHARE) ** interims.to_numpy().astype(float)
    paid_share = np.select(
        [among("interim"), among("close"), among("reclose"), among("recover")],
        [unpaid * _INTERIM_SHARE / (1 - _INTERIM_SHARE), unpaid, _AFTER_CLOSING, -_AFTER_CLOSING],
    )
    is_closed = among("close", "reclose", "recover")
    reserved_share = np.select([is_closed, among("reopen")], [0.0, _AFTER_CLOSING], unpaid)
    error = claims.error[claim] * unpaid  # estimates improve as a claim is paid
    estimate = np.exp(error - (_ESTIMATE_ERROR * unpaid) ** 2 / 2)

    year = time.astype(np.int64)
    size = claims.size[claim] * prices[year]
    columns = {
        "claim": claim,
        "line": pl.Series(_LINES)[claims.line[claim]],
        "loss_date": _dates(claims.occurred, first_year)[claim],
        "report_date": _dates(claims.reported, first_year)[claim],
        "booked": _dates(time, first_year),
        "paid": (size * paid_share * ~claims.is_nil[claim]).round(2),
        "case": (size * reserved_share * adequacy[year] * estimate).round(2),
        "status": pl.Series(["open", "closed"])[is_closed.astype(np.int64)],
    }
    case_movement = pl.col("case") - pl.col("case").shift(fill_value=0).over("claim")
    return pl.DataFrame(columns).with_columns(
        case=case_movement.round(2), ultimate=pl.col("paid").sum().over("claim").round(2)
    )


def _dates(time: Floats, first_year: int) -> pl.Series:
    knots = [days_of(date(first_year + year, 1, 1)) for year in range(int(time.max()) + 2)]
    days = np.interp(time, np.arange(len(knots)), knots)
    return pl.Series(np.floor(days).astype(np.int32)).cast(pl.Date)
