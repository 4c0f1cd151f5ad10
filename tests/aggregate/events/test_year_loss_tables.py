import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close

ROWS = {"year": [1, 1, 4, 7, 7, 7], "loss": [30, 50, 20, 10, 10, 100]}
TOTALS = [80, 0, 0, 20, 0, 0, 120, 0, 0, 0]


def test_absent_years_had_no_loss():
    events = cf.EventTable.from_years(ROWS, years=10)
    close(events.summary().row(0), [0.6, 22, np.std(TOTALS) / 10**0.5, np.std(TOTALS)])
    table = events.exceedance([2, 4, 5, 10])
    assert table["aggregate"].to_list() == [0, 20, 20, 80]
    assert table["occurrence"].to_list() == [0, 20, 20, 50]
    close(table["aggregate_tvar"], [44, (120 + 80 + 20 / 2) / 2.5, 100, 120])
    close(table["occurrence_tvar"][2], 75)


def test_the_total_is_the_years_themselves():
    total = cf.compound(cf.EventTable.from_years(ROWS, years=10), None)
    close([total.mean(), total.std(), total.stop_loss(50)], [22, np.std(TOTALS), 10])
    assert (total.quantile(0.9), total.cdf(0)) == (80, pytest.approx(0.7))
    assert total.quantile_error(0.8) > 0
    close((total + total).cdf(20), 0.7**2 + 2 * 0.7 * 0.1)


def test_a_period_beyond_the_years_is_null():
    events = cf.EventTable.from_years(ROWS, years=10)
    with pytest.warns(cf.ClaimframeWarning, match="longer than the number of simulated years"):
        table = events.exceedance([10, 11])
    assert table["aggregate"].to_list() == [80, None]
    assert table["note"].is_null().to_list() == [True, False]
    with pytest.raises(cf.ClaimframeError):
        events.exceedance([11], strict=True)


def test_standard_errors_are_the_spread_between_tables():
    random = np.random.default_rng(1)
    table = np.arange(150).repeat(2000)
    rows = {
        "table": table,
        "year": random.integers(1, 2001, len(table)),
        "loss": random.gamma(0.7, 10, len(table)),
    }
    found = cf.EventTable.from_years(rows, years=2000, by="table").exceedance([20])
    for name in ("occurrence", "aggregate", "occurrence_tvar", "aggregate_tvar"):
        # Each table has exactly 2,000 events, and a deviation from 150 has an error of 6%.
        close(found[f"{name}_error"].mean(), found[name].std(), rtol=0.2)


@pytest.mark.parametrize("names", [[7, 7, 7, 8], ["a", "a", "a", "b"]])
def test_segments_share_an_event_within_a_year(names):
    rows = {"year": [1, 1, 2, 2], "event": names, "region": list("nsnn"), "loss": [30, 40, 5, 6]}
    events = cf.EventTable.from_years(rows, years=4, event="event", by="region")
    assert events.sum().to_frame()["amount"].to_list() == [70, 5, 6]
    assert events.exceedance([4])["occurrence_tvar"].to_list() == [30, 40]
    assert events.sum().exceedance([4])["occurrence_tvar"][0] == 70


def test_a_day_orders_events_and_parts_two_occurrences_of_one():
    rows = {"year": [1, 1], "event": [7, 7], "day": [200, 15], "loss": [30, 40]}
    with pytest.warns(cf.ClaimframeWarning, match="differ in 'day'"):
        assert cf.EventTable.from_years(rows, years=1, event="event").to_frame()[
            "amount"
        ].to_list() == [70]
    ordered = cf.EventTable.from_years(rows, years=1, event="event", day="day")
    assert ordered.to_frame()["amount"].to_list() == [40, 30]


@pytest.mark.parametrize("years", [[0, 9], [1, 10], [2001, 2010], ["1", "10"], [1.0, 10.0]])
def test_ways_to_number_the_years(years):
    events = cf.EventTable.from_years({"year": years, "loss": [10, 30]}, years=10)
    assert events.summary()["average_annual_loss"][0] == 4
    assert events.to_frame()["year"].to_list() == [int(year) for year in years]


@pytest.mark.parametrize(
    ("years", "losses", "message"),
    [
        ([5, 11], [1, 1], "outside the 10 years from 1"),
        ([0, 10], [1, 1], "outside the 10 years from 0"),
        ([2001, 2011], [1, 1], "outside the 10 years from 2001"),
        ([1, -1], [1, 1], "outside the 10 years"),
        ([1.0, 2.5], [1, 1], "not a whole number"),
        ([1, None], [1, 1], "not a whole number"),
        ([1, 2], [1, -1], "'loss' is null or negative"),
    ],
)
def test_a_faulty_row_is_named(years, losses, message):
    with pytest.raises(cf.ClaimframeError, match=f"{message}.* in 1 row .*row 2 "):
        cf.EventTable.from_years({"year": years, "loss": losses}, years=10)


def test_a_long_file_is_read_in_blocks_to_the_same_table(tmp_path, monkeypatch):
    monkeypatch.setattr("claimframe.aggregate.events._reading._LONG_TABLE", 10)
    random, path = np.random.default_rng(1), tmp_path / "years.parquet"
    rows = pl.DataFrame({"year": random.integers(1, 51, 500), "loss": random.gamma(2, 9, 500)})
    rows = rows.cast({"year": pl.Int16, "loss": pl.Float32})
    rows.write_parquet(path, row_group_size=64)
    read, given = (cf.EventTable.from_years(data, years=50).to_frame() for data in (path, rows))
    assert read.equals(given)
    rows[300, "loss"] = None
    rows.write_parquet(path, row_group_size=64)
    with pytest.raises(cf.ClaimframeError, match=r"null or negative in 1 row .* row 301"):
        cf.EventTable.from_years(path, years=50)


def test_weights_give_the_number_of_years():
    even = cf.EventTable.from_years(ROWS | {"chance": [0.1] * 6}, weight="chance")
    assert even.summary().equals(cf.EventTable.from_years(ROWS, years=10).summary())
    chances = {"chance": [0.2, 0.2, 0.05, 0.01, 0.01, 0.01]}
    uneven = cf.EventTable.from_years(ROWS | chances, weight="chance")
    close(uneven.summary()["average_annual_loss"], [16 + 1 + 1.2])
    close(cf.compound(uneven).cdf(0), 0.74)
    with pytest.raises(cf.ClaimframeError, match="Give years="):
        cf.EventTable.from_years(ROWS)
