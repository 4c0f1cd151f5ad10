"""A saved file comes back as it was, or is refused."""

import math
import subprocess
import sys
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from claimframe.io.saving._tables import write_table
from tests.building import quiet
from tests.reviewing import decided


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_every_kind_of_cell_comes_back(tmp_path, suffix):
    moment = datetime(2023, 12, 31, 20, 17, 1, 5)
    table = pl.DataFrame(
        {
            "limit": [1e6, math.inf, -math.inf, math.nan, None],
            "layers": [[1.0, math.inf]] * 5,
            "at": [moment] * 4 + [None],
            "zoned": pl.Series([moment.replace(tzinfo=UTC)] * 5).dt.convert_time_zone(
                "Asia/Kolkata"
            ),
            "cents": [Decimal("1.50")] * 5,
        }
    )
    cf.save({"table": table, "array": np.array([1, math.inf])}, tmp_path / f"a.{suffix}")
    found = cf.load(tmp_path / f"a.{suffix}")
    assert found["table"].equals(table) and found["table"].schema == table.schema
    assert found["array"] == [1, math.inf]


@quiet
@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_file_of_decisions_is_whole_or_refused_wherever_it_is_cut(tmp_path, suffix):
    selections, path = decided().selections, tmp_path / f"a.{suffix}"
    cf.save(selections, path)
    text = path.read_text()
    whole = text.index("[end]") + 5 if suffix == "toml" else len(text) - 1
    for end in range(0, whole, 3):
        path.write_text(text[:end])
        with pytest.raises(cf.ClaimframeError):
            cf.load(path)
    path.write_text(text.replace("One large claim", "Edited by hand"))
    assert len(cf.load(path)) == len(selections)


@quiet
def test_no_flipped_bit_changes_a_saved_review(tmp_path):
    review, path = decided(), tmp_path / "a.review"
    review.save(path)
    content = path.read_bytes()
    key = content.rindex(b"claimframe_crc32")
    for at in [
        *np.random.default_rng(1).integers(len(content), size=200),
        *range(key + 18, key + 26),
    ]:
        changed = bytearray(content)
        changed[at] ^= 1 << at % 8
        path.write_bytes(changed)
        if not key <= at < key + 18:  # without its name, the checksum is taken for an older file's
            with pytest.raises(cf.ClaimframeError):
                cf.load(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("# nothing yet\n", "is empty"),
        ('claimframe_format = "1"\n[content]', "whole number without quotes"),
        ("[content]", "has no claimframe_format"),
    ],
)
def test_the_message_names_the_cause(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.review(cf.datasets.taylor_ashe(), selections=tmp_path / "a.toml")


def test_a_folder_of_several_is_not_loaded_as_its_first(tmp_path):
    for name in "ab":
        cf.save(cf.Poisson(mean=ord(name)), tmp_path / f"{name}.json")
    with pytest.raises(cf.ClaimframeError, match="matches 2 files"):
        cf.load(tmp_path)


@pytest.mark.parametrize("keys", [["-5"], ["=1+1", "@a", "+b", "'-5", "'a", "5"]])
def test_our_own_csv_reads_back(tmp_path, keys):
    rows = pl.DataFrame({"-key": keys, "loss": [1.5**n for n in range(len(keys))]})
    write_table(rows, str(tmp_path / "a.csv"))
    losses = cf.LossTable.from_frame(tmp_path / "a.csv", amount="loss", by="-key")
    assert losses.segments["-key"].to_list() == sorted(keys)


FORKED = """
import multiprocessing, claimframe as cf
def read(_):
    try:
        return len(cf.LossTable.from_frame({"loss": [1.0]}, amount="loss"))
    except cf.ClaimframeError as error:
        return "spawn" in str(error)
def in_a_fork():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.map_async(read, [0]).get(40)
cf.LossTable
print(in_a_fork(), read(0), in_a_fork())
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks by default")
def test_a_fork_that_would_hang_is_refused_and_no_other():
    out = subprocess.check_output([sys.executable, "-W", "ignore", "-c", FORKED], text=True)
    assert out.split() == ["[1]", "1", "[True]"]
