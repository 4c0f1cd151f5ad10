import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes

XL, CURVE = cf.ExcessOfLoss, cf.Mbbefd.swiss_re(3)


def test_bands_by_hand():
    profile = {
        "line": ["a", "a", "b"],
        "band": [1, 2, 3],
        "sum_insured": [80, 1000, 250],
        "premium": [10, 20, 30],
    }
    price = cf.exposure_rating(
        profile,
        [XL(limit=100, retention=100), XL(limit=300, retention=200, share=0.5)],
        curve=CURVE,
        loss_ratio=0.6,
    )
    expected = [
        12 * (CURVE(0.2) - CURVE(0.1)),
        6 * (CURVE(0.5) - CURVE(0.2)),
        18 * (CURVE(0.8) - CURVE(0.4)),
        9 * (1 - CURVE(0.8)),
    ]
    close(price.total["expected_loss"], expected)
    close(price.total["rate"], np.array(expected) / 30)
    assert price.detail.filter(band=1)["expected_loss"].to_list() == [0, 0]
    close(price.detail["expected_loss"].sum(), sum(expected))


def test_tables_may_run_past_the_sum_insured_and_show_either_side():
    below = cf.ExposureCurve.from_table({0.5: 0.8, 1.0: 0.96, 1.2: 1.0}, shows="below")
    assert (
        cf.ExposureCurve.from_table({"d": [1.2, 1, 0.5], "rest": [0, 0.04, 0.2]}, shows="above")
        == below
    )
    profile = {
        "lower": [50, 50],
        "upper": [150, 150],
        "premium": [100, 100],
        "curve": ["x", "y"],
        "loss_ratio": [1, 0.5],
    }
    price = cf.exposure_rating(profile, XL(limit=10, retention=100), curve={"x": below, "y": CURVE})
    close(price.detail["expected_loss"], [2, 0])


@pytest.mark.parametrize("deductible", [0, 30])
@pytest.mark.parametrize("terms", [{}, {"reinstatements": [1.0], "aggregate_deductible": 50}])
def test_a_severitys_own_curve_gives_its_model_price(deductible, terms):
    law, sums, counts = cf.Lognormal(mu=4, sigma=1.5), [250, 2000], np.array([6, 3])
    payments = [law.covered(deductible=deductible, limit=z - deductible) for z in sums]
    profile = pl.DataFrame(
        {"sum_insured": sums, "premium": counts * [p.mean() for p in payments]}
    ).with_columns(deductible=deductible)
    layer, loading = XL(limit=200, retention=100, **terms), cf.Loading(std=0.1)
    rated = cf.exposure_rating(
        profile, layer, curve=cf.ExposureCurve.from_severity(law), loss_ratio=1, loading=loading
    )
    modelled = cf.model_price(
        cf.Poisson(mean=9), cf.Mixture(payments, weights=counts / 9), layer, loading=loading
    )
    names = ["expected_loss", "initial_premium", "expected_count", "std"]
    close(rated.total.select(names).row(0), modelled.total.select(names).row(0), rtol=1e-5)


