"""One claim cannot set the other origins' reserves, and no unit of money touches a neighbour."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from benchmarks.accuracy import claims_square, with_one_claim
from claimframe.reserving.methods.best_estimate import _constants as const
from tests.building import build, close, codes, quiet, triangle
from tests.reserving.methods.best_estimate.test_reserves import both, exact, fitted, generated

SIZES = [0.03, 0.3, 1.0, 1000.0]
FLAT = np.full(6, 1000.0)


def plus(frame, amount, year, age, values=("paid", "reported"), where=True):
    is_hit = (pl.col("year") == year) & (pl.col("age") >= age) & where
    return frame.with_columns(pl.col(values) + amount * is_hit)


@quiet
@pytest.mark.parametrize("options", [{}, {"reported": "reported"}])
def test_one_claim_of_any_size_in_any_cell_of_invented_claims(options):
    cells, values = claims_square(2000, seed=1), ["paid", "reported"]
    tri = cf.Triangle.from_frame(cells, origin="origin", age="age", values=values, cumulative=True)
    assert with_one_claim(tri.as_of(2024), SIZES, **options).abs().max() <= 0.25


@quiet
@pytest.mark.parametrize("name", ["raa", "taylor_ashe", "uk_motor"])
def test_one_claim_in_a_published_triangle(name):
    tri = getattr(cf.datasets, name)()
    assert with_one_claim(tri.with_values(paid=pl.col(tri.values[0])), SIZES).abs().max() <= 0.25


def test_the_warning_names_the_cell_and_what_it_would_add():
    plain = fitted(both(exact(FLAT)), strict=True).total["reserve"].item()
    with pytest.warns(cf.ClaimframeWarning, match=r"large_claim.*2019 at 60 months is 1,000,000"):
        fit = fitted(both(plus(exact(FLAT), 1e6, 2019, 60)))
    note = fit.notes.filter(code="large_claim")
    assert note.select("origin", "age").rows() == [(date(2019, 1, 1), 60)]
    # One of two origins has had the claim, and four have yet to reach its age.
    close(fit.workings["large_claims"], [0, 1e6, 0, 0, 0, 0], rtol=1e-6)
    close(fit.workings["if_recurring"], [0, 2e6, 0, 0, 0, 0], rtol=1e-6)
    assert "would add 2,000,000" in note["message"].item()
    # The load is at its limit, a tenth of the payments to come, which leave 50 in each origin.
    close(fit.total["reserve"], [plain + 0.1 * (plain - 6 * 50)], rtol=1e-3)
    close(fit.by_origin["latest"][1], 1e6 + 920)
    assert fit.total["std_error"].item() > 1e6


@quiet
def test_a_review_puts_the_claim_first_in_its_attention():
    review = cf.review(both(plus(exact(FLAT), 1e6, 2018, 72)))
    assert review.attention["concern"][0] == "large_claim"
    assert "2018 at 72 months" in review.attention["message"][0]


@quiet
def test_a_large_open_claim_stays_in_its_own_origin():
    plain = fitted(both(exact(FLAT))).by_origin["reserve"]
    reserve = fitted(both(plus(exact(FLAT), 1e6, 2020, 24, ["reported"]))).by_origin["reserve"]
    assert 1e6 < reserve[2] < 1.2e6
    close(reserve.gather([0, 1, 3, 4, 5]), plain.gather([0, 1, 3, 4, 5]), rtol=0.15)


@quiet
def test_a_large_recovery_is_capped_too_and_the_tail_is_on_all_that_was_paid():
    plain = fitted(both(exact(FLAT))).by_origin["reserve"]
    reserve = fitted(both(plus(exact(FLAT), -1e6, 2018, 72))).by_origin["reserve"]
    close(reserve[1:], plain[1:] - 30, rtol=1e-3)  # the cell's own payment of 30 is lost with it
    fit = fitted(both(plus(exact(FLAT), 1e6, 2018, 72)), tail=1.1)
    close(fit.workings["from_tail"][0], 0.1 * (1e6 + 1000), rtol=1e-9)


@quiet
def test_two_large_claims_at_one_late_age_do_not_hide_each_other():
    plain = fitted(both(exact(FLAT))).total["reserve"].item()
    twice = plus(plus(exact(FLAT), 1e6, 2018, 60), 1e6, 2019, 60)
    assert plain < fitted(both(twice)).total["reserve"].item() < 2 * plain


@quiet
@pytest.mark.parametrize("count", [1, 4])
def test_what_a_cell_keeps_is_the_square_of_its_allowance_over_its_excess(count):
    paid = [0.2, 0.5, 0.7, 0.85, 0.92, 0.92]
    frame = pl.concat([exact(FLAT, paid, name=str(name)) for name in range(count)])
    tri = both(plus(frame, 200, 2019, 60, where=pl.col("name") == "0"), by="name")
    # The younger origins have 1,710 to come, if the last age is like the one before. Four have yet
    # to reach the cell's age, and the two that have count as 1 and 0.8.
    allowance = 0.08 * 1710 * 1.8 / 4 * count**0.5
    capped = cf.best_estimate(tri, "paid", pool=[]).workings["large_claims"][1]
    close(capped, 200 - allowance**2 / 200, rtol=1e-9)


def test_paying_a_claim_that_was_reserved_is_no_large_claim():
    reserved = plus(plus(exact(FLAT), 90, 2018, 36, ["reported"]), 90, 2018, 60, ["paid"])
    assert (fitted(both(reserved)).workings["large_claims"] == 0).all()


@quiet
def test_a_claim_that_is_small_for_the_book_or_above_a_cap_is_only_a_note():
    frames = [plus(exact(FLAT, name="small"), 2000, 2018, 72), exact(1e4 * FLAT, name="large")]
    found = codes(fitted(both(pl.concat(frames), by="name")))
    assert "claim_capped" in found and "large_claim" not in found
    excess = both(frames[0])._with_basis(claim_part="in excess of 100")
    assert "large_claim" in codes(fitted(both(frames[0]))) - codes(fitted(excess))
    warned = fitted(cf.datasets.schedule_p()).notes.filter(code="large_claim")
    assert warned.height <= 3


def test_a_pattern_that_still_rises_is_no_large_claim():
    rows = [np.cumsum([10, 30, 80, 150, 220][: 5 - origin]).tolist() for origin in range(5)]
    fit = cf.best_estimate(triangle(*rows), strict=True)
    assert (fit.workings["large_claims"] == 0).all()
    close(fit.by_origin["ultimate"], 490, rtol=2e-3)  # the youngest priors rest on very little


def test_a_claim_that_is_small_for_its_pool_is_only_a_note():
    frames = [exact(FLAT, name=f"{n:02}") for n in range(40)]
    fit = fitted(
        both(plus(pl.concat(frames), 500, 2018, 72, where=pl.col("name") == "07"), by="name"),
        pool=[],
    )
    assert fit.notes.filter(code="claim_capped")["name"].to_list() == ["07"]
    assert "large_claim" not in codes(fit)


@quiet
def test_a_pool_of_thin_segments_gets_its_large_claims_back(monkeypatch):
    """The pool is 20,000 claims in 200 segments, against the same claims in one."""
    rows = cf.datasets.claim_history(20_000, years=8, seed=2)
    rows = rows.with_columns(name=pl.col("claim") % 200)
    roles = {"claim": "claim", "date": "loss_date", "valuation": "booked"}
    tri = cf.ClaimHistory.from_frame(rows, **roles, paid="paid", case="case", by="name").triangle()
    thin = cf.best_estimate(tri, "paid", pool=[])
    assert (thin.workings["large_claims"] != 0).sum() > 50
    whole = cf.best_estimate(tri.sum(), "paid").total
    reserve = thin.total["reserve"].sum()
    assert 0.95 * whole["reserve"].item() < reserve < (whole["reserve"] + whole["std_error"]).item()
    monkeypatch.setattr(const, "CLAIM_LOAD", 0.0)
    assert cf.best_estimate(tri, "paid", pool=[]).total["reserve"].sum() < 0.98 * reserve


@quiet
@pytest.mark.parametrize("reported", ["reported", None])
@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_no_figure_depends_on_a_neighbours_unit(reported, unit):
    book = cf.datasets.schedule_p_frame().filter(pl.col("line") == "products_liability")
    book = book.filter(pl.col("accident_year") + pl.col("lag") <= 1998)
    scale = pl.when(pl.col("company") % 3 == 0).then(unit).otherwise(1.0)

    def fit(frame):
        frame = frame.with_columns(year="accident_year", age=12 * pl.col("lag"))
        tri = build(frame, values=["paid", "reported"], by="company", exposure="premium")
        return fitted(tri, reported=reported, pool=[])

    plain, mixed = fit(book), fit(book.with_columns(pl.col("paid", "reported", "premium") * scale))
    for column in ("reserve", "std_error"):
        back = mixed.by_origin.select(pl.col(column) / scale).to_series()
        close(back, plain.by_origin[column], rtol=1e-6, atol=1e-6)
    assert mixed.notes.drop("message").equals(plain.notes.drop("message"))


def test_sound_books_have_no_large_claim_warning():
    fitted(generated(400, seed=3), strict=True)
    for name in ("raa", "taylor_ashe", "uk_motor", "abc", "mortgage"):
        cf.best_estimate(getattr(cf.datasets, name)(), strict=True)
