"""A feed whose amounts change their unit or sign, or whose rows thin out."""

from datetime import date

import polars as pl
import pytest

import claimframe as cf
from tests.triangles.test_still_cells import CELLS, ON

ROWS = cf.datasets.claim_history(12_000, years=5, lines=2, seed=3)
ROLES = {"origin": "loss_date", "valuation": "booked", "by": "line", "grain": "quarter"}
IS_LAST = pl.col("booked") >= date(2024, 10, 1)


def scaled(rows, where, times):
    return rows.with_columns(pl.col("^(paid|case)$") * pl.when(where).then(times).otherwise(1))


def of_cells(cells, **options):
    roles = {"origin": "year", "valuation": "on", "values": "paid", "by": "line"}
    return cf.Triangle.from_frame(cells, **roles, cumulative=False, **options)


def test_the_warning_gives_both_totals():
    # The origins 2017 to 2023 have two before them, and pay 200 + 200 + 150 + ... + 40 = 860.
    with pytest.raises(cf.ClaimframeError, match="moves by 86,000 in origins for which about 860 "):
        of_cells(scaled(CELLS, ON == 2024, 100), strict=True)


@pytest.mark.parametrize(
    ("where", "times"),
    [
        (ON == 2024, 2.9),  # a drive to settle claims
        (ON == 2024, 0.35),
        ((ON == 2024) & (pl.col("year") >= 2022), 1000),  # large claims in a few origins
        (pl.col("year") >= 2021, 1000),  # a book that grows
        (pl.col("year") >= 2021, 0.001),
    ],
)
def test_what_real_books_do_is_quiet(where, times):
    assert of_cells(scaled(CELLS, where, times)).notes.is_empty()


def test_a_change_in_case_reserves_alone_is_no_fault_of_the_feed():
    reported = pl.col("paid") * pl.when(ON == 2024).then(-1).otherwise(1)
    cells = CELLS.with_columns(reported=reported)
    roles = {"origin": "year", "valuation": "on", "values": ["reported", "paid"], "by": "line"}
    assert cf.Triangle.from_frame(cells, **roles, cumulative=False).notes.is_empty()


def test_a_steady_feed_that_loses_half_its_rows_warns():
    rows = cf.datasets.claim_history(20_000, years=5, seed=3)
    thinned = rows.filter(~IS_LAST | (pl.int_range(pl.len()) % 2 == 0))
    with pytest.warns(cf.ClaimframeWarning, match="only 1,093 rows from 1 October .* 2,202 are"):
        cf.Triangle.from_transactions(thinned, **ROLES | {"by": None}, values="paid")
    assert cf.Triangle.from_transactions(rows, **ROLES, values="paid").notes.is_empty()


def with_premium(year, times, losses_too=False):
    factor = pl.when(pl.col("year") == year).then(times).otherwise(1)
    cells = pl.DataFrame(
        [(line, y, on) for line in "ab" for y in range(2020, 2025) for on in range(y, 2025)],
        ["line", "year", "on"],
        orient="row",
    )
    factor = pl.when(pl.col("line") == "b").then(factor).otherwise(1)
    paid = 300 * 0.5 ** (pl.col("on") - pl.col("year")) * (factor if losses_too else 1)
    roles = {"origin": "year", "valuation": "on", "values": "paid", "by": "line"}
    cells = cells.with_columns(paid=paid, premium=5000.0 * factor)
    return cf.Triangle.from_frame(cells, **roles, exposure="premium", cumulative=False)


@pytest.mark.parametrize("year", [2020, 2022, 2024])
@pytest.mark.parametrize(("times", "shown"), [(100, "500,000"), (0.001, "5")])
def test_one_years_premium_in_another_unit_warns(year, times, shown):
    message = f"exposure of line='b' in {year} is {shown}[.0]*, and about 5,000"
    with pytest.warns(cf.ClaimframeWarning, match=message):
        with_premium(year, times)


def test_a_year_in_which_little_was_written_is_quiet():
    assert with_premium(2022, 0.001, losses_too=True).notes.is_empty()
    assert with_premium(2024, 0.1).notes.is_empty()
