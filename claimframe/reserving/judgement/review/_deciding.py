"""What each kind of decision does to a review's state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import ClaimframeError, nearest
from claimframe._core._notes import Code
from claimframe.reserving.development._spans import with_tail
from claimframe.reserving.judgement.review import _carrying, _factors
from claimframe.reserving.judgement.review._carrying import Bands, LapsedError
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
    OneRatio,
    Ultimate,
    Weights,
    named,
)
from claimframe.reserving.judgement.review._methods import Inputs, why_not_run
from claimframe.reserving.judgement.review._scope import NoMatchError
from claimframe.reserving.judgement.review._state import Entry, State, Status

_STALE = "An ultimate or an IBNR holds only for the valuation at which it was selected."


def decided(state: State, decisions: Sequence[Decision]) -> State:
    """Apply decisions in their order. Those from another triangle are converted, or lapse."""
    bands, today = Bands(decisions, state.inputs.grid), state.inputs.triangle.valuation
    for decision in decisions:
        as_of, name = decision.as_of or today, named(len(state.entries) + 1, decision)
        if as_of > today:
            raise ClaimframeError(
                f"{name} was made as of {as_of}, but the triangle is as of {today}."
            )
        if as_of < today and isinstance(decision, Acceptance):
            continue
        try:
            after, entry = _entered(state, replace(decision, as_of=as_of), bands)
        except ClaimframeError as error:
            fault = "matches nothing" if isinstance(error, NoMatchError) else "cannot be applied"
            raise ClaimframeError(f"{name} {fault}. {error}", error.rows) from error
        state = replace(after, entries=(*state.entries, entry))
    return state


def replayed(state: State, decisions: Sequence[Decision], inputs: Inputs | None = None) -> State:
    """Return the state that these decisions give from the start, perhaps on other data.

    On the same data, the methods that no decision has changed are not run again.
    """
    start = State.start(inputs or state.inputs)
    for name, recipe in state.added.items():
        start = start.with_method(name, recipe)
    for name, recipe in start.recipes.items():
        role = recipe.follows(start.inputs)
        has_changed = name in state.moved_by_decisions() or (role and state.developments(role))
        if name in state.fits and (recipe.function is None or not (inputs or has_changed)):
            start.fits[name] = state.fits[name]
    return decided(start, decisions)


def _entered(state: State, decision: Decision, bands: Bands) -> tuple[State, Entry]:
    """Return the state after a decision, and its line in the log."""
    inputs, grid = state.inputs, state.inputs.grid
    is_carried = decision.as_of != inputs.triangle.valuation
    rows = np.zeros(len(state.override), dtype=bool)
    try:
        _carrying.check_keys(decision, grid)
        rows = decision.scope.rows(grid, needs_all=not is_carried, limits=bands.limits(decision))
        if is_carried and isinstance(decision, Ultimate | Ibnr):
            raise LapsedError(_STALE)
        _carrying.check_holds(decision, inputs, rows)
        after, warnings = _applied(state, decision, rows)
    except NoMatchError as error:
        if not is_carried and not isinstance(error, LapsedError):
            raise
        return state, Entry(decision, "lapsed", np.flatnonzero(rows), note=str(error))

    after = after.with_typed_ibnr()
    made = after.recorded(decision, np.flatnonzero(rows))
    if isinstance(made, Factors) and decision.made_on is None and not is_carried:
        before = state.pattern(state.roles_of(made)[0])
        made = _carrying.with_replaced(made, inputs, rows[grid.row_starts[:-1]], before)
    change = after.ultimate - state.ultimate - (after.unexpired - state.unexpired)
    change = np.where(np.isnan(change), after.unpaid - state.unpaid, change)
    effect = float(np.nansum(change * inputs.rate))
    status: Status = "carried" if is_carried else "new"
    return after, Entry(made, status, np.flatnonzero(rows), effect, warnings=warnings)


def _applied(state: State, decision: Decision, rows: Flags) -> tuple[State, tuple[Code, ...]]:
    warnings: tuple[Code, ...] = ()
    if isinstance(decision, Factors):
        members = rows[state.inputs.grid.row_starts[:-1]]
        for role in state.roles_of(decision):
            state, warnings = _with_factors(state, decision, role, members)
        if isinstance(decision, OneRatio):
            state = _with_typed_again(state, role, members)
        if isinstance(decision, CommonTail):  # as it has run off since it was selected
            tails = _factors.tails_of(state.pattern(role))[members]
            state = state.with_assumptions(tails=_put(state.tails, members, tails))
    elif isinstance(decision, Weights):
        state = _with_weights(state, decision, rows)
    elif isinstance(decision, Amount):
        state = _with_amount(state, decision, rows)
    elif isinstance(decision, LossRatios):
        state = _with_loss_ratios(state, decision, rows)
    return state, warnings


def _with_typed_again(state: State, role: str, members: Flags) -> State:
    """Lay the typed factors that are in force over the members' new development."""
    in_force = np.array(list(state.factors_in_force(role).values()))
    by_segment = in_force[:, state.inputs.grid.row_starts[:-1]]
    for place, decision in state.developments(role).items():
        held = members & (by_segment == place).any(axis=0)
        if decision.typed and held.any():
            state, _ = _with_factors(state, decision, role, held)
    return state


