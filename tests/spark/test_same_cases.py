"""The same cases through Spark and through Polars give the same cells and the same notes."""

import re
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import claimframe as cf
from tests.building import codes, quiet

pytestmark = [pytest.mark.xdist_group("spark"), pytest.mark.slow, quiet]
ROWS = cf.datasets.claim_history(120, years=4, lines=2, seed=3).drop("status", "case")
DATES = pl.col("loss_date", "booked")
FIRST = pl.int_range(pl.len()) == 0
SYDNEY = "Australia/Sydney"


def in_utc(zone, hours=0):
    local = DATES.cast(pl.Datetime) + timedelta(hours=hours)
    return local.dt.replace_time_zone(zone).dt.convert_time_zone("UTC")


# New Year's morning in Sydney is 20:17 UTC on 31 December.
NEW_YEAR = ROWS.with_columns(loss_date=pl.col("loss_date").dt.truncate("1y"))
MORNINGS = NEW_YEAR.with_columns(in_utc(SYDNEY, 7 + 17 / 60))
MIDNIGHTS = NEW_YEAR.with_columns(in_utc("Europe/Berlin").dt.replace_time_zone(None))
PAID = pl.col("paid").round(2).cast(pl.String)
BUSY = cf.datasets.claim_history(1500, years=3, lines=2, seed=3).drop("status", "case")
IN_MAY = pl.col("booked").dt.truncate("1mo") == date(2024, 5, 1)
CASES = {
    "timestamps": (MORNINGS, {"timezone": SYDNEY}, {}, None),
    "text times": (
        MORNINGS.with_columns(
            pl.col("loss_date").dt.strftime("%FT%TZ"),
            pl.col("booked").dt.convert_time_zone("America/St_Johns").dt.strftime("%F %T%:z"),
        ),
        {"timezone": SYDNEY},
        {},
        None,
    ),
    "milliseconds": (MORNINGS.with_columns(DATES.dt.epoch("ms")), {"timezone": SYDNEY}, {}, None),
    "midnights, named": (MIDNIGHTS, {"timezone": "Europe/Berlin"}, {}, None),
    "midnights": (MIDNIGHTS, {}, {}, "shifted_midnights"),
    "german text": (
        ROWS.with_columns(DATES.dt.strftime("%d/%m/%Y"), PAID.str.replace(r"\.", ",") + " €"),
        {},
        {},
        "decimal_comma",
    ),
    "twin keys": (
        ROWS.with_columns(
            line=pl.when(pl.col("claim") == 5).then(pl.lit("A")).otherwise(pl.lit("a"))
        ),
        {},
        {},
        "keys_alike",
    ),
    "loaded twice": (
        pl.concat([ROWS.with_columns(loaded_at=day) for day in (1, 2)]),
        {},
        {},
        "rows_repeated",
    ),
    "partly twice": (pl.concat([ROWS, ROWS.head(40)]), {}, {}, "rows_repeated"),
    "a stray date": (
        ROWS.with_columns(booked=pl.when(FIRST).then(date(2042, 1, 1)).otherwise("booked")),
        {},
        {},
        "stray_date",
    ),
    "a late start": (ROWS.filter(pl.col("booked").dt.year() > 2022), {}, {}, "records_start_late"),
    "a month missing": (BUSY.filter(~IN_MAY), {}, {}, "period_missing"),
    "a month twice": (
        pl.concat([BUSY, BUSY.filter(IN_MAY)]).sample(fraction=1, shuffle=True, seed=1),
        {},
        {},
        "period_repeated",
    ),
    "a month in cents": (
        BUSY.with_columns(pl.col("paid") * pl.when(IN_MAY).then(100).otherwise(1)),
        {},
        {},
        "period_out_of_scale",
    ),
    "a basis": (
        ROWS.filter(pl.col("booked").dt.year() > 2021),
        {},
        {"records_from": 2022, "unit": "EUR thousands", "origin_kind": "report"},
        "before_records",
    ),
}


def transactions(source, **options):
    roles = {"origin": "loss_date", "valuation": "booked", "values": "paid", "by": "line"}
    return cf.Triangle.from_transactions(source, **roles, **options)


