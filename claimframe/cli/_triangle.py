"""`claimframe triangle`, and the flags that say how data becomes a triangle."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import polars as pl
from cyclopts import Group, Parameter

from claimframe import datasets
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe.cli import _options
from claimframe.cli._claims import ClaimParts
from claimframe.cli._options import OUTPUT, Names, OriginKind, Reading, Switch, flag
from claimframe.cli._output import TABLES, Output, suffix_of
from claimframe.cli._terms import files_in
from claimframe.io._table import open_table
from claimframe.io.formats._kinds import names_a_file
from claimframe.io.formats._listing import exists
from claimframe.io.parsing._source import Source
from claimframe.io.saving._stored import stored_kind
from claimframe.triangles import Triangle
from claimframe.triangles.checks._cells import read_lines
from claimframe.triangles.periods._months import Grain

Example = Literal[
    "schedule_p", "raa", "taylor_ashe", "uk_motor", "abc", "merz_wuthrich_2008", "mortgage",
    "annual_by_quarter",
]  # fmt: skip


@Parameter(name="*", group=Group("Triangle", sort_key=1))
@dataclass(frozen=True, kw_only=True)
class Shape:
    example: Example | None = None
    """Use public data in place of a file."""
    origin: str | None = None
    """The column of origin periods or loss dates."""
    valuation: str | None = None
    """The column of valuation periods or transaction dates."""
    age: str | None = None
    """In its place, the column of ages in months."""
    lag: str | None = None
    """In its place, the column of development periods."""
    first_lag: int | None = None
    """Whether lags count from 0 or 1."""
    values: Names = None
    """A column of amounts. May be repeated."""
    by: Names = None
    """A key column. May be repeated."""
    cumulative: Annotated[bool | None, Parameter(negative=["--incremental", "--no-cumulative"])] = (
        None
    )
    """Whether each row is a cell's running total or its movement."""
    ratios: bool | None = None
    """Whether the cells are ratios to the exposure, such as loss ratios."""
    transactions: Switch = False
    """The rows are dated transactions, to be summed into cells."""
    exposure: str | None = None
    """The column of premium, or a file of keys, origin and exposure."""
    as_of: str | None = None
    """Leave out later valuations: 1997, 2024Q3 or 2024-06-30."""
    grain: Grain | None = None
    """The length of an origin."""
    step: Grain | None = None
    """The time between valuations."""
    year_end: int | None = None
    """The month in which the year ends."""
    origin_kind: OriginKind | None = None
    """Whether the origins are periods of accident, of underwriting or of report."""
    records_from: str | None = None
    """For transactions, when the records begin. Earlier movements are unknown, and not zero."""

    columns: Literal["age", "lag", "valuation"] | None = None
    """For a wide sheet, what its labels are."""
    transposed: bool | None = None
    """For a wide sheet, whether its origins run across."""
    gaps: Literal["zero", "unknown"] | None = None
    """What blanks, dashes and absent rows in past cells are."""
    sheets_as: Literal["segments", "values"] | None = None
    """What several wide sheets become."""
    prior_row: bool | None = None
    """For a wide sheet by calendar year, read a row such as Prior as a segment of its own."""

    claims: Annotated[ClaimParts, Parameter(name="*")] = ClaimParts()  # noqa: RUF009

    def files(self) -> list[str | None]:
        return [self.exposure, *files_in(self.claims.net_of or self.claims.ceded_to or [])]

    def build(self, data: str | None, reading: Reading) -> Triangle:
        is_history = self.claims.are_for(None if data is None else reading.main_source(data))
        built = self._read(data, reading, is_history=is_history)
        if data is not None:
            _options.say_read(read_lines(built._contents))
        return built if is_history else self.claims.side_of(built)

    def _read(self, data: str | None, reading: Reading, *, is_history: bool) -> Triangle:
        given = _options.given_flags(self)
        del given["transactions"], given["claims"]
        if (data is None) == (given.pop("example", None) is None):
            raise ClaimframeError("Give either a file or --example, as in: --example schedule_p")
        if data is None:
            return self._example(given)
        source = reading.main_source(data)
        if self.exposure is not None and _is_a_path(self.exposure, source):
            given["exposure"] = reading.source(self.exposure)
        if is_history:
            given |= {"cumulative": False} if self.transactions else {}
            return self.claims.triangle(source, given)
        if not self.transactions and not given.keys() & {"valuation", "age", "lag"}:
            return self._whole(source, given)
        return self._long(source, given)

    def _long(self, source: Source, given: dict[str, Any]) -> Triangle:
        """Return the triangle of a table of cells or of transactions."""
        only_wide = ["columns", "transposed", "sheets_as", "prior_row"]
        _refuse(given, only_wide, "a table that has a row for each cell")
        needed = ["origin", "values", "valuation"] if self.transactions else ["origin", "values"]
        if missing := [flag(name) for name in needed if name not in given]:
            raise ClaimframeError(
                f"Name the columns with {' and '.join(missing)}. The file has: "
                f"{', '.join(open_table(source).schema)}."
            )
        if self.transactions:
            if self.cumulative is False:  # as transactions are
                del given["cumulative"]
            _refuse(
                given, ["age", "lag", "first_lag", "cumulative", "gaps", "ratios"], "--transactions"
            )
            return Triangle.from_transactions(source, **given)
        _refuse(given, ["records_from"], "a table that has a row for each cell")
        if self.cumulative is None:
            raise ClaimframeError(
                "Say what a row is: --cumulative, --incremental or --transactions."
            )
        return Triangle.from_frame(source, **given)

    def _whole(self, source: Source, given: dict[str, Any]) -> Triangle:
        """Return a saved triangle, or a wide sheet."""
        path = str(source.data)
        if stored_kind(path) == "Triangle":
            return self._reshaped(Triangle.load(path), given, "a saved triangle")
        if self.cumulative is None:
            raise ClaimframeError(
                "Say what the amounts are: --cumulative, --incremental or --transactions."
            )
        _refuse(given, ["records_from"], "a wide sheet")
        if (values := given.pop("values", None)) and self.sheets_as != "values":
            given["value"] = values[0]
        return Triangle.from_wide(source, **given)

    def _example(self, given: dict[str, Any]) -> Triangle:
        if self.example == "schedule_p":
            built = datasets.schedule_p(as_of=given.pop("as_of", 1997))
        else:
            built = getattr(datasets, str(self.example))()
        return self._reshaped(built, given, "--example")

    def _reshaped(self, built: Triangle, given: dict[str, Any], what: str) -> Triangle:
        _refuse(given, sorted(given.keys() - {"values", "by", "as_of", "grain", "step"}), what)
        built = built.as_of(given["as_of"]) if "as_of" in given else built
        return (built.sum(self.by) if self.by else built).regrain(grain=self.grain, step=self.step)

    def value(self, built: Triangle) -> str:
        """Return the one value to work on: the one named, or an example's first."""
        if self.values and len(self.values) > 1:
            raise ClaimframeError("This works on one column of amounts. Give --values once.")
        return self.values[0] if self.values else built.values[0]


