"""The flags that ask for more than a reserve: ranges, cash flows and checks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import polars as pl
from cyclopts import Group, Parameter

from claimframe import reserving
from claimframe._core._errors import ClaimframeError
from claimframe.cli._options import Reading, flag, given_flags
from claimframe.io import load
from claimframe.reserving import Calibration, Reserve
from claimframe.reserving.results._calibration import check_calibration

_QUANTILES = [0.05, 0.5, 0.75, 0.95, 0.995]
# The table that a flag asks for without --table. The first one that is given decides.
_TABLE_OF = {
    "confidence": "risk_adjustment",
    "discount": "cash_flows",
    "quantiles": "quantiles",
    "calibration": "quantiles",
}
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

    def default_table(self, tables: Sequence[str] | None) -> str:
        """Return the table that the flags ask for, and refuse a flag that every table ignores."""
        given = set(given_flags(self))
        default = next((name for key, name in _TABLE_OF.items() if key in given), "by_origin")
        names = tables or [default]
        if unused := sorted(given.difference(*(_FLAGS_OF.get(name, ()) for name in names))):
            raise ClaimframeError(f"{flag(unused[0])} does not apply to --table {names[0]}.")
        if self.level == "book" and (finer := {"one_year", "cash_flows"} & set(names)):
            raise ClaimframeError(f"--table {min(finer)} is by origin or by segment.")
        return "by_origin" if tables else default

    def table(self, fit: Reserve, name: str, reading: Reading) -> pl.DataFrame:
        level, p = self.level or "segment", self.quantiles or _QUANTILES
        discount = reading.number_or_source(self.discount)
        calibration = calibration_from(self.calibration)
        match name:
            case "quantiles":
                return fit.quantile(p, calibration=calibration, level=level)
            case "tvar":
                return fit.tvar(p, level=level)
            case "simulations":
                return fit.simulations(level=level)
            case "one_year":
                risk = reserving.one_year(fit)
                return risk.by_origin if level == "origin" else risk.total
            case "cash_flows":
                row: Literal["origin", "segment"] = "origin" if level == "origin" else "segment"
                return reserving.cash_flows(fit, discount=discount, level=row)
            case "risk_adjustment":
                confidence = 0.75 if self.confidence is None else self.confidence
                return reserving.risk_adjustment(
                    fit, confidence=confidence, discount=discount, calibration=calibration
                )
        source = reserving.diagnose(fit) if name in ("residuals", "tests") else fit
        named: pl.DataFrame = getattr(source, name)
        return named


def calibration_from(text: str | None) -> Calibration | None:
    if text in ("schedule_p", "schedule_p_reported"):
        return Calibration.schedule_p("paid" if text == "schedule_p" else "reported")
    return None if text is None else check_calibration(load(text))
