"""A method refitted at past valuations, against what then emerged."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from claimframe._core import _html_tables
from claimframe._core._arrays import Floats, floats, nullable
from claimframe._core._errors import ClaimframeError, check_number, counted
from claimframe._core._notes import Code, Notes, quietly
from claimframe._core._parallel import map_blocks
from claimframe._core._text_tables import notes_line, table_text
from claimframe.reserving.development._factors import check_triangle
from claimframe.reserving.methods._mack import mack
from claimframe.reserving.results._calibration import Calibration, check_calibration
from claimframe.reserving.results._estimate import Fit
from claimframe.reserving.results._quantiles import log_parameters
from claimframe.reserving.results._reserve import Reserve, fit_of
from claimframe.reserving.results._tables import projected_cells
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import first_days
from claimframe.triangles.periods._periods import When
from claimframe.triangles.storage._grid import Block

NO_PREDICTION = Code(
    "no_prediction",
    "The method gave a null here. The notes of that date's fit say why.",
    serious=True,
)
NOTHING_LATER = Code(
    "nothing_to_compare", "No origin has a later amount within the ages that the fit projects."
)
NO_PERCENTILE = Code(
    "no_percentile",
    "The prediction has no error, or no positive ultimate, so the outcome has no percentile.",
)
NO_SCORE = Code("no_score", "The outcome's running total is not positive, so it has no log error.")
NOTHING_PREDICTED = Code(
    "nothing_predicted", "Nothing was predicted, so the error has no relative size."
)
NOT_STARTED = Code("starts_later", "The segment had not started, and has no row for this date.")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What was predicted at each past valuation, and what emerged.

    Attributes:
        total: Keys, `as_of, latest, predicted, actual, error, relative_error`. `predicted` and
            `actual` are amounts after the valuation, and `error` is actual less predicted.
            Stochastic methods add `std_error`, the standardised log error `score`, and the
            outcome's `percentile`.
        by_origin: Keys, `as_of, origin`, the `age` compared at, `latest, predicted, actual, error`.
        notes: Keys, `as_of, code, message`.
        fits: The reserve of each valuation.
    """

    total: pl.DataFrame
    by_origin: pl.DataFrame
    notes: pl.DataFrame
    fits: tuple[Reserve, ...]

    def coverage(self, confidence: float = 0.9) -> float:
        """The share of the outcomes that lay within the central range of this probability."""
        edge = check_number("confidence", confidence, above=0, below=1) / 2
        if "percentile" not in self.total.columns or not self.total["percentile"].count():
            raise ClaimframeError(
                "No outcome has a percentile. Back-test a method with errors, such as cf.mack."
            )
        return float((np.abs(floats(self.total["percentile"].drop_nulls()) - 0.5) <= edge).mean())

    @cached_property
    def summary(self) -> pl.DataFrame:
        """For each `as_of`: the `segments` compared, their `predicted` and `actual` sums, and the
        `median_error`, relative and without its sign.

        Stochastic methods add the `outcomes` that have a percentile; the shares `below_5`, within
        5–95% (`coverage`), `above_95` and `above_99.5`; and `ks`, the percentiles' greatest
        distance from the uniform law.
        """
        known, p = pl.col("error").is_not_null(), pl.col("percentile").drop_nulls().sort()
        columns = {
            "segments": known.sum().cast(pl.Int32),
            "predicted": pl.col("predicted").filter(known).sum(),
            "actual": pl.col("actual").filter(known).sum(),
            "median_error": pl.col("relative_error").abs().median(),
        }
        if "percentile" in self.total.columns:
            gap = p - (p.rank("ordinal") - 0.5) / p.len()
            columns |= {
                "outcomes": p.len().cast(pl.Int32),
                "below_5": (p < 0.05).mean(),
                "coverage": p.is_between(0.05, 0.95).mean(),
            }
            columns |= {
                "above_95": (p > 0.95).mean(),
                "above_99.5": (p > 0.995).mean(),
                "ks": gap.abs().max() + 0.5 / p.len(),
            }
        return self.total.group_by("as_of").agg(**columns).sort("as_of")

    def _heading(self) -> str:
        first = self.fits[0]
        dates = counted(len(self.fits), "valuation")
        return f"Back-test of {first.value} by {first.method}, at {dates}"

    def _repr_html_(self) -> str:
        return _html_tables.card(
            self._heading(),
            _html_tables.frame_table(self.summary, 1),
            _html_tables.notes_table(self.notes),
        )

    def __repr__(self) -> str:
        return "\n".join(
            filter(None, [self._heading(), table_text(self.summary, 1), notes_line(self.notes)])
        )


