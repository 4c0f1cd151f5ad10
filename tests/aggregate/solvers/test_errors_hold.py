"""The stated errors hold, against answers worked out here without a lattice."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import claimframe as cf
from tests.building import close


def random_case(seed):
    """Return our two laws, the counts' probabilities, and SciPy's laws of the sums of claims."""
    random = np.random.default_rng(seed)
    mean, unit = 10 ** random.uniform(-3, 4), 10 ** random.uniform(-3, 9)
    size, cv = 10 ** random.uniform(0, 2) * max(mean / 100, 0.3), 10 ** random.uniform(-1, 0.7)
    trials = math.ceil(mean / random.uniform(0.05, 0.95))
    ours, theirs = [
        (cf.Poisson(mean=mean), stats.poisson(mean)),
        (cf.NegativeBinomial(size=size, mean=mean), stats.nbinom(size, size / (size + mean))),
        (cf.Binomial(trials=trials, probability=mean / trials), stats.binom(trials, mean / trials)),
    ][seed % 3]
    n = np.arange(max(theirs.ppf(1e-16), 1), theirs.isf(1e-15) + 5)
    weights = theirs.pmf(n)
    if seed % 4 == 3:
        none = random.uniform(0, 0.6)
        ours, weights = ours.zero_modified(none), weights * (1 - none) / theirs.sf(0)
    if seed % 5 < 3:
        return (
            ours,
            cf.Gamma.from_mean_cv(mean=unit, cv=cv),
            weights,
            stats.gamma(n / cv**2, scale=unit * cv**2),
        )
    sums = stats.invgauss(cv**2 / n, scale=n**2 * unit / cv**2)
    return ours, cf.InverseGaussian.from_mean_cv(mean=unit, cv=cv), weights, sums


@pytest.mark.parametrize("method", ["auto", "fft"])
@pytest.mark.parametrize("seed", range(200))
def test_sweep(seed, method):
    frequency, severity, weights, sums = random_case(seed)
    total = cf.compound(frequency, severity, method=method)
    levels = np.array([0.01, 0.5, 0.99, 0.99999])
    found, errors = total.quantile(levels), total.quantile_error(levels)
    assert (errors <= 1e-5 * found * (1 + 1e-9)).all()
    with np.errstate(all="ignore"):
        for p, x, error in zip(levels, found, errors, strict=True):
            if x == 0:
                assert weights.sum() <= 1 - p
                continue
            slack = error + 1e-9 * x  # SciPy's own accuracy
            assert sums.sf(x - slack) @ weights >= 1 - p >= sums.sf(x + slack) @ weights


@pytest.mark.parametrize("seed", range(40))
def test_stop_loss_tvar_and_probabilities_on_the_lattice_match_the_series(seed):
    frequency, severity = random_case(seed)[:2]
    lattice, series = (cf.compound(frequency, severity, method=m) for m in ("fft", "exact"))
    levels = np.array([0.05, 0.9, 0.99999])
    x = series.quantile(levels) + 0.01 * severity.mean()
    close(lattice.stop_loss(x), series.stop_loss(x), rtol=1e-5)
    close(lattice.stop_loss(x, limit=x / 10), series.stop_loss(x, limit=x / 10), rtol=1e-5)
    close(lattice.stop_loss_variance(x[:2]), series.stop_loss_variance(x[:2]), rtol=3e-5)
    close(lattice.tvar(levels), series.tvar(levels), rtol=1e-5)
    close(lattice.sf(x), series.sf(x), rtol=1e-5)
    close(lattice.pdf(x), series.pdf(x), rtol=1e-3, atol=1e-9 / series.mean())


def capped_exponential_cdf(x, mean, cap):
    """P(S ≤ x) for Poisson counts of min(E, cap), by inclusion and exclusion over the cap."""
    total = 0.0
    for n, capped in itertools.product(range(25), range(int(x // cap) + 1)):
        for over in range(max(min(n - capped, int(x // cap) - capped) + 1, 0)):
            left = max(x - cap * (capped + over), 0)
            rest = special.gammainc(n - capped, left) if n > capped else 1.0
            ways = math.comb(n, capped) * math.comb(n - capped, over) * (-1) ** over
            total += mean**n / math.factorial(n) * ways * math.exp(-cap * (capped + over)) * rest
    return total * math.exp(-mean)


@pytest.mark.parametrize("method", ["auto", "panjer"])
@pytest.mark.parametrize("mean", [0.3, 2])
def test_claims_at_a_limit_stay_atoms(method, mean):
    total = cf.compound(
        cf.Poisson(mean=mean), cf.Exponential(mean=1).covered(limit=0.7), method=method
    )
    amounts = [0, 0.3, 0.7 - 1e-9, 0.7, 0.7 + 1e-9, 1.4, 1.5]
    close(total.cdf(amounts), [capped_exponential_cdf(x, mean, 0.7) for x in amounts], rtol=1e-5)
    close(total.pmf(1.4), math.exp(-mean) * (mean * math.exp(-0.7)) ** 2 / 2, rtol=1e-9)
    inside_the_jump = total.cdf(0.7) - total.pmf(0.7) / 2
    assert (total.quantile(inside_the_jump), total.quantile_error(inside_the_jump)) == (0.7, 0)
    true = optimize.brentq(lambda x: capped_exponential_cdf(x, mean, 0.7) - 0.99, 0.1, 9)
    assert abs(total.quantile(0.99) - true) <= total.quantile_error(0.99) + 1e-11


@pytest.mark.parametrize(
    "values", [[1, 5, 10], [1.05, 5.25, 10.5], [0.1, 0.3, 1e3], [1, math.e, math.pi]]
)
def test_a_few_amounts_against_all_their_sums(values):
    odds, counts = np.array([0.2, 0.3, 0.5]), np.indices((22, 22, 22)).reshape(3, -1).T
    chances = stats.poisson.pmf(counts, 3 * odds).prod(axis=1)
    true = cf.Discrete(values=(counts @ values).round(9), probabilities=chances / chances.sum())
    total = cf.compound(cf.Poisson(mean=3), cf.Discrete(values=values, probabilities=odds))
    levels = [0.01, 0.3, 0.999]
    errors = total.quantile_error(levels)
    assert (np.abs(total.quantile(levels) - true.quantile(levels)) <= errors + 1e-9).all()
    close(total.tvar(levels), true.tvar(levels), rtol=1e-5)
    if math.e not in values:
        assert not errors.any()
        close(total.cdf(true.values[:50]), true.cdf(true.values[:50]), atol=1e-12)


def test_a_million_lattice_claims():
    total = cf.compound(cf.Poisson(mean=1e6), cf.Discrete(values=[7], probabilities=[1]))
    assert (
        total.quantile([0.01, 0.99999]).tolist()
        == (7 * stats.poisson.ppf([0.01, 0.99999], 1e6)).tolist()
    )


def test_a_level_on_a_plateau_gives_its_start():
    total = cf.compound(cf.Counts([0.5, 0.25, 0.25]), cf.Uniform(lower=10, upper=11))
    close(total.quantile([0.5, 0.75, 0.875]), [0, 11, 21], rtol=1e-5)


def test_normal_claims_may_be_negative():
    total = cf.compound(cf.Poisson(mean=3), cf.Normal(mean=1, std=2))
    n, x = np.arange(1, 60), np.array([[-4], [0], [9]])
    expected = stats.norm.cdf(x, n, 2 * n**0.5) @ stats.poisson.pmf(n, 3) + (
        x[:, 0] >= 0
    ) * math.exp(-3)
    close(total.cdf(x[:, 0]), expected)
    close(total.quantile(expected[[0, 2]]), [-4, 9], rtol=1e-10)


def test_a_tolerance_out_of_reach_raises_with_what_was_reached():
    total = cf.compound(cf.Poisson(mean=10), cf.Lognormal(mu=0, sigma=2), rtol=1e-13)
    with pytest.raises(cf.ClaimframeError, match=r"rtol=1e-13.*reached 1779\.15.*error of up to"):
        total.quantile(0.999)
    total = cf.compound(cf.Poisson(mean=10), cf.Lognormal(mu=0, sigma=2))
    with pytest.raises(cf.ClaimframeError, match="Cannot find the quantile"):
        total.isf(1e-14)


def test_an_answer_does_not_depend_on_what_else_is_asked():
    first, second = (cf.compound(cf.Poisson(mean=5), cf.Lomax(shape=1.5, scale=3)) for _ in "12")
    assert first.quantile([0.2, 0.9, 0.9999])[1] == second.quantile(0.9)


def test_far_tails_follow_the_largest_claim():
    severity = cf.Pareto(shape=1.5, minimum=1)
    total, x = cf.compound(cf.Poisson(mean=5), severity), np.array([1e6, 1e12, 1e40])
    close(total.sf(x), 5 * severity.sf(x), rtol=1e-4)
    close(total.stop_loss(x), 5 * severity.layer_mean(retention=x), rtol=1e-4)
    close(total.limited_moment(1e30), total.mean(), rtol=1e-5)
    light = cf.compound(cf.Poisson(mean=5), cf.Weibull(shape=2, scale=1))
    close(
        [light.stop_loss(1e4), light.sf(1e4), light.limited_moment(1e12)],
        [0, 0, light.mean()],
        rtol=1e-5,
    )
