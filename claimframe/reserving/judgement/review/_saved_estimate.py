"""A method's results as they were saved, and as an `Estimate` again without running it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes, quietly, warn
from claimframe._core._words import amount_in_words
from claimframe.io.saving._documents import _decoded, encoded
from claimframe.reserving.analysis._movement import experience_of
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.development._ratios import Averages
from claimframe.reserving.judgement._shifted_range import shifted
from claimframe.reserving.judgement.review._archive import Archive
from claimframe.reserving.results._emergence import (
    Emergence,
    Listed,
    ListedGrowth,
    Outturn,
    listing,
)
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._grouping import Grouping
from claimframe.reserving.results._sums import summed
from claimframe.reserving.results._uncertainty import Level, Uncertainty, Variance
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import triangle_notes

_DEVELOPED = ("horizon", "data_ages", "factor", "to_ultimate", "position", "latest")
_COLUMNS = ("age_columns", "origin_columns", "total_columns", "added_columns")
_FLAGS = ("rests_on_ratios", "shows_range")
_LEVELS = np.array([5, 10, 25, 50, 100, 250, 500, *range(600, 951, 50), 975, 990, 995]) / 1000
_ROUNDING = 1e-6
_MATERIAL = 0.001  # of a segment's largest quantile
NOT_SAVED = Code(
    "range_not_saved",
    "This figure of the range was not saved with the review, so it is worked out by today's "
    "method. That method's quantiles differ from the saved ones by up to {amount}.",
    serious=True,
    remedy="For the saved range, ask for a segment or the book at a usual level: 0.75, 0.995.",
)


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
    texts = {name: str(it) for name, it in description.assumptions.items() if it is not None}
    return {
        "method": estimate.method,
        "assumptions": {n: "as given in a table" if "\n" in t else t for n, t in texts.items()},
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
    can_redo: bool = False,
) -> Estimate:
    notes, again = _load_notes(facts["notes"], archive.within("notes")), redo if can_redo else None
    main, *others = (
        _load_emergence(value, archive.within(f"value {at}"), triangle, notes, again)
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


def save_range(
    estimate: Estimate, archive: Archive, sums: Sequence[Sequence[str]]
) -> dict[str, Any] | None:
    """Keep the errors, the usual points of segments and the book, and the same for these sums."""
    errors = estimate.uncertainty
    if errors is None:
        return None
    for level, variance in (("origin", errors.by_origin), ("segment", errors.by_segment)):
        archive.within(level).put(vars(variance))
    if (year := errors.one_year()) is not None:
        archive.within("one_year").put({"origin": year[0], "segment": year[1]})
    levels: list[Level] = ["segment", "book"] if errors.adds_up else ["segment"]
    with quietly():
        for level in levels:
            for name, beyond in {"quantile": False, "tvar": True}.items():
                archive.within(level).put({name: errors.points(_LEVELS, level, mean_beyond=beyond)})
        kept = []
        for at, by in enumerate(sums if errors.adds_up else []):
            of_sum = save_range(summed(estimate, by, None), archive.within(at), [])
            kept.append({"by": list(by), "range": of_sum})
    has_year = year is not None
    return {"p": _LEVELS.tolist(), "adds_up": errors.adds_up, "one_year": has_year, "sums": kept}


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedRange(Uncertainty):
    """What was not kept comes from `redo`, which runs the method again."""

    facts: Mapping[str, Any]
    archive: Archive
    redo: Callable[[], Uncertainty | None]

    @property
    def adds_up(self) -> bool:
        return bool(self.facts["adds_up"])

    def points(self, p: Floats, level: Level, *, mean_beyond: bool) -> Floats:
        matches = np.isclose(p[:, None], self.facts["p"], rtol=1e-12, atol=0)
        if level == "origin" or not matches.any(axis=1).all():
            return self._today().points(p, level, mean_beyond=mean_beyond)
        points = self.archive.within(level).array("tvar" if mean_beyond else "quantile")
        return np.asarray(points[:, matches.argmax(axis=1)])

    def variance_until(self, ends: Ints) -> Floats:
        return self._today().variance_until(ends)

    def one_year(self) -> tuple[Floats, Floats] | None:
        if self.facts.get("one_year"):
            saved = self.archive.within("one_year")
            return saved.array("origin"), saved.array("segment")
        self._today()
        return self._redone.one_year()

    def summed(self, grouping: Grouping, developed: Developed) -> Uncertainty | None:
        def redo() -> Uncertainty | None:
            return self._today().summed(grouping, developed)

        for at, kept in enumerate(self.facts["sums"]):
            if kept["by"] == grouping.grid.segments.by:
                reserve = grouping.add_rows(self.reserve)
                return load_range(kept["range"], self.archive.within(at), developed, reserve, redo)
        return redo()

    @cached_property
    def _redone(self) -> Uncertainty:
        if (redone := self.redo()) is None:
            raise ClaimframeError("This figure was not saved, and the method no longer gives it.")
        return redone

    def _today(self) -> Uncertainty:
        """Return the range that the method gives now, with a warning unless it is the saved one."""
        today = shifted(self._redone, self.developed, self.reserve)
        assert today is not None
        with quietly():
            points = today.points(np.array(self.facts["p"]), "segment", mean_beyond=False)
        saved = self.archive.within("segment").array("quantile")
        if not np.allclose(points, saved, rtol=_ROUNDING, atol=_ROUNDING, equal_nan=True):
            gap = np.nan_to_num(np.abs(points - saved)).max(axis=1)
            size = np.nan_to_num(np.abs(saved)).max(axis=1)
            is_material = bool((gap >= _MATERIAL * size)[gap > 0].any())
            finding = NOT_SAVED.finding.format(amount=amount_in_words(gap.max()))
            warn(replace(NOT_SAVED, finding=finding, serious=is_material))
        return today


def load_range(
    facts: Mapping[str, Any] | None,
    archive: Archive,
    developed: Developed,
    reserve: Floats,
    redo: Callable[[], Uncertainty | None],
) -> SavedRange | None:
    if facts is None:
        return None
    by_origin, by_segment = (
        Variance(**archive.within(level).arrays(["process", "parameter"]))
        for level in ("origin", "segment")
    )
    return SavedRange(
        developed=developed,
        reserve=reserve,
        by_origin=by_origin,
        by_segment=by_segment,
        facts=facts,
        archive=archive,
        redo=redo,
    )
