"""What R, pandas, NumPy, DuckDB and annual reports write, each with amounts that are known."""

from datetime import date

import duckdb
import pandas as pd
import pytest
import xlsxwriter

import claimframe as cf
from claimframe.io.formats import _csv
from tests.building import rows_of

ROWS = [[100, 150, 160], [110, 170], [120]]
LOSSES = [150_000, 220_000, 480_000, 130_000]


def write(tmp_path, text):
    (tmp_path / "t.txt").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    return tmp_path / "t.txt"


def workbook(tmp_path, rows):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
    return tmp_path / "t.xlsx"


@pytest.mark.parametrize(
    "text",
    [
        '"1" "2" "3"|"2021" 100 150 160|"2022" 110 170 |"2023" 120  ',
        '"AY" "X1" "X2" "X3"|"1" 2021 100 150 160|"2" 2022 110 170 NA|"3" 2023 120 NA NA',
        "premium\t1\t2\t3|2021\t9\t100\t150\t160|2022\t9\t110\t170\tNA|2023\t9\t120\tNA\tNA",
        "AY,1,2,3|2021,100,150,160,160|2022,110,170,,170|2023,120,,,120",
        "origin,value.1,value.2,value.3|2021,100,150,160|2022,110,170,NA|2023,120,NA,NA",
        "# AY 12 24 36|2021 100 150 160|2022 110 170 nan|2023 120 nan nan",
        "AY,2021,2022,2023,12/31/2023|2021,100,150,160,5|2022,,110,170,9|2023,,,120,70",
        ",Incurred,,,IBNR,Claims|AY,2021,2022,2023,2023,2023|2021,100,150,160,5,1|"
        "2022,,110,170,9,2|2023,,,120,70,2",
        "AY,2021 (unaudited),,2022,,2023,|2021,$,100,$,150,$,160|2022,,,110,,170,|2023,,,,,120,",
        ",,1,2,3|,,2021,2022,2023|1.,Prior,0,0,0|2.,2021,100,150,160|3.,2022,XXX,110,170|"
        "4.,2023,XXX,XXX,120",
    ],
)
def test_one_triangle(tmp_path, text):
    tri = cf.read_triangle(write(tmp_path, text), cumulative=True)
    assert (rows_of(tri), tri.valuation.year) == (ROWS, 2023)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"loss"', '"{n}" {x}'),
        ('"loss"', '"{n}",{x}'),
        ("paid,loss,note", "{n},5,{x},"),
        ("id,loss", "{n},{x},"),
        ("# made by, on, 2024-01-01|paid,loss,case", "5,{x},7"),
        ('"paid" "case" "loss"', '"{n}" 5 {sometimes} {x}'),
        ('"case" "loss" "paid"', "{sometimes} {x} 5"),
        ('"day" "loss"', "2020-01-0{n} 10:00:00 {x}"),
    ],
)
@pytest.mark.parametrize("copies", [1, 2])
def test_one_listing_and_two_that_were_joined(tmp_path, header, row, copies):
    lines = []
    for copy in range(copies):
        lines.append(header.rpartition("|")[2] if copy else header)
        for n, x in enumerate(LOSSES, 1):
            lines.append(row.format(n=n, x=x + copy, sometimes="" if n == 2 else 7))
    found = cf.LossTable.from_frame(write(tmp_path, "|".join(lines)), amount="loss").to_frame()
    assert found["loss"].to_list() == [x + copy for copy in range(copies) for x in LOSSES]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("AY,12,24,36|2021,100,150,160|2022,110,170,|2023,120,,7", "stray_date"),
        ("AY,12,24,Third|2021,100,150,160|2022,110,170,|2023,120,,", "column_not_an_age"),
        (",AY,12,24|1.,Prior,5,7|2.,2022,110,170|3.,2023,120,", "row_not_an_origin"),
        ("AY,12,24,36|2021,100,150,160|2022,110,170,|#REF!,120,,", "Cell A4"),
        ("AY,12,42,36,48|2020,1,2,3,4|2021,1,2,3,|2022,1,2,,|2023,1,,,", "Cell C1"),
    ],
)
def test_doubtful_sheets(tmp_path, text, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.read_triangle(write(tmp_path, text), cumulative=True, strict=True)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["AY", 12, 24], [2022, 110, 170], ["=A2+1", 120]], "recalculate"),
        ([["AY", 12, "=B1+12"], [2022, 110, 170], [2023, 120]], "recalculate"),
        ([["AY", 12, 24], [2022, 1.1, "2,200"], [2023, 1.2]], "text_as_thousands"),
    ],
)
def test_doubtful_workbooks(tmp_path, rows, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.read_triangle(workbook(tmp_path, rows), cumulative=True, strict=True)


def test_totals_among_years_and_a_claim_that_is_called_total(tmp_path):
    years = "year,loss|2020,15|2020,23|2020 Jumlah,38|2021,48|2021,13|2021,31|2021 Jumlah,92"
    with pytest.warns(cf.ClaimframeWarning, match="total_guessed"):
        found = cf.LossTable.from_frame(write(tmp_path, years), amount="loss", date="year")
    assert found.to_frame()["loss"].to_list() == [15, 23, 48, 13, 31]
    claims = "extent,year,loss|Part,2020,10|Total,2021,25|Part,2022,30"
    assert len(cf.LossTable.from_frame(write(tmp_path, claims), amount="loss")) == 3


def test_a_rollup_and_a_doubled_table_with_an_index(tmp_path):
    claims = pd.DataFrame({"cause": list("aabb"), "id": list("wxyz"), "loss": [151, 220, 480, 130]})
    rollup = duckdb.from_df(claims).aggregate("sum(loss) as loss", "rollup(cause, id)")
    with pytest.warns(cf.ClaimframeWarning, match="total_kept"):
        cf.LossTable.from_frame(rollup, amount="loss")
    pd.concat([claims, claims], ignore_index=True).to_csv(tmp_path / "t.csv")
    with pytest.warns(cf.ClaimframeWarning, match="rows_repeated"):
        cf.LossTable.from_frame(tmp_path / "t.csv", amount="loss")


def test_the_levels_of_pandas(tmp_path):
    cells = cf.datasets.book(2, origins=3).to_pandas()
    roles = {"origin": "accident_year", "valuation": "calendar_year", "by": "line"}
    expected = cf.Triangle.from_frame(cells, **roles, values="paid", cumulative=True).to_frame()
    summed = cells.groupby(list(roles.values())).agg({"paid": ["sum"]}).reset_index()
    cells.to_json(tmp_path / "rows.json", orient="index", double_precision=15)
    found = [
        cf.Triangle.from_frame(data, **roles, values="paid", cumulative=True)
        for data in (summed, tmp_path / "rows.json")
    ]
    wide = cells.pivot(index=["line", "accident_year"], columns="calendar_year", values="paid")
    wide.to_json(tmp_path / "wide.json")
    found.append(cf.read_triangle(tmp_path / "wide.json", cumulative=True, value="paid"))
    for tri in found:
        assert tri.to_frame()["paid"].to_list() == pytest.approx(expected["paid"].to_list())


@pytest.mark.parametrize("kind", ["date", "timestamp"])
def test_a_date_of_infinity(tmp_path, kind):
    query = f"""select 'infinity'::{kind} as valid_to, * from (values (2022, 110, 170),
        (2023, 120, null)) as paid(origin, "12", "24")"""
    duckdb.sql(query).write_parquet(str(path := tmp_path / "t.parquet"))
    assert rows_of(cf.read_triangle(path, cumulative=True)) == ROWS[1:]
    with pytest.raises(cf.ClaimframeError, match="outside the years"):
        cf.LossTable.from_frame(path, amount="12", date="valid_to")
    assert not cf.check(duckdb.sql(query).select("valid_to")).passed


@pytest.mark.parametrize("title", ["in 1,000 EUR", "x 1000", "in 1.000 €", "£'000"])
def test_thousands_in_a_title(tmp_path, title):
    path = write(tmp_path, f'"Paid, {title}"|AY,12,24|2022,110,170|2023,120,')
    assert cf.read_triangle(path, cumulative=True).unit.startswith("thousands")


def test_files_that_are_picked_from_a_delta_table(tmp_path):
    for _ in range(2):
        cf.datasets.raa().to_frame().write_delta(tmp_path, mode="overwrite")
    with pytest.raises(cf.ClaimframeError, match="is a Delta table"):
        cf.LossTable.from_frame(list(tmp_path.rglob("*.parquet")), amount="amount")


def test_a_search_that_found_no_files(tmp_path):
    with pytest.raises(cf.ClaimframeError, match="list given as the data is empty"):
        cf.LossTable.from_frame(list(tmp_path.glob("*.csv")), amount="amount")


def test_a_row_of_units_that_are_all_dashes(tmp_path):
    text = "paid,loss|-,-|" + "|".join(f"5,{loss}" for loss in LOSSES)
    losses = cf.LossTable.from_frame(write(tmp_path, text), amount="loss")
    assert losses.to_frame()["loss"].to_list() == LOSSES


def test_a_column_of_remarks_does_not_split_a_profile(tmp_path):
    path = write(tmp_path, "sum_insured,premium,Remarks|100,10,checked|400,30,new")
    curve = cf.ExposureCurve.from_table({0: 0, 1: 1}, shows="below")
    layer = cf.ExcessOfLoss(limit=50, retention=50)
    total = cf.exposure_rating(path, layer, curve=curve, loss_ratio=1).total
    assert total["expected_loss"].to_list() == pytest.approx([10 * 50 / 100 + 30 * 50 / 400])


@pytest.mark.parametrize(
    "text",
    [
        "Rok szkody;Rok 1;Rok 2;Rok 3|2021;100;150;160|2022;110;170;|2023;120;;",
        "事故年度,1年目,2年目,3年目|2021年度,100,150,160|2022年度,110,170,|2023年度,120,,",
        ",Anno 2021,Anno 2022,Anno 2023|12 mesi,100,110,120|24 mesi,150,170,|36 mesi,160,,",
    ],
)
def test_labels_in_any_language(tmp_path, text):
    tri = cf.read_triangle(write(tmp_path, text), cumulative=True)
    assert (rows_of(tri), tri.valuation.year) == (ROWS, 2023)


def test_numbered_words_over_a_full_table_are_no_ages(tmp_path):
    text = "Year,Zone 1,Zone 2,Zone 3|2021,10,15,16|2022,11,17,19|2023,12,14,18"
    with pytest.raises(cf.ClaimframeError, match="Found no triangle"):
        cf.read_triangle(write(tmp_path, text), cumulative=True)


@pytest.mark.parametrize("spelling", ["{:.1f}", "{:.18e}"])
@pytest.mark.parametrize(
    "rows",
    [
        [[12, 19, 24, 26], [12, 18, 23], [11, 19], [10]],
        [
            [4178, 6271, 8138, 8922],
            [4418, 7433, 9471, 10888],
            [6737, 10017, 11651, 13519],
            [6765, 10343, 12425],
            [3931, 5925],
            [4485],
        ],
    ],
)
def test_floats_without_labels_are_neither_ages_nor_dates(tmp_path, rows, spelling):
    text = "|".join(",".join(map(spelling.format, row)) for row in rows)
    assert rows_of(cf.read_triangle(write(tmp_path, text), cumulative=True)) == rows


@pytest.mark.parametrize("text", ["4,6,7|3,5,|2,,", "4.0,6.0,7.0|3.0,5.0,|2.0,,"])
def test_counts_whose_first_column_could_be_origins(tmp_path, text):
    found = cf.read_triangle(write(tmp_path, text), cumulative=True)
    assert rows_of(found) == [[4, 6, 7], [3, 5], [2]]


def test_a_pivot_table_with_ages_down_and_two_levels_across(tmp_path):
    text = "line,a,a,b,b|ay,2022,2023,2022,2023|age,,,,|12,110,120,11,12|24,170,,17,"
    latest = cf.read_triangle(write(tmp_path, text), cumulative=True).latest()
    assert latest.select("line", "amount").rows() == [("a", 170), ("a", 120), ("b", 17), ("b", 12)]


@pytest.mark.parametrize(
    "rows",
    [
        "a Total,,370|a,w,150|a,x,220|b Total,,610|b,y,480|b,z,130|Grand Total,,980",
        "a Ukupno,,370|a,w,150|a,x,220|b Ukupno,,610|b,y,480|b,z,130|Sveukupno,,980",
        "a,w,150|a,x,220|a Kopā,,370|b,y,480|b Kopā,,480|A Kopā,,850|c,z,130|c Kopā,,130|"
        "B Kopā,,130|Kopā,,980",
        "a,w,150|a,x,220|b,y,480|b,z,130|Summe,,980|Mittelwert,,245|Anzahl,,4",
        "a,w,150|a,x,220|b,y,480|b,z,130|Number of claims,,4",
    ],
)
def test_totals_above_within_and_among_other_figures(tmp_path, rows):
    found = cf.LossTable.from_frame(write(tmp_path, f"cause,id,loss|{rows}"), amount="loss")
    assert found.to_frame()["loss"].to_list() == [150, 220, 480, 130]


def test_a_rounded_total_under_a_word_that_is_not_known(tmp_path):
    text = "id,loss|w,1501.4|x,2200.4|y,4800.4|z,1300.4|Portfolio,9803"
    with pytest.warns(cf.ClaimframeWarning, match="total_guessed"):
        assert len(cf.LossTable.from_frame(write(tmp_path, text), amount="loss")) == 4
    near_miss = "id,loss|v,9803|w,1501.4|x,2200.4|y,4800.4|z,1300.4"
    assert len(cf.LossTable.from_frame(write(tmp_path, near_miss), amount="loss")) == 5


def test_a_table_that_was_loaded_twice_with_a_stamp():
    twice = {"loss": LOSSES * 2, "id": list("wxyz") * 2, "loaded_at": [1] * 4 + [2] * 4}
    with pytest.warns(cf.ClaimframeWarning, match="rows_repeated"):
        cf.LossTable.from_frame(twice, amount="loss")


def test_the_function_of_a_pivot_table_above_the_name(tmp_path):
    table = pd.DataFrame({"id": list("wxyz"), "cause": "a", "loss": LOSSES}).pivot_table(
        index=["cause", "id"], values=["loss"], aggfunc=["sum"]
    )
    table.to_csv(tmp_path / "t.csv")
    for data in (table, tmp_path / "t.csv"):
        assert cf.LossTable.from_frame(data, amount="loss").to_frame()["loss"].to_list() == LOSSES


def test_the_spellings_of_ledgers_and_of_sas(tmp_path):
    text = "day;loss|05OCT19:00:00:00;12.50 DB|06OCT19:10:30:00;0007.25+|07NOV19:00:00:00;Rs. 3"
    found = cf.LossTable.from_frame(write(tmp_path, text), amount="loss", date="day").to_frame()
    assert found.rows() == [
        (date(2019, 10, 5), 12.5),
        (date(2019, 10, 6), 7.25),
        (date(2019, 11, 7), 3),
    ]


def test_a_rule_under_the_header_of_a_large_file(tmp_path, monkeypatch):
    monkeypatch.setattr(_csv, "LARGE", 0)
    (tmp_path / "t.txt").write_text("id | day | loss\n---+-----+---\na | 2020 | 5\nb | 2021 | 7\n")
    found = cf.LossTable.from_frame(tmp_path / "t.txt", amount="loss")
    assert found.to_frame()["loss"].to_list() == [5, 7]


def cells_of(**segments):
    rows = [
        {"line": line, "ay": 2021 + origin, "lag": lag, "paid": amount}
        for line, triangle in segments.items()
        for origin, row in enumerate(triangle)
        for lag, amount in enumerate(row)
    ]
    roles = {"origin": "ay", "lag": "lag", "values": "paid", "by": "line"}
    return cf.Triangle.from_frame(rows, **roles, cumulative=True)


def test_a_long_square_that_repeats_the_latest_amounts():
    with pytest.warns(cf.ClaimframeWarning, match="future_repeats"):
        cells_of(a=[[100, 150, 160], [110, 170, 170], [120, 120, 120]])
    cells_of(a=[[100, 150, 160], [110, 170, 170], [120, 120, 121]])


@pytest.mark.parametrize(
    "others",
    [
        {"group": [[111, 165, 176], [121, 187], [132]]},
        {"Total personal": [[110, 165, 176], [121, 187], [132]], "c": [[7, 9, 9], [5, 8], [6]]},
    ],
)
def test_a_segment_that_is_a_rounded_total_or_a_subtotal(others):
    with pytest.warns(cf.ClaimframeWarning, match=r"total_segment \(1\)"):
        cells_of(a=ROWS, b=[[10, 15, 16], [11, 17], [12]], **others)
