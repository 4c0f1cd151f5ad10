import re
from datetime import date

import openpyxl
import polars as pl
import pytest
from matplotlib import pyplot
from polars.testing import assert_series_equal
from scipy import stats

import claimframe as cf
from claimframe._core._value import tables_of
from claimframe.reports import _exhibits
from claimframe.reports._fingerprint import fingerprint
from tests.building import close, quiet
from tests.losses.history.building import history
from tests.pricing.building import PREMIUM, XL, YEARS
from tests.reports.reading import (
    PYTHON,
    check_it_fits,
    column,
    columns_of,
    record_of,
    section,
    sheet_columns,
    tiles,
    written,
)

LAYERS = [
    XL(limit=4e4, retention=2e4, share=0.5, aggregate_deductible=1e4, index=cf.IndexClause(0.04)),
    XL(limit=1e5, retention=6e4, reinstatements=[1], name="=top"),
]
LIVE = ("expected_loss", "rate", "initial_premium", "rate_on_line", "reinstatement_premium")
LIVE += ("premium_rate",)
PAYMENTS = [0.3, 0.4, 0.3]


def exhibit_of(price):
    return _exhibits.exhibit_of(_exhibits.parts_of(price))


def renewal():
    claims = history(by=None)
    shared = {"subject_premium": 1.3e6, "loading": cf.Loading(mean=0.1, std=0.05, brokerage=0.1)}
    large = claims.trend(0.04, to=2025).ultimate_losses().above(1e4)
    fits = cf.fit_frequency(large, cf.Poisson), cf.fit_severity(large, cf.Lognormal)
    profile = {"limit": [1e5, 1e6], "premium": [3e5, 1e6]}
    premium = {2021: 9e5, 2022: 1e6, 2023: 1.1e6, 2024: 1.2e6}
    options = {"development": "claims", "method": "cape_cod", "trend": 0.04, **shared}
    shared["payments"] = PAYMENTS
    prices = [
        cf.burning_cost(claims, LAYERS, premium=premium, **options),
        cf.exposure_rating(
            profile, LAYERS, curve=cf.Lognormal(mu=9, sigma=1.5), loss_ratio=0.7, **shared
        ),
        cf.model_price(*fits, LAYERS, confidence=0.9, **shared),
        [1.5e5, None],
    ]
    return cf.select_price(prices, reason="<b>Why</b>").discounted(PAYMENTS, 0.03)


def short_tail(trend, weights):
    corridor = cf.LossCorridor(lower=0.5, upper=1.5, share=0.5)
    layers = [XL(limit=200, retention=150, aggregate_limit=350, rate=0.1, corridor=corridor)]
    own = cf.burning_cost(
        YEARS,
        layers,
        premium=PREMIUM,
        trend=trend,
        development={2019: 1, 2020: 1.1, 2021: 1.2, 2022: 1.5},
    )
    return cf.select_price([own, 120], weights=weights)


def swing_rated():
    swing = cf.SwingRate(minimum=0.02, maximum=0.08, factor=1.25)
    layers = [XL(limit=50, retention=50, swing=swing), XL(limit=20, retention=20)]
    loading = cf.Loading(mean=0.1, expenses=0.05, brokerage=0.1)
    model = cf.Poisson(mean=2), cf.Uniform(upper=100)
    return cf.model_price(*model, layers, subject_premium=1000, loading=loading)


def attaching_within_limits():
    rows = {"x": [900, 900, 1200], "limit": [950, None, 1000], "costs": [10, 20, 30]}
    rows |= {"start": ["2020-03-01", "2020-11-01", "2021-06-01"]}
    rows |= {"day": ["2020-12-01", "2021-08-01", "2022-01-15"]}
    roles = {"inception": "start", "policy_limit": "limit", "expenses": "costs"}
    losses = cf.LossTable.from_frame(rows, amount="x", date="day", **roles)
    layer = XL(retention=500, risks_attaching=True, expenses="included")
    return cf.burning_cost(losses, layer, trend=0.1, to=2025, premium={2020: 9e3, 2021: 1e4})


