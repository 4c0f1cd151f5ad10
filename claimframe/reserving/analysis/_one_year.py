"""The change in the ultimate over the next twelve months: its error and its distribution."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError
from claimframe._core._exhibit import Exhibit, Result, money
from claimframe._core._notes import quietly
from claimframe.reserving.methods.mack._mack import MackErrors
from claimframe.reserving.results._calibration import levels, normal_scores
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._quantiles import quantile_table
from claimframe.reserving.results._reserve import Booked, Reserve, estimate_of, reserve_of
from claimframe.reserving.results._sums import summed
from claimframe.reserving.results._uncertainty import Level, Uncertainty


@dataclass(frozen=True, eq=False, repr=False)
class OneYear(Result):
    """`by_origin` and `total` have `reserve, one_year_error, std_error`. `notes` are the fit's."""

    by_origin: pl.DataFrame
    total: pl.DataFrame
    notes: pl.DataFrame
    _estimate: Estimate

    @property
    def basis(self) -> Basis:
        return self._estimate.developed.basis

    def quantile(self, p: float | Iterable[float], *, level: Level = "segment") -> pl.DataFrame:
        """Return keys, `p, change`: the rise in the ultimate that has each probability below it.

        A rise is a loss, so the 99.5% point is the capital for reserve risk. The change has a mean
        of 0. After `mack` it is normal. Otherwise it has the shape of the reserve's own
        distribution, narrowed to the one-year error.

        Args:
            p: One probability or several.
            level: `"origin"`, `"segment"`, or the whole `"book"` where segments add up.
        """
        chances, estimate = levels(p), self._estimate
        table = quantile_table(estimate, chances, level)
        rows = self.by_origin if level == "origin" else self.total
        if level == "book":
            with quietly():
                rows = one_year(Reserve(summed(estimate, [], None), strict=False)).total
        reserve, year, whole = (rows[:, at].to_numpy()[:, None] for at in (-3, -2, -1))
        if isinstance(estimate.uncertainty, MackErrors):
            change = year * normal_scores(chances)
        else:
            points = table["reserve"].to_numpy().reshape(-1, len(chances))
            change = (points - reserve) * year / np.where(whole == 0, 1.0, whole)
        return table.drop("reserve").hstack([nullable("change", change.ravel())])

    def __exhibit__(self) -> Exhibit:
        tables, figures = {"total": self.total, "by_origin": self.by_origin}, {}
        if self.total.height == 1:
            tables = {"by_origin": self.by_origin, "total": self.total}
            names = ("reserve", "one-year error", "standard error to ultimate")
            figures = money(dict(zip(names, self.total.row(0)[-3:], strict=True)))
        about = {"measure": "the standard error of next year's change in the ultimate"}
        return Exhibit("One-year risk", tables, figures, about, None, self.notes, [self.by_origin])


def one_year(fit: Reserve | Booked) -> OneYear:
    """Return the risk of the claims development result of the next twelve months.

    Use it for reserve risk under Solvency II. The result is the year's payments plus the closing
    reserve, with the same method run again, less today's reserve. For `mack` its error is that of
    Merz and Wüthrich (2008), *Modelling the Claims Development Result for Solvency Purposes*. The
    best estimate has a formula of its own, which a review shares. For any other method, the
    pattern says how much of each origin's variance a year resolves. Nothing is simulated.

    Args:
        fit: Any reserve with a range, a sum of one, or a review.

    Examples:
        >>> round(cf.one_year(cf.mack(cf.datasets.merz_wuthrich_2008())).total["one_year_error"][0])
        81081
        >>> cf.one_year(cf.best_estimate(cf.datasets.raa())).quantile(0.995).columns
        ['p', 'change']
    """
    fit = reserve_of(fit)
    estimate, keys = estimate_of(fit), fit.triangle.by
    if estimate.uncertainty is None:
        raise ClaimframeError(
            f"one_year needs a reserve with a range, and {fit.method} gives none. Use cf.mack, "
            "cf.best_estimate, cf.bootstrap or cf.review."
        )
    of_rows, of_segments = estimate.uncertainty.one_year() or _by_pattern(estimate.uncertainty)
    by_origin = _table(fit.by_origin, [*keys, "origin"], of_rows)
    return OneYear(by_origin, _table(fit.total, keys, of_segments), fit.notes, estimate)


def _by_pattern(errors: Uncertainty) -> tuple[Floats, Floats]:
    """Return the variances that a year resolves, as in the over-dispersed Poisson chain ladder.

    With the factor to ultimate F now and G in a year, that is the share (F − G) / (F − 1).
    """
    developed = errors.developed
    segment = developed.grid.rows[0]
    later = developed.position + 12 // developed.grid.calendar.step
    last = developed.horizon[segment] - 1
    now = developed.latest_to_ultimate
    then = developed.to_ultimate[developed.age_starts[segment] + np.minimum(later, last)]
    with np.errstate(all="ignore"):
        moved = np.abs(now - then)
        share = np.nan_to_num(moved / (moved + np.abs(then - 1)), nan=1.0)
        of_rows = np.where(later > last, 1.0, share) * errors.by_origin.whole
        share = developed.by_segment(of_rows) / developed.by_segment(errors.by_origin.whole)
    return of_rows, np.nan_to_num(share, nan=1.0) * errors.by_segment.whole


def _table(source: pl.DataFrame, places: list[str], variance: Floats) -> pl.DataFrame:
    is_null = source["std_error"].is_null().to_numpy()
    error = nullable("one_year_error", np.sqrt(np.where(is_null, np.nan, np.maximum(variance, 0))))
    return source.select(*places, "reserve", error, "std_error")
