import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes, quiet

XL = cf.ExcessOfLoss
PARETO = cf.Poisson(mean=0.5), cf.Pareto(shape=1.2, minimum=100)


@pytest.mark.parametrize(
    ("deductible", "price", "premiums"),
    [
        (0, 0.0, [27.8476, 31.9360, 32.3323, 32.3624]),
        (0, 1.0, [27.8476, 24.9798, 24.5061, 24.4498]),
        (100, 0.0, [4.0884, 4.4847, 4.5131, 4.5147]),
        (100, 1.0, [4.0884, 4.3086, 4.3194, 4.3197]),
    ],
)
def test_reinstatements(deductible, price, premiums):
    for count, expected in zip([0, 1, 2, 40], premiums, strict=True):
        layer = XL(
            limit=100,
            retention=100,
            reinstatements=[price] * count,
            aggregate_deductible=deductible,
        )
        close(
            cf.model_price(*PARETO, layer).total["initial_premium"], expected, rtol=1e-5, atol=5e-5
        )


def test_a_tower_whose_layers_each_have_a_reinstatement():
    laws = cf.Poisson(mean=10), cf.Lomax(shape=3, scale=10)
    tower = [XL(limit=10, retention=r, reinstatements=[0.0]) for r in (10, 20)]
    close(cf.model_price(*laws, tower).total["initial_premium"], [6.61506, 2.41212], rtol=1e-5)
    close(
        cf.model_price(*laws, XL(limit=20, retention=10, reinstatements=[0.0])).total[
            "expected_loss"
        ],
        9.22139,
        rtol=1e-5,
    )


def test_closed_forms_and_loadings():
    close(
        cf.model_price(*PARETO, XL(retention=300)).total["expected_loss"],
        0.5 * 100**1.2 * 300**-0.2 / 0.2,
    )
    loading = cf.Loading(mean=0.1, std=0.2, variance=0.01, expenses=0.05, brokerage=0.1)
    price = cf.model_price(
        cf.Poisson(mean=3),
        cf.Exponential(mean=10),
        XL(retention=0, share=0.5),
        loading=loading,
        subject_premium=100,
    )
    close(price.total["initial_premium"], (16.5 + 0.2 * 150**0.5 + 1.5) / 0.85)
    close(price.total["rate"], 0.15)
    law = cf.Exponential(mean=10)
    close(
        cf.ler_rating(law, XL(retention=5), subject_premium=200).total["expected_loss"],
        200 * np.exp(-0.5),
    )
    cover = cf.StopLoss(limit=0.5, retention=1, basis="loss_ratio")
    row = cf.model_price(cf.Counts([0, 1]), law, cover, subject_premium=20).total
    close([row["expected_loss"], row["rate_on_line"] * 10], 10 * (np.exp(-2) - np.exp(-3)))


@quiet
def test_what_is_infinite_is_null_with_a_note():
    price = cf.model_price(PARETO[0], cf.Pareto(shape=0.9, minimum=1), XL(retention=5))
    assert price.total["expected_loss"][0] is None and "infinite_mean" in codes(price)
    assert "no_spread" in codes(
        cf.model_price(*PARETO, XL(retention=5), loading=cf.Loading(std=0.1))
    )


def test_fits_above_a_threshold_give_the_true_price_by_segment():
    law, random = cf.Lognormal(mu=3, sigma=1.5), np.random.default_rng(3)
    rows = {
        "x": law.sample(300_000, seed=random),
        "year": random.integers(2001, 2011, 300_000),
        "line": ["a", "b", "b"] * 100_000,
    }
    large = cf.LossTable.from_frame(rows, amount="x", date="year", by="line").above(60)
    fits = cf.fit_frequency(large, cf.Poisson), cf.fit_severity(large, cf.Lognormal)
    price = cf.model_price(*fits, XL(limit=200, retention=100))
    close(
        price.total["expected_loss"],
        np.array([1e4, 2e4]) * law.layer_mean(limit=200, retention=100),
        rtol=0.03,
    )  # sampling error
    with pytest.warns(cf.ClaimframeWarning, match="threshold_above_retention"):
        cf.model_price(*fits, XL(limit=200, retention=50))


