"""Long tables, as people and programs save them."""

import csv
import gzip
import io
import json
import subprocess
import sys
import zipfile
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import claimframe as cf
from claimframe.io.formats import _csv as _text
from claimframe.io.formats import _packing
from tests.building import close, codes, quiet

ROLES = {"amount": "loss", "date": "day", "by": "line"}
CLAIMS = pl.DataFrame(
    {
        "line": ["007", "NA", "007"],
        "day": [date(2021, 3, 14), date(2021, 4, 3), date(2022, 1, 2)],
        "loss": [1234.5, 20.0, 3e6],
    }
)


def losses(tmp_path, text, name="t.csv", roles=ROLES, **options):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return cf.LossTable.from_frame(cf.Source(tmp_path / name, **options), **roles)


DATES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%y",
    "%d.%m.%Y",
    "%d %b %Y",
    "%B %d, %Y",
    "%Y%m%d",
    "%Y-%m-%dT23:30:00-05:00",
    None,
]
MARKS = [("", "."), (",", "."), (".", ","), ("\xa0", ","), ("'", ".")]


@pytest.mark.parametrize("large", [False, True])
@given(st.data(), st.integers(0, 10**6))
def test_random_dialects(tmp_path_factory, large, data, seed):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    random = np.random.default_rng(seed)
    days = [
        date(2020, 1, 25),
        *(date(2019, 1, 1) + timedelta(int(n)) for n in random.integers(0, 999, 12)),
    ]
    lines, amounts = (
        random.choice(["007", "NA", "Bâtiment, été"], 13).tolist(),
        (random.integers(1, 10**8, 13) / 4).tolist(),
    )
    spelling, (group, point), money = (
        pick(*DATES),
        pick(*MARKS),
        pick("{}", "£{}", "{} EUR", " {} "),
    )

    def number(x):
        return money.format(f"{x:,.2f}".translate({44: group, 46: point}))

    rows = [
        [line, day.strftime(spelling) if spelling else (day - date(1899, 12, 30)).days, number(x)]
        for line, day, x in zip(lines, days, amounts, strict=True)
    ]
    head = [["Large losses"], ["As at", "2023-12-31"], []] * pick(0, 1) + [
        pick(["line", "day", "loss"], [" LINE", "Day ", "Loss"])
    ]
    foot = [["Total", "", number(sum(amounts))]] * pick(0, 1) + [[], ["Source: ledger"]] * pick(
        0, 1
    )
    text, separator = io.StringIO(), pick(",", ";", "\t", "|")
    text.write(f"sep={separator}\n" * pick(0, 1))
    csv.writer(text, delimiter=separator, lineterminator=pick("\n", "\r\n", "\r")).writerows(
        head + rows[:5] + [[]] * pick(0, 1) + rows[5:] + foot
    )
    content = pick(bytes, gzip.compress)(
        text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_text, "LARGE", 0 if large else _text.LARGE)
        found = losses(tmp_path_factory.mktemp("dialect"), content).to_frame()
    assert found.rows() == list(zip(lines, days, amounts, strict=True))


def test_every_format(tmp_path):
    plain = CLAIMS.with_columns(pl.col("day").cast(pl.String))
    parquet, workbook = io.BytesIO(), io.BytesIO()
    CLAIMS.write_parquet(parquet)
    CLAIMS.write_excel(workbook, position="B3", column_totals=False)
    contents = {
        "a.json": CLAIMS.write_json(),
        "b.jsonl": CLAIMS.write_ndjson(),
        "c.json": json.dumps({"claims": plain.to_dicts(), "count": 3}),
        "d.jsonl.gz": gzip.compress(CLAIMS.write_ndjson().encode()),
        "e.parquet.gz": gzip.compress(parquet.getvalue()),
        "f.xlsx": workbook.getvalue(),
        "g.txt": "line  day         loss\n007   2021-03-14  1234.5\nNA    2021-04-03  20\n007   "
        "2022-01-02  3e6\n",
        **{
            f"{orient}.json": plain.to_pandas().to_json(orient=orient)
            for orient in ("columns", "split")
        },
    }
    for name, content in contents.items():
        assert losses(tmp_path, content, name).to_frame().equals(CLAIMS), name


