"""One method's range, moved to a reserve that was chosen otherwise, and perhaps scaled with it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from claimframe._core._arrays import Floats, Ints, sums_by
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.results._grouping import Grouping
from claimframe.reserving.results._sums import summed_development
from claimframe.reserving.results._uncertainty import Level, Uncertainty, Variance


@dataclass(frozen=True)
class Scales:
    """What the distance of each point from the mean is multiplied by."""

    by_origin: Floats
    by_segment: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Shifted(Uncertainty):
    """Every point of the `source` moves by the change in the reserve. Unscaled, errors stay."""

    source: Uncertainty
    scales: Scales | None = None

    @property
    def adds_up(self) -> bool:
        return self.source.adds_up

    def variance_until(self, ends: Ints) -> Floats:
        developed = self.source.developed
        last = developed.horizon[developed.grid.rows[0]] - 1
        variance = self.source.variance_until(np.minimum(ends, last))
        return variance if self.scales is None else variance * self.scales.by_segment**2

    def one_year(self) -> tuple[Floats, Floats] | None:
        year = self.source.one_year()
        if year is None or self.scales is None:
            return year
        return year[0] * self.scales.by_origin**2, year[1] * self.scales.by_segment**2

    def points(self, p: Floats, level: Level, *, mean_beyond: bool) -> Floats:
        if level == "book" and self.scales is not None:
            return self._of_book().points(p, "segment", mean_beyond=mean_beyond)
        ours, theirs = self.reserve, self.source.reserve
        if level == "segment":
            ours, theirs = self.developed.by_segment(ours), self.developed.by_segment(theirs)
        elif level == "book":
            ours, theirs = ours.sum(keepdims=True), theirs.sum(keepdims=True)
        points = self.source.points(p, level, mean_beyond=mean_beyond)
        if self.scales is None:
            return points + (ours - theirs)[:, None]
        scale = self.scales.by_origin if level == "origin" else self.scales.by_segment
        return ours[:, None] + scale[:, None] * (points - theirs[:, None])

    def summed(self, grouping: Grouping, developed: Developed) -> Uncertainty | None:
        parts, scales = self.source, self.scales
        sums = parts.summed(replace(grouping, parts=parts.developed), developed)
        if sums is not None and scales is not None:
            of_row, of_segment = grouping.of_row, grouping.of_segment
            scales = Scales(
                scale_of_sums(scales.by_origin, parts.by_origin, of_row, sums.by_origin),
                scale_of_sums(scales.by_segment, parts.by_segment, of_segment, sums.by_segment),
            )
        return shifted(sums, developed, grouping.add_rows(self.reserve), scales)

    def _of_book(self) -> Uncertainty:
        grouping, parts = Grouping.of(self.developed, []), self.developed
        one = summed_development(parts, parts.latest + self.reserve, parts.triangle.sum(), grouping)
        book = self.summed(grouping, one)
        assert book is not None  # only a range that adds up is asked for its book
        return book


def scale_of_sums(scale: Floats, parts: Variance, group: Ints, sums: Variance) -> Floats:
    """Return the scale of each sum's error, when its parts' errors are scaled.

    The parts keep the one correlation that explains the variance of their sum.
    """
    count, error = len(sums.whole), np.sqrt(np.nan_to_num(parts.whole))

    def bounds(errors: Floats) -> tuple[Floats, Floats]:
        """Return the variance of independent parts, and what full correlation adds to it."""
        alone = sums_by(group, errors**2, count)
        return alone, sums_by(group, errors, count) ** 2 - alone

    (alone, added), (scaled_alone, scaled_added) = bounds(error), bounds(error * scale)
    with np.errstate(all="ignore"):
        correlation = np.clip(np.nan_to_num((sums.whole - alone) / added), 0, 1)
        ratio = (scaled_alone + correlation * scaled_added) / (alone + correlation * added)
    return np.where(alone > 0, np.sqrt(ratio), 1.0)


def shifted(
    source: Uncertainty | None, developed: Developed, reserve: Floats, scales: Scales | None = None
) -> Shifted | None:
    if source is None:
        return None
    by_origin, by_segment = source.by_origin, source.by_segment
    if scales is not None:
        by_origin, by_segment = (
            Variance(variance.process * scale**2, variance.parameter * scale**2)
            for variance, scale in ((by_origin, scales.by_origin), (by_segment, scales.by_segment))
        )
    return Shifted(
        developed=developed,
        reserve=reserve,
        by_origin=by_origin,
        by_segment=by_segment,
        source=source,
        scales=scales,
    )
