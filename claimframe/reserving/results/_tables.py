"""The tables of a `Reserve`."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable, starts_of, unfold
from claimframe._core._errors import ClaimframeError
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development._factors import Developed, prepare, steps_of
from claimframe.reserving.development._pattern import Pattern, pattern_columns
from claimframe.reserving.development._ratios import choose
from claimframe.reserving.development._tail import Tail
from claimframe.reserving.development._tail_curves import fit_curve
from claimframe.reserving.results._estimate import Fit
from claimframe.triangles.storage._grid import Block, triangle_notes
from claimframe.triangles.storage._views import link_ratio_table, ratio_cells

_REASONS = ["unknown", "window", "excluded", "not_positive", "high", "low", "pattern"]


def by_origin(fit: Fit) -> pl.DataFrame:
    state = fit.developed
    with np.errstate(divide="ignore"):
        share = 1 / state.latest_to_ultimate
    columns = _amounts(state.latest, share, fit.ultimate, fit.reserve)
    if fit.variances is not None:
        columns += _errors(fit.variances.process, fit.variances.parameter)
    return state.grid.label_rows(slice(None), columns)


def total(fit: Fit) -> pl.DataFrame:
    latest, ultimate = fit.summed(fit.developed.latest), fit.summed(fit.ultimate)
    with np.errstate(all="ignore"):
        share = np.where(latest == ultimate, 1.0, latest / ultimate)
    columns = _amounts(latest, share, ultimate, fit.summed(fit.reserve))
    if fit.variances is not None:
        columns += _errors(fit.variances.total_process, fit.variances.total_parameter)
    columns += [nullable(name, values) for name, values in fit.total_columns.items()]
    return fit.developed.grid.segments.label(np.arange(len(latest)), columns)


def _amounts(*columns: Floats) -> list[pl.Series]:
    names = ("latest", "developed", "ultimate", "reserve")
    return [nullable(name, column) for name, column in zip(names, columns, strict=True)]


def _errors(process: Floats, parameter: Floats) -> list[pl.Series]:
    parts = {"std": process + parameter, "process": process, "parameter": parameter}
    return [nullable(f"{name}_error", np.sqrt(variance)) for name, variance in parts.items()]


def factors(fit: Fit) -> pl.DataFrame:
    state = fit.developed
    segment, position = unfold(state.horizon)
    columns = pattern_columns(state.grid.calendar.age(position), state.factor, state.to_ultimate)
    columns.append(pl.Series("ratios", state.estimates.ratios).cast(pl.Int32))
    columns += [nullable(name, values) for name, values in fit.age_columns.items()]
    return state.grid.segments.label(segment, columns)


def segment_pattern(state: Developed) -> Pattern:
    segment, position = unfold(state.horizon)
    matrix = np.ones((state.horizon.max(), len(state.horizon)))
    matrix[position, segment] = state.factor
    return Pattern(
        state.grid.segments, state.grid.calendar.age(np.arange(len(matrix))), matrix, state.horizon
    )


def pattern(state: Developed) -> Pattern:
    own, pool = segment_pattern(state), state.settings.pool
    if pool is None or state.settings.selected is not None:
        return own
    pools, group = state.grid.segments.grouped(list(pool))
    one = np.unique(group, return_index=True)[1]
    return Pattern(pools, own._ages, own._factors[:, one], state.horizon[one])


def tail(state: Developed) -> pl.DataFrame:
    curve = state.settings.tail
    if not (isinstance(curve, Tail) and curve.curve):
        raise ClaimframeError(
            "No tail was fitted. Give cf.Development(tail=cf.Tail.exponential())."
        )
    fitted, used = np.empty(len(state.factor)), np.empty(len(state.factor), dtype=bool)

    def work(block: Block) -> None:
        ages = state.ages_of(block)
        found = fit_curve(curve, state.factor[ages], state.grid.calendar)
        fitted[ages], used[ages] = found.at(found.t), found.used

    map_blocks(work, state.blocks)
    fitted[state.age_starts[1:] - 1] = state.factor[state.age_starts[1:] - 1]
    segment, position = unfold(state.horizon)
    age = pl.Series("age", state.grid.calendar.age(position), pl.Int32)
    columns = [
        age,
        nullable("factor", state.factor),
        nullable("fitted", fitted),
        pl.Series("used", used),
    ]
    return state.grid.segments.label(segment, columns)


def link_ratios(fit: Fit) -> pl.DataFrame:
    """Repeat the choice of ratios, this time keeping the reasons."""
    state, grid = fit.developed, fit.developed.grid
    excluded, pools = prepare(grid, state.amounts, state.settings, triangle_notes())
    chosen_on = grid if pools is None else pools.grid
    codes = np.zeros(chosen_on.cell_starts[-1])

    def work(block: Block) -> None:
        if pools is None:
            x, y, flags = steps_of(block, state.amounts.of_block(block, cumulative=True), excluded)
        else:
            x, y, flags = pools.steps(block)
        choice = choose(x, y, flags, state.settings)
        found = np.where(choice.used, -1.0, 0.0)
        for reason, where in choice.reasons.items():
            found[where] = _REASONS.index(reason)
        block.put(codes, np.pad(found, [(0, 0), (0, 1), (0, 0)]))

    map_blocks(work, list(chosen_on.blocks()))
    cell = ratio_cells(grid)[2]
    code = codes[cell if pools is None else pools.of_ratio].astype(np.int64)
    if pools is not None:
        cells = state.amounts.flat(grid, cumulative=True)
        if excluded is not None:
            code[excluded[cell] & (code != _REASONS.index("window"))] = _REASONS.index("excluded")
        code[np.isnan(cells[cell] + cells[cell + 1])] = _REASONS.index("unknown")
    if isinstance(state.development, Pattern):
        code[:] = _REASONS.index("pattern")
    reason = pl.Series("reason", [*_REASONS, None])[code]
    return link_ratio_table(grid, state.amounts).with_columns(
        reason.is_null().alias("used"), reason
    )


def projected_cells(fit: Fit, block: Block) -> Floats:
    """Return `(origin, age, segment)` cumulative amounts, with one age more for the ultimate."""
    state, ages = fit.developed, fit.developed.ages_of(block)
    position, latest = state.position[block.rows], state.latest[block.rows][:, None]
    later = np.arange(len(ages) + 1)[:, None] > position[:, None]
    if fit.basis is None:
        steps = np.vstack([np.ones(len(block.members)), state.factor[ages]])
        future = np.where(
            latest == 0, 0.0, latest * np.cumprod(np.where(later, steps, 1.0), axis=1)
        )
    else:
        share = np.vstack([1 / state.to_ultimate[ages], np.ones(len(block.members))])
        to_come = share - np.take_along_axis(share, position, axis=0)[:, None]
        basis = fit.basis[block.rows][:, None]
        future = latest + np.where(basis == 0, 0.0, basis * to_come)
    future[:, -1] = fit.ultimate[block.rows]
    past = state.amounts.of_block(block, cumulative=True)
    past = np.pad(past, [(0, 0), (0, later.shape[1] - block.ages), (0, 0)], constant_values=np.nan)
    return np.where(later, future, past)


def projection(fit: Fit) -> pl.DataFrame:
    state, grid = fit.developed, fit.developed.grid
    segment = grid.rows[0]
    at_end = state.position == state.horizon[segment] - 1
    moves = fit.summed((at_end & (np.nan_to_num(fit.reserve) != 0)).astype(np.float64)) > 0
    widths = state.horizon + (moves | (state.factor[state.age_starts[1:] - 1] != 1))
    starts = starts_of(widths[segment])
    amounts = np.empty(starts[-1])

    def work(block: Block) -> None:
        cells = projected_cells(fit, block)
        no_tail = widths[block.members] < cells.shape[1]
        projected = no_tail & (state.position[block.rows] < cells.shape[1] - 2)
        cells[:, -2][projected] = cells[:, -1][projected]  # equal already, but for rounding
        age = np.arange(cells.shape[1])[:, None]
        wanted = np.broadcast_to(age < widths[block.members], cells.shape)
        amounts[(starts[block.rows][:, None] + age)[wanted]] = cells[wanted]

    map_blocks(work, state.blocks)
    row, position = unfold(widths[segment])
    observed = pl.Series("observed", (position <= state.position[row]) & ~np.isnan(amounts))
    return grid.label_cells(row, position, [nullable(state.value, amounts), observed])
