"""From a triangle and its assumptions to the age-to-age factors that the methods share."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, starts_of, taken, unfold
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe._core._parallel import map_blocks
from claimframe._core._sized_notes import note_figures
from claimframe.reserving.development import _overrides
from claimframe.reserving.development._bases import note_other_value, value_basis
from claimframe.reserving.development._conversion import on_triangle
from claimframe.reserving.development._developed import (
    ONE_AGE,
    Developed,
    Latest,
    check_triangle,
    read_latest,
    starts_late,
)
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._overrides import GivenFactors
from claimframe.reserving.development._pattern import Pattern, to_ultimate
from claimframe.reserving.development._ratios import (
    Averages,
    LinkRatios,
    Pools,
    average,
    choose,
    pool,
)
from claimframe.reserving.development._spans import with_tail
from claimframe.reserving.development._tail_curves import with_curve
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.checks._cells import LIFTS_FACTOR
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._grid import Block, Grid, triangle_notes

ZERO_TO_ZERO = Code(
    "zero_over_zero", "The amounts are 0 at this age and the next, so the factor is taken as 1."
)
FROM_ZERO = Code(
    "growth_from_zero",
    "The amounts are 0 at this age and not at the next, so no factor exists.",
    serious=True,
    remedy="Select one, pool the segment, or give a pattern.",
)
NOTHING_YET = Code("nothing_developed", "Nothing has developed by this age, so it has no factor.")
NO_RATIOS = Code(
    "no_factor",
    "No link ratio is left to estimate the factor from this age.",
    serious=True,
    remedy="Select one, pool the segment, or give a pattern that covers the age.",
)
SIGN_CHANGE = Code(
    "factor_not_positive",
    "The factor from this age is {factor:.3f}: the amounts change sign or fall to 0. The "
    "ultimates that use it mean little.",
    serious=True,
    remedy="Select a factor, or pool the segment.",
)
NOT_POSITIVE = Code(
    "ratio_left_out",
    "This link ratio starts from 0 or less, so simple averages, geometric averages and "
    "variances leave it out. A geometric average also leaves out one that ends at 0 or less.",
)
YEARLY_FACTOR = Code(
    "factor_of_longer_step",
    "The selected factor of {selected:.3f} is applied to one step, whose average is {of_step:.3f}. "
    "It looks like that of a whole year, {of_year:.3f}.",
    serious=True,
    remedy="If it is, give cf.Development(step='year').",
)
LONG_GAP = Code(
    "tail_large",
    "The segment ends well before the age that its tail is from. The tail from its own last age "
    "is extrapolated to {tail:.2f}.",
    serious=True,
    remedy="Pool the segment, or give a pattern that reaches the tail's age.",
)
HUGE_TAIL = Code(
    "tail_large",
    "The tail multiplies every ultimate by {tail:.4g}. It looks like a percentage.",
    serious=True,
    remedy="Write 105% as 1.05.",
)
NO_TAIL = Code(
    "tail_missing",
    "The amounts grew by a factor of {growth:.2f} in the last {months} months before the last "
    "age, and no development is assumed after it. The reserve is probably too low.",
    serious=True,
    remedy="Give a tail or a longer pattern, or confirm that there is none with tail=1.",
)


_MATERIAL = 0.05  # of an ultimate
_TAIL_IN_PERCENT = 50
_STEEP = 2.0  # the factor of the last year of development
_STILL_GROWING = 1.2  # the factor of each of the last two years, of five or more


@dataclass(frozen=True)
class RatioSource:
    """Where link ratios come from: each segment's own cells, or the sums of its pool."""

    grid: Grid
    amounts: Amounts
    settings: Development
    excluded: Flags | None  # by cell, at a ratio's start
    pools: Pools | None

    @classmethod
    def of(cls, grid: Grid, amounts: Amounts, settings: Development, notes: Notes) -> RatioSource:
        _overrides.check_named_ages(settings, grid.calendar)
        excluded = None
        if settings.exclude is not None:
            excluded = _overrides.excluded_cells(grid, settings.exclude, notes, of_ratios=True)
        pools = None if settings.pool is None else pool(grid, amounts, settings.pool, excluded)
        return cls(grid, amounts, settings, excluded, pools)

    @classmethod
    def behind(cls, developed: Developed) -> RatioSource:
        """Return the source of a result's factors again. Its notes have been given."""
        return cls.of(developed.grid, developed.ratio_amounts, developed.settings, triangle_notes())

    @property
    def ages(self) -> Ints:
        """By segment, the number of ages that its own data or its pool's cover."""
        return self.grid.ages if self.pools is None else self.pools.grid.ages[self.pools.of_segment]

    def own(self, block: Block, cells: Floats | None = None) -> LinkRatios:
        """Return the segments' own ratios. Pass the cumulative `cells` if they are at hand."""
        if cells is None:
            cells = self.amounts.of_block(block, cumulative=True)
        return self.chosen(block, cells[:, :-1], cells[:, 1:])

    def chosen(self, block: Block, x: Floats, y: Floats) -> LinkRatios:
        """Return the ratios of any two amounts that belong to each step between ages."""
        excluded = None
        if self.excluded is not None:
            excluded = block.take(self.excluded)[:, :-1].astype(bool)
        return choose(x, y, excluded, self.settings, _starting_ages(block))

    def pooled(self, block: Block) -> LinkRatios:
        """Return the ratios of a block of pools."""
        assert self.pools is not None
        return choose(*self.pools.steps(block), self.settings, _starting_ages(block))


