"""The exhibit of a review."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from claimframe._core._words import day_in_words, words
from claimframe.io.saving._excel import Book
from claimframe.reports.documents._exhibit import Exhibit, described, money
from claimframe.reports.pages._review_page import review_page
from claimframe.reserving import Review, compare_reviews
from claimframe.reserving.judgement.review._booked import caveats
from claimframe.reserving.judgement.review._side_by_side import Measure
from claimframe.triangles.periods._months import month_of, period_label

_MEASURES: dict[Measure, str] = {
    "paid": "Paid",
    "case": "Case reserves",
    "ibnr": "IBNR",
    "unpaid": "Unpaid",
    "ultimate": "Ultimate",
}
_OF_REPORTED = ("case", "ibnr")


def exhibit_of(result: Any) -> Exhibit | None:
    if not isinstance(result, Review):
        return None
    book = result.total_by()
    names = ["unpaid", *(["ibnr", "case"] if result.reported else []), "ultimate"]
    tables = ["total", "by_origin", "attention", "factor_choices", "log"]
    if hasattr(result, "movement"):
        tables.append("movement")
    return replace(
        assumptions_only(result),
        figures=dict(zip(map(words, names), money(*book.select(names).row(0)), strict=True)),
        tables={name: getattr(result, name) for name in tables},
        inputs=[result.triangle],
        notes=result.notes,
        page=partial(review_page, result),
        workbook=partial(_workbook, result),
    )


def _workbook(review: Review, book: Book, exhibit: Exhibit, title: str) -> None:
    from claimframe.reports.workbooks._review import write_review  # loads XlsxWriter

    write_review(review, book, exhibit, title)


def assumptions_only(review: Review) -> Exhibit:
    basis = review._state.basis
    given = {"tail": basis.tail, "loss_ratio": basis.loss_ratio, "development": basis.development}
    assumptions = review.assumptions | {n: described(v) for n, v in given.items() if v is not None}
    return Exhibit(f"Review as of {review.triangle.valuation}", {}, assumptions, {}, [])


def side_by_side(reviews: dict[str, Review]) -> Exhibit:
    """Return the exhibit that compares reviews of one book, such as gross and net."""
    first = next(iter(reviews.values()))
    has_reported = all(own.reported for own in reviews.values())
    measures = {
        name: text for name, text in _MEASURES.items() if has_reported or name not in _OF_REPORTED
    }
    book = pl.concat(
        compare_reviews(reviews, measure=name, by=[]).select(pl.lit(text).alias("amount"), pl.all())
        for name, text in measures.items()
    )
    by_origin = compare_reviews(reviews, by="origin")
    grain = first.triangle._contents.grid.calendar.grain
    origins = pl.Series([period_label(month_of(day), grain) for day in by_origin["origin"]])
    tables = {"the book": book, "unpaid by origin": by_origin.with_columns(origin=origins)}
    if first.total.height > 1:
        tables["unpaid by segment"] = compare_reviews(reviews, by=first.triangle.by)
    caveat = " ".join(caveats(first._state))
    stated = {"last origin": caveat} if caveat else {}
    unit = f", in {first.triangle.unit}" if first.triangle.unit else ""
    heading = f"Reviews as of {day_in_words(first.triangle.valuation)}{unit}"
    return Exhibit(heading, {}, stated, tables, [])
