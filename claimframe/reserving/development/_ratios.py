"""Which link ratios count, and their average and variance at each age.

Arrays of ratios have the shape `(origin, age, segment)`; averages have `(age, segment)`. `x` is
the amount at the start of a step and `y` the amount at its end.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._partition_log import decided
from claimframe.reserving.development._development import POWERS, Development
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._grid import Block, Grid
from claimframe.triangles.storage._reshape import summed_grid
from claimframe.triangles.storage._views import ratio_cells

_ROUNDING = 1e-13


@dataclass(frozen=True)
class LinkRatios:
    """The steps from one age to the next: which are used, and what each reason left out."""

    x: Floats
    y: Floats
    used: Flags
    left_out: dict[str, Flags]
    excluded: Flags | None
    kinds: Sequence[str]  # of average, by age

    @property
    def not_positive(self) -> Flags:
        """The ratios from 0 or less, which can enter no simple average and no variance."""
        in_average = self.used & (self.x <= 0)
        return (
            in_average | self.left_out["not_positive"]
            if "not_positive" in self.left_out
            else in_average
        )

    def unusable(self, *, variance: bool) -> Flags | None:
        """Return the ratios that their sign keeps out of the average, or of the variance too."""
        return self.not_positive if variance else self.left_out.get("not_positive")

    @property
    def is_left_out(self) -> Flags:
        """The ratios that exist and are not used."""
        return ~np.isnan(self.x + self.y) & ~self.used

    def at_age(self, age: int) -> LinkRatios:
        part = np.s_[:, age : age + 1]
        left_out = {reason: where[part] for reason, where in self.left_out.items()}
        return LinkRatios(
            self.x[part], self.y[part], self.used[part], left_out, None, [self.kinds[age]]
        )

    def with_window_restored(self) -> LinkRatios:
        """Return the ratios with those before the window used too, unless they are excluded."""
        if "window" not in self.left_out:
            return self
        older = self.left_out["window"]
        if self.excluded is not None:
            older = older & ~self.excluded
        if "not_positive" in self.left_out:
            older = older & ~_has_no_ratio(self.x, self.y, self.kinds)
        return replace(self, used=self.used | older)


@dataclass(frozen=True)
class Averages:
    """The average of each age's link ratios."""

    factor: Floats
    ratios: Floats  # how many were used
    no_claims: Flags  # 0/0, for which the factor is 1
    from_zero: Flags  # x/0, for which it is unknown
    variance: Floats  # Mack's sigma squared
    spread: Floats  # the factor's variance if sigma were 1
    size: Floats  # the mean starting amount, where the ages differ in their average

    @classmethod
    def blank(cls, size: int) -> Averages:
        """Return the record of no ratios. To spare memory, only their count can be written to."""
        unknown, no = np.broadcast_to(np.nan, size), np.broadcast_to(False, size)
        return cls(unknown, np.zeros(size), no, no, unknown, unknown, unknown)

    def copy(self) -> Averages:
        return Averages(*map(np.array, vars(self).values()))


def sum_of_origins(cells: Floats | Flags) -> Floats:
    """Return the sums over the first axis. Amounts that cancel give 0, not what rounding leaves."""
    total: Floats = cells.sum(axis=0, dtype=np.float64)
    if cells.min(initial=0) < 0:
        total[np.abs(total) < _ROUNDING * np.abs(cells).sum(axis=0)] = 0.0
    return total


def comparable(ratios: Floats) -> Floats:
    """Return the ratios rounded, so that equal ones tie in any unit of money."""
    return np.round(ratios, 11)


def powers_of(kinds: Sequence[str]) -> int | Ints:
    """Return Mack's alpha for these averages: one number if it can be, and otherwise `(age, 1)`."""
    powers = [POWERS[kind] for kind in kinds] or [1]
    return powers[0] if len(set(powers)) == 1 else np.array(powers)[:, None]


def choose(
    x: Floats, y: Floats, excluded: Flags | None, development: Development, ages: Ints
) -> LinkRatios:
    """Apply the window, the exclusions, and high and low, in that order. `ages` are in months."""
    used, kinds = ~(np.isnan(x) | np.isnan(y)), [development._average_at(age) for age in ages]
    reasons: dict[str, Flags] = {}

    def leave_out(reason: str, which: Flags) -> None:
        reasons[reason] = which & used
        np.logical_and(used, ~which, out=used)

    if development.last is not None:
        leave_out("window", np.cumsum(used[::-1], axis=0)[::-1] > development._windows(ages))
    if excluded is not None:
        leave_out("excluded", excluded)
    if "simple" in kinds or "geometric" in kinds:
        leave_out("not_positive", _has_no_ratio(x, y, kinds))
    if development.drop_high or development.drop_low:
        ratio = np.where(used, comparable(y / x), np.nan)
        rank = np.argsort(np.argsort(ratio, axis=0, kind="stable"), axis=0)  # NaN sorts last
        count = np.count_nonzero(~np.isnan(ratio), axis=0)
        ranked = (rank < count) & (count > development.drop_high + development.drop_low)
        leave_out("high", ranked & (rank >= count - development.drop_high))
        leave_out("low", ranked & (rank < development.drop_low))
    return LinkRatios(x, y, used, reasons, excluded, kinds)


def _has_no_ratio(x: Floats, y: Floats, kinds: Sequence[str]) -> Flags:
    """A simple average needs a positive start, and a geometric one a positive end too."""
    kind = np.array(kinds)[:, None]
    return np.asarray(
        ((kind == "simple") & (x <= 0)) | ((kind == "geometric") & ((x <= 0) | (y <= 0)))
    )


