"""A reserve's totals and origins, with their ranges, at every place of its page."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from claimframe._core._notes import quietly
from claimframe.reports.pages._book_parts import beside, known_sums, with_reasons
from claimframe.reports.pages._layout import Section, listing
from claimframe.reports.pages._outline import NO_KEY, Outline
from claimframe.reserving import Reserve
from claimframe.reserving.results._reserve import estimate_of
from claimframe.reserving.results._uncertainty import Level

_PERCENTILES = {"low": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "high": 0.95, "p99.5": 0.995}
ERRORS = ("std_error", "process_error", "parameter_error", *_PERCENTILES)
LABELS = {name: f"{100 * p:g}%" for name, p in _PERCENTILES.items()} | {
    "lowest_ultimate": "Ultimate at 5%",
    "highest_ultimate": "Ultimate at 95%",
}
_NULL_PART = "A segment of this sum has no such figure, so the sum has none."
_NO_SUM = "This figure does not add up over segments, or no segment has it."
_NO_RANGE = "The ultimate is not positive, so it has no range."


def adds_up(reserve: Reserve) -> bool:
    """Whether sums of the reserve's segments have errors."""
    uncertainty = estimate_of(reserve).uncertainty
    return uncertainty is not None and uncertainty.adds_up


def percentiles_section(title: str = "Uncertainty of the reserve") -> Section:
    text = "Its errors, and the amounts that suffice with each probability."
    return Section(title, [listing("totals", list(ERRORS))], text)


def _with_ranges(reserve: Reserve, level: Level) -> pl.DataFrame:
    """Return `total` or `by_origin`, with a column for each percentile of the reserve."""
    table = reserve.by_origin if level == "origin" else reserve.total
    table = table.drop(estimate_of(reserve).total_columns, strict=False)
    if estimate_of(reserve).uncertainty is None:
        return table
    names = ["low", "high"] if level == "origin" else list(_PERCENTILES)
    with quietly():
        points = reserve.quantile([_PERCENTILES[name] for name in names], level=level)["reserve"]
    return table.hstack(
        [points[at :: len(names)].alias(NO_KEY + name) for at, name in enumerate(names)]
    )


def figures_of(reserve: Reserve, outline: Outline) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the totals of all places, and their origins."""
    notes = outline.listed(reserve.notes)
    totals = [_explained(outline.listed(_with_ranges(reserve, "segment")), notes).sort("place")]
    origins = [_explained(outline.details(_with_ranges(reserve, "origin")), notes)]
    for by in outline.levels:
        with quietly():
            summed = reserve.sum(by) if adds_up(reserve) else None
        why = _NO_SUM if summed is None and _is_known(reserve).any() else _NULL_PART
        levels: list[tuple[Level, list[pl.DataFrame]]] = [("segment", totals), ("origin", origins)]
        for level, tables in levels:
            rows = _known_sums(reserve, by, level)
            if summed is not None:
                errors, keys = _with_ranges(summed, level), [*by, *["origin"] * (level == "origin")]
                names = (name for name in errors.columns if name.removeprefix(NO_KEY) in ERRORS)
                rows = beside(rows, errors.select(*dict.fromkeys([*keys, *names])), keys)
            tables.append(outline.sums(rows, by).with_columns(why=pl.lit(why)))
    by_origin = pl.concat(origins, how="diagonal_relaxed")
    if "low" in by_origin.columns:
        by_origin = by_origin.drop("process_error", "parameter_error").with_columns(
            lowest_ultimate=pl.col("latest") + pl.col("low"),
            highest_ultimate=pl.col("latest") + pl.col("high"),
        )
    return pl.concat(totals, how="diagonal_relaxed"), by_origin


def _explained(rows: pl.DataFrame, notes: pl.DataFrame) -> pl.DataFrame:
    if "low" in rows.columns:
        lacks_range = pl.col("low").is_null() & pl.col("std_error").is_not_null()
        rows = rows.with_columns(why=pl.when(lacks_range).then(pl.lit(_NO_RANGE)))
    return with_reasons(rows, notes)


def _is_known(reserve: Reserve) -> np.typing.NDArray[np.bool_]:
    return (reserve.total["reserve"] + reserve.total["latest"]).is_not_null().to_numpy()


def _known_sums(reserve: Reserve, by: Sequence[str], level: Level) -> pl.DataFrame:
    """Add up the segments that have a reserve. A remark says how many have none."""
    is_known, table, keys = _is_known(reserve), reserve.total, list(by)
    if level == "origin":
        is_known = is_known[estimate_of(reserve).developed.grid.rows[0]]
        table, keys = reserve.by_origin, [*by, "origin"]
    names = ["latest", "ultimate", "reserve", *estimate_of(reserve).added_columns]
    rows = known_sums(table.filter(is_known), names, keys)
    if keys:  # a group without any reserve keeps its row
        rows = beside(table.select(keys).unique().sort(keys), rows, keys)
    share = pl.col("latest") / pl.col("ultimate")
    return rows.with_columns(developed=pl.when(pl.col("ultimate") != 0).then(share))
