import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import claimframe as cf
from claimframe.distributions._registry import FREQUENCIES
from tests.building import close

K = np.arange(600)
POISSON, SPREAD = cf.Poisson(mean=3), cf.NegativeBinomial(size=2.5, beta=2)
LAWS = [
    *(row.example for row in FREQUENCIES.values()),
    POISSON.zero_truncated(),
    cf.Poisson(mean=1e-3).zero_truncated(),
    SPREAD.zero_modified(0.6),
    cf.Logarithmic(beta=3).zero_modified(0.2),
    cf.CompoundCounts(primary=cf.Counts([0.5, 0.2, 0.3]), secondary=POISSON),
    cf.MixedPoisson(mixing=cf.Discrete(values=[0, 2, 9], probabilities=[0.1, 0.6, 0.3])),
]
each_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: repr(law)[:60])


@each_law
def test_every_call_follows_from_the_probabilities(law):
    p = law.pmf(K)
    mean = K @ p
    variance, third = ((K - mean) ** order @ p for order in (2, 3))
    close(p.sum(), 1)
    close([law.mean(), law.variance(), law.moment(4)], [mean, variance, K**4.0 @ p], rtol=1e-10)
    close(law.skewness(), third / variance**1.5, rtol=1e-9)
    close(law.cdf(K[:30] + 0.5), p.cumsum()[:30], rtol=1e-10)
    close(law.sf(K[:30]), p[::-1].cumsum()[::-1][1:31], rtol=1e-9, atol=1e-17)
    for z in (0, 0.3, -0.8, 1, 0.6 + 0.8j):
        assert abs(law.pgf(z) - np.polyval(p[::-1], z)) < 1e-12
    levels = [0.013, 0.47, 0.93, 0.9999]
    assert law.quantile(levels).tolist() == np.searchsorted(p.cumsum(), levels).tolist()
    assert law.pmf([-1, 0.5]).tolist() == [0, 0]
    assert pickle.loads(pickle.dumps(law)) == law


@each_law
def test_thinning_keeps_each_claim_by_chance(law):
    kept = stats.binom.pmf(K[:15, None], K, 0.3) @ law.pmf(K)
    close(law.thinned(0.3).pmf(K[:15]), kept, rtol=1e-9, atol=1e-16)
    close(law.thinned(0.3).mean(), 0.3 * law.mean())
    assert law.thinned(0).pmf(0) == 1


@each_law
def test_draws(law):
    draws = law.sample(20_000, seed=3)
    assert np.abs((draws[:, None] <= K[:30]).mean(axis=0) - law.cdf(K[:30])).max() < 2 / 20_000**0.5


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (POISSON, stats.poisson(3)),
        (cf.NegativeBinomial(mean=5, variance=15), stats.nbinom(2.5, 1 / 3)),
        (cf.Geometric(mean=2), stats.geom(1 / 3, loc=-1)),
        (cf.Binomial(trials=12, probability=0.7), stats.binom(12, 0.7)),
        (cf.BetaBinomial(trials=20, a=2, b=5), stats.betabinom(20, 2, 5)),
        (cf.GeneralizedWaring(size=3, a=2.5, b=9), stats.betanbinom(3, 2.5, 9)),
        (cf.MixedPoisson(mixing=cf.Gamma(shape=2.5, scale=2)), stats.nbinom(2.5, 1 / 3)),
        (
            cf.MixedPoisson(mixing=cf.Weibull(shape=1, scale=2).shifted(1e-300)),
            stats.nbinom(1, 1 / 3),
        ),
        (
            cf.CompoundCounts(
                primary=cf.Poisson(mean=2.5 * math.log(3)), secondary=cf.Logarithmic(beta=2)
            ),
            stats.nbinom(2.5, 1 / 3),
        ),
    ],
)
def test_against_scipy(law, peer):
    close(law.pmf(K[:40]), peer.pmf(K[:40]), rtol=1e-10)


def test_the_extended_negative_binomial_follows_its_recursion():
    p = cf.ExtendedNegativeBinomial(size=-0.5, beta=1).pmf(K[:6])
    close(p[1], -0.5 / (2**0.5 - 2))
    close(p[2:] / p[1:-1], 0.5 - 0.75 / K[2:6])


@mp.workdps(40)
def test_a_mean_of_a_billion_keeps_its_digits():
    k = 10**9 + 50_000
    close(cf.Poisson(mean=1e9).pmf(k), mp.exp(k * mp.log(10**9) - 10**9 - mp.loggamma(k + 1)))


def test_poissons_add_and_heavy_counts_lack_moments():
    assert POISSON + cf.Poisson(mean=2) == cf.Poisson(mean=5)
    assert cf.GeneralizedWaring(size=3, a=2, b=9).variance() == math.inf


def test_the_ab0_diagnostic_is_a_line_for_the_class():
    table = {"k": K[:8], "n": SPREAD.pmf(K[:8]), "line": ["a"] * 8}
    found = cf.ab0_diagnostic(table, count="k", weight="n", by="line")
    assert found.columns == ["line", "k", "observed", "ratio"]
    close(found["ratio"][1:], 2 / 3 * K[1:8] + 1)
