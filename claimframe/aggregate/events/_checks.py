"""Signs that a catastrophe table does not mean what it is read as. They go on the table's log."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from claimframe._core._arrays import floats, sums_by
from claimframe._core._errors import counted
from claimframe._core._notes import Code
from claimframe._core._segments import column_named
from claimframe._core._words import listed
from claimframe.aggregate.events._rated import RatedEvents
from claimframe.aggregate.events._simulated import SimulatedEvents
from claimframe.io._table import Table
from claimframe.io.parsing._totals import says_total

# Of a column's name in lower case, without spaces or marks.
_EVENT = re.compile(r"event(id|no|number|key)?")
_ESTIMATE = re.compile(r"sample(type|id|no|number)?|sidx|persp(ective)?(code)?|epcalc|estimate")
_VIEW = re.compile(r"(loss)?type|(model|vendor|view|version|basis|run|method|statistic)(id|name)?")
_TIME = re.compile(
    r"(event|loss|occ(urrence)?)?(month|week|day(ofyear)?|date|hour|time(stamp)?)|"
    r"(seq(uence)?|occurrence|instance|order)(id|no|number)?"
)
_WEIGHT = re.compile(r".*(weight|prob|likelihood).*|wt|p")
_RATE = re.compile(r".*(rate|freq|lambda).*")
_INDEPENDENT = re.compile(r"(std?(dev)?|sd|sigma)(i|ind.*)|ind[a-z]*(std?(dev)?|sd)|independent")
_CORRELATED = re.compile(r"(std?(dev)?|sd|sigma)(c|cor.*)|cor[a-z]*(std?(dev)?|sd)|correlated")

_ROWS_LOOKED_AT = 200_000
_MATERIAL = 0.01  # of the losses
_FEWEST_YEARS = 30  # with losses, from which their numbers show how many were simulated
_QUICK_LOOK = 100_000  # rows, which usually show that there is no gap
_NO_CHANCE = 1e-9


def _named(pattern: re.Pattern[str], names: Iterable[str]) -> list[str]:
    return [name for name in names if pattern.fullmatch(re.sub(r"[\W_]", "", name.casefold()))]


def event_like_column(table: Table) -> str | None:
    """Return a column that seems to name events, if there is one."""
    return next(iter(_named(_EVENT, table.schema)), None)


def are_swapped(std: Sequence[str]) -> bool:
    """Whether two standard deviations are named as the correlated and then the independent."""
    return bool(_named(_CORRELATED, std[:1]) and _named(_INDEPENDENT, std[1:]))


def estimates_added(name: str, count: int, remedy: str) -> list[Code]:
    """Warn if a column that is summed over seems to list estimates of the same losses."""
    if count < 2 or not _named(_ESTIMATE, [name]):
        return []
    return [_several_estimates(name, count, remedy)]


def _several_estimates(name: str, count: int, remedy: str) -> Code:
    finding = (
        f"The losses are added up over {count:,} values of {name!r}. If those are estimates of the "
        f"same events, the figures are about {count:,} times too high."
    )
    return Code("several_estimates", finding, serious=True, remedy=remedy)


class UnusedColumns:
    """The columns of a table that have no role, beside its first rows."""

    def __init__(self, table: Table, used: Iterable[str | None]) -> None:
        self.table = table
        taken = {table.column(name) for name in used if name is not None}
        plain = [n for n, t in table.schema.items() if not (t.is_nested() or t == pl.Object)]
        self.names = [name for name in plain if name not in taken]
        first_rows = table.frame.select(map(column_named, plain)).head(_ROWS_LOOKED_AT)
        self.head = table.collect(first_rows)

    def numbers(self, name: str) -> pl.Series | None:
        column = self.head[name]
        if not (column.dtype.is_numeric() or (self.table.untyped and column.dtype == pl.String)):
            return None
        numbers = column.cast(pl.Float64, strict=False)
        return numbers if numbers.null_count() == column.null_count() < len(column) else None

    def note_columns(self) -> None:
        """Name the numeric ones, and warn of one that tells several estimates apart."""
        if numeric := [repr(name) for name in self.names if self.numbers(name) is not None]:
            finding = f"Columns of numbers that are not used: {listed(numeric)}."
            self.table.log.add(Code("columns_unused", finding))
        for name in _named(_ESTIMATE, self.names):
            query = self.table.frame.select(column_named(name).n_unique())
            count = self.table.collect(query).item()
            for code in estimates_added(name, count, "Filter the table to one, or give it in by=."):
                self.table.log.add(code)

    def note_other_std(self, std: Sequence[str]) -> None:
        """Warn if only one of a standard deviation's two parts is used."""
        for used, other in ((_INDEPENDENT, _CORRELATED), (_CORRELATED, _INDEPENDENT)):
            for name in _named(other, self.names)[:1] if _named(used, std) else ():
                names = map(self.table.column, [name, std[0]])
                left, taken = (self.head.select(self.table.number(n).sum()).item() for n in names)
                if left > _MATERIAL * taken:
                    finding = (
                        f"The standard deviations leave out {name!r}, which is "
                        f"{left / (left + taken):.0%} of the two parts together."
                    )
                    remedy = "Give std= both columns: the independent, then the correlated."
                    self.table.log.warn("std_part_unused", finding, remedy)

    def note_split_events(self, keys: Sequence[str]) -> None:
        """Warn if a column that seems to name events repeats one within these keys."""
        for name in _named(_EVENT, self.names)[:1]:
            rows = self.head[[*dict.fromkeys(map(self.table.column, keys)), name]].drop_nulls(name)
            if repeats := rows.height - rows.n_unique():
                self.table.log.warn(
                    "events_not_named",
                    f"Rows with the same {name!r} are taken as several smaller events: "
                    f"{counted(repeats, 'row')} of the first {self.head.height:,}.",
                    "If they are parts of one, give that column as event=, and the column "
                    "that parts them as by=.",
                )

    def note_merged_rows(self, occurrence: Sequence[str], amount: str, merged: int) -> None:
        """Say that rows were added up, and warn if they seem not to be parts of one occurrence."""
        log, keys = self.table.log, list(dict.fromkeys(map(self.table.column, occurrence)))
        finding = f"Added to an earlier row of the same event and year: {counted(merged, 'row')}."
        log.add(Code("rows_added_up", finding))
        loss = floats(self.head.select(self.table.number(self.table.column(amount))).to_series())

        def is_material(rows: pl.Expr) -> bool:
            is_affected = self.head.select(rows).to_series().to_numpy()
            return bool(loss[is_affected].sum() > _MATERIAL * loss.sum())

        def differs(name: str) -> bool:
            return is_material(column_named(name).n_unique().over(keys) > 1)

        for name in filter(differs, _named(_VIEW, self.names)):
            remedy = "Filter the table to one. If they are parts of a loss, give the column in by=."
            log.add(_several_estimates(name, self.head[name].n_unique(), remedy))
        times = list(filter(differs, _named(_TIME, self.names)))
        if times or is_material(pl.struct(pl.all()).is_duplicated()):
            how = f"differ in {times[0]!r}" if times else "are equal in every column"
            self.table.log.warn(
                "event_repeats",
                f"An event comes again within its year in {counted(merged, 'row')}. Its rows are "
                f"added up to one larger loss, though some {how}.",
                "If the event occurs again, give day= a column that tells the occurrences "
                "apart. Remove any row that was loaded twice.",
            )

    def note_weights(self, year: str, years: int) -> None:
        """Warn of a column that gives the years another chance than 1 in `years`."""
        for name in self.names:
            numbers = self.numbers(name)
            if numbers is None or _named(_RATE, [name]) or numbers.has_nulls():
                continue
            pairs = pl.DataFrame({"year": self.head[self.table.column(year)], "weight": numbers})
            if not _named(_WEIGHT, [name]) and not numbers.is_between(0, 1, "none").all():
                continue
            pairs = pairs.unique()
            weight = floats(pairs["weight"])
            if pairs["year"].n_unique() < pairs.height:
                continue
            is_weight = _named(_WEIGHT, [name]) or abs(weight.sum() - 1) < _MATERIAL
            is_equal = np.ptp(weight) <= _MATERIAL * weight.max()
            if is_weight and not (is_equal and (weight[0] >= 1 or _is_one_in(weight[0], years))):
                self.table.log.warn(
                    "weights_unused",
                    f"Every year counts as 1 in {years:,}, but {name!r} gives them weights from "
                    f"{weight.min():.3g} to {weight.max():.3g}.",
                    "Give that column as weight=, or correct years=.",
                )


