"""The distribution of a year's loss ratio: attritional, large and catastrophe losses together."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats, sums_by
from claimframe._core._basis import WHOLE_CLAIMS, Basis, meet, unit_factor
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe.aggregate import Aggregate, EventTable, compound
from claimframe.aggregate.model._counted import basis_of
from claimframe.aggregate.model._model import Model, Part
from claimframe.aggregate.model._sampled import ONCE
from claimframe.aggregate.model._segment_laws import segment_laws
from claimframe.aggregate.solvers._settings import Settings
from claimframe.distributions import Discrete, Fit, Law, Lognormal
from claimframe.distributions.base._as_law import as_law, without_scipy
from claimframe.io._per_segment import per_segment
from claimframe.losses import LossTable
from claimframe.pricing.base._layer_notes import note_sized
from claimframe.pricing.proportional._as_if import AsIfYears

_LEAST_SPREAD = 1e-15  # stands for none, so that the lognormal formulas hold
_LEAST_WIDTH = 1e-8  # of a band of loss ratios that holds more than rounding
_MATERIAL = 0.001  # of the premium
_USUAL_LOADS = (1e-5, 2.0)  # of the premium, outside which a model is likely in another unit

SHARED_EVENTS = Code(
    "events_for_each_segment",
    "The event table lacks a key of the reserve, so each of {size:.0f} segments bears it in full.",
    serious=True,
    remedy="Give the table the reserve's keys, or price reserve.sum().",
)
COUNTED_TWICE = Code(
    "capped_part_counted_twice",
    "The large losses are whole claims, and the triangle holds each of them up to its cap. That "
    "counts {size:.1%} of the premium twice.",
    serious=True,
    remedy="Model what lies above the cap, as by a fit to claims.excess(cap).losses().",
)


@dataclass(frozen=True, eq=False)
class LossRatio:
    """Each segment's loss ratio before the treaty's terms. Arguments are `(segment, any)`.

    Attributes:
        attritional: The mean of the lognormal part.
        cv: Its coefficient of variation, or NaN.
        loads: The mean of each load, by name.
        certain: The sum of the loads that were given as shares.
        subject: The premium of which the loss ratios are shares.
        models: The other loads, by segment, as distributions of a year's total in money.
    """

    attritional: Floats
    cv: Floats
    loads: Mapping[str, Floats]
    certain: Floats
    subject: Floats
    models: Mapping[int, list[Law]]

    @property
    def mean(self) -> Floats:
        return self.attritional + sum(self.loads.values())

    def sf(self, x: Floats) -> Floats:
        chance = self._beyond(x - self.certain[:, None], 0)
        for segment, total in self._totals.items():
            chance[segment] = total.sf((x[segment] - self.certain[segment]) * self.subject[segment])
        return chance

    def quantile(self, p: Floats) -> Floats:
        """Return `(segment, p)`."""
        sigma = self._sigma[:, None]
        ratios = self.attritional[:, None] * np.exp(sigma * (special.ndtri(p) - sigma / 2))
        for segment, total in self._totals.items():
            ratios[segment] = total.quantile(p) / self.subject[segment]
        return np.asarray(ratios + self.certain[:, None])

    def layer(self, start: Floats, width: Floats, order: int) -> Floats:
        """E[min((X − start)₊, width)^order], for the orders 1 and 2."""
        low = start - self.certain[:, None]
        m0, m1, m2 = (self._beyond(low, k) - self._beyond(low + width, k) for k in range(3))
        inside = m1 - low * m0 if order == 1 else m2 - 2 * low * m1 + low**2 * m0
        whole_width = np.where(width < np.inf, width, 0) ** order
        moments = inside + whole_width * self._beyond(low + width, 0)
        for segment, total in self._totals.items():
            unit, wide = self.subject[segment], width[segment] > _LEAST_WIDTH
            terms = {"retention": low[segment, wide] * unit, "limit": width[segment, wide] * unit}
            moments[segment, wide] = total.layer_moment(**terms, order=order) / unit**order
        return np.asarray(moments)

    @cached_property
    def _sigma(self) -> Floats:
        return np.maximum(np.sqrt(np.log1p(self.cv**2)), _LEAST_SPREAD)

    def _beyond(self, x: Floats, order: int) -> Floats:
        """E[A^order; A > x] of the attritional part A."""
        mean, sigma = np.maximum(self.attritional, 1e-300)[:, None], self._sigma[:, None]
        with np.errstate(divide="ignore"):
            score = (np.log(mean) - np.log(np.maximum(x, 0))) / sigma + (order - 0.5) * sigma
        moment = mean**order * np.exp(order * (order - 1) * sigma**2 / 2)
        return np.asarray(moment * special.ndtr(score))

    @cached_property
    def _totals(self) -> dict[int, Law]:
        """The sum of the attritional part and the models, which are independent, in money."""
        totals: dict[int, Law] = {}
        for segment, models in self.models.items():
            mean, cv = self.attritional[segment] * self.subject[segment], self.cv[segment]
            if np.isfinite(mean + cv):
                attritional = (
                    Lognormal.from_mean_cv(mean=mean, cv=cv)
                    if mean > 0 and cv > 1e-6
                    else Discrete(values=[mean], probabilities=[1])
                )
                parts = (part for law in (attritional, *models) for part in _parts_of(law))
                totals[segment] = Aggregate(Model(tuple(parts)), Settings())
        return totals


def _parts_of(law: object) -> tuple[Part, ...]:
    if not isinstance(law, Law):
        raise ClaimframeError(f"The load {law!r} had no saved form. Price the treaty again.")
    return law._model.parts if isinstance(law, Aggregate) else (Part(ONCE, law),)


def spread_of(years: AsIfYears) -> tuple[Floats, Floats]:
    """Return the cv of next year's loss ratio, and the number of years that it rests on.

    It has the spread of the as-if years, weighted by their premium, and the error of their mean.
    Quarters are added up to years first, since a quarter varies more than the treaty's year.
    """
    (segment, start), count = years.grid.rows, len(years.segments)
    year = (start - years.grid.calendar.year_end) // 12
    year -= year.min()
    width = int(year.max()) + 1
    premium, losses = (
        sums_by(segment * width + year, amounts, count * width).reshape(count, width)
        for amounts in (years.on_level_premium, years.as_if)
    )
    number, mean = (premium > 0).sum(axis=1).astype(float), years.loss_ratio
    with np.errstate(all="ignore"):
        weight = premium / premium.sum(axis=1, keepdims=True)
        squares = np.nansum(weight * (losses / premium - mean[:, None]) ** 2, axis=1)
        of_mean = (weight**2).sum(axis=1)
        cv = np.where(squares > 0, np.sqrt(squares * (1 + of_mean) / (1 - of_mean)) / mean, 0.0)
    return np.where(number > 1, cv, np.nan), number


def read_load(
    given: Any, name: str, segments: Segments, subject: Floats, basis: Basis, notes: Notes
) -> tuple[Floats, dict[int, Law]]:
    """Return a load's mean as a share of each segment's premium, and any models, in money."""
    given = without_scipy(given)
    if isinstance(given, Fit | LossTable):
        raise ClaimframeError(
            f"{name}= is a year's total, not one claim. Give the pair (frequency, severity)."
        )
    if given is None or isinstance(given, Real):
        share = check_number(f"{name}=, a share of the premium,", given or 0, at_least=0, at_most=2)
        return np.full(len(segments), share), {}
    if not isinstance(given, Law | EventTable | tuple):
        return per_segment(given, name, segments, is_money=False, at_least=0), {}

    means, models = np.full(len(segments), np.nan), {}
    for segment, law in _models(given, name, segments, notes):
        if not law.mean() < np.inf:
            raise ClaimframeError(f"The model of {name}= has no finite mean. Limit its claims.")
        if law._chance_below_zero() > 1e-10:
            raise ClaimframeError(f"The model of {name}= can be negative. Truncate it at 0.")
        factor = unit_factor(basis_of(law).unit, basis.unit)
        parts = ["unit"] * (factor is None)
        parts += [] if isinstance(given, EventTable) else ["price_level", "cover"]
        for code in meet({f"the model of {name}=": basis_of(law), "the reserve": basis}, parts):
            notes.add(code, segment)
        models[segment] = law if factor in (None, 1) else law.scaled(factor)
        means[segment] = models[segment].mean() / subject[segment]
    code = Code(
        "load_out_of_scale",
        f"The model of the {name} losses costs {{size:.3g}} times the subject premium.",
        serious=True,
        remedy="A model is of a year's losses in money, in the unit of subject_premium=.",
    )
    least, most = _USUAL_LOADS
    note_sized(notes, code, (means > most) | ((means > 0) & (means < least)), means)
    return means, models


def note_overlap(large: dict[int, Law], subject: Floats, basis: Basis, notes: Notes) -> None:
    """Warn if a capped triangle meets whole claims: fitted as such, or never below the cap."""
    caps = re.findall(r"capped at ([\d,.e+]*\d)", basis.claim_part or "")
    if not caps:
        return
    cap, twice = float(caps[-1].replace(",", "")), np.zeros(len(subject))
    for segment, law in large.items():
        part = basis_of(law).claim_part
        for counts, sizes in _parts_of(law):
            is_above = counts is not ONCE and sizes.cdf(cap * (1 - 1e-9)) == 0
            if part == WHOLE_CLAIMS or (part is None and is_above):
                twice[segment] += counts.mean() * sizes.layer_moment(retention=0, limit=cap)
    note_sized(notes, COUNTED_TWICE, twice > _MATERIAL * subject, twice / subject)


def _models(given: Any, name: str, segments: Segments, notes: Notes) -> Iterator[tuple[int, Law]]:
    if isinstance(given, EventTable):
        shared = [key for key in given.by if key in segments.by]
        events = given if shared == given.by else given.sum(shared)
        numbers = events._segments.find_segments(segments)
        segments.require(numbers >= 0, f"The event table of {name}=")
        sharing = np.bincount(numbers)[numbers]
        note_sized(notes, SHARED_EVENTS, sharing > 1, sharing)
        for segment, number in enumerate(numbers.tolist()):
            yield segment, compound(events._only(number))
    elif isinstance(given, tuple):
        if len(given) != 2:
            raise ClaimframeError(f"A pair for {name}= is (frequency, severity).")
        for segment, laws in enumerate(segment_laws(segments, given[0], given[1], notes)):
            if laws is not None:
                model = Model((Part(laws.frequency, laws.severity),))
                yield segment, Aggregate(model, Settings(), laws.basis)
    else:
        yield from enumerate([as_law(given)] * len(segments))