def typed(loss):
    layers = [XL(limit=50, retention=50, rate=0.05), XL(limit=20, retention=20)]
    loading = cf.Loading(mean=0.1, expenses=0.05, brokerage=0.1)
    model = cf.Poisson(mean=2), cf.Uniform(upper=100)
    price = cf.model_price(*model, layers, subject_premium=1000, loading=loading)
    prices, weights = {"model": price, "market": [40, None]}, [1, 0]
    return cf.select_price(prices, weights=weights, expected_loss=[loss, None], reason="Young")


def same(path, price):
    book = openpyxl.load_workbook(path, data_only=True)
    steps = price.steps.select(pl.col(pl.Float64))
    for sheet, table in (("total", price.total.select(LIVE)), ("steps", steps)):
        header, *rows = book[sheet].values
        for figures in table:
            found = pl.Series([row[header.index(figures.name)] for row in rows], dtype=pl.Float64)
            assert_series_equal(found, figures, check_names=False, rel_tol=1e-9, abs_tol=1e-7)


@quiet
def test_formulas_give_the_price_also_after_overtyping(tmp_path, recalculate):
    by_line = cf.burning_cost(history(), LAYERS, development="claims", average="simple")
    prices = {"renewal": renewal(), "by_line": by_line, "overtyped": short_tail(0.02, [0.5, 0.5])}
    prices["attaching"] = attaching_within_limits()
    renewal().save(tmp_path / "saved.price")
    prices["loaded"] = cf.load(tmp_path / "saved.price")
    prices |= {"swing": swing_rated(), "typed": typed(30)}
    for name, price in prices.items():
        cf.report(price, path := tmp_path / f"{name}.xlsx")
        same(path, price)
        book = openpyxl.load_workbook(path)  # saving it again drops the cached values
        assert book.sheetnames[:2] == ["total", "steps"]
        assert name in ("swing", "typed") or book["losses, burning_cost"]["A2"].value is not None
        if name == "overtyped":
            book["trend, burning_cost"]["A2"] = 0.09  # lifts the loss of 130 into the layer
            book["premiums"]["C2"], book["premiums"]["C3"] = 0.8, 0.2
        if name == "typed":
            sheet_columns(book["total"])["expected_loss"][0].value = 45
        book.save(path)
    prices["typed"] = typed(45)
    prices["overtyped"] = short_tail(0.09, [0.8, 0.2])
    recalculate(*tmp_path.glob("*.xlsx"))
    for name, price in prices.items():
        same(tmp_path / "out" / f"{name}.xlsx", price)


@quiet
def test_the_rate_changes_are_stated():
    changes = {"2021-07-15": -0.02, "2020-01-01": 0.1}
    price = cf.burning_cost(YEARS, XL(retention=150), premium=PREMIUM, rate_changes=changes)
    exhibit = exhibit_of(price)
    assert "policies of 12 months" in exhibit.assumptions["burning cost: rate changes"]
    [table] = tables_of(exhibit.assumptions).values()
    assert table.rows() == [(date(2020, 1, 1), 0.1), (date(2021, 7, 15), -0.02)]


@quiet
@pytest.mark.parametrize("per", ["risk", "event"])
def test_a_workbook_says_if_its_losses_do_not_follow_the_trend(tmp_path, per):
    rows = {"x": [300, 200], "year": [2021, 2022], "event": [1, 2]}
    losses = cf.LossTable.from_frame(rows, amount="x", date="year", event="event")
    price = cf.burning_cost(losses, XL(retention=150, per=per), trend=0.05)
    cf.report(price, tmp_path / "price.xlsx")
    about = dict(openpyxl.load_workbook(tmp_path / "price.xlsx")["about"].values)
    assert ("their trend are values" in about["formulas"]) == (per == "event")