def average(ratios: LinkRatios, *, variance: bool) -> Averages:
    """Return each age's average of its ratios."""
    if len(set(ratios.kinds)) <= 1:
        return _average_of_kind(ratios, next(iter(ratios.kinds), "volume"), variance)
    found = [
        _average_of_kind(ratios.at_age(age), kind, variance)
        for age, kind in enumerate(ratios.kinds)
    ]
    fields = {name: np.vstack([vars(at_age)[name] for at_age in found]) for name in vars(found[0])}
    fields["size"] = np.where(ratios.used, np.abs(ratios.x), 0.0).sum(axis=0) / fields["ratios"]
    return Averages(**fields)


def _average_of_kind(ratios: LinkRatios, kind: str, variance: bool) -> Averages:
    """Return the weighted average of the ratios, with weights x to the power alpha."""
    alpha, used = POWERS[kind], ratios.used
    count = _count(used)
    start, end = np.where(used, ratios.x, 0.0), np.where(used, ratios.y, 0.0)
    if kind == "geometric":
        logs = np.where(used, np.log(ratios.y / ratios.x), 0.0).sum(axis=0)
        top, weight = np.exp(logs / count) * count, count
    elif alpha == 0:
        top, weight = np.where(used, ratios.y / ratios.x, 0.0).sum(axis=0), count
    elif alpha == 1:
        top, weight = sum_of_origins(end), sum_of_origins(start)
    else:
        top, weight = _dot(start, end), _dot(start, start)
    no_claims, from_zero = _starts_from_zero(ratios, weight == 0)
    factor = np.where(weight == 0, np.where(no_claims, 1.0, np.nan), top / weight)
    factor[np.abs(factor - 1) < _ROUNDING] = 1.0  # or a tail's curve would take the rest for growth
    unknown = np.full(factor.shape, np.nan)
    if not variance:
        return Averages(factor, count, no_claims, from_zero, unknown, unknown, unknown)

    sigma_squared = _sigma_squared(start, end, factor, weight, alpha)
    sigma_squared[no_claims] = 0.0
    # A negative amount has the variance of its size.
    size = np.abs(start).sum(axis=0) if alpha == 1 and start.min(initial=0) < 0 else weight
    spread = np.where(no_claims, 0.0, size / weight / weight)
    return Averages(factor, count, no_claims, from_zero, sigma_squared, spread, unknown)


def _starts_from_zero(ratios: LinkRatios, has_no_weight: Flags) -> tuple[Flags, Flags]:
    """Return the ages that go from 0 to 0, and those that go from 0 to something."""
    if not has_no_weight.any():
        return has_no_weight, has_no_weight
    seen = ratios.used | ratios.left_out.get("not_positive", False)
    is_zero = (
        has_no_weight & seen.any(axis=0) & (sum_of_origins(np.where(seen, ratios.x, 0.0)) == 0)
    )
    grows = sum_of_origins(np.where(seen, ratios.y, 0.0)) != 0
    return is_zero & ~grows, is_zero & grows


def _sigma_squared(
    start: Floats, end: Floats, factor: Floats, weight: Floats, alpha: int
) -> Floats:
    positive = start > 0
    count = _count(positive)
    gap = start * factor
    np.subtract(end, gap, out=gap)
    scale = start if alpha == 1 else start ** (2 - alpha)
    squares = _dot(gap, np.divide(gap, scale, out=np.zeros_like(gap), where=positive))
    # Equal ratios leave rounding errors, which a log-linear fit would take for a tiny sigma.
    squares[squares < 1e-28 * np.abs(weight) * factor**2] = 0.0
    return np.where(count > 1, squares / (count - 1), np.nan)


def _count(flags: Flags) -> Floats:
    """Return the number of origins that are flagged. NumPy adds short integers the fastest."""
    return np.asarray(flags.sum(axis=0, dtype=np.int16), dtype=np.float64)


def _dot(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("oas,oas->as", left, right))


@dataclass(frozen=True, eq=False)
class Pools:
    """For each pool, origin and age: the summed start and end of the steps that are known.

    Summing step by step keeps what a summed triangle would lose to one segment's hole.
    """

    grid: Grid
    of_segment: Ints
    start: Floats
    end: Floats
    excluded: Flags  # every segment's ratio is
    of_ratio: Ints  # the pooled cell of each of `ratio_cells`

    def steps(self, block: Block) -> tuple[Floats, Floats, Flags]:
        start, end, excluded = (
            block.take(a)[:, :-1] for a in (self.start, self.end, self.excluded)
        )
        return start, end, excluded.astype(bool)


def pool(grid: Grid, amounts: Amounts, by: Sequence[str], excluded: Flags | None) -> Pools:
    decided(pool=tuple(by))
    pooled, group = summed_grid(grid, by)
    cells = amounts.flat(grid, cumulative=True)
    row, position, cell = ratio_cells(grid)
    segment, origin = grid.rows
    target = pooled.row_cells[pooled.row_of(group[segment], origin)][row] + position
    known = ~np.isnan(cells[cell] + cells[cell + 1])
    kept = known if excluded is None else known & ~excluded[cell]
    size = int(pooled.cell_starts[-1])
    present = np.bincount(target[known], minlength=size) > 0
    start, end = (
        np.where(present, np.bincount(target[kept], cells[cell[kept] + offset], size), np.nan)
        for offset in (0, 1)
    )
    return Pools(pooled, group, start, end, np.bincount(target[kept], minlength=size) == 0, target)
