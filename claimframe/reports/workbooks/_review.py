"""The auditor's workbook of a review, from whose shaded cells decisions come back."""

from __future__ import annotations

import json
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from claimframe._core._arrays import floats
from claimframe._core._words import capitalised, day_in_words, label, name_key, words
from claimframe.io.saving._documents import encoded
from claimframe.io.saving._excel import Book
from claimframe.io.saving._stored import FORMAT
from claimframe.reports.workbooks._review_methods import REASON_LOOK, SHARE, MethodSheets
from claimframe.reports.workbooks._sheet import SHADED, LiveSheet, if_known
from claimframe.reports.workbooks._tables import write_tables
from claimframe.reserving import Review
from claimframe.reserving.judgement.review import _typed
from claimframe.reserving.judgement.review._booked import caveats
from claimframe.reserving.judgement.review._decisions import TAIL
from claimframe.reserving.judgement.review._methods import BEST
from claimframe.reserving.judgement.review._movement import (
    STEP_LABELS,
    STEPS,
    Opening,
    on_old_weights,
)
from claimframe.reserving.judgement.review._scope import Scope
from claimframe.reserving.judgement.review._typed import NUMBER, OVERRIDE, REASON, WEIGHT
from claimframe.triangles.periods._months import month_of, period_label

if TYPE_CHECKING:
    from claimframe.reports.documents._exhibit import Exhibit

_PIECE = 8_000  # characters of the record in one cell, which could hold 32,767
_HEADINGS = {"case": "Case reserves", "ultimate": "Selected ultimate"}
_HOW_TO_DECIDE = {
    "how to decide": "Type weights, overrides and factors into the shaded cells of the sheets "
    "selection and factors, each with a reason. The review then reads this file as its selections."
}
_LIVE = (
    "The volume-weighted factors, the chain ladders, Cape Cod, Bornhuetter-Ferguson, the "
    "selection, the summary and the movement are live. The best estimate, added methods, the other "
    "averages and the log are values. Filter the sheets, but do not sort them."
)


def write_review(review: Review, book: Book, exhibit: Exhibit, title: str) -> None:
    sheets = MethodSheets(review)
    selection = _selection(sheets)
    _summary(sheets, selection, title).write(book, has_total=review.total.height > 1)
    for sheet in (selection, sheets.methods, sheets.factors, sheets.data):
        sheet.write(book)
    if (opening := review._groundwork.opening) is not None:
        _movement(sheets, selection, opening).write(book, has_total=True)
    attention = review.attention
    concerns = pl.Series(map(label, attention["concern"]), dtype=pl.String)
    guided = replace(
        exhibit,
        tables={"log": review.log, "attention": attention.with_columns(concern=concerns)},
        notes=_with_origin_labels(exhibit.notes, sheets),
        assumptions=exhibit.assumptions | _HOW_TO_DECIDE,
    )
    write_tables(book, guided, title, about_formulas=_LIVE)
    _write_record(book, sheets)


def _with_origin_labels(table: pl.DataFrame, sheets: MethodSheets) -> pl.DataFrame:
    grain = sheets.grid.calendar.grain
    labels = [day and period_label(month_of(day), grain) for day in table["origin"]]
    return table.with_columns(origin=pl.Series(labels, dtype=pl.String))


def _weight_heading(method: str) -> str:
    """The column is found again by its heading, so that must still spell the method's name."""
    is_same = name_key(words(method)) == name_key(method)
    return capitalised(WEIGHT + (words(method) if is_same else method.replace("_", " ")))


def _difference(sheet: LiveSheet, whole: str, part: str, row: int) -> str:
    cells = [sheet.cell(whole, row), sheet.cell(part, row)]
    return if_known(cells, "-".join(cells))


def _loss_ratio(sheet: LiveSheet, row: int) -> str:
    return f'IFERROR({sheet.cell("ultimate", row)}/{sheet.cell("exposure", row)},"")'


