"""The options of `compound`, checked."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from claimframe._core._errors import ClaimframeError, check_choice, check_number, check_whole
from claimframe.aggregate.solvers._discretise import MAX_POINTS, Discretisation
from claimframe.aggregate.solvers._simulation import MAX_SIMULATIONS

Method: TypeAlias = Literal[
    "auto",
    "panjer",
    "fft",
    "convolution",
    "exact",
    "simulation",
    "modified_gamma",
    "normal",
    "normal_power",
    "translated_gamma",
    "translated_lognormal",
    "edgeworth",
]

_ON_LATTICE = ("auto", "panjer", "fft", "convolution")
_USUAL_SIMULATIONS = 100_000


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    rtol: float | None = None
    step: float | None = None
    points: int | None = None
    discretisation: str | None = None
    simulations: int | None = None
    seed: int | None = None

    @property
    def has_grid(self) -> bool:
        """Whether the user chose the lattice."""
        return self.step is not None or self.points is not None

    def checked(self) -> Settings:
        """Refuse options that do not go together, and fill in the defaults of those that apply."""
        method, rtol, step, points, discretisation, simulations, seed = vars(self).values()
        check_choice("method", method, get_args(Method))
        if self.has_grid:
            if method not in _ON_LATTICE:
                raise ClaimframeError("step= and points= are for a lattice method, such as 'fft'.")
            discretisation = discretisation or "rounding"
            check_choice("discretisation", discretisation, get_args(Discretisation))
        elif discretisation is not None:
            raise ClaimframeError("discretisation= is for a lattice given by step=.")
        if method == "simulation":
            periods = _USUAL_SIMULATIONS if simulations is None else simulations
            simulations = check_whole("simulations", periods, at_least=1, at_most=MAX_SIMULATIONS)
            seed = secrets.randbits(62) if seed is None else check_whole("seed", seed)
        elif simulations is not None or seed is not None:
            raise ClaimframeError("simulations= and seed= are for method='simulation'.")
        if rtol is not None:
            rtol = check_number("rtol", rtol, above=0, below=1)
        if step is not None:
            step = check_number("step", step, above=0)
        if points is not None:
            points = check_whole("points", points, at_least=1, at_most=MAX_POINTS)
        return Settings(method, rtol, step, points, discretisation, simulations, seed)
