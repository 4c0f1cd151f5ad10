"""Judging a quote, against a simulation that takes each year's claims one by one."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from tests.building import quiet

YEARS, MEAN, SUBJECT = 400_000, 3.0, 2000.0
MODEL = cf.Poisson(mean=MEAN), cf.Pareto(shape=1.5, minimum=20)
LOADING = cf.Loading(mean=0.1, expenses=0.04, brokerage=0.1)
SWING = cf.SwingRate(minimum=0.02, maximum=0.09, factor=1.25)
PLAIN = cf.ExcessOfLoss(limit=100, retention=50)
REINSTATED = cf.ExcessOfLoss(limit=100, retention=50, reinstatements=[1.0, 0.5], share=0.4)


@cache
def claims(mean=MEAN):
    random = np.random.default_rng(1)
    year = np.repeat(np.arange(YEARS), random.poisson(mean, YEARS))
    return year, 20 * random.random(len(year)) ** (-1 / 1.5)


def simulated(layer, premium, factor=1.0, mean=MEAN):
    year, size = claims(mean)
    total = np.bincount(year, np.clip(size - layer.retention, 0, layer.limit), YEARS)
    total = np.maximum(total - layer.aggregate_deductible, 0)
    later = np.zeros(YEARS)
    if layer.reinstatements is not None:
        total = np.minimum(total, layer.limit * (1 + len(layer.reinstatements)))
        for number, price in enumerate(layer.reinstatements):
            later += premium * price * np.clip(total / layer.limit - number, 0, 1)
    if layer.swing:
        premium = layer.share * np.clip(1.25 * total, 0.02 * SUBJECT, 0.09 * SUBJECT)
    loss, income = total * layer.share, (premium + later).mean()
    result = (premium + factor * later) * 0.86 - factor * loss
    return {
        "premium": np.mean(premium),
        "loss_ratio": loss.mean() / income,
        "combined_ratio": loss.mean() / income + 0.14,
        "return_on_capital": result.mean() / factor / (np.quantile(loss, 0.995) - loss.mean()),
        "result_100": np.quantile(result, 0.01),
        "deficit": np.maximum(-result, 0).mean() / income,
    }


def assert_as_simulated(row, expected, rel=0.015):  # a few times the simulation's own error
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=rel)


@pytest.mark.parametrize(
    ("layer", "premium"),
    [
        (PLAIN, 70),
        (REINSTATED, 20),
        (cf.ExcessOfLoss(limit=100, retention=50, aggregate_deductible=30, reinstatements=[1]), 45),
        (cf.ExcessOfLoss(limit=100, retention=50, swing=SWING, share=0.5), 10),
    ],
)
@pytest.mark.parametrize("rate", [None, 0.1])
def test_a_quote_is_judged_as_a_simulation_has_it(layer, premium, rate):
    price = cf.model_price(*MODEL, layer, loading=LOADING, subject_premium=SUBJECT)
    factor = 1.0 if rate is None else 1.1**-1.5
    judged = (price if rate is None else price.discounted([0, 1], rate)).at([premium])
    assert_as_simulated(judged.row(0, named=True), simulated(layer, premium, factor))
    assert judged.columns == ["layer", *simulated(layer, premium), "rate_change"]
    assert judged["rate_change"].item() is None


@pytest.mark.parametrize("measure", ["quantile", "tvar"])
def test_the_price_s_own_premium_earns_its_cost_of_capital(measure):
    loading = cf.Loading(cost_of_capital=0.08, capital=measure, brokerage=0.1)
    price = cf.model_price(*MODEL, [PLAIN, REINSTATED], loading=loading).discounted([0, 1], 0.05)
    assert price.at()["return_on_capital"].to_list() == pytest.approx([0.08, 0.08], rel=1e-3)


def test_a_premium_that_is_not_given_is_the_treaty_s_or_else_the_price_s():
    stated = cf.ExcessOfLoss(limit=50, retention=150, rate=0.01, share=0.5)
    price = cf.model_price(*MODEL, [PLAIN, stated], subject_premium=SUBJECT)
    own = price.total["initial_premium"][0]
    assert price.at()["premium"].to_list() == pytest.approx([own, 10])
    assert price.at({"50 xs 150": 7})["premium"].to_list() == pytest.approx([own, 7])
    with pytest.raises(cf.ClaimframeError, match="for each of the 2 layers"):
        price.at([1])
    with pytest.raises(cf.ClaimframeError, match="premium of the quote"):
        price.at([1, -1])


@quiet
def test_each_segment_is_judged_as_it_would_be_alone():
    rows = {"line": ["a"] * 3 + ["b"] * 3, "x": [30, 80, 200, 60, 90, 400], "year": [2020] * 6}
    losses = cf.LossTable.from_frame(rows, amount="x", date="year", by="line")
    sizes, counts = cf.fit_severity(losses, cf.Exponential), cf.fit_frequency(losses, cf.Poisson)
    quotes = pl.DataFrame({"line": ["b", "a"], "layer": "100 xs 50", "premium": [40.0, 25.0]})
    book = cf.model_price(counts, sizes, REINSTATED)
    assert book.at(quotes).equals(book.at([25, 40]))
    for line, _, premium in quotes.rows():
        alone = cf.model_price(counts[line].distribution, sizes[line].distribution, REINSTATED)
        found = book.at(quotes).filter(line=line).drop("line")
        assert found.row(0) == pytest.approx(alone.at(premium).row(0))


def test_a_selection_has_the_tail_of_each_approach_that_might_be_right():
    layer = cf.ExcessOfLoss(limit=10, retention=0, reinstatements=[])
    none, some = (cf.model_price(cf.Poisson(mean=m), MODEL[1], layer) for m in (1e-9, 0.1))
    price = cf.select_price({"none": none, "some": some}, weights=[0.5, 0.5])
    chance = (1 - np.exp(-0.1)) / 2
    row = price.at(2).row(0, named=True)
    assert row["result_100"] == pytest.approx(-8)
    assert row["deficit"] == pytest.approx(chance * 8 / 2, rel=2e-3)


@quiet
def test_a_burning_cost_draws_its_years_from_its_claims():
    def judged(years):
        losses = cf.LossTable.from_frame(
            {"x": [150] * 8, "year": years}, amount="x", date="year", period=(2020, 2023)
        )
        return cf.burning_cost(losses, PLAIN).at(300).row(0, named=True)

    steady = judged([2020, 2021, 2022, 2023] * 2)
    counts = np.arange(60)
    assert steady["result_100"] == pytest.approx(300 - 100 * stats.poisson(2).ppf(0.99))
    deficit = stats.poisson(2).pmf(counts) @ np.maximum(counts - 3, 0) / 3
    assert steady["deficit"] == pytest.approx(deficit, rel=1e-3)
    wild = judged([2020] * 6 + [2022] * 2)  # a mean of 2, and a variance of 8
    assert wild["result_100"] == pytest.approx(300 - 100 * stats.nbinom(2 / 3, 0.25).ppf(0.99))


def test_an_exposure_rating_of_total_losses_is_poisson():
    curve = cf.Mbbefd(b=1, g=1)
    price = cf.exposure_rating(
        {"sum_insured": [150], "premium": [600]}, PLAIN, curve=curve, loss_ratio=0.5
    )
    worst = 100 * stats.poisson(2).ppf(0.99)
    assert price.at(300)["result_100"].item() == pytest.approx(300 - worst)


def test_a_reinstatement_pro_rata_to_time_depends_on_the_day():
    layer = cf.ExcessOfLoss(limit=10, retention=0, reinstatements=[1.0], pro_rata_time=True)
    price = cf.model_price(cf.Poisson(mean=0.05), MODEL[1], layer)
    # The worst years have two losses, and the next have a single late one.
    time_left = (0.01 - stats.poisson(0.05).sf(1)) / stats.poisson(0.05).pmf(1)
    assert price.at(2)["result_100"].item() == pytest.approx(2 + 2 * time_left - 10, abs=2 / 240)


@pytest.mark.parametrize(("limit", "retention", "prices"), [(100, 50, [1.0]), (20, 25, [1.0, 1.0])])
def test_a_year_of_many_losses_reinstates_early(limit, retention, prices):
    year, size = claims()
    inside = np.clip(size - retention, 0, limit)
    # The claims of a year are alike, so their dates can be handed out in order.
    left = 1 - np.sort(year + np.random.default_rng(2).random(len(year))) % 1
    after = np.cumsum(inside) - (np.cumsum(inside) - inside)[np.searchsorted(year, year)]
    most = limit * len(prices)
    used = np.minimum(after, most) - np.minimum(after - inside, most)
    income = 15 * (1 + np.bincount(year, used / limit * left, YEARS))
    result = income - np.minimum(np.bincount(year, inside, YEARS), most + limit)
    terms = {"limit": limit, "retention": retention, "reinstatements": prices}
    price = cf.model_price(*MODEL, [cf.ExcessOfLoss(**terms, pro_rata_time=True), PLAIN])
    deficit = np.maximum(-result, 0).mean() / income.mean()
    expected = {"result_100": np.quantile(result, 0.01), "deficit": deficit}
    assert_as_simulated(price.at([15, 70]).row(0, named=True), expected)
    assert_as_simulated(
        price.at([15, 70]).row(1, named=True),
        cf.model_price(*MODEL, PLAIN).at(70).select("result_100", "deficit").row(0, named=True),
    )


def test_a_remote_layer_needs_no_capital():
    layer = cf.ExcessOfLoss(limit=100, retention=10_000)
    row = cf.model_price(*MODEL, layer).at(1).row(0, named=True)
    assert (row["return_on_capital"], row["result_100"]) == (None, 1)
    assert row["deficit"] == pytest.approx(row["loss_ratio"] * 0.99, rel=0.01)


def test_a_typed_loss_keeps_the_margin_and_is_judged_as_more_claims():
    terms = {"loading": LOADING, "subject_premium": SUBJECT}
    layers = [REINSTATED, cf.ExcessOfLoss(limit=50, retention=150)]
    model = cf.model_price(*MODEL, layers, **terms)
    more = cf.model_price(cf.Poisson(mean=3.3), MODEL[1], layers, **terms).total
    typed = more["expected_loss"][0]
    price = cf.select_price(model, expected_loss=[typed, None], reason="New business")
    assert price.total["expected_loss"].to_list() == [typed, model.total["expected_loss"][1]]
    assert price.steps["loading"][0] == pytest.approx(0.1 * typed)
    assert price.total["initial_premium"][0] == pytest.approx(more["initial_premium"][0], rel=2e-3)
    assert price.total["initial_premium"][1] == pytest.approx(model.total["initial_premium"][1])
    # Raising the distribution to a power only comes near to adding claims.
    expected = simulated(REINSTATED, 20, mean=3.3)
    assert_as_simulated(price.at([20, None]).row(0, named=True), expected, rel=0.06)
    assert price.reason == "New business" and "typed" in repr(price)
    by_rate = cf.select_price(model, loss_cost=[typed / SUBJECT, None], reason="The same")
    assert by_rate.total["initial_premium"][0] == pytest.approx(price.total["initial_premium"][0])
    assert price.discounted([0, 1], 0.1).total["expected_loss"][0] == pytest.approx(typed)
    back = price.sensitivity.filter(change="the blend in place of the typed loss")
    assert back["expected_loss"].to_list() == pytest.approx(model.total["expected_loss"].to_list())


def test_a_typed_loss_is_checked():
    model = cf.model_price(*MODEL, PLAIN, subject_premium=SUBJECT)
    with pytest.raises(cf.ClaimframeError, match="needs its reason="):
        cf.select_price(model, expected_loss=30)
    with pytest.raises(cf.ClaimframeError, match="not both"):
        cf.select_price(model, expected_loss=30, loss_cost=0.01, reason="x")
    with pytest.raises(cf.ClaimframeError, match="subject premium, which is not given"):
        cf.select_price(cf.model_price(*MODEL, PLAIN), loss_cost=0.01, reason="x")
    with pytest.raises(cf.ClaimframeError, match="more than its cover"):
        cf.select_price(cf.model_price(*MODEL, REINSTATED), expected_loss=121, reason="x")
    for slip in ({"expected_loss": 0.02}, {"loss_cost": 2.0}):
        with pytest.warns(cf.ClaimframeWarning, match="typed_loss_out_of_scale"):
            cf.select_price(model, **slip, reason="x")
