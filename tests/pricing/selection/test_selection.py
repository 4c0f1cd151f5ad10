import pickle

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet
from tests.pricing.building import PREMIUM, XL, YEARS, random_losses

LAYERS = [XL(limit=100, retention=100, reinstatements=[1]), XL(limit=500, retention=800)]
LOADING = cf.Loading(mean=0.1, brokerage=0.1)
EXPERIENCE = cf.burning_cost(YEARS, LAYERS, premium=PREMIUM, loading=LOADING)
MODEL = cf.model_price(
    cf.Poisson(mean=4),
    cf.Pareto(shape=1, minimum=100),
    LAYERS,
    subject_premium=2000,
    loading=LOADING,
)


def test_typed_weights_blend_every_figure():
    price = cf.select_price([EXPERIENCE, MODEL], weights=[[0.7, 0], [0.3, 1]], reason="<b>Why")
    for name in (
        "expected_loss",
        "initial_premium",
        "rate",
        "rate_on_line",
        "reinstatement_premium",
    ):
        close(
            price.total[name],
            [0.7, 0] * EXPERIENCE.total[name].to_numpy() + [0.3, 1] * MODEL.total[name].to_numpy(),
        )
    assert price.detail["weight"].to_list() == [0.7, 0.3, 0, 1]
    assert price.approaches["model_price"] is MODEL
    assert "Reason: <b>Why" in repr(price) and "<b>Why" not in price._repr_html_()
    assert "top_not_reached" not in price.notes["code"]  # of a layer without weight


def test_credibility_comes_from_the_expected_count_and_not_the_observed():
    price = cf.select_price([EXPERIENCE, MODEL])
    expected = np.array([4, 0.5]) * 5000 / 2000
    close(price.detail.filter(approach="burning_cost")["weight"], expected / (expected + 10))
    assert EXPERIENCE.total["expected_count"][1] == 0
    young = cf.burning_cost(
        YEARS, LAYERS, premium=PREMIUM, development=dict.fromkeys(PREMIUM, 2), loading=LOADING
    )
    weights = cf.select_price([young, MODEL], half_credibility=5).detail["weight"][::2]
    close(weights, expected / 2 / (expected / 2 + 5))


@pytest.mark.parametrize(
    "quote",
    [[90, None], {"100 xs 100": 90}, pl.DataFrame({"layer": ["100 xs 100"], "premium": [90]})],
)
def test_a_quote_is_a_premium_with_the_technical_margin(quote):
    price = cf.select_price({"market": quote, "model": MODEL}, weights=[[0.5, 0], [0.5, 1]])
    technical = MODEL.total["initial_premium"].to_numpy()
    close(price.total["initial_premium"], [(90 + technical[0]) / 2, technical[1]])
    close(
        price.total["initial_premium"] / price.total["expected_loss"],
        technical / MODEL.total["expected_loss"].to_numpy(),
    )
    weights = cf.select_price([EXPERIENCE, MODEL, quote]).detail["weight"]
    close(weights, [0.5, 0.25, 0.25, 1 / 9, 8 / 9, 0])
    with pytest.warns(cf.ClaimframeWarning, match="null_approach"):
        cf.select_price([MODEL, quote], weights=[0.5, 0.5])


def test_credibility_can_share_what_typed_weights_leave():
    prices = {"market": [90, 400], "experience": EXPERIENCE, "model": MODEL}
    shown = cf.select_price(prices, weights={"market": 0, "credibility": 1})
    technical = cf.select_price([EXPERIENCE, MODEL]).total["initial_premium"].to_numpy()
    close(shown.total["initial_premium"], technical)
    mixed = cf.select_price(prices, weights={"market": [0.2, 1], "credibility": [0.8, 0]})
    close(mixed.detail["weight"], [0.2, 0.4, 0.4, 1, 0, 0])
    close(mixed.total["initial_premium"], [0.2 * 90 + 0.8 * technical[0], 400])


def test_a_quote_at_the_discounted_price_stands_for_the_same_loss():
    discounted = MODEL.discounted([0, 0, 1], 0.05)
    quote, weights = discounted.total["initial_premium"].to_list(), [0.5, 0.5]
    before = cf.select_price([discounted, quote], weights=weights)
    after = pickle.loads(pickle.dumps(cf.select_price([MODEL, quote], weights=weights)))
    for price in (before, after.discounted([0, 0, 1], 0.05)):
        for name in ("expected_loss", "discounted_loss", "initial_premium"):
            close(price.total[name], discounted.total[name])


def test_discounting():
    value = 0.4 / 1.05**0.5 + 0.6 / 1.05**1.5
    pattern = cf.Pattern.from_developed({12: 0.4, 24: 1.0})
    for payments in ([0.4, 0.6], pattern, {layer.label: pattern for layer in LAYERS}):
        total = MODEL.discounted(payments, 0.05).total
        close(total["discounted_loss"], MODEL.total["expected_loss"] * value)
        income = total["initial_premium"] + total["reinstatement_premium"] * value
        close(income * 0.9, total["discounted_loss"] * 1.1)
    with pytest.warns(cf.ClaimframeWarning, match="pattern_ends_early"):
        MODEL.discounted(cf.Pattern.from_developed({12: 0.4, 24: 0.69}), 0.05)
    parts = [own.discounted(pattern, 0.05) for own in (EXPERIENCE, MODEL)]
    after = cf.select_price([EXPERIENCE, MODEL]).discounted(pattern, 0.05)
    for name in ("initial_premium", "discounted_loss"):
        close(after.total[name], cf.select_price(parts).total[name])


