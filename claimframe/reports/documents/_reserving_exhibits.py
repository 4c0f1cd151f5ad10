"""The exhibits of reserves and back-tests."""

from __future__ import annotations

from functools import partial
from typing import Any

from claimframe._core._notes import quietly
from claimframe._core._words import words
from claimframe.reports.charts._canvas import Choice
from claimframe.reports.documents._exhibit import Exhibit, described, money
from claimframe.reports.documents._reserve_workbook import write_reserve
from claimframe.reports.pages._reserve_page import reserve_page
from claimframe.reports.pages._triangle_page import triangle_page
from claimframe.reserving import Backtest, Diagnostics, OneYear, Pattern, Reserve
from claimframe.reserving.results._simulated import Simulated
from claimframe.reserving.results._summary import heading
from claimframe.triangles import Triangle
from claimframe.triangles._check import Check
from claimframe.triangles.storage import _views


def exhibit_of(result: Any) -> Exhibit | None:
    if isinstance(result, Reserve):
        return _of_reserve(result)
    if isinstance(result, Backtest):
        return _of_backtest(result)
    if isinstance(result, Triangle):
        return _of_triangle(result)
    if isinstance(result, Check):
        found = {"read": result.summary.removeprefix("Read ").replace("\n", " ")}
        tables = {"data": result.table}
        return Exhibit("Check of the data", {}, found, tables, [result.table], notes=result.notes)
    if isinstance(result, Pattern):
        charts: list[tuple[Any, str, Choice]] = [(result, "pattern", Choice())]
        return Exhibit(
            "Development pattern", {}, {}, {"factors": result.to_frame()}, [result], charts
        )
    if isinstance(result, OneYear):
        return _of_one_year(result)
    if isinstance(result, Diagnostics):
        tables = {"tests": result.tests, "residuals": result.residuals}
        charts = [(result, "residuals", Choice())]
        return Exhibit("Mack's tests", {}, {}, tables, [result.residuals], charts, result.notes)
    return None


def _of_reserve(reserve: Reserve) -> Exhibit:
    estimate = reserve._estimate
    tables = {"by_origin": reserve.by_origin, "total": reserve.total, "factors": reserve.factors}
    tables |= {name: getattr(reserve, name) for name in estimate.tables}
    if estimate.uncertainty is not None:
        with quietly():
            tables["quantiles"] = reserve.quantile([0.05, 0.5, 0.75, 0.95, 0.995])

    kinds = []  # the page draws the others itself
    if "workings" in estimate.tables:
        kinds.append("workings")
    if estimate.description.rests_on_ratios:
        kinds.append("residuals")
    if isinstance(estimate.uncertainty, Simulated):
        kinds.append("histogram")
    return Exhibit(
        heading=heading(estimate),
        figures=_reserve_figures(reserve),
        assumptions=_reserve_assumptions(reserve),
        tables=tables,
        inputs=[reserve.triangle],
        charts=[(reserve, kind, Choice()) for kind in kinds],
        notes=reserve.notes,
        page=partial(reserve_page, reserve),
        workbook=partial(write_reserve, reserve),
    )


def _reserve_figures(reserve: Reserve) -> dict[str, str]:
    known, count = reserve.total.drop_nulls(["reserve", "latest"]), reserve.total.height
    names = ["reserve", "latest", "ultimate"]
    if count == 1 and "std_error" in known.columns:
        names.append("std_error")
    sums = [float(known[name].sum()) if known[name].count() else None for name in names]
    scope = f" of {known.height:,} segments" if count > 1 and known.height < count else ""
    figures = {words(name) + scope: text for name, text in zip(names, money(*sums), strict=True)}
    if known.height < count and count > 1:
        figures["segments without a reserve"] = f"{count - known.height:,}"
    return figures


def _reserve_assumptions(reserve: Reserve) -> dict[str, str]:
    given = {"method": words(reserve.method), **reserve._estimate.description.assumptions}
    return {name: described(value) for name, value in given.items() if value is not None}


def _of_backtest(test: Backtest) -> Exhibit:
    predicted, actual = money(*test.summary.select("predicted", "actual").row(-1))
    figures, kinds = {"predicted": predicted, "actual": actual}, ["outcomes"]
    if "percentile" in test.total.columns and test.total["percentile"].count():
        figures["within the 5–95% range"] = f"{test.coverage():.1%}"
        kinds.insert(0, "percentiles")
    return Exhibit(
        heading=test._heading(),
        figures=figures,
        assumptions=_reserve_assumptions(test.fits[-1]),
        tables={"total": test.total, "summary": test.summary, "by_origin": test.by_origin},
        inputs=[test.total],
        charts=[(test, kind, Choice()) for kind in kinds],
        notes=test.notes,
    )


def _of_triangle(triangle: Triangle) -> Exhibit:
    tables = {"latest": triangle.latest()}
    tables |= {f"triangle of {name}": triangle.to_wide(name) for name in triangle.values}
    if triangle.exposure is not None:
        tables["exposure"] = triangle.exposure
    return Exhibit(
        heading=_views.heading(triangle._contents),
        figures={},
        assumptions={},
        tables=tables,
        inputs=[triangle],
        notes=triangle.notes,
        page=partial(triangle_page, triangle),
    )


def _of_one_year(risk: OneYear) -> Exhibit:
    figures = {}
    if risk.total.height == 1:
        amounts = money(*risk.total.select("reserve", "one_year_error", "std_error").row(0))
        names = ("reserve", "one-year error", "standard error to ultimate")
        figures = dict(zip(names, amounts, strict=True))
    tables = {"by_origin": risk.by_origin, "total": risk.total}
    return Exhibit(
        heading="One-year risk",
        figures=figures,
        assumptions={"measure": "the standard error of next year's change in the ultimate"},
        tables=tables if figures else dict(reversed(tables.items())),
        inputs=[risk.by_origin],
        notes=risk.notes,
    )
