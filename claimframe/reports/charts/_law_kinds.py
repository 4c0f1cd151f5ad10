"""Which charts laws, fits, catastrophe tables and whole books have."""

from __future__ import annotations

from typing import Any

import polars as pl

from claimframe.distributions import CountLaw, Fit, Law
from claimframe.reports.charts import _capital_charts as capital
from claimframe.reports.charts import _law_charts as laws
from claimframe.reports.charts import _tail_charts as tails
from claimframe.reports.charts._canvas import Chart, by_name, members_of

SIZE_CHARTS = (laws.survival, laws.density, laws.ogive, laws.mean_excess, laws.limited_mean)


def charts_of(thing: Any) -> dict[str, Chart] | None:
    if isinstance(thing, Law):
        return {"density": laws.law_density, "return_periods": laws.return_periods}
    if isinstance(thing, Fit):
        if issubclass(thing.family, CountLaw):
            return by_name(laws.counts, laws.ab0)
        return by_name(*SIZE_CHARTS, laws.qq)
    if isinstance(thing, CountLaw):
        return by_name(laws.counts)
    if isinstance(thing, pl.DataFrame) and {"k", "observed", "ratio"} <= set(thing.columns):
        return by_name(laws.ab0)
    if tails.is_scan(thing):
        return by_name(*tails.CHARTS)
    members = members_of(thing)
    if members and all(isinstance(own, Fit) and issubclass(own.family, Law) for own in members):
        return by_name(*SIZE_CHARTS, laws.qq)
    return capital.charts_of(thing)
