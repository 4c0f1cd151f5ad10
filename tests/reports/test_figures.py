"""The figures that charts and pages work out themselves, against the same worked another way."""

import numpy as np
import openpyxl
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from claimframe._core._text_tables import decimals_for, short_money
from claimframe._core._value import described
from claimframe.reports.charts._choice import Choice
from claimframe.reports.charts._plot import panels_of
from claimframe.reports.pages import _exhibit_page
from tests.building import close, quiet
from tests.pricing.building import PREMIUM, XL, YEARS
from tests.reports.reading import columns_of, record_of
from tests.reviewing import book, decided

pytestmark = quiet
AMOUNTS = [1.0, 2, 3, 5, 8, 13, 21, 34, 55, 89]


def marks(thing, kind, **choice):
    [chart] = panels_of(thing, kind, Choice(**choice))
    return {mark.label or at: mark for at, mark in enumerate(chart.marks)}


def losses(amounts=AMOUNTS):
    return cf.LossTable.from_frame({"x": amounts}, amount="x")


def page_table(result, name, tmp_path, place=0):
    cf.report(result, tmp_path / "a.html")
    table = record_of(tmp_path / "a.html")["tables"][name]
    rows = pl.DataFrame({k: c["values"] for k, c in table["columns"].items()}, strict=False)
    return rows.filter(np.array(table["places"]) == place)


def test_a_tail_fit_is_drawn_on_the_scale_of_all_the_claims():
    fits = {"all": losses(), "tail": losses().above(10)}
    fits = {name: cf.fit_severity(table, cf.Exponential) for name, table in fits.items()}
    excess = np.mean(AMOUNTS[5:]) - 10  # half of the claims pass 10
    line = marks(fits, "ogive")["tail"]
    close(line.y, 1 - 0.5 * np.exp(-(line.x - 10) / excess), 1e-6)
    line = marks(fits, "limited_mean")["tail"]
    below = np.minimum(AMOUNTS, 10).mean()
    close(line.y, below + 0.5 * excess * (1 - np.exp(-(line.x - 10) / excess)), 1e-6)


def test_quantiles_are_drawn_at_the_middle_of_each_step():
    dots = marks(cf.fit_severity(losses(), cf.Exponential), "qq")["Exponential"]
    close(dots.x, stats.expon(scale=np.mean(AMOUNTS)).ppf((np.arange(10) + 0.5) / 10), 1e-6)


@pytest.mark.parametrize("grouped", [False, True])
def test_a_segments_claims_are_its_own(grouped):
    rows = {"line": ["a", "a", None, None], "x": [1, 2, 10, 30], "to": [2, 3, 30, 50], "n": [1] * 4}
    table = cf.LossTable.from_frame(rows, amount="x", by="line")
    if grouped:
        table = cf.GroupedLosses.from_frame(rows, lower="x", upper="to", count="n", by="line")
    dots = marks(table, "ogive", segment=(None,))["claims"]
    close([dots.x[:2], dots.y[:2]], [[10, 30], [0, 0.5] if grouped else [0.5, 1]])


def test_a_scans_band_is_of_95_percent():
    scan = cf.threshold_scan(losses(np.arange(1, 60.0) ** 2), thresholds=[5, 50])
    band = marks(scan, "hill")["95% band"]
    close(band.high - scan["hill"].to_numpy(), stats.norm.ppf(0.975) * scan["hill_error"], 1e-4)
    close(marks(scan, "mean_excess")[0].y, scan["mean_excess"])


def test_return_periods_are_quantiles():
    dots = marks(cf.Exponential(scale=10), "return_periods")[1]
    close(dots.y, 10 * np.log([10, 100, 200]))


def test_a_burning_costs_bars_reach_each_years_rate():
    factors = {2019: 1, 2020: 1.1, 2021: 1.2, 2022: 1.5}
    price = cf.burning_cost(YEARS, XL(retention=150), premium=PREMIUM, development=factors)
    drawn, rates = marks(price, "years"), price.detail["rate"].to_numpy()
    assert len(drawn["to come"].places)
    close(drawn["to come"].start + drawn["to come"].lengths, rates[drawn["to come"].places])
    close(drawn["burning cost"].y, price.total["rate"][0])


def test_a_tower_is_drawn_from_the_lowest_layer_up():
    layers = [XL(limit=10, retention=retention) for retention in (20, 40, 10)]
    price = cf.model_price(cf.Poisson(mean=2), cf.Exponential(scale=20), layers)
    [chart] = panels_of(price, "tower", Choice())
    shown = {chart.y.names[round(p.values[1])]: p.values[0] for p in chart.marks[0].points()}
    assert chart.y.names == ["10 xs 10", "10 xs 20", "10 xs 40"]
    assert shown == dict(price.total.select("layer", "initial_premium").rows())


