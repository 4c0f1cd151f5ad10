"""A review's methods and choices, and what each decision does to them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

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
    Acceptance,
    Amount,
    CommonTail,
    Decision,
    Factors,
    Ibnr,
    Load,
    LossRatios,
    Ultimate,
    Weights,
    named,
)
from claimframe.reserving.judgement.review._earned import unexpired
from claimframe.reserving.judgement.review._factors import overtyped, redeveloped
from claimframe.reserving.judgement.review._methods import (
    BEST,
    Inputs,
    Recipe,
    standard_recipes,
    why_not_run,
)
from claimframe.reserving.judgement.review._scope import NoMatchError
from claimframe.reserving.methods._registry import METHODS
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._reserve import Reserve

Status = Literal["new", "carried", "lapsed"]
COLUMNS = (
    *("origin", "exposure", "paid", "reported", "case", "ultimate", "ibnr", "unpaid"),
    *("loss_ratio", "reason", "note", "override", "row", "check"),
)
_STALE = "An ultimate or an IBNR holds only for the valuation at which it was selected."


@dataclass(frozen=True, eq=False)
class Entry:
    """A decision as it was applied: to which rows, and with what effect on the booked total.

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
        loads: The amounts on top of the selection, once a decision has added any.
        typed_ibnr: The IBNR that an override must leave, and NaN elsewhere.
        loss_ratios: The a priori loss ratios, once a decision has changed any.
        tails: By segment, the tails that were selected for all methods, and NaN elsewhere.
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
    loads: Floats | None = None
    typed_ibnr: Floats | None = None
    loss_ratios: Floats | None = None
    tails: Floats | None = None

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
            and role in self.roles_of(entry.decision)
        ]

    def roles_of(self, decision: Factors) -> list[str]:
        if isinstance(decision, CommonTail):
            return list(self.inputs.values)
        return [self.inputs.role_of(decision.value)]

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
        parts = {name: self.fit(name)._estimate for name in weights}
        return Blend(parts, weights, self.override, 0.0 if self.loads is None else self.loads)

    @property
    def ultimate(self) -> Floats:
        return self.blend.ultimate

    @cached_property
    def whole_unpaid(self) -> Floats:
        """What is unpaid of whole origins, with the claims that have yet to happen."""
        return self.blend.to_come(self.inputs.paid, self.inputs.latest["paid"])

    @cached_property
    def unpaid(self) -> Floats:
        return self.whole_unpaid - self.unexpired

    @cached_property
    def unexpired(self) -> Floats:
        """The cost of the claims that have yet to happen. A load is for one that has happened."""
        inputs = self.inputs
        if (inputs.earned_share == 1).all():
            return np.zeros(len(self.override))
        ibnr = self.ultimate - inputs.latest["reported"]
        ibnr = np.where(np.isnan(ibnr), self.whole_unpaid, ibnr) - self.blend.load
        return unexpired(inputs.earned_share, self.a_priori, ibnr)

    @property
    def given_loss_ratios(self) -> Floats:
        return self.inputs.loss_ratios if self.loss_ratios is None else self.loss_ratios

    @cached_property
    def a_priori(self) -> Floats:
        """The a priori ultimates: by the given loss ratios, else Cape Cod's, else the methods'."""
        found = self.given_loss_ratios * self.inputs.latest["exposure"]
        for name in ("reported_cape_cod", "paid_cape_cod"):
            if name in self.recipes and (prior := self.fit(name)._estimate.prior) is not None:
                found = np.where(np.isnan(found), prior, found)
        if np.isnan(found).any():
            methods = replace(self, override=np.full(len(found), np.nan), loads=None)
            found = np.where(np.isnan(found), methods.ultimate, found)
        return found

    @cached_property
    def range_source(self) -> Estimate:
        """The method whose range the booked reserve has, in the reporting currency."""
        inputs, name = self.inputs, self.inputs.range_from or BEST
        if inputs.rates is None:
            return self.fit(name)._estimate
        converted = replace(inputs, triangle=inputs.reporting_triangle)
        return replace(self, inputs=converted).run(name)._estimate

    def check_range(self) -> None:
        if (name := self.inputs.range_from) is None:
            return
        if not isinstance(name, str) or name not in self.recipes:
            known = nearest(str(name), ["mack", "bootstrap", "poisson_ml", "clark", *self.added])
            raise ClaimframeError(f"range_from={name!r} names no method. {known}")
        if self.fit(name)._estimate.uncertainty is None:
            raise ClaimframeError(
                f"range_from={name!r} has no range. Name a method that has one, such as 'mack'."
            )

    def with_method(self, name: str, recipe: Recipe) -> State:
        # The method of the range may be given again, with other options.
        is_range = name == self.inputs.range_from and name in METHODS.keys() - {BEST, *self.added}
        taken = [
            *self.recipes.keys() - {name if is_range else ""},
            *COLUMNS,
            *self.inputs.triangle.by,
        ]
        if not isinstance(name, str) or name_key(name) in ["", *map(name_key, taken)]:
            raise ClaimframeError(
                f"A method needs a name that no other method or column has, not {name!r}."
            )
        return replace(
            self,
            added={**self.added, name: recipe},
            recipes={**self.recipes, name: recipe},
            fits={other: fit for other, fit in self.fits.items() if other != name},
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
                is_same &= name not in self._moved_by_decisions()
                if is_same or state.recipes[name].function is None:
                    state.fits[name] = fit
        return state.decided(decisions)

    def _moved_by_decisions(self) -> list[str]:
        """Return the methods that decisions on loss ratios or on common tails have changed."""
        if self.loss_ratios is None:
            return [] if self.tails is None else [BEST]
        return [BEST, *(f"{role}_bornhuetter_ferguson" for role in self.inputs.values)]

    def with_assumptions(self, **changed: Any) -> State:
        """Return the state with other `loss_ratios` or `tails`."""
        state = replace(self, **changed)
        recipes = standard_recipes(self.inputs, state.loss_ratios, state.tails) | dict(self.added)
        stale = state._moved_by_decisions() if "loss_ratios" in changed else [BEST]
        fits = {name: fit for name, fit in self.fits.items() if name not in stale}
        return replace(state, recipes=recipes, fits=fits)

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
        pattern = (
            self.pattern(self.roles_of(decision)[0]) if isinstance(decision, Factors) else None
        )
        return replace(decision, made_on=_carrying.made_on(decision, self.inputs, rows, pattern))

    def _with_decision(self, decision: Decision, bands: Bands) -> State:
        today, name = self.inputs.triangle.valuation, named(len(self.entries) + 1, decision)
        if decision.as_of is not None and decision.as_of > today:
            raise ClaimframeError(
                f"{name} was made as of {decision.as_of}, but the triangle is as of {today}."
            )
        grid, is_carried = self.inputs.grid, decision.as_of != today
        if is_carried and isinstance(decision, Acceptance):
            return self
        rows = np.zeros(len(self.override), dtype=bool)
        warnings: tuple[Code, ...] = ()
        try:
            _carrying.check_keys(decision, grid)
            limits = bands.limits(decision)
            rows = decision.scope.rows(grid, needs_all=not is_carried, limits=limits)
            if is_carried and isinstance(decision, Ultimate | Ibnr):
                raise NoMatchError(_STALE)
            _carrying.check_holds(decision, self.inputs, rows)
            after, warnings = self._applied(decision, rows)
            after = after.with_typed_ibnr()
        except NoMatchError as error:
            if not is_carried and not isinstance(error, LapsedError):
                raise ClaimframeError(f"{name} matches nothing. {error}", error.rows) from error
            entry = Entry(decision, "lapsed", np.flatnonzero(rows), note=str(error))
            return replace(self, entries=(*self.entries, entry))
        except ClaimframeError as error:
            raise ClaimframeError(f"{name} cannot be applied. {error}", error.rows) from error
        change = after.ultimate - self.ultimate - (after.unexpired - self.unexpired)
        change = np.where(np.isnan(change), after.unpaid - self.unpaid, change)
        made = after.recorded(decision, np.flatnonzero(rows))
        if isinstance(made, Factors) and decision.made_on is None and not is_carried:
            before = self.pattern(self.roles_of(made)[0])
            made = _carrying.with_replaced(made, self.inputs, rows[grid.row_starts[:-1]], before)
        entry = Entry(
            made,
            "carried" if is_carried else "new",
            np.flatnonzero(rows),
            float(np.nansum(change * self.inputs.rate)),
            warnings=warnings,
        )
        return replace(after, entries=(*self.entries, entry))

    def _applied(self, decision: Decision, rows: Flags) -> tuple[State, tuple[Code, ...]]:
        state, warnings = self, tuple[Code, ...]()
        if isinstance(decision, Factors):
            members = rows[self.inputs.grid.row_starts[:-1]]
            for role in self.roles_of(decision):
                state, warnings = state._with_factors(decision, role, members)
            if isinstance(decision, CommonTail):  # as it has run off since it was selected
                pattern = state.pattern(role)
                tails = pattern._factors[pattern._lengths - 1, np.arange(len(members))]
                state = state.with_assumptions(tails=_put(self.tails, members, tails[members]))
        elif isinstance(decision, Weights):
            state = self._with_weights(decision, rows)
        elif isinstance(decision, Amount):
            state = self._with_amount(decision, rows)
        elif isinstance(decision, LossRatios):
            state = self._with_loss_ratios(decision, rows)
        return state, warnings

    def _with_loss_ratios(self, decision: LossRatios, rows: Flags) -> State:
        if self.inputs.lacks_exposure.any():
            raise ClaimframeError("A loss ratio needs exposure in every segment. Give exposure=.")
        ratios = self.given_loss_ratios.copy()
        for scope, ratio in decision.by_scope():
            try:
                ratios[rows & scope.rows(self.inputs.grid, needs_all=False)] = ratio
            except NoMatchError:  # the log names the origins that the triangle lacks
                continue
        return self.with_assumptions(loss_ratios=ratios)

    def _with_amount(self, decision: Amount, rows: Flags) -> State:
        inputs, latest = self.inputs, self.inputs.latest
        amount = decision.amount * _carrying.scale_of(decision, inputs)
        if isinstance(decision, Load) and not amount:
            return replace(self, loads=_put(self.loads, rows, 0.0, 0.0))
        self._check_one_amount(decision, rows)
        if isinstance(decision, Load):  # by exposure, so that it stays put from close to close
            shares = _shares(latest["exposure"][rows], self.unpaid[rows])
            before = 0.0 if self.loads is None else self.loads[rows]
            return replace(self, loads=_put(self.loads, rows, before + amount * shares, 0.0))
        state = replace(
            self._without_ibnr(rows),
            decided_by=np.where(rows, len(self.entries), self.decided_by),
            loads=None if self.loads is None else np.where(rows, 0.0, self.loads),
        )
        if isinstance(decision, Ibnr):
            if np.isnan(latest["reported"][rows]).any():
                raise ClaimframeError("An IBNR needs reported amounts. Select ultimate= instead.")
            if amount < 0 and (inputs.earned_share[rows] < 1).any():
                raise ClaimframeError("An origin that is still earning has no negative IBNR.")
            ibnr = self.ultimate - latest["reported"] - self.unexpired
            shares = _shares(ibnr[rows], self.unpaid[rows], latest["exposure"][rows])
            return replace(state, typed_ibnr=_put(self.typed_ibnr, rows, amount * shares))
        paid = np.nan_to_num(latest["paid"][rows]) * (rows.sum() > 1)
        shares = _shares(self.whole_unpaid[rows], latest["exposure"][rows], paid)
        return replace(
            state, override=_put(self.override, rows, paid + (amount - paid.sum()) * shares)
        )

    def _check_one_amount(self, decision: Amount, rows: Flags) -> None:
        inputs, found = self.inputs, np.unique(self.inputs.grid.rows[1][rows])
        if (count := max(len(found), len(decision.scope.origins or ()))) > 1:
            raise ClaimframeError(
                f"It gives one {decision.kind} for {count} origins. Name one in origins=, or give "
                f"{decision.argument}={{origin: amount}}."
            )
        if len(np.unique(inputs.rate[rows])) > 1:
            raise ClaimframeError(
                "It gives one amount for segments in different currencies. Name one value of "
                f"{inputs.currency!r} in where=, and give the amount in that currency."
            )

    def _without_ibnr(self, rows: Flags) -> State:
        if self.typed_ibnr is None:
            return self
        return replace(self, typed_ibnr=_put(self.typed_ibnr, rows, np.nan))

    def with_typed_ibnr(self) -> State:
        """Set the ultimates that leave the typed IBNR, whatever the a priori has become."""
        if self.typed_ibnr is None:
            return self
        inputs = self.inputs
        unearned = unexpired(
            inputs.earned_share, self.a_priori, np.full(len(self.override), np.inf)
        )
        ultimate = inputs.latest["reported"] + self.typed_ibnr + unearned
        return replace(self, override=np.where(np.isnan(self.typed_ibnr), self.override, ultimate))

    def _with_weights(self, decision: Weights, rows: Flags) -> State:
        decided_by = np.where(rows, len(self.entries), self.decided_by)
        given = dict(decision.weights)
        for name in given:
            if name not in self.recipes:
                if lack := why_not_run(name, self.inputs):
                    raise ClaimframeError(f"This review does not run {name!r}. {lack}")
                raise ClaimframeError(f"No method is named {name!r}. {nearest(name, self.recipes)}")
        weights = decision.over(self.weights, rows)
        override = np.where(rows, np.nan, self.override)
        return replace(
            self._without_ibnr(rows), weights=weights, override=override, decided_by=decided_by
        )

    def _with_factors(
        self, decision: Factors, role: str, members: Flags
    ) -> tuple[State, tuple[Code, ...]]:
        inputs = self.inputs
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


def _put(
    array: Floats | None, where: Flags, values: Floats | float, blank: float = np.nan
) -> Floats:
    """Return a copy of an array, or a blank one, with these values put in."""
    changed = np.full(len(where), blank) if array is None else array.copy()
    changed[where] = values
    return changed


def _shares(*sizes: Floats) -> Floats:
    """Return shares in proportion to the first of the sizes that has any above 0, or equal ones."""
    positive = (np.fmax(size, 0) for size in (*sizes, np.ones(len(sizes[0]))))
    size = next(size for size in positive if size.any())
    return np.asarray(size / size.sum())
