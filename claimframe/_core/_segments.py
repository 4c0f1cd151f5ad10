"""Segments: numbering them, naming them, and finding them in another table."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Ints, array_of
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._parallel import map_rows

_INDEX = "\0index"  # no user's column has this name
_FEW, _SLOTS = 1000, 1 << 22  # rows; and the size of a look-up table
_SMALL_INTEGERS = (pl.Int8, pl.Int16, pl.Int32, pl.Int64, pl.UInt8, pl.UInt16, pl.UInt32)


def names_of(columns: str | Iterable[str] | None, role: str = "by") -> list[str]:
    """Return one column name, several or none as a list."""
    if columns is None:
        return []
    several = isinstance(columns, Iterable) and not isinstance(columns, str)
    names = list(columns) if several else [columns]
    if not all(isinstance(name, str) for name in names):
        raise ClaimframeError(f"{role}= takes a column name or a list of names, not {columns!r}.")
    if len(set(names)) < len(names):
        raise ClaimframeError(f"{role}= names a column twice: {names}.")
    return [str(name) for name in names]


def plain_name(name: str | None) -> str:
    """Return a column's name without what does not matter: case, underscores and stray spaces."""
    return " ".join((name or "").replace("_", " ").casefold().split())


def check_not_reserved(names: Iterable[str], reserved: Iterable[str], role: str = "key") -> None:
    """Refuse a user's column whose name a result needs for itself."""
    if clashes := sorted(set(names) & set(reserved)):
        raise ClaimframeError(
            f"{counted(len(clashes), f'{role} column')} named like a result column, such as "
            f"{clashes[0]!r}. Rename it first, for example to '{clashes[0]}_{role}'."
        )


def describe(row: Mapping[str, object]) -> str:
    """Return a row as a message shows it: `company=86, line='auto'`."""
    return ", ".join(
        f"{name}={value!r}" if isinstance(value, str) else f"{name}={_shown(value)}"
        for name, value in row.items()
    )


def _shown(value: object) -> object:
    return "null" if value is None else value


@dataclass(frozen=True, eq=False)
class Segments:
    """The distinct key rows, sorted with nulls last. Without key columns there is one segment."""

    keys: pl.DataFrame

    @classmethod
    def of(cls, rows: pl.DataFrame, by: Sequence[str]) -> tuple[Segments, Ints]:
        """Return the segments among the rows, and each row's segment number."""
        if not by:
            return cls(pl.DataFrame()), np.zeros(rows.height, dtype=np.int64)
        keys = rows[list(by)]
        if nested := [key.name for key in keys if key.dtype.is_nested() or key.dtype == pl.Object]:
            raise ClaimframeError(
                f"The key column {nested[0]!r} holds {keys.schema[nested[0]]} values. "
                "A key must be text, a number, a date or a boolean."
            )
        distinct, numbers = _numbered(keys)
        return cls(distinct), numbers

    @property
    def by(self) -> list[str]:
        return self.keys.columns

    def __len__(self) -> int:
        return self.keys.height if self.keys.width else 1

    def take(self, index: Ints) -> Segments:
        return Segments(self.keys[index]) if self.by else self

    def label(self, index: Ints, columns: Iterable[pl.Series]) -> pl.DataFrame:
        """Return a result table: the keys of each row's segment, then the columns."""
        columns = list(columns)
        if not self.by:
            return pl.DataFrame(columns)
        check_not_reserved(self.by, [column.name for column in columns])
        return self.keys[index].hstack(columns)

    def name(self, index: int) -> str:
        return describe(self.keys.row(int(index), named=True)) if self.by else "the only segment"

    def title(self, index: int) -> str:
        """Return a segment's name for a summary, not for an error: `company 86, line auto`."""
        row = self.keys.row(int(index), named=True) if self.by else {}
        parts = (f"{key} {'(blank)' if value is None else value}" for key, value in row.items())
        return ", ".join(parts) or "the only segment"

    def grouped(self, by: Sequence[str]) -> tuple[Segments, Ints]:
        """Return the coarser segments that some of the keys make, and each segment's group."""
        if not by:
            return Segments(pl.DataFrame()), np.zeros(len(self), dtype=np.int64)
        return Segments.of(self.keys, by)

    def find(self, rows: pl.DataFrame) -> Ints:
        """Return each row's segment number, or -1. The rows hold every key column."""
        if not self.by:
            return np.zeros(rows.height, dtype=np.int64)
        pairs = [comparable(rows[name], self.keys[name]) for name in self.by]
        on = [str(position) for position in range(len(pairs))]
        theirs = pl.DataFrame([pair[0].alias(name) for name, pair in zip(on, pairs, strict=True)])
        ours = pl.DataFrame([pair[1].alias(name) for name, pair in zip(on, pairs, strict=True)])
        found = theirs.join(
            ours.with_row_index(_INDEX), on=on, how="left", nulls_equal=True, maintain_order="left"
        )
        return found[_INDEX].cast(pl.Int64).fill_null(-1).to_numpy()

    def find_key(self, values: Sequence[object]) -> int:
        """Return the number of the segment that has these key values, or -1."""
        if not self.by or len(values) != len(self.by):
            return -1
        key = pl.DataFrame({name: [value] for name, value in zip(self.by, values, strict=True)})
        return int(self.find(key)[0])

    def find_segments(self, other: Segments) -> Ints:
        """Return the number here of each of the other's segments, or -1."""
        return self.find(other.keys) if self.by else np.zeros(len(other), dtype=np.int64)

    def match(self, table: pl.DataFrame, what: str | None) -> tuple[Ints, Ints]:
        """Join a table of assumptions, which may have some of the keys, all of them or none.

        Returns the group of each segment and the group of each row (-1 where no segment has the
        row's keys). With `what`, a segment that the table lacks raises.
        """
        groups, of_segment = self.grouped([name for name in self.by if name in table.columns])
        of_row = groups.find(table)
        if what is not None:
            present = np.zeros(len(groups), dtype=bool)
            present[of_row[of_row >= 0]] = True
            self.require(present[of_segment], what)
        return of_segment, of_row

    def require(self, present: np.typing.NDArray[np.bool_], what: str) -> None:
        """Refuse an assumption that lacks some segments, and name them."""
        if len(lacking := np.flatnonzero(~present)):
            raise ClaimframeError(
                f"{what} lacks {counted(len(lacking), 'segment')}, such as "
                f"{self.name(lacking[0])}. Add the missing rows, or filter those segments out.",
                self.keys[lacking[:1000]] if self.by else None,
            )


