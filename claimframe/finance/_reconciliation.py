"""From the liability of one close to that of the next (IFRS 17, paragraphs 100, 103 and 105)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, divided, ratio
from claimframe.finance._locked_in import Locked
from claimframe.finance._payments import Payments, states_of
from claimframe.reserving import Reserve, Review
from claimframe.reserving.analysis._discounting import discount_factors
from claimframe.reserving.analysis._movement import both_grids, later_rows
from claimframe.reserving.development._earning import earning_months
from claimframe.reserving.judgement.review._currencies import rates_of
from claimframe.reserving.judgement.review._movement import paid_at
from claimframe.reserving.results._reserve import estimate_of

Roll: TypeAlias = Literal["forward", "constant"]

PARTS = ("present_value", "risk_adjustment")
STEPS = (
    *("opening", "current_service", "past_service", "paid"),
    *("unwind", "rate_change", "exchange", "other"),
)


@dataclass(frozen=True, eq=False)
class Position:
    """`rows` has a row for each of the grid's.

    It has `present_value, risk_adjustment, accumulated_oci, paid, unexpired, load` in the reporting
    currency, the `earned` share and the `exchange_rate`. `rates` are by the key `currency`.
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
    for state in states_of(review):
        inputs, load = state.inputs, state.blend.load
        amounts = {"paid": inputs.paid_on_record, "unexpired": state.unexpired, "load": load}
        columns = {name: np.nan_to_num(amount * inputs.rate) for name, amount in amounts.items()}
        tables.append(columns | {"earned": inputs.earned_share, "exchange_rate": inputs.rate})
    return pl.concat(map(pl.DataFrame, tables))


def paid_by(review: Review | Reserve, month: int) -> Floats:
    """Return what today's triangle shows as paid by an earlier month, at today's rates, or NaN."""
    if not isinstance(review, Review):
        return np.full(len(estimate_of(review).reserve), np.nan)
    each = (state.inputs for state in states_of(review))
    return np.concatenate([paid_at(inputs, month) * inputs.rate for inputs in each])


