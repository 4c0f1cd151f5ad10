"""The reserves of a book's parts as one reserve, with a further key that names the part."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from claimframe._core._arrays import Floats, Ints, ratio, starts_of, sums_by
from claimframe._core._basis import common
from claimframe._core._segments import Segments
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._ratios import Averages
from claimframe.reserving.results._correlation import Correlated, correlated
from claimframe.reserving.results._emergence import Listed, ListedGrowth, listing
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._grouping import Grouping
from claimframe.reserving.results._sums import summed
from claimframe.reserving.results._uncertainty import Level, Uncertainty, Variance
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._grid import Grid, triangle_notes

PART = "part"
_BY_ROW_OR_AGE = ("horizon", "data_ages", "factor", "to_ultimate", "position", "latest")


def stacked_table(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Return the parts' tables below one another. A column that a part lacks is null there."""
    labelled = [
        table.select(pl.repeat(name, table.height if table.width else 1).alias(PART), pl.all())
        for name, table in tables.items()
    ]
    widest = max(labelled, key=lambda table: table.width)
    return pl.concat([widest.clear(), *labelled], how="diagonal_relaxed")


def stacked_triangle(triangles: Mapping[str, Triangle]) -> Triangle:
    """The parts have one calendar and the same keys, and come in the order of their names."""
    parts = [triangle._contents for triangle in triangles.values()]
    keys = stacked_table({name: triangle.segments for name, triangle in triangles.items()})
    shape = (_joined([part.grid for part in parts], name) for name in ("first", "origins", "ages"))
    grid = Grid(parts[0].grid.calendar, Segments(keys), *shape)
    values = {}
    for name, first in parts[0].values.items():
        if all(name in part.values and name not in part.ratios for part in parts):
            cells = [p.values[name].flat(p.grid, cumulative=first.cumulative) for p in parts]
            values[name] = Amounts(np.concatenate(cells), first.cumulative)
    has_exposure = all(part.exposure is not None for part in parts)
    stated = replace(common(part.stated for part in parts), cover_limit=None)
    noted = {n: t._contents.notes for n, t in triangles.items() if t._contents.notes is not None}
    contents = replace(parts[0], grid=grid, values=values, ratios={}, rows_read=None, seasons=None)
    exposure = _joined(parts, "exposure") if has_exposure else None
    notes = stacked_table(noted) if noted else None
    return Triangle(replace(contents, exposure=exposure, notes=notes, stated=stated))


def _joined(records: Iterable[object], name: str) -> NDArray[Any]:
    return np.concatenate([getattr(record, name) for record in records])


def stacked_estimate(
    estimates: Mapping[str, Estimate], correlation: float, assumptions: Mapping[str, object]
) -> Estimate:
    parts = list(estimates.values())
    triangle = stacked_triangle({name: e.developed.triangle for name, e in estimates.items()})
    developed = _stacked_development([part.developed for part in parts], triangle)
    reserve = _joined(parts, "reserve")
    return Estimate(
        method=parts[0].method,
        description=Description(
            assumptions=assumptions,
            rests_on_ratios=False,
            summary_by=(PART,),
            shows_range=parts[0].description.shows_range,
        ),
        developed=developed,
        reserve=reserve,
        given_ultimate=_joined(parts, "ultimate"),
        emergence=Listed(developed, np.concatenate([listing(part.emergence) for part in parts])),
        uncertainty=_stacked_range(estimates, developed, correlation),
        added_columns={
            name: np.concatenate([part.added_columns[name] for part in parts])
            for name in parts[0].added_columns
            if all(name in part.added_columns for part in parts)
        },
        earned=all(part.earned for part in parts),
        no_outturn="A combined reserve has no later triangle. Use the review's movement.",
    )