@pytest.mark.parametrize(
    ("text", "amounts"),
    [
        ("id,loss\na,1\nb,2\nTotal,3", [1, 2]),
        ("id,loss\na,1\nb,2\n,3", [1, 2]),
        ("id,loss\na,1\nb,2\na Total,3\nc,4\nc Total,4\nGrand Total,7", [1, 2, 4]),
        ("id,loss\na,1\nTotal loss,7\nb,2", [1, 7, 2]),
        ("id,loss\na,100\nb,250\nc,70\nTotal,420\nAverage,140", [100, 250, 70]),
        ("id,loss\nTotal,420\na,100\nb,250\nc,70", [100, 250, 70]),
        ("id,loss\na,100\nb,250\nc,70\nRazem,421", [100, 250, 70]),
        ("id,loss\na,100\nb,250\nc,70\nAll,420", [100, 250, 70]),
        ("id,loss\n---,----\na,1\nb,2\n(2 rows)", [1, 2]),
        ("id;loss\na;1.420,-\nb;2,5", [1420, 2.5]),
        ('id,loss\na,="12.5"\nb,2', [12.5, 2]),
        ("id,loss\na,1\nid,loss\nb,2\n(2 rows affected)", [1, 2]),
        ("id,loss\n,EUR\na,１２\nb,2", [12, 2]),
        ("loss\n1,5\n2,25\n", [1.5, 2.25]),
        ("id,loss,remark\na,1\nb,2,late,,\n", [1, 2]),
    ],
)
def test_rows_that_are_not_data(tmp_path, text, amounts):
    assert losses(tmp_path, text, roles={"amount": "loss"}).to_frame()["loss"].to_list() == amounts


def test_a_total_that_does_not_add_up_warns_of_missing_rows(tmp_path):
    with pytest.warns(cf.ClaimframeWarning, match="total_differs"):
        found = losses(
            tmp_path, "id,loss\na,100\nb,250\nGrand Total,9420", roles={"amount": "loss"}
        )
    assert found.to_frame()["loss"].to_list() == [100, 250]


