"""Amounts that are to be added up, brought to one unit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from claimframe._core._basis import Basis, common, meet, unit_factor
from claimframe._core._notes import warn
from claimframe._core._units import currency_of, scale_of


def in_one_unit(bases: Mapping[str, Basis]) -> tuple[list[float], Basis]:
    """Return the factor for each figure, and the basis of their sum. Other currencies warn.

    The unit is the smallest of theirs, so that their order does not matter. Parts of a book may
    differ in their cover and their dates, as a reserve and next year's net losses do.
    """
    units = [basis.unit for basis in bases.values() if basis.unit is not None]
    unit = min(units, key=lambda unit: (scale_of(unit), not currency_of(unit), unit), default=None)
    factors = [unit_factor(basis.unit, unit) for basis in bases.values()]
    if None in factors:
        factors = [None] * len(factors)
    converted = {
        name: replace(basis, threshold=None, cover_limit=None, unit=unit if factor else basis.unit)
        for (name, basis), factor in zip(bases.items(), factors, strict=True)
    }
    for code in meet(converted, ["unit", "measure"]):
        warn(code)
    return [factor or 1.0 for factor in factors], common(converted.values())
