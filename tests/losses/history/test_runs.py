"""Single claims from loss runs that are not evenly spaced."""

from datetime import date

import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.losses.history.building import history

DECEMBERS = [date(year, 12, 31) for year in range(2018, 2024)]
SEPTEMBER = date(2024, 9, 30)


def late_reports(dates):
    """Each month has five claims of 300,000, of which one becomes known every six months."""
    rows = [
        (
            f"{y}-{m}-{lag}",
            date(y, m, 15),
            date(y + (m - 1 + lag) // 12, (m - 1 + lag) % 12 + 1, 20),
        )
        for y in range(2018, 2025)
        for m in range(1, 13)
        for lag in (0, 6, 12, 18, 24)
    ]
    claims = pl.DataFrame(rows, schema=["claim", "loss_date", "known"], orient="row")
    runs = [claims.filter(pl.col("known") <= day).with_columns(booked=day) for day in dates]
    return history(pl.concat(runs).with_columns(paid=3e5, case=0.0), by=None, cumulative=True)


def runs_of(movements, dates):
    def run(day):
        claims = movements.filter(pl.col("booked") <= day).group_by("claim", "loss_date")
        return claims.agg(pl.col("paid", "case").sum().round(2)).with_columns(booked=day)

    return history(pl.concat(map(run, dates)), by=None, cumulative=True)


@pytest.mark.parametrize(
    "dates",
    [
        [*DECEMBERS, SEPTEMBER],
        [*DECEMBERS[:3], *DECEMBERS[4:]],
        [date(2018, 6, 30), date(2019, 6, 30), *DECEMBERS[2:]],
    ],
)
def test_prices_and_counts_are_those_of_the_whole_years(dates):
    claims = late_reports(dates).during(2018, 2023)
    price = cf.burning_cost(
        claims,
        cf.ExcessOfLoss(limit=1e6, retention=2e5),
        premium=dict.fromkeys(range(2018, 2024), 1e8),
        development="claims",
    )
    # Reports that stop dead at 24 months fit no smooth curve to better than this.
    close(price.total["expected_loss"].item(), 6e6, rtol=0.015)
    close(
        cf.fit_frequency(claims.ultimate_losses(), cf.Poisson).distribution.mean(), 60, rtol=0.015
    )


def test_open_claims_develop_much_as_with_even_runs():
    movements = cf.datasets.claim_history(4000, years=7, seed=2)
    uneven = runs_of(movements, [*DECEMBERS, date(2024, 6, 30)]).during(2018, 2023)
    even = runs_of(movements, [date(year, 6, 30) for year in range(2018, 2025)]).during(2018, 2023)

    def growth(claims):
        return (claims.ultimate_losses().summary()["total"] - claims.summary()["reported"]).item()

    close(growth(uneven), growth(even), rtol=0.15)  # they follow different precedents


def test_the_case_reserves_and_open_claims_stay_the_differences(tmp_path):
    claims = runs_of(cf.datasets.claim_history(600, years=7), [*DECEMBERS, SEPTEMBER])
    claims.save(tmp_path / "claims.parquet")
    loaded = cf.load(tmp_path / "claims.parquet")
    cells = loaded.triangle().to_frame()
    assert loaded == claims
    close(cells["paid"], claims.triangle().to_frame()["paid"])
    close(cells["case"], cells["reported"] - cells["paid"], atol=1e-6)
    close(cells["open_count"], cells["reported_count"] - cells["closed_count"], atol=1e-9)


@pytest.mark.filterwarnings("ignore:.*few_precedents")
def test_a_claim_between_two_runs_follows_both_ages_in_proportion():
    # A reserve of 100 doubles in the second year, and the claim is then paid as reserved.
    def position(year, day):
        age = day.year - year + (day.month == 12)
        return (200.0, 0.0) if age > 2 else (0.0, 200.0) if age == 2 else (0.0, 100.0)

    rows = [
        (f"{year}-{n}", date(year, 3, 1), day, *position(year, day))
        for year in range(2018, 2024)
        for n in range(4)
        for day in [*DECEMBERS, SEPTEMBER]
        if day.year >= year
    ]
    rows = pl.DataFrame(rows, ["claim", "loss_date", "booked", "paid", "case"], orient="row")
    ultimates = history(rows, by=None, cumulative=True).ultimate_losses().to_frame()
    # At 21 months, a quarter of the outcomes still have the second year to come.
    close(ultimates.filter(claim="2023-0")["ultimate"].mean(), 0.25 * 200 + 0.75 * 100)
