"""The decisions of a review, and the file that holds them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from numbers import Real
from typing import Any, ClassVar, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats
from claimframe._core._basis import Basis, basis_from_json, basis_to_json
from claimframe._core._errors import ClaimframeError, check_number, check_whole, counted, nearest
from claimframe._core._segments import names_of
from claimframe._core._value import described
from claimframe._core._words import listed, words
from claimframe.io.saving._types import register_types
from claimframe.reserving.development._development import Development, averaging_in_words
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.judgement.review._methods import Recipe
from claimframe.reserving.judgement.review._scope import Scope, plain_key

OF_CLAIMS = ("grain", "origin_kind", "cover", "claim_part", "threshold")  # parts of a basis
TAIL = "tail"
Typed: TypeAlias = tuple[tuple[int | str, float], ...]  # factors by starting age, or the tail
_SCOPE = ("where", "origins", "min_age", "max_age")
SELECTED = ("weights", "ultimate", "ibnr", "add")
_CHOICES = (*SELECTED, "development", "factors", "loss_ratio", "tail", "accept")
_MOST_NAMED = 6  # ratios or factors, past which they are only counted
_FIELDS = ("reason", "as_of", *_SCOPE, "value", *_CHOICES, "ratio", "basis")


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
        replaced = entry.get("replaced", {})
        return cls(
            basis=basis_from_json(entry),
            keys=tuple(names_of(entry["keys"], "keys")) if "keys" in entry else None,
            last_age=entry.get("last_age"),
            segments=entry.get("segments"),
            paid=check_number("paid", entry["paid"]) if "paid" in entry else None,
            replaced={int(age): list(map(float, factors)) for age, factors in replaced.items()},
        )


@dataclass(frozen=True, kw_only=True)
class Decision:
    """`as_of` is the valuation at which it was made. Without one, it counts as made now.

    `made_on` is recorded when it is first applied.
    """

    kind: ClassVar[str]
    reason: str
    as_of: date | None
    scope: Scope
    made_on: MadeOn | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.reason, str) or not self.reason.strip():
            raise ClaimframeError("Every decision needs a reason, such as reason='Mature years'.")

    def choice(self) -> dict[str, object]:
        """Return what was decided, as a file holds it."""
        raise NotImplementedError

    def choice_text(self) -> str:
        raise NotImplementedError

    def stored(self) -> dict[str, object]:
        made = {} if self.as_of is None else {"as_of": self.as_of.isoformat()}
        basis = {} if self.made_on is None else {"basis": self.made_on.stored()}
        return {"reason": self.reason, **made, **self.scope.stored(), **self.choice(), **basis}


@dataclass(frozen=True, kw_only=True)
class Weights(Decision):
    kind = "weights"
    weights: tuple[tuple[str, float], ...]

    def choice(self) -> dict[str, object]:
        return {"weights": dict(self.weights)}

    def choice_text(self) -> str:
        used = ((name, share) for name, share in self.weights if share)
        return ", ".join(f"{100 * share:.4g}% {words(name)}" for name, share in used)

    def over(self, weights: Mapping[str, Floats], rows: Flags) -> dict[str, Floats]:
        """Return the methods' weights by row, with this decision's in its rows."""
        given = dict(self.weights)
        return {
            name: np.where(rows, given.get(name, 0.0), weights.get(name, 0.0))
            for name in {**weights, **given}
        }


@dataclass(frozen=True, kw_only=True)
class Amount(Decision):
    """An amount for one origin. `argument` names it in `select` and in a file."""

    argument: ClassVar[str]
    amount: float

    @property
    def ends_loads(self) -> bool:
        return self.kind != "load" or not self.amount

    def choice(self) -> dict[str, object]:
        return {self.argument: int(self.amount) if self.amount.is_integer() else self.amount}

    def choice_text(self) -> str:
        return f"{self.amount:,.2f}".removesuffix(".00")


class Ultimate(Amount):
    kind = argument = "ultimate"


class Ibnr(Amount):
    kind = argument = "ibnr"

    def choice_text(self) -> str:
        return f"an IBNR of {super().choice_text()}"


class Load(Amount):
    """Loads add up, and carry. One of 0 releases those before it."""

    kind, argument = "load", "add"

    def choice_text(self) -> str:
        return f"a load of {super().choice_text()}" if self.amount else "loads released"


@dataclass(frozen=True, kw_only=True)
class LossRatios(Decision):
    """A priori loss ratios: one for each of the scope's origins, or one for all."""

    kind = "loss_ratio"
    ratios: tuple[float, ...]

    def choice(self) -> dict[str, object]:
        if len(self.ratios) == 1:
            return {"loss_ratio": self.ratios[0]}
        origins = map(str, self.scope.origins or ())
        return {"loss_ratio": dict(zip(origins, self.ratios, strict=True))}

    def choice_text(self) -> str:
        return f"a priori loss ratio: {', '.join(f'{100 * r:.4g}%' for r in self.ratios)}"

    def by_scope(self) -> list[tuple[Scope, float]]:
        if len(self.ratios) == 1:
            return [(self.scope, self.ratios[0])]
        scopes = (replace(self.scope, origins=(origin,)) for origin in self.scope.origins or ())
        return list(zip(scopes, self.ratios, strict=True))


