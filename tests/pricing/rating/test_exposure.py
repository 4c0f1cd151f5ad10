import math

import mpmath as mp
import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close

XL, CURVE = cf.ExcessOfLoss, cf.Mbbefd.swiss_re(3)


@pytest.mark.parametrize(
    ("c", "expected"),
    [
        (1.5, [0.209297, 0.634937, 0.348548]),
        (2, [0.266660, 0.682792, 0.226091]),
        (3, [0.405560, 0.776881, 0.087180]),
        (4, [0.553689, 0.861416, 0.031852]),
        (5, [0.684937, 0.927062, 0.012146]),
    ],
)
def test_swiss_re(c, expected):
    curve = cf.Mbbefd.swiss_re(c)
    close([curve(0.1), curve(0.5), curve.mean_degree()], expected, atol=5e-7)


@pytest.mark.parametrize(
    "curve",
    [
        *map(cf.Mbbefd.swiss_re, (0, 4.073474, 4.2, 10, 25.1146, 50)),
        cf.Mbbefd(b=1, g=20),
        cf.Mbbefd(b=0.25, g=4),
        cf.Mbbefd(b=1, g=1),
        cf.Mbbefd(b=0, g=5),
    ],
    ids=repr,
)
@mp.workdps(900)
def test_every_branch_is_the_limit_of_the_general_formula(curve):
    b, g = (mp.mpf(curve.b) + mp.mpf(10) ** -250, mp.mpf(curve.g) + mp.mpf(10) ** -250)

    def below(d):
        return (
            mp.log(((g - 1) * b + (1 - g * b) * b**d) / (1 - b)) / mp.log(g * b) if curve.b else d
        )

    degrees, h = [1e-6, 0.1, 0.7, 1], mp.mpf(10) ** -40
    close(curve([0, *degrees, 3]), [0, *(below(mp.mpf(d)) for d in degrees), 1], rtol=1e-9)
    price = cf.exposure_rating(
        {"sum_insured": [10], "premium": [1]}, XL(retention=1), curve=curve, loss_ratio=1
    )
    close(
        [curve.mean_degree(), price.total["expected_count"][0]],
        [h / below(h), (below(0.1 + h) - below(mp.mpf(0.1))) / h / 10],
        rtol=1e-9,
    )


def test_the_fit_recovers_a_curve_above_thresholds():
    b, g, u = CURVE.b, CURVE.g, np.random.default_rng(1).random(100_000)
    degrees = 1 - np.log(
        (1 - b) / ((g - 1) * np.maximum(u, 1 / g)) - (1 - g * b) / (g - 1)
    ) / math.log(b)
    degrees = np.where(u <= 1 / g, 1.0, degrees)
    losses = cf.LossTable.from_frame({"x": degrees * 500}, amount="x", sum_insured=500)
    for curve in (
        cf.Mbbefd.fit(degrees),
        cf.Mbbefd.fit(losses.above(5)),
        cf.ExposureCurve.from_losses(losses),
    ):
        close(curve([0.1, 0.5]), CURVE([0.1, 0.5]), rtol=0.02)  # sampling error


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