def test_increased_limits():
    table = cf.increased_limits(
        cf.Exponential(mean=1), limits=[2], base=1, loading=cf.Loading(variance=0.5)
    )
    cost = [1 - np.exp(-x) + 1 - np.exp(-x) * (1 + x) for x in (2, 1)]
    close(table["factor"], cost[0] / cost[1])
    # Mong's first case, with the second moment corrected.
    total = cf.compound(cf.Poisson(mean=100.551724), cf.Gamma.from_mean_cv(mean=1, cv=2.5))
    retentions = total.mean() + total.std() * np.arange(-1, 4)
    table = cf.stop_loss_factors(
        total, retentions=retentions, base=total.mean(), loading=0.0025 / total.std()
    )
    close(table["factor"], [2.672142, 1, 0.256356, 0.046857, 0.006459], atol=5e-7)


def test_prices_side_by_side():
    tower = [XL(limit=100, retention=100), XL(limit=200, retention=200)]
    low, high = (cf.model_price(cf.Poisson(mean=m), PARETO[1], tower) for m in (1, 3))
    table = cf.compare_prices(
        {"low": low, "high": high}, weights={"low": [1, 0.5], "high": [0, 0.5]}
    )
    close(table["blended"], low.total["expected_loss"] * pl.Series([1, 2]))
    for prices, weights, message in (
        ([low, high], None, "Name them"),
        ({"a": low, "b": high}, [0.5, 0.6], "add up to 1"),
        ({"a": low, "b": cf.model_price(*PARETO, tower[0])}, None, "other layers"),
    ):
        with pytest.raises(cf.ClaimframeError, match=message):
            cf.compare_prices(prices, weights=weights)


CLAIMS = {"x": [12, 30, 50, 25, 50, 44], "year": [2020, 2020, 2020, 2021, 2021, 2021]}


def test_a_frequency_per_unit_of_exposure_is_not_priced_in_silence():
    counts = {"line": ["a", "a", "b"], "count": [3, 5, 2], "exposure": [100, 300, 10]}
    fit = cf.fit_frequency(counts, cf.Poisson, exposure="exposure", by="line")
    sizes, layer = cf.Uniform(lower=0, upper=10), XL(limit=10, retention=0)
    with pytest.warns(cf.ClaimframeWarning, match="for_exposure"):
        cf.compound(fit["a"], sizes)
    with pytest.raises(cf.ClaimframeError, match="frequency_per_unit"):
        cf.model_price(fit, sizes, layer, strict=True)
    coming = fit.for_exposure({"line": ["b", "a"], "exposure": [20, 500]})
    close(cf.model_price(coming, sizes, layer).total["expected_loss"], [50, 20])
    close(cf.cede_model(fit["b"].for_exposure(5), sizes, layer).ceded.mean(), 5)


@quiet
def test_policy_limits_that_the_layer_passes():
    losses = cf.LossTable.from_frame(CLAIMS, amount="x", date="year", censored_at=50)
    fit = cf.fit_severity(losses, cf.Exponential)
    price = cf.model_price(PARETO[0], fit, [XL(limit=20, retention=30), XL(limit=9, retention=50)])
    assert price.notes.filter(code="policy_limits_ignored")["layer"].to_list() == ["9 xs 50"]


def test_counts_above_varying_thresholds_are_scaled_for_a_given_law_too():
    rows = CLAIMS | {"from": [10, 10, 10, 20, 20, 20]}
    losses = cf.LossTable.from_frame(rows, amount="x", date="year", threshold="from")
    total = cf.compound(cf.fit_frequency(losses, cf.Poisson), cf.Pareto(shape=2, minimum=10))
    close(total.mean(), (3 + 3 * 4) / 2 * 20)
