"""From one review to the next."""

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet
from tests.reviewing import AUTO, FIRE, LADDER, book, cell, cells, column, decided

pytestmark = quiet
STEPS = ["new_origins", "experience", "assumptions", "selection", "restated", "scope"]


def checked(earlier, later):
    """Return the movement, which must lead exactly from the one's unpaid to the other's."""
    table = later.movement
    close(
        table.select(
            pl.col("opening") - pl.col("paid_in_period") + pl.sum_horizontal(STEPS)
        ).to_series(),
        table["closing"],
        atol=1e-6,
    )
    assert table.select(STEPS).null_count().sum_horizontal().item() == 0
    close(table["opening"].sum(), earlier.total["unpaid"].sum())
    close(table["closing"].sum(), later.total["unpaid"].sum())
    return table


@pytest.fixture(scope="module")
def ladder():
    return cf.review(book()).select(weights=LADDER, reason="Stable")


def test_experience_and_assumptions_by_hand(ladder):
    table = checked(ladder, cf.review(book(2024), previous=ladder))
    f1, f2, f3 = 4500 / 2200, 3810 / 3000, 2500 / 2250
    close(column(table, "opening"), [0, 125, 450, 1225, 0])
    close(column(table, "paid_in_period"), [0, 150, 360, 800, 720])
    close(column(table, "experience"), [0, 25, 60 * 1.1, 100 * 1.375, 0], atol=1e-9)
    close(
        column(table, "assumptions"),
        [0, 0, 1560 * (f3 - 1.1), 1500 * (f2 * f3 - 1.375), 0],
        atol=1e-9,
    )
    close(column(table, "new_origins"), [0, 0, 0, 0, 720 * f1 * f2 * f3])
    assert not table.select("selection", "restated", "scope").to_numpy().any()


def test_changed_weights_and_factors_stay_apart(ladder):
    later = cf.review(book(2024), previous=ladder)
    before = later.movement
    later = later.develop("paid", {24: 1.5}, where=AUTO, reason="x")
    later = later.select(ultimate=1800, where=AUTO, origins=2022, reason="x")
    table = checked(ladder, later)
    assert table["experience"].equals(before["experience"])
    close(cell(table, "assumptions", "auto", 2023), 1500 * (1.5 * 2500 / 2250 - 1.375))
    close(column(table, "selection"), [0, 0, 1800 - 1560 * 2500 / 2250, 0, 0])


def test_a_lapsed_ultimate_is_a_change_of_selection():
    later = cf.review(book(2024), previous=decided())
    table = checked(decided(), later)
    close(
        cell(table, "selection", "fire", 2023),
        cell(later.by_origin, "ultimate", "fire", 2023) - 320,
    )
    assert cell(table, "experience", "fire", 2023) == cell(table, "assumptions", "fire", 2023) == 0
    close(cf.roll_forward(decided().reserve, later.reserve)["experience"], table["experience"])


def test_restated_history_is_shown_apart(ladder):
    is_restated = (pl.col("line") == "auto") & (pl.col("year") == 2023)
    frame = cells().with_columns(paid=pl.col("paid") * pl.when(is_restated).then(1.2).otherwise(1))
    later = cf.review(book(2024, frame), previous=ladder)
    table = checked(ladder, later)
    assert "history of 2023 has been restated" in column(later.attention, "message").item()
    close(column(table, "restated"), [0, 0, 0, 140 * 1.75, 0], atol=1e-9)
    close(cell(table, "paid_in_period", "auto", 2023), 960)
    close(cell(table, "experience", "auto", 2023), 120 * 1.375)
    assert table["note"].drop_nulls().to_list() == ["Its history was restated."]

    again = cf.review(book(2023, frame), previous=decided(), selections=decided().selections)
    close(
        checked(decided(), again).select("experience", "assumptions", "selection").to_numpy(),
        0,
        atol=1e-9,
    )


