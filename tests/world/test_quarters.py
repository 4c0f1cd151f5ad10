"""The quarter's close in the world without noise: what is booked is what has happened."""

from dataclasses import replace
from itertools import pairwise

import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.world import claims as world
from tests.world.claims import LOSS_RATIO, month
from tests.world.meetings import LADDERS, UNEXPLAINED, decided
from tests.world.views import RETENTION, View

CLOSES = [month(2023) + 3 * quarter for quarter in range(6)]
MARCH = View(step="quarter", as_of=month(2024, 3))
CAPE_CODS = {"paid_cape_cod": 0.5, "reported_cape_cod": 0.5}
STEPS = [*UNEXPLAINED, "new_origins", "ageing", "earning", "exchange"]


def exact(triangle, **options):
    return cf.review(triangle, **options).select(weights=CAPE_CODS, reason="The pattern is exact")


def adds_up(moved):
    steps = pl.sum_horizontal(name for name in STEPS if name in moved.columns)
    found = moved.select(pl.col("opening") - pl.col("paid_in_period") + steps).to_series()
    close(found, moved["closing"], atol=1e-3)


def saved(review, path):
    review.save(path)
    return cf.load(path)


@pytest.mark.parametrize("options", [{}, {"loss_ratio": LOSS_RATIO}], ids=["cape_cod", "given"])
@pytest.mark.parametrize(
    "view",
    [MARCH, View(as_of=month(2024, 9)), View(step="month", as_of=month(2024, 11), keys=())],
    ids=str,
)
def test_only_the_claims_that_have_happened_are_booked(view, options):
    review, truth = exact(view.triangle(), earned=True, **options), view.incurred.truth
    close(review.by_origin["unpaid"], truth["unpaid"], atol=1e-3)
    close(review.by_origin["ibnr"], truth["ultimate"] - truth["reported"], atol=1e-3)
    close(review.by_origin["ultimate"], view.truth["ultimate"], atol=1e-3)
    close(review.by_origin["unexpired"], view.truth["ultimate"] - truth["ultimate"], atol=1e-3)
    close(cf.cash_flows(review)["cash_flow"].sum(), truth["unpaid"].sum(), rtol=1e-9)
    close(cf.risk_adjustment(review)["reserve"].sum(), truth["unpaid"].sum(), rtol=1e-9)


def test_without_premium_the_methods_give_the_a_priori():
    triangle = MARCH.history().triangle(step="quarter")
    review = cf.review(triangle, earned=True).select(weights=LADDERS, reason="Exact")
    close(review.by_origin["unpaid"], MARCH.incurred.truth["unpaid"], atol=1e-3)


def test_underwriting_years_take_their_earned_shares_from_a_table():
    view = replace(MARCH, origin_kind="underwriting")
    shares = view.truth.select(
        "line", "origin", earned=view.incurred.truth["ultimate"] / pl.col("ultimate")
    )
    review = exact(view.triangle(), earned=shares)
    close(review.by_origin["unpaid"], view.incurred.truth["unpaid"], atol=1e-3)
    # Policies written evenly: in March, 1/32 of this year's is earned, and 23/32 of last year's.
    by_time = exact(view.triangle(), earned=True).by_origin
    close(by_time["earned"].tail(3), [1, 23 / 32, 1 / 32])


@pytest.mark.parametrize("as_of", CLOSES[1:4])
def test_the_claims_so_far_are_paid_sooner_than_the_whole_year(as_of):
    view = replace(MARCH, as_of=as_of, keys=())
    flows = cf.cash_flows(exact(view.triangle(), earned=True), level="origin", discount=0.1)
    found = flows.filter(pl.col("origin").dt.year() == 2024)["present_value"].sum()

    def present_value(view):
        paid = [view.amounts("paid", as_of + 3 * step)["amount"][-1] for step in range(24)]
        flows = (later - earlier for earlier, later in pairwise(paid))
        return sum(flow * 1.1 ** -((step + 0.5) / 4) for step, flow in enumerate(flows))

    true = present_value(view.incurred)
    in_proportion = present_value(view) * (as_of % 12 + 1) / 12
    # The shift by the mean date leaves out the narrower spread of the dates.
    assert abs(found / true - 1) < 0.003
    assert abs(found - true) < abs(in_proportion - true) / 3


@pytest.mark.parametrize("view", [MARCH, replace(MARCH, form="runs", keys=(), scale=1000)], ids=str)
def test_five_closes_show_what_was_earned_and_nothing_else(view, tmp_path):
    before = replace(view, as_of=CLOSES[0])
    review = decided(before, before.triangle(), earned=True)
    review = review.expect(loss_ratio=LOSS_RATIO, reason="Plan")
    review = review.select(add=1e6 / view.scale, origins=[2022], reason="A dispute")
    for as_of in CLOSES[1:]:
        now, previous = replace(view, as_of=as_of), saved(review.sign_off("CA"), tmp_path / "last")
        review = cf.review(now.triangle(), previous=previous, earned=True)
        moved, truth = review.movement, now.incurred.truth
        adds_up(moved)
        close(moved["closing"].sum(), truth["unpaid"].sum() + 1e6 / view.scale, rtol=1e-9)
        close(moved.select(*UNEXPLAINED, "ageing").to_numpy(), 0, atol=1e-3)
        earned = truth["ultimate"].sum() - before.incurred.truth["ultimate"].sum()
        step = "new_origins" if as_of % 12 == 2 else "earning"
        close(moved[step].sum(), earned, rtol=1e-9)
        assert review.progress["stands"].all() and set(review.progress["status"]) == {"open"}
        before = now


