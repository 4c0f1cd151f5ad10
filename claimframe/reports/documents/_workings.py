"""A segment's reserve as a worksheet of live formulas, from the triangle to the reserves."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from claimframe._core._arrays import Floats
from claimframe.io.saving._excel import Book, number_format
from claimframe.reports.charts._canvas import key_text
from claimframe.reserving import Reserve
from claimframe.reserving.results._display import ratio_grid
from claimframe.triangles.periods._months import period_label
from claimframe.triangles.storage._grid import Block

LIVE_METHODS = ("chain_ladder", "mack", "bornhuetter_ferguson")
_INPUT = {"font_color": "#0050A0", "bg_color": "#FFF6DD"}
_FACTOR = {"num_format": "0.0000"}
_RESULTS = ("latest", "to_ultimate", "exposure", "loss_ratio", "prior", "reserve", "ultimate")


class Workings:
    """The blocks lie one under another, each with a header row and a row for each origin."""

    def __init__(self, reserve: Reserve, segment: int) -> None:
        self.reserve, self.segment, self.state = reserve, segment, reserve._fit.developed
        self.block = Block(self.state.grid, np.array([segment]))
        self.origins, self.name = len(self.block.origin_months), f"workings {segment + 1}"
        self.results = 3
        self.factors = self.results + self.origins + 3
        self.amounts = self.factors + 5
        self.ratios, self.used = (self.amounts + k * (self.origins + 2) for k in (1, 2))
        has_prior = reserve._fit.prior is not None
        self.columns = [name for name in _RESULTS if has_prior or name not in _RESULTS[2:5]]

    def cell(self, origin: int, name: str) -> str:
        """The address of a result, from another sheet. The origin after the last is the total."""
        return f"'{self.name}'!{self._result(origin, name)}"

    def _result(self, origin: int, name: str) -> str:
        return str(xl_rowcol_to_cell(self.results + origin, 1 + self.columns.index(name)))

    def write(self, book: Book) -> None:
        sheet, calendar = book.workbook.add_worksheet(self.name), self.state.grid.calendar
        ages = calendar.age(np.arange(self.state.horizon[self.segment])).tolist()
        sheet.set_column(0, 0, 18)
        sheet.set_column(1, max(len(ages), 7), 13)
        sheet.freeze_panes(1, 1)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        put = partial(book.put, sheet)
        put(
            0,
            0,
            key_text(self.state.grid.segments, self.segment) or self.reserve.value,
            bold=True,
            font_size=13,
        )
        put(1, 0, "Shaded cells may be overtyped. The last factor is the tail.", italic=True)
        steps = ages[: self.block.ages - 1]
        blocks = {self.results: ("origin", self.columns), self.factors: ("factors from age", ages)}
        blocks |= {
            self.amounts: ("cumulative", ages[: self.block.ages]),
            self.ratios: ("link ratios", steps),
            self.used: ("used (1 or 0)", steps),
        }
        for top, (title, names) in blocks.items():
            for at, name in enumerate([title, *names]):
                put(top - 1, at, name, bold=True, bottom=1, align="right" if at else "left")
            for at, month in enumerate(self.block.origin_months) if top != self.factors else ():
                put(top + at, 0, period_label(month, calendar.grain))
        cells = self.state.amounts.of_block(self.block, cumulative=True)[:, :, 0]
        money = {"num_format": number_format(pl.Series(cells.ravel()))}
        for origin, age in np.argwhere(~np.isnan(cells)).tolist():
            put(self.amounts + origin, 1 + age, cells[origin, age], **money)
        with np.errstate(all="ignore"):
            self._write_factors(put, cells)
            self._write_results(put, money)

    def _write_factors(self, put: Callable[..., None], cells: Floats) -> None:
        ratios, used = ratio_grid(self.reserve, self.segment)
        ages, average = self.state.ages_of(self.block)[:, 0], self.state.settings.average
        for at, title in enumerate(("average", "selected", "to ultimate")):
            put(self.factors + at, 0, title, bold=at == 1)
        for age, index in enumerate(ages.tolist()):
            column, estimate = 1 + age, np.nan
            if age < ratios.shape[1]:
                for origin in np.flatnonzero(~np.isnan(cells[:, age] + cells[:, age + 1])).tolist():
                    x, y = (
                        xl_rowcol_to_cell(self.amounts + origin, column + step) for step in (0, 1)
                    )
                    put(
                        self.ratios + origin,
                        column,
                        ratios[origin, age],
                        f'IF({x}=0,"",{y}/{x})',
                        **_FACTOR,
                    )
                    put(self.used + origin, column, int(used[origin, age]), **_INPUT)
                x, y, ratio, flag = (
                    xl_range(top, at, top + self.origins - 1, at)
                    for top, at in (
                        (self.amounts, column),
                        (self.amounts, column + 1),
                        (self.ratios, column),
                        (self.used, column),
                    )
                )
                start, end, own = (
                    a[used[:, age]] for a in (cells[:, age], cells[:, age + 1], ratios[:, age])
                )
                top, bottom, values = {
                    "volume": (f"{flag},{y}", f"{flag},{x}", (end, start)),
                    "simple": (
                        f"{flag},{ratio}",
                        f"{flag},{flag}",
                        (np.nan_to_num(own), np.ones(len(own))),
                    ),
                    "regression": (
                        f"{flag},{x},{y}",
                        f"{flag},{x},{x}",
                        (start * end, start * start),
                    ),
                }[average]
                above, below = (part.sum() for part in values)
                estimate = above / below if below else 1.0 if len(start) and not above else np.nan
                nothing = f'IF(AND(SUM({flag})>0,SUMPRODUCT({top})=0),1,"")'
                put(
                    self.factors,
                    column,
                    estimate,
                    f"IF(SUMPRODUCT({bottom})=0,{nothing},SUMPRODUCT({top})/SUMPRODUCT({bottom}))",
                    **_FACTOR,
                )
            factor = self.state.factor[index]
            follows = np.isclose(factor, estimate, rtol=1e-12, atol=0)
            put(
                self.factors + 1,
                column,
                factor,
                xl_rowcol_to_cell(self.factors, column) if follows else None,
                **_FACTOR,
                **_INPUT,
            )
            rest = xl_range(self.factors + 1, column, self.factors + 1, len(ages))
            put(
                self.factors + 2,
                column,
                self.state.to_ultimate[index],
                f'IF(COUNT({rest})={len(ages) - age},PRODUCT({rest}),"")',
                **_FACTOR,
            )

    def _write_results(self, put: Callable[..., None], money: dict[str, str]) -> None:
        fit, rows, exposure = (
            self.reserve._fit,
            self.block.rows[:, 0],
            self.reserve.triangle._contents.exposure,
        )
        values = {
            "latest": self.state.latest,
            "to_ultimate": self.state.latest_to_ultimate,
            "reserve": fit.reserve,
            "ultimate": fit.ultimate,
        }
        if fit.prior is not None:
            exposure = np.full(len(fit.prior), np.nan) if exposure is None else exposure
            values |= {"exposure": exposure, "loss_ratio": fit.prior / exposure, "prior": fit.prior}
        looks = {
            "to_ultimate": _FACTOR,
            "loss_ratio": {"num_format": "0.0%", **_INPUT},
            "prior": money | _INPUT,
        }
        for origin, row in enumerate(rows.tolist()):
            at, column = (
                {name: self._result(origin, name) for name in self.columns},
                1 + int(self.state.position[row]),
            )
            base, whole = at.get("prior", at["latest"]), at["to_ultimate"]
            to_come = f"({whole}-1)" if fit.prior is None else f"(1-1/{whole})"
            known = (
                f"COUNT({base},{whole})=2"
                if fit.prior is None
                else f"AND(COUNT({base},{whole})=2,{whole}<>0)"
            )
            nothing = (
                f"AND(COUNT({base})=1,{base}=0)"
                if fit.prior is None
                else f"OR(AND(COUNT({base})=1,{base}=0),{whole}=1)"
            )
            parts = f"{at['latest']},{at['reserve']}"
            formulas = {
                "to_ultimate": xl_rowcol_to_cell(self.factors + 2, column),
                "reserve": f'IF({nothing},0,IF({known},{base}*{to_come},""))',
                "ultimate": f'IF(COUNT({parts})=2,SUM({parts}),"")',
            }
            if not np.isnan(values["latest"][row]):
                formulas["latest"] = xl_rowcol_to_cell(self.amounts + origin, column)
            if "prior" in at and np.isfinite(values["loss_ratio"][row]):
                formulas["prior"] = f"{at['exposure']}*{at['loss_ratio']}"
            for place, name in enumerate(self.columns, 1):
                put(
                    self.results + origin,
                    place,
                    values[name][row],
                    formulas.get(name),
                    **looks.get(name, money),
                )
        put(self.results + self.origins, 0, "total", bold=True, top=1)
        for place, name in enumerate(self.columns, 1):
            span = xl_range(self.results, place, self.results + self.origins - 1, place)
            total = (
                (None, None)
                if name in ("to_ultimate", "loss_ratio")
                else (values[name][rows].sum(), f'IF(COUNT({span})={self.origins},SUM({span}),"")')
            )
            put(self.results + self.origins, place, *total, bold=True, top=1, **money)

    def links(self, table: str) -> dict[tuple[int, str], str]:
        """Return the formulas by which `by_origin`, `total` or `factors` follows this sheet."""
        links: dict[tuple[int, str], str] = {}
        if table == "factors":
            for age, row in enumerate(self.state.ages_of(self.block)[:, 0].tolist()):
                selected, whole = (
                    f"'{self.name}'!{xl_rowcol_to_cell(self.factors + k, 1 + age)}" for k in (1, 2)
                )
                links |= {
                    (row, "factor"): _known(selected),
                    (row, "to_ultimate"): whole,
                    (row, "developed"): f'IFERROR(1/{whole},"")',
                }
            return links
        rows = (
            {self.segment: self.origins}
            if table == "total"
            else {row: at for at, row in enumerate(self.block.rows[:, 0].tolist())}
        )
        for row, origin in rows.items():
            latest, ultimate = self.cell(origin, "latest"), self.cell(origin, "ultimate")
            links |= {
                (row, name): _known(self.cell(origin, name))
                for name in ("latest", "reserve", "ultimate")
            }
            share = (
                f"IF({latest}={ultimate},1+0*{latest},{latest}/{ultimate})"
                if table == "total"
                else f"1/{self.cell(origin, 'to_ultimate')}"
            )
            links[row, "developed"] = f'IFERROR({share},"")'
        return links


def _known(cell: str) -> str:
    return f'IF(COUNT({cell})=1,{cell},"")'
