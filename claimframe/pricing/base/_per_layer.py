"""Arguments that are given for each layer: amounts such as a quote, and development."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._errors import ClaimframeError, check_choice, check_number, nearest
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.pricing.treaties._programme import labels_of
from claimframe.pricing.treaties._treaty import Layer
from claimframe.reserving import Development, Pattern
from claimframe.reserving.development._overrides import _NEARLY_DEVELOPED

if TYPE_CHECKING:
    from claimframe.pricing.base._costing import Costing

LayerDevelopment: TypeAlias = Pattern | Development | Mapping[Any, Any] | Sequence[Pattern] | Data


def per_layer(given: Any, like: Costing, what: str, column: str = "premium") -> Floats:
    """Return positive amounts `(segment, layer)`, with NaN where none is given.

    They are a list in the order of `total`'s rows, a dict by label, or a table of keys, `layer`
    and the column.
    """
    labels, shape = labels_of(like.layers), like.costs.mean.shape
    if isinstance(given, Mapping) and all(isinstance(one, Real | None) for one in given.values()):
        for label in given:
            check_choice(f"A layer of {what}", label, labels)
        given = [given.get(label) for label in labels]
    if isinstance(given, Real):
        given = [given]
    is_list = isinstance(given, list | tuple | np.ndarray | pl.Series)
    if not is_list or any(isinstance(one, Mapping) for one in given):
        return _from_table(given, like, what, column)
    if len(given) != shape[0] * shape[1]:
        raise ClaimframeError(
            f"Give {what} an amount for each of the {len(labels)} layers, or None for one without. "
            f"With segments, give a table of keys, layer and {column}."
        )
    name = f"A {column.replace('_', ' ')} of {what}"
    amounts = [np.nan if one is None else check_number(name, one, above=0) for one in given]
    return np.reshape(amounts, shape)


def _from_table(given: Any, like: Costing, what: str, column: str) -> Floats:
    table, labels = open_table(given, what), labels_of(like.layers)
    table, rows = table.select({"by": like.by, "layer": "layer", column: column}).loaded()
    rows = table.keys(rows, like.by)
    segment = like.segments.find(rows)
    layer = pl.col("layer").cast(pl.String).replace_strict(labels, range(len(labels)), default=None)
    is_unknown = layer.is_null() | pl.lit(pl.Series(segment < 0))
    table.refuse(is_unknown, "The layer or segment is not priced", f"The layers are {labels}.")
    table.refuse(pl.struct(*like.by, "layer").is_duplicated(), "A layer is repeated", "Keep one.")
    table.refuse(table.number(column) <= 0, f"The {column} is not above 0", "Use null for none.")
    amounts = np.full((len(like.segments), len(labels)), np.nan)
    amounts[segment, rows.select(layer).to_series()] = floats(table.amounts(rows, column))
    return amounts


def development_by_layer(development: Any, layers: Sequence[Layer]) -> list[Any]:
    """Return each layer's own pattern or table, a `Development` for its claims, or None."""
    parts = _split_by_layer(development, layers)
    parts = [Development() if _is_claims(part) else part for part in parts]
    return parts if len(parts) == len(layers) else parts * len(layers)


def _is_claims(development: object) -> bool:
    return isinstance(development, str) and development == "claims"


def _split_by_layer(development: Any, layers: Sequence[Layer]) -> list[Any]:
    """Return each layer's own pattern or table, or a single one that serves them all."""
    labels = labels_of(layers)
    if development is None or isinstance(development, Development) or _is_claims(development):
        return [development]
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
        if not any(isinstance(one, Mapping) or _is_one_layers(one) for one in development.values()):
            is_by_year = all(np.ndim(one) == 0 for one in development.values())
            return [development] if is_by_year else _split_table(development, labels)
        by_label = {
            labels[layers.index(key)] if key in layers else key: given
            for key, given in development.items()
        }
        require_labels(list(by_label), labels, "development")
        return [by_label[label] for label in labels]
    return _split_table(development, labels)


def _is_one_layers(member: object) -> bool:
    """Tell a list of layers' assumptions from a list of paths, or of a table's rows."""
    if isinstance(member, Mapping):
        return all(str(key)[:4].isdigit() for key in member)
    return isinstance(member, Pattern | Development | pl.DataFrame) or _is_claims(member)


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
    require_labels(given.drop_nulls().unique(maintain_order=True).to_list(), names, "development")
    return [rows.filter(given == name).drop(column) for name in names]


def require_labels(given: list[Any], labels: list[str], argument: str) -> None:
    for label in labels:
        if label not in given:
            raise ClaimframeError(
                f"{argument}= has nothing for the layer {label!r}. Add it, or give the layer one "
                f"of its labels as name=. {nearest(label, map(str, given))}"
            )


def unfinished_at(pattern: Pattern) -> Floats:
    """Return each segment's last age if it is far from finished there, and otherwise infinity."""
    last = pattern._lengths - 1
    is_unfinished = pattern._factors[last, np.arange(len(last))] > 1 / _NEARLY_DEVELOPED
    last_age = pattern._ages[last] if pattern._ends_in_tail else pattern._knots[last + 1]
    return np.where(is_unfinished, last_age, np.inf)
