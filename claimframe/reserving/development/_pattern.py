"""A development pattern: factors by age, for one segment or many."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import polars as pl

from claimframe._core import _html_tables
from claimframe._core._arrays import Floats, Ints, floats, nullable, unfold
from claimframe._core._errors import ClaimframeError, check_number, check_whole, counted
from claimframe._core._segments import Segments, names_of
from claimframe._core._text_tables import aligned, cells_of, rows_of
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.io.saving._stored import FilePath, loading, save_table
from claimframe.io.saving._types import register_types
from claimframe.triangles.long._calendar import whole_numbers

_NOT_KEYS = {"age", "factor", "to_ultimate", "developed", "ratios", "sigma", "std_error"}


@dataclass(frozen=True, eq=False, repr=False)
class Pattern:
    """Development factors by starting age, accepted wherever `development=` is.

    Each factor leads to the next age, and the last one to ultimate. Later ages are fully
    developed. A pattern with keys serves the segments that have those keys.

    Examples:
        >>> cf.Pattern.from_factors({12: 2.5, 24: 1.6})
        Pattern
        age  factor  to ultimate  developed
         12  2.5000       4.0000     0.2500
         24  1.6000       1.6000     0.6250
    """

    _segments: Segments
    _ages: Ints
    _factors: (
        Floats  # (age, segment); infinite from nothing developed, and 1 after a segment's last age
    )
    _lengths: Ints
    _ends_in_tail: bool = False  # the last factor may span many steps, not only one

    @classmethod
    def from_factors(
        cls, factors: Data, *, by: str | Sequence[str] | None = None, tail: float | None = None
    ) -> Pattern:
        """Build a pattern from age-to-age factors.

        Args:
            factors: `{starting age in months: factor}`, or a table of keys, `age` and `factor`.
            by: The table's key columns. By default, all but those of `to_frame`.
            tail: A factor to ultimate, from one step after the last age.
        """
        segments, ages, matrix, lengths = _matrix(factor_table(factors, "factors="), "factor", by)
        if tail is not None:
            ages = np.append(ages, ages[-1] + _last_step(ages))
            matrix = np.vstack([matrix, np.ones(len(segments))])
            matrix[lengths, np.arange(len(segments))] = check_number("tail", tail, above=0)
            lengths = lengths + 1
        return cls(segments, ages, matrix, lengths, _ends_in_tail=tail is not None)

    @classmethod
    def from_developed(cls, developed: Data, *, by: str | Sequence[str] | None = None) -> Pattern:
        """Build a pattern from `{age: share of the ultimate}`, or keys, `age` and `developed`."""
        table = factor_table(developed, "developed=", "developed")
        segments, ages, shares, lengths = _matrix(table, "developed", by)
        if (shares > 5).any():
            raise ClaimframeError("developed= takes shares such as 0.65, not percentages.")
        if ((shares[1:] == 0) & (shares[:-1] > 0)).any():
            raise ClaimframeError(
                "A share developed falls back to 0. Only the first ones can be 0."
            )
        factors = _between_shares(np.vstack([shares, np.ones(len(segments))]))
        return cls(segments, ages, factors, lengths, _ends_in_tail=True)

    @classmethod
    def from_to_ultimate(cls, factors: Data, *, by: str | Sequence[str] | None = None) -> Pattern:
        """Build a pattern from `{age: factor to ultimate}`, or keys, `age` and `to_ultimate`."""
        table = factor_table(factors, "factors=", "to_ultimate")
        segments, ages, whole, lengths = _matrix(table, "to_ultimate", by)
        factors = whole / np.vstack([whole[1:], np.ones(len(segments))])
        return cls(segments, ages, factors, lengths, _ends_in_tail=True)

    @property
    def by(self) -> list[str]:
        """The names of the key columns."""
        return self._segments.by

    @property
    def _knots(self) -> Ints:
        """The ages, and one more at which all is developed."""
        return np.append(self._ages, self._ages[-1] + _last_step(self._ages))

    def to_frame(self) -> pl.DataFrame:
        """Return keys, `age, factor, to_ultimate, developed`, sorted."""
        segment, position = unfold(self._lengths)
        columns = pattern_columns(
            self._ages[position],
            self._factors[position, segment],
            to_ultimate(self._factors)[position, segment],
        )
        return self._segments.label(segment, columns)

    def save(self, path: FilePath) -> None:
        """Write `to_frame` as ordinary Parquet, from which `load` restores the pattern."""
        save_table(path, "Pattern", self.to_frame(), self._facts())

    @classmethod
    def load(cls, path: FilePath) -> Pattern:
        """Return a pattern that `save` wrote."""
        with loading(path, "Pattern") as (rows, facts):
            return cls._restored(rows, facts["by"], facts.get("ends_in_tail", False))

    def _facts(self) -> dict[str, object]:
        return {"by": self.by, "ends_in_tail": True} if self._ends_in_tail else {"by": self.by}

    def _stored(self) -> dict[str, object]:
        columns = [*self.by, "age", "factor"]
        if np.isinf(self._factors).any():
            columns.append("developed")
        return {"factors": self.to_frame().select(columns), **self._facts()}

    @classmethod
    def _restored(cls, factors: pl.DataFrame, by: list[str], ends_in_tail: bool = False) -> Pattern:
        """A fitted pattern may have null factors, and some that are not positive."""
        rows = factors.with_columns(pl.col("age").cast(pl.Int64))
        if "developed" in rows.columns:
            from_nothing = pl.col("factor").is_null() & (pl.col("developed") == 0)
            rows = rows.with_columns(factor=pl.when(from_nothing).then(np.inf).otherwise("factor"))
        return cls(*_matrix(rows, "factor", by), _ends_in_tail=ends_in_tail)

    def interpolate(self, ages: Iterable[int]) -> Pattern:
        """Return the pattern at other ages in months, such as 9, 21, 33 for a third-quarter close.

        The share still to come decays exponentially between two ages, and a tail runs off within
        one step. Before the first age, which must be at most 12, the share developed grows with
        the square of the age. A method does this itself when its triangle has other ages.
        """
        wanted = np.unique([check_whole("An age", age, at_least=1) for age in ages])
        if not len(wanted) or wanted[0] < self._ages[0] > 12:
            raise ClaimframeError(
                f"Give ages that the pattern covers. It starts at {self._ages[0]} months."
            )
        shares = np.vstack([developed_at(self, wanted), np.ones(len(self._segments))])
        lengths = np.full(len(self._segments), len(wanted))
        return Pattern(self._segments, wanted, _between_shares(shares), lengths, _ends_in_tail=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Pattern):
            return NotImplemented
        return self.to_frame().equals(other.to_frame())

    def __hash__(self) -> int:
        return hash((tuple(self.by), self._ages.tobytes()))

    def _repr_html_(self) -> str:
        return _html_tables.card(self._heading(), _html_tables.table(self._rows(), len(self.by)))

    def _rows(self) -> list[list[str]]:
        frame = self.to_frame()
        if frame.height > 16:
            frame = pl.concat([frame.head(9), frame.tail(9)])
        shown = frame.with_columns(
            pl.Series(name, cells_of(frame[name], 4)) for name in frame.columns[-3:]
        )
        return rows_of(shown, 16)

    def _heading(self) -> str:
        return f"Pattern for {counted(len(self._segments), 'segment')}" if self.by else "Pattern"

    def __repr__(self) -> str:
        return f"{self._heading()}\n{aligned(self._rows(), left=len(self.by))}"


def to_ultimate(factors: Floats) -> Floats:
    """Return the product of each factor and all later ones. Shapes are `(age, segment)`."""
    return np.cumprod(factors[::-1], axis=0, dtype=np.float64)[::-1]


def _between_shares(shares: Floats) -> Floats:
    """Return the factors that lead from each share developed to the next."""
    with np.errstate(all="ignore"):
        return np.where(shares[:-1] == 0, np.inf, shares[1:] / shares[:-1])


def pattern_columns(ages: Ints, factors: Floats, whole: Floats) -> list[pl.Series]:
    with np.errstate(divide="ignore"):
        developed = 1 / whole
    numbers = {"factor": factors, "to_ultimate": whole, "developed": developed}
    return [pl.Series("age", ages, pl.Int32), *(nullable(*pair) for pair in numbers.items())]


def factor_table(data: Data, what: str, column: str = "factor") -> pl.DataFrame:
    """Return a dict by age, or a table, as a frame with whole ages and positive numbers."""
    if isinstance(data, Mapping) and not any(str(key).casefold() == "age" for key in data):
        data = {"age": list(data), column: list(data.values())}
    elif isinstance(data, Sequence | np.ndarray) and len(data) and isinstance(data[0], Real):
        raise ClaimframeError(f"{what} needs each number's age in months, as in {{12: {data[0]}}}.")
    table = open_table(data, what)
    names = {table.column("age"): "age", table.column(column): column}
    table, rows = table.select({"columns": [names.get(c, c) for c in table.schema]}).loaded()
    ages = whole_numbers(table, rows, "age", 1, "Ages are in months: 12, 24, 36.")
    numbers = table.amounts(rows, column)
    remedy = "Give a positive number, such as 1.05."
    if column == "developed":
        table.refuse(table.number(column) < 0, "A share is below 0", "Give one such as 0.65.")
    else:
        table.refuse(table.number(column) <= 0, f"{column!r} is not above 0", remedy)
    rows = table.keys(rows, [name for name in rows.columns if name not in _NOT_KEYS])
    return rows.with_columns(pl.Series("age", ages), numbers)


def key_columns(table: pl.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in _NOT_KEYS]


def _matrix(
    table: pl.DataFrame, column: str, by: str | Sequence[str] | None
) -> tuple[Segments, Ints, Floats, Ints]:
    """Return the segments, the ages, the numbers `(age, segment)` and each segment's length."""
    source = open_table(table, "the pattern")
    keys = key_columns(table) if by is None else [source.column(k, "by") for k in names_of(by)]
    source.refuse(
        pl.struct(*keys, "age").is_duplicated(),
        "An age is repeated",
        "Keep one row for each age, or name the key columns in by=.",
    )
    segments, segment = Segments.of(table, keys)
    ages, position = np.unique(table["age"].to_numpy(), return_inverse=True)
    lengths = np.zeros(len(segments), dtype=np.int64)
    np.maximum.at(lengths, segment, position + 1)
    matrix = np.where(np.arange(len(ages))[:, None] < lengths, np.nan, 1.0)
    matrix[position, segment] = floats(table[column])
    return segments, ages, matrix, lengths


