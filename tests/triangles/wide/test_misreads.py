"""Files that invite a wrong number: each gives the right one, a warning or an error."""

from datetime import date

import pytest

import claimframe as cf
from tests.building import _, build, cells, rows_of

ROWS = [[100, 150, 160], [110, 170], [120]]
BODY = "2021,100,150,160/2022,110,170,/2023,120,,"


def write(tmp_path, text):
    (tmp_path / "t.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
    return tmp_path / "t.csv"


def wide(tmp_path, text, **options):
    path = write(tmp_path, text.replace(BODY, BODY.replace("/", "|")))
    return cf.read_triangle(path, cumulative=True, **options)


@pytest.mark.parametrize(
    "text",
    [
        f"AY,N,N+1,N+2|{BODY}",
        f"AY,As originally estimated,One year later,Two years later|{BODY}",
        f"AY,Year of loss,1 year later,2 years later|{BODY}",
        f"AY,1st,2nd,3rd Report|{BODY}",
        "AY,12,24,36,999|2021,100,150,160,165|2022,110,170,,190|2023,120,,,200",
        "AY,X2021,X2022,X2023|2021,100,150,160|2022,,110,170|2023,,,120",
        "AY,2021Q4,2022Q4,2023Q4|2021,100,150,160|2022,,110,170|2023,,,120",
        "AY;12;24;36|2021;100,-;150,-;160,00|2022;110,-;170,–;|2023;120,-;;",
        "2021,100,150,160,410|2022,110,170,,280|2023,120,,,120",
        "AY,12,24,36,Paid / Premium|2021,100,150,160,0.6|2022,110,170,,0.5|2023,120,,,0.4",
    ],
)
def test_one_triangle(tmp_path, text):
    tri = wide(tmp_path, text)
    assert (rows_of(tri), tri.valuation, tri.exposure) == (ROWS, date(2023, 12, 31), None)


@pytest.mark.parametrize(
    ("labels", "grain"),
    [
        ("Year,Quarter|2022,Q4|2023,Q1|,Q2", "quarter"),
        ("Year,Quarter|2022,4|2023,1|2023,2", "quarter"),
        ("Year,Month|2023,Apr|,May|,Jun", "month"),
        ("AY|2022-4|2023-1|2023-2", "quarter"),
        ("AY|20224|20231|20232", "quarter"),
        ("AY|2022.1|2022.2|2023.1", "half"),
    ],
)
def test_parts_of_years(tmp_path, labels, grain):
    lines = zip(labels.split("|"), [[1, 2, 3], *ROWS], strict=True)
    tri = wide(tmp_path, "|".join(",".join(map(str, [label, *row])) for label, row in lines))
    assert (rows_of(tri), tri.grain, tri.valuation) == (ROWS, grain, date(2023, 6, 30))


def test_places_and_labels(tmp_path):
    aligned = "AY      12    24    36|2021         150   160|2022   110   170|2023   120"
    assert rows_of(wide(tmp_path, aligned)) == [[_, 150, 160], *ROWS[1:]]
    counts = [[12, 20, 25, 26], [10, 22, 24], [14, 21], [11]]
    assert rows_of(cf.Triangle.from_wide(counts, cumulative=True)) == counts
    small = wide(tmp_path, "2020,1,2,3,4|2021,2,3,5,|2022,1,4,,|2023,3,,,")
    assert rows_of(small) == [[1, 2, 3, 4], [2, 3, 5], [1, 4], [3]]
    assert wide(tmp_path, "AY,12,24|88,1,2|89,3").valuation == date(1989, 12, 31)
    for orient in ("columns", "split"):
        frame = cells(ROWS, 2021).to_pandas().pivot(index="year", columns="age", values="paid")
        frame.to_json(tmp_path / "t.json", orient=orient)
        assert cf.read_triangle(tmp_path / "t.json", cumulative=True).valuation.year == 2023
    long = cells(ROWS).with_columns(age=(cells(ROWS)["age"].cast(str) + "m"))
    assert rows_of(build(long)) == ROWS
    assert cf.Pattern.from_factors({"12-24": 2, "24-Ult": 1.1}).to_frame()["age"][1] == 24


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"AY,First,24,36|{BODY}", "'First', which is not an age"),
        ("AY,12,24,Later|2021,1,2,3|2022,1,,", "column_not_an_age"),
        (f"Paid as at 30 September 2023|AY,1,2,3|{BODY}", "date_in_title"),
        (f"AY,12,24,36|Pre-2021,5,5,5|{BODY}", "row_not_an_origin"),
        ("AY,12,24|2022,$1,$2|2023,€3,", "mixed_currencies"),
        ("AY,1|202203,1|202204,2|202301,3|202302,4", "months_or_quarters"),
        (f"AY,0.5,1.5,2.5|{BODY}", "Found no triangle"),
    ],
)
def test_doubtful_sheets(tmp_path, text, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        wide(tmp_path, text, strict=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("loss,paid,amount|04/03/2021,16/05/2021,1|11/25/2021,01/02/2022,2", "different orders"),
        ("loss,paid,amount|22343,22400,1|22344,22645,2", "excel_serials"),
        ('loss,paid,amount,x|2021,2021,1,"pipe|2021,2022,2,a|2022,2022,3,3 inch"', "quote"),
        ("x;loss;paid;amount|1.1;2021;2021;1.200|1.2;2021;2021;950", "decimals or for thousands"),
        ("x,loss,paid,amount|a,2021,2021,1|Total,2021,2021,5|b,2021,2021,2", "total_kept"),
    ],
)
def test_doubtful_transactions(tmp_path, text, message):
    roles = {"origin": "loss", "valuation": "paid", "values": "amount"}
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.Triangle.from_transactions(write(tmp_path, text), **roles, strict=True)


@pytest.mark.parametrize("day", ["04Mar2021:00:00:00", "20210304.0", "1614816000000"])
def test_dates_from_other_programs(day):
    losses = cf.LossTable.from_frame({"day": [day], "loss": [1]}, amount="loss", date="day")
    assert losses.to_frame()["day"][0] == date(2021, 3, 4)


@pytest.mark.parametrize("cumulative", [True, False])
def test_a_square_that_is_filled_with_zeros_warns(cumulative):
    square = cells([[100, 150], [120, 0]])
    with pytest.warns(cf.ClaimframeWarning, match="future_zeros"):
        build(square, cumulative=cumulative)
    assert rows_of(build(square, cumulative=cumulative, as_of=2021)) == [[100, 150], [120]]


def test_years_in_place_of_months_and_fits_of_two_dates():
    raa = cf.datasets.raa()
    with pytest.raises(cf.ClaimframeError, match="look like development periods"):
        cf.chain_ladder(raa, development=cf.Pattern.from_factors({1: 2.1, 2: 1.11, 3: 1.03}))
    book = build(cells([[1, 2, 3], [1, 2]]))
    fits = {"now": cf.chain_ladder(book), "then": cf.chain_ladder(book.as_of(2021))}
    with pytest.raises(cf.ClaimframeError, match="To compare two dates"):
        cf.compare_reserves(fits)
    tailed = cf.chain_ladder(build(cells([[1, 2], [1]])), development=cf.Development(tail=1.1))
    notes = cf.actual_vs_expected(tailed, build(cells([[1, 2], [1, 2], [1]])))["note"]
    assert notes.is_null().to_list() == [False, True]
