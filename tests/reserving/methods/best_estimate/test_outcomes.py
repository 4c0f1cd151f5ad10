"""The best estimate against what was later paid on Schedule P."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from benchmarks import accuracy
from tests.building import quiet


@pytest.fixture(scope="module")
def scored():
    return accuracy.ranges(accuracy.pooled(cf.datasets.schedule_p()))


def test_the_whole_book_at_1997():
    book = cf.datasets.schedule_p(as_of=None)
    total = cf.backtest(book, "paid", as_of=1997, method=accuracy.pooled, strict=True).total
    assert total["actual"].sum() == 22_973_085
    assert total["error"].abs().sum() <= 0.081 * 22_973_085
    assert abs(total["error"].sum()) <= 0.04 * 22_973_085


def test_the_ranges_at_1997(scored):
    positive = scored.filter("positive")
    assert positive.height == 344
    assert 0.87 <= positive["inside"].mean() <= 0.93
    assert positive["past_99.5"].mean() <= 0.015
    assert positive["loss"].mean() <= 0.9 * 0.0421


@quiet
def test_the_scoring_gives_macks_known_figures():
    positive = accuracy.ranges(cf.mack(cf.datasets.schedule_p(), "reported")).filter("positive")
    found = positive.select(pl.col("loss", "inside", "past_99.5").mean()).row(0)
    assert found == pytest.approx((0.0421, 0.762, 0.070), abs=5e-4)


@quiet
@pytest.mark.parametrize("year", [1992, 1994, 1997])
def test_paid_amounts_alone_beat_the_chain_ladder_segment_by_segment(year):
    book = accuracy.without_exposure(cf.datasets.schedule_p(as_of=None))
    ours, ladder = (
        cf.backtest(book, "paid", as_of=year, method=method).total
        for method in (cf.best_estimate, cf.chain_ladder)
    )
    assert accuracy.beside(ours, ladder, accuracy.is_positive(book.as_of(year))) < 1


def test_the_ranges_of_sparse_segments(scored):
    sparse = scored.filter("sparse")
    assert sparse.height == 395
    assert 0.87 <= sparse["inside"].mean() <= 0.93
    assert sparse["past_99.5"].mean() <= 0.015


def test_the_one_year_ranges_against_the_estimate_of_1998():
    scored = accuracy.one_year_ranges(cf.datasets.schedule_p(as_of=None), 1997)
    for group in (scored.filter("positive"), scored.filter(pl.col("positive") | pl.col("sparse"))):
        assert 0.87 <= group["inside"].mean() <= 0.93
        assert group["past_99.5"].mean() <= 0.015


def test_the_distance_is_scipys():
    percentiles = np.random.default_rng(1).beta(2, 3, 50)
    expected = 100 * stats.kstest(percentiles, "uniform").statistic
    assert accuracy.distance(percentiles) == pytest.approx(expected)


@quiet
@pytest.mark.parametrize("change", [{"growth": 0.2}, {"inflation": 0.08}])
def test_growth_and_inflation_on_paid_amounts_alone_do_not_lose(change):
    ratios = []
    for seed in accuracy.SEEDS:
        book = accuracy.without_exposure(accuracy.simulated(seed, **change))
        ours, ladder = (
            cf.backtest(book, "paid", as_of=1997, method=method).total
            for method in (cf.best_estimate, cf.chain_ladder)
        )
        ratios.append(accuracy.beside(ours, ladder, accuracy.is_positive(book)))
    assert np.mean(ratios) < 1
