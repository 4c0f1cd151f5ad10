"""From a triangle and its assumptions to the factors and latest amounts that all methods share."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, starts_of, unfold
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development import _overrides
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._pattern import Pattern, on_ages, to_ultimate
from claimframe.reserving.development._pooling import Pools, pool
from claimframe.reserving.development._ratios import Choice, Estimates, choose, estimate
from claimframe.reserving.development._tail import Tail
from claimframe.reserving.development._tail_curves import fitted_tails
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._grid import Block, Grid, triangle_notes
from claimframe.triangles.storage._views import latest_of

ZERO_TO_ZERO = Code(
    "zero_over_zero", "The amounts are 0 at this age and the next, so the factor is taken as 1."
)
FROM_ZERO = Code(
    "growth_from_zero",
    "The amounts are 0 at this age and not at the next, so no factor exists. Select one, pool "
    "the segment, or give a pattern.",
    serious=True,
)
NO_RATIOS = Code(
    "no_factor",
    "No ratio is left to estimate the factor from this age. Select one, pool the segment, or "
    "give a pattern that covers the age.",
    serious=True,
)
SIGN_CHANGE = Code(
    "factor_not_positive",
    "The amounts change sign or fall to 0 from this age, so the ultimates that use its factor "
    "mean little. Select a factor, or pool the segment.",
    serious=True,
)
NOT_POSITIVE = Code(
    "ratio_left_out", "A ratio from an amount of 0 or less enters no simple average or variance."
)
UNKNOWN_CELLS = Code("unknown_cells", "The origin has unknown cells, whose ratios are not used.")
STALE = Code(
    "stale_latest",
    "The origin has no amount at the latest valuation, and is projected from an earlier one.",
    serious=True,
)
NO_LATEST = Code(
    "unknown_latest",
    "The origin's amount to date is unknown. If it has no claims, give it a row with 0.",
    serious=True,
)
ONE_AGE = Code(
    "one_age",
    "The segment has one age only, so no development is projected. Pool it or give a pattern.",
    serious=True,
)
INTERPOLATED = Code("pattern_interpolated", "The pattern is interpolated to the triangle's ages.")
PAST_PATTERN = Code(
    "beyond_pattern", "The origin is older than the pattern's ages, and taken as fully developed."
)


@dataclass(frozen=True, eq=False)
class Developed:
    """Flat arrays, by row of the grid or by segment and age.

    A segment has `horizon` ages, of which its own data or its pool's cover `estimated_ages`. The
    factor of the last one is the tail. `estimates` are the data's own, before any selection.
    """

    triangle: Triangle
    value: str
    development: Development | Pattern | None
    horizon: Ints
    estimated_ages: Ints
    estimates: Estimates
    factor: Floats
    to_ultimate: Floats
    position: Ints
    latest: Floats
    notes: Notes

    @property
    def grid(self) -> Grid:
        return self.triangle._contents.grid

    @property
    def amounts(self) -> Amounts:
        return self.triangle._contents.values[self.value]

    @property
    def settings(self) -> Development:
        return self.development if isinstance(self.development, Development) else Development()

    @cached_property
    def age_starts(self) -> Ints:
        return starts_of(self.horizon)

    @cached_property
    def blocks(self) -> list[Block]:
        return list(self.grid.blocks(self.horizon))

    @cached_property
    def latest_to_ultimate(self) -> Floats:
        """For each row, the factor from its latest age to ultimate."""
        at: Ints = np.repeat(self.age_starts[:-1], self.grid.origins) + self.position
        return self.to_ultimate[at]

    def ages_of(self, block: Block) -> Ints:
        """Return the indices `(age, segment)` of a block in the arrays by age."""
        return block.spread(self.age_starts, int(self.horizon[block.members[0]]))

    def note_ages(self, code: Code, where: Flags) -> None:
        found = np.flatnonzero(where)
        segment = np.searchsorted(self.age_starts, found, side="right") - 1
        self.notes.add(code, segment, age=self.grid.calendar.age(found - self.age_starts[segment]))


def check_triangle(triangle: Triangle, value: str | None) -> str:
    """Return the value column to reserve."""
    if not isinstance(triangle, Triangle):
        raise ClaimframeError(
            f"Expected a Triangle, not a {type(triangle).__name__}. Build one with "
            "cf.Triangle.from_frame or cf.Triangle.from_transactions."
        )
    return triangle._value(value)


def develop(
    triangle: Triangle,
    value: str | None,
    development: Development | Pattern | None,
    *,
    variance: bool = False,
) -> Developed:
    """Estimate the factors, apply what was selected or given, and find the latest amounts."""
    value = check_triangle(triangle, value)
    if development is not None and not isinstance(development, Development | Pattern):
        raise ClaimframeError(
            f"development= takes a cf.Development or a cf.Pattern, not {development!r}."
        )
    grid, notes = triangle._contents.grid, triangle_notes()
    settings = development if isinstance(development, Development) else Development()
    excluded, pools = prepare(grid, triangle._contents.values[value], settings, notes)
    horizon = estimated_ages = grid.ages if pools is None else pools.grid.ages[pools.of_segment]
    given = None
    if isinstance(development, Pattern):
        given, horizon = _given_pattern(grid, development, notes)
    elif settings.selected is not None:
        given, horizon = _overrides.selections(grid, settings.selected, horizon, notes)

    size, rows = int(horizon.sum()), grid.row_starts[-1]
    state = Developed(
        triangle,
        value,
        development,
        horizon,
        estimated_ages,
        blank_estimates(size),
        np.empty(size),
        np.empty(size),
        np.empty(rows, dtype=np.int64),
        np.empty(rows),
        notes,
    )
    own = pools is None and (variance or not isinstance(development, Pattern))
    map_blocks(lambda block: _read(state, block, excluded, own, variance), state.blocks)
    if pools is not None:
        _share_pooled(state, pools, variance)
    _settle_factors(state, given)
    return state


def prepare(
    grid: Grid, amounts: Amounts, settings: Development, notes: Notes
) -> tuple[Flags | None, Pools | None]:
    """Return the excluded ratios and the pools, where the assumptions have them."""
    excluded = None
    if settings.exclude is not None:
        excluded = _overrides.excluded_cells(grid, settings.exclude, notes, of_ratios=True)
    return excluded, None if settings.pool is None else pool(grid, amounts, settings.pool, excluded)


def steps_of(
    block: Block, cells: Floats, excluded: Flags | None
) -> tuple[Floats, Floats, Flags | None]:
    """Return the start and the end of each step, and whether it is excluded."""
    flags = None if excluded is None else block.take(excluded)[:, :-1].astype(bool)
    return cells[:, :-1], cells[:, 1:], flags


def own_steps(
    state: Developed, block: Block, excluded: Flags | None
) -> tuple[Floats, Floats, Choice]:
    """Return the start and the end of each step, and the choice among the segment's own ratios."""
    x, y, flags = steps_of(block, state.amounts.of_block(block, cumulative=True), excluded)
    return x, y, choose(x, y, flags, state.settings)


