"""The exhibits of fits, of aggregates and of other laws."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._words import DASH
from claimframe.aggregate import Aggregate
from claimframe.distributions import CountLaw, Fit, Law
from claimframe.reports.charts._canvas import Choice
from claimframe.reports.charts._tail_charts import CHARTS, is_scan
from claimframe.reports.documents import _capital_exhibits
from claimframe.reports.documents._exhibit import Exhibit, described, money


def exhibit_of(result: Any) -> Exhibit | None:
    if isinstance(result, Fit):
        return _of_fit(result)
    if isinstance(result, Aggregate):
        return _of_aggregate(result)
    if isinstance(result, Law):
        return _of_law(result)
    if is_scan(result):
        charts = [(result, chart.__name__, Choice()) for chart in CHARTS]
        return Exhibit("Threshold scan", {}, {}, {"scan": result}, [result], charts)
    return _capital_exhibits.exhibit_of(result)


def _of_fit(fit: Fit[Any]) -> Exhibit:
    figures = {
        "segments fitted": f"{fit.statistics['converged'].sum():,} of {fit.statistics.height:,}"
    }
    if fit.statistics.height == 1:
        figures = {
            name: DASH if v is None else f"{v:,.6g}"
            for name, v in fit.parameters.select("parameter", "estimate").rows()
        }
        figures["AIC"] = money(fit.statistics["aic"][0])[0]
    lowest = fit._threshold[fit._members].min()
    assumptions = {
        "family": fit._family_name,
        "method": fit.method,
        "lowest threshold": f"{lowest:,.10g}" if np.isfinite(lowest) else "none",
    }
    kinds = (
        ["counts"]
        if issubclass(fit.family, CountLaw)
        else ["survival", "qq", "density", "mean_excess"]
    )
    tables = {"parameters": fit.parameters, "statistics": fit.statistics}
    return Exhibit(
        fit._heading(),
        figures,
        assumptions,
        tables,
        [fit],
        [(fit, k, Choice()) for k in kinds],
        fit.notes,
    )


def _of_law(law: Law) -> Exhibit:
    p = np.array([0.5, 0.75, 0.9, 0.95, 0.99, 0.995, 0.999])
    table = pl.DataFrame({"p": p, "quantile": law.quantile(p), "tvar": law.tvar(p)})
    amounts = money(law.mean(), law.std(), table["quantile"][5], table["tvar"][4])
    figures = dict(zip(("mean", "std", "99.5% quantile", "99% TVaR"), amounts, strict=True))
    charts = [(law, kind, Choice()) for kind in ("density", "return_periods")]
    return Exhibit("Loss", figures, {"law": described(law)}, {"quantiles": table}, [law], charts)


def _of_aggregate(total: Aggregate) -> Exhibit:
    plain = _of_law(total)
    table = plain.tables["quantiles"]
    table.insert_column(2, pl.Series("error", total.quantile_error(table["p"].to_numpy())))
    assumptions = {"method": total.method}
    for number, part in enumerate(total._model.parts, 1):
        mark = f" {number}" if len(total._model.parts) > 1 else ""
        assumptions |= {
            f"frequency{mark}": repr(part.frequency),
            f"severity{mark}": repr(part.severity),
        }
    assumptions |= {
        n: str(v)
        for n, v in total.parameters.items()
        if n not in ("parts", "method") and v is not None
    }
    tables = {"quantiles": table, "diagnostics": total.diagnostics}
    return replace(plain, heading="Aggregate loss", assumptions=assumptions, tables=tables)
