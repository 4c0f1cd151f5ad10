"""Results on a cluster equal those of one machine."""

import subprocess
import sys
from datetime import UTC, date, datetime

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import claimframe as cf
from tests.building import codes, quiet
from tests.test_docs import ROOT, run_page

pytestmark = [pytest.mark.xdist_group("spark"), quiet]
PAYMENTS = cf.datasets.transactions(4000, years=4).with_columns(
    line=pl.col("line").replace("marine", None)
)
DATES = {"origin": "loss_date", "valuation": "paid_date", "values": "paid", "by": "line"}
CELLS = {"origin": "accident_year", "valuation": "calendar_year", "values": "paid"}
CELLS |= {"cumulative": True}
BOOK = cf.datasets.book(40, origins=6).with_columns(
    segment=pl.col("segment").replace(3, None),
    paid=pl.when((pl.col("segment") == 5) & (pl.col("calendar_year") == pl.col("accident_year")))
    .then(0)
    .otherwise("paid"),
)


@pytest.fixture
def lift(spark):
    return lambda frame: spark.createDataFrame(frame.to_arrow())


def same(found, expected):
    found = found if isinstance(found, pl.DataFrame) else pl.DataFrame(found.toArrow())
    assert_frame_equal(
        found.select(expected.columns), expected, check_row_order=False, rel_tol=1e-12, abs_tol=0
    )


def same_triangle(found, expected):
    same(found.to_frame(), expected.to_frame())
    assert found.notes.equals(expected.notes) and found.valuation == expected.valuation
    if expected.exposure is not None:
        same(found.exposure, expected.exposure)


def test_transactions(lift):
    year = pl.col("loss_date").dt.year()
    typed = PAYMENTS.with_columns(
        paid=pl.when(pl.int_range(pl.len()) != 7).then("paid").cast(pl.Decimal(12, 2)),
        premium=year * 1.5,
    )
    text = PAYMENTS.with_columns(
        pl.col("paid_date").dt.strftime("%d/%m/%Y 10:30"), pl.col("paid").cast(str), loss_date=year
    ).rename({"paid": "Paid", "claim": "a.b"})
    for rows, options in [
        (typed, {"step": "quarter", "as_of": "2024-05-20", "exposure": "premium"}),
        (typed, {"grain": "half", "year_end": 3}),
        (text, {}),
    ]:
        found = cf.Triangle.from_transactions(lift(rows), **DATES, **options)
        same_triangle(found, cf.Triangle.from_transactions(rows, **DATES, **options))
        assert ("null_amount" in codes(found)) == (rows is typed)


def test_timestamps_keep_the_date_of_the_session(lift):
    moment = datetime(2023, 12, 31, 20, tzinfo=UTC)  # already January in Auckland
    rows = lift(pl.DataFrame({"at": [moment], "paid": [1.0]}))
    tri = cf.Triangle.from_transactions(rows, origin="at", valuation="at", values="paid")
    assert tri.to_frame()["origin"].to_list() == [date(2024, 1, 1)]
    assert cf.LossTable.from_frame(rows, amount="paid", date="at").period[0].year == 2024


def test_cells_with_a_key_left_out(lift):
    rows = BOOK.with_columns(premium=pl.col("segment").fill_null(0) % 8 + 1.0)
    for by in ("segment", "line"):
        found = cf.Triangle.from_frame(lift(rows), **CELLS, by=by, exposure="premium")
        same_triangle(found, cf.Triangle.from_frame(rows, **CELLS, by=by, exposure="premium"))
        assert ("rows_summed" in codes(found)) == (by == "line")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"paid_date": date(2001, 1, 1)}, "before the origin 'loss_date' in 2 rows"),
        ({"paid_date": date(9999, 12, 31)}, "outside the years 1901 to 2099 in 2 rows"),
        ({"loss_date": None}, "'loss_date' is null in 2 rows"),
        ({"paid": float("inf")}, "'paid' is infinite in 2 rows"),
    ],
)
def test_faulty_rows_are_named_alike(lift, change, message):
    [(name, value)] = change.items()
    is_changed = pl.int_range(pl.len()) < 2
    rows = PAYMENTS.with_columns(pl.when(is_changed).then(value).otherwise(name).alias(name))
    for data in (rows, lift(rows)):
        with pytest.raises(cf.ClaimframeError, match=message):
            cf.Triangle.from_transactions(data, **DATES)


