"""The flags that several commands share."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Annotated, Any, Literal, get_args, get_origin

from cyclopts import App, ArgumentCollection, Group, Parameter

from claimframe._core._context import open_collector
from claimframe._core._errors import ClaimframeError
from claimframe.io.formats._kinds import kind_by_name
from claimframe.io.parsing._source import Source

OUTPUT = Group("Output", sort_key=9)
Names = Annotated[list[str] | None, Parameter(negative=())]
Switch = Annotated[bool, Parameter(negative=(), show_default=False)]
OriginKind = Literal["accident", "underwriting", "report"]
_OF_MAIN_FILE = ("sheet", "cells", "header", "row_names", "fill_down", "unit")


@dataclass
class Run:
    """The names of a command's flags, and what it has read, to be said below its summary."""

    flags: set[str] = field(default_factory=set)
    read: list[str] = field(default_factory=list)


def this_run() -> Run:
    return open_collector(Run) or Run()


def say_read(lines: Sequence[str]) -> None:
    this_run().read += lines


def note_flags(_app: App, _commands: object, arguments: ArgumentCollection) -> None:
    names = (name for argument in arguments for name in argument.names if name.startswith("--"))
    this_run().flags = {name[2:].replace("-", "_") for name in names}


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
    """What the main file's amounts are in, such as "USD thousands". It scales nothing."""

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
    is_split = file and kind_by_name(path) is None and not os.path.exists(path)  # noqa: PTH110
    return (file, sheet or None) if is_split else (path, None)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def given_flags(group: Any) -> dict[str, Any]:
    """Return the flags of a group that were given."""
    return {name: value for name, value in vars(group).items() if value is not None}


def named_numbers(words: Iterable[str]) -> dict[str, float]:
    """Return words such as shape=2, or several of them joined by commas, as a dict."""
    pairs = [part.partition("=") for word in words for part in word.split(",") if part.strip()]
    try:
        return {name.strip(): float(value) for name, _, value in pairs}
    except ValueError:
        raise ClaimframeError(f"Expected NAME=NUMBER, not {', '.join(words)!r}.") from None
