import math

import mpmath as mp
import numpy as np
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


def two_kinds_of_loss():
    """Many tiny losses and a few large ones, which no MBBEFD curve fits."""
    random = np.random.default_rng(2)
    return np.append(random.lognormal(-7, 0.5, 900), random.uniform(0.2, 0.9, 100))


def test_a_fit_that_misses_the_mean_says_so():
    with pytest.warns(cf.ClaimframeWarning, match="mean_degree_missed"):
        missed = cf.Mbbefd.fit(two_kinds_of_loss())
    assert missed.mean_degree() < two_kinds_of_loss().mean() / 3


def test_a_fit_may_keep_the_mean():
    degrees = two_kinds_of_loss()
    close(cf.Mbbefd.fit(degrees, method="mean").mean_degree(), degrees.mean(), rtol=1e-8)
    losses = cf.LossTable.from_frame({"x": degrees}, amount="x", sum_insured=1).above(0.001)
    curve, step = cf.Mbbefd.fit(losses, method="mean"), 1e-9
    slope = (curve(0.001 + step) - curve(0.001)) / step
    close(0.001 + (1 - curve(0.001)) / slope, degrees[degrees >= 0.001].mean(), rtol=1e-4)