def _selection(sheets: MethodSheets) -> LiveSheet:
    review, money = sheets.review, sheets.money
    table, names = review.by_origin, list(review.methods)
    weights, has_exposure = [WEIGHT + name for name in names], table["exposure"].count() > 0
    headings = {WEIGHT + name: _weight_heading(name) for name in names}
    sheet = LiveSheet("selection", sheets.labels, headings=headings | _HEADINGS)

    def ultimate(row: int) -> str:
        shares, methods = sheet.across(weights, row), sheet.across(names, row)
        override, best = sheet.cell(OVERRIDE, row), sheet.cell(BEST, row)
        without = f"SUMPRODUCT({shares},1-ISNUMBER({methods}))"  # the weight of null methods
        blend = f"SUMPRODUCT({shares},{methods})+IF({without}=0,0,{without}*{best})"
        return f'IF(COUNT({override})=1,{override},IFERROR({blend},""))'

    def check(row: int) -> str:
        is_whole = f"ABS(SUM({sheet.across(weights, row)})-1)<0.000001"
        is_negative = (
            f"N({sheet.cell('unpaid', row)})<-0.000000001*ABS(N({sheet.cell('ultimate', row)}))"
        )
        return (
            f'IF({is_whole},IF({is_negative},"Unpaid is negative",""),"Weights must add up to 1")'
        )

    for name in ["exposure", *sheets.roles] if has_exposure else sheets.roles:
        sheet.add(name, table[name], money, partial(sheets.methods.link, name))
    if review.reported:
        sheet.add("case", table["case"], money, partial(_difference, sheet, "reported", "paid"))
    for name in names:
        sheet.add(name, table[name], money, partial(sheets.methods.link, name))
    for name in names:
        sheet.add(WEIGHT + name, review.weights[name], {"num_format": "0%", **SHADED})
    sheet.add(OVERRIDE, review.weights["override"], {**money, **SHADED})
    sheet.add(REASON, table["reason"], REASON_LOOK)
    sheet.add("ultimate", table["ultimate"], money, ultimate)
    if review.reported:
        sheet.add("ibnr", table["ibnr"], money, partial(_difference, sheet, "ultimate", "reported"))
    sheet.add("unpaid", table["unpaid"], money, partial(_difference, sheet, "ultimate", "paid"))
    if has_exposure:
        sheet.add("loss_ratio", table["loss_ratio"], SHARE, partial(_loss_ratio, sheet))
    is_negative = floats(table["unpaid"]) < -1e-9 * np.abs(floats(table["ultimate"]))
    sheet.add(
        "check", np.where(is_negative, "Unpaid is negative", ""), {"font_color": "#B00020"}, check
    )
    sheet.add(NUMBER, range(1, table.height + 1))
    return sheet


def _with_total_label(labels: pl.DataFrame) -> dict[str, list[Any]]:
    first = labels.columns[0]
    return {own.name: [*own, "Total" if own.name == first else None] for own in labels}


def _sum(cells: str, count: int) -> str:
    return f'IF(COUNT({cells})={count},SUM({cells}),"")'


def _summary(sheets: MethodSheets, selection: LiveSheet, title: str) -> LiveSheet:
    review, count = sheets.review, sheets.review.total.height
    table, labels = review.total, review.triangle.segments.to_dict(as_series=False)
    if count > 1:
        table = pl.concat([table, review.total_by()], how="diagonal")
        labels = _with_total_label(review.triangle.segments)
    unit = review.triangle.unit
    facts = [f"As of {day_in_words(review.triangle.valuation)}.", unit and f"Amounts in {unit}."]
    facts += ["Each method's column holds its ultimate.", *caveats(sheets.state)]
    sheet = LiveSheet("summary", labels, [title, " ".join(filter(None, facts))], _HEADINGS)

    def total(name: str, row: int) -> str:
        if row == count:
            return _sum(sheet.down(name, 0, count - 1), count)
        first, last = sheets.rows_of(row)
        return _sum(selection.far(selection.down(name, first, last)), last - first + 1)

    for name in review.total_by().columns[:-1]:
        if name in selection.letters:
            sheet.add(name, table[name], sheets.money, partial(total, name))
    if "loss_ratio" in selection.letters:
        sheet.add("loss_ratio", table["loss_ratio"], SHARE, partial(_loss_ratio, sheet))
    return sheet


