"""Prices that are built from parts on different bases."""

import pickle
from datetime import date

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.pricing.building import XL, codes_of, pareto, warns

LAYER = XL(limit=5e5, retention=5e5)
LOADING = cf.Loading(mean=0.2, brokerage=0.1)
YEARS = range(2015, 2025)


def large_losses(**stated):
    amounts = pareto(40, 1e5)
    rows = {"day": [date(y, 7, 1) for y in YEARS for _ in amounts], "loss": np.tile(amounts, 10)}
    return cf.LossTable.from_frame(rows, amount="loss", date="day", threshold=1e5, **stated)


LOSSES = large_losses(unit="EUR")


def model(losses=LOSSES, **options):
    large = losses.above(2e5)
    fits = cf.fit_frequency(large, cf.Poisson), cf.fit_severity(large, cf.Pareto)
    return cf.model_price(*fits, LAYER, **{"subject_premium": 1e7} | options)


def experience(losses=LOSSES, **options):
    return cf.burning_cost(losses, LAYER, **{"subject_premium": 1e7} | options)


def blend(*prices, weights=(0.5, 0.5), **options):
    return cf.select_price(dict(zip("ab", prices, strict=True)), weights=weights, **options)


def test_a_price_states_its_basis():
    price = experience(trend=0.05, to=2025, loading=LOADING).discounted([1], 0.03)
    assert repr(price.basis) == (
        "In money; in EUR; of claims above 105,000; trended by 5% a year to 2025-07-02; for a "
        "volume of 10,000,000; loaded by 20% of the expected loss and 10% of the premium for "
        "brokerage; discounted at 3% a year."
    ).replace("105,000", f"{price.basis.threshold:,.0f}")
    assert pickle.loads(pickle.dumps(price)).basis == price.basis
    assert model().basis.unit == "EUR" and model().basis.threshold == 2e5


def test_a_selection_has_the_basis_that_its_parts_share():
    trended = LOSSES.trend(0.05, to=2025)
    parts = experience(trend=0.05, to=2025, loading=LOADING), model(trended, loading=LOADING)
    basis = blend(*parts).discounted([1], 0.03).basis
    assert (basis.unit, basis.price_level, basis.volume) == ("EUR", trended.basis.price_level, 1e7)
    assert (basis.loading, basis.threshold) == (parts[0].basis.loading, None)
    assert basis.discount == "discounted at 3% a year"


OTHERWISE = {
    "not trended": lambda: (experience(trend=0.05, to=2025), model()),
    "to 2027": lambda: (experience(trend=0.05, to=2025), model(LOSSES.trend(0.05, to=2027))),
    "not loaded": lambda: (experience(loading=LOADING), model()),
    "brokerage": lambda: (experience(loading=LOADING), model(loading=cf.Loading(mean=0.2))),
    "of the expected loss": lambda: (
        experience(loading=LOADING),
        model(loading=cf.Loading(brokerage=0.1)),
    ),
    "in USD": lambda: (experience(), model(large_losses(unit="USD"))),
    "net of reinsurance": lambda: (
        experience(),
        model(cf.retained_losses(LOSSES, cf.QuotaShare(share=0.2))),
    ),
    "at 5%": lambda: (experience().discounted([1], 0.02), model().discounted([1], 0.05)),
    "factor of 0.952": lambda: (
        experience().discounted([1], {1: 0.05}),
        model().discounted([1], {1: 0.1025}),
    ),
    "factor of 0.929": lambda: (
        experience().discounted([1], 0.05),
        model().discounted([0, 1], 0.05),
    ),
}


@pytest.mark.parametrize("words", OTHERWISE)
def test_parts_on_different_bases_do_not_meet_in_silence(words):
    parts = OTHERWISE[words]()
    with warns(f"basis_differs.*{words}"):
        assert "basis_differs" in codes_of(blend(*parts))
    with pytest.raises(cf.ClaimframeError, match="basis_differs"):
        blend(*parts, strict=True)
    with warns("basis_differs"):
        cf.compare_prices(parts, measure="initial_premium")
    assert "basis_differs" not in codes_of(blend(*parts, weights=[1, 0]))


def test_only_what_bears_on_the_measure_is_compared():
    parts = experience(loading=LOADING).discounted([1], 0.03), model(subject_premium=2e7)
    assert cf.compare_prices(parts, measure="rate").height == 1
    with warns("subject_premiums_differ.*2.00 times"):
        cf.compare_prices(parts)


