"""Values that `with_values` derives. Amounts add up; a ratio is worked out again from its parts."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats, nullable
from claimframe._core._notes import Code
from claimframe.io._table import open_table
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._contents import Contents, check_names
from claimframe.triangles.storage._views import long_table

_PROBED_ROWS = 10_000


def with_values(contents: Contents, expressions: Mapping[str, pl.Expr]) -> Contents:
    """Return the contents with value columns added or replaced."""
    check_names(contents.grid.segments.by, list(expressions))
    frame = _cells_and_exposure(contents)
    table = open_table(frame, "the triangle")
    for expression in expressions.values():
        for name in _inputs(expression):
            table.column(name)
    table, rows = open_table(frame.lazy().with_columns(**expressions), "the triangle").loaded()
    values = dict(contents.values)
    ratios = {name: formula for name, formula in contents.ratios.items() if name not in expressions}
    amounts = {*contents.values, "exposure"} - set(contents.ratios)
    for name, expression in expressions.items():
        if _is_ratio(expression, frame, amounts, contents.ratios):
            ratios[name] = expression
            past = _ratios(expression, frame)
        else:
            past = floats(table.amounts(rows, name))
        values[name] = Amounts(_as_cells(contents, past), contents.cumulative)

    # A ratio whose parts have just been replaced can no longer be worked out from them.
    for name, formula in ratios.items():
        if _inputs(formula) & set(expressions):
            ratios[name] = None
    return with_ratios_redone(replace(contents, values=values, ratios=ratios), were_added=False)


def with_ratios_redone(contents: Contents, *, were_added: bool) -> Contents:
    """Work the ratios out from their parts, both as running totals and as movements.

    If the cells `were_added`, warn of each ratio whose parts are gone.
    """
    codes = []
    for name, expression in contents.ratios.items():
        amounts = None if expression is None else _in_both_forms(contents, expression)
        if amounts is not None:
            contents = replace(contents, values={**contents.values, name: amounts})
        elif were_added:
            finding = (
                f"{name!r} is a ratio that cannot be worked out again from its parts, so it was "
                "added up like an amount."
            )
            remedy = "Work it out afterwards, using with_values."
            codes.append(Code("ratio_added", finding, serious=True, remedy=remedy))
    if were_added and contents.stated.measure == "ratio":
        finding = "The cells are ratios to an exposure, and were added up like amounts."
        remedy = "Read them with exposure=, which turns them into amounts."
        codes.append(Code("ratio_added", finding, serious=True, remedy=remedy))
    return contents.warned(*codes)


def _in_both_forms(contents: Contents, expression: pl.Expr) -> Amounts | None:
    forms = []
    for cumulative in (contents.cumulative, not contents.cumulative):
        frame = _cells_and_exposure(replace(contents, cumulative=cumulative))
        if not _inputs(expression) <= set(frame.columns):
            return None
        forms.append(_as_cells(contents, _ratios(expression, frame)))
    return Amounts(forms[0], contents.cumulative, other_form=forms[1])


def _is_ratio(
    expression: pl.Expr, frame: pl.DataFrame, amounts: Collection[str], ratios: Collection[str]
) -> bool:
    """Whether the value depends on the amounts, yet stays as it is when they all double."""
    inputs = _inputs(expression)
    doubled = inputs.intersection(amounts)
    if not doubled:
        return not inputs.isdisjoint(ratios)
    sample = frame.head(_PROBED_ROWS)
    before = _evaluated(expression, sample)
    after = _evaluated(expression, sample.with_columns(pl.col(doubled) * 2))
    if not np.array_equal(before, after, equal_nan=True):
        return False
    # So does a flag such as paid > 0, but flags add up to counts.
    return not np.isin(before[np.isfinite(before)], (0, 1)).all()


def _inputs(expression: object) -> set[str]:
    return set(expression.meta.root_names()) if isinstance(expression, pl.Expr) else set()


def _evaluated(expression: pl.Expr, frame: pl.DataFrame) -> Floats:
    result = frame.with_columns(expression.cast(pl.Float64, strict=False).alias("\0value"))
    return floats(result["\0value"])


def _ratios(expression: pl.Expr, frame: pl.DataFrame) -> Floats:
    """A ratio to 0 is unknown, as is the severity of a cell without claims."""
    ratios = _evaluated(expression, frame)
    return np.where(np.isfinite(ratios), ratios, np.nan)


def _cells_and_exposure(contents: Contents) -> pl.DataFrame:
    frame = long_table(contents)
    if contents.exposure is None:
        return frame
    return frame.with_columns(nullable("exposure", contents.exposure[contents.grid.past()[0]]))


def _as_cells(contents: Contents, past: Floats) -> Floats:
    cells = np.full(contents.grid.cell_starts[-1], np.nan)
    cells[contents.grid.past()[2]] = past
    return cells