def test_reserves_notes_and_a_task_that_fails_once(lift, tmp_path):
    def simulate(rows):
        tri = cf.Triangle.from_frame(rows, **cells, by="segment")
        return cf.bootstrap(tri, simulations=200, seed=1)

    def flaky(rows):
        import os

        from pyspark import TaskContext

        if task := TaskContext.get():
            (tmp_path / f"{os.getppid()} {task.partitionId()} {task.attemptNumber()}").touch()
            if (task.partitionId(), task.attemptNumber()) == (1, 0):
                raise OSError("the first attempt fails")
        return simulate(rows)

    cells = CELLS
    found = pl.DataFrame(cf.spark.by_segment(lift(BOOK), flaky, by="segment", buckets=4).toArrow())
    expected = simulate(BOOK)
    assert found.drop("note").sort("segment", "origin", nulls_last=True).equals(expected.by_origin)
    noted = found.filter(pl.col("note").str.contains("growth_from_zero"))
    assert noted["segment"].to_list() == [5] * 6
    attempts = [file.name.split() for file in tmp_path.iterdir()]
    assert len(attempts) == 5 and len({attempt[0] for attempt in attempts}) == 2


def test_fits_and_prices_with_a_skewed_key(lift):
    claims = PAYMENTS.with_columns(book=pl.when(pl.col("claim") % 10 > 0).then(pl.lit("big")))
    layer = cf.ExcessOfLoss(limit=5000, retention=5000)
    premium = pl.DataFrame({"book": ["big", None]}).join(
        pl.DataFrame({"year": range(2021, 2025), "premium": 1e6}), how="cross"
    )

    def losses(rows):
        return cf.LossTable.from_frame(rows, amount="paid", date="loss_date", by="book")

    def both(rows):
        price = cf.burning_cost(losses(rows), layer, premium=premium).total
        fit = cf.fit_severity(losses(rows), cf.Lognormal).statistics.select("book", "aic")
        return price.join(fit, on="book", nulls_equal=True)

    same(cf.spark.by_segment(lift(claims), both, by="book", buckets=3), both(claims))


def test_what_would_depend_on_the_buckets_is_refused(lift):
    def reserve(rows, as_of=None, pool=None):
        tri = cf.Triangle.from_frame(rows, **cells, by=["line", "segment"], as_of=as_of)
        return cf.chain_ladder(tri, development=cf.Development(pool=pool))

    cells = CELLS
    late = BOOK.filter((pl.col("line") == "motor") | (pl.col("calendar_year") < 2024))
    with pytest.raises(Exception, match="Give as_of= in the function"):
        cf.spark.by_segment(lift(late), reserve, by="line", buckets=4).toArrow()
    with pytest.raises(cf.ClaimframeError, match="pool would be split"):
        cf.spark.by_segment(lift(BOOK), lambda r: reserve(r, pool=["line"]), by="segment")
    with pytest.raises(cf.ClaimframeError, match=r"no table 'totals'\. Did you mean 'total'"):
        cf.spark.by_segment(lift(BOOK), reserve, by="line", table="totals")
    pooled = cf.spark.by_segment(
        lift(late), lambda rows: reserve(rows, 2024, ["line"]), by="line", table="total", buckets=2
    )
    same(pooled, reserve(late, 2024, ["line"]).total)


def test_best_estimate_pools_within_a_task_or_not_at_all(lift):
    def reserve(rows):
        tri = cf.Triangle.from_frame(rows, **cells, by=["line", "segment"], as_of=2024)
        return cf.best_estimate(tri, pool="line")

    cells = CELLS
    with pytest.raises(cf.ClaimframeError, match="pool would be split"):
        cf.spark.by_segment(lift(BOOK), reserve, by="segment")
    found = cf.spark.by_segment(lift(BOOK), reserve, by="line", table="total", buckets=2)
    assert_frame_equal(
        pl.DataFrame(found.toArrow()).drop("note"), reserve(BOOK).total, check_row_order=False
    )


