"""A warning states its figure, and stays quiet where the amount cannot matter."""

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import codes, quiet, triangle
from tests.reserving.building import exact, of_values, warns


def severities(fit, code):
    return set(fit.notes.filter(code=code)["severity"])


def test_a_missing_factor_warns_only_if_an_origin_needs_it():
    def share(age):
        return 0 if age == 6 else min(age / 36, 1)

    december = cf.chain_ladder(exact(0, 6, share=share), strict=True)
    assert severities(december, "growth_from_zero") == {"note"}
    with warns("growth_from_zero"):
        cf.chain_ladder(exact(6, 6, share=share))


def test_an_origin_at_zero_is_told_what_an_average_one_would_have():
    with warns("immature_at_zero", "has 75% of its development to come.* would have 150"):
        cf.chain_ladder(triangle([25, 100, 100], [75, 300], [0]))


def test_a_tail_without_error_warns_only_if_it_is_material():
    raa = cf.datasets.raa()
    slight = cf.mack(raa, development=cf.Development(tail=1.001), strict=True)
    assert severities(slight, "tail_without_error") == {"note"}
    with warns("tail_without_error", "1.071 in all"):
        cf.mack(raa, development=cf.Development(selected={120: 1.02}, tail=1.05))


def test_an_expense_reserve_that_is_barely_negative_is_quiet():
    tri = of_values(paid=[[50, 100], [50]], reported=[[100, 100], [100]])
    barely, plainly = (
        cf.expected_loss(tri, "paid", prior={2020: 100, 2021: ultimate}) for ultimate in (74.99, 60)
    )
    assert "negative_expense" in codes(cf.ulae(barely, paid_expense={2021: 10}, strict=True))
    with warns("negative_expense", "expense reserve is -1.5"):
        cf.ulae(plainly, paid_expense={2021: 10})


@quiet
def test_each_of_a_thousand_cases_has_its_own_figure_and_none_is_lost():
    last = 2.01 + np.arange(1005) / 100
    cells = pl.DataFrame({"year": [2020] * 3, "age": [12, 24, 36]}).join(
        pl.DataFrame({"line": range(1005), "last": last}), how="cross"
    )
    cells = cells.with_columns(paid=pl.when(age=36).then("last").otherwise(1.0))
    tri = cf.Triangle.from_frame(
        cells, origin="year", age="age", values="paid", by="line", cumulative=True
    )
    messages = cf.chain_ladder(tri).notes.filter(code="tail_missing")["message"]
    assert len(messages) == 1005 and "factor of 12.00" in messages[999]
    assert messages[-1].startswith("One of 5 further cases") and "12.01" in messages[-1]


@pytest.mark.parametrize(("prior", "words"), [(1000, "About 750 of"), (4000, "About 3,000 of")])
def test_future_claims_are_the_unearned_share_of_the_prior(prior, words):
    priors = dict.fromkeys(range(2018, 2025), prior)
    with warns("future_claims", words):
        cf.cash_flows(cf.bornhuetter_ferguson(exact(3, 3), prior=priors))


def test_future_claims_are_at_most_what_is_reserved():
    fit = cf.expected_loss(exact(3, 3, share=lambda age: min(age / 6, 1)), loss_ratio=0.5)
    with warns("future_claims", "About 500 of the reserve of 500"):  # after an early storm
        cf.cash_flows(fit)


@pytest.mark.parametrize("method", [cf.mack, cf.poisson_ml, cf.clark, cf.bootstrap])
def test_errors_from_interpolated_loss_runs_warn(method):
    decembers = cf.datasets.taylor_ashe().to_frame().select("origin", "age", "amount")
    latest = (
        cf.datasets.taylor_ashe()
        .latest()
        .select("origin", pl.col("age") + 9, pl.col("amount") * 1.1)
    )
    newest = latest.tail(1).with_columns(pl.col("origin").dt.offset_by("1y"), age=9, amount=2e5)
    runs = cf.Triangle.from_frame(
        pl.concat([decembers, latest, newest], how="vertical_relaxed"),
        origin="origin",
        age="age",
        values="amount",
        cumulative=True,
        step="year",
    )
    with warns("errors_too_low"):
        method(runs)
    assert "errors_too_low" not in codes(cf.mack(runs.as_of(2010), strict=True))


def test_a_stale_origin_is_told_how_old_its_amount_is():
    with warns("stale_latest", "amount of 24 months earlier"):
        cf.chain_ladder(triangle([1, 2, 3, 3], [2, None, None], [5, 10], [5]))


def test_the_factors_of_a_second_value_warn_with_their_figures():
    paid = [[50, 80, 90], [50, 80], [50]]
    falls_below_zero = of_values(paid=paid, reported=[[100, 100, -10], [100, 100], [100]])
    with pytest.warns(cf.ClaimframeWarning, match="factor_not_positive"):
        notes = cf.munich(falls_below_zero, "paid").notes.filter(code="factor_not_positive")
    assert notes["age"].to_list() == [24]
    assert notes["message"][0].startswith("Of 'reported': ") and "-0.1" in notes["message"][0]