def test_segments_that_come_or_go(ladder):
    renamed = cells().with_columns(pl.col("line").replace("fire", "marine"))
    later = cf.review(book(2024, renamed), previous=ladder)
    table = checked(ladder, later)
    close(column(table, "scope", "fire"), -column(ladder.by_origin, "unpaid", "fire"))
    paid = np.array([0, 8, 18, 85, 125])
    close(column(table, "paid_in_period", "marine"), paid)
    close(column(table, "scope", "marine"), column(later.by_origin, "unpaid", "marine") + paid)
    assert not table.filter(pl.col("line") != "auto").select(STEPS[:-1]).to_numpy().any()
    assert table.filter(**FIRE)["note"].str.contains("left").all()


def test_a_quarter_later():
    quarters = cf.datasets.annual_by_quarter()
    earlier = cf.review(quarters.as_of("2005Q4").regrain(step="year"))
    earlier = earlier.select(weights=LADDER, min_age=24, reason="x").develop(
        "paid", {24: 2}, reason="By year"
    )
    later = cf.review(quarters.regrain(step="year"), previous=earlier)
    table, compared = checked(earlier, later), earlier.actual_vs_expected(later.triangle)
    close(table["paid_in_period"][:-1], compared["actual_paid"])
    expected = cf.actual_vs_expected(earlier.methods["paid_chain_ladder"], later.triangle)[
        "expected"
    ]
    close(compared["expected_paid"][:-1], expected[:-1], atol=1e-9)
    assert compared["expected_reported"][-1] > 0
    assert later.factor_choices["previous"].count() > 10


def test_actual_against_expected_by_hand(ladder):
    table = ladder.actual_vs_expected(book(2024))
    close(column(table, "expected_paid"), [0, 125, 300, 700])
    close(column(table, "paid_difference"), [0, 25, 60, 100])
    close(cell(table, "expected_reported", "auto", 2023), 350)
    close(column(table, "actual_reported"), [0, 100, 200, 400])


def test_a_real_book_adds_up():
    book = cf.datasets.schedule_p().filter(pl.col("line") == "products_liability")
    weights = {"paid_cape_cod": 0.3, "reported_chain_ladder": 0.7}
    earlier = cf.review(book.as_of(1996), pool="line").select(
        weights=weights, min_age=36, reason="x"
    )
    table = checked(earlier, cf.review(book, pool="line", previous=earlier))
    assert (table["restated"] == 0).all()


def test_reviews_that_do_not_follow_each_other(ladder):
    with pytest.raises(cf.ClaimframeError, match="Give the earlier one first"):
        cf.review(book(2022), previous=ladder)
    with pytest.raises(cf.ClaimframeError, match="keys differ"):
        cf.review(book(2024).sum(), previous=ladder)


def test_a_forgotten_assumption_is_a_warning():
    before = cf.review(book(), tail=1.05, pool=[], development=cf.Development())
    with pytest.warns(cf.ClaimframeWarning, match="previous review was given a tail.*Give tail="):
        cf.review(book(2024), previous=before, pool=[])
    cf.review(book(2024), previous=before, pool=[], tail=1.02, strict=True)


def test_restated_premium_is_shown_apart():
    earlier = cf.review(book(), loss_ratio=0.8).select(
        weights={"paid_bornhuetter_ferguson": 1}, reason="x"
    )
    raised = book(2024, cells().with_columns(pl.col("premium") * 1.1))
    table = checked(earlier, cf.review(raised, loss_ratio=0.8, previous=earlier))
    close(table["restated"], 0.1 * table["opening"], atol=1e-9)


def test_a_lost_reported_amount_leaves_the_payments_as_experience():
    earlier = cf.review(book()).select(weights={"reported_chain_ladder": 1}, reason="x")
    is_lost = (pl.col("line") == "auto") & (pl.col("year") == 2023)
    later = book(2024, cells().with_columns(reported=pl.when(~is_lost).then("reported")))
    surprise = cell(earlier.actual_vs_expected(later), "paid_difference", "auto", 2023)
    close(cell(cf.review(later, previous=earlier).movement, "experience", "auto", 2023), surprise)
