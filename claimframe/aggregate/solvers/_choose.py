"""From the options of `compound` to the distribution that does the work."""

from __future__ import annotations

import math

import numpy as np

from claimframe._core._errors import ClaimframeError
from claimframe.aggregate.model._model import NOTHING, Model
from claimframe.aggregate.model._sampled import ONCE, Sampled
from claimframe.aggregate.solvers._adaptive import Adaptive
from claimframe.aggregate.solvers._approximations import APPROXIMATIONS, approximate, modified_gamma
from claimframe.aggregate.solvers._lattice import Lattice
from claimframe.aggregate.solvers._series import Series, Summable, is_short
from claimframe.aggregate.solvers._settings import Settings
from claimframe.aggregate.solvers._simulation import simulate
from claimframe.distributions import Empirical, Law

RTOL = 1e-5
_QUICK_TERMS = 2000  # a longer series is slower than the FFT
_MOST_CHOSEN_POINTS = 1 << 20


def solve(model: Model, settings: Settings) -> tuple[str, Law]:
    """Return the method used, and its distribution."""
    method = settings.method
    if not model.active and not settings.step:
        return "exact", NOTHING
    if method in APPROXIMATIONS:
        return method, approximate(model, method)
    if method == "modified_gamma":
        return method, modified_gamma(model)
    if method == "simulation":
        assert settings.simulations is not None and settings.seed is not None
        return method, Empirical(simulate(model, settings.simulations, settings.seed))
    if method in ("auto", "exact") and not settings.has_grid and _is_simulated_years(model):
        return "exact", model.active[0].severity
    if method == "exact" or (method == "auto" and not settings.has_grid and _suits_series(model)):
        return "exact", _series(model)

    model.require_positive(method)
    method = "fft" if method == "auto" else method
    if method == "panjer":  # counts without a recursion say so now, not at the first question
        for frequency, _ in model.active:
            frequency._compound(np.array([0.5, 0.5]), recursive=True)
    if not settings.has_grid:
        return method, Adaptive(model, method, settings.rtol or RTOL)
    assert settings.discretisation is not None
    step, points = _grid(model, settings, method)
    return method, Lattice(model, method, step, points, settings.discretisation)


def _is_simulated_years(model: Model) -> bool:
    frequency, severity = model.active[0]
    return len(model.active) == 1 and isinstance(severity, Sampled) and frequency == ONCE


def _suits_series(model: Model) -> bool:
    """Whether there is an exact series that is short, or that claims below zero call for."""
    frequency, severity = model.active[0]
    if len(model.active) > 1 or Summable.of(severity) is None:
        return False
    return severity.support[0] < 0 or is_short(frequency, _QUICK_TERMS)


def _series(model: Model) -> Series:
    frequency, severity = model.active[0]
    claim = Summable.of(severity)
    if claim is None or len(model.active) > 1:
        raise ClaimframeError(
            "method='exact' needs normal, gamma or inverse Gaussian claims, whose sums stay "
            f"in the family, and {severity!r} is none of them. Use method='fft'."
        )
    return Series(frequency, claim)


def _grid(model: Model, settings: Settings, method: str) -> tuple[float, int]:
    """Complete a step, or a number of points, to a lattice that holds nearly all of S."""
    step, points = settings.step, settings.points
    if step and points:
        return step, points
    if not model.active:
        return step or 1.0, 1
    q = np.array([1e-9 if step else 1e-6]) * min(1 - model.chance_of_zero + 1e-2, 1)
    reach = 1.25 * max(Adaptive(model, "fft", 1e-2)._isf(q)[0], model.rough_quantile(q)[0])
    if points:
        return reach / points, points
    assert step is not None
    if settings.discretisation != "mean":  # each claim may move up by a step
        reach += step * sum(min(part.frequency.quantile(1 - 1e-9), 1e7) for part in model.active)
    is_quick = method == "fft" or model.decay.hazard > 0
    most = _MOST_CHOSEN_POINTS // (1 if is_quick else 8)
    return step, min(1 << math.ceil(math.log2(reach / step + 16)), most)
