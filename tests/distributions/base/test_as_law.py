import pytest
from scipy import stats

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
