"""A real, messy book goes through every method whole."""

from functools import partial
from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from benchmarks import choosing
from tests.building import close, no_nan, quiet

pytestmark = quiet
KEYS = ["company", "line"]
BOOK = cf.datasets.schedule_p()
OTHER = {"paid": "reported", "reported": "paid"}
METHODS = {
    "chain_ladder": cf.chain_ladder,
    "mack": cf.mack,
    "log_linear": partial(cf.mack, sigma="log_linear"),
    "trimmed": partial(cf.mack, development=cf.Development(average="simple", last=5, drop_high=1)),
    "regression": partial(cf.mack, development=cf.Development(average="regression", tail=1.02)),
    "bornhuetter_ferguson": partial(cf.bornhuetter_ferguson, loss_ratio=0.7),
    "benktander": partial(cf.benktander, loss_ratio=0.7),
    "expected_loss": partial(cf.expected_loss, loss_ratio=0.7),
    "cape_cod": partial(cf.cape_cod, trend=0.03, decay=0.8),
    "poisson_ml": cf.poisson_ml,
    "by_age": partial(cf.mack, development=cf.Development(average={12: "geometric"}, last={24: 3})),
    "additive": cf.additive,
    "inflation_adjusted": partial(cf.inflation_adjusted, past=0.04, future=0.02),
    "clark": cf.clark,
    "clark_cape_cod": partial(cf.clark, curve="weibull", method="cape_cod"),
    "munich": lambda tri, value: cf.munich(tri, value, reported=OTHER[value]),
    "case_development": lambda tri, value: cf.case_development(tri, value, reported=OTHER[value]),
}


@pytest.mark.parametrize("value", ["paid", "reported"])
@pytest.mark.parametrize("name", METHODS)
def test_no_segment_is_lost_and_every_null_has_a_note(name, value):
    fit = METHODS[name](BOOK, value)
    assert (fit.total.height, fit.by_origin.height) == (779, 7790)
    for table in (fit.total, fit.by_origin, fit.factors, fit.projection):
        assert no_nan(table)
        nulls = table.filter(pl.any_horizontal(pl.all().is_null()))
        assert nulls.join(fit.notes, on=KEYS, how="anti").is_empty()
    last = fit.projection.group_by(*KEYS, "origin", maintain_order=True).last()
    close(last[value], fit.by_origin["ultimate"])


@pytest.mark.parametrize("name", METHODS)
def test_a_segment_alone_has_the_numbers_it_has_in_the_book(name):
    whole = METHODS[name](BOOK, "paid")
    for company, line in BOOK.segments.gather_every(60).rows():
        one = BOOK.filter(pl.col("company") == company, pl.col("line") == line)
        alone, within = (
            METHODS[name](one, "paid").total,
            whole.total.filter(company=company, line=line),
        )
        close(alone.row(0)[2:], within.row(0)[2:], rtol=1e-11, atol=1e-9)


def test_poisson_solves_whatever_the_chain_ladder_can_with_positive_means():
    ladder, poisson = cf.chain_ladder(BOOK, "paid"), cf.poisson_ml(BOOK, "paid")
    solved = poisson.total["reserve"].is_not_null() & ladder.total["reserve"].is_not_null()
    close(
        poisson.total.filter(solved)["reserve"], ladder.total.filter(solved)["reserve"], 1e-9, 1e-9
    )
    growing = ladder.factors.filter(pl.col("age") < 120).group_by(KEYS, maintain_order=True)
    growing = growing.agg((pl.col("factor") > 1).fill_null(False).all())["factor"]
    positive = ladder.by_origin.group_by(KEYS, maintain_order=True).agg(pl.col("latest").min())
    assert solved.filter(growing & (positive["latest"] > 0)).all()


def explained(table, notes):
    """No NaN, every segment is there, and a segment with a null has a note."""
    assert no_nan(table) and table.select(KEYS).n_unique() == 779
    gaps = table.filter(pl.any_horizontal(pl.col(pl.Float64).is_null()))
    return (
        gaps["note"].null_count() == 0
        if notes is None
        else gaps.join(notes, on=KEYS, how="anti").is_empty()
    )


@pytest.mark.parametrize("value", ["paid", "reported"])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        (cf.mack, {}),
        (cf.mack, {"development": cf.Development(tail=cf.Tail.inverse_power())}),
        (cf.bootstrap, {"simulations": 10, "seed": 1, "development": cf.Development(tail=1.02)}),
        (cf.poisson_ml, {}),
        (cf.expected_loss, {"loss_ratio": 0.7}),
    ],
)
def test_every_analysis_takes_the_whole_book(value, method, options):
    fit, before = method(BOOK, value, **options), method(BOOK.as_of(1996), value, **options)
    assert explained(fit.total, fit.notes)
    flows, moved = cf.cash_flows(fit, discount=0.03), cf.roll_forward(before, fit)
    sums = flows.group_by(KEYS, maintain_order=True).agg(
        pl.when(~pl.col("cash_flow").has_nulls()).then(pl.col("cash_flow").sum())
    )
    close(sums["cash_flow"], fit.total["reserve"], rtol=1e-9, atol=1e-6)
    whole = moved.drop_nulls("pattern")
    close(
        whole.select(
            pl.sum_horizontal("opening", "experience", "pattern", "new_origins")
        ).to_series(),
        whole["closing"],
        rtol=1e-9,
        atol=1e-6,
    )
    for table in (flows, moved, cf.actual_vs_expected(before, BOOK), cf.compare_reserves([fit])):
        assert explained(table, None)
    test, checks = cf.backtest(BOOK, value, as_of=1995, method=method, **options), cf.diagnose(fit)
    assert explained(test.total, test.notes) and explained(checks.tests, checks.notes)
    if method is cf.mack:
        assert explained(cf.one_year(fit).total, fit.notes) and explained(
            cf.risk_adjustment(fit), None
        )


def test_the_manual_shows_each_methods_back_test():
    page = (Path(__file__).parents[2] / "docs" / "choosing.md").read_text("utf-8")
    assert [row for row in choosing.rows() if row not in page and "best_estimate" not in row] == []
