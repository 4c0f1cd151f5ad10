"""The price level that claims were trended to."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import Any


@dataclass(frozen=True)
class PriceLevel:
    """Equal levels mean that the same trends were applied, so the amounts are comparable.

    Attributes:
        to: The date whose prices the amounts are in, or None if they were not trended.
        rate: The yearly rate, or None for an index.
        index: A digest of the index, or None for a rate.
        earlier: The level before this trend, if the claims had been trended already.
    """

    to: date | None
    rate: float | None = None
    index: str | None = None
    earlier: PriceLevel | None = None

    def __str__(self) -> str:
        if self.to is None:
            return "not trended"
        trend = f"index {self.index}" if self.rate is None else f"{self.rate * 100:g}% a year"
        text = f"trended by {trend} to {self.to}"
        return text if self.earlier is None else f"{self.earlier}, then {text}"


def level_to_json(level: PriceLevel | None) -> dict[str, Any] | None:
    if level is None:
        return None
    facts = {
        "to": level.to and level.to.isoformat(),
        "rate": level.rate,
        "index": level.index,
        "earlier": level_to_json(level.earlier),
    }
    return {name: fact for name, fact in facts.items() if fact is not None}


def level_from_json(facts: dict[str, Any] | None) -> PriceLevel | None:
    if facts is None:
        return None
    to = date.fromisoformat(facts["to"]) if "to" in facts else None
    return PriceLevel(
        to, facts.get("rate"), facts.get("index"), level_from_json(facts.get("earlier"))
    )
