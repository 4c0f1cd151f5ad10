"""Bands for ordered factors, and the positions that a user's keys name."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date, datetime
from numbers import Real

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError, check_number, check_whole, nearest
from claimframe.ratemaking.tariff._policies import Spread
from claimframe.ratemaking.tariff._rating import MISSING, UNSEEN, Axis, Kind, RateTable
from claimframe.triangles.periods._months import days_of

MOST_BANDS = 60
MOST_VALUES = 120  # up to here each value has its own band when smoothed, as each age should


def axis_of(
    name: str, kind: Kind, spread: Spread, bands: object, alone: Iterable[object], *, smooth: bool
) -> Axis:
    """Return a factor's levels, or its bands. Automatic bands give each value in `alone` its own.

    Args:
        bands: The user's edges, the most bands that the user wants, or None.
    """
    if kind == "text":
        if bands is not None:
            raise ClaimframeError(
                f"bands= is for numbers and dates, and {name!r} holds text. Cast it to numbers, "
                "or group its levels in the data."
            )
        return Axis(name, kind, levels=tuple(spread[0]))
    is_finite = spread[0].is_finite().to_numpy()
    values, weights = spread[0].to_numpy()[is_finite], spread[1][is_finite]
    axis = Axis(name, "whole" if kind == "number" and not (values % 1).any() else kind)
    if isinstance(bands, Iterable) and not isinstance(bands, str):
        return replace(axis, edges=edges_of(axis, bands))
    most = MOST_BANDS if bands is None else check_whole(f"bands[{name!r}]", bands, at_least=1)
    if smooth and bands is None and len(values) <= MOST_VALUES:
        most = MOST_VALUES
    starts = band_starts(weights, most, finer_ends=smooth and bands is None)
    if bands is None:
        at = np.flatnonzero(np.isin(values, [as_number(axis, key) for key in alone]))
        starts = np.setdiff1d(np.concatenate([starts, at, at + 1]), [0, len(values)])
    return replace(axis, edges=tuple(_roundest(axis, values[k - 1], values[k]) for k in starts))


def edges_of(axis: Axis, given: Iterable[object]) -> tuple[float, ...]:
    edges = np.array([as_number(axis, edge) for edge in given], dtype=float)
    if np.isnan(edges).any() or not (edges[1:] > edges[:-1]).all():
        unit = "dates" if axis.kind == "date" else "numbers"
        raise ClaimframeError(f"The edges of {axis.column!r} must be rising {unit}, not {given!r}.")
    return tuple(edges[np.isfinite(edges)].tolist())


def band_starts(weights: Floats, most: int, *, finer_ends: bool = False) -> Ints:
    """Return where each band after the first starts, among values in order with these weights.

    The bands have about equal weights. A very common value takes one band, and the other values
    share the rest. With `finer_ends` the first and last bands are thin, as rates move most there.
    """
    if len(weights) <= most:
        return np.arange(1, len(weights))
    shares = weights / weights.sum()
    if finer_ends:
        angles = np.arcsin(np.sqrt(np.cumsum(shares).clip(0, 1))) / (np.pi / 2)
        shares = np.diff(angles, prepend=0)
    falling = np.sort(shares)[::-1]
    widths = (1 - np.cumsum(falling) + falling)[:most] / np.arange(most, 0, -1)
    width = widths[np.argmax(falling[:most] <= widths * (1 + 1e-9))]
    trimmed = np.minimum(shares, width)
    # The small shift keeps the last digit of a sum from deciding a tie.
    band = np.floor((np.cumsum(trimmed) - trimmed / 2) / width + 1e-6).clip(0, most - 1)
    return np.flatnonzero(np.diff(band)) + 1


def _roundest(axis: Axis, below: float, first: float) -> float:
    """Return the number with fewest digits that is above `below` and at most `first`."""
    if axis.kind == "date":
        return float(first)
    for digits in range(-math.ceil(math.log10(max(abs(below), abs(first)))), 17):
        edge = round(math.floor(first * 10.0**digits + 1e-6) / 10.0**digits, digits)
        if below < edge <= first:
            return float(edge)
    return float(first)


def coarser(axis: Axis, weights: Floats, most: int) -> Axis:
    """Return an ordered axis with at most so many bands, each made of whole bands of this one."""
    if not axis.is_ordered:
        return axis
    starts = band_starts(weights[: axis.missing], most)
    return replace(axis, edges=tuple(axis.edges[k - 1] for k in starts))


def within(fine: Axis, coarse: Axis) -> Ints:
    """Return the position on the coarse axis of each position on the fine one."""
    if not fine.is_ordered:
        return np.arange(fine.size)
    bands = np.searchsorted(coarse.edges, [-np.inf, *fine.edges], side="right")
    return np.append(bands, coarse.missing)


def as_number(axis: Axis, value: object) -> float:
    """Return a value as the axis compares it, or NaN if it is of another kind."""
    if axis.kind != "date":
        is_number = isinstance(value, Real) or type(value).__name__ == "Decimal"
        return float(value) if is_number else math.nan  # type: ignore[arg-type]
    day = value.date() if isinstance(value, datetime) else value
    return float(days_of(day)) if isinstance(day, date) else math.nan


def position_named(axis: Axis, key: object) -> int:
    """Return the position of a level, of a band's label, of a value in a band, or of None."""
    if key is None or (isinstance(key, float) and math.isnan(key)):
        return axis.missing
    if axis.is_ordered and not math.isnan(number := as_number(axis, key)):
        return int(np.searchsorted(axis.edges, number, side="right"))
    text = level_text(key)
    if text not in axis.labels:
        part = "band" if axis.is_ordered else "level"
        raise ClaimframeError(
            f"{axis.column!r} has no {part} {key!r}. {nearest(text, axis.labels)}"
        )
    return axis.labels.index(text)