@quiet
def test_the_page_leads_with_the_selected_price(show):
    price = renewal()
    page = show(price)
    assert tiles(page)["Selected initial premium"] == f"{price.total['initial_premium'].sum():,.0f}"
    assert page.locator("h2").first.text_content() == "The selected price"
    assert "Reason: <b>Why</b>" in section(page, "The selected price").text_content()
    assert column(page, "The selected price", "Initial premium") == written(
        price.total["initial_premium"]
    )
    weights = column(page, "The approaches and their weights", "Selected weight")
    assert weights == [f"{weight:.1%}" for weight in price.detail["weight"]]
    assert page.locator("h2").nth(4).text_content() == "Notes"
    assert "40k xs 20k: Burning cost: " in section(page, "Notes").inner_text()
    assert "Expected reinstatement premium" in tiles(page)
    assert (
        "a 90% confidence interval"
        in section(page, "The approaches and their weights").inner_text()
    )
    assert "does not move alone" in section(page, "What moves the price most").inner_text()
    largest = price.approaches["burning_cost"].losses["trended"].max()
    assert column(page, "Burning cost: as-if losses", "Trended")[0] == f"{largest:,.0f}"
    assumptions = section(page, "Assumptions").inner_text()
    assert "4% a year, to 2025-07-01" in assumptions and "full index clause" in assumptions
    assert not PYTHON.search(" ".join(page.locator("section").all_inner_texts()))
    check_it_fits(page)


def figures(record, title):
    return {name: column["values"] for name, column in columns_of(record, "whole", title).items()}


@quiet
def test_a_reader_can_follow_the_page_from_a_cape_cod_year_to_the_premium_rate(tmp_path, no_charts):
    cf.report(renewal(), tmp_path / "price.html")
    record = record_of(tmp_path / "price.html")
    years = pl.DataFrame(figures(record, "Burning cost: workings"), strict=False).head(4)
    used, loss = years["On-level premium"] * years["Share developed"], years["Layer loss"]
    close(years["Used-up premium"], used)
    close(years["Prior rate"], [loss.sum() / used.sum()] * 4)
    close(years["Prior loss"], years["Prior rate"] * years["On-level premium"])
    close(years["To come"], (1 - years["Share developed"]) * years["Prior loss"])
    close(years["Developed loss"], loss + years["To come"])
    assert "Development" not in years  # which Cape Cod does not multiply by

    steps = pl.DataFrame(figures(record, "From the expected loss to the premium"), strict=False)
    technical = steps.select(pl.sum_horizontal("Expected loss", "Discount", "Loading", "Brokerage"))
    close(steps["Technical premium"], technical.to_series())
    close(steps["Premium"], steps["Technical premium"] + steps["Reinstatement premium"])
    close(steps["Premium rate"], steps["Premium"] / 1.3e6)
    price = figures(record, "The selected price")
    close(price["Loss cost rate"], steps["Expected loss"] / 1.3e6)
    assert "Rate" not in price and "Expenses" not in steps


@quiet
def test_quotes_are_judged_against_the_typed_loss(tmp_path, no_charts):
    cf.report(typed(30), tmp_path / "price.html")
    record = record_of(tmp_path / "price.html")
    shown = columns_of(record, "whole", "The quotes, judged")
    names = [shown["Quote"]["texts"][at] for at in shown["Quote"]["values"]]
    assert names == ["as priced", "as the treaty states", "market", "as priced"]
    close(shown["Loss ratio"]["values"], [0.85 / 1.1, 30 / 50, 30 / 40, 0.85 / 1.1])
    assert "was typed" in exhibit_of(typed(30)).captions["total"]
    assert "quotes" not in exhibit_of(swing_rated()).tables


def test_a_swing_rated_layer_shows_one_premium(tmp_path, no_charts):
    price = swing_rated()
    cf.report(price, tmp_path / "price.html")
    shown = figures(record_of(tmp_path / "price.html"), "The price")
    fixed = 2 * 14 * 1.1 / 0.85  # a loss puts 14 into 20 xs 20, on average
    assert shown["Initial premium"] == [None, pytest.approx(fixed)]
    assert shown["Swing premium"] == [price.total["swing_premium"][0], None]
    steps = columns_of(
        record_of(tmp_path / "price.html"), "whole", "From the expected loss to the premium"
    )
    assert {c["decimals"] for c in steps.values() if c["format"] == "number"} == {2}
    headline = exhibit_of(price).figures
    assert headline["premium rate"] == f"{(shown['Swing premium'][0] + fixed) / 1000:.2%}"
    cf.report(price, tmp_path / "price.xlsx")
    about = dict(openpyxl.load_workbook(tmp_path / "price.xlsx")["about"].values)
    headings = sheet_columns(openpyxl.load_workbook(tmp_path / "price.xlsx")["total"])
    assert headings["rate"][0].offset(-1).number_format == ';;;"Loss cost rate"'
    assert "has one premium" in about["how to read total"]
    assert "the rate to quote" in about["how to read total"]


