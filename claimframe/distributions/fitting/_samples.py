"""Individual or grouped claims, arranged for a severity fit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, sums_by
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Notes
from claimframe._core._segments import Segments
from claimframe.distributions._registry import Summary
from claimframe.distributions.fitting._fitted import Fit
from claimframe.distributions.fitting._goodness import severity_tests
from claimframe.distributions.fitting._likelihood import (
    ParameterEstimates,
    Term,
    collapsed,
    totals,
    weighted_moments,
)
from claimframe.losses import GroupedLosses, LossTable

Rows = tuple[Ints, Floats, list[Floats]]  # segment, weight and columns, sorted by segment
Formulas = Callable[..., Any]  # gives a distribution at arrays of parameters


class JoinedFormulas(ABC):
    """The formulas of a mixed or spliced family, at arrays of parameters."""

    @abstractmethod
    def _log_sf(self, x: Floats) -> Floats: ...

    def _sf(self, x: Floats) -> Floats:
        return np.exp(self._log_sf(x))

    def _between(self, low: Floats, high: Floats) -> Floats:
        return self._sf(low) * -np.expm1(self._log_sf(high) - self._log_sf(low))


class Side(NamedTuple):
    """The claims on one side of a threshold, described as in `Sample`."""

    size: Floats
    information: Floats
    summary: Summary


@dataclass(frozen=True, eq=False)
class Sample:
    """What a likelihood needs, with repeated thresholds and limits collapsed.

    `information` counts the observations that tell parameters apart. `threshold` is each segment's
    lowest, and the summary starts there.
    """

    data: LossTable | GroupedLosses
    segments: Segments
    exact: Rows
    passed: Rows  # the censored amounts, and with negative weights the thresholds
    bands: Rows
    size: Floats
    information: Floats
    threshold: Floats
    smallest: Floats
    summary: Summary

    def terms(self, formulas: Formulas) -> list[Term]:
        parts = ((_log_density, self.exact), (_log_survival, self.passed), (_log_band, self.bands))
        return [
            Term(partial(function, formulas), *rows, is_smooth=function is not _log_band)
            for function, rows in parts
            if len(rows[0])
        ]

    def fit(
        self, family: type, method: str, estimates: ParameterEstimates, notes: Notes, **rest: Any
    ) -> Fit[Any]:
        """Return the result of a search. `rest` has the fields that depend on the family."""
        rest |= {"_estimates": estimates, "_tests": severity_tests, "_notes_on_law": notes}
        return Fit(family, method, self.data, self.segments, self.size, self.threshold, **rest)

    def split(self, threshold: float) -> tuple[Side, Side]:
        """Return the claims up to a threshold, and those above it. A band goes by its middle."""
        if isinstance(self.data, LossTable):
            claims = self.data._claims
            segment, weight, amount = claims.segment, claims.weight, claims.amount
            is_above = (amount > threshold) | (claims.censored & (amount == threshold))
            information = np.where(claims.censored | (weight == 0), 0.0, np.maximum(weight, 1))
        else:
            segment, weight, (lower, upper) = self.bands
            amount = _middles(lower, upper)
            is_above = amount > threshold
            information = np.ones(len(segment))
        meeting = np.full(len(self.segments), threshold)

        def side(rows: Flags, origin: Floats, end: Floats) -> Side:
            of_row, chosen = segment[rows], amount[rows]
            with np.errstate(all="ignore"):
                summary = _summary(of_row, weight[rows], chosen, np.log(chosen), origin, end)
            size = sums_by(of_row, weight[rows], len(end))
            return Side(size, sums_by(of_row, information[rows], len(end)), summary)

        return side(~is_above, self.threshold, meeting), side(is_above, meeting, self.summary.end)


def _log_density(formulas: Formulas, parameters: Any, x: Floats, log_x: Floats) -> Floats:
    return np.asarray(formulas(**parameters)._log_pdf(x, log_x))


def _log_survival(formulas: Formulas, parameters: Any, x: Floats) -> Floats:
    return np.asarray(formulas(**parameters)._log_sf(x))


def _log_band(formulas: Formulas, parameters: Any, lower: Floats, upper: Floats) -> Floats:
    return np.asarray(np.log(formulas(**parameters)._between(lower, upper)))


def as_losses(losses: Any) -> LossTable | GroupedLosses:
    """Return losses as they are, and a plain list or array of amounts as a table."""
    if isinstance(losses, LossTable | GroupedLosses):
        return losses
    if isinstance(losses, str) or np.ndim(losses) != 1:
        raise ClaimframeError(
            f"Expected a LossTable, GroupedLosses or a list of amounts, not a "
            f"{type(losses).__name__}. Use cf.LossTable.from_frame(data, amount=...)."
        )
    claims = LossTable.from_frame({"amount": losses}, amount="amount")._claims
    return LossTable(replace(claims, stated=Basis()))  # a list does not say what it is of


def arrange(losses: Any) -> Sample:
    losses = as_losses(losses)
    with np.errstate(all="ignore"):
        return _individual(losses) if isinstance(losses, LossTable) else _grouped(losses)


def _no_rows(columns: int) -> Rows:
    return np.zeros(0, dtype=np.int64), np.zeros(0), [np.zeros(0)] * columns


def _least(segment: Ints, values: Floats, count: int) -> Floats:
    if count == 1:
        return np.array([values.min(initial=np.inf)])
    least = np.full(count, np.inf)
    np.minimum.at(least, segment, values)
    return least


def _summary(
    segment: Ints, weight: Floats, amount: Floats, logs: Floats, origin: Floats, end: Floats
) -> Summary:
    mean, std = weighted_moments(segment, weight, amount, len(origin))
    mu, sigma = weighted_moments(segment, weight, logs, len(origin))
    return Summary(mean=mean, std=std, mu=mu, sigma=sigma, origin=origin, end=end)


def _middles(lower: Floats, upper: Floats) -> Floats:
    return np.where(np.isinf(upper), 2 * lower, (lower + upper) / 2)


def _individual(losses: LossTable) -> Sample:
    claims = losses._claims
    if not claims.weight.all():
        claims = claims.take(claims.weight > 0)
    count = len(claims.segments)
    segment, weight, amount = claims.segment, claims.weight, claims.amount
    logs, censored, thresholds = np.log(amount), claims.censored, claims.threshold
    truncated = slice(None) if (thresholds > 0).all() else thresholds > 0
    exact = np.flatnonzero(~censored)
    if count > 1:
        exact = exact[np.argsort(segment[exact], kind="stable")]
    of_exact, exact_weight = segment[exact], weight[exact]
    exact_rows = np.diff(of_exact.searchsorted(np.arange(count + 1)))
    threshold = np.nan_to_num(_least(segment, thresholds, count), posinf=0)
    return Sample(
        data=losses,
        segments=claims.segments,
        exact=(of_exact, exact_weight, [amount[exact], logs[exact]]),
        passed=collapsed(
            np.concatenate([segment[censored], segment[truncated]]),
            np.concatenate([weight[censored], -weight[truncated]]),
            np.concatenate([amount[censored], thresholds[truncated]]),
        ),
        bands=_no_rows(2),
        size=totals(segment, weight, count),
        information=np.maximum(exact_rows, totals(of_exact, exact_weight, count)),
        threshold=threshold,
        smallest=_least(segment, amount, count),
        summary=_summary(
            segment, weight, amount, logs, threshold, -_least(segment, -amount, count)
        ),
    )


def _grouped(losses: GroupedLosses) -> Sample:
    count = len(losses._segments)
    filled = losses._count > 0
    segment, weight = losses._segment[filled], losses._count[filled]
    lower, upper = losses._lower[filled], losses._upper[filled]
    size = sums_by(segment, weight, count)
    threshold = np.full(count, losses.threshold)
    middle = _middles(lower, upper)
    return Sample(
        data=losses,
        segments=losses._segments,
        exact=_no_rows(2),
        passed=(np.arange(count), -size, [threshold]) if losses.threshold else _no_rows(1),
        bands=(segment, weight, [lower, upper]),
        size=size,
        information=np.bincount(segment, minlength=count).astype(np.float64),
        threshold=threshold,
        smallest=_least(segment, lower, count),
        summary=_summary(
            segment, weight, middle, np.log(middle), threshold, -_least(segment, -upper, count)
        ),
    )
