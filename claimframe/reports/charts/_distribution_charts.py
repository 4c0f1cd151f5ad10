"""Charts of distributions, of fits against their data, and of a threshold scan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe._core._segments import Segments
from claimframe._core._words import class_words
from claimframe.aggregate import Aggregate, Portfolio
from claimframe.distributions import CountLaw, Empirical, Fit, Law, Ogive, ab0_diagnostic
from claimframe.distributions.base._histogram import atoms_of, histogram_of
from claimframe.distributions.fitting._fitted import record_of
from claimframe.losses import GroupedLosses, LossTable
from claimframe.reports.charts._chart import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Axis,
    Bars,
    Chart,
    Density,
    Line,
    Mark,
    Ranges,
    Rule,
)
from claimframe.reports.charts._choice import Choice, keys_before, members_of

_SPREAD_POINTS = 250
_LARGEST_POINTS = 150
_FIT_COLOURS = (ORANGE, GREEN, RED, PURPLE, GREY, "black")
_ERRORS_IN_BAND = 1.96  # a 95% band
_SMALL = {"markersize": 3}
_LOG_AMOUNT = Axis("amount", "money", log=True)


@dataclass(frozen=True)
class _Fitted:
    """A fit from its `threshold` up, and the `share` of the claims shown that lie there."""

    law: Law
    label: str
    colour: str
    threshold: float
    share: float

    def line(self, call: str, x: Floats, seen: Law) -> Line:
        """Evaluate one of its methods. Below the threshold, the claims stand in for the fit."""
        x = x[(self.law.sf(x) > 1e-12) & ((x >= self.threshold) | (self.share == 1))]
        y = getattr(self.law, call)(x)
        if call == "cdf":
            y = 1 - self.share * (1 - y)
        elif call == "limited_moment" and self.share < 1:
            y = float(seen.limited_moment(self.threshold)) + self.share * (y - self.threshold)
        elif call != "mean_excess":
            y = self.share * y
        return Line(x, y, self.colour, self.label)


class _Claims:
    """One segment's claims, and the fits to them. The fit with the lowest threshold gives both."""

    def __init__(self, thing: Any, choice: Choice) -> None:
        self.fits: list[_Fitted] = []
        if isinstance(thing, LossTable | GroupedLosses):
            rows, self.name = choice.rows(thing.to_frame(), thing.by)
            self.seen = _observed(thing, _key(rows, thing.by))
            return
        fits = members_of(thing)
        lowest = min(fits, key=lambda fit: record_of(fit).lowest_threshold)
        first, key, self.name = _one_segment(lowest, choice)
        self.seen = seen = _observed(record_of(lowest).data, key)
        for at, (whole, colour) in enumerate(zip(fits, cycle(_FIT_COLOURS))):
            fit, its_key, _ = _one_segment(whole, Choice(tuple(key.values())) if key else choice)
            (label, data, start), share = record_of(fit), 1.0
            largest = seen if data is record_of(lowest).data else _observed(data, its_key)
            if not np.isclose(seen.support[1], largest.support[1], rtol=1e-9):
                raise ClaimframeError(
                    "Fits share a chart only if they are of the same claims, perhaps above "
                    "different thresholds. The largest claims of these differ."
                )
            if start > first.threshold:
                label += f" from {start:,.10g}"
                share = float(seen.sf(start) + seen.pmf(start))
            label = str(list(thing)[at]) if isinstance(thing, Mapping) else label
            law = fit.distribution.truncated(lower=start or None)
            self.fits.append(_Fitted(law, label, colour, start, share))

    def points(self, *, positive: bool = True) -> Floats:
        """Return the amounts to draw: all of the largest, and an even selection of the rest."""
        x = np.unique(self.seen.bounds) if isinstance(self.seen, Ogive) else atoms_of(self.seen)
        spread = np.linspace(0, len(x) - 1, _SPREAD_POINTS).astype(int)
        x = x[np.union1d(spread, np.arange(len(x))[-_LARGEST_POINTS:])]
        return np.asarray(x[x > 0] if positive else x)

    def marks(self, call: str, x: Floats) -> list[Line]:
        dots = Line(x, getattr(self.seen, call)(x), BLUE, "claims", "o", _SMALL)
        along = np.geomspace(x[x > 0].min(initial=x[-1]), x[-1], 200) if len(x) else x
        return [dots, *(fit.line(call, along, self.seen) for fit in self.fits)]


def _key(rows: pl.DataFrame, by: list[str]) -> dict[str, Any]:
    return rows.select(by).row(0, named=True) if by and rows.height else {}


