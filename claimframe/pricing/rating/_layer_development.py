"""Factors to ultimate for each layer and year, from tables or patterns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, nearest
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.losses._experience import Experience
from claimframe.pricing.treaties._programme import labels_of
from claimframe.pricing.treaties._treaty import Layer
from claimframe.reserving import Pattern
from claimframe.reserving.development._pattern import developed_at, refuse_lags
from claimframe.triangles.periods._months import month_of
from claimframe.triangles.periods._periods import When, read_one

LayerDevelopment: TypeAlias = Pattern | Mapping[Any, Any] | Sequence[Pattern] | Data


def factors_to_ultimate(
    record: Experience,
    layers: Sequence[Layer],
    development: LayerDevelopment | None,
    as_of: When | None,
) -> Floats:
    """Return the factors `(layer, segment, year)`."""
    parts = _split_by_layer(development, layers)
    if as_of is not None and not any(isinstance(part, Pattern) for part in parts):
        raise ClaimframeError("as_of= goes with a Pattern as development=.")
    factors = np.array([_factors(record, part, as_of) for part in parts])
    return np.broadcast_to(factors, (len(layers), *record.in_use.shape))


def _split_by_layer(development: Any, layers: Sequence[Layer]) -> list[Any]:
    """Return each layer's own pattern or table, or a single one that serves them all."""
    labels = labels_of(layers)
    if development is None:
        return [None]
    if isinstance(development, Pattern):
        return _split_pattern(development, labels)
    if isinstance(development, list | tuple) and any(map(_is_one_layers, development)):
        if len(development) != len(layers):
            raise ClaimframeError(
                f"development= lists {len(development)}, and there are {len(layers)} layers. "
                "Give one for each, with None for a layer that is fully developed."
            )
        return list(development)
    if isinstance(development, Mapping):
        if not any(
            isinstance(own, Pattern | Mapping | pl.DataFrame) for own in development.values()
        ):
            is_by_year = all(np.ndim(own) == 0 for own in development.values())
            return [development] if is_by_year else _split_table(development, labels)
        by_label = {
            labels[layers.index(key)] if key in layers else key: own
            for key, own in development.items()
        }
        _require_labels(list(by_label), labels)
        return [by_label[label] for label in labels]
    return _split_table(development, labels)


def _is_one_layers(member: object) -> bool:
    """Tell a list of layers' assumptions from a list of paths, or of a table's rows."""
    if isinstance(member, Mapping):
        return all(str(key)[:4].isdigit() for key in member)
    return isinstance(member, Pattern | pl.DataFrame)


def _split_pattern(pattern: Pattern, labels: list[str]) -> list[Pattern]:
    column = next((key for key in pattern.by if key.casefold() == "layer"), None)
    if column is None:
        return [pattern]
    keys = [key for key in pattern.by if key != column]
    parts = _rows_by_label(pattern.to_frame(), column, labels)
    return [Pattern.from_factors(part.select(*keys, "age", "factor"), by=keys) for part in parts]


def _split_table(data: Data, labels: list[str]) -> list[Data]:
    table = open_table(data, "development=")
    column = table.find("layer")
    if column is None:
        return [data]
    parts = _rows_by_label(table.loaded()[1], column, labels)
    return [replace(table.source, data=part) for part in parts]


def _rows_by_label(rows: pl.DataFrame, column: str, labels: list[str]) -> list[pl.DataFrame]:
    """The column holds labels, or else the layers' numbers in their list, from 1."""
    given = rows[column].cast(pl.String).str.strip_chars()
    numbers = [str(number) for number in range(1, len(labels) + 1)]
    names = numbers if set(given) == set(numbers) != set(labels) else labels
    _require_labels(given.drop_nulls().unique(maintain_order=True).to_list(), names)
    return [rows.filter(given == name).drop(column) for name in names]


def _require_labels(given: list[Any], labels: list[str]) -> None:
    for label in labels:
        if label not in given:
            raise ClaimframeError(
                f"development= has nothing for the layer {label!r}. Add it, or give the layer one "
                f"of its labels as name=. {nearest(label, map(str, given))}"
            )


def _factors(record: Experience, development: Any, as_of: When | None) -> Floats:
    if development is None:
        return np.ones(record.in_use.shape)
    if isinstance(development, Pattern):
        return _from_pattern(record, development, as_of)
    return record.by_year(development, "development", ["to_ultimate", "factor"])


def _from_pattern(record: Experience, pattern: Pattern, as_of: When | None) -> Floats:
    claims = record.claims
    assert claims.period is not None
    if as_of is None:
        last_month = month_of(claims.valued or claims.period[1])
    else:
        last_month = read_one(as_of, "as_of", year_end=claims.year_end).end[0]
    if extra := set(pattern.by) - set(claims.segments.by):
        raise ClaimframeError(f"The pattern has the key {min(extra)!r}, which the losses lack.")
    own = pattern._segments.find_segments(claims.segments)
    claims.segments.require(own >= 0, "The pattern")
    refuse_lags(pattern)
    ages = last_month + 1 - record.years.start
    developed = np.where(ages[:, None] > 0, developed_at(pattern, ages), np.nan).T[own]
    lacking = record.in_use & ~(developed > 0)
    if lacking.any():
        raise ClaimframeError(
            f"The pattern has no factor for the age of {record.describe(lacking)}. Extend it, or "
            "check as_of=."
        )
    return np.asarray(1 / np.where(record.in_use, developed, 1))
