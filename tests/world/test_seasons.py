"""Closes within the year in the world without noise, whose claims do not come evenly."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from tests.building import close, quiet
from tests.world.claims import day_in, last_day, layer, month
from tests.world.meetings import LADDERS, through_a_file
from tests.world.test_awkward_closes import CURVES, history, warned
from tests.world.test_quarters import MARCH, adds_up
from tests.world.views import View

MONTH = pl.col("start") % 12 + 1
MOTOR = pl.col("line") == "motor"
AMOUNTS = pl.col("paid", "case", "reported", "ultimate")
WINTER = pl.when(MOTOR & (MONTH <= 3)).then(3).otherwise(1)
SUMMER = pl.when(MOTOR & MONTH.is_between(7, 9)).then(3).otherwise(1)
STORM = pl.when(pl.col("start") == month(2024, 1)).then(5).otherwise(1)


def at_month(number):
    return replace(MARCH, as_of=month(2024, number))


def rows_of(view, times):
    return view.movements().with_columns(AMOUNTS * times)


def true_unpaid(view, times, of=lambda amount: amount):
    """By line, what is still to be paid of the claims that have happened."""
    rows = view.rows.filter(pl.col("occurs") <= view.as_of)
    paid = pl.col("paid").filter(pl.col("month") <= view.as_of).max().fill_null(0)
    rows = rows.with_columns(pl.col("paid", "ultimate") * times)
    claims = rows.group_by("line", "claim").agg(unpaid=of(pl.max("ultimate")) - of(paid))
    return claims.group_by("line").agg(pl.sum("unpaid")).sort("line")["unpaid"]


def triangle_of(view, times, form="history", **options):
    rows, periods = rows_of(view, times), {"step": "quarter", "exposure": view.premium}
    if form == "history":
        return history(rows, view, by="line", **options).triangle(**periods)
    # The rows go on past the valuation, and those after it must not count.
    later = rows_of(View(), times).with_columns(reported=pl.col("paid") + pl.col("case"))
    later = later.with_columns(
        pl.col("paid", "reported") * pl.when(pl.col("month") > view.as_of).then(99).otherwise(1)
    )
    triangle = cf.Triangle.from_transactions(
        later, origin="date", valuation="booked", values=["paid", "reported"], by="line",
        as_of=last_day(view.as_of), **periods,
    )  # fmt: skip
    if form == "transactions":
        return triangle
    return cf.Triangle.from_frame(
        triangle.cumulative().to_frame(), origin="origin", valuation="valuation", by="line",
        values=["paid", "reported"], cumulative=True, exposure=view.premium,
    )  # fmt: skip


def notes(review, code):
    return review.notes.filter(code=code).select("line", "severity").rows()


@quiet
@pytest.mark.parametrize(
    ("times", "months", "form"),
    [(WINTER, 3, "history"), (SUMMER, 6, "history"), (WINTER, 9, "transactions")],
    ids=["winter", "summer", "transactions"],
)
def test_seasonal_claims_earn_as_in_earlier_years(times, months, form):
    view = at_month(months)
    review = cf.review(triangle_of(view, times, form), earned=True)
    close(review.total["unpaid"], true_unpaid(view, times), rtol=0.005)
    assert notes(review, "seasonal_earning") == [("motor", "note")]


@quiet
def test_the_seasons_last_through_files_parts_and_closes(tmp_path):
    march, june = (triangle_of(at_month(months), WINTER) for months in (3, 6))
    first = through_a_file(cf.review(march, earned=True), "seasons.review")
    assert first.by_origin["earned"][-1] == pytest.approx(0.5, abs=0.002)
    second = cf.review(june, earned=True, previous=first)
    adds_up(second.movement)
    unexplained = second.movement.select(pl.sum("experience", "assumptions")).to_numpy()
    close(unexplained, 0, atol=0.005 * second.total["unpaid"].sum())

    def earned(triangle, **options):
        return cf.review(triangle, **{"earned": True} | options).by_origin["earned"][-1]

    # Motor has 1,340,000 of claims in a plain month, and liability 1,031,000.
    whole = (9 * 1340 + 3 * 1031) / (18 * 1340 + 12 * 1031)
    assert earned(march.sum()) == pytest.approx(whole, abs=0.005)
    assert earned(march.filter(~MOTOR).sum()) == 0.25
    assert earned(june.as_of(last_day(month(2024, 3)))) == pytest.approx(0.5, abs=0.002)
    assert earned(march, earned=pl.DataFrame({"origin": [2024], "earned": [0.3]})) == 0.3


@quiet
def test_dates_that_stand_for_whole_years_show_no_seasons():
    rows = MARCH.movements().with_columns(date=day_in(pl.col("start") - MONTH + 1, 1))
    review = cf.review(history(rows, MARCH).triangle(step="quarter"), earned=True)
    assert review.by_origin["earned"][-1] == 0.25


@quiet
def test_one_odd_winter_is_no_season():
    once = pl.when(pl.col("start") == month(2018, 1)).then(20).otherwise(1)
    review = cf.review(triangle_of(MARCH, once), earned=True)
    assert review.by_origin["earned"][-1] == 0.25


@quiet
def test_cells_warn_if_more_was_reported_than_is_earned():
    def review_of(times, **options):
        return cf.review(triangle_of(at_month(9), times, "cells"), **{"earned": True} | options)

    early = pl.when(MOTOR & (MONTH == 1)).then(200).otherwise(1)
    assert notes(review_of(early), "seasonal_earning") == [("motor", "warning")]
    assert not notes(review_of(1), "seasonal_earning")
    shares = pl.DataFrame({"origin": [2024], "earned": [0.75]})
    assert not notes(review_of(early, earned=shares), "seasonal_earning")


@quiet
def test_a_storm_that_the_selection_carries_on_warns_until_it_is_mended():
    view, storm = at_month(9), pl.when(MOTOR).then(STORM).otherwise(1)
    review = cf.review(triangle_of(view, storm), earned=True).select(weights=LADDERS, reason="Own")
    truth = true_unpaid(view, storm)
    assert review.total["unpaid"][1] > 1.1 * truth[1]
    assert notes(review, "early_surprise") == [("motor", "warning")]
    mended = review.select(weights={"reported_cape_cod": 1}, origins=[2024], reason="A storm")
    assert "early_surprise" not in warned(mended)
    close(mended.total["unpaid"], truth, rtol=0.05)


@quiet
def test_a_year_that_is_bad_throughout_is_no_storm():
    bad = pl.when(pl.col("start") >= month(2024, 1)).then(1.5).otherwise(1)
    review = cf.review(triangle_of(at_month(9), bad), earned=True)
    assert "early_surprise" not in warned(review.select(weights=LADDERS, reason="Own"))


@quiet
@pytest.mark.parametrize("months", [3, 9])
def test_the_claims_yet_to_happen_come_out_of_the_unreported_ones(months):
    view = at_month(months)
    claims = view.history()
    review = cf.review(view.triangle(), earned=True).select(weights=LADDERS, reason="Exact")
    by_claim = cf.claim_reserves(claims, total=review, pool="line")
    known = by_claim.by_claim.join(view.rows.unique("claim"), on="claim", suffix="_true")
    close(known["ultimate"], known["ultimate_true"], rtol=0.01)
    ceded = cf.ceded_losses(by_claim, cf.ExcessOfLoss(limit=400_000, retention=150_000))
    truth = true_unpaid(view, 1, lambda amount: layer(amount, 400_000, 150_000))
    close(ceded.total["reserve"], truth, rtol=0.003)


@quiet
def test_known_claims_of_underwriting_years_keep_their_reserves():
    view = replace(at_month(9), origin_kind="underwriting")
    review = cf.review(view.triangle(), earned=True).select(weights=LADDERS, reason="Exact")
    by_claim = cf.claim_reserves(view.history(), total=review).by_claim
    known = by_claim.join(view.rows.unique("claim"), on="claim", suffix="_true")
    close(known["ultimate"], known["ultimate_true"], rtol=0.02)


@pytest.mark.parametrize("curve", [*CURVES, "steady"])
def test_a_typed_pattern_with_a_slow_start_is_read_within_the_year(curve):
    def developed(age):
        delays = CURVES.get(curve, stats.expon(0, 40))
        return delays.cdf(age - (np.arange(120) + 0.5) / 10).mean()

    pattern = cf.Pattern.from_developed({age: developed(age) for age in range(12, 121, 12)})
    for first in (15, 18, 21):
        ages = range(first, 120, 12)
        read = pattern.interpolate(ages).to_frame()["to_ultimate"]
        unpaid = sum(developed(age) * (whole - 1) for age, whole in zip(ages, read, strict=True))
        tolerance = 1e-9 if curve == "steady" else 0.06
        close(unpaid, sum(1 - developed(age) for age in ages), rtol=tolerance)


@quiet
def test_the_seasons_of_a_fiscal_year_start_with_it():
    view = at_month(9)
    rows = rows_of(view, SUMMER).filter(MOTOR, pl.col("start") >= month(2016, 7))
    review = cf.review(history(rows, view, year_end=6).triangle(step="quarter"), earned=True)
    assert review.by_origin["earned"][-1] == pytest.approx(0.5, abs=0.03)


@quiet
def test_years_that_agree_by_chance_are_no_season():
    # Each year has one costly month, and none of them has fallen in the first quarter.
    costly = pl.when(4 + pl.col("start") // 12 % 9 == MONTH).then(6).otherwise(1)
    review = cf.review(triangle_of(MARCH, costly), earned=True)
    assert review.by_origin["earned"][-1] == 0.25


def figure(review, code):
    """The amounts that a code's warnings state."""
    messages = review.notes.filter(code=code, severity="warning")["message"]
    return messages.str.extract(r"(\d{1,3}(,\d{3})+)").str.replace_all(",", "").cast(int).sum()


