"""`best_estimate`: check the input, fit each panel, and label the result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._parallel import map_blocks
from claimframe._core._partition_log import decided
from claimframe._core._segments import names_of
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._developed import Developed, check_triangle, latest_amounts
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import converted
from claimframe.reserving.development._tail import Tail
from claimframe.reserving.methods._priors import note_percentages, numbers_by_row, prior_table
from claimframe.reserving.methods.best_estimate._findings import note_findings
from claimframe.reserving.methods.best_estimate._fitted import Fits, Fitted, workings_table
from claimframe.reserving.methods.best_estimate._history import history_of
from claimframe.reserving.methods.best_estimate._panel import Panel, or_else, panels_of
from claimframe.reserving.methods.best_estimate._patterns import Patterns, Rolled, RolledPaid
from claimframe.reserving.methods.best_estimate._predictive import Predictive, Source
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import triangle_notes
from claimframe.triangles.storage._reshape import summed_grid


def best_estimate(
    triangle: Triangle,
    value: str | None = None,
    *,
    reported: str | None = None,
    pool: str | Sequence[str] | None = None,
    tail: float | Tail | None = None,
    loss_ratio: Data | None = None,
    strict: bool = False,
) -> Reserve:
    """Reserve every segment from its payments, case reserves and exposure, with a range.

    Use it for the first answer on a real book, most of whose segments are too thin for their own
    age-to-age factors. The next payment and the next case reserve are predicted from an a priori
    ultimate, the case reserve and the paid amount, by rules learned from the pool. A segment
    departs from them as far as its own past is credible, and no one claim can move the others'
    reserves far. Sources: Schnieper (1991), Gluck (1997), Dahms (2008), and Gisler and Wüthrich
    (2008).

    Args:
        triangle: The amounts. Its exposure is used if it has one. So are values named
            `open_count`, `reported_count` and `closed_count`, to undo a change in case reserving.
        value: The paid amounts, if there are several value columns.
        reported: The column of paid amounts plus case reserves.
        pool: The keys within which segments borrow from each other; `[]` for the whole book. By
            default each segment stands alone.
        tail: A factor on the paid amount and case reserve at the last age, or a curve to fit.
        loss_ratio: An a priori loss ratio in place of the learned one: a number, a dict by origin,
            or a table by keys or origin.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` of all that is unpaid, with `std_error`, `case` and `ibnr`. `workings` shows
        what each reserve rests on. Its ranges hold for any `sum` of segments.

    Examples:
        >>> book = cf.datasets.schedule_p()
        >>> fit = cf.best_estimate(book, "paid", reported="reported", pool="line")
        >>> fit.total["reserve"].null_count(), round(fit.total["reserve"].sum() / 1e6, 1)
        (0, 24.1)
    """
    options: dict[str, Any] = {"pool": pool, "tail": tail, "loss_ratio": loss_ratio}
    options |= {"reported": reported, "strict": strict}
    return best_estimate_with_tails(triangle, value, selected_tails=None, **options)


def best_estimate_with_tails(
    triangle: Triangle,
    value: str | None = None,
    *,
    selected_tails: Floats | None,
    reported: str | None = None,
    pool: str | Sequence[str] | None = None,
    tail: float | Tail | None = None,
    loss_ratio: Data | None = None,
    strict: bool = False,
) -> Reserve:
    """`selected_tails` are factors by segment, which replace `tail` where they are not NaN."""
    value = check_triangle(triangle, value)
    reported = _check_reported(triangle, value, reported)
    grid, notes = triangle._contents.grid, triangle_notes()
    settings = converted(Development(tail=tail), triangle, value, notes)
    keys = triangle.by if pool is None else names_of(pool, "pool")
    if pool is not None:
        decided(pool=tuple(keys))
    pools, pool_of = grid, np.arange(len(grid.segments))
    if keys != grid.segments.by:
        pools, pool_of = summed_grid(grid, keys)
    latest = latest_amounts(triangle, value, notes)

    def fit_one(panel: Panel) -> Fitted:
        return Fitted.of(history_of(panel, triangle._contents, value, reported, latest.position))

    fits = Fits(map_blocks(fit_one, panels_of(grid, pools, pool_of)))

    patterns = Patterns(fits, triangle, settings, pools.ages[pool_of], latest.position, notes)
    tails = patterns.tail_factors(reported or value)
    if selected_tails is not None:
        tails = or_else(selected_tails, tails)
    tail_of_row = tails[grid.rows[0]]
    developed = patterns.of_paid(value, latest.amount, tails)
    if loss_ratio is not None:
        given = _given_priors(developed, loss_ratio) / tail_of_row
        fits = Fits(map_blocks(lambda fit: fit.with_prior(given), fits.panels))

    unpaid = fits.amounts(lambda fit: fit.future.unpaid)
    paid = fits.amounts(lambda fit: fit.dynamics.filled(fit.position)[0] + fit.large.paid)
    reserve = unpaid + (tail_of_row - 1) * (paid + unpaid)
    source = Source(fits, developed, pool_of, tails, before_tail=paid + unpaid)
    case, of_reported = np.full(len(reserve), np.nan), None
    if reported is not None:
        case = fits.amounts(lambda fit: np.asarray(fit.position.case))
        assumed = fits.amounts(lambda fit: fit.future.case)
        pattern = patterns.of_reported(reported, latest.amount + assumed, tails)
        of_reported = Rolled(pattern, fits, reserve - assumed)

    remarks = note_findings(source, pools.segments, has_tail=(tails != 1) | (tail is not None))
    prior = fits.amounts(lambda fit: fit.position.prior) * tail_of_row
    tables: dict[str, Callable[[], pl.DataFrame]] = {
        "workings": partial(workings_table, fits, developed, reserve, tail_of_row),
        "priors": partial(prior_table, developed, prior),
    }
    if settings._tail.curve:
        tables["tail"] = partial(patterns.tail_table, reported or value, tails)
    description = Description(
        assumptions={"reported": reported, "pool": pool, "tail": tail, "loss_ratio": loss_ratio},
        rests_on_ratios=False,
        summary_by=None if pool is None else tuple(keys),
        shows_range=True,
        remarks=remarks,
    )
    estimate = Estimate(
        method="best_estimate",
        description=description,
        developed=developed,
        reserve=reserve,
        emergence=RolledPaid(developed, fits, reserve, of_reported, tail_of_row),
        uncertainty=Predictive.of(source, developed, reserve),
        prior=prior,
        added_columns={"case": case, "ibnr": reserve - case},
        other_values={of_reported.developed.value: of_reported} if of_reported else {},
        tables=tables,
    )
    return Reserve(estimate, strict=strict)


def _check_reported(triangle: Triangle, value: str, reported: str | None) -> str | None:
    if reported is None:
        return None
    if triangle._value(reported) == value:
        raise ClaimframeError(
            f"reported= names {value!r}, which is being reserved. Give the paid amounts as the "
            "value, and the paid amounts plus case reserves as reported=."
        )
    return triangle._value(reported)


def _given_priors(developed: Developed, loss_ratio: Data) -> Floats:
    """Return the user's a priori ultimates, with NaN where either factor is unknown."""
    exposure = developed.triangle._contents.exposure
    if exposure is None:
        raise ClaimframeError("loss_ratio= needs exposure. Build the triangle with exposure=.")
    ratios = numbers_by_row(developed.triangle, loss_ratio, "loss_ratio", developed.notes)
    note_percentages(developed, ratios, exposure * ratios)
    return exposure * ratios
