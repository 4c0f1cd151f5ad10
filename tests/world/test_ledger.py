"""The ledger in the world without noise: nothing is ever revised, so there is no past service."""

from dataclasses import replace

import polars as pl
import pytest

import claimframe as cf
from claimframe.finance._forms import form_of
from tests.building import close, quiet
from tests.finance.building import adds_up, steps
from tests.world.claims import month
from tests.world.test_quarters import MARCH, RATES, exact, in_yen, saved
from tests.world.views import RETENTION, View

pytestmark = quiet
OPTIONS = {"discount": 0.04, "expenses": 0.05}
QUIET_STEPS = ("past_service", "rate_change", "other")


def unrevised(lic):
    moved = lic.reconciliation.filter(part="present_value")
    close(moved.select(QUIET_STEPS).to_numpy(), 0, atol=1e-2)


@pytest.mark.parametrize(
    "view", [View(), View(part="ceded", keys=()), View(grain="quarter", step="quarter")], ids=str
)
def test_a_year(view):
    before = replace(view, as_of=view.as_of - 12)
    opening = cf.ifrs17(exact(before.triangle()), **OPTIONS)
    lic = cf.ifrs17(exact(view.triangle()), previous=opening, **OPTIONS)
    adds_up(lic, opening)
    unrevised(lic)
    close(lic.balance["unpaid"], view.truth["unpaid"], atol=1e-3)
    close(steps(lic)["paid"], 1.05 * (before.truth["paid"].sum() - view.truth["paid"].sum()))
    assert repr(lic).startswith("Asset" if view.part == "ceded" else "Liability")


def test_five_quarters(tmp_path):
    before = replace(MARCH, as_of=month(2023), keys=())
    reviews = [exact(before.triangle(), earned=True)]
    opening, plain = (cf.ifrs17(reviews[0], **o) for o in (OPTIONS, {"discount": 0.0}))
    for _ in range(5):
        now = replace(before, as_of=before.as_of + 3)
        reviews.append(review := exact(now.triangle(), earned=True))
        lic = cf.ifrs17(review, previous=saved(opening, tmp_path / "last"), **OPTIONS)
        adds_up(lic, opening)
        unrevised(lic)
        # A quarter's interest on the opening amount, less half a quarter's on what is paid of it.
        due = 1.05 * opening.cash_flows.filter(years=0.125)["cash_flow"].sum()
        interest = steps(lic)["opening"] * (1.04**0.25 - 1) - due * (1.04**0.125 - 1)
        close(steps(lic)["unwind"], interest, rtol=1e-9)
        plain = cf.ifrs17(review, discount=0.0, previous=plain)
        earned = now.incurred.truth["ultimate"].sum() - before.incurred.truth["ultimate"].sum()
        close(steps(plain)["current_service"], earned, rtol=1e-9)
        before, opening = now, lic

    booked = cf.booked_triangle(reviews)
    close(booked.latest()["ultimate"], now.incurred.truth["ultimate"], atol=1e-3)
    incurred = form_of(booked, "schedule_p").tables["part 2, incurred"]
    assert incurred.columns[-3] == "2024"
    close(incurred["one_year_development"], 0, atol=1e-2)


def test_a_storm_is_current_service_and_a_revision_is_shared():
    march, june = replace(MARCH, keys=()), replace(MARCH, keys=(), as_of=month(2024, 6))
    opening = cf.ifrs17(exact(march.triangle(), earned=True), discount=0.0)
    review = exact(june.triangle(), earned=True, loss_ratio=0.7)
    stormy = review.select(add=5e6, origins=[2024], reason="Storm")
    unrevised(cf.ifrs17(stormy, discount=0.0, previous=opening))
    revised = review.select(ibnr={2024: review.by_origin["ibnr"][-1] + 1e6}, reason="Dearer")
    lic = cf.ifrs17(revised, discount=0.0, previous=opening)
    close(steps(lic)["past_service"], 5e5, rtol=1e-6)


