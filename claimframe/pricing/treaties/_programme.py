"""Several treaties: towers, and the order in which they inure."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any, TypeAlias, Union

from claimframe._core._errors import ClaimframeError
from claimframe._core._value import Value
from claimframe.pricing.treaties._treaty import ROUNDING, Layer, Treaty

Treaties: TypeAlias = Union[Treaty, "Programme", Sequence[Any]]
Stage: TypeAlias = tuple[Treaty, ...]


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
            raise ClaimframeError(
                "A programme for each year applies to claims, a triangle or a reserve. Here, give "
                "that of one year."
            )
        if not isinstance(treaties, Iterable) or isinstance(treaties, str):
            raise _not_a_treaty(treaties)
        for basis, members in groupby(treaties, _basis):
            if basis:
                stages.append(tuple(members))
                continue
            for member in members:
                stages += [(member,)] if isinstance(member, Treaty) else stages_of(member)
        if not stages:
            raise ClaimframeError("Give at least one treaty.")
        for stage in stages:
            _check_tower([layer for layer in stage if isinstance(layer, Layer)])
        self._define(treaties=tuple(stages))

    def _in_words(self) -> str:
        return repr(self)

    def __repr__(self) -> str:
        stages = (" + ".join(treaty.label for treaty in stage) for stage in self.treaties)
        return f"Programme: {', then '.join(stages)}"


def _basis(member: object) -> tuple[str, bool] | None:
    return (member.per, member._needs_premium) if isinstance(member, Layer) else None


def _not_a_treaty(given: object) -> ClaimframeError:
    return ClaimframeError(
        "Expected a treaty such as cf.ExcessOfLoss(limit=, retention=), or a list of them, not "
        f"{given!r}."
    )


def first_overlap(layers: Sequence[Layer]) -> tuple[Layer, Layer] | None:
    """Return two layers that cover the same amounts, with shares that do not part them."""
    for low, high in pairwise(sorted(layers, key=lambda layer: layer.retention)):
        meeting = [
            layer
            for layer in layers
            if layer.retention <= high.retention < layer._top * (1 - ROUNDING)
        ]
        if sum(layer.share for layer in meeting) > 1 + ROUNDING:
            return low, high
    return None


def _check_tower(layers: list[Layer]) -> None:
    if (pair := first_overlap(layers)) is not None:
        raise ClaimframeError(
            f"The layers {pair[0].label!r} and {pair[1].label!r} overlap, so a loss would be ceded "
            "twice. Correct their terms, or cede alternatives in separate calls. To have one "
            "inure to the other, write cf.Programme([[first], [second]])."
        )


def stages_of(treaty: Treaties) -> tuple[Stage, ...]:
    if isinstance(treaty, Programme):
        return treaty.treaties
    return Programme([treaty] if isinstance(treaty, Treaty) else treaty).treaties


def treaties_in(stages: Iterable[Stage]) -> list[Treaty]:
    return [treaty for stage in stages for treaty in stage]


def layers_in(stages: Iterable[Stage]) -> list[Layer]:
    return [treaty for treaty in treaties_in(stages) if isinstance(treaty, Layer)]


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
    layers = [member for member in stages[0] if isinstance(member, Layer)]
    if len(stages) > 1 or not layers:
        raise ClaimframeError(
            f"{purpose} prices one layer, or the layers of one tower. Apply what inures to them "
            "first, with cf.retained_losses; for a proportional treaty use cf.treaty_account."
        )
    return layers