def history(source, **options):
    roles = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}
    return cf.ClaimHistory.from_frame(source, **roles, by="line", **options).triangle()


def notes_of(triangle):
    named = pl.col("message").str.replace_all("(the distinct \\w+ of )?the Spark frame", "the data")
    return triangle.notes.with_columns(named)


@pytest.mark.parametrize("read", [transactions, history])
@pytest.mark.parametrize("case", CASES)
def test_a_case(spark, case, read):
    rows, reading, options, code = CASES[case]
    expected = read(cf.Source(rows, **reading), **options)
    found = read(cf.Source(lifted(spark, rows), **reading), **options)
    assert_frame_equal(found.to_frame(), expected.to_frame(), rel_tol=1e-12)
    assert_frame_equal(notes_of(found), notes_of(expected))
    assert found.basis == expected.basis
    if code is None:
        assert_frame_equal(found.to_frame(), read(NEW_YEAR).to_frame(), rel_tol=1e-12)
    else:
        assert code in codes(found)


def test_the_seasons_are_those_of_one_machine(spark):
    found, expected = (
        transactions(rows, as_of="2024Q1", step="quarter")._contents
        for rows in (lifted(spark, BUSY), BUSY)
    )
    assert_frame_equal(found.seasons, expected.seasons)
    assert_frame_equal(cf.Triangle(found).to_frame(), cf.Triangle(expected).to_frame())


def lifted(spark, rows):
    """A time without a zone stays one, as it does in a Parquet file."""
    from pyspark.sql.pandas.types import from_arrow_schema

    table = rows.to_arrow()
    return spark.createDataFrame(table, from_arrow_schema(table.schema, prefer_timestamp_ntz=True))


@pytest.mark.parametrize("text", ["1000D", "0x10p0", "1f"])
def test_javas_numbers_are_no_amounts(spark, text):
    rows = ROWS.with_columns(paid=pl.when(FIRST).then(pl.lit(text)).otherwise(PAID))
    for data in (rows, lifted(spark, rows)):
        with pytest.raises(cf.ClaimframeError, match=f"is not a number.*{re.escape(text)}"):
            transactions(data)


def test_a_zone_in_every_other_route(spark):
    def losses(rows):
        return cf.LossTable.from_frame(cf.Source(rows, timezone="America/Chicago"), **roles)

    # It is January in the session's Auckland and in UTC, and December in Chicago.
    moment, roles = datetime(2024, 1, 1, 3, tzinfo=UTC), {"amount": "x", "date": "at", "by": "k"}
    rows = pl.DataFrame({"k": [1], "at": [moment], "x": [1.0]})
    cells = {"origin": "at", "valuation": "at", "values": "x", "cumulative": True, "grain": "year"}
    for frame in (rows, rows.with_columns(pl.col("at").dt.strftime("%FT%TZ"))):
        assert losses(lifted(spark, frame)).period[0].year == 2023
        source = cf.Source(lifted(spark, frame), timezone="America/Chicago")
        assert cf.Triangle.from_frame(source, **cells).valuation.year == 2023
    years = cf.spark.by_segment(
        lifted(spark, rows),
        lambda part: pl.DataFrame({"k": 1, "year": losses(part).period[0].year}),
        by="k",
        buckets=1,
    )
    assert years.first()["year"] == 2023


def test_what_spark_itself_writes(spark, tmp_path):
    """Its own INT96 times, in a streaming sink beside a file that was never committed."""
    frame = lifted(spark, MORNINGS)
    frame.write.parquet(str(tmp_path / "in"))
    stream = spark.readStream.schema(frame.schema).parquet(str(tmp_path / "in")).writeStream
    stream = stream.option("checkpointLocation", str(tmp_path / "check")).partitionBy("line")
    stream.trigger(availableNow=True).start(
        str(tmp_path / "the sink"), "parquet"
    ).awaitTermination()
    written = next((tmp_path / "the sink").rglob("*.parquet"))
    written.with_name("part-9-left.parquet").write_bytes(written.read_bytes())
    found = transactions(cf.Source(tmp_path / "the sink", timezone=SYDNEY))
    assert_frame_equal(found.to_frame(), transactions(NEW_YEAR).to_frame())