def _stacked_development(parts: Sequence[Developed], triangle: Triangle) -> Developed:
    growths = [ListedGrowth.of(part).growth for part in parts]
    steps = max(map(len, growths))
    growth = np.hstack([np.pad(g, [(0, steps - len(g)), (0, 0)], mode="edge") for g in growths])
    notes, firsts = triangle_notes(), starts_of(np.array([len(part.horizon) for part in parts]))
    for part, first in zip(parts, firsts, strict=False):
        for code, segments, places in part.notes._entries:
            notes.add(code, segments + first, **places)
    arrays: dict[str, Any] = {name: _joined(parts, name) for name in _BY_ROW_OR_AGE}
    return Developed(
        triangle=triangle,
        value=parts[0].value,
        averages=Averages.blank(len(arrays["factor"])),
        notes=notes,
        tail_growth=ListedGrowth(growth),
        **arrays,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Stacked(Uncertainty):
    """Each part keeps its own range. Sums over parts take the `correlation` between them."""

    parts: Mapping[str, Estimate]
    ranges: Sequence[Uncertainty]
    correlation: float

    @property
    def adds_up(self) -> bool:
        return all(errors.adds_up or len(errors.developed.horizon) == 1 for errors in self.ranges)

    def variance_until(self, ends: Ints) -> Floats:
        cuts = np.cumsum([len(errors.reserve) for errors in self.ranges])[:-1]
        pairs = zip(self.ranges, np.split(ends, cuts), strict=True)
        return np.concatenate([errors.variance_until(part) for errors, part in pairs])

    def one_year(self) -> tuple[Floats, Floats] | None:
        years = [year for errors in self.ranges if (year := errors.one_year()) is not None]
        if len(years) < len(self.ranges):
            return None
        return np.concatenate([y[0] for y in years]), np.concatenate([y[1] for y in years])

    def points(self, p: Floats, level: Level, *, mean_beyond: bool) -> Floats:
        if level == "book":
            book = summed(self._summed_within([]), [], None).uncertainty
            assert book is not None
            return book.points(p, "segment", mean_beyond=mean_beyond)
        return np.vstack([part.points(p, level, mean_beyond=mean_beyond) for part in self.ranges])

    def summed(self, grouping: Grouping, developed: Developed) -> Uncertainty:
        """Add up each part by its own rule, and then the parts."""
        by = grouping.grid.segments.by
        by_part = self._summed_within([key for key in by if key != PART])
        assert by_part.uncertainty is not None
        if by == by_part.developed.triangle.by:
            return replace(by_part.uncertainty, developed=developed)
        across = Grouping.of(by_part.developed, by)
        errors = correlated(by_part.uncertainty, across, developed, self.correlation)
        return AcrossParts(**vars(errors))

    def _summed_within(self, by: list[str]) -> Estimate:
        sums = {
            name: part if by == part.developed.triangle.by else summed(part, by, None)
            for name, part in self.parts.items()
        }
        return stacked_estimate(sums, self.correlation, {})


@dataclass(frozen=True, eq=False, kw_only=True)
class AcrossParts(Correlated):
    """The parts' margins at one probability are added, and scaled to the error of the sum.

    So the sum keeps their skew, and at a correlation of 1 its quantiles are the sums of theirs.
    """

    def points(self, p: Floats, level: Level, *, mean_beyond: bool) -> Floats:
        parts, grouping = self.parts, self.grouping
        is_by_origin = level == "origin"
        group = grouping.of_row if is_by_origin else grouping.of_segment
        mean = parts.reserve if is_by_origin else parts.developed.by_segment(parts.reserve)
        ours, theirs = (u.by_origin if is_by_origin else u.by_segment for u in (self, parts))
        add = partial(sums_by, group, count=len(ours.whole))
        margins = parts.points(p, level, mean_beyond=mean_beyond) - mean[:, None]
        scale = ratio(np.sqrt(ours.whole), add(np.sqrt(theirs.whole)), 1.0)
        return np.column_stack([add(mean) + scale * add(margin) for margin in margins.T])


def _stacked_range(
    parts: Mapping[str, Estimate], developed: Developed, correlation: float
) -> Stacked | None:
    ranges = [part.uncertainty for part in parts.values() if part.uncertainty is not None]
    if len(ranges) < len(parts):
        return None

    def joined(level: str) -> Variance:
        variances = [getattr(errors, level) for errors in ranges]
        return Variance(_joined(variances, "process"), _joined(variances, "parameter"))

    return Stacked(
        developed=developed,
        reserve=_joined(ranges, "reserve"),
        by_origin=joined("by_origin"),
        by_segment=joined("by_segment"),
        parts=parts,
        ranges=ranges,
        correlation=correlation,
    )
