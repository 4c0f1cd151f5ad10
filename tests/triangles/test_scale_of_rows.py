"""Faults of a feed that show in one month's rows, in the latest totals or in one origin."""

from dataclasses import replace
from datetime import date

import polars as pl
import pytest

import claimframe as cf
from claimframe.triangles.checks import _diagonals, _scale
from claimframe.triangles.long import _from_transactions
from tests.triangles.test_feeds import history, transactions
from tests.triangles.test_still_cells import CELLS, ON

ROWS = cf.datasets.claim_history(12_000, years=5, lines=2, seed=3)
ROLES = {"origin": "loss_date", "valuation": "booked", "by": "line", "grain": "quarter"}
IS_LAST = pl.col("booked") >= date(2024, 10, 1)
IS_MIDDLE = pl.col("booked").is_between(date(2023, 4, 1), date(2023, 6, 30))
IS_MOTOR = pl.col("line") == ROWS["line"].max()


def scaled(rows, where, times):
    return rows.with_columns(pl.col("^(paid|case)$") * pl.when(where).then(times).otherwise(1))


def of_cells(cells, **options):
    roles = {"origin": "year", "valuation": "on", "values": "paid", "by": "line"}
    return cf.Triangle.from_frame(cells, **roles, cumulative=False, **options)


@pytest.mark.parametrize("times", [100, 0.001, -1, 0])
@pytest.mark.parametrize(
    ("where", "said"),
    [
        (IS_LAST, "data has .* 1 October 2024"),
        (IS_MIDDLE, "data has .* 1 April 2023"),
        (IS_LAST & IS_MOTOR, "line='marine' has .* 1 October 2024"),
    ],
)
@pytest.mark.parametrize("reader", [transactions, history])
def test_a_quarter_in_another_unit_or_sign_warns_on_any_step(where, said, times, reader):
    with pytest.warns(cf.ClaimframeWarning, match=f"period_out_of_scale.*{said}"):
        reader(scaled(ROWS, where, times))


@pytest.mark.parametrize("times", [100, 0.001, -1])
def test_so_it_does_in_a_table_that_is_too_large_to_be_counted_without_a_reason(times, monkeypatch):
    monkeypatch.setattr(_from_transactions, "_ROWS_ALWAYS_COUNTED", 0)
    monkeypatch.setattr(_from_transactions, "_has_odd_step", lambda *_: False)
    with pytest.warns(cf.ClaimframeWarning, match="period_out_of_scale.* 1 October 2024"):
        transactions(scaled(ROWS, IS_LAST, times))


@pytest.mark.parametrize("times", [2, 0.5])
def test_a_steady_feed_shows_a_smaller_shift_in_its_amounts(times):
    with pytest.warns(cf.ClaimframeWarning, match="typical amount.* 1 October 2024"):
        transactions(scaled(ROWS, IS_LAST, times))
    transactions(scaled(ROWS, IS_LAST, 1.2), strict=True)


CASE = pl.col("case")


@pytest.mark.parametrize(
    ("reader", "column", "wrong", "said"),
    [
        (history, "case", CASE.abs(), "0 falls in a case reserve"),
        (history, "case", CASE.cum_sum().over("claim").round(2).clip(0), "0 falls in a case"),
        (transactions, "paid", CASE, r"\d+ amounts above 0"),
    ],
)
def test_a_last_file_with_another_kind_of_column_warns(reader, column, wrong, said):
    rows = ROWS.with_columns(pl.when(IS_LAST).then(wrong).otherwise(column).alias(column))
    with pytest.warns(cf.ClaimframeWarning, match=f"has {said}.* 1 October 2024"):
        reader(rows)


def test_a_last_file_without_new_claims_warns_but_a_book_that_stops_does_not():
    with pytest.warns(cf.ClaimframeWarning, match="has 0 new claims.* 1 October 2024"):
        history(ROWS.filter(~IS_LAST.all().over("claim")))
    history(ROWS.filter(pl.col("loss_date") < date(2024, 7, 1)), strict=True)


def test_a_batch_of_small_fees_and_one_huge_claim_are_no_change_of_unit():
    fees = ROWS.filter(IS_LAST).with_columns(paid=pl.col("claim") % 7 + 1.0, case=0.0)
    fees = pl.concat([fees.with_columns(pl.col("paid") + cents) for cents in (0.1, 0.2, 0.3)])
    transactions(pl.concat([ROWS, fees]), strict=True)
    one = pl.col("claim") == ROWS.filter(IS_LAST, pl.col("paid") > 0)["claim"][0]
    transactions(scaled(ROWS, IS_LAST & one, 1000), strict=True)


def test_a_line_that_is_renamed_is_not_said_to_come_twice():
    renamed = pl.when(IS_LAST & IS_MOTOR).then(pl.lit("auto")).otherwise("line")
    with pytest.warns(cf.ClaimframeWarning, match="segment_stops"):
        assert "period_repeated" not in history(ROWS.with_columns(line=renamed)).notes["code"]


TOTALS = CELLS.with_columns(pl.col("paid").cum_sum().over("line", "year"))
YEAR = pl.col("year")


def of_totals(cells, **options):
    roles = {"origin": "year", "valuation": "on", "values": "paid", "by": "line"}
    return cf.Triangle.from_frame(cells, **roles, cumulative=True, **options)


