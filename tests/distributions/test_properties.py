"""What must hold of every law of amounts, whatever its family or transform."""

import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import claimframe as cf
from claimframe.distributions._registry import SEVERITIES
from claimframe.distributions.base._as_law import as_law
from tests.building import close

GAMMA, BURR = cf.Gamma(shape=2.5, scale=4), cf.Burr(shape=3, power=2, scale=10)
POINTS = cf.Discrete(values=[1, 5, 10, 30], probabilities=[0.2, 0.3, 0.4, 0.1])
BASES = [GAMMA, BURR, POINTS, cf.Normal(mean=10, std=6), cf.Mixture([GAMMA, POINTS])]
TERMS = {"deductible": 5, "limit": 8, "share": 0.7}
LAWS = [
    *(row.example for row in SEVERITIES.values()),
    cf.Pareto(shape=0.8, minimum=8),
    cf.GeneralizedPareto(shape=-0.4, scale=9),
    cf.Spliced(POINTS, BURR, threshold=10, tail_probability=0.3),
    as_law(stats.halfnorm(scale=10)),
    *(law.scaled(1.1).shifted(-3) for law in BASES),
    *(law.truncated(lower=5) for law in BASES),
    *(law.truncated(lower=2, upper=12) for law in BASES),
    *(law.truncated(lower=2).power(exponent) for law in BASES for exponent in (-1, 0.5)),
    *(
        side(**TERMS, franchise=franchise, per=per)
        for law in BASES
        for side in (law.covered, law.retained)
        for franchise, per in ((False, "loss"), (True, "loss"), (False, "payment"))
    ),
    BURR.covered(deductible=4, limit=30).covered(deductible=2, share=0.5),
]
pytestmark = pytest.mark.parametrize("law", LAWS, ids=lambda law: repr(law)[:70])
LEVELS = np.array([1e-6, 0.013, 0.21, 0.47, 0.83, 0.987, 1 - 1e-6])
DRAWS = 20_000


def area(law, start, end):
    cuts = np.unique(np.clip([start, *law._bends(), *law.quantile(LEVELS), end], start, end))
    return sum(integrate.fixed_quad(law.sf, a, b, n=400)[0] for a, b in pairwise(cuts))


def has_no_mean(law):
    """Where both tails diverge the mean is undefined, and asking for it must raise."""
    if max(law._decay().moments_below, law._left_decay().moments_below) > 1:
        return False
    with pytest.raises(cf.ClaimframeError, match="both tails diverge"):
        law.mean()
    return True


def test_the_quantile_is_the_least_amount_that_reaches_the_level(law):
    x = law.quantile(LEVELS)
    nudge = 1e-9 * np.abs(x) + 1e-300
    assert (law.cdf(x + nudge) >= LEVELS).all()
    assert (law.cdf(x - nudge) <= LEVELS).all()
    close(law.cdf(x) + law.sf(x), 1.0)
    assert law.quantile([0, 1]).tolist() == list(law.support)
    assert (law.cdf([-np.inf, np.inf]).tolist(), law.sf([-np.inf, np.inf]).tolist()) == (
        [0, 1],
        [1, 0],
    )


def test_the_density_is_the_slope(law):
    x = law.quantile(LEVELS[1:-1])
    x = x[law.pmf(x) == 0]
    step = 1e-7 * np.maximum(np.abs(x), 1)  # a fixed one drowns in rounding far out in a tail
    close(law.pdf(x), (law.cdf(x + step) - law.cdf(x - step)) / (2 * step), rtol=1e-5)


def test_an_atom_is_the_jump(law):
    x = law.quantile(LEVELS)
    close(law.pmf(x), law.cdf(x) - law.cdf(x - 1e-12), atol=1e-7)


def test_a_layer_is_the_area_under_the_survival_function(law):
    low, middle, high = law.quantile([0.1, 0.6, 0.95]) + np.array([-0.5, 0.01, 0.5])
    for start, end in ((low, middle), (middle, high)):
        layer = law.layer_mean(limit=end - start, retention=start)
        # The tolerance is the plain Gauss rule's, which meets a root singularity in some laws.
        close(layer, area(law, start, end), rtol=1e-7)
        if not has_no_mean(law):
            gain = law.limited_moment(end) - law.limited_moment(start)
            close(gain, layer, rtol=1e-9, atol=1e-13)


def test_the_mean_splits_at_any_amount(law):
    if has_no_mean(law):
        return
    x = law.quantile(0.3)
    close(law.limited_moment(x) + law.sf(x) * law.mean_excess(x), law.mean(), rtol=1e-10)
    close(law.limited_moment(np.inf, 2), law.moment(2))
    close(law.tvar(0.3), x + law.layer_mean(retention=x) / 0.7)


def test_moments_are_integrals_of_the_quantile_function(law):
    if has_no_mean(law):
        return
    if math.isinf(law.mean()):
        assert (law.variance(), law.skewness(), law.tvar(0.5)) == (np.inf,) * 3
        return
    cuts = np.unique(
        [
            *law.sf(law._bends()),
            *law.sf(law._bends() - 1e-12),
            *10.0 ** -np.arange(32),
            1 - 1e-4,
            1 - 1e-8,
            1 - 1e-2,
        ]
    )
    cuts = cuts[cuts >= 1e-31]
    nodes, weights = np.polynomial.legendre.leggauss(60)
    half = np.diff(cuts)[:, None] / 2
    x, weights = (
        law.isf(np.minimum(cuts[:-1, None] + half * (1 + nodes), 1 - 1e-16)),
        half * weights,
    )
    mean = (x * weights).sum()
    variance, third = (((x - mean) ** k * weights).sum() for k in (2, 3))
    # The tolerance is the quadrature's.
    close([law.mean(), law.variance()], [mean, variance], rtol=1e-6)
    close(law.skewness(), third / variance**1.5, rtol=1e-5, atol=1e-7)
    close(law.limited_moment(9, 2), (np.minimum(x, 9) ** 2 * weights).sum(), rtol=1e-3)
    close(law.mgf(-0.1), (np.exp(-0.1 * x) * weights).sum(), rtol=1e-6)


def test_draws_follow_the_law_and_the_seed(law):
    draws = law.sample(DRAWS, seed=1)
    x = law.quantile(LEVELS)
    observed = (draws[:, None] <= x).mean(axis=0)
    assert np.abs(observed - law.cdf(x)).max() < 2 / DRAWS**0.5
    assert (law.sample(5, seed=2) == law.sample(5, seed=2)).all()


def test_it_is_an_immutable_value_that_keeps_the_shape_of_its_argument(law):
    copy = pickle.loads(pickle.dumps(law))
    assert copy.sf(7) == law.sf(7)
    assert copy == law or "scipy" in repr(law)
    assert isinstance(law.sf(7), float)
    assert law.limited_moment([[1, 2], [3, 4]]).shape == (2, 2)
    assert law.quantile([]).shape == (0,)
    with pytest.raises(AttributeError):
        law.scale = 2
