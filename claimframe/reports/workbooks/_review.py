"""The auditor's workbook of a review, from whose shaded cells decisions come back."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import floats
from claimframe._core._columns import column_of
from claimframe._core._exhibit import Exhibit, basis_of
from claimframe._core._text_tables import basis_in_brief
from claimframe._core._words import capitalised, day_in_words, label, name_key, words
from claimframe.io.saving._excel import Book, number_format
from claimframe.reports._exhibits import with_origin_labels
from claimframe.reports.workbooks._formulas import combined, if_known, of_all
from claimframe.reports.workbooks._review_methods import REASON_LOOK, MethodSheets, loss_ratio_of
from claimframe.reports.workbooks._sheet import SHADED, SHARE, Sheet
from claimframe.reports.workbooks._tables import check_size, write_tables
from claimframe.reserving import Review
from claimframe.reserving.judgement.review._methods import BEST
from claimframe.reserving.judgement.review._workbook import (
    A_PRIORI,
    IBNR,
    LOAD,
    NUMBER,
    OVERRIDE,
    REASON,
    RECORD,
    WEIGHT,
)
from claimframe.reserving.judgement.review._workings import (
    MovementWorkings,
    a_priori_ultimates,
    movement_workings,
    record_as_written,
    typed_columns,
    workings_of,
)
from claimframe.triangles._triangle import contents_of

_CELLS_AN_ORIGIN = 100  # on all sheets, besides those of its two triangles
_HOW_TO_DECIDE = {
    "how to decide": "Type weights, amounts, a priori loss ratios and factors into the shaded "
    "cells of the sheets selection and factors, each with a reason. The review then reads this "
    "file as its selections."
}
_LIVE = (
    "The volume-weighted factors, the chain ladders, Cape Cod, Bornhuetter-Ferguson, the "
    "selection, the summary and the movement are live. The best estimate, added methods, the other "
    "averages and the log are values. Filter the sheets, but do not sort them."
)
_PRIOR, _RATE = "a priori ultimate", "exchange_rate"
_ENDS = ("closing", "paid_in_period")
_HEADINGS = {IBNR: "Selected IBNR"}
_DIFFERENCES = {"case": ("reported", "paid"), "ibnr": ("ultimate", "reported")}
_DIFFERENCES["unpaid"] = ("ultimate", "paid")


def check_review_size(review: Review) -> None:
    grid = contents_of(review.triangle).grid
    check_size(len(grid.rows[0]) * (_CELLS_AN_ORIGIN + 2 * int(grid.ages.max())))


def write_review(book: Book, review: Review, exhibit: Exhibit, title: str) -> None:
    with np.errstate(all="ignore"):
        sheets = MethodSheets(review)
    selection = _selection(sheets)
    brief = basis_in_brief(basis_of(exhibit))
    facts = [f"As of {day_in_words(review.triangle.valuation)}.", brief and f"Amounts {brief}."]
    facts += [f"{review.signature}."] if review.signature else []
    facts += ["Each method's column holds its ultimate.", *workings_of(review).caveats]
    first = _summary(sheets, selection).write(book)
    book.put(first, 0, 0, title, bold=True, font_size=14)
    book.put(first, 1, 0, " ".join(filter(None, facts)))
    for sheet in (selection, sheets.methods, sheets.factors, sheets.data):
        sheet.write(book)
    if (workings := movement_workings(review)) is not None:
        _movement(sheets, selection, workings).write(book)
    concerns = pl.Series(map(label, review.attention["concern"]), dtype=pl.String)
    guided = replace(
        exhibit,
        tables={"log": review.log, "attention": review.attention.with_columns(concern=concerns)}
        | closing_tables(review),
        notes=with_origin_labels(exhibit.notes, review.triangle),
        assumptions={**exhibit.assumptions, **_HOW_TO_DECIDE},
    )
    write_tables(book, guided, title, about_formulas=_LIVE)
    hidden = book.workbook.add_worksheet(RECORD)
    hidden.hide()
    for row, text in enumerate(record_as_written(review)):
        hidden.write_string(row, 0, text)


def write_combined(book: Book, review: Review, exhibit: Exhibit, title: str) -> None:
    """A combined review's workbook holds values. Its parts' own have the formulas."""
    tables = {"by part": review.total_by("part"), **exhibit.tables, **closing_tables(review)}
    guide = {"how to decide": "Type decisions into each part's own workbook, and combine again."}
    signed = {"sign-off": str(review.signature)} if review.signature else {}
    stated = {**signed, **exhibit.assumptions, **guide}
    write_tables(book, replace(exhibit, tables=tables, assumptions=stated), title)


def closing_tables(review: Review) -> dict[str, pl.DataFrame]:
    has_clash = {"status", "stands"} & set(review.triangle.by)
    tables = {} if has_clash else {"progress": review.progress}
    return tables | {"sensitivity": review.sensitivity}


def _weight_heading(method: str) -> str:
    """The column is found again by its heading, so that must still spell the method's name."""
    is_same = name_key(words(method)) == name_key(method)
    return capitalised(WEIGHT + (words(method) if is_same else method.replace("_", " ")))


