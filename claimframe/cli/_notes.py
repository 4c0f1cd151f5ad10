"""The notes of all the results of a run: its warnings in words, and one table of everything."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from claimframe._core._context import open_collector
from claimframe._core._errors import counted
from claimframe._core._notes import Code, Notes, RunNotes
from claimframe._core._segments import Segments
from claimframe.cli._options import flag

# Quoted text, which stays as it is; or an argument's name, perhaps with a word for its value.
_ARGUMENT = re.compile(r"(?<!\w)'[^']*'|\b(\w+)=(?:'(\w+)'|(?=[\s,.;:)]|$))")


@dataclass(frozen=True)
class RunWarning:
    """All the warnings of one code in a result: the first of them, and where they are."""

    code: Code
    where: str

    def text(self, flags: Collection[str]) -> str:
        remedy = with_flags(self.code.remedy, flags, has_keys=False)
        return f"{self.code.name}{self.where}: {self.code.finding} {remedy}".strip()


def with_flags(text: str, flags: Collection[str], *, has_keys: bool = True) -> str:
    """Spell the arguments that a text names as the command's flags.

    In a text that `has_keys`, status='open' may be a segment's name, and stays.
    """

    def spelled(found: re.Match[str]) -> str:
        name, value = found.groups()
        if name not in flags or (value and has_keys):
            return found[0]
        return f"{flag(name)} {value}" if value else flag(name)

    return _ARGUMENT.sub(spelled, text)


def _reported() -> list[tuple[Notes, Segments]]:
    return (open_collector(RunNotes) or RunNotes()).reported


def warnings_of_run() -> list[RunWarning]:
    """Return one for each code of each result so far, without repeats."""
    found = []
    for notes, segments in _reported():
        for name in notes.serious_codes():
            alike = [(code, numbers) for code, numbers in notes.warnings() if code.name == name]
            affected = np.unique(np.concatenate([numbers for _, numbers in alike]))
            first, numbers = next(entry for entry in alike if affected[0] in entry[1])
            where = ""
            if segments.by:
                where = f" in {len(affected):,} of {counted(len(segments), 'segment')}"
                if not 1 < len(segments) == len(numbers):  # else it is a finding on the whole data
                    where += f". For {segments.name(affected[0])}"
            found.append(RunWarning(first, where))
    return list(dict.fromkeys(found))


def notes_of_run(of_result: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Return the result's own notes, and then those of the other steps that it does not carry."""
    tables = [*of_result, *(notes.to_frame(segments) for notes, segments in _reported())]
    whole, *others = tables or [Notes().to_frame(Segments(pl.DataFrame()))]
    texts = whole.columns[whole.columns.index("code") :]
    for table in others:
        # A key may have taken the name of `severity` in one table, and not in another.
        names = zip(table.columns[table.columns.index("code") :], texts, strict=False)
        new = table.rename(dict(names)).join(whole, on=["code", "message"], how="anti")
        if new.height:
            whole = pl.concat([whole, new], how="diagonal_relaxed")
    return whole.select(pl.exclude(texts), *texts)
