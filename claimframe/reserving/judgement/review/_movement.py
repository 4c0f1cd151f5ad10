"""From the unpaid amount of one review to that of the next."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, floats, nullable, ratio
from claimframe._core._basis import unit_factor
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly, warn
from claimframe._core._segments import check_not_reserved
from claimframe.reserving.analysis._movement import both_grids, later_rows, outturn_of
from claimframe.reserving.development._bases import other_amounts
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.judgement._blend import weighted
from claimframe.reserving.judgement.review._carrying import Bands
from claimframe.reserving.judgement.review._currencies import converted_triangle, rates_of
from claimframe.reserving.judgement.review._deciding import replayed
from claimframe.reserving.judgement.review._decisions import Weights
from claimframe.reserving.judgement.review._methods import BEST, Inputs, has_ended
from claimframe.reserving.judgement.review._seasons import amounts_at
from claimframe.reserving.judgement.review._state import State
from claimframe.reserving.results._emergence import Outturn, cells_at
from claimframe.reserving.results._estimate import Estimate
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import end_date
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._grid import Grid
from claimframe.triangles.storage._runs import on_step

_WEIGHT, _AGED = "_weight of ", "_aged weight of "
_ROUNDING = 1e-9  # of an amount, within which it has not been restated
_NOTES = {
    "plain": None,
    "gone": "It has left the triangle.",
    "came": "It has joined the triangle with its history.",
    "restated": "Its history was restated.",
    "between": "The last review had no age for this date, so for the origin that had not ended "
    "the split between experience and assumptions is rough. Use a quarterly step.",
    "unknown": "An amount or an ultimate is missing.",
}


@dataclass(frozen=True, eq=False)
class Opening:
    """All that a review needs of the one before it. No decision of its own changes this.

    `rows` has the keys and `origin` of both reviews. Its other columns start with an underscore:
    `row`, the place in the later grid or -1; `kind`, a key of `_NOTES` or `"new"`; the earlier
    `ultimate` and `paid`; `paid_before`, that paid amount as the later triangle has it; each role's
    `actual` and `expected` movement; the changes in the ultimate by `restated` history and by
    `experience`; and each method's weight. Where they apply, it has the earlier `load`, `unexpired`
    amount, `earned` share and exchange `rate`, and the weights that the earlier bands of age give
    today. `patterns` are the selected factors, by role.
    """

    rows: pl.DataFrame
    patterns: dict[str, Pattern]
    month: int

    def column(self, name: str, otherwise: Floats | float | None = None) -> Floats:
        if otherwise is not None and f"_{name}" not in self.rows.columns:
            return np.zeros(self.rows.height) + otherwise
        return floats(self.rows[f"_{name}"])

    @property
    def since(self) -> date:
        return end_date(self.month)

    @cached_property
    def load(self) -> Floats:
        return self.column("load", 0.0)

    @cached_property
    def is_new(self) -> Flags:
        """Flag the new origins, but not those of a new segment."""
        return (self.rows["_kind"] == "new").to_numpy()

    @property
    def places(self) -> Ints:
        return self.rows["_row"].to_numpy()

    @cached_property
    def stays(self) -> Flags:
        """Flag the rows that are in both reviews."""
        return self.rows["_kind"].is_in(["plain", "restated", "between"]).to_numpy()

    @cached_property
    def is_rough(self) -> Flags:
        """Flag the rows whose expected movement is interpolated within their first period."""
        return (self.rows["_kind"] == "between").to_numpy()

    @property
    def caveats(self) -> list[str]:
        """What every display of the movement must say beside it."""
        return [str(_NOTES["between"])] if self.is_rough.any() else []

    @property
    def rolled(self) -> Floats:
        """The earlier ultimates, after restatements and experience."""
        return self.column("ultimate") + self.column("restated") + self.column("experience")

    @cached_property
    def weights(self) -> dict[str, Floats]:
        return self._by_method(_WEIGHT)

    @property
    def aged_weights(self) -> dict[str, Floats]:
        return self._by_method(_AGED)

    def _by_method(self, prefix: str) -> dict[str, Floats]:
        columns = (column for column in self.rows if column.name.startswith(prefix))
        return {column.name.removeprefix(prefix): floats(column) for column in columns}


def opening_of(earlier: State, booked: Estimate, later: Inputs) -> Opening:
    """The work is done in the earlier review's unit, and its amounts are then converted."""
    scale = unit_factor(earlier.inputs.triangle.unit, later.triangle.unit) or 1.0
    later = replace(later, triangle=_in_unit_of(earlier.inputs, later.triangle, scale))
    before, after = earlier.inputs.grid, later.grid
    rows = later_rows(before, after)
    triangle, was_restated = _restated(earlier.inputs, later.triangle, rows)
    inputs, blend, restated = earlier.inputs, earlier.blend, np.zeros(len(rows))
    if was_restated.any():
        # Both are run now, so that a method that has changed since is not taken for restatement.
        decisions = [entry.decision for entry in earlier.entries]
        inputs = replace(inputs, triangle=triangle)
        as_restated, as_it_was = (replayed(earlier, decisions, i) for i in (inputs, earlier.inputs))
        blend = as_restated.blend
        restated = np.nan_to_num(_ultimate(as_restated) - _ultimate(as_it_was))

    with np.errstate(all="ignore"):
        outturns = _outturns(earlier.inputs, booked, later.triangle)
        experience = blend.experience(later.triangle)
    since = {}  # what has happened and what was expected, leaving restatements out
    for role in (role for role in later.values if role in outturns):
        since[f"actual_{role}"] = later.latest[role][rows] - inputs.latest[role]
        since[f"expected_{role}"] = outturns[role].expected
    since["actual_paid"] = later.paid_on_record[rows] - inputs.paid_on_record
    surprise = since["actual_paid"] - since["expected_paid"]
    old = {
        "ultimate": _ultimate(earlier),
        "paid": earlier.inputs.paid_on_record,
        "paid_before": inputs.paid_on_record,
        **since,
        "restated": restated,
        "experience": np.where(np.isfinite(experience), experience, surprise),
    }
    old |= {} if earlier.loads is None else {"load": earlier.loads}
    old |= {"unexpired": earlier.unexpired} if earlier.inputs.is_earned else {}
    fresh, labels, order = both_grids(before, after, rows)
    numbers = {name: np.append(column, np.zeros(len(fresh))) for name, column in old.items()}
    numbers["paid_before"][len(rows) :] = _paid_until(later, before.calendar.as_of)[fresh]
    numbers = {name: amounts * scale for name, amounts in numbers.items()}
    shares = {_WEIGHT[1:] + name: share for name, share in earlier.blend.weights.items()}
    shares |= {"earned": earlier.inputs.earned_share} if earlier.inputs.is_earned else {}
    shares |= {} if earlier.inputs.rates is None else {"rate": earlier.inputs.rate}
    if later.earned is not None or later.rates is not None:
        shares |= {_AGED[1:] + n: share for n, share in _aged(earlier, after, rows).items()}
    numbers |= {name: np.append(share, np.zeros(len(fresh))) for name, share in shares.items()}
    is_new = after.rows[1][fresh] > before.calendar.as_of
    is_new &= before.segments.find_segments(after.segments)[after.rows[0][fresh]] >= 0
    is_off_step = (after.calendar.as_of - before.calendar.as_of) % before.calendar.step != 0
    causes = [rows < 0, was_restated, is_off_step & ~has_ended(before)]
    kinds = np.select(causes, ["gone", "restated", "between"], "plain")
    kinds = np.append(kinds, np.where(is_new, "new", "came"))
    columns = [pl.Series("_row", np.append(rows, fresh)[order]), pl.Series("_kind", kinds[order])]
    columns += [nullable(f"_{name}", column[order]) for name, column in numbers.items()]
    patterns = {role: earlier.pattern(role) for role in earlier.inputs.values}
    return Opening(labels.hstack(columns), patterns, before.calendar.as_of)


