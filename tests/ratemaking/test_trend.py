from datetime import date

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from claimframe.ratemaking._trend import fit_trend

TIME = np.arange(24) / 4
SEASON = np.tile([1.2, 1.0, 0.9, 0.95], 6)
QUARTERS = [f"{2018 + n // 4}Q{n % 4 + 1}" for n in range(24)]
RANDOM = np.random.default_rng(4)
CLAIMS = RANDOM.integers(50, 500, 24).astype(float)
NOISY = 900 * 1.06**TIME * RANDOM.lognormal(0, 0.5 / CLAIMS**0.5)


def least_squares(values, weights, seasons, last=24):
    levels = np.eye(4)[np.arange(24) % 4] if seasons else np.ones((24, 1))
    root = np.sqrt(weights)[-last:]
    design = np.column_stack([TIME, levels])[-last:] * root[:, None]
    fitted, squares, rank, _ = np.linalg.lstsq(design, np.log(values)[-last:] * root, rcond=None)
    variance = squares[0] / (last - rank) * np.linalg.inv(design.T @ design)[0, 0]
    return np.exp(fitted[0]) - 1, np.exp(fitted[0]) * variance**0.5


@pytest.mark.parametrize("seasons", [False, True])
@pytest.mark.parametrize("weight", [None, "claims"])
def test_agrees_with_least_squares_in_each_window(seasons, weight):
    values = NOISY * SEASON if seasons else NOISY
    data = pl.DataFrame({"quarter": QUARTERS, "severity": values, "claims": CLAIMS})
    fit = fit_trend(data.reverse(), weight=weight).row(0, named=True)
    assert fit["seasonal"] is seasons
    for suffix, last in {"": 24, "_2y": 8, "_3y": 12, "_5y": 20}.items():
        expected = least_squares(values, CLAIMS if weight else np.ones(24), seasons, last)
        assert (fit[f"trend{suffix}"], fit[f"std_error{suffix}"]) == pytest.approx(expected)


def test_r_squared_is_the_squared_correlation():
    fit = fit_trend({"quarter": QUARTERS, "severity": NOISY})
    assert fit["r_squared"].item() == pytest.approx(np.corrcoef(TIME, np.log(NOISY))[0, 1] ** 2)


def test_seasons_can_be_forced_either_way():
    data = {"quarter": QUARTERS, "severity": 1.06**TIME * SEASON}
    assert fit_trend(data)["trend"].item() == pytest.approx(0.06)
    assert fit_trend(data, seasons=False)["trend"].item() < 0.055
    plain = fit_trend({"quarter": QUARTERS, "severity": NOISY}, seasons=True)
    assert plain["trend"].item() == pytest.approx(least_squares(NOISY, np.ones(24), True)[0])


def test_seasons_are_found_in_one_of_a_hundred_segments_that_have_none():
    noise = np.random.default_rng(1).lognormal(0, 0.05, 24 * 4000)
    data = {"line": np.repeat(np.arange(4000), 24), "quarter": QUARTERS * 4000, "severity": noise}
    assert 21 <= fit_trend(data, by="line")["seasonal"].sum() <= 59  # three standard errors


def test_dates_count_as_the_periods_that_they_open_or_close():
    starts = pl.date_range(date(2018, 1, 1), date(2023, 10, 1), "1q", eager=True)
    for days in (starts, starts.dt.offset_by("2mo").dt.month_end()):
        fit = fit_trend({"quarter": days, "severity": 1.06**TIME})
        assert fit["trend"].item() == pytest.approx(0.06, abs=1e-12)
        assert not fit["seasonal"].item()
    weeks = pl.date_range(date(2020, 1, 6), date(2021, 1, 6), "1w", eager=True)
    fit = fit_trend({"quarter": weeks, "severity": 1.06 ** (np.arange(len(weeks)) * 7 / 365.25)})
    assert fit["trend"].item() == pytest.approx(0.06)


def test_a_segment_is_the_same_alone_and_windows_end_at_its_own_last_period():
    long = pl.DataFrame({"line": "a", "quarter": QUARTERS, "severity": NOISY * SEASON})
    short = pl.DataFrame({"line": "b", "quarter": QUARTERS[:12], "severity": NOISY[:12]})
    both = fit_trend(pl.concat([long, short]), by="line")
    assert both.equals(pl.concat([fit_trend(part, by="line") for part in (long, short)]))
    assert both["trend_3y"][1] == both["trend"][1]
    assert both["trend_5y"][1] is None


def test_a_period_without_a_value_is_left_out_with_a_note():
    fit = fit_trend({"quarter": [2019, 2020, 2021, 2022], "severity": [100, None, 121, 133.1]})
    assert (fit["trend"].item(), fit["points"].item()) == (pytest.approx(0.1), 3)
    assert "left out" in fit["note"].item()


@pytest.mark.parametrize(
    ("values", "code"), [([1, 0, 2], "trend_not_positive"), ([1, None, None], "trend_too_few")]
)
def test_what_cannot_be_fitted_is_null_and_warns(values, code):
    data = {"quarter": [2019, 2020, 2021], "severity": values}
    with pytest.warns(cf.ClaimframeWarning, match=code):
        assert fit_trend(data)["trend"].item() is None
    with pytest.raises(cf.ClaimframeError, match=code):
        fit_trend(data, strict=True)


def test_bad_input_is_refused():
    with pytest.raises(cf.ClaimframeError, match="A period is repeated in 2 rows"):
        fit_trend({"quarter": [2019, 2019, 2020], "severity": [1, 2, 3]})
    with pytest.raises(cf.ClaimframeError, match="weight is negative"):
        fit_trend({"quarter": [2019, 2020], "severity": [1, 2], "n": [1, -1]}, weight="n")


def test_numbered_periods_are_not_taken_for_years():
    with pytest.raises(cf.ClaimframeError, match="does not say how long"):
        fit_trend({"quarter": range(1, 25), "severity": NOISY})
    fit = fit_trend({"year": [1, 2, 3], "severity": [100, 110, 121]}, date="year")
    assert fit["trend"].item() == pytest.approx(0.1)


@pytest.mark.parametrize("offset", [0, 0.125])
def test_years_may_have_fractions(offset):
    fit = fit_trend({"quarter": 2018 + TIME + offset, "severity": 1.06**TIME * SEASON})
    assert (fit["trend"].item(), fit["seasonal"].item()) == (pytest.approx(0.06), True)
