"""The price level that a loss table was trended to."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import Any


@dataclass(frozen=True)
class PriceLevel:
    """Equal levels mean that the same trends were applied, so the amounts are comparable.

    Attributes:
        to: The date whose prices the amounts are in.
        rate: The yearly rate, or None for an index.
        index: A digest of the index, or None for a rate.
        earlier: The level before this trend, if the claims had been trended already.
    """

    to: date
    rate: float | None = None
    index: str | None = None
    earlier: PriceLevel | None = None

    def __str__(self) -> str:
        trend = f"index {self.index}" if self.rate is None else f"{self.rate * 100:g}% a year"
        text = f"trended by {trend} to {self.to}"
        return text if self.earlier is None else f"{self.earlier}, then {text}"


def level_to_json(level: PriceLevel | None) -> dict[str, Any] | None:
    if level is None:
        return None
    return {
        "to": level.to.isoformat(),
        "rate": level.rate,
        "index": level.index,
        "earlier": level_to_json(level.earlier),
    }


def level_from_json(facts: dict[str, Any] | None) -> PriceLevel | None:
    if facts is None:
        return None
    earlier = level_from_json(facts["earlier"])
    return PriceLevel(date.fromisoformat(facts["to"]), facts["rate"], facts["index"], earlier)
