"""A tariff's calculator: a row for each policy, whose formulas look its rate up in the tables.

Users' text is only ever in cells, and is compared by EXACT, which has no wildcards.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import polars as pl

from claimframe._core._words import label
from claimframe.io.saving._excel import Book
from claimframe.ratemaking import Tariff
from claimframe.ratemaking.tariff._rating import Axis, Cap, Rating
from claimframe.ratemaking.tariff._tariff import rating_of
from claimframe.reports.workbooks._sheet import FACTOR, SHADED, Look, Sheet
from claimframe.triangles.periods._months import day_of

ABOUT_CALCULATOR = (
    "The calculator follows what is typed into it, and the shaded base and relativities of the "
    "sheet rates. The factors' own sheets are values."
)
_POLICIES = 20
_HINT = (
    "Type or paste a policy into each row, and fill the formulas down for more. An empty cell is "
    "a missing value, and an empty exposure counts as 1. Capitals and spaces matter."
)
_UNSEEN, _UNREAD = "A new level is rated as (other). ", "A number or a date is expected."
_NOT_HELD = "The cap needs a premium and an exposure."
_INPUTS = {"text": "@", "date": "yyyy-mm-dd"}
_QUIET: Look = {"font_color": "#777777"}
_Formula = Callable[[int], str]


def write_calculator(book: Book, tariff: Tariff, title: str, suffix: str = "") -> None:
    """`suffix` ends the names of its three sheets."""
    calculator = _Calculator(tariff, suffix)
    sheet = calculator.sheet.write(book)
    book.put(sheet, 0, 0, title, bold=True, font_size=14)
    book.put(sheet, 1, 0, _HINT)
    check = list(calculator.sheet.columns).index("check")
    sheet.set_column(0, check - 1, 16)
    sheet.set_column(check, check, 40)
    for axis in rating_of(tariff).axes:
        if axis.levels:
            source = calculator.listed("level", axis, len(axis.levels))
            choices = {"validate": "list", "source": f"={source}", "show_error": False}
            sheet.data_validation(calculator.sheet.down(_input(axis), range(_POLICIES)), choices)
    calculator.rates.write(book, for_programs=True)
    calculator.bands.write(book, for_programs=True)


class _Calculator:
    """The first row holds an example. A cap's current tariff is worked out beside the new one."""

    def __init__(self, tariff: Tariff, suffix: str) -> None:
        self.sheet = sheet = Sheet(f"calculator{suffix}", {}, top=3)
        self.ratings = [rating_of(tariff)]
        while (cap := self.ratings[-1].cap) and isinstance(cap.current, Rating):
            self.ratings.append(cap.current)
        axes = (axis for rating in self.ratings for table in rating.tables for axis in table.axes)
        self.axes = list(dict.fromkeys(axes))
        self.bands, self.rates = self._bands(f"bands{suffix}"), self._rates(f"rates{suffix}")

        exposure = Axis(tariff.exposure or "exposure", "number")
        inputs = {axis.column: axis for axis in rating_of(tariff).axes}
        inputs.setdefault(exposure.column, exposure)
        self.example = pl.DataFrame([pl.Series(n, [_example(a)]) for n, a in inputs.items()])
        self.inputs = [_input(axis) for axis in inputs.values()]
        for name, axis in inputs.items():
            look = {**SHADED, "num_format": _INPUTS.get(axis.kind, "General")}
            sheet.add(_input(axis), self._padded(self.example[name][0]), look, heading=name)

        def amount(row: int) -> str:
            units = sheet.cell(_input(exposure), row)
            return f'{sheet.cell("rate", row)}*IF({units}="",1,{units})'

        is_money, rate = tariff.measure == "pure_premium", rating_of(tariff).expression()
        look = {"num_format": "#,##0.00" if is_money else "0.0000", "bold": True}
        self._add("rate", label(tariff.measure), rate, lambda row: self._rate(0, row), look)
        whole = "Premium for the exposure" if is_money else "Claims for the exposure"
        self._add("amount", whole, rate * exposure.value().fill_null(1), amount, look)
        said = _NOT_HELD if (cap := rating_of(tariff).cap) and isinstance(cap.current, str) else ""
        self._add("check", "Check", pl.lit(said), self._check, {"font_color": "#B00020"})
        self._add_workings()

    def listed(self, title: str, axis: Axis, count: int, skip: int = 0) -> str:
        """Return the range of some of an axis's rows on the sheet of bands."""
        start = sum(len(_rows(other)) for other in self.axes[: self.axes.index(axis)]) + skip
        return self.bands.far(self.bands.down(title, range(start, start + count), "$"))

    def _bands(self, name: str) -> Sheet:
        rows = [(axis, text, at) for axis in self.axes for text, at in _rows(axis)]
        starts = [
            _edge(axis, at - 1) if 0 < at <= len(axis.edges) else None for axis, _, at in rows
        ]
        sheet = Sheet(name, {})
        sheet.add("factor", [axis.column for axis, _, _ in rows])
        sheet.add("level", [text for _, text, _ in rows], heading="Band or level")
        sheet.add("from", starts)
        sheet.add("position", [at for _, _, at in rows])
        return sheet

    def _rates(self, name: str) -> Sheet:
        """Each rating's base is followed by its tables, in the order of their positions."""
        rows: list[tuple[Any, ...]] = []
        self.starts: dict[tuple[int, int | None], int] = {}
        for depth, rating in enumerate(self.ratings):
            self.starts[depth, None] = len(rows)
            rows.append((_current(depth, "base"), None, None, rating.base))
            for number, table in enumerate(rating.tables):
                self.starts[depth, number] = len(rows)
                labels = product(*(axis.labels for axis in table.axes))
                for levels, relativity in zip(labels, table.relativities.flat, strict=True):
                    rows.append((_current(depth, table.name), *(*levels, None)[:2], relativity))
        sheet, names = Sheet(name, {}), ("table", "level", "second_level", "relativity")
        for title, values in zip(names, zip(*rows, strict=True), strict=True):
            sheet.add(title, values, {**FACTOR, **SHADED} if title == "relativity" else None)
        return sheet

    def _padded(self, first: Any) -> list[Any]:
        return [first, *[None] * (_POLICIES - 1)]

    def _add(self, title: str, heading: str, value: pl.Expr, formula: _Formula, look: Look) -> None:
        def if_typed(row: int) -> str:
            return f'IF(COUNTA({self.sheet.across(self.inputs, row)})=0,"",{formula(row)})'

        self.sheet.add(
            title, self._padded(self.example.select(value).item()), look, if_typed, heading
        )

    def _add_workings(self) -> None:
        for depth, rating in enumerate(self.ratings):
            for number, table in enumerate(rating.tables):
                heading = f"Relativity of {_current(depth, table.name)}"
                formula = partial(self._relativity, depth, number)
                self._add(f"table {depth} {number}", heading, table.expression(), formula, FACTOR)
            if depth:
                heading, formula = _current(depth, "rate"), partial(self._rate, depth)
                self._add(f"rate {depth}", heading, rating.expression(), formula, FACTOR)
        for axis in self.axes:
            heading, formula = f"Position of {axis.column}", partial(self._position, axis)
            self._add(f"axis {self.axes.index(axis)}", heading, axis.position(), formula, _QUIET)

    def _found(self, axis: Axis, row: int) -> str:
        return self.sheet.cell(f"axis {self.axes.index(axis)}", row)

    def _position(self, axis: Axis, row: int) -> str:
        cell = self.sheet.cell(_input(axis), row)
        if axis.is_ordered:
            edges = axis.edges and self.listed("from", axis, len(axis.edges), skip=1)
            band = f"SUMPRODUCT(--({edges}<={cell}+0))" if edges else f"0*{cell}"
            return f'IF({cell}="",{axis.missing},{band})'
        level = str(axis.unseen)
        if count := len(axis.spellings):
            text = f'IF(ISLOGICAL({cell}),IF({cell},"true","false"),{cell}&"")'
            same = f"--EXACT({self.listed('level', axis, count)},{text})"
            places = self.listed("position", axis, count)
            level = f"IF(SUMPRODUCT({same})=0,{level},SUMPRODUCT({same},{places}))"
        return f"IF(ISBLANK({cell}),{axis.missing},{level})"

    def _relativity(self, depth: int, number: int, row: int) -> str:
        table, start = self.ratings[depth].tables[number], self.starts[depth, number]
        span = self.rates.down("relativity", range(start, start + table.relativities.size), "$")
        place = self._found(table.axes[0], row)
        for axis in table.axes[1:]:
            place = f"{place}*{axis.size}+{self._found(axis, row)}"
        return f"INDEX({self.rates.far(span)},{place}+1)"

    def _rate(self, depth: int, row: int) -> str:
        rating, at = self.ratings[depth], self.sheet.cells(row)
        base = self.rates.far(self.rates.cell("relativity", self.starts[depth, None], "$"))
        rate = "*".join([base, *(at[f"table {depth} {n}"] for n in range(len(rating.tables)))])
        if (cap := rating.cap) is None:
            return rate
        cells = self._current_cells(cap, row)
        current = "/".join(cells) or at[f"rate {depth + 1}"]
        held = f"MAX({rate},{current}*{cap.lowest!r})"
        if math.isfinite(cap.highest):
            held = f"MIN({held},{current}*{cap.highest!r})"
        return f"IF({_are_positive(cells)},{held},{rate})" if cells else held

    def _current_cells(self, cap: Cap | None, row: int) -> list[str]:
        """Return the current premium and its exposure, if a cap is on a column of premiums."""
        names = (cap.current, cap.exposure) if cap and isinstance(cap.current, str) else ()
        return [self.sheet.cell(_input(Axis(name, "number")), row) for name in names if name]

    def _check(self, row: int) -> str:
        is_new = [f"{self._found(a, row)}={a.unseen}" for a in self.axes if not a.is_ordered]
        said = f'IF(OR({",".join(is_new)}),"{_UNSEEN}","")' if is_new else '""'
        if cells := self._current_cells(self.ratings[0].cap, row):
            said += f'&IF({_are_positive(cells)},"","{_NOT_HELD}")'
        return f'IF(ISERROR({self.sheet.cell("amount", row)}),"{_UNREAD}",{said})'


def _rows(axis: Axis) -> list[tuple[str, int]]:
    """Return each label with its position. Levels are followed by their other spellings."""
    labelled = [(text, at) for at, text in enumerate(axis.labels)]
    return [*axis.spellings.items(), *labelled[len(axis.levels) :]]


def _input(axis: Axis) -> str:
    return f"input {axis.column}"


def _are_positive(cells: list[str]) -> str:
    return f"AND({','.join(f'{cell}+0>0' for cell in cells)})"


def _current(depth: int, name: str) -> str:
    return "current " * depth + name


def _edge(axis: Axis, number: int) -> Any:
    return day_of(math.ceil(axis.edges[number])) if axis.kind == "date" else axis.edges[number]


def _example(axis: Axis) -> Any:
    middle = len(axis.edges) // 2
    if axis.edges:
        return _edge(axis, middle) if axis.kind == "date" else axis.edges[middle]
    return axis.levels[0] if axis.levels else None
