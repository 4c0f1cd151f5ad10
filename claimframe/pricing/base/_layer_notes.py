"""A price's notes for a summary, which has no column to say which layer each is about."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from claimframe.pricing.treaties._programme import labels_of
from claimframe.pricing.treaties._treaty import Layer

_MOST_NAMED = 3


def with_layers_named(notes: pl.DataFrame, layers: Sequence[Layer]) -> pl.DataFrame:
    """Start each message with the layers that it is about, and keep it once for all of them."""
    if len(layers) == 1:
        return notes
    named = {}
    for (message,), rows in notes.drop_nulls("layer").group_by("message"):
        noted = set(rows["layer"].unique())
        labels = [label for label in labels_of(layers) if label in noted]
        which = ", ".join(labels) if len(labels) <= _MOST_NAMED else f"{len(labels)} layers"
        named[message] = f"{'Every layer' if len(labels) == len(layers) else which}: {message}"
    renamed = notes.with_columns(pl.col("message").replace(named), layer=pl.lit(None, pl.String))
    return renamed.unique(maintain_order=True)
