"""Which parts of a basis must agree where patterns meet, and where amounts do."""

from __future__ import annotations

import re
from dataclasses import replace

from claimframe._core._arrays import Ints
from claimframe._core._basis import WHOLE_CLAIMS, Basis, meet, only, unit_factor
from claimframe._core._notes import Code, Notes
from claimframe.triangles._triangle import Triangle

_OF_CLAIMS = ("origin_kind", "claim_part", "threshold")
_KIND = re.compile(r"(?<![a-z])(paid|reported|incurred)(?![a-z]|_count)")


def value_basis(triangle: Triangle, value: str) -> Basis:
    """Return the basis of one value column, which may be a ratio or a count beside money."""
    if value in triangle._contents.ratios:
        return replace(triangle.basis, measure="ratio", unit=None, cover_limit=None)
    if value == "count" or value.endswith("_count"):
        return replace(triangle.basis, measure="count", unit=None, cover_limit=None)
    return triangle.basis


def pattern_basis(basis: Basis) -> Basis:
    """Return what bears on the speed of development. The unit is that of the threshold."""
    return only(basis, [*_OF_CLAIMS, "grain", "cover", *["unit"] * bool(basis.threshold)])


def note_other_development(
    notes: Notes, segments: Ints, name: str, given: Basis, basis: Basis, remedy: str
) -> None:
    """Warn where factors were measured on claims that develop otherwise than the triangle's."""
    for code in _differences({name: given, "the triangle": basis}, ()):
        notes.add(replace(code, remedy=f"{code.remedy} {remedy}".strip()), segments)


def note_other_value(notes: Notes, segments: Ints, fitted_to: str | None, value: str) -> None:
    """Warn of a pattern of payments on amounts with case reserves, and the other way round."""
    kinds = [
        {word == "paid" for word in _KIND.findall(name.casefold())}
        for name in (fitted_to or "", value)
    ]
    if all(len(kind) == 1 for kind in kinds) and kinds[0] != kinds[1]:
        finding = (
            f"The pattern is of {fitted_to!r}, but the amounts are {value!r}. Only one of the two "
            "has case reserves, so they develop at different speeds."
        )
        remedy = (
            "Fit the pattern to the same value. To use it all the same, pass "
            "cf.Pattern.from_developed(pattern.to_frame())."
        )
        notes.add(Code("basis_differs", finding, serious=True, remedy=remedy), segments)


def other_amounts(bases: dict[str, Basis]) -> tuple[float, list[Code]]:
    """Return what turns the first figure into the second's unit, and warnings of what differs."""
    first, second = bases.values()
    scale = unit_factor(first.unit, second.unit)
    parts = ("measure", "cover", "price_level", *["unit"] * (scale is None))
    return scale or 1.0, _differences(bases, parts)


def _differences(bases: dict[str, Basis], parts: tuple[str, ...]) -> list[Code]:
    """Treaties change from year to year, so two cessions may differ in their terms."""
    (name, first), (other, second) = bases.items()
    if first.threshold:
        first = replace(
            first, threshold=first.threshold * (unit_factor(first.unit, second.unit) or 1)
        )
    if first.cover in ("ceded", "net") and first.cover == second.cover:
        are_layers = WHOLE_CLAIMS not in (first.claim_part, second.claim_part)
        first = replace(first, claim_part=None) if are_layers else first
    return meet({name: first, other: second}, [*parts, *_OF_CLAIMS])