def _starting_ages(block: Block) -> Ints:
    return block.grid.calendar.age(np.arange(block.ages - 1))


def develop(
    triangle: Triangle,
    value: str | None,
    development: Development | Pattern | None,
    *,
    variance: bool = False,
    adjusted: Amounts | None = None,
    notes: Notes | None = None,
) -> Developed:
    """Estimate the factors, apply what was selected or given, and find the latest amounts.

    With `variance`, the averages also have Mack's sigmas. `adjusted` amounts stand in for the
    value's own. `notes` are those to add to.
    """
    value = check_triangle(triangle, value)
    if not isinstance(development, Development | Pattern | None):
        raise ClaimframeError(
            f"development= takes a cf.Development or a cf.Pattern, not {development!r}."
        )
    settings = development if isinstance(development, Development) else Development()
    pattern = development if isinstance(development, Pattern) else None
    grid, notes = triangle._contents.grid, triangle_notes() if notes is None else notes
    settings = converted(settings, triangle, value, notes, adjusted)
    source = RatioSource.of(grid, adjusted or triangle._contents.values[value], settings, notes)
    if pattern is not None:
        given = _overrides.from_pattern(grid, value_basis(triangle, value), pattern, notes)
        note_other_value(notes, np.arange(len(grid.segments)), pattern._value, value)
    else:
        given = _overrides.from_selections(grid, settings.selected, source.ages, notes)

    needs_own = source.pools is None and (pattern is None or variance)
    is_late = starts_late(triangle)
    latest, averages = _read_segments(source, given.horizon, notes, needs_own, variance, is_late)
    if source.pools is not None:
        averages = _pooled_averages(source, source.pools, given.horizon, notes, variance)
    factor, whole, unsmoothed = _factors_used(source, averages, given, notes)

    developed = Developed(
        triangle=triangle,
        value=value,
        settings=settings,
        given=development,
        horizon=given.horizon,
        data_ages=source.ages,
        averages=averages,
        factor=factor,
        to_ultimate=whole,
        position=latest.position,
        latest=latest.amount,
        notes=notes,
        unsmoothed=unsmoothed,
        adjusted=adjusted,
        ends_in_tail=pattern is None or pattern._ends_in_tail,
    )
    if settings._tail._stated_age:
        developed = _with_stated_tail(developed, settings._tail._stated_age)
    _note_factors(developed, given)
    return developed


def converted(
    choices: Development,
    triangle: Triangle,
    value: str,
    notes: Notes,
    adjusted: Amounts | None = None,
) -> Development:
    """Return choices that may have been made on other ages, in terms of the triangle's own."""

    def estimate(others: Development) -> Pattern:
        return develop(triangle, value, others, adjusted=adjusted).segment_pattern

    return on_triangle(choices, triangle, notes, estimate)


def given_tails(triangle: Triangle, value: str, settings: Development) -> Floats:
    """Return each segment's tail from its last age, for a method without link ratios of its own."""
    if not settings._tail._stated_age:
        return np.full(len(triangle._contents.grid.segments), settings._tail.factor)
    return develop(triangle, value, settings).tail_factor


