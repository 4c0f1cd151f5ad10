"""What a report says of a catastrophe table, of its cession, and of a whole book."""

from __future__ import annotations

from typing import Any

import polars as pl

from claimframe.aggregate import EventTable, Portfolio
from claimframe.aggregate.events._curves import USUAL_PERIODS
from claimframe.pricing.catastrophe._cede_events import EventCession
from claimframe.reports.charts._canvas import Choice
from claimframe.reports.charts._capital_charts import charts_of, is_comparison
from claimframe.reports.documents._exhibit import Exhibit, described, money

_LEVELS = (0.9, 0.95, 0.99, 0.995)
_HEADLINE_PERIOD = 200


def exhibit_of(result: Any) -> Exhibit | None:
    if isinstance(result, EventTable):
        return _of_events(result)
    if isinstance(result, EventCession):
        return _of_cession(result)
    if isinstance(result, Portfolio):
        return _of_portfolio(result)
    if is_comparison(result):
        return Exhibit("Programmes", {}, {}, {"programmes": result}, [result], _charts(result))
    return None


def _charts(result: Any) -> list[tuple[Any, str, Choice]]:
    return [(result, kind, Choice()) for kind in charts_of(result) or ()]


def _amounts(figures: dict[str, float]) -> dict[str, str]:
    return dict(zip(figures, money(*figures.values()), strict=True))


def _exceedance(result: EventTable | EventCession, years: int | None) -> pl.DataFrame:
    periods = [period for period in USUAL_PERIODS if period <= (years or period)]
    table = result.exceedance(periods or USUAL_PERIODS[:1])
    return table.with_columns(pl.col("return_period").cast(pl.Int64))


def _model_in_words(events: EventTable) -> dict[str, str]:
    if events.years is not None:
        return {
            "table": f"{events.years:,} equally likely simulated years; errors are standard errors"
        }
    is_uncertain = (events._events.rows["std"] > 0).any()
    return {
        "table": "events that occur independently, as Poisson processes",
        "secondary uncertainty": "a beta law up to each maximum" if is_uncertain else "none",
    }


def _of_events(events: EventTable) -> Exhibit:
    summary = events.summary()
    curves = _exceedance(events, events.years)
    figures = {"average annual loss": float(summary["average_annual_loss"].sum())}
    headline = curves.filter(return_period=_HEADLINE_PERIOD)
    if headline.height == 1:
        figures[f"largest event, 1 in {_HEADLINE_PERIOD}"] = headline["occurrence"][0]
        figures[f"year's total, 1 in {_HEADLINE_PERIOD}"] = headline["aggregate"][0]
    return Exhibit(
        heading=events._heading(),
        figures=_amounts(figures),
        assumptions=_model_in_words(events),
        tables={"exceedance": curves, "summary": summary},
        inputs=[events.to_frame(), events.years],
        charts=_charts(events),
    )


def _of_cession(cession: EventCession) -> Exhibit:
    events = cession.events
    summary = cession.summary()
    means = summary.group_by("side", maintain_order=True).agg(pl.col("average_annual_loss").sum())
    treaties = [repr(treaty) for stage in cession.programme.treaties for treaty in stage]
    assumptions = _model_in_words(events) | {
        f"treaty {number}": terms for number, terms in enumerate(treaties, 1)
    }
    return Exhibit(
        heading=repr(cession.programme),
        figures=_amounts({f"{side} average annual loss": mean for side, mean in means.rows()}),
        assumptions=assumptions | cession._options,
        tables={"exceedance": _exceedance(cession, events.years), "summary": summary},
        inputs=[events.to_frame(), events.years, cession.programme, cession._options],
        charts=_charts(cession),
    )


def _of_portfolio(book: Portfolio) -> Exhibit:
    whole = book.diversification(_LEVELS)
    at_99 = whole.filter(p=0.99).row(0, named=True)
    figures = {
        "mean": book.total.mean(),
        "99.5% quantile": whole.filter(p=0.995)["quantile"][0],
        "99% TVaR": at_99["tvar"],
        "diversification": at_99["diversification"],
    }
    assumptions = {
        "copula": book._copula_name(),
        "simulations": f"{book._scenarios.count:,}, from the seed {book._scenarios.seed}",
    }
    assumptions |= {f"part {name}": described(law) for name, law in book.parts.items()}
    return Exhibit(
        heading=book._heading(),
        figures=_amounts(figures),
        assumptions=assumptions,
        tables={
            "allocation_at_99": book.allocation(0.99),
            "diversification": whole,
            "correlation": book.correlation,
        },
        inputs=[
            *book.parts.values(),
            book.correlation,
            assumptions["copula"],
            assumptions["simulations"],
        ],
        charts=_charts(book),
    )