def _aged(earlier: State, grid: Grid, rows: Ints) -> dict[str, Floats]:
    """Return, by earlier row, the weights that the earlier decisions give on the later grid."""
    decisions = [made for made in earlier.carried_on() if isinstance(made, Weights)]
    bands, weights = Bands(decisions, grid), {BEST: np.ones(grid.row_starts[-1])}
    for decision in decisions:
        try:
            found = decision.scope.rows(grid, needs_all=False, limits=bands.limits(decision))
        except ClaimframeError:  # it has lapsed, which is no ageing
            continue
        weights = decision.over(weights, found)
    aged = {name: share[rows] for name, share in weights.items()}
    differs = [share != earlier.weights.get(name, 0) for name, share in aged.items()]
    has_aged = np.any(differs, axis=0) & np.isnan(earlier.override)
    return {name: np.where(has_aged, share, 0.0) for name, share in aged.items()}


def _ultimate(state: State, method: str | None = None) -> Floats:
    """Return the ultimates. Where the records start late, they leave out the unknown payments."""
    ultimate = state.ultimate if method is None else state.ultimate_of(method)
    if state.inputs.triangle.basis.records_from is None:
        return ultimate
    unpaid = state.whole_unpaid if method is None else state.unpaid_of(method)
    is_late = np.isnan(state.inputs.latest["paid"])
    return np.where(is_late, state.inputs.paid_on_record + unpaid, ultimate)