@quiet
@pytest.mark.parametrize(("times", "months"), [(WINTER, 3), (SUMMER, 3), (SUMMER, 6)], ids=range(3))
def test_quarterly_cells_warn_of_their_seasons(times, months):
    view = at_month(months)
    review = cf.review(triangle_of(view, times, "cells"), earned=True)
    error = abs(review.total["unpaid"][1] - true_unpaid(view, times)[1])
    assert notes(review, "seasonal_earning") == [("motor", "warning")]
    assert 0.8 * error < figure(review, "seasonal_earning") < 5 * error  # it is an upper bound


@quiet
def test_underwriting_years_warn_of_the_seasons_of_their_losses():
    view = replace(MARCH, origin_kind="underwriting")
    for peak, expected in ((3, {("motor", "warning")}), (1, set())):
        times = pl.when(MOTOR & (pl.col("occurs") % 12 < 3)).then(peak).otherwise(1)
        rows = rows_of(view, times).with_columns(reported=pl.col("paid") + pl.col("case"))
        triangle = cf.Triangle.from_transactions(
            rows, origin="date", valuation="booked", values=["paid", "reported"], by="line",
            step="quarter", origin_kind="underwriting",
        )  # fmt: skip
        assert set(notes(cf.review(triangle, earned=True), "seasonal_earning")) == expected


