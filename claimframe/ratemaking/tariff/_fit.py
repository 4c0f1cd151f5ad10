"""From policies to a tariff: check the input, add the rows up, fit, and label the result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import polars as pl

from claimframe._core._basis import AS_READ, Basis
from claimframe._core._errors import ClaimframeError, check_choice, nearest
from claimframe._core._notes import Notes
from claimframe._core._segments import Segments, names_of
from claimframe.io._table import open_table
from claimframe.io.formats._spark import is_spark
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._source import Data, source_of
from claimframe.ratemaking.tariff import _findings
from claimframe.ratemaking.tariff._bands import axis_of, typed_relativities
from claimframe.ratemaking.tariff._large_claims import capped_cells
from claimframe.ratemaking.tariff._model import sums
from claimframe.ratemaking.tariff._policies import Policies
from claimframe.ratemaking.tariff._rating import Axis
from claimframe.ratemaking.tariff._search import MOST_PAIR_CELLS, Design, can_pair, fitted_model
from claimframe.ratemaking.tariff._tables import tabulated
from claimframe.ratemaking.tariff._tariff import Tariff

if TYPE_CHECKING:
    from claimframe.ratemaking.tariff._in_spark import SparkPolicies


def fit_tariff(
    policies: Data,
    *,
    claims: str = "claim_count",
    exposure: str | None = "years",
    factors: str | Sequence[str],
    amount: str | None = None,
    smooth: bool = True,
    interactions: Literal["auto"] | Sequence[tuple[str, str]] | None = "auto",
    bands: Mapping[str, int | Sequence[Any]] | None = None,
    monotone: Mapping[str, str | int] | None = None,
    fixed: Mapping[str, Mapping[Any, float]] | None = None,
    large: float | Literal["auto"] | None = "auto",
    strict: bool = False,
) -> Tariff:
    """Fit a base rate and tables of relativities to policies and their claims.

    Frequency is Poisson and severity is gamma. Numbers and dates are put in bands and smoothed,
    other factors get credibility, and pairs of factors enter where the data call for them. Missing
    values are a level. `smooth=False, interactions=None` is the plain GLM.

    Args:
        policies: A frame or a file, with a row for each policy and period.
        claims: The column of claim counts.
        exposure: The column of exposure, or None if each row is one unit.
        factors: The columns to rate on.
        amount: The column of each row's total claim amount. The tariff is then of pure premium.
        smooth: Whether to smooth bands and to give levels credibility.
        interactions: "auto" searches for pairs. Or list them, as in `[("age", "power")]`.
        bands: By factor, the edges at which bands start, or the number of bands.
        monotone: By factor, "increasing" or "decreasing". Such a factor enters no pair.
        fixed: By factor, relativities that stay as typed. It becomes a factor if it is none, and
            enters no pair.
        large: The size at which a claim is capped. The excess is spread over all policies. "auto"
            caps one claim in 200, at more where claims are dearer, and none if `smooth=False`.
        strict: Raise instead of warning.

    Examples:
        >>> policies = cf.datasets.policies(20_000)
        >>> tariff = cf.fit_tariff(policies, factors=["age", "region"], amount="amount")
        >>> tariff.predict(policies).columns
        ['frequency', 'severity', 'pure_premium']
    """
    names = names_of(factors, "factors")
    names += [name for name in fixed if name not in names] if isinstance(fixed, Mapping) else []
    optional = {"exposure": exposure, "amount": amount}
    roles = {"claims": claims} | {role: name for role, name in optional.items() if name is not None}
    if not names or {claims, amount} & {*names}:
        raise ClaimframeError("factors= names at least one column, and not the claims or amounts.")
    check_choice("smooth", str(smooth), ["True", "False"])
    bands, fixed = _by_factor("bands", bands, names), _by_factor("fixed", fixed, names)
    monotone = _by_factor("monotone", monotone, names)

    log = ReadLog()
    table = open_table(policies, "the policies", fetch=False, log=log)
    book: Policies | SparkPolicies
    if is_spark(source_of(policies).data):
        from claimframe.ratemaking.tariff import _in_spark

        book = _in_spark.SparkPolicies(table, names, roles)
    else:
        book = Policies(table, names, roles)
    if not book.totals.claims:
        raise ClaimframeError(f"No row of {table.what} has both exposure and a claim to fit.")
    axes = [_axis(book, name, bands.get(name), fixed.get(name), smooth) for name in names]
    cells, totals = book.cells(axes), book.totals
    sizes = None if amount is None else book.claims(axes)
    if sizes and not (sizes.amount.sum() > 0 and totals.amount > 0):
        raise ClaimframeError(f"The claims' amounts in {amount!r} add up to 0 or less.")
    del book  # the rows are no longer needed, and may be large

    held = {names.index(n): typed_relativities((axes[names.index(n)],), fixed[n]) for n in fixed}
    directions = {names.index(n): _direction(axes[names.index(n)], monotone[n]) for n in monotone}
    pairs = _pairs(interactions, axes, {*held, *directions})
    kept = {*held, *directions, *(k for pair in pairs or () for k in pair)}
    repeats = _findings.repeated_factors(cells, axes, kept, log, smooth=smooth)
    exposures = [sums(p, cells.weight, a.size) for p, a in zip(cells.positions, axes, strict=True)]
    design = Design(axes, exposures, smooth, pairs, directions, held, repeats, totals.claims)
    _check_fixed(design)
    models = [fitted_model(cells, design, is_gamma=False)]
    if sizes:
        models.append(fitted_model(capped_cells(sizes, large, design, log), design, is_gamma=True))
    rating, frequency, experience = tabulated(design, models, totals.amount)

    _findings.note_rows(totals, sizes, log)
    _findings.note_fit(design, models, log)
    if sizes:
        fitted = experience[names[0]].select(pl.col("fitted").dot("exposure")).item()
        _findings.note_balance(fitted / totals.amount * sizes.number.sum() / totals.claims, log)
    notes, book_as_one = Notes(), Segments(pl.DataFrame())
    log.add_to(notes, 1)
    notes.report(book_as_one, strict=strict)
    assumptions = {
        "Model": "Smoothed, with credibility" if smooth else "Plain GLM",
        "Dispersion of claim counts": f"{models[0].dispersion:.2f}",
    }
    if monotone or fixed:
        assumptions["Monotone or fixed"] = ", ".join(dict.fromkeys([*monotone, *fixed]))
    unit = table.unit_of(amount) if amount else None
    return Tariff(
        _rating=rating,
        _frequency=frequency,
        _experience=experience,
        claims=claims,
        exposure=exposure,
        amount=amount,
        assumptions=assumptions,
        notes=notes.to_frame(book_as_one),
        basis=Basis(measure="money" if amount else "count", unit=unit, cover=AS_READ),
    )


def _by_factor(option: str, given: Mapping[str, Any] | None, names: list[str]) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise ClaimframeError(f"{option}= takes a dict by factor, not {given!r}.")
    for name in given or ():
        if name not in names:
            raise ClaimframeError(f"{option}= has no factor {name!r}. {nearest(str(name), names)}")
    return given or {}


def _axis(
    book: Policies | SparkPolicies, name: str, bands: object, fixed: object, smooth: bool
) -> Axis:
    keys = fixed if isinstance(fixed, Mapping) else ()
    values, weights = book.exposure_by(name)
    if name in book.in_float32:  # so that a band starts at 0.7, and not at 0.69999999
        values = values.cast(pl.Float32).cast(pl.String).cast(pl.Float64)
    return axis_of(name, book.kinds[name], (values, weights), bands, keys, smooth=smooth)


def _direction(axis: Axis, given: object) -> int:
    if not axis.is_ordered:
        raise ClaimframeError(
            f"monotone= is for numbers and dates, and {axis.column!r} holds text, which has no "
            "order. Number its levels."
        )
    if given not in (1, -1):
        check_choice(f"monotone[{axis.column!r}]", given, ["increasing", "decreasing"])
    return 1 if given in (1, "increasing") else -1


def _pairs(given: object, axes: list[Axis], held: set[int]) -> list[tuple[int, int]] | None:
    """Return the pairs that the user named, or None for a search."""
    if isinstance(given, str):
        check_choice("interactions", given, ["auto"])
        return None
    names, pairs = [axis.column for axis in axes], set()
    for pair in given if isinstance(given, Sequence) else [given] * (given is not None):
        if not isinstance(pair, list | tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise ClaimframeError(
                f'interactions= takes "auto", None or pairs as in [("a", "b")], not {given!r}.'
            )
        first, second = map(names.index, _by_factor("interactions", dict.fromkeys(pair), names))
        if held & {first, second} or not can_pair(axes[first], axes[second]):
            raise ClaimframeError(
                f"{pair[0]!r} and {pair[1]!r} cannot be in a pair. It takes no factor that is "
                f"monotone or fixed, and has at most {MOST_PAIR_CELLS:,} cells."
            )
        pairs.add((min(first, second), max(first, second)))
    return sorted(pairs)


def _check_fixed(design: Design) -> None:
    for k, typed in design.fixed.items():
        name, bands = design.axes[k].column, typed[: design.axes[k].missing]
        if not design.exposures[k][~np.isnan(typed)].any():
            raise ClaimframeError(f"No policy has a level of {name!r} that fixed= names.")
        if (design.directions.get(k, 0) * np.diff(bands[~np.isnan(bands)]) < 0).any():
            raise ClaimframeError(f"The fixed relativities of {name!r} go against monotone=.")
