"""Steps of a price that only show beside a share, a discount, a weight or a part of a year."""

from datetime import date

import numpy as np
import polars as pl

import claimframe as cf
from tests.building import close
from tests.pricing.building import PREMIUM, XL, YEARS, losses_of, pareto, warns

MODEL = cf.Poisson(mean=2), cf.Uniform(upper=100)
LAYER, HALF = XL(limit=50, retention=50), XL(limit=50, retention=50, share=0.5)
CAPITAL = cf.Loading(cost_of_capital=0.1)


def rated(layer, **options):
    profile = {"sum_insured": [100], "premium": [100]}
    curve = cf.ExposureCurve.from_severity(MODEL[1])
    return cf.exposure_rating(profile, layer, curve=curve, loss_ratio=1, **options)


def test_a_share_takes_its_part_of_the_spread_and_of_the_capital():
    close(cf.model_price(*MODEL, HALF).total["std"], 0.5 * np.sqrt(2 * 50**3 / 300))
    whole, half = (rated(layer, loading=CAPITAL).total["capital"] for layer in (LAYER, HALF))
    close(half, whole / 2)


def test_the_capital_is_discounted_with_the_loss():
    price = cf.model_price(*MODEL, LAYER, loading=CAPITAL)
    close(
        price.discounted([1], 0.21).total["initial_premium"], price.total["initial_premium"] / 1.1
    )


def changed(price, change):
    return price.sensitivity.filter(change=change)["expected_loss"]


def test_larger_losses_in_an_exposure_rating():
    larger = cf.model_price(MODEL[0], cf.Uniform(upper=110), LAYER).total["expected_loss"]
    close(changed(rated(LAYER), "each loss 10% larger"), larger)


def test_larger_losses_move_the_threshold_too():
    # Only the risk of 2,000 can have a loss of over 110, so all the losses fall on it.
    losses = losses_of(
        pareto(50, 100), date=[2024] * 50, threshold=[100] * 50, censored_at=[1e6] * 50
    )
    fits = cf.fit_frequency(losses, cf.Poisson), cf.fit_severity(losses, cf.Pareto)
    profile, layer = {"sum_insured": [105, 2000], "premium": [1, 1]}, XL(limit=500, retention=500)
    larger = fits[1].distribution.scaled(1.1).layer_mean(limit=500, retention=500)
    close(
        changed(cf.model_price(*fits, layer, profile=profile), "each loss 10% larger"), 50 * larger
    )


def test_a_quarter_more_development():
    layer, doubled = XL(retention=100), dict.fromkeys(PREMIUM, 2)
    plain = cf.burning_cost(YEARS, layer, premium=PREMIUM).total["expected_loss"]
    price = cf.burning_cost(YEARS, layer, premium=PREMIUM, development=doubled)
    close(changed(price, "development to come 25% higher"), plain * 2.25)


def test_a_year_that_will_shrink_is_no_more_than_one_year_of_experience():
    factors, layer = dict.fromkeys(PREMIUM, 0.9), XL(limit=100, retention=100)
    experience = cf.burning_cost(YEARS, layer, premium=PREMIUM, development=factors)
    model = cf.model_price(cf.Poisson(mean=2), cf.Uniform(upper=200), layer)
    close(cf.select_price([experience, model]).detail["expected_in_experience"][0], 2.5)


def test_a_part_year_counts_as_a_part_in_the_past_volume():
    rows = {"day": [date(2023, 5, 1), date(2024, 2, 1)], "loss": [70, 80]}
    period = date(2023, 1, 1), date(2024, 3, 31)
    losses = cf.LossTable.from_frame(rows, amount="loss", date="day", period=period)
    experience = cf.burning_cost(
        losses, LAYER, premium={2023: 500, 2024: 500}, subject_premium=1000
    )
    with warns("is 2.00 times"):
        cf.compare_prices([experience, cf.model_price(losses, losses, LAYER)])


def test_a_running_year_at_ultimate_is_for_all_its_months():
    days = pl.date_range(date(2021, 1, 15), date(2024, 6, 15), "1mo", eager=True)
    rows = pl.DataFrame({"day": days}).with_row_index("claim").with_columns(paid=100.0, case=0.0)
    roles = {"claim": "claim", "date": "day", "valuation": "day", "paid": "paid", "case": "case"}
    claims = cf.ClaimHistory.from_frame(rows, **roles, as_of="2024-06")
    for last in (5000, 2500):
        premium = dict.fromkeys(range(2021, 2024), 5000) | {2024: last}
        price = cf.burning_cost(claims.ultimate_losses(), LAYER, premium=premium)
        close(price.total["expected_loss"], 600, rtol=0.01)  # six months are 182 of 366 days


def test_the_expense_ratio_weighs_the_claims():
    losses = losses_of([100, 100], date=[2024] * 2, expenses=[10, 50], weight=[3, 1])
    close(cf.model_price(losses, losses, LAYER).total["expected_loss"], 3 * 55 + 75)


def test_a_quote_for_a_share():
    model = cf.model_price(*MODEL, HALF, loading=cf.Loading(mean=0.25))
    close(cf.select_price([model, 20], weights=[0, 1]).total["expected_loss"], 16)


def test_a_quote_for_a_layer_that_the_model_does_not_reach():
    loading = cf.Loading(mean=0.2, brokerage=0.2)
    model = cf.model_price(*MODEL, XL(limit=50, retention=100), loading=loading)
    close(cf.select_price([model, 3], weights=[0, 1]).total["expected_loss"], 2)


def test_a_selection_blends_the_standard_deviations_and_the_discounted_losses():
    few, many = (cf.model_price(cf.Poisson(mean=mean), MODEL[1], LAYER) for mean in (1, 4))
    parts = {"few": few.discounted([1], 0.0), "many": many.discounted([1], 0.21)}
    with warns("basis_differs"):
        total = cf.select_price(parts, weights=[0.5, 0.5]).total
    close(total["std"], 1.5 * few.total["std"])
    close(total["discounted_loss"], (12.5 + 50 / 1.1) / 2)