def _in_unit_of(earlier: Inputs, later: Triangle, scale: float) -> Triangle:
    """Return the later triangle, whose amounts are `scale` times the earlier, in the earlier unit.

    The exposure is converted too if it has changed likewise, as premium does and car years do not.
    """
    if scale == 1:
        return later
    exposures = (earlier.latest["exposure"], later._contents.exposure)
    then, now = (np.nan_to_num(np.asarray(exposure, float)).mean() for exposure in exposures)
    is_money = then > 0 and now > 0 and np.log(now / then) / np.log(scale) > 0.5
    rate = np.full(later.segments.height or 1, 1 / scale)
    return converted_triangle(later, rate, earlier.triangle.unit, with_exposure=is_money)


def paid_at(inputs: Inputs, month: int) -> Floats:
    """Return what each row had paid by a month, or NaN where the triangle does not say."""
    valued = Triangle(inputs.triangle._runs or inputs.triangle._contents)
    return np.asarray(amounts_at(valued, inputs.paid, month + 1 - inputs.grid.rows[1])[0])


def _paid_until(inputs: Inputs, month: int) -> Floats:
    """Return what had been paid by a month. Where that is unknown, all is taken as earlier."""
    paid = paid_at(inputs, month)
    paid = np.where(np.isnan(paid), inputs.paid_on_record, paid)
    return np.where(inputs.grid.rows[1] > month, 0.0, paid)


def _restated(earlier: Inputs, later: Triangle, rows: Ints) -> tuple[Triangle, Flags]:
    """Return the earlier triangle with its past as the later one has it, and the changed rows.

    Only true valuations are compared, since those between uneven loss runs are interpolated.
    """
    ours, theirs = (t._runs or t._contents for t in (earlier.triangle, later))
    grid, cumulative = ours.grid, earlier.triangle.basis.records_from is None
    row, position, cell = grid.past()
    source = cells_at(theirs.grid, rows[row], grid.calendar.age(position))
    is_comparable = (source >= 0) & (cumulative or grid.calendar.step == theirs.grid.calendar.step)
    values, changed = dict(ours.values), np.zeros(len(rows), dtype=bool)
    for value in set(earlier.values.values()) & theirs.values.keys():
        cells = ours.values[value].flat(grid, cumulative=cumulative).copy()
        now = theirs.values[value].flat(theirs.grid, cumulative=cumulative)[source]
        differs = is_comparable & _differs(now, cells[cell])
        if differs.any():
            cells[cell[differs]] = now[differs]
            values[value] = Amounts(cells, cumulative)
            changed[row[differs]] = True
    exposure = ours.exposure
    if exposure is not None and theirs.exposure is not None:
        differs = (rows >= 0) & has_ended(grid) & _differs(theirs.exposure[rows], exposure)
        exposure = np.where(differs, theirs.exposure[rows], exposure)
        changed |= differs
    if not changed.any():
        return earlier.triangle, changed
    restated, calendar = replace(ours, values=values, exposure=exposure), earlier.grid.calendar
    with quietly():
        return Triangle(*on_step(restated, calendar.grain, calendar.step)), changed


def _differs(now: Floats, then: Floats) -> Flags:
    return np.asarray(~np.isnan(now) & ~np.isclose(now, then, rtol=_ROUNDING, atol=0))


