import numpy as np
import pytest
from scipy import special

import claimframe as cf
from tests.building import close, codes

FIRES = cf.LossTable.from_frame(cf.datasets.danish_fire(), amount="loss", date="date", threshold=1)


def matrix(fit):
    return fit.covariance.drop(*fit.by, "parameter").to_numpy()


def test_the_lognormal_has_the_textbook_matrix():
    fit = cf.fit_severity(cf.Lognormal(mu=9, sigma=2).sample(400, seed=1), cf.Lognormal)
    variance = fit.distribution.sigma**2 / 400
    assert fit.covariance.columns == ["parameter", "mu", "sigma"]
    close(matrix(fit), [[variance, 0], [0, variance / 2]], rtol=1e-5, atol=1e-8)


def test_the_gamma_has_the_inverse_of_its_information():
    fit = cf.fit_severity(cf.Gamma(shape=2, scale=500).sample(300, seed=1), cf.Gamma)
    shape, scale = fit.parameters["estimate"]
    information = [[special.polygamma(1, shape), 1 / scale], [1 / scale, shape / scale**2]]
    close(matrix(fit), np.linalg.inv(information) / 300, rtol=1e-4)  # finite differences


def test_fixed_parameters_are_left_out_and_the_diagonal_is_the_error():
    fit = cf.fit_severity(FIRES.above(10), cf.GeneralizedPareto)
    assert fit.covariance["parameter"].to_list() == ["shape", "scale"]
    close(np.sqrt(np.diag(matrix(fit))), [0.1363, 1.1135], rtol=2e-4)
    close(matrix(cf.fit_frequency([3, 0, 4, 1], cf.Poisson)), [[2 / 4]], rtol=1e-5)
    assert cf.fit_severity([1, 2], cf.Exponential, fixed={"scale": 2}).covariance.is_empty()


@pytest.mark.parametrize("method", ["likelihood", "moments"])
def test_it_is_the_spread_between_samples(method):
    amounts = cf.Gamma(shape=3, scale=10).sample(150 * 400, seed=1)
    rows = {"x": amounts, "sample": np.arange(len(amounts)) % 150}
    fit = cf.fit_severity(
        cf.LossTable.from_frame(rows, amount="x", by="sample"), "gamma", method=method
    )
    estimates = fit.parameters["estimate"].to_numpy().reshape(-1, 2)
    # A variance from 150 samples has an error of 12%.
    close(matrix(fit).reshape(-1, 2, 2).mean(axis=0), np.cov(estimates.T), rtol=0.3)
    assert fit[7].covariance.equals(fit.covariance.filter(sample=7))


def test_a_generalized_pareto_with_a_short_tail_has_no_errors():
    amounts = cf.GeneralizedPareto(shape=-0.7, scale=10).sample(500, seed=1)
    with pytest.warns(cf.ClaimframeWarning, match="no valid standard errors"):
        fit = cf.fit_severity(amounts, cf.GeneralizedPareto)
    assert -0.8 < fit.distribution.shape < -0.6
    assert fit.parameters["std_error"].count() == fit.covariance["shape"].count() == 0
    # The estimates stand, so a price from them is not in doubt.
    cf.model_price(cf.Poisson(mean=1), fit, cf.ExcessOfLoss(limit=5, retention=5), strict=True)
    regular = cf.GeneralizedPareto(shape=-0.3, scale=10).sample(500, seed=1)
    assert cf.fit_severity(regular, cf.GeneralizedPareto).covariance["shape"].count() == 2


def test_matched_moments_need_a_variance():
    fit = cf.fit_severity(cf.datasets.danish_fire()["loss"], cf.Lomax, method="moments")
    assert 2 < fit.distribution.shape < 4
    assert codes(fit) == {"moments_without_variance"}
    assert fit.parameters["std_error"].count() == 0
