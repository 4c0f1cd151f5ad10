"""Several treaties: towers, the order in which they inure, and the years that they cover."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, pairwise, zip_longest
from numbers import Integral
from typing import Any, TypeAlias, Union

import numpy as np

from claimframe._core._arrays import Flags, Ints
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._value import Value
from claimframe.pricing.treaties._treaty import ROUNDING, Layer, Treaty

Treaties: TypeAlias = Union[Treaty, "Programme", Sequence[Any]]
Stage: TypeAlias = tuple[Treaty, ...]
Programmes: TypeAlias = Treaties | Mapping[int, Treaties | None]

ONE_YEAR_ONLY = (
    "A programme for each year applies to claims, a triangle or a reserve. Here, give that of one "
    "year."
)


class Programme(Value):
    """Treaties in inuring order: each applies to what those before it leave.

    Neighbouring layers on one basis (per risk, per event or per year) form a tower: they share one
    subject loss, and must not overlap. An inner list is a stage of its own, so `[[a], [b]]` has
    layer a inure to layer b. A plain list is accepted wherever a programme is.

    Examples:
        >>> layers = [cf.ExcessOfLoss(limit=r, retention=r) for r in (1e6, 2e6)]
        >>> cf.Programme([cf.QuotaShare(share=0.3), *layers])
        Programme: 30% quota share, then 1M xs 1M + 2M xs 2M
    """

    treaties: tuple[Stage, ...]

    def __init__(self, treaties: Iterable[Any]) -> None:
        stages: list[Stage] = []
        if isinstance(treaties, Mapping):
            raise ClaimframeError(ONE_YEAR_ONLY)
        if not isinstance(treaties, Iterable) or isinstance(treaties, str):
            raise ClaimframeError(
                "Expected a treaty such as cf.ExcessOfLoss(limit=, retention=), or a list of them, "
                f"not {treaties!r}."
            )
        for basis, members in groupby(treaties, _basis):
            if basis:
                stages.append(tuple(members))
                continue
            for member in members:
                stages += [(member,)] if isinstance(member, Treaty) else stages_of(member)
        if not stages:
            raise ClaimframeError("Give at least one treaty.")
        for stage in stages:
            if pair := first_overlap(layers_in([stage])):
                raise ClaimframeError(
                    f"The layers {pair[0].label!r} and {pair[1].label!r} overlap, so a loss would "
                    "be ceded twice. Correct their terms, or cede alternatives in separate calls. "
                    "To have one inure to the other, write cf.Programme([[first], [second]])."
                )
        self._define(treaties=tuple(stages))

    def __repr__(self) -> str:
        stages = (" + ".join(treaty.label for treaty in stage) for stage in self.treaties)
        return f"Programme: {', then '.join(stages)}"

    _in_words = __repr__


def _basis(member: object) -> tuple[str, bool] | None:
    return (member.per, member._needs_premium) if isinstance(member, Layer) else None


def first_overlap(layers: Sequence[Layer]) -> tuple[Layer, Layer] | None:
    """Return two layers that cover the same amounts, with shares that do not part them."""
    for low, high in pairwise(sorted(layers, key=lambda layer: layer.retention)):
        start = high.retention
        shares = [one.share for one in layers if one.retention <= start < one._top * (1 - ROUNDING)]
        if sum(shares) > 1 + ROUNDING:
            return low, high
    return None


def stages_of(treaty: Treaties) -> tuple[Stage, ...]:
    if isinstance(treaty, Programme):
        return treaty.treaties
    return Programme([treaty] if isinstance(treaty, Treaty) else treaty).treaties


def treaties_in(stages: Iterable[Sequence[Treaty]]) -> list[Treaty]:
    return [treaty for stage in stages for treaty in stage]


def layers_in(stages: Iterable[Sequence[Treaty]]) -> list[Layer]:
    return [treaty for treaty in treaties_in(stages) if isinstance(treaty, Layer)]


def are_attaching(treaties: Iterable[Treaty]) -> bool:
    """Whether the treaties' years are those of the policies. They must agree."""
    kinds = {treaty.risks_attaching: treaty.label for treaty in treaties}
    if len(kinds) > 1:
        raise ClaimframeError(
            f"{kinds[True]!r} is on risks attaching and {kinds[False]!r} on losses occurring, so "
            "their years differ. Take them in separate calls: a later treaty applies to the "
            "cf.retained_losses of the earlier."
        )
    return True in kinds