def blank_estimates(size: int) -> Estimates:
    factor, variance, spread = np.full((3, size), np.nan)
    no_claims, from_zero = np.zeros((2, size), dtype=bool)
    return Estimates(factor, np.zeros(size), no_claims, from_zero, variance, spread)


def _copy(source: Estimates, found: Ints | slice, target: Estimates, place: Ints) -> None:
    for field in fields(Estimates):
        getattr(target, field.name)[place] = getattr(source, field.name)[found]


def read_latest(state: Developed, block: Block) -> Floats:
    """Fill in a block's latest amounts, and return its cumulative cells."""
    cells, notes = state.amounts.of_block(block, cumulative=True), state.notes
    position, latest = latest_of(block, cells, state.amounts)
    state.position[block.rows], state.latest[block.rows] = position, latest
    if np.count_nonzero(np.isnan(cells)) > np.count_nonzero(~block.is_past) * cells.shape[2]:
        block.note(
            notes, UNKNOWN_CELLS, np.asarray((np.isnan(cells) & block.is_past).any(axis=1)), "os"
        )
        block.note(notes, STALE, position < block.diagonal[:, None], "os")
        block.note(notes, NO_LATEST, np.isnan(latest), "os")
    return cells


def _read(
    state: Developed, block: Block, excluded: Flags | None, own: bool, variance: bool
) -> None:
    """Fill in a block's latest amounts and, if it has its `own` factors, their estimates."""
    cells, notes = read_latest(state, block), state.notes
    if own:
        x, y, flags = steps_of(block, cells, excluded)
        choice = choose(x, y, flags, state.settings)
        found = estimate(x, y, choice, state.settings.average, variance=variance)
        _copy(found, slice(None), state.estimates, block.spread(state.age_starts, block.ages - 1))
        left_out = choice.reasons.get("not_positive", choice.used & (x <= 0) if variance else None)
        if left_out is not None:
            block.note(notes, NOT_POSITIVE, left_out & ~found.no_claims, "oas")


