"""Tables whose log says what counts: Delta, and Spark's streaming sinks. The logs are by hand."""

import gzip
import json
import struct
from datetime import UTC, date, datetime
from urllib.parse import quote

import deltalake
import pandas as pd
import polars as pl
import pytest
from pyarrow import parquet

import claimframe as cf
from claimframe.io._table import open_table
from tests.building import codes

READS_ALL = hasattr(deltalake.DeltaTable, "deletion_vectors")
KEYS = ["motor", "a b", "Kfz-Schäden", "50%", "q%20", "x/y=z", None]


@pytest.fixture(params=["disk", "store"])
def placed(request):
    if request.param == "disk":
        return str
    return lambda folder: request.getfixturevalue("store").hold(folder, folder.name)


def rows_in(path):
    return open_table(path).loaded()[1]


def second_row():
    """A deletion vector, inline in Z85 as the Delta protocol has it."""
    letters = (
        "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
    )
    raw = struct.pack("<IQIIIHHIH", 1681511377, 1, 0, 12346, 1, 0, 0, 16, 1)
    words = struct.iter_unpack(">I", raw + b"\0\0")
    text = "".join(letters[n // 85**k % 85] for (n,) in words for k in range(4, -1, -1))
    return {"storageType": "i", "pathOrInlineDv": text, "sizeInBytes": len(raw), "cardinality": 1}


def delta_table(folder, features=(), stored=None, mode="name"):
    """A file of three rows for each key. A vector takes a row of all but the first."""
    names = stored or {"paid": "paid", "line": "line"}
    fields = [
        {"name": name, "type": kind, "nullable": True, "metadata": {}}
        for name, kind in (("line", "string"), ("paid", "double"))
    ]
    for at, field in enumerate(fields if stored else (), 1):
        mapping = {"id": at, "physicalName": names[field["name"]]}
        field["metadata"] = {f"delta.columnMapping.{key}": value for key, value in mapping.items()}
    protocol = {"minReaderVersion": 2 if stored else 1, "minWriterVersion": 5 if stored else 2}
    if features:
        protocol = {"minReaderVersion": 3, "minWriterVersion": 7}
        protocol |= {"readerFeatures": features, "writerFeatures": features}
    facts = {"id": "1", "format": {"provider": "parquet", "options": {}}}
    facts |= {"schemaString": json.dumps({"type": "struct", "fields": fields})}
    facts |= {"partitionColumns": ["line"]}
    facts |= {"configuration": {"delta.columnMapping.mode": mode} if stored else {}}
    actions = [{"protocol": protocol}, {"metaData": facts}]
    for at, key in enumerate(KEYS):
        file = folder / f"line={quote(key or 'none', safe=' ä')}" / f"part-{at}.parquet"
        file.parent.mkdir(parents=True)
        pl.DataFrame({"paid": [-1.0] * 3} | {names["paid"]: [1.0, 9000, 2]}).write_parquet(file)
        added = {"path": quote(file.relative_to(folder).as_posix(), safe="/=")}
        added |= {"partitionValues": {names["line"]: key}, "size": file.stat().st_size}
        added |= {"modificationTime": 1, "dataChange": True, "stats": '{"numRecords": 3}'}
        has_vector = "deletionVectors" in features and at
        actions.append({"add": added | ({"deletionVector": second_row()} if has_vector else {})})
    (folder / "_delta_log").mkdir()
    (folder / "_delta_log" / f"{0:020}.json").write_text("\n".join(map(json.dumps, actions)))
    return folder


def sums(path):
    return dict(rows_in(path).group_by("line").agg(pl.sum("paid")).rows())


def test_keys_are_those_of_the_log(tmp_path, placed):
    name = "Claims Data ä" if READS_ALL or placed is str else "claims"  # which it refuses
    assert sums(placed(delta_table(tmp_path / name))) == dict.fromkeys(KEYS, 9003)
    rows = pl.DataFrame({"line": KEYS, "paid": 1.0})
    rows.write_delta(tmp_path / "written", delta_write_options={"partition_by": ["line"]})
    assert sums(placed(tmp_path / "written")) == dict.fromkeys(KEYS, 1)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"features": ["deletionVectors"]}, dict.fromkeys(KEYS, 3) | {"motor": 9003}),
        ({"stored": {"paid": "amount", "line": "col-1"}}, dict.fromkeys(KEYS, 9003)),
    ],
    ids=["deleted rows", "a new column under an old name"],
)
def test_newer_features_are_read_rightly_or_refused(tmp_path, placed, options, expected):
    path = placed(delta_table(tmp_path / "Claims Data ä", **options))
    if READS_ALL:
        assert sums(path) == expected
    else:
        with pytest.raises(cf.ClaimframeError, match="Upgrade deltalake"):
            sums(path)


