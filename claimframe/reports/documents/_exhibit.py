"""What a report says of each kind of result, whether it becomes a page or a workbook."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe._core._text_tables import cells_of
from claimframe.aggregate import Aggregate
from claimframe.distributions import CountLaw, Fit, Law
from claimframe.io.saving._documents import encoded
from claimframe.losses import GroupedLosses, LossTable
from claimframe.pricing import Price, compare_prices
from claimframe.reports.charts._canvas import Choice, members_of
from claimframe.reports.charts._pricing_charts import named
from claimframe.reserving import Backtest, Reserve
from claimframe.reserving.results._simulated import Simulated
from claimframe.reserving.results._summary import heading
from claimframe.triangles import Triangle


@dataclass
class Exhibit:
    """`tables` has the main one first. A chart is a thing, a kind and a choice."""

    heading: str
    figures: dict[str, str]
    assumptions: dict[str, str]
    tables: dict[str, pl.DataFrame]
    inputs: list[Any]
    charts: list[tuple[Any, str, Choice]] = field(default_factory=list)
    notes: pl.DataFrame = field(default_factory=pl.DataFrame)
    reserve: Reserve | None = None

    @property
    def fingerprint(self) -> str:
        """SHA-256 of the input as it was read, so that it does not depend on the file's dialect."""
        digest = hashlib.sha256()
        for part in _parts(self.inputs):
            digest.update(part.encode())
        return digest.hexdigest()


def _parts(things: Iterable[Any]) -> Iterable[str]:
    for thing in things:
        if isinstance(thing, Triangle):
            yield from _parts([thing.to_frame(), thing.exposure])
        elif isinstance(thing, LossTable | GroupedLosses):
            yield from _parts([thing.to_frame(), getattr(thing, "period", None)])
        elif isinstance(thing, Fit):
            data = thing._data
            yield from _parts(
                [data]
                if isinstance(data, LossTable | GroupedLosses)
                else [data.segments.keys, data.count, data.weight, data.exposure]
            )
        elif isinstance(thing, pl.DataFrame):
            yield thing.select(
                name
                for name, dtype in thing.schema.items()
                if not dtype.is_nested() and dtype not in (pl.Object, pl.Binary, pl.Duration)
            ).write_csv()
        else:
            try:
                yield repr(encoded(thing))
            except ClaimframeError:
                yield repr(thing)


def _money(*amounts: float | None) -> list[str]:
    return cells_of(pl.Series(amounts, dtype=pl.Float64))


def _described(value: Any) -> str:
    if isinstance(value, pl.DataFrame):
        return f"a table of {value.height:,} rows"
    if isinstance(value, Fit) and len(value._members) == 1 and not len(value.notes):
        return f"{value.distribution!r}: {value._heading()}"
    return (value if isinstance(value, str) else str(value)).partition("\n")[0][:400]


def exhibit_of(result: Any) -> Exhibit:
    members = members_of(result)
    if members and all(isinstance(member, Price) for member in members):
        return _of_prices(named(result))
    makers: dict[type, Callable[[Any], Exhibit]] = {
        Reserve: _of_reserve,
        Fit: _of_fit,
        Aggregate: _of_aggregate,
        Backtest: _of_backtest,
    }
    for kind, maker in makers.items():
        if isinstance(result, kind):
            return maker(result)
    if isinstance(result, Law):
        return _of_law(result)
    if isinstance(result, pl.DataFrame):
        return Exhibit("Table", {}, {}, {"table": result}, [result])
    if members and all(isinstance(member, Reserve) for member in members):
        raise ClaimframeError(
            "A report is of one reserve. Report cf.compare_reserves(fits) for several."
        )
    raise ClaimframeError(
        f"There is no report of a {type(result).__name__}. Give a reserve, a back-test, a fit, a "
        "law of amounts, a table, or one or more prices."
    )


def _of_reserve(reserve: Reserve) -> Exhibit:
    estimate, count = reserve._estimate, reserve.total.height
    tables = {"by_origin": reserve.by_origin, "total": reserve.total, "factors": reserve.factors}
    tables |= {name: getattr(reserve, name) for name in estimate.tables}
    if estimate.uncertainty is not None:
        with quietly():
            tables["quantiles"] = reserve.quantile([0.05, 0.5, 0.75, 0.95, 0.995])

    kinds = ["origins", "development", "pattern"]
    if count > 1:
        kinds.insert(0, "segments")
    if "workings" in estimate.tables:
        kinds.append("workings")
    if estimate.description.rests_on_ratios:
        kinds.append("residuals")
    if isinstance(estimate.uncertainty, Simulated):
        kinds.append("histogram")
    return Exhibit(
        heading=heading(estimate),
        figures=_reserve_figures(reserve),
        assumptions=_reserve_assumptions(reserve),
        tables=tables,
        inputs=[reserve.triangle],
        charts=[(reserve, kind, Choice()) for kind in kinds],
        notes=reserve.notes,
        reserve=reserve,
    )


