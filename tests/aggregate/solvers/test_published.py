"""Published figures, and figures worked out by an independent script."""

import math

import numpy as np
import pytest
from scipy import integrate

import claimframe as cf
from tests.building import close

LOGNORMAL, NO_MEAN = cf.Lognormal(mu=0, sigma=2), cf.GeneralizedPareto(shape=1, scale=1)
MEANS = [0.1, 10, 100, 1000, 100_000, 1_000_000]
# On 2²³ points; good to about 2 in a million.
HEAVY = {
    LOGNORMAL: [105.3628, 1779.158, 5853.060, 21149.40, 822350.5, 7597460],
    NO_MEAN: [99.3522, 10081.06, 101050.0, 1012812, 1.017418e8, 1.019721e9],
}


@pytest.mark.parametrize("severity", HEAVY, ids=repr)
@pytest.mark.parametrize("column", range(6))
def test_heavy_tails_by_default(severity, column):
    total, expected = cf.compound(cf.Poisson(mean=MEANS[column]), severity), HEAVY[severity][column]
    found, error = total.quantile(0.999), total.quantile_error(0.999)
    close(found, expected, rtol=1e-5)
    assert abs(found - expected) <= error <= 1e-5 * found


@pytest.mark.parametrize("method", ["auto", "exact", "convolution", "fft", "modified_gamma"])
@pytest.mark.parametrize(
    ("counts", "severity", "capital", "ruin"),
    [
        ([0.6, 0.2, 0.2], cf.Gamma(shape=2, scale=1), 10, 0.00216709),
        ([0.45, 0.25, 0.1, 0.08, 0.12], cf.Exponential(mean=2), 10, 0.04750253),
        ([0.5, 0.2, 0.2, 0.1], cf.Normal(mean=120, std=3), 100, 0.5),
    ],
)
def test_ruin(method, counts, severity, capital, ruin):
    total = cf.compound(cf.Counts(counts), severity, method=method)
    rtol = 1e-5 if method in ("convolution", "fft") else 0
    close(total.ruin_probability(capital), ruin, rtol=rtol, atol=5e-9)


@pytest.mark.parametrize("method", ["auto", "panjer", "convolution"])
def test_lattice_claims(method):
    odds = [0.2, 0.3, 0.5]
    total = cf.compound(
        cf.Poisson(mean=12), cf.Discrete(values=[1, 5, 10], probabilities=odds), method=method
    )
    close([total.cdf(0), total.mean(), total.variance()], [math.exp(-12), 80.4, 692.4])
    # Loss Data Analytics, example 5.3.6.
    sizes = cf.Discrete(values=[5, 10, 20], probabilities=odds)
    close(cf.compound(cf.Geometric(mean=2), sizes, method=method).stop_loss(15), 18.807, atol=5e-4)


@pytest.mark.parametrize("method", ["panjer", "fft"])
def test_given_lattices(method):
    total = cf.compound(cf.Poisson(mean=100), LOGNORMAL, method=method, step=1, points=2**14)
    close(total.cdf([5848, 5849]), [0.998999773, 0.999000217], atol=5e-10)  # Shevchenko (2010)
    total = cf.compound(cf.Poisson(mean=100), LOGNORMAL, method=method, step=0.5, points=2**14)
    assert total.quantile(0.999) == 5851.5  # actuar
    assert 1.55 < total.quantile_error(0.999) < 1.63
    levy = cf.InverseGamma(shape=0.5, scale=0.5)  # Grübel and Hermesmeier (1999)
    total = cf.compound(cf.Poisson(mean=20), levy, method=method, step=1, points=1024)
    close(total.pmf([1, 10, 100, 1000]), [2.462e-7, 3.432e-5, 1.156e-3, 2.012e-4], rtol=5e-4)


@pytest.mark.parametrize(
    ("mean", "family", "cv", "methods", "percent"),
    [
        (
            100.551724,
            cf.Gamma,
            2.5,
            "exact modified_gamma fft",
            [15.580, 53.329, 84.333, 96.559, 99.935],
        ),
        (100.551724, cf.Gamma, 2.5, "translated_gamma", [15.558, 53.326, 84.349, 96.560, 99.934]),
        (100.551724, cf.Gamma, 2.5, "normal_power", [15.866, 53.298, 84.134, 96.487, 99.936]),
        (100.5, cf.Gamma, 25, "exact modified_gamma fft", [0, 78.489, 91.441, 95.670, 98.642]),
        (60.383, cf.InverseGaussian, 4, "exact fft", [11.159, 59.445, 85.927, 95.426, 99.529]),
        (60.383, cf.InverseGaussian, 4, "modified_gamma", [10.713, 59.977, 85.635, 95.276, 99.550]),
        (60.383, cf.Lognormal, 4, "auto", [4.29, 61.42, 89.95, 96.78, 99.33]),
        (60.383, cf.Lognormal, 4, "modified_gamma", [0.002, 73.673, 95.518, 97.363, 98.823]),
    ],
)
def test_mong(mean, family, cv, methods, percent):
    for method in methods.split():
        total = cf.compound(
            cf.Poisson(mean=mean), family.from_mean_cv(mean=1, cv=cv), method=method
        )
        found = 100 * total.cdf(total.mean() + total.std() * np.array([-1, 0, 1, 2, 4]))
        close(found, percent, atol=5e-3 if method == "auto" else 6e-4)


@pytest.mark.parametrize("method", ["auto", "fft"])
def test_stop_loss_in_mongs_first_case(method):
    total = cf.compound(
        cf.Poisson(mean=100.551724), cf.Gamma.from_mean_cv(mean=1, cv=2.5), method=method
    )
    retentions = total.mean() + total.std() * np.arange(-1, 4)
    means, variances = total.stop_loss(retentions), total.stop_loss_variance(retentions)
    rtol = 0 if method == "auto" else 1e-5
    close(means / total.std(), [1.061534, 0.397018, 0.101768, 0.018605, 0.002565], rtol, 5e-7)
    close(
        variances / total.variance(), [0.833644, 0.408411, 0.108842, 0.018508, 0.002327], rtol, 5e-7
    )


@pytest.mark.parametrize(
    "severity", [cf.InverseGaussian(mean=1, shape=2), cf.Weibull(shape=9, scale=1)], ids=repr
)
def test_modified_gamma_equals_mongs_inversion(severity):
    m, s, g = severity.mean(), severity.std(), severity.skewness()

    def integrand(t, x):
        claim = np.exp(1j * t * (m - 2 * s / g)) * (1 - 1j * t * s * g / 2) ** (-4 / g**2)
        return np.exp(40 * (claim - 1) - 1j * t * x).imag / t

    total = cf.compound(cf.Poisson(mean=40), severity, method="modified_gamma")
    for x in (30, 41, 55):
        close(
            total.cdf(x),
            0.5 - integrate.quad(integrand, 0, 30, (x,), limit=500)[0] / np.pi,
            atol=1e-8,
        )
