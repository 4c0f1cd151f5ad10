"""What a review is made on, and how each of its methods is run."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from claimframe._core._arrays import Flags, Floats, nullable
from claimframe._core._basis import require_same
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import quietly
from claimframe._core._value import described
from claimframe._core._words import words
from claimframe.io.parsing._source import Data
from claimframe.io.saving._documents import encoded
from claimframe.reserving.development._developed import amounts_on_record, latest_amounts
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.development._tail import Tail
from claimframe.reserving.judgement.review import _seasons
from claimframe.reserving.judgement.review._currencies import (
    converted_estimate,
    converted_triangle,
    rates_of,
    reporting_unit,
)
from claimframe.reserving.judgement.review._earned import earned_shares
from claimframe.reserving.methods._bornhuetter_ferguson import bornhuetter_ferguson
from claimframe.reserving.methods._cape_cod import cape_cod
from claimframe.reserving.methods._chain_ladder import chain_ladder
from claimframe.reserving.methods._priors import numbers_by_row
from claimframe.reserving.methods._registry import METHODS
from claimframe.reserving.methods.best_estimate._best_estimate import (
    best_estimate,
    best_estimate_with_tails,
)
from claimframe.reserving.results._reserve import Reserve, estimate_of
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Grid, triangle_notes
from claimframe.triangles.storage._seasons import months_gone

BEST = "best_estimate"


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    """The triangle, the names of its values, and the assumptions that hold for the whole book."""

    triangle: Triangle
    paid: str
    reported: str | None
    pool: tuple[str, ...] | None
    tail: float | Tail | None
    loss_ratio: Data | None
    development: Development | Pattern | None
    earned: Data | bool | None = None
    currency: str | None = None
    rates: Mapping[str, float] | None = None
    range_from: str | None = None
    range_moves: str | None = None

    @property
    def grid(self) -> Grid:
        return self.triangle._contents.grid

    @property
    def values(self) -> dict[str, str]:
        """The value columns by their roles, `paid` and perhaps `reported`."""
        return {"paid": self.paid} | ({"reported": self.reported} if self.reported else {})

    @property
    def fastest(self) -> tuple[str, str]:
        """The role and the column that show claims soonest: reported amounts, or else paid."""
        return ("reported", self.reported) if self.reported else ("paid", self.paid)

    @property
    def given(self) -> list[str]:
        """The names of the assumptions that are not left at their defaults."""
        names = ("pool", "tail", "loss_ratio", "earned", "currency", "range_from", "range_moves")
        values = {name: getattr(self, name) for name in names}
        values["development"] = None if self.development == Development() else self.development
        return [name for name, value in values.items() if value is not None]

    @property
    def is_earned(self) -> bool:
        """Whether the unpaid amount is of incurred claims only."""
        return self.earned is not None and self.earned is not False

    @property
    def in_words(self) -> dict[str, str | None]:
        """The arguments whose change the log reports. None stands for the default."""
        moves = "scaled" if self.range_moves == "scale" else "shifted"
        of_range = f"{words(self.range_from or BEST)}, {moves} to the selection"
        earned = "by time" if self.earned is True else "as given"
        given = {
            "reported amounts": self.reported,
            "pool": None if self.pool is None else ", ".join(self.pool) or "the whole book",
            "tail": self.tail,
            "development": self.development if "development" in self.given else None,
            "earned share": earned if self.is_earned else None,
            "range": of_range if self.range_from or self.range_moves else None,
            "currency": self.currency,
        }
        return {name: None if v is None else str(described(v)) for name, v in given.items()}

    @cached_property
    def earned_share(self) -> Floats:
        if not self.is_earned:
            return np.ones(self.grid.row_starts[-1])
        return earned_shares(self.triangle, self.earned, self.seasonal_share)

    @cached_property
    def seasons(self) -> Floats:
        """By row and month, the shares by which a seasonal origin earns, or NaN."""
        return _seasons.seasonal_months(self.triangle, self.fastest[1])

    @cached_property
    def seasonal_share(self) -> Floats:
        so_far = self.seasons[:, : max(months_gone(self.grid.calendar), 1)]
        return np.asarray(so_far.sum(axis=1).clip(0, 1).round(9))

    @cached_property
    def swing_in_cells(self) -> Floats:
        swings = [_seasons.swing_in_cells(self.triangle, value) for value in self.values.values()]
        return np.asarray(np.max(swings, axis=0))

    @cached_property
    def single_events(self) -> _seasons.Events | None:
        return _seasons.single_events(self.triangle, self.fastest[1])

    @cached_property
    def has_stopped(self) -> Flags:
        role, value = self.fastest
        is_empty = (self.latest[role] == 0) & np.isnan(self.latest["exposure"])
        return _seasons.has_stopped(self.triangle, value, is_empty)

    @cached_property
    def loss_ratios(self) -> Floats:
        """By row, the argument's a priori loss ratio, or NaN."""
        if self.loss_ratio is None:
            return np.full(self.grid.row_starts[-1], np.nan)
        return numbers_by_row(self.triangle, self.loss_ratio, "loss_ratio", triangle_notes())

    @cached_property
    def rate(self) -> Floats:
        """By row, what one unit of its currency is worth in the reporting one."""
        if self.currency is None or self.rates is None:
            return np.ones(self.grid.row_starts[-1])
        return rates_of(self.grid.segments.keys[self.currency], self.rates)[self.grid.rows[0]]

    @property
    def segment_rate(self) -> Floats:
        return self.rate[self.grid.row_starts[:-1]]

    @cached_property
    def reporting_triangle(self) -> Triangle:
        if self.rates is None:
            return self.triangle
        unit = reporting_unit(self.triangle.unit, self.rates)
        return converted_triangle(self.triangle, self.segment_rate, unit)

    def with_tail(self, development: Development | Pattern | None) -> Development | Pattern | None:
        """Return the assumptions with the review's tail, unless they have one of their own."""
        if self.tail is None or isinstance(development, Pattern):
            return development
        given = development or Development()
        return given if given.tail is not None else replace(given, tail=self.tail)

    def role_of(self, value: str) -> str:
        """Return the role of a value, which may be named by its column or by its role."""
        roles = {role: role for role in self.values} | {v: r for r, v in self.values.items()}
        check_choice("value", value, roles)
        return roles[value]

    @cached_property
    def latest(self) -> dict[str, Floats]:
        """By row: `exposure`, `paid` and `reported`. They are NaN where the triangle lacks them."""
        unknown = np.full(self.grid.row_starts[-1], np.nan)
        exposure = self.triangle._contents.exposure
        known = {role: latest_amounts(self.triangle, v).amount for role, v in self.values.items()}
        first = {"exposure": unknown if exposure is None else exposure}
        return first | {"paid": unknown, "reported": unknown} | known

    @cached_property
    def paid_on_record(self) -> Floats:
        """By row: the paid amount, or the sum of the known payments if the records start late."""
        paid, grid = self.latest["paid"], self.grid
        if self.triangle.basis.records_from is None:
            return paid
        cells = amounts_on_record(self.triangle, self.paid)
        return np.where(np.isnan(paid), cells[grid.row_cells + grid.row_lengths - 1], paid)

    @property
    def lacks_exposure(self) -> Flags:
        """Flag the segments that have no exposure at all."""
        is_unknown = np.isnan(self.latest["exposure"])
        return np.logical_and.reduceat(is_unknown, self.grid.row_starts[:-1])


