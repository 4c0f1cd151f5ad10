"""A quota share of a triangle or of a reserve."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from claimframe._core._basis import (
    Basis,
)
from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import plain_name
from claimframe.pricing.treaties._meeting import (
    Side,
)
from claimframe.pricing.treaties._programme import Stage, treaties_in
from claimframe.pricing.treaties._proportional import QuotaShare
from claimframe.triangles import Triangle

_NOT_MONEY = re.compile(r"\b(counts?|number|ratio|frequency|rate)\b")


def share_of_side(stages: Sequence[Stage], side: Side) -> float:
    """Return the one share of every amount that a side gets, or refuse the programme."""
    treaties = treaties_in(stages)
    for treaty in treaties:
        treaty._refuse(["corridor"], "a triangle or a reserve", "Apply it to a cf.ClaimHistory.")
        if not isinstance(treaty, QuotaShare) or treaty.capacity is not None:
            raise ClaimframeError(
                f"The treaty {treaty.label!r} needs single claims, which a triangle or a reserve "
                "no longer shows. Apply it to a cf.ClaimHistory, and build the triangle of that."
            )
    retained = math.prod(1 - treaty.share for treaty in treaties)
    return retained if side == "retained" else 1 - retained


def is_money(name: str, basis: Basis) -> bool:
    return basis.measure in (None, "money") and not _NOT_MONEY.search(plain_name(name))


def scaled_triangle(triangle: Triangle, share: float, cover: str | None) -> Triangle:
    """Scale the amounts and the premium. Values that are counts or ratios stay."""
    contents, basis = triangle._contents, triangle.basis
    values = {
        name: replace(amounts, cells=amounts.cells * share) if is_money(name, basis) else amounts
        for name, amounts in contents.values.items()
    }
    exposure = None if contents.exposure is None else contents.exposure * share
    scaled = Triangle(replace(contents, values=values, exposure=exposure))
    return scaled._with_basis(
        cover=cover, cover_limit=basis.cover_limit and basis.cover_limit * share
    )
