"""A segment's reserve as a worksheet of live formulas, from the triangle to the reserves."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from claimframe._core._arrays import Flags, Floats
from claimframe.io.saving._excel import Book, number_format
from claimframe.reports.charts._canvas import key_text
from claimframe.reserving import Reserve
from claimframe.reserving.results._ratio_grid import ratio_grid
from claimframe.triangles.periods._months import period_label
from claimframe.triangles.storage._grid import Block

Put = Callable[..., None]  # row, column, value, formula, and the cell's look
_INPUT = {"font_color": "#0050A0", "bg_color": "#FFF6DD"}
_FACTOR = {"num_format": "0.0000"}
_LADDER = ("latest", "to_ultimate", "reserve", "ultimate")
_WITH_PRIOR = ("latest", "to_ultimate", "exposure", "loss_ratio", "prior", "reserve", "ultimate")


class Workings:
    """The blocks lie one under another, each with a header row and a row for each origin.

    `results`, `factors`, `amounts`, `ratios` and `used` are the first rows of the blocks.
    """

    def __init__(self, reserve: Reserve, segment: int) -> None:
        self.reserve = reserve
        self.segment = segment
        self.developed = reserve._estimate.developed
        self.block = Block(self.developed.grid, np.array([segment]))
        self.origins = len(self.block.origin_months)
        self.name = f"workings {segment + 1}"
        self.columns = _LADDER if reserve._estimate.prior is None else _WITH_PRIOR
        self.results = 3
        self.factors = self.results + self.origins + 3
        self.amounts = self.factors + 5
        self.ratios = self.amounts + self.origins + 2
        self.used = self.ratios + self.origins + 2

    def cell(self, origin: int, name: str) -> str:
        """The address of a result, from another sheet. The origin after the last is the total."""
        return f"'{self.name}'!{self._result(origin, name)}"

    def _result(self, origin: int, name: str) -> str:
        return str(xl_rowcol_to_cell(self.results + origin, 1 + self.columns.index(name)))

    def _down(self, top: int, column: int) -> str:
        """The range of a block's column."""
        return str(xl_range(top, column, top + self.origins - 1, column))

    def write(self, book: Book) -> None:
        sheet = book.workbook.add_worksheet(self.name)
        sheet.set_column(0, 0, 18)
        sheet.set_column(1, max(int(self.developed.horizon[self.segment]), 7), 13)
        sheet.freeze_panes(1, 1)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        put = partial(book.put, sheet)
        self._write_labels(put)
        cells = self.developed.amounts.of_block(self.block, cumulative=True)[:, :, 0]
        money = {"num_format": number_format(pl.Series(cells.ravel()))}
        for origin, age in np.argwhere(~np.isnan(cells)).tolist():
            put(self.amounts + origin, 1 + age, cells[origin, age], **money)
        with np.errstate(all="ignore"):
            self._write_factors(put, cells)
            self._write_results(put, money)

    def _write_labels(self, put: Put) -> None:
        grid = self.developed.grid
        title = key_text(grid.segments, self.segment) or self.reserve.value
        put(0, 0, title, bold=True, font_size=13)
        put(1, 0, "Shaded cells may be overtyped. The last factor is the tail.", italic=True)
        ages = grid.calendar.age(np.arange(self.developed.horizon[self.segment])).tolist()
        headers = {
            self.results: ["origin", *self.columns],
            self.factors: ["factors from age", *ages],
            self.amounts: ["cumulative", *ages[: self.block.ages]],
            self.ratios: ["link ratios", *ages[: self.block.ages - 1]],
            self.used: ["used (1 or 0)", *ages[: self.block.ages - 1]],
        }
        for top, names in headers.items():
            for at, name in enumerate(names):
                put(top - 1, at, name, bold=True, bottom=1, align="right" if at else "left")
        for top in (self.results, self.amounts, self.ratios, self.used):
            for at, month in enumerate(self.block.origin_months):
                put(top + at, 0, period_label(month, grid.calendar.grain))
        for at, name in enumerate(("average", "selected", "to ultimate")):
            put(self.factors + at, 0, name, bold=name == "selected")

    def _write_factors(self, put: Put, cells: Floats) -> None:
        ratios, used = ratio_grid(self.developed.grid, self.reserve.link_ratios, self.segment)
        ages = self.developed.ages_of(self.block)[:, 0]
        for age, index in enumerate(ages.tolist()):
            column, average = 1 + age, np.nan
            if age < ratios.shape[1]:
                self._write_ratios(put, column, cells[:, age : age + 2], used[:, age])
                average = self._write_average(put, column, cells[used[:, age], age : age + 2])
            factor = self.developed.factor[index]
            is_average = np.isclose(factor, average, rtol=1e-12, atol=0)
            formula = xl_rowcol_to_cell(self.factors, column) if is_average else None
            put(self.factors + 1, column, factor, formula, **_FACTOR, **_INPUT)
            rest = xl_range(self.factors + 1, column, self.factors + 1, len(ages))
            formula = f'IF(COUNT({rest})={len(ages) - age},PRODUCT({rest}),"")'
            put(self.factors + 2, column, self.developed.to_ultimate[index], formula, **_FACTOR)

    def _write_ratios(self, put: Put, column: int, steps: Floats, used: Flags) -> None:
        """`steps` has each origin's amounts at this age and the next."""
        for origin in np.flatnonzero(~np.isnan(steps.sum(axis=1))).tolist():
            start, end = steps[origin]
            x = xl_rowcol_to_cell(self.amounts + origin, column)
            y = xl_rowcol_to_cell(self.amounts + origin, column + 1)
            put(self.ratios + origin, column, end / start, f'IF({x}=0,"",{y}/{x})', **_FACTOR)
            put(self.used + origin, column, int(used[origin]), **_INPUT)

    def _write_average(self, put: Put, column: int, steps: Floats) -> float:
        """Write the average of the steps that are used, and return it."""
        x, y = self._down(self.amounts, column), self._down(self.amounts, column + 1)
        ratio, flag = self._down(self.ratios, column), self._down(self.used, column)
        start, end = steps.T
        kind = self.developed.settings._average_at(
            self.developed.grid.calendar.age(np.array(column - 1)).item()
        )
        if kind == "geometric":
            average = float(np.exp(np.log(end / start).sum() / len(start)))
            logs = f"{flag},LN({y}*{flag}+1-{flag})-LN({x}*{flag}+1-{flag})"
            formula = f'IF(SUM({flag})=0,"",EXP(SUMPRODUCT({logs})/SUM({flag})))'
            put(self.factors, column, average, formula, **_FACTOR)
            return average
        if kind == "volume":
            top, bottom = f"{flag},{y}", f"{flag},{x}"
            above, below = end.sum(), start.sum()
        elif kind == "simple":
            top, bottom = f"{flag},{ratio}", f"{flag},{flag}"
            above, below = (end / start).sum(), len(start)
        else:
            top, bottom = f"{flag},{x},{y}", f"{flag},{x},{x}"
            above, below = start @ end, start @ start
        stays_at_zero = len(start) > 0 and above == below == 0
        average = 1.0 if stays_at_zero else np.float64(above) / below
        from_zero = f'IF(AND(SUM({flag})>0,SUMPRODUCT({top})=0),1,"")'
        formula = f"IF(SUMPRODUCT({bottom})=0,{from_zero},SUMPRODUCT({top})/SUMPRODUCT({bottom}))"
        put(self.factors, column, average, formula, **_FACTOR)
        return float(average)

    def _values(self) -> dict[str, Floats]:
        """Return the results by origin."""
        estimate, exposure = self.reserve._estimate, self.reserve.triangle._contents.exposure
        values = {
            "latest": self.developed.latest,
            "to_ultimate": self.developed.latest_to_ultimate,
            "reserve": estimate.reserve,
            "ultimate": estimate.ultimate,
        }
        if estimate.prior is not None:
            values["prior"] = estimate.prior
            values["exposure"] = (
                np.full(len(estimate.prior), np.nan) if exposure is None else exposure
            )
            values["loss_ratio"] = estimate.prior / values["exposure"]
        return {name: by_row[self.block.rows[:, 0]] for name, by_row in values.items()}

    def _formulas(self, origin: int, values: dict[str, Floats]) -> dict[str, str]:
        """Return the formulas of an origin's results. The others are inputs."""
        at = {name: self._result(origin, name) for name in self.columns}
        column = 1 + int(self.developed.position[self.block.rows[origin, 0]])
        whole, parts = at["to_ultimate"], f"{at['latest']},{at['reserve']}"
        if "prior" not in at:
            latest = at["latest"]
            is_nil = f"AND(COUNT({latest})=1,{latest}=0)"
            reserve = f'IF(COUNT({latest},{whole})=2,{latest}*({whole}-1),"")'
        else:
            prior = at["prior"]
            is_nil = f"OR(AND(COUNT({prior})=1,{prior}=0),{whole}=1)"
            # An age by which nothing has developed has no factor, until one is typed in.
            if_no_factor = prior if np.isinf(values["to_ultimate"][origin]) else '""'
            is_known = f"AND(COUNT({prior},{whole})=2,{whole}<>0)"
            reserve = f"IF({is_known},{prior}*(1-1/{whole}),{if_no_factor})"
        formulas = {
            "to_ultimate": xl_rowcol_to_cell(self.factors + 2, column),
            "reserve": f"IF({is_nil},0,{reserve})",
            "ultimate": f'IF(COUNT({parts})=2,SUM({parts}),"")',
        }
        if not np.isnan(values["latest"][origin]):
            formulas["latest"] = xl_rowcol_to_cell(self.amounts + origin, column)
        if "prior" in at and np.isfinite(values["loss_ratio"][origin]):
            formulas["prior"] = f"{at['exposure']}*{at['loss_ratio']}"
        return formulas

    def _write_results(self, put: Put, money: dict[str, str]) -> None:
        values = self._values()
        looks = {
            "to_ultimate": _FACTOR,
            "loss_ratio": {"num_format": "0.0%", **_INPUT},
            "prior": money | _INPUT,
        }
        for origin in range(self.origins):
            formulas = self._formulas(origin, values)
            for column, name in enumerate(self.columns, 1):
                look = looks.get(name, money)
                put(self.results + origin, column, values[name][origin], formulas.get(name), **look)

        last, ruled = self.results + self.origins, {"bold": True, "top": 1}
        put(last, 0, "total", **ruled)
        for column, name in enumerate(self.columns, 1):
            if name in ("to_ultimate", "loss_ratio"):
                put(last, column, None, None, **ruled)
            else:
                span = self._down(self.results, column)
                formula = f'IF(COUNT({span})={self.origins},SUM({span}),"")'
                put(last, column, values[name].sum(), formula, **ruled, **money)

    def links(self, table: str) -> dict[tuple[int, str], str]:
        """Return the formulas by which `by_origin`, `total` or `factors` follows this sheet."""
        links: dict[tuple[int, str], str] = {}
        if table == "factors":
            for age, row in enumerate(self.developed.ages_of(self.block)[:, 0].tolist()):
                selected = f"'{self.name}'!{xl_rowcol_to_cell(self.factors + 1, 1 + age)}"
                whole = f"'{self.name}'!{xl_rowcol_to_cell(self.factors + 2, 1 + age)}"
                links[row, "factor"] = _known(selected)
                links[row, "to_ultimate"] = whole
                links[row, "developed"] = _share(whole, self.developed.to_ultimate[row])
            return links
        if table == "total":
            origins = {self.segment: self.origins}
        else:
            origins = {row: at for at, row in enumerate(self.block.rows[:, 0].tolist())}
        for row, origin in origins.items():
            for name in ("latest", "reserve", "ultimate"):
                links[row, name] = _known(self.cell(origin, name))
            if table == "total":
                latest, ultimate = self.cell(origin, "latest"), self.cell(origin, "ultimate")
                share = f"IF({latest}={ultimate},1+0*{latest},{latest}/{ultimate})"
                links[row, "developed"] = f'IFERROR({share},"")'
            else:
                whole = self.cell(origin, "to_ultimate")
                links[row, "developed"] = _share(whole, self.developed.latest_to_ultimate[row])
        return links


def _share(cell: str, to_ultimate: float) -> str:
    """The share developed, from the cell of a factor to ultimate."""
    return f"IFERROR(1/{cell},0)" if np.isinf(to_ultimate) else f'IFERROR(1/{cell},"")'


def _known(cell: str) -> str:
    return f'IF(COUNT({cell})=1,{cell},"")'
