"""Triangles that stand alone and are sparse, trending or written in negative amounts."""

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import book, build, close, codes, quiet, triangle
from tests.reserving.methods.best_estimate.test_reserves import generated


@quiet
@pytest.mark.parametrize("reported", ["reported", None])
def test_no_segment_of_a_real_book_is_wild_without_its_pool(reported):
    """Wild is what it is for a sum: a reserve of over ten times the amounts to date."""
    tri = cf.datasets.schedule_p()
    total = cf.best_estimate(tri, "paid", reported=reported).total
    peaks = tri.to_frame().group_by(*tri.by, "origin").agg(pl.col(reported or "paid").abs().max())
    shown = peaks.group_by(tri.by).agg(shown=pl.col(reported or "paid").sum())
    sizeable = total.join(shown, on=tri.by).filter(pl.col("shown") >= 10)
    assert sizeable.height > 600
    assert (sizeable["reserve"].abs() < 10 * sizeable["shown"]).all()


@quiet
def test_a_late_claim_in_a_tiny_old_origin_is_not_scaled_up_to_the_young_ones():
    tri = triangle([1, 1, 1, 30], [600, 900, 950], [620, 880], [590])
    assert cf.chain_ladder(tri).total["reserve"].item() > 70_000
    assert cf.best_estimate(tri).total["reserve"].item() < 1_500


def test_a_history_that_arrives_on_one_diagonal_is_held_to_its_limit():
    rows = [[0] * age + [amount] for age, amount in enumerate([126, 278, 478, 378, 122])][::-1]
    with pytest.warns(cf.ClaimframeWarning, match="records_start_late"):
        tri = build(book(a=rows).with_columns(premium=1300), exposure="premium")
    with pytest.warns(cf.ClaimframeWarning, match="reserve_limited"):
        fit = cf.best_estimate(tri)
    close(fit.total["reserve"], [fit.workings["prior"].sum()], rtol=1e-9)
    assert (fit.workings["prior"] <= 2 * 478).all()


def test_empty_old_origins_do_not_hide_that_a_book_is_young():
    assert "still_developing" in codes(cf.best_estimate(triangle([0, 0, 0], [5, 9], [6])))
    with pytest.warns(cf.ClaimframeWarning, match="one_age"):
        cf.best_estimate(triangle([0, 0, 0], [0, 0], [6]))


def test_exposure_without_claims_or_a_pool_is_a_warning():
    frame = book(a=[[0, 0, 0], [0, 0], [0]], b=[[5, 8, 9], [4, 7], [6]]).with_columns(premium=15)
    tri = build(frame, by="line", exposure="premium")
    with pytest.warns(cf.ClaimframeWarning, match="exposure_without_claims"):
        cf.best_estimate(tri)
    pooled = cf.best_estimate(tri, pool=[])
    assert "exposure_without_claims" not in codes(pooled)
    assert pooled.total["reserve"][0] > 0


def test_it_follows_a_rise_in_inflation_better_than_the_chain_ladder():
    """Prices were flat, and have for four years been rising by 10% a year."""
    shares, prices = 0.7 ** np.arange(10), 1.1 ** np.maximum(np.arange(19) - 5, 0)
    payments = np.array([1000 * shares * prices[origin : origin + 10] for origin in range(10)])
    tri = triangle(*[np.cumsum(row[: 10 - origin]).tolist() for origin, row in enumerate(payments)])
    true = payments.sum() - tri.latest()["paid"].sum()
    ours, ladder = (
        method(tri).total["reserve"][0] for method in (cf.best_estimate, cf.chain_ladder)
    )
    assert abs(ours - true) < abs(ladder - true)


