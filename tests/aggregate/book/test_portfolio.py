import math

import numpy as np
import polars as pl
import pytest
from scipy import linalg, stats

import claimframe as cf
from claimframe.aggregate.book._copula import Copula
from claimframe.aggregate.book._margins import Margin
from claimframe.aggregate.model._sampled import Sampled
from tests.building import close, quiet

MEANS = np.array([100, 200, 50])
STDS = np.array([30, 40, 25])
NORMALS = {name: cf.Normal(mean=m, std=s) for name, m, s in zip("abc", MEANS, STDS, strict=True)}
MATRIX = np.array([[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]])
SKEWED = {"fire": cf.Lognormal(mu=3, sigma=0.8), "motor": cf.Gamma(shape=4, scale=10)}


def within_errors(found, expected, error):
    assert (np.abs(np.asarray(found) - expected) < 4 * np.asarray(error)).all()


def test_normal_parts_under_a_gaussian_copula():
    book = cf.portfolio(NORMALS, correlation=MATRIX, simulations=200_000, seed=1)
    covariance = MATRIX * np.outer(STDS, STDS)
    std = covariance.sum() ** 0.5
    factor = stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
    table = book.allocation(0.99)
    close(table["mean"], MEANS)
    close(table["standalone"], MEANS + factor * STDS)
    within_errors(
        table["allocated"], MEANS + factor * covariance.sum(axis=1) / std, table["std_error"]
    )
    close(table["allocated"].sum(), book.total.tvar(0.99), rtol=1e-11)
    whole = book.diversification(0.99)
    within_errors(whole["quantile"], 350 + stats.norm.ppf(0.99) * std, whole["quantile_error"])
    within_errors(whole["diversification"], factor * (STDS.sum() - std), whole["tvar_error"])
    assert book.total.mean() == 350


@pytest.mark.parametrize("copula", ["gaussian", "student"])
def test_comonotone_parts_do_not_diversify(copula):
    book = cf.portfolio(SKEWED, correlation=1, copula=copula, simulations=100_000)
    table = book.allocation(0.95)
    within_errors(table["allocated"], table["standalone"].to_numpy(), table["std_error"])
    summed = sum(law.quantile(0.99) for law in SKEWED.values())
    within_errors(book.total.quantile(0.99), summed, book.total.quantile_error(0.99))


def test_student_parts_under_their_own_copula_add_up_to_a_student_law():
    parts = {"a": stats.t(5, scale=3), "b": stats.t(5, scale=4)}
    total = cf.portfolio(parts, copula="student", degrees_of_freedom=5, simulations=100_000).total
    p = np.array([0.9, 0.995])
    within_errors(total.quantile(p), stats.t(5, scale=5).ppf(p), total.quantile_error(p))


def test_the_errors_are_the_spread_between_seeds():
    books = [
        cf.portfolio(NORMALS, correlation=0.3, simulations=5000, seed=seed) for seed in range(80)
    ]
    tables = pl.concat(book.allocation(0.95) for book in books)
    found = tables.group_by("name").agg(pl.col("allocated").std(), pl.col("std_error").mean())
    close(found["std_error"], found["allocated"], rtol=0.25)  # a deviation from 80 is 8% off


def test_the_order_of_the_parts_changes_nothing():
    turned = {name: NORMALS[name] for name in "cab"}
    order = [2, 0, 1]
    pairs = {("b", "a"): 0.5, ("a", "c"): -0.2, ("b", "c"): 0.1}
    book = cf.portfolio(NORMALS, correlation=MATRIX, simulations=40_000)
    for correlation in (MATRIX[np.ix_(order, order)], pairs, book.correlation.reverse()):
        other = cf.portfolio(turned, correlation=correlation, simulations=40_000)
        assert other.total == book.total
        assert other.allocation(0.9).equals(book.allocation(0.9))
    assert cf.portfolio(NORMALS, correlation=MATRIX, simulations=40_000, seed=1).total != book.total


def test_years_that_tie_at_the_quantile_share_its_weight():
    coin = cf.Discrete(values=[0, 10], probabilities=[0.9, 0.1])
    book = cf.portfolio({"a": coin, "b": coin.scaled(2)}, simulations=100_000)
    assert book.total.values.tolist() == [0, 10, 20, 30]
    table = book.allocation(0.95)
    # The worst 5% are the 1% with both losses, and 4% with the larger alone.
    close(table["allocated"], [2, 20], rtol=0.1)
    close(table["allocated"].sum(), book.total.tvar(0.95), rtol=1e-11)


@pytest.mark.parametrize(
    "law",
    [
        cf.Pareto(shape=1.5, minimum=1),
        cf.compound(cf.Poisson(mean=100_000), cf.Lognormal(mu=0, sigma=2)),
        cf.compound(cf.Poisson(mean=2), cf.Gamma(shape=2, scale=1)),
        cf.compound(cf.Poisson(mean=1), cf.Normal(mean=1, std=2)),
    ],
    ids=["pareto", "lattice", "series", "negative"],
)
@pytest.mark.parametrize("freedom", [None, 3])
def test_a_draw_is_the_quantile_of_its_score(law, freedom):
    copula = Copula(np.eye(1), freedom)
    scores = np.array([-2.1, -0.9, 0.4, 1.3, 2.6])
    true = law.quantile(copula.below(scores))
    close(Margin(law, copula).amounts(scores), true, rtol=1e-4, atol=1e-4)


