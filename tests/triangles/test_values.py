"""Values that are derived from others, and values that come from another triangle."""

import polars as pl
import pytest

import claimframe as cf
from tests.building import _, book, build, cells, close, codes, quiet, rows_of, triangle

PAID = book(fire=[[100, 50], [80]], motor=[[300, 150], [40]])
COUNTED = PAID.with_columns(count=pl.Series([4, 1, 2, 6, 4, 8]), premium=500)
SEVERITY = pl.col("paid") / pl.col("count")


def movements(**options):
    values = ["paid", "count"]
    return build(COUNTED, values=values, by="line", exposure="premium", cumulative=False, **options)


def test_a_ratio_is_worked_out_again():
    tri = movements().with_values(severity=SEVERITY, burn=pl.col("paid") / pl.col("exposure"))
    assert rows_of(tri.sum(), "severity") == [[400 / 10, 200 / 5], [120 / 10]]
    assert rows_of(tri.sum().cumulative(), "burn") == [[0.4, 0.6], [0.12]]
    fire = tri.filter(pl.col("line") == "fire")
    assert rows_of(fire.cumulative(), "severity") == [[100 / 4, 150 / 5], [80 / 2]]
    assert fire.cumulative().incremental() == fire
    close(cf.chain_ladder(fire, "severity").factors["factor"][0], 30 / 25)
    percent = tri.with_values(percent=100 * pl.col("burn"))
    assert rows_of(percent.sum(), "percent") == [[40, 20], [12]]


def test_a_ratio_is_worked_out_again_in_longer_periods():
    rows = {"at": ["2023H1", "2023H2"], "paid": [10, 50], "count": [1, 2]}
    tri = cf.Triangle.from_transactions(
        rows, origin="at", valuation="at", values=["paid", "count"], grain="half"
    )
    yearly = tri.with_values(severity=SEVERITY).regrain(grain="year", step="year")
    assert rows_of(yearly, "severity") == [[20]]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (pl.col("paid") - pl.col("count"), [[390, 195], [110]]),
        (pl.col("paid") / 10, [[40, 20], [12]]),
        (pl.col("paid").clip(0, 90), [[180, 140], [120]]),
        (pl.col("paid") > 0, [[2, 2], [2]]),
        (pl.when(pl.col("line") == "fire").then("paid").otherwise(0), [[100, 50], [80]]),
        (pl.col("severity") * pl.col("count"), [[400, 200], [120]]),
    ],
)
def test_amounts_are_added(expression, expected):
    tri = movements().with_values(severity=SEVERITY).with_values(new=expression)
    assert rows_of(tri.sum(), "new") == expected


def test_a_ratio_whose_parts_are_gone_warns(tmp_path):
    movements().with_values(severity=SEVERITY).save(tmp_path / "t.parquet")
    for tri in (movements().with_values(paid=SEVERITY), cf.load(tmp_path / "t.parquet")):
        assert tri.as_of(2022).incremental().notes.is_empty()
        for change in (tri.sum, tri.cumulative):
            with pytest.warns(cf.ClaimframeWarning, match="ratio_added"):
                change()


def test_a_join_equals_reading_both_at_once():
    paid = build(COUNTED, by="line", cumulative=False)
    counts = build(COUNTED, values="count", by="line", exposure="premium", cumulative=False)
    assert paid.join(counts.cumulative()) == movements()


@quiet
def test_a_join_keeps_what_only_one_side_has():
    paid = build(book(fire=[[1, 2], [3]]), by="line")
    both = book(fire=[[4, 5, 6], [7, 8], [9]], motor=[[10]]).rename({"paid": "reported"})
    joined = paid.join(build(both.cast({"line": pl.Categorical}), by="line", values="reported"))
    assert joined.to_frame()["paid"].to_list() == [_, _, _, 1, 2, 3, _]
    assert joined.to_frame()["reported"].to_list() == [4, 5, 6, 7, 8, 9, 10]
    assert (codes(joined), joined.notes["line"].to_list()) == (
        {"join_unmatched"},
        ["fire", "motor"],
    )


def test_triangles_that_cannot_be_joined():
    paid = triangle([1, 2], [3], premium=9)
    other = cells([[1, 2], [3]], premium=8, line="a").rename({"paid": "case"})
    for tri, message in (
        (paid, "Both triangles have a value 'paid'"),
        (build(other, values="case", by="line"), "differ in their keys"),
        (build(other, values="case", as_of=2020), "2021-12-31 and 2020-12-31"),
        (build(other, values="case", exposure="premium"), "exposures 9 and 8"),
        (other, "takes a Triangle"),
    ):
        with pytest.raises(cf.ClaimframeError, match=message):
            paid.join(tri)


def test_a_ratio_to_zero_is_unknown_until_a_sum_gives_it_a_base():
    cells = {"line": ["a", "b"], "year": [2020, 2020], "paid": [6, 10], "count": [0, 2]}
    columns = {"origin": "year", "valuation": "year", "values": ["paid", "count"], "by": "line"}
    book = cf.Triangle.from_frame(cells, **columns, cumulative=True)
    severity = book.with_values(severity=pl.col("paid") / pl.col("count"))
    assert severity.to_frame()["severity"].to_list() == [None, 5]
    assert severity.sum().to_frame()["severity"].to_list() == [8]
