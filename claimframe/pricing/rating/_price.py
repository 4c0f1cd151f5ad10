"""The `Price` that every approach returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from claimframe._core import _html_tables
from claimframe._core._arrays import Floats, nullable
from claimframe._core._errors import counted
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe._core._text_tables import aligned, notes_line, rows_of
from claimframe.io.parsing._read_log import note_reading
from claimframe.pricing.rating._loading import Loading
from claimframe.pricing.treaties._layers import Layer
from claimframe.pricing.treaties._programme import labels_of

NO_PREMIUM = Code("no_subject_premium", "There is no subject premium, and so no rate.")
UNLIMITED = Code("unlimited", "The layer has no limit, and so no rate on line.")
NO_SPREAD = Code(
    "no_spread", "The loading needs the loss's variance, which is infinite or not known.", True
)


def price_notes() -> Notes:
    return Notes({"layer": pl.Int32, "year": pl.Int32})


@dataclass(frozen=True, eq=False)
class Costs:
    """A year's expectations at a share of 100%, each `(segment, layer)`; NaN where not known.

    `reinstated` is the reinstatement premium, in initial premiums.
    """

    mean: Floats
    variance: Floats
    reinstated: Floats
    count: Floats
    more: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Price:
    """The price of each layer in each segment, by one approach. Amounts are after `share`.

    `method` names the approach, and `layers` and `loading` are as they were given.
    """

    method: str
    layers: tuple[Layer, ...]
    loading: Loading
    _assumptions: Mapping[str, Any]
    _segments: Segments
    _costs: Costs
    _subject: Floats
    _notes: Notes
    _detail: Callable[[], pl.DataFrame]
    _volume: Floats | None = None  # the premium behind the losses, if not the subject premium

    @property
    def by(self) -> list[str]:
        """The names of the key columns."""
        return self._segments.by

    @cached_property
    def _numbers(self) -> dict[str, Floats]:
        costs, subject = self._costs, self._subject[:, None]
        share = np.array([layer.share for layer in self.layers])
        scale = np.where([layer._needs_premium for layer in self.layers], subject, 1.0)
        limit = np.array([layer.limit or np.nan for layer in self.layers])
        mean, variance = costs.mean * share, costs.variance * share**2
        with np.errstate(all="ignore"):
            initial = self.loading._premium(mean, variance) / (1 + costs.reinstated)
            return {
                "limit": limit,
                "retention": np.array([layer.retention for layer in self.layers]),
                "expected_loss": mean,
                "rate": mean / subject,
                "initial_premium": initial,
                "rate_on_line": initial / (share * limit * scale),
                "reinstatement_premium": initial * costs.reinstated,
                "std": np.sqrt(variance),
                "expected_count": costs.count,
                "share": share,
                "subject_premium": subject,
                **costs.more,
            }

    @cached_property
    def total(self) -> pl.DataFrame:
        """Keys, `layer, limit, retention, expected_loss, rate, initial_premium, rate_on_line`.

        Then the expected `reinstatement_premium`, the `std` of the year's loss, the
        `expected_count` of losses that pass the retention, `share` and `subject_premium`.
        """
        shape = self._costs.mean.shape
        segment, layer = np.indices(shape).reshape(2, -1)
        columns = [nullable(n, np.broadcast_to(v, shape).ravel()) for n, v in self._numbers.items()]
        return self._segments.label(segment, [layer_names(self.layers)[layer], *columns])

    @cached_property
    def detail(self) -> pl.DataFrame:
        """The workings, by year or by band."""
        return self._detail()

    @cached_property
    def notes(self) -> pl.DataFrame:
        """Keys, `layer, year, code, message`."""
        notes = self._notes.to_frame(self._segments)
        return notes.with_columns(layer_names(self.layers).gather(notes["layer"]))

    def _reported(self, *, strict: bool) -> Price:
        notes, numbers = self._notes, self._numbers
        note_reading(notes, len(self._segments))
        notes.add(NO_PREMIUM, np.flatnonzero(~(self._subject > 0)))
        unlimited = np.broadcast_to(np.isnan(numbers["limit"]), self._costs.mean.shape)
        unloaded = np.isfinite(numbers["expected_loss"]) & ~np.isfinite(numbers["initial_premium"])
        for code, where in ((UNLIMITED, unlimited), (NO_SPREAD, unloaded)):
            notes.add(code, np.nonzero(where)[0], layer=np.nonzero(where)[1])
        notes.report(self._segments, strict=strict)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "detail": self.detail, "_detail": None}

    def _heading(self) -> str:
        segments = f", {counted(len(self._segments), 'segment')}" if self.by else ""
        return f"Price by {self.method} of {counted(len(self.layers), 'layer')}{segments}"

    def _summary(self) -> pl.DataFrame:
        rates = [name for name in ("rate", "rate_on_line") if self.total[name].count()]
        shown = self.total.select(*self.by, "layer", "expected_loss", "initial_premium", *rates)
        return shown.with_columns(
            pl.Series(name, [None if v is None else f"{v:.2%}" for v in shown[name]], pl.String)
            for name in rates
        )

    def _repr_html_(self) -> str:
        return _html_tables.card(
            self._heading(),
            _html_tables.frame_table(self._summary(), len(self.by) + 1),
            _html_tables.notes_table(self.notes),
        )

    def __repr__(self) -> str:
        table = aligned(rows_of(self._summary(), 20), left=len(self.by) + 1)
        return "\n".join(filter(None, [self._heading(), table, notes_line(self.notes)]))


def layer_names(layers: Sequence[Layer]) -> pl.Series:
    return pl.Series("layer", labels_of(layers))