@quiet
def test_a_yearly_review_of_case_reserves_is_no_season():
    december = pl.when(pl.col("valuation").dt.month() == 12).then(1.05).otherwise(1)
    cells = MARCH.triangle().cumulative().to_frame().with_columns(pl.col("reported") * december)
    triangle = cf.Triangle.from_frame(
        cells, origin="origin", valuation="valuation", by="line", values=["paid", "reported"],
        cumulative=True,
    )  # fmt: skip
    assert not notes(cf.review(triangle, earned=True), "seasonal_earning")


@quiet
@pytest.mark.parametrize("has_premium", [True, False])
def test_a_storm_warns_on_a_yearly_step(has_premium):
    view, storm = at_month(9), pl.when(MOTOR).then(STORM).otherwise(1)
    claims = history(rows_of(view, storm), view, by="line")
    triangle = claims.triangle(exposure=view.premium if has_premium else None)
    review = cf.review(triangle, earned=True).select(weights=LADDERS, reason="Own")
    error = review.total["unpaid"][1] - true_unpaid(view, storm)[1]
    assert notes(review, "early_surprise") == [("motor", "warning")]
    assert figure(review, "early_surprise") == pytest.approx(error, rel=0.3)
    assert not notes(review.select(ibnr=5e6, origins=[2024], reason="Storm"), "early_surprise")


