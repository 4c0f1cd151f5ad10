"""The decisions that were typed into a review's workbook.

The workbook has a hidden sheet with the review's selections, and with each numbered row of the
sheets `factors` and `selection` as it was written. A row that now differs is a new decision.
"""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from claimframe._core._errors import ClaimframeError
from claimframe._core._words import name_key
from claimframe.io.formats._excel import read_sheets
from claimframe.io.formats._listing import one_file
from claimframe.io.formats._packing import read_bytes
from claimframe.io.parsing._sheet import UNSAVED, Sheet
from claimframe.io.saving._documents import _decoded
from claimframe.io.saving._stored import FilePath, check_format, damage_named
from claimframe.reserving.judgement.review import _decisions
from claimframe.reserving.judgement.review._decisions import Decision, MadeOn, Selections, selection
from claimframe.reserving.judgement.review._scope import Scope

RECORD = "as written"
NUMBER = "row"
WEIGHT = "weight of "
OVERRIDE = "override"
A_PRIORI, IBNR, LOAD = "a priori loss ratio", "selected ibnr", "load"
SELECTED = "selected"
REASON = "reason"
MARK = "|"  # at both ends of each piece of the record, since reading trims spaces
_AMOUNTS = {"ultimate": OVERRIDE, "ibnr": IBNR}
_ROUNDING = 1e-12  # a spreadsheet keeps 15 figures
_PERCENT_ROUNDING = 1e-6


@dataclass(frozen=True)
class _Row:
    """A row of a sheet, read by the names in its header."""

    sheet: Sheet
    place: int
    columns: Mapping[str, int]
    cells: tuple[str | None, ...]

    def text(self, name: str) -> str | None:
        return self.cells[self.columns[name_key(name)]] or None

    def number(self, name: str) -> float | None:
        if (text := self.text(name)) is None:
            return None
        if text == UNSAVED:
            raise self.fault(name, "Its formula has no value. Recalculate and save the workbook.")
        try:
            if math.isfinite(number := float(text)):
                return number
        except ValueError:
            pass
        raise self.fault(name, f"{text!r} is no number.")

    def fault(self, name: str, message: str) -> ClaimframeError:
        address = self.sheet.address(self.place, self.columns[name_key(name)])
        return ClaimframeError(f"Check cell {address} of {self.sheet.what}. {message}")

    def reason(self) -> str:
        if (reason := self.text(REASON)) is None:
            raise self.fault(REASON, "The row was changed, and needs a reason.")
        return reason


def read_workbook(path: FilePath) -> tuple[Selections, list[str]]:
    """Return the decisions, and the names of the assumptions that the review was given."""
    what = repr(os.fspath(path))
    content = read_bytes(one_file(path))
    try:
        written, factors, chosen = read_sheets(content, what, [RECORD, "factors", "selection"])
    except ClaimframeError as error:
        raise ClaimframeError(
            f"selections= takes a workbook that cf.report(review, ...) wrote. {error}"
        ) from error
    with damage_named(path):
        record = json.loads("".join(line[1:-1] for line in written.cells.to_series().drop_nulls()))
        check_format(record["format"], what)
        earlier: Selections = _decoded(record["selections"])
        typed = [*_typed_factors(factors, record), *_typed_selections(chosen, record)]
    selections = Selections((*earlier._decisions, *typed), earlier._methods)
    return selections, record.get("assumptions", [])


def _rows(sheet: Sheet, needed: list[str], count: int) -> Iterator[tuple[int, _Row]]:
    """Yield each row with its number, in the order of those, wherever a sort has left it."""
    rows = sheet.cells.rows()
    is_header = ({NUMBER, REASON} <= set(map(name_key, cells)) for cells in rows)
    top = next((at for at, found in enumerate(is_header) if found), 0)
    columns = {name_key(name): at for at, name in enumerate(rows[top])}
    if lacking := [name for name in [NUMBER, REASON, *needed] if name_key(name) not in columns]:
        raise ClaimframeError(f"The column {lacking[0]!r} is gone from {sheet.what}. Restore it.")
    found: dict[int, _Row] = {}
    for place in range(top + 1, len(rows)):
        row = _Row(sheet, place, columns, rows[place])
        if (number := row.number(NUMBER)) is None:
            if any(row.text(name) for name in [REASON, *needed]):
                raise row.fault(NUMBER, "A row that was added cannot be read. Delete it.")
        elif number in found or not (number.is_integer() and 1 <= number <= count):
            raise row.fault(NUMBER, "The row's number is repeated or changed. Restore it.")
        else:
            found[int(number)] = row
    return ((number - 1, found[number]) for number in sorted(found))


def _is_same(now: float | None, then: float | None) -> bool:
    if now is None or then is None:
        return now is then
    return math.isclose(now, then, rel_tol=_ROUNDING, abs_tol=_ROUNDING)


