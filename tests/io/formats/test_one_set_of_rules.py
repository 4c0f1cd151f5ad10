"""A file's size changes who splits its lines, and never what they mean. No bytes crash a reader."""

import contextlib
import gzip
import random
import warnings
from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from claimframe.io.formats import _csv, _csv_fast
from tests.building import quiet

AMOUNTS = [
    lambda x: f"{x}",
    lambda x: f"{x / 100:.2f}",
    lambda x: f"{x / 1000:.3f}",
    lambda x: f"{x / 100:.2f}".replace(".", ","),
    lambda x: f"{x:,}",
]
ODD_CELLS = ["", " 7 ", "1.200", "1,200", "(5)", "NA", "inf", "nan", "1e3", "+4", "007", "-0"]
ODD_CELLS += ["Total", "#", "2021-02-30", "2021-3-4", "04/03/2021", "0202-01-01", 'a"b', "ä", "5-"]


def lines_of(dice):
    """A clean table, with up to two faults deep within it."""
    amount, separator = dice.choice(AMOUNTS), dice.choice(",;\t|")
    keys = dice.choice([["motor", "fire"], ["1", "20"]])
    day = dice.choice(["2021-03-{}", "{}/03/2021"])
    rows = [
        [dice.choice(keys), day.format(dice.randint(13, 28)), amount(dice.randint(1000, 99999))]
        for _ in range(60)
    ]
    for _ in range(dice.randint(0, 2)):
        at = dice.randint(25, 35)
        rows[at] = dice.choice(
            [
                *[
                    [dice.choice(ODD_CELLS) if k == n else own for k, own in enumerate(rows[0])]
                    for n in range(3)
                ]
                * 2,
                [],
                ["line", "day", "loss"],
                ["Subtotal", "", rows[0][2]],
                ["# a comment"],
                [*rows[0], "9"],
                rows[0][:2],
            ]
        )
    order = dice.sample(range(3), 3)
    for row in [["line", "day", "loss"], *rows]:
        cells = [row[at] for at in order] if len(row) == 3 else row
        yield separator.join(f'"{cell}"' if separator in cell else cell for cell in cells)


def outcome(path, *, as_claims):
    """Return the figures and the warnings, or None for a refusal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if as_claims:
                found = cf.LossTable.from_frame(path, amount="loss", date="day", by="line")
            else:
                found = cf.Triangle.from_transactions(
                    path, origin="day", valuation="day", values="loss", by="line", as_of=2021
                )
        except cf.ClaimframeError:
            return None
    rows = found.to_frame().with_columns(pl.col(pl.Float64).round(6)).rows()
    return rows, [str(own.message).partition(". ")[0] for own in caught]


def disagreement(path, seed):
    path.write_text("\n".join(lines_of(random.Random(seed))) + "\n", encoding="utf-8")
    small = outcome(path, as_claims=seed % 2)
    for module, limits in ((_csv_fast, {"_SAMPLE_BYTES": 300}), (_csv, {"_IN_MEMORY": 0})):
        with pytest.MonkeyPatch.context() as patch:
            for name, limit in limits.items():
                patch.setattr(module, name, limit)
            patch.setattr(_csv, "LARGE", 0)
            if (large := outcome(path, as_claims=seed % 2)) != small:
                return small, large
    return None


def test_the_fast_and_the_careful_reader_agree(tmp_path):
    for seed in range(24):
        assert disagreement(tmp_path / "t.csv", seed) is None, seed


def test_an_ambiguous_mark_is_refused_at_any_size(tmp_path, monkeypatch):
    monkeypatch.setattr(_csv, "LARGE", 20_000)
    for rows in (3, 3000):
        (tmp_path / "t.txt").write_text("day\tloss\n" + "2021-03-04\t1.200\n" * rows)
        with pytest.raises(cf.ClaimframeError, match="decimals or for thousands"):
            cf.LossTable.from_frame(tmp_path / "t.txt", amount="loss", date="day")


def samples():
    files = Path(__file__).parents[1]
    names = ["files/title_and_totals.csv", "files/workbook.xlsx", "files/converted.xls"]
    names += ["files/converted.ods", "files/newest_first_utf16.txt", "misread/form_10k.csv"]
    names += ["misread/pivot_two_headers.csv", "misread/r_table_wide.txt", "misread/subtotals.csv"]
    names += ["misread/pandas_two_headers.csv", "misread/pandas_period.parquet"]
    contents = [(files / name).read_bytes() for name in names]
    wide = cf.datasets.raa().as_of(1983).to_wide()
    return [*contents, wide.write_json().encode(), gzip.compress(contents[0], mtime=0)]


def mutated(dice, content):
    for _ in range(dice.randint(1, 4)):
        at, other = dice.randrange(len(content) + 1), dice.randrange(len(content) + 1)
        inserted = dice.choice([b"", b",", b"\n", b'"', b"0", b"-", b" ", dice.randbytes(1)])
        inserted = dice.choice([inserted, inserted, content[other : other + 12]])
        content = content[:at] + inserted + content[at + dice.choice([0, 1, len(inserted), 9]) :]
    return content


def read_damaged(path, seed, contents):
    dice = random.Random(seed)
    path.write_bytes(mutated(dice, dice.choice(contents)))
    with contextlib.suppress(cf.ClaimframeError):
        assert cf.check(path).summary.startswith("Read")


@quiet
def test_damaged_files_give_an_account_or_our_error(tmp_path):
    contents = samples()
    for seed in range(80):
        read_damaged(tmp_path / "damaged", seed, contents)
