"""Curves and profiles that are taken for what they are not."""

import numpy as np
import pytest

import claimframe as cf
from tests.building import close
from tests.pricing.building import XL, codes_of, losses_of, pareto, warns

ALL = losses_of(pareto(5000, 1000))
LARGE = ALL.above(20_000)
FIT = cf.fit_severity(LARGE, cf.Pareto)
LAYER = XL(limit=5e4, retention=5e4)
LIMITS = {"limit": [1e7], "premium": [1e7]}
RISKS = {"sum_insured": [1e7], "premium": [1e7]}

USES = [
    lambda sizes: cf.ler_rating(sizes, LAYER, subject_premium=1e7, loss_ratio=0.7),
    lambda sizes: cf.increased_limits(sizes, limits=[5e5], base=5e4),
    lambda sizes: cf.ExposureCurve.from_severity(sizes, sum_insured=1e6),
    lambda sizes: cf.exposure_rating(
        RISKS, LAYER, curve=cf.ExposureCurve.from_severity(sizes), loss_ratio=0.7
    ),
]


@pytest.mark.parametrize("use", USES)
def test_large_claims_as_the_whole_severity(use):
    for sizes in (FIT, LARGE):
        with warns("small_losses_missing.*20,000 or more"):
            use(sizes)
    use(ALL)
    use(FIT.distribution)


@pytest.mark.parametrize("use", USES)
def test_a_fit_that_reaches_below_its_threshold(use):
    amounts = cf.Lognormal(mu=10, sigma=1.5).quantile((np.arange(2000) + 0.5) / 2000)
    use(cf.fit_severity(losses_of(amounts).above(5000), cf.Lognormal))
    use(losses_of(amounts).above(200))
    with warns(r"puts \d\d% of its claims below"):
        use(cf.fit_severity(losses_of(amounts).above(50_000), cf.Lognormal))


def test_policies_that_attach_above_the_threshold_need_no_small_claims():
    whole, excess = cf.Pareto(shape=FIT.distribution.shape, minimum=1), {"attachment": [2e4]}
    prices = (
        cf.exposure_rating(LIMITS | excess, LAYER, curve=c, loss_ratio=0.7) for c in (FIT, whole)
    )
    close(*(price.total["expected_loss"] for price in prices))
    terms = {"limits": [5e5], "base": 5e4, "deductible": 2e4}
    close(*(cf.increased_limits(sizes, **terms)["factor"] for sizes in (FIT, whole)))
    with pytest.raises(cf.ClaimframeError, match="small_losses_missing"):
        cf.exposure_rating(LIMITS, LAYER, curve=FIT, loss_ratio=0.7, strict=True)


def test_a_rating_by_elimination_ratios_keeps_its_warning():
    with warns("small_losses_missing"):
        assert "small_losses_missing" in codes_of(USES[0](FIT))
    with pytest.raises(cf.ClaimframeError, match="small_losses_missing"):
        cf.ler_rating(FIT, LAYER, subject_premium=1e7, strict=True)


def test_a_price_lists_the_warning_of_its_curve():
    large = losses_of([30, 50, 90], threshold=[20] * 3, sum_insured=[100] * 3)
    with warns("small_losses_missing.*Mbbefd.fit"):
        curve = cf.ExposureCurve.from_losses(large)
    notes = cf.exposure_rating(RISKS, LAYER, curve=curve, loss_ratio=0.7).notes
    assert notes.filter(code="small_losses_missing")["severity"].to_list() == ["warning"]


def test_stop_loss_factors_of_large_claims_alone():
    rows = {"loss": pareto(50, 2e4), "year": [2024] * 50}
    losses = cf.LossTable.from_frame(rows, amount="loss", date="year", threshold=2e4)
    with warns("lacks the claims below 20,000"):
        cf.stop_loss_factors(cf.compound(losses, losses), retentions=[3e6], base=2e6)


TOWER = [XL(limit=1e5, retention=1e5), XL(limit=1e5, retention=2e5), XL(limit=5e5, retention=5e5)]


def rated(factors):
    curve, profile = cf.LimitFactors.from_table(factors), {"limit": [1e6], "premium": [1e6]}
    return cf.exposure_rating(profile, TOWER, curve=curve, loss_ratio=1)


def test_limit_factors_that_no_distribution_can_have():
    with warns("curve_not_concave"):
        notes = rated({1e5: 1, 2e5: 1.2, 5e5: 2.2, 1e6: 2.7}).notes
    # Evened out, the factor rises by 0.3 in each of the first two layers, and not by 0.2 and 1/3.
    assert notes["layer"].to_list() == ["100k xs 100k", "100k xs 200k"]
    assert "33% lower" in notes["message"][0] and "11% higher" in notes["message"][1]


def test_rounding_makes_no_dip():
    assert rated({1e5: 1, 2e5: 1.01, 3e5: 1.03, 1e6: 1.04}).notes.is_empty()


def test_an_exposure_curve_that_no_distribution_can_have():
    curve = cf.ExposureCurve.from_table({0.1: 0.4, 0.2: 0.45, 0.5: 0.85, 1: 1}, shows="below")
    with warns("curve_not_concave"):
        cf.exposure_rating(
            {"sum_insured": [1e6], "premium": [1e6]}, TOWER, curve=curve, loss_ratio=1
        )


TOTALS, COUNTS = np.array([2e9, 1e9, 5e8]), np.array([5000, 400, 70])


@pytest.mark.parametrize(
    "columns",
    [
        {"number_of_risks": COUNTS},
        {"band": ["0-1m", "1-5m", "5-10m"]},
        {"band": ["up to 1,000,000", "1,000,001 - 5,000,000", "over 5,000,000"]},
        {"band": ["<1000k", "1000k to 5000k", "5m+"]},
        {"from": [0, 1e6, 5e6], "to": [1e6, 5e6, 1e7]},
    ],
)
def test_a_bands_total_sum_insured(columns):
    layer, curve = XL(limit=4e6, retention=1e6), cf.Mbbefd.swiss_re(3)
    profile = columns | {"premium": [5e6, 2e6, 1e6]}
    with warns("total_sum_insured"):
        cf.exposure_rating(profile | {"sum_insured": TOTALS}, layer, curve=curve, loss_ratio=0.6)
    with warns("total_sum_insured"):
        model = cf.Poisson(mean=1), cf.Exponential(mean=1e6)
        cf.model_price(*model, layer, profile=profile | {"sum_insured": TOTALS})
    means = profile | {"sum_insured": TOTALS / COUNTS}
    price = cf.exposure_rating(means, layer, curve=curve, loss_ratio=0.6)
    close(price.total["expected_loss"], 583_029, rtol=1e-6)


@pytest.mark.parametrize(
    "bands", [["0-1", "1-5", "5-10"], ["0-1,000", "1,000-5,000", "5,000-10,000"], ["A", "B", "C"]]
)
def test_bands_in_another_unit_are_no_sign_of_totals(bands):
    profile = {"band": bands, "sum_insured": TOTALS / COUNTS, "premium": [5e6, 2e6, 1e6]}
    cf.exposure_rating(profile, LAYER, curve=cf.Mbbefd.swiss_re(3), loss_ratio=0.6, strict=True)
