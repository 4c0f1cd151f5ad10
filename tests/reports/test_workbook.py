import openpyxl
import polars as pl

import claimframe as cf
from tests.building import _, book, build, close, quiet
from tests.reports.conftest import NAMES

AWKWARD = build(
    book(
        a=[[0, 60, 66, 70], [40, 60, 61], [10, 30], [0]],
        b=[[_, _, 90, 99], [_, 50, 75], [20, _], [30]],
        c=[[0, 5, 5], [0, 0], [2]],
    ).with_columns(premium=150),
    by="line",
    exposure="premium",
)


def same(path, fit):
    workbook = openpyxl.load_workbook(path, data_only=True)
    for name in ("by_origin", "total", "factors"):
        header, *rows = workbook[name].values
        for column in set(header) & {
            "latest",
            "developed",
            "ultimate",
            "reserve",
            "factor",
            "to_ultimate",
        }:
            found = [
                None if row[header.index(column)] == "" else row[header.index(column)]
                for row in rows
            ]
            close(found, getattr(fit, name)[column], rtol=1e-9, atol=1e-9)


@quiet
def test_formulas_give_the_librarys_figures_also_after_overtyping(tmp_path, recalculate):
    raa, development = cf.datasets.raa(), cf.Development
    fits = {
        "plain": cf.mack(raa),
        "simple": cf.chain_ladder(
            raa, development=development(average="simple", last=5, drop_high=1, tail=1.05)
        ),
        "regression": cf.chain_ladder(
            raa, development=development(average="regression", selected={24: 1.5})
        ),
        "awkward": cf.chain_ladder(AWKWARD),
        "prior": cf.bornhuetter_ferguson(AWKWARD, loss_ratio=0.8),
        "overtyped": cf.chain_ladder(raa),
    }
    for name, fit in fits.items():
        cf.report(fit, path := tmp_path / f"{name}.xlsx")
        same(path, fit)
        workbook = openpyxl.load_workbook(path)  # saving it again drops the cached values
        if name == "overtyped":
            sheet = workbook["workings 1"]
            rows = {cell.value: cell.row for cell in sheet["A"]}
            sheet.cell(rows["selected"], 3, 1.9)
            sheet.cell(rows["used (1 or 0)"] + 2, 2, 0)
        workbook.save(path)
    fits["overtyped"] = cf.chain_ladder(
        raa, development=development(selected={24: 1.9}, exclude=[(1982, 12)])
    )
    recalculate(*tmp_path.glob("*.xlsx"))
    for name, fit in fits.items():
        same(tmp_path / "out" / f"{name}.xlsx", fit)


def test_text_stays_text_and_headers_are_frozen(results, tmp_path):
    for name in ("named", "prices"):
        cf.report(results[name], tmp_path / "a.xlsx")
        sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["total"]
        cells = [cell for row in sheet.rows for cell in row if cell.value in NAMES]
        assert ({cell.value for cell in cells}, {cell.data_type for cell in cells}) == (
            set(NAMES),
            {"s"},
        )
        assert sheet.freeze_panes == "A2" and sheet["E2"].number_format.startswith("#,##0")


def test_many_segments_give_values_only(tmp_path):
    axes = {
        "origin": "accident_year",
        "valuation": "calendar_year",
        "values": "paid",
        "by": "segment",
    }
    fit = cf.chain_ladder(cf.Triangle.from_frame(cf.datasets.book(51), **axes, cumulative=True))
    cf.report(fit, tmp_path / "a.xlsx")
    sheets = pl.read_excel(tmp_path / "a.xlsx", sheet_id=0)
    assert list(sheets) == ["by_origin", "total", "factors", "about"]
    assert sheets["about"]["value"].str.contains("past 50 segments").any()
    close(sheets["by_origin"]["reserve"], fit.by_origin["reserve"])


def test_a_side_of_a_cession(tmp_path):
    laws = cf.Poisson(mean=3), cf.Exponential(scale=10)
    cession = cf.cede_model(*laws, cf.StopLoss(limit=20, retention=30))
    cf.report(cession.ceded, tmp_path / "ceded.xlsx")
    assert pl.read_excel(tmp_path / "ceded.xlsx")["quantile"].to_list()[::6] == [0, 20]
    assert "retained" in cession._repr_html_()


def test_a_heading_shows_words_and_holds_the_columns_name(tmp_path):
    cf.report(cf.mack(cf.datasets.raa()), tmp_path / "a.xlsx")
    header = openpyxl.load_workbook(tmp_path / "a.xlsx")["total"][1]
    assert (header[4].value, header[4].number_format) == ("std_error", ';;;"Standard error"')


@quiet
def test_a_dict_of_results_is_one_workbook(named, tmp_path):
    risk = cf.one_year(cf.mack(cf.datasets.raa()))
    cf.report({"data": named, "a/b": risk, "DATA": named}, tmp_path / "a.xlsx")
    sheets = pl.read_excel(tmp_path / "a.xlsx", sheet_id=0)
    close(sheets["data, latest"]["amount"], named.latest()["amount"])
    renamed = {name: item.removeprefix("sheet ") for item, name in sheets["about"].rows()}
    close(sheets[renamed["a/b, total"]]["one_year_error"], risk.total["one_year_error"])
    assert sheets[renamed["DATA, latest"]].equals(sheets["data, latest"])