def test_segments_with_only_premium_and_a_zoned_time_in_the_result(lift):
    lines = pl.DataFrame({"line": [*PAYMENTS["line"].unique(), "cyber"]})
    premium = lines.join(pl.DataFrame({"origin": range(2021, 2025), "exposure": 1e6}), how="cross")
    moment = datetime(2024, 12, 31, 23, tzinfo=UTC)

    def reserve(rows):
        tri = cf.Triangle.from_transactions(rows, **roles, exposure=premium, as_of=2024)
        total = cf.expected_loss(tri, loss_ratio=0.7).total
        return total.with_columns(run=pl.lit(moment).dt.convert_time_zone("Europe/Berlin"))

    roles = DATES
    found = pl.DataFrame(
        cf.spark.by_segment(lift(PAYMENTS), reserve, by="line", buckets=3).toArrow()
    )
    same(found, reserve(PAYMENTS).drop("run"))
    assert found["run"].to_list() == [moment] * 5
    assert "no_claims" in found.filter(line="cyber")["note"].item()


def test_a_zone_and_a_doubled_frame(lift):
    moment = datetime(2023, 12, 31, 23, tzinfo=UTC)
    rows = lift(pl.DataFrame({"at": [moment], "paid": [1.0]}))
    for zone, year in (("Europe/Berlin", 2024), ("America/Chicago", 2023)):
        source = cf.Source(rows, timezone=zone)
        tri = cf.Triangle.from_transactions(source, origin="at", valuation="at", values="paid")
        assert tri.valuation.year == year
    twice = lift(pl.concat([PAYMENTS, PAYMENTS]))
    assert "rows_repeated" in codes(cf.Triangle.from_transactions(twice, **DATES))


def test_odd_names_and_a_bucket_that_starts_after_the_date(lift):
    def reserve(rows):
        roles = {"origin": "lo`ss", "valuation": "lo`ss", "values": "x", "by": "a.b"}
        return cf.chain_ladder(cf.Triangle.from_transactions(rows, **roles, as_of=2022))

    rows = lift(pl.DataFrame({"a.b": [0, 0, 1, 2, 3], "lo`ss": [2022] * 2 + [2024] * 3, "x": 1}))
    found = cf.spark.by_segment(rows, reserve, by="a.b", table="total", buckets=3)
    found = pl.DataFrame(found.toArrow()).sort("a.b")
    assert found["latest"].to_list() == [2, None, None, None]
    assert found["note"][1:].str.starts_with("starts_later").all()
    with pytest.raises(cf.ClaimframeError, match="cannot be sent"):
        cf.spark.by_segment(rows, lambda own: rows, by="a.b")


CONNECT = """
import sys, polars as pl, claimframe as cf
from pyspark.sql import SparkSession
spark = SparkSession.builder.remote(f"sc://127.0.0.1:{sys.argv[1]}").getOrCreate()
rows = cf.datasets.transactions(2000, years=3).with_columns(pl.col("loss_date").cast(str))
def reserve(data):
    roles = dict(origin="loss_date", valuation="paid_date", values="paid", by="line")
    return cf.chain_ladder(cf.Triangle.from_transactions(data, **roles))
frame = spark.createDataFrame(rows.to_arrow())
spread = pl.DataFrame(cf.spark.by_segment(frame, reserve, by="line", buckets=2).toArrow())
tables = spread, reserve(frame).total, reserve(rows).total
print(type(frame).__module__, *(table["reserve"].sum() for table in tables))
"""


def test_spark_connect(spark, connect_port):
    command = [sys.executable, "-c", CONNECT, str(connect_port)]
    module, *totals = subprocess.check_output(command, text=True, timeout=120).split()
    assert "connect" in module
    assert list(map(float, totals)) == pytest.approx([float(totals[-1])] * 3, rel=1e-12)


def test_the_manual(spark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(ROOT / "docs" / "spark.md", spark=spark)
