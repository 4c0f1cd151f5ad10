"""A method's results as they were saved, and as an `Estimate` again without running it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._notes import Code, Notes
from claimframe.io.saving._documents import _decoded, encoded
from claimframe.reserving.analysis._movement import experience_of
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.development._ratios import Averages
from claimframe.reserving.judgement.review._archive import Archive
from claimframe.reserving.judgement.review._saved_range import load_range, save_range
from claimframe.reserving.results._emergence import (
    Emergence,
    Listed,
    ListedGrowth,
    Outturn,
    listing,
)
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import triangle_notes

_DEVELOPED = ("horizon", "data_ages", "factor", "to_ultimate", "position", "latest")
_COLUMNS = ("age_columns", "origin_columns", "total_columns", "added_columns")
_FLAGS = ("rests_on_ratios", "shows_range")


@dataclass(frozen=True, eq=False)
class SavedEmergence(Listed):
    """Only the method knows how it answers to experience, so `redo` runs it again for that."""

    redo: Callable[[], Estimate] | None

    def experience(self, outturn: Outturn) -> Floats:
        if self.redo is None:
            return super().experience(outturn)
        return experience_of(self.redo(), outturn.later)


def save_estimate(
    estimate: Estimate, archive: Archive, sums: Sequence[Sequence[str]] = ()
) -> dict[str, Any]:
    """Put the arrays in the archive, and return the facts that lead to them."""
    arrays = {"reserve": estimate.reserve, "ultimate": estimate.ultimate}
    if estimate.prior is not None:
        arrays["prior"] = estimate.prior
    for name, table in estimate.tables.items():
        archive.within("tables").put_table(name, table())
    description = estimate.description
    return {
        "method": estimate.method,
        "assumptions": {
            n: _in_words(v) for n, v in description.assumptions.items() if v is not None
        },
        "earned": estimate.earned,
        "summary_by": description.summary_by,
        **{flag: getattr(description, flag) for flag in _FLAGS},
        "arrays": archive.put(arrays),
        **{kind: archive.within(kind).put(getattr(estimate, kind)) for kind in _COLUMNS},
        "tables": list(estimate.tables),
        "values": [
            _save_emergence(value, archive.within(f"value {at}"))
            for at, value in enumerate([estimate.emergence, *estimate.other_values.values()])
        ],
        "notes": _save_notes(estimate.developed.notes, archive.within("notes")),
        "range": save_range(estimate, archive.within("range"), sums),
    }


def _in_words(assumption: object) -> str:
    return "as given in a table" if "\n" in str(assumption) else str(assumption)


def _save_emergence(emergence: Emergence, archive: Archive) -> dict[str, Any]:
    developed = emergence.developed
    archive.put({name: getattr(developed, name) for name in _DEVELOPED})
    archive.put({"ratios": developed.averages.ratios, "to_come": listing(emergence)})
    given = {Development: "settings", Pattern: "pattern"}.get(type(developed.given))
    facts = {"value": developed.value, "settings": encoded(developed.settings), "given": given}
    if developed.settings._tail.from_age and developed.unsmoothed is not None:
        facts["unsmoothed"] = archive.put({"unsmoothed": developed.unsmoothed})
    if developed.tail_growth is not None:
        facts["tail"] = archive.put({"tail": ListedGrowth.of(developed).growth.ravel()})
    return facts


def _save_notes(notes: Notes, archive: Archive) -> list[dict[str, Any]]:
    """The segments and the places of all the notes lie end to end in one array."""
    arrays = [{"segments": segments, **places} for _, segments, places in notes._entries]
    numbers = [array for named in arrays for array in named.values()]
    archive.put({"all": np.concatenate([np.zeros(0, np.int64), *numbers])})
    return [
        {**code_facts(code), "arrays": list(named), "count": len(segments)}
        for (code, segments, _), named in zip(notes._entries, arrays, strict=True)
    ]


def _load_notes(facts: Sequence[Mapping[str, Any]], archive: Archive) -> Notes:
    notes, start = triangle_notes(), 0
    numbers = archive.array("all") if facts and "count" in facts[0] else None
    for at, note in enumerate(facts):
        if numbers is None:  # an older file has arrays for each note
            arrays = archive.within(at).arrays(note["arrays"])
        else:
            end = start + note["count"] * len(note["arrays"])
            rows = numbers[start:end].reshape(-1, note["count"])
            arrays, start = dict(zip(note["arrays"], rows, strict=True)), end
        notes.add(code_of(note), **arrays)
    return notes


def code_facts(code: Code) -> dict[str, Any]:
    names = ("name", "message", "serious", "remedy", "has_warned")
    return {name: getattr(code, name) for name in names}


def code_of(facts: Mapping[str, Any]) -> Code:
    remedy, has_warned = facts.get("remedy", ""), facts.get("has_warned", False)
    finding = facts["message"].removesuffix(remedy).rstrip()
    return Code(facts["name"], finding, facts["serious"], remedy=remedy, has_warned=has_warned)


def load_estimate(
    facts: Mapping[str, Any],
    archive: Archive,
    triangle: Triangle,
    redo: Callable[[], Estimate],
    *,
    can_redo: bool,
) -> Estimate:
    notes = _load_notes(facts["notes"], archive.within("notes"))
    main, *others = (
        _load_emergence(
            value, archive.within(f"value {at}"), triangle, notes, redo if can_redo else None
        )
        for at, value in enumerate(facts["values"])
    )
    arrays, summary_by = archive.arrays(facts["arrays"]), facts["summary_by"]
    description = Description(
        assumptions=facts["assumptions"],
        summary_by=None if summary_by is None else tuple(summary_by),
        **{flag: facts[flag] for flag in _FLAGS},
    )
    columns: dict[str, Any] = {
        kind: archive.within(kind).arrays(facts.get(kind, [])) for kind in _COLUMNS
    }
    return Estimate(
        method=facts["method"],
        description=description,
        developed=main.developed,
        reserve=arrays["reserve"],
        given_ultimate=arrays["ultimate"],
        prior=arrays.get("prior"),
        earned=facts.get("earned", False),
        emergence=main,
        other_values={value.developed.value: value for value in others},
        uncertainty=load_range(
            facts["range"],
            archive.within("range"),
            main.developed,
            arrays["reserve"],
            lambda: redo().uncertainty,
        ),
        tables={name: partial(archive.within("tables").table, name) for name in facts["tables"]},
        **columns,
    )


def _load_emergence(
    facts: Mapping[str, Any],
    archive: Archive,
    triangle: Triangle,
    notes: Notes,
    redo: Callable[[], Estimate] | None,
) -> SavedEmergence:
    ratios, settings = archive.array("ratios"), _decoded(facts["settings"])
    developed = Developed(
        triangle=triangle,
        value=facts["value"],
        settings=settings,
        given=settings if facts["given"] == "settings" else None,
        averages=replace(Averages.blank(len(ratios)), ratios=ratios),
        notes=notes,
        unsmoothed=archive.array("unsmoothed") if "unsmoothed" in facts else None,
        **archive.arrays(_DEVELOPED),
    )
    if "tail" in facts:
        growth = archive.array("tail").reshape(-1, len(developed.horizon))
        developed = replace(developed, tail_growth=ListedGrowth(growth))
    if facts["given"] == "pattern":
        developed = replace(developed, given=developed.segment_pattern)
    return SavedEmergence(developed, archive.array("to_come"), redo)
