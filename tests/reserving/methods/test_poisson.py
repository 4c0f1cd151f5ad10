import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import claimframe as cf
from tests.building import (
    PUBLISHED,
    _,
    close,
    codes,
    positive_rows,
    quiet,
    reference,
    rows_of,
    triangle,
)
from tests.reserving.building import without_tail


@pytest.mark.parametrize("name", PUBLISHED[1:])
def test_against_r(name):
    expected = reference("poisson.csv").filter(triangle=name)
    fit = cf.poisson_ml(getattr(cf.datasets, name)())
    rows = slice(-expected.height, None)
    for column in ("reserve", "std_error"):
        close([*fit.by_origin[column], *fit.total[column]][rows], expected[column], rtol=1e-7)
    close(fit.total["dispersion"].item(), expected["dispersion"][-1], rtol=1e-7)


@pytest.mark.parametrize("name", PUBLISHED)
def test_equals_the_chain_ladder_on_a_plain_triangle(name):
    tri = getattr(cf.datasets, name)()
    fit, ladder = cf.poisson_ml(tri), cf.chain_ladder(tri)
    close(fit.by_origin["ultimate"], ladder.by_origin["ultimate"])
    close(fit.factors["factor"], ladder.factors["factor"])
    close(fit.projection["amount"], ladder.projection["amount"])
    assert (fit.total["deviance"].item() is None) == (name == "raa")


def glm(increments):
    """A log-link Poisson regression with a full design matrix, by reweighted least squares."""
    origins, ages = len(increments), len(increments[0])

    def design(places):
        return np.array([[*np.eye(origins)[i], *np.eye(ages)[j][1:]] for i, j in places])

    known = [(i, j) for i, row in enumerate(increments) for j, y in enumerate(row) if y is not None]
    future = [(i, j) for i, row in enumerate(increments) for j in range(len(row), ages)]
    x, y = design(known), np.array([increments[i][j] for i, j in known])
    beta = np.linalg.lstsq(x, np.log(y), rcond=None)[0]
    for _step in range(50):
        mean = np.exp(x @ beta)
        beta += np.linalg.solve(x.T * mean @ x, x.T @ (y - mean))
    dispersion = ((y - mean) ** 2 / mean).sum() / (len(y) - len(beta))
    to_come = np.exp(design(future) @ beta)
    gradient = to_come @ design(future)
    variance = dispersion * (to_come.sum() + gradient @ np.linalg.solve(x.T * mean @ x, gradient))
    deviance = 2 * (y * np.log(y / mean) - y + mean).sum()
    return to_come.sum(), np.sqrt(variance), dispersion, deviance


@without_tail
@given(positive_rows(), st.integers(0, 1), st.integers(0, 1))
def test_an_excluded_cell_against_a_regression(rows, origin, age):
    tri = triangle(*rows)
    increments = rows_of(tri.incremental())
    increments[origin][age] = None
    fit = cf.poisson_ml(tri, exclude=[(2020 + origin, 12 + 12 * age)])
    found = fit.total.select("reserve", "std_error", "dispersion", "deviance").row(0)
    close(found, glm(increments), rtol=1e-9)
    assert fit.by_origin["latest"].equals(cf.chain_ladder(tri).by_origin["latest"])


@quiet
def test_an_unknown_increment_leaves_the_reserve():
    rows = [[10, 6, 3, 1], [12, _, 4], [9, 7], [11]]
    fit = cf.poisson_ml(triangle(*rows, cumulative=False))
    close(fit.total["reserve"].item(), glm(rows)[0])
    assert fit.by_origin.select("latest", "ultimate").row(1) == (_, _)


def test_counts_parameters_and_likelihood():
    rows = [[10, 6, 0, 1], [0, 0, 0], [9, 7], [11]]
    fit = cf.poisson_ml(triangle(*rows, cumulative=False), dispersion=1)
    mu, gamma = (fit.parameters.filter(parameter=p)["estimate"] for p in ("mu", "gamma"))
    assert (mu[1], gamma[2]) == (0, 0)
    close(gamma.sum(), 1)
    terms = [
        stats.poisson.logpmf(y, mu[i] * gamma[j]) for i in range(4) for j, y in enumerate(rows[i])
    ]
    close(fit.total["log_likelihood"].item(), sum(terms))
    close(fit.total["process_error"] ** 2, fit.total["reserve"])


@quiet
@pytest.mark.parametrize(
    ("rows", "code"),
    [
        ([[_, _, 90, 99], [_, 50, 75], [20, 40], [30]], "not_connected"),
        ([[10, 20, 15], [10, 20], [10]], "no_positive_fit"),
        ([[0, 60], [10]], "no_positive_fit"),
        ([[0, 0, 5], [4, 9], [10]], "no_positive_fit"),
    ],
)
def test_no_solution_is_null_with_a_note(rows, code):
    fit = cf.poisson_ml(triangle(*rows))
    assert (fit.total["reserve"].item(), code in codes(fit)) == (_, True)


def test_all_zeros():
    fit = cf.poisson_ml(triangle([0, 0], [0]))
    assert fit.total.select("reserve", "std_error").row(0) == (0, 0)
