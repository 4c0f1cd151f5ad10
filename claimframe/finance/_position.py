"""What a close has booked, which is all that the next one needs of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe.finance._locked_in import Locked
from claimframe.finance._payments import Payments, parts_of
from claimframe.reserving import Reserve, Review
from claimframe.reserving.judgement.review._movement import paid_at
from claimframe.reserving.results._reserve import estimate_of

AMOUNTS = ("present_value", "risk_adjustment", "accumulated_oci", "paid", "unexpired", "load")


@dataclass(frozen=True, eq=False)
class Position:
    """`rows` has a row for each of the grid's.

    Its columns are the `AMOUNTS`, in the reporting currency, the `earned` share and the
    `exchange_rate`. `rates` are by the values of the key `currency`.
    """

    payments: Payments
    rows: pl.DataFrame
    locked: Mapping[int, Locked]
    currency: str | None
    rates: Mapping[str, float] | None

    def column(self, name: str) -> Floats:
        return self.rows[name].to_numpy()


def booked_rows(review: Review | Reserve) -> pl.DataFrame:
    """Return the columns of a position that the review itself gives."""
    if not isinstance(review, Review):
        rows = pl.DataFrame({"paid": np.nan_to_num(estimate_of(review).developed.latest)})
        return rows.with_columns(unexpired=0.0, load=0.0, earned=1.0, exchange_rate=1.0)
    tables = []
    for state in (part._state for part in parts_of(review)):
        inputs, loads = state.inputs, 0.0 if state.loads is None else state.loads
        rate = np.ones(len(state.unpaid)) * inputs.rate
        amounts = {"paid": inputs.paid_on_record, "unexpired": state.unexpired, "load": loads}
        converted = {name: np.nan_to_num(amount * rate) for name, amount in amounts.items()}
        tables.append(
            pl.DataFrame({**converted, "earned": inputs.earned_share, "exchange_rate": rate})
        )
    return pl.concat(tables)


def paid_by(review: Review | Reserve, month: int) -> Floats:
    """Return what today's triangle shows as paid by an earlier month, at today's rates, or NaN."""
    if not isinstance(review, Review):
        return np.full(len(estimate_of(review).reserve), np.nan)
    each = (part._state.inputs for part in parts_of(review))
    return np.concatenate(
        [paid_at(one, np.arange(one.grid.row_starts[-1]), month) * one.rate for one in each]
    )
