"""One-year risk, cash flows, movements, selections and diagnostics."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

import claimframe as cf
from tests.building import (
    PUBLISHED,
    _,
    build,
    cells,
    close,
    no_nan,
    quiet,
    reference,
    rows_of,
    triangle,
)

RAA = cf.datasets.raa()
SMALL = triangle([100, 200, 220], [50, 100], [80], premium=300)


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


def test_cash_flows_by_hand():
    flows = cf.cash_flows(
        cf.chain_ladder(SMALL, development=cf.Development(tail=1.5)),
        discount={1: 0.02, 3: 0.04},
        tail_years=2,
    )
    close(flows["cash_flow"], [55 + 10 + 80, 55 + 27.5 + 16, 27.5 + 44, 44])
    close(flows["discount_factor"], np.array([1.02, 1.025, 1.035, 1.04]) ** -np.arange(0.5, 4))
    assert flows["valuation"][0] == date(2023, 12, 31)
    close(
        cf.cash_flows(cf.bornhuetter_ferguson(SMALL, loss_ratio=1.1))["cash_flow"], [30 + 150, 30]
    )


@quiet
def test_what_is_overdue_comes_first():
    stale = triangle([10, 20, 30, 33], [10, _, _], [10, 20], [0])
    close(cf.cash_flows(cf.chain_ladder(stale))["cash_flow"], [23 + 10, 3])


def test_risk_adjustment_and_tvar():
    fit = cf.mack(RAA)
    row, value = (
        cf.risk_adjustment(fit, confidence=0.8, discount=0.03).row(0, named=True),
        cf.cash_flows(fit, discount=0.03)["present_value"].sum(),
    )
    close(row["liability"], fit.quantile(0.8)["reserve"][0] * value / row["reserve"])
    mean = integrate.quad(
        lambda z: fit.quantile(stats.norm.cdf(z))["reserve"][0] * stats.norm.pdf(z),
        stats.norm.ppf(0.8),
        8,
    )[0]
    close(fit.tvar(0.8)["reserve"], mean / 0.2, rtol=1e-8)


LATER = triangle([100, 200, 220, 220], [50, 100, 121], [80, 150], [60], premium=300)


def test_actual_against_expected():
    table = cf.actual_vs_expected(cf.chain_ladder(SMALL), LATER)
    close([table["expected"], table["actual"]], [[0, 10, 80], [0, 21, 70]])
    half_a_year_on = build(cells([[230], [110], [130]]).with_columns(age=pl.Series([42, 30, 18])))
    close(
        cf.actual_vs_expected(cf.chain_ladder(SMALL), half_a_year_on)["expected"],
        [0, 5, 176 * (1 - (6 / 121) ** 0.5) - 80],
    )
    with pytest.raises(cf.ClaimframeError, match="earlier one first"):
        cf.actual_vs_expected(cf.chain_ladder(LATER), SMALL)


@pytest.mark.parametrize(
    "method", [cf.chain_ladder, cf.bornhuetter_ferguson, cf.benktander, cf.expected_loss]
)
def test_under_unchanged_assumptions_all_is_experience(method):
    options = {"development": cf.chain_ladder(SMALL).pattern} | (
        {} if method is cf.chain_ladder else {"loss_ratio": 0.7}
    )
    if method is cf.benktander:
        options["iterations"] = 3
    table = cf.roll_forward(method(SMALL, **options), method(LATER, **options))
    close(table["pattern"], 0, atol=1e-11)
    assert table["new_origins"].to_list()[:3] == [0, 0, 0]


def test_roll_forward_by_hand():
    table = cf.roll_forward(cf.chain_ladder(SMALL), cf.chain_ladder(LATER))
    close(table["experience"], [0, 11, -11, 0], atol=1e-12)
    close(table["pattern"], [0, 0, 150 * (341 / 300 - 1.1), 0], atol=1e-12)


def test_a_selection_by_origin():
    fits = [cf.chain_ladder(SMALL), cf.bornhuetter_ferguson(SMALL, loss_ratio=1.1)]
    weights = {
        "year": [2020, 2021, 2022],
        "chain_ladder": [1, 1, 0.25],
        "bornhuetter_ferguson": [0, 0, 0.75],
    }
    close(cf.compare_reserves(fits, weights=weights)["blended"], [0, 10, 24 + 135])
    halves = cf.compare_reserves(fits, weights=[0.5, 0.5])
    close(halves["blended"], (halves["chain_ladder"] + halves["bornhuetter_ferguson"]) / 2)
    with pytest.raises(cf.ClaimframeError, match="in 2 origins"):
        cf.compare_reserves(fits, weights={"chain_ladder": {2020: 1}})


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("raa", [14, 12.875, 3.978516, 0.069558, 0.035714]),
        ("taylor_ashe", [12, 12.5, 3.345703, -0.163605, 0.035714]),
    ],
)
def test_macks_tests_as_in_r(name, expected):
    found = cf.diagnose(cf.mack(getattr(cf.datasets, name)()))
    close(found.tests.drop("calendar_p", "correlation_p").row(0), expected, atol=5e-7)
    squares = found.residuals.group_by("age").agg(
        ratio=(pl.col("residual") ** 2).sum() / (pl.len() - 1)
    )
    close(squares["ratio"], 1)
    assert (found.by_valuation.height, found.residuals.height) == (9, 44)


BOOK = cf.datasets.schedule_p()
KEYS = ["company", "line"]


def explained(table, notes):
    """No NaN, every segment is there, and a segment with a null has a note."""
    assert no_nan(table) and table.select(KEYS).n_unique() == 779
    gaps = table.filter(pl.any_horizontal(pl.col(pl.Float64).is_null()))
    return (
        gaps["note"].null_count() == 0
        if notes is None
        else gaps.join(notes, on=KEYS, how="anti").is_empty()
    )


@quiet
@pytest.mark.parametrize("value", ["paid", "reported"])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        (cf.mack, {}),
        (cf.mack, {"development": cf.Development(tail=cf.Tail.inverse_power())}),
        (cf.bootstrap, {"simulations": 50, "seed": 1, "development": cf.Development(tail=1.02)}),
        (cf.poisson_ml, {}),
        (cf.expected_loss, {"loss_ratio": 0.7}),
    ],
)
def test_the_whole_of_schedule_p(value, method, options):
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