ONE = {"sum_insured": [100], "premium": [1]}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: cf.ExposureCurve.from_table({0.2: 0.6, 0.5: 0.5, 1: 1}, shows="below"),
            "decreases after the degree 0.2",
        ),
        (lambda: cf.ExposureCurve.from_table({0.2: 60, 1: 100}, shows="below"), "0.45"),
        (
            lambda: cf.exposure_rating(
                ONE, XL(retention=1), curve=cf.Uniform(upper=1), loss_ratio=1
            ),
            "from_severity",
        ),
        (lambda: cf.exposure_rating(ONE, XL(retention=1), curve=CURVE), "loss_ratio="),
        (lambda: cf.exposure_rating(ONE, XL(retention=1), curve=CURVE, loss_ratio=60), "0.6"),
        (
            lambda: cf.exposure_rating(
                ONE, XL(retention=1, per="event"), curve=CURVE, loss_ratio=1
            ),
            "per-risk",
        ),
        (
            lambda: cf.exposure_rating(
                ONE | {"sum_insured": [0]}, XL(retention=1), curve=CURVE, loss_ratio=1
            ),
            "in 1 row",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        call()


def test_a_band_s_total_sum_insured_is_refused():
    profile = {"lower": [0, 10], "upper": [10, None], "sum_insured": [900, 700], "premium": [1, 1]}
    layer, curve = cf.ExcessOfLoss(limit=5, retention=5), cf.Mbbefd.swiss_re(3)
    with pytest.raises(cf.ClaimframeError, match=r"upper bound in 1 row.*not their total"):
        cf.exposure_rating(profile, layer, curve=curve, loss_ratio=0.6)


def test_a_policy_limit_keeps_losses_out_of_the_layer():
    profile = {"sum_insured": [8e6, 8e6], "limit": [10**6, 10**6], "premium": [1e6, 1e6]}
    tower = [XL(limit=1e6, retention=0), XL(limit=4e6, retention=1e6)]
    price = cf.exposure_rating(profile, tower, curve=CURVE, loss_ratio=0.6, strict=True)
    close(price.total["expected_loss"], [1.2e6, 0])
    assert price.total["expected_count"][1] == 0


@pytest.mark.parametrize("terms", [{}, {"reinstatements": [1.0], "aggregate_deductible": 20}])
def test_limits_and_shares_give_the_model_price_of_the_payments(terms):
    law, counts = cf.Lognormal(mu=4, sigma=1.5), np.array([6, 3])
    payments = [
        law.covered(deductible=30, limit=500).scaled(0.25),
        law.covered(deductible=0, limit=900),
    ]
    profile = {
        "Sum insured": [2000, 900],
        "attachment": [30, None],
        "policy_limit": [500, None],
        "Share": [0.25, None],
        "premium": counts * [payment.mean() for payment in payments],
    }
    layer, curve = XL(limit=200, retention=50, **terms), cf.ExposureCurve.from_severity(law)
    rated = cf.exposure_rating(profile, layer, curve=curve, loss_ratio=1)
    modelled = cf.model_price(cf.Poisson(mean=9), cf.Mixture(payments, weights=counts / 9), layer)
    names = ["expected_loss", "initial_premium", "expected_count"]
    close(rated.total.select(names).row(0), modelled.total.select(names).row(0), rtol=1e-5)


def test_a_numeric_column_that_is_not_used_is_named():
    def rate(**columns):
        return cf.exposure_rating(ONE | columns, XL(retention=1), curve=CURVE, loss_ratio=1)

    assert "'floor_area'" in rate(floor_area=[1.5]).notes.filter(code="unused_column")["message"][0]
    assert "unused_column" not in codes(rate(band=[1]))
    with pytest.warns(cf.ClaimframeWarning, match="unused_term.*'our_share'"):
        rate(our_share=[0.5])
    with pytest.raises(cf.ClaimframeError, match=r"25% of a risk as 0\.25"):
        rate(share=[25])


def test_a_model_names_the_unused_columns_of_its_profile():
    laws = cf.Poisson(mean=2), cf.Exponential(mean=10)
    with pytest.warns(cf.ClaimframeWarning, match="unused_term.*'our_share'"):
        cf.model_price(*laws, XL(retention=1), profile=ONE | {"our_share": [0.5]})


def test_a_column_of_curves_is_called_unused_only_if_it_is():
    def rate(curve):
        return cf.exposure_rating(ONE | {"curve": [3]}, XL(retention=1), curve=curve, loss_ratio=1)

    assert "unused_column" in codes(rate(CURVE)) - codes(rate({3: CURVE}))


@pytest.mark.parametrize("name", ["Number of risks", "policy_count", "n_locations"])
def test_a_number_of_risks_is_no_key(name):
    profile = {"sum_insured": [10, 20, 40], "premium": [3, 2, 1], name: [7, 1, 1]}
    price = cf.exposure_rating(profile, XL(retention=0), curve=CURVE, loss_ratio=0.5)
    close(price.total["expected_loss"], [3])


def test_a_profile_of_another_volume():
    layer = XL(limit=50, retention=20, aggregate_deductible=10, reinstatements=[1.0])

    def rate(premium, **options):
        profile = {"sum_insured": [100], "premium": [premium]}
        return cf.exposure_rating(profile, layer, curve=CURVE, loss_ratio=0.6, **options)

    names = ["expected_loss", "rate", "initial_premium", "expected_count"]
    scaled = rate(200, subject_premium=400, scale=True)
    close(scaled.total.select(names).row(0), rate(400).total.select(names).row(0))
    whole = rate(200, subject_premium=400, scale=False)
    close(whole.total["rate"], rate(200).total["rate"] / 2)
    cf.compare_prices({"scaled": scaled, "whole": whole})
    with pytest.warns(cf.ClaimframeWarning, match="profile_not_scaled"):
        rate(200, subject_premium=400)
    with pytest.warns(cf.ClaimframeWarning, match="scale=True"):
        cf.compare_prices({"half": rate(200), "scaled": scaled})


def test_a_curve_s_file_may_have_remarks_but_no_blanks(tmp_path):
    path = tmp_path / "curve.csv"
    path.write_text("of value,of loss,Remarks\n0.5,0.8,checked\n1,1,\n")
    assert cf.ExposureCurve.from_table(path, shows="below")(0.25) == pytest.approx(0.4)
    path.write_text("degree,share\n0.2,0.5\n0.5,\n1,1\n")
    with pytest.raises(cf.ClaimframeError, match="'share' is null") as error:
        cf.ExposureCurve.from_table(path, shows="below")
    assert error.value.rows.height == 1


def test_a_total_row_is_no_band_and_a_layer_far_above_the_risks_is_noted():
    def rated(profile, retention=200):
        layer = cf.ExcessOfLoss(retention=retention)
        return cf.exposure_rating(profile, layer, curve=cf.Mbbefd.swiss_re(3), loss_ratio=0.6)

    rows = {"band": ["a", "b", "Total"], "sum_insured": [400, 900, 1300], "premium": [80, 20, 100]}
    bands = pl.DataFrame(rows)
    assert rated(bands).total.equals(rated(bands[:2]).total)
    assert "rows_skipped" in rated(bands).notes["code"]
    assert "layer_out_of_scale" in rated(bands[:2], 45_000).notes["code"]
