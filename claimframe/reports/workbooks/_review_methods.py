"""The sheets of a review's workbook that lead from the data to each method's ultimate."""

from __future__ import annotations

from functools import partial

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._words import words
from claimframe.io.saving._excel import number_format
from claimframe.reports._exhibits import with_origin_labels
from claimframe.reports.workbooks import _formulas as formulas
from claimframe.reports.workbooks._sheet import FACTOR, SHADED, SHARE, Look, Sheet
from claimframe.reserving import Review
from claimframe.reserving.judgement.review._workbook import NUMBER, REASON, SELECTED
from claimframe.reserving.judgement.review._workings import workings_of
from claimframe.reserving.results._reserve import estimate_of
from claimframe.triangles._triangle import contents_of

REASON_LOOK: Look = {"num_format": "@", **SHADED}


def loss_ratio_of(method: str) -> str:
    return f"{words(method)} loss ratio"


class MethodSheets:
    """`data` has a row for each value and origin, `factors` for each value and age."""

    def __init__(self, review: Review) -> None:
        self.review, self.grid = review, contents_of(review.triangle).grid
        self.segment, table = self.grid.rows[0], review.by_origin
        self.whole = review.total_by()
        self.count, self.exposure = table.height, floats(table["exposure"])
        self.money: Look = {"num_format": number_format(table["ultimate"].top_k(9))}
        labels = with_origin_labels(table.select(*review.triangle.by, "origin"), review.triangle)
        self.labels = labels.to_dict(as_series=False)
        values = {"paid": review.paid, "reported": review.reported}
        self.values = {role: value for role, value in values.items() if value is not None}
        self.fits = {name: estimate_of(fit) for name, fit in review.methods.items()}
        self.developed = {role: self.fits[f"{role}_chain_ladder"].developed for role in self.values}
        self.ages = [str(age) for age in self.grid.calendar.age(np.arange(self.grid.ages.max()))]
        self.data = self._data()
        self.factors = self._factors()
        self.methods = Sheet("methods", self.labels)
        self._add_methods()

    def rows_of(self, segment: int, value: int = 0) -> range:
        """Return a segment's rows on a sheet by origin, or those of one of its values in `data`."""
        return range(*(self.grid.row_starts[segment : segment + 2] + value * self.count))

    def _data(self) -> Sheet:
        values = list(self.values.values())
        labels = {name: column * len(values) for name, column in self.labels.items()}
        sheet = Sheet("data", {"value": np.repeat(values, self.count).tolist(), **labels})
        sheet.add("exposure", np.tile(self.exposure, len(values)), self.money)
        row, position, cell = self.grid.past()
        wide = np.full((len(values), self.count, len(self.ages)), np.nan)
        for at, developed in enumerate(self.developed.values()):
            wide[at, row, position] = developed.amounts.flat(self.grid, cumulative=True)[cell]
        for at, age in enumerate(self.ages):
            sheet.add(age, wide[:, :, at].ravel(), self.money)
        return sheet

    def _factors(self) -> Sheet:
        choices, keys = self.review.factor_choices, self.review.triangle.by
        segment, table = self.grid.segments.find(choices), choices.drop(keys)
        role = (table["value"] != self.review.paid).to_numpy().astype(np.int64)
        # Each segment's values lie one under the other, and each ends in its tail.
        block = segment * len(self.values) + role
        starts = np.searchsorted(block, np.arange(block[-1] + 2))
        self.factor_starts = starts[:-1].reshape(-1, len(self.values)).T
        position, last = np.arange(table.height) - starts[block], starts[block + 1] - 1
        volume, selected = floats(table["volume"]), floats(table["selected"])
        whole = np.empty(len(role))
        for at, developed in enumerate(self.developed.values()):
            rows = developed.age_starts[segment] + position
            whole[role == at] = developed.to_ultimate[rows[role == at]]

        def average(row: int) -> str | None:
            if np.isnan(volume[row]):
                return None
            origins, ages = self.rows_of(segment[row], role[row]), self.ages[position[row] :]
            x, y = (self.data.far_down(age, origins) for age in ages[:2])
            return formulas.ratio_of_sums(f"--ISNUMBER({x}),{y}", f"--ISNUMBER({y}),{x}", "1")

        def chosen(row: int) -> str | None:
            return sheet.cell("volume", row) if selected[row] == volume[row] else None

        def to_ultimate(row: int) -> str:
            rest = range(row, last[row] + 1)
            return formulas.of_all("PRODUCT", sheet.down(SELECTED, rest), len(rest))

        def share(row: int) -> str:
            return formulas.share_developed(sheet.cell("to_ultimate", row), whole[row])

        ages = [f"{age} to ultimate" if last[n] == n else age for n, age in enumerate(table["age"])]
        labels = choices.select(*keys, "value").to_dict(as_series=False)
        sheet = Sheet("factors", {**labels, "age": ages})
        sheet.add("volume", volume, FACTOR, average)
        for column in table.select(pl.col(pl.Float64)).drop("volume", SELECTED, "to_ultimate"):
            if column.count():
                sheet.add(column.name, column, FACTOR)
        sheet.add(SELECTED, selected, {**FACTOR, **SHADED}, chosen)
        sheet.add(REASON, table["reason"], REASON_LOOK)
        sheet.add("to_ultimate", whole, FACTOR, to_ultimate)
        sheet.add("developed", 1 / whole, SHARE, share)
        sheet.add(NUMBER, range(1, table.height + 1))
        return sheet

    def _add_methods(self) -> None:
        self.methods.add("exposure", self.exposure, self.money, partial(self.data.link, "exposure"))
        standard = self.fits.keys() - workings_of(self.review).added
        for at, role in enumerate(self.values):
            self._add_ladder(at, role)
            for kind in ("cape_cod", "bornhuetter_ferguson"):
                if f"{role}_{kind}" in standard:
                    self._add_prior_method(role, kind)
        for name in self.fits:
            if name not in self.methods.columns:
                self.methods.add(name, self.review.by_origin[name], self.money)

    def _add_ladder(self, at: int, role: str) -> None:
        sheet, developed, name = self.methods, self.developed[role], f"{role}_chain_ladder"
        factor_row = self.factor_starts[at, self.segment] + developed.position

        def latest(row: int) -> str:
            return self.data.link(self.ages[developed.position[row]], row + at * self.count)

        def of_factors(title: str, row: int) -> str:
            return self.factors.link(title, factor_row[row])

        def ultimate(row: int) -> str:
            cells = sheet.cell(role, row), sheet.cell(f"{role} to ultimate", row)
            return formulas.ladder_ultimate(*cells)

        whole = developed.latest_to_ultimate
        sheet.add(role, developed.latest, self.money, latest)
        sheet.add(f"{role} to ultimate", whole, FACTOR, partial(of_factors, "to_ultimate"))
        sheet.add(f"{role} developed", 1 / whole, SHARE, partial(of_factors, "developed"))
        sheet.add(name, self.review.by_origin[name], self.money, ultimate)

    def _add_prior_method(self, role: str, kind: str) -> None:
        sheet, name = self.methods, f"{role}_{kind}"
        prior, ratio = self.fits[name].prior, loss_ratio_of(name)
        if kind == "cape_cod":
            self._add_cape_cod_ratio(role, ratio)
        elif prior is not None:
            sheet.add(ratio, prior / self.exposure, SHARE)

        def ultimate(row: int) -> str:
            latest, share, *parts = (
                sheet.cell(title, row) for title in (role, f"{role} developed", "exposure", ratio)
            )
            return f'IFERROR({latest}+{formulas.prior_reserve(parts, share)},"")'

        sheet.add(name, self.review.by_origin[name], self.money, ultimate)

    def _add_cape_cod_ratio(self, role: str, title: str) -> None:
        sheet, developed, used = self.methods, self.developed[role], f"{role} used-up exposure"
        used_up: Floats = self.exposure / developed.latest_to_ultimate + 0 * developed.latest
        losses, earned = (
            developed.by_segment(np.where(np.isfinite(used_up), amounts, 0.0))
            for amounts in (developed.latest, used_up)
        )

        def used_so_far(row: int) -> str:
            cells = [sheet.cell(name, row) for name in ("exposure", f"{role} developed", role)]
            return formulas.if_known(cells, f"{cells[0]}*{cells[1]}")

        def loss_ratio(row: int) -> str:
            origins = self.rows_of(self.segment[row])
            if row > origins[0]:
                return sheet.cell(title, origins[0])
            amounts, exposures = sheet.down(role, origins), sheet.down(used, origins)
            ratio = f"SUMPRODUCT(--ISNUMBER({exposures}),{amounts})/SUM({exposures})"
            return f'IF(SUM({exposures})>0,{ratio},"")'

        ratios = np.where(earned > 0, losses / earned, np.nan)
        sheet.add(used, used_up, self.money, used_so_far)
        sheet.add(title, ratios[self.segment], SHARE, loss_ratio)
