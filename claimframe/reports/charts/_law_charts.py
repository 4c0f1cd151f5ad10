"""Charts of laws, and of fits against their data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats, sums_by
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe._core._segments import Segments
from claimframe.aggregate import Aggregate
from claimframe.distributions import CountLaw, Discrete, Empirical, Fit, Law, Ogive, ab0_diagnostic
from claimframe.losses import GroupedLosses, LossTable
from claimframe.reports.charts._canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Axes,
    Choice,
    finish,
    members_of,
    percent,
    plain,
)

_SPREAD_POINTS = 250
_LARGEST_POINTS = 150
_FIT_COLOURS = (ORANGE, GREEN, RED, PURPLE, GREY, "black")


@dataclass(frozen=True)
class Fitted:
    """A fitted law from its `threshold` up, and the `share` of the claims shown that lie there."""

    law: Law
    label: str
    colour: str
    threshold: float
    share: float

    def at(self, call: str, x: Floats, seen: Law) -> Floats:
        """Evaluate one of a law's methods. Below the threshold, the claims stand for the law."""
        values: Floats = getattr(self.law, call)(x)
        if call == "cdf":
            return 1 - self.share * (1 - values)
        if call == "limited_moment" and self.share < 1:
            below = float(seen.limited_moment(self.threshold))
            return below + self.share * (values - self.threshold)
        return values if call == "mean_excess" else self.share * values


@dataclass(frozen=True)
class Pair:
    """The claims' own law from the lowest threshold up, and the laws fitted to them."""

    seen: Law
    fits: list[Fitted]
    name: str

    @property
    def points(self) -> Floats:
        """The amounts to draw: all of the largest, and an even selection of the rest."""
        if isinstance(self.seen, Ogive):
            x: Floats = np.unique(self.seen.bounds)
        else:
            x = self.seen._atoms()[0]
        spread = np.linspace(0, len(x) - 1, _SPREAD_POINTS).astype(int)
        largest = np.arange(len(x))[-_LARGEST_POINTS:]
        return np.asarray(x[np.union1d(spread, largest)])

    def draw(self, ax: Axes, call: str, x: Floats) -> None:
        ax.plot(x, getattr(self.seen, call)(x), "o", color=BLUE, markersize=3, label="claims")
        if len(x):
            self.draw_fits(ax, call, np.geomspace(x[x > 0].min(initial=x[-1]), x[-1], 200))

    def draw_fits(self, ax: Axes, call: str, x: Floats) -> None:
        for fit in self.fits:
            line = x[(fit.law.sf(x) > 1e-12) & ((x >= fit.threshold) | (fit.share == 1))]
            values = fit.at(call, line, self.seen)
            ax.plot(line, values, color=fit.colour, linewidth=1.8, label=fit.label)


def one_segment(fit: Fit[Any], choice: Choice) -> tuple[Fit[Any], int, str]:
    sizes = (fit._observations * fit._estimates.converged)[fit._members]
    at, name = choice.among(fit._all.take(fit._members), sizes)
    return replace(fit, _chosen=fit._members[[at]]), int(fit._members[at]), name


def _pair_of_fits(given: Any, choice: Choice) -> Pair:
    """The claims are those of the fit with the lowest threshold, which also picks the segment."""
    fits: list[Fit[Law]] = members_of(given)
    lowest = min(fits, key=lambda fit: fit._threshold[fit._members].min())
    _, number, name = one_segment(lowest, choice)
    seen = _law_of_segment(lowest._data, number)
    if lowest._all.by:
        choice = Choice(segment=lowest._all.keys.row(number))
    chosen = [one_segment(fit, choice) for fit in fits]
    start = one_segment(lowest, choice)[0].threshold
    drawn = []
    for position, ((own, at, _), colour) in enumerate(zip(chosen, cycle(_FIT_COLOURS))):
        label = own._family_name
        share = 1.0
        if own._data is not lowest._data:
            _check_same_claims(seen, _law_of_segment(own._data, at))
        if own.threshold > start:
            label += f" from {own.threshold:,.10g}"
            share = float(seen.sf(own.threshold) + seen.pmf(own.threshold))
        if isinstance(given, Mapping):
            label = plain(str(list(given)[position]))
        law = own.distribution.truncated(lower=own.threshold or None)
        drawn.append(Fitted(law, label, colour, own.threshold, share))
    return Pair(seen, drawn, name)


