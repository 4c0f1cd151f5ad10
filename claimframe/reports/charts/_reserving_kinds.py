"""Which charts triangles, patterns, reserves, reviews and checks have."""

from __future__ import annotations

from typing import Any

from claimframe.reports.charts import _check_charts as checks
from claimframe.reports.charts import _reserving_charts as reserving
from claimframe.reports.charts import _review_charts as review
from claimframe.reports.charts._canvas import Chart, by_name
from claimframe.reports.charts._workings_chart import workings
from claimframe.reserving import Backtest, Diagnostics, Pattern, Reserve, Review
from claimframe.triangles import Triangle


def charts_of(thing: Any, *, is_one: bool = False) -> dict[str, Chart] | None:
    return by_name(*_charts(thing, is_one)) or None


def _charts(thing: Any, is_one: bool) -> list[Chart]:
    if isinstance(thing, Triangle):
        return [reserving.development, reserving.link_ratios]
    if isinstance(thing, Reserve):
        is_book = thing.total.height > 1 and not is_one
        return [
            reserving.segments if is_book else reserving.origins,
            reserving.origins,
            reserving.development,
            reserving.link_ratios,
            reserving.pattern,
            checks.residuals,
            reserving.histogram,
            *([workings] if "workings" in thing._estimate.tables else []),
            reserving.segments,
        ]
    if isinstance(thing, Review):
        return [review.methods, review.movement]
    if isinstance(thing, Pattern):
        return [reserving.pattern]
    if isinstance(thing, Diagnostics):
        return [checks.residuals]
    if isinstance(thing, Backtest):
        has_ranges = "percentile" in thing.total.columns
        return [checks.percentiles, checks.outcomes] if has_ranges else [checks.outcomes]
    return []