def test_what_was_skipped_or_inferred_is_on_record_and_can_be_overridden(tmp_path):
    text = "Claims\nline;day;loss\nä;14/03/2021;1,5\nb;03/04/2021;2,5\nTotal;;4\n".encode("cp1252")
    found = losses(tmp_path, text)
    assert codes(found) == {
        "rows_skipped",
        "separator_inferred",
        "encoding_inferred",
        "decimal_comma",
        "date_order_inferred",
    }
    assert losses(
        tmp_path, text, separator=";", encoding="cp1252", decimal=",", day_first=True, cells="2:4"
    ).notes.is_empty()
    with pytest.raises(cf.ClaimframeError, match="row 5"):
        losses(tmp_path, text, skip_totals=False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\nline,day,loss\n\na,2021-01-01,1\nb,2021-01-01,n.v.t\n", r"row 6.*n\.v\.t"),
        ("line,day,loss\na,2021-01-01,5\nb,2021-01-01,1,234.50\n", "Row 3.*more fields"),
        ("line,day,loss\na,2021-01-01,5\nb,2021-01-01,\n", "null in 1 row"),
        ('line,day,loss\na,2021-01-01,5\n"b,2021-01-01,6\nc,2021-01-01,7\n', "line 3.*quote"),
        ("line;day;loss\na;2021-01-01;1.234\n", "decimal="),
        ("line\tday\tloss\na\t2021-01-01\t1.5\nb\t2021-01-01\t2,5\n", "not a number"),
        ("line,day,loss\na,0202-01-01,5\n", "row 2.*0202"),
        ("line,day,loss\nété,2021-01-01,5\n".encode() + b"\xa0,2021-01-01,5", "encoding="),
        (b"PAR1 and then it stops", "Cannot read"),
        (b"PK\x03\x04 and then it stops", "damaged"),
        (gzip.compress(b"line,day,loss\n" * 99, mtime=0)[:-9], "damaged"),
        ('[{"line": "a",', "not valid JSON"),
    ],
)
def test_clear_errors(tmp_path, text, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        losses(tmp_path, text)


@pytest.mark.parametrize("comma", [False, True])
@pytest.mark.parametrize(
    "odd", ["", "x;2021-05-05;1 500,25", " x ;2021-05-05;1500,25", "Subtotal;;615000"]
)
def test_an_untidy_row_deep_in_a_large_file(tmp_path, comma, odd):
    rows = ["x;2021-03-04;10,25"] * 60_000
    text = "\n".join(["line;day;loss", *rows, *[odd] * bool(odd), *rows]).replace(
        ",", "," if comma else "."
    )
    found = losses(tmp_path, text)
    close(found.summary()["total"], [120_000 * 10.25 + 1500.25 * ("x" in odd)])


def test_a_key_with_leading_zeros_deep_in_a_large_file(tmp_path):
    rows = ["7,2021-03-04,10.25"] * 60_000
    found = losses(tmp_path, "\n".join(["line,day,loss", *rows, "007,2021-03-04,1", *rows]))
    assert found.segments["line"].to_list() == ["007", "7"]


def test_folders(tmp_path):
    CLAIMS.write_parquet(tmp_path / "a.parquet")
    CLAIMS.with_columns(pl.col("loss").cast(pl.String)).write_parquet(tmp_path / "b.parquet")
    for path, message in (
        (tmp_path, "agree on their columns and types"),
        (tmp_path / "c.parquet", "no file or folder"),
    ):
        with pytest.raises(cf.ClaimframeError, match=message):
            cf.LossTable.from_frame(path, **ROLES)


TEXT = st.text("0123456789.,-/ ()%eE$QTH:+'٣²", max_size=12) | st.text(max_size=6)


@quiet
@given(st.lists(st.tuples(TEXT, TEXT), min_size=1, max_size=3))
def test_any_text_gives_a_result_or_our_error(rows):
    texts, others = map(list, zip(*rows, strict=True))
    for columns in (
        {"day": texts, "loss": [1] * len(rows)},
        {"day": [2020] * len(rows), "loss": others},
    ):
        try:
            found = cf.LossTable.from_frame(columns, amount="loss", date="day")
        except cf.ClaimframeError as error:
            assert str(error)
        else:
            assert found.to_frame()["loss"].is_finite().all()


CAPPED = """
import resource, sys, datetime
import claimframe as cf, polars as pl, scipy.fft, fastexcel
cf.compound, pl.DataFrame({"x": [1]}).group_by("x").len()
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
day, far = datetime.date(2021, 1, 1), datetime.date(9999, 12, 31)
monthly = {"origin": "o", "valuation": "v", "values": "x", "grain": "month"}
many = {"k": range(5000), "o": [day.replace(year=1930)] * 5000, "v": [day] * 5000, "x": [1] * 5000}
laws = cf.Poisson(mean=1), cf.Exponential(mean=1)
for call in (
    lambda: cf.Triangle.from_transactions({"o": [day], "v": [far], "x": [1]}, **monthly),
    lambda: cf.Triangle.from_transactions({"o": ["0202-01-01"], "v": [day], "x": [1]}, **monthly),
    lambda: cf.Triangle.from_transactions(many, by="k", **monthly),
    lambda: cf.compound(*laws, step=1, points=10**10),
    lambda: cf.bootstrap(cf.datasets.raa(), simulations=10**10),
    lambda: cf.read_triangle(sys.argv[1], cumulative=True),
):
    try:
        call()
    except cf.ClaimframeError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on a process's memory")
def test_input_past_a_limit_is_refused_under_a_memory_cap(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 1)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, tmp_path / "far.xlsx"],
        capture_output=True,
        text=True,
        check=True,
    )
    expected = ["row 1", "row 1", "200,000,000 cells", "16,777,216", "10,000,000", "stray cell"]
    assert [
        word in line for word, line in zip(expected, done.stdout.splitlines(), strict=True)
    ] == [True] * 6


def test_a_workbook_that_unpacks_too_far(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2000)
    monkeypatch.setattr(_packing, "MAX_UNPACKED", 1000)
    with pytest.raises(cf.ClaimframeError, match="unpacks to 2,000 bytes"):
        cf.read_triangle(tmp_path / "t.xlsx", cumulative=True)
