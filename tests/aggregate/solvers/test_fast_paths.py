"""Each short cut against the plain computation that it stands for."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import claimframe as cf
from claimframe.aggregate.solvers._fft import LatticePart, transform
from claimframe.distributions.numerics._convolution import panjer
from claimframe.distributions.numerics._smooth import on_even_points
from tests.building import close

POINTS = 6000


@pytest.mark.parametrize(
    "law",
    [
        cf.Lognormal(mu=0, sigma=2),
        cf.Gamma(shape=3, scale=200),
        cf.Pareto(shape=1.2, minimum=5000.3),
        cf.Uniform(lower=700, upper=9000),
        cf.Mixture(
            [cf.Lomax(shape=1, scale=9), cf.Uniform(lower=7001, upper=7002)],
            weights=[1 - 1e-12, 1e-12],
        ),
    ],
)
def test_polynomials_give_the_survival_function(law):
    # The exponential of a large number is itself only this exact.
    close(on_even_points(law.sf, 0.5, 30_001, 0.5), law.sf((np.arange(30_001) + 0.5) / 2), 2e-14)


@pytest.mark.parametrize(("a", "b"), [(0, 3), (0.5, 1), (0, 900)])
@pytest.mark.parametrize("kind", ["heavy", "light", "gap", "even"])
def test_every_probability_of_the_recursion_keeps_its_digits(a, b, kind):
    k = np.arange(POINTS)
    f = np.exp(-k / 20) if kind == "light" else (k + 1.0) ** -2.5
    f[{"gap": slice(4200, 4300), "even": slice(1, None, 2)}.get(kind, slice(0))] = 0
    f[0] = 0
    f /= f.sum()
    plain = np.zeros(POINTS)
    plain[0] = np.exp(-650) if b > 100 else 0.01  # so that it is rescaled on the way
    for n in range(1, POINTS):
        plain[n] = ((a + b * k[1 : n + 1] / n) * f[1 : n + 1]) @ plain[n - 1 :: -1]
    close(panjer(a, b, np.log(plain[0]), f), plain, rtol=1e-11, atol=1e-290 * plain.max())


@pytest.mark.parametrize("scale", [0.3, 1, 1.5, 2, 3, 10])
def test_a_short_transform_is_kept_only_if_nothing_wraps_around(scale):
    laws = cf.Poisson(mean=30), cf.Lognormal(mu=0, sigma=1.5).scaled(scale)
    fast, slow = (
        cf.compound(*laws, method=method, step=1, points=4096).to_frame()["probability"]
        for method in ("fft", "panjer")
    )
    close(fast, slow, rtol=0, atol=2e-14)


def test_a_quantile_is_the_same_alone_as_among_many():
    total = cf.compound(cf.Poisson(mean=3), cf.Lognormal(mu=0, sigma=1).covered(limit=4))
    levels = np.linspace(0.1, 0.99, 300)
    assert total.quantile(levels)[::50].tolist() == [total.quantile(p) for p in levels[::50]]


def test_close_atoms_are_not_taken_for_a_straight_line():
    levels = np.linspace(0.3, 0.7, 41)
    total = cf.compound(cf.Poisson(mean=1e6), cf.Discrete(values=[1], probabilities=[1]))
    assert total.quantile(levels).tolist() == stats.poisson.ppf(levels, 1e6).tolist()
    assert not total.quantile_error(levels).any()


def test_interpolation_keeps_a_tight_tolerance():
    claim = cf.Lognormal(mu=0, sigma=1)
    total = cf.compound(cf.Counts([0, 1]), claim, method="fft", rtol=1e-9)
    close(total.quantile([0.2, 0.9]), stats.lognorm.ppf([0.2, 0.9], 1), rtol=1e-9)


def test_listed_amounts_are_spread_over_their_two_neighbours():
    amounts = np.array([0, 0.1, 0.3, 0.3, 0.75, 1.19, 1.2, 50])
    lattice = cf.discretise(cf.Empirical(amounts), step=0.1, points=12, method="mean")
    covered = np.clip(amounts[:, None] / 0.1 - np.arange(12), 0, 1)
    close(lattice["sf"], covered.mean(axis=0), rtol=1e-14)


@pytest.mark.parametrize("size", [1000, 1 << 15, 45 * 1024])
def test_a_folded_transform_gives_the_plain_one(size):
    masses = np.random.default_rng(1).dirichlet(np.ones(size // 50))
    part = LatticePart(cf.Poisson(mean=3), np.append(masses[:0:-1].cumsum()[::-1], 0.0))
    plain = np.fft.irfft(np.exp(3 * (np.fft.rfft(masses, size) - 1)))
    close(transform([part], 0, size // 4, size, tilt=5), plain[: size // 4], rtol=0, atol=1e-15)


@pytest.mark.parametrize("shape", [-0.2, 0, 1e-5, 0.01, 0.5, 1, 2.5])
def test_the_mean_square_of_a_capped_generalized_pareto_claim(shape):
    law, peer = cf.GeneralizedPareto(shape=shape, scale=7, location=3), stats.genpareto(shape, 3, 7)
    for cap in (3.5, 30):
        close(law.limited_moment(cap, 2), 9 + quad(lambda x: 2 * x * peer.sf(x), 3, cap)[0], 1e-11)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("width", [0, 1e-14])
def test_a_layer_without_width_is_paid_in_full_or_not_at_all(width, order):
    laws = cf.Poisson(mean=10), cf.Gamma(shape=2, scale=1)
    found = cf.compound(*laws, method="fft").layer_moment(retention=20, limit=width, order=order)
    close(found, width**order * cf.compound(*laws, method="exact").sf(20), rtol=1e-5, atol=0)