def test_a_storm_in_january_stays_incurred():
    view = replace(MARCH, keys=())
    review = exact(view.triangle(), earned=True, loss_ratio=LOSS_RATIO)
    whole, unpaid = view.truth["ultimate"][-1], view.incurred.truth["unpaid"][-1]
    for stormy in (
        review.select(add=5e6, origins=[2024], reason="Storm"),
        review.select(ultimate={2024: whole + 5e6}, reason="Storm"),
    ):
        close(stormy.by_origin["unpaid"][-1], unpaid + 5e6, rtol=1e-9)


RATES = [{"motor": 1, "liability": rate} for rate in (0.0062, 0.0058)]


def in_yen(view, rate=0.0062):
    """Return the view's triangle with the liability line in another currency."""
    rows = view.triangle().cumulative().to_frame().join(view.premium, on=["line", "origin"])
    own = pl.when(pl.col("line") == "liability").then(1 / rate).otherwise(1.0)
    return cf.Triangle.from_frame(
        rows.with_columns(pl.col("paid", "reported", "premium") * own),
        origin="origin", valuation="valuation", values=["paid", "reported"], by="line",
        exposure="premium", cumulative=True,
    )  # fmt: skip


@pytest.mark.parametrize("earned", [None, True])
def test_totals_are_at_the_closing_rates(earned, tmp_path):
    june = replace(MARCH, as_of=month(2024, 6))
    options = {"currency": "line", "earned": earned}
    first = exact(in_yen(MARCH), rates=RATES[0], **options)
    second = cf.review(in_yen(june), rates=RATES[1], previous=first, **options)
    then, now = ((view.incurred if earned else view).truth for view in (MARCH, june))
    change = pl.when(pl.col("line") == "liability").then(58 / 62).otherwise(1.0)
    closing = now.select(pl.col("unpaid") * change).to_series()
    for review in (second, saved(second, tmp_path / "june.review")):
        moved = review.movement
        adds_up(moved)
        close(moved["opening"], then["unpaid"], atol=1e-3)
        close(
            moved["exchange"], then.select(pl.col("unpaid") * (change - 1)).to_series(), atol=1e-3
        )
        close(moved.select(UNEXPLAINED).to_numpy(), 0, atol=1e-3)
        close(review.reserve.by_origin["reserve"], closing, atol=1e-3)
        for total in (review.total["unpaid"], review.total_by()["unpaid"], moved["closing"]):
            close(total.sum(), closing.sum(), rtol=1e-9)


def test_attritional_and_large_claims_add_up_to_the_gross_reserve(tmp_path):
    def reviews(view, previous=None):
        claims = view.history()
        parts = {"attritional": claims.capped(RETENTION), "large": claims.excess(RETENTION)}
        triangles = {
            n: part.triangle(step="quarter", exposure=view.premium) for n, part in parts.items()
        }
        if previous is None:
            return cf.combine({n: exact(part, earned=True) for n, part in triangles.items()})
        return cf.combine(
            {
                n: cf.review(part, earned=True, previous=previous.parts[n])
                for n, part in triangles.items()
            }
        )

    june = replace(MARCH, as_of=month(2024, 6))
    whole, truth = reviews(june, saved(reviews(MARCH), tmp_path / "march")), june.incurred.truth
    totals = whole.total_by(["line", "origin"])
    close(totals["unpaid"], truth["unpaid"], atol=1e-3)
    close(totals["loss_ratio"], LOSS_RATIO, rtol=1e-9)
    close(cf.cash_flows(whole.reserve.sum())["cash_flow"].sum(), truth["unpaid"].sum(), rtol=1e-9)
    adds_up(whole.movement)
    close(whole.movement.select(UNEXPLAINED).to_numpy(), 0, atol=1e-3)


def test_ibnr_is_allocated_to_the_regions_that_it_belongs_to():
    fine = replace(MARCH, keys=("line", "region"))
    shares = exact(MARCH.triangle(), earned=True).allocate(fine.premium, on="premium")
    truth = fine.incurred.truth.with_columns(ibnr=pl.col("ultimate") - pl.col("reported"))
    # The regions of a line have their large claims in other proportions, which report later.
    close(shares["ibnr"], truth["ibnr"], rtol=0.1, atol=0.01)
    close(shares["ibnr"].sum(), truth["ibnr"].sum(), atol=0.1)


def test_quarterly_origins_take_yearly_premium_and_total_by_year():
    view = replace(MARCH, grain="quarter", as_of=month(2024, 9))
    yearly = replace(view, grain="year")
    triangle = view.history().triangle(
        grain="quarter", exposure=yearly.premium.with_columns(pl.col("origin").dt.year())
    )
    ratios = dict.fromkeys(world.VOLUME, LOSS_RATIO)
    review = cf.review(triangle, loss_ratio=ratios | {2024: 0.1})
    review = review.select(weights={"paid_bornhuetter_ferguson": 1}, reason="Young")
    totals = review.expect(loss_ratio={2024: LOSS_RATIO}, reason="Plan").total_by(["line", "year"])
    assert totals["year"].to_list() == yearly.truth["origin"].dt.year().to_list()
    close(totals["unpaid"], yearly.incurred.truth["unpaid"], atol=1e-3)
