"""A burning cost as formulas: from each loss and its trend to the mean of the as-if years."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe.pricing import Price
from claimframe.pricing._workings import (
    BurningWorkings,
    ListedLosses,
    segments_of,
    yearly_terms,
)
from claimframe.pricing.treaties._programme import labels_of
from claimframe.pricing.treaties._treaty import Layer
from claimframe.reports.workbooks._formulas import in_layer
from claimframe.reports.workbooks._sheet import Sheet


def rows_by_layer(price: Price, table: pl.DataFrame) -> dict[tuple[int, int], list[int]]:
    """Return the rows of each segment and layer, which are neighbours in a price's tables."""
    number = {label: at for at, label in enumerate(labels_of(price.layers))}
    cells = zip(segments_of(price).find(table).tolist(), table["layer"], strict=True)
    found: dict[tuple[int, int], list[int]] = {}
    for row, (segment, label) in enumerate(cells):
        found.setdefault((segment, number[label]), []).append(row)
    return found


def burning_formulas(
    price: Price,
    workings: BurningWorkings,
    subject: Floats,
    sheets: dict[str, Sheet],
    names: tuple[str, str],
) -> dict[tuple[int, int], str]:
    """Fill in the sheets, and return the formula of each segment's and layer's expected loss."""
    detail, losses = names
    years = sheets[detail] = Sheet.of_table(detail, workings.years)
    of_claim, found = np.zeros(0, int), {}
    if workings.losses is not None:
        _add_losses(price, workings.losses, losses, sheets)
        of_claim = segments_of(price).find(workings.losses.table)
    for (segment, number), rows in rows_by_layer(price, workings.years).items():
        if claims := np.flatnonzero(of_claim == segment).tolist():
            listed, columns = sheets[losses], ("year", labels_of(price.layers)[number])
            year, loss = (listed.far_down(name, claims) for name in columns)
            for row in rows:
                formula = f"SUMIF({year},{years.cell('year', row)},{loss})"
                years.set_if_known("layer_loss", row, formula)
        _year_formulas(years, rows, workings, price.layers[number], float(subject[segment]))
        as_if, weight = (years.far_down(name, rows) for name in ("as_if", "exposure"))
        weighted = f"SUMPRODUCT({as_if},{weight})/SUM({weight})"
        found[segment, number] = f"AVERAGE({as_if})" if workings.average == "simple" else weighted
    return found


def _year_formulas(
    sheet: Sheet, rows: list[int], workings: BurningWorkings, layer: Layer, subject: float
) -> None:
    terms, volume = yearly_terms(layer, subject), subject if workings.has_premium else 1.0
    for row in rows:
        at, formulas = sheet.cells(row), {}
        if workings.has_premium:
            formulas["exposure"] = at["on_level_premium"]
        formulas["developed_loss"] = f"{at['layer_loss']}*{at['development']}"
        if workings.method != "chain_ladder":
            formulas["to_come"] = f"(1-{at['share_developed']})*{at['prior_loss']}"
            formulas["developed_loss"] = f"MAX({at['layer_loss']}+{at['to_come']},0)"
            if sheet.value("share_developed", row):
                formulas["development"] = f"1/{at['share_developed']}"
        if workings.method == "cape_cod":
            loss = sheet.down("layer_loss", rows)
            used = f"{sheet.down('share_developed', rows)},{sheet.down('exposure', rows)}"
            formulas["prior_loss"] = f"{at['exposure']}*SUM({loss})/SUMPRODUCT({used})"
        if "used_up_premium" in at:
            formulas["used_up_premium"] = f"{at['on_level_premium']}*{at['share_developed']}"
        if "prior_rate" in at:
            formulas["prior_rate"] = f"{at['prior_loss']}/{at['on_level_premium']}"
        total = f"{at['developed_loss']}*{volume!r}/{at['exposure']}"
        formulas["as_if"] = paid = in_layer(total, *terms.aggregate, at["growth_of_terms"])
        if terms.corridor is not None:
            formulas["as_if"] += f"-{terms.corridor_share!r}*{in_layer(paid, *terms.corridor)}"
        formulas["rate"] = f"{at['as_if']}/{volume!r}"
        formulas["ultimate"] = f"{formulas['rate']}*{at['exposure']}"
        for name, formula in formulas.items():
            sheet.set_if_known(name, row, formula)


def _add_losses(price: Price, losses: ListedLosses, name: str, sheets: dict[str, Sheet]) -> None:
    """Replace the list of losses by one with formulas, and add a sheet with the trend's rate."""
    sheet = sheets[name] = Sheet.of_table(name, losses.table)
    rate = to = ""
    if losses.trend is not None:
        trend = Sheet.of_table(name.replace("losses", "trend", 1), losses.trend)
        sheets[trend.name] = trend
        rate, to = map(trend.far, trend.cells(0).values())
    for row in range(losses.table.height):
        cells = sheet.cells(row)
        at = {role: cells[column] for role, column in losses.roles.items()}
        if rate:
            years = f"({to}-{at.get('occurred', at['date'])})/365.25"
            sheet.set_if_known("trend", row, f"(1+{rate})^({years})")
        trended = f"{at['amount']}*{cells['trend']}"
        if "policy_limit" in at and sheet.is_known(losses.roles["policy_limit"], row):
            trended = f"MIN({trended},MAX({at['policy_limit']},{at['amount']}))"
        trended += f"+{at['expenses']}*{cells['trend']}" if "expenses" in at else ""
        sheet.set_if_known("trended", row, trended)
        for (label, terms), layer in zip(losses.terms.items(), price.layers, strict=True):
            growth = cells[losses.growth[label]] if label in losses.growth else ""
            factors = [in_layer(cells["trended"], *terms, growth), at.get("weight")]
            factors += [repr(layer.share)] * (layer.share != 1)
            sheet.set_if_known(label, row, "*".join(filter(None, factors)))