def reconcile(
    before: Position,
    after: Position,
    paid_before: Floats,
    scale: float,
    roll: Roll,
    origin_kind: str | None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the reconciliation, and the split of its finance expense.

    All that follows the opening amount is at the closing exchange rates, as in a review's movement.

    Args:
        paid_before: By later row, what the later triangle shows as paid by the earlier date.
        scale: What turns the earlier unit into the later.
    """
    old, new = before.payments, after.payments
    then = old.grid.calendar.as_of
    elapsed = (new.grid.calendar.as_of - then) / 12
    rows = later_rows(old.grid, new.grid)
    fresh, labels, order = both_grids(old.grid, new.grid, rows)
    later = np.append(rows, fresh)[order]
    earlier = np.where(order < len(rows), order, -1)
    stays = (earlier >= 0) & (later >= 0)
    earning_ends = new.grid.rows[1] + earning_months(new.grid.calendar.grain, origin_kind) - 1
    is_new = (earlier < 0) & (earning_ends[later] > then)
    to_closing_rate = scale * _exchange_factor(before, after)

    def opening(amounts: Floats) -> Floats:
        return _taken(amounts * to_closing_rate, earlier)

    def closing(amounts: Floats) -> Floats:
        return _taken(amounts, later)

    # Payments that the later triangle dates before the last close are a restatement.
    paid_now, paid_then = closing(after.column("paid")), opening(before.column("paid"))
    unknown = np.where(earlier >= 0, paid_then, np.where(is_new, 0.0, paid_now))
    dated_earlier = np.where(np.isnan(paid_before[later]), unknown, paid_before[later])
    paid = np.where(later >= 0, paid_now - dated_earlier, 0.0)
    loading = np.where(stays, _taken(old.loading, earlier), closing(new.loading))
    restated = np.where(stays, (dated_earlier - paid_then) * loading, 0.0)

    # An origin that was still earning has claims of this period beside earlier ones. Any cost above
    # the expected is split in proportion to what was earned when. A new load is all this period's.
    was_earned, earned = _taken(before.column("earned"), earlier), closing(after.column("earned"))
    is_earning = stays & (earned > was_earned)
    share = np.where(is_earning, ratio(was_earned, earned), 1.0 * stays)
    expected = opening(before.column("unexpired")) * ratio(earned - was_earned, 1 - was_earned)
    expected += np.maximum(closing(after.column("load")) - opening(before.column("load")), 0)
    unpaid, was_unpaid = closing(new.unpaid), opening(old.unpaid)
    revised = share * (unpaid + paid_now - was_unpaid - paid_then - expected)
    unwind, not_due = (opening(amounts) for amounts in _rolled_forward(old, elapsed, roll))
    of_earlier = np.where(is_earning, np.clip(_per(not_due + revised, unpaid, 0.0), 0, 1), stays)

    value = closing(after.column("present_value"))
    on_rolled_curve = closing(_at_old_rates(old, new, rows, elapsed, roll))
    known = {
        "paid": -paid * loading,
        "unwind": unwind * stays,
        "rate_change": of_earlier * (value - on_rolled_curve),
        "other": -restated,
    }
    past_if_earning = {
        "present_value": revised * _per(on_rolled_curve, unpaid, 1.0),
        "risk_adjustment": of_earlier * closing(after.column("risk_adjustment"))
        - opening(before.column("risk_adjustment")),
    }
    parts = {}
    for part in PARTS:
        steps = dict.fromkeys(STEPS, np.zeros(len(order))) | (known if part == PARTS[0] else {})
        steps["opening"] = _taken(before.column(part) * scale, earlier)
        steps["exchange"] = opening(before.column(part)) - steps["opening"]
        closed = closing(after.column(part))
        rest = closed - sum(steps.values())
        steps["past_service"] = np.where(is_earning, past_if_earning[part], rest * stays)
        steps["current_service"] = (rest - steps["past_service"]) * (is_earning | is_new)
        steps["other"] = steps["other"] + rest * ~(stays | is_new)
        parts[part] = {name: step + 0.0 for name, step in (steps | {"closing": closed}).items()}

    # The key that `combine` adds has to give way to this table's own column.
    named = labels.rename({"part": "review_part"}, strict=False)
    tables = [named.with_columns(part=pl.lit(part), **steps) for part, steps in parts.items()]
    table = pl.concat(tables)[np.argsort(np.tile(np.arange(len(order)), len(PARTS)), kind="stable")]
    expense = known["unwind"] + known["rate_change"]
    accumulated = closing(after.column("accumulated_oci"))
    oci = accumulated - opening(before.column("accumulated_oci"))
    return table, labels.with_columns(
        finance_expense=expense, profit_or_loss=expense - oci, oci=oci, accumulated_oci=accumulated
    )


def _rolled_forward(old: Payments, elapsed: float, roll: Roll) -> tuple[Floats, Floats]:
    """Return each row's interest up to the later close, and its claims that were not due by then.

    A payment earns interest until it is made. A close within a period splits its payments by time.
    """
    length = old.grid.calendar.step / 12
    starts = old.years - length / 2
    due = np.clip((elapsed - starts) / length, 0, 1)
    due_at, left_at = starts + due * length / 2, starts + (1 + due) * length / 2
    to_payment = discount_factors(old.curve, old.grid.segments, due_at)
    to_rest = discount_factors(old.curve, old.grid.segments, left_at)
    rolled = _rolled(old, np.maximum(left_at - elapsed, 0), elapsed, roll)
    interest = due * (1 - to_payment) + (1 - due) * (rolled - to_rest)
    return old.value(interest), old.value(np.broadcast_to(1 - due, interest.shape)) / old.loading


def _rolled(old: Payments, years: Floats, elapsed: float, roll: Roll) -> Floats:
    """Return the discount factors that the opening curve expected for the later close."""
    start = elapsed if roll == "forward" else 0.0
    factors = discount_factors(old.curve, old.grid.segments, start + np.append(0, years))
    return np.asarray(factors[:, 1:] / factors[:, :1])


def _at_old_rates(old: Payments, new: Payments, rows: Ints, elapsed: float, roll: Roll) -> Floats:
    """Return the closing payments' value on that curve. A new segment keeps today's."""
    factors, stays = new.factors.copy(), rows >= 0
    now, then = new.grid.rows[0][rows[stays]], old.grid.rows[0][stays]
    factors[now] = _rolled(old, new.years, elapsed, roll)[then]
    return new.value(factors)


def _exchange_factor(before: Position, after: Position) -> Floats:
    """Return each earlier row's closing rate over its opening one, or 1 if it has none now."""
    if after.currency is None or after.rates is None:
        return np.ones(before.rows.height)
    grid = before.payments.grid
    now = rates_of(grid.segments.keys[after.currency], after.rates)[grid.rows[0]]
    return np.nan_to_num(now / before.column("exchange_rate"), nan=1.0)


def _taken(amounts: Floats, rows: Ints) -> Floats:
    return np.where(rows >= 0, amounts[rows], 0.0)


def _per(amounts: Floats, unpaid: Floats, otherwise: float) -> Floats:
    """An unpaid amount may be negative."""
    return np.where(unpaid != 0, divided(amounts, unpaid), otherwise)
