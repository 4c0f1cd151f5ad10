import polars as pl
import pytest

import claimframe as cf
from tests.building import _, close, codes
from tests.reserving.building import of_values, taylor_ashe_with_premium

SMALL = of_values(paid=[[0, 30, 40], [30, 60], [0]], premium=[100, 200, 300])


def test_the_computed_figure_and_the_same_as_bornhuetter_ferguson():
    tri = taylor_ashe_with_premium()
    fit = cf.additive(tri)
    close(fit.total["reserve"], 19_763_417.36, 1e-9)
    again = cf.bornhuetter_ferguson(tri, prior=fit.priors, development=fit.pattern)
    close(again.by_origin["reserve"], fit.by_origin["reserve"], atol=1e-6)


def test_by_hand():
    fit = cf.additive(SMALL, strict=True)
    close(fit.factors["incremental_loss_ratio"], [0.05, 0.2, 0.1])
    close(fit.by_origin["reserve"], [0, 20, 90])
    close(cf.cash_flows(fit)["cash_flow"], [20 + 60, 30])
    close(cf.additive(SMALL, tail=1.2).by_origin["reserve"], [7, 34, 111])
    for options in ({"last": 1}, {"last": {12: 1}}, {"exclude": [(2020, 12)]}):
        close(cf.additive(SMALL, **options).by_origin["reserve"], [0, 20, 75])


def test_a_trend_continues_loss_ratios_that_grow_by_it():
    rows = [[10, 30, 40], [11, 33], [12.1]]
    fit = cf.additive(of_values(paid=rows, premium=[100] * 3), trend=0.1)
    close(fit.by_origin["ultimate"], [40, 44, 48.4])


def test_a_pool_is_the_sum_shared_out():
    book = cf.datasets.schedule_p().filter(pl.col("line") == "medical_malpractice")
    pooled = cf.additive(book, "paid", pool="line").sum()
    close(pooled.by_origin["reserve"], cf.additive(book.sum(), "paid").by_origin["reserve"])


def test_unknown_early_increments_are_not_needed():
    fit = cf.additive(of_values(paid=[[_, 30, 40], [_, 60]], premium=[100, 200]))
    close(fit.by_origin["reserve"], [0, 20])
    assert "no_incremental_ratio" in codes(fit)


def test_a_new_book_is_not_taken_as_finished_in_silence():
    with pytest.warns(cf.ClaimframeWarning, match="development_unfinished"):
        cf.additive(of_values(paid=[[0, 0, 0], [30, 60], [20]], premium=[0, 200, 200]))
    with pytest.raises(cf.ClaimframeError, match="no exposure"):
        cf.additive(cf.datasets.raa())
