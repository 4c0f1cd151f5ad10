"""`check`: the full account of what was read, with no method run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from claimframe._core import _html_tables
from claimframe._core._context import collecting
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._notes import Code, Notes, carried_codes, is_warning, quietly
from claimframe._core._segments import Segments, describe
from claimframe._core._text_tables import aligned, kinds_of_notes, rows_of
from claimframe._core._words import DASH
from claimframe.io._opening import paths_in
from claimframe.io._table import open_table
from claimframe.io.parsing._columns import is_datum
from claimframe.io.parsing._keys import check_twins
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._source import source_of
from claimframe.io.saving._documents import load
from claimframe.io.saving._stored import stored_kind
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.checks._cells import odd_cells, read_lines, segments_of
from claimframe.triangles.checks._columns import columns_of
from claimframe.triangles.checks._form import check_form
from claimframe.triangles.checks._total_segment import note_total_segments
from claimframe.triangles.periods._headers import step_of
from claimframe.triangles.storage._contents import merge_notes

_MOST_KINDS = 30
_LEAVE_OUT_AMOUNTS = [
    *("amounts_skipped", "column_skipped", "files_skipped", "sheets_skipped", "starts_later"),
    "stray_date_cut",
]


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """What `check` found.

    Attributes:
        summary: A line or two on what was read.
        table: Of a triangle: keys, `value, first_origin, origins, ages, unknown_cells, latest`,
            and `exposure` if it has any. Of any other table: `column, kind, blank, distinct,
            least, greatest, total`.
        notes: `code, message, warning`, after a triangle's keys, `origin` and `age`. A `warning`
            is a note that could change the figures.
    """

    summary: str
    table: pl.DataFrame
    notes: pl.DataFrame

    @property
    def passed(self) -> bool:
        """Whether no note is a warning."""
        return not self.notes["warning"].any()

    def _findings(self) -> list[str]:
        """Return each kind of note once, with the first place that has it."""
        kinds, lines = kinds_of_notes(self.notes), []
        for code, message, count in kinds.head(_MOST_KINDS).iter_rows():
            alike = self.notes.filter(code=code, message=message)
            place = alike.select(alike.columns[: alike.columns.index("code")]).head(1).to_dicts()
            known = {name: at for row in place for name, at in row.items() if at is not None}
            is_everywhere = count == self._segments and not {"origin", "age"} & set(known)
            more = f" and {count - 1:,} more" if count > 1 else ""
            where = f" At {describe(known)}{more}." if known and not is_everywhere else ""
            lines.append(f"{'Warning' if alike['warning'][0] else 'Note'}: {message}{where}")
        if kinds.height > _MOST_KINDS:
            lines.append(f"The table of notes has {kinds.height - _MOST_KINDS:,} more kinds.")
        if not self.passed:
            return lines
        if self.notes["code"].is_in(_LEAVE_OUT_AMOUNTS).any():
            return [*lines, "No warning, but some amounts were not read. See that none is needed."]
        return [*lines, "Nothing looks wrong."]

    @property
    def _labels(self) -> int:
        """How many of the table's first columns are text."""
        return self.table.columns.index("value") + 1 if "latest" in self.table.columns else 2

    @property
    def _segments(self) -> int:
        is_triangle = "latest" in self.table.columns
        return self.table.height // self.table["value"].n_unique() if is_triangle else 1

    def __repr__(self) -> str:
        rows = [["" if cell == DASH else cell for cell in row] for row in rows_of(self.table, 40)]
        return "\n".join([self.summary, aligned(rows, self._labels), *self._findings()])

    def _repr_html_(self) -> str:
        table = _html_tables.frame_table(self.table, self._labels, 40)
        return _html_tables.card(self.summary, table, _html_tables.bullets(self._findings()))


def check(data: Any, *, strict: bool = False, **options: Any) -> Check:
    """Give a full account of some data, and of whatever looks wrong in it. No method is run.

    Use it on a new file before you trust a figure from it. It looks for stray dates, repeated
    rows, increments that are called cumulative and the reverse, a segment that is the sum of the
    others, and keys that differ only in case or spaces. It returns a `Check`, and warns of nothing
    itself. Data that cannot be read raises as it would anywhere.

    Args:
        data: A triangle or a result that has one, a loss table, a claim history, or any frame,
            path or `Source`.
        strict: Raise if there is a warning among the notes.
        options: Those of `Triangle.from_frame`, `from_transactions` or `from_wide`, to check the
            data as that triangle. Without any, a wide sheet is read as a triangle, and another
            table column by column.

    Examples:
        >>> rows = {"line": ["Motor", "MOTOR "], "year": [2022, 2023], "paid": [500, 700]}
        >>> found = cf.check(rows)
        >>> found.passed, found.notes["code"].to_list()
        (False, ['keys_alike'])
        >>> print(cf.check(cf.datasets.raa()).summary)
        Read 55 rows: 10 origins (1981 to 1990), 10 ages (12 to 120 months), 1 segment.
        Latest total, as of 1990-12-31: amount 160,987.
    """
    with quietly():
        found = _account(data, options)
    if strict and not found.passed:
        warnings = found.notes.filter("warning")
        codes = ", ".join(warnings["code"].unique().sort())
        raise ClaimframeError(f"Check the data: {codes}. {warnings['message'][0]}", warnings)
    return found


