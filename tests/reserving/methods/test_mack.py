import math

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
    naive_mack,
    positive_rows,
    quiet,
    reference,
    triangle,
)
from tests.reserving.building import without_tail

CASES = {
    "volume": cf.Development(),
    "simple": cf.Development(average="simple"),
    "regression": cf.Development(average="regression"),
    "last_5": cf.Development(last=5),
    "tail_1.05": cf.Development(tail=cf.Tail.constant(1.05, std_error=0.02, sigma=71)),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", PUBLISHED)
def test_against_r(name, case):
    expected = reference("mack.csv").filter(triangle=name, case=case)
    fit = cf.mack(getattr(cf.datasets, name)(), development=CASES[case])
    for column in ("reserve", "std_error", "process_error", "parameter_error"):
        close([*fit.by_origin[column], *fit.total[column]], expected[column], rtol=1e-9)


@quiet
@given(
    positive_rows(holes=True), st.sampled_from([("simple", 0), ("volume", 1), ("regression", 2)])
)
def test_against_loops(rows, average):
    fit = cf.mack(triangle(*rows), development=cf.Development(average=average[0]))
    ultimate, process, parameter, total = naive_mack(rows, average[1])
    close(fit.by_origin["ultimate"], ultimate)
    close(fit.by_origin["process_error"], np.sqrt(process), rtol=1e-9)
    close(fit.by_origin["parameter_error"], np.sqrt(parameter), rtol=1e-9)
    close(fit.total["parameter_error"], [math.sqrt(total)], rtol=1e-9)


@without_tail
@given(positive_rows(), st.sampled_from([1e-6, 1e9]))
def test_scaling_the_money_scales_the_errors(rows, scale):
    scaled = cf.mack(triangle(*[[x * scale for x in row] for row in rows]))
    close(scaled.total["std_error"], cf.mack(triangle(*rows)).total["std_error"] * scale, 1e-9)


@pytest.mark.parametrize("sigma", ["mack", "log_linear"])
def test_late_factors_of_exactly_one(sigma):
    rows = [[10, 21, 21, 21, 21], [12, 22, 22, 22], [9, 20, 20], [11, 25], [10]]
    fit = cf.mack(triangle(*rows), sigma=sigma)
    assert fit.by_origin["std_error"].to_list()[:4] == [0, 0, 0, 0]
    assert 0 < fit.total["std_error"].item() < 5


def test_log_linear_sigma():
    sigmas = cf.mack(cf.datasets.raa(), sigma="log_linear").factors["sigma"].to_numpy()
    close(sigmas[8], np.exp(np.polyval(np.polyfit(range(8), np.log(sigmas[:8]), 1), 8)))


def test_too_few_ratios():
    fit = cf.mack(triangle([10, 20, 25], [10, 30], [10]))
    assert fit.factors["sigma"][0] == fit.factors["sigma"][1]
    assert codes(fit) == {"sigma_copied"}
    with pytest.warns(cf.ClaimframeWarning, match="needs_null_sigma"):
        fit = cf.mack(triangle([10, 20], [10]))
    assert (fit.by_origin["std_error"].to_list(), fit.total["std_error"].item()) == ([0, _], _)


def test_a_zero_counts_in_the_factor_but_not_in_the_variance():
    fit = cf.mack(triangle([0, 10], [10, 20], [10, 30], [5]))
    close(fit.factors["sigma"][0] ** 2, 10 * (2 - 3) ** 2 + 10 * (3 - 3) ** 2)
    assert codes(fit) == {"ratio_left_out", "ratio_from_zero"}


def test_years_before_the_business_started_change_nothing():
    rows = [[10, 20, 25, 26], [12, 22, 29], [9, 20], [11]]
    padded = cf.mack(triangle([0] * 6, [0] * 5, *rows))
    close(padded.total["std_error"], cf.mack(triangle(*rows)).total["std_error"])


def test_a_tail_without_an_error_warns():
    with pytest.warns(cf.ClaimframeWarning, match="tail_without_error"):
        fit = cf.mack(cf.datasets.raa(), development=cf.Development(tail=1.1))
    close(fit.total["std_error"], cf.mack(cf.datasets.raa()).total["std_error"] * 1.1)


def test_quantiles_are_lognormal_in_the_ultimate():
    fit = cf.mack(cf.datasets.raa())
    latest, ultimate, error = fit.total.select("latest", "ultimate", "std_error").row(0)
    shape = math.sqrt(math.log(1 + (error / ultimate) ** 2))
    law = stats.lognorm(shape, scale=ultimate * math.exp(-(shape**2) / 2))
    assert fit.quantile([0.05, 0.95]).columns == ["p", "reserve"]
    close(fit.quantile([0.05, 0.95])["reserve"], law.ppf([0.05, 0.95]) - latest)
    assert fit.quantile(0.9, level="origin")["reserve"][0] == 0
    with pytest.raises(cf.ClaimframeError, match="above 0 and below 1"):
        fit.quantile(95)