def _with_stated_tail(developed: Developed, from_age: int) -> Developed:
    pattern = with_tail(developed.segment_pattern, developed.settings._tail.factor, from_age)
    tails = pattern._factors[developed.horizon - 1, np.arange(len(developed.horizon))]
    factor, change = developed.factor.copy(), tails / developed.tail_factor
    factor[developed.age_starts[1:] - 1] = tails
    developed.note_segments(LONG_GAP, (change > 1) & (tails > 2), tail=tails)
    whole = developed.to_ultimate * np.repeat(change, developed.horizon)
    return replace(developed, factor=factor, to_ultimate=whole, unsmoothed=factor)


def _read_segments(
    source: RatioSource,
    horizon: Ints,
    notes: Notes,
    needs_averages: bool,
    variance: bool,
    is_late: bool,
) -> tuple[Latest, Averages]:
    """Return the latest amounts and each segment's own averages, in one pass over the cells."""
    grid, age_starts = source.grid, starts_of(horizon)
    rows = grid.row_starts[-1]
    latest = Latest(np.empty(rows, np.int64), np.empty(rows))
    whole = Averages.blank(age_starts[-1]).copy()

    def work(block: Block) -> None:
        cells = source.amounts.of_block(block, cumulative=True)
        found = read_latest(block, cells, source.amounts, notes, is_late)
        block.write_fields(latest, grid.row_starts, found)
        if not needs_averages:
            return
        ratios = source.own(block, cells)
        averages = average(ratios, variance=variance)
        block.write_fields(whole, age_starts, averages)
        if not (ratios.x <= 0).any() and "not_positive" not in ratios.left_out:
            return
        if (unusable := ratios.unusable(variance=variance)) is not None:
            block.note_cells(notes, NOT_POSITIVE, unusable & ~averages.no_claims)
        lifts = (ratios.x == 0) & ratios.used & (ratios.y > 0) & ~averages.from_zero
        lifts &= (np.array(ratios.kinds) == "volume")[:, None]
        block.note_cells(notes, LIFTS_FACTOR, lifts)

    map_blocks(work, list(grid.blocks(horizon)))
    return latest, whole


def _pooled_averages(
    source: RatioSource, pools: Pools, horizon: Ints, notes: Notes, variance: bool
) -> Averages:
    """Average the ratios of each pool, and hand the result to its segments."""
    starts = starts_of(pools.grid.ages)
    of_pools = Averages.blank(starts[-1]).copy()
    has_left_out = np.zeros(starts[-1], dtype=bool)

    def work(block: Block) -> None:
        ratios = source.pooled(block)
        if (unusable := ratios.unusable(variance=variance)) is not None:
            block.write(has_left_out, starts, unusable.any(axis=0))
        block.write_fields(of_pools, starts, average(ratios, variance=variance))

    map_blocks(work, list(pools.grid.blocks()))
    segment, position = unfold(source.ages)
    in_pools = starts[pools.of_segment[segment]] + position
    noted = has_left_out[in_pools] & ~of_pools.no_claims[in_pools]
    notes.add(NOT_POSITIVE, segment[noted], age=source.grid.calendar.age(position[noted]))
    # An age beyond the pool's takes the pool's last, from which no ratio starts.
    segment, position = unfold(horizon)
    at = starts[pools.of_segment[segment]] + np.minimum(position, source.ages[segment] - 1)
    return taken(of_pools, at)


def _factors_used(
    source: RatioSource, averages: Averages, given: GivenFactors, notes: Notes
) -> tuple[Floats, Floats, Floats]:
    """Put the tail and the given factors over the averages.

    Returns the factors, their products to ultimate, and the factors before a curve replaced any.
    """
    age_starts, tail = starts_of(given.horizon), source.settings._tail
    factor = averages.factor.copy()
    if averages.from_zero.any():
        factor[averages.from_zero & _nothing_yet(source, given.horizon)] = np.inf
    factor[age_starts[1:] - 1] = tail.factor
    factor[given.places] = given.factors

    from_nothing = np.isinf(factor)
    factor[from_nothing] = np.nan
    unsmoothed, whole = factor.copy() if tail.curve else factor, np.empty(len(factor))
    blocks = list(source.grid.blocks(given.horizon))
    with np.errstate(all="ignore"):
        for block in blocks if tail.curve else ():
            smoothed = with_curve(tail, block.read(factor, age_starts), block, notes)
            block.write(factor, age_starts, smoothed)
            factor[given.places] = unsmoothed[given.places]
        used = np.where(from_nothing & np.isnan(factor), np.inf, factor)
        for block in blocks:
            block.write(whole, age_starts, to_ultimate(block.read(used, age_starts)))
    return factor, whole, unsmoothed