def _numbered(keys: pl.DataFrame) -> tuple[pl.DataFrame, Ints]:
    """Return the distinct rows, sorted, and each row's number among them, as do the next three."""
    if numbered := _by_table(keys):
        return numbered
    # Rows of one segment mostly lie together, and then only the first of each run is looked up.
    if keys.height > 8 * _FEW and _starts_run(keys[:_FEW]).mean() < 0.25:
        starts = np.flatnonzero(_starts_run(keys))
        if len(starts) < keys.height // 2:
            distinct, numbers = _numbered(keys[starts])
            return distinct, np.repeat(numbers, np.diff(starts, append=keys.height))
    return (_by_hash if keys.height > 32 * _FEW else _by_sorting)(keys)


def _by_sorting(keys: pl.DataFrame) -> tuple[pl.DataFrame, Ints]:
    ordered = keys.with_row_index(_INDEX).sort(map(column_named, keys.columns), nulls_last=True)
    order = ordered.drop_in_place(_INDEX).to_numpy()
    is_first, numbers = _starts_run(ordered), np.empty(keys.height, dtype=np.int64)
    numbers[order] = np.cumsum(is_first) - 1
    return ordered.filter(is_first), numbers


def _by_table(keys: pl.DataFrame) -> tuple[pl.DataFrame, Ints] | None:
    """Number one key of small whole numbers by direct look-up, which beats a hash by far."""
    column = keys.to_series()
    if keys.width > 1 or column.dtype not in _SMALL_INTEGERS or not 0 < column.count() == len(keys):
        return None
    values = array_of(column)
    low, high = int(values.min()), int(values.max())
    if high - low >= _SLOTS:
        return None
    offsets, present = np.empty(len(values), np.int64), np.zeros(high - low + 1, dtype=bool)

    def see(rows: slice) -> None:
        present[np.subtract(values[rows], low, out=offsets[rows], dtype=np.int64)] = True

    map_rows(see, len(values))
    distinct = pl.Series(column.name, np.flatnonzero(present) + low).cast(column.dtype)
    return distinct.to_frame(), offsets if present.all() else (np.cumsum(present) - 1)[offsets]


def _by_hash(keys: pl.DataFrame) -> tuple[pl.DataFrame, Ints]:
    """Sort only one row of each hash, and the few rows whose keys prove to differ from that one's.

    This is several times as fast as a join with the distinct rows.
    """
    slots = min(1 << (keys.height.bit_length() - 1), _SLOTS)
    slot = keys.select(pl.all().to_physical()).hash_rows().to_numpy().view(np.int64) & (slots - 1)
    table = np.zeros(slots, dtype=np.uint32)
    table[slot] = np.arange(1, keys.height + 1, dtype=np.uint32)
    taken = np.flatnonzero(table > 0)
    heads = keys[table[taken] - 1]
    table[taken] = np.arange(len(taken))
    head = table.take(slot)
    others = np.flatnonzero(_differ(keys, lambda rows: heads[head[rows]]))
    head[others] = np.arange(len(others)) + len(taken)
    distinct, numbers = _by_sorting(pl.concat([heads, keys[others]]))
    return distinct, numbers.take(head, out=slot, mode="clip")


def _starts_run(keys: pl.DataFrame) -> Flags:
    later, earlier = keys[1:], keys[:-1]
    return np.append(np.ones(min(len(keys), 1), bool), _differ(later, earlier.__getitem__))


def _differ(keys: pl.DataFrame, others: Callable[[slice], pl.DataFrame]) -> Flags:
    """Flag the rows that differ from the others at their places."""
    differs = np.zeros(keys.height, dtype=bool)

    def work(rows: slice) -> None:
        columns = map(pl.Series.ne_missing, keys[rows], others(rows))
        differs[rows] = reduce(or_, columns).to_numpy()

    map_rows(work, keys.height)
    return differs


def column_named(name: str) -> pl.Expr:
    """Return `pl.col(name)`, also for the names that Polars would take for a pattern."""
    if name == "*" or (name.startswith("^") and name.endswith("$")):
        raise ClaimframeError(f"Polars reads the column name {name!r} as a pattern. Rename it.")
    return pl.col(name)


def comparable(theirs: pl.Series, ours: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Return two key columns in one dtype, so that 86, 86.0 and "86" are the same key."""
    if theirs.dtype == ours.dtype:
        return theirs, ours
    if theirs.dtype.is_integer() and ours.dtype.is_integer():
        return theirs.cast(pl.Int128), ours.cast(pl.Int128)
    return as_text(theirs), as_text(ours)


def as_text(column: pl.Series) -> pl.Series:
    text = column.cast(pl.String)
    if column.dtype.is_float():
        return text.str.strip_suffix(".0")
    if column.dtype == pl.Datetime:
        return text.str.replace(r" 00:00:00(\.0+)?$", "")
    return text
