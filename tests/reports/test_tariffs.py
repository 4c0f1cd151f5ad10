"""A tariff's calculator and page, and the pages of an indication and a trend."""

from datetime import date

import numpy as np
import openpyxl
import polars as pl
import pytest
from matplotlib import pyplot

import claimframe as cf
from tests.building import close, quiet
from tests.reports.reading import PYTHON, check_it_fits, sheet_columns

LEVELS = ["north", "North", "n*", "no?th", "=1+1", "007", "7", "1e3", ">5", ".*", 'a"b', "<r>&</r>"]
HEADER = 4  # the calculator's row of headings


@pytest.fixture(scope="module")
def policies():
    return cf.datasets.policies(6000, seed=1).with_columns(pl.col("age") // 5 * 5)


@pytest.fixture(scope="module")
def fitted(policies):
    roles = {"claims": "claim_count", "exposure": "years", "amount": "amount"}
    factors, pairs = ["age", "power", "fuel"], [("age", "power"), ("fuel", "power")]
    return cf.fit_tariff(policies, **roles, factors=factors, interactions=pairs)


def typed():
    tables = {
        "=region": {level: 1.1 + at / 10 for at, level in enumerate(LEVELS)},
        "age": {18: 2.0, 25.5: 1.3, 60: 0.9, None: 1.7},
        "start": {date(2020, 1, 1): 1.0, date(2024, 7, 1): 1.05},
        "garage": {True: 0.8, False: 1.2},
    }
    tables["=region"] |= {None: 0.5, "(other)": 0.25}
    return cf.Tariff.from_tables(100, tables)


def awkward_policies():
    regions = [*LEVELS, "NORTH", "north ", "07", None]
    others = {
        "age": [0.0, 25.499, 25.5, None, 60.0, -3.0, 1e9, 59.999],
        "start": [date(2024, 6, 30), date(2024, 7, 1), None, date(1999, 1, 1)],
        "garage": [True, False, None, True],
    }
    columns = {name: values * (len(regions) // len(values)) for name, values in others.items()}
    return pl.DataFrame({"=region": regions, **columns, "exposure": 0.5})


def type_into(path, rows, change=None):
    book = openpyxl.load_workbook(path)
    for name, cells in sheet_columns(book["calculator"], HEADER).items():
        for cell, value in zip(cells, rows.get_column(name, default=[]), strict=False):
            cell.value = value
            if isinstance(value, str):
                cell.data_type = "s"
    if change:
        change(book)
    book.save(path)


def calculated(path):
    sheet = openpyxl.load_workbook(path, data_only=True)["calculator"]
    return {name: [c.value for c in cells] for name, cells in sheet_columns(sheet, HEADER).items()}


@quiet
def test_the_calculator_gives_what_predict_gives(policies, fitted, tmp_path, recalculate):
    some = pl.concat([policies.head(14), policies.filter(pl.col("fuel").is_null()).head(3)])
    some = some.with_columns(pl.when(pl.int_range(pl.len()) > 0).then("current_premium"))
    by_column = fitted.rebalance(policies, change=0.04, current="current_premium", cap=0.2)
    current = cf.Tariff.from_tables(fitted.base, {"age": {18: 1.5, 40: 0.9}, "region": {"x": 2}})
    cases = {
        "typed": (typed(), awkward_policies()),
        "spelt": (
            cf.Tariff.from_tables(1, {"code": {"10": 2, "20.0": 3}, "flag": {True: 5, False: 7}}),
            pl.DataFrame(
                {"code": ["10.0", "20", "010", "10"], "flag": ["1", "0.0", "TRUE", "tRue"]}
            ).with_columns(exposure=1),
        ),
        "capped": (by_column, some),
        "against": (fitted.rebalance(policies, current=current, cap=(-0.1, 0.15)), some),
    }
    for name, (tariff, rows) in cases.items():
        cf.report(tariff, tmp_path / f"{name}.xlsx")
        type_into(tmp_path / f"{name}.xlsx", rows)

    def double_the_base(book):
        book["rates"]["D2"] = 200

    cf.report({"Tariff": typed(), "Policies": some}, tmp_path / "overtyped.xlsx")
    type_into(tmp_path / "overtyped.xlsx", pl.DataFrame({"age": ["30", "old"]}), double_the_base)
    recalculate(*tmp_path.glob("*.xlsx"))

    for name, (tariff, rows) in cases.items():
        found, rate = calculated(tmp_path / "out" / f"{name}.xlsx"), tariff.predict(rows)[:, -1]
        close(found["Pure premium"][: rows.height], rate, 1e-12)
        exposure = rows[tariff.exposure or "exposure"]
        close(found["Premium for the exposure"][: rows.height], rate * exposure, 1e-12)
        assert not any(found["Pure premium"][rows.height :])
    found = calculated(tmp_path / "out" / "typed.xlsx")
    close(found["Pure premium"][2], 100 * 1.3 * 1.3)  # n*, 25.5, and two missing values
    assert [at for at, text in enumerate(found["Check"]) if text] == [12, 13, 14]
    unheld = calculated(tmp_path / "out" / "capped.xlsx")["Check"]
    assert unheld[0].startswith("The cap needs") and not any(unheld[1:])
    found = calculated(tmp_path / "out" / "overtyped.xlsx")
    close(found["Relativity of age"][0], 1.3)
    example = typed().predict(pl.DataFrame(example_of(found)).with_columns(age=30))
    close(found["Pure premium"][0], 2 * example.item())
    assert found["Check"][1] == "A number or a date is expected."


def example_of(found):
    return {name: found[name][:1] for name in ("=region", "age", "start", "garage")}


def test_the_calculator_opens_on_an_example_that_is_worked_out(tmp_path):
    cf.report(typed(), tmp_path / "tariff.xlsx")
    found = calculated(tmp_path / "tariff.xlsx")
    close(found["Pure premium"][0], typed().predict(pl.DataFrame(example_of(found))).item())
    book = openpyxl.load_workbook(tmp_path / "tariff.xlsx")
    formulas = (c.value for sheet in book for row in sheet for c in row if c.data_type == "f")
    assert not any("region" in formula or "north" in formula for formula in formulas)


def test_a_factors_charts_draw_its_table(fitted):
    table = fitted.tables["fuel"]
    ax = cf.plot(fitted, "fit", factor="fuel")
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    close(drawn["observed"], table["observed"])
    close(drawn["fitted"], table["fitted"])
    heights = [bar.get_height() for bar in ax.containers[0]]
    close(heights, 0.3 * table["exposure"] / table["exposure"].max())
    ax = cf.plot(fitted, factor="fuel")
    close([line[:, 1] for line in ax.collections[0].get_segments()], table["lower", "upper"])
    pair = cf.plot(fitted, factor="power by fuel")
    shades = np.log(fitted.tables["power by fuel"]["relativity"].to_numpy())
    close(pair.images[0].get_array().compressed(), shades / np.abs(shades).max())
    pyplot.close("all")
    with pytest.raises(cf.ClaimframeError, match="Did you mean"):
        cf.plot(fitted, factor="fule")
    with pytest.raises(cf.ClaimframeError, match="no experience"):
        cf.plot(typed(), "fit")


def test_a_tariffs_page_has_each_factors_charts_above_its_table(fitted, show):
    page = show(fitted)
    titles = page.locator("h2").all_text_contents()
    assert titles[1:4] == ["Observed and fitted: age", "Relativities: age", "Table age"]
    assert not PYTHON.search(" ".join(page.locator("section").all_inner_texts()))
    check_it_fits(page)


@quiet
def test_an_indication_and_a_trend_are_drawn():
    fit = cf.chain_ladder(cf.datasets.schedule_p().sum(), "reported")
    indication = cf.rate_indication(fit, trend=0.03)
    plain, as_if = (line.get_ydata() for line in cf.plot(indication).lines)
    close(plain, fit.by_origin["ultimate"] / fit.triangle.exposure["exposure"])
    close(as_if, indication.detail["loss_ratio"])
    severity = [100 * 1.02 ** min(n, 5) * 1.1 ** max(n - 5, 0) for n in range(9)]
    trend = cf.fit_trend({"year": range(2016, 2025), "severity": severity}, date="year")
    ax = cf.plot(trend)
    assert ax.get_xticklabels()[-1].get_text() == "2 years"
    close(ax.lines[-1].get_ydata()[[0, 2, 3]], [trend["trend"][0], 0.1, 0.1])
    pyplot.close("all")


@quiet
def test_a_comparison_draws_its_tables(policies, fitted, tmp_path):
    flat = {"base": 300, "fuel": {"diesel": 1.02}}
    comparison = cf.compare_tariffs(
        {"now": "current_premium", "flat": flat, "new": fitted}, policies
    )

    def drawn(kind, **options):
        return {
            line.get_label(): line.get_xydata()
            for line in cf.plot(comparison, kind, **options).lines
        }

    bands = comparison.lift.filter(tariff="new")
    close(drawn("lift")["new"], bands["band", "observed"])
    close(drawn("calibration")["new"], bands["predicted", "observed"])
    close(drawn("double_lift")["now"][:, 1], comparison.double_lift.filter(tariff="new")["current"])
    ages = comparison.by_level.filter(tariff="now", factor="age")
    close(drawn("fit", factor="age")["now"][:, 1], ages["predicted"])
    ax = cf.plot(comparison, "changes")
    names = [label.get_text() for label in ax.get_yticklabels()]
    shares = {
        names[round(bar.get_center()[1])]: bar.get_width()
        for bar in ax.containers[1]
        if bar.get_width()
    }
    assert shares == dict(
        comparison.changes.filter(tariff="new").filter(pl.col("share") > 0)["band", "share"].rows()
    )
    assert names[0].startswith("below")
    pyplot.close("all")
    with pytest.raises(cf.ClaimframeError, match="one tariff only"):
        cf.plot(cf.compare_tariffs({"new": fitted}, policies), "changes")
    cf.report({"Tariff": fitted, "Held-out rows": comparison}, tmp_path / "both.xlsx")
    assert "Held-out rows, lift" in openpyxl.load_workbook(tmp_path / "both.xlsx").sheetnames
