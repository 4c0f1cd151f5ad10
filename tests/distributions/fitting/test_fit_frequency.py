from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

import claimframe as cf
from tests.building import close, codes


def estimates(fit):
    return fit.parameters["estimate"].to_numpy()


@pytest.mark.parametrize(
    ("law", "fixed"),
    [
        (cf.Poisson(mean=2.5), None),
        (cf.NegativeBinomial(size=1.5, beta=2), None),
        (cf.Geometric(beta=0.4), None),
        (cf.Binomial(trials=9, probability=0.3), {"trials": 9}),
        (cf.Logarithmic(beta=2), None),
        (cf.ExtendedNegativeBinomial(size=-0.4, beta=2), None),
        (cf.BetaBinomial(trials=9, a=2, b=3), {"trials": 9}),
        (cf.GeneralizedWaring(size=2, a=12, b=9), {"size": 2}),
    ],
    ids=repr,
)
@pytest.mark.parametrize("method", ["likelihood", "moments"])
def test_exact_proportions_give_back_the_law(law, fixed, method):
    table = {"count": np.arange(900), "policies": law.pmf(np.arange(900)) * 1e6}
    fit = cf.fit_frequency(table, type(law), weight="policies", fixed=fixed, method=method)
    close(estimates(fit), list(law.parameters.values()), rtol=1e-5)
    close(fit.distribution.mean(), law.mean(), rtol=1e-6)


@pytest.mark.parametrize("zero", ["truncated", "modified"])
def test_the_zero_forms(zero):
    law = cf.NegativeBinomial(size=1.5, beta=2).zero_modified(0.6 * (zero == "modified"))
    table = {"count": np.arange(200), "n": law.pmf(np.arange(200)) * 1e4}
    fit = cf.fit_frequency(table, cf.NegativeBinomial, weight="n", zero=zero)
    close(fit.distribution.pmf(range(9)), law.pmf(range(9)), rtol=1e-6)


def test_exposure():
    random = np.random.default_rng(1)
    exposure = random.uniform(0.2, 3, 400)
    count = random.poisson(random.gamma(2, 0.7 * exposure))
    fit = cf.fit_frequency(count, cf.Poisson, exposure=exposure)
    close(
        fit.parameters.row(0)[1:],
        [count.sum() / exposure.sum(), count.sum() ** 0.5 / exposure.sum()],
        rtol=1e-5,
    )

    def loss(p):
        return -stats.nbinom.logpmf(count, p[0], 1 / (1 + p[1] * exposure)).sum()

    best = optimize.minimize(
        loss, [2, 0.7], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-11}
    )
    close(
        estimates(cf.fit_frequency(count, cf.NegativeBinomial, exposure=exposure)),
        best.x,
        rtol=1e-6,
    )


def test_a_loss_table_counts_its_empty_and_partial_years():
    rows = {
        "x": [5, 6, 9, 7],
        "day": [date(2021, 3, 1)] * 3 + [date(2022, 3, 1)],
        "k": list("aaab"),
    }
    losses = cf.LossTable.from_frame(
        rows, amount="x", date="day", by="k", threshold=5, period=(2020, date(2023, 3, 14))
    )
    fit = cf.fit_frequency(losses, cf.Poisson)
    close(estimates(fit), [3 / 3.2, 1 / 3.2])
    assert fit["a"].threshold == 5
    assert cf.fit_frequency(losses.counts(), cf.Poisson, by="k").parameters.equals(fit.parameters)
    none = cf.fit_frequency(losses.above(8), cf.Poisson)["b"]
    assert (none.distribution, codes(none)) == (cf.Poisson(mean=0), {"no_claims"})
    exposure = dict.fromkeys(range(2020, 2024), 100)
    close(estimates(cf.fit_frequency(losses.regroup(), cf.Poisson, exposure=exposure)), [4 / 320])


def test_exposure_for_a_year_after_the_losses_is_doubted():
    rows = {"x": [9] * 6 + [1], "year": [2021] * 3 + [2022] * 3 + [2023]}
    large = cf.LossTable.from_frame(rows, amount="x", date="year").above(5)
    observed = dict.fromkeys(range(2021, 2024), 100)  # the small claim shows that 2023 was
    close(estimates(cf.fit_frequency(large, cf.Poisson, exposure=observed)), [6 / 300])
    with pytest.raises(cf.ClaimframeError, match=r"premium_beyond_losses.*for_exposure"):
        cf.fit_frequency(large, cf.Poisson, exposure=observed | {2024: 100}, strict=True)


def test_counts_that_vary_too_little_for_a_negative_binomial():
    with pytest.warns(cf.ClaimframeWarning, match="try Poisson"):
        fit = cf.fit_frequency([4, 5, 5, 6, 5, 4], cf.NegativeBinomial)
    assert fit.parameters["estimate"].is_null().all()


def test_chi_square_and_the_ranking():
    policies = np.array([800, 160, 32, 8])
    table = pl.DataFrame({"count": range(4), "n": policies})
    ranking = cf.compare_frequencies(table, weight="n")
    assert ranking["family"].to_list() == ["Geometric", "NegativeBinomial", "Poisson"]
    expected = 1000 * np.diff([0, *stats.poisson.cdf([0, 1], 0.248), 1])
    found = ranking.filter(family="Poisson").select("chi_square", "p_value").row(0)
    close(found, stats.chisquare([800, 160, 40], expected, ddof=1), rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2.5], cf.Poisson), "not a whole number"),
        (([1, 2], cf.Binomial), "number of trials"),
        ((cf.LossTable.from_frame({"x": [1]}, amount="x"), cf.Poisson), "with date="),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.fit_frequency(*arguments)


def test_counts_too_many_to_tabulate_are_fitted_but_not_tested():
    fit = cf.fit_frequency(range(100_000, 100_300), cf.Poisson)
    assert fit.distribution == cf.Poisson(mean=100_149.5)
    assert fit.statistics["chi_square"].to_list() == [None]