def labels_of(treaties: Iterable[Treaty]) -> list[str]:
    """Return the labels, numbered where they repeat."""
    labels = [treaty.label for treaty in treaties]
    return [
        label if labels.count(label) == 1 else f"{label} ({labels[: at + 1].count(label)})"
        for at, label in enumerate(labels)
    ]


def layers_of(treaty: Treaties, purpose: str) -> list[Layer]:
    """Return layers on one basis. Each is priced alone, so those in a plain list may overlap."""
    members = list(treaty) if isinstance(treaty, list | tuple) else []
    if len(set(map(_basis, members))) == 1 and isinstance(members[0], Layer):
        return members
    stages = stages_of(treaty)
    layers = layers_in(stages[:1])
    if len(stages) > 1 or not layers:
        raise ClaimframeError(
            f"{purpose} prices one layer, or the layers of one tower. Apply what inures to them "
            "first, with cf.retained_losses. For a proportional treaty, use cf.proportional_price "
            "or cf.treaty_account."
        )
    return layers


class InForce(tuple[Treaty, ...]):
    """A stage of the programme of `years`. `known` has every year whose programme was given."""

    years: tuple[int, ...]
    known: tuple[int, ...]


def stages_by_year(treaty: Programmes) -> tuple[Stage, ...]:
    """Return the stages of one programme, or of `{year: programme}` with None for no cover.

    The first stages of all years come first, so that an event across a year's end has met each
    year's inuring treaties before it meets its own.
    """
    if not isinstance(treaty, Mapping):
        return stages_of(treaty)
    alike: dict[tuple[Stage, ...], list[int]] = {}
    for year, programme in treaty.items():
        if not isinstance(year, Integral):
            raise ClaimframeError(f"Give each programme by its year, such as 2024, not {year!r}.")
        if programme is not None and programme != []:
            alike.setdefault(stages_of(programme), []).append(int(year))
    if not alike:
        raise ClaimframeError("Give at least one treaty.")
    programmes = []
    for stages, years in sorted(alike.items(), key=lambda pair: min(pair[1])):
        programmes.append([InForce(stage) for stage in stages])
        for stage in programmes[-1]:
            stage.years, stage.known = tuple(sorted(years)), tuple(map(int, treaty))
    return tuple(stage for level in zip_longest(*programmes) for stage in level if stage)


def varies_by_year(stages: Sequence[Stage]) -> bool:
    return isinstance(stages[0], InForce)


def in_force(stage: Stage, years: Ints) -> Flags:
    if isinstance(stage, InForce):
        return np.isin(years, stage.years)
    return np.ones(len(years), dtype=bool)


def programmes_in(stages: Sequence[Stage]) -> list[list[Stage]]:
    """Return the stages of each programme that is in force in some year."""
    found: dict[tuple[int, ...], list[Stage]] = {}
    for stage in stages:
        found.setdefault(getattr(stage, "years", ()), []).append(stage)
    return list(found.values())


def require_years(stages: Sequence[Stage], years: Ints) -> None:
    """Refuse years of loss for which no programme was given."""
    if isinstance(first := stages[0], InForce) and len(missing := np.setdiff1d(years, first.known)):
        raise ClaimframeError(
            f"There is no programme for {counted(len(missing), 'year')} with losses, such as "
            f"{missing[0]}. Give each year its own, or None if it had no reinsurance."
        )


def treaty_labels(stages: Sequence[Stage]) -> list[str]:
    """Return each treaty's label. A treaty that is renewed keeps its label from year to year."""
    labels = {}
    for programme in programmes_in(stages):
        labels[getattr(programme[0], "years", ())] = iter(labels_of(treaties_in(programme)))
    return [next(labels[getattr(stage, "years", ())]) for stage in stages for _ in stage]
