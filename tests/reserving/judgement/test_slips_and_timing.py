"""What a review does past the last age, and with decisions that are likely mistakes."""

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet, triangle


def settling(as_of=2024):
    """Every claim is known at once, and a fifth of what is unpaid is paid each year."""
    rows = [
        (origin, year, 1000 * (1 - 0.8 ** (year - origin + 1)), 1000.0)
        for origin in range(2019, as_of + 1)
        for year in range(origin, as_of + 1)
    ]
    cells = pl.DataFrame(rows, ["origin", "year", "paid", "reported"], orient="row")
    return cf.Triangle.from_frame(
        cells, origin="origin", valuation="year", values=["paid", "reported"], cumulative=True
    )


@pytest.mark.parametrize("method", ["best_estimate", "reported_chain_ladder"])
def test_case_reserves_at_the_last_age_are_paid_at_the_pace_so_far(method, tmp_path):
    review = cf.review(settling()).select(weights={method: 1}, reason="Why")
    review.save(tmp_path / "a.review")
    unpaid = sum(1000 * 0.8**age for age in range(1, 7))
    for own in (review, cf.load(tmp_path / "a.review")):
        flows = cf.cash_flows(own.reserve)["cash_flow"]
        # The run-off ends at 1% of the tail, which brings the rest forward by as much.
        close(flows[:8], unpaid * 0.2 * 0.8 ** np.arange(8), rtol=0.011)
        close(flows.sum(), unpaid)
        table = own.actual_vs_expected(settling(2025))
        close(table["expected_paid"], table["actual_paid"], rtol=0.011)


@quiet
def test_a_reported_selection_expects_next_years_payments_of_a_real_book():
    book = cf.datasets.schedule_p()
    review = cf.review(book.as_of(1996), pool="line")
    review = review.select(weights={"reported_chain_ladder": 1}, reason="Why")
    table = review.actual_vs_expected(book)
    assert abs(table["expected_paid"].sum() / table["actual_paid"].sum() - 1) < 0.06


@quiet
def test_an_old_factor_is_noted_until_it_is_itself_replaced():
    review = cf.review(settling(2023)).develop("paid", {12: 1.7, "tail": 1.4}, reason="Old")
    later = cf.review(settling(), previous=review).develop("paid", {"tail": 1.3}, reason="New")
    assert "carried_factors" in later.notes["code"]
    assert later.factor_choices["reason"][:6].to_list() == ["Old", None, None, None, None, "New"]
    for choice in ({12: 1.8}, cf.Development(last=3)):
        replaced = later.develop("paid", choice, reason="Newer")
        assert not {"carried_factors", "carried_tail"} & set(replaced.notes["code"])
        assert replaced.log["note"][0] == "Later decisions have replaced it."
    assert "replaced" not in later.log["note"][0]


def test_a_curve_that_replaces_the_late_factors():
    triangle, tail = cf.datasets.taylor_ashe(), cf.Tail(curve="exponential", from_age=84)
    total = cf.review(triangle, tail=tail).total
    ladder = cf.chain_ladder(triangle, development=cf.Development(tail=tail))
    best = cf.best_estimate(triangle, tail=cf.Tail(curve="exponential"))
    close(total["paid_chain_ladder"], ladder.total["ultimate"])
    close(total["best_estimate"], best.total["ultimate"])


def test_a_mistyped_factor():
    review = cf.review(settling()).select(weights={"paid_chain_ladder": 1}, reason="Why")
    with pytest.warns(cf.ClaimframeWarning, match=r"override_out_of_scale \(1\)"):
        review.develop("paid", {12: 180}, reason="For 1.80")


def test_reported_amounts_that_are_taken_as_paid():
    incurred = cf.Triangle.from_frame(
        settling().to_frame(), origin="origin", age="age", values="reported", cumulative=True
    )
    with pytest.warns(cf.ClaimframeWarning, match="not_paid.*leaves out the case reserves"):
        cf.review(incurred)
    cf.review(settling(), reported=None, strict=True)


@quiet
def test_closes_within_the_year_say_what_is_rough():
    quarters = cf.datasets.annual_by_quarter()

    def second_quarter(step):
        first, second = (quarters.as_of(at).regrain(step=step) for at in ("2005Q1", "2005Q2"))
        return cf.review(second, previous=cf.review(first))

    yearly, quarterly = second_quarter("year"), second_quarter("quarter")
    assert yearly.movement["note"].count() == 1 and "rough" in yearly.movement["note"][-1]
    assert quarterly.movement["note"].count() == 0
    is_running = quarterly.by_origin["note"].str.contains("has not ended").fill_null(False)
    assert quarterly.by_origin.filter(is_running)["origin"].dt.year().to_list() == [2005]


@pytest.mark.parametrize("ultimate", [1_000_000, 1.0])
def test_an_ultimate_in_another_unit(ultimate):
    with pytest.warns(cf.ClaimframeWarning, match="override_out_of_scale"):
        review = cf.review(settling()).select(ultimate=ultimate, origins=[2024], reason="Why")
    assert "out of scale" in review.attention["message"][0]


def test_an_ultimate_below_the_reported_amount_is_noted():
    review = cf.review(settling(), strict=True).select(ultimate=900, origins=[2024], reason="Why")
    assert review.notes.filter(code="selected_below_reported")["origin"].dt.year().item() == 2024


@quiet
def test_an_override_follows_factors_that_overshoot_a_little():
    """Recoveries take a tenth of the payments back."""
    recovered = triangle([100, 210, 200], [100, 210], [100])
    review = cf.review(recovered).select(weights={"paid_chain_ladder": 1}, reason="Why")
    review = review.select(ultimate=300, origins=2022, reason="Why")
    flows = cf.cash_flows(review.reserve, level="origin").filter(pl.col("origin").dt.year() == 2022)
    close(flows["cash_flow"][:2], [220, -20])


@quiet
def test_a_blend_of_two_tails_is_paid_as_they_are():
    tails = {"curve": cf.Tail.exponential(), "factor": 1.05}
    raa = cf.datasets.raa()
    fits = {n: cf.chain_ladder(raa, development=cf.Development(tail=t)) for n, t in tails.items()}
    flows = [cf.cash_flows(fit)["cash_flow"][:12] for fit in fits.values()]
    blend = cf.blend_reserves(fits, weights=[0.9, 0.1])
    close(cf.cash_flows(blend)["cash_flow"][:12], 0.9 * flows[0] + 0.1 * flows[1], rtol=1e-9)
