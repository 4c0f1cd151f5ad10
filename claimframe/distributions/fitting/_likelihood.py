"""Maximum likelihood for all segments of a sample, whatever its terms are."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import polars as pl
from scipy import special

from claimframe._core._arrays import Flags, Floats, Ints, starts_of, sums_by
from claimframe._core._parallel import map_blocks
from claimframe.distributions.fitting._optimiser import Objective, Optimum, maximise

_BLOCK = 1 << 15  # observations: the temporaries of one evaluation stay in the cache
_SUBSAMPLE = 2_000  # observations that bring a long segment near its optimum cheaply

# A shape that ends this far from its start, in logs, is on the ridge to a limiting family, where
# rounding in the likelihood can pass for a peak.
_RUNAWAY = 8.0


@dataclass(frozen=True)
class Term:
    """Σ weight × `log_value(parameters, *columns)` over rows that are sorted by segment.

    A term `is_smooth` if its columns are one positive amount and functions of it.
    """

    log_value: Callable[..., Floats]
    segment: Ints
    weight: Floats
    columns: Sequence[Floats]
    is_smooth: bool = False


@dataclass(frozen=True)
class Scale:
    """How a parameter follows from θ, by segment. θ = 0 gives `start`.

    On a "log" scale it stays above `unit`; on a "linear" one it moves by `unit` for each step of θ.
    """

    kind: Literal["log", "linear", "logit", "fixed"]
    start: Floats
    unit: Any = 0.0

    def at(self, theta: Floats, segments: Ints) -> Floats:
        start = self.start[segments]
        unit = np.broadcast_to(self.unit, self.start.shape)[segments]
        if self.kind == "log":
            return np.asarray(unit + (start - unit) * np.exp(theta))
        if self.kind == "logit":
            return special.expit(special.logit(start) + theta)
        return np.asarray(start + unit * theta)

    def slope(self, value: Floats) -> Floats:
        """The change of the parameter with θ, where it has this value."""
        if self.kind == "log":
            return np.asarray(value - self.unit)
        if self.kind == "logit":
            return value * (1 - value)
        return np.broadcast_to(self.unit, value.shape)


@dataclass(frozen=True)
class ParameterEstimates:
    """What a search found in each segment.

    Attributes:
        values: Each parameter, fixed ones included.
        free: The names of those that were estimated.
        covariance: Of their estimates, `(segment, parameter, parameter)`.
        log_likelihood: At the values.
        converged: Whether the values are an answer.
        drift: Each free parameter's θ, which shows where a failed search was heading.
    """

    values: dict[str, Floats]
    free: list[str]
    covariance: Floats
    log_likelihood: Floats
    converged: Flags
    drift: dict[str, Floats]

    @property
    def errors(self) -> dict[str, Floats]:
        return {name: np.sqrt(self.covariance[:, i, i]) for i, name in enumerate(self.free)}


def free_names(scales: Mapping[str, Scale]) -> list[str]:
    return [name for name, scale in scales.items() if scale.kind != "fixed"]


def parameter_covariance(
    scales: Mapping[str, Scale], values: Mapping[str, Floats], of_theta: Floats
) -> Floats:
    """Carry θ's covariance over to the parameters, by the delta method."""
    slopes = np.empty(of_theta.shape[:2])
    for position, name in enumerate(free_names(scales)):
        slopes[:, position] = scales[name].slope(values[name])
    return of_theta * (slopes[:, :, None] * slopes[:, None, :])


def parameters_at(scales: Mapping[str, Scale], theta: Floats, segments: Ints) -> dict[str, Floats]:
    free = iter(theta.T)
    return {
        name: scale.start[segments] if scale.kind == "fixed" else scale.at(next(free), segments)
        for name, scale in scales.items()
    }


def fit_terms(
    terms: Sequence[Term], scales: Mapping[str, Scale], size: Floats, wanted: Flags
) -> ParameterEstimates:
    """Return the estimates for the `wanted` segments, of which `size` counts the observations."""
    free = free_names(scales)
    count = len(size)
    theta = np.full((count, len(free)), np.nan)
    covariance = np.full((count, len(free), len(free)), np.nan)
    mean_log = np.full(count, np.nan)
    converged = np.zeros(count, dtype=bool)
    starts = [starts_of(np.bincount(term.segment, minlength=count)) for term in terms]

    def work(members: Ints) -> None:
        found = _search(terms, starts, scales, size, members)
        theta[members] = found.theta
        mean_log[members] = found.value
        converged[members] = found.converged
        covariance[members] = found.covariance / size[members, None, None]

    lengths = np.max([first[1:] - first[:-1] for first in starts], axis=0)
    map_blocks(work, list(_blocks(lengths, wanted)))
    for position, name in enumerate(free):
        if name.endswith(("shape", "power")) and scales[name].kind == "log":
            converged &= np.abs(theta[:, position]) < _RUNAWAY
    with np.errstate(all="ignore"):
        values = parameters_at(scales, theta, np.arange(count))
        return ParameterEstimates(
            values=values,
            free=free,
            covariance=parameter_covariance(scales, values, covariance),
            log_likelihood=mean_log * size,
            converged=converged,
            drift=dict(zip(free, theta.T, strict=True)),
        )


