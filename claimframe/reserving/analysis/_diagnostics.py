"""Whether the chain ladder's assumptions hold: residuals, and Mack's (1994) two tests."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, nullable, sums_by
from claimframe._core._basis import Basis
from claimframe._core._exhibit import Exhibit, Result
from claimframe._core._notes import Code
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._factors import RatioSource
from claimframe.reserving.development._ratios import LinkRatios, average, comparable, powers_of
from claimframe.reserving.results._reserve import Reserve, estimate_of
from claimframe.triangles.storage._grid import Block, Grid, triangle_notes

NO_RESIDUALS = Code("no_residuals", "No age has two different ratios, so there are no residuals.")
NO_CALENDAR = Code(
    "no_calendar_test",
    "No diagonal has two link ratios that differ from their ages' medians, so the calendar "
    "test is null.",
)
NO_CORRELATION = Code(
    "no_correlation_test",
    "No two neighbouring ages share two different ratios, so the correlation test is null.",
)
_CALENDAR = ("calendar_z", "calendar_mean", "calendar_variance", "calendar_p")
_CORRELATION = ("correlation_t", "correlation_variance", "correlation_p")


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Result):
    """Checks of the link ratios that a fit used.

    Attributes:
        residuals: Keys, `origin`, the ratio's starting `age`, the later cell's `valuation`, its
            `fitted` amount and the standardised `residual`. An age with one ratio has none.
        tests: Keys; `calendar_z, calendar_mean, calendar_variance, calendar_p` for diagonals that
            are high or low together; `correlation_t, correlation_variance, correlation_p` for
            neighbouring factors. The p-values are two-sided.
        notes: Keys, `origin, age, code, message`.
        basis: What the amounts are figures of.
    """

    residuals: pl.DataFrame
    tests: pl.DataFrame
    notes: pl.DataFrame
    basis: Basis

    def _means(self, axis: str) -> pl.DataFrame:
        places = [*self.tests.drop(*_CALENDAR, *_CORRELATION).columns, axis]
        means = pl.col("residual").mean(), pl.len().cast(pl.Int32).alias("count")
        return self.residuals.group_by(places).agg(means).sort(places, nulls_last=True)

    @cached_property
    def by_origin(self) -> pl.DataFrame:
        """Keys, `origin`, the mean `residual` and their `count`."""
        return self._means("origin")

    @cached_property
    def by_age(self) -> pl.DataFrame:
        """The same by `age`."""
        return self._means("age")

    @cached_property
    def by_valuation(self) -> pl.DataFrame:
        """The same by calendar period."""
        return self._means("valuation")

    def __exhibit__(self) -> Exhibit:
        tables = {"tests": self.tests, "residuals": self.residuals}
        inputs, charts = [self.residuals], ["residuals"]
        return Exhibit("Mack's tests", tables, notes=self.notes, inputs=inputs, charts=charts)

    def _printed(self) -> Exhibit:
        tests = self.tests.drop("calendar_variance", "correlation_variance")
        return Exhibit("Mack's tests", {"tests": tests}, notes=self.notes)


def diagnose(fit: Reserve) -> Diagnostics:
    """Return the residuals of the link ratios about each segment's own averages, and Mack's tests.

    Use it to see whether the chain ladder suits a triangle. Source: Mack (1994), *Measuring the
    Variability of Chain Ladder Reserve Estimates*.

    Examples:
        >>> cf.diagnose(cf.mack(cf.datasets.raa())).tests.row(0)[:2]
        (14.0, 12.875)
    """
    developed, notes = estimate_of(fit).developed, triangle_notes()
    grid, source = developed.grid, RatioSource.behind(developed)
    fitted, residual = np.full((2, grid.cell_starts[-1]), np.nan)
    tests = np.empty((len(_CALENDAR + _CORRELATION), len(grid.segments)))

    def work(block: Block) -> None:
        ratios = source.own(block)
        expected, scores = _standardised(ratios)
        for flat, cells in ((fitted, expected), (residual, scores)):
            block.put(flat, np.pad(cells, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan))
        block.note_segments(notes, NO_RESIDUALS, np.asarray(np.isnan(scores).all(axis=(0, 1))))
        used = np.where(ratios.used & (ratios.x > 0), comparable(ratios.y / ratios.x), np.nan)
        tests[:, block.members] = [*_calendar(used, block), *_correlation(used)]

    map_blocks(work, list(grid.blocks()))
    columns = map(nullable, _CALENDAR + _CORRELATION, tests)
    table = grid.segments.label(np.arange(len(grid.segments)), columns)
    notes.add(NO_CALENDAR, table["calendar_p"].is_null().arg_true())
    notes.add(NO_CORRELATION, table["correlation_p"].is_null().arg_true())
    row, position, cell = grid.past()
    has = ~np.isnan(residual[cell])
    residuals = _labelled(grid, row[has], position[has], fitted[cell[has]], residual[cell[has]])
    notes.carry(developed.triangle._contents.notes, grid.segments)
    return Diagnostics(residuals, table, notes.to_frame(grid.segments), developed.basis)


def residuals_of_segment(developed: Developed, block: Block) -> pl.DataFrame:
    """Return `origin, age, valuation, fitted, residual` of a block of one segment."""
    ratios = RatioSource.behind(developed).own(block)
    fitted, residual = _standardised(ratios)
    origin, position, _ = at = np.nonzero(~np.isnan(residual))
    return _labelled(developed.grid, block.rows[origin, 0], position, fitted[at], residual[at])


def _standardised(ratios: LinkRatios) -> tuple[Floats, Floats]:
    """Return the amount expected at the end of each step, and Mack's residual, or NaN."""
    averages = average(ratios, variance=True)
    expected = averages.factor * ratios.x
    scale = np.sqrt(averages.variance * ratios.x ** (2 - powers_of(ratios.kinds)))
    has_residual = ratios.used & (ratios.x > 0) & (scale > 0)
    return expected, np.where(has_residual, (ratios.y - expected) / scale, np.nan)