def test_the_range_of_an_ultimate_starts_from_what_is_paid(tmp_path):
    fit = cf.bootstrap(book(), "paid", simulations=200, seed=1)
    rows = page_table(fit, "origins", tmp_path, place=1)
    points = fit.quantile([0.05, 0.95], level="origin").filter(line="auto")["reserve"]
    latest = fit.by_origin.filter(line="auto")["latest"]
    close(rows["lowest_ultimate"], (latest + points[::2]).round())
    close(rows["highest_ultimate"], (latest + points[1::2]).round())
    whole = page_table(fit, "totals", tmp_path)
    close(whole["developed"], [fit.total["latest"].sum() / fit.total["ultimate"].sum()])


def test_a_pages_movement_adds_up(tmp_path):
    review = cf.review(book(2024), previous=decided())
    *steps, closing = page_table(review, "movement", tmp_path).drop("why").row(0)
    assert abs(sum(steps) - closing) <= len(steps) / 2  # each is rounded
    assert closing == round(review.total["unpaid"].sum())


def test_a_kind_of_note_counts_each_segment_once(tmp_path):
    cells = pl.DataFrame(
        {"origin": [2021] * 3 + [2022] * 2 + [2023], "age": [12, 24, 36, 12, 24, 12]}
    )
    rows = pl.concat(
        cells.with_columns(paid=pl.Series([0.0, 0, 5, 1, 2, 3]), line=pl.lit(name)) for name in "ab"
    )
    roles = {"origin": "origin", "age": "age", "values": "paid", "by": "line"}
    fit = cf.chain_ladder(cf.Triangle.from_frame(rows, **roles, cumulative=True))
    assert fit.notes["code"].value_counts()["count"].max() > 2
    counts = page_table(fit, "kinds of notes", tmp_path)["segments"]
    assert counts.to_list() == [2] * fit.notes["code"].n_unique()


def test_amounts_show_about_four_figures():
    assert [decimals_for([size, 0.5]) for size in (1.5, 15.5, 155.5, 1555.5)] == [3, 2, 1, 0]
    assert [short_money(size) for size in (750, 4e5, 2.5e6, -1e9)] == [
        "750",
        "400k",
        "2.5M",
        "-1bn",
    ]


def test_values_describe_themselves():
    assert described(cf.GeneralizedPareto(shape=0.5, scale=2)).startswith(
        "generalized Pareto (shape"
    )
    assert (
        described(cf.Discrete(values=range(9), probabilities=[1 / 9] * 9)).count("of 9 values") == 2
    )
    layer = XL(limit=2e6, retention=1e6, reinstatements=[1], share=0.25)
    assert described(layer).startswith(
        "up to 2,000,000 of each loss above 1,000,000; 1 reinstatement"
    )
    assert described(layer).endswith("a share of 25%")


def test_a_table_without_claims_has_no_chart_but_has_a_page(tmp_path):
    rows = {"line": ["a"], "x": [1.0]}
    none = cf.LossTable.from_frame(rows, amount="x", by="line").filter(pl.col("x") > 1)
    with pytest.raises(cf.ClaimframeError, match="no claims"):
        cf.plot(none)
    cf.report(none, tmp_path / "a.html")
    assert record_of(tmp_path / "a.html")["title"] == "Losses"


def test_each_region_has_a_chart_and_a_rate_of_events_is_no_percentage(tmp_path, monkeypatch):
    rows = {"region": ["a", "b"], "rate": [0.575, 0.2], "loss": [30, 50]}
    events = cf.EventTable.from_frame(rows, by="region")
    for most, titles in ((12, ["a", "b"]), (1, ["a"])):
        monkeypatch.setattr(_exhibit_page, "_MOST_CHARTS", most)
        cf.report(events, tmp_path / "a.html")
        page = record_of(tmp_path / "a.html")
        charts = [
            part for part in page["views"]["whole"] if part["title"].startswith("Exceedance:")
        ]
        assert [chart["title"][-1] for chart in charts] == titles
    assert charts[0]["text"] == "The largest of 2 segments."
    assert columns_of(page, "whole", "Summary")["Rate"]["format"] == "number"
    cf.report(events.to_frame(), tmp_path / "a.xlsx")
    assert openpyxl.load_workbook(tmp_path / "a.xlsx")["table"]["B2"].number_format == "#,##0.0000"


def test_a_prices_effects_are_numbers_and_its_curve_has_a_name(tmp_path):
    curve = cf.LimitFactors(limits=[1e5, 1e6], factors=[1, 2])
    assert list(marks(curve, "curves")) == ["limit factors"]
    price = cf.model_price(cf.Poisson(mean=2), cf.Exponential(scale=20), XL(retention=10))
    cf.report(price, tmp_path / "a.html")
    shown = columns_of(record_of(tmp_path / "a.html"), "whole", "What moves the price most")
    assert shown["Effect"]["format"] == "percent"
    close(shown["Effect"]["values"], price.sensitivity["effect"])