def _blocks(lengths: Ints, wanted: Flags) -> Iterator[Ints]:
    """Yield segments of like length together, so that padding them to one length costs little."""
    classes = np.where(wanted, np.log(np.maximum(lengths, 8)) // np.log(1.5), -1)
    for kind in np.unique(classes[wanted]):
        members = np.flatnonzero(classes == kind)
        blocks = math.ceil(lengths[members].sum() / (2 * _BLOCK))
        yield from np.array_split(members, min(len(members), blocks) or 1)


def _search(
    terms: Sequence[Term],
    starts: list[Ints],
    scales: Mapping[str, Scale],
    size: Floats,
    members: Ints,
) -> Optimum:
    """Maximise for a block of segments. A few long ones first climb on fewer rows."""
    padded = [_pad(term, first, members) for term, first in zip(terms, starts, strict=True)]
    padded = [term for term in padded if term.weight.size]
    objective = _objective(padded, scales, size, members)
    origin = np.zeros((len(members), len(free_names(scales))))
    longest = max(term.weight.shape[1] for term in padded)
    if len(members) <= 8 and longest > 8 * _SUBSAMPLE:
        subsamples = [_banded(term) if term.is_smooth else _subsample(term) for term in padded]
        rough = maximise(_objective(subsamples, scales, size, members), origin)
        if rough.converged.all():
            found = maximise(objective, rough.theta, rough.axes)
            if np.isfinite(found.value).all():
                return found
    return maximise(objective, origin)


def _pad(term: Term, starts: Ints, members: Ints) -> Term:
    """Return the members' rows as `(segment, row)`, repeating the last one with no weight."""
    lengths = np.diff(starts)[members]
    if len(members) == 1:
        rows = slice(starts[members[0]], starts[members[0] + 1])
        columns = [column[None, rows] for column in term.columns]
        return replace(term, segment=members, weight=term.weight[None, rows], columns=columns)
    offset = np.arange(lengths.max())
    index = np.maximum(starts[members, None] + np.minimum(offset, lengths[:, None] - 1), 0)
    weight = np.where(offset < lengths[:, None], term.weight[index], 0.0)
    return replace(term, segment=members, weight=weight, columns=[c[index] for c in term.columns])


def _subsample(term: Term) -> Term:
    """Return an even selection of a padded term's rows, with the same total weight."""
    stride = max(term.weight.shape[1] // _SUBSAMPLE, 1)
    weight = term.weight[:, ::stride]
    weight = np.nan_to_num(weight * (term.weight.sum(axis=1) / weight.sum(axis=1))[:, None])
    return Term(term.log_value, term.segment, weight, [c[:, ::stride].copy() for c in term.columns])


def _banded(term: Term) -> Term:
    """Return a padded term's means in bands of 0.4% or less. One step from their optimum is enough.

    A float's leading bits are its band, as floats are ordered like their bits.
    """
    if term.weight.shape[1] <= _SUBSAMPLE:
        return term
    band = term.columns[0].view(np.int64) >> 44
    band -= band.min()
    if term.weight.min() < 0:
        band += (band.max() + 1) * (term.weight < 0)
    width = int(band.max()) + 1

    def summed(values: Floats) -> Floats:
        return np.array([sums_by(*pair, width) for pair in zip(band, values, strict=True)])

    weight = summed(term.weight)
    used = weight.any(axis=0)
    means = [(summed(term.weight * column) / weight)[:, used] for column in term.columns]
    return replace(term, weight=weight[:, used], columns=means)


def _objective(
    terms: Sequence[Term], scales: Mapping[str, Scale], size: Floats, members: Ints
) -> Objective:
    def objective(theta: Floats, rows: Ints) -> Floats:
        given = parameters_at(scales, theta, members[rows])
        parameters = {name: column[:, None] for name, column in given.items()}
        chosen = slice(None) if len(rows) == len(members) else rows
        total = np.zeros(len(rows))
        width = max(_BLOCK // len(rows), 256)
        for term in terms:
            for first in range(0, term.weight.shape[1], width):
                part = chosen, slice(first, first + width)
                logs = term.log_value(parameters, *(c[part] for c in term.columns))
                weight = term.weight[part]
                sums = np.einsum("sn,sn->s", logs, weight)
                if not np.isfinite(sums).all():  # padding may hold what is impossible for a segment
                    sums = (np.where(weight != 0, logs, 0.0) * weight).sum(axis=1)
                total += sums
        return np.where(np.isfinite(total), total / size[members[rows]], -np.inf)

    return objective


def collapsed(segment: Ints, weight: Floats, *columns: Floats) -> tuple[Ints, Floats, list[Floats]]:
    """Return the distinct rows sorted by segment, with their summed weights."""
    names = [str(number) for number in range(len(columns) + 1)]
    frame = pl.DataFrame({**dict(zip(names, (segment, *columns), strict=True)), "weight": weight})
    keys = names if segment.any() else names[1:]  # one key is much faster than two
    rows = frame.group_by(keys).sum().filter(pl.col("weight") != 0).sort(keys)
    segment, *distinct = (rows[name].to_numpy() for name in names)
    return segment, rows["weight"].to_numpy(), distinct


def weighted_moments(
    segment: Ints, weight: Floats, values: Floats, count: int
) -> tuple[Floats, Floats]:
    """Return each segment's mean and its standard deviation, dividing by n."""
    total = totals(segment, weight, count)
    mean = totals(segment, weight * values, count) / total
    gaps = values - (mean[segment] if count > 1 else mean)
    return mean, np.sqrt(totals(segment, weight * gaps**2, count) / total)


def totals(segment: Ints, values: Floats, count: int) -> Floats:
    """Return each segment's sum. Adding row by row to one long segment's would be slow."""
    is_long = count == 1 and len(values) > 8 * _SUBSAMPLE
    return values.sum(keepdims=True) if is_long else sums_by(segment, values, count)
