"""`claimframe reserve`."""

from __future__ import annotations

from functools import cache
from typing import Annotated, Literal

from claimframe._core._text_tables import table_text
from claimframe.cli._method import Method
from claimframe.cli._options import Reading
from claimframe.cli._output import TABLES, Output
from claimframe.cli._ranges import Ranges
from claimframe.cli._triangle import Shape
from claimframe.reserving.results._quantiles import rows_at
from claimframe.reserving.results._simulated import check_rows

Table = Literal[
    "by_origin", "total", "factors", "link_ratios", "projection", "parameters", "priors", "tail",
    "workings", "notes", "quantiles", "tvar", "simulations", "cash_flows", "risk_adjustment",
    "one_year", "residuals", "tests",
]  # fmt: skip


def reserve(
    data: str | None = None,
    *,
    shape: Shape = Shape(),
    method: Method = Method(),
    ranges: Ranges = Ranges(),
    table: Annotated[list[Table] | None, TABLES] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Reserve every segment of a book.

    ```
    claimframe reserve --example schedule_p --method best_estimate
    claimframe reserve paid.xlsx --cumulative --out reserves.csv
    claimframe reserve book.parquet --origin accident_year \\
        --valuation calendar_year --values paid --by company --by line \\
        --cumulative --method mack --out reserves.parquet
    ```

    Args:
        data: A wide sheet, a long table or a saved triangle: a file, a folder or a glob.
        table: The table to write: by default by_origin, or what --quantiles, --confidence or
            --discount ask for. Without --out it is printed as CSV.
    """
    inputs = [data, *shape.files(), *method.files(), ranges.discount, ranges.calibration]
    output.check(inputs, table)
    default = ranges.default_table(table)
    job = method.job(reading, "mack" if shape.example else "chain_ladder", shape.example)
    built = job.triangle(shape, data)
    if "simulations" in (table or ()):  # refuse too many before drawing any
        rows = rows_at(built._contents.grid, ranges.level or "segment")
        check_rows(rows, job.argument("simulations") or 0)
    fit = job(built, shape.value(built))
    table_of = cache(lambda name: ranges.table(fit, name or default, reading))
    shown = repr(fit)
    if default != "by_origin":
        shown += f"\n\n{table_text(table_of(None), len(built.by), 20)}"
    output.write(
        shown,
        table,
        table_of,
        result=fit if default == "by_origin" else None,
        notes=lambda: fit.notes,
        valuation=built.valuation,
    )
