import csv
import gzip
import io
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import claimframe as cf
from tests.building import _, close, codes, quiet, rows_of, triangle

FILES = Path(__file__).parents[2] / "io" / "files"
ROWS = [
    [1250.5, 2610, 3302.25, 3590, 3655],
    [0, 1980, 2875, 3120.75],
    [1420, 2955.5, 2901],
    [1610, 3340],
    [1733],
]


def is_clean(tri):
    return rows_of(tri) == ROWS and (tri.valuation, tri.grain, tri.step) == (
        date(2023, 12, 31),
        "year",
        "year",
    )


def read(tmp_path, text, **options):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    return cf.read_triangle(tmp_path / "t.csv", **{"cumulative": True} | options)


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at + 1, 1, row)
    return path


@pytest.mark.parametrize(
    "file",
    [f for f in sorted(FILES.iterdir()) if not f.name.startswith(("refuse", "long"))],
    ids=lambda f: f.name,
)
def test_one_triangle_as_people_save_it(file):
    tri = cf.read_triangle(file, cumulative=True)
    assert is_clean(tri) and tri.values == ["amount"]
    assert (tri.exposure is not None) == (file.suffix == ".xlsx")
    assert tri.notes.is_empty() == (file.name == "clean.csv")


def test_the_long_file_and_those_to_refuse():
    long = {
        "origin": "accident year",
        "valuation": "valuation",
        "values": "paid",
        "cumulative": True,
    }
    assert is_clean(cf.Triangle.from_frame(FILES / "long_day_first.csv", **long))
    for name, message in (
        ("refuse_factor_table.csv", r"factors.*Pattern\.from_factors"),
        ("refuse_text_in_cell.csv", r"'#REF!'.*C4 \(row '2021', column '24'\)"),
        ("long_day_first.csv", "Found no triangle.*from_frame"),
    ):
        with pytest.raises(cf.ClaimframeError, match=message):
            cf.read_triangle(FILES / name, cumulative=True)
    with pytest.raises(cf.ClaimframeError, match=r"cannot be told apart.*day_first"):
        cf.Triangle.from_transactions(
            FILES / "refuse_ambiguous_dates.csv",
            origin="loss_date",
            valuation="paid_date",
            values="paid",
        )


AGES = [
    lambda k: 12 * k + 12,
    lambda k: k,
    lambda k: f"Dev {k + 1}",
    lambda k: f"{12 * k + 12} months",
    lambda k: f"{12 * k}-{12 * k + 12}",
]
ORIGINS = [str, "AY {}".format, "{}-01-01".format, "31/12/{}".format, "{}*".format]
STYLES = [
    repr,
    "{:,.2f}".format,
    "€ {:,.2f}".format,
    lambda x: f"{x:,.2f}".translate({44: " ", 46: ","}),
    lambda x: f"{x:,.2f}".translate({44: ".", 46: ","}),
]


