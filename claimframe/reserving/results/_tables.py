"""The tables of a `Reserve`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, nullable, starts_of, unfold
from claimframe._core._errors import MissingTableError
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._factors import RatioSource
from claimframe.reserving.development._pattern import Pattern, pattern_columns
from claimframe.reserving.results._emergence import Emergence
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._uncertainty import Variance
from claimframe.triangles.storage._grid import Block
from claimframe.triangles.storage._views import link_ratio_table, ratio_cells

_REASONS = ["unknown", "window", "excluded", "not_positive", "high", "low", "pattern"]
_USED = -1


def by_origin(estimate: Estimate) -> pl.DataFrame:
    developed = estimate.developed
    with np.errstate(divide="ignore"):
        share = 1 / developed.latest_to_ultimate
    columns = _amounts(developed.latest, share, estimate.ultimate, estimate.reserve)
    if estimate.uncertainty is not None:
        columns += _errors(estimate.uncertainty.by_origin)
    columns += [nullable(name, values) for name, values in estimate.added_columns.items()]
    columns += [nullable(name, values) for name, values in estimate.origin_columns.items()]
    return developed.grid.label_rows(slice(None), columns)


def total(estimate: Estimate) -> pl.DataFrame:
    developed = estimate.developed
    latest, ultimate = (
        developed.by_segment(developed.latest),
        developed.by_segment(estimate.ultimate),
    )
    with np.errstate(all="ignore"):
        share = np.where(latest == ultimate, 1.0, latest / ultimate)
    columns = _amounts(latest, share, ultimate, developed.by_segment(estimate.reserve))
    if estimate.uncertainty is not None:
        columns += _errors(estimate.uncertainty.by_segment)
    for name, values in estimate.added_columns.items():
        columns.append(nullable(name, developed.by_segment(values)))
    columns += [nullable(name, values) for name, values in estimate.total_columns.items()]
    return developed.grid.segments.label(np.arange(len(latest)), columns)


def _amounts(*columns: Floats) -> list[pl.Series]:
    names = ("latest", "developed", "ultimate", "reserve")
    return [nullable(name, column) for name, column in zip(names, columns, strict=True)]


def _errors(variance: Variance) -> list[pl.Series]:
    return [
        nullable("std_error", np.sqrt(variance.whole)),
        nullable("process_error", np.sqrt(variance.process)),
        nullable("parameter_error", np.sqrt(variance.parameter)),
    ]


def factors(estimate: Estimate) -> pl.DataFrame:
    developed, grid = estimate.developed, estimate.developed.grid
    segment, position = unfold(developed.horizon)
    columns = pattern_columns(grid.calendar.age(position), developed.factor, developed.to_ultimate)
    columns.append(pl.Series("ratios", developed.averages.ratios).cast(pl.Int32))
    columns += [nullable(name, values) for name, values in estimate.age_columns.items()]
    return grid.segments.label(segment, columns)


def pattern(developed: Developed) -> Pattern:
    """Pooled factors are given once for each pool."""
    by_segment, pool = developed.segment_pattern, developed.settings.pool
    if pool is None or developed.settings.selected is not None:
        return by_segment
    pools, group = developed.grid.segments.grouped(list(pool))
    one = np.unique(group, return_index=True)[1]
    return replace(
        by_segment,
        _segments=pools,
        _factors=by_segment._factors[:, one],
        _lengths=by_segment._lengths[one],
    )


def tail(developed: Developed) -> pl.DataFrame:
    curve, grid = developed.settings._tail, developed.grid
    if not curve.curve:
        raise MissingTableError(
            "No tail was fitted. Give cf.Development(tail=cf.Tail.exponential())."
        )
    fitted, used = developed.factor.copy(), np.zeros(len(developed.factor), dtype=bool)

    def work(block: Block) -> None:
        ages = developed.ages_of(block)
        found = developed.tail_curve(block)
        fitted[ages[:-1]] = found.at(found.t[:-1])
        used[ages] = found.used

    map_blocks(work, developed.blocks)
    segment, position = unfold(developed.horizon)
    columns = [
        pl.Series("age", grid.calendar.age(position), pl.Int32),
        nullable("factor", developed.factor),
        nullable("fitted", fitted),
        pl.Series("used", used),
    ]
    return grid.segments.label(segment, columns)


def link_ratios(developed: Developed) -> pl.DataFrame:
    table = link_ratio_table(developed.grid, developed.ratio_amounts)
    if isinstance(developed.given, Pattern):
        codes = np.full(table.height, _REASONS.index("pattern"))
    else:
        codes = _reasons_left_out(RatioSource.behind(developed))
    reason = pl.Series("reason", [*_REASONS, None])[codes]
    return table.with_columns(reason.is_null().alias("used"), reason)


def _reasons_left_out(source: RatioSource) -> Ints:
    """Repeat the choice of ratios, this time keeping each one's place in `_REASONS`."""
    pools = source.pools
    chosen_on = source.grid if pools is None else pools.grid
    by_cell = np.zeros(chosen_on.cell_starts[-1])

    def work(block: Block) -> None:
        ratios = source.own(block) if pools is None else source.pooled(block)
        codes = np.where(ratios.used, float(_USED), _REASONS.index("unknown"))
        for reason, where in ratios.left_out.items():
            codes[where] = _REASONS.index(reason)
        block.put(by_cell, np.pad(codes, [(0, 0), (0, 1), (0, 0)]))

    map_blocks(work, list(chosen_on.blocks()))
    cell = ratio_cells(source.grid)[2]
    if pools is None:
        return by_cell[cell].astype(np.int64)
    # The pool's ratio may be used while this segment's part of it is not.
    codes = by_cell[pools.of_ratio].astype(np.int64)
    if source.excluded is not None:
        codes[source.excluded[cell] & (codes != _REASONS.index("window"))] = _REASONS.index(
            "excluded"
        )
    cells = source.amounts.flat(source.grid, cumulative=True)
    codes[np.isnan(cells[cell] + cells[cell + 1])] = _REASONS.index("unknown")
    return codes


