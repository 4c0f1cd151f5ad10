"""Every kind of frame and path gives the same triangle."""

from datetime import date
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pytest

import claimframe as cf
from tests.building import book, build, rows_of

FRAME = book(motor=[[10, 15, 18], [20, 31], [30]], fire=[[5, 6], [7]])


def read(data, **options):
    return build(data, by="line", **options)


def same(tri):
    as_text = tri.to_frame().with_columns(pl.col("line").cast(pl.String))
    return as_text.equals(read(FRAME).to_frame())


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.lazy(),
        lambda frame: frame.to_pandas(),
        lambda frame: frame.to_pandas().set_index(["line", "year"]),
        lambda frame: frame.to_pandas().set_index(["line", "year", "age"])["paid"],
        lambda frame: frame.to_pandas().set_index("line", drop=False),
        lambda frame: frame.to_pandas().convert_dtypes(),
        lambda frame: frame.to_pandas(use_pyarrow_extension_array=True),
        lambda frame: frame.to_pandas().astype({"line": "category", "year": "category"}),
        lambda frame: frame.to_pandas().astype({"paid": object}),
        lambda frame: frame.to_arrow(),
        lambda frame: frame.to_arrow().to_reader(),
        lambda frame: frame.rechunk().to_arrow().to_batches()[0],
        lambda frame: pyarrow.dataset.dataset(frame.to_arrow()),
        lambda frame: frame.to_dict(as_series=False),
        lambda frame: frame.to_dicts(),
        lambda frame: frame.cast({"paid": pl.Decimal(12, 2)}),
        lambda frame: frame.cast({"paid": pl.UInt8, "year": pl.UInt16, "age": pl.Int8}),
        lambda frame: frame.cast({"year": pl.Float64, "age": pl.Float32}),
        lambda frame: frame.cast(pl.String),
        lambda frame: frame.cast({"line": pl.Categorical}),
        lambda frame: frame.rename({"year": " YEAR ", "paid": "Paid"}),
    ],
)
def test_frames_of_every_kind(convert):
    assert same(read(convert(FRAME)))


@pytest.mark.parametrize(
    ("freq", "labels", "starts", "year_end"),
    [
        ("Y", ["2020", "2021"], [date(2020, 1, 1), date(2021, 1, 1)], 12),
        ("Y-JUN", ["2020", "2021"], [date(2019, 7, 1), date(2020, 7, 1)], 6),
        ("Q", ["2020Q4", "2021Q1"], [date(2020, 10, 1), date(2021, 1, 1)], 12),
        ("M", ["2020-12", "2021-01"], [date(2020, 12, 1), date(2021, 1, 1)], 12),
    ],
)
def test_pandas_periods(freq, labels, starts, year_end):
    periods = pd.PeriodIndex(labels, freq=freq)
    frame = pd.DataFrame({"o": periods[[0, 0, 1]], "v": periods[[0, 1, 1]], "x": [1, 2, 3]})
    tri = cf.Triangle.from_frame(frame, origin="o", valuation="v", values="x", cumulative=True)
    assert rows_of(tri) == [[1, 2], [3]]
    assert (tri.latest()["origin"].to_list(), tri.year_end) == (starts, year_end)


def test_pandas_missing_values_are_unknown():
    frame = pd.DataFrame({"year": [2020, 2020, 2021], "age": [12, 24, 12]})
    for paid in (pd.array([None, 2, 3], "Int64"), [float("nan"), 2, 3], ["n/a", 2, Decimal(3)]):
        assert rows_of(build(frame.assign(paid=paid))) == [[None, 2], [3]]


def test_integer_money_does_not_overflow():
    rows = pa.table({"d": [date(2020, 1, 1)] * 3, "x": pa.array([2**31 - 1] * 3, pa.int32())})
    tri = cf.Triangle.from_transactions(rows, origin="d", valuation="d", values="x", as_of=2020)
    assert rows_of(tri) == [[3 * (2**31 - 1)]]


@pytest.mark.parametrize("kind", ["csv", "parquet", "ipc"])
def test_files_globs_and_hive_folders(tmp_path, kind):
    def write(frame, path):
        path.parent.mkdir(parents=True, exist_ok=True)
        getattr(frame, f"write_{kind}")(path)

    write(FRAME, tmp_path / f"whole [1].{kind}")
    for (line,), part in FRAME.group_by("line"):
        write(part, tmp_path / "parts" / f"{line}.{kind}")
        write(part.drop("line"), tmp_path / "hive" / f"line={line}" / f"0.{kind}")
    (tmp_path / "hive" / "_SUCCESS").touch()
    for name in (f"whole [1].{kind}", "parts", f"parts/*.{kind}", "hive", f"hive/**/*.{kind}"):
        assert same(read(tmp_path / name)), name
        assert same(read(str(tmp_path / name))), name
    assert same(read(list((tmp_path / "parts").iterdir())))


def test_keys_in_text_files_stay_as_typed(tmp_path):
    path = tmp_path / "keys.csv"
    path.write_text("a,b,year,age,paid\n007,10,2020,12,1\nNA,9,2020,12,2\n7,9,2020,12,3\n")
    assert build(path, by=["a", "b"]).segments.rows() == [("007", 10), ("7", 9), ("NA", 9)]


def test_bad_sources_are_named(tmp_path):
    FRAME.write_parquet(tmp_path / "book.parquet")
    (tmp_path / "cut.parquet").write_bytes((tmp_path / "book.parquet").read_bytes()[:-30])
    (tmp_path / "empty.csv").touch()
    (tmp_path / "mixed").mkdir()
    FRAME.write_parquet(tmp_path / "mixed" / "a.parquet")
    FRAME.cast({"paid": pl.String}).write_parquet(tmp_path / "mixed" / "b.parquet")
    expected = {
        "bok.parquet": "no file or folder .*Did you mean 'book.parquet'",
        "*.ipc": "No file matches",
        "cut.parquet": "Cannot read .*cut.parquet",
        "empty.csv": "is empty",
        "mixed": "must agree on their columns and types",
    }
    for name, message in expected.items():
        with pytest.raises(cf.ClaimframeError, match=message):
            read(tmp_path / name)
    with pytest.raises(cf.ClaimframeError, match="from a float"):
        read(3.5)


def write_parts(root, **parts):
    for name, frame in parts.items():
        (root / name).mkdir(parents=True)
        frame.write_parquet(root / name / "part.parquet")


@pytest.mark.parametrize(
    ("keys", "expected"), [(["01", "001"], None), (["1.1", "1.10"], None), (["0", "7"], [0, 7])]
)
def test_hive_keys_stay_as_typed(tmp_path, keys, expected):
    motor = FRAME.filter(line="motor").drop("line")
    write_parts(tmp_path, **{f"batch=3/line={key}": motor for key in keys})
    found = build(tmp_path, by=["batch", "line"]).segments
    assert found.rows() == [(3, key) for key in expected or sorted(keys)]


def test_a_glob_skips_unfinished_folders(tmp_path):
    write_parts(tmp_path / "_lake", done=FRAME, _temporary=FRAME)
    same(read(tmp_path / "_lake" / "**" / "*.parquet"))


def test_the_file_at_fault_is_named(tmp_path):
    write_parts(tmp_path, first=FRAME, odd=FRAME.cast({"paid": pl.String}))
    with pytest.raises(cf.ClaimframeError, match=r"'paid' is Float64 in .* and String in .*odd"):
        read(tmp_path)
    (tmp_path / "odd" / "part.parquet").write_bytes(b"PAR1 cut short")
    with pytest.raises(cf.ClaimframeError, match=r"odd.*is damaged"):
        read(tmp_path)
