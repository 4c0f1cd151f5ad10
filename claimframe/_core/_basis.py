"""The basis: what a figure is a figure of, and what happens where two figures meet."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any, NamedTuple

from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code
from claimframe._core._price_level import PriceLevel, level_from_json, level_to_json
from claimframe._core._units import currency_of, scale_of
from claimframe._core._words import amount_in_words, capitalised, day_in_words, listed

ORIGIN_KINDS = ("accident", "underwriting", "report")
NOT_TRENDED = PriceLevel(None)
WHOLE_CLAIMS = "of whole claims"
AS_READ = "as read"  # a file does not say whether it is gross or net, only that we ceded nothing
_UNSAID = (WHOLE_CLAIMS, AS_READ)
_SAME_PRICES_DAYS = 31


@dataclass(frozen=True, kw_only=True, repr=False)
class Basis:
    """What a figure is a figure of. A part that is None is unknown, and agrees with anything.

    Attributes:
        records_from: The first day whose movements the data has. Earlier ones are unknown.
        valued: The date of the latest valuation.
        threshold: The size from which claims are recorded. It is 0 from the ground up.
        origin_kind: "accident", "underwriting" or "report".
        grain: The months in an origin period.
        step: The months from one age to the next.
        earned: Whether the figures are only of claims that have happened.
        measure: "money", "ratio" or "count".
        unit: The currency and its scale, such as "USD thousands".
        price_level: The trend that was applied.
        volume: The premium or exposure that a price is for.
        loading: What was added to the expected loss, in words.
        discount: How amounts were discounted, in words.
        cover: "ceded" or "net" after a cession, "gross" for what went into one, or "as read".
        claim_part: What a cap or a layer leaves of each claim, in words: "capped at 100,000". A
            proportional treaty does not change it, since it leaves the development as it is.
        cover_limit: The most that the treaty can pay for one origin.
    """

    records_from: date | None = None
    valued: date | None = None
    threshold: float | None = None
    origin_kind: str | None = None
    grain: int | None = None
    step: int | None = None
    earned: bool | None = None
    measure: str | None = None
    unit: str | None = None
    price_level: PriceLevel | None = None
    volume: float | None = None
    loading: str | None = None
    discount: str | None = None
    cover: str | None = None
    claim_part: str | None = None
    cover_limit: float | None = None

    def __post_init__(self) -> None:
        if self.origin_kind is not None:
            check_choice("origin_kind", self.origin_kind, ORIGIN_KINDS)
        if self.unit is not None and not (isinstance(self.unit, str) and self.unit.strip()):
            raise ClaimframeError(f'unit= takes a text such as "USD thousands", not {self.unit!r}.')

    def __repr__(self) -> str:
        parts = known_parts(self).items()
        said = [_PARTS[part].words(value) for part, value in parts if value not in _UNSAID]
        return f"{capitalised('; '.join(said))}." if said else "The basis is not known."


class _Part(NamedTuple):
    """A part's value in words that can follow "is", and what to do if two figures differ in it."""

    words: Callable[[Any], str]
    remedy: str


def _period(months: int) -> str:
    return {1: "month", 3: "quarter", 6: "half-year", 12: "year"}.get(months, f"{months} months")


_COVERS = {
    "gross": "gross of reinsurance",
    "ceded": "ceded",
    "net": "net of reinsurance",
    AS_READ: "as it was read, with no treaty applied",
}
_MEASURES = {"money": "in money", "ratio": "in ratios to the exposure", "count": "in counts"}

# In the order in which a basis is read out.
_PARTS = {
    "measure": _Part(_MEASURES.__getitem__, "Put both in one measure."),
    "unit": _Part("in {}".format, "Convert the amounts to one unit, and state it with unit=."),
    "cover": _Part(_COVERS.__getitem__, "Use gross figures with gross ones, and net with net."),
    "claim_part": _Part(str, "Use figures of the same part of each claim."),
    "cover_limit": _Part(
        lambda limit: f"limited to {amount_in_words(limit)} for each origin",
        "Cede both to one treaty.",
    ),
    "origin_kind": _Part(
        "by {} period".format, "Build both on the same kind of origin, as origin_kind= states it."
    ),
    "grain": _Part(
        lambda months: f"with an origin each {_period(months)}", "Give both the same grain=."
    ),
    "step": _Part(lambda months: f"in steps of a {_period(months)}", "Give both the same step=."),
    "earned": _Part(
        lambda earned: "of incurred claims only" if earned else "of whole origin periods",
        "Compare figures of the same claims.",
    ),
    "threshold": _Part(
        lambda size: f"of claims above {amount_in_words(size)}" if size else "from the ground up",
        "Use claims above the same threshold for both.",
    ),
    "records_from": _Part(
        lambda day: f"recorded from {day_in_words(day)}", "Give both the same records_from=."
    ),
    "valued": _Part(lambda day: f"valued at {day_in_words(day)}", "Give both the same as_of=."),
    "price_level": _Part(str, "Trend both to the same date."),
    "volume": _Part(
        lambda volume: f"for a volume of {amount_in_words(volume)}",
        "Give both the same subject_premium=.",
    ),
    "loading": _Part(str, "Give both the same loading=."),
    "discount": _Part(str, "Discount both alike, or neither."),
}


