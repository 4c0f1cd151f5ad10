"""The page of a review: the book, its groups, and each segment's methods and selection."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Ints, floats
from claimframe._core._columns import column_of
from claimframe._core._errors import counted
from claimframe._core._exhibit import Exhibit
from claimframe._core._words import capitalised, day_in_words, label, listed, plain_message, words
from claimframe.reports._exhibits import in_plain_words
from claimframe.reports.charts._reserving_charts import (
    converted_origins,
    method_columns,
    movement_steps,
    ultimate_by_method,
)
from claimframe.reports.charts._table_chart import TableChart
from claimframe.reports.pages import _book_parts as parts
from claimframe.reports.pages._exhibit_page import assumption_sections
from claimframe.reports.pages._layout import (
    PERCENT,
    PROSE,
    Block,
    Look,
    Page,
    Section,
    at_place,
    chart_of,
    figures,
    listing,
    tabs,
)
from claimframe.reports.pages._outline import NO_KEY, Outline
from claimframe.reports.pages._reserve_figures import (
    ERRORS,
    LABELS,
    figures_of,
    percentiles_section,
)
from claimframe.reports.pages._triangle_parts import (
    add_grid,
    heat_map,
    heat_section,
    triangle_sections,
)
from claimframe.reserving import Review
from claimframe.reserving.judgement.review._booked import main_columns
from claimframe.reserving.judgement.review._methods import BEST
from claimframe.reserving.judgement.review._notes import LAPSED
from claimframe.reserving.judgement.review._workings import movement_workings, workings_of
from claimframe.reserving.results._reserve import estimate_of
from claimframe.reserving.results._sums import wild_segments
from claimframe.triangles._triangle import contents_of

_MOST_NAMED = 3
_CONVERTED = (
    "Amounts and triangles are converted at the closing rates of exchange. The diagnostics, and "
    "amounts that a decision or a note quotes, may be in the segment's own currency."
)
_FACTORS = (
    "Orange is high for its age and blue is low. A ratio that is struck through is left out. The "
    "selected factors lead to the chain ladder's ultimate, and reach the booked one only through "
    "the methods that have weight. The best estimate does not use them: its workings are above."
)
_WORKINGS = (
    "Its reserve is the sum of the four parts, and with what is paid makes its ultimate. It is "
    "booked wherever the selection's basis is the best estimate."
)
_PARTS_OF_BEST = {
    "from_case": "From case reserves",
    "from_paid": "From paid amounts",
    "from_prior": "From the a priori",
    "from_tail": "From the tail",
    "reserve": "Reserve",
}
_STEPS_EXPLAINED = (
    "Experience is what the new amounts did to the ultimate under the last review's factors and "
    "weights. A negative figure lowers the unpaid amount."
)
_NULL_PART = "Some segments have no such figure, so their sum has none."


def _is_converted(review: Review) -> bool:
    return "exchange_rate" in review.by_origin.drop(review.triangle.by)


def outline_of(review: Review, first: int | None = None) -> Outline:
    """`first` is the number of a segment that must have room."""
    segments = contents_of(review.triangle).grid.segments
    urgent = segments.find(review.attention.head(parts.FIRST_IN_LINE)).tolist()
    wanted = list(dict.fromkeys(urgent if first is None else [first, *urgent]))
    sizes = review.total.select(pl.max_horizontal(pl.col("paid", "ultimate").abs())).to_series()
    triangle = review.reserve.triangle if _is_converted(review) else review.triangle
    return Outline.of(triangle, floats(sizes), group_by=review.pool, first=wanted)


def review_page(
    review: Review,
    exhibit: Exhibit,
    outline: Outline | None = None,
    claims_behind: pl.DataFrame | None = None,
) -> Page:
    """The widget gives an outline of only the place that is open."""
    outline = outline or outline_of(review)
    ages = estimate_of(review.reserve).developed.horizon.max()
    page = outline.new_page("Reserve review", int(ages) + 1, exhibit)
    page.subtitle += f" · {review.signature}" if review.signature else ""
    _add_amounts(page, outline, review)
    parts.add_notes(page, outline, review.notes)
    parts.add_remarks(page, outline, _remarks(review, outline))
    amounts = _amounts(review)
    headline = [_headline(amounts), parts.REMARKS]
    movement = _movement_sections(page, outline, review)
    closing = [_log_section(page, review), *assumption_sections(page, exhibit)]

    page.views["brief segment"] = headline
    if outline.is_detailed.any():
        claims = [] if claims_behind is None else [_claims(page, outline, review, claims_behind)]
        sections = _of_segment(page, outline, review, [*movement, *claims])
        page.views["segment"] = [*headline, *sections, *(closing if len(page.places) == 1 else [])]
    if outline.has_sums:
        summed = [name for name in amounts if name != "exposure"]
        stack = parts.ultimates_chart(amounts, has_range=True)
        first = [*(movement[:1] or [_trend(review)]), stack, _attention(page, outline, review)]
        later = [
            parts.by_origin("By origin", amounts, "unpaid"),
            *movement[1:],
            _side_by_side(review, _left_out_of_sums(review, outline)),
            _segments(review, [*summed, "low", "high"]),
            percentiles_section("Uncertainty of the unpaid amount"),
            parts.NOTES_OF_SUMS,
        ]
        groups = parts.groups_section(outline, [*summed, "low", "high"], "unpaid")
        page.views["book"] = [*headline, *first, *groups, *later, *closing]
        page.views["group"] = [*headline, *first, *later]
    return page


def _segments(review: Review, columns: list[str]) -> Section:
    """Once the work has begun, the list says how far it has come."""
    statuses = _statuses(review)
    if (statuses == "open").all():
        return parts.segments_section(columns, "unpaid")
    section = parts.segments_section([*columns, "status"], "unpaid")
    counts = [f"{(statuses == name).sum():,} {name}" for name in ("decided", "accepted", "open")]
    return replace(section, text=f"In the whole book: {listed(counts)}.")


def _amounts(review: Review) -> list[str]:
    """Return the columns that the review's data can fill."""
    lacking = ["case", "ibnr"] if review.reported is None else []
    if contents_of(review.triangle).exposure is None:
        lacking += ["exposure", "loss_ratio"]
    return [
        name
        for name in main_columns(review.total_by().columns, review.methods)
        if name not in lacking
    ]


