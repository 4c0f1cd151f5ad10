"""Folders, globs and lakehouse tables follow one set of rules, on disk and in an object store."""

import bz2
import gzip
import io
import json
import lzma
from datetime import date

import polars as pl
import pytest

import claimframe as cf
from tests.building import codes, quiet

ROWS = pl.DataFrame({"day": [date(2022, 3, 4), date(2023, 5, 6)], "loss": [10, 25]})
MORE = ROWS.with_columns(pl.col("loss") * 10)


def parquet(frame):
    frame.write_parquet(content := io.BytesIO())
    return content.getvalue()


def text(frame):
    return frame.write_csv().encode()


@pytest.fixture(params=["disk", "store"])
def lake(request, tmp_path):
    """Write files by their paths, and return the place that holds them."""
    store = request.getfixturevalue("store") if request.param == "store" else None

    def write(files):
        for name, content in files.items():
            if store is None:
                (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / name).write_bytes(content)
            else:
                store.objects[f"lake/{name}"] = content
        return str(tmp_path) if store is None else f"{store.url}/lake"

    return write


def read(path, **options):
    return cf.LossTable.from_frame(path, **{"amount": "loss", "date": "day"} | options)


def amounts(path):
    return sorted(read(path).to_frame()["loss"])


@pytest.mark.parametrize(
    "files",
    [
        {"a.parquet": parquet(ROWS), "b.parquet.gzip": parquet(MORE)},
        {"a.pqt": parquet(ROWS), "000000_0": parquet(MORE), "README.md": b"About", "_SUCCESS": b""},
        {"a.csv": text(ROWS), "b.csv.bz2": bz2.compress(text(MORE))},
        {"a.csv.gz": gzip.compress(text(ROWS)), "b.csv.xz": lzma.compress(text(MORE))},
        {"a.csv": text(ROWS), "b.dat": text(MORE), ".a.csv.crc": b"x"},
        {"a.parquet": parquet(ROWS), "b.parquet": parquet(MORE.cast({"loss": pl.Float32}))},
        {"a.parquet": parquet(ROWS), "b.parquet": parquet(MORE.with_columns(cause=1)[:, ::-1])},
        {"a.csv": text(ROWS), "b.csv": text(MORE.with_columns(cause=1).rename({"loss": "Loss"}))},
        {"a.parquet": parquet(ROWS), "x/b.parquet": parquet(MORE), "_temporary/0/c": parquet(MORE)},
        {
            "part-0-tid-1-a.parquet": parquet(pl.concat([ROWS, ROWS])),
            "part-0-tid-2-a.parquet": parquet(pl.concat([ROWS, MORE])),
            "part-0-tid-3-a.parquet": parquet(MORE),
            "_started_3": b"",
            "_committed_2": json.dumps(
                {"added": ["part-0-tid-2-a.parquet"], "removed": ["part-0-tid-1-a.parquet"]}
            ).encode(),
        },
    ],
    ids=lambda files: " ".join(files),
)
def test_every_data_file_once(lake, files):
    assert amounts(lake(files)) == [10, 25, 100, 250]


def test_globs_and_brackets(lake):
    root = lake({"Q4 [final]/a.parquet": parquet(ROWS), "Q4 f/b.parquet": parquet(MORE)})
    assert amounts(f"{root}/Q4 [final]/*.parquet") == amounts(f"{root}/Q4 [final]") == [10, 25]
    assert amounts(f"{root}/**/*.parquet") == [10, 25, 100, 250]
    with pytest.raises(cf.ClaimframeError, match="No file matches"):
        read(f"{root}/*.csv")


def test_hive_keys(lake):
    files = {f"k=9/book/k={key}/a.parquet": parquet(ROWS) for key in ("01", "1")}
    files |= {"line=x/b/line=y/a.parquet": parquet(ROWS.with_columns(line=pl.lit("stored")))}
    files |= {
        f"c/day={day}/a.parquet": parquet(ROWS.drop("day")) for day in ("03-04-2021", "25-04-2021")
    }
    root = lake(files)
    assert read(f"{root}/k=9/book", by="k").segments["k"].to_list() == ["01", "1"]
    assert read(f"{root}/line=x/b", by="line").segments["line"].to_list() == ["stored"]
    assert read(f"{root}/c").to_frame()["day"].min() == date(2021, 4, 3)
    with pytest.raises(cf.ClaimframeError, match="no column 'k'"):
        read(lake({"k=9/plain/a.parquet": parquet(ROWS)}) + "/k=9/plain", by="k")


def test_a_delta_table_is_read_through_its_log(lake, tmp_path_factory):
    table = tmp_path_factory.mktemp("delta")
    for frame, mode in ((ROWS, "append"), (MORE, "overwrite"), (ROWS, "append")):
        options = {"partition_by": ["line"]}
        frame.with_columns(line=pl.lit("a")).write_delta(
            table, mode=mode, delta_write_options=options
        )
    files = (file for file in table.rglob("*") if file.is_file())
    root = lake({f"t/{file.relative_to(table).as_posix()}": file.read_bytes() for file in files})
    assert amounts(f"{root}/t") == [10, 25, 100, 250]
    for part in ("t/line=a", "t/**/*.parquet", ""):
        with pytest.raises(cf.ClaimframeError, match="is a Delta table"):
            read(f"{root}/{part}")


@pytest.mark.parametrize(
    ("marker", "message"),
    [
        ("metadata/v1.metadata.json", "Iceberg .* scan_iceberg"),
        (".hoodie/hoodie.properties", "Hudi"),
    ],
)
def test_other_table_formats_are_refused_by_name(lake, marker, message):
    root = lake({"data/a.parquet": parquet(ROWS), marker: b"{}"})
    with pytest.raises(cf.ClaimframeError, match=message.replace(" .* ", ".*")):
        read(root)


@quiet
def test_doubtful_folders(lake):
    files = {"copy/a.csv": text(ROWS), "copy/a (1).csv": text(ROWS)}
    files |= {"gap/a.csv": text(ROWS), "gap/b.csv": text(MORE.with_columns(line=1))}
    files |= {"old/a.csv": text(ROWS), "old/b.csv.bak": text(MORE)}
    root = lake(files)
    assert "file_repeated" in codes(read(f"{root}/copy"))
    assert "column_incomplete" in codes(read(f"{root}/gap", by="line"))
    assert "files_doubtful" in codes(read(f"{root}/old"))