def _one_segment(fit: Fit[Any], choice: Choice) -> tuple[Fit[Any], dict[str, Any], str]:
    sizes = fit.statistics.with_columns(pl.col("observations") * pl.col("converged"))
    row, name = choice.rows(sizes, fit.by, "observations")
    key = _key(row, fit.by)
    return fit[tuple(key.values())] if key else fit, key, name


def _observed(losses: LossTable | GroupedLosses, key: Mapping[str, Any]) -> Law:
    in_segment = [pl.col(name).eq_missing(pl.lit(value)) for name, value in key.items()]
    with quietly():
        if in_segment and isinstance(losses, LossTable):
            losses = losses.filter(*in_segment).regroup()
        elif in_segment and isinstance(losses, GroupedLosses):
            bands, roles = losses.to_frame().filter(in_segment), ("lower", "upper", "count")
            named: dict[str, Any] = dict(zip(roles, roles, strict=True))
            losses = GroupedLosses.from_frame(bands, **named, threshold=losses.threshold)
        return Empirical.from_losses(losses)


def survival(thing: Any, choice: Choice) -> Chart:
    claims = _Claims(thing, choice)
    x = claims.points() * (1 - 1e-12)
    marks, y = claims.marks("sf", x[claims.seen.sf(x) > 1e-10]), "chance of at least this"
    return Chart("Survival", _LOG_AMOUNT, Axis(y, log=True), marks, claims.name)


def ogive(thing: Any, choice: Choice) -> Chart:
    claims = _Claims(thing, choice)
    marks, y = claims.marks("cdf", claims.points()), Axis("share of the claims", "percent")
    return Chart("Distribution function", _LOG_AMOUNT, y, marks, claims.name)


def density(thing: Any, choice: Choice) -> Chart:
    claims = _Claims(thing, choice)
    seen, edges = claims.seen, claims.points(positive=False)
    if not isinstance(seen, Ogive):
        edges = np.linspace(seen.support[0], max(seen.quantile(0.95), seen.support[0] * 1.01), 31)
    heights = np.diff(np.append(0.0, seen.cdf(edges[1:]))) / np.diff(edges)
    along = np.linspace(edges[0], edges[-1], 300)[1:]
    marks = [Density(edges, heights, "claims"), *(f.line("pdf", along, seen) for f in claims.fits)]
    return Chart("Density", Axis("amount", "money"), Axis("density"), marks, claims.name)


def qq(thing: Any, choice: Choice) -> Chart:
    claims = _Claims(thing, choice)
    x = claims.points()
    above = 1 - (claims.seen.cdf(x) - claims.seen.pmf(x) / 2)
    x, above = (values[(above > 0) & (above < 1)] for values in (x, above))
    is_alone, marks = len(claims.fits) == 1, []
    for fit in claims.fits:
        fitted = fit.law.isf(above[above < fit.share] / fit.share)
        colour = BLUE if is_alone else fit.colour
        marks.append(Line(fitted, x[above < fit.share], colour, fit.label, "o", _SMALL))
    marks.append(Line(x, x, GREY, look={"linewidth": 0.8}))
    title = f"fitted {claims.fits[0].label}" if is_alone else "fitted"
    axes = Axis(title, "money", log=True), Axis("claims", "money", log=True)
    return Chart("Quantiles", *axes, marks, claims.name)


def mean_excess(thing: Any, choice: Choice) -> Chart:
    claims = _Claims(thing, choice)
    x = claims.points(positive=False)
    return _mean_excess(claims.marks("mean_excess", x[: -3 if len(x) > 8 else -1]), claims.name)


def _mean_excess(marks: list[Line], name: str) -> Chart:
    axes = Axis("threshold", "money"), Axis("mean excess", "money")
    return Chart("Mean excess", *axes, marks, name)


def limited_mean(thing: Any, choice: Choice) -> Chart:
    claims = _Claims(thing, choice)
    axes = Axis("cap", "money", log=True), Axis("mean of the capped claims", "money")
    marks = claims.marks("limited_moment", claims.points())
    return Chart("Limited mean", *axes, marks, claims.name)


def _count_table(whole: Fit[CountLaw], choice: Choice) -> tuple[CountLaw, Floats, Floats, str]:
    """Counts are brought to the middle one of the exposures."""
    (fit, key, name), sample = _one_segment(whole, choice), record_of(whole).data
    segments: Segments = sample.segments
    rows = sample.segment == (segments.find_key(list(key.values())) if key else 0)
    typical = float(np.quantile(sample.exposure[rows], 0.5, method="higher"))
    seen = (sample.count / sample.exposure)[rows] * typical
    return fit.for_exposure(typical).distribution, seen, sample.weight[rows], name


