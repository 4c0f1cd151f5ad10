"""The flags that ask for more than a reserve: ranges, cash flows and checks."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal, cast

import polars as pl
from cyclopts import Group, Parameter

from claimframe import reserving
from claimframe._core._errors import ClaimframeError
from claimframe.cli._options import Reading, flag
from claimframe.io import load
from claimframe.reserving import Calibration, Reserve
from claimframe.reserving.results._calibration import check_calibration

_FLAGS_OF = {
    "quantiles": {"quantiles", "calibration", "level"},
    "tvar": {"quantiles", "level"},
    "simulations": {"level"},
    "one_year": {"level"},
    "cash_flows": {"discount", "level"},
    "risk_adjustment": {"confidence", "discount", "calibration"},
}


@Parameter(name="*", group=Group("Ranges and cash flows", sort_key=4))
@dataclass(frozen=True, kw_only=True)
class Ranges:
    quantiles: Annotated[list[float] | None, Parameter(negative=(), consume_multiple=True)] = None
    """The probabilities, such as 0.05 0.95."""
    calibration: str | None = None
    """Widen them: schedule_p, schedule_p_reported, or a saved calibration."""
    level: Literal["origin", "segment", "book"] | None = None
    """What a row is for; a segment unless given."""
    discount: str | None = None
    """For cash flows, a yearly rate or a file of years and rate."""
    confidence: float | None = None
    """The level of a risk adjustment."""

    def table_for(self, table: str | None) -> str:
        """Return the table that is asked for, and refuse a flag that it would ignore."""
        given = {name for name, value in asdict(self).items() if value is not None}
        implied = {
            "confidence": "risk_adjustment",
            "discount": "cash_flows",
            "quantiles": "quantiles",
            "calibration": "quantiles",
        }
        name = table or next((implied[key] for key in implied if key in given), "by_origin")
        if unused := sorted(given - _FLAGS_OF.get(name, set())):
            raise ClaimframeError(f"{flag(unused[0])} does not apply to --table {name}.")
        if self.level == "book" and name in ("one_year", "cash_flows"):
            raise ClaimframeError(f"--table {name} is by origin or by segment.")
        return name

    def table(self, fit: Reserve, name: str, reading: Reading) -> pl.DataFrame:
        level, p = self.level or "segment", self.quantiles or [0.05, 0.5, 0.75, 0.95, 0.995]
        discount, calibration = (
            reading.number_or_source(self.discount),
            calibration_from(self.calibration),
        )
        confidence = 0.75 if self.confidence is None else self.confidence
        makers: dict[str, Any] = {
            "quantiles": lambda: fit.quantile(p, calibration=calibration, level=level),
            "tvar": lambda: fit.tvar(p, level=level),
            "simulations": lambda: fit.simulations(level=level),
            "one_year": lambda: getattr(
                reserving.one_year(fit), "by_origin" if level == "origin" else "total"
            ),
            "cash_flows": lambda: reserving.cash_flows(
                fit, discount=discount, level=cast("Any", level)
            ),
            "risk_adjustment": lambda: reserving.risk_adjustment(
                fit, confidence=confidence, discount=discount, calibration=calibration
            ),
            "residuals": lambda: reserving.diagnose(fit).residuals,
            "tests": lambda: reserving.diagnose(fit).tests,
        }
        table: pl.DataFrame = makers[name]() if name in makers else getattr(fit, name)
        return table


def calibration_from(text: str | None) -> Calibration | None:
    if text in ("schedule_p", "schedule_p_reported"):
        return Calibration.schedule_p("paid" if text == "schedule_p" else "reported")
    return None if text is None else check_calibration(load(text))
