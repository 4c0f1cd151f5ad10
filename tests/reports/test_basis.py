"""Every page, workbook, chart and printed summary says what its figures are in."""

import numpy as np
import openpyxl
import polars as pl
import pytest
from matplotlib import pyplot

import claimframe as cf
from claimframe.reports.pages import _pictures
from tests.building import quiet
from tests.reports.reading import record_of

pytestmark = quiet
UNIT = "DKK millions"
LAYER = cf.ExcessOfLoss(limit=20, retention=20)


def triangle(**options):
    cells = cf.datasets.uk_motor().to_frame()
    roles = {"origin": "origin", "age": "age", "values": "amount", "cumulative": True}
    return cf.Triangle.from_frame(cells, **roles, unit=UNIT, **options)


def fires():
    rows = cf.datasets.danish_fire().filter(pl.col("loss") > 10)
    return cf.LossTable.from_frame(rows, amount="loss", date="date", threshold=10, unit=UNIT)


def storms():
    return cf.EventTable.from_years({"year": [1, 4], "loss": [30, 50]}, years=10, unit=UNIT)


def claims():
    roles = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}
    return cf.ClaimHistory.from_frame(cf.datasets.claim_history(100), **roles, unit=UNIT)


RESULTS = {
    "triangle": triangle,
    "reserve": lambda: cf.mack(triangle()),
    "review": lambda: cf.review(triangle()),
    "backtest": lambda: cf.backtest(triangle(), as_of=2011),
    "one year": lambda: cf.one_year(cf.mack(triangle())),
    "claims": claims,
    "losses": fires,
    "fit": lambda: cf.fit_severity(fires(), cf.Pareto),
    "aggregate": lambda: cf.compound(storms()),
    "events": storms,
    "cession": lambda: cf.cede_events(storms(), LAYER),
    "portfolio": lambda: cf.portfolio({"storm": storms()}, simulations=2000),
    "price": lambda: cf.burning_cost(fires(), LAYER),
}


@pytest.mark.parametrize("name", RESULTS)
def test_the_unit_is_stated(name, tmp_path, monkeypatch):
    result = RESULTS[name]()
    assert UNIT in repr(result).splitlines()[0] and UNIT in result._repr_html_()
    cf.report(result, tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert UNIT in dict(book["about"].values)["basis"]
    assert UNIT in book.worksheets[0].oddFooter.center.text
    if name != "one year":
        ax = np.ravel(cf.plot(result, "outcomes" if name == "backtest" else None))[0]
        pyplot.close(ax.figure)
        assert UNIT in ax.get_xlabel() + ax.get_ylabel()
    monkeypatch.setattr(_pictures, "panels_of", nothing_to_draw)  # which takes most of the time
    cf.report(result, tmp_path / "a.html")
    assert UNIT in record_of(tmp_path / "a.html")["subtitle"]


def nothing_to_draw(*arguments):
    raise cf.ClaimframeError("Nothing.")


def test_what_is_unusual_is_stated_beside_the_unit(tmp_path):
    review = cf.review(triangle(origin_kind="underwriting"))
    cf.report(review, tmp_path / "a.html")
    said = f"Amounts in {UNIT}, by underwriting period"
    page = record_of(tmp_path / "a.html")
    assert page["subtitle"] == f"As of 31 December 2013 · {said}"
    texts = {section["title"]: section["text"] for section in page["views"]["segment"]}
    assert texts["Ultimate by origin"] == texts["Ultimate by method"] == f"In {UNIT}."
    cf.report(review, tmp_path / "a.xlsx")
    assert said in openpyxl.load_workbook(tmp_path / "a.xlsx")["summary"]["A2"].value


def test_a_chart_without_amounts_has_no_unit():
    ax = cf.plot(triangle(), "link_ratios")
    pyplot.close(ax.figure)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("starting age in months", "origin")
