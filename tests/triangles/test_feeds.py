"""Feeds that are short or doubled, read both as a history and as transactions."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import claimframe as cf
from claimframe.triangles.long import _from_transactions

ROWS = cf.datasets.claim_history(6000, years=5, lines=2, seed=1)
BOOKED, MONTH = pl.col("booked"), pl.col("booked").dt.strftime("%Y-%m")
MARINE = pl.col("line") == "marine"
ROLES = {"valuation": "booked", "by": "line"}


def history(rows, as_of=2024, **options):
    roles = ROLES | {"claim": "claim", "date": "loss_date", "paid": "paid", "case": "case"}
    return cf.ClaimHistory.from_frame(rows, **roles, as_of=as_of, **options)


def transactions(rows, as_of=2024, **options):
    roles = ROLES | {"origin": "loss_date", "values": "paid"}
    return cf.Triangle.from_transactions(rows, **roles, as_of=as_of, **options)


def twice(*conditions):
    return pl.concat([ROWS, ROWS.filter(*conditions).reverse()])


FAULTS = {
    "two_months_to_come": (ROWS.filter(MONTH < "2024-11"), "data_ends_early.* 1 November 2024"),
    "three_weeks_to_come": (ROWS.filter(date(2024, 12, 8) > BOOKED), "stops on 7 December 2024"),
    "no_quarter": (
        ROWS.filter(~MONTH.is_in(["2023-07", "2023-08", "2023-09"])),
        "period_missing.* from 1 July 2023 to 30 September 2023",
    ),
    "a_thin_month": (
        ROWS.filter((MONTH != "2024-05") | (pl.col("claim") % 20 == 0)),
        r"period_missing.* only \d+ rows from 1 May 2024",
    ),
    "no_month_in_a_line": (ROWS.filter(~MARINE | (MONTH != "2024-02")), "period_missing.*marine"),
    "a_line_stops": (ROWS.filter(~MARINE | (MONTH < "2024-10")), "segment_stops.*marine"),
    "a_month_twice": (twice(MONTH == "2024-12"), "period_repeated.* 1 December 2024"),
    "a_lines_month_twice": (twice(MARINE, MONTH == "2022-03"), "period_repeated.*marine"),
    "a_late_start": (ROWS.filter(MONTH >= "2022"), "records_start_late.* 1 January 2022"),
    "one_year_late": (ROWS.filter(MONTH >= "2021"), "records_start_late.*records_from="),
    "a_line_starts_late": (ROWS.filter(~MARINE | (MONTH >= "2022")), "records_start_late.*marine"),
}


@pytest.mark.parametrize("read", [history, transactions])
@pytest.mark.parametrize(("rows", "message"), FAULTS.values(), ids=FAULTS)
def test_a_faulty_feed_warns_and_fails_the_check(rows, message, read):
    with pytest.warns(cf.ClaimframeWarning, match=message):
        found = read(rows)
    assert not cf.check(found).passed


@pytest.mark.parametrize(
    "fault", ["two_months_to_come", "no_quarter", "a_line_stops", "a_month_twice"]
)
def test_the_cells_of_a_large_table_give_the_reason_to_count_it(fault, monkeypatch):
    monkeypatch.setattr(_from_transactions, "_ROWS_ALWAYS_COUNTED", 0)
    with pytest.warns(cf.ClaimframeWarning, match=FAULTS[fault][1]):
        transactions(FAULTS[fault][0])


SOUND = {
    "whole": (ROWS, {}),
    "small": (ROWS.filter(pl.col("claim") % 150 == 0), {}),
    "seasonal": (ROWS.filter(BOOKED.dt.month() > 3), {}),
    "booked_by_quarter": (
        ROWS.with_columns(BOOKED.dt.truncate("1q").dt.offset_by("2mo").dt.month_end()),
        {},
    ),
    "closed_for_christmas": (ROWS.filter(date(2024, 12, 20) > BOOKED), {}),
    "in_run_off": (cf.datasets.claim_history(6000, years=2, lines=4, as_of=2031), {"as_of": 2031}),
    "with_a_new_line": (ROWS.filter(~MARINE | (pl.col("loss_date") > date(2022, 8, 1))), {}),
    "cut_before_the_gap": (FAULTS["no_quarter"][0], {"as_of": "2023-06"}),
    "late_and_stated": (FAULTS["a_late_start"][0], {"records_from": 2022}),
    "after_a_storm": (
        pl.concat(
            [
                ROWS,
                ROWS.filter(MONTH == "2024-03").with_columns(
                    pl.col("claim") + 9000, pl.col("paid") + 1
                ),
            ]
        ),
        {},
    ),
}


@pytest.mark.parametrize("read", [history, transactions])
@pytest.mark.parametrize(("rows", "options"), SOUND.values(), ids=SOUND)
def test_a_sound_feed_is_quiet(rows, options, read):
    assert "warning" not in read(rows, **options).notes["severity"]


def test_a_line_that_is_missing_from_the_last_loss_run_warns():
    def run(year):
        claims = ROWS.filter(BOOKED.dt.year() <= year).group_by("claim", "line", "loss_date")
        return claims.agg(pl.col("paid", "case").sum()).with_columns(booked=date(year, 12, 31))

    runs = pl.concat(map(run, range(2020, 2025)))
    with pytest.warns(cf.ClaimframeWarning, match="segment_stops"):
        found = history(runs.filter(~MARINE | (MONTH < "2024")), cumulative=True)
    assert "marine" in found.notes.filter(code="segment_stops")["message"][0]
    with pytest.warns(cf.ClaimframeWarning, match="data_ends_early"):
        history(runs.filter(MONTH < "2024"), cumulative=True)


def test_a_late_table_of_increments_warns_and_names_its_option():
    cells = transactions(ROWS).to_frame().filter(pl.col("valuation").dt.year() > 2022)
    roles = {"origin": "origin", "age": "age", "values": "paid", "by": "line", "cumulative": False}
    with pytest.warns(cf.ClaimframeWarning, match="records_start_late.*gaps='unknown'"):
        cf.Triangle.from_frame(cells, **roles)
    assert cf.Triangle.from_frame(cells, **roles, gaps="unknown").to_frame()["paid"].has_nulls()


def payments(counts):
    """Return so many rows for each line, year of loss and year of payment."""
    rows = [
        (line, date(loss, 6, 1), date(year, 12, 31), 100.0 + n)
        for (line, loss, year), count in counts.items()
        for n in range(count)
    ]
    return pl.DataFrame(rows, ["line", "loss_date", "booked", "paid"], orient="row")


def test_a_line_that_dies_away_quickly_may_reach_nothing():
    rows = payments({("a", 2021, 2021): 600, ("a", 2021, 2022): 120, ("a", 2021, 2023): 24})
    other = payments({("b", year, year): 30 for year in range(2021, 2025)})
    assert "segment_stops" not in transactions(pl.concat([rows, other])).notes["code"]


def test_one_of_many_small_segments_may_start_slowly():
    cells = [(loss, year) for loss in range(2020, 2025) for year in range(loss, 2025)]
    counts = {(line, *cell): 1 for line in range(30) for cell in cells if line or cell[1] > 2021}
    assert "records_start_late" not in transactions(payments(counts)).notes["code"]


def test_a_history_whose_losses_stop_within_the_year_has_a_note():
    cut_short = ROWS.filter(pl.col("loss_date") < date(2024, 7, 1))
    assert "no losses after 30 June 2024" in history(cut_short, strict=True).notes["message"].item()
    assert history(cut_short, year_end=6).notes.is_empty()  # a treaty that has ended


def test_the_triangle_of_claims_that_were_chosen_by_their_status_says_so():
    rows = cf.datasets.claim_history(4000, years=6, seed=2)
    is_open = pl.col("case").sum().over("claim") > 0.5
    count = rows.filter(~is_open)["claim"].n_unique()
    with pytest.warns(cf.ClaimframeWarning, match=f"All {count:,} claims are closed"):
        history(rows.filter(~is_open)).triangle()
    assert "claims_of_one_status" in history(rows.filter(is_open)).triangle().notes["code"]
    assert history(rows).triangle().notes.is_empty()
    settled = cf.datasets.claim_history(4000, years=6, seed=2, as_of=2070)
    assert "claims_of_one_status" not in history(settled, as_of=2034).triangle().notes["code"]


@pytest.mark.parametrize(
    ("name", "kind", "is_noted"),
    [
        ("GWP", None, True),
        ("written_premium", "underwriting", False),
        ("EarnedPremium", "underwriting", True),
        ("unearned", "underwriting", False),
        ("premium", "accident", False),
    ],
)
def test_premium_of_another_kind_of_period_is_noted(name, kind, is_noted):
    premium = pl.DataFrame({"origin": range(2020, 2025), name: 3e7})
    rows = ROWS.filter(MARINE)
    found = transactions(rows, exposure=premium, origin_kind=kind, strict=True)
    of_history = history(rows, origin_kind=kind or "accident").triangle(exposure=premium)
    for triangle in (found, of_history):
        assert ("exposure_of_other_periods" in triangle.notes["code"]) == is_noted


@pytest.mark.parametrize("as_of", [None, "2024Q1", "2024-03-31"])
@pytest.mark.parametrize("times", [1, 1 / 3])
def test_sums_by_month_of_loss_give_the_cells_and_the_seasons(as_of, times):
    rows = ROWS.with_columns(pl.col("paid") * times)
    past = rows.filter(date(2024, 4, 1) > BOOKED)
    found = transactions(rows if as_of else past, as_of, step="quarter")
    assert found.to_frame()["paid"].to_list() == pytest.approx(
        transactions(past, "2024Q1", grain="quarter").regrain(grain="year").to_frame()["paid"]
    )
    month = pl.col("loss_date").dt.month_start()
    expected = past.group_by("line", origin=month).agg(pl.sum("paid")).sort("line", "origin")
    by_month = transactions(past, "2024Q1", grain="month").regrain(grain="year")
    for seasons in (found._contents.seasons, by_month._contents.seasons):
        assert_frame_equal(
            seasons.filter(pl.col("paid") != 0), expected.filter(pl.col("paid") != 0)
        )


def test_a_quarter_in_which_the_cover_ended_is_not_in_another_unit():
    rows = ROWS.filter(pl.col("loss_date") < date(2023, 7, 3))
    premium = ROWS.select("line", origin=pl.col("loss_date").dt.year(), premium=2e7).unique()
    assert (
        "period_out_of_scale"
        not in transactions(rows, grain="quarter", exposure=premium).notes["code"]
    )


def test_claims_that_lose_their_key_in_the_last_file_warn():
    is_blank = (MONTH > "2024-09") & (pl.col("claim") % 3 == 0)
    rows = ROWS.with_columns(line=pl.when(~is_blank).then("line"))
    count = ROWS.filter(is_blank, (MONTH <= "2024-09").any().over("claim"))["claim"].n_unique()
    with pytest.warns(cf.ClaimframeWarning, match="blank_keys"):
        notes = history(rows).notes
    assert f"blank key in {count} claims" in notes.filter(code="blank_keys")["message"].item()


def test_the_uneven_first_months_of_a_book_do_not_hide_a_later_fall():
    sizes = [9, 12, 14, 6, 30, 90, *[200] * 27, 110, 105, 112]
    days = [date(2022 + month // 12, month % 12 + 1, 28) for month in range(36)]
    rows = [
        ("a", day, day, 1.0 + n) for day, size in zip(days, sizes, strict=True) for n in range(size)
    ]
    rows = pl.DataFrame(rows, ["line", "loss_date", "booked", "paid"], orient="row")
    with pytest.warns(cf.ClaimframeWarning, match="only 327 rows from 1 October 2024"):
        transactions(rows)