def _headline(amounts: list[str]) -> Section:
    tiles = {"Unpaid": "unpaid", "IBNR": "ibnr", "Case reserves": "case"}
    after = {"Unexpired": "unexpired", "Ultimate": "ultimate", "Loss ratio": "loss_ratio"}
    shown: dict[str, str | tuple[str, str]] = {k: v for k, v in tiles.items() if v in amounts}
    shown["90% range of unpaid"] = ("low", "high")
    return figures("totals", shown | {k: v for k, v in after.items() if v in amounts})


def _methods_chart(review: Review) -> Section:
    lines = ultimate_by_method(review)
    return Section("Ultimate by method", [chart_of("origins", lines)], half=True)


def _trend(review: Review) -> Section:
    if "loss_ratio" not in _amounts(review):
        return _methods_chart(review)
    line = TableChart("lines", ["loss_ratio"])
    return Section("Loss ratio by origin", [chart_of("origins", line)], half=True)


def _side_by_side(review: Review, remark: str = "") -> Section:
    columns = [*method_columns(review).values(), "selected"]
    section = parts.by_origin("Methods side by side", columns, "selected")
    return replace(section, text=f"Each method's ultimate. {remark}".strip())


def _left_out_of_sums(review: Review, outline: Outline) -> str:
    causes = []
    if count := int(_lacks_a_method(review).sum()):
        causes.append(f"no figure ({count:,} in the whole book)")
    if wild := _wild_by_a_method(review, outline).tolist():
        names = [outline.name_of(segment) for segment in wild[:_MOST_NAMED]]
        names += [f"{len(wild) - _MOST_NAMED:,} more"] * (len(wild) > _MOST_NAMED)
        causes.append(f"an extreme figure (in the whole book: {'; '.join(names)})")
    lead = "So that they can be compared, these sums leave out any segment for which a method has"
    return f"{lead} {' or '.join(causes)}." if causes else ""


def _attention(page: Page, outline: Outline, review: Review) -> Section:
    rows = outline.listed(review.attention).select("place", "at_stake", "unpaid", "message")
    page.add("attention", in_plain_words(rows), labels={"message": "Why"}, exact=True)
    return parts.attention_section(["unpaid", "at_stake", "message"], 5, "Nothing stands out.")


