"""The years on which a programme is tried: a table's own, or simulated ones."""

from __future__ import annotations

import numpy as np

from claimframe._core._errors import ClaimframeError, check_whole
from claimframe.aggregate import EventTable
from claimframe.aggregate.events._simulated import SimulatedEvents
from claimframe.aggregate.model._years import Occurrences
from claimframe.aggregate.solvers._simulation import MAX_SIMULATIONS

_USUAL_EVENTS = 5e6
_USUAL_YEARS = (1000, 1_000_000)


def years_to_simulate(simulations: int | None, rate: float) -> int:
    if simulations is None:
        return int(np.clip(_USUAL_EVENTS / (rate + 1), *_USUAL_YEARS))
    return check_whole("simulations", simulations, at_least=1, at_most=MAX_SIMULATIONS)


def check_simulations(events: EventTable, simulations: int | None, seed: int) -> None:
    check_whole("seed", seed)
    years_to_simulate(simulations, 0.0)
    if events.years is not None and simulations is not None:
        raise ClaimframeError("A year loss table has its own years. Leave out simulations=.")


def years_of(events: EventTable, number: int, simulations: int | None, seed: int) -> Occurrences:
    """Return a segment's own years, or simulate them, the same with or without other segments."""
    if isinstance(events._events, SimulatedEvents):
        return events._events.occurrences(number)
    alone = events._only(number)
    simulated = alone.simulate(
        years_to_simulate(simulations, alone.summary()["rate"][0]), seed=seed
    )
    return years_of(simulated, 0, None, seed)
