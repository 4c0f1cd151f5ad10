"""A whole renewal in one call, against the same steps taken one by one."""

from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.pricing.building import XL, losses_of, pareto, warns

EXAMPLE = Path(__file__).parents[2] / "examples" / "renewal"
ROLES = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}
CLAIMS = cf.ClaimHistory.from_frame(
    EXAMPLE / "claims.csv", **ROLES, case="case", threshold=1e5, as_of=2024
)
LAYER = XL(limit=5e5, retention=5e5)
PREMIUM = {"premium": EXAMPLE / "premium.csv", "rate_changes": EXAMPLE / "rate_changes.csv"}
MODEL = {"severity": cf.GeneralizedPareto, "above": 1.5e5}
PROFILE = {"profile": EXAMPLE / "limits.csv", "loss_ratio": 0.7}
FACTORS = EXAMPLE / "limit_factors.csv"


def same(price, other):
    for name in ("expected_loss", "initial_premium", "subject_premium"):
        close(price.total[name], other.total[name])


def test_every_approach_is_on_one_basis():
    terms = {"subject_premium": 12e6, "loading": cf.Loading(mean=0.15, brokerage=0.1)}
    steps = {"trend": 0.04, "development": "claims", "method": "cape_cod"}
    options = PREMIUM | MODEL | PROFILE | steps | terms | {"limit_factors": FACTORS}
    price = cf.renewal(CLAIMS, LAYER, **options, payments=[0.5, 0.5], discount=0.03, strict=True)

    experience = cf.burning_cost(CLAIMS, LAYER, **PREMIUM, **steps, **terms)
    curve = cf.LimitFactors.from_table(FACTORS)
    exposure = cf.exposure_rating(layer=LAYER, **PROFILE, curve=curve, scale=True, **terms)
    large = CLAIMS.trend(0.04, to="2025-07-01").ultimate_losses().above(1.5e5)
    volume = experience.detail.select("year", exposure="on_level_premium")
    counts = cf.fit_frequency(large, cf.Poisson, exposure=volume).for_exposure(12e6)
    model = cf.model_price(counts, cf.fit_severity(large, cf.GeneralizedPareto), LAYER, **terms)
    by_hand = cf.select_price([experience, exposure, model]).discounted([0.5, 0.5], 0.03)
    same(price, by_hand)
    assert list(price.approaches) == ["burning_cost", "exposure_rating", "model_price"]
    assert price.basis == by_hand.basis and price.basis.price_level.rate == 0.04


def test_one_approach_is_returned_as_it_is():
    price = cf.renewal(CLAIMS, LAYER, **PREMIUM, development="claims", tail=1.1)
    assert price.method == "burning_cost"
    same(price, cf.burning_cost(CLAIMS, LAYER, **PREMIUM, development=cf.Development(tail=1.1)))
    assert cf.renewal(CLAIMS, LAYER, reason="Only claims").reason == "Only claims"


def test_a_history_is_cut_for_every_approach():
    options = PREMIUM | MODEL
    same(
        cf.renewal(CLAIMS, LAYER, **options, as_of=2022),
        cf.renewal(CLAIMS.as_of(2022), LAYER, **options),
    )


def test_a_prior_and_a_quote():
    options = PROFILE | {"limit_factors": FACTORS, "premium": PREMIUM["premium"]}
    steps = {"development": "claims", "method": "bornhuetter_ferguson"}
    weights = {"burning_cost": 0.5, "quote": 0.5}
    price = cf.renewal(
        CLAIMS, LAYER, **options, **steps, prior="exposure_rating", quote=[3e5], weights=weights
    )
    prior = price.approaches["exposure_rating"]
    experience = cf.burning_cost(CLAIMS, LAYER, premium=PREMIUM["premium"], prior=prior, **steps)
    close(price.total["initial_premium"], (experience.total["initial_premium"] + 3e5) / 2)


RISKS = {"sum_insured": [2e6], "premium": [1e6]}
TABLE = {0.25: 0.6, 0.5: 0.85, 1: 1}


