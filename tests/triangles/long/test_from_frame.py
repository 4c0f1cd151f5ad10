from datetime import date, datetime

import polars as pl
import pytest

import claimframe as cf
from tests.building import _, book, build, cells, codes, quiet, rows_of, triangle


def three(origins, valuations, **options):
    first, second = origins
    frame = {"o": [first, first, second], "v": [*valuations, valuations[1]], "x": [1, 2, 3]}
    return cf.Triangle.from_frame(
        frame, origin="o", valuation="v", values="x", cumulative=True, **options
    )


@pytest.mark.parametrize(
    ("labels", "start", "age", "end"),
    [
        ((2007, 2008), date(2007, 1, 1), 12, date(2008, 12, 31)),
        (("AY 2019", "AY 2020"), date(2019, 1, 1), 12, date(2020, 12, 31)),
        ((202509, 202510), date(2025, 9, 1), 1, date(2025, 10, 31)),
        (("2019-03", "2019-04"), date(2019, 3, 1), 1, date(2019, 4, 30)),
        (("Jan 2020", "Feb-20"), date(2020, 1, 1), 1, date(2020, 2, 29)),
        (("2019Q4", "2020Q1"), date(2019, 10, 1), 3, date(2020, 3, 31)),
        (("Q4 2019", "1Q20"), date(2019, 10, 1), 3, date(2020, 3, 31)),
        ((201903, 201906), date(2019, 1, 1), 3, date(2019, 6, 30)),
        (("2019H1", "2019H2"), date(2019, 1, 1), 6, date(2019, 12, 31)),
        (("2019/20", "2020/21"), date(2019, 7, 1), 12, date(2021, 6, 30)),
        (("2011-12", "2012-13"), date(2011, 7, 1), 12, date(2013, 6, 30)),
        ((0, 1), date(2000, 1, 1), 12, date(2001, 12, 31)),
        ((99, 0), date(1999, 1, 1), 12, date(2000, 12, 31)),
        ((20191231, 20201231), date(2019, 1, 1), 12, date(2020, 12, 31)),
        ((date(2019, 1, 1), date(2020, 1, 1)), date(2019, 1, 1), 12, date(2020, 12, 31)),
        ((date(2019, 4, 1), date(2020, 4, 1)), date(2019, 4, 1), 12, date(2021, 3, 31)),
        ((date(2020, 3, 31), date(2021, 3, 31)), date(2019, 4, 1), 12, date(2021, 3, 31)),
        (
            (datetime(2019, 12, 31, 23), datetime(2020, 12, 31)),
            date(2019, 1, 1),
            12,
            date(2020, 12, 31),
        ),
    ],
)
def test_period_spellings(labels, start, age, end):
    tri = three(labels, labels)
    assert rows_of(tri) == [[1, 2], [3]]
    assert tri.to_frame().row(0)[:2] == (start, age)
    assert tri.valuation == tri.to_frame()["valuation"].max() == end


def test_fiscal_years_are_named_by_their_end():
    tri = three((2020, 2021), (date(2020, 3, 31), date(2021, 3, 31)), year_end=3)
    assert tri.to_frame().row(0) == (date(2019, 4, 1), 12, date(2020, 3, 31), 1)
    assert three(("2019/20", "2020/21"), (date(2020, 3, 31), date(2021, 3, 31))) == tri


def test_valuation_in_mid_year():
    tri = three((2022, 2023), (date(2022, 6, 30), date(2023, 6, 30)))
    assert tri.to_frame()["age"].to_list() == [6, 18, 6]
    assert tri.step == "year"


def test_valuations_written_as_the_first_month_of_their_quarter():
    frame = {"o": [1995] * 3, "v": ["1995-01", "1995-04", "1995-07"], "x": [1, 2, 3]}
    tri = cf.Triangle.from_frame(frame, origin="o", valuation="v", values="x", cumulative=True)
    assert tri.to_frame()["age"].to_list() == [3, 6, 9]
    assert codes(tri) == {"valuation_at_period_end"}