def test_currencies(tmp_path):
    options = {"currency": "line", "earned": True}
    first = exact(in_yen(MARCH), rates=RATES[0], **options)
    june = in_yen(replace(MARCH, as_of=month(2024, 6)))
    second = cf.review(june, rates=RATES[1], previous=first, **options)
    curves = {"line": ["liability", "motor"], "years": [1, 1], "rate": [0.01, 0.04]}
    opening = saved(cf.ifrs17(first, discount=curves), tmp_path / "march")
    lic = cf.ifrs17(second, discount=curves, previous=opening)
    adds_up(lic, opening)
    unrevised(lic)
    in_japan = opening.total.filter(line="liability")["liability"].item()
    close(lic.reconciliation["exchange"].sum(), in_japan * (58 / 62 - 1))
    moved = lic.reconciliation.filter(part="present_value")
    close(moved["paid"], -second.movement["paid_in_period"], atol=1e-3)


def test_a_combined_review(tmp_path):
    def whole(view):
        claims = view.history()
        parts = {"small": claims.capped(RETENTION), "large": claims.excess(RETENTION)}
        options = {"step": "quarter", "exposure": view.premium}
        return cf.combine({n: exact(p.triangle(**options), earned=True) for n, p in parts.items()})

    june = replace(MARCH, as_of=month(2024, 6))
    first, second = whole(MARCH), whole(june)
    opening = saved(cf.ifrs17(first, **OPTIONS), tmp_path / "march")
    lic = cf.ifrs17(second, previous=opening, **OPTIONS)
    adds_up(lic, opening)
    unrevised(lic)
    assert set(lic.reconciliation["review_part"]) == {"large", "small"}
    truth = june.incurred.truth
    provisions = cf.solvency2(second, discount=0.0)
    close(provisions.total["claims_provision"].sum(), truth["unpaid"].sum())
    assert provisions.run_off.select(pl.col("capital").diff().max()).item() <= 0
    close(cf.booked_triangle([first, second]).latest()["ultimate"].sum(), truth["ultimate"].sum())


def test_only_earlier_claims_have_a_rate_change_and_release_their_adjustment():
    march, june = replace(MARCH, keys=()), replace(MARCH, keys=(), as_of=month(2024, 6))
    opening = cf.ifrs17(exact(march.triangle(), earned=True), discount=0.1)
    review = exact(june.triangle(), earned=True, loss_ratio=0.7)
    review = review.select(ibnr={2024: review.by_origin["ibnr"][-1] + 1e6}, reason="Dearer")
    lic, at_ten = (cf.ifrs17(review, discount=rate, previous=opening) for rate in (0.0, 0.1))
    value, adjustment = lic.reconciliation.tail(2).rows(named=True)
    later = opening.cash_flows.filter(pl.col("origin").dt.year() == 2024)["cash_flow"][1:].sum()
    unpaid = lic.balance["unpaid"][-1]
    share, discount = (later + 5e5) / unpaid, at_ten.balance["present_value"][-1] / unpaid
    close(value["rate_change"], share * unpaid * (1 - discount), rtol=1e-6)
    close(value["past_service"], 5e5 * discount, rtol=1e-6)
    close(adjustment["current_service"], (1 - share) * adjustment["closing"], rtol=1e-6)


def test_a_close_with_future_claims_does_not_follow_on_in_silence():
    def codes(earlier, **options):
        before, now = exact(earlier.triangle(), **options), exact(june.triangle(), earned=True)
        lic = cf.ifrs17(now, discount=0.04, previous=cf.ifrs17(before, discount=0.04))
        return [
            result.notes["code"].to_list() for result in (lic, cf.booked_triangle([before, now]))
        ]

    june = replace(MARCH, as_of=month(2024, 6), keys=())
    assert codes(replace(june, as_of=month(2024, 3))) == [["basis_differs"]] * 2
    assert codes(replace(june, as_of=month(2023))) == [[], []]


@pytest.mark.parametrize("rates", [(0.98, 1), (1, 0.98)])
def test_a_currency_at_parity_is_still_a_foreign_one(rates):
    first, second = (
        {"currency": "line", "rates": {"liability": rate, "motor": 1}} for rate in rates
    )
    before = exact(View(as_of=View().as_of - 12).triangle(), **first)
    now = cf.review(View().triangle(), previous=before, **second)
    lic = cf.ifrs17(now, discount=0.0, previous=cf.ifrs17(before, discount=0.0))
    close(steps(lic)["exchange"], before.total["unpaid"][0] * (rates[1] / rates[0] - 1))
    assert "basis_differs" not in now.notes["code"]
    close(cf.booked_triangle([before, now]).latest()["paid"].sum(), now.total["paid"].sum())
