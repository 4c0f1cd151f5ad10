"""`report`: a result as a page or a workbook."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from claimframe._core._errors import ClaimframeError
from claimframe.finance._forms import Form, form_of
from claimframe.io.saving._excel import new_book
from claimframe.io.saving._stored import FilePath
from claimframe.io.saving._writer import replacing
from claimframe.losses import ClaimHistory
from claimframe.reports._exhibits import parts_of
from claimframe.reports.pages._html import html_of
from claimframe.reserving import Review


def report(
    result: Any,
    path: FilePath,
    *,
    title: str | None = None,
    form: Form | None = None,
    claims: ClaimHistory | None = None,
) -> None:
    """Write a result as one offline `.html` page, or as an `.xlsx` workbook.

    Use it to hand a result to someone who has no Python, with its assumptions and a fingerprint of
    its input. The page of a review, a reserve or a triangle opens on the book, and leads to every
    segment. Other pages need the extra `plot`. A workbook of the chain ladder, Mack or
    Bornhuetter-Ferguson has live formulas from the triangle to the reserves, for up to 50 segments.

    A workbook of more than five million cells is refused.

    Args:
        result: A review, a reserve, a triangle, a table of losses, a fit, a distribution, a price,
            any other result or a table; a list of prices; or a dict of results by name.
        path: The file, which is replaced only once the new one is whole.
        title: By default, the result's own heading.
        form: Lays a `booked_triangle` out as the development tables of `"10-k"`, `"schedule_p"` or
            `"s.19.01"`.
        claims: For the page of a review, its history. Each segment then lists its `claims_behind`.

    Examples:
        >>> cf.report(cf.mack(cf.datasets.raa()), "raa.xlsx", title="Liability at the end of 1990")
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".html", ".xlsx"):
        raise ClaimframeError(f"A report is written as .html or .xlsx, not as {suffix!r}.")
    if claims is not None and not (isinstance(result, Review) and suffix == ".html"):
        raise ClaimframeError(
            "claims= is for the .html page of a review. Elsewhere, report the table that "
            "review.claims_behind(claims) returns."
        )
    behind = None if claims is None else result.claims_behind(claims)
    parts = parts_of(result if form is None else form_of(result, form))
    with replacing(path) as handle:
        if suffix == ".html":
            handle.write(html_of(parts, title, behind).encode())
        else:
            from claimframe.reports.workbooks._workbook import write_workbook  # loads XlsxWriter

            with new_book(handle) as book:
                write_workbook(book, parts, title)
