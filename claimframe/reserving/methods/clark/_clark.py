"""Reserves from a growth curve that is fitted to the increments (Clark, 2003)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable
from claimframe._core._errors import ClaimframeError, check_choice, check_whole
from claimframe._core._notes import Code
from claimframe.reserving.development._developed import Developed, check_triangle
from claimframe.reserving.methods._chain_ladder import note_immature_at_zero
from claimframe.reserving.methods._priors import (
    NEGATIVE_PRIOR,
    FromPrior,
    exposure_of,
    note_exposure_to_date,
    prior_table,
)
from claimframe.reserving.methods.clark._fit import ClarkErrors, Fitted, fit_curves
from claimframe.reserving.methods.clark._likelihood import CURVES, Curve
from claimframe.reserving.results._emergence import ByShares, Emergence
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block, triangle_notes

NO_CURVE = Code(
    "no_curve",
    "No growth curve fits, so the reserve is null. The amounts fall, do not level off, or "
    "have under three ages.",
    serious=True,
    remedy="Try the other curve, or cf.best_estimate.",
)
NO_LEVEL = Code(
    "no_prior",
    "The origin has no known exposure or increment, so its reserve is null.",
    serious=True,
    remedy="Give it one, or 0 if nothing was written.",
)
NO_ERROR = Code(
    "no_dispersion",
    "The increments are too few to determine the curve's errors, so those are null.",
    serious=True,
    remedy="Use a longer triangle, or cf.best_estimate.",
)
LARGE_TAIL = Code(
    "tail_large",
    "The curve has a tail of {tail:.2f} after the last age, so most of the ultimate lies "
    "beyond the data.",
    serious=True,
    remedy="Give max_age=, or try curve='weibull'.",
)
UNCERTAIN = Code(
    "curve_uncertain",
    "The standard error of {error} is larger than the ultimate of {ultimate}, so the data "
    "does not determine the curve.",
    serious=True,
    remedy="Use cf.best_estimate.",
)
_LONGEST = 1200  # months, over which a curve without end is paid out


def clark(
    triangle: Triangle,
    value: str | None = None,
    *,
    curve: Literal["loglogistic", "weibull"] = "loglogistic",
    method: Literal["ldf", "cape_cod"] = "ldf",
    max_age: int | None = None,
    strict: bool = False,
) -> Reserve:
    """Fit a smooth growth curve to the increments, and reserve along it, past the last age too.

    Use it where the age-to-age factors are too noisy to select, or a tail with errors is needed.
    Increments are over-dispersed Poisson, and the curve is read at the age less half an origin.
    Source: Clark (2003), *LDF Curve-Fitting and Stochastic Reserving*.

    Args:
        triangle: The amounts, with exposure for Cape Cod.
        value: The value column, if there are several.
        curve: `"loglogistic"` has a heavy tail, and `"weibull"` a light one.
        method: `"ldf"` gives each origin its own ultimate, and `"cape_cod"` all one loss ratio.
        max_age: The age in months at which development ends. By default it never does.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` with errors, and for Cape Cod with `priors`. `total` adds `dispersion`.
        `parameters` has the curve's `shape` and `scale`, and Cape Cod's `loss_ratio` without end.

    Examples:
        >>> fit = cf.clark(cf.datasets.taylor_ashe(), max_age=240)
        >>> fit.total.select("reserve", "std_error").cast(int).row(0)
        (28925037, 4851668)
    """
    value = check_triangle(triangle, value)
    check_choice("curve", curve, CURVES)
    check_choice("method", method, ["ldf", "cape_cod"])
    exposure = exposure_of(triangle) if method == "cape_cod" else None
    growth = Curve(curve, triangle._contents.grid.calendar.grain, triangle.basis.origin_kind)
    model = _Model(growth, _end_age(triangle, max_age))
    notes = triangle_notes()
    fit = fit_curves(model.curve, triangle, value, exposure, notes)

    ages, (end_rest, end_gradient) = triangle._contents.grid.ages, model.at_end(fit.parameters)
    share = (1 - fit.sensitivities.rest) / np.repeat(1 - end_rest, ages)
    developed = Developed.implied(
        triangle, value, horizon=ages, share=share, latest=fit.latest, notes=notes
    )
    developed = replace(developed, tail_growth=partial(model.tail_growth, fit.parameters))
    if exposure is not None:
        note_exposure_to_date(developed)
    segment, found = developed.grid.rows[0], fit.sensitivities
    rest = found.rest[developed.age_starts[segment] + developed.position]
    reserve = np.where(rest == end_rest[segment], 0.0, found.mean * (rest - end_rest[segment]))
    by_origin, by_segment = found.variances(developed, end_rest[segment], end_gradient[:, segment])
    expected = found.mean * (1 - end_rest[segment])

    has_curve = ~np.isnan(fit.parameters[0])
    developed.note_segments(NO_CURVE, ~has_curve)
    developed.note_rows(NO_LEVEL, np.isnan(reserve) & has_curve[segment])
    developed.note_segments(
        NO_ERROR, np.isnan(by_segment.whole) & ~np.isnan(developed.by_segment(reserve))
    )
    ultimate = developed.by_segment(developed.latest + reserve)
    developed.note_segments(
        UNCERTAIN,
        by_segment.whole > ultimate**2,
        error=np.sqrt(by_segment.whole),
        ultimate=ultimate,
    )
    developed.note_segments(LARGE_TAIL, developed.tail_factor > 2, tail=developed.tail_factor)
    tables = {"parameters": partial(_parameter_table, developed, fit, exposure is not None)}
    emergence: Emergence = ByShares(developed, expected)
    if exposure is None:
        note_immature_at_zero(developed, developed.latest == 0)
    else:
        developed.note_rows(NEGATIVE_PRIOR, expected < 0)
        tables["priors"] = partial(prior_table, developed, expected)
        emergence = FromPrior(developed, expected, expected, developed.latest + reserve, 1)
    errors = ClarkErrors(
        developed=developed,
        reserve=reserve,
        by_origin=by_origin,
        by_segment=by_segment,
        sensitivities=found,
    )
    errors.note_if_smoothed()
    assumptions = {"curve": curve, "ultimates": method, "max_age": max_age}
    estimate = Estimate(
        method="clark",
        description=Description(assumptions=assumptions, rests_on_ratios=False),
        developed=developed,
        reserve=reserve,
        emergence=emergence,
        uncertainty=errors,
        prior=None if exposure is None else expected,
        total_columns={"dispersion": found.dispersion},
        tables=tables,
    )
    return Reserve(estimate, strict=strict)


def _end_age(triangle: Triangle, max_age: int | None) -> int | None:
    if max_age is None:
        return None
    grid, max_age = triangle._contents.grid, check_whole("max_age", max_age, at_least=1)
    if max_age < (last := int(grid.calendar.age(grid.ages - 1).max())):
        raise ClaimframeError(
            f"max_age={max_age} is before the triangle's last age, {last}. It is in months."
        )
    return max_age


@dataclass(frozen=True)
class _Model:
    curve: Curve
    max_age: int | None

    def at_end(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Return each segment's share of the curve that is cut off, and its gradient."""
        if self.max_age is None:
            return np.zeros(parameters.shape[1]), np.zeros(parameters.shape)
        growth = self.curve.at(parameters, np.array([self.max_age], dtype=np.float64))
        return growth.rest[0], growth.gradient[:, 0]

    def tail_growth(self, parameters: Floats, block: Block) -> Floats:
        calendar, of_block = block.grid.calendar, parameters[:, block.members]
        last = int(calendar.age(np.array(block.ages - 1)))
        end = min(self.max_age or np.inf, last + _LONGEST)
        months = np.minimum(np.arange(last, max(end, last + 1) + calendar.step, calendar.step), end)
        rest = self.curve.at(of_block, months.astype(np.float64)).rest
        rest[-1] = self.at_end(of_block)[0]
        return np.asarray(rest[0] - rest[1:])


def _parameter_table(developed: Developed, fit: Fitted, has_loss_ratio: bool) -> pl.DataFrame:
    """The columns are those of the Poisson model's table."""
    a, b = fit.parameters
    estimates = {"shape": b, "scale": np.exp(-a / b)}
    if has_loss_ratio:
        estimates["loss_ratio"] = fit.level[developed.grid.row_starts[:-1]]
    segment = np.repeat(np.arange(len(a)), len(estimates))
    names = pl.Series("parameter", list(estimates))[np.tile(np.arange(len(estimates)), len(a))]
    blanks = [
        pl.Series(name, dtype=dtype).extend_constant(None, len(segment))
        for name, dtype in (("origin", pl.Date), ("age", pl.Int32))
    ]
    numbers = nullable("estimate", np.array(list(estimates.values())).T.ravel())
    return developed.grid.segments.label(segment, [names, *blanks, numbers])
