"""Which charts prices and exposure curves have."""

from __future__ import annotations

from typing import Any

from claimframe._core._errors import ClaimframeError
from claimframe.pricing import Cession, ExposureCurve, Price
from claimframe.reports.charts import _pricing_charts as pricing
from claimframe.reports.charts._canvas import Chart, by_name, members_of


def charts_of(thing: Any) -> dict[str, Chart] | None:
    if isinstance(thing, Cession):
        raise ClaimframeError("A cession has three laws. Plot its gross, ceded or retained.")
    members = members_of(thing)
    if members and all(isinstance(member, ExposureCurve) for member in members):
        return by_name(pricing.curves)
    if isinstance(thing, Price) and thing.method == "burning_cost":
        developed = [pricing.development] if "triangles" in thing._tables else []
        return by_name(pricing.years, pricing.tower, *developed, pricing.sensitivity)
    if isinstance(thing, Price):
        return by_name(pricing.tower, pricing.sensitivity)
    if members and all(isinstance(member, Price) for member in members):
        return by_name(pricing.tower)
    return None
