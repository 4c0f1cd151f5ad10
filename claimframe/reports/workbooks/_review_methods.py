"""The sheets of a review's workbook that lead from the data to each method's ultimate."""

from __future__ import annotations

from functools import partial

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._words import words
from claimframe.io.saving._excel import number_format
from claimframe.reports.workbooks._sheet import SHADED, LiveSheet, Look, if_known
from claimframe.reserving import Review
from claimframe.reserving.judgement.review._factor_tables import AVERAGE_LABELS, AVERAGES
from claimframe.reserving.judgement.review._typed import NUMBER, REASON, SELECTED
from claimframe.triangles.periods._months import period_label

FACTOR: Look = {"num_format": "0.0000"}
SHARE: Look = {"num_format": "0.0%"}
REASON_LOOK: Look = {"num_format": "@", **SHADED}


class MethodSheets:
    """`data` has a row for each value and origin, `factors` for each value and age."""

    def __init__(self, review: Review) -> None:
        self.review, self.state = review, review._state
        self.basis, self.grid = self.state.basis, self.state.basis.grid
        self.segment, months = self.grid.rows
        self.count = len(months)
        self.money: Look = {"num_format": number_format(review.by_origin["ultimate"].top_k(9))}
        names = {m: period_label(m, self.grid.calendar.grain) for m in np.unique(months).tolist()}
        origins = pl.Series("origin", [names[month] for month in months.tolist()])
        self.labels = self.grid.segments.label(self.segment, [origins]).to_dict(as_series=False)
        self.roles = list(self.basis.values)
        self.developed = {
            role: self.state.fit(f"{role}_chain_ladder")._estimate.developed for role in self.roles
        }
        # Where each segment's factors start: its values lie one under the other.
        lengths = np.array([self.state.pattern(role)._lengths for role in self.roles])
        self.lengths = lengths
        self.factor_starts = (np.cumsum(lengths.T) - lengths.T.ravel()).reshape(-1, len(lengths)).T
        self.ages = [str(age) for age in self.grid.calendar.age(np.arange(self.grid.ages.max()))]
        self.data = self._data()
        self.factors = self._factors()
        self.methods = self._methods()

    def rows_of(self, segment: int) -> tuple[int, int]:
        """Return the first and the last row of a segment, on a sheet by origin."""
        return int(self.grid.row_starts[segment]), int(self.grid.row_starts[segment + 1]) - 1

    def _data(self) -> LiveSheet:
        values = list(self.basis.values.values())
        labels = {name: own * len(values) for name, own in self.labels.items()}
        sheet = LiveSheet("data", {"value": np.repeat(values, self.count).tolist(), **labels})
        sheet.add("exposure", np.tile(self.basis.latest["exposure"], len(values)), self.money)
        row, position, cell = self.grid.past()
        wide = np.full((len(values), self.count, len(self.ages)), np.nan)
        for at, role in enumerate(self.roles):
            wide[at, row, position] = self.developed[role].amounts.flat(self.grid, cumulative=True)[
                cell
            ]
        for at, age in enumerate(self.ages):
            sheet.add(age, wide[:, :, at].ravel(), self.money)
        return sheet

    def _factors(self) -> LiveSheet:
        table = self.review.factor_choices
        block = np.repeat(np.arange(self.lengths.size), self.lengths.T.ravel())
        segment, role = np.divmod(block, len(self.roles))
        position = np.arange(table.height) - self.factor_starts[role, segment]
        self.is_tail = position == self.lengths[role, segment] - 1
        self.factor_segment = segment
        volume, selected = floats(table["volume"]), floats(table["selected"])
        whole = np.empty(table.height)
        for at, name in enumerate(self.roles):
            own = self.developed[name]
            whole[role == at] = own.to_ultimate[(own.age_starts[segment] + position)[role == at]]

        def average(row: int) -> str | None:
            if np.isnan(volume[row]):
                return None
            first, last = (end + role[row] * self.count for end in self.rows_of(segment[row]))
            x, y = (
                self.data.far(self.data.down(self.ages[position[row] + step], first, last))
                for step in (0, 1)
            )
            start = f"SUMPRODUCT(--ISNUMBER({y}),{x})"
            return f"IF({start}=0,1,SUMPRODUCT(--ISNUMBER({x}),{y})/{start})"

        def chosen(row: int) -> str | None:
            return sheet.cell("volume", row) if selected[row] == volume[row] else None

        def to_ultimate(row: int) -> str:
            cells = [sheet.cell(SELECTED, row)]
            cells += [] if self.is_tail[row] else [sheet.cell("to_ultimate", row + 1)]
            return if_known(cells, "*".join(cells))

        def developed(row: int) -> str:
            # An age by which nothing has developed has no factor, until one is typed in.
            otherwise = "0" if np.isinf(whole[row]) else '""'
            return f"IFERROR(1/{sheet.cell('to_ultimate', row)},{otherwise})"

        ages = [
            f"{age} to ultimate" if tail else age
            for age, tail in zip(table["age"], self.is_tail, strict=True)
        ]
        labels = table.select(*self.basis.triangle.by, "value").to_dict(as_series=False)
        sheet = LiveSheet("factors", {**labels, "age": ages}, headings=AVERAGE_LABELS)
        for name in (*AVERAGES, "pool", "previous"):
            if name == "volume" or table[name].count():
                sheet.add(name, table[name], FACTOR, average if name == "volume" else None)
        sheet.add(SELECTED, selected, {**FACTOR, **SHADED}, chosen)
        sheet.add(REASON, table["reason"], REASON_LOOK)
        sheet.add("to_ultimate", whole, FACTOR, to_ultimate)
        with np.errstate(divide="ignore"):
            sheet.add("developed", 1 / whole, SHARE, developed)
        sheet.add(NUMBER, range(1, table.height + 1))
        return sheet

    def _methods(self) -> LiveSheet:
        sheet = self.methods = LiveSheet("methods", self.labels)
        sheet.add(
            "exposure",
            self.basis.latest["exposure"],
            self.money,
            partial(self.data.link, "exposure"),
        )
        with np.errstate(all="ignore"):
            for role in self.roles:
                self._add_ladder(role)
                for kind in ("cape_cod", "bornhuetter_ferguson"):
                    if f"{role}_{kind}" in self.state.recipes.keys() - self.state.added.keys():
                        self._add_prior_method(role, kind)
        for name in self.state.recipes:
            if name not in sheet.letters:
                sheet.add(name, self.state.ultimate_of(name), self.money)
        return sheet

    def _add_ladder(self, role: str) -> None:
        sheet, own, at = self.methods, self.developed[role], self.roles.index(role)
        factor_row = self.factor_starts[at, self.segment] + own.position

        def latest(row: int) -> str:
            return self.data.link(self.ages[own.position[row]], row + at * self.count)

        def ultimate(row: int) -> str:
            amount, factor = sheet.cell(role, row), sheet.cell(f"{role} to ultimate", row)
            product = if_known([amount, factor], f"{amount}*{factor}")
            return f"IF(AND(COUNT({amount})=1,{amount}=0),0,{product})"

        sheet.add(role, own.latest, self.money, latest)
        whole = own.latest_to_ultimate
        sheet.add(
            f"{role} to ultimate",
            whole,
            FACTOR,
            lambda row: self.factors.link("to_ultimate", factor_row[row]),
        )
        sheet.add(
            f"{role} developed",
            1 / whole,
            SHARE,
            lambda row: self.factors.link("developed", factor_row[row]),
        )
        name = f"{role}_chain_ladder"
        sheet.add(name, self.state.ultimate_of(name), self.money, ultimate)

    def _add_prior_method(self, role: str, kind: str) -> None:
        sheet, name = self.methods, f"{role}_{kind}"
        prior, exposure = self.state.fit(name)._estimate.prior, self.basis.latest["exposure"]
        assert prior is not None
        ratio = f"{words(name)} loss ratio"
        if kind == "cape_cod":
            self._add_cape_cod_ratio(role, ratio)
        else:
            sheet.add(ratio, prior / exposure, SHARE)

        def ultimate(row: int) -> str:
            titles = (role, f"{role} developed", "exposure", ratio)
            latest, share, exposed, loss_ratio = cells = [
                sheet.cell(title, row) for title in titles
            ]
            is_unexposed = f"AND(COUNT({exposed})=1,{exposed}=0)"
            has_no_losses = f"AND(COUNT({exposed},{loss_ratio})=2,{loss_ratio}=0)"
            is_nil = f"OR({share}=1,{is_unexposed},{has_no_losses})"
            with_prior = if_known(cells, f"{latest}+{exposed}*{loss_ratio}*(1-{share})")
            return f"IF({is_nil},{latest},{with_prior})"

        sheet.add(name, self.state.ultimate_of(name), self.money, ultimate)

    def _add_cape_cod_ratio(self, role: str, title: str) -> None:
        sheet, own, used = self.methods, self.developed[role], f"{role} used-up exposure"
        used_up: Floats = self.basis.latest["exposure"] / own.latest_to_ultimate + 0 * own.latest
        losses, earned = (
            own.by_segment(np.where(np.isfinite(used_up), a, 0.0)) for a in (own.latest, used_up)
        )

        def used_so_far(row: int) -> str:
            cells = [sheet.cell(name, row) for name in ("exposure", f"{role} developed", role)]
            return if_known(cells, f"{cells[0]}*{cells[1]}")

        def loss_ratio(row: int) -> str:
            first, last = self.rows_of(self.segment[row])
            if row > first:
                return sheet.cell(title, first)
            amounts, exposures = sheet.down(role, first, last), sheet.down(used, first, last)
            ratio = f"SUMPRODUCT(--ISNUMBER({exposures}),{amounts})/SUM({exposures})"
            return f'IF(SUM({exposures})>0,{ratio},"")'

        sheet.add(used, used_up, self.money, used_so_far)
        sheet.add(
            title, np.where(earned > 0, losses / earned, np.nan)[self.segment], SHARE, loss_ratio
        )
