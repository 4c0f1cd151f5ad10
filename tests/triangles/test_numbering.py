"""The fast ways of numbering segments and of placing rows, beside the plain definitions."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import claimframe as cf
from claimframe._core._segments import Segments


@pytest.fixture(autouse=True)
def short_runs_of_rows(monkeypatch):
    monkeypatch.setattr("claimframe._core._parallel._ROWS", 3001)


N = pl.col("n")
KEYS = {
    "small": [N.cast(pl.Int16) * 3 - 50],
    "wide": [N * 10**12],
    "text": [pl.when(N > 0).then(pl.format("a rather long name {}", N))],
    "categorical": [N.cast(pl.String).cast(pl.Categorical)],
    "enum": [(N % 3).cast(pl.String).cast(pl.Enum(["2", "0", "1"]))],
    "float": [pl.when(N > 5).then(N / 2).when(N > 2).then(float("nan"))],
    "two": [(N % 7).cast(pl.String), (N // 7).cast(pl.Date).alias("m")],
    "null": [N % 2 == 0, pl.lit(None).alias("m")],
}


@pytest.mark.parametrize("order", ["few", "shuffled", "runs", "runs, then shuffled"])
@pytest.mark.parametrize("kind", KEYS)
def test_segments_are_the_sorted_distinct_rows(kind, order):
    random = np.random.default_rng(1)
    shuffled = random.integers(0, 5000, 40_000)  # enough for some hashes to share a slot
    runs = np.repeat(shuffled[:1000], 12)
    numbers = {"few": shuffled[:300], "shuffled": shuffled, "runs": runs}
    numbers = numbers.get(order, np.append(runs, shuffled))
    rows = pl.concat([pl.DataFrame({"n": part}) for part in np.array_split(numbers, 3)])
    rows = rows.select(expression.alias(f"k{at}") for at, expression in enumerate(KEYS[kind]))
    segments, segment = Segments.of(rows, rows.columns)
    assert_frame_equal(segments.keys, rows.unique().sort(rows.columns, nulls_last=True))
    assert_frame_equal(segments.keys[segment], rows)
    assert segment.dtype == np.int64


def test_no_rows_make_no_segments():
    segments, segment = Segments.of(pl.DataFrame(schema={"k": pl.Int32}), ["k"])
    assert (len(segments), len(segment)) == (0, 0)


@pytest.mark.parametrize("dtype", [pl.Int16, pl.Int64, pl.Date, pl.Datetime])
@pytest.mark.parametrize("shuffle", [False, True])
def test_every_row_lands_in_its_cell(dtype, shuffle):
    """The last segment alone has the first year, so the first rows do not show every date."""
    rows = pl.DataFrame(
        (segment, origin, year, 100.0 + segment + (year - origin) * (origin - 1990))
        for segment in range(200)
        for origin in range(2016 if segment == 199 else 2017 + segment % 2, 2024)
        for year in range(origin, 2024)
    )
    rows.columns = ["segment", "origin", "valuation", "paid"]
    dated = rows.with_columns(
        origin=pl.date("origin", 1, 1), valuation=pl.date("valuation", 12, 31)
    )
    given = dated if dtype.is_temporal() else rows
    given = given.cast({"origin": dtype, "valuation": dtype}).sample(
        fraction=1, shuffle=shuffle, seed=1
    )
    columns = {"origin": "origin", "valuation": "valuation", "values": "paid", "by": "segment"}
    triangle = cf.Triangle.from_frame(given, **columns, cumulative=True)
    assert_frame_equal(triangle.to_frame().select(rows.columns), dated)
