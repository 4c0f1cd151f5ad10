"""A tariff from a Spark frame is the one from the same rows in memory, and Spark can rate by it."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import claimframe as cf
from claimframe._core._notes import quietly

pytestmark = pytest.mark.xdist_group("spark")
FACTORS = ["age", "vehicle_age", "a.b `c`", "fuel", "start", "is_red"]


@pytest.fixture(scope="module")
def policies():
    rows = cf.datasets.policies(4000)
    odd = {"north": "O'Hare\\", "south": "${x}"}
    return rows.with_columns(
        pl.col("region").cast(pl.String).replace(odd).alias("a.b `c`"),
        pl.col("vehicle_age").cast(pl.Float64).fill_null(np.nan),
        pl.col("years") * (pl.col("age") != 77),
        is_red=pl.col("colour") == "red",
    )


def test_the_fit_and_the_sql_agree_with_polars(spark, policies):
    frame = spark.createDataFrame(policies.to_arrow())
    options = {"factors": FACTORS, "amount": "amount", "bands": {"start": 5}, "large": "auto"}
    with quietly():
        ours, theirs = (cf.fit_tariff(data, **options) for data in (policies, frame))
    assert_frame_equal(theirs.notes, ours.notes)
    assert list(theirs.tables) == list(ours.tables)
    for name, table in ours.tables.items():
        assert_frame_equal(theirs.tables[name], table, rel_tol=1e-8)
    capped = ours.rebalance(policies, current="current_premium", cap=0.2)
    rates = frame.selectExpr(capped.sql(dialect="spark") + " AS rate").toArrow()["rate"]
    np.testing.assert_allclose(rates, capped.predict(policies)["pure_premium"], rtol=1e-12)


def test_faulty_rows_are_refused(spark, policies):
    rows = policies.head(9).with_columns(years=-1.0)
    with pytest.raises(cf.ClaimframeError, match="'years' is missing or negative in 9 rows"):
        cf.fit_tariff(spark.createDataFrame(rows.to_arrow()), factors="age")


def test_numbers_that_are_too_varied_to_fetch_are_rounded_for_their_bands(
    spark, policies, monkeypatch
):
    monkeypatch.setattr("claimframe.ratemaking.tariff._in_spark._MOST_VALUES", 2000)
    rows = policies.filter(pl.col("years") > 0)
    rows = rows.with_columns(value=np.random.default_rng(0).uniform(1, 2, rows.height))
    tariff = cf.fit_tariff(
        spark.createDataFrame(rows.to_arrow()), factors="value", bands={"value": 4}
    )
    exposure = tariff.tables["value"]["exposure"]
    np.testing.assert_allclose(exposure, rows["years"].sum() / 4, rtol=0.01)
