"""Invented books of any size, the same for the same seed."""

from __future__ import annotations

from datetime import date

import numpy as np
import polars as pl

from claimframe._core._errors import check_whole
from claimframe.triangles.periods._months import days_of

_LINES = ["liability", "marine", "motor", "property"]
_LAST_YEAR = 2024


def book(segments: int = 100, *, origins: int = 10, seed: int = 0) -> pl.DataFrame:
    """Return cumulative annual triangles as a long table, as of the end of 2024.

    The columns are `segment, line, accident_year, calendar_year, paid, reported, premium`.
    Increments are gamma around each segment's own pattern and loss ratio.

    Examples:
        >>> cf.datasets.book(3, origins=4).shape
        (30, 7)
    """
    segments = check_whole("segments", segments, at_least=1, at_most=2_000_000)
    origins = check_whole("origins", origins, at_least=1, at_most=100)
    random = np.random.default_rng(check_whole("seed", seed))
    premium = random.lognormal(14, 1, (segments, 1)) * 1.04 ** np.arange(origins)
    ultimate = premium * random.uniform(0.5, 0.85, (segments, 1))
    speed = random.uniform(0.25, 0.6, (segments, 1, 1))
    unpaid = (1 - speed) ** np.arange(1, origins + 1)
    means = ultimate[:, :, None] * unpaid * speed / (1 - speed)
    paid = np.cumsum(means * random.gamma(12, 1 / 12, means.shape), axis=2)
    origin, lag = np.nonzero(np.add.outer(np.arange(origins), np.arange(origins)) < origins)
    case = ultimate[:, origin] * unpaid[:, 0, lag] * random.uniform(0.4, 0.8, (segments, len(lag)))
    segment = np.repeat(np.arange(segments, dtype=np.int32), len(lag))
    year = np.tile(_LAST_YEAR - origins + 1 + origin, segments).astype(np.int32)
    columns = {
        "segment": segment,
        "line": pl.Series(_LINES)[segment % len(_LINES)],
        "accident_year": year,
        "calendar_year": year + np.tile(lag, segments).astype(np.int32),
        "paid": paid[:, origin, lag].ravel().round(2),
        "reported": (paid[:, origin, lag] + case).ravel().round(2),
        "premium": premium[:, origin].ravel().round(2),
    }
    return pl.DataFrame(columns)


def transactions(
    rows: int = 100_000, *, segments: int = 4, years: int = 10, seed: int = 0
) -> pl.DataFrame:
    """Return claim payments up to the end of 2024, about three to a claim.

    The columns are `claim, segment, line, loss_date, paid_date, paid`. Amounts are lognormal, and
    delays exponential with a mean that depends on the line.

    Examples:
        >>> cf.datasets.transactions(1000, seed=1).shape
        (1000, 6)
    """
    rows = check_whole("rows", rows, at_least=1, at_most=200_000_000)
    segments = check_whole("segments", segments, at_least=1)
    years = check_whole("years", years, at_least=1, at_most=100)
    random = np.random.default_rng(check_whole("seed", seed))
    first, last = days_of(date(_LAST_YEAR - years + 1, 1, 1)), days_of(date(_LAST_YEAR, 12, 31))
    claims = rows // 3 + 1
    claim_segment = random.integers(segments, size=claims, dtype=np.int32)
    claim_day = random.integers(first, last + 1, size=claims, dtype=np.int32)
    mean_delay = np.array([700.0, 400.0, 250.0, 150.0])
    parts, count = [], 0
    while count < rows:  # payments after the valuation are not yet known, so draw until enough are
        claim = random.integers(claims, size=min(rows + 16, 1 << 22), dtype=np.int32)
        delay = random.exponential(mean_delay[claim_segment[claim] % len(_LINES)])
        paid_day = claim_day[claim] + delay.astype(np.int32)
        parts.append((claim[paid_day <= last], paid_day[paid_day <= last]))
        count += len(parts[-1][0])
    claim, paid_day = (np.concatenate(column)[:rows] for column in zip(*parts, strict=True))
    columns = {
        "claim": claim,
        "segment": claim_segment[claim],
        "line": pl.Series(_LINES)[claim_segment[claim] % len(_LINES)],
        "loss_date": pl.Series(claim_day[claim]).cast(pl.Date),
        "paid_date": pl.Series(paid_day).cast(pl.Date),
        "paid": random.lognormal(7, 1.2, rows).round(2),
    }
    return pl.DataFrame(columns)
