import numpy as np
import pytest

import claimframe as cf
from tests.building import close


@pytest.mark.parametrize("franchise", [False, True])
@pytest.mark.parametrize("per", ["loss", "payment"])
def test_a_cover_pays_what_the_policy_says(franchise, per):
    law, terms = cf.Lognormal(mu=2, sigma=1), {"deductible": 5, "limit": 20, "share": 0.8}
    x = law.quantile((np.arange(400_000) + 0.5) / 400_000)
    x = x[x > 5] if per == "payment" else x
    paid = 0.8 * np.minimum(np.where(x > 5, x if franchise else x - 5, 0), 20)
    covered = law.covered(**terms, franchise=franchise, per=per)
    retained = law.retained(**terms, franchise=franchise, per=per)
    # The tolerance is that of the grid of quantiles.
    close([covered.mean(), covered.std()], [paid.mean(), paid.std()], rtol=1e-5)
    close(retained.cdf([3, 6, 40]), [(x - paid <= y).mean() for y in (3, 6, 40)], atol=1e-5)
    whole = law if per == "loss" else law.truncated(lower=5)
    close(covered.mean() + retained.mean(), whole.mean())


def test_transforms_stay_in_a_family_where_they_can():
    assert cf.Gamma(shape=2, scale=3).scaled(2) == cf.Gamma(shape=2, scale=6)
    assert cf.Lognormal(mu=1, sigma=2).power(-1) == cf.Lognormal(mu=-1, sigma=2)
    inverse = cf.Gamma(shape=3, scale=2).power(-1)
    close(inverse.cdf([0.1, 1]), cf.InverseGamma(shape=3, scale=0.5).cdf([0.1, 1]))
    close(cf.Lomax(shape=3, scale=2).power(-2).cdf(4), cf.Lomax(shape=3, scale=2).sf(0.5))
