"""The `Price` that every approach returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from claimframe._core import _html_tables
from claimframe._core._arrays import Flags, Floats, nullable
from claimframe._core._errors import ClaimframeError, MissingTableError, counted
from claimframe._core._notes import Code, Notes, quietly
from claimframe._core._segments import Segments
from claimframe._core._text_tables import aligned, notes_line, rows_of
from claimframe._core._words import words
from claimframe.io.parsing._read_log import note_reading
from claimframe.io.parsing._source import Data
from claimframe.losses._claims import free_name
from claimframe.pricing.base._blend import Blend
from claimframe.pricing.base._capital import NO_CAPITAL
from claimframe.pricing.base._layer_notes import with_layers_named
from claimframe.pricing.base._loading import Loading
from claimframe.pricing.base._payments import Payments, discount_factors
from claimframe.pricing.treaties._programme import first_overlap, labels_of
from claimframe.pricing.treaties._treaty import Layer

NO_PREMIUM = Code("no_subject_premium", "There is no subject premium, and so no rate.")
UNLIMITED = Code("unlimited", "The layer has no limit, and so no rate on line.")
NO_SPREAD = Code(
    "no_spread", "The loading needs the loss's variance, which is infinite or not known.", True
)
OVERLAP = Code("layers_overlap", "Some layers overlap. They are alternatives: do not add them up.")
MORE_TREND = "trend 1 point higher"
MORE_CLAIMS = "10% more claims"
LARGER_LOSSES = "each loss 10% larger"
_SAME_VOLUME = 1.01  # a profile rarely adds up to the premium exactly


def price_notes() -> Notes:
    return Notes({"layer": pl.Int32, "year": pl.Int32})


@dataclass(frozen=True, eq=False, kw_only=True)
class Costs:
    """A year's expectations at a share of 100%, each `(segment, layer)`; NaN where not known.

    Attributes:
        reinstated: The reinstatement premium, in initial premiums.
        layer_loss: The mean before the yearly terms.
        years: Of a burning cost, how many years like the one being priced its losses stand for.
        quoted: An initial premium that is given, after the share.
        columns: An approach's own additions to `Price.total`, after the share.
    """

    mean: Floats
    variance: Floats
    reinstated: Floats
    count: Floats
    layer_loss: Floats
    swing_premium: Floats
    years: Floats | float = np.nan
    quoted: Floats | None = None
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
    _tables: Mapping[str, Callable[[], pl.DataFrame]]
    _what_ifs: Callable[[], Mapping[str, Floats]]  # the mean under each of some changes
    _volume: Floats | None = None  # the premium behind the losses, if not the subject premium
    _discount: Floats | None = None  # (segment, layer)
    _blend: Blend | None = None
    _select_again: Callable[[Mapping[str, Price]], Price] | None = None  # with the same weights
    _study: Any = None  # of a burning cost, its `Study`, from which a workbook's formulas follow

    @property
    def by(self) -> list[str]:
        """The names of the key columns."""
        return self._segments.by

    @property
    def _volume_priced(self) -> Floats:
        return self._subject if self._volume is None else self._volume

    @property
    def _discount_factor(self) -> Floats | float:
        return 1.0 if self._discount is None else self._discount

    def _premiums(self) -> tuple[Floats, Floats]:
        """Return the initial premium, and the expected reinstatement premium.

        Reinstatements are paid when the losses are, and so are discounted with them.
        """
        costs, share, factor = self._costs, shares_of(self.layers), self._discount_factor
        if self._blend is not None:
            return (
                self._blend.of(lambda price: price._numbers["initial_premium"]),
                self._blend.of(lambda price: price._numbers["reinstatement_premium"]),
            )
        initial = costs.quoted
        if initial is None:
            capital = costs.columns.get("capital")
            loaded = self.loading._premium(
                costs.mean * share * factor,
                costs.variance * (share * factor) ** 2,
                None if capital is None else capital * factor,
            )
            initial = loaded / (1 + costs.reinstated * factor)
        return initial, initial * costs.reinstated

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
        with np.errstate(all="ignore"):
            initial, reinstatement = self._premiums()
            numbers = {
                "limit": limit,
                "retention": np.array([layer.retention for layer in self.layers]),
                "expected_loss": mean,
                "rate": mean / subject,
                "initial_premium": initial,
                "rate_on_line": initial / line,
                "reinstatement_premium": reinstatement,
                "std": np.sqrt(costs.variance) * share,
                "expected_count": costs.count,
                "share": share,
                "subject_premium": subject,
                **costs.columns,
            }
        if any(layer.swing for layer in self.layers):
            numbers["swing_premium"] = costs.swing_premium * share
        if self._discount is not None:
            numbers |= {"discount_factor": self._discount, "discounted_loss": mean * self._discount}
        return numbers

    @cached_property
    def total(self) -> pl.DataFrame:
        """Keys, `layer, limit, retention, expected_loss, rate, initial_premium, rate_on_line`.

        Then the expected `reinstatement_premium`, the `std` of the year's loss, the
        `expected_count` of losses that pass the retention, `share` and `subject_premium`. A swing
        rate adds its expected `swing_premium`.
        """
        return by_layer(self._segments, self.layers, self._numbers)

    @cached_property
    def detail(self) -> pl.DataFrame:
        """The workings: by year, by band, or for a selection by approach."""
        return self._tables["detail"]() if self._blend is None else self._blend.to_frame()

    @cached_property
    def losses(self) -> pl.DataFrame:
        """Of a burning cost: the as-if loss list, by date.

        It has each claim that reaches a layer, with its `year`, its `trend` factor, its `trended`
        amount with any expenses, and what that puts into each layer before the yearly terms. An
        event's loss stands on its first claim.
        """
        return self._table("losses", "a burning cost")

    @cached_property
    def triangles(self) -> pl.DataFrame:
        """With `development="claims"`: keys, `layer, year, age, layer_loss, count`."""
        return self._table("triangles", "a burning cost with development='claims'")

    def _table(self, name: str, owner: str) -> pl.DataFrame:
        if name not in self._tables:
            raise MissingTableError(f"This price has no {name}. Only {owner} has.")
        return self._tables[name]()

    @property
    def approaches(self) -> dict[str, Price]:
        """Of a selection: the prices that it blends, by name."""
        return {} if self._blend is None else dict(self._blend.prices)

    @property
    def reason(self) -> str | None:
        """Of a selection: the reason that was given."""
        return self._assumptions.get("reason")

    @cached_property
    def _changed(self) -> Mapping[str, Floats]:
        with quietly(), np.errstate(all="ignore"):
            return self._what_ifs()

    @cached_property
    def sensitivity(self) -> pl.DataFrame:
        """Keys, `layer, change, expected_loss, effect`: what moves the price, the most first.

        Each row works the expected loss out again with one assumption changed. `effect` is the
        relative difference.
        """
        base, share = self._costs.mean, shares_of(self.layers)
        changed = np.array(list(self._changed.values())).reshape(-1, *base.shape)
        with np.errstate(all="ignore"):
            effect = np.where(changed == base, 0.0, changed / base - 1)
        change, segment, layer = np.indices(changed.shape).reshape(3, -1)
        order = np.lexsort([-np.abs(changed - base).ravel(), layer, segment])
        columns = [
            layer_names(self.layers)[layer[order]],
            pl.Series("change", list(self._changed), pl.String)[change[order]],
            nullable("expected_loss", (changed * share).ravel()[order]),
            nullable("effect", np.where(np.isinf(effect), np.nan, effect).ravel()[order]),
        ]
        return self._segments.label(segment[order], columns)

    def discounted(self, payments: Payments, rate: Data | float) -> Price:
        """Return the price with its premiums based on the present value of the losses.

        `expected_loss` stays, and `total` adds `discount_factor` and `discounted_loss`, valued
        at the start of the treaty year. A market's quote in a selection stays as it is, so the
        loss that it stands for rises.

        Args:
            payments: A `Pattern` of the layer's paid amounts, or one for each layer. Or the share
                that is paid in each year. What is paid in a period is paid in its middle.
            rate: A yearly rate, or spot rates as `{years: rate}`.

        Examples:
            >>> layer = cf.ExcessOfLoss(retention=50)
            >>> price = cf.model_price(cf.Poisson(mean=2), cf.Uniform(upper=100), layer)
            >>> round(price.discounted([0, 1], 0.21).total["initial_premium"].item() * 1.1**3, 6)
            25.0
        """
        if self._discount is not None:
            raise ClaimframeError("The price is discounted already.")
        if rate is None:
            raise ClaimframeError("Give the yearly rate to discount at, such as 0.03.")
        price = self
        if self._select_again is not None:
            parts = {name: own.discounted(payments, rate) for name, own in self.approaches.items()}
            price = replace(self._select_again(parts), _notes=self._notes)
        return replace(
            price,
            _assumptions={**self._assumptions, "payments": payments, "discount": rate},
            _discount=discount_factors(payments, rate, self.layers, self._segments),
        )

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
        if first_overlap(self.layers):
            notes.add(OVERLAP, np.arange(len(self._segments)))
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
        tables = {name: getattr(self, name).clone for name in self._tables}
        return {
            **self.__dict__,
            "_tables": tables,
            "_what_ifs": dict(self._changed).copy,
            "_study": None,
        }

    def _heading(self) -> str:
        segments = f", {counted(len(self._segments), 'segment')}" if self.by else ""
        how = f"by {words(self.method)} of" if self._blend is None else "selected for"
        return f"Price {how} {counted(len(self.layers), 'layer')}{segments}"

    def _summary(self) -> pl.DataFrame:
        rates = [name for name in ("rate", "rate_on_line") if self.total[name].count()]
        added = [
            n for n in ("lower", "upper", "discounted_loss", "swing_premium") if n in self._numbers
        ]
        shown = self.total.select(*self.by, "layer", "expected_loss", *added, "initial_premium")
        columns = [
            pl.Series(
                name, [None if v is None else f"{v:.2%}" for v in self.total[name]], pl.String
            )
            for name in rates
        ]
        if self._blend is not None:
            for name, weights in zip(self._blend.prices, self._blend.weights, strict=True):
                label = free_name(name, self.total.columns)
                columns.append(pl.Series(label, [f"{own:.0%}" for own in weights.ravel()]))
        return shown.hstack(columns)

    def _repr_html_(self) -> str:
        return _html_tables.card(
            self._heading(),
            _html_tables.frame_table(self._summary(), len(self.by) + 1),
            _html_tables.paragraph(f"Reason: {self.reason}") if self.reason else "",
            _html_tables.notes_table(with_layers_named(self.notes, self.layers)),
        )

    def __repr__(self) -> str:
        table = aligned(rows_of(self._summary(), 20), left=len(self.by) + 1)
        reason = self.reason and f"Reason: {self.reason}"
        notes = notes_line(with_layers_named(self.notes, self.layers))
        return "\n".join(filter(None, [self._heading(), table, reason, notes]))


def require_premium(layers: Sequence[Layer], argument: str) -> None:
    """Refuse terms that are shares of the subject premium, which was not given."""
    for layer in layers:
        if layer._needs_premium:
            raise ClaimframeError(f"A stop loss by loss ratio needs {argument}=.")
        if layer._needs_subject_premium or layer.swing:
            term = "swing rate" if layer.swing else "loss corridor"
            raise ClaimframeError(f"The {term} of {layer.label!r} needs {argument}=.")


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
