"""An argument with an amount for each layer, such as a quote."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe.io._table import open_table
from claimframe.pricing.base._costing import Costing
from claimframe.pricing.treaties._programme import labels_of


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