def _share_pooled(state: Developed, pools: Pools, variance: bool) -> None:
    """Estimate for each pool, and hand the estimates to its segments."""
    starts, settings = starts_of(pools.grid.ages), state.settings
    pooled, left_out = blank_estimates(starts[-1]), np.zeros(starts[-1], dtype=bool)

    def work(block: Block) -> None:
        x, y, flags = pools.steps(block)
        choice, place = choose(x, y, flags, settings), block.spread(starts, block.ages - 1)
        _copy(
            estimate(x, y, choice, settings.average, variance=variance), slice(None), pooled, place
        )
        unfit = choice.reasons.get("not_positive", choice.used & (x <= 0) & variance)
        left_out[place] = unfit.any(axis=0)

    map_blocks(work, list(pools.grid.blocks()))
    segment, position = unfold(pools.grid.ages[pools.of_segment])
    found, place = (
        starts[pools.of_segment[segment]] + position,
        state.age_starts[segment] + position,
    )
    _copy(pooled, found, state.estimates, place)
    unfit = left_out[found] & ~pooled.no_claims[found]
    state.notes.add(NOT_POSITIVE, segment[unfit], age=state.grid.calendar.age(position[unfit]))


def _given_pattern(grid: Grid, pattern: Pattern, notes: Notes) -> tuple[_overrides.Given, Ints]:
    """Return the factor of every age, and the horizon."""
    keys = _overrides.with_keys_of(grid.segments, pattern._segments.keys, pattern.by, "The pattern")
    source = np.zeros(len(grid.segments), dtype=np.int64)
    if pattern.by:
        of_segment, of_row = grid.segments.match(keys, "The pattern")
        order = np.argsort(of_row)
        source = order[np.searchsorted(of_row[order], of_segment)]
    factors, lengths, interpolated = on_ages(pattern, grid.calendar.first_age, grid.calendar.step)
    notes.add(INTERPOLATED, np.arange(len(source)) if interpolated else [])
    grid.note_rows(
        notes, PAST_PATTERN, np.flatnonzero(grid.row_lengths > lengths[source][grid.rows[0]] + 1)
    )
    horizon = np.maximum(grid.ages, lengths[source])
    segment, position = unfold(horizon)
    factors = np.vstack([factors, np.ones(factors.shape[1])])
    given = factors[np.minimum(position, len(factors) - 1), source[segment]]
    return (segment, position, given), horizon


def _settle_factors(state: Developed, given: _overrides.Given | None) -> None:
    """Put the tail and the given factors over the estimates, and note what is amiss."""
    found, factor, tails = state.estimates, state.factor, state.age_starts[1:] - 1
    factor[:] = found.factor
    tail = state.settings.tail
    factor[tails] = tail.factor if isinstance(tail, Tail) else 1.0
    estimated = np.ones(len(factor), dtype=bool)
    if given is not None:
        segment, position, factors = given
        place = state.age_starts[segment] + position
        factor[place], estimated[place] = factors, False
    for block in state.blocks:
        ages = state.ages_of(block)
        if isinstance(tail, Tail) and tail.curve:
            with np.errstate(all="ignore"):
                factor[ages[-1]] = fitted_tails(tail, factor[ages], block, state.notes)
        state.to_ultimate[ages] = to_ultimate(factor[ages])
    state.note_ages(SIGN_CHANGE, factor <= 0)
    state.note_ages(ZERO_TO_ZERO, found.no_claims & estimated)
    state.note_ages(FROM_ZERO, found.from_zero & estimated)
    unexplained = np.isnan(factor) & ~(found.from_zero & estimated)
    unexplained[tails] &= tail is None
    state.note_ages(NO_RATIOS, unexplained)
    if tail is None:
        state.notes.add(ONE_AGE, np.flatnonzero((state.horizon == 1) & estimated[tails]))
