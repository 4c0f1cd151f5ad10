"""`claimframe ledger`."""

from __future__ import annotations

from typing import Annotated, Any, Literal, TypeAlias

import polars as pl

from claimframe import finance
from claimframe._core._errors import ClaimframeError
from claimframe.cli._options import Names, Reading, Switch, named_numbers
from claimframe.cli._output import TABLES, Output
from claimframe.finance._curves import with_premium
from claimframe.finance._forms import Form, form_of
from claimframe.finance._payments import inputs_of
from claimframe.finance._reconciliation import Roll
from claimframe.finance._solvency2 import RulesName
from claimframe.io._table import open_table
from claimframe.io.formats._kinds import names_a_file
from claimframe.reserving import Review
from claimframe.reserving.results._reserve import estimate_of

_Table: TypeAlias = Literal[
    "balance", "total", "reconciliation", "roll_forward", "finance_expense", "cash_flows",
    "solvency2", "run_off", "booked",
]  # fmt: skip


def ledger(
    review: str,
    *,
    discount: str,
    percent: bool | None = None,
    curve_key: str | None = None,
    illiquidity: str = "0",
    confidence: float = 0.75,
    expenses: str = "0",
    previous: str | None = None,
    locked_in: str | None = None,
    lock_in: Switch = False,
    roll: Roll = "forward",
    tail_years: int | None = None,
    rules: RulesName | None = None,
    volatility: str | None = None,
    correlation: str | None = None,
    earlier: Names = None,
    form: Form | None = None,
    save: str | None = None,
    table: Annotated[list[_Table] | None, TABLES] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Book a saved review: the IFRS 17 liability, Solvency II and the development table.

    ```
    claimframe ledger 2023.review --discount 0.03 --save 2023.ledger
    claimframe ledger 2024.review --discount curve.csv --percent --previous 2023.ledger --out a.xlsx
    ```

    Args:
        review: A file that claimframe review --save wrote.
        discount: The risk-free rate, or a file of spot rates with a column for each currency.
        percent: Whether the file writes 3% as 3.
        curve_key: The key that chooses among the curves. By default, the review's currency.
        illiquidity: A premium on the rates for IFRS 17 alone: 0.005, or EUR=0.005,USD=0.004.
        confidence: The level of the risk adjustment.
        expenses: Claims handling expenses as a share of claims: a number, NAME=NUMBER, or a file.
        previous: What --save wrote at the last close, for the reconciliation.
        locked_in: A file of origin, years and rate: the curves that origins keep.
        lock_in: Lock in today's curve for the origins that have none.
        roll: Whether the last close's curve is rolled at its forward rates, or held constant.
        tail_years: Pay the tail evenly over so many years.
        rules: Add Solvency II under these rules. Any of its other flags or tables means eu.
        volatility: For Solvency II's capital: a number, NAME=NUMBER, or a file.
        correlation: For Solvency II's capital: a number, or a file with a matrix. Without
            --volatility it is between segments, and the risk adjustment takes it too. With it, the
            adjustment takes a number only if its range does not say how segments move together.
        earlier: The saved review of an earlier close, for the development table. May be repeated.
        form: The layout of the development table. With --earlier it is 10-k unless given.
        save: Write the liability, for --previous at the next close.
        table: The table to write, by default balance. Without --out it is printed as CSV.
    """
    files = [review, discount, expenses, previous, locked_in, volatility, correlation]
    output.check([*files, *(earlier or ())], table, {"--save": save})
    booked = Review.load(review)
    inputs = inputs_of(booked)
    key = curve_key or (inputs and inputs.currency) or "currency"
    rates = reading.number_or_source(discount)
    if isinstance(rates, float):
        rates = rates / 100 if percent else rates
        curve = pl.DataFrame({"years": [1.0], "rate": [rates]})
    else:
        curve = finance.read_curve(reading.source(discount), key=key, percent=percent)
    premium = named_numbers([illiquidity]) if "=" in illiquidity else _number(illiquidity)
    if isinstance(premium, dict) and key not in curve.columns:
        raise ClaimframeError("There is one curve, so --illiquidity takes one number.")
    shared = {"expenses": _shares(expenses, reading), "tail_years": tail_years}
    matrix = _correlation(correlation, reading)
    liability = finance.ifrs17(
        booked,
        discount=with_premium(curve, key, premium),
        confidence=confidence,
        previous=None if previous is None else finance.Liability.load(previous),
        locked_in=reading.source(locked_in) if locked_in else lock_in or None,
        correlation=matrix if not volatility or _needs_correlation(booked, matrix) else None,
        roll=roll,
        **shared,
    )
    results: dict[str, Any] = {"IFRS 17": liability}
    tables, asked = dict[str, pl.DataFrame](), set(table or ())
    if rules or volatility or asked & {"solvency2", "run_off"}:
        results["Solvency II"] = provisions = finance.solvency2(
            booked,
            discount=curve,
            rules=rules or "eu",
            volatility=None if volatility is None else _shares(volatility, reading),
            correlation=matrix,
            **shared,
        )
        tables |= {"solvency2": provisions.total, "run_off": provisions.run_off}
    summary = "\n\n".join(map(repr, results.values()))
    if earlier or form or "booked" in asked:
        triangle = finance.booked_triangle([*(earlier or ()), booked])
        tables["booked"] = triangle.to_frame()
        if form or "booked" not in asked:
            results["Booked"] = form_of(triangle, form or "10-k")
    output.write(
        summary,
        table,
        lambda name: tables[name] if name in tables else getattr(liability, name or "balance"),
        result=results if len(results) > 1 else liability,
        notes=lambda: liability.notes,
        valuation=booked.triangle.valuation,
        saves=[(save, liability.save)],
    )


def _needs_correlation(booked: Review, given: object) -> bool:
    """Whether a number that is meant for the lines must serve a range such as Mack's too."""
    errors = estimate_of(booked.reserve).uncertainty
    return isinstance(given, float) and errors is not None and not errors.adds_up


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ClaimframeError(f"Expected a number or NAME=NUMBER, not {text!r}.") from None


def _shares(text: str, reading: Reading) -> Any:
    is_named = "=" in text and not names_a_file(text)
    return named_numbers([text]) if is_named else reading.number_or_source(text)


def _correlation(text: str | None, reading: Reading) -> Any:
    given = reading.number_or_source(text)
    if given is None or isinstance(given, float):
        return given
    return open_table(given, "--correlation").loaded()[1]
