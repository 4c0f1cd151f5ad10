import math

import numpy as np
import pytest
from scipy import stats

import claimframe as cf
from tests.building import close

POISSON, SIZES = cf.Poisson(mean=8), cf.Lognormal(mu=1, sigma=0.8)
RECURSIVE = [
    POISSON,
    cf.NegativeBinomial(size=0.4, beta=9),
    cf.Binomial(trials=60, probability=0.95),
    cf.Geometric(mean=3).zero_truncated(),
    cf.Poisson(mean=300).zero_modified(0.4),
    cf.Logarithmic(beta=3),
    cf.ExtendedNegativeBinomial(size=-0.5, beta=3).zero_modified(0.2),
    cf.CompoundCounts(primary=cf.Poisson(mean=2), secondary=cf.Logarithmic(beta=2)),
    cf.MixedPoisson(mixing=cf.Discrete(values=[1, 9], probabilities=[0.7, 0.3])),
]
OTHERS = [
    cf.Counts([0.1, 0, 0.9]),
    cf.BetaBinomial(trials=20, a=2, b=3),
    cf.GeneralizedWaring(size=2, a=12, b=9),
]


def by_definition(frequency, masses):
    total, power = np.zeros(len(masses)), np.eye(1, len(masses))[0]
    for n in range(900):
        total += frequency.pmf(n) * power
        power = np.convolve(power, masses)[: len(masses)]
    return total


@pytest.mark.parametrize("frequency", RECURSIVE + OTHERS, ids=repr)
def test_lattice_methods_equal_the_definition(frequency):
    expected = by_definition(
        frequency, cf.discretise(SIZES, step=2, points=300)["probability"].to_numpy()
    )
    for method in ["fft", "convolution"] + ["panjer"] * (frequency in RECURSIVE):
        table = cf.compound(frequency, SIZES, method=method, step=2, points=300).to_frame()
        close(table["probability"], expected, rtol=0, atol=1e-13)
        assert table["probability"].min() >= 0


@pytest.mark.parametrize(
    "frequency", [*RECURSIVE, *OTHERS, cf.MixedPoisson(mixing=SIZES)], ids=repr
)
def test_any_counts_on_a_chosen_grid(frequency):
    gamma = cf.Gamma(shape=0.7, scale=3)
    lattice, series = (cf.compound(frequency, gamma, method=m) for m in ("fft", "exact"))
    close(lattice.quantile([0.5, 0.995]), series.quantile([0.5, 0.995]), rtol=1e-5)


@pytest.mark.parametrize(
    ("frequency", "severity", "step", "points"),
    [
        (cf.Poisson(mean=100), cf.Lognormal(mu=0, sigma=2), 0.5, 2**15),
        (cf.NegativeBinomial(mean=50, variance=900), cf.Pareto(shape=0.7, minimum=1), 1, 5000),
        (cf.Poisson(mean=100_000), cf.Exponential(mean=1), 1, 2**17),
        (cf.Poisson(mean=100_000), cf.Exponential(mean=1), 1, 2**14),
    ],
    ids=repr,
)
def test_panjer_and_fft_agree(frequency, severity, step, points):
    panjer, fft = (
        cf.compound(frequency, severity, method=m, step=step, points=points).to_frame()
        for m in ("panjer", "fft")
    )
    close(panjer["probability"], fft["probability"], rtol=0, atol=1e-12)
    close(panjer["cdf"], fft["cdf"], rtol=0, atol=1e-12 * max(frequency.mean() / 1000, 1))


def test_panjer_starts_where_the_first_probability_underflows():
    one = cf.Discrete(values=[1], probabilities=[1])
    total = cf.compound(cf.Poisson(mean=100_000), one, method="panjer", step=1)
    k = [95_000, 100_000, 101_500]
    close(total.pmf(k), stats.poisson.pmf(k, 100_000), rtol=1e-9)


@pytest.mark.parametrize(
    "severity",
    [
        SIZES,
        cf.Gamma(shape=0.3, scale=5),
        SIZES.covered(deductible=1, limit=7.3),
        cf.Empirical([0.6, 2, 11.1]),
    ],
    ids=repr,
)
def test_discretisations(severity):
    tables = {
        m: cf.discretise(severity, step=0.5, points=2001, method=m)
        for m in ("lower", "rounding", "upper", "mean", "two_moments")
    }
    x = tables["mean"]["amount"].to_numpy()
    for table in tables.values():
        close(table["probability"].sum() + table["sf"][-1], 1)
    close(tables["rounding"]["probability"], np.diff(severity.cdf(x + 0.25), prepend=0), atol=1e-12)
    close(tables["upper"]["sf"], severity.sf(x), rtol=1e-9)
    close(tables["lower"]["sf"], severity.sf(x + 0.5) + severity.pmf(x + 0.5), rtol=1e-9)
    close(
        tables["mean"]["sf"],
        severity.layer_mean(limit=0.5, retention=x) / 0.5,
        rtol=1e-9,
        atol=1e-20,
    )
    for order in (1, 2):
        close(
            tables["two_moments"]["probability"].to_numpy() @ x**order,
            severity.moment(order),
            rtol=1e-6,
        )


def test_lower_and_upper_bound_the_truth_and_two_moments_is_a_law():
    low, high, matched = (
        cf.compound(POISSON, SIZES, step=0.25, discretisation=d)
        for d in ("lower", "upper", "two_moments")
    )
    true = cf.compound(POISSON, SIZES).quantile(0.99)
    assert low.quantile(0.99) < true < high.quantile(0.99)
    assert abs(high.quantile(0.99) - true) <= high.quantile_error(0.99) < 2
    assert matched.to_frame()["probability"].min() >= 0
    assert abs(matched.diagnostics["variance_error"][0]) < 1e-5


