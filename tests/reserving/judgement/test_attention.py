"""A review's diagnostics, and the segments that it puts first."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from claimframe.reserving.judgement.review._attention import _Book
from claimframe.reserving.judgement.review._diagnostics import _scored
from tests.building import build, close, quiet
from tests.building import cells as rows_of_cells
from tests.reviewing import book, cells

pytestmark = quiet


def review_of(claims=20_000, **switches):
    history = cf.ClaimHistory.from_frame(
        cf.datasets.claim_history(claims, **switches),
        claim="claim",
        date="loss_date",
        valuation="booked",
        paid="paid",
        case="case",
        by="line",
        cumulative=False,
    )
    return cf.review(history.triangle())


def test_the_ratios_are_those_that_the_data_allows():
    table = cf.review(book()).diagnostics
    assert table.columns[4:] == [
        "paid_to_reported",
        "case_run_off",
        "paid_loss_ratio",
        "reported_loss_ratio",
        "note",
    ]
    close(table.row(0)[4:8], [0.5, None, 0.2, 0.4])
    close(table["case_run_off"][1], (400 + 200) / 400)
    counted = book().with_values(reported_count=pl.lit(50.0), closed_count=pl.lit(40.0))
    first = cf.review(counted).diagnostics.row(0, named=True)
    names = ["average_case", "closure_rate", "paid_severity", "reported_severity"]
    close([first[name] for name in names], [40, 0.8, 10, 16])


def test_a_steady_book_has_no_shift():
    assert review_of(lines=2, inflation=0.05).shifts.is_empty()


def test_stronger_case_reserves_are_pointed_out():
    review = review_of(case_adequacy={2024: 0.5})
    shifts = review.shifts
    assert set(shifts["valuation"]) == {date(2024, 12, 31)}
    assert shifts["measure"].to_list() == ["average_case", "case_run_off", "paid_to_reported"]
    close(shifts["change"][::2], 0.5, atol=0.15)  # the sampling error of some 1,500 open claims
    noted = review.diagnostics.drop_nulls("note")
    assert (noted.height, set(noted["valuation"])) == (10, {date(2024, 12, 31)})
    assert "Case reserving has shifted: at 2024-12-31" in review.attention["message"].item()


def test_faster_settlement_is_pointed_out():
    shifts = review_of(settlement_speed={2024: 0.6}).shifts.filter(measure="closure_rate")
    assert shifts["valuation"].to_list() == [date(2024, 12, 31)]
    assert shifts["change"].item() > 0.2


@pytest.mark.parametrize(
    ("paid", "reported", "sentence"),
    [
        (1, 3, "The methods disagree: unpaid runs from"),
        (
            2.5,
            2.5,
            "340 was paid since 2022-12-31, where the chain ladder expected 79.6",
        ),
        (1, 0.5, "The data is odd: paid is above reported in 2022."),
    ],
)
def test_a_troubled_segment_comes_first(paid, reported, sentence):
    is_hit = (pl.col("line") == "fire") & (pl.col("year") == 2022) & (pl.col("at") == 2023)
    frame = cells().with_columns(
        paid=pl.col("paid") * pl.when(is_hit).then(paid).otherwise(1),
        reported=pl.col("reported") * pl.when(is_hit).then(reported).otherwise(1),
    )
    first = cf.review(book(frame=frame)).attention.row(0, named=True)
    assert first["line"] == "fire"
    assert sentence in first["message"]


@pytest.mark.parametrize(("paid", "is_far"), [(2240, False), (2260, True)])
def test_a_quarter_off_the_expected_payments_is_far(paid, is_far):
    """The chain ladder expected payments of 1,000 in the last year."""
    frame = rows_of_cells([[500, 1000, 1000], [1000, paid], [100]])
    review = cf.review(build(frame)).select(weights={"paid_chain_ladder": 1}, reason="x")
    assert review.progress["stands"].item() is not is_far


def test_a_shift_puts_that_share_of_the_case_reserves_at_stake():
    review = review_of(case_adequacy={2024: 0.5})
    book = review.total_by().row(0, named=True)
    largest = review.shifts["change"].max()
    state, shared = review._state, review._shared
    stake = _Book(state).shifts(shared.diagnosis)[0].at_stake
    close(stake, book["case"] * largest / (1 + largest))


def test_a_tiny_segment_is_left_out():
    is_fire = pl.col("line") == "fire"
    odd = cells().with_columns(
        reported=pl.col("reported") * pl.when(is_fire).then(0.5).otherwise(1)
    )
    tiny = odd.with_columns(
        pl.col("paid", "reported", "premium") * pl.when(is_fire).then(1e-4).otherwise(1)
    )
    assert "fire" in cf.review(book(frame=odd)).attention["line"]
    assert "fire" not in cf.review(book(frame=tiny)).attention["line"]


def test_a_change_is_scored_as_a_prediction_from_the_earlier_ones():
    earlier, latest = [0.1, -0.1, 0.05, 0.0], 0.4
    with np.errstate(all="ignore"):
        _, scores = _scored(np.array([*earlier, latest])[:, None])
    error = np.std(earlier, ddof=1) * np.sqrt(1 + 1 / 4)
    close(scores[-1], stats.norm.isf(stats.t.sf((latest - np.mean(earlier)) / error, 3)), rtol=1e-9)


def test_a_large_cell_is_named():
    rows = [[1000 * (1 - 0.5**age) for age in range(1, 9 - origin)] for origin in range(8)]
    rows[0][-1] += 5000
    first = cf.review(build(rows_of_cells(rows))).attention.row(0, named=True)
    assert first["concern"] == "large_claim" and first["at_stake"] > 4000
    assert "For 2020: " in first["message"]
