"""Years that are green, cut short, or of another size than the one being priced."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.pricing.building import XL, codes_of, warns

YEARS = range(2015, 2025)
PREMIUM = dict.fromkeys(YEARS, 1e7)
LAYER = XL(limit=1e6, retention=1e6)
SHARES = np.array([1, 0.95, 0.9, 0.8, 0.7, 0.55, 0.4, 0.25, 0.12, 0.04])
FACTORS = dict(zip(YEARS, 1 / SHARES, strict=True))


def total_losses(counts):
    """Each row of counts is a segment."""
    counts = np.atleast_2d(counts)
    key, year = np.indices(counts.shape).reshape(2, -1).repeat(counts.ravel(), axis=1)
    rows = pl.DataFrame({"key": key, "year": 2015 + year}).with_columns(loss=3e6)
    return cf.LossTable.from_frame(rows, amount="loss", date="year", by="key", period=(2015, 2024))


def premiums(segments):
    return pl.DataFrame({"key": range(segments)}).join(
        pl.DataFrame({"year": YEARS, "premium": 1e7}), how="cross"
    )


@pytest.mark.parametrize("method", ["chain_ladder", "cape_cod"])
def test_the_spread_of_developed_years_is_that_of_a_whole_year(method):
    counts = np.random.default_rng(0).poisson(4 * SHARES, (3000, 10))
    options = {"premium": premiums(3000), "development": FACTORS, "method": method}
    std = cf.burning_cost(total_losses(counts), LAYER, **options).total["std"].to_numpy()
    close((std**2).mean(), 4e12, rtol=0.03)  # three standard errors
    known = counts[0] * 1e6
    squares = (known - SHARES * known.sum() / SHARES.sum()) ** 2 / SHARES
    close(std[0] ** 2, squares.sum() / 9)


def test_an_aggregate_deductible_on_a_book_of_another_size():
    losses = total_losses([1, 0, 2, 0, 1, 3, 0, 1, 0, 2]).regroup()
    layer = XL(limit=1e6, retention=1e6, aggregate_deductible=3e6)
    with warns("spread_of_another_volume.*about 692,820"):  # 672,125 with Poisson counts
        cf.burning_cost(losses, layer, premium=PREMIUM, subject_premium=3e7)
    with warns("spread_of_another_volume"):
        cf.burning_cost(
            losses, LAYER, premium=PREMIUM, subject_premium=3e7, loading=cf.Loading(std=1)
        )
    small = XL(limit=1e6, retention=1e6, aggregate_deductible=6e5)
    with warns("spread_of_another_volume"):
        cf.burning_cost(losses, small, premium=PREMIUM, subject_premium=3e6)
    cf.burning_cost(losses, layer, premium=PREMIUM, subject_premium=1.2e7)
    remote = XL(limit=1e6, retention=1e6, reinstatements=[1] * 20)
    cf.burning_cost(losses, remote, premium=PREMIUM, subject_premium=3e7)


def test_an_aggregate_deductible_on_green_years():
    losses = total_losses([5, 2, 4, 3, 2, 3, 1, 1, 0, 2]).regroup()
    layer = XL(limit=1e6, retention=1e6, aggregate_deductible=5e6)
    with warns("development_without_spread"):
        cf.burning_cost(losses, layer, premium=PREMIUM, development=FACTORS)


def monthly(first, last):
    """One loss of 100,000 in the layer on every tenth day, which is 3,652,500 a year."""
    days = pl.date_range(first, last, "10d", eager=True)
    rows = pl.DataFrame({"day": days}).with_columns(loss=1.1e6)
    return cf.LossTable.from_frame(rows, amount="loss", date="day", period=(first, last))


HALF = monthly(date(2021, 1, 5), date(2024, 6, 30))
WHOLE = dict.fromkeys(range(2021, 2025), 1e7)
SIX_MONTHS = cf.Pattern.from_developed({6: 0.5, 12: 1, 24: 1})


@pytest.mark.parametrize("premium", [WHOLE, WHOLE | {2024: 5e6}, None])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"development": SIX_MONTHS},
        {"development": SIX_MONTHS, "as_of": "2024-06-30"},
        {"development": SIX_MONTHS, "as_of": "2024-12-31"},
        {"development": SIX_MONTHS, "method": "cape_cod"},
        {"development": dict.fromkeys(WHOLE, 1)},
        {"development": [SIX_MONTHS, None]},
    ],
)
def test_half_a_year_of_losses(premium, options):
    layers = [LAYER, XL(limit=2e6, retention=1e6)]
    total = cf.burning_cost(HALF, layers, premium=premium, **options).total
    close(total["expected_loss"], 3_652_500, rtol=0.01)  # a year has 36 or 37 losses
    close(total["expected_count"], 36.525, rtol=0.01)
    assert (total["std"] < 1e5).all()


def test_a_factor_that_takes_a_running_year_to_its_end():
    factors = dict.fromkeys(WHOLE, 1) | {2024: 2.02}
    price = cf.burning_cost(HALF, LAYER, premium=WHOLE, development=factors)
    close(price.total["expected_loss"], 3_652_500, rtol=0.01)
    assert price.notes.filter(code="whole_year_cut", year=2024).is_empty()


def test_a_first_year_that_starts_late():
    price = cf.burning_cost(monthly(date(2021, 10, 1), date(2024, 12, 31)), LAYER, premium=WHOLE)
    close(price.total["expected_loss"], 3_652_500, rtol=0.01)
    assert price.notes.filter(code="whole_year_cut")["year"].to_list() == [2021]


def test_a_premium_that_may_be_for_either():
    with warns("part_year_unclear"):
        cf.burning_cost(HALF, LAYER, premium=WHOLE | {2024: 7e6})
    with warns("no whole year shows"):
        price = cf.burning_cost(HALF.during(2024, 2024), LAYER, premium={2024: 1e7})
    close(price.total["expected_loss"], 1.8e6)


@pytest.mark.parametrize("shares", [SHARES, 100 * SHARES, 1 / SHARES[::-1], [0.5] * 10])
def test_shares_in_place_of_factors(shares):
    losses, given = total_losses([2] * 10).regroup(), dict(zip(YEARS, shares, strict=True))
    with warns("development_looks_like_shares"):
        cf.burning_cost(losses, LAYER, premium=PREMIUM, development=given)


def test_case_reserves_that_run_off_with_savings_are_no_fault():
    factors = dict.fromkeys(YEARS, 1) | {2023: 0.95, 2024: 0.85}
    cf.burning_cost(total_losses([2] * 10), LAYER, development=factors, strict=True)


def test_an_index_of_rates_in_place_of_on_level_factors():
    index = {year: 100 + year - 2015 for year in YEARS}
    with warns("on_level_looks_like_index"):
        cf.burning_cost(total_losses([2] * 10).regroup(), LAYER, premium=PREMIUM, on_level=index)


def test_a_total_loss_is_no_lower_bound():
    rows = {"year": [2023, 2024, 2024], "loss": [3e6, 2e6, 9e6], "insured": [3e6, 8e6, 1e7]}
    roles = {"amount": "loss", "date": "year", "censored_at": "insured"}
    layer = XL(limit=4e6, retention=1e6)
    price = cf.burning_cost(cf.LossTable.from_frame(rows, sum_insured="insured", **roles), layer)
    close(price.total["expected_loss"], 3.5e6)
    with warns("censored_loss"):
        cf.burning_cost(cf.LossTable.from_frame(rows, **roles), layer)


def test_a_threshold_just_above_the_retention_is_only_noted():
    def price(threshold):
        rows = {"year": [2024], "loss": [3e6]}
        losses = cf.LossTable.from_frame(rows, amount="loss", date="year", threshold=threshold)
        return cf.burning_cost(losses, LAYER)

    assert "threshold_above_retention" in codes_of(price(1.04e6))
    with warns("from 1,060,000 up"):
        price(1.06e6)


def loss_runs(dates, **options):
    """Each month has five claims of 100,000 in the layer, which are reported over two years."""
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
    claims = pl.DataFrame(rows, schema=["claim", "loss", "known"], orient="row")
    runs = pl.concat(
        claims.filter(pl.col("known") <= day).with_columns(run=day, paid=1.1e6, case=0.0)
        for day in dates
    )
    roles = {"claim": "claim", "date": "loss", "valuation": "run", "paid": "paid", "case": "case"}
    return cf.ClaimHistory.from_frame(runs, **roles, cumulative=True, **options)


DECEMBERS = [date(year, 12, 31) for year in range(2018, 2025)]


@pytest.mark.parametrize(
    "dates",
    [
        DECEMBERS,
        [*DECEMBERS[:-1], date(2024, 9, 30)],
        [*DECEMBERS[:3], *DECEMBERS[4:]],
        [date(year, 9, 30) for year in range(2018, 2025)],
    ],
    ids=["regular", "last in September", "one missing", "all in September"],
)
def test_loss_runs_on_any_dates(dates):
    premium = dict.fromkeys(range(2018, 2025), 1e8)
    claims = loss_runs(dates).during(2018, 2023)
    price = cf.burning_cost(claims, LAYER, premium=premium, development="claims")
    is_uneven = dates[-1].month != dates[0].month
    close(price.total["expected_loss"], 6e6, rtol=0.015 if is_uneven else 1e-9)  # interpolated
    assert ("valuations_interpolated" in codes_of(price)) == is_uneven


def test_an_oldest_year_that_still_grows_fast():
    claims = loss_runs(DECEMBERS[:2])
    with warns("layer_still_developing.*by 133%"):  # from 18 claims to 42
        cf.burning_cost(claims, LAYER, development="claims")
    cf.burning_cost(claims, LAYER, development=cf.Development(tail=1.4))


def test_a_pattern_of_capped_claims_on_a_layer():
    claims = loss_runs(DECEMBERS)

    def price(history):
        pattern = cf.chain_ladder(history.triangle(), "paid").pattern
        return cf.burning_cost(claims, LAYER, development=pattern)

    close(price(claims).total["expected_loss"], 6e6)
    with warns("The pattern is capped at"):
        price(claims.capped(1e5))
