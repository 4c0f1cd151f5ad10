"""Distributions read straight from the data: individual claims, or bands."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, Ints, sums_by
from claimframe._core._errors import ClaimframeError, check_choice, check_whole
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe.distributions.base._discrete import Discrete
from claimframe.distributions.base._law import Law
from claimframe.distributions.base._mapped import Mapped
from claimframe.distributions.numerics._polyline import Polyline
from claimframe.distributions.numerics._vectorise import Numbers, apply, as_floats
from claimframe.distributions.severity._pareto import Uniform
from claimframe.losses import GroupedLosses, LossTable
from claimframe.losses._claims import Claims
from claimframe.losses._years import weights_of_sizes

POOLED = Code(
    "segments_pooled",
    "The claims of all {:,} segments are pooled into one distribution.",
    serious=True,
    remedy="Filter the table to one segment, or confirm the pooling with regroup().",
)
EXHAUSTED = Code(
    "risk_set_empty",
    "The claims with the lower thresholds all end by {:,.10g}, before the higher thresholds start, "
    "so the larger claims get no weight.",
    serious=True,
    remedy="Use losses.above(...) with a higher threshold.",
)


class Empirical(Discrete):
    """Observed amounts, each as likely as its weight. Its variance divides by n.

    Examples:
        >>> claims = cf.Empirical([30, 10, 40, 20])
        >>> claims.quantile(0.5), claims.quantile(0.5, rule="upper"), claims.mean_excess(20)
        (20.0, 30.0, 15.0)
    """

    def __init__(self, values: ArrayLike, *, probabilities: ArrayLike | None = None) -> None:
        amounts = as_floats("values", values)
        weights = np.ones(amounts.shape) if probabilities is None else probabilities
        self._tabulate(amounts, as_floats("probabilities", weights, 0))

    @staticmethod
    def from_losses(losses: LossTable | GroupedLosses) -> Empirical | Ogive:
        """Return the distribution of the claims, given that they reach the lowest threshold.

        Under thresholds and censoring it is the product-limit estimate. Grouped losses give their
        ogive, which spreads each band's claims evenly over it.
        """
        notes = Notes()
        if isinstance(losses, GroupedLosses):
            law: Empirical | Ogive = _ogive(losses, notes)
            segments = losses._segments
        elif isinstance(losses, LossTable):
            law = _individual(losses, notes)
            segments = losses._claims.segments
        else:
            raise ClaimframeError(
                "from_losses takes a LossTable or GroupedLosses. "
                "For amounts, use cf.Empirical(amounts)."
            )
        if len(segments) > 1:
            notes.add(replace(POOLED, finding=POOLED.finding.format(len(segments))), 0)
        notes.report(Segments(pl.DataFrame()), strict=False)
        return law

    def quantile(self, p: ArrayLike, *, rule: Literal["lower", "upper"] = "lower") -> Numbers:
        """The least x with F(x) ≥ p; by the upper rule, with F(x) > p: order statistic ⌊np⌋ + 1."""
        check_choice("rule", rule, ["lower", "upper"])
        if rule == "lower":
            return super().quantile(p)
        return apply(self._upper_quantile, as_floats("p", p, 0, 1))

    def _upper_quantile(self, p: Floats) -> Floats:
        return self.values[np.searchsorted(self._below[1:-1], p * (1 + 1e-12), side="right")]

    def ogive(self, bounds: int | ArrayLike = 20) -> Ogive:
        """Return the claims spread evenly within bands: so many bands, or these bounds."""
        low, high = self.support
        if isinstance(bounds, int):
            bands = check_whole("bounds", bounds, at_least=1, at_most=10**6)
            bounds = np.linspace(low, high, bands + 1)
        edges = as_floats("bounds", bounds)
        if edges.ndim != 1 or len(edges) < 2 or edges[0] > low or edges[-1] < high:
            raise ClaimframeError(f"The bounds must span the amounts, {low:g} to {high:g}.")
        return Ogive(bounds=edges, probabilities=np.diff(np.append(0.0, self._cdf(edges[1:]))))

    def histogram(self, bounds: int | ArrayLike = 20) -> pl.DataFrame:
        """Return `lower, upper, probability, density` for so many bands, or for these bounds."""
        return self.ogive(bounds).histogram()

    def to_frame(self) -> pl.DataFrame:
        """Return `amount, probability, cdf` for each distinct amount."""
        return pl.DataFrame(
            {"amount": self.values, "probability": self.probabilities, "cdf": self._below[1:]}
        )


class Ogive(Mapped):
    """Grouped claims, whose distribution function is linear within each band.

    Args:
        bounds: The bands' bounds, in rising order. A repeated one makes an atom.
        probabilities: The weight of each band.

    Examples:
        >>> round(cf.Ogive(bounds=[0, 10, 50], probabilities=[3, 1]).cdf(30), 4)
        0.875
    """

    bounds: Floats
    probabilities: Floats

    def __init__(self, *, bounds: ArrayLike, probabilities: ArrayLike) -> None:
        edges = as_floats("bounds", bounds, -1e300, 1e300).copy()
        weights = as_floats("probabilities", probabilities, 0)
        has_each = edges.shape == (weights.size + 1,)
        if not has_each or (np.diff(edges) < 0).any() or not weights.sum() > 0:
            raise ClaimframeError(
                "An Ogive needs rising bounds, and a weight for each band between them."
            )
        shares = np.append(0.0, np.cumsum(weights))
        total = shares[-1] if abs(shares[-1] - 1) > 1e-12 else 1
        self._define(bounds=edges, probabilities=weights / total)
        self._keep(_law=Uniform(upper=1), _line=Polyline.through(shares / shares[-1], edges, 0, 0))

    __repr__ = Law.__repr__

    def histogram(self) -> pl.DataFrame:
        """Return `lower, upper, probability, density`. An atom's density is null."""
        bands = pl.DataFrame({"lower": self.bounds[:-1], "upper": self.bounds[1:]})
        width = pl.col("upper") - pl.col("lower")
        density = pl.when(width > 0).then(pl.col("probability") / width)
        return bands.with_columns(probability=self.probabilities).with_columns(density=density)


