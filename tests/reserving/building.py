"""Triangles with several values, for the methods that need them."""

import math
from functools import cache

import polars as pl
import pytest

import claimframe as cf
from claimframe._core._notes import quietly
from tests.building import reference, rows_of

COUNTED = ["paid", "reported", "reported_count", "closed_count"]


def quarg_mack():
    return cf.Triangle.from_frame(
        reference("quarg_mack.csv"),
        origin="origin",
        age="age",
        values=["paid", "reported"],
        cumulative=True,
    )


def berquist_sherman(line):
    cells = reference("berquist_sherman.csv").filter(line=line)
    values = [name for name in COUNTED if cells[name].count()]
    return cf.Triangle.from_frame(
        cells, origin="origin", valuation="valuation", values=values, cumulative=True
    )


def taylor_ashe_with_premium():
    cells = cf.datasets.taylor_ashe().to_frame()
    cells = cells.with_columns(premium=1e7 + 4e5 * (pl.col("origin").dt.year() - 2001))
    return cf.Triangle.from_frame(
        cells, origin="origin", age="age", values="amount", exposure="premium", cumulative=True
    )


def of_values(premium=None, **values):
    """Return a triangle from each value's rows."""
    first = next(iter(values.values()))
    cells = {
        "year": [2020 + origin for origin, row in enumerate(first) for _ in row],
        "age": [12 * (age + 1) for row in first for age in range(len(row))],
    }
    for name, rows in values.items():
        cells[name] = pl.Series([cell for row in rows for cell in row], dtype=pl.Float64)
    exposure = None if premium is None else dict(enumerate(premium, 2020))
    return cf.Triangle.from_frame(
        cells, origin="year", age="age", values=list(values), cumulative=True, exposure=exposure
    )


def all_rows(triangle):
    return {name: rows_of(triangle, name) for name in triangle.values}


def scaled(triangle, factor):
    return triangle.with_values(**{name: pl.col(name) * factor for name in triangle.values})


def generated(claims=30_000, step=None, **switches):
    """Return the full square of invented claims' first ten years, and the triangle at 2024."""
    rows = cf.datasets.claim_history(claims, as_of=2033, seed=1, **switches)
    history = cf.ClaimHistory.from_frame(
        rows,
        claim="claim",
        date="loss_date",
        valuation="booked",
        paid="paid",
        case="case",
        cumulative=False,
        report_date="report_date",
        status="status",
        as_of=2033,
    )
    with quietly():  # the last year may have no payment
        square = history.triangle(step=step)
    square = square.filter(pl.col("origin").dt.year() <= 2024)
    return square, square.as_of(2024)


@cache
def steady():
    """Return those without a switch. They are the same claims, and so show the noise alone."""
    return generated()


def bias(fit, square):
    """Return the ultimates' error at the tenth year, as a share of what was then still to pay."""
    outcome = square.to_frame().filter(age=120)[fit.value].sum()
    unpaid = outcome - fit.triangle.latest()["paid"].sum()
    return (fit.total["ultimate"].item() - outcome) / unpaid


@cache
def small_book():
    """Return the cells of four segments with amounts, counts and premium."""
    unpaid = 1 - pl.col("paid") / pl.col("reported")
    claims = (pl.col("reported") / 2000).round()
    return cf.datasets.book(4, origins=7).with_columns(
        pl.col("segment") // 2,
        reported_count=claims,
        closed_count=(claims * (1 - unpaid)).round(),
    )


@cache
def by_quarter():
    """Return five years of invented claims, developed by quarter up to the middle of the last."""
    cells = generated(20_000, "quarter", years=5)[1].as_of("2024Q2").to_frame()
    premium = dict.fromkeys(range(2020, 2025), 1.8e8)
    return cf.Triangle.from_frame(
        cells, origin="origin", age="age", values=COUNTED, exposure=premium, cumulative=True
    )


# Random triangles may stop while they still grow fast.
without_tail = pytest.mark.filterwarnings("ignore:Check [a-z0-9 ]*. tail_missing ...[.]")


def developed(age):
    """The share developed of `exact`, in which what is to come decays at one pace throughout."""
    return 1 - math.exp(-age / 40)


def exact(months=0, step=12, first=2018, share=developed, scale=1, **stated):
    """Return years that each end at 1,000, valued so many months after the end of 2023."""
    end = 12 * 2024 + months
    rows = [
        (year, age, 1000 * share(age) * scale, 2000 * scale)
        for year in range(first, 2026)
        for age in range(end - 12 * year, 0, -step)
    ]
    cells = pl.DataFrame(rows, schema=["year", "age", "paid", "premium"], orient="row")
    return cf.Triangle.from_frame(
        cells,
        origin="year",
        age="age",
        values="paid",
        exposure="premium",
        cumulative=True,
        **stated,
    )


def to_come(triangle, share=developed):
    """Return the true reserves of `exact`, by origin."""
    return [1000 * (1 - share(age)) for age in triangle.latest()["age"]]


def warns(code, words=""):
    return pytest.warns(cf.ClaimframeWarning, match=f"{code}.*{words}")