def level_text(key: object) -> str:
    return str(key).lower() if isinstance(key, bool | np.bool_) else str(key)


def typed_relativities(axes: tuple[Axis, ...], given: object) -> Floats:
    """Return a table with the relativities that a user typed, and NaN elsewhere."""
    name = " by ".join(axis.column for axis in axes)
    if not isinstance(given, Mapping) or not given:
        raise ClaimframeError(
            f"Give the relativities of {name!r} as a dict by level, not {given!r}."
        )
    table = np.full([axis.size for axis in axes], np.nan)
    for key, value in given.items():
        keys = key if len(axes) > 1 else (key,)
        if not isinstance(keys, tuple) or len(keys) != len(axes):
            raise ClaimframeError(f"Each key of {name!r} is a pair of levels, not {key!r}.")
        at = tuple(map(position_named, axes, keys))
        relativity = check_number(f"The relativity of {key!r} in {name!r}", value, above=0)
        if not np.isnan(table[at]) and table[at] != relativity:
            band = ", ".join(axis.labels[k] for axis, k in zip(axes, at, strict=True))
            raise ClaimframeError(
                f"{name!r} is given both {table[at]:g} and {relativity:g} for {band!r}. Give one, "
                "or split the band with bands= in fit_tariff."
            )
        table[at] = relativity
    return table


def typed_table(name: str, given: Mapping[object, float] | pl.DataFrame) -> RateTable:
    """Return a table from its relativities by level, or by the start of each band."""
    if isinstance(given, pl.DataFrame):
        if {"second_band", "second_level"} & {*given.columns}:
            raise ClaimframeError(f"Typed tables take no pairs, such as {name!r}. Use edit().")
        if "relativity" not in given or given[:, 0].is_duplicated().any():
            raise ClaimframeError(f"The frame of {name!r} needs each level once, and 'relativity'.")
        keys = given[:, 0].to_list()
        if "band_from" in given:  # one of our own tables, whose first band has no start
            starts = given["band_from"]
            starts = starts.fill_null(date.min if starts.dtype == pl.Date else -math.inf)
            keys = [None if key == MISSING else at for key, at in zip(keys, starts, strict=True)]
        given = dict(zip(keys, given["relativity"], strict=True))
    keys = list(given) if isinstance(given, Mapping) else []
    keys = [key for key in keys if key not in (None, MISSING, UNSEEN)]
    axis = Axis(name, "text", levels=tuple(dict.fromkeys(map(level_text, keys))))
    for ordered in (Axis(name, "number"), Axis(name, "date")):
        lows = sorted(as_number(ordered, key) for key in keys if not isinstance(key, bool))
        if lows and not np.isnan(lows).any():
            axis = replace(ordered, edges=tuple(lows[1:]))
    return RateTable((axis,), np.nan_to_num(typed_relativities((axis,), given), nan=1.0))