@quiet
@pytest.mark.parametrize("options", [{}, {"pool": "line", "reported": "reported", "tail": 1.02}])
@pytest.mark.parametrize("of_premium", [1, -1])
def test_negative_amounts_give_the_mirror_image(options, of_premium):
    def fitted(sign, premium):
        amounts = {name: pl.col(name) * sign for name in ("paid", "reported")}
        tri = generated(8, seed=2, **amounts, premium=pl.col("premium") * premium)
        return cf.best_estimate(tri, "paid", loss_ratio={2024: 0.7}, **options)

    plain, mirror = fitted(1, 1), fitted(-1, of_premium)
    for name in ("reserve", "case", "ibnr"):
        close(mirror.by_origin[name], -plain.by_origin[name])
    for name in ("prior", "from_prior", "from_case", "from_paid", "pool_reserve"):
        close(mirror.workings[name], -plain.workings[name])
    close(mirror.sum().total["std_error"], plain.sum().total["std_error"])
    close(mirror.quantile(0.05)["reserve"], -plain.quantile(0.95)["reserve"], rtol=1e-9)
    close(cf.cash_flows(mirror)["cash_flow"], -cf.cash_flows(plain)["cash_flow"])


def book_with_a_closed_line(last_year, later_premium):
    """Each year costs 1,000, of which a third of what is left is paid in each year."""
    rows = [
        (line, year, 12 * (lag + 1), is_open * 1000 * (1 - (2 / 3) ** (lag + 1)), premium)
        for line in ("open", "closed")
        for year in range(2015, 2025)
        for is_open in [line == "open" or year <= last_year]
        for premium in [1500.0 if is_open else later_premium]
        for lag in range(2025 - year)
    ]
    frame = pl.DataFrame(rows, ["line", "year", "age", "paid", "premium"], orient="row")
    roles = {"origin": "year", "age": "age", "values": "paid", "exposure": "premium"}
    return cf.Triangle.from_frame(frame, **roles, by="line", cumulative=True)


@quiet
def test_a_reserve_for_the_years_after_a_line_was_closed_warns():
    fit = cf.best_estimate(book_with_a_closed_line(2021, None), pool=[])
    later = fit.by_origin.filter(pl.col("origin").dt.year() > 2021, line="closed")["reserve"].sum()
    (note,) = fit.notes.filter(code="reserve_after_run_off").to_dicts()
    assert (note["line"], note["severity"]) == ("closed", "warning")
    assert f"hold {later:.3g} of" in note["message"]


@quiet
@pytest.mark.parametrize(("last_year", "premium"), [(2021, 0.0), (2023, None), (2021, 1500.0)])
def test_a_closed_line_with_a_premium_or_only_one_empty_year_does_not_warn(last_year, premium):
    fit = cf.best_estimate(book_with_a_closed_line(last_year, premium), pool=[])
    assert "reserve_after_run_off" not in fit.notes["code"]


@quiet
def test_a_premium_of_nil_gives_a_closed_line_only_the_reserve_of_its_claims():
    fit = cf.best_estimate(book_with_a_closed_line(2021, 0.0), pool=[])
    truth = sum(1000 * ((2 / 3) ** (2025 - year) - (2 / 3) ** 10) for year in range(2015, 2022))
    close(fit.total.filter(line="closed")["reserve"], [truth], rtol=1e-3)


@quiet
def test_a_steady_line_that_settles_in_two_years_warns_of_its_range():
    ultimates = [1000, 1040, 970, 1010, 990, 1030, 1000]
    rows = [[0.88 * cost + at] + [cost] * (6 - at) for at, cost in enumerate(ultimates)]
    fit = cf.best_estimate(triangle(*rows, premium=1500.0))
    assert fit.total["std_error"].item() > 10 * cf.mack(triangle(*rows)).total["std_error"].item()
    assert "range_too_wide" in codes(fit)


@quiet
def test_a_line_of_a_few_claims_keeps_its_wide_range_quietly():
    rows = [[cost] * (7 - at) for at, cost in enumerate([1000, 0, 150, 3200, 0, 600, 90])]
    assert "range_too_wide" not in codes(cf.best_estimate(triangle(*rows, premium=1500.0)))