@dataclass(frozen=True, eq=False)
class Recipe:
    """A method with its arguments. A user's own function is None once it has been in a file."""

    function: Callable[..., Reserve] | None
    arguments: tuple[Any, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)

    def follows(self, inputs: Inputs) -> str | None:
        """Return the role of the value whose selected factors the method takes, if any."""
        if self.function is None or self.options.keys() & {"development", "reported"}:
            return None
        if "development" not in inspect.signature(self.function).parameters:
            return None
        value = self.arguments[0] if self.arguments else self.options.get("value")
        if value is None and len(inputs.triangle.values) == 1:
            return "paid"
        return next((role for role, name in inputs.values.items() if name == value), None)

    def run(self, name: str, inputs: Inputs, **development: object) -> Reserve:
        """Run it without warnings: the review gives those of the methods that have weight."""
        if self.function is None:
            raise ClaimframeError(
                f"{name!r} is a function of your own, which no file can hold. Give it again, as in "
                f"cf.review(..., methods={{{name!r}: function}})."
            )
        with quietly():
            fit = self.function(inputs.triangle, *self.arguments, **self.options, **development)
        ours, theirs = inputs.grid, estimate_of(fit).developed.grid
        if theirs is not ours and not (
            theirs.calendar.as_of == ours.calendar.as_of
            and theirs.label_rows(slice(None), []).equals(ours.label_rows(slice(None), []))
        ):
            raise ClaimframeError(
                f"{name!r} gives other segments, origins or dates than the review's triangle has."
            )
        if inputs.rates and estimate_of(fit).no_outturn and fit.basis.unit != inputs.triangle.unit:
            # It comes from another review, and so is in the reporting currency.
            require_same({"the review": inputs.reporting_triangle.basis, name: fit.basis}, ["unit"])
            rate = 1 / inputs.segment_rate
            in_segments = converted_triangle(fit.triangle, rate, inputs.triangle.unit)
            with quietly():
                fit = Reserve(converted_estimate(estimate_of(fit), in_segments, rate), strict=False)
        bases = {"the review": inputs.triangle.basis, f"the method {name!r}": fit.triangle.basis}
        require_same(bases, ["unit"])
        return fit

    def stored(self) -> dict[str, object]:
        """A method of the library is kept by its name and arguments. Any other is only marked."""
        name = next((n for n, known in METHODS.items() if known.function is self.function), None)
        if name is None:
            return {"own_function": True}
        options = {option: value for option, value in self.options.items() if value is not None}
        entry = {"function": name, "arguments": list(self.arguments), "options": options}
        try:
            encoded(entry)
        except ClaimframeError:  # such as another reserve as the prior
            return {"own_function": True}
        return {key: value for key, value in entry.items() if value}

    @classmethod
    def restored(cls, entry: Mapping[str, Any]) -> Recipe:
        if entry.get("own_function"):
            return cls(None)
        check_choice("function", entry.get("function"), METHODS)
        function = METHODS[entry["function"]].function
        return cls(function, tuple(entry.get("arguments", ())), entry.get("options", {}))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Recipe):
            return NotImplemented
        return bool(encoded(self.stored()) == encoded(other.stored()))

    def __hash__(self) -> int:
        return hash(self.stored().get("function"))