class Acceptance(Decision):
    """The segments were looked at, and left as they are. It holds for its own valuation only."""

    kind = "accept"

    def choice(self) -> dict[str, object]:
        return {"accept": True}

    def choice_text(self) -> str:
        return "accepted"


@dataclass(frozen=True, kw_only=True)
class Factors(Decision):
    """A `development` replaces all earlier ones. `typed` factors go over those in force."""

    kind = "factors"
    value: str
    development: Development | Pattern | None = None
    typed: Typed = ()

    @property
    def has_numbers(self) -> bool:
        """Whether it fixes factors, which new data then no longer moves."""
        development = self.development
        return not isinstance(development, Development) or development.selected is not None

    @property
    def has_tail(self) -> bool:
        """Whether it says what follows the last age, even if that is nothing."""
        if self.development is None:
            return TAIL in dict(self.typed)
        return isinstance(self.development, Pattern) or self.development.tail is not None

    @property
    def fixed_tail(self) -> float:
        """The number that it gives as the factor from the last age on, or else 1."""
        if self.development is None:
            return dict(self.typed).get(TAIL, 1.0)
        if isinstance(self.development, Pattern):
            return 1.0
        tail = self.development._tail
        return 1.0 if tail.curve or tail.from_age else tail.factor

    def choice(self) -> dict[str, object]:
        if self.development is None:
            return {"value": self.value, "factors": {str(age): f for age, f in self.typed}}
        if isinstance(self.development, Pattern):
            return {"value": self.value, "development": self.development}
        plain = _plain(self.development)
        return {"value": self.value, "development": _with_ages_as(str, plain)}

    def choice_text(self) -> str:
        if self.development is None:
            places = ("as the tail" if age == TAIL else f"at {age} months" for age, _ in self.typed)
            typed = (f"{f:.6g} {place}" for (_, f), place in zip(self.typed, places, strict=True))
            return f"{self.value}: {', '.join(typed)}"
        if isinstance(self.development, Pattern):
            return f"{self.value}: a given pattern"
        return f"{self.value}: {_in_words(self.development)}"


@dataclass(frozen=True, kw_only=True)
class OneRatio(Factors):
    """The development in force, with one ratio left out or taken back in. Typed factors stay."""

    origin: str
    age: int
    used: bool

    def choice(self) -> dict[str, object]:
        ratio = {"origin": self.origin, "age": self.age, "used": self.used}
        return {**super().choice(), "ratio": ratio}

    def choice_text(self) -> str:
        change = "taken back in" if self.used else "left out"
        whole = super().choice_text().removeprefix(f"{self.value}: ")
        ratio = f"the ratio of {self.origin} at {self.age} months"
        return f"{self.value}: {ratio} {change} (now {whole})"


class CommonTail(Factors):
    """A tail factor for every value and every method, the best estimate among them."""

    kind = "tail"

    def choice(self) -> dict[str, object]:
        return {"tail": self.fixed_tail}

    def choice_text(self) -> str:
        return f"a tail of {self.fixed_tail:.6g} for all methods"


def _in_words(given: Development) -> str:
    """Return all that was given, with each ratio that is left out and each selected factor."""
    parts = averaging_in_words(given)
    excluded, selected = (
        rows.to_dicts() if isinstance(rows, pl.DataFrame) else []
        for rows in (given.exclude, given.selected)
    )
    if len(excluded) > _MOST_NAMED:
        parts.append(f"without {counted(len(excluded), 'ratio')}")
    elif excluded:
        cells = listed([_cell(row) for row in excluded])
        parts.append(f"without the ratio{'s' * (len(excluded) > 1)} {cells}")
    if len(selected) > _MOST_NAMED:
        parts.append(counted(len(selected), "selected factor"))
    elif selected:
        parts.append(listed([f"{row.pop('factor'):.6g} {_cell(row)}" for row in selected]))
    return "; ".join(parts if given.tail is None else [*parts, described(given._tail)])