def test_two_views_of_the_trend_or_of_the_risk_are_no_fault():
    by_spread = cf.Loading(std=0.1, expenses=0.1)
    price = blend(
        experience(trend=0.05, to=2025, loading=LOADING),
        model(LOSSES.trend(0.04, to=2025), loading=by_spread),
    )
    assert price.notes.filter(code="basis_differs")["severity"].to_list() == ["note"]


def test_only_one_approach_is_developed():
    factors = dict(zip(YEARS, [1] * 7 + [1.2, 1.5, 3], strict=True))
    with warns("model_not_developed"):
        blend(experience(development=factors), model())
    blend(experience(development=dict.fromkeys(YEARS, 1.01)), model())


def test_a_frequency_of_the_past_beside_a_burning_cost_of_a_larger_book():
    premium = dict.fromkeys(YEARS, 5e6)
    with warns("frequency_for_past_volume.*2.00 times"):
        blend(experience(premium=premium), model())
    large = LOSSES.above(2e5)
    counts = cf.fit_frequency(large, cf.Poisson, exposure=premium).for_exposure(1e7)
    scaled = cf.model_price(counts, cf.fit_severity(large, cf.Pareto), LAYER)
    blend(experience(premium=premium), scaled)
    blend(experience(premium=dict.fromkeys(YEARS, 9.5e6)), model())


BY_PRIOR = {"development": dict.fromkeys(YEARS, 2), "method": "bornhuetter_ferguson"}


def test_a_prior_on_another_basis():
    with warns("The prior is not trended"):
        experience(trend=0.05, to=2025, prior=model(), **BY_PRIOR)
    with warns("expenses_in_some"):
        experience(prior=model(claims_expenses=0.1), **BY_PRIOR)


def test_the_warning_of_a_part_is_not_lost():
    factors = cf.LimitFactors.from_table({1e5: 1, 5e5: 1.2, 1e6: 2.7})
    with warns("curve_not_concave"):
        rated = cf.exposure_rating(
            {"limit": [1e6], "premium": [1e7]}, LAYER, curve=factors, loss_ratio=0.6
        )
    as_prior = experience(prior=rated, **BY_PRIOR)
    selected = blend(experience(), rated)
    for price in (as_prior, selected, selected.discounted([1], 0.03), blend(selected, model())):
        found = price.notes.filter(code="curve_not_concave")
        assert found.select("layer", "severity").rows() == [(LAYER.label, "warning")]
    with pytest.raises(cf.ClaimframeError, match="curve_not_concave"):
        blend(selected, model(), strict=True)


TOWER = [XL(limit=100, retention=100), XL(limit=100, retention=200)]


def modelled(count, layers=TOWER):
    return cf.model_price(cf.Poisson(mean=count), cf.Exponential(mean=200), layers)


def test_a_selection_in_which_the_higher_layer_costs_more():
    # Each layer costs e^-0.5 of the one below, so three times the count gives 1.82 times as much.
    with warns("82% more.*100 xs 100"):
        price = blend(modelled(1), modelled(3), weights=[[1, 0], [0, 1]])
    assert price.notes.filter(code="higher_layer_costs_more")["layer"].to_list() == ["100 xs 200"]
    with warns("higher_layer_costs_more"):
        blend(modelled(1), [40, 60], weights=[0.1, 0.9])
    blend(modelled(1), modelled(1.6), weights=[[1, 0], [0, 1]])


@pytest.mark.parametrize(
    ("other", "count", "is_possible"),
    [
        (XL(limit=50, retention=200), 2, False),  # dearer for each unit of cover
        (XL(limit=400, retention=200), 2, True),  # dearer only because it is wider
        (XL(limit=50, retention=100), 2.5, False),  # a part that costs more than the whole
        (XL(limit=50, retention=100), 1.5, True),
    ],
)
def test_layers_of_other_widths(other, count, is_possible):
    layers = [TOWER[0], other]
    options = {"weights": [[1, 0], [0, 1]], "strict": True}
    if is_possible:
        blend(modelled(1, layers), modelled(count, layers), **options)
    else:
        with pytest.raises(cf.ClaimframeError, match="higher_layer_costs_more"):
            blend(modelled(1, layers), modelled(count, layers), **options)


