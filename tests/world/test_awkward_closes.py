"""Closes in the world without noise on which a figure is easily wrong: net, yearly, or old."""

from dataclasses import replace

import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from tests.building import build, cells, close, quiet
from tests.world.claims import at, last_day, month
from tests.world.meetings import LADDERS, through_a_file
from tests.world.test_quarters import MARCH, RATES, adds_up, exact, in_yen
from tests.world.views import View

SHARE = cf.QuotaShare(share=0.25)


def warned(result):
    return set(result.notes.filter(severity="warning")["code"])


def net_review(gross, triangle, **options):
    methods = {"of_gross": lambda _: cf.retained_losses(gross, SHARE)}
    net = cf.review(cf.retained_losses(triangle, SHARE), earned=True, methods=methods, **options)
    return net if "previous" in options else net.select(weights={"of_gross": 1}, reason="Net")


@quiet
@pytest.mark.parametrize("has_premium", [True, False])
def test_a_method_of_incurred_claims_loses_no_unexpired_amount(has_premium):
    def close_of(view, **options):
        triangle = view.triangle() if has_premium else view.history().triangle(step="quarter")
        gross = cf.review(triangle, earned=True).select(weights=LADDERS, reason="Exact")
        return gross, through_a_file(net_review(gross, triangle, **options), "net.review")

    march, june = replace(MARCH, keys=()), replace(MARCH, keys=(), as_of=month(2024, 6))
    gross, first = close_of(march)
    close(first.by_origin["unpaid"], 0.75 * march.incurred.truth["unpaid"], atol=1e-3)
    close(first.by_origin["ultimate"], 0.75 * march.truth["ultimate"], atol=1e-3)
    opening, of_gross = (cf.ifrs17(review, discount=0.1) for review in (first, gross))
    close(opening.balance["present_value"], 0.75 * of_gross.balance["present_value"], 1e-9, 1e-3)
    _, second = close_of(june, previous=first)
    adds_up(second.movement)
    close(second.movement.select("experience", "assumptions").to_numpy(), 0, atol=1e-2)
    with pytest.raises(cf.ClaimframeError, match="with_method"):
        cf.ifrs17(cf.retained_losses(gross, SHARE), discount=0.1)


def test_a_method_in_the_reporting_currency_goes_back_to_the_segments_own():
    options = {"currency": "line", "rates": RATES[0]}
    triangle = in_yen(MARCH)
    net = net_review(exact(triangle, earned=True, **options), triangle, **options)
    close(net.reserve.by_origin["reserve"], 0.75 * MARCH.incurred.truth["unpaid"], atol=1e-3)


def test_another_reporting_currency_is_no_exchange_difference():
    first = exact(in_yen(MARCH), currency="line", rates={"motor": 1, "liability": 0.0062})
    rates = {"motor": 1 / 0.0062, "liability": 1}
    with pytest.warns(cf.ClaimframeWarning, match="total is in motor, but this one's is in liab"):
        cf.review(in_yen(MARCH), currency="line", rates=rates, previous=first)


def test_an_underwriting_year_that_has_ended_still_has_claims_to_come():
    review = exact(View(origin_kind="underwriting", keys=()).triangle())
    assert "2024 is not fully earned" in repr(review)


@pytest.mark.parametrize("months", [3, 6])
def test_the_current_year_on_a_yearly_step_has_no_experience(months):
    before, after = (View(as_of=month(2024, m), keys=()) for m in (months, months + 3))
    moved = cf.review(after.triangle(), previous=exact(before.triangle())).movement
    close(moved["experience"][-1], 0, atol=1e-3)
    fits = [cf.chain_ladder(view.triangle(), "paid") for view in (before, after)]
    close(cf.roll_forward(*fits)["experience"][-1], 0, atol=1e-3)


CURVES = {
    "gamma": stats.gamma(4, scale=9),
    "steep": stats.gamma(8, scale=4),
    "lognormal": stats.lognorm(0.7, scale=30),
    "loglogistic": stats.fisk(3, scale=24),
    "lagged": stats.expon(6, 14),
}


@pytest.mark.parametrize("curve", CURVES)
def test_a_yearly_pattern_with_a_slow_start_is_read_within_the_year(curve):
    def developed(age):
        return CURVES[curve].cdf([age - (day + 0.5) / 10 for day in range(120)]).mean()

    shares = [developed(age) for age in range(12, 121, 12)]
    triangle = build(cells([shares[: 10 - year] for year in range(10)], first=2010))
    tail = cf.Development(tail=1 / shares[-1])
    pattern = cf.chain_ladder(triangle, development=tail).pattern
    for first in (15, 18, 21):
        ages = range(first, 120, 12)
        read = pattern.interpolate(ages).to_frame()["to_ultimate"]
        unpaid = sum(developed(age) * (whole - 1) for age, whole in zip(ages, read, strict=True))
        close(unpaid, sum(1 - developed(age) for age in ages), rtol=0.05)


def without_a_record(as_of, factor, tmp_path):
    path = tmp_path / "selections.toml"
    path.write_text(
        'claimframe_format = 1\n[content]\ntype = "Selections"\n'
        f'[[content.decisions]]\nas_of = "{as_of}"\nweights = {{ paid_chain_ladder = 1 }}\n'
        'reason = "Exact"\n'
        f'[[content.decisions]]\nas_of = "{as_of}"\nvalue = "paid"\n'
        f'factors = {{ 12 = {factor} }}\nreason = "Typed"\n'
    )
    return path


