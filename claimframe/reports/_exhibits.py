"""The exhibit of anything that `report` takes.

A `Result` gives its own. Here are those of triangles, reserves and reviews, whose pages and
workbooks have layouts of their own, and of the things that are not results.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._basis import common, known_parts, only
from claimframe._core._errors import ClaimframeError
from claimframe._core._exhibit import Exhibit, Result, basis_of, money
from claimframe._core._notes import finding_of, quietly
from claimframe._core._value import WithTables, described, tables_of
from claimframe._core._words import (
    WORDS,
    day_in_words,
    label,
    listed,
    names_in_words,
    plain_message,
    words,
)
from claimframe.aggregate import Aggregate
from claimframe.distributions import Law
from claimframe.pricing import Cession, Price
from claimframe.pricing._workings import is_proportional, terms_of
from claimframe.reports._price_exhibit import Prices, price_exhibit, proportional_exhibit
from claimframe.reports.charts._choice import members_of
from claimframe.reports.charts._loss_charts import sides_of
from claimframe.reports.charts._plot import charts_of, title_of_table
from claimframe.reports.charts._pricing_charts import named
from claimframe.reserving import Reserve, Review, compare_reserves, compare_reviews
from claimframe.reserving.judgement.review._workings import workings_of
from claimframe.reserving.results._reserve import estimate_of
from claimframe.reserving.results._simulated import Simulated
from claimframe.reserving.results._summary import heading
from claimframe.triangles import Triangle
from claimframe.triangles._check import Check
from claimframe.triangles._triangle import contents_of
from claimframe.triangles.periods._months import month_of, period_label
from claimframe.triangles.storage import _views

_NAMES_OF_TABLES = {"Threshold scan": "scan", "Programmes": "programmes", "Trends": "trends"}
_TERMS = {
    "paid": "column of paid amounts",
    "reported": "column of reported amounts",
    "pool": "pooled by",
    "decisions": "decisions in force",
}


def parts_of(given: Any) -> dict[str, Any] | Any:
    """Return one thing to report on, or a flat dict of them. Several prices are one thing."""
    members = members_of(given)
    are_prices = members and all(isinstance(member, Price) for member in members)
    if are_prices and any(map(is_proportional, members)):  # which have no layout of their own
        if len(members) == 1:
            return members[0]
        given = named(given)
    elif are_prices:
        if len(members) == 1 and members[0].approaches:  # a selected price
            return Prices(members[0].approaches, members[0])
        return Prices(named(given), None)
    if not (isinstance(given, Mapping) and given):
        return given
    results, parts = named(given), dict[str, Any]()
    with suppress(ClaimframeError), quietly():  # they are of other segments or origins
        if len(members) > 1 and all(isinstance(member, Review) for member in members):
            parts["Side by side"] = _of_reviews(results)
        if len(members) > 1 and all(isinstance(member, Reserve) for member in members):
            tables, basis = {"reserves": compare_reserves(results)}, common(map(basis_of, members))
            parts["Side by side"] = Exhibit("Reserves by origin", tables, basis=basis, inputs=[])
    for name, result in results.items():
        part = parts_of(result)
        is_several = isinstance(part, dict) and part
        parts |= {f"{name}, {k}": one for k, one in part.items()} if is_several else {name: part}
    return parts


def exhibit_of(result: Any) -> Exhibit:
    """Return the exhibit with its basis, its inputs, and its assumptions in words.

    A dict of results has one exhibit of them all.
    """
    if isinstance(result, dict) and result:
        return joined({name: exhibit_of(part) for name, part in result.items()})
    exhibit = _exhibit(result)
    basis = basis_of(result, exhibit)
    stated = {"basis": repr(basis)} if known_parts(basis) else {}
    for name, value in exhibit.assumptions.items():
        owner, colon, term = name.rpartition(": ")  # a method's or a part's name may come first
        term = _TERMS.get(term) or words(term) if term.islower() else term
        if value is not None:
            text = described(value)
            said = WORDS.get(text) or names_in_words(text)
            stated[names_in_words(owner) + colon + term] = WithTables(said, tables_of({"": text}))
    inputs = list(exhibit.tables.values()) if exhibit.inputs is None else exhibit.inputs
    return replace(exhibit, basis=basis, assumptions=stated, inputs=inputs)


def joined(parts: Mapping[str, Exhibit]) -> Exhibit:
    """Return several exhibits as one, with each table, figure and assumption under their names."""
    tables, figures = dict[str, pl.DataFrame](), dict[str, str]()
    assumptions, inputs, captions = dict[str, object](), list[object](), dict[str, str]()
    for name, part in parts.items():
        notes = {"notes": part.notes} if part.notes.height else {}
        tables |= {f"{name}, {key}": table for key, table in {**part.tables, **notes}.items()}
        figures |= {f"{name}: {key}": text for key, text in part.figures.items()}
        assumptions |= {f"{name}: {key}": text for key, text in part.assumptions.items()}
        captions |= {f"{name}, {key}": text for key, text in part.captions.items()}
        inputs += part.inputs or ()
    return Exhibit("Results", tables, figures, assumptions, inputs=inputs, captions=captions)


def in_plain_words(table: pl.DataFrame) -> pl.DataFrame:
    """Return a table with its notes for a reader who has no Python. A message loses its remedy."""
    if all(table.schema.get(name) == pl.String for name in ("code", "message", "remedy")):
        table = table.with_columns(finding_of(table))
    for name in ("note", "message"):
        if table.schema.get(name) == pl.String and table[name].count():
            texts = table[name].drop_nulls().unique().to_list()
            table = table.with_columns(pl.col(name).replace(texts, list(map(plain_message, texts))))
    return table


def with_origin_labels(rows: pl.DataFrame, triangle: Triangle) -> pl.DataFrame:
    """Return the rows with their origins as actuaries write them."""
    if rows.schema.get("origin") != pl.Date:
        return rows
    days, grain = rows["origin"].drop_nulls().unique(), contents_of(triangle).grid.calendar.grain
    labels = [period_label(month_of(day), grain) for day in days]
    if not labels:
        return rows.cast({"origin": pl.String})
    return rows.with_columns(pl.col("origin").replace_strict(days, labels, default=None))


def _exhibit(result: Any) -> Exhibit:
    match result:
        case Exhibit():
            return result
        case Review():
            return _of_review(result)
        case Reserve():
            return _of_reserve(result)
        case Prices():
            return price_exhibit(result)
        case Price():
            return proportional_exhibit(result)
        case Triangle():
            tables = {"latest": result.latest()}
            tables |= {f"triangle of {name}": result.to_wide(name) for name in result.values}
            tables |= {} if result.exposure is None else {"exposure": result.exposure}
            title = _views.heading(contents_of(result))
            return Exhibit(title, tables, notes=result.notes, inputs=[result])
        case Law():
            return _of_distribution(result)
        case Cession():
            return _of_cession(result)
        case Check():
            read = {"read": result.summary.removeprefix("Read ").replace("\n", " ")}
            tables = {"data": result.table}
            return Exhibit("Check of the data", tables, assumptions=read, notes=result.notes)
        case Result():
            return result.__exhibit__()
        case pl.DataFrame():
            title = title_of_table(result) or "Table"
            name = _NAMES_OF_TABLES.get(title)
            charts = list(charts_of(result)) if name else []
            return Exhibit(title, {name or "table": result}, charts=charts)
    raise ClaimframeError(
        f"There is no report of a {type(result).__name__}. Give a result, a triangle, a "
        "distribution or a table; or several of them in a dict, by the names that the "
        "report is to show."
    )


def _of_reserve(reserve: Reserve) -> Exhibit:
    estimate, count = estimate_of(reserve), reserve.total.height
    tables = {name: getattr(reserve, name) for name in ("by_origin", "total", "factors")}
    tables |= {name: getattr(reserve, name) for name in estimate.tables}
    if estimate.uncertainty is not None:
        with quietly():
            tables["quantiles"] = reserve.quantile([0.05, 0.5, 0.75, 0.95, 0.995])
    known = reserve.total.drop_nulls(["reserve", "latest"])
    left_out = count - known.height if count > 1 else 0
    names = ["reserve", "latest", "ultimate"]
    names += ["std_error"] if count == 1 and estimate.uncertainty else []
    scope = f" of {known.height:,} segments" if left_out else ""
    sums = {n: float(known[n].sum()) if known[n].count() else None for n in names}
    figures = money({words(name) + scope: amount for name, amount in sums.items()})
    charts = {  # the page draws the others itself
        "workings": "workings" in estimate.tables,
        "residuals": estimate.description.rests_on_ratios,
        "histogram": isinstance(estimate.uncertainty, Simulated),
    }
    return Exhibit(
        heading(estimate),
        tables,
        figures | ({"segments without a reserve": f"{left_out:,}"} if left_out else {}),
        {"method": words(reserve.method), **estimate.description.assumptions},
        notes=reserve.notes,
        inputs=[reserve.triangle],
        charts=[kind for kind, has_it in charts.items() if has_it],
    )


def review_in_brief(review: Review) -> Exhibit:
    """Return an exhibit without tables, which is all that the widget needs."""
    title, basis = f"Review as of {review.triangle.valuation}", review.basis
    assumptions = workings_of(review).assumptions
    return Exhibit(title, {}, {}, assumptions, basis=basis, inputs=[review.triangle])


def _of_review(review: Review) -> Exhibit:
    names = ["unpaid", *(["ibnr", "case"] if review.reported else []), "ultimate"]
    tables = ["total", "by_origin", "attention", "factor_choices", "log", "movement"]
    return replace(
        review_in_brief(review),
        tables={name: getattr(review, name) for name in tables if hasattr(review, name)},
        figures=money({words(name): review.total_by()[name][0] for name in names}),
        notes=review.notes,
    )


def _of_reviews(reviews: dict[str, Review]) -> Exhibit:
    """Compare reviews of one book, such as gross and net."""
    first = next(iter(reviews.values()))
    reported = ["case", "ibnr"] if all(review.reported for review in reviews.values()) else []
    measures: list[Any] = ["paid", *reported, "unpaid", "ultimate"]
    book = pl.concat(compare_reviews(reviews, measure=name, by=[]) for name in measures)
    book.insert_column(0, pl.Series("amount", map(label, measures)))
    by_origin = with_origin_labels(compare_reviews(reviews, by="origin"), first.triangle)
    tables = {"the book": book, "unpaid by origin": by_origin}
    if first.total.height > 1:
        tables["unpaid by segment"] = compare_reviews(reviews, by=first.triangle.by)
    stated = {"last origin": " ".join(workings_of(first).caveats) or None}
    title = f"Reviews as of {day_in_words(first.triangle.valuation)}"
    basis = common(review.basis for review in reviews.values())
    return Exhibit(title, tables, {}, stated, basis=basis, inputs=[])


def _of_distribution(law: Law) -> Exhibit:
    p = np.array([0.5, 0.75, 0.9, 0.95, 0.99, 0.995, 0.999])
    table = pl.DataFrame({"p": p, "quantile": law.quantile(p), "tvar": law.tvar(p)})
    figures = {"mean": law.mean(), "std": law.std(), "99.5% quantile": table["quantile"][5]}
    texts, charts = money(figures | {"99% TVaR": table["tvar"][4]}), ["density", "return_periods"]
    title, tables, assumptions = "Loss", {"quantiles": table}, dict[str, object](distribution=law)
    if isinstance(law, Aggregate):
        table.insert_column(2, pl.Series("error", law.quantile_error(p)))
        title, tables["diagnostics"], given = "Aggregate loss", law.diagnostics, law.parameters
        assumptions = {"method": law.method}
        for number, (counts, sizes) in enumerate(parts := given.pop("parts"), 1):
            mark = f" {number}" if len(parts) > 1 else ""
            assumptions |= {f"frequency{mark}": counts, f"severity{mark}": sizes}
        assumptions |= given | {"method": law.method}
    return Exhibit(title, tables, texts, assumptions, inputs=[law], charts=charts)


def _of_cession(cession: Cession) -> Exhibit:
    sides, gross = sides_of(cession), _of_distribution(cession.gross)
    rows = [
        (side, law.mean(), law.std(), *law.quantile([0.9, 0.99, 0.995]), law.tvar(0.99))
        for side, law in sides.items()
    ]
    names = ["side", "mean", "std", "quantile_0.9", "quantile_0.99", "quantile_0.995", "tvar_0.99"]
    caption = "The ceded and the retained means add up to the gross. Their quantiles do not."
    if cession.simulated:
        caption += (
            f" The {listed(cession.simulated)} claims are simulated. With 99% confidence, no "
            f"probability is off by more than {cession.probability_error:.2%}."
        )
    return Exhibit(
        "A year's claims, gross and net of reinsurance",
        {"claims": pl.DataFrame(rows, names, orient="row")},
        money({f"expected {side}": law.mean() for side, law in sides.items()}),
        {**terms_of(cession), **gross.assumptions},
        only(cession.gross.basis, ["unit", "price_level"]),
        inputs=[cession.gross, *terms_of(cession).values()],
        charts=["return_periods"],
        captions={"claims": caption},
    )
