"""Notes that are about a layer or a year of a price."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Flags, Ints
from claimframe._core._notes import Code, Notes
from claimframe._core._sized_notes import note_figures
from claimframe.pricing.treaties._programme import labels_of
from claimframe.pricing.treaties._treaty import Layer

_MOST_NAMED = 3


def price_notes() -> Notes:
    return Notes({"layer": pl.Int32, "year": pl.Int32})


def note_layers(notes: Notes, code: Code, where: Flags) -> None:
    """Add a note wherever `(segment, layer)` is true."""
    segment, layer = np.nonzero(where)
    notes.add(code, segment, layer=layer)


def note_sized(
    notes: Notes,
    code: Code | Callable[[float], Code],
    where: Flags,
    sizes: ArrayLike,
    **places: ArrayLike,
) -> None:
    """Add a note with its own figure wherever `(segment,)` or `(segment, layer)` is true.

    The second axis may be another of `places`, given with a value for each position.
    """
    axes: Sequence[Ints] = np.indices(where.shape, sparse=True)
    if where.ndim == 2 and not places:
        places = {"layer": axes[1]}
    note_figures(notes, code, where, axes[0], {"size": sizes}, **places)


def with_layers_named(notes: pl.DataFrame, layers: Sequence[Layer]) -> pl.DataFrame:
    """Return the notes for a summary: each once, and starting with the layers that it is about."""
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
