"""Reserves summed over their keys."""

from functools import partial

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import book, build, close, codes, quiet

LINES = cf.datasets.schedule_p().sum(by="line")
MACK = cf.mack(LINES, "paid")
ERRORS = MACK.total["std_error"].to_numpy()


@quiet
def test_amounts_projections_and_cash_flows_add_up():
    fit = cf.chain_ladder(cf.datasets.schedule_p(), "paid", development=cf.Development(pool="line"))
    total = fit.sum(by="line")
    assert (total.triangle, total.method) == (LINES, "chain_ladder")
    for table, places, column in [
        (lambda own: own.by_origin, ["line", "origin"], "reserve"),
        (lambda own: own.projection, ["line", "origin", "age"], "paid"),
        (lambda own: cf.cash_flows(own, discount=0.03), ["line", "valuation"], "present_value"),
    ]:
        expected = table(fit).group_by(places).agg(pl.col(column).sum()).sort(places)
        close(table(total)[column], expected[column], 1e-10)


def test_segments_of_different_ages_keep_their_last_amounts():
    tri = build(book(a=[[10, 20, 30], [10, 20], [10]], b=[[5, 6], [10]]), by="line")
    total = cf.chain_ladder(tri).sum()
    close(total.by_origin["reserve"], [0, 10, 22])
    close(total.projection["paid"], [10, 20, 30, 15, 26, 36, 20, 32, 42])


@pytest.mark.parametrize("correlation", [0, 0.5, 1, -0.2])
def test_one_correlation_for_all_pairs(correlation):
    matrix = np.where(np.eye(6), 1, correlation)
    total = MACK.sum(correlation=correlation)
    close(total.total["std_error"], np.sqrt(ERRORS @ matrix @ ERRORS))
    youngest = MACK.by_origin.filter(pl.col("origin").dt.year() == 1997)["std_error"].to_numpy()
    close(total.by_origin["std_error"][-1], np.sqrt(youngest @ matrix @ youngest))
    assert total.quantile(0.9, level="book").equals(total.quantile(0.9))


def test_a_matrix_in_order_or_named_in_any_order():
    matrix = 0.6 ** np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
    order, names = [3, 0, 5, 1, 4, 2], MACK.total["line"]
    named = pl.DataFrame(matrix[np.ix_(order, order)], schema=names[order].to_list())
    for given in (matrix, matrix.tolist(), named, named.with_columns(names[order]).reverse()):
        close(MACK.sum(correlation=given).total["std_error"], np.sqrt(ERRORS @ matrix @ ERRORS))


def test_without_a_correlation_only_simulations_have_an_error():
    total = MACK.sum()
    assert (total.total["std_error"].item(), codes(total)) == (None, {"no_correlation"})
    close(MACK.sum(by="line").total["std_error"], ERRORS)
    fit = cf.bootstrap(LINES, "paid", simulations=500, seed=1, dependence="in_step")
    close(fit.sum().total["std_error"], fit.simulations(level="book")["reserve"].std(), 1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correlation": 1.2}, "at most 1"),
        ({"correlation": -0.5}, "at least -0.2"),
        ({"correlation": np.eye(5)}, "each of the 6 segments"),
        ({"correlation": np.triu(np.ones((6, 6)))}, "symmetric"),
        ({"correlation": np.where(np.eye(6), 1, -0.5)}, "contradict"),
        ({"by": "lines"}, "Did you mean 'line'"),
    ],
)
def test_bad_calls(options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        MACK.sum(**options)


def test_a_null_part_makes_the_sum_null():
    with pytest.warns(cf.ClaimframeWarning):
        fit = cf.chain_ladder(build(book(a=[[1, 2], [1]], b=[[0, 2], [1]]), by="line"))
    with pytest.warns(cf.ClaimframeWarning, match="null_in_sum"):
        assert fit.sum().total["reserve"].item() is None


def test_a_wild_segment_that_dominates_a_sum_warns():
    sound = [[100, 150], [100]]
    fit = cf.chain_ladder(build(book(a=sound, b=sound, c=[[0.01, 5], [5]]), by="line"))
    with pytest.raises(cf.ClaimframeError, match="wild_segment"):
        fit.sum(strict=True)
    assert "line c has a reserve of 2,495" in repr(fit)
    slow = [[1, 50], [4]]
    assert not codes(cf.chain_ladder(build(book(a=slow, b=slow), by="line")).sum(strict=True))


@pytest.mark.parametrize(
    "method",
    [cf.clark, partial(cf.chain_ladder, development=cf.Development(tail=cf.Tail.exponential()))],
)
def test_a_sum_expects_its_tail_along_the_curves_of_its_parts(method):
    oldest = pl.col("origin").dt.year() == 1988
    later = LINES.filter(pl.col("line").str.contains("auto|workers"))
    fit = method(later.as_of(1996), "paid")
    parts, whole = (
        cf.actual_vs_expected(*pair).filter(oldest)["expected"].sum()
        for pair in ((fit, later), (fit.sum(), later.sum()))
    )
    close(whole, parts, 0.05)  # a sum has one timing for all of its origins