def backtest(
    triangle: Triangle,
    value: str | None = None,
    *,
    as_of: When | Iterable[When],
    method: Callable[..., Reserve] = mack,
    calibration: Calibration | None = None,
    strict: bool = False,
    **options: Any,
) -> Backtest:
    """Cut the triangle at past valuations, refit the method, and compare with what emerged.

    Each origin is compared at its latest known age, or at the last age that the earlier fit
    projects if that comes first. Errors are those of that horizon, and a tail is never compared.

    Args:
        triangle: The amounts, as they are known now.
        value: The value column, if there are several.
        as_of: One past valuation, or several.
        method: Any function of a triangle and a value that returns a `Reserve`.
        calibration: Take the percentiles from it.
        strict: Raise where there would be a warning.
        options: Passed to the method, such as `development=` or `loss_ratio=`.

    Examples:
        >>> test = cf.backtest(cf.datasets.raa(), as_of=1989, method=cf.chain_ladder)
        >>> test.total["actual"].to_list()
        [15059.0]
    """
    value, calibration = check_triangle(triangle, value), check_calibration(calibration)
    if not callable(method):
        raise ClaimframeError(f"method= takes a function such as cf.mack, not {method!r}.")
    dates = [as_of] if isinstance(as_of, str) or not isinstance(as_of, Iterable) else as_of
    cuts = {cut.valuation: cut for cut in map(triangle.as_of, dates)}
    if not cuts or triangle.valuation in cuts:
        raise ClaimframeError(
            f"as_of= must name valuations before the triangle's own, {triangle.valuation}."
        )
    with quietly():
        fits = tuple(method(cuts[day], value, **options) for day in sorted(cuts))
    segments, notes = triangle._contents.grid.segments, Notes({"as_of": pl.Date})
    tables = [_compare(fit_of(fit), triangle, calibration, notes) for fit in fits]
    notes.report(segments, strict=strict)
    total, by_origin = (pl.concat(parts) for parts in zip(*tables, strict=True))
    total, by_origin = (t[np.argsort(segments.find(t), kind="stable")] for t in (total, by_origin))
    return Backtest(total, by_origin, notes.to_frame(segments), fits)


def _compare(
    fit: Fit, later: Triangle, calibration: Calibration | None, notes: Notes
) -> tuple[pl.DataFrame, pl.DataFrame]:
    state, grid, full = fit.developed, fit.developed.grid, later._contents.grid
    number = full.segments.find_segments(grid.segments)
    rows = full.row_of(number[grid.rows[0]], grid.rows[1])
    cells = later._contents.values[state.value].flat(full, cumulative=True)
    row, position, cell = full.past()
    reach = np.zeros(full.row_starts[-1], dtype=np.int64)
    reach[rows] = state.horizon[grid.rows[0]]
    usable, last = ~np.isnan(cells[cell]) & (position < reach[row]), np.zeros_like(reach)
    np.maximum.at(last, row[usable], position[usable])
    ends, predicted = np.maximum(last[rows], state.position), np.empty(len(rows))

    def work(block: Block) -> None:
        at = ends[block.rows][:, None]
        predicted[block.rows] = np.take_along_axis(projected_cells(fit, block), at, axis=1)[:, 0]

    map_blocks(work, state.blocks)
    numbers = {"latest": state.latest, "predicted": predicted - state.latest}
    numbers["actual"] = cells[full.row_cells[rows] + ends] - state.latest
    numbers["error"] = numbers["actual"] - numbers["predicted"]
    sums = {name: fit.summed(column) for name, column in numbers.items()}
    with np.errstate(all="ignore"):
        sums["relative_error"] = sums["error"] / np.abs(sums["predicted"])
    flags = [
        (NO_PREDICTION, np.isnan(sums["error"])),
        (NOTHING_LATER, fit.summed((ends - state.position).astype(float)) == 0),
        (NOTHING_PREDICTED, sums["predicted"] == 0),
    ]
    if fit.variances is not None:
        sums |= _scores(fit, ends, sums, calibration)
        flags.append(
            (NO_PERCENTILE, np.isnan(sums["percentile"] + sums["std_error"]) & ~flags[0][1])
        )
        flags.append((NO_SCORE, ~np.isfinite(sums["score"]) & ~np.isnan(sums["percentile"])))
    day = first_days([grid.calendar.as_of + 1])[0] - 1
    for code, where in flags:
        notes.add(code, number[where], as_of=day)
    notes.add(NOT_STARTED, np.delete(np.arange(len(full.segments)), number), as_of=day)

    age = pl.Series("age", grid.calendar.age(ends), pl.Int32)
    tables = (
        grid.segments.label(np.arange(len(number)), [nullable(*pair) for pair in sums.items()]),
        grid.label_rows(slice(None), [age, *(nullable(*pair) for pair in numbers.items())]),
    )
    total, by_origin = (
        t.insert_column(len(grid.segments.by), pl.lit(state.triangle.valuation).alias("as_of"))
        for t in tables
    )
    return total, by_origin


def _scores(
    fit: Fit, ends: Any, sums: dict[str, Floats], calibration: Calibration | None
) -> dict[str, Floats]:
    from scipy.special import ndtr

    ranks = None
    if fit.draws is None:
        assert fit.variance_until is not None
        variance = fit.variance_until(ends)
    else:
        outcomes = iter(sums["actual"])
        variance, ranks = np.array(
            fit.draws.map("segment", lambda d: (d.var(ddof=1), (d <= next(outcomes)).mean()), ends)
        ).T
    variance = np.where(np.isnan(sums["predicted"]), np.nan, variance)
    mu, sigma = log_parameters(sums["latest"] + sums["predicted"], variance)
    with np.errstate(all="ignore"):
        reached = np.log(np.maximum(sums["latest"] + sums["actual"], 0))
        score = np.where(sigma > 1e-12, (reached - mu) / sigma, np.nan)
    percentile = ndtr(score) if ranks is None else np.where(variance > 0, ranks, np.nan)
    if calibration is not None:
        percentile = calibration._percentile(score)
    return {"std_error": np.sqrt(variance), "score": score, "percentile": percentile}
