"""The flags that several commands share."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Literal, get_args, get_origin

import polars as pl
from cyclopts import App, ArgumentCollection, Group, Parameter

from claimframe._core._context import collecting, open_collector
from claimframe._core._errors import ClaimframeError, ClaimframeWarning
from claimframe.io.formats._listing import find_files, would_find
from claimframe.io.parsing._source import Source
from claimframe.io.saving._writer import check_table_path, without_formulas, write_table

OUTPUT = Group("Output", sort_key=9)
Names = Annotated[list[str] | None, Parameter(negative=())]
Switch = Annotated[bool, Parameter(negative=(), show_default=False)]
_OF_MAIN_FILE = ("sheet", "cells", "header", "row_names", "fill_down", "unit")


@dataclass
class ReadLines:
    """What a command has read, to be said below its summary."""

    lines: list[str] = field(default_factory=list)


def say_read(lines: Sequence[str]) -> None:
    if (read := open_collector(ReadLines)) is not None:
        read.lines += lines


def without_read_lines() -> AbstractContextManager[ReadLines]:
    return collecting(ReadLines())


@Parameter(name="*", group=Group("Reading files", sort_key=8))
@dataclass(frozen=True, kw_only=True)
class Reading:
    day_first: bool | None = None
    """Whether 03/04/2021 is the third of April, where the dates do not show it."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers do not show it."""
    separator: str | None = None
    """The character between fields."""
    encoding: str | None = None
    """The text encoding, such as cp1252."""
    sheet: Names = None
    """The sheet of the main file. For a wide triangle it may be repeated."""
    cells: str | None = None
    """The range of the main file's table, such as B4:K14."""
    skip_totals: bool = True
    """Leave out rows that are totals of the others."""
    header: bool | None = None
    """Whether the main file has a row of names or of ages."""
    row_names: bool | None = None
    """Whether each row of the main file starts with its name or its origin."""
    fill_down: Names = None
    """A column of the main file in which a blank means the value above. May be repeated."""
    timezone: str | None = None
    """The zone whose dates count, such as Europe/Berlin, for times stored in UTC."""
    unit: str | None = None
    """What the main file's amounts are in, such as "thousands of EUR". It is only shown."""

    def main_source(self, path: str) -> Source:
        return Source(path, **asdict(self))

    def source(self, path: str) -> Source:
        """Any other file names its sheet as FILE#SHEET."""
        file, sheet = file_and_sheet(path)
        shared = {name: given for name, given in asdict(self).items() if name not in _OF_MAIN_FILE}
        return Source(file, **shared, sheet=sheet)

    def number_or_source(self, text: str | None) -> float | Source | None:
        try:
            return None if text is None else float(text)
        except ValueError:
            return self.source(str(text))


@Parameter(name="*", group=OUTPUT)
@dataclass(frozen=True, kw_only=True)
class Output:
    out: Path | None = None
    """Write the table to .parquet, .csv or .json, or a report to .xlsx or .html."""
    strict: Switch = False
    """Stop with an error where there would be a warning."""
    config: Path | None = None
    """A TOML file that holds any of these flags. Those on the command line win."""

    def check(self, inputs: Sequence[object]) -> None:
        """Start a command. Refuse an output that cannot be written, or is one of the inputs.

        The main input comes first.
        """
        if self.strict:  # main restores the filters
            warnings.simplefilter("error", ClaimframeWarning)
        if self.out is None:
            return
        check_table_path(self.out)
        target = self.out.expanduser()
        if isinstance(inputs[0], str) and would_find(inputs[0], target):
            raise ClaimframeError(
                f"--out lies among the input {inputs[0]!r}, so the next run would read it as data. "
                "Write it elsewhere."
            )
        for path in (path for path in inputs if isinstance(path, str) and target.exists()):
            try:
                files = find_files(file_and_sheet(path)[0])
            except ClaimframeError:  # a column's name or a number, not a path
                continue
            if any(target.samefile(file) for file in files):
                raise ClaimframeError(
                    f"--out would overwrite the input {path!r}. Name another file."
                )

    def deliver(
        self,
        summary: object,
        table: Callable[[], pl.DataFrame],
        *,
        asked: bool,
        result: object = None,
    ) -> None:
        """Write the table to `--out`, or as CSV to standard output if it was `asked` for.

        A page or a workbook is the report of the `result`, unless a table was asked for.
        """
        suffix = None if self.out is None else self.out.suffix.lower()
        is_whole = result is not None and not asked
        if self.out is not None and (suffix == ".html" or (suffix == ".xlsx" and is_whole)):
            from claimframe.reports import report

            report(result if is_whole else table(), self.out.expanduser())
        elif self.out is not None:
            write_table(table(), self.out.expanduser())
        read = open_collector(ReadLines) or ReadLines()
        if not asked or self.out is not None:
            print(summary, *read.lines, sep="\n")
            return
        sys.stdout.write(without_formulas(table()).write_csv())
        if read.lines and sys.stderr.isatty():  # a scheduler may take anything there for a fault
            print(*read.lines, sep="\n", file=sys.stderr)


def check_whole_numbers(_app: App, _commands: object, arguments: ArgumentCollection) -> None:
    """Refuse 2.6 for any flag that takes whole numbers. The parser would round it."""
    for argument in arguments:
        if _leaf_types(argument.hint) != {int}:
            continue
        for token in argument.tokens:
            try:
                is_whole = float(token.value).is_integer()
            except ValueError:  # no number at all, which the parser reports
                continue
            if not is_whole:
                raise ClaimframeError(f"{argument.name} takes a whole number, not {token.value}.")


def _leaf_types(hint: object) -> set[object]:
    """Return the types within a hint such as `list[int] | None`, leaving out None."""
    inner = get_args(hint)[:1] if get_origin(hint) is Annotated else get_args(hint)
    if not inner:
        return {hint} - {type(None), ...}
    return {leaf for part in inner for leaf in _leaf_types(part)}


def file_and_sheet(path: str) -> tuple[str, str | None]:
    """Split FILE#SHEET, unless a file has that whole name."""
    file, _, sheet = path.rpartition("#")
    return (file, sheet or None) if file and not Path(path).exists() else (path, None)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def named_numbers(words: Iterable[str]) -> dict[str, float]:
    """Return words such as shape=2, or several of them joined by commas, as a dict."""
    pairs = [part.partition("=") for word in words for part in word.split(",") if part.strip()]
    try:
        return {name.strip(): float(value) for name, _, value in pairs}
    except ValueError:
        raise ClaimframeError(f"Expected NAME=NUMBER, not {', '.join(words)!r}.") from None