def _nothing_yet(source: RatioSource, horizon: Ints) -> Flags:
    """Flag the ages up to which every known amount of the segment, or of its pool, is 0."""
    grid = source.grid
    group = np.arange(len(horizon)) if source.pools is None else source.pools.of_segment
    row, position, cell = grid.past()
    has_amount = np.nan_to_num(source.amounts.flat(grid, cumulative=True)[cell]) != 0
    first_amount = np.full(len(horizon), horizon.max())
    np.minimum.at(first_amount, group[grid.rows[0][row[has_amount]]], position[has_amount])
    segment, position = unfold(horizon)
    return np.asarray(position < first_amount[group[segment]])


def _note_factors(developed: Developed, given: GivenFactors) -> None:
    factor, averages, tails = developed.factor, developed.averages, developed.age_starts[1:] - 1
    is_estimated = np.ones(len(factor), dtype=bool)
    is_estimated[given.places] = False
    if developed.settings._tail.curve and developed.settings._tail.from_age:
        is_estimated &= np.isnan(factor) | (factor == averages.factor)
    # An age by which nothing has developed troubles only the methods that multiply amounts up.
    is_null = np.isnan(factor) & ~np.isinf(developed.to_ultimate)
    from_zero = averages.from_zero & is_estimated
    unexplained = is_null & ~from_zero
    developed.note_ages(NOTHING_YET, np.isnan(factor) & ~is_null)
    developed.note_ages_ahead(SIGN_CHANGE, factor <= 0, factor=factor)
    developed.note_ages(ZERO_TO_ZERO, averages.no_claims & is_estimated)
    developed.note_ages_ahead(FROM_ZERO, is_null & from_zero)
    if developed.settings.tail is None:
        developed.note_segments(ONE_AGE, (developed.horizon == 1) & is_estimated[tails])
    else:
        unexplained[tails] = False  # the tail has notes of its own
    developed.note_ages_ahead(NO_RATIOS, unexplained)
    if (tail := developed.settings._tail.factor) > _TAIL_IN_PERCENT:
        developed.note_segments(HUGE_TAIL, developed.horizon > 0, tail=np.full(len(tails), tail))
    if developed.settings.selected is not None:
        _note_yearly_factors(developed, given)


def _note_yearly_factors(developed: Developed, given: GivenFactors) -> None:
    """Warn of a selected factor that is the size of a whole year's, on a shorter step."""
    calendar, average = developed.grid.calendar, developed.averages.factor
    if calendar.step == 12:
        return
    segment = np.searchsorted(developed.age_starts, given.places, side="right") - 1
    year = given.places[:, None] + np.arange(12 // calendar.step)
    with np.errstate(all="ignore"):
        logs = np.log(average[np.minimum(year, developed.age_starts[segment + 1, None] - 1)])
        of_step, of_year, chosen = logs[:, 0], np.nansum(logs, axis=1), np.log(given.factors)
    is_yearly = (np.abs(chosen - of_year) < (chosen - of_step) / 2) & (chosen - of_step > _MATERIAL)
    figures = {"selected": given.factors, "of_step": np.exp(of_step), "of_year": np.exp(of_year)}
    age = calendar.age(given.places - developed.age_starts[segment])
    note_figures(developed.notes, YEARLY_FACTOR, is_yearly, segment, figures, age=age)


def note_missing_tail(developed: Developed) -> None:
    """Warn where development stops at the last age although the amounts were still growing fast."""
    if developed.settings.tail is not None or isinstance(developed.given, Pattern):
        return
    first, last = developed.age_starts[:-1], developed.age_starts[1:] - 1
    step = developed.grid.calendar.step
    steps = 12 // step
    now, year_ago, before = (
        developed.to_ultimate[np.maximum(last - years * steps, first)] for years in range(3)
    )
    with np.errstate(all="ignore"):
        growth, growth_before = year_ago / now, before / year_ago
    is_steady = (np.minimum(growth, growth_before) > _STILL_GROWING) & (last - first >= 4 * steps)
    is_steep = np.isfinite(growth) & ((growth > _STEEP) | is_steady) & (developed.tail_factor == 1)
    is_young = developed.grid.calendar.age(developed.horizon - 1) < 12
    is_steep &= (developed.horizon > 2) | is_young  # a lone yearly factor is plain to see
    months = np.minimum(12, (last - first) * step)
    developed.note_segments(NO_TAIL, is_steep, growth=growth, months=months)
