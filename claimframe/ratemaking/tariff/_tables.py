"""From fitted models to a tariff's tables: relativities that average 1, ranges and experience."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, nullable
from claimframe.ratemaking.tariff._bands import within
from claimframe.ratemaking.tariff._model import Model, crossed, multiply, sums
from claimframe.ratemaking.tariff._policies import Cells, Positions
from claimframe.ratemaking.tariff._rating import Axis, RateTable, Rating
from claimframe.ratemaking.tariff._search import Design

_Z = 1.959963984540054  # for a range of 95%
_NO_RANGE = 25.0  # a logarithm's variance above which the data say nothing


def tabulated(
    design: Design, models: Sequence[Model], amount: float
) -> tuple[Rating, Rating | None, dict[str, pl.DataFrame]]:
    """Return the rating, that of frequency if there is a severity too, and each table's experience.

    Args:
        models: Of frequency, and then of any severity.
        amount: The total of all claims, uncapped.
    """
    cells = models[0].cells
    covariance = {t: c for m in models for t, c in zip(m.terms, m.covariances(), strict=True)}
    every = [(axis,) for axis in design.axes] + [term.axes for term in covariance]
    positions = {axes: _position(cells, design, axes) for axes in dict.fromkeys(every)}
    frequency_base, base = models[0].base, float(np.prod([model.base for model in models]))
    frequency_tables, tables, columns = [], [], []
    for k, (axes, position) in enumerate(positions.items()):
        shape = [axis.size for axis in axes]
        exposure = sums(position, cells.weight, int(np.prod(shape)))
        typed = design.fixed.get(k, np.full(len(exposure), np.nan))
        parts = [_relativities(model, axes, exposure) for model in models]
        frequency, scale = _scaled(parts[0], exposure, typed, axes)
        frequency_tables.append(RateTable(axes, frequency.reshape(shape)))
        frequency_base *= scale
        relativities, scale = _scaled(np.prod(parts, axis=0), exposure, typed, axes)
        tables.append(RateTable(axes, relativities.reshape(shape)))
        base *= scale
        errors = [matrix for term, matrix in covariance.items() if term.axes == axes]
        columns.append({"exposure": exposure, **_ranges(relativities, errors, exposure, typed)})

    expected = cells.weight.copy()
    for table, position in zip(tables, positions.values(), strict=True):
        multiply(expected, table.relativities.ravel(), position)
    if len(models) > 1:  # spread what the severity was not fitted to
        sized = models[1].cells
        whole = amount * cells.total.sum() / sized.weight.sum()  # with claims of unknown amount
        base = whole / expected.sum() if design.smooth else base * amount / sized.total.sum()
    experience, totals = {}, (cells.total, cells.uncapped, expected)
    for table, position, column in zip(tables, positions.values(), columns, strict=True):
        exposure = column["exposure"]
        claims, observed, fitted = (sums(position, one, len(exposure)) for one in totals)
        with np.errstate(all="ignore"):
            rates = {"observed": observed / exposure, "fitted": fitted * base / exposure}
        figures = {"exposure": exposure, "claims": claims, **rates, **column}
        experience[table.name] = pl.DataFrame([nullable(*item) for item in figures.items()])
    of_frequency = Rating(frequency_base, tuple(frequency_tables)) if len(models) > 1 else None
    return Rating(float(base), tuple(tables)), of_frequency, experience


def _position(cells: Cells, design: Design, axes: tuple[Axis, ...]) -> Positions:
    sides = []
    for axis in axes:
        k = [fine.column for fine in design.axes].index(axis.column)
        merged = within(design.axes[k], axis).astype(cells.positions[k].dtype)
        sides.append(cells.positions[k] if axis == design.axes[k] else merged[cells.positions[k]])
    return sides[0] if len(axes) == 1 else crossed(sides[0], axes[0].size, sides[1], axes[1].size)


def _relativities(model: Model, axes: tuple[Axis, ...], exposure: Floats) -> Floats:
    """Return a model's table, which is flat if it has none. A plain GLM's gaps are filled."""
    term = next((term for term in model.terms if term.axes == axes), None)
    relativities = np.exp(term.logs) if term else np.ones(len(exposure))
    if term is None or term.prior is not None:
        return relativities
    is_known = term.claims > 0 if model.is_gamma else exposure > 0
    is_known |= False if term.fixed is None else ~np.isnan(term.fixed)
    average = np.average(relativities[is_known], weights=exposure[is_known])
    filled = np.where(is_known, relativities, average)
    bands = np.arange(term.axes[0].missing)
    if len(term.axes) == 1 and term.axes[0].is_ordered and (known := bands[is_known[bands]]).size:
        filled[bands] = np.exp(np.interp(bands, known, term.logs[known]))
    return filled


def _scaled(
    product: Floats, exposure: Floats, typed: Floats, axes: tuple[Axis, ...]
) -> tuple[Floats, float]:
    """Return a table as it is shown, and the factor that the base takes over from it."""
    average = float(np.average(product, weights=exposure))
    is_fixed = ~np.isnan(typed)
    scale = float((product / typed)[is_fixed][0]) if is_fixed.any() else average
    shown = np.where(never_seen(axes, exposure), average, product) / scale
    return np.where(is_fixed, typed, shown), scale


def never_seen(axes: tuple[Axis, ...], exposure: Floats) -> Flags:
    """Return where a table is for other levels, or for missing values that no policy had."""
    grid = exposure.reshape([axis.size for axis in axes])
    unseen = np.zeros(grid.shape, dtype=bool)
    for side, (axis, at) in enumerate(zip(axes, np.indices(grid.shape), strict=True)):
        margin = grid if len(axes) == 1 else grid.sum(axis=1 - side)
        unseen |= (at >= axis.missing) & (margin[at] == 0)
    return unseen.ravel()


def _ranges(
    relativities: Floats, covariances: Sequence[Floats], exposure: Floats, typed: Floats
) -> dict[str, Floats]:
    """Return the range of each relativity against the table's average, or against what is fixed."""
    is_fixed = ~np.isnan(typed)
    shares = exposure * relativities * (is_fixed if is_fixed.any() else 1)
    shares /= shares.sum()
    variance = np.zeros(len(shares))
    for covariance in covariances:
        is_full = covariance.ndim == 2
        with_average = covariance @ shares if is_full else covariance * shares
        variance += covariance.diagonal() if is_full else covariance
        variance += shares @ with_average - 2 * with_average
    variance = np.where(is_fixed, 0, np.where(variance < _NO_RANGE, variance.clip(0), np.nan))
    width = np.exp(_Z * np.sqrt(variance))
    return {"lower": relativities / width, "upper": relativities * width}
