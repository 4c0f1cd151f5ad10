import numpy as np
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from claimframe.reserving.methods.best_estimate._credibility import _smoothed
from claimframe.reserving.methods.best_estimate._errors import Errors
from claimframe.reserving.methods.best_estimate._predictive import Johnson
from tests.building import book, build, close


@pytest.fixture(scope="module")
def fit():
    tri = cf.datasets.schedule_p().filter(pl.col("company") < 1100)
    return cf.best_estimate(tri, "paid", reported="reported", pool="line")


@pytest.mark.parametrize("error", [2.0, 30.0, 400.0])
def test_the_distribution_has_the_stated_moments_and_scipys_quantiles(error):
    law = Johnson.of(np.array([100.0]), Errors(*np.array([[error**2], [0], [0], [0], [100.0]])))
    location, scale, skew, spread = (column[0] for column in vars(law).values())
    v = np.log(1 + (error / 100) ** 2)
    close([skew**2, spread**2], [v, 0.4**2 + 0.7 * v], rtol=1e-12)
    theirs, p = stats.johnsonsu(-skew / spread, 1 / spread, location, scale), np.array([0.05, 0.99])
    close([theirs.mean(), theirs.std()], [100, error], rtol=1e-9)
    close(law.points(p, mean_beyond=False)[0], theirs.ppf(p), rtol=1e-9)
    close(law.percentile(theirs.ppf(p)), p, rtol=1e-9)
    beyond = theirs.expect(lb=theirs.ppf(0.05), conditional=True, limit=200)
    close(law.points(p, mean_beyond=True)[0, 0], beyond, rtol=1e-5)  # the quadrature's accuracy


def test_the_smoother_is_the_posterior_of_a_dense_model():
    random = np.random.default_rng(1)
    observed, precision = random.normal(size=6), random.uniform(0, 30, 6) * [1, 1, 0, 1, 1, 0]
    prior = 0.04 * 0.6 ** np.abs(np.subtract.outer(range(6), range(6)))
    posterior = np.linalg.inv(np.linalg.inv(prior) + np.diag(precision))
    mean, variance = _smoothed(observed[:, None], precision[:, None], np.array([0.04]), 0.6)
    close(mean[:, 0], posterior @ (precision * observed), rtol=1e-9)
    close(variance[:, 0], posterior.diagonal(), rtol=1e-9)


def test_the_error_of_a_sum_follows_from_the_covariances_of_its_segments(fit):
    errors, line = fit._estimate.uncertainty.segments, fit.total["line"].to_numpy()
    covariance = np.diag(errors.process + errors.own) + np.outer(errors.book, errors.book)
    covariance += np.outer(errors.pool, errors.pool) * (line[:, None] == line)
    close(fit.total["std_error"], np.sqrt(covariance.diagonal()))
    for key in ("line", "company"):
        total, keys = fit.sum(by=key).total, fit.total[key].to_numpy()
        members = [keys == value for value in total[key]]
        close(total["std_error"], [np.sqrt(m @ covariance @ m) for m in members], rtol=1e-9)
        close(fit.sum(by=key).sum().total["std_error"], [np.sqrt(covariance.sum())], rtol=1e-9)


def test_the_book_is_neither_independent_nor_in_step(fit):
    errors, whole = fit.total["std_error"], fit.sum()
    assert np.sqrt((errors**2).sum()) < whole.total["std_error"][0] < errors.sum()
    p = [0.05, 0.995]
    close(fit.quantile(p, level="book")["reserve"], whole.quantile(p)["reserve"], rtol=1e-9)
    close(whole.total["ibnr"], [fit.total["ibnr"].sum()], rtol=1e-9)


def test_the_quantiles_average_to_the_reserve(fit):
    points = fit.sum(by="line").quantile((np.arange(4000) + 0.5) / 4000)
    mean = points.group_by("line", maintain_order=True).agg(pl.col("reserve").mean())
    # The midpoint rule misses a little of the tails.
    close(mean["reserve"], fit.sum(by="line").total["reserve"], rtol=1e-3)


def test_process_error_is_that_of_simulating_the_rules(fit):
    """Simulate the youngest origin of one segment, step by step, with the fitted variances."""
    own = fit._estimate.uncertainty.source.fits.panels[0]
    panel, dynamics, scatter, position = own.panel, own.dynamics, own.scatter, own.position
    column, random = int(np.argmax(position.prior[-1])), np.random.default_rng(1)
    paid, case = (np.full(40_000, amount[-1, column]) for amount in dynamics.filled(position))
    volume, prior = dynamics.volume(position)[-1, column], position.prior[-1, column]
    pool = np.repeat(np.arange(len(panel.sizes)), panel.sizes)[column]
    for age in range(panel.ages - 1):
        a, b, c = (v[age, column] * volume for v in (scatter.payment, scatter.both, scatter.case))
        noise = random.multivariate_normal([0, 0], [[a, b], [b, c]], len(paid)).T
        payment, case = (
            part.multiple[age, column]
            * (
                part.of_prior[age, pool] * prior
                + part.of_case[age, pool] * case
                + part.of_paid[age, pool] * paid
            )
            + chance
            for part, chance in zip((dynamics.payment, dynamics.case), noise, strict=True)
        )
        paid = paid + payment
    row = fit.by_origin.row(int(panel.rows[-1, column]), named=True)
    assert scatter.unseen_claim[column] == 0
    # Four standard errors of 40,000 draws.
    close(
        [(paid + case).mean(), (paid + case).std()], [row["ultimate"], row["process_error"]], 0.015
    )


def test_pools_share_half_of_their_drift():
    """Two pools without noise have no other error."""
    rows = [[100, 150, 170, 180], [100, 150, 170], [100, 150], [100]]
    fit = cf.best_estimate(build(book(a=rows, b=rows), by="line"))
    error, whole = fit.total["std_error"][0], fit.sum().total["std_error"][0]
    assert error > 0
    close(whole, error * np.sqrt(2 + 2 * 0.5), rtol=1e-3)