def _check_same_claims(seen: Law, other: Law) -> None:
    if not np.isclose(seen.support[1], other.support[1], rtol=1e-9):
        raise ClaimframeError(
            "Fits share a chart only if they are of the same claims, perhaps above different "
            "thresholds. The largest claims of these differ."
        )


def _pair(thing: Any, choice: Choice) -> Pair:
    if not isinstance(thing, LossTable | GroupedLosses):
        return _pair_of_fits(thing, choice)
    if isinstance(thing, LossTable):
        segments = thing._claims.segments
        rows = np.bincount(thing._claims.segment, minlength=len(segments))
    else:
        segments = thing._segments
        rows = np.bincount(thing._segment, minlength=len(segments))
    number, name = choice.among(segments, rows.astype(float))
    return Pair(_law_of_segment(thing, number), [], name)


def _law_of_segment(losses: LossTable | GroupedLosses, number: int) -> Law:
    if isinstance(losses, LossTable):
        losses = LossTable(losses._claims.take(losses._claims.segment == number))
    else:
        own = losses._segment == number
        losses = replace(
            losses,
            _segment=losses._segment[own],
            _lower=losses._lower[own],
            _upper=losses._upper[own],
            _count=losses._count[own],
        )
    with quietly():
        return Empirical.from_losses(losses)


def survival(ax: Axes, thing: Any, choice: Choice) -> None:
    pair = _pair(thing, choice)
    x = pair.points[pair.points > 0] * (1 - 1e-12)
    pair.draw(ax, "sf", x[pair.seen.sf(x) > 1e-10])
    finish(ax, "Survival", "amount", "chance of at least this", of=pair.name, money="x", log="xy")


def ogive(ax: Axes, thing: Any, choice: Choice) -> None:
    pair = _pair(thing, choice)
    pair.draw(ax, "cdf", pair.points[pair.points > 0])
    percent(ax)
    finish(
        ax,
        "Distribution function",
        "amount",
        "share of the claims",
        of=pair.name,
        money="x",
        log="x",
    )


def density(ax: Axes, thing: Any, choice: Choice) -> None:
    pair = _pair(thing, choice)
    low = pair.seen.support[0]
    high = pair.seen.quantile(0.95)
    edges = (
        pair.points if isinstance(pair.seen, Ogive) else np.linspace(low, max(high, low * 1.01), 31)
    )
    heights = np.diff(np.append(0.0, pair.seen.cdf(edges[1:]))) / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color=SKY, label="claims")
    pair.draw_fits(ax, "pdf", np.linspace(edges[0], edges[-1], 300)[1:])
    finish(ax, "Density", "amount", "density", of=pair.name, money="x")


def qq(ax: Axes, thing: Any, choice: Choice) -> None:
    pair = _pair(thing, choice)
    x = pair.points[pair.points > 0]
    p = pair.seen.cdf(x) - pair.seen.pmf(x) / 2
    x = x[(p > 0) & (p < 1)]
    p = p[(p > 0) & (p < 1)]
    is_alone = len(pair.fits) == 1
    for fit in pair.fits:
        own = 1 - p < fit.share
        fitted = fit.law.isf((1 - p[own]) / fit.share)
        colour = BLUE if is_alone else fit.colour
        ax.plot(fitted, x[own], "o", color=colour, markersize=3, label=fit.label)
    ax.plot(x, x, color=GREY, linewidth=0.8)
    label = f"fitted {pair.fits[0].label}" if is_alone else "fitted"
    finish(ax, "Quantiles", label, "claims", of=pair.name, money="xy", log="xy")


def mean_excess(ax: Axes, thing: Any, choice: Choice) -> None:
    pair = _pair(thing, choice)
    pair.draw(ax, "mean_excess", pair.points[: -3 if len(pair.points) > 8 else -1])
    finish(ax, "Mean excess", "threshold", "mean excess", of=pair.name, money="xy")


def limited_mean(ax: Axes, thing: Any, choice: Choice) -> None:
    pair = _pair(thing, choice)
    pair.draw(ax, "limited_moment", pair.points[pair.points > 0])
    finish(
        ax, "Limited mean", "cap", "mean of the capped claims", of=pair.name, money="xy", log="x"
    )