def _selected_anew(state: State, rows: Flags) -> State:
    """Return the state in which these rows await the next decision's weights or amount."""
    return replace(
        state,
        decided_by=np.where(rows, len(state.entries), state.decided_by),
        override=np.where(rows, np.nan, state.override),
        typed_ibnr=None if state.typed_ibnr is None else np.where(rows, np.nan, state.typed_ibnr),
    )


def _with_weights(state: State, decision: Weights, rows: Flags) -> State:
    for name in (name for name, _ in decision.weights if name not in state.recipes):
        if lack := why_not_run(name, state.inputs):
            raise ClaimframeError(f"This review does not run {name!r}. {lack}")
        raise ClaimframeError(f"No method is named {name!r}. {nearest(name, state.recipes)}")
    return replace(_selected_anew(state, rows), weights=decision.over(state.weights, rows))


def _with_loss_ratios(state: State, decision: LossRatios, rows: Flags) -> State:
    if state.inputs.lacks_exposure.any():
        raise ClaimframeError("A loss ratio needs exposure in every segment. Give exposure=.")
    ratios = state.given_loss_ratios.copy()
    for scope, ratio in decision.by_scope():
        try:
            ratios[rows & scope.rows(state.inputs.grid, needs_all=False)] = ratio
        except NoMatchError:  # the log names the origins that the triangle lacks
            continue
    return state.with_assumptions(loss_ratios=ratios)


def _with_amount(state: State, decision: Amount, rows: Flags) -> State:
    inputs, latest = state.inputs, state.inputs.latest
    amount = decision.amount * _carrying.scale_of(decision, inputs)
    exposure = latest["exposure"][rows]
    if isinstance(decision, Load) and not amount:
        return replace(state, loads=_put(state.loads, rows, 0.0, 0.0))
    _check_one_amount(inputs, decision, rows)
    if isinstance(decision, Load):  # by exposure, so that it stays put from close to close
        added = _put(None, rows, amount * _shares(exposure, state.unpaid[rows]), 0.0)
        return replace(state, loads=state.blend.load + added)
    loads = None if state.loads is None else np.where(rows, 0.0, state.loads)
    after = replace(_selected_anew(state, rows), loads=loads)
    if isinstance(decision, Ibnr):
        if np.isnan(latest["reported"][rows]).any():
            raise ClaimframeError("An IBNR needs reported amounts. Select ultimate= instead.")
        if amount < 0 and (inputs.earned_share[rows] < 1).any():
            raise ClaimframeError("An origin that is still earning has no negative IBNR.")
        shares = _shares(state.ibnr[rows], state.unpaid[rows], exposure)
        return replace(after, typed_ibnr=_put(state.typed_ibnr, rows, amount * shares))
    paid = np.nan_to_num(latest["paid"][rows]) * (rows.sum() > 1)
    ultimates = paid + (amount - paid.sum()) * _shares(state.whole_unpaid[rows], exposure, paid)
    return replace(after, override=_put(state.override, rows, ultimates))


def _check_one_amount(inputs: Inputs, decision: Amount, rows: Flags) -> None:
    found = np.unique(inputs.grid.rows[1][rows])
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


def _with_factors(
    state: State, decision: Factors, role: str, members: Flags
) -> tuple[State, tuple[Code, ...]]:
    inputs, pattern = state.inputs, state.pattern(role)
    warnings: tuple[Code, ...] = ()
    if (given := _carrying.development_now(decision, inputs)) is None:
        pattern = _factors.overtyped(pattern, decision, inputs, members)
        typed = {age: factor for age, factor in decision.typed if age != TAIL}
        if typed and decision.made_on is None:
            warnings = _factors.warnings_of_typed(typed, inputs, role, members)
    else:
        given = inputs.with_tail(given) or given
        pattern, warnings = _factors.redeveloped(pattern, inputs, role, given, members)
    if (ages := _carrying.tail_ages(decision, inputs.grid, pattern, members)) is not None:
        pattern, given = with_tail(pattern, decision.fixed_tail, ages, members), None
    factors = {**state.factors, role: given if given and members.all() else pattern}
    fits = {n: fit for n, fit in state.fits.items() if state.recipes[n].follows(inputs) != role}
    mixed = {**state.mixed, role: pattern}
    return replace(state, factors=factors, mixed=mixed, fits=fits), warnings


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
