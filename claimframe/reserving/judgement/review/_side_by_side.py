"""Several reviews of one book side by side: gross and net, or attritional and large."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Literal, get_args

import polars as pl

from claimframe._core._basis import AS_READ, meet, unit_factor
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import warn
from claimframe._core._segments import check_not_reserved, names_of
from claimframe.reserving.judgement.review._review import Review

Measure = Literal["paid", "reported", "case", "ultimate", "ibnr", "unpaid"]
_ABSENT = "A review lacks this row, which counts as 0 there."


def compare_reviews(
    reviews: Mapping[str, Review],
    *,
    measure: Measure = "unpaid",
    by: str | Sequence[str] | None = None,
    parts: bool = False,
) -> pl.DataFrame:
    """Return keys, `origin`, a column for each review, and `note`.

    Use it for reviews of one book at one date. Two reviews, such as gross and net, also get their
    `difference` and the `ratio` of the second to the first, and a note where the second is larger.

    Args:
        reviews: By the names to show.
        measure: The column of `by_origin` to show.
        by: The keys to keep, and perhaps `"origin"`. By default all of them; `[]` gives the book.
        parts: The reviews are parts of a whole, such as attritional and large claims. They get
            their `total` instead.

    Examples:
        >>> gross = cf.datasets.taylor_ashe()
        >>> net = gross.with_values(amount=pl.col("amount") * 0.75)
        >>> table = cf.compare_reviews({"gross": cf.review(gross), "net": cf.review(net)}, by=[])
        >>> round(table["ratio"].item(), 6)
        0.75
    """
    check_choice("measure", measure, get_args(Measure))
    check_alike(reviews, ("valuation", "by", "grain", "year_end"))
    first = next(iter(reviews.values()))
    keys = [*first.triangle.by, "origin"] if by is None else names_of(by)
    check_not_reserved(reviews, [*keys, "total", "difference", "ratio", "note"], "review")
    names, scales = list(reviews), _scales(reviews, parts=parts)
    tables = [
        review.total_by(keys).select(
            *keys, (pl.col(measure) * scales[name]).alias("\0amount"), pl.lit(name).alias("\0of")
        )
        for name, review in reviews.items()
    ]
    listed = pl.concat(tables, how="vertical_relaxed")
    amounts = [pl.col("\0amount").filter(pl.col("\0of") == name) for name in names]
    columns = [
        pl.when(amount.null_count() == 0).then(amount.sum()).alias(name)
        for name, amount in zip(names, amounts, strict=True)
    ]
    columns.append(pl.when(pl.len() < len(names)).then(pl.lit(_ABSENT)).alias("note"))
    if keys:
        table = listed.group_by(keys).agg(columns).sort(keys, nulls_last=True)
    else:
        table = listed.select(columns)

    note = pl.col("note")
    if parts:
        table = table.with_columns(total=pl.sum_horizontal(names, ignore_nulls=False))
    elif len(names) == 2:
        whole, part = pl.col(names[0]), pl.col(names[1])
        ratio = pl.when(whole != 0).then(part / whole)
        table = table.with_columns(difference=whole - part, ratio=ratio)
        crossed = pl.lit(f"The amount of {names[1]!r} is above that of {names[0]!r}.")
        note = note.fill_null(pl.when(part - whole > 1e-9 * whole.abs()).then(crossed))
    return table.select(pl.exclude("note"), note)


def _scales(reviews: Mapping[str, Review], *, parts: bool) -> dict[str, float]:
    """Return what turns each review into the first one's unit, and warn of what else differs."""
    bases = {f"the review {name!r}": review.basis for name, review in reviews.items()}
    unit = next((basis.unit for basis in bases.values() if basis.unit), None)
    scales = {name: unit_factor(review.basis.unit, unit) for name, review in reviews.items()}
    compared = ["measure", "origin_kind", "earned", *(overlapping(reviews) if parts else [])]
    compared += ["unit"] if None in scales.values() else []
    warn(*meet(bases, compared, remedies={"earned": "Give all the same earned=."}))
    return {name: scale or 1.0 for name, scale in scales.items()}


def overlapping(parts: Mapping[str, Review]) -> list[str]:
    """Ceded and net amounts add up to a whole, but neither is to be added to gross ones."""
    has_gross = any(part.basis.cover in ("gross", AS_READ) for part in parts.values())
    return ["cover"] if has_gross else []


def check_alike(reviews: Mapping[str, Review], facts: Sequence[str]) -> None:
    """Refuse reviews that differ in `paid`, in `rates`, or in attributes of their triangles."""
    pairs = reviews.items() if isinstance(reviews, Mapping) else ()
    if not pairs or not all(isinstance(n, str) and isinstance(r, Review) for n, r in pairs):
        raise ClaimframeError("Give a dict of reviews, such as {'gross': gross, 'net': net}.")

    def fact_of(review: Review, fact: str) -> object:
        if fact == "rates":
            return None if review.parts else review._state.inputs.rates
        return review.paid if fact == "paid" else getattr(review.triangle, fact)

    first_name, first = next(iter(reviews.items()))
    for (name, review), fact in product(reviews.items(), facts):
        if (ours := fact_of(first, fact)) != (theirs := fact_of(review, fact)):
            raise ClaimframeError(
                f"The reviews differ in {fact}: {ours} for {first_name!r}, and {theirs} for "
                f"{name!r}."
            )