def movement(state: State, opening: Opening) -> pl.DataFrame:
    rows, kind = opening.places, opening.rows["_kind"].to_numpy()
    stays, is_there = opening.stays, rows >= 0
    ultimate = np.where(is_there, _ultimate(state)[rows], 0.0)
    paid = np.where(is_there, state.inputs.paid_on_record[rows], 0.0)
    was_unexpired = opening.column("unexpired", 0.0)
    unexpired = np.where(is_there, state.unexpired[rows], 0.0)
    opened = opening.column("ultimate") - opening.column("paid") - was_unexpired
    closing = ultimate - paid - unexpired
    paid_in_period = np.where(is_there, paid - opening.column("paid_before"), 0.0)

    on_old = on_old_weights(state, opening)
    on_aged = _on_weights(state, opening, opening.aged_weights, on_old)
    earning = earning_of(state, opening)
    # What is left of the change in the unexpired amount comes from another a priori.
    repriced = was_unexpired - earning - unexpired
    earlier_payments = opening.column("paid_before") - opening.column("paid")
    steps = {
        "new_origins": np.where(opening.is_new, closing + paid_in_period, 0.0),
        "experience": np.where(stays, opening.column("experience"), 0.0),
        "assumptions": np.where(stays, on_old - opening.rolled + repriced, 0.0),
        "selection": np.where(stays, ultimate - on_aged, 0.0),
        "restated": np.where(stays, opening.column("restated") - earlier_payments, 0.0),
        "scope": np.where(stays | opening.is_new, 0.0, closing + paid_in_period - opened),
    }
    if opening.aged_weights:
        steps["ageing"] = np.where(stays, on_aged - on_old, 0.0)
    if state.inputs.is_earned or "_earned" in opening.rows.columns:
        steps["earning"] = earning
    numbers = {"opening": opened, "paid_in_period": paid_in_period, **steps}
    if state.inputs.rates is not None:
        then, now = exchange_rates(state, opening)
        numbers = {name: column * now for name, column in numbers.items()}
        numbers |= {"opening": opened * then, "exchange": opened * (now - then)}
        closing = closing * now
    numbers["closing"] = closing
    is_known = np.isfinite(np.sum(list(numbers.values()), axis=0))
    kinds = pl.Series("note", np.where(is_known, kind, "unknown"))
    note = kinds.replace_strict(_NOTES, default=None, return_dtype=pl.String)
    check_not_reserved(state.inputs.triangle.by, numbers)
    columns = [nullable(name, column + 0.0) for name, column in numbers.items()]
    return opening.rows.select(*state.inputs.triangle.by, "origin").hstack([*columns, note])


def on_old_weights(state: State, opening: Opening) -> Floats:
    """Return today's methods under last time's weights, or else the rolled-forward ultimate."""
    return _on_weights(state, opening, opening.weights, opening.rolled)


def _on_weights(
    state: State, opening: Opening, weights: dict[str, Floats], otherwise: Floats
) -> Floats:
    """Return today's methods under some weights, with last time's loads."""
    rows = opening.places
    unknown = np.full(len(rows), np.nan)
    ultimates = {n: _ultimate(state, n)[rows] if n in state.recipes else unknown for n in weights}
    blended = weighted(weights, ultimates) + opening.load
    has_weights = np.sum(list(weights.values()), axis=0) > 0
    return np.where(has_weights & np.isfinite(blended), blended, otherwise)


def earning_of(state: State, opening: Opening) -> Floats:
    """Return the part of the earlier unexpired amount whose time has come since."""
    then, now = 1 - opening.column("earned", 1.0), 1 - state.inputs.earned_share[opening.places]
    still = ratio(now, then, 1.0)
    return np.where(opening.stays, opening.column("unexpired", 0.0) * (1 - still), 0.0)


def exchange_rates(state: State, opening: Opening) -> tuple[Floats, Floats]:
    """Return the opening and the closing rates. Where one is unknown, it is the other."""
    inputs = state.inputs
    if inputs.currency is None or inputs.rates is None:
        return np.ones(opening.rows.height), np.ones(opening.rows.height)
    now = rates_of(opening.rows[inputs.currency], inputs.rates)
    then = opening.column("rate", now)
    return np.where(then > 0, then, now), np.where(np.isnan(now), then, now)


def _outturns(inputs: Inputs, booked: Estimate, later: Triangle) -> dict[str, Outturn]:
    """Return, by role, what a later triangle shows of each value that it has."""
    emergences = {inputs.paid: booked.emergence, **booked.other_values}
    return {
        role: outturn_of(replace(booked, developed=emergence.developed, emergence=emergence), later)
        for role, value in inputs.values.items()
        if value in later.values and (emergence := emergences.get(value)) is not None
    }


def actual_vs_expected(state: State, booked: Estimate, later: Triangle) -> pl.DataFrame:
    bases = {"the review": state.inputs.triangle.basis, "the later triangle": later.basis}
    scale, differences = other_amounts(bases)
    warn(*differences)
    later, columns = _in_unit_of(state.inputs, later, scale), []
    with np.errstate(all="ignore"):
        for role, outturn in _outturns(state.inputs, booked, later).items():
            columns += [
                nullable(f"expected_{role}", outturn.expected),
                nullable(f"actual_{role}", outturn.actual),
                nullable(f"{role}_difference", outturn.actual - outturn.expected),
            ]
    return state.inputs.grid.label_rows(slice(None), columns)
