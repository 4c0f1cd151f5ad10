"""Where the search for a severity family's parameters starts, and how it moves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from claimframe._core._arrays import Flags
from claimframe.distributions._registry import SEVERITIES, Summary
from claimframe.distributions.fitting._fitted import check_family
from claimframe.distributions.fitting._likelihood import Scale
from claimframe.distributions.fitting._samples import Sample, Side


def plain_family(given: object, *more: type) -> type:
    """Return a family that has start values, or one of `more`, given as a class or by name."""
    fittable = tuple(family for family, row in SEVERITIES.items() if row.start)
    return check_family(given, (*fittable, *more), "cf.Lognormal")


def varies(summary: Summary) -> Flags:
    return summary.sigma > 1e-12


def has_enough_claims(claims: Sample | Side, free: int, ends: int = 0) -> Flags:
    """Whether each segment can tell so many parameters. `ends` are set at its largest claim."""
    return (claims.information > free) & (varies(claims.summary) | (free + ends < 2))


def ends_at_largest(family: type, given: Mapping[str, float]) -> bool:
    return SEVERITIES[family].end not in (None, *given)


def scales_of(family: Any, summary: Summary, given: Mapping[str, float]) -> dict[str, Scale]:
    """Positive parameters are sought in logs, and the others in steps of the data's spread."""
    row = SEVERITIES[family]
    assert row.start is not None
    std = np.where(varies(summary), summary.std, summary.mean)
    summary = replace(summary, std=std, sigma=np.where(varies(summary), summary.sigma, 1.0))
    with np.errstate(all="ignore"):
        starts = row.start(summary) | dict(given)
        steps = {
            "mu": summary.sigma,
            "mean": summary.std,
            "location": summary.centre * summary.sigma,
        }
    scales = {}
    for name, start in starts.items():
        column = np.broadcast_to(start, summary.mean.shape).astype(np.float64)
        if name in given or name in (row.location, row.end):
            scales[name] = Scale("fixed", column)
        elif name in family._REAL:
            scales[name] = Scale("linear", column, steps.get(name, 1.0))
        else:
            scales[name] = Scale("log", column)
    return scales
