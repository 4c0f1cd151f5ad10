"""The small sums of reading: offsets, multiples, centuries, and what counts as a total."""

from datetime import date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import claimframe as cf
from claimframe.io._table import open_table
from claimframe.io.parsing._dates import read_dates
from claimframe.io.parsing._scan import Scan
from claimframe.io.parsing._sums import adds_up, subtotals_among
from tests.building import quiet


def days(times, zone):
    source = cf.Source({"at": times, "loss": range(1, len(times) + 1)}, timezone=zone)
    rows = cf.LossTable.from_frame(source, amount="loss", date="at").to_frame().sort("loss")
    return [day.date() if isinstance(day, datetime) else day for day in rows["at"]]


@quiet
def test_times_with_offsets_fall_on_the_day_that_python_gives():
    start, zone = datetime(2023, 12, 31, 0, 10), "Europe/Berlin"
    offsets = [timezone(timedelta(minutes=minutes)) for minutes in (345, -210, 0, 765)]
    times = [
        (start + timedelta(minutes=20 * n)).replace(tzinfo=z) for z in offsets for n in range(72)
    ]
    expected = [time.astimezone(ZoneInfo(zone)).date() for time in times]
    assert days([time.isoformat() for time in times], zone) == expected


@quiet
@pytest.mark.parametrize(("midnights", "day"), [(4, date(2023, 12, 31)), (5, date(2024, 1, 1))])
def test_times_without_a_zone_move_only_if_half_are_its_midnights(midnights, day):
    times = ["2023-12-31 23:00"] * midnights + ["2023-12-30 09:41"] * (10 - midnights)
    assert days(times, "Europe/Berlin")[0] == day


def test_arrows_offset_is_added():
    times = pa.array([datetime(2023, 12, 31, 20)], pa.timestamp("us", "+05:30"))
    assert open_table(pa.table({"at": times})).loaded()[1].item() == datetime(2024, 1, 1, 1, 30)


def test_the_century_of_two_digits():
    found = read_dates(["31/12/69", "01/01/70", "01/01/40"], day_first=True, what="")
    assert [day.year for day in found.values()] == [2069, 1970, 2040]


def test_percentages_and_multiples():
    cases = {"12.5%": 0.125, "(2.5%)": -0.025, "3k": 3e3, "3 Tsd": 3e3, "4 CR": -4, "4 DR": 4}
    cases |= {f"1.5 {word}": 1.5e6 for word in ("Mio", "mn", "mln", "million")}
    cases |= {"1.5bn": 1.5e9, "1.5 Mrd": 1.5e9}
    table, rows = open_table({"x": list(cases)}).loaded()
    assert table.amounts(rows, "x").to_list() == list(cases.values())


def test_a_total_may_miss_by_rounding_and_no_more():
    parts = np.array([20.0, 20, 30, 30])
    assert [adds_up(total, parts) for total in (100, 100.4, 101)] == [True, True, False]
    assert [adds_up(total, parts * 100) for total in (10_002, 10_003)] == [True, False]


def test_subtotals_and_their_total():
    numbers = np.array([100.0, 200, 300, 400, 500, 900, 1200, 70])
    assert subtotals_among(numbers, [2, 5, 6, 7]) == [2, 5, 6]


def test_a_rows_number_in_its_file_counts_the_skipped_rows():
    scan = Scan(pl.LazyFrame(), cf.Source({}), first_row=3, skipped=[1, 2, 4])
    assert [scan.file_row(index) for index in range(4)] == [3, 6, 8, 9]