def test_a_short_lattice_reports_what_it_lost():
    true = cf.compound(POISSON, SIZES)
    short = cf.compound(POISSON, SIZES, step=0.01, points=5000, discretisation="mean")
    row = short.diagnostics.row(0, named=True)
    close(row["lost_mass"], true.sf(49.995), rtol=1e-4)
    assert row["mean_error"] < -0.1 and short.mean() == true.mean()
    close(
        [
            short.stop_loss(30),
            short.stop_loss_variance(30),
            short.stop_loss(30, limit=5),
            short.tvar(0.5),
        ],
        [
            true.stop_loss(30),
            true.stop_loss_variance(30),
            true.stop_loss(30, limit=5),
            true.tvar(0.5),
        ],
        rtol=1e-4,
    )
    for question in (
        lambda: short.quantile(0.99),
        lambda: short.sf(60),
        lambda: short.stop_loss(60),
    ):
        with pytest.raises(cf.ClaimframeError, match="beyond the lattice"):
            question()


@pytest.mark.parametrize("frequency", [POISSON, cf.Binomial(trials=50, probability=0.99)], ids=repr)
def test_approximations_follow_their_formulas(frequency):
    severity = SIZES if frequency == POISSON else cf.Uniform(lower=9, upper=10)
    exact = cf.compound(frequency, severity)
    m, s, g, z = exact.mean(), exact.std(), exact.skewness(), np.array([-1, 0, 0.7, 1.3])
    formulas = {
        "normal": stats.norm.cdf(z),
        "normal_power": stats.norm.cdf(np.sign(g) * np.sqrt(9 / g**2 + 1 + 6 * z / g) - 3 / g),
        "translated_gamma": stats.pearson3.cdf(z, g),
        "edgeworth": stats.norm.cdf(z) - g / 6 * (z**2 - 1) * stats.norm.pdf(z),
    }
    for method, expected in formulas.items():
        total = cf.compound(frequency, severity, method=method)
        close(total.cdf(m + s * z), expected, rtol=1e-10)
        close(total.quantile(expected), m + s * z, rtol=1e-9)
        grid = np.linspace(m, m + 30 * s, 30_001)
        close(total.stop_loss(m), total.sf((grid[1:] + grid[:-1]) / 2).sum() * s / 1000, rtol=1e-4)
        assert (total.quantile_error(0.9), total.skewness()) == (math.inf, g)


def test_the_translated_lognormal_has_the_three_moments():
    row = cf.compound(POISSON, SIZES, method="translated_lognormal").diagnostics
    close(row.select("mean_error", "variance_error", "skewness_error").row(0), 0, atol=1e-12)


def test_an_approximation_is_held_to_a_tolerance_only_if_asked():
    rough = cf.compound(POISSON, SIZES, method="normal_power", rtol=0.02)
    assert (
        abs(rough.quantile(0.99) - cf.compound(POISSON, SIZES).quantile(0.99))
        <= rough.quantile_error(0.99)
        < 2
    )
    tight = cf.compound(POISSON, SIZES, method="normal", rtol=1e-3)
    for question in (tight.quantile, tight.tvar, lambda p: tight.stop_loss(60)):
        with pytest.raises(cf.ClaimframeError, match=r"rtol=0\.001"):
            question(0.99)


@pytest.mark.parametrize(
    ("frequency", "severity", "options", "message"),
    [
        (
            POISSON,
            cf.Pareto(shape=2.5, minimum=1),
            {"method": "normal_power"},
            "no third moment.*'fft'",
        ),
        (
            POISSON,
            cf.Pareto(shape=2.5, minimum=1),
            {"method": "modified_gamma"},
            "third moment.*'fft'",
        ),
        (POISSON, cf.Pareto(shape=1.5, minimum=1), {"method": "normal"}, "no variance"),
        (cf.Poisson(mean=0.1), SIZES, {"method": "edgeworth"}, "skewness from −3 to 3"),
        (OTHERS[1], SIZES, {"method": "panjer"}, "recursion needs.*'fft'"),
        (POISSON, SIZES, {"method": "exact"}, "inverse Gaussian.*'fft'"),
        (POISSON, cf.Normal(mean=1, std=1), {"method": "fft"}, "negative.*'exact'"),
        (POISSON, SIZES, {"method": "normal", "step": 1}, "lattice method"),
        (POISSON, SIZES, {"seed": 1}, "simulation"),
        (POISSON, SIZES, {"method": "ftt"}, "Did you mean 'fft'"),
        (POISSON, SIZES, {"step": 1, "points": 10**10}, "16,777,216"),
        (cf.Poisson(mean=1e7), SIZES, {"method": "simulation"}, "limit"),
        (SIZES, POISSON, {}, "first argument is the frequency"),
    ],
)
def test_what_does_not_apply_says_why(frequency, severity, options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.compound(frequency, severity, **options)


@pytest.mark.parametrize("mean", [0.2, 8, 400_000])
def test_simulation(mean):
    periods = 20_000 if mean < 10 else 30
    first, again = (
        cf.compound(cf.Poisson(mean=mean), SIZES, method="simulation", simulations=periods, seed=1)
        for _ in "12"
    )
    assert first.to_frame().equals(again.to_frame())
    x = cf.compound(cf.Poisson(mean=mean), SIZES).quantile([0.85, 0.99])
    close(first.cdf(x), [0.85, 0.99], atol=1.2 / periods**0.5)
    assert abs(first.diagnostics["mean_error"][0]) < 4 * first.cv() / periods**0.5