def counts(thing: Fit[CountLaw] | CountLaw, choice: Choice) -> Chart:
    alone = thing, np.zeros(0), np.zeros(0), ""
    law, seen, weight, name = _count_table(thing, choice) if isinstance(thing, Fit) else alone
    assert isinstance(law, CountLaw)
    ends = np.append(law.quantile([0.001, 0.999]), seen)
    width = max(int(np.ptp(ends) // (7 if 0 < weight.sum() < 100 else 60)), 1)
    edges = np.arange(np.floor(ends.min()), ends.max() + width + 1, width) - 0.5
    shares = np.histogram(seen, edges, weights=weight / weight.sum() / width)[0]
    chances = np.diff(law.cdf(edges)) / width
    fitted = Line(edges[:-1] + width / 2, chances, ORANGE, class_words(type(law).__name__), "o-")
    observed = [Bars.of_bands(shares, edges, "observed")] if len(seen) else []
    return Chart("Claim counts", Axis("claims"), Axis("probability"), [*observed, fitted], name)


def ab0(thing: Fit[CountLaw] | pl.DataFrame, choice: Choice) -> Chart:
    marks = []
    if isinstance(thing, Fit):
        law, seen, weight, name = _count_table(thing, choice)
        rows = {"count": seen.round(), "weight": weight}
        table = ab0_diagnostic(rows, count="count", weight="weight")
        k = np.arange(max(seen.min().round(), 1), seen.max() + 1)
        ratios = k * law.pmf(k) / np.maximum(law.pmf(k - 1), 1e-300)
        marks.append(Line(k, ratios, ORANGE, class_words(type(law).__name__)))
    else:
        table, name = choice.rows(thing, keys_before(thing, "k"), "observed")
    marks.append(Line(table["k"], floats(table["ratio"]), BLUE, "observed", "o"))
    axes = Axis("claims k"), Axis("k × n[k] / n[k − 1]")
    return Chart("The (a, b, 0) diagnostic", *axes, marks, name)


def density_of_law(thing: Law | Portfolio, choice: Choice) -> Chart:
    law = thing.total if isinstance(thing, Portfolio) else thing
    edges, heights, none, mean = histogram_of(law)
    marks: list[Mark] = [Density(edges, heights)]
    if mean is not None:
        marks.append(Rule(mean, colour=BLUE, label="mean"))
    title = f"Density, beside a {none:.1%} chance of 0" if none > 5e-4 else "Density"
    what = "total" if isinstance(thing, Aggregate) else "amount"
    return Chart(title, Axis(what, "money"), Axis("density"), marks)


def return_periods(thing: Law | Portfolio, choice: Choice) -> Chart:
    law = thing.total if isinstance(thing, Portfolio) else thing
    styles = {"-": np.geomspace(2, 1000, 40), "o": np.array([10.0, 100, 200])}
    marks = [Line(n, law.quantile(1 - 1 / n), style=style) for style, n in styles.items()]
    axes = Axis("once in so many periods", log=True), Axis("amount passed", "money")
    return Chart("Return periods", *axes, marks)


def _scanned(scan: pl.DataFrame, choice: Choice) -> tuple[pl.DataFrame, str]:
    return choice.rows(scan, keys_before(scan, "threshold"), "claims")


def _shapes(title: str, axis: Axis, scan: pl.DataFrame, choice: Choice, *columns: str) -> Chart:
    """`columns` are those of the x axis, of the estimated shape and of its standard error."""
    rows, name = _scanned(scan, choice)
    x, shape, error = (floats(rows[column]) for column in columns)
    low, high = shape - _ERRORS_IN_BAND * error, shape + _ERRORS_IN_BAND * error
    marks = [Ranges(x, low, high, "95% band", shaded=True), Line(x, shape, BLUE, "estimate", "o-")]
    return Chart(title, axis, Axis("shape"), marks, name)


def stability(scan: pl.DataFrame, choice: Choice) -> Chart:
    x = Axis("threshold", "money", log=True)
    return _shapes("Generalized Pareto shape", x, scan, choice, "threshold", "shape", "std_error")


def hill(scan: pl.DataFrame, choice: Choice) -> Chart:
    x = Axis("number of largest claims", log=True)
    return _shapes("Hill's estimate", x, scan, choice, "claims", "hill", "hill_error")


def mean_excess_of_scan(scan: pl.DataFrame, choice: Choice) -> Chart:
    rows, name = _scanned(scan, choice)
    return _mean_excess([Line(rows["threshold"], floats(rows["mean_excess"]), style="o-")], name)