def _labelled(
    grid: Grid, row: Ints, position: Ints, fitted: Floats, residual: Floats
) -> pl.DataFrame:
    """A row has the starting age of its ratio, and the valuation of the later cell."""
    columns = [pl.Series("fitted", fitted), pl.Series("residual", residual)]
    table = grid.label_cells(row, position + 1, columns)
    return table.with_columns(pl.col("age") - grid.calendar.step)


def _two_sided(score: Floats) -> Floats:
    from scipy.special import ndtr

    return np.asarray(2 * ndtr(-np.abs(score)))


def _calendar(ratios: Floats, block: Block) -> list[Floats]:
    """Each diagonal counts its ratios above and below their age's median, and scores the fewer."""
    from scipy.special import binom

    segments, count = ratios.shape[2], np.count_nonzero(~np.isnan(ratios), axis=0)[None]
    ordered = np.sort(ratios, axis=0)
    median = np.take_along_axis(ordered, np.vstack([count - 1, count]) // 2, axis=0).mean(axis=0)
    back = block.grid.calendar.diagonal(block.origin_months)[:, None] - np.arange(ratios.shape[1])
    slot = (np.maximum(back, 0)[..., None] * segments + np.arange(segments)).ravel()
    size = (back.max(initial=0) + 1) * segments
    large, small = (
        sums_by(slot, side.ravel().astype(float), size).reshape(-1, segments)
        for side in (ratios > median, ratios < median)
    )
    n = large + small
    central = np.where(n > 0, binom(n - 1, (n - 1) // 2) * n * 0.5**n, 0.0)
    mean = n / 2 - central
    variance = n * (n - 1) / 4 - central * (n - 1) + mean - mean**2
    z, mean, variance = (each.sum(axis=0) for each in (np.minimum(large, small), mean, variance))
    return [z, mean, variance, _two_sided((z - mean) / np.sqrt(variance))]


def _correlation(ratios: Floats) -> list[Floats]:
    """Spearman's correlations of neighbouring ages, each weighted by its pairs less one."""
    both = ~np.isnan(ratios[:, :-1] + ratios[:, 1:])

    def centred_ranks(column: Floats) -> Floats:
        column = np.where(both, column, np.nan)
        return np.asarray(sum(np.nan_to_num(np.sign(column - other)) for other in column))

    first, second = centred_ranks(ratios[:, :-1]), centred_ranks(ratios[:, 1:])
    each = (first * second).sum(axis=0) / np.sqrt((first**2).sum(axis=0) * (second**2).sum(axis=0))
    weight = np.where(np.isnan(each), 0, both.sum(axis=0) - 1)
    t, variance = np.nansum(each * weight, axis=0) / weight.sum(axis=0), 1 / weight.sum(axis=0)
    return [t, variance, _two_sided(t / np.sqrt(variance))]