def _remarks(review: Review, outline: Outline) -> list[tuple[int, str]]:
    """A segment is headed by what needs attention, and the book by decisions that have lapsed."""
    urgent = outline.details(review.attention).select("place", "message").iter_rows()
    caveats = workings_of(review).caveats
    remarks = parts.everywhere(outline, caveats)
    if "unexpired" in _amounts(review):  # they quote the book's amount, and each place has a tile
        remarks = [(0, text) for text in caveats]
    remarks += parts.everywhere(outline, [_CONVERTED] * _is_converted(review))
    remarks += [(at, plain_message(text)) for at, text in urgent]
    not_yet_said = review.notes.filter(pl.col("code") != LAPSED.name)
    remarks += parts.warnings_of(outline, not_yet_said)
    if outline.has_sums and (count := review.total["unpaid"].null_count()):
        text = f"The unpaid amount of {counted(count, 'segment')} is missing, and so is the book's."
        remarks.append((0, text))
    lapsed = review.log.filter(status="lapsed").select("decision", "reason", "note")
    for number, reason, note in lapsed.iter_rows():
        remarks.append((0, f"Decision {number} (“{reason}”) has lapsed. {plain_message(note)}"))
    return list(dict.fromkeys(remarks))


def _of_segment(
    page: Page, outline: Outline, review: Review, movement: list[Section]
) -> list[Section]:
    values = [value for value in (review.paid, review.reported) if value is not None]
    curves, triangles = triangle_sections(page, outline, values, review.reserve)
    methods = [{"name": name, "column": key} for name, key in method_columns(review).items()]
    side_by_side = _side_by_side(review)
    side_by_side.blocks[0]["methods"] = methods
    earned = ["earned"] * ("unexpired" in _amounts(review))
    return [
        _methods_chart(review),
        parts.ultimates_chart(_amounts(review), has_range=True),
        parts.by_origin("Selection", [*_amounts(review), *earned, "basis", "reason"], "unpaid"),
        _best_estimate(page, outline, review),
        side_by_side,
        heat_section({value: _factors(page, outline, review, value) for value in values}, _FACTORS),
        curves,
        *(movement or ([_trend(review)] if "loss_ratio" in _amounts(review) else [])),
        triangles,
        _diagnostics(page, outline, review),
        percentiles_section("Uncertainty of the unpaid amount"),
        parts.NOTES,
    ]


def _best_estimate(page: Page, outline: Outline, review: Review) -> Section:
    """Return the workings that the booked figure rests on, unless a decision says otherwise."""
    tables_of_parts = (
        part.methods[BEST].workings.select(*_PARTS_OF_BEST, "loss_ratio", "credibility")
        for part in review.parts.values() or [review]
    )
    rows, origins = pl.concat(tables_of_parts, how="diagonal"), review.by_origin
    rate = origins["exchange_rate"] if _is_converted(review) else 1
    ratios = {"loss_ratio": "A priori loss ratio", "credibility": "Credibility of its own past"}
    ratios = {name: heading for name, heading in ratios.items() if rows[name].count()}
    rows = rows.select(*(pl.col(name) * rate for name in _PARTS_OF_BEST), *ratios)
    keys = origins.select(*review.triangle.by, "origin")
    placed = outline.details(keys.hstack(rows.rename(lambda name: NO_KEY + name)))
    page.add("workings", placed, labels=_PARTS_OF_BEST | ratios)
    page.add("sums of workings", parts.known_sums(placed, _PARTS_OF_BEST, ["place"]))
    block = listing("workings", ["origin", *rows.columns], total="sums of workings")
    text = _WORKINGS + " The unexpired amount is taken off it." * ("unexpired" in origins)
    return Section("What the best estimate rests on", [block | {"strong": ["reserve"]}], text)


def _claims(page: Page, outline: Outline, review: Review, behind: pl.DataFrame) -> Section:
    names = behind.columns[len(review.triangle.by) + 1 : behind.columns.index("paid_change")]
    named = behind.with_columns(claim=pl.concat_str(names, separator=", ", ignore_nulls=True))
    columns = ["claim", "origin", "status", "paid_change", "reported_change", "paid", "case"]
    page.add("claims behind", outline.details(named).select("place", *columns))
    block = listing("claims behind", columns, empty="No claim has moved.")
    remark = "The largest changes since the last review, in the segment's own currency."
    return Section("Claims behind the movement", [block], remark)


def _factors(page: Page, outline: Outline, review: Review, value: str) -> list[Block]:
    ratios, choices = (
        outline.details(table).filter(value=value)
        for table in (review.link_ratios, review.factor_choices)
    )
    by_age = choices.select("place", pl.col(pl.Float64))
    heat = heat_map(page, value, ratios, by_age) | {"edits": value}
    is_tail = pl.col("age") == pl.col("age").max().over("place")
    start = pl.when(is_tail).then(pl.lit("the tail")).otherwise(pl.col("age").cast(pl.String))
    named = choices.with_columns(start=start, count=pl.len().over("place")).drop_nulls("reason")
    are_all = pl.len() == pl.col("count").first()
    ages = named.group_by("place", "reason", maintain_order=True).agg(
        ages=pl.when(are_all).then(pl.lit("all")).otherwise(pl.col("start").str.join(", "))
    )
    page.add(f"reasons for {value}", ages, labels={"ages": "Starting ages"}, looks={"ages": PROSE})
    return [heat, listing(f"reasons for {value}", ["ages", "reason"])]