def _loss_ratio(sheet: Sheet, row: int) -> str:
    return f'IFERROR({sheet.cell("ultimate", row)}/{sheet.cell("exposure", row)},"")'


def _selection(sheets: MethodSheets) -> Sheet:
    """The review's columns in their order, with the decisions before the selected ultimate."""
    review, money, sheet = sheets.review, sheets.money, Sheet("selection", sheets.labels)
    table, names = review.by_origin, list(review.methods)
    weights, typed = [WEIGHT + name for name in names], typed_columns(review)
    is_earned = "earned" in table.columns

    def unearned(row: int) -> str:
        return f"(1-{sheet.cell('earned', row)})*N({sheet.cell(_PRIOR, row)})" if is_earned else "0"

    def ultimate(row: int) -> str:
        shares, methods = sheet.across(weights, row), sheet.across(names, row)
        override, best = sheet.cell(OVERRIDE, row), sheet.cell(BEST, row)
        without = f"SUMPRODUCT({shares},1-ISNUMBER({methods}))"  # the weight of null methods
        blend = f"SUMPRODUCT({shares},{methods})+IF({without}=0,0,{without}*{best})"
        if IBNR in typed.columns:
            ibnr, reported = sheet.cell(IBNR, row), sheet.cell("reported", row)
            blend = if_known([ibnr], f"{reported}+{ibnr}+{unearned(row)}", blend)
        return f'IFERROR({if_known([override], override, blend)}+N({sheet.cell(LOAD, row)}),"")'

    def prior(row: int) -> str | None:
        """Without a loss ratio it is Cape Cod's, or else the methods' as they stood."""
        otherwise = "0" if np.isnan(priors[row]) else repr(float(priors[row]))
        for role in sheets.values:
            if (ratio := loss_ratio_of(f"{role}_cape_cod")) in sheets.methods.columns:
                cells = [sheets.methods.far_cell(n, row) for n in (ratio, "exposure")]
                otherwise = if_known(cells, "*".join(cells), otherwise)
        if A_PRIORI not in typed.columns:
            return None
        cells = [sheet.cell(A_PRIORI, row), sheet.cell("exposure", row)]
        return if_known(cells, "*".join(cells), otherwise)

    def unexpired(row: int) -> str | None:
        so_far = "reported" if review.reported else "paid"
        if sheet.value(so_far, row) is None:
            return None
        whole, load, known = (sheet.cell(name, row) for name in ("ultimate", LOAD, so_far))
        return f"MAX(MIN({unearned(row)},N({whole})-N({load})-{known}),0)"

    def difference(name: str, row: int) -> str | None:
        whole, part = _DIFFERENCES[name]
        if sheet.value(part, row) is None and sheet.value(name, row) is not None:
            return None  # what was paid before the records start is unknown, but the rest is not
        less = ["unexpired"] * (is_earned and name != "case")
        return combined("-", *(sheet.cell(column, row) for column in (whole, part, *less)))

    def check(row: int) -> str:
        is_whole = f"ABS(SUM({sheet.across(weights, row)})-1)<0.000001"
        unpaid, whole = sheet.cell("unpaid", row), sheet.cell("ultimate", row)
        negative = f'IF(N({unpaid})<-0.000000001*ABS(N({whole})),"Unpaid is negative","")'
        return f'IF({is_whole},{negative},"Weights must add up to 1")'

    lacking = [] if review.reported else ["reported", "case", "ibnr"]
    lacking += [] if table["exposure"].count() else ["exposure", "loss_ratio"]
    priors = a_priori_ultimates(review) if is_earned else np.zeros(0)
    shown = [name for name in sheets.whole.columns if name not in (*lacking, LOAD)]
    for column in table.select(shown):
        name = column.name
        if name == "ultimate":
            for method in names:
                look, heading = {"num_format": "0%", **SHADED}, _weight_heading(method)
                sheet.add(WEIGHT + method, review.weights[method], look, heading=heading)
            for cells in typed:
                look = {**(SHARE if cells.name == A_PRIORI else money), **SHADED}
                sheet.add(cells.name, cells, look, heading=_HEADINGS.get(cells.name, ""))
            sheet.add(REASON, table["reason"], REASON_LOOK)
            sheet.add(name, column, money, ultimate)
        elif name in sheets.methods.columns:
            sheet.add(name, column, money, partial(sheets.methods.link, name))
        elif name in _DIFFERENCES:
            sheet.add(name, column, money, partial(difference, name))
        elif name == "unexpired":
            sheet.add("earned", table["earned"], SHARE)
            sheet.add(_PRIOR, priors, money, prior)
            sheet.add(name, column, money, unexpired)
        elif name == "loss_ratio":
            sheet.add(name, column, SHARE, partial(_loss_ratio, sheet))
        else:  # a column without a formula holds its values
            is_money = column_of(name).kind == "money"
            sheet.add(name, column, money if is_money else {"num_format": number_format(column)})
    if _RATE in table.columns:
        sheet.add(_RATE, table[_RATE], {"num_format": "0.000000"})
    for role in sheets.values:
        if (ratio := loss_ratio_of(f"{role}_bornhuetter_ferguson")) in sheets.methods.columns:
            sheets.methods.columns[ratio].formula = partial(sheet.link, A_PRIORI)
    is_negative = floats(table["unpaid"]) < -1e-9 * np.abs(floats(table["ultimate"]))
    texts = np.where(is_negative, "Unpaid is negative", "")
    sheet.add("check", texts, {"font_color": "#B00020"}, check)
    sheet.add(NUMBER, range(1, table.height + 1))
    return sheet