def test_yearly_terms_may_make_the_lower_layer_the_cheaper():
    layers = [XL(limit=100, retention=100, aggregate_deductible=300), TOWER[1]]
    losses = blend(modelled(1, layers), modelled(1.2, layers), strict=True).total["expected_loss"]
    assert losses[0] < losses[1]


def test_a_premium_in_another_unit():
    loss = experience().total["expected_loss"].item()
    with warns(f"rate_out_of_scale.*{loss / 1e4:,.0%}"):
        experience(premium=dict.fromkeys(YEARS, 1e4), subject_premium=None)
    with warns("rate_out_of_scale"):
        model(subject_premium=1e4)
    with warns("subject_premium_out_of_scale.*0.001 times"):
        experience(premium=dict.fromkeys(YEARS, 1e7), subject_premium=1e4)
    close(experience(subject_premium=loss).total["rate"], 1)


def test_layers_in_another_unit():
    huge = XL(limit=5e8, retention=5e8)
    with warns("layer_out_of_scale.*largest loss"):
        cf.burning_cost(LOSSES, huge)
    profile = {"sum_insured": [1000], "premium": [10]}
    with warns("500 times the largest risk"):
        cf.exposure_rating(profile, LAYER, curve=cf.Mbbefd.swiss_re(3), loss_ratio=0.6)
    assert cf.burning_cost(LOSSES, XL(limit=1e7, retention=1e7)).total["expected_loss"].item() == 0


def test_each_segment_is_told_its_own_figure():
    def rates(count):
        rows = pl.DataFrame({"key": range(count), "year": 2024, "loss": 1000.0})
        losses = cf.LossTable.from_frame(rows, amount="loss", date="year", by="key")
        subject = rows.select("key", subject_premium=1000 / (pl.col("key") + 2.123))
        with warns("rate_out_of_scale"):
            price = cf.burning_cost(losses, XL(retention=0), subject_premium=subject)
        found = price.notes.filter(code="rate_out_of_scale")["message"]
        return found.str.extract(r"([\d,]+%)").to_list()

    assert rates(2) == ["212%", "312%"]
    assert rates(200)[::199] == ["212%", "20,112%"]


def test_each_segment_is_discounted_on_its_own_curve():
    rows = {"currency": ["EUR", "USD"], "year": [2024] * 2, "loss": [1e6] * 2}
    losses = cf.LossTable.from_frame(rows, amount="loss", date="year", by="currency")
    curves = {"currency": ["USD", "EUR", "USD", "EUR"], "years": [1, 1, 2, 2]}
    curves["rate"] = [0.04, 0.02, 0.06, 0.02]
    price = cf.burning_cost(losses, LAYER)
    for one in (price, blend(price, price)):
        factors = one.discounted([0.4, 0.6], curves).total["discount_factor"]
        close(factors, [0.4 / 1.02**0.5 + 0.6 / 1.02**1.5, 0.4 / 1.04**0.5 + 0.6 / 1.05**1.5])
    with pytest.raises(cf.ClaimframeError, match="currency"):
        experience().discounted([1], curves)


def test_the_heading_has_the_unit():
    assert "EUR" in repr(experience()).splitlines()[0]


def test_a_comparison_has_the_checks_of_a_selection():
    with warns("expenses_in_some"):
        cf.compare_prices([experience(), model(claims_expenses=0.1)])
    with warns("frequency_for_past_volume"):
        cf.compare_prices([experience(premium=dict.fromkeys(YEARS, 2e7)), model()], measure="rate")
    parts = {"low": modelled(1), "high": modelled(3)}
    with warns("higher_layer_costs_more"):
        cf.compare_prices(parts, weights=[[1, 0], [0, 1]])


def test_a_prior_of_more_layers_passes_on_the_warnings_of_ours():
    large = LOSSES.above(6e5)
    layers = [XL(limit=1e6, retention=1e6), XL(limit=1e5, retention=1e5), LAYER]
    with warns("threshold_above_retention"):
        prior = cf.model_price(large, large, layers)
    price = cf.burning_cost(LOSSES, [LAYER, layers[0]], prior=prior, **BY_PRIOR)
    found = price.notes.filter(code="threshold_above_retention")
    assert found["layer"].to_list() == [LAYER.label] and "500,000" in found["message"][0]


def test_rates_of_inflation_in_place_of_an_index():
    rates = dict(zip(range(2015, 2026), [0.015, 0.03, 0.08, 0.06] * 3, strict=False))
    with pytest.raises(cf.ClaimframeError, match="rates"):
        experience(trend=rates, strict=True)