def _count_table(fit: Fit[CountLaw], choice: Choice) -> tuple[CountLaw, Floats, Floats, str]:
    """Counts are brought to the middle one of the exposures."""
    own, number, name = one_segment(fit, choice)
    rows = fit._data.segment == number
    typical = float(np.quantile(fit._data.exposure[rows], 0.5, method="higher"))
    return (
        own.for_exposure(typical).distribution,
        (fit._data.count / fit._data.exposure)[rows] * typical,
        fit._data.weight[rows],
        name,
    )


def counts(ax: Axes, thing: Fit[CountLaw] | CountLaw, choice: Choice) -> None:
    law, seen, weight, name = (
        _count_table(thing, choice)
        if isinstance(thing, Fit)
        else (thing, np.zeros(0), np.zeros(0), "")
    )
    ends = np.append(law.quantile([0.001, 0.999]), seen)
    width = max(int(np.ptp(ends) // (7 if 0 < weight.sum() < 100 else 60)), 1)
    edges = np.arange(np.floor(ends.min()), ends.max() + width + 1, width) - 0.5
    if len(seen):
        ax.hist(
            seen,
            edges,
            weights=weight / weight.sum() / width,
            color=SKY,
            edgecolor="white",
            label="observed",
        )
    ax.plot(
        edges[:-1] + width / 2,
        np.diff(law.cdf(edges)) / width,
        "o-",
        color=ORANGE,
        markersize=4,
        label=type(law).__name__,
    )
    finish(ax, "Claim counts", "claims", "probability", of=name)


def ab0(ax: Axes, thing: Fit[CountLaw] | pl.DataFrame, choice: Choice) -> None:
    if isinstance(thing, Fit):
        law, seen, weight, name = _count_table(thing, choice)
        table = ab0_diagnostic(
            {"count": seen.round(), "weight": weight}, count="count", weight="weight"
        )
        k = np.arange(max(seen.min().round(), 1), seen.max() + 1)
        ax.plot(
            k,
            k * law.pmf(k) / np.maximum(law.pmf(k - 1), 1e-300),
            color=ORANGE,
            linewidth=1.8,
            label=type(law).__name__,
        )
    else:
        segments, segment = Segments.of(thing, thing.columns[: thing.columns.index("k")])
        number, name = choice.among(segments, sums_by(segment, floats(thing["observed"])))
        table = thing.filter(segment == number)
    ax.plot(table["k"], floats(table["ratio"]), "o", color=BLUE, label="observed")
    finish(ax, "The (a, b, 0) diagnostic", "claims k", "k × n[k] / n[k − 1]", of=name)


def law_density(ax: Axes, law: Law, choice: Choice) -> None:
    """Bands of equal width show atoms and densities alike. An atom at 0 is stated apart."""
    none = float(law.pmf(0)) if law.support[0] == 0 else 0.0
    with np.errstate(all="ignore"):
        p = none + (1 - none) * np.array([0.0005, 0.5, 0.995])
        low, middle, high = law._invert(p, 1 - p)
    high = min(high, middle + 12 * (middle - low)) if middle > low else high
    edges = np.linspace(
        low - abs(low) * 1e-9,
        max(high, low + abs(low) * 0.01 + 1e-9),
        41 if isinstance(law, Discrete) else 121,
    )
    ax.stairs(np.diff(law.cdf(edges)) / np.diff(edges), edges, fill=True, color=SKY)
    if law._left_decay().moments_below > 1 and low <= law.mean() <= high:
        ax.axvline(law.mean(), color=BLUE, label="mean")
        ax.legend(frameon=False, fontsize=9)
    what = "total" if isinstance(law, Aggregate) else "amount"
    title = f"Density, beside a {none:.1%} chance of 0" if none > 5e-4 else "Density"
    finish(ax, title, what, "density", money="x")


def return_periods(ax: Axes, law: Law, choice: Choice) -> None:
    years = np.geomspace(2, 1000, 40)
    marked = np.array([10.0, 100, 200])
    ax.plot(years, law.quantile(1 - 1 / years), color=BLUE, linewidth=1.8)
    ax.plot(marked, law.quantile(1 - 1 / marked), "o", color=BLUE)
    finish(ax, "Return periods", "once in so many periods", "amount passed", money="y", log="x")