def has_ended(grid: Grid) -> Flags:
    """Flag the rows whose origin period is over."""
    return grid.rows[1] + grid.calendar.grain - 1 <= grid.calendar.as_of


def standard_recipes(
    inputs: Inputs, loss_ratios: Floats | None = None, tails: Floats | None = None
) -> dict[str, Recipe]:
    """Return the methods that the data allows. Only the best estimate borrows from the pool.

    Decisions may have given `loss_ratios` by row, and `tails` by segment.
    """
    loss_ratio = inputs.loss_ratio
    if loss_ratios is not None:
        loss_ratio = inputs.grid.label_rows(slice(None), [nullable("loss_ratio", loss_ratios)])
    options = {name: getattr(inputs, name) for name in ("reported", "pool", "tail")}
    options["loss_ratio"] = loss_ratio
    if isinstance(inputs.tail, Tail) and inputs.tail.curve:  # it has no factors to be replaced
        options["tail"] = replace(inputs.tail, from_age=None)
    functions: list[tuple[Callable[..., Reserve], dict[str, Any]]] = [(chain_ladder, {})]
    if not inputs.lacks_exposure.any():
        functions.append((cape_cod, {}))
    if loss_ratio is not None:
        functions.append((bornhuetter_ferguson, {"loss_ratio": loss_ratio}))
    best = Recipe(best_estimate, (inputs.paid,), options)
    if tails is not None:
        best = Recipe(best_estimate_with_tails, best.arguments, options | {"selected_tails": tails})
    recipes = {BEST: best} | {
        f"{role}_{function.__name__}": Recipe(function, (value,), given)
        for function, given in functions
        for role, value in inputs.values.items()
    }
    if inputs.range_from in METHODS and inputs.range_from not in recipes:
        function = METHODS[inputs.range_from].function
        seed = {"seed": 0} if "seed" in inspect.signature(function).parameters else {}
        recipes[inputs.range_from] = Recipe(function, (inputs.paid,), seed)
    return recipes


def why_not_run(name: str, inputs: Inputs) -> str | None:
    """Say what a standard method lacks in this review, or return None for any other name."""
    role, _, kind = name.partition("_")
    needs = {
        "chain_ladder": None,
        "cape_cod": "It needs exposure in every segment.",
        "bornhuetter_ferguson": "It needs loss_ratio=, or expect(loss_ratio=...).",
    }
    if role not in ("paid", "reported") or kind not in needs:
        return None
    return needs[kind] if role in inputs.values else "It needs reported amounts."