def _with_total_label(labels: pl.DataFrame) -> dict[str, list[Any]]:
    return {key.name: [*key, None if at else "Total"] for at, key in enumerate(labels)}


def _summary(sheets: MethodSheets, selection: Sheet) -> Sheet:
    review, count = sheets.review, sheets.review.total.height
    table, labels = review.total, review.triangle.segments.to_dict(as_series=False)
    if count > 1:
        table = pl.concat([table, sheets.whole], how="diagonal")
        labels = _with_total_label(review.triangle.segments)
    sheet = Sheet("summary", labels, top=2, has_total=count > 1)

    def total(name: str, row: int) -> str:
        if row == count:
            return sheet.total(name, count)
        origins = sheets.rows_of(row)
        span = selection.far_down(name, origins)
        added = f"SUM({span})" if name == LOAD else of_all("SUM", span, len(origins))
        if _RATE not in selection.columns:
            return added
        return f'IFERROR({added}*{selection.far_cell(_RATE, origins[0])},"")'

    for name in (name for name in sheets.whole.columns if name in selection.columns):
        formula = partial(_loss_ratio, sheet) if name == "loss_ratio" else None
        if column_of(name).adds_up or name in review.methods:
            formula = partial(total, name)
        column = selection.columns[name]
        look = sheets.money if name == LOAD else column.look
        sheet.add(name, table[name], look, formula, column.heading)
    return sheet


