"""A review's methods, the choices made so far, and the amounts that follow from them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, ratio
from claimframe._core._errors import ClaimframeError, nearest
from claimframe._core._notes import Code
from claimframe._core._words import name_key
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.judgement._blend import Blend, to_come, weighted
from claimframe.reserving.judgement.review import _carrying
from claimframe.reserving.judgement.review._carrying import Span
from claimframe.reserving.judgement.review._decisions import TAIL, Decision, Factors, OneRatio
from claimframe.reserving.judgement.review._earned import unexpired, with_claims_to_come
from claimframe.reserving.judgement.review._methods import BEST, Inputs, Recipe, standard_recipes
from claimframe.reserving.methods._registry import METHODS
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._reserve import Reserve

Status = Literal["new", "carried", "lapsed"]
COLUMNS = (
    *("origin", "exposure", "paid", "reported", "case", "ultimate", "ibnr", "unpaid"),
    *("loss_ratio", "reason", "note", "override", "row", "check"),
)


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

    def estimate_of(self, name: str) -> Estimate:
        """Return a method's estimate of whole origins, even if its own is of incurred claims."""
        estimate = self.fit(name)._estimate
        if not estimate.earned:
            return estimate
        inputs = self.inputs
        unearned = 1 - inputs.earned_share if inputs.is_earned else estimate.unearned_share
        return with_claims_to_come(estimate, np.where(unearned > 0, unearned * self.a_priori, 0.0))

    def ultimate_of(self, name: str) -> Floats:
        return self.estimate_of(name).ultimate

    def unpaid_of(self, name: str) -> Floats:
        return to_come(self.estimate_of(name), self.inputs.paid, self.inputs.latest["paid"])

    def pattern(self, role: str) -> Pattern:
        """Return the selected factors of a value, with all of the triangle's keys."""
        if role in self.mixed:
            return self.mixed[role]
        return self.fit(f"{role}_chain_ladder")._estimate.developed.segment_pattern

    def developments(self, role: str) -> dict[int, Factors]:
        """Return the decisions on a value's factors that have not lapsed, by their places."""
        return {
            place: entry.decision
            for place, entry in enumerate(self.entries)
            if isinstance(entry.decision, Factors)
            and entry.status != "lapsed"
            and role in self.roles_of(entry.decision)
        }

    def is_carried(self, place: int) -> bool:
        return self.entries[place].status == "carried"

    def roles_of(self, decision: Factors) -> list[str]:
        if decision.kind == "tail":
            return list(self.inputs.values)
        return [self.inputs.role_of(decision.value)]

    def factors_in_force(self, role: str) -> dict[Span | None, Ints]:
        """Return, by row, the place in `entries` of each decision that still holds, or -1.

        The keys are the spans of typed factors, and None for the development that they lie over.
        """
        places = defaultdict[Span | None, Ints](lambda: np.full(len(self.override), -1))
        below, developments = places[None], self.developments(role)
        with_tails = [place for place, made in developments.items() if made.fixed_tail != 1]
        for place, decision in developments.items():
            rows = self.entries[place].rows
            if isinstance(decision, OneRatio):  # a tail keeps the date of the decision that gave it
                untyped = rows[places[TAIL][rows] < 0]
                has_tail = np.isin(below[untyped], with_tails)
                places[TAIL][untyped] = np.where(has_tail, below[untyped], -1)
            elif decision.development is not None:
                for by_row in places.values():
                    by_row[rows] = -1
            spans: list[Span | None] = [*_carrying.spans_of(decision, self.inputs)]
            for span in spans or [None]:
                places[span][rows] = place
        return dict(places)

    def tail_in_force(self, role: str) -> Ints:
        """Return, by row, the place in `entries` of the decision behind the tail, or -1."""
        places = self.factors_in_force(role)
        typed = places.get(TAIL, -1)
        return np.where(typed >= 0, typed, places[None])

    @cached_property
    def blend(self) -> Blend:
        weights = self._weights_at_work(np.isnan(self.override))
        parts = {name: self.estimate_of(name) for name in weights}
        return Blend(parts, weights, self.override, 0.0 if self.loads is None else self.loads)

    def _weights_at_work(self, rows: Flags | bool) -> dict[str, Floats]:
        """Where a method is null, the best estimate takes its weight."""
        weights = {BEST: np.where(rows, self.weights[BEST], 0.0)}
        for name in (name for name in self.recipes if name != BEST and name in self.weights):
            if (share := np.where(rows, self.weights[name], 0.0)).any():
                fit = self.fit(name)._estimate
                unpaid = to_come(fit, self.inputs.paid, self.inputs.latest["paid"])
                is_known = np.isfinite(fit.ultimate) | np.isfinite(unpaid)
                weights[BEST] += np.where(is_known, 0.0, share)
                weights[name] = np.where(is_known, share, 0.0)
        return weights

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

    @property
    def ibnr(self) -> Floats:
        return self.ultimate - self.inputs.latest["reported"] - self.unexpired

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
        found = np.where(np.isnan(found), self._prior_of_cape_cod(), found)
        if np.isnan(found).any():
            # Without premium the best estimate's prior is only a trend, so fit it to the claims.
            earned, prior = self.inputs.earned_share, self.fit(BEST)._estimate.prior
            assert prior is not None
            excess = self.excess_of_best(prior) * self._weights_at_work(True)[BEST]
            moved = self.a_priori_of_methods + ratio(excess, 1 - earned)
            found = np.where(np.isnan(found), moved, found)
        return found

    def _prior_of_cape_cod(self) -> Floats:
        """Return that on reported amounts, but that on paid ones as far as it has weight."""
        grid, unknown = self.inputs.grid, np.full(len(self.override), np.nan)
        paid, reported = (
            np.asarray(self.fit(name)._estimate.prior) if name in self.recipes else unknown
            for name in ("paid_cape_cod", "reported_cape_cod")
        )
        found = np.where(np.isnan(reported), paid, reported)
        found += np.nan_to_num(paid - found) * self.weights.get("paid_cape_cod", 0.0)
        # A segment in its first period has no development from which to take a loss ratio.
        has_history = grid.first + grid.calendar.grain <= grid.calendar.as_of + 1
        return np.where(has_history[grid.rows[0]], found, np.nan)

    def excess_of_best(self, a_priori: Floats) -> Floats:
        """Return how far the best estimate, less the unearned a priori, misses the claims so far.

        Their cost should lie between the earned shares of the a priori and of the chain ladder.
        """
        role, _ = self.inputs.fastest
        earned, ladder = self.inputs.earned_share, self.ultimate_of(f"{role}_chain_ladder")
        so_far = self.ultimate_of(BEST) - (1 - earned) * a_priori
        low, high = (earned * end(a_priori, ladder) for end in (np.fmin, np.fmax))
        return np.nan_to_num(so_far - np.clip(so_far, low, high))

    @cached_property
    def a_priori_of_methods(self) -> Floats:
        """The selected methods' own a priori ultimates. One without any has its ultimate."""

        def of(fit: Estimate) -> Floats:
            earned = (1 - fit.unearned_share * fit.earned).clip(1e-9)
            return fit.ultimate / earned if fit.prior is None else fit.prior

        weights = self._weights_at_work(True)
        return weighted(weights, {name: of(self.fit(name)._estimate) for name in weights})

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
        methods = self.recipes.keys() - ({name} if is_range else set())
        taken = [*methods, *COLUMNS, *self.inputs.triangle.by]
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

    def moved_by_decisions(self) -> list[str]:
        """Return the methods that decisions on loss ratios or on common tails have changed."""
        if self.loss_ratios is None:
            return [] if self.tails is None else [BEST]
        return [BEST, *(f"{role}_bornhuetter_ferguson" for role in self.inputs.values)]

    def with_assumptions(self, **changed: Any) -> State:
        """Return the state with other `loss_ratios` or `tails`."""
        state = replace(self, **changed)
        recipes = standard_recipes(self.inputs, state.loss_ratios, state.tails) | dict(self.added)
        stale = state.moved_by_decisions() if "loss_ratios" in changed else [BEST]
        fits = {name: fit for name, fit in self.fits.items() if name not in stale}
        return replace(state, recipes=recipes, fits=fits)

    def carried_on(self) -> tuple[Decision, ...]:
        """Return the decisions that have not lapsed. Old ones gain a record of this triangle."""
        kept = (entry for entry in self.entries if entry.status != "lapsed")
        return tuple(self.recorded(entry.decision, entry.rows) for entry in kept)

    def recorded(self, decision: Decision, rows: Ints) -> Decision:
        """Return a decision that has been applied here, with a record of what it was made on."""
        if decision.made_on is not None:
            return decision
        role = self.roles_of(decision)[0] if isinstance(decision, Factors) else None
        pattern = self.pattern(role) if role else None
        return replace(decision, made_on=_carrying.made_on(decision, self.inputs, rows, pattern))

    def with_typed_ibnr(self) -> State:
        """Set the ultimates that leave the typed IBNR, whatever the a priori has become."""
        if self.typed_ibnr is None:
            return self
        unearned = unexpired(self.inputs.earned_share, self.a_priori, np.inf)
        ultimate = self.inputs.latest["reported"] + self.typed_ibnr + unearned
        return replace(self, override=np.where(np.isnan(self.typed_ibnr), self.override, ultimate))
