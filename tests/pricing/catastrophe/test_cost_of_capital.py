import numpy as np
import pytest
from scipy import stats

import claimframe as cf
from tests.building import close

LOADING = cf.Loading(cost_of_capital=0.06, expenses=0.1)
TOTAL_LOSS = cf.Discrete(values=[500], probabilities=[1])


@pytest.mark.parametrize(("reinstatements", "limits"), [(None, 3), ([0.0], 2)])
def test_total_losses_need_whole_limits_of_capital(reinstatements, limits):
    layer = cf.ExcessOfLoss(limit=100, retention=50, reinstatements=reinstatements, share=0.5)
    assert stats.poisson.ppf(0.995, 0.5) == 3
    row = cf.model_price(cf.Poisson(mean=0.5), TOTAL_LOSS, layer, loading=LOADING).total
    capital = 50 * limits - row["expected_loss"][0]
    close(row["capital"], [capital], rtol=1e-9)
    close(row["initial_premium"], (row["expected_loss"] + 0.06 * capital) / 0.9, rtol=1e-9)


def test_a_remote_layer_is_loaded_by_its_tvar_or_warns():
    layer = cf.ExcessOfLoss(limit=100, retention=50, reinstatements=[])
    laws = cf.Poisson(mean=0.002), TOTAL_LOSS
    with pytest.warns(cf.ClaimframeWarning, match="remote"):
        cf.model_price(*laws, layer, loading=LOADING)
    price = cf.model_price(*laws, layer, loading=cf.Loading(cost_of_capital=0.06, capital="tvar"))
    mean = -100 * np.expm1(-0.002)
    close(price.total["capital"], [mean / 0.005 - mean], rtol=1e-6)


def test_an_exposure_rating_has_the_capital_of_its_laws():
    sizes = cf.Uniform(upper=1)
    layer = cf.ExcessOfLoss(limit=40, retention=50)
    exposure = cf.exposure_rating(
        {"sum_insured": [100], "premium": [100]},
        layer,
        curve=cf.ExposureCurve.from_severity(sizes, sum_insured=1),
        loss_ratio=1,
        loading=LOADING,
    )
    model = cf.model_price(cf.Poisson(mean=2), sizes.scaled(100), layer, loading=LOADING)
    # The exposure rating's sizes lie on a lattice.
    close(exposure.total["capital"], model.total["capital"], rtol=1e-3)


def test_candidates_are_priced_by_their_capital():
    events = cf.EventTable.from_years({"year": [1, 2], "loss": [100, 40]}, years=10)
    table = cf.compare_programmes(
        events,
        {"cover": cf.ExcessOfLoss(limit=80, retention=20)},
        loading=cf.Loading(cost_of_capital=0.1, confidence=0.9),
        return_periods=[10],
        confidence=0.9,
    )
    close(table["expected_cost"], [0, 0.1 * (20 - 10)])


def test_it_is_saved_and_needs_a_law(tmp_path):
    cf.save(LOADING, tmp_path / "loading.toml")
    assert cf.load(tmp_path / "loading.toml") == LOADING
    with pytest.raises(cf.ClaimframeError, match="of a year's loss"):
        cf.increased_limits(cf.Exponential(mean=1), limits=[2], base=1, loading=LOADING)
