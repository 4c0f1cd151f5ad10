"""Time zones, code pages, and formats that cannot be read."""

import gzip
import pickle
from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import pytest

import claimframe as cf
from tests.building import codes, quiet

DAYS = [date(2022, 1, 1), date(2022, 7, 1), date(2023, 3, 14)]


def midnights(zone):
    return [datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(zone)) for day in DAYS]


def days_of(times, **options):
    data = times if hasattr(times, "columns") else {"day": times, "loss": [1, 2, 3]}
    losses = cf.LossTable.from_frame(cf.Source(data, **options), amount="loss", date="day")
    return losses.to_frame()["day"].to_list()


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Asia/Kolkata"])
@pytest.mark.parametrize(
    "stored",
    [
        lambda time: time,
        lambda time: time.strftime("%Y-%m-%dT%H:%M:%SZ"),
        lambda time: int(time.timestamp() * 1000),
    ],
)
def test_local_midnights_stored_as_utc(zone, stored):
    times = [stored(time.astimezone(UTC)) for time in midnights(zone)]
    assert days_of(times, timezone=zone) == DAYS
    with pytest.warns(cf.ClaimframeWarning, match="shifted_midnights.*timezone="):
        shifted = days_of(times)
    assert days_of(times, timezone="UTC") == shifted != DAYS


def test_an_offset_that_is_given_is_kept():
    local = midnights("Europe/Berlin")
    offsets = [time.replace(tzinfo=timezone(time.utcoffset())) for time in local]
    fixed = pa.array([time - timedelta(hours=4.5) for time in local], pa.timestamp("s", "+05:30"))
    for times in (
        local,
        offsets,
        [time.isoformat() for time in local],
        pd.DataFrame({"day": pd.Series(offsets, dtype=object), "loss": [1, 2, 3]}),
        pa.table({"day": pa.array(midnights("Asia/Kolkata"), fixed.type), "loss": [1, 2, 3]}),
    ):
        assert days_of(times) == DAYS


def test_ordinary_times_are_quiet_and_a_zone_must_exist():
    times = [datetime(2021, 12, 31, hour, 7, tzinfo=UTC) for hour in (9, 15, 23)]
    assert days_of(times) == [date(2021, 12, 31)] * 3
    assert days_of(times, timezone="Europe/Berlin")[2] == date(2022, 1, 1)
    with pytest.raises(cf.ClaimframeError, match="'Berlin' is not known"):
        cf.Source(times, timezone="Berlin")


def keys_in(tmp_path, keys, encoding, *, by="line"):
    rows = "".join(f"{key},{5 + at}\n" for at, key in enumerate(keys))
    (tmp_path / "t.csv").write_bytes(f"line,loss\n{rows}".encode(encoding))
    losses = cf.LossTable.from_frame(tmp_path / "t.csv", amount="loss", by=by)
    return losses.to_frame()["line"].to_list(), "encoding_doubtful" in codes(losses)


@quiet
@pytest.mark.parametrize(
    ("keys", "encoding"),
    [
        (["Łódź", "Śląskie", "Małopolskie"], "cp1250"),
        (["Majątkowe", "Życie"], "cp1250"),
        (["Łódź", "Śląskie"], "iso-8859-2"),
        (["Yangın", "Sağlık", "İnşaat"], "cp1254"),
        (["Yangın"], "cp1254"),
        (["Plzeň", "Přerov"], "cp1250"),
        (["Москва", "Каско"], "cp1251"),
        (["火災", "自動車"], "cp932"),
    ],
)
def test_a_key_in_a_code_page_is_right_or_doubted(tmp_path, keys, encoding):
    found, is_doubted = keys_in(tmp_path, keys, encoding)
    assert found == keys or is_doubted
    assert not keys_in(tmp_path, keys, encoding, by=None)[1]


@pytest.mark.parametrize("keys", [["Gebäude", "Glasbruch"], ["Bâtiment", "Santé"], ["Daños"]])
def test_western_keys_are_quiet(tmp_path, keys):
    assert keys_in(tmp_path, keys, "cp1252") == (keys, False)


def test_an_unused_column_never_stops_a_read(tmp_path):
    odd = {
        "span": pa.array([pa.MonthDayNano([1, 2, 3])]),
        "nested": pa.array([{"a": [1]}]),
        "vast": pa.array([1], pa.decimal256(60, 2)),
    }
    table = pa.table({"day": [2021], "loss": [5], **odd})
    (tmp_path / "t.csv").write_bytes("day,loss,x,y\n2021,5,é,é".encode() + b"\xff\n")
    mixed = pd.DataFrame({"day": [2021], "loss": [5], "x": [object()], "y": [1j]})
    for data in (table, tmp_path / "t.csv", mixed):
        assert len(cf.LossTable.from_frame(data, amount="loss", date="day")) == 1
    with pytest.raises(cf.ClaimframeError, match="'span' holds month_day_nano"):
        cf.LossTable.from_frame(table, amount="span")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(b"X\n\x00\x00\x00\x03\x00\x04\x03\x01", mtime=0), r"R data file \(\.rds\)"),
        (b"<stata_dta><header>", r"Stata file \(\.dta\)"),
        (b"<!DOCTYPE html><table>", "web page"),
        (pickle.dumps([1]), "pickle"),
        (b"%PDF-1.7", "PDF"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, name):
    (tmp_path / "claims").write_bytes(content)
    with pytest.raises(cf.ClaimframeError, match=name):
        cf.LossTable.from_frame(tmp_path / "claims", amount="loss")


def test_a_key_that_is_written_once(tmp_path):
    (tmp_path / "t.csv").write_text("line,loss\nfire,5\n,8\n,9\nstorm,4\n,7\n,20\n")
    with pytest.warns(cf.ClaimframeWarning, match="fill_down='line'"):
        cf.LossTable.from_frame(tmp_path / "t.csv", amount="loss", by="line")
    filled = cf.LossTable.from_frame(cf.Source(tmp_path / "t.csv", fill_down="line"), amount="loss")
    assert filled.to_frame()["line"].to_list() == ["fire"] * 3 + ["storm"] * 3
