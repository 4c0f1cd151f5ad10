"""Each layer's own triangle from a claim history, and the development that it shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._context import collecting
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes, quietly
from claimframe.io.parsing._read_log import ReadLog
from claimframe.losses._claims import day_of
from claimframe.losses.history._ultimates import yearly_valuations
from claimframe.pricing.base._costing import layer_names, shares_of
from claimframe.pricing.base._layer_notes import note_sized
from claimframe.pricing.experience._loss_record import LossRecord
from claimframe.pricing.treaties._treaty import Layer
from claimframe.reserving import Development, chain_ladder
from claimframe.triangles import Triangle
from claimframe.triangles.periods._months import month_of, start_dates

BORROWED = Code(
    "pattern_borrowed",
    "The layer has too few losses ({size:,.0f}) for its own development pattern, and takes that of "
    "a lower layer. Higher layers develop later, so the price may be too low.",
    serious=True,
    remedy="Give the layer a pattern, or rely on another approach.",
)
NO_PATTERN = Code(
    "no_layer_pattern",
    "The claims show no development pattern, even from the ground up, so the price is null.",
    serious=True,
    remedy="Give a pattern as development=.",
)
THIN = Code("thin_triangle", "The layer's development rests on fewer than 10 losses.")
SHORT_YEAR = Code(
    "part_period",
    "The claims stop {size:.0f} days before the end of the last year, which is treated as whole.",
    serious=True,
    remedy="Give the date at which the data was cut as as_of=.",
)
_ENOUGH_LOSSES = 10
_LOWER_RETENTIONS = (1 / 2, 1 / 4, 1 / 8, 0)
_NEARLY_WHOLE = 62  # days by which a list of large losses may stop short of its valuation
_STILL_GROWING = 1.05
_GROWING_FAST = 1.25


@dataclass(frozen=True, eq=False)
class LayerTriangles:
    """The reported losses in each layer, and their number, at each yearly valuation."""

    record: LossRecord
    layers: Sequence[Layer]

    @cached_property
    def _days(self) -> Ints:
        if self.record.history is None:
            raise ClaimframeError(
                "Developing a layer from its claims needs a cf.ClaimHistory. With a loss table, "
                "give development= a pattern, or factors by year."
            )
        return yearly_valuations(self.record.history, "Developing a layer from its claims")

    @cached_property
    def _cells(self) -> tuple[Floats, Floats]:
        """The amounts and the counts, `(layer, segment, year, valuation)`."""
        record = self.record
        found = [record.sums(record.at(day), self.layers) for day in self._days.tolist()]
        amounts = np.stack([losses.total for losses in found], -1)
        return amounts, np.stack([losses.count for losses in found], -1)

    @cached_property
    def _ages(self) -> Ints:
        """In months, `(year, valuation)`."""
        months = np.array([month_of(day_of(day)) for day in self._days])
        return np.asarray(months + 1 - self.record.experience.years.start[:, None])

    @cached_property
    def _triangle(self) -> Triangle:
        """It has the values `loss 0`, `count 0` and so on, for each layer."""
        experience = self.record.experience
        segments = experience.claims.segments
        is_past = np.broadcast_to(self._ages > 0, (len(segments), *self._ages.shape))
        segment, year, valuation = np.nonzero(is_past)
        values = [
            pl.Series(f"{name} {number}", layer[is_past])
            for name, cells in zip(("loss", "count"), self._cells, strict=True)
            for number, layer in enumerate(cells)
        ]
        origins = start_dates("origin", experience.years.start[year])
        ages = pl.Series("age", self._ages[year, valuation])
        with quietly(), collecting(ReadLog()):
            return Triangle.from_frame(
                segments.label(segment, [origins, ages, *values]),
                origin="origin",
                age="age",
                values=[column.name for column in values],
                by=segments.by,
                cumulative=True,
                grain="year",
                step="year",
                year_end=experience.claims.year_end,
            )

    def _developed(self, value: str, settings: Development) -> Floats:
        """Return the share that each year has developed, `(segment, year)`; NaN if not known."""
        experience = self.record.experience
        with quietly():
            years = chain_ladder(self._triangle, value, development=settings).by_origin
        origins = start_dates("origin", experience.years.start).to_numpy()
        shares = np.full(experience.in_use.shape, np.nan)
        cell = experience.claims.segments.find(years), np.searchsorted(origins, years["origin"])
        shares[cell] = years["developed"].to_numpy()
        return np.where(experience.in_use, shares, 1.0)

    def counts_developed(self, number: int) -> Floats:
        shares = self._developed(f"count {number}", Development())
        return np.where(np.isfinite(shares), shares, 1.0)

    def _losses_behind(self, number: int, settings: Development) -> Floats:
        """Return how many losses each segment's pattern rests on."""
        count = self._cells[1][number].max(axis=2).sum(axis=1)
        if settings.pool is None:
            return np.asarray(count)
        _, pool = self.record.experience.claims.segments.grouped(list(settings.pool))
        return np.asarray(np.bincount(pool, count)[pool], dtype=np.float64)

    def developed(
        self, number: int, settings: Development, notes: Notes, *, may_be_nil: bool
    ) -> Floats:
        """Return one layer's shares developed. Where it has none, a lower layer lends its own."""
        shares = self._developed(f"loss {number}", settings)
        count = self._losses_behind(number, settings)
        lacking = ~_is_usable(shares, may_be_nil) | (count == 0)
        notes.add(THIN, np.flatnonzero(~lacking & (count < _ENOUGH_LOSSES)), layer=number)
        is_borrowed, layer = lacking.copy(), self.layers[number]
        for fraction in _LOWER_RETENTIONS:
            if not lacking.any():
                break
            lower = LayerTriangles(self.record, [_lowered(layer, fraction)])
            theirs = lower._developed("loss 0", settings)
            is_enough = lower._losses_behind(0, settings) >= (_ENOUGH_LOSSES if fraction else 0)
            serves = lacking & _is_usable(theirs, may_be_nil) & is_enough
            shares[serves] = theirs[serves]
            lacking &= ~serves
        shares[lacking] = np.nan
        note_sized(notes, BORROWED, is_borrowed & ~lacking, count, layer=number)
        notes.add(NO_PATTERN, np.flatnonzero(lacking), layer=number)
        if settings.tail is None:
            self._note_growth(number, notes)
        return shares

    def _note_growth(self, number: int, notes: Notes) -> None:
        """Note an oldest year that still grows. It warns if the year has many losses."""
        amounts, counts = (cells[number, :, 0] for cells in self._cells)
        with np.errstate(all="ignore"):
            growth = amounts[:, -1] / amounts[:, -2]
        warns = (growth > _GROWING_FAST) & (counts[:, -1] >= _ENOUGH_LOSSES)
        for serious, where in ((True, warns), (False, ~warns & (growth > _STILL_GROWING))):
            note_sized(notes, partial(_still_developing, serious), where, growth, layer=number)

    def note_valuations(self, notes: Notes) -> None:
        """Note a last year that is cut short, and diagonals that lie between uneven loss runs."""
        assert self.record.history is not None
        segments = self.record.experience.claims.segments
        missing = self._days[-1] - self.record.history.outline.valuations.last_day
        days = np.full(len(segments), missing)
        note_sized(notes, SHORT_YEAR, days > _NEARLY_WHOLE, days)
        notes.carry(self._triangle.notes.filter(code="valuations_interpolated"), segments)

    def to_frame(self) -> pl.DataFrame:
        """Return keys, `layer, year, age, layer_loss, count`."""
        experience = self.record.experience
        amounts, counts = (cells.swapaxes(0, 1) for cells in self._cells)
        is_shown = experience.in_use[:, None, :, None] & (self._ages > 0)
        cells = np.nonzero(np.broadcast_to(is_shown, amounts.shape))
        segment, layer, year, valuation = cells
        columns = [
            layer_names(self.layers)[layer],
            pl.Series("year", experience.years.labels[year], pl.Int32),
            pl.Series("age", self._ages[year, valuation], pl.Int32),
            pl.Series("layer_loss", amounts[cells] * shares_of(self.layers)[layer]),
            pl.Series("count", counts[cells]),
        ]
        return experience.claims.segments.label(segment, columns)


def _still_developing(serious: bool, growth: float) -> Code:
    how = f"by {growth - 1:,.0%}" if growth < 1e6 else "from nothing"
    return Code(
        "layer_still_developing",
        f"The oldest year's losses in the layer still grew {how} since the valuation before, and "
        "no tail follows.",
        serious=serious,
        remedy="Give development=cf.Development(tail=...).",
    )


def _is_usable(shares: Floats, may_be_nil: bool) -> Flags:
    is_positive = shares >= 0 if may_be_nil else shares > 0
    return np.asarray((np.isfinite(shares) & is_positive).all(axis=1))


def _lowered(layer: Layer, fraction: float) -> Layer:
    """Return the layer with the same top, and a fraction of its retention."""
    retention = layer.retention * fraction
    terms = {"retention": retention, "limit": layer.limit and layer._top - retention}
    return type(layer)(**layer.parameters | terms)
