"""A page as the browser is given it: places, tables, and the sections that show the tables.

`browser/model.d.ts` describes the same record, with every kind of block.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._columns import column_of
from claimframe._core._words import label
from claimframe.reports.charts._table_chart import TableChart

Block: TypeAlias = dict[str, Any]


class Look(NamedTuple):
    """How a column is written. Money has its place's decimals; `significant` counts digits."""

    format: Literal["money", "number", "percent", "significant", "text", "prose"]
    decimals: int = 0


MONEY, TEXT, PROSE = Look("money"), Look("text"), Look("prose")
COUNT, FACTOR, PERCENT = Look("number"), Look("number", 3), Look("percent", 1)
SIGNIFICANT = Look("significant", 6)

_LOOKS = {"money": MONEY, "number": SIGNIFICANT, "share": PERCENT, "factor": FACTOR}
_LOOKS["rate"] = Look("percent", 2)


class Place(NamedTuple):
    """The book, a group or a segment. `view` names the sections that show it."""

    name: str
    address: str
    parent: int | None
    view: str
    decimals: int
    extent: str = ""


@dataclass
class Section:
    """A section whose blocks have nothing to show at a place is left out there."""

    title: str
    blocks: list[Block]
    text: str = ""
    half: bool = False


@dataclass
class Page:
    title: str
    subtitle: str = ""
    places: list[Place] = field(default_factory=lambda: [Place("", "", None, "whole", 0)])
    ages: list[int] = field(default_factory=list)
    views: dict[str, list[Section]] = field(default_factory=dict)
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    pictures: int = 0
    unit: str | None = None

    def add(
        self,
        name: str,
        rows: pl.DataFrame,
        *,
        labels: Mapping[str, str] | None = None,
        looks: Mapping[str, Look] | None = None,
        exact: bool = False,
        like: str = "",
    ) -> None:
        """Add a table, whose column `place` says where each row belongs.

        To keep the page small, figures are rounded as their place shows them. Those that other
        places list too must be kept `exact`. Columns are looked up under the table's name,
        or under that of the table that it is `like`.
        """
        places = rows["place"].to_numpy()
        money_decimals = np.array([place.decimals for place in self.places])[places]
        columns = {}
        for column in rows.drop("place").get_columns():
            look = (looks or {}).get(column.name) or look_of(column, like or name)
            decimals = {
                "money": money_decimals,
                "number": np.full(len(places), look.decimals),
                "percent": np.full(len(places), look.decimals + 2),
            }.get(look.format)
            columns[column.name] = {
                "label": (labels or {}).get(column.name) or label(column.name, like or name),
                **look._asdict(),
                **_packed(column, None if exact else decimals),
            }
        self.tables[name] = {"places": places.tolist(), "columns": columns}

    def record(self, title: str | None = None) -> dict[str, Any]:
        """Return the page as JSON's types. With a `title`, its own joins the subtitle."""
        is_said = not title or self.title.casefold() in title.casefold()
        below = ["" if is_said else self.title, self.subtitle]
        return {
            "title": title or self.title,
            "subtitle": " · ".join(filter(None, below)),
            "places": [place._asdict() for place in self.places],
            "ages": self.ages,
            "views": {name: list(map(self._section, parts)) for name, parts in self.views.items()},
            "tables": self.tables,
        }

    def _section(self, section: Section) -> dict[str, Any]:
        """A chart of amounts states their unit, since it may be copied out alone."""
        block, text = section.blocks[0], section.text
        if self.unit and block["kind"] in ("bars", "lines", "steps"):
            drawn = self.tables[block["table"]]["columns"][block["columns"][0]]
            text = f"In {self.unit}. {text}".strip() if drawn["format"] == "money" else text
        return {**vars(section), "text": text}


def look_of(column: pl.Series, table: str = "") -> Look:
    dtype = column.dtype.inner if isinstance(column.dtype, pl.List) else column.dtype
    kind = column_of(column.name, table).kind
    if not dtype.is_numeric():
        return PROSE if kind == "prose" else TEXT
    if dtype.is_integer():
        return TEXT if kind == "label" else COUNT
    return _LOOKS.get(kind, SIGNIFICANT)


def _packed(column: pl.Series, decimals: np.typing.NDArray[np.int64] | None) -> dict[str, Any]:
    """Return a column's values. A text that repeats is stored once."""
    lengths = None
    if isinstance(column.dtype, pl.List):
        lengths = column.list.len().fill_null(0).to_numpy().astype(np.int64)
        column = pl.Series(column.to_arrow().flatten(), dtype=column.dtype.inner)
        decimals = None if decimals is None else np.repeat(decimals, lengths)
    packed: dict[str, Any] = {}
    if column.dtype.is_float():
        values = _numbers(column, decimals, keeps_infinity=lengths is None)
    elif column.dtype.is_integer():
        values = column.to_list()
    else:
        texts = column.cast(pl.String)
        packed["texts"] = texts.drop_nulls().unique().sort().to_list()
        values = (texts.rank("dense") - 1).to_list()
    if lengths is not None:
        ends = np.cumsum(lengths).tolist()
        values = [values[end - n : end] for end, n in zip(ends, lengths.tolist(), strict=True)]
    return {**packed, "values": values}


def _numbers(
    column: pl.Series, decimals: np.typing.NDArray[np.int64] | None, *, keeps_infinity: bool
) -> list[Any]:
    numbers = column.cast(pl.Float64).to_numpy()
    if decimals is not None:
        # Python's own rounding is exact, so the page shows the digits that the frame prints.
        numbers = np.array(list(map(round, numbers.tolist(), decimals.tolist())))
    values = numbers.astype(object)
    is_whole = (np.abs(numbers) < 1e15) & (numbers == np.rint(numbers))
    values[is_whole] = numbers[is_whole].astype(np.int64).astype(object)
    values[~np.isfinite(numbers)] = None
    if keeps_infinity:
        values[numbers == math.inf], values[numbers == -math.inf] = "∞", "−∞"
    return list(values.tolist())


def at_place(rows: pl.DataFrame, place: int = 0) -> pl.DataFrame:
    return rows.with_columns(place=pl.Series(np.full(rows.height, place, dtype=np.int64)))


def figures(table: str, tiles: Mapping[str, str | tuple[str, str]]) -> Section:
    """Return the headline figures: for each label a column, or two for a range."""
    listed = [
        {"label": name, "columns": [columns] if isinstance(columns, str) else list(columns)}
        for name, columns in tiles.items()
    ]
    return Section("", [{"kind": "figures", "table": table, "tiles": listed}])


def listing(table: str, columns: list[str], **options: Any) -> Block:
    return {"kind": "table", "table": table, "columns": columns, **options}


def chart_of(table: str, chart: TableChart) -> Block:
    return {"table": table, **vars(chart)}


def tabs(name: str, blocks: Mapping[str, list[Block]]) -> Block:
    listed = [{"title": title, "blocks": inner} for title, inner in blocks.items()]
    return {"kind": "tabs", "name": name, "tabs": listed}