def _last_step(ages: Ints) -> int:
    return int(ages[-1] - ages[-2]) if len(ages) > 1 else 12


def developed_at(pattern: Pattern, ages: Ints) -> Floats:
    """Return the share developed at any ages, shape `(age, segment)`.

    Between two of the pattern's ages the share still to come decays exponentially, or linearly
    where it is not positive at both. Within the first year the share grows with the square of
    the age, as it does while claims both occur and develop evenly.
    """
    knots = pattern._knots
    with np.errstate(all="ignore"):
        rest = 1 - 1 / to_ultimate(np.vstack([pattern._factors, np.ones(len(pattern._segments))]))
        left = np.clip(np.searchsorted(knots, ages, side="right") - 1, 0, len(knots) - 2)
        weight = np.clip((ages - knots[left]) / np.diff(knots)[left], 0, 1)[:, None]
        before, after = rest[left], rest[left + 1]
        curved = before * (after / before) ** weight
        between = np.where((before > 0) & (after > 0), curved, before + weight * (after - before))
    early = (1 - rest[0]) * (ages[:, None] / knots[0]) ** 2 if knots[0] <= 12 else np.nan
    return np.where((ages < knots[0])[:, None], early, 1 - between)


def refuse_lags(pattern: Pattern) -> None:
    """Refuse ages 1, 2, 3 … on longer steps, where they would all lie in the first years."""
    if np.array_equal(ages := pattern._ages, np.arange(1, min(len(ages), 48) + 1)):
        raise ClaimframeError(
            f"The pattern's ages 1 to {ages[-1]} are read as months, but look like development "
            "periods. Give them in months, such as 12, 24, 36; if they are months, use "
            "pattern.interpolate(ages)."
        )


def on_ages(pattern: Pattern, first_age: int, step: int) -> tuple[Floats, Ints, bool]:
    """Return the factors `(age, segment)` on a triangle's ages, the lengths, and whether they
    had to be interpolated."""
    ages = pattern._ages
    if (np.diff(ages) == step).all() and (ages[0] - first_age) % step == 0:
        lacking = (ages[0] - first_age) // step
        unknown = np.full((lacking, len(pattern._segments)), np.nan)
        return np.vstack([unknown, pattern._factors]), pattern._lengths + lacking, False
    refuse_lags(pattern)
    ends = pattern._knots[pattern._lengths]
    lengths = np.maximum(-((first_age - ends) // step), 1)
    wanted = first_age + step * np.arange(lengths.max() + 1)
    is_interpolated = not np.isin(wanted[wanted <= ages[-1]], ages).all()
    return _between_shares(developed_at(pattern, wanted)), lengths, is_interpolated


register_types(Pattern)
