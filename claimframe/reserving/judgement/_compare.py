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
from claimframe.reserving.results._reserve import Reserve, fit_of, null_note
from claimframe.triangles.storage._by_origin import read_by_origin


def compare_reserves(
    fits: Sequence[Reserve] | Mapping[str, Reserve],
    *,
    weights: Data | None = None,
    measure: Literal["reserve", "ultimate"] = "reserve",
) -> pl.DataFrame:
    """Return keys, `origin, latest`, a column for each fit, `blended` and `note`.

    Every reserve is its ultimate less the first fit's latest amount, so that a fit to reported
    amounts compares with a first one to paid amounts.

    Args:
        fits: Fits with the same segments and origins: a list, or a dict by the names to show.
        weights: A list in the order of the fits, or `{name: weight}`, where a weight is a number or
            `{origin: weight}`; or a table with any of the keys, `origin` and a column for each
            name. One that is not given is 0, and each origin's add up to 1. Without them there is
            no blend.
        measure: What to show.
    """
    check_choice("measure", measure, ["reserve", "ultimate"])
    members = list(
        fits.values() if isinstance(fits, Mapping) else fits if isinstance(fits, Sequence) else []
    )
    if not members:
        raise ClaimframeError("compare_reserves takes a list or a dict of reserves.")
    found = [fit_of(member) for member in members]
    names = list(fits) if isinstance(fits, Mapping) else [fit.method for fit in found]
    if len(set(names)) < len(names):
        raise ClaimframeError("Two fits are by the same method. Name them in a dict.")
    table = members[0].by_origin.select(*members[0].triangle.by, "origin", "latest")
    check_not_reserved(names, [*table.columns, "blended", "note"], "fit")
    places = table.drop("latest")
    for name, member in zip(names, members, strict=True):
        if member.triangle.by != members[0].triangle.by or not member.by_origin.select(
            places.columns
        ).equals(places):
            raise ClaimframeError(f"{name!r} has other segments or origins than {names[0]!r}.")
        if member.triangle.valuation != members[0].triangle.valuation:
            raise ClaimframeError(
                f"{name!r} is as of {member.triangle.valuation} and {names[0]!r} as of "
                f"{members[0].triangle.valuation}. To compare two dates, use cf.roll_forward."
            )
    values = np.array([fit.ultimate for fit in found]) - (
        found[0].developed.latest if measure == "reserve" else 0
    )
    columns = [nullable(name, column) for name, column in zip(names, values, strict=True)]
    if weights is not None:
        shares = _shares(weights, names, members[0])
        if len(
            wrong := np.flatnonzero(
                ~(np.abs(shares.sum(axis=0) - 1) < 1e-9) | (shares < 0).any(axis=0)
            )
        ):
            raise ClaimframeError(
                "The weights are negative or do not add up to 1 in "
                f"{counted(len(wrong), 'origin')}, "
                f"such as {describe(places.row(int(wrong[0]), named=True))}."
            )
        columns.append(
            nullable("blended", (np.where(shares > 0, values, 0.0) * shares).sum(axis=0))
        )
    return table.hstack([*columns, null_note(np.isnan(values.sum(axis=0)))])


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