def _account(data: Any, options: dict[str, Any]) -> Check:
    paths = paths_in(source_of(data).data)
    if len(paths) == 1 and stored_kind(paths[0]) is not None:
        data = load(paths[0])
    if isinstance(getattr(data, "triangle", None), Triangle) and not hasattr(data, "columns"):
        data = data.triangle
    is_ours = type(data).__module__.startswith("claimframe.") and hasattr(data, "notes")
    if is_ours and options:
        raise ClaimframeError(f"{min(options)}= does not apply to a {type(data).__name__}.")
    if isinstance(data, Triangle):
        return _of_triangle(data)
    if is_ours:
        if not hasattr(data, "to_frame"):
            raise ClaimframeError(f"check takes the data, not a {type(data).__name__} made of it.")
        return _of_table(data.to_frame(), [code for code, _ in carried_codes(data.notes)])
    if "cumulative" not in options and "valuation" in options:
        return _of_triangle(Triangle.from_transactions(data, **options))
    if options.keys() & {"valuation", "age", "lag"}:
        if "cumulative" not in options:
            raise ClaimframeError("Say with cumulative= whether the amounts are running totals.")
        return _of_triangle(Triangle.from_frame(data, **options))
    if options or _may_be_wide(data):
        try:
            return _of_sheet(data, options)
        except ClaimframeError as error:
            if options or not str(error).startswith("Found no triangle"):
                raise
    return _of_table(data, [])


def _may_be_wide(data: Any) -> bool:
    """A wide sheet has ages or periods among its names, or no names, or is no table at all."""
    try:
        names = list(open_table(data, fetch=False, log=ReadLog()).schema)
    except ClaimframeError:
        return True
    return sum(bool(step_of(name)) or is_datum(name) or name[0:1] == "(" for name in names) > 1


def _of_sheet(data: Any, options: dict[str, Any]) -> Check:
    """Unless the caller says which, the amounts are cumulative if they look it."""
    if "cumulative" in options:
        return _of_triangle(Triangle.from_wide(data, **options))
    triangle, form = Triangle.from_wide(data, cumulative=True, **options), "cumulative"
    if {"looks_incremental", "form_in_title"} & set(triangle.notes["code"]):
        triangle, form = Triangle.from_wide(data, cumulative=False, **options), "incremental"
    finding = f"The amounts are taken to be {form}."
    remedy = "cumulative= says which they are."
    return _of_triangle(triangle, [Code("form_inferred", finding, remedy=remedy)])


def _of_triangle(triangle: Triangle, remarks: Sequence[Code] = ()) -> Check:
    contents, log = triangle._contents, ReadLog(remarks=list(remarks))
    segments, notes = contents.grid.segments, odd_cells(contents)
    if contents.rows_read is None:  # it was loaded or derived, and not read
        check_form(contents, (), log)
        check_twins(segments.keys, log)
        note_total_segments(contents, notes)
    log.add_to(notes, len(segments))
    found = merge_notes(triangle.notes, notes.to_frame(segments))
    return Check("\n".join(read_lines(contents)), segments_of(contents), _ranked(found))


def _of_table(data: Any, earlier: Sequence[Code]) -> Check:
    with collecting(ReadLog()) as log:
        table, rows = open_table(data).loaded()
        columns = columns_of(replace(table, rows=rows), rows)
    notes, known = Notes(), {code.name for code in earlier}
    for code in [*earlier, *(code for code in log.remarks if code.name not in known)]:
        notes.add(code, 0)
    summary = f"Read {counted(rows.height, 'row')} and {counted(rows.width, 'column')}."
    return Check(summary, columns, _ranked(notes.to_frame(Segments(pl.DataFrame()))))


def _ranked(notes: pl.DataFrame) -> pl.DataFrame:
    return notes.with_columns(warning=is_warning(notes))
