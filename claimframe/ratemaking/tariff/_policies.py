"""Policies as they are read, and added up into cells: the rows that share every band and level."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from claimframe._core._arrays import Floats, sums_by
from claimframe._core._errors import ClaimframeError
from claimframe.io._table import Table, open_table
from claimframe.ratemaking.tariff._feed import AMOUNT, CLAIMS, EXPOSURE, check_copies, check_files
from claimframe.ratemaking.tariff._rating import Axis, Kind

Positions: TypeAlias = NDArray[np.unsignedinteger[Any]]
Spread: TypeAlias = tuple[pl.Series, Floats]  # distinct values in order, and the weight of each

_NUMBER = r"^\s*[-+]?\p{Sc}?\s?\d[\d.,'’\s]*([eE][-+]?\d+|\p{Sc})?\s*$|^(?i:nan)$"
_TEXTS = (pl.String, pl.Categorical, pl.Enum)
NOT_A_COUNT = "Fill in 0 where there is none, and net each reversal against the row it corrects."


class Totals(NamedTuple):
    """What the notes need of the rows. `left_out` is of those without exposure."""

    claims: float
    claims_left_out: float
    amount: float
    amount_left_out: float


class Claims(NamedTuple):
    """The rows that have claims of a known amount. A negative amount counts as 0."""

    positions: Sequence[Positions]
    number: Floats
    amount: Floats


@dataclass(frozen=True, eq=False)
class Cells:
    """Sums by cell. For frequency `total` is claims and `weight` is exposure; for severity they
    are capped amounts and claims. The three sums of products give the spread of the single rows.
    """

    positions: Sequence[Positions]  # for each factor
    rows: int
    weight: Floats
    total: Floats
    weight_squared: Floats
    product: Floats
    total_squared: Floats
    uncapped: Floats

    @classmethod
    def of(
        cls,
        positions: Sequence[Positions],
        axes: Sequence[Axis],
        weight: Floats,
        total: Floats,
        uncapped: Floats | None = None,
    ) -> Cells:
        """Add up single rows."""
        cell, first = _cell_numbers(positions, axes)
        totals = sums_by(cell, total)
        return cls(
            positions=[position[first] for position in positions],
            rows=len(cell),
            weight=sums_by(cell, weight),
            total=totals,
            weight_squared=sums_by(cell, weight * weight),
            product=sums_by(cell, weight * total),
            total_squared=sums_by(cell, total * total),
            uncapped=totals if uncapped is None else sums_by(cell, uncapped),
        )


def kind_of(table: Table, name: str) -> Kind:
    dtype = table.schema[name]
    if dtype in (pl.Date, pl.Datetime):
        return "date"
    if dtype.is_numeric():
        return "number"
    if dtype in (*_TEXTS, pl.Boolean, pl.Null):
        return "text"
    raise ClaimframeError(
        f"The factor {name!r} holds {dtype}. A factor holds numbers, dates, booleans or text."
    )


def _is_category(data: Any, name: str) -> bool:
    """Whether pandas marks a column as unordered, which is lost if its categories are numbers."""
    is_pandas = type(data).__module__.startswith("pandas")
    dtype = data.dtypes.get(name) if is_pandas else None
    return str(dtype) == "category" and not getattr(dtype, "ordered", True)


def _typed(table: Table, rows: pl.DataFrame, name: str) -> pl.Series:
    """Return a factor of a text file as numbers or dates, if that is what it plainly holds."""
    if rows[name].dtype != pl.String:
        return rows[name]
    column = table.guess_types(table.keys(rows.select(name), [name]), [name]).to_series()
    texts = column.drop_nulls().unique() if column.dtype == pl.String else pl.Series([""])
    if texts.str.contains(_NUMBER).all() and not texts.str.contains(r"^0\d").any():  # 01234: a code
        with suppress(ClaimframeError):  # and so is 1.2.3
            return rows.select(table.number(name)).to_series()
    if texts.str.contains("^(?i:true|false)$").all():
        return column.str.to_lowercase()
    return column


def rated_rows(policies: object, axes: Sequence[Axis]) -> pl.DataFrame:
    """Return the columns that the axes read, each in a type that its axis can compare."""
    names = list(dict.fromkeys(axis.column for axis in axes))
    table = open_table(policies, "the policies").select({name: name for name in names})
    rows = table.collect(table.frame, streaming=False)
    columns: dict[str, pl.Series] = {}
    for axis in axes:
        column = rows[axis.column]
        if axis.kind in ("whole", "number"):
            column = rows.select(table.number(axis.column)).to_series()
        elif axis.kind == "date" and column.dtype in _TEXTS:
            column = table.guess_types(column.cast(pl.String).to_frame(), [column.name])[:, 0]
        elif table.untyped:
            column = table.keys(column.to_frame(), [column.name]).to_series()
        if axis.kind == "date" and column.dtype not in (pl.Date, pl.Datetime) and column.count():
            raise ClaimframeError(
                f"The tariff takes {axis.column!r} as dates, but {table.what} has {column.dtype}. "
                "Give dates, or text such as 2026-01-31."
            )
        columns.setdefault(axis.column, column if column.count() else pl.Series([None] * len(rows)))
    rows = pl.DataFrame(columns)
    check_files(table, rows, rows.select(pl.col(pl.Float64)).columns)
    return rows


class Policies:
    """The rows that have exposure, in memory. `SparkPolicies` answers the same questions."""

    def __init__(self, whole: Table, factors: Sequence[str], roles: Mapping[str, str]) -> None:
        table = whole.select({"factors": factors, **roles})
        unordered = [n for n in factors if _is_category(whole.source.data, whole.column(n))]
        table = replace(table, frame=table.frame.cast(dict.fromkeys(unordered, pl.String)))
        compact = [n for n in factors if table.schema[n] == pl.String and not table.untyped]
        rows = table.collect(table.frame.cast(dict.fromkeys(compact, pl.Categorical)))
        if rows.is_empty():
            table.refuse_empty()
        figures = figures_of(table, rows, roles)
        columns = [_typed(table, rows, name) if table.untyped else rows[name] for name in factors]
        rows = pl.DataFrame(columns).with_columns(**figures)
        self.kinds = {name: kind_of(table.with_rows(rows), name) for name in factors}
        self.in_float32 = {name for name in factors if rows[name].dtype == pl.Float32}
        check_copies(table, rows, rows[CLAIMS] > 0)
        check_files(table, rows, [name for name in factors if self.kinds[name] == "number"])
        has_exposure = rows[EXPOSURE] > 0
        amounts = figures.get(AMOUNT, pl.zeros(rows.height, eager=True))
        parts = product((rows[CLAIMS], amounts), (has_exposure, ~has_exposure))
        self.totals = Totals(*(float(column.filter(part).sum()) for column, part in parts))
        self._rows = rows if has_exposure.all() else rows.filter(has_exposure)

    def exposure_by(self, name: str) -> Spread:
        distinct = self._rows.group_by(name).agg(pl.col(EXPOSURE).sum())  # so as to cast only these
        sums = distinct.group_by(Axis(name, self.kinds[name]).value()).agg(pl.col(EXPOSURE).sum())
        values, weights = sums.drop_nulls().sort(name)
        return values, weights.to_numpy()

    def cells(self, axes: Sequence[Axis]) -> Cells:
        names = [name for name in (EXPOSURE, CLAIMS, AMOUNT) if name in self._rows]
        figures = (self._rows[name].fill_null(0).to_numpy() for name in names)
        return Cells.of([positions_of(self._rows, axis) for axis in axes], axes, *figures)

    def claims(self, axes: Sequence[Axis]) -> Claims:
        rows = self._rows.filter(pl.col(CLAIMS) > 0, pl.col(AMOUNT).is_not_null())
        positions = [positions_of(rows, axis) for axis in axes]
        return Claims(positions, rows[CLAIMS].to_numpy(), rows[AMOUNT].to_numpy().clip(0))


def figures_of(table: Table, rows: pl.DataFrame, roles: Mapping[str, str]) -> dict[str, pl.Series]:
    """Return `EXPOSURE`, and `CLAIMS` and `AMOUNT` if named. Only an amount may be missing."""
    figures = {EXPOSURE: pl.ones(rows.height, eager=True)}
    for role, name in roles.items():
        figures[f"\0{role}"] = column = table.amounts(rows, name)
        if role != "amount" and (column.has_nulls() or (column < 0).any()):
            is_faulty = (table.number(name).fill_nan(None) < 0).fill_null(True)
            table.refuse(is_faulty, f"{name!r} is missing or negative", NOT_A_COUNT)
    return figures


def positions_of(rows: pl.DataFrame, axis: Axis) -> Positions:
    """Look each distinct text up once, which is far quicker than once for each row."""
    column, small = rows[axis.column], np.min_scalar_type(axis.size)
    if column.dtype not in (pl.Categorical, pl.Enum) or not column.count():
        return rows.select(axis.position()).to_series().to_numpy().astype(small)
    distinct = column.unique().drop_nulls()
    numbers = distinct.to_physical().to_numpy()
    lookup = np.full(int(numbers.max()) + 2, axis.missing, dtype=small)
    lookup[numbers] = distinct.to_frame().select(axis.position()).to_series().to_numpy()
    codes = column.to_physical()
    codes = codes.cast(pl.UInt32).fill_null(len(lookup) - 1) if codes.has_nulls() else codes
    return np.asarray(lookup.take(codes.to_numpy()))


def _cell_numbers(positions: Sequence[Positions], axes: Sequence[Axis]) -> tuple[Any, Any]:
    """Return each row's cell, and one row of each cell. The cells' order is not the rows'."""
    key, span = np.zeros(len(positions[0]), dtype=np.int64), 1
    for position, axis in zip(positions, axes, strict=True):
        if math.log2(span * axis.size) > 62:
            key, span = np.unique(key, return_inverse=True)[1], len(key)
        key *= axis.size
        key += position
        span *= axis.size
    bits = len(key).bit_length()
    if span.bit_length() + bits < 63:  # sorting with the row's number inside is far quicker
        key <<= bits
        key += np.arange(len(key))
        key.sort()
        order = key & ((1 << bits) - 1)
        key >>= bits
    else:
        order = np.argsort(key)
        key = key[order]
    is_first = np.concatenate([key[:1] >= 0, key[1:] != key[:-1]])
    key[order] = np.cumsum(is_first) - 1
    return key, order[is_first]
