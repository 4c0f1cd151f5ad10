"""A review's amounts, movement and decisions, at every place of its page."""

from __future__ import annotations

from functools import partial

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Ints
from claimframe._core._words import capitalised, day_in_words, label, words
from claimframe.reports._exhibits import in_plain_words
from claimframe.reports.charts._reserving_charts import (
    converted_origins,
    method_columns,
    movement_steps,
)
from claimframe.reports.pages._book_parts import beside, known_sums, with_reasons
from claimframe.reports.pages._layout import PROSE, Page, Section, at_place, chart_of, listing
from claimframe.reports.pages._outline import NO_KEY, Outline
from claimframe.reports.pages._reserve_figures import ERRORS, LABELS, figures_of
from claimframe.reserving import Review
from claimframe.reserving.judgement.review._booked import main_columns
from claimframe.reserving.judgement.review._workings import movement_workings
from claimframe.reserving.results._reserve import estimate_of
from claimframe.reserving.results._sums import wild_segments
from claimframe.triangles._triangle import contents_of

_STEPS_EXPLAINED = (
    "Experience is what the new amounts did to the ultimate under the last review's factors and "
    "weights. A negative figure lowers the unpaid amount."
)
_NULL_PART = "Some segments have no such figure, so their sum has none."


def amount_columns(review: Review) -> list[str]:
    """Return the columns that describe the selection, in the order in which they are shown."""
    return main_columns(review.total_by().columns, review.methods)


def add_amounts(page: Page, outline: Outline, review: Review) -> None:
    """Add the tables `totals` and `origins`."""
    methods, amounts = method_columns(review), amount_columns(review)
    ultimates = methods | {"ultimate": "selected"}
    kept = [pl.col(amounts), *(pl.col(name).alias(column) for name, column in ultimates.items())]
    notes = outline.listed(review.notes)
    totals = [_explained(outline.listed(review.total).select("place", *kept), notes, methods)]
    rows = outline.details(converted_origins(review))
    further = rows.select(name for name in ("earned", "reason") if name in rows).get_columns()
    rows = _explained(rows.select("place", "origin", *kept), notes, methods)
    origins = [rows.with_columns(*further, _basis(outline.details(review.weights)))]
    comparable = _comparable_rows(review, outline) if outline.levels else pl.DataFrame()
    for by in outline.levels:
        for tables, keys in ((totals, []), (origins, ["origin"])):
            rows = outline.sums(review.total_by([*by, *keys]), by)
            rows = rows.select("place", *keys, *amounts, why=pl.lit(_NULL_PART))
            compared = known_sums(comparable, ultimates, [*by, *keys]).rename(ultimates)
            compared = outline.sums(compared, by)
            tables.append(beside(rows, compared, ["place", *keys]))

    labels = LABELS | {name: f"Unpaid at {LABELS[name]}" for name in ERRORS if name in LABELS}
    labels |= {column: label(name) for name, column in methods.items()}
    if "unexpired" in amounts:  # the range is of incurred claims
        labels |= {"lowest_ultimate": "Incurred at 5%", "highest_ultimate": "Incurred at 95%"}
    of_totals, of_origins = figures_of(review.reserve, outline)
    ranges = of_totals.select("place", *ERRORS)
    rows = pl.concat(totals, how="diagonal").join(ranges, on="place", how="left").sort("place")
    status = outline.listed(review.total.select(*review.triangle.by, statuses(review)))
    page.add("totals", beside(rows, status, ["place"]), labels=labels, exact=True)
    ranges = of_origins.select("place", "origin", "lowest_ultimate", "highest_ultimate")
    rows = beside(pl.concat(origins, how="diagonal"), ranges, ["place", "origin"])
    page.add("origins", rows, labels=labels, looks={"basis": PROSE})


def statuses(review: Review) -> pl.Series:
    """Return whether each segment is open, accepted or decided. A key may be named `status`."""
    return review.progress.to_series(len(review.triangle.by)).alias(NO_KEY + "status")


def lacks_a_method(review: Review) -> Flags:
    """Flag the segments that have no figure by a method that other segments have one by."""
    names = [name for name in (*review.methods, "ultimate") if review.total[name].count()]
    lacks = pl.any_horizontal(False, *(review.total[name].is_null() for name in names))
    return review.total.select(lacks).to_series().to_numpy()