def _has_new_reason(row: _Row, then: str | None) -> bool:
    now = row.text(REASON)
    return now is not None and now.split() != (then or "").split()


def _about(
    record: Mapping[str, Any], segment: int, reason: str, origins: Any = None
) -> dict[str, Any]:
    scope = Scope.of(record["segments"][segment], origins)
    about = {"reason": reason, "as_of": date.fromisoformat(record["as_of"]), "scope": scope}
    return about | {"made_on": MadeOn.restored(record["basis"]) if "basis" in record else None}


def _typed_factors(sheet: Sheet, record: Mapping[str, Any]) -> list[Decision]:
    """A shaded factor may be a formula, which has no value until a spreadsheet has saved it."""
    typed: dict[tuple[int, str, str], dict[int | str, float]] = {}
    written = {tuple(line[:3]): line[3] for line in record["factors"]}  # by segment, value and age
    for number, row in _rows(sheet, [SELECTED], len(record["factors"])):
        segment, value, age, factor, is_formula, reason = record["factors"][number]
        if is_formula and row.text(SELECTED) == UNSAVED and not _has_new_reason(row, reason):
            continue
        now = row.number(SELECTED)
        is_changed = now is not None and not _is_same(now, factor)
        if is_changed or _has_new_reason(row, reason):
            now = now if is_changed else factor
            if now is None or now <= 0:
                raise row.fault(SELECTED, "A selected factor is a number above 0.")
            typed.setdefault((segment, value, row.reason()), {})[age] = now
    decisions: list[Decision] = []
    for (segment, value, reason), factors in typed.items():
        about = _about(record, segment, reason)
        if about["made_on"] is not None:
            ages = [age for age in factors if isinstance(age, int)]
            replaced = {age: [written[segment, value, age] or math.nan] for age in ages}
            last_age = record["last_ages"][value][segment]
            about["made_on"] = replace(about["made_on"], last_age=last_age, replaced=replaced)
        decisions.append(_decisions.factors_decision(value, factors, **about))
    return decisions


def _typed_selections(sheet: Sheet, record: Mapping[str, Any]) -> list[Decision]:
    """A segment's origins that got the same choice for the same reason make one decision."""
    methods, judgements = record["methods"], record.get("judgements", {})
    columns = [WEIGHT + name for name in methods]
    weighted: dict[tuple[int, tuple[float, ...], str], list[str]] = {}
    ratios: dict[tuple[int, str], dict[str, float]] = {}
    amounts = []
    for number, row in _rows(sheet, [*columns, OVERRIDE, *judgements], len(record["selection"])):
        segment, origin, weights, override, reason = record["selection"][number]
        then = {OVERRIDE: override} | {name: cells[number] for name, cells in judgements.items()}
        now = {name: row.number(name) for name in then}
        changed = {name for name in then if not _is_same(now[name], then[name])}
        shares = [row.number(name) or 0.0 for name in columns]
        has_new_weights = not all(map(_is_same, shares, weights))
        is_selected = has_new_weights or bool(changed & {OVERRIDE, IBNR})
        is_selected |= not changed and _has_new_reason(row, reason)
        typed = {a: now[n] for a, n in _AMOUNTS.items() if is_selected and now.get(n) is not None}
        if len(typed) > 1:
            raise row.fault(IBNR, "The row has an override and an IBNR. Clear one of them.")
        if has_new_weights or (is_selected and not typed):
            if min(shares) < 0 or abs(sum(shares) - 1) > _PERCENT_ROUNDING:
                message = f"The row's weights are negative, or add up to {sum(shares):.6g}, not 1."
                raise row.fault(columns[0], message)
            exact = tuple(share / math.fsum(shares) for share in shares)
            weighted.setdefault((segment, exact, row.reason()), []).append(origin)
        if A_PRIORI in changed:
            if (ratio := now[A_PRIORI]) is None or ratio < 0:
                raise row.fault(A_PRIORI, "An a priori loss ratio is a number of at least 0.")
            ratios.setdefault((segment, row.reason()), {})[origin] = ratio
        # A typed amount ends the loads before it, so the row's load is then added in full.
        if typed or LOAD in changed:
            load = (now.get(LOAD) or 0.0) - (0.0 if typed else then[LOAD] or 0.0)
            about = _about(record, segment, row.reason(), origin)
            typed |= {"add": load} if load else {}
            amounts += [selection(name, amount, **about) for name, amount in typed.items()]
    decisions: list[Decision] = []
    for (segment, reason), by_origin in ratios.items():
        about = _about(record, segment, reason)
        decisions.append(_decisions.loss_ratio_decision(by_origin, **about))
    for (segment, exact, reason), origins in weighted.items():
        weights = {name: share for name, share in zip(methods, exact, strict=True) if share}
        decisions.append(selection("weights", weights, **_about(record, segment, reason, origins)))
    return decisions + amounts
