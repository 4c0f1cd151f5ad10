"""Lists of losses that cover less time, or more, than their exposure."""

from datetime import date

import polars as pl
import pytest

import claimframe as cf


def test_a_part_year_alone_warns_that_its_exposure_may_be_a_whole_years():
    rows = {"day": [date(2024, month, 15) for month in range(1, 7)], "loss": [1.0] * 6}
    period = date(2024, 1, 1), date(2024, 6, 30)
    losses = cf.LossTable.from_frame(rows, amount="loss", date="day", period=period)
    with pytest.warns(cf.ClaimframeWarning, match="part_year_unclear.* 50% of the year"):
        cf.fit_frequency(losses, cf.Poisson, exposure={2024: 100})


DAYS = pl.date_range(date(2020, 1, 1), date(2024, 12, 31), eager=True)
DAILY, DAY = pl.DataFrame({"day": DAYS, "loss": range(1, len(DAYS) + 1)}), pl.col("day")


def frequency(rows):
    losses = cf.LossTable.from_frame(rows, amount="loss", date="day", period=(DAYS[0], DAYS[-1]))
    return cf.fit_frequency(losses, cf.Poisson, exposure=dict.fromkeys(range(2020, 2025), 1))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (DAILY.filter(DAY.dt.year() != 2022), "period_missing.* 1 January 2022 to 31 December"),
        (DAILY.filter(DAY.lt(date(2024, 5, 1))), "data_ends_early.* from 1 May 2024"),
        (pl.concat([DAILY, DAILY.filter(DAY.dt.year() == 2022).reverse()]), "period_repeated"),
    ],
)
def test_a_busy_list_with_months_missing_or_doubled_warns(rows, message):
    with pytest.warns(cf.ClaimframeWarning, match=message):
        frequency(rows)


@pytest.mark.parametrize("kept", [DAY.dt.month() > 3, DAY.lt(date(2024, 11, 20))])
def test_a_season_without_losses_and_claims_yet_to_be_reported_are_quiet(kept):
    assert frequency(DAILY.filter(kept)).notes.is_empty()
