import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import codes, quiet

LAYER = cf.ExcessOfLoss(limit=500, retention=200)
PREMIUM = dict.fromkeys(range(2015, 2025), 1e5)


def listing(seed=0, count=400):
    random = np.random.default_rng(seed)
    years, sizes = random.integers(2015, 2025, count), 100 / random.random(count) ** 0.7
    rows = pl.DataFrame({"year": years, "loss": sizes, "month": random.integers(1, 13, count)})
    return rows.select("year", "loss", day=pl.date("year", "month", 15))


def price(rows, premium=PREMIUM, by=None, **options):
    losses = cf.LossTable.from_frame(rows, amount="loss", date="year" if by else "day", by=by)
    return cf.burning_cost(losses, LAYER, premium=premium, **options)


def scaled(year, factor):
    return listing().with_columns(
        pl.col("loss") * pl.when(pl.col("year") == year).then(factor).otherwise(1.0)
    )


@quiet
@pytest.mark.parametrize("premium", [PREMIUM, None])
def test_a_missing_year(premium):
    notes = price(listing().filter(pl.col("year") != 2019), premium).notes
    assert notes.filter(code="period_missing")["year"].to_list() == [2019]


@quiet
def test_a_missing_month_of_a_busy_book():
    rows = listing(count=6000).filter(pl.col("day") != pl.date(2019, 3, 15))
    assert "period_missing" in codes(price(rows))


@quiet
@pytest.mark.parametrize("year", [2015, 2016, 2019, 2024])
@pytest.mark.parametrize("factor", [100, 0.001])
def test_a_year_in_another_unit(year, factor):
    for odd in (price(scaled(year, factor)), price(listing(), PREMIUM | {year: 1e5 * factor})):
        assert odd.notes.filter(code="period_out_of_scale")["year"].to_list() == [year]


def test_what_the_trend_or_the_premium_explains():
    index = dict.fromkeys(range(2015, 2026), 1) | {2015: 1000}
    price(scaled(2015, 1000), trend=index, to=2025, strict=True)
    factors = dict.fromkeys(PREMIUM, 1.0) | {2015: 0.001}
    price(listing(), PREMIUM | {2015: 1e8}, on_level=factors, strict=True)
    price(listing().filter(pl.col("year") != 2019), PREMIUM | {2019: 1e3}, strict=True)


@quiet
def test_chance_alone_does_not_warn():
    random, count = np.random.default_rng(1), 300_000
    rows = {"book": random.integers(2000, size=count), "year": random.integers(2015, 2025, count)}
    found = price(rows | {"loss": random.lognormal(4, 3, count)}, None, by="book")
    assert not codes(found) & {"period_missing", "period_out_of_scale"}


def test_a_list_that_stops_in_mid_year_warns_unless_its_premium_does_too():
    days = pl.date_range(pl.date(2021, 1, 1), pl.date(2024, 12, 31), "6d", eager=True)
    layer, premium = cf.ExcessOfLoss(retention=50), dict.fromkeys(range(2021, 2025), 1e4)

    def price(dates, **changes):
        losses = cf.LossTable.from_frame(
            {"x": [80.0] * len(dates), "on": dates}, amount="x", date="on"
        )
        return cf.burning_cost(losses, layer, **{"premium": premium} | changes, strict=True)

    price(days)
    price(days.dt.year())
    price(pl.concat([days[20:180:9], days[183:184]]))  # a quiet book, with one early loss at last
    price(days.filter(days.dt.month() < 7))  # a season
    price(days[:-15], premium=premium | {2024: 7500})
    with pytest.raises(cf.ClaimframeError, match=r"data_ends_early.* about 15\."):
        price(days[:-15])
