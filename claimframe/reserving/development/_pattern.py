"""A development pattern: factors by age, for one segment or many."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, divided, floats, nullable, unfold
from claimframe._core._basis import Basis, basis_from_json, basis_to_json
from claimframe._core._errors import ClaimframeError, check_number, check_whole
from claimframe._core._exhibit import Exhibit, Result
from claimframe._core._notes import Code, warn
from claimframe._core._segments import Segments, names_of
from claimframe._core._value import WithTables
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.io.saving._stored import FilePath, loading, save_table
from claimframe.io.saving._types import register_types
from claimframe.reserving.development._earning import (
    claim_age_variance,
    earned_share,
    earning_months,
    mean_claim_age,
)
from claimframe.reserving.development._run_off import kept_by_tails, left_after, months_of_run_off
from claimframe.triangles.long._calendar import whole_numbers
from claimframe.triangles.storage._grid import Calendar

_ALL_BUT_COMPLETE = 0.02  # of the ultimate still to come
_FAR_BELOW_ONE = 0.6  # recoveries and savings on case reserves take away less
_STEADY_SHAPE, _SLOW_SHAPE = 1.3, 1.5  # of a Weibull curve, between which it takes over
_NOT_KEYS = {"age", "factor", "to_ultimate", "developed", "ratios", "sigma", "std_error"}


@dataclass(frozen=True, eq=False, repr=False)
class Pattern(Result):
    """Development factors by starting age, accepted wherever `development=` is.

    Each factor leads to the next age, and the last one to ultimate. A tail runs off over the
    years after its age. A pattern with keys serves the segments that have those keys.

    Examples:
        >>> cf.Pattern.from_factors({12: 2.5, 24: 1.6})
        Development pattern
        age  factor  to ultimate  developed
        12    2.500        4.000      25.0%
        24    1.600        1.600      62.5%
    """

    _segments: Segments
    _ages: Ints
    _factors: Floats  # (age, segment); infinite from nothing developed, 1 after a segment's end
    _lengths: Ints
    _ends_in_tail: bool = False  # the last factor may span many steps, not only one
    _basis: Basis = field(default_factory=Basis)
    _value: str | None = None  # the name of the amounts that it was fitted to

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
        _check_for_shares(matrix, "from_factors")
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
        _check_shares(shares, lengths)
        factors = _between_shares(np.vstack([shares, np.ones(len(segments))]))
        return cls(segments, ages, factors, lengths, _stops_short(factors, lengths))

    @classmethod
    def from_to_ultimate(cls, factors: Data, *, by: str | Sequence[str] | None = None) -> Pattern:
        """Build a pattern from `{age: factor to ultimate}`, or keys, `age` and `to_ultimate`."""
        table = factor_table(factors, "factors=", "to_ultimate")
        segments, ages, whole, lengths = _matrix(table, "to_ultimate", by)
        _check_for_shares(whole, "from_to_ultimate")
        factors = whole / np.vstack([whole[1:], np.ones(len(segments))])
        return cls(segments, ages, factors, lengths, _stops_short(factors, lengths))

    @property
    def by(self) -> list[str]:
        """The names of the key columns."""
        return self._segments.by

    @property
    def basis(self) -> Basis:
        """What the factors were measured on. Of typed factors it is not known."""
        return self._basis

    @property
    def _knots(self) -> Ints:
        """The ages, and further ones until all is developed."""
        further = months_of_run_off(self._yearly_kept, _last_step(self._ages))
        return np.append(self._ages, self._ages[-1] + further)

    @property
    def _yearly_kept(self) -> Floats:
        """By segment, the share of its tail that is still to come after each further year."""
        if not self._ends_in_tail:
            return np.zeros(len(self._lengths))
        with np.errstate(all="ignore"):
            return kept_by_tails(self._ages, to_ultimate(self._factors), self._lengths - 1)

    def to_frame(self) -> pl.DataFrame:
        """Return keys, `age, factor, to_ultimate, developed`, sorted."""
        segment, position = unfold(self._lengths)
        numbers = (each[position, segment] for each in (self._factors, to_ultimate(self._factors)))
        return self._segments.label(segment, pattern_columns(self._ages[position], *numbers))

    def save(self, path: FilePath) -> None:
        """Write `to_frame` as ordinary Parquet, from which `load` restores the pattern."""
        save_table(path, "Pattern", self.to_frame(), self._facts())

    @classmethod
    def load(cls, path: FilePath) -> Pattern:
        """Return a pattern that `save` wrote."""
        with loading(path, "Pattern") as (rows, facts):
            tail, basis = facts.get("ends_in_tail", False), facts.get("basis")
            return cls._restored(rows, facts["by"], tail, basis, facts.get("value"))

    def _facts(self) -> dict[str, object]:
        basis = basis_to_json(self._basis)
        facts = {"ends_in_tail": self._ends_in_tail, "basis": basis, "value": self._value}
        return {"by": self.by, **{name: fact for name, fact in facts.items() if fact}}

    def _stored(self) -> dict[str, object]:
        columns = [*self.by, "age", "factor"]
        if np.isinf(self._factors).any():
            columns.append("developed")
        return {"factors": self.to_frame().select(columns), **self._facts()}

    @classmethod
    def _restored(
        cls,
        factors: pl.DataFrame,
        by: list[str],
        ends_in_tail: bool = False,
        basis: Any = None,
        value: str | None = None,
    ) -> Pattern:
        """A fitted pattern may have null factors, and some that are not positive."""
        rows = factors.with_columns(pl.col("age").cast(pl.Int64))
        if "developed" in rows.columns:
            from_nothing = pl.col("factor").is_null() & (pl.col("developed") == 0)
            rows = rows.with_columns(factor=pl.when(from_nothing).then(np.inf).otherwise("factor"))
        return cls(*_matrix(rows, "factor", by), ends_in_tail, basis_from_json(basis), value)

    def interpolate(self, ages: Iterable[int]) -> Pattern:
        """Return the pattern at other ages in months, such as 9, 21, 33 for a third-quarter close.

        The share still to come decays exponentially between two ages, and through a tail. After a
        slow start it follows a Weibull curve. A fitted pattern allows for the part of an origin
        that is not yet earned, and for settlement that gathers pace. Before the first age of a
        typed one, which must be at most 12, the share developed grows with the square of the age.
        A method does this itself when its triangle has other ages.
        """
        wanted = np.unique([check_whole("An age", age, at_least=1) for age in ages])
        if not len(wanted) or wanted[0] < self._ages[0] > 12:
            raise ClaimframeError(
                f"Give ages that the pattern covers. It starts at {self._ages[0]} months."
            )
        shares = np.vstack([developed_at(self, wanted), np.ones(len(self._segments))])
        lengths = np.full(len(self._segments), len(wanted))
        factors = _between_shares(shares)
        return Pattern(self._segments, wanted, factors, lengths, True, self._basis, self._value)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Pattern):
            return NotImplemented
        return self.to_frame().equals(other.to_frame())

    def __hash__(self) -> int:
        return hash((tuple(self.by), self._ages.tobytes()))

    def _in_words(self) -> str:
        return WithTables("a given pattern", {"": self.to_frame()})

    def __exhibit__(self) -> Exhibit:
        tables = {"factors": self.to_frame()}
        return Exhibit("Development pattern", tables, inputs=[self], charts=["pattern"])


def to_ultimate(factors: Floats) -> Floats:
    """Return the product of each factor and all later ones. Shapes are `(age, segment)`."""
    return np.cumprod(factors[::-1], axis=0, dtype=np.float64)[::-1]


def _check_for_shares(factors: Floats, reader: str) -> None:
    """Warn of factors `(age, segment)` that would take most of every amount away."""
    looks_so = (factors[0] < _FAR_BELOW_ONE) & (factors <= 1).all(axis=0)
    if looks_so.any():
        first = factors[0, looks_so][0]
        finding = f"The factors start at {first:.3g} and none is above 1, like shares developed."
        _warn_of_form(finding, f"Give shares to from_developed, not to {reader}.")


def _check_shares(shares: Floats, lengths: Ints) -> None:
    """Warn of shares `(age, segment)` that look like factors, or like those of single steps."""
    given = np.where(np.arange(len(shares))[:, None] < lengths, shares, 0.0)
    last = shares[lengths - 1, np.arange(len(lengths))]
    are_factors = (shares[0] > 1 / _FAR_BELOW_ONE) & (shares >= 1).all(axis=0)
    are_steps = (last < given.max(axis=0) * _FAR_BELOW_ONE) & (given.sum(axis=0) < 1.1)
    if are_factors.any():
        first = shares[0, are_factors][0]
        finding = f"The shares start at {first:.3g} and none is below 1. They look like factors."
        _warn_of_form(finding, "Give factors to from_to_ultimate or from_factors.")
    elif are_steps.any():
        finding = f"The shares fall to {last[are_steps][0]:.3g} at the last age, like increments."
        _warn_of_form(finding, "Give their running sums.")


def _warn_of_form(finding: str, remedy: str) -> None:
    warn(Code("pattern_misread", finding, serious=True, remedy=remedy))


def _stops_short(factors: Floats, lengths: Ints) -> bool:
    """Whether a typed table leaves a tail. One that is all but complete ends with the next step."""
    last = factors[lengths - 1, np.arange(len(lengths))]
    return bool((np.abs(1 - 1 / last) > _ALL_BUT_COMPLETE + 1e-9).any())


def _between_shares(shares: Floats) -> Floats:
    """Return the factors that lead from each share developed to the next."""
    return np.where(shares[:-1] == 0, np.inf, divided(shares[1:], shares[:-1]))


def pattern_columns(ages: Ints, factors: Floats, whole: Floats) -> list[pl.Series]:
    numbers = {"factor": factors, "to_ultimate": whole, "developed": divided(1, whole)}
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


def developed_at(pattern: Pattern, ages: Ints | Floats, grain: int | None = None) -> Floats:
    """Return the share developed at any ages, shape `(age, segment)`.

    With `grain`, it is that of origins of so many months, whatever the pattern's own are. A long
    origin is the mean of the short ones within it. A short one is as far developed as a long one
    whose claims are as old.
    """
    measured, kind = pattern._basis.grain, pattern._basis.origin_kind
    if grain is None or measured is None or grain == measured:
        return _interpolated(pattern, ages)
    if grain > measured:
        parts = (np.maximum(ages - later, 0) for later in range(0, grain, measured))
        return np.asarray(sum(_interpolated(pattern, part) for part in parts) * measured / grain)
    # Once all is earned the claims age with the calendar, so two further points do.
    months = np.append(np.arange(0, earning_months(measured, kind), 1 / 8), [24, 1e6])
    as_old = np.interp(
        mean_claim_age(ages, grain, kind), mean_claim_age(months, measured, kind), months
    )
    earned = earned_share(ages, grain, kind) / earned_share(as_old, measured, kind)
    return np.asarray(_interpolated(pattern, as_old) * earned[:, None])


def _interpolated(pattern: Pattern, ages: Ints | Floats) -> Floats:
    """Return the share earned, times the share developed of the claims that have happened.

    The second share is interpolated in the claims' mean age. Before the pattern's first age, it is
    a power curve through the first two points. If the length of the pattern's origins is unknown,
    they count as fully earned, and the undeveloped share decays exponentially between two ages.
    After a slow start it follows a Weibull curve instead.
    """
    knots = np.append(pattern._ages, pattern._ages[-1] + _last_step(pattern._ages))
    grain, kind = pattern._basis.grain, pattern._basis.origin_kind
    x, at, earned, earned_at = knots * 1.0, ages * 1.0, np.ones(len(knots)), np.ones(len(ages))
    if grain is not None:
        x, at = (mean_claim_age(months, grain, kind) for months in (knots, ages))
        earned, earned_at = (earned_share(months, grain, kind) for months in (knots, ages))
    with np.errstate(all="ignore"):
        shares = 1 / to_ultimate(np.vstack([pattern._factors, np.ones(len(pattern._segments))]))
        rest = 1 - shares / earned[:, None]
        left = np.clip(np.searchsorted(x, at, side="right") - 1, 0, len(x) - 2)
        weight = np.clip((at - x[left]) / np.diff(x)[left], 0, 1)[:, None]
        before, after = rest[left], rest[left + 1]
        curved = before * (after / before) ** weight
        if grain is not None and ((weight > 0) & (weight < 1)).any():
            bend = _bends(x, rest)[left]
            bent = before * (1 - weight + weight * (after / before) ** bend) ** (1 / bend)
            curved = np.where(bend > 1e-6, bent, curved)
            # A curve lies below its mean over claims of many ages, by more as their ages spread.
            spread = claim_age_variance(knots, grain, kind)
            wider = claim_age_variance(ages, grain, kind) - np.interp(at, x, spread)
            fall = (before**bend - after**bend) / (bend * curved**bend)
            pace = np.where(bend > 1e-6, fall, np.log(before / after)) / np.diff(x)[left, None]
            curved *= 1 + pace**2 * (1 - bend) * wider[:, None] / 2
            curved = _with_slow_start(curved, before, after, at / x[left], x[left + 1] / x[left])
        elif grain is None and (np.diff(knots, prepend=0) == 12).all():  # so of yearly origins
            start = x[left] - 6
            curved = _with_slow_start(curved, before, after, (at - 6) / start, 1 + 12 / start)
        between = np.where((before > 0) & (after > 0), curved, before + weight * (after - before))
        power = np.log((1 - rest[1]) / (1 - rest[0])) / np.log(x[1] / x[0])
        power = 2 if grain is None else np.clip(np.nan_to_num(power, nan=1), 0, 3)
        early = (1 - rest[0]) * (at[:, None] / x[0]) ** power if knots[0] <= 12 else np.nan
        found = earned_at[:, None] * np.where((at < x[0])[:, None], early, 1 - between)
    last = pattern._lengths - 1
    if not pattern._ends_in_tail:
        return np.where(ages[:, None] >= knots[last + 1], 1.0, found)
    into_tail = ages[:, None] - knots[last]
    tail = (1 - shares[last, np.arange(len(last))]) * left_after(into_tail, pattern._yearly_kept)
    return np.where(into_tail > 0, 1 - tail, found)


def _with_slow_start(
    to_come: Floats, before: Floats, after: Floats, aged: Floats, step: Floats
) -> Floats:
    """Move `to_come` toward a Weibull curve, in the steps where development starts slowly.

    `before` and `after` are to come at those ends. `aged` and `step` are the wanted age and the
    step's end, as multiples of its start. Claims that settle at a steady pace have a shape of 1.
    """
    shape = np.log(np.log(after) / np.log(before)) / np.log(step)[:, None]
    pull = np.clip((shape - _STEADY_SHAPE) / (_SLOW_SHAPE - _STEADY_SHAPE), 0, 1)
    weibull = before ** (np.minimum(aged, step)[:, None] ** shape)
    starts_slowly = (before > 0.5) & (before < 1) & np.isfinite(shape)
    return np.where(starts_slowly, to_come + pull * (weibull - to_come), to_come)


def _bends(ages: Floats, to_come: Floats) -> Floats:
    """Return, for each step, the power of the undeveloped share to interpolate linearly.

    It is 0, which stands for the logarithm, if claims settle at a steady pace. It is 1 if they all
    end on one day. It is measured as the fall with age in the mean time to settlement. A step takes
    the lesser of the figures at its two ends, so that one odd factor bends nothing.
    """
    waits = np.diff(ages)[:, None] / np.log(to_come[:-1] / to_come[1:])
    waits[~(waits > 0)] = np.nan
    falls = -np.diff(waits, axis=0) / ((ages[2:] - ages[:-2]) / 2)[:, None]
    falls = np.pad(falls, [(1, 1), (0, 0)], mode="reflect" if len(falls) else "constant")
    return np.asarray(np.nan_to_num(np.fmin(falls[:-1], falls[1:])).clip(0, 1))


def refuse_lags(pattern: Pattern) -> None:
    """Refuse ages 1, 2, 3 … on longer steps, where they would all lie in the first years."""
    if np.array_equal(ages := pattern._ages, np.arange(1, min(len(ages), 48) + 1)):
        raise ClaimframeError(
            f"The pattern's ages 1 to {ages[-1]} are read as months, but look like development "
            "periods. Give them in months, such as 12, 24, 36; if they are months, use "
            "pattern.interpolate(ages)."
        )


def on_calendar(
    pattern: Pattern, calendar: Calendar, least: int
) -> tuple[Floats, Floats, Ints, bool]:
    """Return a pattern on a triangle's ages, and on at least so many of them.

    The results are the factors from each age to the next and to ultimate, both `(age, segment)`;
    the number of ages that each segment needs; and whether any had to be interpolated.
    """
    ages, first_age, step = pattern._ages, calendar.first_age, calendar.step
    same_grain = pattern._basis.grain in (None, calendar.grain)
    is_aligned = same_grain and (np.diff(ages) == step).all() and (ages[0] - first_age) % step == 0
    if is_aligned:
        lengths = pattern._lengths + (ages[0] - first_age) // step
    else:
        refuse_lags(pattern)
        longer_by = max(calendar.grain - (pattern._basis.grain or calendar.grain), 0)
        ends = pattern._knots[pattern._lengths] + longer_by
        lengths = np.maximum(-((first_age - ends) // step), 1)
    wanted = calendar.age(np.arange(max(lengths.max(), least) + 1))
    if not is_aligned:
        shares = developed_at(pattern, wanted, calendar.grain)
        is_interpolated = not (same_grain and np.isin(wanted[wanted <= ages[-1]], ages).all())
        return _between_shares(shares), divided(1, shares[:-1]), lengths, is_interpolated

    # The given factors stay as they are, to the last digit. Only a tail is spread over its steps.
    lacking = (ages[0] - first_age) // step
    margins = [(lacking, len(wanted) - 1 - lacking - len(ages)), (0, 0)]
    factors = np.pad(pattern._factors, margins, constant_values=[(np.nan, 1.0), (0, 0)])
    with np.errstate(all="ignore"):
        whole = to_ultimate(factors)
        if pattern._yearly_kept.any():
            shares, position = developed_at(pattern, wanted), np.arange(len(factors))[:, None]
            factors = np.where(position >= lengths - 1, _between_shares(shares), factors)
            whole = np.where(position >= lengths, 1 / shares[:-1], whole)
    return factors, whole, lengths, False


register_types(Pattern)