def _diagnostics(page: Page, outline: Outline, review: Review) -> Section:
    cells, grids = outline.details(review.diagnostics), {}
    for name in cells.select(pl.col(pl.Float64)).columns:
        look = Look("significant", 4) if column_of(name).kind == "number" else PERCENT
        grids[label(name)] = [add_grid(page, f"diagnostic {name}", cells, name, look)]
    shifts = outline.details(review.shifts).select("place", "valuation", "message")
    page.add("shifts", in_plain_words(shifts), labels={"message": "Shift along the diagonal"})
    blocks = [tabs("diagnostics", grids), listing("shifts", ["valuation", "message"])]
    return Section("Diagnostics", blocks, "By origin and age in months.")


def _add_amounts(page: Page, outline: Outline, review: Review) -> None:
    """Add the tables `totals` and `origins`."""
    methods, amounts = (
        method_columns(review),
        main_columns(review.total_by().columns, review.methods),
    )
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
            compared = parts.known_sums(comparable, ultimates, [*by, *keys]).rename(ultimates)
            compared = outline.sums(compared, by)
            tables.append(parts.beside(rows, compared, ["place", *keys]))

    labels = LABELS | {name: f"Unpaid at {LABELS[name]}" for name in ERRORS if name in LABELS}
    labels |= {column: label(name) for name, column in methods.items()}
    if "unexpired" in amounts:  # the range is of incurred claims
        labels |= {"lowest_ultimate": "Incurred at 5%", "highest_ultimate": "Incurred at 95%"}
    of_totals, of_origins = figures_of(review.reserve, outline)
    ranges = of_totals.select("place", *ERRORS)
    rows = pl.concat(totals, how="diagonal").join(ranges, on="place", how="left").sort("place")
    status = outline.listed(review.total.select(*review.triangle.by, _statuses(review)))
    page.add("totals", parts.beside(rows, status, ["place"]), labels=labels, exact=True)
    ranges = of_origins.select("place", "origin", "lowest_ultimate", "highest_ultimate")
    rows = parts.beside(pl.concat(origins, how="diagonal"), ranges, ["place", "origin"])
    page.add("origins", rows, labels=labels, looks={"basis": PROSE})


def _statuses(review: Review) -> pl.Series:
    """Return whether each segment is open, accepted or decided. A key may be named `status`."""
    return review.progress.to_series(len(review.triangle.by)).alias(NO_KEY + "status")


def _lacks_a_method(review: Review) -> Flags:
    """Flag the segments that have no figure by a method that other segments have one by."""
    names = [name for name in (*review.methods, "ultimate") if review.total[name].count()]
    lacks = pl.any_horizontal(False, *(review.total[name].is_null() for name in names))
    return review.total.select(lacks).to_series().to_numpy()


def _wild_by_a_method(review: Review, outline: Outline) -> Ints:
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
    is_kept = ~np.broadcast_to(_lacks_a_method(review), len(outline.segments))
    is_kept[_wild_by_a_method(review, outline)] = False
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
    return parts.with_reasons(rows.with_columns(why=why), notes)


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


def _movement_sections(page: Page, outline: Outline, review: Review) -> list[Section]:
    """Return the steps from the last review to this one, in all and by origin, if there was one."""
    of_parts = [movement_workings(part) for part in review.parts.values() or [review]]
    openings = [opening for opening in of_parts if opening is not None]
    if len(openings) < len(of_parts):
        return []
    steps, waterfall = movement_steps(review)
    shown = waterfall.columns
    for name, finer in (("movement", []), ("movement by origin", ["origin"])):
        rows = outline.at_every_place(partial(parts.known_sums, steps, shown), *finer)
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


def _log_section(page: Page, review: Review) -> Section:
    choices = pl.Series([c and capitalised(c) for c in review.log["choice"]], dtype=pl.String)
    page.add("log", at_place(in_plain_words(review.log).with_columns(choice=choices)))
    columns = ["decision", *["part"] * bool(review.parts), "segments", "origins", "choice"]
    columns += ["reason", "status", "effect", "note"]
    empty = "Nothing has been selected, so every ultimate is the best estimate."
    return Section("Decisions", [listing("log", columns, empty=empty, stacks=True)])
