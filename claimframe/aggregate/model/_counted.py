"""Counts and sizes, or several totals, that are on different bases.

A count depends on the amounts in two ways. A trend, a cap or a treaty moves the threshold: more
claims pass 1,000,000 at next year's prices than passed it when they occurred. And a layer leaves
out the claims that do not reach it.
"""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any, TypeVar

from claimframe._core._basis import WHOLE_CLAIMS, Basis, common, meet, unit_factor
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import warn
from claimframe._core._price_level import PriceLevel
from claimframe._core._units import currency_of, scale_of
from claimframe.distributions import Fit, Law
from claimframe.distributions.base._mapped import Mapped
from claimframe.distributions.base._truncated import Truncated
from claimframe.losses import LossTable
from claimframe.losses._claims import Claims
from claimframe.losses._reshape import claims_by_segment

Total = TypeVar("Total", bound=Law)

_ONE_TABLE = "Fit the counts and the sizes to one table."
_SCALES = {1e3: "thousands", 1e6: "millions", 1e9: "billions"}
LEAST_RESCALING = 500  # a factor from which the scale changes, as from thousands to units


def basis_of(thing: object) -> Basis:
    """Return a thing's basis, which is unknown for a distribution that was given outright.

    A total keeps its unit when it is cut or shifted. A factor may be a rate of exchange, which
    leaves only the scale, or a change of scale, which leaves nothing.
    """
    if isinstance(thing, Mapped | Truncated) and not hasattr(thing, "basis"):
        unit = basis_of(thing.parameters["law"]).unit
        if unit and isinstance(thing, Mapped) and thing._line.is_affine and thing._line.after != 1:
            keeps_scale = 1 / LEAST_RESCALING < thing._line.after < LEAST_RESCALING
            unit = _SCALES.get(scale_of(unit)) if keeps_scale else None
        return Basis(unit=unit)
    basis = getattr(thing, "basis", None)
    return basis if isinstance(basis, Basis) else Basis()


def on_basis(total: Total, basis: Basis) -> Total:
    """Return a year's total that says what it is of, for a portfolio to read."""
    marked = copy(total)
    marked._keep(basis=basis)
    return marked


def counted_claims(frequency: Fit[Any], severity: Any) -> Claims | None:
    """Return the claims behind a frequency, with their thresholds on the severity's basis.

    It is None for a fit to a table of counts. Counts of all claims, however small, hold at any
    prices and under any cover that keeps them all. Other counts are converted if the severity is
    of the very same claims.
    """
    counted, sized = _claims_behind(frequency), _claims_behind(severity)
    if counted is None:
        return None
    ours, theirs = counted.basis, basis_of(severity)
    has_threshold = ours.threshold is None or bool(counted.threshold.any())
    parts = ["unit", "origin_kind"]
    if has_threshold and sized is not None and _is_converted(counted, sized):
        counted = sized
    elif has_threshold or not (keeps_every_claim(ours) and keeps_every_claim(theirs)):
        parts += ["cover", "claim_part"] if sized is None or not _are_alike(counted, sized) else []
        if has_threshold and theirs.price_level not in (None, ours.price_level):
            raise ClaimframeError(
                f"The frequency counts claims above a threshold, and they are {ours.price_level}, "
                f"but the severity's claims are {theirs.price_level}. A trend changes how many "
                "claims pass a threshold. Fit both to one table: trend the losses first, and then "
                "take above(...)."
            )
    bases = {"the frequency": ours, "the severity": theirs}
    warn(*meet(bases, parts, remedies=dict.fromkeys(parts, _ONE_TABLE)))
    return counted


def _claims_behind(given: object) -> Claims | None:
    """Return the claims of a loss table, or of a fit's one segment if it was fitted to claims."""
    if isinstance(given, Fit) and given._losses is not None:
        return claims_by_segment(given._losses._claims)(given._only())
    return given._claims if isinstance(given, LossTable) else None


def keeps_every_claim(basis: Basis) -> bool:
    """A cap, a quota share and a net account do. What lies in a layer or above a cap does not."""
    steps = (basis.claim_part or WHOLE_CLAIMS).split(", then ")
    return all(step.startswith((WHOLE_CLAIMS, "capped", "net")) for step in steps)


def _is_converted(counted: Claims, sized: Claims) -> bool:
    """Whether the severity's claims are the counted ones, after a further trend or a treaty."""
    is_moved = counted.price_level != sized.price_level or counted.stated != sized.stated
    is_later = _leads_to(counted.price_level, sized.price_level)
    return is_moved and is_later and _are_alike(counted, sized)


def _leads_to(earlier: PriceLevel | None, later: PriceLevel | None) -> bool:
    return later == earlier or (later is not None and _leads_to(earlier, later.earlier))


def _are_alike(counted: Claims, sized: Claims) -> bool:
    """Whether two tables list the same claims, whatever their amounts."""
    if counted.period != sized.period or "date" not in sized.columns:
        return False
    dates = [claims.column("date", "A frequency") for claims in (counted, sized)]
    return dates[0].equals(dates[1]) and bool((counted.weight == sized.weight).all())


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
    warn(*meet(converted, ["unit", "measure"]))
    return [factor or 1.0 for factor in factors], common(converted.values())
