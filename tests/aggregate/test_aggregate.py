import math
import pickle

import pytest
from scipy import stats

import claimframe as cf
from tests.building import close

POISSON = cf.Poisson(mean=8)
SIZES = cf.Lognormal(mu=1, sigma=0.8)


def test_independent_aggregates_add():
    counts = [cf.NegativeBinomial(size=size, beta=2) for size in (0.5, 1.5, 2)]
    for severity in (SIZES, SIZES.covered(limit=4), cf.Gamma(shape=2, scale=1)):
        for options in ({}, {"step": 0.1, "points": 4096}):
            first, second, both = (cf.compound(c, severity, **options) for c in counts)
            total = sum([first, second])
            close(total.quantile([0.3, 0.999]), both.quantile([0.3, 0.999]), rtol=2e-5)
            close(
                [total.skewness(), total.moment(4), total.mgf(-0.1)],
                [both.skewness(), both.moment(4), both.mgf(-0.1)],
                rtol=1e-9,
            )


def test_it_is_a_law_like_any_other():
    total, true = (
        cf.compound(POISSON, cf.Gamma(shape=2, scale=3), method=m) for m in ("fft", "exact")
    )
    for call in (
        lambda law: law.limited_moment(50, 2),
        lambda law: law.ler(30),
        lambda law: law.mean_excess(70),
        lambda law: law.moment(0.5),
        lambda law: law.covered(deductible=50, limit=20).variance(),
        lambda law: law.retained(deductible=50, limit=20).quantile(0.99),
        lambda law: law.retained(deductible=50, limit=20).std(),
        lambda law: law.scaled(2).tvar(0.9),
    ):
        close(call(total), call(true), rtol=1e-5)
    close(total.mgf([0.1, 0.4]), [math.exp(8 * (0.7**-2 - 1)), math.inf])
    for law in (total, true):
        assert stats.kstest(law.sample(2000, seed=1), true.cdf).pvalue > 0.01
        assert pickle.loads(pickle.dumps(law)) == law
        close(law.to_frame()["probability"].sum(), 0.9999, rtol=1e-6)
    assert cf.compound(cf.Poisson(mean=0), SIZES).tvar(0.99) == 0


@pytest.mark.parametrize("question", ["quantile", "tvar", "cdf", "stop_loss"])
def test_a_total_too_narrow_for_a_lattice_is_refused_before_the_work(question):
    total = cf.compound(cf.Poisson(mean=1e12), SIZES)
    close(total.mean(), 1e12 * SIZES.mean())
    with pytest.raises(cf.ClaimframeError, match="method='normal_power'"):
        getattr(total, question)(0.99 if question in ("quantile", "tvar") else total.mean())
    assert max(lattice.cells for lattice in total._law._grids._resolutions.values()) < 40_000