@pytest.mark.parametrize("first", [0, 1])
def test_lags(first):
    frame = cells([[1, 2], [3]]).with_columns(lag=pl.col("age") // 12 - 1 + first)
    assert build(frame, age=None, lag="lag") == triangle([1, 2], [3])
    assert build(frame, age=None, lag="lag", first_lag=first) == triangle([1, 2], [3])
    quarterly = build(frame, age=None, lag="lag", step="quarter")
    assert quarterly.to_frame().drop_nulls()["age"].to_list() == [3, 6, 3]


def test_absent_rows_are_unknown_if_cumulative_and_zero_if_not():
    frame = cells([[1, _, 3], [_, 5], [6]]).drop_nulls()
    assert rows_of(build(frame)) == [[1, _, 3], [_, 5], [6]]
    assert rows_of(build(frame, cumulative=False)) == [[1, 0, 3], [0, 5], [6]]
    assert rows_of(triangle([1, _, 3], cumulative=False).cumulative()) == [[1, _, _]]


def test_segments_are_sorted_keep_their_dtype_and_start_on_their_own():
    frame = book(b=[[1, 2], [3]], a=[[4]], c=[[5]])
    frame = frame.with_columns(pl.col("line").replace("c", None).cast(pl.Enum(["b", "a"])))
    latest = build(frame, by="line").latest()
    assert latest.select("line", "paid").rows() == [("b", 2), ("b", 3), ("a", 4), (None, 5)]
    assert latest["line"].dtype == frame["line"].dtype


def test_a_forgotten_key_sums_amounts_and_exposure_with_a_note():
    frame = book(a=[[1, 2], [3]], b=[[10, 20], [30]]).with_columns(premium=100.0)
    with pytest.warns(cf.ClaimframeWarning, match="rows_summed"):
        tri = build(frame, exposure="premium")
    assert rows_of(tri) == [[11, 22], [33]]
    assert tri.exposure["exposure"].to_list() == [200, 200]
    assert "rows_summed" in codes(cf.chain_ladder(tri))
    with pytest.raises(cf.ClaimframeError, match="rows_summed"):
        build(frame, strict=True)


@quiet
def test_a_forgotten_key_with_a_missing_row_is_noted():
    assert "fewer_rows" in codes(build(book(a=[[1, 2], [3]], b=[[10, _], [30]]).drop_nulls()))


def test_exposure_as_a_table_or_a_column(tmp_path):
    frame = book(a=[[1, 2], [3]], b=[[4]])
    premium = pl.DataFrame({"line": ["a", "a", "b"], "year": [2022, 2023, 2023], "gwp": [5, 6, 7]})
    premium.write_csv(tmp_path / "premium.csv")
    expected = build(frame.join(premium, on=["line", "year"]), by="line", exposure="gwp")
    assert expected.exposure["exposure"].to_list() == [5, 6, 7]
    for table in (premium, premium.rename({"year": "origin"}), str(tmp_path / "premium.csv")):
        assert build(frame, by="line", exposure=table) == expected
    with pytest.raises(cf.ClaimframeError, match="lacks 1 segment, such as line='b'"):
        build(frame, by="line", exposure=premium.head(2))
    with pytest.raises(cf.ClaimframeError, match="repeat a segment and period"):
        build(frame, by="line", exposure=pl.concat([premium, premium]))
    with pytest.raises(cf.ClaimframeError, match="no column 'line'"):
        build(frame, by="line", exposure=premium.head(2).drop("line"))


def test_exposure_that_develops_takes_its_latest_value():
    frame = cells([[1, 2], [3]]).with_columns(premium=pl.Series([90, 100, 95])).reverse()
    with pytest.warns(cf.ClaimframeWarning, match="exposure_varies"):
        assert build(frame, exposure="premium").exposure["exposure"].to_list() == [100, 95]


def test_exposure_after_the_last_cumulative_row_is_noted():
    with pytest.warns(cf.ClaimframeWarning, match="exposure_unused"):
        triangle([1, 2], exposure={"year": [2019, 2020, 2021, 2022], "premium": [1, 1, 1, 1]})


def test_as_of_cuts_and_notes_segments_that_start_later():
    tri = build(book(a=[[1, 2, 3], [4, 5], [6]], b=[[7]]), by="line", as_of=2022)
    assert rows_of(tri) == [[1, 2], [4]]
    assert tri.notes.select("line", "code").rows() == [("b", "starts_later")]


GOOD = cells([[1, 2, 3], [4, 5], [6]]).with_columns(cal=pl.col("year") + pl.col("age") // 12 - 1)


def spoiled(column, value):
    return GOOD.with_columns(GOOD[column].clone().scatter([1, 3], value))


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (GOOD, {"values": "piad"}, r"no column 'piad' \(given as values=\).*Did you mean 'paid'"),
        (GOOD, {"exposure": "yeer"}, "Did you mean 'year'"),
        (
            spoiled("cal", 2019),
            {"age": None, "valuation": "cal"},
            "before the origin .* 2 rows.*row 2 ",
        ),
        (spoiled("age", 0), {}, "before the origin in 2 rows"),
        (spoiled("year", None), {}, "'year' is null in 2 rows.*row 2 .*year=null"),
        (spoiled("year", 202), {}, "no date or period .* 2 rows.*year=202"),
        (spoiled("age", None), {}, "'age' is null in 2 rows"),
        (spoiled("paid", float("inf")), {}, "'paid' is infinite in 2 rows.*paid=inf"),
        (GOOD.clear(), {}, "no rows"),
        (
            GOOD.with_columns(reserve=1),
            {"by": "reserve"},
            "1 key column named like a result.*'reserve'",
        ),
        (GOOD, {"valuation": "cal"}, "exactly one of"),
        (GOOD, {"cumulative": "yes"}, "True or False"),
        (GOOD, {"as_of": 2010}, "before the first origin"),
        (GOOD, {"grain": "month"}, "shorter than the origins"),
        (GOOD, {"step": "quarter"}, "shorter than the time between"),
        (GOOD, {"age": None, "lag": "age"}, "first_lag="),
        (GOOD.with_columns(pl.col("age") // 12), {}, "Use lag='age'"),
        (GOOD.with_columns(paid=pl.lit("#REF!")), {}, "not a number.*6 rows.*#REF!"),
    ],
)
def test_bad_input(frame, options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        build(frame, **options)


def test_the_failing_rows_come_with_the_error():
    with pytest.raises(cf.ClaimframeError) as caught:
        build(spoiled("paid", float("inf")))
    assert caught.value.rows["year"].to_list() == [2020, 2021]
