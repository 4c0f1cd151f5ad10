"""Whether the chain ladder's assumptions hold: residuals, and Mack's (1994) two tests."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from claimframe._core import _html_tables
from claimframe._core._arrays import Floats, nullable, sums_by
from claimframe._core._notes import Code
from claimframe._core._parallel import map_blocks
from claimframe._core._segments import Segments
from claimframe._core._text_tables import notes_line, table_text
from claimframe.reserving.development._development import POWERS
from claimframe.reserving.development._factors import own_steps, prepare
from claimframe.reserving.development._ratios import estimate
from claimframe.reserving.results._reserve import Reserve, fit_of
from claimframe.triangles.storage._grid import Block, triangle_notes

NO_RESIDUALS = Code("no_residuals", "No age has two different ratios, so there are no residuals.")
NO_CALENDAR = Code(
    "no_calendar_test",
    "No diagonal has two ratios off their medians, so the calendar test is null.",
)
NO_CORRELATION = Code(
    "no_correlation_test",
    "No two neighbouring ages share two different ratios, so the correlation test is null.",
)
_TESTS = (
    "calendar_z",
    "calendar_mean",
    "calendar_variance",
    "calendar_p",
    "correlation_t",
    "correlation_variance",
    "correlation_p",
)


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """Checks of the link ratios that a fit used.

    Attributes:
        residuals: Keys, `origin`, the ratio's starting `age`, the later cell's `valuation`, its
            `fitted` amount and the standardised `residual`. An age with one ratio has none.
        tests: Keys; `calendar_z, calendar_mean, calendar_variance, calendar_p` for diagonals that
            are high or low together; `correlation_t, correlation_variance, correlation_p` for
            neighbouring factors. The p-values are two-sided.
        notes: Keys, `origin, age, code, message`.
    """

    residuals: pl.DataFrame
    tests: pl.DataFrame
    notes: pl.DataFrame
    _segments: Segments

    def _means(self, axis: str) -> pl.DataFrame:
        places = [*self._segments.by, axis]
        means = self.residuals.group_by(places).agg(
            pl.col("residual").mean(), count=pl.len().cast(pl.Int32)
        )
        return means.sort(places, nulls_last=True)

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

    def _repr_html_(self) -> str:
        tests = _html_tables.frame_table(self.tests, len(self._segments.by))
        return _html_tables.card("Mack's tests", tests, _html_tables.notes_table(self.notes))

    def __repr__(self) -> str:
        shown = self.tests.drop("calendar_variance", "correlation_variance")
        return "\n".join(
            filter(None, [table_text(shown, shown.width - 5, 20), notes_line(self.notes)])
        )


def diagnose(fit: Reserve) -> Diagnostics:
    """Return the residuals of the link ratios about each segment's own averages, and Mack's tests.

    Examples:
        >>> cf.diagnose(cf.mack(cf.datasets.raa())).tests.row(0)[:2]
        (14.0, 12.875)
    """
    from scipy.special import ndtr

    state, notes = fit_of(fit).developed, triangle_notes()
    grid, average = state.grid, state.settings.average
    excluded = prepare(grid, state.amounts, state.settings, triangle_notes())[0]
    fitted, residual = np.full((2, grid.cell_starts[-1]), np.nan)
    tests = np.empty((5, len(grid.segments)))

    def work(block: Block) -> None:
        x, y, choice = own_steps(state, block, excluded)
        found, used = estimate(x, y, choice, average, variance=True), choice.used & (x > 0)
        scale = np.sqrt(found.variance * x ** (2 - POWERS[average]))
        scores = np.where(used & (scale > 0), (y - found.factor * x) / scale, np.nan)
        for flat, cells in ((fitted, found.factor * x), (residual, scores)):
            block.put(flat, np.pad(cells, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan))
        block.note(notes, NO_RESIDUALS, np.asarray(np.isnan(scores).all(axis=(0, 1))), "s")
        ratios = np.where(used, y / x, np.nan)
        tests[:, block.members] = *_calendar(ratios, block), *_correlation(ratios)

    map_blocks(work, list(grid.blocks()))
    z, mean, variance, t, t_variance = tests
    with np.errstate(all="ignore"):
        chances = 2 * ndtr(-np.abs([(z - mean) / np.sqrt(variance), t / np.sqrt(t_variance)]))
    notes.add(NO_CALENDAR, np.flatnonzero(np.isnan(chances[0])))
    notes.add(NO_CORRELATION, np.flatnonzero(np.isnan(chances[1])))
    numbers = zip(_TESTS, (z, mean, variance, chances[0], t, t_variance, chances[1]), strict=True)
    row, position, cell = grid.past()
    has = ~np.isnan(residual[cell])
    columns = [pl.Series("fitted", fitted[cell[has]]), pl.Series("residual", residual[cell[has]])]
    residuals = grid.label_cells(row[has], position[has] + 1, columns).with_columns(
        pl.col("age") - grid.calendar.step
    )
    table = grid.segments.label(np.arange(len(z)), [nullable(*pair) for pair in numbers])
    return Diagnostics(residuals, table, notes.to_frame(grid.segments), grid.segments)


def _calendar(ratios: Floats, block: Block) -> Floats:
    """Each diagonal counts its ratios above and below their age's median, and scores the fewer."""
    from scipy.special import binom

    segments, count = ratios.shape[2], np.count_nonzero(~np.isnan(ratios), axis=0)[None]
    ordered = np.sort(ratios, axis=0)
    median = (
        sum(np.take_along_axis(ordered, at, axis=0) for at in ((count - 1) // 2, count // 2)) / 2
    )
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
    return np.array([np.minimum(large, small).sum(axis=0), mean.sum(axis=0), variance.sum(axis=0)])


def _correlation(ratios: Floats) -> tuple[Floats, Floats]:
    """Spearman's correlations of neighbouring ages, each weighted by its pairs less one."""
    both = ~np.isnan(ratios[:, :-1] + ratios[:, 1:])

    def centred_ranks(column: Floats) -> Floats:
        column = np.where(both, column, np.nan)
        return np.asarray(sum(np.nan_to_num(np.sign(column - other)) for other in column))

    first, second = centred_ranks(ratios[:, :-1]), centred_ranks(ratios[:, 1:])
    each = (first * second).sum(axis=0) / np.sqrt((first**2).sum(axis=0) * (second**2).sum(axis=0))
    weight = np.where(np.isnan(each), 0, both.sum(axis=0) - 1)
    return np.nansum(each * weight, axis=0) / weight.sum(axis=0), 1 / weight.sum(axis=0)
