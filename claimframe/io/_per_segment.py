"""An argument that is one number, or a table with a number for each segment."""

from __future__ import annotations

from numbers import Number

import numpy as np

from claimframe._core._arrays import Floats, floats
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._segments import Segments
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Tabular


def per_segment(
    given: Tabular | float | None,
    name: str,
    segments: Segments,
    *,
    is_money: bool,
    at_least: float | None = None,
) -> Floats:
    """Return a number for each segment, from one number or a table of keys and `name`.

    Without `at_least`, it must be positive.
    """
    above = 0 if at_least is None else None
    if given is None:
        return np.full(len(segments), np.nan)
    if isinstance(given, Number):
        return np.full(len(segments), check_number(name, given, above=above, at_least=at_least))
    table = open_table(given, f"{name}=")
    keys = [key for key in segments.by if is_money or table.find(key)]
    value = "premium" if is_money and not table.find(name) and table.find("premium") else name
    table, rows = table.select({"by": keys, name: value}).loaded()
    is_low = table.number(value) <= 0 if at_least is None else table.number(value) < at_least
    fault = "not above 0" if at_least is None else f"below {at_least:g}"
    table.refuse(is_low.fill_null(True), f"{value!r} is null or {fault}", "Correct it.")
    group, of_row = segments.match(table.keys(rows, keys), table.what)
    if len(np.unique(of_row[of_row >= 0])) < np.count_nonzero(of_row >= 0):
        raise ClaimframeError(f"{table.what} has several rows for one segment. Keep one for each.")
    numbers = np.empty(group.max() + 1)
    numbers[of_row[of_row >= 0]] = floats(table.amounts(rows, value))[of_row >= 0]
    return numbers[group]
