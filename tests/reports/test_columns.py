"""The one table of columns, which text, pages and workbooks read."""

import re
from pathlib import Path

import polars as pl

from claimframe._core._columns import COLUMNS, column_of, table_of
from claimframe._core._text_tables import figures_as_text
from claimframe._core._words import label, words

# The caller named these: a key, a part, a parameter, a method, a layer or an age.
GIVEN = {"line", "fire", "mu", "mack", "model_price", "12", "24", "20 xs 20", "unlimited xs 20k"}


def pinned_columns():
    for line in (Path(__file__).parents[1] / "api.txt").read_text("utf-8").splitlines():
        if found := re.fullmatch(r"[^(:]+: (.*)", line):
            dtypes = dict(column.rpartition(" ")[::2] for column in found[1].split(", "))
            yield from ((name, dtype, table_of(dtypes, "")) for name, dtype in dtypes.items())


def test_every_pinned_column_has_an_entry():
    known = {name.partition(".")[2] or name for name in COLUMNS} | set(COLUMNS) | GIVEN
    names = {name for name, *_ in pinned_columns()}
    assert len(names) > 250
    assert not {name for name in names - known if re.sub(r"_[\d.]+$", "", name) not in known}


def test_what_is_written_as_a_ratio_or_added_up_is_a_number():
    for name, dtype, table in pinned_columns():
        column = column_of(name, table)
        if column.kind in ("share", "rate", "factor"):
            assert dtype == "Float64" and not column.adds_up, name


def test_text_is_written_by_the_kind_of_its_column():
    row = {"year": [2024], "unpaid": [1234.56], "loss_ratio": [0.625], "rate": [0.0125]}
    row |= {"factor": [1.25], "shape": [1.23456], "developed": [float("nan")], "mine": [7.0]}
    written = figures_as_text(pl.DataFrame(row), 1).row(0)
    assert written == (2024, "1,234.6", "62.5%", "1.25%", "1.250", "1.235", "–", "7.0")
    assert [name for name in row if column_of(name).adds_up] == ["unpaid"]


def test_a_table_may_have_its_own_heading_for_a_column():
    assert (label("opening"), label("opening", "movement")) == (
        "Opening",
        "Unpaid at the last review",
    )
    assert (words("case"), label("case"), label("ibnr")) == ("case", "Case reserves", "IBNR")