def _is_one_in(weight: float, years: int) -> bool:
    """Files round their weights, often to six decimals."""
    return abs(weight - 1 / years) <= max(_MATERIAL / years, 5e-7)


def note_empty_years(table: Table, year: pl.Series, years: int) -> None:
    """Warn of a run of years without losses that is too long for chance, as of a missing file."""
    numbers = year.to_numpy()
    for some in (numbers[:: len(numbers) // _QUICK_LOOK + 1], numbers):
        bounds = np.concatenate([[-1], np.unique(some), [years]])
        at = int(np.diff(bounds).argmax())
        share = (bounds[at + 1] - bounds[at] - 1) / years
        if share < _MATERIAL:
            return
    with_losses = len(bounds) - 2
    places = 1 if at == with_losses else with_losses  # where such a run could have fallen
    if with_losses >= _FEWEST_YEARS and places * (1 - share) ** with_losses < _NO_CHANCE:
        table.log.warn(
            "years_without_losses",
            f"The years {bounds[at] + 2:,} to {bounds[at + 1]:,} of {years:,} have no losses. They "
            f"count as loss-free, which lowers the mean by {share:.0%}.",
            "Check years=, and that the table is whole.",
        )


def note_return_periods(table: Table, events: RatedEvents) -> None:
    """Warn of rates that are all above 1 and rise with the loss, as return periods do."""
    rate = floats(events.rows["rate"])
    if len(rate) < 3 or rate.min() <= 1:
        return
    rank = events.rows.select(pl.corr("rate", "mean", method="spearman")).item()
    if rank > 0.5:
        table.log.warn(
            "rates_look_like_periods",
            f"The events occur from {rate.min():,.4g} to {rate.max():,.4g} times a year, and the "
            "larger ones more often. These look like return periods.",
            "Give rate= each event's expected number of occurrences in a year.",
        )


def note_total_segment(table: Table, events: RatedEvents | SimulatedEvents) -> None:
    """Warn of a segment whose average loss is that of the others that share all keys but one."""
    segments, rows = events.segments, events.rows
    if len(segments) < 2:
        return
    loss = rows["rate"] * rows["mean"] if isinstance(events, RatedEvents) else rows["amount"]
    size = sums_by(events.segment, floats(loss), len(segments))
    is_long = np.bincount(events.segment) >= _FEWEST_YEARS  # so that equal sums are no accident
    for key in segments.by:
        group = segments.grouped([other for other in segments.by if other != key])[1]
        gap = np.abs(sums_by(group, size)[group] - 2 * size)
        is_exact = is_long & (np.bincount(group)[group] > 2) & (gap < 1e-6 * size)
        for number in np.flatnonzero(gap < _MATERIAL * size).tolist():
            if is_exact[number] or says_total(str(segments.keys[key][number])):
                table.log.warn(
                    "total_segment",
                    f"The losses of {segments.name(number)} are the sum of other segments', so "
                    f"the whole book counts them twice. They are {size[number] / size.sum():.0%} "
                    "of its average annual loss.",
                    "Filter it out, or filter out its parts.",
                )
                return
