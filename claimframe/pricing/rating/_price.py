"""The `Price` that every approach returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from claimframe._core import _html_tables
from claimframe._core._arrays import Flags, Floats, nullable
from claimframe._core._errors import counted
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe._core._text_tables import aligned, notes_line, rows_of
from claimframe.io.parsing._read_log import note_reading
from claimframe.pricing.rating._capital import NO_CAPITAL
from claimframe.pricing.rating._loading import Loading
from claimframe.pricing.treaties._programme import labels_of
from claimframe.pricing.treaties._treaty import Layer

NO_PREMIUM = Code("no_subject_premium", "There is no subject premium, and so no rate.")
UNLIMITED = Code("unlimited", "The layer has no limit, and so no rate on line.")
NO_SPREAD = Code(
    "no_spread", "The loading needs the loss's variance, which is infinite or not known.", True
)
_SAME_VOLUME = 1.01  # a profile rarely adds up to the premium exactly


def price_notes() -> Notes:
    return Notes({"layer": pl.Int32, "year": pl.Int32})


@dataclass(frozen=True, eq=False, kw_only=True)
class Costs:
    """A year's expectations at a share of 100%, each `(segment, layer)`; NaN where not known.

    `reinstated` is the reinstatement premium, in initial premiums. `columns` are an approach's own
    additions to `Price.total`, and are after the share.
    """

    mean: Floats
    variance: Floats
    reinstated: Floats
    count: Floats
    columns: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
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
    _subject: Floats  # each segment's subject premium, or NaN
    _notes: Notes
    _detail: Callable[[], pl.DataFrame]
    _volume: Floats | None = None  # the premium behind the losses, if not the subject premium

    @property
    def by(self) -> list[str]:
        """The names of the key columns."""
        return self._segments.by

    @property
    def _volume_priced(self) -> Floats:
        return self._subject if self._volume is None else self._volume

    @cached_property
    def _numbers(self) -> dict[str, Floats]:
        """The columns of `total`, in shapes that broadcast to `(segment, layer)`."""
        costs = self._costs
        subject = self._subject[:, None]
        share = shares_of(self.layers)
        limit = np.array([layer.limit or np.nan for layer in self.layers])
        is_ratio = [layer._needs_premium for layer in self.layers]
        line = share * np.where(is_ratio, limit * subject, limit)
        mean = costs.mean * share
        variance = costs.variance * share**2
        with np.errstate(all="ignore"):
            initial = self.loading._premium(mean, variance, costs.columns.get("capital"))
            initial = initial / (1 + costs.reinstated)
            return {
                "limit": limit,
                "retention": np.array([layer.retention for layer in self.layers]),
                "expected_loss": mean,
                "rate": mean / subject,
                "initial_premium": initial,
                "rate_on_line": initial / line,
                "reinstatement_premium": initial * costs.reinstated,
                "std": np.sqrt(variance),
                "expected_count": costs.count,
                "share": share,
                "subject_premium": subject,
                **costs.columns,
            }

    @cached_property
    def total(self) -> pl.DataFrame:
        """Keys, `layer, limit, retention, expected_loss, rate, initial_premium, rate_on_line`.

        Then the expected `reinstatement_premium`, the `std` of the year's loss, the
        `expected_count` of losses that pass the retention, `share` and `subject_premium`.
        """
        return by_layer(self._segments, self.layers, self._numbers)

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
        """Explain the nulls of `total`, and then warn of the serious notes."""
        notes, numbers = self._notes, self._numbers
        note_reading(notes, len(self._segments))
        notes.add(NO_PREMIUM, np.flatnonzero(~(self._subject > 0)))
        has_loss = np.isfinite(numbers["expected_loss"])
        note_layers(notes, UNLIMITED, np.broadcast_to(np.isnan(numbers["limit"]), has_loss.shape))
        note_layers(notes, NO_SPREAD, has_loss & ~np.isfinite(numbers["initial_premium"]))
        if "capital" in numbers:
            note_layers(
                notes, NO_CAPITAL, (numbers["expected_loss"] > 0) & (numbers["capital"] == 0)
            )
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


def shares_of(layers: Sequence[Layer]) -> Floats:
    return np.array([layer.share for layer in layers])


def volumes_differ(*premiums: Floats) -> Flags:
    """Whether the premiums that are known differ materially, for each segment."""
    return np.asarray(np.fmax.reduce(premiums) > _SAME_VOLUME * np.fmin.reduce(premiums))


def by_layer(
    segments: Segments, layers: Sequence[Layer], numbers: Mapping[str, Floats]
) -> pl.DataFrame:
    """Return keys, `layer` and these columns, each of which broadcasts to `(segment, layer)`."""
    shape = len(segments), len(layers)
    segment, layer = np.indices(shape).reshape(2, -1)
    columns = [
        nullable(name, np.broadcast_to(values, shape).ravel()) for name, values in numbers.items()
    ]
    return segments.label(segment, [layer_names(layers)[layer], *columns])


def note_layers(notes: Notes, code: Code, where: Flags) -> None:
    """Add a note wherever `(segment, layer)` is true."""
    segment, layer = np.nonzero(where)
    notes.add(code, segment, layer=layer)