@quiet
def test_old_selections_on_another_step(tmp_path):
    years, quarters = View(keys=()).triangle(), replace(MARCH, keys=()).triangle()
    yearly, quarterly = (
        cf.chain_ladder(t, "paid").factors.filter(age=12)["factor"].item()
        for t in (years, quarters)
    )
    on_quarters = cf.review(quarters, selections=without_a_record("2023-12-31", yearly, tmp_path))
    assert "factor_of_longer_step" in warned(on_quarters)
    path = without_a_record("2023-09-30", quarterly, tmp_path)
    assert not warned(cf.review(quarters, selections=path))
    on_years = cf.review(years, selections=path)
    assert on_years.log["status"].to_list() == ["carried", "lapsed"]
    close(on_years.total["unpaid"].item(), View(keys=()).truth["unpaid"].sum(), rtol=1e-9)


def test_without_premium_the_best_estimate_books_the_claims_so_far():
    view = replace(MARCH, keys=())
    review = cf.review(view.history().triangle(step="quarter"), earned=True)
    close(review.by_origin["unpaid"][-1], view.incurred.truth["unpaid"][-1], rtol=0.05)


def test_a_best_estimate_that_leaves_the_claims_so_far_at_an_odd_cost_warns():
    view = replace(MARCH, keys=())
    assert not warned(cf.review(view.triangle(), earned=True))
    # Prices were cut in 2022, so Cape Cod's loss ratio for all years is too low for this one.
    cut = pl.when(pl.col("origin").dt.year() >= 2022).then(0.7).otherwise(1.0)
    premium = view.premium.with_columns(pl.col("premium") * cut)
    with pytest.warns(cf.ClaimframeWarning, match="unexpired_differs"):
        review = cf.review(view.history().triangle(step="quarter", exposure=premium), earned=True)
    assert review.by_origin["unpaid"][-1] > 1.3 * view.incurred.truth["unpaid"][-1]


@quiet
def test_layers_that_change_by_year_are_reserved_claim_by_claim():
    view = View(keys=())
    retention = {year: 100_000 if year < 2023 else 400_000 for year in range(2016, 2025)}
    layers = {y: cf.ExcessOfLoss(limit=900_000, retention=r) for y, r in retention.items()}
    net = cf.retained_losses(view.history(), layers).triangle()
    assert "mixed_terms" in warned(cf.chain_ladder(net, "paid"))
    assert "mixed_terms" in warned(cf.review(net))
    by_claim = cf.retained_losses(cf.claim_reserves(view.history()), layers)
    review = cf.review(net, methods={"by_claim": lambda _: by_claim})
    review = review.select(weights={"by_claim": 1}, reason="The retention rose")
    assert "mixed_terms" not in warned(review) | warned(by_claim)
    claims = view.rows.filter(pl.col("start") <= view.as_of).unique("claim")
    kept = pl.min_horizontal("ultimate", (pl.col("start") // 12).replace_strict(retention))
    close(review.total["ultimate"].item(), claims.select(kept.sum()).item(), rtol=0.005)


def history(rows, view, **options):
    roles = {
        "claim": "claim",
        "date": "date",
        "valuation": "booked",
        "paid": "paid",
        "case": "case",
    }
    return cf.ClaimHistory.from_frame(rows, **roles, as_of=last_day(view.as_of), **options)


@quiet
@pytest.mark.parametrize("months", [6, 9, 12])
@pytest.mark.parametrize("method", ["best_estimate", "paid_chain_ladder"])
def test_a_new_segment_is_not_taken_to_be_fully_developed(months, method):
    view = replace(MARCH, keys=(), as_of=month(2024, months))
    rows = view.movements().filter(pl.col("start") >= month(2024, 1))
    review = cf.review(history(rows, view).triangle(step="quarter"), earned=True)
    assert "tail_missing" in warned(review.select(weights={method: 1}, reason="New"))


@quiet
def test_a_run_in_march_does_not_vouch_for_the_same_year_in_june():
    view = View(keys=(), as_of=month(2024, 6))
    dates = [*range(month(2016), month(2024), 12), month(2024, 3), view.as_of]
    runs = pl.concat(at(view.rows, when).with_columns(run=last_day(when)) for when in dates)
    roles = {"claim": "claim", "date": "date", "valuation": "run", "paid": "paid"}
    triangle = cf.ClaimHistory.from_frame(runs, **roles, cumulative=True).triangle()
    assert "young_origin_interpolated" in warned(triangle)


@quiet
@pytest.mark.parametrize("view", [MARCH, View(as_of=month(2024, 6)), View()], ids=str)
def test_a_segment_in_its_second_year_warns_until_it_has_a_tail(view):
    is_kept = (pl.col("line") == "motor") | (pl.col("start") >= month(2023, 1))
    triangle = history(view.movements().filter(is_kept), view, by="line").triangle(step=view.step)
    review = cf.review(triangle, earned=True)
    for selected in (review, review.select(weights=LADDERS, reason="Exact")):
        assert set(selected.notes.filter(code="tail_missing")["line"]) == {"liability"}
    with_tail = review.expect(tail=1.2, where={"line": "liability"}, reason="Market")
    for mended in (with_tail, cf.review(triangle, earned=True, pool=[])):
        assert "tail_missing" not in warned(mended)


@quiet
def test_claims_that_are_projected_past_their_policy_limits_warn():
    view = View(keys=())
    rows = view.movements().filter(pl.col("line") == "liability")

    def reserve(limit):
        last_year = pl.when(pl.col("start") >= month(2024, 1)).then(limit)
        claims = history(rows.with_columns(limit=last_year), view, policy_limit="limit")
        return cf.claim_reserves(claims)

    assert "beyond_policy_limit" not in warned(reserve(730_000))
    # Seven months' large claims are known, three to a month, and each ends 30,000 above.
    (message,) = reserve(700_000).notes.filter(code="beyond_policy_limit")["message"]
    assert "630,000 of their" in message
