"""What is kept of each panel's fit, and its way back to the rows of the grid and the workings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, joined, nullable, ratio
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.methods.best_estimate import _constants as const
from claimframe.reserving.methods.best_estimate._case_adequacy import CaseShift
from claimframe.reserving.methods.best_estimate._errors import (
    Errors,
    Scatter,
    errors_of,
    scatter_of,
)
from claimframe.reserving.methods.best_estimate._history import History
from claimframe.reserving.methods.best_estimate._large_claims import LargeClaims
from claimframe.reserving.methods.best_estimate._model import Model, fit_panel
from claimframe.reserving.methods.best_estimate._panel import Panel, at_rows, or_else
from claimframe.reserving.methods.best_estimate._prior import Prior
from claimframe.reserving.methods.best_estimate._projection import Dynamics, Future, Position


@dataclass(frozen=True)
class Outlook:
    """What is kept of a `Future`, whose arrays by age are large and seldom needed again.

    `case` is the latest case reserve, and `errors` are the ultimates', by origin and by segment.
    """

    unpaid: Floats
    kept: Floats
    case: Floats
    errors: tuple[Errors, Errors]

    @classmethod
    def of(cls, dynamics: Dynamics, scatter: Scatter, position: Position) -> Outlook:
        future = dynamics.project(position)
        errors = errors_of(dynamics, scatter, position, future)
        return cls(future.unpaid, future.kept, future.case[0].copy(), errors)


@dataclass(frozen=True, kw_only=True)
class Fitted:
    """One panel.

    Attributes:
        prior: As it was learned. `position` has the one used, which may be the user's.
        pattern, pool_pattern: How a typical origin of each segment, and of its pool, develops.
        credibility: By age and segment, the weight of the segment's own payments.
        weight: By segment, that of a unit of its money in its pool.
        sign: By segment, what turns the amounts here back into the triangle's own.
    """

    dynamics: Dynamics
    scatter: Scatter
    prior: Prior
    position: Position
    future: Outlook
    pattern: Future
    pool_pattern: Future
    credibility: Floats
    large: LargeClaims
    shift: CaseShift
    weight: Floats
    sign: Floats

    @classmethod
    def of(cls, history: History) -> Fitted:
        model = fit_panel(history)
        dynamics, position, scatter = model.dynamics(), model.position(), scatter_of(model)
        kept: dict[str, Any] = {
            "prior": model.prior,
            "pattern": _typical_origin(model, dynamics, is_own=True),
            "pool_pattern": _typical_origin(model, dynamics.of_pool(), is_own=False),
            "credibility": model.payment.credibility,
            "weight": model.weight,
        }
        del model  # the projection can use its memory
        return cls(
            dynamics=dynamics,
            scatter=scatter,
            position=position,
            future=Outlook.of(dynamics, scatter, position),
            large=replace(history.large, added=np.empty(0)),
            shift=history.shift,
            sign=history.sign,
            **kept,
        )

    def projected(self) -> Future:
        with np.errstate(all="ignore"):
            return self.dynamics.project(self.position)

    @property
    def panel(self) -> Panel:
        return self.dynamics.panel

    def with_prior(self, by_row: Floats) -> Fitted:
        """Return the fit with the user's a priori ultimates, where there is exposure for them."""
        given = np.abs(self.panel.take(by_row))
        prior = np.where(np.isnan(given + self.prior.from_pool), self.position.prior, given)
        position = replace(self.position, prior=prior, size=np.maximum(self.position.size, prior))
        future = Outlook.of(self.dynamics, self.scatter, position)
        return replace(self, position=position, future=future)


def _typical_origin(model: Model, dynamics: Dynamics, *, is_own: bool) -> Future:
    """Return the cumulative payments and the case reserves of one unit of prior, from its start."""
    steps, panel, evidence = model.history.steps, dynamics.panel, model.evidence
    count = len(panel.members)

    def start(average: Floats, excess: Floats | None) -> Floats:
        if not len(steps.spans):
            return np.full((1, count), 1.0 if average is evidence.averages.paid else 0.0)
        level, first = panel.each(average[:1]) + np.zeros(count), steps.spans[0]
        if excess is None or not is_own:
            return np.asarray(level)
        basis = evidence.prior[first].sum(axis=0) + const.POOL_CLAIMS * model.payment.dispersion
        apart = np.where(panel.has_peers & (basis > 0), excess[first].sum(axis=0) / basis, 0.0)
        return np.asarray(level + apart)

    paid, ones = start(evidence.averages.paid, evidence.paid), np.ones((1, count))
    case = start(evidence.averages.case, evidence.case)
    age, unlimited = np.zeros((1, count), np.int64), np.full((1, count), np.inf)
    origin = Position(age=age, prior=ones, size=unlimited, paid=paid, case=case)
    future = dynamics.project(origin)
    return replace(future, to_come=future.to_come + paid)


