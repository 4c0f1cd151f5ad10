"""The tables of a `Reserve`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, divided, nullable, starts_of, unfold
from claimframe._core._errors import MissingTableError
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._factors import RatioSource
from claimframe.reserving.development._pattern import Pattern, pattern_columns
from claimframe.reserving.results._emergence import Emergence
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._uncertainty import Variance
from claimframe.triangles.storage._grid import Block, Grid
from claimframe.triangles.storage._views import link_ratio_table, ratio_cells

_REASONS = ["unknown", "window", "excluded", "not_positive", "high", "low", "pattern"]
_USED = -1


def by_origin(estimate: Estimate) -> pl.DataFrame:
    developed = estimate.developed
    amounts = {"latest": developed.latest, "developed": divided(1, developed.latest_to_ultimate)}
    amounts |= {"ultimate": estimate.ultimate, "reserve": estimate.reserve}
    errors = estimate.uncertainty.by_origin if estimate.uncertainty else None
    columns = _columns(amounts, errors, {**estimate.added_columns, **estimate.origin_columns})
    return developed.grid.label_rows(slice(None), columns)


def total(estimate: Estimate) -> pl.DataFrame:
    developed, add = estimate.developed, estimate.developed.by_segment
    latest, ultimate, reserve = map(add, (developed.latest, estimate.ultimate, estimate.reserve))
    share = np.where(latest == ultimate, 1.0, divided(latest, ultimate))
    amounts = {"latest": latest, "developed": share, "ultimate": ultimate, "reserve": reserve}
    added = {name: add(by_row) for name, by_row in estimate.added_columns.items()}
    errors = estimate.uncertainty.by_segment if estimate.uncertainty else None
    columns = _columns(amounts, errors, {**added, **estimate.total_columns})
    return developed.grid.segments.label(np.arange(len(latest)), columns)


def _columns(
    amounts: dict[str, Floats], errors: Variance | None, further: dict[str, Floats]
) -> list[pl.Series]:
    if errors is not None:
        names = ("std_error", "process_error", "parameter_error")
        amounts |= zip(
            names, np.sqrt([errors.whole, errors.process, errors.parameter]), strict=True
        )
    return [nullable(*pair) for pair in (amounts | further).items()]


def parameter_table(grid: Grid, parts: Mapping[str, tuple[Ints, dict[str, Any]]]) -> pl.DataFrame:
    """Each parameter comes with the segment of each of its rows, and with their columns."""
    schema = {"parameter": pl.String, "origin": pl.Date, "age": pl.Int32, "estimate": pl.Float64}
    frames = [
        pl.DataFrame({"parameter": name, "origin": None, "age": None, **columns}).cast(schema)  # type: ignore[arg-type]
        for name, (_, columns) in parts.items()
    ]
    segment = np.concatenate([segment for segment, _ in parts.values()])
    order = np.argsort(segment, kind="stable")
    table = pl.concat(frames)[order]
    estimates = nullable("estimate", table["estimate"].to_numpy())
    return grid.segments.label(segment[order], table.with_columns(estimates))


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
    factors, lengths = by_segment._factors[:, one], by_segment._lengths[one]
    return replace(by_segment, _segments=pools, _factors=factors, _lengths=lengths)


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
        is_in_window = codes != _REASONS.index("window")
        codes[source.excluded[cell] & is_in_window] = _REASONS.index("excluded")
    cells = source.amounts.flat(source.grid, cumulative=True)
    codes[np.isnan(cells[cell] + cells[cell + 1])] = _REASONS.index("unknown")
    return codes


def projection(estimate: Estimate) -> pl.DataFrame:
    developed, grid = estimate.developed, estimate.developed.grid
    # A segment whose ultimate is not reached at its last age gets one more step.
    is_at_end = developed.position == developed.horizon[grid.rows[0]] - 1
    still_moves = developed.any_in_segment(is_at_end & (np.nan_to_num(estimate.reserve) != 0))
    widths = developed.horizon + ((developed.tail_factor != 1) | still_moves)
    row, position = unfold(widths[grid.rows[0]])
    amounts = _projected(estimate.emergence, estimate.ultimate, widths)
    columns = [nullable(developed.value, amounts)]
    for name, emergence in estimate.other_values.items():
        columns.append(nullable(name, _projected(emergence, None, widths)))
    observed = (position <= developed.position[row]) & ~np.isnan(amounts)
    return grid.label_cells(row, position, [*columns, pl.Series("observed", observed)])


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
