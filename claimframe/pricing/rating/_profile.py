"""A risk profile: bands or single risks, with their sums insured and premiums."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._segments import names_of
from claimframe.io._table import Table, open_table
from claimframe.io.parsing._source import Data

_ROLES = ("sum_insured", "premium", "deductible", "loss_ratio", "curve", "lower", "upper")
_LABELS = ("band", "risk", "risk_id", "risks", "policy", "policy_id", "policies", "id", "count")


@dataclass(frozen=True, eq=False)
class Profile:
    table: Table
    rows: pl.DataFrame
    by: list[str]
    insured: Floats
    premium: Floats
    deductible: Floats | None


def read_profile(
    data: Data, by: str | Sequence[str] | None, *, optional_keys: bool = False
) -> Profile:
    """By default the keys are the other columns of text or of repeated whole numbers."""
    table = open_table(data, "the profile")
    named = [key for key in names_of(by) if not optional_keys or table.find(key)]
    is_banded = table.find("sum_insured") is None and table.find("lower") and table.find("upper")
    needed = ["premium", *([] if is_banded else ["sum_insured"]), *named]
    spelled = {table.column(name): name for name in needed}
    spelled |= {found: name for name in _ROLES if (found := table.find(name))}
    labels = {table.find(name) for name in _LABELS}
    table, rows = table.select({"columns": [spelled.get(c, c) for c in table.schema]}).loaded()
    numbers = [name for name in _ROLES if name in rows.columns and name != "curve"]
    rows = table.keys(rows.with_columns([table.amounts(rows, name) for name in numbers]), named)
    others = [name for name in rows.columns if name not in {*numbers, *named}]
    rows = table.guess_types(rows, others) if table.untyped else rows
    if by is None:
        named = [name for name in others if name not in {*labels, "curve"} and _is_key(rows[name])]
    if is_banded:
        rows = rows.with_columns(sum_insured=(pl.col("lower") + pl.col("upper")) / 2)
    table = replace(open_table(rows, table.what), scan=table.scan)
    insured, premium = floats(rows["sum_insured"]), floats(rows["premium"])
    if not insured.min() > 0:
        remedy = "Give each band's average sum insured, the open one's too."
        table.refuse(
            (pl.col("sum_insured") <= 0).fill_null(True),
            "The sum insured is null or not above 0",
            remedy,
        )
    if {"lower", "upper"} <= set(numbers):
        table.refuse(
            (pl.col("sum_insured") > pl.col("upper")).fill_null(False),
            "The sum insured is above its band's upper bound",
            "Give the average sum insured of a band's risks, and not their total.",
        )
    if not premium.min() >= 0:
        table.refuse(
            (pl.col("premium") < 0).fill_null(True),
            "The premium is null or negative",
            "Correct it.",
        )
    deductible = floats(rows["deductible"].fill_null(0)) if "deductible" in numbers else None
    if deductible is not None and not np.all((deductible >= 0) & (deductible < insured)):
        faulty = ~pl.col("deductible").is_between(0, pl.col("sum_insured"), closed="left")
        table.refuse(
            faulty, "The deductible is negative, or not below the sum insured,", "Correct it."
        )
    return Profile(table, rows, named, insured, premium, deductible)


def _is_key(column: pl.Series) -> bool:
    if column.dtype.is_integer():
        return column.n_unique() < len(column) or len(column) == 1
    return not (column.dtype.is_numeric() or column.dtype.is_temporal())
