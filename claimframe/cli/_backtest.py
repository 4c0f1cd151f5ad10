"""`claimframe backtest`."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Literal

from claimframe import reserving
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe.cli._method import Method
from claimframe.cli._options import Reading
from claimframe.cli._output import TABLES, Output
from claimframe.cli._ranges import calibration_from
from claimframe.cli._triangle import Shape


def backtest(
    data: str | None = None,
    *,
    shape: Shape = Shape(),
    method: Method = Method(),
    calibration: str | None = None,
    table: Annotated[list[Literal["total", "by_origin", "summary", "notes"]] | None, TABLES] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Refit a method at past valuations, and compare it with what emerged.

    --as-of names the valuations, joined by commas. The method is mack unless given.

    ```
    claimframe backtest --example schedule_p --as-of 1997
    claimframe backtest --example taylor_ashe --as-of 2007,2008 --method bootstrap --seed 1
    ```

    Args:
        data: A file, folder or glob.
        calibration: For the percentiles: schedule_p, schedule_p_reported, or a saved calibration.
        table: The table to write, by default total. Without --out it is printed as CSV.
    """
    output.check([data, *shape.files(), calibration, *method.files()], table)
    if shape.as_of is None:
        raise ClaimframeError("Name the past valuations, as in --as-of 2021,2022.")
    whole = replace(shape, as_of="2006" if shape.example == "schedule_p" else None)
    job = method.job(reading, "mack", shape.example)
    built = job.triangle(whole, data)
    compared = value = shape.value(built)
    if method.steps.paid_expense is not None:  # the outcome is the expense that was paid
        with quietly():
            expense = replace(job, steps=replace(job.steps, adjust=None))(built, value)
        built, compared = expense.triangle, expense.value
    found = reserving.backtest(
        built,
        compared,
        as_of=shape.as_of.split(","),
        method=lambda earlier, _: job(earlier, value),
        calibration=calibration_from(calibration),
    )
    output.write(
        found,
        table,
        lambda name: getattr(found, name or "total"),
        result=found,
        notes=lambda: found.notes,
        valuation=built.valuation,
    )
