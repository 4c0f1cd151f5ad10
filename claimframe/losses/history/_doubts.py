"""The checks of a history's claims as a whole: stray dates, and one claim under two names."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._notes import Code
from claimframe.io._repeats import SEARCHED_ROWS
from claimframe.io.parsing._keys import plain_keys
from claimframe.io.parsing._read_log import ReadLog
from claimframe.losses.history._columns import Columns
from claimframe.losses.history._history import History
from claimframe.losses.history._positions import Positions
from claimframe.triangles.checks._strays import doubt_origins, doubt_valuations
from claimframe.triangles.periods._months import months_of_days


def doubt_history(history: History, columns: Columns, log: ReadLog) -> None:
    positions, claims = history.amounts, history.claims.rows
    _doubt_names(claims, columns, log)
    if columns.valuation is None or not isinstance(positions, Positions):
        return
    starts = np.flatnonzero(positions.is_first)
    latest = months_of_days(positions.day[starts - 1])
    doubt_valuations(latest, log, is_cut=columns.as_of is not None)
    if not columns.cumulative:  # snapshots rightly hold claims from long before the first of them
        losses = claims[columns.date].to_physical().to_numpy()
        doubt_origins(months_of_days(losses), months_of_days(positions.day[starts]), log)


def _doubt_names(claims: pl.DataFrame, columns: Columns, log: ReadLog) -> None:
    """Some systems tell claims apart by case alone, so twins must share their date of loss too."""
    texts = [name for name in columns.claim if claims[name].dtype == pl.String]
    if not texts or claims.height > SEARCHED_ROWS:
        return
    plain = claims.select(*dict.fromkeys([*columns.claim, columns.date])).with_columns(
        plain_keys(claims[name]) for name in texts
    )
    twins = claims.filter(plain.is_duplicated())
    if twins.height:
        message = (
            f"Claims with one date of loss, such as {twins[texts[-1]][0]!r}, differ only in the "
            "case or the spaces of their names, and count apart. If they are one, write them alike."
        )
        log.add(Code("keys_alike", message, serious=True))