@pytest.mark.parametrize(
    ("given", "curve"),
    [
        ({"curve": 3}, cf.Mbbefd.swiss_re(3)),
        ({"curve": TABLE, "shows": "below"}, cf.ExposureCurve.from_table(TABLE, shows="below")),
        (
            {"curve": cf.Exponential(mean=4e5)},
            cf.ExposureCurve.from_severity(cf.Exponential(mean=4e5)),
        ),
    ],
)
def test_the_forms_of_a_curve(given, curve):
    price = cf.renewal(None, LAYER, profile=RISKS, loss_ratio=0.6, **given)
    same(price, cf.exposure_rating(RISKS, LAYER, curve=curve, loss_ratio=0.6))


def test_the_expenses_of_the_claims_are_in_every_approach():
    amounts = pareto(200, 1e5)
    expenses = amounts * (0.1 + 0.4 * (amounts < 5e5))
    losses = losses_of(amounts, date=[2024] * 200, expenses=expenses)
    options = {"profile": RISKS, "curve": 3, "loss_ratio": 0.6, "severity": cf.Pareto, "above": 2e5}
    loaded, plain = (
        cf.renewal(one, LAYER, **options) for one in (losses, losses_of(amounts, date=[2024] * 200))
    )
    close(loaded.detail["expected_loss"] / plain.detail["expected_loss"], 1.1)


def test_segments_each_get_their_own_volume():
    rows = pl.DataFrame({"loss": pareto(60, 2e5)}).join(
        pl.DataFrame({"line": ["a", "a", "b", "b"], "year": [2023, 2024] * 2}), how="cross"
    )
    losses = cf.LossTable.from_frame(rows, amount="loss", date="year", by="line")
    premium = {
        "line": ["b", "b", "a", "a"],
        "year": [2023, 2024] * 2,
        "premium": [1e8, 3e8, 1e8, 1e8],
    }
    price = cf.renewal(losses, LAYER, premium=premium, severity="pareto", above=2e5)
    counts = price.approaches["model_price"].total["expected_count"]
    close(counts[1] / counts[0], 1.5)


def test_a_pattern_does_not_develop_the_model_of_a_loss_table():
    losses = losses_of(pareto(200, 1e5), date=[2023, 2024] * 100)
    with warns("model_not_developed"):
        cf.renewal(losses, LAYER, pattern={12: 2.0, 24: 1.0}, severity=cf.Pareto, above=2e5)