def _movement(sheets: MethodSheets, selection: Sheet, opening: MovementWorkings) -> Sheet:
    """Assumptions lead from the rolled-forward ultimate to today's methods on the old weights."""
    review, places, stays = sheets.review, opening.places, opening.stays
    table, keys = with_origin_labels(review.movement, review.triangle), review.triangle.by
    sheet = Sheet("movement", _with_total_label(table.select(*keys, "origin")), has_total=True)
    count, rolled, old = table.height, "ultimate rolled forward", "ultimate on previous weights"

    def on_previous_weights(row: int) -> str | None:
        if row == count or not stays[row]:
            return None
        used = {name: float(each[row]) for name, each in opening.weights.items() if each[row] > 0}
        otherwise = combined("", sheet.cell(rolled, row))
        if not used or not used.keys() <= sheets.fits.keys():
            return otherwise
        cells = {selection.far_cell(n, places[row]): share for n, share in used.items()}
        blend = "+".join(f"{share!r}*{cell}" for cell, share in cells.items())
        blend += f"+{float(opening.load[row])!r}" if opening.load[row] else ""
        return if_known(list(cells), blend, otherwise)

    def step(name: str, row: int) -> str | None:
        if row == count:
            return sheet.total(name, count)
        if places[row] < 0:
            return None
        rate = f"*{float(opening.rate[row])!r}" if "exchange" in table.columns else ""
        if name == "closing":
            unpaid = selection.far_cell("unpaid", places[row])
            return if_known([unpaid], unpaid + rate)
        is_known = not np.isnan(sheet.value("closing", row))
        if is_known and selection.value("ultimate", places[row]) is None:
            return None  # the records start too late for an ultimate, so the steps are values
        if not stays[row] and name == ("new_origins" if opening.is_new[row] else "scope"):
            return combined("+", sheet.cell("closing", row), sheet.cell("paid_in_period", row))
        if stays[row] and name == "selection":
            cells = [selection.far_cell("ultimate", places[row]), sheet.cell(old, row)]
            ageing = f"-{sheet.cell('ageing', row)}" if "ageing" in table.columns else ""
            return if_known(cells, f"({cells[0]}-{cells[1]}){rate}{ageing}")
        if stays[row] and name == "assumptions" and {"earning", "exchange"} & set(table.columns):
            # It also holds the change in the unexpired amount, and so is what the others leave.
            cells = [sheet.cell(other, row) for other in steps if other not in (name, *_ENDS)]
            closing, paid = (sheet.cell(end, row) for end in _ENDS)
            return if_known([closing, paid, *cells], f"{closing}+{paid}-{'-'.join(cells)}")
        if stays[row] and name == "assumptions":
            return combined("-", sheet.cell(old, row), sheet.cell(rolled, row))
        return None

    steps = table.drop(keys).select(pl.col(pl.Float64)).columns
    for column in table.select(steps):
        amounts = np.append(floats(column), floats(column).sum())
        sheet.add(column.name, amounts, sheets.money, partial(step, column.name))
    sheet.add(rolled, [*np.where(stays, opening.rolled, np.nan), None], sheets.money)
    on_old = [*np.where(stays, opening.on_old_weights, np.nan), None]
    sheet.add(old, on_old, sheets.money, on_previous_weights)
    sheet.add("note", [*table["note"], None])
    return sheet