def known_parts(basis: Basis) -> dict[str, Any]:
    return {part: value for part in _PARTS if (value := getattr(basis, part)) is not None}


def only(basis: Basis, parts: Iterable[str]) -> Basis:
    """Return a basis that knows these parts and no others."""
    return Basis(**{part: getattr(basis, part) for part in parts})


def unit_factor(given: str | None, wanted: str | None) -> float | None:
    """Return what turns amounts in one unit into another: 1,000 from "EUR thousands" to "EUR".

    It is 1 if either unit is unknown, and None if they cannot be converted, as two currencies.
    """
    if given is None or wanted is None or given.casefold() == wanted.casefold():
        return 1.0
    ours, theirs = currency_of(given), currency_of(wanted)
    if ours is None or theirs is None:  # a bare scale, such as "thousands", suits any currency
        is_money = all(currency_of(unit) or scale_of(unit) > 1 for unit in (given, wanted))
    else:
        is_money = ours == theirs or any(
            {ours, theirs} == {symbol, code} for symbol, codes in _SYMBOLS.items() for code in codes
        )
    return scale_of(given) / scale_of(wanted) if is_money else None


_SYMBOLS = {"$": ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"), "¥": ("JPY", "CNY")}


def _agree(part: str, ours: Any, theirs: Any) -> bool:
    if part == "unit":
        return unit_factor(ours, theirs) == 1
    if part == "cover":
        return ours == theirs or {ours, theirs} == {"gross", AS_READ}
    if part == "price_level":  # two views of the trend may differ, as long as their dates do not
        if ours.to is None or theirs.to is None:
            return ours.to is theirs.to
        return bool(abs(ours.to - theirs.to).days <= _SAME_PRICES_DAYS)
    if isinstance(ours, float) or isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=1e-6)
    return bool(ours == theirs)


def _differing(bases: Mapping[str, Basis], part: str) -> dict[str, Any]:
    """Return the figures that know a part, by name, if any two of them disagree on it."""
    known = {name: value for name, b in bases.items() if (value := getattr(b, part)) is not None}
    values = list(known.values())
    agree = all(_agree(part, one, other) for at, one in enumerate(values) for other in values[:at])
    return {} if agree else known


def meet(
    bases: Mapping[str, Basis], parts: Iterable[str], *, remedies: Mapping[str, str] | None = None
) -> list[Code]:
    """Return a warning for each of the parts in which the figures differ.

    A caller converts what it can first, and names here the parts that must then be the same.

    Args:
        bases: The basis of each figure, by a name that can start a sentence: "the pattern".
        parts: The parts that matter to the caller.
        remedies: By part, where the caller has a better remedy than the general one.
    """
    found = []
    for part in parts:
        alike: dict[str, list[str]] = {}
        for name, value in _differing(bases, part).items():
            alike.setdefault(_PARTS[part].words(value), []).append(name)
        if alike:
            first, *others = (
                f"{listed(names)} {'is' if len(names) == 1 else 'are'} {words}"
                for words, names in alike.items()
            )
            finding = f"{capitalised(first)}, but {listed(others)}."
            remedy = (remedies or {}).get(part, _PARTS[part].remedy)
            found.append(Code("basis_differs", finding, serious=True, remedy=remedy))
    return found


def require_same(
    bases: Mapping[str, Basis], parts: Iterable[str], *, remedies: Mapping[str, str] | None = None
) -> None:
    """Refuse figures that differ in these parts, where no result would mean anything."""
    if found := meet(bases, parts, remedies=remedies):
        raise ClaimframeError(" ".join(code.message for code in found))


def common(bases: Iterable[Basis]) -> Basis:
    """Return the basis of a sum or a blend: each part that some know and none contradicts."""
    named = {str(at): basis for at, basis in enumerate(dict.fromkeys(bases))}
    known = {
        part: value for b in reversed(named.values()) for part, value in known_parts(b).items()
    }
    return Basis(**{part: value for part, value in known.items() if not _differing(named, part)})


def basis_to_json(basis: Basis) -> dict[str, Any]:
    """Return the known parts as JSON and TOML can hold them."""
    facts = known_parts(basis)
    if basis.price_level is not None:
        facts["price_level"] = level_to_json(basis.price_level)
    return {part: v.isoformat() if isinstance(v, date) else v for part, v in facts.items()}


def basis_from_json(facts: Mapping[str, Any] | None) -> Basis:
    """Return a saved basis. What was saved without one has an unknown basis."""
    known = {field.name for field in fields(Basis)}
    basis = Basis(**{part: value for part, value in (facts or {}).items() if part in known})
    days = {
        part: date.fromisoformat(str(day))
        for part in ("records_from", "valued")
        if (day := getattr(basis, part)) is not None
    }
    level = level_from_json((facts or {}).get("price_level"))
    return replace(basis, price_level=level, **days)  # type: ignore[arg-type]
