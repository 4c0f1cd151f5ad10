import pickle
from datetime import date

import polars as pl
import pytest
from hypothesis import given

import claimframe as cf
from tests.building import _, book, build, cells, positive_rows, rows_of, triangle

BOOK = book(a=[[1, 2, 4], [3, 6], [5]], b=[[10, 30], [20]]).with_columns(premium=100)
LINES = build(BOOK, by="line", exposure="premium")


def test_tables():
    tri = triangle([0, 2, 3], [4, _], [5])
    assert tri.to_frame().schema == pl.Schema(
        {"origin": pl.Date, "age": pl.Int32, "valuation": pl.Date, "paid": pl.Float64}
    )
    assert tri.to_wide().drop("origin").to_dict(as_series=False) == {
        "12": [0, 4, 5],
        "24": [2, _, _],
        "36": [3, _, _],
    }
    assert tri.latest().select("age", "paid").rows() == [(36, 3), (12, 4), (12, 5)]
    assert tri.link_ratios().select("age", "ratio").rows() == [(12, _), (24, 1.5), (12, _)]


def test_a_cut_off_history_has_no_first_increment_and_loses_nothing():
    tri = triangle([_, _, 90, 99], [_, 50, 75], [20, 40], [30])
    assert rows_of(tri.incremental()) == [[_, _, _, 9], [_, _, 25], [20, 20], [30]]
    assert tri.incremental().cumulative() == tri


def test_as_of():
    assert LINES.as_of(2022) == build(BOOK, by="line", exposure="premium", as_of=2022)
    assert rows_of(LINES.as_of(date(2021, 12, 31))) == [[1]]
    with pytest.warns(cf.ClaimframeWarning, match="no valuation at 30 June 2023"):
        assert LINES.as_of("2023-06").valuation == date(2022, 12, 31)
    with pytest.raises(cf.ClaimframeError, match="cannot be moved on"):
        LINES.as_of(2024)


def test_filter_keeps_the_valuation():
    frame = pl.concat([BOOK, cells([[7]], 2021, line="c", premium=1)])
    old = build(frame, by="line").filter(pl.col("line") == "c")
    assert (old.valuation, rows_of(old)) == (date(2023, 12, 31), [[7]])
    young = LINES.filter(pl.col("origin") >= date(2022, 1, 1), pl.col("line") == "a")
    assert rows_of(young) == [[3, 6], [5]]
    for predicate, message in [
        (pl.col("line") == "z", "keeps no segment"),
        (pl.col("lines") == "a", "Did you mean 'line'"),
        (pl.col("origin").dt.year() != 2022, "gap"),
    ]:
        with pytest.raises(cf.ClaimframeError, match=message):
            LINES.filter(predicate)


def test_sum():
    assert rows_of(LINES.sum()) == [[1, 2, 4], [13, 36], [25]]
    assert LINES.sum().exposure["exposure"].to_list() == [100, 200, 200]
    assert LINES.sum(by="line") == LINES


def test_a_sum_with_an_unknown_part_is_unknown():
    frame = book(a=[[1, _, 4], [3, 6], [5]], b=[[10, 30, _], [20, 40], [50]]).drop_nulls()
    assert rows_of(build(frame, by="line").sum()) == [[11, _, _], [23, 46], [55]]


def test_values_with_different_gaps_add_up_by_key():
    paid = book(a=[[1, _], [3]], b=[[5, 6], [7]]).drop_nulls()
    held = book(b=[[_, 60], [70]], a=[[10, 20], [30]]).drop_nulls().rename({"paid": "held"})
    both = paid.join(held, on=["line", "year", "age"], how="full", coalesce=True)
    tri = build(both, by="line", values=["paid", "held"])
    total = tri.with_values(incurred=pl.col("paid") + pl.col("held")).to_frame()["incurred"]
    assert total.to_list() == [11, _, 33, _, 66, 77]


def test_with_values_sees_exposure_and_refuses_nonsense():
    assert LINES.with_values(r=pl.col("paid") / pl.col("exposure")).latest()["r"][0] == 0.04
    for expression, message in [(pl.col("piad"), "Did you mean"), (pl.col("paid") / 0, "infinite")]:
        with pytest.raises(cf.ClaimframeError, match=message):
            LINES.with_values(x=expression)


def test_regrain_keeps_the_latest_diagonal():
    quarterly = cf.datasets.annual_by_quarter()
    annual = quarterly.regrain(step="year")
    assert annual.latest().equals(quarterly.latest())
    assert annual.to_wide("paid").columns[1:4] == ["3", "15", "27"]
    with pytest.raises(cf.ClaimframeError, match="cannot be split"):
        annual.regrain(step="month")


@given(positive_rows(holes=True))
def test_row_order_round_trip_and_pickle(rows):
    tri = triangle(*rows)
    assert build(cells(rows).sample(fraction=1, shuffle=True, seed=1)) == tri
    assert build(tri.to_frame(), origin="origin", age=None, valuation="valuation") == tri
    assert pickle.loads(pickle.dumps(tri)) == tri


def test_a_long_segment_pads_no_short_one():
    frame = book(long=[[1] * (60 - n) for n in range(60)], **{str(n): [[1]] for n in range(500)})
    assert len(build(frame, by="line")._contents.values["paid"].cells) == 60 * 60 + 500


def test_a_large_triangle_prints_briefly():
    rows = cf.datasets.transactions(20_000, segments=50)
    text = repr(
        cf.Triangle.from_transactions(
            rows,
            origin="loss_date",
            valuation="paid_date",
            values="paid",
            by="segment",
            grain="month",
        )
    )
    assert "50 segments" in text
    assert len(text.splitlines()) < 25
    assert max(map(len, text.splitlines())) < 120
