"""The workbook of a reserve: for each segment, live formulas from the triangle to the reserves."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats
from claimframe._core._exhibit import Exhibit
from claimframe._core._text_tables import with_basis
from claimframe.io.saving._excel import Book, number_format
from claimframe.reports.charts._choice import key_text
from claimframe.reports.workbooks import _formulas as formulas
from claimframe.reports.workbooks._sheet import FACTOR, SHADED, SHARE, Sheet, new_worksheet
from claimframe.reports.workbooks._tables import sheets_of, write_tables
from claimframe.reserving import Reserve
from claimframe.reserving.development._development import average_at
from claimframe.reserving.results._ratio_grid import ratio_grid
from claimframe.reserving.results._reserve import estimate_of
from claimframe.triangles._triangle import contents_of
from claimframe.triangles.periods._months import period_label
from claimframe.triangles.storage._grid import Block

LIVE_SEGMENTS = 50
_AVERAGE, _SELECTED, _TO_ULTIMATE = range(3)  # the rows of the factors


def write_reserve(book: Book, reserve: Reserve, exhibit: Exhibit, title: str) -> None:
    if not estimate_of(reserve).description.has_formulas:
        write_tables(book, exhibit, title)
    elif reserve.total.height > LIVE_SEGMENTS:
        why = f"None: past {LIVE_SEGMENTS} segments, the workbook holds values only."
        write_tables(book, exhibit, title, about_formulas=why)
    else:
        with np.errstate(all="ignore"):
            workings = [_Workings(reserve, segment) for segment in range(reserve.total.height)]
        sheets = sheets_of(exhibit.tables)
        for segment in workings:
            segment.link(sheets)
        about = "Reserves and factors follow the workings. Errors and quantiles do not."
        write_tables(book, exhibit, title, live=sheets, about_formulas=about)
        for segment in workings:
            segment.write(book)


class _Workings:
    """A segment's worksheet. Its tables lie one under another, with a column for each age."""

    def __init__(self, reserve: Reserve, segment: int) -> None:
        self.reserve, self.segment, self.estimate = reserve, segment, estimate_of(reserve)
        self.developed = developed = self.estimate.developed
        block, calendar = Block(developed.grid, np.array([segment])), developed.grid.calendar
        self.rows, self.age_rows = block.rows[:, 0], developed.ages_of(block)[:, 0]
        self.ages = [str(age) for age in calendar.age(np.arange(len(self.age_rows)))]
        origins = [period_label(month, calendar.grain) for month in block.origin_months]
        name, count = f"workings {segment + 1}", len(origins)
        self.results = Sheet(name, {"origin": [*origins, "total"]}, top=2, has_total=True)
        rows = {"factors from age": ["average", "selected", "to ultimate"]}
        self.factors = Sheet(name, rows, top=count + 5)
        self.amounts, self.ratios, self.used = (
            Sheet(name, {title: origins}, top=count + 10 + at * (count + 2))
            for at, title in enumerate(["cumulative", "link ratios", "used (1 or 0)"])
        )
        cells = developed.amounts.of_block(block, cumulative=True)[:, :, 0]
        self.money = {"num_format": number_format(pl.Series(cells.ravel()))}
        for age, amounts in zip(self.ages, cells.T, strict=False):
            self.amounts.add(age, amounts, self.money)
        self._add_factors(cells)
        self._add_results()

    def _add_factors(self, cells: Floats) -> None:
        _, used = ratio_grid(self.developed.grid, self.reserve.link_ratios, self.segment)
        factors, whole = self.developed.factor, self.developed.to_ultimate
        for at, (age, row) in enumerate(zip(self.ages, self.age_rows, strict=True)):
            average, formula = np.nan, None
            if at < used.shape[1]:
                self._add_ratios(at, cells[:, at : at + 2], used[:, at])
                average, formula = self._average(at, *cells[used[:, at], at : at + 2].T)
            self.factors.add(age, [average, factors[row], whole[row]], FACTOR)
            self.factors.set(age, _AVERAGE, formula)
            is_average = np.isclose(factors[row], average, rtol=1e-12, atol=0)
            chosen = self.factors.cell(age, _AVERAGE) if is_average else None
            self.factors.set(age, _SELECTED, chosen, {**FACTOR, **SHADED})
        for at, age in enumerate(self.ages):
            rest, count = self.factors.across(self.ages[at:], _SELECTED), len(self.ages) - at
            self.factors.set(age, _TO_ULTIMATE, formulas.of_all("PRODUCT", rest, count))

    def _add_ratios(self, at: int, steps: Floats, used: Flags) -> None:
        """`steps` has each origin's amounts at this age and the next."""
        age, exists = self.ages[at], ~np.isnan(steps.sum(axis=1))
        self.ratios.add(age, steps[:, 1] / steps[:, 0], FACTOR)
        self.used.add(age, np.where(exists, used, np.nan))
        for origin in np.flatnonzero(exists).tolist():
            x, y = (self.amounts.cell(title, origin) for title in self.ages[at : at + 2])
            self.ratios.set(age, origin, f'IF({x}=0,"",{y}/{x})')
            self.used.set(age, origin, None, SHADED)

    def _average(self, at: int, start: Floats, end: Floats) -> tuple[float, str]:
        """Return the average of the steps that are used, and its formula."""
        age, origins = self.ages[at], range(len(self.rows))
        x, y = (self.amounts.down(title, origins) for title in self.ages[at : at + 2])
        ratio, flag = self.ratios.down(age, origins), self.used.down(age, origins)
        kind = average_at(self.developed.settings, int(age))
        if kind == "geometric":
            logs = f"{flag},LN({y}*{flag}+1-{flag})-LN({x}*{flag}+1-{flag})"
            formula = f'IF(SUM({flag})=0,"",EXP(SUMPRODUCT({logs})/SUM({flag})))'
            return float(np.exp(np.log(end / start).sum() / len(start))), formula
        above, below, top, bottom = {
            "volume": (end.sum(), start.sum(), y, x),
            "simple": ((end / start).sum(), np.float64(len(start)), ratio, flag),
            "regression": (start @ end, start @ start, f"{x},{y}", f"{x},{x}"),
        }[kind]
        from_zero = f'IF(AND(SUM({flag})>0,SUMPRODUCT({flag},{top})=0),1,"")'
        formula = formulas.ratio_of_sums(f"{flag},{top}", f"{flag},{bottom}", from_zero)
        is_nil = len(start) and above == below == 0
        return 1.0 if is_nil else np.divide(float(above), float(below)), formula

    def _add_results(self) -> None:
        estimate, developed, sheet = self.estimate, self.developed, self.results
        values = {"latest": developed.latest, "to_ultimate": developed.latest_to_ultimate}
        if (prior := estimate.prior) is not None:
            exposure = contents_of(self.reserve.triangle).exposure
            exposure = np.full(len(prior), np.nan) if exposure is None else exposure
            values |= {"exposure": exposure, "loss_ratio": prior / exposure, "prior": prior}
        values |= {"reserve": estimate.reserve, "ultimate": estimate.ultimate}
        count = len(self.rows)
        for name, by_row in values.items():
            look = {"to_ultimate": FACTOR, "loss_ratio": SHARE}.get(name)
            total = None if look else by_row[self.rows].sum()
            sheet.add(name, [*by_row[self.rows], total], look or self.money)
            if not look:
                sheet.set(name, count, sheet.total(name, count))
        for origin, row in enumerate(self.rows.tolist()):
            at, age = sheet.cells(origin), self.ages[developed.position[row]]
            sheet.set_if_known("latest", origin, self.amounts.cell(age, origin))
            sheet.set("to_ultimate", origin, self.factors.cell(age, _TO_ULTIMATE))
            if prior is None:
                ultimate = formulas.ladder_ultimate(at["latest"], at["to_ultimate"])
                reserve = formulas.combined("-", at["ultimate"], at["latest"])
            else:
                share = formulas.share_developed(at["to_ultimate"], values["to_ultimate"][row])
                reserve = formulas.prior_reserve([at["prior"]], share)
                ultimate = formulas.combined("+", at["latest"], at["reserve"])
                has_ratio = np.isfinite(values["loss_ratio"][row])
                product = f"{at['exposure']}*{at['loss_ratio']}" if has_ratio else None
                sheet.set("prior", origin, product, {**self.money, **SHADED})
                sheet.set("loss_ratio", origin, None, {**SHARE, **SHADED})
            sheet.set("reserve", origin, reserve)
            sheet.set("ultimate", origin, ultimate)

    def link(self, sheets: Mapping[str, Sheet]) -> None:
        """Have this segment's rows of `by_origin`, `total` and `factors` follow this worksheet."""
        results, factors, total = self.results, sheets["factors"], len(self.rows)
        for age, row in zip(self.ages, self.age_rows.tolist(), strict=True):
            whole = self.factors.far_cell(age, _TO_ULTIMATE)
            factors.set("factor", row, self.factors.link(age, _SELECTED))
            factors.set("to_ultimate", row, whole)
            share = formulas.share_developed(whole, self.developed.to_ultimate[row])
            factors.set("developed", row, share)
        for origin, row in enumerate([*self.rows.tolist(), self.segment]):
            sheet = sheets["total" if origin == total else "by_origin"]
            for name in ("latest", "reserve", "ultimate"):
                sheet.set(name, row, results.link(name, origin))
            at = {name: results.far(cell) for name, cell in results.cells(origin).items()}
            latest, ultimate = at["latest"], at["ultimate"]
            share = f'IFERROR(IF({latest}={ultimate},1+0*{latest},{latest}/{ultimate}),"")'
            if origin < total:
                its_value = self.developed.latest_to_ultimate[row]
                share = formulas.share_developed(at["to_ultimate"], its_value)
            sheet.set("developed", row, share)

    def write(self, book: Book) -> None:
        sheet = new_worksheet(book, self.results.name)
        sheet.set_column(0, 0, 18)
        sheet.set_column(1, max(len(self.ages), 7), 13)
        sheet.freeze_panes(1, 1)
        title = key_text(self.developed.grid.segments, self.segment) or self.reserve.value
        book.put(sheet, 0, 0, with_basis(title, self.reserve.basis), bold=True, font_size=13)
        hint = "Shaded cells may be overtyped. The last factor is the tail."
        book.put(sheet, 1, 0, hint, italic=True)
        for table in (self.results, self.factors, self.amounts, self.ratios, self.used):
            table.write_on(book, sheet)
