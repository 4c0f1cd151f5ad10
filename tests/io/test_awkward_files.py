"""Exports of R, pandas, Delta and spreadsheets that invite a wrong figure. Amounts are invented."""

from functools import partial
from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from claimframe.io._table import open_table
from tests.building import close, codes, quiet

FILES = Path(__file__).parent / "misread"
WIDE = partial(cf.read_triangle, cumulative=True)
PAYMENTS = partial(
    cf.Triangle.from_transactions, origin="loss_date", valuation="paid_date", values="paid"
)
CELLS = partial(
    cf.Triangle.from_frame, origin="ay", valuation="cy", values="paid", by="line", cumulative=True
)
LAGS = partial(cf.Triangle.from_frame, origin="origin", lag="dev", values="paid", cumulative=True)
INCREMENTS = partial(CELLS, origin="year", valuation="at", by=None, cumulative=False, gaps="zero")


@pytest.mark.parametrize(
    ("name", "read", "reserves"),
    [
        ("clean_wide.csv", WIDE, [2350]),
        ("r_table_wide.txt", WIDE, [2350]),
        ("no_origin_column.csv", WIDE, [211.08]),
        ("no_header.csv", WIDE, [221_291.31 - 177_900]),
        ("no_header_counts.csv", WIDE, [43.60 - 37]),
        ("pivot_two_headers.csv", WIDE, [2350, 4700]),
        ("pandas_wide.parquet", WIDE, [2350]),
        ("in_thousands.csv", WIDE, [2350]),
        ("blank_future_rows.csv", LAGS, [211.08]),
        ("blank_increment.csv", INCREMENTS, [97.14]),
        ("clean_tx.csv", PAYMENTS, [2350]),
        ("delta_overwritten", PAYMENTS, [2350]),
        ("dates_1904.xlsx", PAYMENTS, [2350]),
        ("hash_first_cell.csv", PAYMENTS, [2350]),
        ("pandas_period.parquet", PAYMENTS, [2350]),
        ("unused_interval.parquet", PAYMENTS, [2350]),
        ("oracle_timestamps.csv", PAYMENTS, [2350]),
        ("zipped.csv.zip", PAYMENTS, [2350]),
        ("merged_keys.xlsx", CELLS, [2350, 4700]),
        ("pandas_two_headers.csv", CELLS, [2350, 4700]),
    ],
)
def test_the_right_reserve_and_no_warning(name, read, reserves):
    triangle = read(FILES / name)
    close(cf.chain_ladder(triangle).total["reserve"], reserves, rtol=0, atol=0.005)
    assert triangle.valuation.year == (2004 if name.startswith("no_") else 2023)


@pytest.mark.parametrize(
    ("name", "read", "latest"), [("form_10k.csv", WIDE, 4795), ("credit_debit.csv", PAYMENTS, 5850)]
)
def test_the_right_latest_amount(name, read, latest):
    assert cf.chain_ladder(read(FILES / name)).total["latest"].item() == latest


@pytest.mark.parametrize(
    ("name", "amount"),
    [
        ("clean_losses.csv", "loss"),
        ("r_table_losses.txt", "incurred"),
        ("total_loss_claim.csv", "loss"),
        ("subtotals.csv", "loss"),
        ("millions.csv", "loss"),
    ],
)
def test_the_right_claims(name, amount):
    found = cf.LossTable.from_frame(FILES / name, amount=amount).to_frame()[amount]
    assert found.to_list() == [150e3, 220e3, 480e3, 130e3, 310e3, 180e3]


@pytest.mark.parametrize(
    ("name", "read", "code"),
    [
        ("stray_year.csv", PAYMENTS, "stray_date"),
        ("increments.csv", WIDE, "looks_incremental"),
        ("clean_wide.csv", partial(WIDE, cumulative=False), "looks_cumulative"),
        ("every_row_twice.csv", PAYMENTS, "rows_repeated"),
        ("total_segment.csv", CELLS, "total_segment"),
        ("key_case.csv", partial(PAYMENTS, by="line"), "keys_alike"),
    ],
)
def test_a_warning_that_reaches_the_reserve(name, read, code):
    with pytest.warns(cf.ClaimframeWarning, match=code):
        triangle = read(FILES / name)
    assert codes(triangle) == {code}
    with pytest.raises(cf.ClaimframeError, match=code):
        read(FILES / name, strict=True)
    assert not cf.check(triangle).passed


@quiet
def test_right_after_a_warning():
    returns = WIDE(FILES / "solvency_s19.csv", cumulative=False, as_of=2023)
    close(cf.chain_ladder(returns).total["reserve"], [211.08], rtol=0, atol=0.005)
    assert cf.chain_ladder(WIDE(FILES / "text_thousands.xlsx")).total["reserve"].item() == 2350


@pytest.mark.parametrize(
    ("name", "read", "message"),
    [
        ("formulas_unsaved.xlsx", WIDE, "recalculate the workbook and save it"),
        ("page_named_xls.xls", PAYMENTS, "is a web page"),
        ("origin_typo.csv", WIDE, "Cell A3 .* holds '20021'"),
        ("solvency_s19.csv", WIDE, "'N-3', count back .* as_of="),
    ],
)
def test_a_refusal_names_the_cause(name, read, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        read(FILES / name)


def test_a_row_of_signs_under_the_names_is_not_the_header(tmp_path):
    (path := tmp_path / "bands.csv").write_text(
        "from,to,claims\n€,€,-\n0,10,70\n10,50,30\n", "utf-8"
    )
    bands = cf.GroupedLosses.from_frame(path, lower="from", upper="to", count="claims")
    assert bands.to_frame().rows() == [(0, 10, 70), (10, 50, 30)]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_several_files_count_their_rows(tmp_path, suffix):
    paths = {str(tmp_path / f"{name}.{suffix}"): rows for name, rows in (("a", 3), ("b", 2))}
    for path, rows in paths.items():
        getattr(pl.DataFrame({"loss": [7, 50, 11][:rows], "line": "x"}), f"write_{suffix}")(path)
    assert open_table(tmp_path).scan.rows_by_file() == paths
    assert open_table(path).scan.rows_by_file is None


def test_what_is_left_out_of_a_sheet_is_given_its_size(tmp_path):
    rows = [
        "year,12,24,36,Later",
        "Prior,900,950,1200,",
        "2021,1,2,3,400",
        "2022,1,2,,350",
        "2023,1",
    ]
    (path := tmp_path / "paid.csv").write_text("\n".join(rows))
    with pytest.warns(cf.ClaimframeWarning):
        messages = dict(cf.read_triangle(path, cumulative=True).notes["code", "message"].rows())
    assert "The largest is 1,200." in messages["row_not_an_origin"]
    assert "They add up to 750." in messages["column_not_an_age"]