def _note_open_end(notes: Notes, share: float) -> None:
    finding = (
        f"The largest {share * 100:.3g}% of the claims are known only to pass an amount, and are "
        "put at that amount. The moments, and any layer above it, are too low."
    )
    remedy = "Fit a tail, or use limited moments."
    notes.add(Code("open_end", finding, serious=True, remedy=remedy), [0] if share > 0 else [])


def _individual(losses: LossTable, notes: Notes) -> Empirical:
    claims = losses._claims
    if claims.diagonals is not None and len(claims.amount):
        claims = claims.with_numbers({"weight": weights_of_sizes(claims)})
    if not claims.weight.sum() > 0:
        raise ClaimframeError("The loss table has no claims, so it has no distribution.")
    if not claims.censored.any() and claims.threshold.max() <= claims.amount.min():
        return Empirical(claims.amount, probabilities=claims.weight)
    steps = product_limit(claims, np.zeros_like(claims.segment))
    left = steps.survival[-1]
    _note_open_end(notes, left)
    if len(ends := steps.amount[:-1][steps.survival[:-1] == 0]):
        notes.add(replace(EXHAUSTED, finding=EXHAUSTED.finding.format(ends[0])), 0)
    masses = -np.diff(steps.survival, prepend=1.0)
    amounts = np.append(steps.amount, steps.amount[-1])
    return Empirical(amounts, probabilities=np.append(masses, left))


def _ogive(losses: GroupedLosses, notes: Notes) -> Ogive:
    closed = np.isfinite(losses._upper)
    edges = np.union1d(losses._lower, losses._upper[closed])
    rate = np.where(closed, losses._count / (losses._upper - losses._lower), 0.0)
    first = np.searchsorted(edges, losses._lower)
    last = np.searchsorted(edges, losses._upper)
    counts = np.zeros(len(edges))
    for start, end, density in zip(first, last, rate, strict=True):
        counts[start:end] += density
    counts = counts[:-1] * np.diff(edges)
    beyond = sums_by(first[~closed], losses._count[~closed], len(edges))
    _note_open_end(notes, beyond.sum() / (beyond.sum() + counts.sum()))
    at = np.flatnonzero(beyond)
    bounds = np.insert(edges, at, edges[at])  # an open band is an atom at its start
    return Ogive(bounds=bounds, probabilities=np.insert(counts, at, beyond[at]))


class SurvivalCurve(NamedTuple):
    """The survival just after each distinct amount, sorted by segment and amount."""

    segment: Ints
    amount: Floats
    survival: Floats


def product_limit(claims: Claims, segment: Ints) -> SurvivalCurve:
    """Return the Kaplan-Meier estimate. A claim is at risk from its threshold to its amount."""
    weight = claims.weight
    none = np.zeros(len(segment))
    events = pl.DataFrame(
        {
            "segment": np.tile(segment, 2),
            "at": np.concatenate([claims.threshold, claims.amount]),
            "enter": np.concatenate([weight, none]),
            "leave": np.concatenate([none, weight]),
            "exact": np.concatenate([none, weight * ~claims.censored]),
        }
    )
    # Counting from the top keeps the small risk sets of the tail free of rounding.
    later = (pl.col("leave") - pl.col("enter")).cum_sum(reverse=True).over("segment")
    share = (1 - pl.col("exact") / (later + pl.col("enter"))).clip(0, 1)
    steps = (
        events.group_by("segment", "at")
        .sum()
        .sort("segment", "at")
        .with_columns(share=pl.when(share > 1e-13).then(share).otherwise(0.0))
        .filter(pl.col("leave") > 0)
        .select("segment", "at", pl.col("share").cum_prod().over("segment"))
    )
    return SurvivalCurve(*(column.to_numpy() for column in steps))