@quiet
@pytest.mark.parametrize("peak", [(1, 3), (10, 12)])
def test_seasonal_claims_are_discounted_from_when_they_happened(peak):
    view, times = at_month(9), pl.when(MONTH.is_between(*peak)).then(5).otherwise(1)
    review = cf.review(triangle_of(view, times), earned=True).select(weights=LADDERS, reason="Own")
    flows = cf.cash_flows(review.reserve, discount=0.08, level="origin")
    flows = flows.filter(MOTOR, pl.col("origin").dt.year() == 2024)
    due = rows_of(View(as_of=month(2030)), times).filter(
        MOTOR, pl.col("start").is_between(month(2024, 1), view.as_of), pl.col("month") > view.as_of
    )
    factor = 1.08 ** (-(due["month"] - view.as_of - 0.5) / 12)
    close(
        flows["present_value"].sum() / flows["cash_flow"].sum(),
        (due["paid"] * factor).sum() / due["paid"].sum(),
        rtol=0.003,
    )


@quiet
def test_last_quarter_s_earned_shares_warn():
    def shares(earned):
        return pl.DataFrame({"origin": [2024], "earned": [earned]})

    march, june = cf.review(MARCH.triangle(), earned=shares(0.25)), at_month(6).triangle()
    right, stale = (cf.review(june, earned=shares(s), previous=march) for s in (0.5, 0.25))
    assert "earned_unchanged" not in warned(right)
    missed = (right.total["unpaid"] - stale.total["unpaid"]).sum()
    # The note is about the whole book, so each line repeats it.
    assert figure(stale, "earned_unchanged") / 2 == pytest.approx(missed, rel=0.05)


@quiet
def test_an_exchange_rate_the_wrong_way_round_warns():
    def codes(then, now):
        options = {"currency": "line", "earned": True}
        march = cf.review(MARCH.triangle(), rates={"motor": 1, "liability": then}, **options)
        rates = {"motor": 1, "liability": now}
        return warned(cf.review(at_month(6).triangle(), rates=rates, previous=march, **options))

    assert "rate_inverted" in codes(0.0062, 155)
    assert "rate_inverted" not in codes(0.0062, 0.002)  # a devaluation


@quiet
def test_a_segment_in_its_first_year_takes_its_a_priori_from_the_pool():
    view = at_month(6)
    old = view.movements().filter(MOTOR)
    new = old.filter(pl.col("start") >= month(2024, 1))
    rows = pl.concat([old, new.with_columns(pl.col("claim") + 10**6, line=pl.lit("new"))])
    premium = view.premium.filter(MOTOR)
    premium = pl.concat([premium, premium.tail(1).with_columns(line=pl.lit("new"))])
    triangle = history(rows, view, by="line").triangle(step="quarter", exposure=premium)
    review = cf.review(triangle, earned=True, pool=[])
    truth = view.incurred.truth.filter(MOTOR, pl.col("origin").dt.year() == 2024)["unpaid"]
    close(review.total["unpaid"][1], truth.item(), rtol=0.02)


