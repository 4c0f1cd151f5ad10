"""Renewals in the world without noise, where a year's cost is known and only the volume grows."""

import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet
from tests.world import claims as world
from tests.world.claims import month
from tests.world.jobs import cost_of_a_year
from tests.world.views import View

pytestmark = quiet
LAST_YEAR = {"limit": 250_000, "retention": 150_000}
THIS_YEAR = {"limit": 300_000, "retention": 200_000}


def renewal(view, terms, growth, **options):
    premium = view.yearly_premium()
    latest = premium.filter(pl.col("year") == view.last_whole_year)
    return cf.renewal(
        view.history().during(world.FIRST_YEAR, view.last_whole_year),
        cf.ExcessOfLoss(**terms),
        premium=premium,
        subject_premium=latest.drop("year").with_columns(pl.col("premium") * growth),
        development="claims",
        **options,
    )


def true_cost(view, terms):
    costs = cost_of_a_year(view, **terms)
    return (costs.sort(view.keys) if view.keys else costs)["cost"]


@pytest.mark.parametrize(
    "seen", [{}, {"form": "runs", "keys": ()}, {"part": "quota_share"}], ids=str
)
def test_a_year_that_goes_as_expected_moves_only_by_volume_and_terms(seen, tmp_path):
    method = "cape_cod" if seen else "chain_ladder"
    before, now = (View(as_of=month(year), **seen) for year in (2023, 2024))
    renewal(before, LAST_YEAR, 1.0, method=method).save(tmp_path / "last.price")
    price = renewal(now, THIS_YEAR, 1.2, method=method, previous=tmp_path / "last.price")
    old, new, moved = true_cost(now, LAST_YEAR), true_cost(now, THIS_YEAR), price.movement
    close(moved["opening"], old)
    close(moved["volume"], 0.2 * old)
    close(moved["terms"], 1.2 * (new - old))
    close(moved["closing"], 1.2 * new)
    # The late reports are development, and just use up the allowance for them.
    surprises = moved.select("trend", "new_claims", "development", "selection")
    assert abs(surprises.to_numpy()).sum() < 1e-9 * old.sum()


def test_the_same_premium_for_a_fifth_more_risk():
    before, now = (View(as_of=month(year)) for year in (2023, 2024))
    loading, cost = cf.Loading(mean=0.2, brokerage=0.1), true_cost(now, LAST_YEAR)
    last_year = renewal(before, LAST_YEAR, 1.0, loading=loading)
    price = renewal(now, LAST_YEAR, 1.2, loading=loading, previous=last_year)
    judged = price.at(last_year.total["initial_premium"])
    close(judged["premium"], cost * 1.2 / 0.9)
    close(judged["combined_ratio"], [1.0, 1.0])
    close(judged["rate_change"], [1 / 1.2 - 1] * 2)
    close(price.steps["loading"], 0.2 * 1.2 * cost)


@pytest.mark.parametrize(("before", "now"), [(1.5, 1.5), (1.5, 1.25)])
def test_a_typed_loss_cost_grows_with_the_volume(before, now, tmp_path):
    earlier, later = (View(as_of=month(year), keys=()) for year in (2023, 2024))
    cost = true_cost(later, LAST_YEAR).item()
    true_rate = cost / later.yearly_premium().filter(year=2024)["premium"].item()
    typed = renewal(earlier, LAST_YEAR, 1.0, loss_cost=before * true_rate, reason="Judged")
    typed.save(path := tmp_path / "last.price")
    price = renewal(
        later, LAST_YEAR, 1.2, loss_cost=now * true_rate, reason="Judged", previous=path
    )
    expected = [before, 0.2 * before, 0, 0, 0, 0, 1.2 * (now - before), 1.2 * now]
    close([amount / cost for amount in price.movement.row(0)[1:]], expected, atol=1e-9)
    close(price.at(1.2 * cost)["rate_change"], [1 / now - 1], atol=1e-9)


def test_claims_that_come_at_ultimate_have_the_true_cost_in_both_years():
    def at_ultimate(year, **options):
        view = View(as_of=month(year), keys=())
        losses = view.history().during(world.FIRST_YEAR, year).ultimate_losses()
        layer = cf.ExcessOfLoss(**LAST_YEAR)
        return cf.renewal(losses, layer, premium=view.yearly_premium(), **options)

    moved = at_ultimate(2024, previous=at_ultimate(2023)).movement
    cost = true_cost(View(as_of=month(2024), keys=()), LAST_YEAR)
    close(moved["opening"], cost)
    close(moved["closing"], cost)
    assert moved.select("new_claims", "development").row(0) == (0, 0)
