"""Rate reviews in worlds without noise, where the trend, the change and the tariff are known."""

from dataclasses import replace
from datetime import date
from itertools import product

import duckdb
import numpy as np
import polars as pl
import pytest

import claimframe as cf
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
    found = cf.rate_indication(reserve, variable_expense=0.3, strict=True)
    assert np.allclose(found.total["loss_ratio"], LOSS_RATIO)
    assert np.allclose(found.total["indication"], 0)


def test_a_review_of_incurred_claims_gives_the_same():
    triangle = replace(View(), as_of=month(2024, 9)).triangle()
    review = cf.review(triangle, earned=True).select(
        weights={"paid_chain_ladder": 1}, reason="Exact"
    )
    found = cf.rate_indication(review)
    assert np.allclose(found.total["loss_ratio"], LOSS_RATIO)
    assert found.detail["earned"].min() == 0.75


def test_capped_claims_need_a_load_for_large_losses():
    reserve = cf.chain_ladder(View(part="capped").triangle(), "paid")
    with pytest.warns(cf.ClaimframeWarning, match="no_large_load"):
        cf.rate_indication(reserve)
    assert "no_large_load" not in cf.rate_indication(reserve, large=0.4).notes["code"]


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
    found = cf.rate_indication(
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


@pytest.mark.parametrize(("grain", "every"), [("year", "1y"), ("quarter", "1q"), ("month", "1mo")])
def test_the_cost_of_a_year_of_cover_grows_by_the_worlds_inflation(grain, every):
    past = policies(date(2018, 1, 1), date(2024, 12, 31), 6)
    paid = losses(past).group_by(origin=pl.col("day").dt.truncate(every)).agg(pl.col("paid").sum())
    costs = cf.earn(past, grain=grain, as_of=2024).join(paid, on="origin")
    costs = costs.filter(pl.col("origin").dt.year() > 2018)
    costs = costs.with_columns(cost=pl.col("paid") / pl.col("exposure"))
    found = cf.fit_trend(costs, date="origin", value="cost", weight="exposure")
    # Half a year's cover is 181 to 184 days of exposure, and leap years have one more.
    assert found.select("trend", "trend_3y").row(0) == pytest.approx([INFLATION - 1] * 2, abs=2e-3)


# A third world, of rating cells. Each has exactly its expected claims, of exactly their mean size.

AGES = {18: 2.0, 25: 1.3, 40: 1.0, 70: 1.2}
FREQUENCIES = {"north": 0.8, "south": 1.0, "capital": 1.5}
SIZES = {"flat": 1.0, "house": 1.4, "castle": 30.0}


@pytest.fixture(scope="module")
def cells():
    cells = pl.DataFrame(
        product(AGES, FREQUENCIES, SIZES, [1, 2, 3]), ["age", "region", "home", "k"], orient="row"
    )
    age, region, home = (
        pl.col(name).replace_strict(table)
        for name, table in [("age", AGES), ("region", FREQUENCIES), ("home", SIZES)]
    )
    is_young_in_town = (pl.col("age") < 25) & (pl.col("region") == "capital")
    frequency = 0.1 * age * region * (1 + 0.5 * is_young_in_town)
    years = 1e7 * pl.col("k") / home**2  # castles have under one claim in 200
    return cells.with_columns(
        years=years,
        claim_count=frequency * years,
        amount=frequency * years * 2000 * home,
        cost=frequency * 2000 * home,
        premium=years * 500 * home,
    )


@pytest.mark.parametrize("options", [{}, {"smooth": False, "interactions": [("age", "region")]}])
def test_a_tariff_charges_each_cell_its_cost_by_every_route(cells, options, tmp_path):
    tariff = cf.fit_tariff(cells, factors=["age", "region", "home"], amount="amount", **options)
    assert list(tariff.tables) == ["age", "region", "home", "age by region"]
    tariff.rebalance(cells, current="premium", change=0.05).save(tmp_path / "tariff.json")
    final = cf.load(tmp_path / "tariff.json")
    loading = 1.05 * cells["premium"].sum() / cells["amount"].sum()
    in_sql = duckdb.from_arrow(cells.to_arrow()).query("cells", final.sql("cells")).pl()
    # Credibility leaves thousands of claims all but whole.
    assert np.allclose(tariff.predict(cells)["pure_premium"], cells["cost"], rtol=2e-3)
    assert np.allclose(in_sql["pure_premium"], loading * cells["cost"], rtol=2e-3)
    total = cf.compare_tariffs({"current": "premium", "proposed": final}, cells).total
    assert total.select("explained", "balance", "change").row(1) == pytest.approx(
        (1, 1 / loading, 0.05), abs=1e-5
    )