def _movement(sheets: MethodSheets, selection: LiveSheet, opening: Opening) -> LiveSheet:
    """Assumptions lead from the rolled-forward ultimate to today's methods on the old weights."""
    table, places, kinds = sheets.review.movement, opening.places, opening.rows["_kind"].to_list()
    labels = _with_origin_labels(table, sheets).select(*sheets.review.triangle.by, "origin")
    sheet = LiveSheet("movement", _with_total_label(labels), headings=STEP_LABELS)
    weights, count = opening.weights, table.height
    rolled, old = "ultimate rolled forward", "ultimate on previous weights"
    on_old = on_old_weights(sheets.state, opening)

    def on_previous_weights(row: int) -> str | None:
        used = {name: float(own[row]) for name, own in weights.items() if own[row] > 0}
        otherwise = if_known([sheet.cell(rolled, row)], sheet.cell(rolled, row))
        if not used or not used.keys() <= sheets.state.recipes.keys():
            return otherwise
        cells = [selection.far(selection.cell(name, places[row])) for name in used]
        blend = "+".join(
            f"{share!r}*{cell}" for share, cell in zip(used.values(), cells, strict=True)
        )
        return f"IF(COUNT({','.join(cells)})={len(cells)},{blend},{otherwise})"

    def formula(name: str, row: int) -> str | None:
        if row == count:
            return _sum(sheet.down(name, 0, count - 1), count)
        if places[row] < 0:
            return None
        if name == "closing":
            return selection.link("unpaid", places[row])
        if not opening.stays[row]:
            if name != ("new_origins" if kinds[row] == "new" else "scope"):
                return None
            cells = [sheet.cell("closing", row), sheet.cell("paid_in_period", row)]
            return if_known(cells, "+".join(cells))
        if name == "selection":
            cells = [selection.far(selection.cell("ultimate", places[row])), sheet.cell(old, row)]
            return if_known(cells, "-".join(cells))
        if name == "assumptions":
            return _difference(sheet, old, rolled, row)
        return None

    for name in ("opening", "paid_in_period", *STEPS, "closing"):
        amounts = floats(table[name])
        sheet.add(name, np.append(amounts, amounts.sum()), sheets.money, partial(formula, name))
    stays = opening.stays
    sheet.add(rolled, np.append(np.where(stays, opening.rolled, np.nan), np.nan), sheets.money)
    sheet.add(
        old,
        np.append(np.where(stays, on_old, np.nan), np.nan),
        sheets.money,
        lambda row: on_previous_weights(row) if row < count and stays[row] else None,
    )
    sheet.add("note", [*table["note"], None])
    return sheet


def _write_record(book: Book, sheets: MethodSheets) -> None:
    """Hide what `read_workbook` needs in order to tell what was typed."""
    review, names = sheets.review, list(sheets.review.methods)
    keys = review.triangle.segments.to_dicts() or [{}]
    is_average = pl.col("volume").eq(pl.col("selected")).fill_null(False)
    factors = review.factor_choices.select(
        "value", "age", "selected", is_average, "reason"
    ).iter_rows()
    chosen = review.weights.select(pl.concat_list(names), "override", "reason").iter_rows()
    record = {
        "format": FORMAT,
        "as_of": review.triangle.valuation.isoformat(),
        "selections": encoded(review.selections),
        "assumptions": sheets.basis.given,
        "methods": names,
        "segments": [Scope.of(own).stored().get("where") for own in keys],
        "factors": [
            [segment, value, TAIL if is_tail else age, *rest]
            for segment, is_tail, (value, age, *rest) in zip(
                sheets.factor_segment.tolist(), sheets.is_tail, factors, strict=True
            )
        ],
        "selection": [
            [segment, origin, *row]
            for segment, origin, row in zip(
                sheets.segment.tolist(), sheets.labels["origin"], chosen, strict=True
            )
        ],
    }
    # A spreadsheet would read _x0041_ as a letter, and may join spaces.
    text = (
        json.dumps(record, separators=(",", ":")).replace("_x", r"\u005fx").replace(" ", r"\u0020")
    )
    sheet = book.workbook.add_worksheet(_typed.RECORD)
    sheet.hide()
    for row, start in enumerate(range(0, len(text), _PIECE)):
        sheet.write_string(
            row, 0, f"{_typed.LINE_MARK}{text[start : start + _PIECE]}{_typed.LINE_MARK}"
        )
