import numpy as np
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from tests.building import (
    PUBLISHED,
    close,
    reference,
    rows_of,
    triangle,
)


@pytest.mark.parametrize("name", PUBLISHED)
def test_one_year_errors_of_r(name):
    found = cf.one_year(cf.mack(getattr(cf.datasets, name)()))
    expected = reference("one_year.csv").filter(triangle=name)["one_year_error"]
    close(
        pl.concat([found.by_origin["one_year_error"], found.total["one_year_error"]]),
        expected,
        rtol=1e-8,
    )


@pytest.mark.parametrize(("average", "alpha"), [("volume", 1), ("simple", 0), ("regression", 2)])
def test_one_year_errors_equal_the_response_to_each_new_ratio(average, alpha):
    rows, development = rows_of(cf.datasets.uk_motor()), cf.Development(average=average)
    fit = cf.mack(triangle(*rows), development=development)
    f, sigma, error = (fit.factors[name] for name in ("factor", "sigma", "std_error"))

    def next_ultimate(moved, by):
        later = [rows[0]] + [
            [*r, r[-1] * (f[len(r) - 1] + by * (len(r) - 1 == moved))] for r in rows[1:]
        ]
        return cf.chain_ladder(triangle(*later), development=development).total["ultimate"][0]

    slopes = [(next_ultimate(k, 1e-5) - next_ultimate(k, -1e-5)) / 2e-5 for k in range(6)]
    variance = sum(
        s**2 * (sigma[k] ** 2 / rows[6 - k][-1] ** alpha + error[k] ** 2)
        for k, s in enumerate(slopes)
    )
    close(cf.one_year(fit).total["one_year_error"], variance**0.5, rtol=1e-7)


def test_a_year_is_four_quarters():
    fit = cf.mack(cf.datasets.annual_by_quarter(), "paid")
    table = cf.one_year(fit).by_origin
    close(table["one_year_error"][:2], table["std_error"][:2])
    assert (table["one_year_error"][3:] < table["std_error"][3:]).all()


@pytest.fixture(scope="module")
def best():
    tri = cf.datasets.schedule_p().filter(pl.col("company") < 1100)
    return cf.best_estimate(tri, "paid", reported="reported", pool="line")


def test_macks_change_is_normal():
    year = cf.one_year(cf.mack(cf.datasets.merz_wuthrich_2008()))
    points = year.quantile([0.05, 0.995])
    assert points.columns == ["p", "change"]
    close(points["change"], stats.norm(0, 81_080.547).ppf([0.05, 0.995]), rtol=1e-7)
    by_origin = year.quantile(0.995, level="origin")["change"]
    close(by_origin, stats.norm.ppf(0.995) * year.by_origin["one_year_error"])


@pytest.mark.parametrize("level", ["origin", "segment", "book"])
def test_the_best_estimates_change_has_no_mean_and_the_stated_error(level):
    fit = cf.best_estimate(cf.datasets.uk_motor())
    year, count = cf.one_year(fit), 20_000
    change = year.quantile((np.arange(count) + 0.5) / count, level=level)["change"]
    change = change.to_numpy().reshape(-1, count)
    error = (year.by_origin if level == "origin" else year.total)["one_year_error"].to_numpy()
    # The midpoint rule misses a little of the tails.
    close(change.std(axis=1), error, rtol=5e-3)
    assert (np.abs(change.mean(axis=1)) <= 1e-3 * error).all()


def test_a_year_is_less_risky_than_all_years_and_sums_diversify(best):
    year, lines = cf.one_year(best), cf.one_year(best.sum(by="line"))
    for table in (year.by_origin, year.total, lines.by_origin, lines.total):
        assert (table["one_year_error"] <= table["std_error"] * (1 + 1e-12)).all()
    whole = cf.one_year(best.sum())
    errors, error = lines.total["one_year_error"], whole.total["one_year_error"].item()
    assert np.sqrt((errors**2).sum()) < error < errors.sum()
    close(year.quantile(0.995, level="book")["change"], whole.quantile(0.995)["change"], 1e-9)
    in_step = cf.one_year(best.sum(correlation=1.0)).total["one_year_error"]
    close(in_step, [year.total["one_year_error"].sum()], rtol=1e-9)


def test_only_an_origin_at_the_last_age_shows_the_tails_error_within_a_year():
    tri = cf.datasets.uk_motor()
    plain, tailed = (cf.one_year(cf.best_estimate(tri, tail=f)).by_origin for f in (1, 1.1))
    close(tailed["one_year_error"][0], 0.05 * tri.latest()[tri.values[0]][0], rtol=1e-9)
    close(tailed["one_year_error"][1:], 1.1 * plain["one_year_error"][1:], rtol=1e-9)


def test_a_review_has_the_best_estimates_change_whatever_it_books(tmp_path):
    tri = cf.datasets.uk_motor()
    review = cf.review(tri).select(weights={"paid_chain_ladder": 1}, reason="Stable")
    expected = cf.one_year(cf.best_estimate(tri)).quantile([0.05, 0.995])["change"]
    review.save(tmp_path / "motor.review")
    for booked in (review, review.reserve, cf.load(tmp_path / "motor.review")):
        year = cf.one_year(booked)
        close(year.total["reserve"], cf.chain_ladder(tri).total["reserve"])
        close(year.quantile([0.05, 0.995])["change"], expected, rtol=1e-9)


def test_any_other_range_is_narrowed_by_the_pattern():
    """Against the chain ladder run again on a next diagonal that the Poisson model draws."""
    shares, random = np.array([0.3, 0.3, 0.2, 0.1, 0.1]), np.random.default_rng(1)
    old = [[*np.cumsum(1e5 * shares)]] * 5  # so large that the pattern is known
    rows = [row[: 5 - origin] for origin, row in enumerate(old[:4])] + [[300.0]]
    year = cf.one_year(cf.poisson_ml(triangle(*rows), dispersion=1.0)).by_origin
    ultimates = random.gamma(300, 1 / 0.3, 200_000)
    again = (300 + random.poisson(0.3 * ultimates)) / 0.6
    # Sampling, and what is left of the error of the pattern.
    close(year["one_year_error"][-1], again.std(), rtol=0.01)
    close(year["one_year_error"][1], year["std_error"][1])


def test_a_reserve_without_a_range_is_refused():
    with pytest.raises(cf.ClaimframeError, match="chain_ladder gives none"):
        cf.one_year(cf.chain_ladder(cf.datasets.raa()))