@pytest.mark.parametrize(
    "laws",
    [
        lambda size: (stats.poisson(size), cf.Exponential(mean=20)),
        lambda size: (cf.Poisson(mean=2), stats.lognorm(1, scale=size)),
        lambda size: (cf.Poisson(mean=2), stats.invgauss(1, scale=size)),
        lambda size: (pl.LazyFrame({"count": [1, size]}), cf.Exponential(mean=20)),
        lambda size: ({"count": [1, size]}, cf.Exponential(mean=20)),
    ],
)
def test_laws_in_any_form_are_stated_and_fingerprinted_by_what_they_hold(laws):
    prices = [cf.model_price(*laws(size), XL(limit=50, retention=10)) for size in (5, 5, 6)]
    first, same, other = map(exhibit_of, prices)
    assert fingerprint(first.inputs) == fingerprint(same.inputs) != fingerprint(other.inputs)
    assert first.assumptions == same.assumptions
    assert not re.search("0x|plan|layer 1", " ".join(first.assumptions.values()))


def test_a_cession_is_reported_gross_ceded_and_retained(tmp_path):
    layer = XL(limit=50, retention=50, name="=top")
    cession = cf.cede_model(cf.Poisson(mean=2), cf.Uniform(upper=100), layer)
    cf.report(cession, tmp_path / "cession.html")
    record = record_of(tmp_path / "cession.html")
    close(figures(record, "Claims")["Mean"], [100, 25, 75], 1e-6)
    assert "The year's total" in [part["title"] for part in record["views"]["whole"]]
    cf.report(cession, tmp_path / "cession.xlsx")
    about = dict(openpyxl.load_workbook(tmp_path / "cession.xlsx")["about"].values)
    assert "50" in about["terms of =top"] and "Poisson" in about["frequency"]


@quiet
def test_a_proportional_price_leads_to_its_margin(tmp_path):
    fit = cf.chain_ladder(cf.datasets.schedule_p().sum(), "reported")
    options = {"subject_premium": 1e6, "loss_ratio": 0.6, "cat": 0.05, "cv": 0.1}
    price = cf.proportional_price(fit, cf.QuotaShare(share=0.3, commission=0.25), **options)
    assert list(exhibit_of(price).figures.values())[:4] == ["300,000", "65.0%", "25.0%", "10.0%"]
    cf.report(price, tmp_path / "price.html")
    record = record_of(tmp_path / "price.html")
    assert figures(record, "By origin")["Origin"] == list(range(1988, 1998))
    titles = [part["title"] for part in record["views"]["whole"]]
    assert titles[2:4] == ["Loss ratios", "Good and bad years: 30% quota share"]
    cf.report({"share": price, "layer": swing_rated()}, tmp_path / "both.xlsx")
    book = openpyxl.load_workbook(tmp_path / "both.xlsx")
    assert sheet_columns(book["share, build_up"])["margin"][0].value == pytest.approx(0.1)
    assert "layer, steps" in book.sheetnames


@quiet
def test_a_renewal_shows_its_movement_and_a_higher_layer_its_base(tmp_path):
    fires = cf.LossTable.from_frame(cf.datasets.danish_fire(), amount="loss", date="date")
    layer = XL(limit=20, retention=10)
    before = cf.renewal(fires.during(1980, 1989), layer)
    price = cf.renewal(fires, layer, previous=before)
    first, *_, last = cf.plot(price, "movement").containers[0]
    close(
        [first.get_width(), last.get_width()],
        [p.total["expected_loss"][0] for p in (before, price)],
    )
    pyplot.close("all")
    cf.report(price, tmp_path / "moved.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "moved.xlsx")["movement"]
    assert [cell.value for cell in sheet[2]][1:] == pytest.approx(price.movement.row(0)[1:])
    assert sheet["B1"].number_format == ';;;"Opening"'  # and not a review's unpaid amount
    cf.report(higher := cf.extrapolate(price, XL(limit=50, retention=30)), tmp_path / "high.xlsx")
    same(tmp_path / "high.xlsx", higher)
    assert "20 xs 10" in " ".join(map(str, exhibit_of(higher).assumptions.values()))
