"""The decision to leave one link ratio out, or to take it back in."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe.reserving.development._development import Development
from claimframe.reserving.judgement.review._decisions import OneRatio, factors_decision
from claimframe.reserving.judgement.review._review import Review
from claimframe.reserving.methods._chain_ladder import chain_ladder
from claimframe.triangles._triangle import contents_of
from claimframe.triangles.periods._months import month_of, period_label


def toggle_ratio(
    review: Review, *, segment: int, value: str, origin: str, age: int, reason: str
) -> tuple[Review, bool]:
    """Return the review with one ratio's use reversed, and whether the ratio is now left out.

    `segment` is a number, and `origin` a label such as "2024Q1".
    """
    grid = contents_of(review.triangle).grid
    where = grid.segments.keys.row(segment, named=True) if grid.segments.by else {}
    development = review.development_of(value, where or None)
    if not isinstance(development, Development):
        raise ClaimframeError("These factors are a given pattern, in which no ratio has a part.")

    def labelled(ratios: pl.DataFrame) -> pl.DataFrame:
        names = [period_label(month_of(day), grid.calendar.grain) for day in ratios["origin"]]
        return ratios.with_columns(origin=pl.Series(names, dtype=pl.String))

    in_segment = grid.segments.find(review.link_ratios) == segment
    ratios = labelled(review.link_ratios.filter(in_segment, value=value))
    why = ratios.filter(origin=origin, age=age)["reason"][0]
    if why not in (None, "excluded"):
        raise ClaimframeError("The segment's rule for averaging leaves this ratio out already.")

    keys = {} if development.pool is None else where  # in a pool, each exclusion names its segment
    if development.pool is not None:
        with quietly():
            pooled = chain_ladder(review.triangle, value, development=development).link_ratios
        ratios = labelled(pooled.filter(reason="excluded"))
    cells = ratios.filter(reason="excluded").select(*keys, "origin", "age")
    clicked = (*keys.values(), origin, age)
    rows = [row for row in cells.rows() if row != clicked]
    if len(rows) == cells.height:
        rows.append(clicked)
    amended = replace(development, exclude=pl.DataFrame(rows, schema=cells.schema, orient="row"))
    about = review._about(reason, where or None)
    stored = factors_decision(value, amended, **about).development
    used = why is not None
    made = OneRatio(value=value, development=stored, origin=origin, age=age, used=used, **about)
    return review._decided([made]), not used
