"""From the expected loss to the premium, and which rate is which."""

import numpy as np
import pytest

import claimframe as cf

MODEL = cf.Poisson(mean=2), cf.Uniform(upper=100)
LOADING = cf.Loading(mean=0.2, expenses=0.05, brokerage=0.15)
PARTS = ["expected_loss", "discount", "loading", "expenses", "brokerage"]


def test_each_step_by_hand():
    layer = cf.ExcessOfLoss(retention=50, share=0.4)
    price = cf.model_price(*MODEL, layer, loading=LOADING, subject_premium=200)
    price = price.discounted([0, 1], 1.25 ** (2 / 3) - 1)  # a factor of 0.8
    assert price.steps.drop("layer").row(0) == pytest.approx((10, -2, 1.6, 0.6, 1.8, 12, 0, 0, 12))
    assert price.total.select("rate", "premium_rate").row(0) == pytest.approx((0.05, 0.06))
    assert "loss cost" in repr(price) and "6.00%" in repr(price)


def test_discounted_reinstatements_are_no_loading():
    layer = cf.ExcessOfLoss(limit=50, retention=50, reinstatements=[1.0])
    price = cf.model_price(*MODEL, layer, loading=LOADING).discounted([0, 0, 1], 0.1)
    steps, total = price.steps.row(0, named=True), price.total.row(0, named=True)
    assert steps["loading"] == pytest.approx(0.2 * total["discounted_loss"])
    assert sum(steps[name] for name in PARTS) == pytest.approx(steps["technical_premium"])
    left = steps["technical_premium"] + steps["reinstatement_premium"]
    assert left == pytest.approx(total["initial_premium"]) and left == pytest.approx(
        steps["premium"]
    )


def test_a_selection_has_the_mean_of_its_parts_steps():
    layer = cf.ExcessOfLoss(limit=50, retention=50, reinstatements=[1.0])
    other = cf.Loading(std=0.1, expenses=0.15, brokerage=0.05)
    low = cf.model_price(*MODEL, layer, loading=LOADING)
    high = cf.model_price(cf.Poisson(mean=3), MODEL[1], layer, loading=other)
    found = cf.select_price({"low": low, "high": high}, weights=[0.3, 0.7]).steps.drop("layer")
    expected = 0.3 * low.steps.drop("layer").to_numpy() + 0.7 * high.steps.drop("layer").to_numpy()
    np.testing.assert_allclose(found.to_numpy(), expected, atol=1e-12)


def test_a_swing_rated_layer_shows_one_premium():
    swing = cf.SwingRate(minimum=0.02, maximum=0.08, factor=1.25)
    layer = cf.ExcessOfLoss(limit=50, retention=50, swing=swing)
    price = cf.model_price(*MODEL, layer, subject_premium=1000)
    steps, swung = price.steps.row(0, named=True), price.total["swing_premium"].item()
    assert steps["premium"] == swung and steps["swing"] == pytest.approx(swung - 25)
    assert price.total["premium_rate"].item() == pytest.approx(swung / 1000)
    assert "swing premium" in repr(price) and "initial premium" not in repr(price)


@pytest.mark.filterwarnings("ignore::claimframe.ClaimframeWarning")
def test_an_infinite_loss_has_steps_without_numpys_warning():
    sizes, layer = cf.Pareto(shape=0.9, minimum=1), cf.ExcessOfLoss(retention=5)
    price = cf.model_price(cf.Poisson(mean=1), sizes, layer)
    assert price.steps["loading"].item() is None
    assert price.total.columns[-1] == "premium_rate"
