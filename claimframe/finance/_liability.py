"""The `Liability` that `ifrs17` returns, and its file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from claimframe._core._arrays import starts_of, sums_by, unfold
from claimframe._core._basis import Basis, basis_from_json, basis_to_json
from claimframe._core._errors import MissingTableError
from claimframe._core._exhibit import Exhibit, Result, money
from claimframe._core._segments import Segments
from claimframe.finance._locked_in import Locked
from claimframe.finance._payments import Payments
from claimframe.finance._reconciliation import PARTS, STEPS, Position
from claimframe.io.saving._stored import FilePath, loading, packed, save_table, unpacked
from claimframe.io.saving._types import register_types
from claimframe.reserving.analysis._cash_flows import Flows
from claimframe.triangles.periods._months import end_dates, months_of_days
from claimframe.triangles.storage._grid import Calendar, Grid

BALANCE = ("unpaid", "expenses", "present_value", "risk_adjustment", "liability")
_MOVEMENTS = {
    "opening": "Opening",
    "current_service": "Claims incurred in the period",
    "past_service": "Changes for past service",
    "paid": "Claims and expenses paid",
    "unwind": "Unwind of discount",
    "rate_change": "Change in discount rates",
    "exchange": "Exchange differences",
    "other": "Other",
    "closing": "Closing",
}


@dataclass(frozen=True, eq=False, repr=False)
class Liability(Result):
    """The liability for incurred claims under IFRS 17, in the reporting currency.

    Attributes:
        balance: Keys, `origin, unpaid, expenses, present_value, risk_adjustment, liability`. The
            present value is that of the unpaid claims and their expenses.
        assumptions: What it rests on, in words.
        notes: `code, message`, about the whole book.
    """

    balance: pl.DataFrame
    basis: Basis
    assumptions: Mapping[str, str]
    notes: pl.DataFrame
    _position: Position = field(kw_only=True)
    _movements: tuple[pl.DataFrame, pl.DataFrame] | None = field(kw_only=True)

    @cached_property
    def total(self) -> pl.DataFrame:
        """The balance of each segment."""
        grid = self._position.payments.grid
        sums = (pl.Series(n, sums_by(grid.rows[0], self.balance[n].to_numpy())) for n in BALANCE)
        return grid.segments.label(np.arange(len(grid.segments)), sums)

    @property
    def reconciliation(self) -> pl.DataFrame:
        """Keys, `origin, part`, and signed amounts that add up to `closing`.

        They are `opening, current_service, past_service, paid, unwind, rate_change, exchange,
        other`. `part` is `present_value` or `risk_adjustment`, so the key `part` of a combined
        review is named `review_part` here.
        """
        return self._moved()[0]

    @property
    def finance_expense(self) -> pl.DataFrame:
        """Keys, `origin, finance_expense, profit_or_loss, oci, accumulated_oci`.

        An expense is positive. Without locked-in curves, all of it is in profit or loss.
        """
        return self._moved()[1]

    @cached_property
    def roll_forward(self) -> pl.DataFrame:
        """The book's reconciliation: `movement, present_value, risk_adjustment, liability`."""
        table, names = self.reconciliation, [*STEPS, "closing"]
        sums = {part: table.filter(part=part).select(names).sum().row(0) for part in PARTS}
        steps = pl.DataFrame({"movement": [_MOVEMENTS[name] for name in names], **sums})
        return steps.with_columns(liability=pl.sum_horizontal(PARTS))

    @property
    def curve(self) -> pl.DataFrame:
        """The closing spot rates: any keys, `years, rate`."""
        return self._position.payments.curve

    @cached_property
    def cash_flows(self) -> pl.DataFrame:
        """Keys, `origin, valuation, years, cash_flow, expenses, discount_factor, present_value`."""
        payments = self._position.payments
        flows, calendar = payments.flows, payments.grid.calendar
        factor = payments.factors[payments.segment, flows.period]
        expenses = flows.amount * payments.expense_ratio[payments.segment]
        numbers = {
            "years": payments.years[flows.period],
            "cash_flow": flows.amount,
            "expenses": expenses,
            "discount_factor": factor,
            "present_value": (flows.amount + expenses) * factor,
        }
        ends = end_dates("valuation", calendar.as_of + (flows.period + 1) * calendar.step)
        return payments.grid.label_rows(flows.owner, [ends, *pl.DataFrame(numbers)])

    def _moved(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        if self._movements is None:
            raise MissingTableError("This table needs the close before. Give previous=.")
        return self._movements

    def __exhibit__(self) -> Exhibit:
        tables = {"total": self.total} if self.total.height > 1 else {}
        tables["balance"] = self.balance
        if self._movements is not None:
            tables = {"roll_forward": self.roll_forward, **tables}
            tables["reconciliation"] = self.reconciliation
            tables |= {"finance_expense": self.finance_expense} if self._position.locked else {}
        kind = "Asset" if self.basis.cover == "ceded" else "Liability"
        names = {kind.lower(): "liability", "present value": PARTS[0], "risk adjustment": PARTS[1]}
        return Exhibit(
            f"{kind} for incurred claims as of {self.basis.valued}",
            tables | {"curve": self.curve},
            money({words: float(self.balance[name].sum()) for words, name in names.items()}),
            self.assumptions,
            notes=self.notes,
        )

    def save(self, path: FilePath) -> None:
        """Write it as one Parquet file, whose first columns are `balance`, for the next close."""
        position, payments = self._position, self._position.payments
        flows = pl.DataFrame({"row": payments.flows.owner, "_flows": payments.flows.amount})
        rows = self.balance.hstack(position.rows.select(pl.all().name.prefix("_"))).with_columns(
            _expense_ratio=payments.expense_ratio[payments.grid.rows[0]],
            _flows=flows.group_by("row", maintain_order=True).agg("_flows")["_flows"],
        )
        facts = {
            "by": payments.grid.segments.by,
            "calendar": {name: int(n) for name, n in asdict(payments.grid.calendar).items()},
            "basis": basis_to_json(self.basis),
            "assumptions": dict(self.assumptions),
            "currency": position.currency,
            "rates": position.rates,
            "curve": packed(payments.curve),
            "locked": [[o, int(month), packed(c)] for o, (month, c) in position.locked.items()],
            "notes": packed(self.notes),
            "movements": [packed(table) for table in self._movements or ()],
        }
        save_table(path, "Liability", rows, facts, self.basis.valued)

    @classmethod
    def load(cls, path: FilePath) -> Liability:
        """Return a liability that `save` wrote, with the figures that it had."""
        with loading(path, "Liability") as (rows, facts):
            balance = rows.select(*facts["by"], "origin", *BALANCE)
            segments, segment = Segments.of(balance, facts["by"])
            origins = np.bincount(segment)
            first = starts_of(origins)[:-1]
            months = months_of_days(balance["origin"].cast(pl.Int64).to_numpy()[first])
            grid = Grid(Calendar(**facts["calendar"]), segments, months, origins, origins * 0 + 1)
            lengths = rows["_flows"].list.len().cast(pl.Int64).to_numpy()
            flows = Flows(*unfold(lengths), np.array(rows["_flows"].list.explode().to_numpy()))
            ratio = rows["_expense_ratio"].to_numpy()[first]
            private = rows.drop(*balance.columns, "_flows", "_expense_ratio")
            position = Position(
                Payments(grid, flows, ratio, _table(facts["curve"])),
                private.rename(lambda name: name[1:]),
                {origin: Locked(month, _table(c)) for origin, month, c in facts["locked"]},
                facts["currency"],
                facts["rates"],
            )
            moved = [_table(text) for text in facts["movements"]]
            return cls(
                balance,
                basis_from_json(facts["basis"]),
                facts["assumptions"],
                _table(facts["notes"]),
                _position=position,
                _movements=(moved[0], moved[1]) if moved else None,
            )


def _table(text: str) -> pl.DataFrame:
    table = unpacked(text)
    return pl.DataFrame() if table is None else table


register_types(Liability)
