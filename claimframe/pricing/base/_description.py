"""A price's assumptions, as an underwriter would read them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from claimframe._core._errors import counted
from claimframe._core._value import described, percent
from claimframe._core._words import words

_CHOICES: dict[str, Mapping[Any, str]] = {
    "method": {
        "chain_ladder": "chain ladder: each year's losses are multiplied up",
        "bornhuetter_ferguson": "Bornhuetter-Ferguson: the prior's share to come is added",
        "cape_cod": "Cape Cod: the share to come of all years' rate is added",
    },
    "average": {"volume": "weighted by volume", "simple": "each year counts the same"},
    "scale": {
        True: "it is brought to the subject premium",
        False: "it holds every risk that can reach the layers",
    },
}
_NAMES = {"scale": "profile's volume", "average": "mean of the years", "discount": "discount rate"}
_SHARES = ("loss_ratio", "claims_expenses", "confidence", "discount", "payments", "prior")
_MOST_SHARES = 30


def in_words(assumptions: Mapping[str, Any]) -> dict[str, str]:
    """Return those that were given, by the words for their names."""
    return {
        _NAMES.get(name, words(name)): _assumption(name, value)
        for name, value in assumptions.items()
        if value is not None
    }


def _assumption(name: str, value: Any) -> str:
    if name in _CHOICES:
        return _CHOICES[name][value]
    if isinstance(value, str) and value == "claims":
        return "from each layer's own triangle, by volume-weighted factors, without a tail"
    if name == "profile":
        return f"{counted(value.height, 'row')}, with a premium of {value['premium'].sum():,.0f}"
    items = value if isinstance(value, list | tuple) else [value]
    if name in _SHARES and all(isinstance(item, int | float) and item <= 5 for item in items):
        return ", ".join(map(percent, items[:_MOST_SHARES]))
    if isinstance(value, list | tuple):
        return described({f"layer {at}": item for at, item in enumerate(value, 1)})
    return described(value)
