"""`claimframe check`."""

from __future__ import annotations

from typing import Annotated, Literal

import claimframe as cf
from claimframe._core._context import collecting
from claimframe._core._notes import quietly
from claimframe.cli._options import Reading, Run
from claimframe.cli._output import TABLES, Output
from claimframe.cli._triangle import Shape


def check(
    data: str | None = None,
    *,
    shape: Shape = Shape(),
    table: Annotated[list[Literal["contents", "notes"]] | None, TABLES] = None,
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
    output.check([data, *shape.files()], table)
    if data is not None and shape == Shape():
        found = cf.check(reading.main_source(data))
    else:
        with quietly(), collecting(Run()):  # the account says what was read
            found = cf.check(shape.build(data, reading))
    output.write(
        found,
        table,
        lambda name: found.table if name == "contents" else found.notes,
        notes=lambda: found.notes,
    )
    output.refuse_codes(found.notes.filter("warning")["code"])
