"""Faults of a feed that reach us as cells, or as a year of loss without rows."""

from datetime import date

import polars as pl
import pytest

import claimframe as cf
from claimframe.triangles.long import _from_transactions
from tests.triangles.test_feeds import MARINE, MONTH, ROWS, history, transactions

SHARES = [0.10, 0.20, 0.20, 0.15, 0.12, 0.09, 0.06, 0.04, 0.03, 0.01]
CELLS = pl.DataFrame(
    [
        (line, year, year + lag, 1000 * share)
        for line in ("marine", "motor")
        for year in range(2015, 2025)
        for lag, share in enumerate(SHARES[: 2025 - year])
    ],
    schema=["line", "year", "on", "paid"],
    orient="row",
)
ON = pl.col("on")


def read(zero, cumulative, **options):
    paid = pl.when(zero).then(0.0).otherwise("paid")
    cells = CELLS.with_columns(paid=paid.cum_sum().over("line", "year") if cumulative else paid)
    roles = {"origin": "year", "valuation": "on", "values": "paid", "by": "line"}
    return cf.Triangle.from_frame(cells, **roles, cumulative=cumulative, **options)


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize(
    ("zero", "message"),
    [
        (ON == 2023, "period_missing.* 31 December 2023, after at least 6 cells.* 1 more"),
        ((ON == 2024) & (pl.col("line") == "motor"), "period_missing.*motor.* 31 December 2024"),
        (ON < 2020, "records_start_late.* 1 January 2020"),
    ],
)
def test_a_diagonal_on_which_nothing_moves_warns(zero, message, cumulative):
    with pytest.warns(cf.ClaimframeWarning, match=message):
        read(zero, cumulative)
    read(zero, cumulative, gaps="zero", strict=True)


@pytest.mark.parametrize("zero", [ON == 2018, ON < 2017, pl.col("year") == 2020])
def test_zeros_where_few_cells_move_are_quiet(zero):
    read(zero, True, strict=True)


def test_a_sheet_of_increments_without_one_of_its_ages_warns():
    sheet = {"year": [2021, 2022, 2023, 2024], "12": [4, 4, 5, 5], "24": [5, 5, 6, None]}
    sheet["48"] = [3, None, None, None]
    with pytest.warns(cf.ClaimframeWarning, match="age_missing.* 36 months"):
        cf.Triangle.from_wide(pl.DataFrame(sheet), cumulative=False)
    cf.Triangle.from_wide(pl.DataFrame(sheet), cumulative=False, gaps="zero", strict=True)


def test_loss_ratios_in_points_beside_premium_warn():
    sheet = pl.DataFrame({"year": [2023, 2024], "12": [10.1, 12.2], "24": [40.2, None]})
    with pytest.warns(cf.ClaimframeWarning, match="looks_like_ratios"):
        cf.Triangle.from_wide(sheet, cumulative=True, exposure={2023: 4e5, 2024: 4e5})
    cf.Triangle.from_wide(sheet, cumulative=True, exposure={2023: 400, 2024: 400}, strict=True)


@pytest.mark.parametrize("reader", [history, transactions])
def test_a_year_of_loss_without_rows_warns(reader):
    lost = MARINE & (pl.col("loss_date").dt.year() == 2022)
    with pytest.warns(cf.ClaimframeWarning, match="marine.* has no losses from 2022"):
        reader(ROWS.filter(~lost))


def test_an_early_month_that_is_missing_from_a_large_table_is_found(monkeypatch):
    monkeypatch.setattr(_from_transactions, "_ROWS_ALWAYS_COUNTED", 0)
    rows = cf.datasets.claim_history(100_000, years=10, lines=3, seed=1)
    with pytest.warns(cf.ClaimframeWarning, match="from 1 March 2016 to 31 March 2016"):
        transactions(rows.filter(MONTH != "2016-03"))


@pytest.mark.parametrize(("volume", "premium"), [(1.5, False), (1.5, True), (1.0, False)])
def test_a_youngest_origin_that_leaves_the_interpolated_ones_warns(volume, premium):
    sizes = dict.fromkeys(range(2018, 2024), 1.0) | {2024: volume}
    days = [*(date(year, 12, 31) for year in range(2018, 2024)), date(2024, 9, 30)]
    rows = [
        (year, day, size * sum(1 - 0.96 ** (age - month - 0.5) for month in range(min(age, 12))))
        for year, size in sizes.items()
        for day in days
        if (age := 12 * (day.year - year) + day.month) > 0
    ]
    cells = pl.DataFrame(rows, schema=["year", "run", "paid"], orient="row")
    roles = {"origin": "year", "valuation": "run", "values": "paid", "cumulative": True}
    if volume == 1 or premium:
        cf.Triangle.from_frame(cells, **roles, exposure=sizes if premium else None, strict=True)
    else:
        with pytest.warns(cf.ClaimframeWarning, match="young_origin_interpolated.* 50% above"):
            cf.Triangle.from_frame(cells, **roles)


def test_closings_that_rise_with_age_in_a_young_book_are_quiet():
    rows = cf.datasets.claim_history(3000, years=3)
    roles = {"claim": "claim", "date": "loss_date", "valuation": "booked", "case": "case"}
    claims = cf.ClaimHistory.from_frame(rows, **roles, paid="paid", as_of=2024)
    assert "looks_cumulative" not in claims.triangle().notes["code"]
