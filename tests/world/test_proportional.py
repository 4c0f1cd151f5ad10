"""Proportional treaties and towers in the world without noise, where every year costs the same."""

from dataclasses import replace

import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes, quiet
from tests.world import claims as world
from tests.world.claims import LOSS_RATIO, month
from tests.world.test_quarters import MARCH, RATES, exact, in_yen, saved
from tests.world.views import View

SCALE = cf.SlidingScale({0.6: 0.3, 0.8: 0.2})
TREATY = cf.QuotaShare(share=0.4, commission=SCALE, corridor=cf.LossCorridor(lower=0.72, upper=0.9))


def true_to_the_world(price, premium=None):
    shares = price.total.select("loss_ratio", "commission", "margin", "chance_of_loss")
    close(shares.to_numpy(), [[LOSS_RATIO, 0.25, 0.05, 0]] * shares.height, atol=1e-7)
    if premium is not None:
        close(price.total["initial_premium"], 0.4 * premium, rtol=1e-9)


def latest_premium(view):
    latest = view.yearly_premium().filter(year=view.last_whole_year)
    return latest["premium"]


@quiet
@pytest.mark.parametrize(
    "view",
    [
        View(),
        View(keys=("line", "region"), scale=1000, form="cells"),
        View(grain="quarter", step="quarter", as_of=month(2024, 6), keys=()),
        MARCH,
        View(origin_kind="underwriting", form="transactions"),
    ],
    ids=str,
)
def test_every_view_has_the_worlds_loss_ratio(view, tmp_path):
    triangle = view.triangle()
    reviews = exact(triangle), saved(exact(triangle, earned=True), tmp_path / "a.review")
    for result in (cf.chain_ladder(triangle, "reported"), *reviews, reviews[1].reserve):
        price = cf.proportional_price(result, TREATY)
        true_to_the_world(price, latest_premium(view))
        assert price.basis.unit == view.unit
    assert not codes(price) & {"origins_left_out", "premium_to_date", "no_spread"}


def test_a_plain_view_is_quiet():
    fit = cf.chain_ladder(View().triangle(), "paid")
    assert cf.proportional_price(fit, TREATY, strict=True).notes.is_empty()


@quiet
def test_earned_shares_from_a_table():
    earned = {"origin": [2024], "earned": [0.4]}
    review = exact(MARCH.triangle(), earned=earned)
    true_to_the_world(cf.proportional_price(review, TREATY))
    with pytest.raises(cf.ClaimframeError, match="Give the review"):
        cf.proportional_price(review.reserve, TREATY)


@quiet
def test_a_storm_counts_against_the_premium_that_is_earned():
    view = replace(MARCH, keys=())
    review = exact(view.triangle(), earned=True).select(add=5e6, origins=[2024], reason="Storm")
    earned = view.premium["premium"].sum() - 0.75 * view.premium["premium"][-1]
    found = cf.proportional_price(review, TREATY).build_up["attritional"]
    close(found, [LOSS_RATIO + 5e6 / earned], rtol=1e-9)


@quiet
@pytest.mark.parametrize("years", [None, 1])
def test_a_premium_to_date_warns(years):
    view = replace(MARCH, keys=())
    cut = pl.when(pl.col("origin").dt.year() == 2024).then(0.25).otherwise(1) * pl.col("premium")
    triangle = view.history().triangle(
        step="quarter", exposure=view.premium.with_columns(premium=cut)
    )
    reserve = cf.chain_ladder(triangle, "paid")
    with pytest.raises(cf.ClaimframeError, match=r"25% over.*loss ratio of 280% is too high"):
        cf.proportional_price(reserve, TREATY, years=years, cv=0.1, strict=True)


@quiet
def test_currencies_are_priced_in_the_reporting_one():
    review = exact(in_yen(MARCH), currency="line", rates=RATES[0], earned=True)
    true_to_the_world(cf.proportional_price(review, TREATY), latest_premium(MARCH))


@quiet
def test_capped_claims_need_their_large_losses():
    capped, excess = View(part="capped", keys=()), View(part="excess", keys=())
    small, large = exact(capped.triangle()), exact(excess.triangle())
    with pytest.raises(cf.ClaimframeError, match="capped at 150,000, and nothing is added"):
        cf.proportional_price(small, TREATY, strict=True)
    load = excess.truth["ultimate"].sum() / excess.premium["premium"].sum()
    true_to_the_world(cf.proportional_price(small, TREATY, large=load, strict=True))
    whole = cf.combine({"small": small, "large": large}, correlation=0.5)
    true_to_the_world(cf.proportional_price(whole, TREATY), latest_premium(capped))
    with pytest.raises(cf.ClaimframeError, match="only claims above 200,000"):
        cf.proportional_price(exact(View(part="large").triangle()), TREATY, strict=True)


@quiet
def test_inflation_and_rate_changes_are_undone():
    view, growth = View(keys=()), 1.06 ** (pl.col("origin").dt.year() - 2025)
    # Rates rose by 10% on the first day of 2021, so half of that year's premium has the rise.
    level = 1 + 0.1 * (pl.col("origin").dt.year() - 2020).clip(0, 2) / 2
    cells = view.cells().with_columns(pl.col("paid") * growth)
    triangle = cf.Triangle.from_frame(
        cells, origin="origin", valuation="run", values="paid", cumulative=True,
        exposure=view.premium.with_columns(pl.col("premium") * level / 1.1),
    )  # fmt: skip
    options = {"trend": 0.06, "rate_changes": {"2021-01-01": 0.1}}
    price = cf.proportional_price(cf.chain_ladder(triangle), TREATY, **options)
    true_to_the_world(price, latest_premium(view))


@quiet
def test_a_tower_of_the_worlds_burning_costs():
    ends = [(50_000, 100_000), (150_000, 250_000), (400_000, 300_000)]
    layers = [cf.ExcessOfLoss(retention=low, limit=limit) for low, limit in ends]
    rows = world.positions().unique("claim").filter(pl.col("date").dt.year().is_between(2020, 2024))
    burn = cf.burning_cost(cf.LossTable.from_frame(rows, amount="ultimate", date="date"), layers)
    whole = cf.ExcessOfLoss(retention=50_000, limit=650_000)
    truth = world.layer(rows["ultimate"], 650_000, 50_000).sum() / 5
    close(cf.model_price(*cf.match_tower(burn), whole).total["expected_loss"], [truth], rtol=1e-9)
    low, high = burn.total["expected_loss"][0], cf.extrapolate(burn, layers[2], shape=2).total
    close(high["expected_loss"], [low * (1 / 400 - 1 / 700) / (1 / 50 - 1 / 150)])


@quiet
@pytest.mark.parametrize("valued", [month(2023), month(2024, 6)])
def test_a_year_as_expected_moves_only_the_volume(valued):
    old, new = (
        cf.chain_ladder(View(as_of=at, step="quarter").triangle(), "reported")
        for at in (valued - 12, valued)
    )
    price = cf.proportional_price(new, TREATY, previous=cf.proportional_price(old, TREATY))
    moved = price.movement
    close(moved["volume"], moved["closing"] - moved["opening"], atol=1e-3)
    close(moved.select("trend", "new_claims", "development", "terms").to_numpy(), 0, atol=1e-3)
    close(price.at()["rate_change"], 0, atol=1e-9)
