"""A rating as SQL. Names and levels are quoted, so that no text of the data can become code."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from claimframe._core._arrays import Floats
from claimframe.ratemaking.tariff._rating import Axis, Cap, Rating


@dataclass(frozen=True)
class Dialect:
    """Where an engine differs from standard SQL."""

    quote: str = '"'
    double: str = "DOUBLE PRECISION"
    string: str = "VARCHAR"
    has_escapes: bool = False  # whether a backslash in a text starts one
    character: str = "CHR"
    date: str = "CAST({} AS DATE)"
    day: str = "DATE '{}'"
    least: str = "LEAST"
    greatest: str = "GREATEST"

    def name(self, name: str) -> str:
        return self.quote + name.replace(self.quote, 2 * self.quote) + self.quote

    def text(self, text: str) -> str:
        if self.has_escapes:  # ${...} would be taken for a variable
            return "'" + text.replace("\\", "\\\\").replace("'", "\\'").replace("${", "$\\{") + "'"
        return "'" + text.replace("'", "''").replace("\0", f"' || {self.character}(0) || '") + "'"

    def value(self, axis: Axis) -> str:
        name = self.name(axis.column)
        if axis.kind == "date":
            return self.date.format(name)
        return f"CAST({name} AS {self.double if axis.is_ordered else self.string})"

    def is_missing(self, axis: Axis) -> str:
        """NaN is found as text: SQLite casts it to 0, and Parquet's statistics leave it out."""
        is_null, value = f"{self.name(axis.column)} IS NULL", self.value(axis)
        if axis.kind in ("text", "date"):
            return is_null
        return f"{is_null} OR LOWER(CAST({value} AS {self.string})) IN ('nan', '-nan')"

    def tests(self, axis: Axis) -> list[tuple[str, int]]:
        """Return conditions with their positions. The first that holds counts; the last is ELSE."""
        value = self.value(axis)
        if axis.unseen is not None:
            texts: list[list[str]] = [[] for _ in axis.levels]
            for spelling, k in axis.spellings.items():
                texts[k].append(self.text(spelling))
            tests = [f"{value} IN ({', '.join(alike)})" for alike in texts]
        elif axis.kind == "date":
            tests = [f"{value} < {self.day.format(axis.written(edge))}" for edge in axis.edges]
        else:
            tests = [f"{value} < {_number(edge)}" for edge in axis.thresholds]
        cases = [(self.is_missing(axis), axis.missing), *((t, k) for k, t in enumerate(tests))]
        last = len(tests) if axis.unseen is None else axis.unseen
        return [*((f"WHEN {test} THEN", at) for test, at in cases), ("ELSE", last)]

    def table(self, axes: Sequence[Axis], relativities: Floats, indent: str = "") -> str:
        if not axes:
            return _number(float(relativities))
        lines = (
            f"{indent}  {test} {self.table(axes[1:], relativities[at], indent + '  ')}\n"
            for test, at in self.tests(axes[0])
        )
        return f"CASE\n{''.join(lines)}{indent}END"

    def rate(self, rating: Rating) -> str:
        tables = (self.table(table.axes, table.relativities) for table in rating.tables)
        rate = "\n* ".join([_number(rating.base), *tables])
        return f"({rate})" if rating.cap is None else self._capped(rate, rating.cap)

    def _capped(self, rate: str, cap: Cap) -> str:
        """Engines differ on nulls in LEAST and GREATEST, so neither is given one."""
        if isinstance(cap.current, Rating):
            current = self.rate(cap.current)
        else:
            axes = [Axis(name, "number") for name in (cap.current, cap.exposure) if name]
            unknown = " OR ".join(f"{self.is_missing(a)} OR {self.value(a)} <= 0" for a in axes)
            current = f"CASE WHEN {unknown} THEN NULL ELSE {' / '.join(map(self.value, axes))} END"
        lowest = f"COALESCE({_number(cap.lowest)} * {current}, 0e0)"
        highest = f"COALESCE({_number(cap.highest)} * {current}, 1e300)"
        return f"{self.least}({self.greatest}({rate},\n{lowest}),\n{highest})"


def _number(number: float) -> str:
    """Without an exponent, a literal would be a decimal, and their product would overflow."""
    text = repr(float(number))
    return text if "e" in text else f"{text}e0"


DIALECTS = {
    "standard": Dialect(),
    "spark": Dialect("`", "DOUBLE", "STRING", has_escapes=True),
    "sqlite": Dialect(character="CHAR", date="DATE({})", day="'{}'", least="MIN", greatest="MAX"),
}