@quiet
def test_a_book_in_run_off_warns_of_a_reserve_for_its_empty_origin():
    # Without any noise, the best estimate would trust an amount of 0 by itself.
    noise = 1 + 0.3 * (pl.col("start") * pl.col("month") % 101).sin()
    rows = rows_of(MARCH, noise).filter(~MOTOR | (pl.col("start") < month(2024, 1)))
    review = cf.review(history(rows, MARCH, by="line").triangle(step="quarter"), earned=True)
    assert notes(review, "empty_origin") == [("motor", "warning")]
    assert figure(review, "empty_origin") == round(review.by_origin["unpaid"][-1])
    mended = review.select(ultimate=0, where={"line": "motor"}, origins=[2024], reason="Run-off")
    assert not notes(mended, "empty_origin")


@quiet
def test_the_paid_cape_cod_takes_out_its_own_a_priori():
    triangle = MARCH.triangle().with_values(reported=pl.col("reported") * 1.12)
    review = cf.review(triangle, earned=True).select(weights={"paid_cape_cod": 1}, reason="Paid")
    close(review.total["unpaid"], true_unpaid(MARCH, 1), rtol=1e-6)


@quiet
def test_a_share_of_a_loaded_review_has_no_unexpired_amount_to_differ():
    gross = cf.review(MARCH.triangle(), earned=True).select(add=4e7, origins=[2024], reason="Hail")
    share = cf.QuotaShare(share=0.2)
    methods = {"share": lambda _: cf.retained_losses(gross, share)}
    triangle = cf.retained_losses(MARCH.history(), share).triangle(step="quarter")
    net = cf.review(triangle, earned=True, methods=methods).select(
        weights={"share": 1}, reason="QS"
    )
    close(net.total["unpaid"], 0.8 * gross.total["unpaid"])
    assert "unexpired_differs" not in warned(net)


@quiet
def test_a_late_storm_warns_that_it_has_more_to_come():
    view = at_month(9)
    storm = pl.when(MOTOR & (pl.col("start") == month(2024, 6))).then(5).otherwise(1)
    review = cf.review(triangle_of(view, storm), earned=True)
    review = review.select(weights={"reported_cape_cod": 1}, reason="A storm")
    shortfall = true_unpaid(view, storm)[1] - review.total["unpaid"][1]
    assert figure(review, "early_surprise") == pytest.approx(shortfall, rel=0.3)
    loaded = review.select(add=shortfall, where={"line": "motor"}, origins=[2024], reason="Storm")
    assert "early_surprise" not in warned(loaded)


@quiet
def test_one_segment_s_history_or_premium_that_has_changed_warns():
    march, june = cf.review(MARCH.triangle(), earned=True), at_month(6)

    def message(times, premium=1):
        exposure = june.premium.with_columns(pl.col("premium") * premium)
        claims = history(rows_of(june, times), june, by="line")
        triangle = claims.triangle(step="quarter", exposure=exposure)
        found = cf.review(triangle, earned=True, previous=march).notes.filter(
            code="history_differs"
        )
        return "".join(found["message"].unique())

    assert "for line liability, but" in message(pl.when(MOTOR).then(1.2).otherwise(0.7))
    doubled = pl.when(MOTOR & (pl.col("origin").dt.year() == 2023)).then(2).otherwise(1)
    assert "The exposure of 2023 of line motor was" in message(1, doubled)
    assert not message(1.1, 1.3)


@quiet
@pytest.mark.parametrize("months", [8, 9])
def test_a_sharp_season_is_no_storm(months):
    times = pl.when(MONTH == 7).then(6).when(MONTH > 7).then(4).otherwise(1)
    assert not notes(cf.review(triangle_of(at_month(months), times), earned=True), "early_surprise")
