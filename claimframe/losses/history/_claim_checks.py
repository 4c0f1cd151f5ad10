"""The checks of a history's claims as a whole: stray dates, and one claim under two names."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints
from claimframe._core._notes import Code
from claimframe.io._repeats import SEARCHED_ROWS
from claimframe.io.parsing._keys import plain_keys
from claimframe.io.parsing._read_log import ReadLog
from claimframe.losses.history._columns import Columns
from claimframe.losses.history._history import History
from claimframe.losses.history._positions import Positions
from claimframe.triangles.checks._strays import check_origins, check_valuations
from claimframe.triangles.periods._months import months_of_days


def claim_months(history: History) -> Ints:
    """Return each claim's months of loss, of its first row and of its last, `(3, claim)`."""
    positions = history.amounts
    assert isinstance(positions, Positions)
    starts = np.flatnonzero(positions.is_first)
    first, last = positions.day[starts], positions.day[np.roll(starts, -1) - 1]
    return months_of_days(np.stack([history.claims.days("A history"), first, last]))


def check_claim_dates(months: Ints, columns: Columns, log: ReadLog) -> None:
    if columns.valuation is None:
        return
    loss, first, last = months
    check_valuations(last, log, is_cut=columns.as_of is not None)
    if not columns.cumulative:  # snapshots rightly hold claims from long before the first of them
        check_origins(loss, first, log)


def check_claim_names(claims: pl.DataFrame, columns: Columns, log: ReadLog) -> None:
    """Some systems tell claims apart by case alone, so twins must share their date of loss too."""
    texts = [name for name in columns.claim if claims[name].dtype == pl.String]
    if not texts or claims.height > SEARCHED_ROWS:
        return
    plain = claims.select(*dict.fromkeys([*columns.claim, columns.date])).with_columns(
        plain_keys(claims[name]) for name in texts
    )
    twins = claims.filter(plain.is_duplicated())
    if twins.height:
        finding = (
            f"Claims with one date of loss, such as {twins[texts[-1]][0]!r}, differ only in the "
            "case or the spaces of their names, and count apart."
        )
        remedy = "If they are one, write them alike."
        log.add(Code("keys_alike", finding, serious=True, remedy=remedy))
