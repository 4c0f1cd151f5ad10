import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes

RANDOM = np.random.default_rng(1)
YEARS = pl.DataFrame(
    {
        "year": np.sort(RANDOM.integers(1, 101, 150)),
        "event": np.arange(150),
        "loss": RANDOM.lognormal(3, 1, 150),
    }
)
RATED = YEARS.select("event", "loss", rate=1 / pl.col("loss") / 100)
LAYER = cf.ExcessOfLoss(limit=100, retention=30, reinstatements=[1.0], per="event", premium=9)


def read(rows, **options):
    if "rate" in rows.columns:
        return cf.EventTable.from_frame(rows, **options)
    return cf.EventTable.from_years(rows, **{"years": 100} | options)


def stacked(rows, name, values, scales=(1, 0.9, 1.9)):
    parts = zip(values, scales, strict=False)
    return pl.concat(
        rows.with_columns(pl.col("loss") * scale, **{name: pl.lit(value)}) for value, scale in parts
    )


@pytest.mark.parametrize("rows", [YEARS, RATED])
@pytest.mark.parametrize(
    ("change", "options", "code"),
    [
        (lambda rows: pl.concat([rows, rows]).drop("event"), {}, "rows_repeated"),
        (lambda rows: stacked(rows, "area", ["North", "north"]), {"by": "area"}, "keys_alike"),
        (lambda rows: stacked(rows, "area", ["a", "b", "c"]), {"by": "area"}, "total_segment"),
        (lambda rows: stacked(rows, "SampleType", [1, 2]).drop("event"), {}, "several_estimates"),
        (lambda rows: stacked(rows, "area", ["a", "b"]), {}, "events_not_named"),
    ],
)
def test_both_kinds_of_table_are_checked(rows, change, options, code):
    with pytest.warns(cf.ClaimframeWarning, match=code):
        assert code in codes(read(change(rows), **options))


def test_a_long_table_is_found_doubled():
    half = pl.DataFrame({"year": np.arange(600_000) % 100 + 1, "loss": np.arange(600_000) + 0.5})
    with pytest.warns(cf.ClaimframeWarning, match="comes twice"):
        read(pl.concat([half, half]))


def test_a_total_row_is_found():
    rows = {"rate": [0.1, 0.05, 0.02, 0.17], "loss": [1010.5, 2020.25, 4040.0, 7070.75]}
    with pytest.warns(cf.ClaimframeWarning, match="total_kept"):
        read(pl.DataFrame(rows))


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        (stacked(YEARS, "month", [2, 11]), "event_repeats"),
        (pl.concat([YEARS, YEARS.sort("loss").tail(3)]), "event_repeats"),
        (stacked(YEARS, "Model", ["one", "other"]), "several_estimates"),
        (YEARS.with_columns(PeriodWeight=0.001), "weights_unused"),
        (YEARS.with_columns(w=pl.col("year") / YEARS["year"].unique().sum()), "weights_unused"),
        (YEARS.filter(pl.col("year") <= 55), "years_without_losses"),
        (YEARS.filter(~pl.col("year").is_between(30, 70)), "years_without_losses"),
    ],
)
def test_a_year_loss_table_that_means_something_else(rows, code):
    with pytest.warns(cf.ClaimframeWarning, match=code):
        read(rows, event="event")


def test_return_periods_in_place_of_rates():
    with pytest.warns(cf.ClaimframeWarning, match="from 10 to 250 times a year"):
        read(pl.DataFrame({"rate": [10, 50, 250], "loss": [5, 40, 90]}))
    read(pl.DataFrame({"rate": [250, 50, 10], "loss": [5, 40, 90]}))


def test_estimates_kept_apart_warn_only_when_added():
    events = read(stacked(YEARS, "SampleType", [1, 2]), event="event", by="SampleType")
    close(cf.compound(events[1]).mean(), YEARS["loss"].sum() / 100)
    with pytest.warns(cf.ClaimframeWarning, match="2 times too high"):
        cf.compound(events)


def test_sound_tables_are_quiet_and_name_their_unused_numbers(tmp_path):
    rows = stacked(YEARS, "region", ["a", "b"]).with_columns(
        PeriodWeight=0.01, month=pl.col("event") % 12, ChanceOfLoss=0.5
    )
    rows.write_csv(tmp_path / "years.csv")
    for data in (rows, tmp_path / "years.csv"):
        events = cf.EventTable.from_years(data, years=100, event="event")
        assert codes(events) == {"columns_unused", "rows_added_up"}
        assert "not used: 'PeriodWeight', 'month' and 'ChanceOfLoss'." in repr(events)
        close(events.summary()["average_annual_loss"], [1.9 * YEARS["loss"].sum() / 100])
    assert not codes(read(YEARS, event="event"))


def test_weights_by_hand():
    rows = {
        "year": [1, 2, 3, 4, 5],
        "w": [0.5, 0.3, 0.15, 0.04, 0.01],
        "loss": [2, 10, 40, 200, 900],
    }
    events = cf.EventTable.from_years(rows, years=5, weight="w")
    close(events.summary()["average_annual_loss"], [27])
    close(events.summary()["std_error"], events.summary()["std"] * np.hypot.reduce(rows["w"]))
    assert events.exceedance([10, 50, 99.9])["aggregate"].to_list() == [40, 200, 200]
    assert events.to_frame()["weight"].to_list() == pytest.approx(rows["w"])
    relative = cf.EventTable.from_years(rows | {"w": [50, 30, 15, 4, 1]}, years=5, weight="w")
    close(relative.summary()["average_annual_loss"], [27])


def test_a_weight_is_as_so_many_copies_of_the_year():
    copies = np.arange(100) % 3 + 1  # and one more year in the copies, which has no loss
    listed = YEARS.with_columns(copies=copies[YEARS["year"] - 1])
    count = int(copies.sum()) + 1
    weighted = read(
        listed.with_columns(w=pl.col("copies") / count), years=101, event="event", weight="w"
    )
    repeated = listed.with_columns(copy=pl.int_ranges("copies")).explode("copy")
    repeated = repeated.select("event", "loss", year=pl.struct("year", "copy").rank("dense"))
    with pytest.warns(cf.ClaimframeWarning, match="years_without_losses"):
        plain = read(repeated, years=count, event="event")

    def figures(events):
        table = cf.compare_programmes(events, {"layer": LAYER}, return_periods=[20], confidence=0.9)
        return [
            *events.summary().select("rate", "average_annual_loss", "std").row(0),
            *events.exceedance([7, 30]).select("occurrence", "aggregate_tvar").row(1),
            *cf.cede_events(events, LAYER).summary()["average_annual_loss"],
            *cf.model_price(events, layer=LAYER).total.select("expected_loss", "std").row(0),
            *table.select("expected_premium", "expected_cost", "capital", "net_result_20").row(1),
            cf.compound(cf.retained_losses(events, LAYER)).mean(),
        ]

    close(figures(weighted), figures(plain), rtol=1e-10)


@pytest.mark.parametrize(
    ("weights", "message"), [([0.1, 0.2, 0.1], "several weights"), ([2, 2, 3], "add up to 5")]
)
def test_weights_that_cannot_be_used(weights, message):
    rows = {"year": [1, 1, 2], "w": weights, "loss": [1, 2, 3]}
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.EventTable.from_years(rows, years=5, weight="w")
