"""How the booked unpaid amount moves with its main assumptions, one at a time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._notes import quietly
from claimframe._core._words import words
from claimframe.reserving.analysis._cash_flows import cash_flows
from claimframe.reserving.judgement._blend import weighted
from claimframe.reserving.judgement.review._factors import tails_of, with_tails
from claimframe.reserving.judgement.review._methods import BEST
from claimframe.reserving.judgement.review._saved_estimate import SavedEmergence
from claimframe.reserving.judgement.review._state import State
from claimframe.reserving.results._reserve import Reserve

_TAIL, _A_PRIORI, _INFLATION = 0.01, 0.05, 0.01
_NO_A_PRIORI = "The review has no a priori loss ratio of its own."
SCHEMA = {"change": pl.String, "effect": pl.Float64, "note": pl.String}


def sensitivity(state: State, booked: Reserve) -> pl.DataFrame:
    def total(change: Floats) -> float:
        return float(np.nansum(change * state.inputs.rate))

    has_ratios = not np.isnan(state.given_loss_ratios).all()
    rows = [
        (f"tail factor {_TAIL:.0%} higher", total(_of_higher_tail(state)), None),
        (
            f"a priori loss ratio {_A_PRIORI:.0%} higher",
            total(_of_higher_a_priori(state)) if has_ratios else 0.0,
            None if has_ratios else _NO_A_PRIORI,
        ),
        (f"future inflation {_INFLATION:.0%} a year higher", _of_inflation(booked), None),
    ]
    rows += [
        (f"method: {words(name)} alone", total(_alone(state, name).unpaid - state.unpaid), None)
        for name in state.recipes
    ]
    return pl.DataFrame(rows, schema=SCHEMA, orient="row")


def _of_higher_a_priori(state: State) -> Floats:
    def unpaid(factor: float) -> Floats:
        ratios = state.given_loss_ratios * factor
        return state.with_assumptions(loss_ratios=ratios).with_typed_ibnr().unpaid

    # A saved review's methods may have changed since, so both sides are then run again.
    is_saved = isinstance(state.fit(BEST)._estimate.emergence, SavedEmergence)
    return unpaid(1 + _A_PRIORI) - (unpaid(1) if is_saved else state.unpaid)


def _of_higher_tail(state: State) -> Floats:
    """A method with factors of its own has every ultimate raised. A typed amount stays."""
    changes = {}
    for name in state.blend.weights:
        recipe, ultimate = state.recipes[name], state.ultimate_of(name)
        if (role := recipe.follows(state.inputs)) is None:
            changes[name] = _TAIL * ultimate
            continue
        higher = with_tails(state.pattern(role), tails_of(state.pattern(role)) * (1 + _TAIL))
        fit = recipe.run(name, state.inputs, development=higher)
        changes[name] = fit._estimate.ultimate - ultimate
    return weighted(state.blend.weights, changes) * state.inputs.earned_share


def _of_inflation(booked: Reserve) -> float:
    with quietly():  # the review's own cash flows give any warning
        flows = cash_flows(booked, discount=1 / (1 + _INFLATION) - 1)
    return float((flows["present_value"] - flows["cash_flow"]).sum())


def _alone(state: State, name: str) -> State:
    """Return the state with all weight on one method, and its loads."""
    count = len(state.override)
    weights = dict.fromkeys(state.weights, np.zeros(count)) | {name: np.ones(count)}
    return replace(state, weights=weights, override=np.full(count, np.nan), typed_ibnr=None)
