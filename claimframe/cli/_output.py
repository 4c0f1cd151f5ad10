"""What a command writes and prints: all of its files, or none."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import PurePath
from typing import Any

import polars as pl
from cyclopts import Parameter

from claimframe._core._errors import ClaimframeError, counted, nearest
from claimframe.cli._notes import notes_of_run, warnings_of_run
from claimframe.cli._options import OUTPUT, Names, Switch, file_and_sheet, this_run
from claimframe.io.formats._listing import is_same, would_find
from claimframe.io.formats._stores import Place, place_of
from claimframe.io.saving._tables import without_formulas, write_table
from claimframe.io.saving._writer import all_or_none, target_of

TABLES = Parameter(group=OUTPUT, negative=())
_PLAIN = (".parquet", ".csv", ".json")
_REPORTS = (".xlsx", ".html")


def suffix_of(path: str) -> str:
    return PurePath(path).suffix.lower()


@Parameter(name="*", group=OUTPUT)
@dataclass(frozen=True, kw_only=True)
class Output:
    out: Names = None
    """Write the table to .parquet, .csv or .json, or a report to .xlsx or .html. May be repeated,
    each with its own --table."""
    notes: str | None = None
    """Write all notes and warnings to this file, even if --strict then stops the run."""
    strict: Switch = False
    """Stop with an error where there would be a warning."""
    allow: Names = None
    """The code of a warning that --strict is to let pass. May be repeated."""
    config: str | None = None
    """A TOML file that holds any of these flags. Those on the command line win."""

    def check(
        self,
        inputs: Sequence[object],
        tables: Sequence[str] | None = None,
        saves: Mapping[str, str | None] | None = None,
    ) -> None:
        """Start a command: refuse an output that cannot be written, or would replace another file.

        Args:
            inputs: Whatever may name a file to read, with the main data first.
            tables: The values of --table.
            saves: The command's further outputs, by their flags.
        """
        self._paired(tables)
        written = [("--out", path) for path in self.out or ()] + [("--notes", self.notes)]
        for option, path in written:
            _check_suffix(path, _PLAIN + (_REPORTS if option == "--out" else _REPORTS[:1]))
        texts = [text for text in (*inputs, self.config) if isinstance(text, str)]
        read = {text: place_of(file_and_sheet(text)[0]) for text in texts}
        targets: list[Place] = []
        for option, path in [*written, *(saves or {}).items()]:
            if path is None:
                continue
            target = target_of(path)
            if any(is_same(target, other) for other in targets):
                raise ClaimframeError(
                    f"{option} would overwrite the output {path!r}. Name another."
                )
            for text, place in read.items():
                if place is not None:
                    _refuse_input(option, target, text, place, is_main=text == inputs[0])
            targets.append(target)

    def _paired(self, tables: Sequence[str] | None) -> list[tuple[str | None, str | None]]:
        """Return each file with its table. None is standard output, or the command's default."""
        files, names = self.out or [], list(tables or ())
        if not files and len(names) == 1:
            return [(None, names[0])]
        if len(files) == len(names):
            return list(zip(files, names, strict=True))
        plain = [path for path in files if suffix_of(path) not in _REPORTS]
        if names and len(plain) != len(names):
            raise ClaimframeError(
                f"--table names {counted(len(names), 'table')}, and --out "
                f"{counted(len(files), 'file')}. Give them in pairs, as in --out a.csv --table "
                f"{names[0]}. Only a report, in .xlsx or .html, goes without a table."
            )
        of_file = dict(zip(plain, names, strict=False))
        return [(path, of_file.get(path)) for path in files]

    def write(
        self,
        summary: object,
        tables: Sequence[str] | None,
        table_of: Callable[[Any], pl.DataFrame],
        *,
        result: object = None,
        notes: Callable[[], pl.DataFrame] | None = None,
        valuation: date | None = None,
        saves: Iterable[tuple[str | None, Callable[[str], object]]] = (),
    ) -> None:
        """End a command: write all of its files or none, and print its summary.

        Args:
            tables: The values of --table. One without --out is printed as CSV, with no summary.
            table_of: Gives the table of a name, or of None the command's default.
            result: What a page or a workbook reports, unless a table was asked for.
            notes: Gives the result's own notes, which lead those of the other steps.
            valuation: For the metadata of Parquet.
            saves: The further outputs, each with the function that writes to its path.
        """
        pairs = self._paired(tables)
        further = {path: save for path, save in saves if path is not None}
        printed = None

        def write_notes() -> None:
            if self.notes is not None:
                write_table(notes_of_run([notes()] if notes else []), self.notes, valuation)

        try:
            self._stop_if_strict()
            with all_or_none([*(self.out or ()), *further, *filter(None, [self.notes])]):
                for path, save in further.items():
                    save(path)
                for file, name in pairs:
                    if file is None:
                        printed = without_formulas(table_of(name)).write_csv()
                    elif suffix_of(file) in _REPORTS and name is None and result is not None:
                        _report(result, file)
                    elif suffix_of(file) == ".html":
                        _report(table_of(name), file)
                    else:
                        write_table(table_of(name), file, valuation)
                self._stop_if_strict()  # a table may have warnings of its own
                write_notes()
                _print(printed or "")
        except StrictError:
            write_notes()
            raise
        read = this_run().read
        if printed is None:
            _print("\n".join([str(summary), *read, ""]))
        elif read and sys.stderr.isatty():  # a scheduler may take anything there for a fault
            print(*read, sep="\n", file=sys.stderr)

    def refuse_codes(self, codes: Iterable[str]) -> None:
        """Under --strict, stop unless all of these warnings are allowed."""
        allowed = {code.strip() for codes in self.allow or () for code in codes.split(",")}
        if self.strict and (left := sorted(set(codes) - allowed)):
            raise StrictError(
                f"--strict stops at {', '.join(left)}. Mend the cause, or accept a warning with "
                "--allow and its code."
            )

    def _stop_if_strict(self) -> None:
        if self.strict:
            self.refuse_codes(warning.code.name for warning in warnings_of_run())


class StrictError(ClaimframeError):
    """A warning under --strict."""


def _check_suffix(path: str | None, known: Sequence[str]) -> None:
    if path is not None and suffix_of(path) not in known:
        raise ClaimframeError(
            f"Cannot tell the format of {path!r} from its suffix. {nearest(suffix_of(path), known)}"
        )


def _refuse_input(option: str, target: Place, text: str, place: Place, *, is_main: bool) -> None:
    """Any other input than the main one may be a column's name that a folder happens to share."""
    is_among = would_find(place, target)
    if is_same(target, place) or (is_among and not is_main and target.is_file()):
        raise ClaimframeError(f"{option} would overwrite the input {text!r}. Name another file.")
    if is_among and is_main:
        raise ClaimframeError(
            f"{option} lies among the input {text!r}, so the next run would read it as data. "
            "Write it elsewhere."
        )


def _report(result: object, path: str) -> None:
    from claimframe.reports import report

    report(result, path)


def _print(text: str) -> None:
    """A reader such as head may have seen enough, which Windows reports as EINVAL."""
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        with suppress(OSError, AttributeError):  # or Python would flush, and fail, once more
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise
