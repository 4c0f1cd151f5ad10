"""Several methods side by side, and their blend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any, Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable
from claimframe._core._basis import require_same
from claimframe._core._errors import ClaimframeError, check_choice, counted
from claimframe._core._notes import Code, warn
from claimframe._core._segments import check_not_reserved, describe
from claimframe._core._words import words
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._bases import other_amounts
from claimframe.reserving.judgement._blend import Blend, blended_estimate, to_come
from claimframe.reserving.results._estimate import Description
from claimframe.reserving.results._reserve import Reserve, estimate_of, null_note
from claimframe.triangles.storage._by_origin import read_by_origin
from claimframe.triangles.storage._grid import triangle_notes

NULL_IN_BLEND = Code(
    "null_in_blend",
    "A method that has weight here is null, and so is the blend.",
    serious=True,
    remedy="Give its weight to another method.",
)


def compare_reserves(
    fits: Sequence[Reserve] | Mapping[str, Reserve],
    *,
    weights: Data | None = None,
    measure: Literal["reserve", "ultimate"] = "reserve",
) -> pl.DataFrame:
    """Return keys, `origin, latest`, a column for each fit, `blended` and `note`.

    Use it to see methods side by side. To book a blend, use `blend_reserves` or `review`.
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
    _check_alike(named)
    scales, differences = _other_bases(named)
    warn(*differences)

    values = np.array([fit._estimate.ultimate for fit in named.values()]) * scales[:, None]
    if measure == "reserve":
        latest = first._estimate.developed.latest
        reserves = np.array([to_come(fit._estimate, first.value, latest) for fit in named.values()])
        values = np.where(np.isnan(latest), reserves * scales[:, None], values - latest)
    columns = [nullable(name, column) for name, column in zip(named, values, strict=True)]
    if weights is not None:
        shares = _shares(weights, list(named), first)
        blended = (np.where(shares > 0, values, 0.0) * shares).sum(axis=0)
        columns.append(nullable("blended", blended))
    return table.hstack([*columns, null_note(np.isnan(values.sum(axis=0)))])


def blend_reserves(
    fits: Sequence[Reserve] | Mapping[str, Reserve], *, weights: Data, strict: bool = False
) -> Reserve:
    """Return the weighted mean of several fits' ultimates, as a `Reserve` of the first one's value.

    Use it to discount a blend, roll it forward or report it. Each method keeps its own timing and
    its own response to experience. A fit to another value, such as reported amounts, is timed by
    the first fit. The arguments are those of `compare_reserves`. For reasons, a range and a record
    of the decisions, use `review`.

    Examples:
        >>> lines = cf.datasets.schedule_p().sum(by="line")
        >>> fits = [cf.chain_ladder(lines, "paid"), cf.cape_cod(lines, "reported")]
        >>> blend = cf.blend_reserves(fits, weights=[0.5, 0.5])
        >>> round(cf.cash_flows(blend)["cash_flow"].sum()) == round(blend.total["reserve"].sum())
        True
    """
    named = _named(fits)
    _check_alike(named)
    require_same({f"the fit {name!r}": fit.basis for name, fit in named.items()}, ["unit"])
    first = next(iter(named.values()))
    shares = dict(zip(named, _shares(weights, list(named), first), strict=True))
    parts = {name: fit._estimate for name, fit in named.items()}
    blend = Blend(parts, shares, np.full(len(first._estimate.reserve), np.nan))
    notes = triangle_notes()
    developed = first._estimate.developed
    is_null = np.isnan(blend.ultimate) & np.isnan(blend.to_come(first.value, developed.latest))
    developed.grid.note_rows(notes, NULL_IN_BLEND, np.flatnonzero(is_null))
    for code in _other_bases(named)[1]:
        notes.add(code, np.arange(len(developed.horizon)))
    assumptions = {
        name: f"{words(fit.method)} of {fit.value}, with a mean weight of {shares[name].mean():.0%}"
        for name, fit in named.items()
    }
    estimate = blended_estimate(
        blend,
        method="blend_reserves",
        description=Description(assumptions=assumptions, rests_on_ratios=False),
        timings=[[p.emergence for p in parts.values() if p.developed.value == first.value]],
        notes=notes,
    )
    return Reserve(estimate, strict=strict)


def _named(fits: Sequence[Reserve] | Mapping[str, Reserve]) -> dict[str, Reserve]:
    if not isinstance(fits, Mapping | Sequence) or not fits:
        raise ClaimframeError("Give a list or a dict of reserves.")
    if isinstance(fits, Mapping):
        for fit in fits.values():
            estimate_of(fit)
        return dict(fits)
    named = {estimate_of(fit).method: fit for fit in fits}
    if len(named) < len(fits):
        raise ClaimframeError("Two fits are by the same method. Name them in a dict.")
    return named


def _check_alike(named: Mapping[str, Reserve]) -> None:
    first_name, first = next(iter(named.items()))
    places = first.by_origin.select(*first.triangle.by, "origin")
    for name, fit in named.items():
        has_same_keys = fit.triangle.by == first.triangle.by
        if not has_same_keys or not fit.by_origin.select(places.columns).equals(places):
            raise ClaimframeError(f"{name!r} has other segments or origins than {first_name!r}.")
        if fit.triangle.valuation != first.triangle.valuation:
            raise ClaimframeError(
                f"{name!r} is as of {fit.triangle.valuation} and {first_name!r} as of "
                f"{first.triangle.valuation}. To compare two dates, use cf.roll_forward."
            )


def _other_bases(named: Mapping[str, Reserve]) -> tuple[Floats, list[Code]]:
    """Return what turns each fit into the unit of the first, and warnings of what else differs."""
    (first, basis), *others = ((f"the fit {name!r}", fit.basis) for name, fit in named.items())
    met = [other_amounts({name: theirs, first: basis}) for name, theirs in others]
    return np.array([1.0, *(scale for scale, _ in met)]), [c for _, codes in met for c in codes]


def _shares(weights: Data, names: list[str], first: Reserve) -> Floats:
    grid, origin = first.triangle._contents.grid, first.triangle._contents.origin_name
    given: dict[str, Any]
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
        places = [name for name in rows.columns if name in (*grid.segments.by, "origin", origin)]
        given = {name: rows.select(*places, weight=name) for name in rows.drop(places).columns}
    shares = np.zeros((len(names), grid.row_starts[-1]))
    for name, weight in given.items():
        check_choice("weights", name, names)
        if not isinstance(weight, Number):
            by = grid.segments.by
            table = read_by_origin(weight, "weight", grid.calendar, by, origin_names=[origin])
            weight = np.nan_to_num(table.spread(grid, add_up=False))
        shares[names.index(name)] = weight
    wrong = np.flatnonzero(~(np.abs(shares.sum(axis=0) - 1) < 1e-9) | (shares < 0).any(axis=0))
    if len(wrong):
        raise ClaimframeError(
            f"The weights are negative or do not add up to 1 in {counted(len(wrong), 'origin')}"
            f", such as {describe(grid.label_rows(wrong[:1], []).row(0, named=True))}."
        )
    return shares