@pytest.mark.parametrize(
    ("claims", "options", "message"),
    [
        (None, {}, "Give the claims"),
        (None, {"premium": {2024: 1}}, "premium= needs the claims"),
        (None, {"severity": cf.Pareto}, "Without claims to fit"),
        (CLAIMS, {"curve": 3}, "curve= needs profile="),
        (CLAIMS, {"profile": RISKS}, "needs curve="),
        (CLAIMS, {"profile": RISKS, "curve": FACTORS}, "shows="),
        (CLAIMS, {"above": 5}, "above= needs severity="),
        (CLAIMS, {"severity": cf.Pareto, "cap_by_profile": True}, "needs profile="),
        (CLAIMS, {"discount": 0.03}, "discount= needs payments="),
        (CLAIMS, {"payments": [1]}, "payments= needs discount="),
        (CLAIMS, {"quote": [5]}, "quote= needs weights="),
        (CLAIMS, {"tail": 1.1}, "tail= needs development="),
        (CLAIMS, {"pattern": {12: 2}, "development": "claims"}, "not both"),
        (CLAIMS, {"prior": "model_price"}, "needs the inputs"),
        ("claims.csv", {}, "LossTable"),
    ],
)
def test_bad_input(claims, options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.renewal(claims, LAYER, **options)


def test_a_tail_that_only_the_burning_cost_has():
    options = PREMIUM | MODEL | {"development": "claims", "method": "cape_cod"}
    with warns("tail of 1.30"):
        cf.renewal(CLAIMS, LAYER, **options, tail=1.3)
    cf.renewal(CLAIMS, LAYER, **options, tail=1.05)


def test_a_lone_approach_has_all_the_credibility():
    same(cf.renewal(CLAIMS, LAYER, weights="credibility"), cf.renewal(CLAIMS, LAYER))


def test_a_profile_may_only_cap_the_model():
    model = {"frequency": cf.Poisson(mean=2), "severity": cf.Uniform(upper=100)}
    profile = {"limit": [60], "premium": [1000]}
    price = cf.renewal(None, XL(retention=50), **model, profile=profile, cap_by_profile=True)
    close(price.total["expected_loss"], [2 * (0.4 * 10 + 0.1 * 5)], rtol=1e-9)


def test_net_claims_need_a_net_profile():
    sizes = pareto(40, 10).clip(max=100)
    gross = losses_of(sizes, date=[2020, 2021] * 20, sum_insured=[100] * 40)
    net, layer = cf.retained_losses(gross, cf.QuotaShare(share=0.5)), XL(limit=30, retention=20)
    job = {"profile": {"sum_insured": [100], "premium": [500]}, "curve": 3, "loss_ratio": 0.6}
    with warns("profile_looks_gross"):
        cf.renewal(net, layer, **job)
    assert "profile_taken_as_net" not in cf.renewal(gross, layer, **job, strict=True).notes["code"]
    job["profile"]["share"] = [0.5]
    assert "profile_taken_as_net" in cf.renewal(net, layer, **job, strict=True).notes["code"]


def test_a_gross_profile_expects_too_many_net_losses():
    gross = losses_of([30, 50] * 20, date=[2020, 2021] * 20)
    net, layer = cf.retained_losses(gross, cf.QuotaShare(share=0.5)), XL(limit=30, retention=20)
    every_loss_40 = cf.ExposureCurve.from_severity(cf.Discrete(values=[40], probabilities=[1]))
    job = {"profile": {"sum_insured": [100], "premium": [1600]}, "curve": every_loss_40}
    with pytest.warns(cf.ClaimframeWarning, match="12% of what the profile"):
        cf.renewal(net, layer, **job, loss_ratio=0.5)
    with warns("profile_looks_gross"):  # about as many losses, but larger
        cf.renewal(net, layer, **job, loss_ratio=0.3)
    job["curve"] = cf.ExposureCurve.from_losses(
        cf.LossTable.from_frame({"x": [15, 25]}, amount="x", sum_insured=100)
    )
    cf.renewal(net, layer, **job, loss_ratio=0.25, strict=True)


def test_a_gross_profile_has_more_premium_than_a_book_net_of_a_small_quota_share():
    gross = losses_of([30, 50] * 4, date=[2020, 2021] * 4)
    net, layer = cf.retained_losses(gross, cf.QuotaShare(share=0.1)), XL(limit=30, retention=20)
    job = {"curve": 3, "loss_ratio": 0.3, "premium": {2020: 900, 2021: 900}}
    with pytest.warns(cf.ClaimframeWarning, match="has 11% more premium"):
        cf.renewal(net, layer, **job, profile={"sum_insured": [100], "premium": [1000]})
    job["profile"] = {"sum_insured": [90], "premium": [900]}
    for next_year in (700, 900, 1100):
        cf.renewal(net, layer, **job, subject_premium=next_year, strict=True)


def test_one_subject_premium_that_is_the_sum_of_the_segments_warns():
    rows = {"line": [*"aabb"], "x": [30, 40, 35, 45], "year": [2020, 2021] * 2}
    losses = cf.LossTable.from_frame(rows, amount="x", date="year", by="line")
    job = {
        "layers": XL(retention=20),
        "premium": {"line": rows["line"], "year": rows["year"], "premium": [500] * 4},
    }
    profile = {"line": [*"ab"], "sum_insured": [100, 100], "premium": [500, 500]}
    rating = {"layers": XL(retention=20), "profile": profile, "curve": 3, "loss_ratio": 0.5}
    for claims, options in ((losses, job), (None, rating)):
        cf.renewal(claims, **options, subject_premium=550, strict=True)
        with pytest.warns(cf.ClaimframeWarning, match="1,050, which is about that of them all"):
            cf.renewal(claims, **options, subject_premium=1050)
