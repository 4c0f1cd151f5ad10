"""Discount factors from a rate, from a curve of spot rates, or from a curve for each key."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Number

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._segments import Segments
from claimframe.io._table import Table, open_table
from claimframe.io.parsing._source import Data
from claimframe.triangles.storage._contents import extents

_LONGEST_TERM = 200  # years


def discount_factors(discount: Data | float | None, segments: Segments, years: Floats) -> Floats:
    """Return the value of 1 that is paid after so many years, `(segment, year)`.

    Rates are linear between a curve's own terms, and level outside them.
    """
    curve = spot_table(discount, segments)
    if curve.shape == (1, 2):
        return np.broadcast_to((1 + curve["rate"].item()) ** -years, (len(segments), len(years)))
    of_segment, of_row = segments.match(curve, "discount=")
    terms, rates = (floats(curve[name])[of_row >= 0] for name in ("years", "rate"))
    # The curves are laid end to end, so that one interpolation serves them all.
    of_row, curves = of_row[of_row >= 0], np.arange(of_segment.max() + 1)
    places = terms + 2 * _LONGEST_TERM * of_row
    order = np.argsort(places)
    first, last = extents(len(curves), of_row[order], np.arange(len(order)))
    within = np.clip(years, terms[order][first, None], terms[order][last, None])
    rate = np.interp(within + 2 * _LONGEST_TERM * curves[:, None], places[order], rates[order])
    return np.asarray(((1 + rate) ** -years)[of_segment])


def spot_table(discount: Data | float | None, segments: Segments) -> pl.DataFrame:
    """Return any `discount=` as a checked table of some keys, `years` and `rate`, to be kept."""
    if discount is None or isinstance(discount, Number):
        flat = check_number("discount", 0 if discount is None else discount, above=-0.5, below=1)
        return pl.DataFrame({"years": [1.0], "rate": [flat]})
    if isinstance(discount, Mapping) and all(isinstance(r, Number) for r in discount.values()):
        if any(isinstance(term, str) and not term[:1].isdigit() for term in discount):
            raise ClaimframeError(
                "A dict for discount= is by term in years. For a rate for each key, give a table "
                "of the key, 'years' and 'rate'."
            )
        discount = {
            "years": list(map(float, discount)),
            "rate": list(map(float, discount.values())),
        }
    table = open_table(discount, "discount=")
    keys = [key for key in segments.by if table.find(key)]
    _refuse_other_keys(table, keys)
    table, rows = table.select({"by": keys, "years": "years", "rate": "rate"}).loaded()
    term, rate = table.number("years"), table.number("rate")
    is_possible = term.is_between(0, _LONGEST_TERM) & rate.is_between(-0.5, 1, closed="none")
    table.refuse(
        ~is_possible.fill_null(False) | pl.struct(*keys, term).is_duplicated(),
        "A term is repeated, or it or its rate is impossible,",
        "Give terms in years, and 3% as 0.03. Several curves need a key of the result. "
        "cf.read_curve reads a curve in percent.",
    )
    numbers = {name: table.amounts(rows, name) for name in ("years", "rate")}
    return table.keys(rows, keys).with_columns(**numbers).select(*keys, *numbers)


def _refuse_other_keys(table: Table, keys: list[str]) -> None:
    """Refuse a column that tells curves apart and is no key, or they would be taken for one."""
    rows, found = table.collect(table.frame), [table.column(key) for key in keys]
    curves = rows.n_unique(found) if found else 1
    for name in rows.select(pl.col(pl.String, pl.Categorical, pl.Enum)).columns:
        is_other = name not in map(table.find, [*keys, "years", "rate"])
        if is_other and curves < rows.n_unique([*found, name]) < rows.height:
            raise ClaimframeError(
                f"discount= has a curve for each {name!r}, which is no key of the result. "
                "Give one curve, or discount the segments before they are summed."
            )
