"""Each family against its definition, worked in mpmath."""

from functools import cache
from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest

import claimframe as cf
from tests.building import close


def upper(a, u):
    return mp.gammainc(a, u, mp.inf, regularized=True)


def lower(a, u):
    return mp.gammainc(a, 0, u, regularized=True)


def inverse_gaussian(mean, shape):
    def survival(x):
        root = mp.sqrt(shape / x)
        mirror = mp.exp(mp.mpf(2) * shape / mean) * mp.ncdf(-root * (x / mean + 1))
        return mp.ncdf(-root * (x / mean - 1)) - mirror

    return cf.InverseGaussian(mean=mean, shape=shape), survival


def generalized_pareto(shape):
    def survival(x):
        z = max(x - 5, 0) / mp.mpf(3)
        return max(1 + shape * z, 0) ** (-1 / mp.mpf(shape)) if shape else mp.exp(-z)

    return cf.GeneralizedPareto(shape=shape, scale=3, location=5), survival


def transformed_beta(shape, power, lower_shape):
    law = cf.TransformedBeta(shape=shape, power=power, lower_shape=lower_shape, scale=7)
    return law, lambda x: mp.betainc(
        shape, lower_shape, 0, 1 / (1 + (x / 7) ** power), regularized=True
    )


# Shapes of exactly 1 and 2 make the usual formulas for limited moments divide by zero.
CASES = [
    (cf.Exponential(scale=7), lambda x: mp.exp(-x / 7)),
    *[(cf.Gamma(shape=a, scale=7), lambda x, a=a: upper(a, x / 7)) for a in (0.16, 2.5, 400)],
    *[(cf.Weibull(shape=k, scale=7), lambda x, k=k: mp.exp(-((x / 7) ** k))) for k in (0.3, 6)],
    (cf.TransformedGamma(shape=2.5, power=0.4, scale=7), lambda x: upper(2.5, (x / 7) ** 0.4)),
    (cf.InverseExponential(scale=7), lambda x: -mp.expm1(-7 / x)),
    *[(cf.InverseGamma(shape=a, scale=7), lambda x, a=a: lower(a, 7 / x)) for a in (0.5, 2, 3.5)],
    *[
        (cf.InverseWeibull(shape=k, scale=7), lambda x, k=k: -mp.expm1(-((7 / x) ** k)))
        for k in (1, 2.000001)
    ],
    (cf.InverseTransformedGamma(shape=2, power=1.5, scale=7), lambda x: lower(2, (7 / x) ** 1.5)),
    *[
        (cf.Pareto(shape=a, minimum=7), lambda x, a=a: min(7 / x, 1) ** a)
        for a in (0.6, 1, 1 + 1e-9, 2, 3)
    ],
    *[(cf.Lomax(shape=a, scale=7), lambda x, a=a: (7 / (7 + x)) ** a) for a in (0.6, 1, 2, 80)],
    *map(generalized_pareto, (-0.3, 0, 1e-9, 0.5, 1, 1.7)),
    *[
        (cf.Burr(shape=a, power=g, scale=7), lambda x, a=a, g=g: (1 + (x / 7) ** g) ** -a)
        for a, g in ((0.5, 2), (0.5, 4), (4, 0.8))
    ],
    *[(cf.Loglogistic(shape=g, scale=7), lambda x, g=g: 1 / (1 + (x / 7) ** g)) for g in (1, 3)],
    transformed_beta(2, 1, 3.5),
    transformed_beta(1.5, 2.5, 0.4),
    *[
        (cf.Lognormal(mu=10, sigma=s), lambda x, s=s: mp.ncdf((10 - mp.log(x)) / s))
        for s in (0.05, 2, 4)
    ],
    inverse_gaussian(7, 0.4),
    inverse_gaussian(7, 9000),
    *[
        (cf.LogGamma(shape=3, rate=r), lambda x, r=r: upper(3, r * max(mp.log(x), 0)))
        for r in (1, 2, 4.5)
    ],
]
TWO_SIDED = [
    (cf.Normal(mean=120, std=3), lambda x: mp.ncdf((120 - x) / 3)),
    (cf.Cauchy(location=1, scale=3), lambda x: 0.5 - mp.atan((x - 1) / 3) / mp.pi),
]
LEVELS = np.array([0.99, 0.9, 0.5, 0.1, 1e-2, 1e-4, 1e-6, 1e-9, 1e-12, 1e-15])


def named(cases):
    return pytest.mark.parametrize(("law", "survival"), cases, ids=[repr(c[0]) for c in cases])


@named(CASES + TWO_SIDED)
@mp.workdps(50)
def test_survival_density_and_quantiles(law, survival):
    points = law.isf(LEVELS)
    exact = [survival(mp.mpf(x)) for x in points]
    density = [-mp.diff(survival, mp.mpf(x), h=mp.mpf(abs(x)) / 10**15) for x in points]
    close(law.sf(points), exact, rtol=1e-10)
    close(law.cdf(points), [1 - s for s in exact], rtol=1e-10)
    close(law.pdf(points), density, rtol=1e-10)
    one_newton_step = [
        x + (s - q) / f for x, s, q, f in zip(points, exact, LEVELS, density, strict=True)
    ]
    close(points, one_newton_step, rtol=1e-10)
    close(law.quantile(1 - LEVELS[:5]), points[:5], rtol=1e-10)


@named(CASES)
@mp.workdps(22)
def test_limited_moments_and_layers(law, survival):
    survival = cache(survival)
    start = max(law.support[0], law.quantile(1e-14), 1e-40)
    caps = np.array([start, *law.isf(LEVELS)])

    def strips(order):
        def strip(a, b):
            unit = mp.mpf(b) ** order * survival(mp.mpf(a))  # mpmath's tolerance is absolute

            def integrand(t):
                return order * mp.exp(order * t) * survival(mp.exp(t)) / unit

            span = mp.linspace(mp.log(a), mp.log(b), 2 + int(mp.log(b / a) / 4))
            return unit * mp.quad(integrand, span, method="gauss-legendre", maxdegree=4)

        return [strip(a, b) for a, b in pairwise(caps)]

    for order in (1, 2):
        exact = np.cumsum([mp.mpf(start) ** order, *strips(order)])
        close(law.limited_moment(caps[1:], order), exact[1:], rtol=1e-10)
    close(law.layer_mean(limit=np.diff(caps), retention=caps[:-1]), strips(1), rtol=1e-10)

    thin = caps[-1] * 1e-9
    exact = mp.quad(
        lambda t: survival(caps[-1] + t), [0, thin], method="gauss-legendre", maxdegree=1
    )
    close(law.layer_mean(limit=thin, retention=caps[-1]), exact, rtol=1e-10)


@mp.workdps(40)
def test_the_lower_tail_keeps_its_digits():
    close(cf.Lomax(shape=3, scale=7).cdf(1e-14), 1 - (7 / (7 + mp.mpf(1e-14))) ** 3)
    close(cf.Weibull(shape=2, scale=1).quantile(1e-20), 1e-10)
    close(cf.Gamma(shape=2.5, scale=1).cdf(1e-6), lower(2.5, 1e-6))
