"""`review`: from a triangle, and what was decided before, to a `Review`."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Number
from pathlib import Path
from typing import Literal

from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code, warn
from claimframe._core._segments import check_not_reserved, names_of
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.io.saving._documents import load
from claimframe.io.saving._stored import FilePath
from claimframe.reserving.development._developed import check_triangle
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.development._tail import Tail
from claimframe.reserving.judgement.review import _previous
from claimframe.reserving.judgement.review._combined import Combined
from claimframe.reserving.judgement.review._currencies import read_rates
from claimframe.reserving.judgement.review._deciding import decided
from claimframe.reserving.judgement.review._decisions import Selections
from claimframe.reserving.judgement.review._log import changed_arguments
from claimframe.reserving.judgement.review._methods import Inputs, Recipe
from claimframe.reserving.judgement.review._movement import Opening, opening_of
from claimframe.reserving.judgement.review._notes import report_start
from claimframe.reserving.judgement.review._review import Review, SharedResults
from claimframe.reserving.judgement.review._state import COLUMNS, State
from claimframe.reserving.judgement.review._workbook import read_workbook
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def review(
    triangle: Triangle,
    paid: str | None = None,
    *,
    reported: str | None = "auto",
    pool: str | Sequence[str] | None = None,
    tail: float | Tail | None = None,
    loss_ratio: Data | None = None,
    development: Development | Pattern | None = None,
    selections: Selections | FilePath | None = None,
    previous: Review | FilePath | None = None,
    methods: Mapping[str, Callable[[Triangle], Reserve]] | None = None,
    earned: Data | bool | None = None,
    currency: str | None = None,
    rates: Data | None = None,
    range_from: str | None = None,
    range_moves: Literal["shift", "scale"] = "shift",
    strict: bool = False,
) -> Review:
    """Run the standard methods on every segment, ready for judgement.

    Use it for a close: to see where judgement is needed, to apply it with a reason, and to explain
    the change since last time. Until something is selected, the ultimate is the best estimate.
    Source: Friedland (2010), *Estimating Unpaid Claims Using Basic Techniques*, on diagnostics and
    on the evaluation of techniques.

    Args:
        triangle: The amounts. With exposure, Cape Cod is run too. The values `reported_count` and
            `closed_count` serve the diagnostics.
        paid: The value column of paid amounts. By default `"paid"`, or the only one.
        reported: That of paid amounts plus case reserves, or None. By default `"reported"` or
            `"incurred"`, if the triangle has one.
        pool: The keys within which the best estimate lets segments learn from each other.
        tail: The factor from the last age to ultimate, or a `Tail`, for every method.
        loss_ratio: Your own a priori loss ratio. It adds Bornhuetter-Ferguson.
        development: The factors of all methods but the best estimate, until `develop` changes them.
        selections: Decisions to apply: `Review.selections`, their `.toml` file, or the review's
            workbook with what was typed into it. By default, those of `previous`.
        previous: The review before, or its file, for the `movement`. Its assumptions, such as
            `pool` and `tail`, do not carry, and there is a warning if one is left out.
        methods: Functions of your own from a triangle to a `Reserve`, by name.
        earned: True books only the claims that have happened, with origins that earn by time. A
            table of keys, `origin` and `earned` gives the shares.
        currency: The key that names each segment's currency.
        rates: What one unit of each currency is worth in the reporting one at this close, as a
            dict or as a table of that key and `rate`.
        range_from: The method whose range the booked reserve has, such as `"mack"`,
            `"bootstrap"` or one of `methods`. By default the best estimate.
        range_moves: `"shift"` moves that range to the selection, and `"scale"` keeps it in
            proportion to it.
        strict: Raise where there would be a warning, now and at each decision.

    Examples:
        >>> lines = cf.datasets.schedule_p().sum(by="line")
        >>> list(cf.review(lines).methods)
        ['best_estimate', 'paid_chain_ladder', 'reported_chain_ladder', 'paid_cape_cod',
         'reported_cape_cod']
    """
    paid, reported = _values(triangle, paid, reported)
    check_not_reserved(triangle.by, [*COLUMNS, "value"])
    check_choice("range_moves", range_moves, ["shift", "scale"])
    inputs = Inputs(
        triangle=triangle,
        paid=paid,
        reported=reported,
        pool=None if pool is None else tuple(names_of(pool, "pool")),
        tail=tail,
        loss_ratio=_read_once(loss_ratio, "loss_ratio"),
        development=development,
        earned=earned if isinstance(earned, bool) else _read_once(earned, "earned"),
        currency=currency,
        rates=read_rates(triangle, currency, rates),
        range_from=range_from,
        range_moves=None if range_moves == "shift" else range_moves,
    )
    earlier = _opened(previous)
    if earlier is not None:
        _previous.check_previous(earlier._state.inputs, inputs)
    chosen, notes = _selections(earlier if selections is None else selections, inputs)

    state = State.start(inputs)
    check_not_reserved(triangle.by, state.recipes)
    functions = {name: Recipe(function) for name, function in (methods or {}).items()}
    for name, recipe in (dict(chosen._methods) | functions).items():
        state = state.with_method(name, recipe)
    state = decided(state, chosen._decisions)
    for name in state.recipes:
        state.fit(name)
    state.check_range()

    opened, changed = None, list[str]()
    if earlier is not None:
        opened = partial(_opening, earlier, inputs)
        notes += _previous.changes_since(earlier._state, state)
        changed = changed_arguments(earlier._state.inputs, inputs)
    for code in notes:
        warn(code, strict=strict)
    result = Review(state, SharedResults(inputs, opened, tuple(notes), strict, tuple(changed)))
    report_start(state, result._own_notes, strict=strict)
    return result


def _opening(earlier: Review, inputs: Inputs) -> Opening:
    return opening_of(earlier._state, earlier._whole, inputs)


def _values(triangle: Triangle, paid: str | None, reported: str | None) -> tuple[str, str | None]:
    names = triangle.values if isinstance(triangle, Triangle) else []
    known = {name.casefold(): name for name in names}
    paid = check_triangle(triangle, known.get("paid") if paid is None else paid)
    if reported == "auto":
        usual = (known.get(name) for name in ("reported", "incurred"))
        return paid, next((name for name in usual if name not in (None, paid)), None)
    if reported is not None and check_triangle(triangle, reported) == paid:
        raise ClaimframeError(f"paid= and reported= both name {paid!r}. Name two values, or one.")
    return paid, reported


def _read_once(given: Data | None, name: str) -> Data | None:
    """Return numbers by origin in a form that can be saved, and that no file's change affects."""
    if given is None or (isinstance(given, Number) and name == "loss_ratio"):
        return given
    if isinstance(given, Mapping) and all(isinstance(number, Number) for number in given.values()):
        return {str(origin): number for origin, number in given.items()}
    return open_table(given, f"{name}=").loaded()[1]


def _opened(given: Review | FilePath | None) -> Review | None:
    if isinstance(given, str | os.PathLike):
        given = Review.load(given)
    if isinstance(given, Combined):
        raise ClaimframeError(
            "previous= is a combined review. Give this part's own, such as "
            f"whole.parts[{next(iter(given.parts))!r}], and combine the parts again."
        )
    if given is not None and not isinstance(given, Review):
        kind = type(given).__name__
        raise ClaimframeError(f"previous= takes a Review or its file, not a {kind}.")
    return given


def _selections(given: object, inputs: Inputs) -> tuple[Selections, list[Code]]:
    if isinstance(given, str | os.PathLike):
        if Path(given).suffix.lower() in _WORKBOOKS:
            typed, names = read_workbook(given)
            return typed, [*_previous.dropped_assumptions(names, inputs, "The workbook's review")]
        given = load(given)
    if isinstance(given, Review):  # a combined one has none, and says so
        given = replace(given.selections, _decisions=given._state.carried_on())
    if given is not None and not isinstance(given, Selections):
        raise ClaimframeError(
            "selections= takes a review's selections, their .toml file or the review's workbook, "
            f"not a {type(given).__name__}."
        )
    return Selections() if given is None else given, []