def projection(estimate: Estimate) -> pl.DataFrame:
    developed, grid = estimate.developed, estimate.developed.grid
    widths = developed.horizon + _needs_tail_step(estimate)
    row, position = unfold(widths[grid.rows[0]])
    amounts = _projected(estimate.emergence, estimate.ultimate, widths)
    columns = [nullable(developed.value, amounts)]
    for name, emergence in estimate.other_values.items():
        columns.append(nullable(name, _projected(emergence, None, widths)))
    observed = (position <= developed.position[row]) & ~np.isnan(amounts)
    return grid.label_cells(row, position, [*columns, pl.Series("observed", observed)])


def _needs_tail_step(estimate: Estimate) -> Ints:
    """Return 1 for each segment whose ultimate is not reached at its last age, and otherwise 0."""
    developed = estimate.developed
    is_at_end = developed.position == developed.horizon[developed.grid.rows[0]] - 1
    still_moves = is_at_end & (np.nan_to_num(estimate.reserve) != 0)
    has_tail: Flags = developed.factor[developed.age_starts[1:] - 1] != 1
    return (has_tail | developed.any_in_segment(still_moves)).astype(np.int64)


def _projected(emergence: Emergence, ultimate: Floats | None, widths: Ints) -> Floats:
    """Return the cumulative amounts row after row, each as long as its segment's width."""
    developed = emergence.developed
    starts = starts_of(widths[developed.grid.rows[0]])
    amounts = np.empty(starts[-1])

    def work(block: Block) -> None:
        cells = emergence.cumulative(block, ultimate)
        has_no_tail = widths[block.members] < cells.shape[1]
        ends_here = has_no_tail & (developed.position[block.rows] < cells.shape[1] - 2)
        cells[:, -2][ends_here] = cells[:, -1][ends_here]  # equal already, but for rounding
        age = np.arange(cells.shape[1])[:, None]
        wanted = np.broadcast_to(age < widths[block.members], cells.shape)
        amounts[(starts[block.rows][:, None] + age)[wanted]] = cells[wanted]

    map_blocks(work, developed.blocks)
    return amounts
