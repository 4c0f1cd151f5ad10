"""Treaty terms in the world without noise, where the cost of the coming year is known."""

import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.world import claims as world

YEARS = range(world.FIRST_YEAR, 2024)
PREMIUM = {year: 1e7 * world.VOLUME[year] for year in YEARS}
SIZES = world.BOOKS[1][3]
TERMS = {"limit": 200_000, "retention": 100_000}


def history(origin_kind, valued, **options):
    """One motor book, whose policies have limits of 250,000 or, for its largest claims, none."""
    rows = world.positions(origin_kind).filter(line="motor", region="north")
    rows = rows.filter(pl.col("month") <= valued, pl.col("start") <= world.month(2023))
    rows = world.movements(rows).with_columns(
        lost=world.day_in(pl.col("occurs"), pl.col("date").dt.day()),
        limit=pl.when(pl.col("ultimate") < 250_000).then(250_000),
    )
    roles = {"claim": "claim", "date": "lost", "valuation": "booked", "paid": "paid"}
    return cf.ClaimHistory.from_frame(
        rows, case="case", as_of=world.last_day(valued), **roles, **options
    )


def next_year(sizes, growth=1.0):
    return 36 * sum(min(max(size - 100_000 * growth, 0), 200_000 * growth) for size in sizes)


@pytest.mark.parametrize("method", ["chain_ladder", "cape_cod"])
@pytest.mark.parametrize("valued", [world.month(2023), world.month(2024, 6)])
def test_risks_attaching_develop_to_the_whole_underwriting_year(method, valued):
    claims = history("underwriting", valued, inception="date", records_from=2016)
    layer = cf.ExcessOfLoss(**TERMS, risks_attaching=True)
    price = cf.burning_cost(claims, layer, premium=PREMIUM, development="claims", method=method)
    close(price.total["expected_loss"], [next_year(SIZES)], rtol=1e-9)


def test_fixed_limits_hold_back_a_trend():
    claims = history("accident", world.month(2023), policy_limit="limit")
    index = dict.fromkeys(YEARS, 100) | {2024: 200}
    layer = cf.ExcessOfLoss(**TERMS)
    price = cf.burning_cost(claims, layer, premium=PREMIUM, trend=index, development="claims")
    close(price.total["expected_loss"], [next_year([46_000, 250_000, 840_000])], rtol=1e-9)


def test_an_index_clause_with_a_pattern_on_settled_claims():
    losses = history("accident", world.month(2026)).losses().during(2016, 2023)
    layer = cf.ExcessOfLoss(**TERMS, index=cf.IndexClause(0.05))
    price = cf.burning_cost(losses, layer, premium=PREMIUM, payments=[0.4, 0.6])
    growth = 1 / (0.4 / 1.05**0.5 + 0.6 / 1.05**1.5)
    close(price.total["expected_loss"], [next_year(SIZES, growth)], rtol=1e-4)  # whole days


def test_a_stop_loss_says_that_each_segment_has_its_own():
    rows = {"line": [*"abab"], "year": [2020, 2020, 2021, 2021], "loss": [90, 30, 40, 70]}
    losses = cf.LossTable.from_frame(rows, amount="loss", date="year", by="line")
    cover = cf.StopLoss(limit=0.5, retention=0.65, basis="loss_ratio")
    apart = cf.burning_cost(losses, cover, premium=pl.DataFrame(rows).with_columns(premium=100))
    close(apart.total["expected_loss"], [12.5, 2.5])
    assert "stop_loss_for_each_segment" in apart.notes["code"]
    whole = cf.burning_cost(losses.regroup(), cover, premium={2020: 200, 2021: 200})
    assert whole.total["expected_loss"][0] == 0
    assert "stop_loss_for_each_segment" not in whole.notes["code"]
