"""A model of large losses beside small risks and small claims."""

import numpy as np
import pytest

import claimframe as cf
from tests.building import close
from tests.pricing.building import XL, losses_of, pareto, warns

PROFILE = {"sum_insured": [2e5, 3e6, 1e7], "premium": [80e6, 15e6, 5e6]}
LAYER = XL(limit=1e6, retention=1e6)


@pytest.mark.parametrize(
    "sizes",
    [
        cf.Pareto(shape=1.5, minimum=1e6),
        cf.GeneralizedPareto(shape=0.5, scale=5e5, location=1e6),
        cf.Lognormal(mu=12, sigma=1.5).truncated(lower=1e6),
        cf.fit_severity(
            losses_of(pareto(99, 1e6), threshold=[1e6] * 99, censored_at=[9e6] * 99), cf.Pareto
        ),
    ],
)
def test_no_large_loss_falls_on_a_small_risk(sizes):
    price = cf.model_price(cf.Poisson(mean=10), sizes, LAYER, profile=PROFILE)
    each = getattr(sizes, "distribution", sizes).layer_mean(limit=1e6, retention=1e6)
    close(price.total["expected_loss"], 10 * each)


def test_a_profile_without_any_risk_that_large():
    profile = {"sum_insured": [200, 3000], "premium": [1, 1]}
    with pytest.raises(cf.ClaimframeError, match="same unit"):
        cf.model_price(cf.Poisson(mean=1), cf.Pareto(shape=2, minimum=1e6), LAYER, profile=profile)


def test_a_typed_frequency_does_not_hide_the_threshold_of_a_fit():
    fit = cf.fit_severity(losses_of(pareto(99, 1e6)).above(1.5e6), cf.Pareto)
    with warns("threshold_above_retention.*1,500,000"):
        cf.model_price(cf.Poisson(mean=10), fit, LAYER)
    cf.model_price(cf.Poisson(mean=10), fit, XL(limit=1e6, retention=1.5e6))


CLAIMS = losses_of(
    [1e4] * 100 + [1.5e5] * 6 + [3e5] * 4,
    date=[2024] * 110,
    expenses=[5e3] * 100 + [3e4] * 6 + [1.5e4] * 4,
)


def test_each_layer_has_the_expenses_of_the_claims_that_reach_it():
    layers = [XL(limit=1e4, retention=0), XL(limit=1e5, retention=1e5), XL(retention=2e5)]
    by_hand = [100 * 1.5e4 + 6 * 1.2e4 + 4 * 1.05e4, 6 * 6e4 + 4 * 1.05e5, 4 * 1.05e5]
    price = cf.model_price(CLAIMS, CLAIMS, layers)
    close(price.total["expected_loss"], by_hand)
    close(price.sensitivity.filter(change="10% more claims")["effect"], 0.1)


def test_expenses_that_count_as_part_of_the_loss():
    layer = XL(retention=2e5, expenses="included")
    close(cf.model_price(CLAIMS, CLAIMS, layer).total["expected_loss"], 4 * 1.15e5)


def test_a_layer_that_no_claim_reaches_takes_the_expenses_of_the_largest():
    fit, layer = cf.fit_severity(CLAIMS, cf.Lognormal), XL(limit=1e6, retention=1e6)
    loaded, bare = (
        cf.model_price(CLAIMS, fit, layer, claims_expenses=given).total["expected_loss"]
        for given in (None, 0)
    )
    close(loaded / bare, 1.05)


def test_expenses_for_each_layer():
    layers = [LAYER, XL(limit=1e6, retention=2e6)]

    def rated(expenses):
        curve = cf.Mbbefd.swiss_re(3)
        return cf.exposure_rating(
            PROFILE, layers, curve=curve, loss_ratio=1, claims_expenses=expenses
        )

    price = rated([0.2, 0.1])
    close(price.total["expected_loss"] / rated(0).total["expected_loss"], [1.2, 1.1])
    close(price.detail["expected_loss"].sum(), price.total["expected_loss"].sum())
    with pytest.raises(cf.ClaimframeError, match="one for each of the 2 layers"):
        rated([0.1])


def test_a_profile_under_a_threshold_gives_the_price_from_the_ground_up():
    sizes, layer = cf.Lognormal(mu=11, sigma=1.8), XL(limit=5e6, retention=3e6)
    premium, caps = np.array(PROFILE["premium"]), np.array(PROFILE["sum_insured"])
    counts = 0.6 * premium / sizes.limited_moment(caps)
    large = cf.Poisson(mean=counts[1:].sum() * sizes.sf(1e6)), sizes.truncated(lower=1e6)
    by_hand = counts[2] * sizes.layer_mean(limit=5e6, retention=3e6)
    for model in (large, (cf.Poisson(mean=counts.sum()), sizes)):
        close(cf.model_price(*model, layer, profile=PROFILE).total["expected_loss"], by_hand)


def test_a_layer_above_the_claims_fixed_limits_warns():
    rows = {"loss": [10, 40, 70, 90]}
    losses = cf.LossTable.from_frame(rows, amount="loss", policy_limit=100)
    sizes, layer = cf.fit_severity(losses, cf.Exponential), cf.ExcessOfLoss(retention=100)
    with pytest.warns(cf.ClaimframeWarning, match="policy_limits_ignored"):
        cf.model_price(cf.Poisson(mean=2), sizes, layer)
