"""The exhibit of a review."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from claimframe._core._words import words
from claimframe.io.saving._excel import Book
from claimframe.reports.documents._exhibit import Exhibit, described, money
from claimframe.reports.pages._review_page import review_page
from claimframe.reserving import Review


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
    from claimframe.reports.documents._review_workbook import write_review  # loads XlsxWriter

    write_review(review, book, exhibit, title)


def assumptions_only(review: Review) -> Exhibit:
    basis = review._state.basis
    given = {"tail": basis.tail, "loss_ratio": basis.loss_ratio, "development": basis.development}
    assumptions = review.assumptions | {n: described(v) for n, v in given.items() if v is not None}
    return Exhibit(f"Review as of {review.triangle.valuation}", {}, assumptions, {}, [])
