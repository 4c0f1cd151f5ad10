"""`claimframe check`."""

from __future__ import annotations

from typing import Annotated, Literal

from cyclopts import Parameter

import claimframe as cf
from claimframe._core._notes import quietly
from claimframe.cli._options import OUTPUT, Output, Reading, without_read_lines
from claimframe.cli._triangle import Shape


def check(
    data: str | None = None,
    *,
    shape: Shape = Shape(),
    table: Annotated[Literal["contents", "notes"] | None, Parameter(group=OUTPUT)] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Say what a file holds and what looks wrong in it, without running a method.

    ```
    claimframe check --example schedule_p
    claimframe check paid.xlsx
    claimframe check payments/ --transactions --origin loss_date \\
        --valuation paid_date --values paid --by line --strict
    ```

    Args:
        data: Any file, folder or glob. The flags of a triangle check it as that triangle.
        table: The table to write, by default the notes. Without --out it is printed as CSV.
    """
    output.check([data, shape.exposure])
    if data is not None and shape == Shape():
        found = cf.check(reading.main_source(data))
    else:
        with quietly(), without_read_lines():
            found = cf.check(shape.build(data, reading, strict=False))
    output.deliver(
        found, lambda: found.table if table == "contents" else found.notes, asked=table is not None
    )
    if output.strict and not found.passed:
        codes = found.notes.filter("warning")["code"].unique().sort()
        raise cf.ClaimframeError(f"Check the data: {', '.join(codes)}.")
