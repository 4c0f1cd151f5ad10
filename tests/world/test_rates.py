"""The indication in worlds without noise, where the change that rates need is known."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from claimframe.ratemaking._indication import rate_indication
from tests.world.claims import LOSS_RATIO, month
from tests.world.views import View

VIEWS = [
    View(),
    View(keys=(), form="sheet", scale=1000),
    View(keys=("line", "region"), form="cells", saved=True),
    View(as_of=month(2024, 9)),
    View(as_of=month(2025, 3), grain="quarter", step="quarter"),
    View(origin_kind="underwriting"),
    View(origin_kind="underwriting", as_of=month(2024, 6)),
    View(part="quota_share", form="transactions"),
]


@pytest.mark.filterwarnings("ignore::claimframe.ClaimframeWarning")  # of the reserve itself
@pytest.mark.parametrize("view", VIEWS, ids=str)
def test_each_view_gives_the_worlds_loss_ratio(view):
    reserve = cf.chain_ladder(view.triangle(), "paid")
    found = rate_indication(reserve, variable_expense=0.3, strict=True)
    assert np.allclose(found.total["loss_ratio"], LOSS_RATIO)
    assert np.allclose(found.total["indication"], 0)


def test_a_review_of_incurred_claims_gives_the_same():
    triangle = replace(View(), as_of=month(2024, 9)).triangle()
    review = cf.review(triangle, earned=True).select(
        weights={"paid_chain_ladder": 1}, reason="Exact"
    )
    found = rate_indication(review)
    assert np.allclose(found.total["loss_ratio"], LOSS_RATIO)
    assert found.detail["earned"].min() == 0.75


def test_capped_claims_need_a_load_for_large_losses():
    reserve = cf.chain_ladder(View(part="capped").triangle(), "paid")
    with pytest.warns(cf.ClaimframeWarning, match="no_large_load"):
        rate_indication(reserve)
    assert "no_large_load" not in rate_indication(reserve, large=0.4).notes["code"]


# A second world, of policies. One starts every day, and its cost is spread over its days of cover.

INFLATION, DRIFT = 1.08, 1.02
CHANGES = {date(2020, 4, 1): 0.1, date(2022, 10, 15): -0.04, date(2024, 1, 1): 0.12}


def years_since_2020(day):
    return (day - date(2020, 1, 1)).dt.total_days() / 365.25


def policies(first, last, term):
    start = pl.col("start")
    level = pl.lit(1.0)
    for day, change in CHANGES.items():
        level *= 1 + change * (start >= day)
    days = pl.DataFrame({"start": pl.date_range(first, last, eager=True)})
    return days.with_columns(
        end=start.dt.offset_by(f"{term}mo") - pl.duration(days=1),
        term=term,
        premium=term * 40 * level * DRIFT ** years_since_2020(start),
    )


def losses(policies):
    days = (policies["end"] - policies["start"]).dt.total_days().to_numpy() + 1
    rows = policies[np.repeat(np.arange(policies.height), days)].with_columns(
        day=pl.col("start") + pl.duration(days=pl.int_range(pl.len()).over("start"))
    )
    cost = pl.col("term") * 25 * INFLATION ** years_since_2020(pl.col("day"))
    return rows.with_columns(paid=cost / pl.len().over("start"))


@pytest.mark.parametrize(
    ("origin_kind", "grain", "term", "as_of"),
    [
        ("accident", "year", 12, date(2024, 12, 31)),
        ("accident", "quarter", 6, date(2024, 9, 30)),
        ("accident", "year", 12, date(2024, 6, 30)),
        ("underwriting", "year", 12, date(2024, 12, 31)),
        ("underwriting", "quarter", 6, date(2024, 12, 31)),
    ],
)
@pytest.mark.filterwarnings("ignore::claimframe.ClaimframeWarning")
def test_the_indicated_rates_earn_the_profit_aimed_at(origin_kind, grain, term, as_of):
    past = policies(date(2018, 1, 1), as_of, term)
    claims = losses(past).filter(pl.col("day") <= as_of)
    origin = "day" if origin_kind == "accident" else "start"
    triangle = cf.Triangle.from_transactions(
        claims.select(origin=origin, booked="day", paid="paid"),
        origin="origin",
        valuation="booked",
        values="paid",
        grain=grain,
        as_of=as_of,
        origin_kind=origin_kind,
    )
    found = rate_indication(
        cf.chain_ladder(triangle),
        premium=cf.earn(past, grain=grain, as_of=as_of),
        effective="2025-07-01",
        rate_changes=CHANGES,
        trend=INFLATION - 1,
        premium_trend=DRIFT - 1,
        policy_term=term,
        years=5,
        fixed_expense=0.1,
        variable_expense=0.2,
        profit=0.05,
        strict=True,
    )
    future = policies(date(2025, 7, 1), date(2026, 6, 30), term)
    today = future["premium"].sum()
    new = today * (1 + found.total["indication"].item())
    profit = new - losses(future)["paid"].sum() - 0.1 * today - 0.2 * new
    # Mean dates stand for spreads of dates, and months for days.
    assert profit / new == pytest.approx(0.05, abs=5e-4)
