"""A review's methods and choices, and what each decision does to them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import ClaimframeError, nearest
from claimframe._core._notes import Code
from claimframe._core._words import name_key
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.development._spans import with_tail
from claimframe.reserving.judgement._blend import Blend, to_come
from claimframe.reserving.judgement.review import _carrying
from claimframe.reserving.judgement.review._carrying import Bands, LapsedError, Span
from claimframe.reserving.judgement.review._decisions import (
    TAIL,
    Decision,
    Factors,
    Ultimate,
    Weights,
    named,
)
from claimframe.reserving.judgement.review._factors import overtyped, redeveloped
from claimframe.reserving.judgement.review._methods import (
    BEST,
    Inputs,
    Recipe,
    standard_recipes,
    why_not_run,
)
from claimframe.reserving.judgement.review._scope import NoMatchError
from claimframe.reserving.results._reserve import Reserve

Status = Literal["new", "carried", "lapsed"]
COLUMNS = (
    *("origin", "exposure", "paid", "reported", "case", "ultimate", "ibnr", "unpaid"),
    *("loss_ratio", "reason", "note", "override", "row", "check"),
)
_STALE = "An ultimate holds only for the valuation at which it was selected."


@dataclass(frozen=True, eq=False)
class Entry:
    """A decision as it was applied: to which rows, and with what effect on the total ultimate.

    `warnings` are about the factors that it gives, such as those of a pattern of other claims.
    """

    decision: Decision
    status: Status
    rows: Ints
    effect: float = 0.0
    note: str | None = None
    warnings: tuple[Code, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """Arrays are by row of the grid.

    Attributes:
        fits: The methods that have been run. `fit` runs one when it is first needed.
        factors: By role, what the methods are given as `development=`.
        mixed: By role, each segment's factors, once a decision has changed any.
        weights: As they were selected, for the methods that ever had any.
        override: The selected ultimates, and NaN elsewhere.
        decided_by: The place in `entries` of each row's weights or ultimate, or -1.
    """

    inputs: Inputs
    added: Mapping[str, Recipe] = field(default_factory=dict)
    recipes: Mapping[str, Recipe]
    fits: dict[str, Reserve] = field(default_factory=dict)
    factors: Mapping[str, Development | Pattern | None]
    mixed: Mapping[str, Pattern] = field(default_factory=dict)
    weights: Mapping[str, Floats]
    override: Floats
    decided_by: Ints
    entries: tuple[Entry, ...] = ()

    @classmethod
    def start(cls, inputs: Inputs) -> State:
        rows = int(inputs.grid.row_starts[-1])
        return cls(
            inputs=inputs,
            recipes=standard_recipes(inputs),
            factors=dict.fromkeys(inputs.values, inputs.with_tail(inputs.development)),
            weights={BEST: np.ones(rows)},
            override=np.full(rows, np.nan),
            decided_by=np.full(rows, -1),
        )

    @property
    def basis(self) -> Inputs:
        return self.inputs

    def fit(self, name: str) -> Reserve:
        if name not in self.fits:
            self.fits[name] = self.run(name)
        return self.fits[name]

    def run(self, name: str) -> Reserve:
        """Run a method afresh, on the factors that are selected."""
        recipe = self.recipes[name]
        role = recipe.follows(self.inputs)
        given = {} if role is None else {"development": self.factors[role]}
        return recipe.run(name, self.inputs, **given)

    def ultimate_of(self, name: str) -> Floats:
        return self.fit(name)._estimate.ultimate

    def unpaid_of(self, name: str) -> Floats:
        return to_come(self.fit(name)._estimate, self.inputs.paid, self.inputs.latest["paid"])

    def pattern(self, role: str) -> Pattern:
        """Return the selected factors of a value, with all of the triangle's keys."""
        if role in self.mixed:
            return self.mixed[role]
        return self.fit(f"{role}_chain_ladder")._estimate.developed.segment_pattern

    def developments(self, role: str) -> list[tuple[Entry, Factors]]:
        """Return the decisions on a value's factors that have not lapsed."""
        return [
            (entry, entry.decision)
            for entry in self.entries
            if isinstance(entry.decision, Factors)
            and entry.status != "lapsed"
            and self.inputs.role_of(entry.decision.value) == role
        ]

    def factors_in_force(self, role: str) -> dict[Span | None, Ints]:
        """Return, by row, the place in `entries` of each decision that still holds, or -1.

        The keys are the spans of typed factors, and None for the development that they lie over.
        """
        places: dict[Span | None, Ints] = {None: np.full(len(self.override), -1)}
        for entry, decision in self.developments(role):
            if decision.development is not None:
                for by_row in places.values():
                    by_row[entry.rows] = -1
            spans: list[Span | None] = [*_carrying.spans_of(decision, self.inputs)]
            for span in spans or [None]:
                by_row = places.setdefault(span, np.full(len(self.override), -1))
                by_row[entry.rows] = self.entries.index(entry)
        return places

    def tail_in_force(self, role: str) -> Ints:
        """Return, by row, the place in `entries` of the decision behind the tail, or -1."""
        places = self.factors_in_force(role)
        return np.asarray(np.maximum(places[None], places.get(TAIL, -1)))

    @cached_property
    def blend(self) -> Blend:
        """The weights at work. Where a method is null, the best estimate takes its weight."""
        is_weighted = np.isnan(self.override)
        weights = {BEST: np.where(is_weighted, self.weights[BEST], 0.0)}
        for name in self.recipes:
            if name != BEST and name in self.weights:
                share = np.where(is_weighted, self.weights[name], 0.0)
                if share.any():
                    is_known = np.isfinite(self.ultimate_of(name)) | np.isfinite(
                        self.unpaid_of(name)
                    )
                    weights[BEST] += np.where(is_known, 0.0, share)
                    weights[name] = np.where(is_known, share, 0.0)
        return Blend({name: self.fit(name)._estimate for name in weights}, weights, self.override)

    @property
    def ultimate(self) -> Floats:
        return self.blend.ultimate

    @cached_property
    def unpaid(self) -> Floats:
        return self.blend.to_come(self.inputs.paid, self.inputs.latest["paid"])

    def with_method(self, name: str, recipe: Recipe) -> State:
        taken = [*self.recipes, *COLUMNS, *self.inputs.triangle.by]
        if not isinstance(name, str) or name_key(name) in ["", *map(name_key, taken)]:
            raise ClaimframeError(
                f"A method needs a name that no other method or column has, not {name!r}."
            )
        return replace(
            self,
            added={**self.added, name: recipe},
            recipes={**self.recipes, name: recipe},
            fits=dict(self.fits),
        )

    def replayed(self, decisions: Sequence[Decision], inputs: Inputs | None = None) -> State:
        """Return the state that these decisions give from the start, perhaps on other data.

        On the same data, the methods that no factors can change are not run again.
        """
        state = State.start(inputs or self.inputs)
        for name, recipe in self.added.items():
            state = state.with_method(name, recipe)
        for name, fit in self.fits.items():
            if name in state.recipes:
                role = state.recipes[name].follows(state.inputs)
                is_same = inputs is None and (role is None or not self.developments(role))
                if is_same or state.recipes[name].function is None:
                    state.fits[name] = fit
        return state.decided(decisions)

    def decided(self, decisions: Sequence[Decision]) -> State:
        """Apply decisions in their order. Those from another triangle are converted, or lapse."""
        state, bands = self, Bands(decisions, self.inputs.grid)
        for decision in decisions:
            dated = replace(decision, as_of=decision.as_of or self.inputs.triangle.valuation)
            state = state._with_decision(dated, bands)
        return state

    def recorded(self, decision: Decision, rows: Ints) -> Decision:
        """Return a decision that has been applied here, with a record of what it was made on."""
        if decision.made_on is not None:
            return decision
        is_factors = isinstance(decision, Factors)
        pattern = (
            self.pattern(self.inputs.role_of(str(decision.choice()["value"])))
            if is_factors
            else None
        )
        return replace(decision, made_on=_carrying.made_on(decision, self.inputs, rows, pattern))

    def _with_decision(self, decision: Decision, bands: Bands) -> State:
        today, name = self.inputs.triangle.valuation, named(len(self.entries) + 1, decision)
        if decision.as_of is not None and decision.as_of > today:
            raise ClaimframeError(
                f"{name} was made as of {decision.as_of}, but the triangle is as of {today}."
            )
        grid, is_carried = self.inputs.grid, decision.as_of != today
        rows = np.zeros(len(self.override), dtype=bool)
        warnings: tuple[Code, ...] = ()
        try:
            _carrying.check_keys(decision, grid)
            limits = bands.limits(decision)
            rows = decision.scope.rows(grid, needs_all=not is_carried, limits=limits)
            if is_carried and isinstance(decision, Ultimate):
                raise NoMatchError(_STALE)
            _carrying.check_holds(decision, self.inputs, rows)
            if isinstance(decision, Factors):
                after, warnings = self._with_factors(decision, rows[grid.row_starts[:-1]])
            else:
                after = self._with_selection(decision, rows)
        except NoMatchError as error:
            if not is_carried and not isinstance(error, LapsedError):
                raise ClaimframeError(f"{name} matches nothing. {error}", error.rows) from error
            entry = Entry(decision, "lapsed", np.flatnonzero(rows), note=str(error))
            return replace(self, entries=(*self.entries, entry))
        except ClaimframeError as error:
            raise ClaimframeError(f"{name} cannot be applied. {error}", error.rows) from error
        change, made = (
            after.ultimate - self.ultimate,
            after.recorded(decision, np.flatnonzero(rows)),
        )
        if isinstance(made, Factors) and decision.made_on is None and not is_carried:
            before = self.pattern(self.inputs.role_of(made.value))
            made = _carrying.with_replaced(made, self.inputs, rows[grid.row_starts[:-1]], before)
        entry = Entry(
            made,
            "carried" if is_carried else "new",
            np.flatnonzero(rows),
            float(np.nansum(np.where(np.isnan(change), after.unpaid - self.unpaid, change))),
            warnings=warnings,
        )
        return replace(after, entries=(*self.entries, entry))

    def _with_selection(self, decision: Decision, rows: Flags) -> State:
        decided_by = np.where(rows, len(self.entries), self.decided_by)
        if isinstance(decision, Ultimate):
            override = self.override.copy()
            override[rows] = self._shared_out(decision, rows)
            return replace(self, override=override, decided_by=decided_by)
        assert isinstance(decision, Weights)
        given = dict(decision.weights)
        for name in given:
            if name not in self.recipes:
                if lack := why_not_run(name, self.inputs):
                    raise ClaimframeError(f"This review does not run {name!r}. {lack}")
                raise ClaimframeError(f"No method is named {name!r}. {nearest(name, self.recipes)}")
        weights = {
            name: np.where(rows, given.get(name, 0.0), self.weights.get(name, 0.0))
            for name in {**self.weights, **given}
        }
        override = np.where(rows, np.nan, self.override)
        return replace(self, weights=weights, override=override, decided_by=decided_by)

    def _shared_out(self, decision: Ultimate, rows: Flags) -> Floats:
        """Return one origin's ultimate by segment. They share its unpaid part as they did."""
        ultimate = decision.ultimate * _carrying.scale_of(decision, self.inputs)
        found = np.unique(self.inputs.grid.rows[1][rows])
        if (count := max(len(found), len(decision.scope.origins or ()))) > 1:
            raise ClaimframeError(
                f"It gives one ultimate for {count} origins. Name one in origins=, or give "
                "ultimate={origin: amount}."
            )
        if rows.sum() == 1:
            return np.array([ultimate])
        paid = np.nan_to_num(self.inputs.latest["paid"][rows])
        sizes = (self.unpaid[rows], self.inputs.latest["exposure"][rows], paid, np.ones(len(paid)))
        size = next(size for size in (np.fmax(own, 0) for own in sizes) if size.any())
        return np.asarray(paid + (ultimate - paid.sum()) * size / size.sum())

    def _with_factors(self, decision: Factors, members: Flags) -> tuple[State, tuple[Code, ...]]:
        inputs, role = self.inputs, self.inputs.role_of(decision.value)
        given = (
            inputs.with_tail(development)
            if (development := _carrying.development_now(decision, inputs))
            else None
        )
        warnings: tuple[Code, ...] = ()
        if given is None:
            pattern = overtyped(self.pattern(role), decision, inputs, members)
        else:
            pattern, warnings = redeveloped(
                self.pattern(role), inputs.triangle, inputs.values[role], given, members
            )
        if (ages := _carrying.tail_ages(decision, inputs.grid, pattern, members)) is not None:
            pattern, given = with_tail(pattern, decision.fixed_tail, ages, members), None
        state = replace(
            self,
            factors={**self.factors, role: given if given and members.all() else pattern},
            mixed={**self.mixed, role: pattern},
            fits={
                n: fit for n, fit in self.fits.items() if self.recipes[n].follows(inputs) != role
            },
        )
        return state, warnings
