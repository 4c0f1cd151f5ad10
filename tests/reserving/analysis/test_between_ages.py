"""Fits that are read between their ages, on a book whose claims all settle within 30 months."""

from datetime import date
from functools import partial

import polars as pl
import pytest

import claimframe as cf
from tests.building import close, triangle
from tests.world import meetings
from tests.world.claims import month
from tests.world.jobs import NEAR
from tests.world.views import View

SEPTEMBER, DECEMBER = View(as_of=month(2024, 9)), View()


@pytest.mark.parametrize(
    ("job", "tolerance"),
    [
        (meetings.pattern, NEAR / 2),
        (meetings.actual_vs_expected, NEAR / 2),
        (meetings.roll_forward, NEAR),
    ],
)
def test_a_september_fit_holds_in_december_where_settlement_gathers_pace(job, tolerance):
    assert job(SEPTEMBER, DECEMBER, SEPTEMBER.triangle(), DECEMBER.triangle()) < tolerance


@pytest.mark.parametrize("method", [cf.mack, partial(cf.bootstrap, seed=1)])
def test_a_back_test_over_part_of_a_step_has_that_part_of_its_variance(method):
    cells = cf.datasets.annual_by_quarter().as_of("2005Q3").to_frame()
    is_run = (pl.col("valuation").dt.month() == 12) | (pl.col("valuation") == date(2005, 9, 30))
    roles = {"origin": "origin", "valuation": "valuation", "values": "paid", "cumulative": True}
    runs = cf.Triangle.from_frame(cells.filter(is_run, pl.col("origin").dt.year() < 2005), **roles)
    years = cf.datasets.annual_by_quarter().as_of(2005).regrain(step="year")
    part, whole = (
        cf.backtest(one, "paid", as_of=2004, method=method).total.row(0, named=True)
        for one in (runs, years)
    )
    share = part["predicted"] / whole["predicted"]
    assert 0.6 < share < 0.9
    close(part["std_error"], whole["std_error"] * share**0.5)
    assert 0.01 < part["percentile"] < 0.99


def test_a_back_test_warns_of_a_young_origin_that_had_nothing_to_develop():
    book = triangle([10, 40, 50, 50], [10, 40, 50], [0, 30], [10])
    with pytest.warns(cf.ClaimframeWarning, match="predicted_from_zero.* 30 then .* is 75%"):
        cf.backtest(book, as_of=book.valuation.year - 1, method=cf.chain_ladder)