@pytest.mark.parametrize(
    ("latest", "moved"),
    [
        (pl.col("paid") + 0.8 * (1000 - pl.col("paid")), "2,492"),  # the reported amounts
        (pl.col("paid") * 1.15, "1,604"),  # another currency
        (pl.col("paid") * 0.7, "-628"),  # net of a quota share
    ],
)
def test_latest_totals_of_another_kind_warn(latest, moved):
    # The origins 2017 to 2023 stand at 4,960 in all, of 7,000, after paying 860.
    cells = TOTALS.with_columns(paid=pl.when(ON == 2024).then(latest).otherwise("paid"))
    with pytest.warns(cf.ClaimframeWarning, match=f"moves by {moved} .* about 860 "):
        of_totals(cells)


@pytest.mark.parametrize("times", [1.15, 0.7])
def test_reported_totals_may_be_revised_all_at_once_but_not_with_the_paid_ones(times):
    cells = scaled(TOTALS, ON == 2024, times).with_columns(incurred=pl.col("paid"))
    roles = {"origin": "year", "valuation": "on", "by": "line", "cumulative": True}
    cf.Triangle.from_frame(cells, **roles, values="incurred", strict=True)
    with pytest.warns(cf.ClaimframeWarning, match="period_out_of_scale"):
        cf.Triangle.from_frame(cells, **roles, values=["paid", "incurred"])


def test_a_book_that_doubles_every_year_has_no_odd_latest_totals():
    of_totals(TOTALS.with_columns(pl.col("paid") * 2.0 ** (YEAR - 2015)), strict=True)


@pytest.mark.parametrize(
    ("where", "times", "said"),
    [
        (YEAR == 2024, 1000, "2024.* stands at 100,000.* about 100 "),
        ((YEAR == 2022) & (ON == 2024), 100, "2022.* stands at 50,000.* about 500 "),
        ((YEAR == 2022) & (ON == 2024), 0, "2022.* stands at 0.* about 500 "),
    ],
)
def test_one_origin_beyond_all_proportion_warns(where, times, said):
    with pytest.warns(cf.ClaimframeWarning, match=f"period_out_of_scale.*For {said}"):
        of_totals(scaled(TOTALS, where, times))


def test_the_exposure_says_whether_an_origin_is_in_proportion():
    large, small = (scaled(TOTALS, YEAR == 2024, times) for times in (1000, 0.001))
    premium = pl.when(YEAR == 2024).then(2e6).otherwise(2e3)
    of_totals(large.with_columns(premium=premium), exposure="premium", strict=True)
    of_totals(small, strict=True)
    with pytest.warns(cf.ClaimframeWarning, match="stands at 0.1"):
        of_totals(small.with_columns(premium=2e3), exposure="premium")
    empty = scaled(TOTALS, YEAR == 2024, 0).with_columns(premium=2e3)
    with pytest.warns(cf.ClaimframeWarning, match="2024.* stands at 0. "):
        of_totals(empty, exposure="premium")
    of_totals(scaled(empty, YEAR == 2019, 0.3), exposure="premium", strict=True)  # a thin book


@pytest.mark.parametrize("reader", [of_cells, of_totals])
@pytest.mark.parametrize(
    ("lost", "said"),
    [
        (YEAR == 2024, "The data.* 200 of"),
        ((YEAR == 2024) & (pl.col("line") == "motor"), "motor.* 100 of"),
    ],
)
def test_a_table_without_its_newest_origin_has_a_note(lost, said, reader):
    cells = (CELLS if reader is of_cells else TOTALS).filter(~lost)
    notes = reader(cells, strict=True).notes.filter(code="latest_origin_missing")
    assert notes["message"].str.contains(said).to_list() == [True, True]
    premium = CELLS.select("line", "year", premium=2000.0).unique()
    with pytest.warns(cf.ClaimframeWarning, match="exposure_unused|immature_at_zero|stands at 0"):
        cf.chain_ladder(reader(cells, exposure=premium))


def test_a_book_in_run_off_lacks_no_origin():
    assert of_totals(TOTALS.filter(YEAR < 2023)).notes.is_empty()
    assert of_totals(scaled(TOTALS, YEAR == 2023, 0.5).filter(YEAR < 2024)).notes.is_empty()


@pytest.mark.parametrize("start", [2017, 2019, 2022])
def test_an_extract_that_was_cumulated_from_a_late_start_warns(start):
    late = CELLS.filter(start <= ON).with_columns(pl.col("paid").cum_sum().over("line", "year"))
    with pytest.warns(cf.ClaimframeWarning, match=f"records_start_late.* 31 December {start}"):
        of_totals(late)
    of_totals(TOTALS.filter(start <= ON), strict=True)  # whole totals, without the early runs


def test_schedule_p_is_quiet_company_by_company():
    book = cf.datasets.schedule_p()
    for start in range(0, len(book.segments), 50):
        some = book.filter(
            pl.struct(book.by).is_in(book.segments.slice(start, 50).to_struct().implode())
        )
        paid = replace(some._contents, values={"paid": some._contents.values["paid"]})
        for contents in (paid, some._contents):
            assert not _scale.out_of_scale(contents) + _diagonals.gaps_in_cells(contents)