@quiet
def test_segments_and_the_doubts_of_the_approaches():
    large = random_losses(1, 200).above(60)
    layer = XL(limit=100, retention=50)
    prices = [
        cf.burning_cost(large, layer),
        cf.model_price(large, cf.fit_severity(large, cf.Pareto), layer),
    ]
    price = cf.select_price(prices)
    alone = large.filter(pl.col("line") == "b")
    own = [
        cf.burning_cost(alone, layer),
        cf.model_price(alone, cf.fit_severity(alone, cf.Pareto), layer),
    ]
    close(price.total["expected_loss"][1], cf.select_price(own).total["expected_loss"][0])
    with pytest.raises(cf.ClaimframeError, match="threshold_above_retention"):
        cf.select_price(prices, strict=True)


def test_a_change_moves_each_approach_by_its_weight():
    table = cf.select_price([EXPERIENCE, MODEL], weights=[0.25, 0.75]).sensitivity
    table = table.filter(layer="500 xs 800")
    close(table.filter(change="10% more claims")["effect"], [0.1])
    close(table.filter(change="all weight on burning_cost")["effect"], [-1])


@pytest.mark.parametrize(
    ("prices", "options", "message"),
    [
        ([[1, 2]], {}, "at least one Price"),
        ([MODEL, [1, 2]], {}, "need one burning cost"),
        ([EXPERIENCE, MODEL], {"weights": {"model_price": 0.5, "credibility": 0.5}}, "need one"),
        ([MODEL, 5], {"weights": [0.5, 0.5]}, "each of the 2 layers"),
        ([EXPERIENCE, MODEL], {"weights": [0.5, 0.6]}, "add up to 1"),
        ([EXPERIENCE, MODEL.discounted([1], 0.1)], {}, "Only some"),
    ],
)
def test_bad_input(prices, options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.select_price(prices, **options)


@pytest.mark.parametrize("quote", [[0.5, 400], [90, 400_000]])
def test_a_quote_that_is_a_rate_or_in_another_unit(quote):
    with pytest.warns(cf.ClaimframeWarning, match=r"quote_out_of_scale \(1\)"):
        cf.select_price([MODEL, quote], weights=[0.7, 0.3])


@pytest.mark.parametrize(
    ("slip", "code"),
    [
        ({"rate_changes": {"2022-01-01": 1.08, "2023-01-01": 0.97}}, "look_like_factors"),
        ({"on_level": {2021: 0.08, 2022: 0.05, 2023: 0.01}}, "looks_like_changes"),
    ],
)
def test_factors_and_changes_of_rate_that_were_mixed_up(slip, code):
    rows = {"loss": [150, 180, 120], "year": [2021, 2022, 2023]}
    losses = cf.LossTable.from_frame(rows, amount="loss", date="year")
    layer, premium = cf.ExcessOfLoss(retention=100), dict.fromkeys(rows["year"], 1000)
    with pytest.raises(cf.ClaimframeError, match=code):
        cf.burning_cost(losses, layer, premium=premium, strict=True, **slip)


def test_a_payment_pattern_that_ends_early_fails_a_strict_price():
    layer = cf.ExcessOfLoss(limit=100, retention=100, index=cf.IndexClause(0.04))
    laws = cf.Poisson(mean=2), cf.Pareto(shape=2, minimum=50)
    short = cf.Pattern.from_developed({12: 0.4, 24: 0.69})
    with pytest.raises(cf.ClaimframeError, match="pattern_ends_early"):
        cf.model_price(*laws, layer, payments=short, strict=True)


def test_approaches_with_and_without_claims_expenses_are_not_blended_in_silence():
    rows = pl.DataFrame({"year": [2023, 2024], "loss": [80.0, 90.0], "costs": [8.0, 9.0]})
    losses = cf.LossTable.from_frame(rows, amount="loss", date="year", expenses="costs")
    layer = XL(limit=50, retention=50)
    experience = cf.burning_cost(losses, layer)

    def selected(weights=(0.5, 0.5), **options):
        model = cf.model_price(cf.Poisson(mean=2), cf.Uniform(upper=100), layer, **options)
        return cf.select_price([experience, model], weights=weights, strict=True)

    with pytest.raises(cf.ClaimframeError, match="expenses_in_some"):
        selected()
    close(selected(claims_expenses=0.1).total["expected_loss"], [1.1 * (35 + 25) / 2])
    close(selected(weights=[1, 0]).total["expected_loss"], [1.1 * 35])


def test_a_model_in_another_unit_does_not_take_all_the_credibility_in_silence():
    rows = {"year": [2011, 2012], "loss": [9e7, 1.2e8], "storm": ["a", "b"]}
    storms = cf.LossTable.from_frame(rows, amount="loss", date="year", event="storm")
    events = cf.EventTable.from_frame({"rate": [0.1], "loss": [100]})
    layer = cf.ExcessOfLoss(limit=8e7, retention=6e7, per="event")
    with pytest.warns(cf.ClaimframeWarning, match="experience_ruled_out.*45,000,000 a year"):
        cf.renewal(storms, layer, frequency=events)
    cf.renewal(storms, layer, frequency=events.scaled(1e6), strict=True)
