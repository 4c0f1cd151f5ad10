from datetime import date

import polars as pl
import pytest

import claimframe as cf
from tests.building import close

ROWS = {"x": [30, 30, 30], "year": [2020, 2023, 2023], "line": ["old", "old", "new"]}
PERIODS = {"old": (2020, 2023), "new": (2023, 2023), "quiet": (2022, 2023)}


def losses(period=PERIODS):
    return cf.LossTable.from_frame(ROWS, amount="x", date="year", by="line", period=period)


def test_each_segment_counts_its_own_years(tmp_path):
    assert losses().counts()["line"].to_list() == ["new", *["old"] * 4, "quiet", "quiet"]
    close(
        cf.burning_cost(losses(), cf.ExcessOfLoss(retention=10)).total["expected_loss"], [20, 10, 0]
    )
    assert cf.fit_frequency(losses(), "poisson")["old"].distribution.mean() == 0.5
    assert losses(losses().periods).periods.equals(losses().periods)
    losses().save(tmp_path / "losses.parquet")
    assert cf.load(tmp_path / "losses.parquet") == losses()
    assert losses().filter(pl.col("line") == "new").periods["start"][0] == date(2023, 1, 1)


def test_premium_outside_a_segments_period_is_left_out():
    premium = {
        "line": ["old"] * 4 + ["new"] * 4,
        "year": [2020, 2021, 2022, 2023] * 2,
        "premium": [100] * 8,
    }
    some = losses().filter(pl.col("line") != "quiet")
    close(
        cf.burning_cost(some, cf.ExcessOfLoss(retention=10), premium=premium).total["rate"],
        [0.2, 0.1],
    )


def test_segments_are_counted_together_only_over_a_common_period():
    with pytest.raises(cf.ClaimframeError, match="common period"):
        losses().regroup().counts()
    assert losses().during(2023, 2023).regroup().counts()["count"].to_list() == [2]


@pytest.mark.parametrize(
    ("period", "message"),
    [
        (PERIODS | {"new": (2020, 2022)}, "outside its segment's period in 1 row"),
        ({"old": (2020, 2023)}, "lacks 1 segment, such as line='new'"),
        (PERIODS | {"new": (2023, 2022)}, "ends before it starts"),
        ({"old": 2020}, r"\(start, end\)"),
    ],
)
def test_bad_periods(period, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        losses(period)


def test_years_in_place_of_dates_leave_no_empty_half_year():
    rows = {"x": [5.0] * 900, "year": [2021, 2022, 2023] * 300}
    losses = cf.LossTable.from_frame(rows, amount="x", date="year")
    assert cf.fit_frequency(losses, cf.Poisson).notes.is_empty()
