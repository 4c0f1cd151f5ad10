"""What a decision was made on, as far as its meaning depends on that."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from claimframe._core._basis import Basis, basis_from_json, basis_to_json
from claimframe._core._errors import ClaimframeError, check_number, check_whole
from claimframe._core._segments import as_text, names_of

OF_CLAIMS = ("grain", "origin_kind", "cover", "claim_part", "threshold")  # parts of a basis


@dataclass(frozen=True, kw_only=True)
class MadeOn:
    """The triangle that a decision was made on. What is None is unknown, or does not matter.

    Attributes:
        keys: The triangle's key columns.
        last_age: The highest age in the decision's segments, from which a tail factor runs.
        segments: A fingerprint of the segments that `paid` or `replaced` is about.
        paid: What they had paid for the origin of an ultimate.
        replaced: By age, the factor that a typed one took the place of in each segment.
    """

    basis: Basis = field(default_factory=Basis)
    keys: tuple[str, ...] | None = None
    last_age: int | None = None
    segments: str | None = None
    paid: float | None = None
    replaced: Mapping[int, Sequence[float]] = field(default_factory=dict)

    def stored(self) -> dict[str, object]:
        parts = {name: getattr(self, name) for name in ("keys", "last_age", "segments", "paid")}
        parts["replaced"] = {str(age): factors for age, factors in self.replaced.items()} or None
        return basis_to_json(self.basis) | {n: v for n, v in parts.items() if v is not None}

    @classmethod
    def restored(cls, entry: Mapping[str, Any]) -> MadeOn:
        if not isinstance(entry, Mapping):
            raise ClaimframeError(f"Its basis is a table such as {{ step = 12 }}, not {entry!r}.")
        for name in entry.keys() & {"grain", "step", "last_age"}:
            check_whole(f"The {name} of its basis, in months,", entry[name], at_least=1)
        return cls(
            basis=basis_from_json(entry),
            keys=tuple(names_of(entry["keys"], "keys")) if "keys" in entry else None,
            last_age=entry.get("last_age"),
            segments=entry.get("segments"),
            paid=check_number("paid", entry["paid"]) if "paid" in entry else None,
            replaced={
                int(age): list(map(float, f)) for age, f in entry.get("replaced", {}).items()
            },
        )


def fingerprint(keys: pl.DataFrame) -> str:
    """Return a short text that stands for these segments, whatever the order of their keys."""
    columns = [as_text(keys[name]).alias(name) for name in sorted(keys.columns)]
    text = pl.DataFrame(columns).sort(pl.all()).write_csv() if columns else ""
    return hashlib.sha256(text.encode()).hexdigest()[:12]