def test_reserves_and_event_tables_are_parts():
    mack = cf.mack(cf.datasets.taylor_ashe())
    storms = cf.EventTable.from_years({"year": [1, 2], "loss": [4e6, 9e6]}, years=50)
    with pytest.warns(cf.ClaimframeWarning, match="few_simulations_in_tail"):  # 50 years are few
        table = cf.portfolio({"motor": mack, "storm": storms}, simulations=20_000).allocation(0.99)
    close(table["mean"], [mack.total["reserve"][0], 260_000], rtol=1e-5)
    close(table["standalone"], [mack.tvar(0.99)["reserve"][0], 9e6], rtol=1e-5)
    with pytest.raises(cf.ClaimframeError, match="The part 'motor'"):
        cf.portfolio({"motor": cf.chain_ladder(cf.datasets.raa())})


def test_the_nearest_correlation_matrix_is_offered():
    # Higham (2002), section 4.
    with pytest.raises(cf.ClaimframeError, match="nearest") as caught:
        cf.portfolio(NORMALS, correlation=[[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    nearest = caught.value.rows
    close(nearest.drop("name").row(0), [1, 0.7607, 0.1573], atol=5e-5)
    cf.portfolio(NORMALS, correlation=nearest, simulations=10)


def test_thin_tails_and_infinite_variances_warn():
    heavy = cf.portfolio(SKEWED | {"large": cf.Pareto(shape=1.5, minimum=5)}, simulations=5000)
    with pytest.warns(cf.ClaimframeWarning, match="no variance"):
        assert heavy.allocation(0.9)["std_error"].is_null().to_list() == [False, True, False]
    assert heavy.total.std() == math.inf
    with pytest.raises(cf.ClaimframeError, match="Raise simulations="):
        cf.portfolio(SKEWED, simulations=1000).allocation(0.999, strict=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correlation": -0.6}, "not positive semidefinite"),
        ({"correlation": 25}, "at most 1"),
        ({"correlation": np.triu(MATRIX)}, "not symmetric between 'a' and 'b'"),
        ({"correlation": 2 * MATRIX}, "diagonal"),
        ({"correlation": np.eye(2)}, "3 rows"),
        ({"correlation": {("a", "d"): 0.1}}, "'d' is not known"),
        ({"copula": "clayton"}, "copula='clayton' is not known"),
        ({"degrees_of_freedom": 4}, "for copula='student'"),
        ({"simulations": 10**9}, "simulations must be"),
        ({"parts": [cf.Exponential(mean=1)]}, "by name"),
        ({"parts": {"a": cf.Pareto(shape=1, minimum=1)}}, "has no mean"),
        ({"parts": {"a": cf.Poisson(mean=1)}}, "The part 'a' must be a distribution"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.portfolio(**{"parts": NORMALS} | options)


@quiet
def test_a_best_estimate_enters_with_the_range_of_its_book():
    fit = cf.best_estimate(cf.datasets.schedule_p().sum(by="line"), "paid")
    law = cf.portfolio({"reserves": fit}, simulations=10).parts["reserves"]
    levels = [0.05, 0.995]
    close(law.quantile(levels), fit.quantile(levels, level="book")["reserve"], rtol=1e-5)
    close(law.mean(), fit.total["reserve"].sum(), rtol=1e-5)


@pytest.mark.parametrize("freedom", [None, 4])
@pytest.mark.parametrize("kind", ["none", "alike", "perfect", "groups", "decaying"])
def test_scores_are_the_symmetric_root_times_the_normals(kind, freedom):
    part = np.arange(30)
    correlation = {
        "none": np.zeros((30, 30)),
        "alike": np.full((30, 30), 0.3),
        "perfect": np.ones((30, 30)),
        "groups": np.where(part[:, None] % 3 == part % 3, 0.6, 0.1),
        "decaying": 0.8 ** np.abs(part[:, None] - part),
    }[kind]
    np.fill_diagonal(correlation, 1)
    root = correlation / 30**0.5 if kind == "perfect" else linalg.sqrtm(correlation)
    random = np.random.default_rng(1)
    plain = root @ random.standard_normal((30, 50))
    if freedom:
        plain = np.arcsinh(plain * np.sqrt(freedom / random.chisquare(freedom, 50)))
    for kept in (slice(None), np.array([3, 40])):
        drawn = Copula(correlation, freedom).draw(50, np.random.default_rng(1), kept)
        close(drawn, plain[:, kept], rtol=0, atol=1e-12)


@pytest.mark.parametrize("draws", [[3.5, -1, 2], [2, 0, 2, -1, 0, 7], [4, 4, 1], [0, 0]])
def test_simulated_totals_are_counted_with_and_without_repeats(draws):
    found, (values, repeats) = Sampled(np.array(draws, float)), np.unique(draws, return_counts=True)
    close(found.values, values)
    close(found.pmf([*values, 9, -9]), [*repeats / len(draws), 0, 0])
    levels = [0.1, 0.55, 0.7, 0.99]
    close(found.quantile(levels), np.quantile(draws, levels, method="inverted_cdf"))