@dataclass(frozen=True, eq=False)
class Fits:
    """All of a triangle's panels."""

    panels: list[Fitted]

    def by_row(self, values: Callable[[Fitted], Floats | Ints]) -> Floats:
        """Return values `(origin, segment)` of each panel by row of the grid."""
        by_row = np.empty(self.panels[0].panel.grid.row_starts[-1])
        with np.errstate(all="ignore"):
            for fit in self.panels:
                fit.panel.put(by_row, values(fit))
        return by_row

    def amounts(self, values: Callable[[Fitted], Floats]) -> Floats:
        """Return money by row, with the triangle's own signs."""
        return self.by_row(lambda fit: values(fit) * fit.sign)

    def by_segment(self, values: Callable[[Fitted], Floats | Ints | Flags]) -> Floats:
        by_segment = np.empty(len(self.panels[0].panel.grid.segments))
        with np.errstate(all="ignore"):
            for fit in self.panels:
                by_segment[fit.panel.members] = values(fit)
        return by_segment

    def by_age(self, values: Callable[[Fitted], Floats], starts: Ints) -> Floats:
        """Return values `(age, segment)` of each panel, one segment's ages after another's."""
        by_age = np.empty(starts[-1])
        with np.errstate(all="ignore"):
            for fit in self.panels:
                by_age[starts[fit.panel.members] + np.arange(fit.panel.ages)[:, None]] = values(fit)
        return by_age

    def errors(self, ends: Ints | None = None, *, one_year: bool = False) -> tuple[Errors, Errors]:
        """Return the errors by row and by segment, as `errors_of` does. `ends` is by row."""
        grid = self.panels[0].panel.grid
        by_row = Errors(**{name: np.empty(grid.row_starts[-1]) for name in Errors.__annotations__})

        def work(fit: Fitted) -> Errors:
            rows, total = fit.future.errors
            if one_year or ends is not None:
                until = None if ends is None else ends[fit.panel.rows]
                inputs = fit.dynamics, fit.scatter, fit.position, fit.projected()
                rows, total = errors_of(*inputs, until, one_year=one_year)
            rows, total = (replace(part, book=part.book * fit.sign) for part in (rows, total))
            for name, values in vars(rows).items():
                fit.panel.put(getattr(by_row, name), values)
            return total

        totals = map_blocks(work, self.panels)
        return by_row, joined(totals, [fit.panel.members for fit in self.panels])


def workings_table(fits: Fits, developed: Developed, reserve: Floats, tail: Floats) -> pl.DataFrame:
    """`tail` is the factor of each row."""
    exposure = developed.triangle._contents.exposure
    if exposure is None:
        exposure = np.full(len(reserve), np.nan)
    prior = fits.amounts(lambda fit: fit.position.prior) * tail
    unpaid = fits.amounts(lambda fit: fit.future.unpaid)
    from_paid = fits.amounts(lambda fit: _from_paid_and_case(fit)[0])
    from_case = fits.amounts(lambda fit: _from_paid_and_case(fit)[1])
    from_pool = fits.amounts(lambda fit: fit.prior.from_pool)
    with np.errstate(all="ignore"):
        numbers = {
            "exposure": exposure,
            "pool_loss_ratio": from_pool * tail / exposure,
            "loss_ratio": np.where(np.isnan(from_pool), np.nan, prior / exposure),
            "prior": prior,
            "from_prior": unpaid - from_case - from_paid,
            "from_case": from_case,
            "from_paid": from_paid,
            "from_tail": reserve - unpaid,
            "reserve": reserve,
            "pool_reserve": fits.amounts(at_pools_experience) * tail + (reserve - unpaid * tail),
            "credibility": fits.by_row(_credibility),
            "loss_ratio_credibility": fits.by_row(lambda fit: fit.prior.own_weight),
            "large_claims": fits.amounts(lambda fit: fit.large.amount),
            "if_recurring": fits.amounts(lambda fit: fit.large.if_recurring),
        }
    return developed.grid.label_rows(slice(None), [nullable(*pair) for pair in numbers.items()])


def _from_paid_and_case(fit: Fitted) -> Floats:
    on_paid, on_case, _ = (at_rows(by[:, 0], fit.position.age) for by in fit.dynamics.sensitivity())
    paid, case = fit.dynamics.filled(fit.position)
    return np.array([(on_paid - 1) * np.maximum(paid, 0.0), on_case * case]) * fit.future.kept


def at_pools_experience(fit: Fitted) -> Floats:
    """Return what would be unpaid with the pool's loss ratio and the pool's rules."""
    if fit.panel.is_unpooled:
        return fit.future.unpaid
    is_learned = fit.panel.has_peers & (fit.position.prior == fit.prior.ultimate)
    of_pool = or_else(fit.prior.from_pool, fit.position.prior)
    prior = np.where(is_learned, of_pool, fit.position.prior)
    position = replace(fit.position, prior=prior, size=np.maximum(fit.position.size, prior))
    return fit.dynamics.of_pool().project(position).unpaid


def _credibility(fit: Fitted) -> Floats:
    """Return the mean weight of the segment's own past over the ages to come, by their payments."""
    weight = np.abs(np.diff(fit.pool_pattern.to_come[:, 0], axis=0)) + const.ROUNDING
    to_come = np.cumsum(np.array([weight * fit.credibility, weight])[:, ::-1], axis=1)[:, ::-1]
    by_age = ratio(*to_come)
    at_end = by_age[-1:] if len(by_age) else np.ones((1, weight.shape[1]))
    return at_rows(np.vstack([by_age, at_end]), fit.position.age)