@pytest.mark.parametrize(
    "options", [{"features": ["unheardOf"]}, {"stored": {"paid": "a", "line": "b"}, "mode": "id"}]
)
def test_what_is_not_understood_is_refused(tmp_path, options):
    with pytest.raises(cf.ClaimframeError, match="Cannot read the Delta table"):
        rows_in(delta_table(tmp_path / "t", **options))


def test_a_later_column_and_an_emptied_table(tmp_path):
    first = pl.DataFrame({"paid": [1.0], "at": [datetime(2023, 1, 1, tzinfo=UTC)]})
    first.write_delta(tmp_path)
    later = first.with_columns(line=pl.lit("a"))
    later.write_delta(tmp_path, mode="append", delta_write_options={"schema_mode": "merge"})
    assert rows_in(tmp_path).sort("line").equals(pl.concat([first, later], how="diagonal"))
    deltalake.DeltaTable(tmp_path).delete()
    with pytest.raises(cf.ClaimframeError, match="no rows"):
        rows_in(tmp_path)


def sink(folder, batches):
    (folder / "_spark_metadata").mkdir(parents=True)
    (folder / "line=a b").mkdir()
    for amount in (1, 20, 300, 4000):
        pl.DataFrame({"paid": [amount]}).write_parquet(folder / "line=a b" / f"p{amount}.parquet")
    (folder / "line=a b" / "half.parquet").write_bytes(b"PAR1")
    for name, amounts in batches.items():
        added = [
            {"path": f"file:///moved/line=a%20b/p{n}.parquet", "action": "add"} for n in amounts
        ]
        (folder / "_spark_metadata" / name).write_text("\n".join(["v1", *map(json.dumps, added)]))
    return folder


@pytest.mark.parametrize("part", ["", "/line=a b", "/**/*.parquet"])
def test_a_streaming_sink_counts_only_what_was_committed(tmp_path, placed, part):
    batches = {"8": [20], "9.compact": [1, 20], "10": [300], ".11.1f.tmp": [4000]}
    losses = cf.LossTable.from_frame(placed(sink(tmp_path / "s", batches)) + part, amount="paid")
    assert (losses.to_frame()["paid"].sum(), codes(losses)) == (321, {"files_skipped"})


@pytest.mark.parametrize(
    ("batches", "message"), [({"0": [1], "2": [20]}, "Batch 1 .* missing"), ({}, "lists none")]
)
def test_a_sink_without_a_whole_log_is_refused(tmp_path, batches, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        rows_in(sink(tmp_path / "s", batches))


@pytest.mark.parametrize("form", ["file", "packed", "delta"])
def test_sparks_int96_times_are_in_utc(tmp_path, form):
    rows = pl.DataFrame({"at": [datetime(2022, 12, 31, 20, 17, tzinfo=UTC)], "paid": [1.0]})
    path = file = tmp_path / "a.parquet"
    if form == "delta":
        rows.write_delta(path := tmp_path)
        [file] = tmp_path.rglob("*.parquet")
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    parquet.write_table(rows.to_arrow(), file, **options)
    if form == "packed":
        (path := tmp_path / "a.parquet.gz").write_bytes(gzip.compress(file.read_bytes()))
    for zone, day in (("Australia/Sydney", date(2023, 1, 1)), (None, date(2022, 12, 31))):
        losses = cf.LossTable.from_frame(cf.Source(path, timezone=zone), amount="paid", date="at")
        assert losses.period[0].year == day.year


def test_pandas_periods_in_a_file_with_a_long_footer(tmp_path):
    columns = {"year": pd.PeriodIndex(["2022Q3"], freq="Q")}
    pd.DataFrame(columns | {f"column {n}": [1.0] for n in range(600)}).to_parquet(tmp_path / "a.pq")
    assert rows_in(tmp_path / "a.pq")["year"].to_list() == ["2022Q3"]
