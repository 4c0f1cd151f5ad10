"""Fits of several families to the same data, ranked by AIC."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe.distributions.fitting._failures import note_each
from claimframe.distributions.fitting._fitted import Fit

NONE_FITS = Code(
    "no_family_fits",
    "None of the {} families could be fitted to the segment.",
    serious=True,
    remedy="Each row's note says why. Try other families, or pool segments.",
)
_SEGMENT = "\0segment"  # no user's column has this name


def ranked(fits: list[Fit[Any]]) -> pl.DataFrame:
    if not fits:
        raise ClaimframeError("Give at least one family to compare.")
    segments = fits[0]._all
    table = pl.concat(map(_rows_of, fits))
    table = table.sort(_SEGMENT, "aic", nulls_last=True, maintain_order=True)
    rank = table.select(rank=pl.col("aic").rank("ordinal").over(_SEGMENT).cast(pl.Int32))
    columns = table.drop(_SEGMENT).insert_column(1, rank.to_series()).get_columns()

    notes = Notes()
    has_a_fit = np.any([fit._estimates.converged for fit in fits], axis=0)
    note_each(notes, NONE_FITS, ~has_a_fit, np.full(len(segments), len(fits)))
    notes.report(segments, strict=False)
    return segments.label(table[_SEGMENT].to_numpy(), columns)


def _rows_of(fit: Fit[Any]) -> pl.DataFrame:
    count = len(fit._all)
    labels = pl.DataFrame({_SEGMENT: np.arange(count), "family": [fit._family_name] * count})
    return labels.hstack(fit.statistics.drop(fit.by)).with_columns(fit._notes.by_segment(fit._all))