@given(st.data(), st.integers(0, 10**6))
def test_random_dialects(tmp_path_factory, data, seed):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    origins, cumulative = pick(3, 4, 9), pick(True, False)
    ages, steps = (
        min(origins, pick(3, 9)),
        np.random.default_rng(seed).integers(200, 5_000_000, (9, 9)) / 4,
    )
    rows = [
        (np.cumsum(r) if cumulative else r)[: min(ages, origins - i)].tolist()
        for i, r in enumerate(steps[:origins])
    ]
    age, origin, style, filler = (
        pick(*AGES),
        pick(*ORIGINS),
        pick(*STYLES),
        pick("", "0", "-", "n/a"),
    )
    body = [
        [origin(2010 + i), *map(style, row), *[filler] * (ages - len(row))]
        for i, row in enumerate(rows)
    ]
    grid = [["Origin", *map(age, range(ages))], *body[:: pick(1, -1)]] + [
        ["Total", *["1"] * ages]
    ] * pick(0, 1)
    grid = list(zip(*grid, strict=True)) if pick(False, True) else grid
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=pick(",", ";", "\t", "|"), lineterminator=pick("\n", "\r\n", "\r")
    )
    writer.writerows(
        [["Paid claims, 2023"], []] * pick(0, 1) + grid + [[], ["Source: ledger"]] * pick(0, 1)
    )
    path = tmp_path_factory.mktemp("dialect") / "t.txt"
    path.write_bytes(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    tri = cf.read_triangle(path, cumulative=cumulative)
    assert (rows_of(tri), tri.valuation) == (rows, date(2009 + origins, 12, 31))


def test_frames_and_arrays():
    tri = cf.read_triangle(FILES / "clean.csv", cumulative=True)
    wide = tri.to_wide()
    indexed = pd.DataFrame(
        [(row + [np.nan] * 4)[:5] for row in ROWS],
        index=range(2019, 2024),
        columns=range(12, 72, 12),
    )
    for data in (wide, wide.to_pandas(), indexed, indexed.T):
        assert cf.Triangle.from_wide(data, cumulative=True) == tri
    for data in (ROWS, indexed.to_numpy(), np.nan_to_num(indexed.to_numpy())):
        assert rows_of(cf.Triangle.from_wide(data, cumulative=True)) == ROWS
    book = cf.datasets.schedule_p()
    again = cf.Triangle.from_wide(book.to_wide("paid"), cumulative=True, value="paid")
    assert again.to_frame().equals(book.to_frame().drop("reported"))


def test_without_a_header_or_without_origins(tmp_path):
    lines = [",".join(map(str, row)) for row in ROWS]
    assert is_clean(read(tmp_path, "\n".join(f"{2019 + i},{line}" for i, line in enumerate(lines))))
    for head in ("", "12,24,36,48,60\n"):
        assert rows_of(read(tmp_path, head + "\n".join(lines))) == ROWS


@pytest.mark.parametrize("labels", ["3,6,9,12,15,18", "1,2,3,4,5,6", "Q1,Q2,Q3,Q4,Q5,Q6"])
def test_annual_origins_by_quarter(tmp_path, labels):
    tri = read(tmp_path, f"year,{labels}\n2022,1,2,3,4,5,6\n2023,7,8,0,0,0,0")
    assert (tri.step, tri.valuation, rows_of(tri)[1]) == ("quarter", date(2023, 6, 30), [7, 8])


@quiet
@pytest.mark.parametrize(
    ("body", "options", "expected"),
    [
        ("5,8,9|-,4,-|-,-,-", {}, [[5, 8, 9], [0, 4], [0]]),
        ("5,-,9|-,4,-|3,-,-", {}, [[5, _, 9], [0, 4], [3]]),
        ("5,8,9|-,4,-|3,-,-", {"gaps": "unknown"}, [[5, 8, 9], [_, 4], [3]]),
        ("-,-,9|-,4,-|3,-,-", {}, [[_, _, 9], [_, 4], [3]]),
        ("5,8,9|2,4,4|3,3,3", {}, [[5, 8, 9], [2, 4], [3]]),
        ("5,8,9|2,4,6|3,5,7", {}, [[5, 8, 9], [2, 4, 6], [3, 5, 7]]),
        ("5,8,0|2,0,0|0,0,0", {}, [[5, 8], [2]]),
        ("5,8,0|2,0,0|0,0,0", {"cumulative": False}, [[5, 8, 0], [2, 0], [0]]),
        ("5,,1|2,-,|3,,", {"cumulative": False}, [[5, _, 1], [2, 0], [3]]),
        ("5,,1|2,-,|3,,", {"cumulative": False, "gaps": "zero"}, [[5, 0, 1], [2, 0], [3]]),
    ],
)
def test_zero_unknown_and_future(tmp_path, body, options, expected):
    text = "\n".join(f"{2020 + i},{line}" for i, line in enumerate(body.split("|")))
    assert rows_of(read(tmp_path, f"year,12,24,36\n{text}", **options)) == expected


PAID = "year,12,24,36\n2021,10,20,22\n2022,11,21,\n2023,12,,\n"


def test_what_else_is_on_the_sheet(tmp_path):
    assert rows_of(read(tmp_path, PAID + "\nyear,12-24,24-36\n2021,2,1.1\n2022,1.9,\n"))[0] == [
        10,
        20,
        22,
    ]
    with pytest.warns(cf.ClaimframeWarning, match="'Prior'"):
        read(tmp_path, PAID.replace("2021", "Prior,5,6,7\n2021"))
    for text, message in (
        (f"{PAID}\nIncurred\n{PAID}", "second triangle"),
        (PAID.replace("2022", "2O22"), "A3"),
        (PAID.replace("year,12", "year,#REF!"), "B1"),
        (PAID.replace(",36", ","), "D1"),
        ("year,12,24,36\n2021,2.1,1.2,1.01\n2022,1.9,1.3,\n2023,2,,", "factors"),
        ("year,lag,paid\n2021,1,5\n2021,2,7\n2022,1,6", "Found no triangle"),
    ):
        with pytest.raises(cf.ClaimframeError, match=message):
            read(tmp_path, text)
    (tmp_path / "t.csv").write_text(f"{PAID}\nIncurred\n{PAID.replace(',10', ',15')}")
    assert (
        rows_of(cf.read_triangle(cf.Source(tmp_path / "t.csv", cells="A7:D10"), cumulative=True))[
            0
        ][0]
        == 15
    )


def test_segments_in_merged_cells(tmp_path):
    tri = read(tmp_path, "line,year,12,24\n007,2022,1,2\n,2023,3,\nNA,2022,4,5\n,2023,6,\n")
    assert tri.latest().select("line", "amount").rows() == [
        ("007", 2),
        ("007", 3),
        ("NA", 5),
        ("NA", 6),
    ]


def test_workbooks(tmp_path):
    paid = [["Year", 12, 24], [2022, 1 / 3, 1.234], [2023, 1e-12]]
    path = workbook(tmp_path / "t.xlsx", Paid=paid, Reported=[paid[0], [2022, 5, 6], [2023, 7]])
    assert rows_of(cf.read_triangle(path, cumulative=True, sheet="paid")) == [
        [1 / 3, 1.234],
        [1e-12],
    ]
    assert cf.read_triangle(path, cumulative=True, sheets_as="values").values == [
        "Paid",
        "Reported",
    ]
    close(
        cf.read_triangle(path, cumulative=True, sheets_as="segments")
        .filter(pl.col("sheet") == "Reported")
        .latest()["amount"],
        [6, 7],
    )
    with pytest.raises(cf.ClaimframeError, match="sheets_as"):
        cf.read_triangle(path, cumulative=True)
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(paid):
            sheet.write_row(at + 1, 1, row)
        sheet.write_formula("D3", "=1/0", None, "#DIV/0!")
    with pytest.raises(cf.ClaimframeError, match=r"'#DIV/0!'.*D3"):
        cf.read_triangle(path, cumulative=True)


@pytest.mark.parametrize("suffix", [".xls", ".ods"])
def test_other_workbooks(suffix):
    tri = cf.read_triangle(FILES / f"converted{suffix}", cumulative=True)
    assert is_clean(tri) and "columns_skipped" in codes(tri)


CELL = st.sampled_from(
    [
        "",
        "2020",
        "2021",
        "2022",
        "12",
        "24",
        "1",
        "2",
        "0",
        "-",
        "1,5",
        "1.234",
        "Total",
        "x",
        "12-24",
        "2020Q1",
        "01/02/2021",
        "1e999",
        "premium",
        '"',
        "٣",
    ]
)


@quiet
@given(st.lists(st.lists(CELL, max_size=5), max_size=6), st.booleans())
def test_any_sheet_gives_a_triangle_or_our_error(tmp_path_factory, grid, cumulative):
    try:
        tri = read(
            tmp_path_factory.mktemp("fuzz"), "\n".join(map(";".join, grid)), cumulative=cumulative
        )
    except cf.ClaimframeError as error:
        assert str(error)
    else:
        assert tri.to_frame().height


def test_a_saved_hole_stays_unknown(tmp_path):
    tri = triangle([1, _, 3], [4, 5], [6])
    assert rows_of(read(tmp_path, tri.to_wide().write_csv())) == rows_of(tri)


@pytest.mark.parametrize("name", ["premium.csv", "premium.tsv", "premium.TXT", "premium.csv.gz"])
def test_exposure_is_a_file_of_any_kind_that_can_be_read(tmp_path, name):
    text = b"origin\tpremium\n2021\t500\n2022\t600\n"
    (tmp_path / name).write_bytes(gzip.compress(text) if name.endswith(".gz") else text)
    wide = {"year": [2021, 2022], "12": [100, 120], "24": [150, None]}
    tri = cf.Triangle.from_wide(wide, cumulative=True, exposure=str(tmp_path / name))
    assert tri.exposure["exposure"].to_list() == [500, 600]
