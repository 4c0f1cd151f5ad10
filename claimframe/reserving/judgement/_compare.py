"""Several methods side by side, and their blend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any, Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable
from claimframe._core._errors import ClaimframeError, check_choice, counted
from claimframe._core._segments import check_not_reserved, describe
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.reserving.results._reserve import Reserve, estimate_of, null_note
from claimframe.triangles.storage._by_origin import read_by_origin


def compare_reserves(
    fits: Sequence[Reserve] | Mapping[str, Reserve],
    *,
    weights: Data | None = None,
    measure: Literal["reserve", "ultimate"] = "reserve",
) -> pl.DataFrame:
    """Return keys, `origin, latest`, a column for each fit, `blended` and `note`.

    Use it to see methods side by side, and to blend them.
    Every reserve is its ultimate less the first fit's latest amount, so that a fit to reported
    amounts compares with a first one to paid amounts.

    Args:
        fits: Fits with the same segments and origins: a list, or a dict by the names to show.
        weights: A list in the order of the fits, or `{name: weight}`, where a weight is a number or
            `{origin: weight}`; or a table with any of the keys, `origin` and a column for each
            name. One that is not given is 0, and each origin's add up to 1. Without them there is
            no blend.
        measure: What to show.

    Examples:
        >>> raa = cf.datasets.raa()
        >>> recent = cf.chain_ladder(raa, development=cf.Development(last=3))
        >>> fits = {"all": cf.chain_ladder(raa), "recent": recent}
        >>> cf.compare_reserves(fits, weights=[0.5, 0.5]).columns
        ['origin', 'latest', 'all', 'recent', 'blended', 'note']
    """
    check_choice("measure", measure, ["reserve", "ultimate"])
    named = _named(fits)
    first = next(iter(named.values()))
    table = first.by_origin.select(*first.triangle.by, "origin", "latest")
    check_not_reserved(named, [*table.columns, "blended", "note"], "fit")
    places = table.drop("latest")
    _check_alike(named, places)

    values = np.array([fit._estimate.ultimate for fit in named.values()])
    if measure == "reserve":
        values = values - first._estimate.developed.latest
    columns = [nullable(name, column) for name, column in zip(named, values, strict=True)]
    if weights is not None:
        shares = _shares(weights, list(named), first)
        wrong = np.flatnonzero(~(np.abs(shares.sum(axis=0) - 1) < 1e-9) | (shares < 0).any(axis=0))
        if len(wrong):
            raise ClaimframeError(
                f"The weights are negative or do not add up to 1 in {counted(len(wrong), 'origin')}"
                f", such as {describe(places.row(int(wrong[0]), named=True))}."
            )
        blended = (np.where(shares > 0, values, 0.0) * shares).sum(axis=0)
        columns.append(nullable("blended", blended))
    return table.hstack([*columns, null_note(np.isnan(values.sum(axis=0)))])


def _named(fits: Sequence[Reserve] | Mapping[str, Reserve]) -> dict[str, Reserve]:
    if not isinstance(fits, Mapping | Sequence) or not fits:
        raise ClaimframeError("compare_reserves takes a list or a dict of reserves.")
    if isinstance(fits, Mapping):
        for fit in fits.values():
            estimate_of(fit)
        return dict(fits)
    named = {estimate_of(fit).method: fit for fit in fits}
    if len(named) < len(fits):
        raise ClaimframeError("Two fits are by the same method. Name them in a dict.")
    return named


def _check_alike(named: Mapping[str, Reserve], places: pl.DataFrame) -> None:
    first_name, first = next(iter(named.items()))
    for name, fit in named.items():
        has_same_keys = fit.triangle.by == first.triangle.by
        if not has_same_keys or not fit.by_origin.select(places.columns).equals(places):
            raise ClaimframeError(f"{name!r} has other segments or origins than {first_name!r}.")
        if fit.triangle.valuation != first.triangle.valuation:
            raise ClaimframeError(
                f"{name!r} is as of {fit.triangle.valuation} and {first_name!r} as of "
                f"{first.triangle.valuation}. To compare two dates, use cf.roll_forward."
            )


def _shares(weights: Data, names: list[str], first: Reserve) -> Floats:
    contents = first.triangle._contents
    grid, given = contents.grid, dict[str, Any]()
    if isinstance(weights, list | tuple) and any(isinstance(w, Number) for w in weights):
        if len(weights) != len(names):
            raise ClaimframeError(f"Give a weight for each of {names}.")
        given = dict(zip(names, weights, strict=True))
    elif isinstance(weights, Mapping) and not any(
        isinstance(w, list | tuple) for w in weights.values()
    ):
        given = dict(weights)
    else:
        rows = open_table(weights, "weights=").loaded()[1]
        places = [
            name
            for name in rows.columns
            if name in (*grid.segments.by, "origin", contents.origin_name)
        ]
        given = {
            name: rows.select(*places, weight=name) for name in rows.columns if name not in places
        }
    shares = np.zeros((len(names), grid.row_starts[-1]))
    for name, weight in given.items():
        check_choice("weights", name, names)
        if not isinstance(weight, Number):
            table = read_by_origin(
                weight,
                "weight",
                grid.calendar,
                grid.segments.by,
                origin_names=[contents.origin_name],
            )
            weight = np.nan_to_num(table.spread(grid, add_up=False))
        shares[names.index(name)] = weight
    return shares