def wild_by_a_method(review: Review, outline: Outline) -> Ints:
    """Return the segments whose extreme figure by some method would swamp that method's sums."""
    groups = (np.zeros_like(outline.group_of), outline.group_of)
    found = [
        wild_segments(estimate_of(fit), group)
        for fit in review.methods.values()
        for group in groups
    ]
    return np.unique(np.concatenate(found))


def _comparable_rows(review: Review, outline: Outline) -> pl.DataFrame:
    """Return the origins of the segments over which all methods can be summed and compared."""
    is_kept = ~np.broadcast_to(lacks_a_method(review), len(outline.segments))
    is_kept[wild_by_a_method(review, outline)] = False
    return converted_origins(review).filter(is_kept[contents_of(review.triangle).grid.rows[0]])


def _explained(rows: pl.DataFrame, notes: pl.DataFrame, methods: dict[str, str]) -> pl.DataFrame:
    """Add why a row lacks figures. The review's notes do not cover methods that have no weight."""
    lacks_method = pl.any_horizontal(pl.col(methods.values()).is_null())
    why = (
        pl.when(lacks_method & pl.col("ultimate").is_not_null())
        .then(pl.lit("A method that has no figure lacks an age-to-age factor, or an exposure."))
        .when(pl.col("loss_ratio").is_null() & pl.col("ultimate").is_not_null())
        .then(pl.lit("There is no exposure, and so no loss ratio."))
    )
    return with_reasons(rows.with_columns(why=why), notes)


def _basis(weights: pl.DataFrame) -> pl.Series:
    """Say what each ultimate rests on."""

    def weighted(name: str) -> pl.Expr:
        percent = (100 * pl.col(name)).round(1).cast(pl.String).str.strip_suffix(".0")
        part = pl.when(pl.col(name) > 0).then(percent + f"% {words(name)}")
        return pl.when(pl.col(name) == 1).then(pl.lit(label(name))).otherwise(part)

    shares = map(weighted, weights.select(pl.col(pl.Float64)).drop("override").columns)
    blend = pl.concat_str(shares, separator=", ", ignore_nulls=True)
    text = pl.when(pl.col("override").is_null()).then(blend).otherwise(pl.lit("A selected amount"))
    return weights.select(basis=text).to_series()


def movement_sections(page: Page, outline: Outline, review: Review) -> list[Section]:
    """Return the steps from the last review to this one, in all and by origin, if there was one."""
    parts = [movement_workings(part) for part in review.parts.values() or [review]]
    openings = [opening for opening in parts if opening is not None]
    if len(openings) < len(parts):
        return []
    steps, waterfall = movement_steps(review)
    shown = waterfall.columns
    for name, finer in (("movement", []), ("movement by origin", ["origin"])):
        rows = outline.at_every_place(partial(known_sums, steps, shown), *finer)
        lacks = pl.any_horizontal(pl.col(shown).is_null())
        why = pl.when(lacks).then(pl.lit("One of the two reviews lacks a figure."))
        page.add(name, rows.with_columns(why=why), like="movement")
    said = ([f"Since {day_in_words(opening.since)}.", *opening.caveats] for opening in openings)
    since = " ".join(dict.fromkeys(sentence for sentences in said for sentence in sentences))
    by_origin = listing("movement by origin", ["origin", *shown], total="movement")
    return [
        Section("Movement", [chart_of("movement", waterfall)], since, True),
        Section("Movement by origin", [by_origin], f"{since} {_STEPS_EXPLAINED}"),
    ]


def log_section(page: Page, review: Review) -> Section:
    choices = pl.Series([c and capitalised(c) for c in review.log["choice"]], dtype=pl.String)
    page.add("log", at_place(in_plain_words(review.log).with_columns(choice=choices)))
    columns = ["decision", *["part"] * bool(review.parts), "segments", "origins", "choice"]
    columns += ["reason", "status", "effect", "note"]
    empty = "Nothing has been selected, so every ultimate is the best estimate."
    return Section("Decisions", [listing("log", columns, empty=empty, stacks=True)])