def _cell(row: Mapping[str, object]) -> str:
    """Return `of 1993 at 36 months`. Any other columns come first, with their names."""
    known = {name: value for name, value in row.items() if value is not None}
    origin, age = known.pop("origin", None), known.pop("age", None)
    owners = [f"{name} {value}" for name, value in known.items()]
    owners += [] if origin is None else [str(origin)]
    parts = [f"of {', '.join(owners)}" if owners else "", "" if age is None else f"at {age} months"]
    return " ".join(filter(None, parts))


def _plain(development: Development) -> dict[str, Any]:
    """Return the arguments that were given, with each table as a list of plain rows."""
    given = development._given()
    for name, rows in given.items():
        if isinstance(rows, list):
            given[name] = [{n: plain_key(v) for n, v in r.items() if v is not None} for r in rows]
    stored = development._stored()
    return given | {n: stored[n] for n in ("basis", "last_age") if stored.get(n) is not None}


def _with_ages_as(kind: Callable[[Any], object], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Convert the ages of choices that vary by age. In TOML, a key is text."""
    return {
        name: {kind(age): choice for age, choice in given.items()}
        if name in ("average", "last") and isinstance(given, Mapping)
        else given
        for name, given in arguments.items()
    }


def selection(argument: str, given: object, **common: Any) -> Decision:
    """Return the decision for `weights`, or for an amount: `ultimate`, `ibnr` or `add`."""
    if argument == "weights":
        return Weights(weights=_checked_weights(given), **common)
    kind = next(kind for kind in (Ultimate, Ibnr, Load) if kind.argument == argument)
    return kind(amount=check_number(argument, given), **common)


def loss_ratio_decision(given: object, scope: Scope, **common: Any) -> LossRatios:
    ratios: Iterable[object]
    if isinstance(given, Mapping) and given:
        scope = replace(scope, origins=Scope.of(origins=list(given)).origins)
        ratios = given.values()
    elif isinstance(given, Real):
        ratios = [given]
    else:
        raise ClaimframeError(
            "loss_ratio= takes a number, or numbers by origin such as {2024: 0.8}. Name the "
            f"segments in where=. It was given a {type(given).__name__}."
        )
    checked = tuple(check_number("loss_ratio", ratio, at_least=0) for ratio in ratios)
    return LossRatios(ratios=checked, scope=scope, **common)


def tail_decision(factor: object, **common: Any) -> CommonTail:
    tail = check_number("tail", factor, above=0.5)
    return CommonTail(value="paid", typed=((TAIL, tail),), **common)


def _checked_weights(weights: object) -> tuple[tuple[str, float], ...]:
    if not isinstance(weights, Mapping):
        raise ClaimframeError(
            f"weights= takes methods and their weights, such as {{'paid_chain_ladder': 1}}, "
            f"not {weights!r}."
        )
    pairs = tuple(
        (str(name), check_number(f"The weight of {name}", share, at_least=0))
        for name, share in weights.items()
    )
    if abs((whole := sum(share for _, share in pairs)) - 1) > 1e-9:
        raise ClaimframeError(f"The weights add up to {whole:.10g}, and must add up to 1.")
    return pairs


def factors_decision(value: str, development: object, **common: Any) -> Factors:
    if isinstance(development, Development):  # as it will come back from a file
        development = Development._restored(**_plain(development))
    if isinstance(development, Development | Pattern):
        return Factors(value=value, development=development, **common)
    if not isinstance(development, Mapping) or not development:
        raise ClaimframeError(
            "Give a cf.Development, a cf.Pattern, or factors such as {12: 2.1, 'tail': 1.02}, "
            f"not {development!r}."
        )
    typed = tuple(
        (_age(age), check_number(f"The factor at {age}", factor, above=0))
        for age, factor in development.items()
    )
    return Factors(value=value, typed=typed, **common)


def _age(age: object) -> int | str:
    if age == TAIL:
        return TAIL
    return check_whole("An age", int(age) if isinstance(age, str) and age.isdecimal() else age)


def restored_decision(entry: Mapping[str, Any]) -> Decision:
    """Return the decision that a file holds, which a person may have written."""
    if not isinstance(entry, Mapping):
        raise ClaimframeError(f"A decision is a table of a reason and a choice, not {entry!r}.")
    for name in entry:
        if name not in _FIELDS:
            raise ClaimframeError(f"It has the field {name!r}. {nearest(name, _FIELDS)}")
    if sum(name in entry for name in _CHOICES) != 1:
        raise ClaimframeError(f"It needs exactly one of {', '.join(_CHOICES)}.")
    scope = Scope.of(**{name: entry[name] for name in _SCOPE if name in entry})
    common: dict[str, Any] = {"reason": entry.get("reason"), "scope": scope}
    common["as_of"] = _date(entry["as_of"]) if "as_of" in entry else None
    common["made_on"] = MadeOn.restored(entry["basis"]) if "basis" in entry else None
    [choice] = entry.keys() & set(_CHOICES)
    if choice in ("ultimate", "ibnr", "accept") and common["as_of"] is None:
        raise ClaimframeError(f"Its {choice} needs as_of, the valuation for which it holds.")
    if choice in SELECTED:
        return selection(choice, entry[choice], **common)
    if choice == "loss_ratio":
        return loss_ratio_decision(entry[choice], **common)
    if choice == "accept":
        if entry[choice] is not True:
            raise ClaimframeError("Write accept = true, or take the decision out.")
        return Acceptance(**common)
    if choice == "tail" and scope == Scope(groups=scope.groups):
        return tail_decision(entry[choice], **common)
    if "value" not in entry or scope != Scope(groups=scope.groups):
        raise ClaimframeError("Factors need a value, such as 'paid', and hold for all origins.")
    given = entry.get("factors", entry.get("development"))
    if "development" in entry and isinstance(given, Mapping):
        names = [field.name for field in fields(Development) if field.name[0] != "_"]
        if strange := sorted(given.keys() - {*names, "basis", "last_age"}):
            known = nearest(strange[0], names)
            raise ClaimframeError(f"Its development has the field {strange[0]!r}. {known}")
        given = Development._restored(**_with_ages_as(_age, given))
    made = factors_decision(entry["value"], given, **common)
    if (ratio := entry.get("ratio")) is None:
        return made
    is_whole = isinstance(ratio, Mapping) and ratio.keys() == {"origin", "age", "used"}
    if not is_whole or not isinstance(given, Development):
        raise ClaimframeError("Its ratio needs an origin, an age and used, beside a development.")
    return OneRatio(value=made.value, development=made.development, **ratio, **common)


def _date(given: object) -> date:
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise ClaimframeError(f"as_of is a date such as 2024-12-31, not {given!r}.") from None


def named(number: int, decision: Decision) -> str:
    return f"Decision {number} ({decision.reason!r})"


@dataclass(frozen=True, repr=False)
class Selections:
    """The decisions of a review in their order, and the methods that were added to it.

    Take them from `Review.selections`, keep them with `cf.save(selections, "selections.toml")`,
    and give them or their file to `cf.review`. `Selections()` has none, and so starts afresh.

    Examples:
        >>> review = cf.review(cf.datasets.taylor_ashe())
        >>> review.select(weights={"paid_chain_ladder": 1}, min_age=60, reason="Mature").selections
        Selections: 1 decision
        1. 100% paid chain ladder; segments: all; origins: aged 60 months or more. Mature
    """

    _decisions: tuple[Decision, ...] = ()
    _methods: tuple[tuple[str, Recipe], ...] = ()

    def __len__(self) -> int:
        return len(self._decisions)

    def _stored(self) -> dict[str, object]:
        methods = {name: recipe.stored() for name, recipe in self._methods}
        decisions = [decision.stored() for decision in self._decisions]
        return {"methods": methods or None, "decisions": decisions}

    @classmethod
    def _restored(
        cls, decisions: Sequence[Mapping[str, Any]] = (), methods: Mapping[str, Any] | None = None
    ) -> Selections:
        restored = []
        for number, entry in enumerate(decisions, 1):
            try:
                restored.append(restored_decision(entry))
            except ClaimframeError as error:
                raise ClaimframeError(f"Decision {number} cannot be read. {error}") from error
        recipes = ((name, Recipe.restored(entry)) for name, entry in (methods or {}).items())
        return cls(tuple(restored), tuple(recipes))

    def __repr__(self) -> str:
        lines = [
            f"{number}. {made.choice_text()}; segments: {made.scope.segments_text()}; "
            f"origins: {made.scope.origins_text()}. {made.reason}"
            for number, made in enumerate(self._decisions, 1)
        ]
        return "\n".join([f"Selections: {counted(len(self), 'decision')}", *lines])


register_types(Selections)
