"""Ground-up losses from what was paid under each policy's terms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._errors import check_number
from claimframe.io._table import Table
from claimframe.losses._claims import free_name

# A share of the limit is paid to the cent or to the unit, and so may fall short by so much.
_SHORT_BY_SHARE = 1e-4
_SHORT_BY_AMOUNT = 0.5


def ground_up(
    table: Table,
    rows: pl.DataFrame,
    amount: str,
    terms: Mapping[str, str | float | None],
    *,
    franchise: bool,
) -> tuple[Table, pl.DataFrame, dict[str, str]]:
    """Add columns of amounts, thresholds and censoring points, and return their names by role."""

    def term(name: str, missing: float) -> pl.Expr:
        given = terms[name]
        if isinstance(given, str):
            return table.number(given).fill_nan(None).fill_null(missing)
        return pl.lit(missing if given is None else check_number(name, given, infinite=True))

    deductible = term("deductible", 0.0)
    limit = term("limit", np.inf)
    share = term("share", 1.0)
    paid = table.number(table.column(amount, "amount")).fill_nan(None)
    table.refuse(
        (paid <= 0).fill_null(True),
        f"{amount!r} is null, zero or negative",
        "Sum each claim's payments first, and filter out the claims that closed at nil.",
    )
    table.refuse(
        ((share <= 0) | (share > 1) | (limit <= 0) | (deductible < 0)) & paid.is_not_null(),
        "The policy terms are impossible",
        "A share is above 0 and at most 1, a limit above 0, and a deductible 0 or more.",
    )

    rounding = (_SHORT_BY_SHARE * share * limit).clip(0, _SHORT_BY_AMOUNT)
    reaches_limit = (share < 1) & ((paid - share * limit).abs() <= rounding)
    at_full_share = pl.when(reaches_limit).then(limit).otherwise(paid / share)
    deducted = pl.lit(0.0) if franchise else deductible
    derived = {
        "amount": deducted + at_full_share,
        "threshold": deductible,
        "censored_at": (deducted + limit).replace(np.inf, None),
    }
    taken = [name for name in rows.columns if name != amount]
    names = {role: free_name(role, taken) for role in derived}
    rows = rows.with_columns(value.alias(names[role]) for role, value in derived.items())
    return replace(table, frame=rows.lazy(), schema=rows.schema, rows=rows), rows, names
