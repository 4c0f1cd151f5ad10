"""A feed of the world that goes wrong gives a warning, and the sound one gives the truth."""

from datetime import date

import polars as pl
import pytest

import claimframe as cf
from tests.world.claims import at, month, movements, positions

KNOWN = positions().filter(pl.col("month") <= month(2024))
ROWS = movements(KNOWN)
YEAR, ON = pl.col("year"), pl.col("on")
TOTALS = pl.concat(
    at(KNOWN, month(on))
    .group_by("line", year=pl.col("date").dt.year())
    .agg(pl.sum("paid", "reported"), on=on)
    for on in range(2016, 2025)
)
PAID_BY_2019 = pl.col("paid").filter(ON == 2019).sum().over("line", "year")


def of_rows(rows):
    roles = {"origin": "date", "valuation": "booked", "values": "paid", "by": "line"}
    return cf.Triangle.from_transactions(rows, **roles, as_of=2024, strict=True)


def of_totals(cells):
    roles = {"origin": "year", "valuation": "on", "values": "paid", "by": "line"}
    return cf.Triangle.from_frame(cells, **roles, cumulative=True, strict=True)


def with_paid(rows, where, paid):
    return rows.with_columns(paid=pl.when(where).then(paid).otherwise("paid"))


@pytest.mark.parametrize(
    ("read", "rows"), [(of_rows, ROWS), (of_totals, TOTALS), (of_totals, TOTALS.filter(ON > 2019))]
)
def test_the_sound_feed_gives_the_truth(read, rows):
    truth = positions().filter(pl.col("date").dt.year() <= 2024).unique("claim")["ultimate"].sum()
    assert cf.chain_ladder(read(rows)).total["ultimate"].sum() == pytest.approx(truth)


IS_DECEMBER, PAID = pl.col("booked") >= date(2024, 12, 1), pl.col("paid")
FAULTS = {
    "a month in cents": (of_rows, with_paid(ROWS, IS_DECEMBER, PAID * 100)),
    "a month in thousands": (of_rows, with_paid(ROWS, IS_DECEMBER, PAID / 1000)),
    "a month with the wrong sign": (of_rows, with_paid(ROWS, IS_DECEMBER, -PAID)),
    "a month of zeros": (of_rows, with_paid(ROWS, IS_DECEMBER, 0.0)),
    "reported in the place of paid": (of_totals, with_paid(TOTALS, ON == 2024, "reported")),
    "latest totals in another currency": (of_totals, with_paid(TOTALS, ON == 2024, PAID * 1.3)),
    "latest totals that are net": (of_totals, with_paid(TOTALS, ON == 2024, PAID * 0.6)),
    "the newest origin in cents": (of_totals, with_paid(TOTALS, YEAR == 2024, PAID * 100)),
    "cumulated from 2020": (
        of_totals,
        TOTALS.with_columns(PAID - PAID_BY_2019).filter(ON > 2019),
    ),
}


@pytest.mark.parametrize(("read", "rows"), FAULTS.values(), ids=FAULTS)
def test_a_faulty_feed_stops_a_strict_run(read, rows):
    with pytest.raises(cf.ClaimframeError, match=r"period_out_of_scale|records_start_late"):
        read(rows)