def _reserve_figures(reserve: Reserve) -> dict[str, str]:
    known, count = reserve.total.drop_nulls(["reserve", "latest"]), reserve.total.height
    names = ["reserve", "latest", "ultimate"]
    if count == 1 and "std_error" in known.columns:
        names.append("std_error")
    sums = [float(known[name].sum()) if known[name].count() else None for name in names]
    scope = f" of {known.height:,} segments" if count > 1 and known.height < count else ""
    figures = {name + scope: text for name, text in zip(names, _money(*sums), strict=True)}
    if known.height < count and count > 1:
        figures["segments without a reserve"] = f"{count - known.height:,}"
    return figures


def _reserve_assumptions(reserve: Reserve) -> dict[str, str]:
    given = {"method": reserve.method, **reserve._estimate.description.assumptions}
    return {name: _described(value) for name, value in given.items() if value is not None}


def _of_fit(fit: Fit[Any]) -> Exhibit:
    figures = {
        "segments fitted": f"{fit.statistics['converged'].sum():,} of {fit.statistics.height:,}"
    }
    if fit.statistics.height == 1:
        figures = {
            name: "null" if v is None else f"{v:,.6g}"
            for name, v in fit.parameters.select("parameter", "estimate").rows()
        }
        figures["AIC"] = _money(fit.statistics["aic"][0])[0]
    lowest = fit._threshold[fit._members].min()
    assumptions = {
        "family": fit.family.__name__,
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
    amounts = _money(law.mean(), law.std(), table["quantile"][5], table["tvar"][4])
    figures = dict(zip(("mean", "std", "99.5% quantile", "99% TVaR"), amounts, strict=True))
    charts = [(law, kind, Choice()) for kind in ("density", "return_periods")]
    return Exhibit("Loss", figures, {"law": _described(law)}, {"quantiles": table}, [law], charts)


def _of_aggregate(total: Aggregate) -> Exhibit:
    plain = _of_law(total)
    table = plain.tables["quantiles"]
    table.insert_column(2, pl.Series("error", total.quantile_error(table["p"].to_numpy())))
    assumptions = {"method": total.method}
    for number, part in enumerate(total._model.parts, 1):
        mark = f" {number}" * (len(total._model.parts) > 1)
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


def _of_backtest(test: Backtest) -> Exhibit:
    predicted, actual = _money(*test.summary.select("predicted", "actual").row(-1))
    figures, kinds = {"predicted": predicted, "actual": actual}, ["outcomes"]
    if "percentile" in test.total.columns and test.total["percentile"].count():
        figures["within the 5–95% range"] = f"{test.coverage():.1%}"
        kinds.insert(0, "percentiles")
    return Exhibit(
        heading=test._heading(),
        figures=figures,
        assumptions=_reserve_assumptions(test.fits[-1]),
        tables={"total": test.total, "summary": test.summary, "by_origin": test.by_origin},
        inputs=[test.total],
        charts=[(test, kind, Choice()) for kind in kinds],
        notes=test.notes,
    )


def _of_prices(prices: dict[str, Price]) -> Exhibit:
    first = next(iter(prices.values()))

    def stacked(table: str) -> pl.DataFrame:
        parts = (
            getattr(p, table).clone().insert_column(len(p.by), pl.lit(n).alias("method"))
            for n, p in prices.items()
        )
        return pl.DataFrame(pl.concat(parts, how="diagonal_relaxed"))

    sums = (
        None if p.total["initial_premium"].has_nulls() else float(p.total["initial_premium"].sum())
        for p in prices.values()
    )
    figures = dict(
        zip((f"initial premium by {name}" for name in prices), _money(*sums), strict=True)
    )
    assumptions = {layer.label: repr(layer) for layer in first.layers}
    tables = {"total": stacked("total")}
    charts: list[tuple[Any, str, Choice]] = [(prices, "tower", Choice())]
    if len(prices) > 1:
        with quietly():
            tables["comparison"] = compare_prices(prices)
    for name, price in prices.items():
        given = {**price._assumptions, "loading": price.loading}
        assumptions |= {
            f"{name}: {term}": _described(value)
            for term, value in given.items()
            if value is not None
        }
        tables[f"detail, {name}"] = price.detail
        if price.method == "burning_cost":
            charts += [
                (price, "years", Choice(layer=label))
                for label in price.total["layer"].unique(maintain_order=True)[:5]
            ]
    inputs = [value for price in prices.values() for value in price._assumptions.values()]
    title = first._heading() if len(prices) == 1 else f"Prices by {', '.join(prices)}"
    return Exhibit(title, figures, assumptions, tables, inputs, charts, stacked("notes"))
