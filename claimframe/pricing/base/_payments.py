"""When a layer's losses are paid: for discounting, and for an index clause in a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe._core._segments import Segments
from claimframe._core._value import percent
from claimframe.distributions.numerics._vectorise import as_floats
from claimframe.io.parsing._read_log import default_log
from claimframe.io.parsing._source import Data
from claimframe.pricing.base._per_layer import development_by_layer, unfinished_at
from claimframe.pricing.treaties._treaty import Layer
from claimframe.reserving import Pattern
from claimframe.reserving.analysis._discounting import discount_factors
from claimframe.reserving.development._pattern import developed_at, refuse_lags

Payments: TypeAlias = Pattern | Sequence[float] | Sequence[Pattern] | Mapping[str, Pattern]

_ON_A_CURVE = "discounted on a yield curve"


class Timing(NamedTuple):
    """The `shares`, `(payment, segment)`, that are paid so many `years` into the treaty."""

    years: Floats
    shares: Floats


def timings(payments: Any, layers: Sequence[Layer], segments: Segments) -> list[Timing]:
    """Return each layer's. What is paid between two ages is paid midway."""
    is_list = isinstance(payments, list | tuple | np.ndarray)
    if is_list and all(isinstance(one, Real) for one in payments):
        shares = as_floats("A year's share of the payments", payments, 0, 1)
        if abs(shares.sum() - 1) > 1e-6:
            raise ClaimframeError(
                f"The yearly shares of the payments add up to {shares.sum():g}, and not to 1. For "
                "cumulative shares, give cf.Pattern.from_developed({12: 0.2, 24: 0.6, ...})."
            )
        by_segment = np.repeat(shares[:, None], len(segments), axis=1)
        return [Timing(np.arange(0.5, len(shares), dtype=np.float64), by_segment)] * len(layers)
    members = payments.values() if isinstance(payments, Mapping) else payments
    is_several = isinstance(payments, Mapping | list | tuple)
    if not all(isinstance(one, Pattern) for one in (members if is_several else [payments])):
        raise ClaimframeError(
            "The payments are a cf.Pattern of paid amounts, one for each layer, or the share paid "
            "in each year, such as [0.2, 0.5, 0.3]."
        )
    return [_timing(one, segments) for one in development_by_layer(payments, layers)]


def index_timings(
    payments: Any, layers: Sequence[Layer], segments: Segments
) -> dict[Layer, Timing]:
    """Return those of the layers that have an index clause."""
    if payments is None:
        return {}
    if not any(layer.index for layer in layers):
        raise ClaimframeError(
            "payments= is for an index clause. To discount a price, use price.discounted(...)."
        )
    found = zip(layers, timings(payments, layers, segments), strict=True)
    return {layer: timing for layer, timing in found if layer.index}


def _timing(pattern: Pattern, segments: Segments) -> Timing:
    row = rows_of_pattern(pattern, segments, "The payment pattern")
    if pattern._ends_in_tail and (last_age := unfinished_at(pattern)[row].min()) < np.inf:
        finding = (
            f"The payment pattern stops at {last_age:.0f} months and under 90% paid. All the rest "
            "is taken to be paid in one more step."
        )
        default_log().add(Code("pattern_ends_early", finding, serious=True, remedy="Extend it."))
    ages = pattern._knots
    shares = np.diff(developed_at(pattern, ages, 12)[:, row], axis=0, prepend=0.0)
    segments.require(np.isfinite(shares).all(axis=0), "A payment pattern without null factors")
    middles = (np.append(0, ages[:-1]) + ages) / 24
    is_used = shares.any(axis=1)
    return Timing(middles[is_used], shares[is_used])


def rows_of_pattern(pattern: Pattern, segments: Segments, name: str) -> Ints:
    """Return the pattern's segment for each of a price's."""
    if extra := set(pattern.by) - set(segments.by):
        raise ClaimframeError(f"{name} has the key {min(extra)!r}, which the losses lack.")
    refuse_lags(pattern)
    row = pattern._segments.find_segments(segments)
    segments.require(row >= 0, name)
    return row


def discount_in_words(rate: Data | float | None) -> str:
    if rate is None:
        return "not discounted"
    return f"discounted at {percent(float(rate))} a year" if isinstance(rate, Real) else _ON_A_CURVE


def present_values(
    payments: Payments, rate: Data | float, layers: Sequence[Layer], segments: Segments
) -> Floats:
    """Return the value at the treaty's start of each unit of loss, `(segment, layer)`."""
    paid = timings(payments, layers, segments)
    values = [discount_factors(rate, segments, years) * shares.T for years, shares in paid]
    return np.column_stack([value.sum(axis=1) for value in values])
