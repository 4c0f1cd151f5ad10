"""A programme for each treaty year, as one list of stages that are each in force in some years."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from numbers import Integral
from typing import TypeAlias

import numpy as np

from claimframe._core._arrays import Flags, Ints
from claimframe._core._errors import ClaimframeError, counted
from claimframe.pricing.treaties._programme import Stage, Treaties, labels_of, stages_of
from claimframe.pricing.treaties._treaty import Treaty

Programmes: TypeAlias = Treaties | Mapping[int, Treaties | None]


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


def treaty_labels(stages: Iterable[Stage]) -> list[str]:
    """Return each treaty's label. A treaty that is renewed keeps its label from year to year."""
    stages = list(stages)
    by_programme = {
        getattr(programme[0], "years", ()): iter(labels_of(t for s in programme for t in s))
        for programme in programmes_in(stages)
    }
    return [next(by_programme[getattr(stage, "years", ())]) for stage in stages for _ in stage]