def _is_a_path(exposure: str, main: Source) -> bool:
    """A column of the main table wins over a folder of the same name."""
    path = _options.file_and_sheet(exposure)[0]
    if not exists(path):
        return names_a_file(path)
    if os.path.isdir(path) and "/" not in path:  # noqa: PTH112
        with suppress(ClaimframeError), quietly():
            return open_table(main).find(exposure) is None
    return True


def _refuse(given: dict[str, Any], names: list[str], beside: str) -> None:
    if clashing := [name for name in names if name in given]:
        raise ClaimframeError(f"{flag(clashing[0])} does not go with {beside}. Leave it out.")


def triangle(
    data: str | None = None,
    *,
    shape: Shape = Shape(),
    table: Annotated[
        list[Literal["cells", "wide", "latest", "link_ratios", "notes"]] | None, TABLES
    ] = None,
    form: Annotated[Literal["cumulative", "incremental"] | None, Parameter(group=OUTPUT)] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Build a triangle, and show it or write its cells.

    ```
    claimframe triangle --example raa
    claimframe triangle payments/ --transactions --origin loss_date \\
        --valuation paid_date --values paid --by line --out cells.parquet
    ```

    Args:
        data: A wide sheet, a long table or a saved triangle: a file, a folder or a glob.
        table: The table to write, by default the cells. Without --out it is printed as CSV.
        form: Show running totals or movements. By default, as the data has them.
    """
    output.check([data, *shape.files()], table)
    built = shape.build(data, reading)
    if form is not None:
        built = built.cumulative() if form == "cumulative" else built.incremental()

    def table_of(name: str | None) -> pl.DataFrame:
        if name in ("wide", "link_ratios"):
            return (built.to_wide if name == "wide" else built.link_ratios)(shape.value(built))
        if name == "notes":
            return built.notes
        return built.latest() if name == "latest" else built.to_frame()

    # The same cells, in a file that the other commands take whole.
    saved = [path for path in output.out or () if not table and suffix_of(path) == ".parquet"]
    replace(output, out=[path for path in output.out or () if path not in saved]).write(
        built,
        table,
        table_of,
        notes=lambda: built.notes,
        valuation=built.valuation,
        saves=[(path, built.save) for path in saved],
    )
