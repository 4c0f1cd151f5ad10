"""A renewal's arguments, in a form that can be priced again next year.

Files are read, since they will have changed by then. What is given by layer becomes a list.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._context import collecting
from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import Segments
from claimframe.io._table import open_table
from claimframe.io.parsing._read_log import ReadLog
from claimframe.losses._claims import read_period
from claimframe.pricing.base._costing import Costing, layer_names
from claimframe.pricing.base._per_layer import development_by_layer
from claimframe.pricing.base._price import costing_of
from claimframe.pricing.experience._approach import BurningCost
from claimframe.pricing.treaties._programme import labels_of
from claimframe.pricing.treaties._subject import latest_claims
from claimframe.reserving import Development, Pattern

Inputs = dict[str, Any]  # by the names of `renewal`, and `period`: that of the experience

_TABLES = ("trend", "loss_ratio", "discount")
_LABELS = ("year", "date", "period", "origin", "layer")
_BY_LAYER = ("layers", "development", "prior", "claims_expenses")


@dataclass(frozen=True, repr=False)
class NotKept:
    """An input that has no stored form, such as a catastrophe table: only how it was shown."""

    shown: str
    words: str

    def __repr__(self) -> str:
        return self.shown

    def _in_words(self) -> str:
        return self.words


def inputs_of(given: Mapping[str, Any], costing: Costing, past: BurningCost | None) -> Inputs:
    """`past` is the burning cost without development. The premium is kept on level."""
    inputs, by, layers = dict(given), costing.by, costing.layers
    parts = parts_of(costing)
    with collecting(ReadLog()):  # the approaches have noted any faults in these tables
        inputs |= {name: _read(inputs[name], by) for name in _TABLES}
        if inputs["development"] is not None:
            each = development_by_layer(inputs["development"], layers)
            inputs["development"] = [_read(one, by) for one in each]
        if isinstance(inputs["payments"], Mapping | Pattern):
            inputs["payments"] = development_by_layer(inputs["payments"], layers)
    if isinstance(inputs["prior"], Mapping):
        inputs["prior"] = [inputs["prior"][label] for label in labels_of(layers)]
    inputs["subject_premium"] = subject_table(costing)
    if "quote" in parts:
        inputs["quote"] = parts["quote"].approach.detail().rename({"quote": "premium"})
    if inputs["profile"] is not None:
        user = parts.get("exposure_rating") or parts["model_price"]
        inputs["profile"] = user.assumptions["profile"]
    if past is not None:
        record, rate = past.record.experience, past.premium.trend
        premium = past.premium.whole_years / (past.record.premium_growth(rate) if rate else 1)
        inputs |= {"to": past.record.to, "period": record.claims.period}
        inputs["premium"] = by_year(past, premium, "premium")
    return {name: value for name, value in inputs.items() if value is not None}


def inputs_behind(costing: Costing) -> Inputs:
    """Return what is known of the inputs of a price that `renewal` did not make."""
    inputs: Inputs = {"layers": list(costing.layers), "subject_premium": subject_table(costing)}
    for part in parts_of(costing).values():
        if part.method == "burning_cost":
            given, years = part.assumptions, part.approach.detail()
            inputs |= {name: given[name] for name in ("trend", "to", "method", "prior", "average")}
            years = years.rename({"premium": "as given", "on_level_premium": "premium"})
            premium = years.select(*part.by, "year", "premium").drop_nulls("premium")
            inputs["premium"] = premium.unique(maintain_order=True) if premium.height else None
            inputs |= {"claims": given["losses"], "premium_trend": None, "development": None}
            listed = latest_claims(given["losses"], "A movement")
            first, last = years.select(first=pl.min("year"), last=pl.max("year")).row(0)
            inputs["period"] = read_period((first, last), listed.year_end)
            with suppress(ClaimframeError):
                if given["development"] is not None:
                    inputs["development"] = development_by_layer(given["development"], part.layers)
    return inputs


def parts_of(costing: Costing) -> dict[str, Costing]:
    parts = {name: costing_of(price) for name, price in costing.approach.parts.items()}
    return parts or {costing.method: costing}


def subject_table(costing: Costing) -> pl.DataFrame | None:
    if np.isnan(costing.subject).all():
        return None
    subject = pl.Series("subject_premium", costing.subject, nan_to_null=True)
    return costing.segments.label(np.arange(len(subject)), [subject])


def by_year(past: BurningCost, amounts: Floats, name: str) -> pl.DataFrame | None:
    """Return keys, `year` and amounts `(segment, year)`; or None if there is no premium."""
    record = past.record.experience
    if not record.has_premium:
        return None
    segment, year = np.nonzero(record.in_use)
    years = pl.Series("year", record.years.labels[year], pl.Int32)
    return record.claims.segments.label(segment, [years, pl.Series(name, amounts[segment, year])])


def _read(given: Any, by: Sequence[str]) -> Any:
    """Return a table as a frame, with its numbers read by its own file's rules."""
    if given is None or isinstance(given, int | float | np.number | Pattern | Development):
        return given
    if isinstance(given, Mapping) and all(np.ndim(value) == 0 for value in given.values()):
        return deepcopy(given)
    try:
        table, rows = open_table(given).loaded()
    except ClaimframeError:  # a stream can be read only once
        return NotKept(type(given).__name__, "a table")
    rows = table.keys(rows, [key for key in by if key in rows.columns])
    for name in rows.select(pl.col(pl.String)).columns:
        if name not in by and name.casefold() not in _LABELS:
            with suppress(ClaimframeError):
                rows = rows.with_columns(table.number(name).alias(name))
    return rows


def for_layers(inputs: Inputs, numbers: Sequence[int]) -> Inputs:
    """Return the inputs for some of the layers. A quote then names them by their place."""

    def taken(value: Any) -> Any:
        is_list = isinstance(value, list | tuple | np.ndarray)
        return [value[number] for number in numbers] if is_list else value

    some = inputs | {name: taken(inputs[name]) for name in _BY_LAYER if name in inputs}
    if isinstance(inputs.get("payments", [None])[0], Pattern):
        some["payments"] = taken(inputs["payments"])
    if isinstance(weights := inputs.get("weights"), Mapping):
        some["weights"] = {name: taken(weight) for name, weight in weights.items()}
    elif isinstance(weights, list | tuple):
        some["weights"] = list(map(taken, weights))
    if "quote" in inputs:
        labels = layer_names(inputs["layers"])[list(numbers)]
        place = pl.col("layer").replace_strict(labels, range(len(labels)), default=None)
        some["quote"] = inputs["quote"].with_columns(place).drop_nulls("layer")
    return some


def for_segments(inputs: Inputs, segments: Segments) -> Inputs:
    """Return the inputs without any other segment's claims or rows."""

    def taken(value: Any) -> Any:
        has_keys = isinstance(value, pl.DataFrame) and set(segments.by) <= set(value.columns)
        return value.filter(segments.find(value) >= 0) if has_keys else value

    some = {name: taken(value) for name, value in inputs.items()}
    if "claims" in inputs:
        is_kept = pl.struct(segments.by).map_batches(
            lambda keys: pl.Series(segments.find(keys.struct.unnest()) >= 0), pl.Boolean
        )
        some["claims"] = inputs["claims"].filter(is_kept)
    return some
