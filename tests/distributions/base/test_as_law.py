import pytest
from scipy import stats

import claimframe as cf
from claimframe.distributions.base._as_law import as_law
from tests.building import close


@pytest.mark.parametrize(
    "frozen",
    [
        stats.lognorm(0.8, 2, 30),
        stats.gamma(a=2, scale=9),
        stats.invgauss(0.5, scale=8),
        stats.burr(5, 2),
        stats.t(5),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_scipy_laws(frozen):
    law = as_law(frozen)
    close([law.mean(), law.variance()], frozen.stats(), rtol=1e-9, atol=1e-12)
    close(law.quantile([0.1, 0.99]), frozen.ppf([0.1, 0.99]), rtol=1e-9)


@pytest.mark.parametrize("shift", [0, 1, 0.1])
def test_a_discrete_law_keeps_its_shift(shift):
    listed = stats.rv_discrete(values=([1, 2, 7], [0.5, 0.3, 0.2]))
    close(as_law(listed(loc=shift)).mean(), 2.5 + shift)
    close(as_law(listed(shift)).quantile(0.9), 7 + shift)
    close(as_law(stats.poisson(3, loc=shift)).mean(), 3 + shift)


def test_shifted_counts():
    listed = stats.rv_discrete(values=([0, 2], [0.5, 0.5]))
    close(cf.compound(listed(loc=1), cf.Exponential(mean=10)).mean(), 20)
    close(cf.compound(stats.nbinom(2, 0.25), cf.Exponential(mean=10)).mean(), 60)
    with pytest.raises(cf.ClaimframeError, match="whole number from 0"):
        cf.compound(listed(loc=-1), cf.Exponential(mean=10))


def test_the_label_has_every_argument_however_it_was_given():
    label = "scipy.stats.burr(c=5, d=2, loc=1, scale=30)"
    assert repr(as_law(stats.burr(5, 2, 1, 30))) == label
    assert repr(as_law(stats.burr(5, scale=30, loc=1, d=2))) == label


def test_laws_without_arguments_are_told_apart():
    flat, rising = (stats.rv_histogram((counts, [0, 1, 2]))() for counts in ([1, 1], [1, 3]))
    assert repr(as_law(flat)) != repr(as_law(rising))


def test_a_name_does_not_make_a_family():
    class Triangular(stats.rv_continuous):
        def _cdf(self, x):
            return x**2

    close(as_law(Triangular(a=0, b=1, name="uniform")()).cdf(0.5), 0.25)


@pytest.mark.parametrize(
    ("frozen", "message"),
    [
        (stats.burr(-5, 2), "does not allow"),
        (stats.burr([5, 6], 2), "arrays of parameters"),
        (stats.poisson(1e13), "millions of values"),
    ],
)
def test_scipy_laws_that_cannot_be_used(frozen, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        as_law(frozen)
