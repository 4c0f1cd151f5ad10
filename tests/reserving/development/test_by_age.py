"""The geometric average, choices by age, and a curve that replaces factors."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from tests.building import close, codes, quiet, rows_of, triangle
from tests.reserving.building import scaled

RAA = cf.datasets.raa()
ROWS = rows_of(RAA)
AGES = range(12, 120, 12)


def mack(tri=RAA, **options):
    return cf.mack(tri, development=cf.Development(**options))


def test_the_geometric_average():
    expected = [stats.gmean([row[k + 1] / row[k] for row in ROWS[: 9 - k]]) for k in range(9)]
    close(mack(average="geometric").factors["factor"][:9], expected)
    falls = triangle([1, 2], [1, 8], [1, -3], [0, 5], [1])
    fit = cf.chain_ladder(falls, development=cf.Development(average="geometric"))
    assert (fit.by_origin["ultimate"][-1], codes(fit)) == (4, {"ratio_left_out"})
    assert fit.link_ratios["reason"].to_list() == [None, None, "not_positive", "not_positive"]


def test_each_age_has_its_own_average_and_window():
    fit = mack(average={12: "simple", 36: "geometric", 48: "regression"}, last={12: 3, 24: 5})
    alone = [
        mack(average="simple", last=3),
        mack(last=5),
        mack(average="geometric"),
        mack(average="regression"),
        mack(),
    ]
    for age, own in enumerate(alone):
        for column in ("factor", "ratios", "sigma", "std_error"):
            close(fit.factors[column][age], own.factors[column][age])


@pytest.mark.parametrize("average", ["simple", "geometric", "regression"])
def test_the_same_choice_at_every_age_is_the_plain_one(average):
    by_age = mack(average=dict.fromkeys(AGES, average), last=dict.fromkeys(AGES, 4))
    close(by_age.total.row(0), mack(average=average, last=4).total.row(0))


def test_macks_errors_follow_each_ages_own_weights():
    fit = mack(average={12: "simple", 36: "regression", 96: "simple"})
    f, sigma, error = (fit.factors[name] for name in ("factor", "sigma", "std_error"))
    amount, variance = ROWS[-1][0], 0.0
    for k, alpha in enumerate([0, 1, 2, 1, 1, 1, 1, 0, 1]):
        variance = (
            variance * f[k] ** 2 + sigma[k] ** 2 * amount ** (2 - alpha) + (amount * error[k]) ** 2
        )
        amount *= f[k]
    close(fit.by_origin["std_error"][-1], variance**0.5)
    # The last sigma comes from two of different kinds, and still scales with the money.
    larger = cf.mack(scaled(RAA, 1000), development=fit.development)
    close(larger.by_origin["std_error"], fit.by_origin["std_error"] * 1000, 1e-10)
    close(sigma[8], mack().factors["sigma"][8], rtol=0.01)
    close(cf.one_year(fit).by_origin["one_year_error"][1], fit.by_origin["std_error"][1])


def test_the_bootstrap_centres_on_the_chosen_averages():
    tri, development = (
        cf.datasets.uk_motor(),
        cf.Development(average={12: "geometric"}, last={24: 2}),
    )
    expected = cf.chain_ladder(tri, development=development).total["reserve"]
    close(cf.bootstrap(tri, development=development, seed=1).total["reserve"], expected, 0.01)


def test_a_curve_replaces_the_factors_from_an_age_but_not_selected_ones():
    plain, fit = (mack(tail=cf.Tail.exponential(from_age=age)) for age in (None, 84))
    close(fit.factors["factor"][:6], plain.factors["factor"][:6])
    close(fit.factors["factor"][6:], plain.tail["fitted"][6:])
    close(fit.tail["fitted"], plain.tail["fitted"])
    close(cf.cash_flows(fit)["cash_flow"].sum(), fit.total["reserve"].item())
    assert mack(tail=cf.Tail.weibull(from_age=84), selected={96: 1.02}).factors["factor"][7] == 1.02
    bondy = mack(tail=cf.Tail.bondy(from_age=96)).factors["factor"]
    close(bondy[7:], bondy[6] ** np.array([1 / 2, 1 / 4, 1 / 4]))


@quiet
def test_what_rounding_leaves_is_neither_a_sum_nor_growth():
    cancelling = scaled(triangle([19, 50], [24, 10], [-45, 48], [2, 111], [5]), 1.1)
    assert cf.chain_ladder(cancelling).factors["factor"][0] is None
    real = cf.datasets.schedule_p().filter(pl.col("line") == "products_liability")
    development = cf.Development(tail=cf.Tail.exponential(), drop_low=1)
    before, after = (
        cf.chain_ladder(tri, "reported", development=development).total["reserve"]
        for tri in (real, scaled(real, 1.1))
    )
    close(after / 1.1, before, 1e-9, atol=1e-9)


def test_a_pattern_that_ends_early_warns_of_the_older_origins():
    early = cf.Pattern.from_developed({12: 0.11, 24: 0.34, 36: 0.55, 48: 0.69})
    for method in (cf.chain_ladder, cf.mack):
        with pytest.raises(cf.ClaimframeError, match=r"pattern_ends_early \(6\)"):
            method(RAA, development=early, strict=True)
    cf.chain_ladder(RAA.as_of(1984), development=early, strict=True)
    cf.chain_ladder(RAA, development=cf.Pattern.from_developed({12: 0.5, 24: 0.95}), strict=True)


@pytest.mark.parametrize("suffix", ["json", "toml"])
def test_they_save_and_load(tmp_path, suffix):
    tail = cf.Tail.inverse_power(from_age=60)
    development = cf.Development(average={24: "geometric"}, last={12: 3, 24: None}, tail=tail)
    cf.save(development, tmp_path / f"development.{suffix}")
    loaded = cf.load(tmp_path / f"development.{suffix}")
    assert (loaded, hash(loaded), loaded.last) == (development, hash(development), {12: 3})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mack(average={1: "simple"}), "average= has 1, which is none of the triangle's"),
        (lambda: mack(last={18: 2}), "in months: 12, 24"),
        (lambda: mack(last={12: 0}), "at least 1"),
        (lambda: mack(average={12: "simpel"}), "Did you mean 'simple'"),
        (lambda: mack(average=["simple", "volume"]), "give a dict"),
        (lambda: mack(tail=cf.Tail.weibull(from_age=7)), "from_age= has 7"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        call()
