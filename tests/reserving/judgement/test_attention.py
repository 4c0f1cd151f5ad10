"""A review's diagnostics, and the segments that it puts first."""

from datetime import date

import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet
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
            "340 was paid since 2022-12-31, where the chain ladder expected 79.63",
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
