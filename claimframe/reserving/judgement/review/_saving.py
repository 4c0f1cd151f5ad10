"""A whole review as one file: its data, its decisions, and every figure that they gave."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from claimframe._core._arrays import Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe._core._segments import Segments
from claimframe._version import __version__
from claimframe.io.saving._documents import _decoded, encoded
from claimframe.io.saving._stored import FilePath, loading, save_table
from claimframe.reserving.development._bases import pattern_basis
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.judgement._blend import Blended
from claimframe.reserving.judgement.review._archive import Archive
from claimframe.reserving.judgement.review._booked import is_whole, with_range
from claimframe.reserving.judgement.review._carrying import development_now
from claimframe.reserving.judgement.review._combined import Combined
from claimframe.reserving.judgement.review._decisions import Decision, Selections
from claimframe.reserving.judgement.review._methods import Inputs, standard_recipes
from claimframe.reserving.judgement.review._movement import Opening
from claimframe.reserving.judgement.review._review import Review, SharedResults
from claimframe.reserving.judgement.review._saved_estimate import (
    code_facts,
    code_of,
    load_estimate,
    save_estimate,
)
from claimframe.reserving.judgement.review._sign_off import Event
from claimframe.reserving.judgement.review._state import Entry, State
from claimframe.reserving.results._emergence import Listed
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._reserve import Reserve

_ASSUMPTIONS = [field.name for field in fields(Inputs) if field.name != "triangle"]
_OF_PATTERN = ("ages", "factors", "lengths")
_SELECTED = ("loads", "typed_ibnr", "loss_ratios", "tails")


def save(review: Review, path: FilePath) -> None:
    if (suffix := Path(path).suffix.lower()) in (".xlsx", ".html", ".csv", ".json", ".toml"):
        raise ClaimframeError(
            f"A whole review is saved as .review, not as {suffix}. cf.report writes its workbook "
            "or page, and cf.save(review.selections, ...) its decisions."
        )
    facts = _archived(review, archive := Archive())
    save_table(path, "Review", archive.to_frame(), facts, valuation=review.triangle.valuation)


def _archived(review: Review, archive: Archive) -> dict[str, Any]:
    """Put the arrays in the archive, and return the facts that lead to them."""
    facts: dict[str, Any] = {"made_by": __version__, "events": [e.stored() for e in review._events]}
    if isinstance(review, Combined):
        parts = enumerate(review.parts.items())
        saved = {name: _archived(part, archive.within(f"part {at}")) for at, (name, part) in parts}
        return facts | {"parts": saved, "correlation": review._correlation}
    state, shared, booked = review._state, review._shared, review.reserve._estimate
    inputs, opening = state.inputs, shared.opening
    selected = {name: array for name in _SELECTED if (array := getattr(state, name)) is not None}
    archive.put_triangle(inputs.triangle)
    archive.put({"override": state.override, "decided_by": state.decided_by})
    archive.within("rows").put({str(at): entry.rows for at, entry in enumerate(state.entries)})
    decisions = tuple(entry.decision for entry in state.entries)
    given = {name: getattr(inputs, name) for name in _ASSUMPTIONS}
    groups = [(), *((key,) for key in inputs.triangle.by), inputs.pool or ()]
    sums = [by for by in dict.fromkeys(groups) if list(by) != inputs.triangle.by]
    facts |= {
        "selected": archive.within("selected").put(selected),
        "changed_arguments": list(shared.changed_arguments),
        "assumptions": encoded({name: value for name, value in given.items() if value is not None}),
        "selections": encoded(Selections(decisions, tuple(state.added.items()))),
        "log": list(map(_entry_facts, state.entries)),
        "notes": [code_facts(code) for code in shared.notes],
        "weights": archive.within("weights").put(state.weights),
        "factors": _save_patterns(state.mixed, archive.within("factors")),
        "mixed": [role for role, pattern in state.mixed.items() if pattern is state.factors[role]],
        "methods": {
            name: save_estimate(state.fit(name)._estimate, archive.within(f"method {at}"), sums)
            for at, name in enumerate(state.recipes)
        },
        "booked": save_estimate(replace(booked, uncertainty=None), archive.within("booked")),
        "opening": None,
    }
    if opening is not None:
        archive.put_table("opening", opening.rows)
        patterns = _save_patterns(opening.patterns, archive.within("previous"))
        facts["opening"] = {"month": int(opening.month), "factors": patterns}
    if inputs.rates is not None:
        facts["range"] = save_estimate(state.range_source, archive.within("converted"), sums)
    return facts


def _entry_facts(entry: Entry) -> dict[str, Any]:
    facts = {"status": entry.status, "effect": entry.effect, "note": entry.note}
    return facts | {"warnings": [code_facts(code) for code in entry.warnings]}


def _entry_of(decision: Decision, rows: Ints, facts: Mapping[str, Any]) -> Entry:
    warnings = tuple(map(code_of, facts.get("warnings", ())))
    return Entry(decision, facts["status"], rows, facts["effect"], facts["note"], warnings)


def _save_patterns(patterns: Mapping[str, Pattern], archive: Archive) -> dict[str, bool]:
    """Return, by role, whether the pattern has keys."""
    for role, pattern in patterns.items():
        archive.within(role).put({name: getattr(pattern, f"_{name}") for name in _OF_PATTERN})
        if pattern.by:
            archive.within(role).put_table("keys", pattern._segments.keys)
    return {role: bool(pattern.by) for role, pattern in patterns.items()}


def _load_patterns(
    roles: Mapping[str, bool], archive: Archive, inputs: Inputs
) -> dict[str, Pattern]:
    def kept(part: Archive, has_keys: bool) -> Pattern:
        segments = Segments(part.table("keys")) if has_keys else inputs.grid.segments
        ages, factors, lengths = part.arrays(_OF_PATTERN).values()
        return Pattern(segments, ages, factors, lengths, True, pattern_basis(inputs.triangle.basis))

    return {role: kept(archive.within(role), has_keys) for role, has_keys in roles.items()}


def load(path: FilePath) -> Review:
    with loading(path, "Review") as (rows, facts):
        return _restored(facts, Archive.from_frame(rows))


def _restored(facts: Mapping[str, Any], archive: Archive) -> Review:
    events = tuple(map(Event.restored, facts.get("events", ())))
    if "parts" in facts:
        saved = enumerate(facts["parts"].items())
        parts = {name: _restored(part, archive.within(f"part {at}")) for at, (name, part) in saved}
        return Combined(parts, facts["correlation"], events)
    state = _load_state(facts, archive)
    inputs, opening = state.inputs, None
    for at, (name, method) in enumerate(facts["methods"].items()):
        redo, part = cache(partial(_run_again, state, name)), archive.within(f"method {at}")
        can_redo = state.recipes[name].function is not None
        estimate = load_estimate(method, part, inputs.triangle, redo, can_redo=can_redo)
        state.fits[name] = _as_reserve(estimate)
    if "range" in facts:
        source, part = cache(lambda: replace(state).range_source), archive.within("converted")
        saved_range = load_estimate(facts["range"], part, inputs.reporting_triangle, source)
        state.__dict__["range_source"] = saved_range
    if (earlier := facts["opening"]) is not None:
        patterns = _load_patterns(earlier["factors"], archive.within("previous"), inputs)
        opening = Opening(archive.table("opening"), patterns, earlier["month"])
    notes, changed = map(code_of, facts.get("notes", ())), facts.get("changed_arguments", ())
    shared = SharedResults(inputs, opening, tuple(notes), changed_arguments=tuple(changed))
    review = Review(state, shared, events)
    review.__dict__["reserve"] = _load_booked(facts["booked"], archive.within("booked"), state)
    return review


def _run_again(state: State, name: str) -> Estimate:
    return state.run(name)._estimate


def _as_reserve(estimate: Estimate) -> Reserve:
    """Its notes were saved with it, so drop those that a new Reserve adds."""
    notes = estimate.developed.notes
    count = len(notes._entries)
    with quietly():
        reserve = Reserve(estimate, strict=False)
    del notes._entries[count:]
    return reserve


def _load_state(facts: Mapping[str, Any], archive: Archive) -> State:
    given = dict.fromkeys(_ASSUMPTIONS) | _decoded(facts["assumptions"])
    given["pool"] = None if given["pool"] is None else tuple(given["pool"])
    inputs = Inputs(triangle=archive.triangle(), **given)
    selected = archive.within("selected").arrays(facts.get("selected", []))
    selections: Selections = _decoded(facts["selections"])
    recipes = standard_recipes(inputs, selected.get("loss_ratios"), selected.get("tails"))
    recipes |= selections._methods
    logged = zip(selections._decisions, facts["log"], strict=True)
    state = State(
        inputs=inputs,
        added=dict(selections._methods),
        recipes={name: recipes[name] for name in facts["methods"]},
        factors={},
        mixed=_load_patterns(facts["factors"], archive.within("factors"), inputs),
        weights=archive.within("weights").arrays(facts["weights"]),
        entries=tuple(
            _entry_of(decision, archive.within("rows").array(str(at)), line)
            for at, (decision, line) in enumerate(logged)
        ),
        **archive.arrays(["override", "decided_by"]),
        **selected,
    )
    factors = dict(State.start(inputs).factors)
    for role, pattern in state.mixed.items():
        *_, last = state.developments(role).values()
        given = inputs.with_tail(development_now(last, inputs))
        factors[role] = pattern if role in facts["mixed"] else given
    return replace(state, factors=factors)


def _load_booked(facts: Mapping[str, Any], archive: Archive, state: State) -> Reserve:
    triangle = state.inputs.reporting_triangle
    saved = load_estimate(facts, archive, triangle, lambda: state.range_source)
    assert isinstance(saved.emergence, Listed)
    if is_whole(state):
        emergence = Blended(saved.developed, saved.emergence.amounts, state.blend)
        saved = replace(saved, emergence=emergence)
    return _as_reserve(with_range(state, saved))
