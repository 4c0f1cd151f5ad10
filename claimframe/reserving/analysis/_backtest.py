"""A method refitted at past valuations, against what then emerged."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, divided, floats, nullable
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, check_number, counted
from claimframe._core._exhibit import Exhibit, Result, money
from claimframe._core._notes import Code, Notes, quietly
from claimframe._core._sized_notes import note_figures
from claimframe._core._words import words
from claimframe.reserving.development._developed import Developed, amounts_on_record, check_triangle
from claimframe.reserving.development._development import Development
from claimframe.reserving.methods.mack._mack import mack
from claimframe.reserving.results._calibration import Calibration, check_calibration
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._reserve import Reserve, estimate_of
from claimframe.reserving.results._uncertainty import log_parameters
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import first_days
from claimframe.triangles.periods._periods import When

NO_PREDICTION = Code(
    "no_prediction",
    "The method's prediction is null, so this date has no error.",
    serious=True,
    remedy="See the notes of that date's fit, in test.fits.",
)
FROM_ZERO = Code(
    "predicted_from_zero",
    "Young origins had no amount yet, so the method predicted none. {brought} then emerged in "
    "them, which is {share:.0%} of the actual total.",
    serious=True,
    remedy="Test a method that has a prior, such as cf.cape_cod, or leave them out of the errors.",
)
NOTHING_LATER = Code(
    "nothing_to_compare", "No origin has a later amount within the ages that the fit projects."
)
NO_PERCENTILE = Code(
    "no_percentile",
    "The prediction has no error, or no positive ultimate, so the outcome has no percentile.",
)
NO_SCORE = Code("no_score", "The actual cumulative amount is not positive, so it has no score.")
NOTHING_PREDICTED = Code("nothing_predicted", "The prediction is 0, so the relative error is null.")
NOT_STARTED = Code("starts_later", "The segment had not started, and has no row for this date.")

_MATERIAL = 0.05  # of what emerged
_YOUNG = 2.0  # the factor to ultimate of an origin that has most of its development to come


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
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
        distance from the uniform distribution.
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
                "above_95": (p > 0.95).mean(),
                "above_99.5": (p > 0.995).mean(),
                "ks": gap.abs().max() + 0.5 / p.len(),
            }
        return self.total.group_by("as_of").agg(**columns).sort("as_of")

    @property
    def basis(self) -> Basis:
        """What the amounts are figures of."""
        return self.fits[-1].basis

    def __exhibit__(self) -> Exhibit:
        figures = money(self.summary.select("predicted", "actual").row(-1, named=True))
        has_ranges = "percentile" in self.total.columns and self.total["percentile"].count() > 0
        if has_ranges:
            figures["within the 5–95% range"] = f"{self.coverage():.1%}"
        last, dates = self.fits[-1], counted(len(self.fits), "valuation")
        return Exhibit(
            f"Back-test of {last.value} by {words(last.method)}, at {dates}",
            {"total": self.total, "summary": self.summary, "by_origin": self.by_origin},
            figures,
            {"method": words(last.method), **estimate_of(last).description.assumptions},
            notes=self.notes,
            inputs=[self.total],
            charts=["percentiles", "outcomes"] if has_ranges else ["outcomes"],
        )

    def _printed(self) -> Exhibit:
        return replace(self.__exhibit__(), tables={"summary": self.summary}, figures={})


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

    Use it to see how a method, and its ranges, would have done on your own data.
    Each origin is compared at its latest known age, or at the last age that the earlier fit
    projects if that comes first. Errors are those of that horizon, and a tail is never compared.
    A given tail is from the whole triangle's last age, so a shorter one gets a larger tail.

    Args:
        triangle: The amounts, as they are known now.
        value: The value column, if there are several.
        as_of: One past valuation, or several.
        method: Any function of a triangle and a value that returns a `Reserve`, or a sum of one.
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
    options = _with_tail_from_last_age(options, triangle)
    with quietly():
        fits = tuple(method(cuts[day], value, **options) for day in sorted(cuts))
    estimates = [estimate_of(fit) for fit in fits]
    if fits[0].triangle.by != triangle.by:  # the method returns a sum
        triangle = triangle.sum(fits[0].triangle.by)
    segments, notes = triangle._contents.grid.segments, Notes({"as_of": pl.Date})
    tables = [_compare(estimate, triangle, calibration, notes) for estimate in estimates]
    notes.report(segments, strict=strict)
    notes.carry(triangle._contents.notes, segments)
    total, by_origin = (pl.concat(parts) for parts in zip(*tables, strict=True))
    total, by_origin = (t[np.argsort(segments.find(t), kind="stable")] for t in (total, by_origin))
    return Backtest(total, by_origin, notes.to_frame(segments), fits)


def _with_tail_from_last_age(options: dict[str, Any], triangle: Triangle) -> dict[str, Any]:
    grid, choices, tail = triangle._contents.grid, options.get("development"), options.get("tail")
    age = None if np.ptp(grid.ages) else int(grid.calendar.age(grid.ages - 1)[0])
    if age and isinstance(choices, Development) and choices.tail and not choices._chosen_on:
        if isinstance(choices.selected, pl.DataFrame):  # they may go on past the last age
            age = max(age, choices.selected["age"].to_numpy().max() + grid.calendar.step)
        return options | {"development": replace(choices, tail=choices._tail._from(age))}
    return options | {"tail": Development(tail=tail)._tail._from(age)} if tail else options


def _compare(
    estimate: Estimate, later: Triangle, calibration: Calibration | None, notes: Notes
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return one valuation's rows of `total` and of `by_origin`."""
    developed, grid = estimate.developed, estimate.developed.grid
    later_segments = later._contents.grid.segments
    number = later_segments.find_segments(grid.segments)
    now = grid.row_cells + developed.position
    to_date = amounts_on_record(developed.triangle, developed.value)[now]
    age, reached = _last_known(developed, later, number)
    is_later = age > grid.calendar.age(developed.position)
    age = np.where(is_later, age, grid.calendar.age(developed.position))
    reached, predicted = np.where(is_later, reached, to_date), estimate.emergence.by_age(age)
    predicted[np.isnan(to_date + estimate.reserve) & np.isnan(developed.latest)] = np.nan
    by_row = {
        "latest": developed.latest,
        "predicted": predicted,
        "actual": reached - to_date,
        "error": reached - to_date - predicted,
    }
    sums = {name: developed.by_segment(column) for name, column in by_row.items()}
    sums["relative_error"] = divided(sums["error"], np.abs(sums["predicted"]))
    is_null = np.isnan(sums["error"])
    gaps = {
        NO_PREDICTION: is_null,
        NOTHING_LATER: ~developed.any_in_segment(is_later),
        NOTHING_PREDICTED: sums["predicted"] == 0,
    }
    if estimate.uncertainty is not None:
        sums |= _scores(estimate, age, sums, calibration)
        gaps[NO_PERCENTILE] = np.isnan(sums["percentile"] + sums["std_error"]) & ~is_null
        gaps[NO_SCORE] = ~np.isfinite(sums["score"]) & ~np.isnan(sums["percentile"])

    day = first_days([grid.calendar.as_of + 1])[0] - 1
    for code, where in gaps.items():
        notes.add(code, number[where], as_of=day)
    is_blind = (developed.latest == 0) & (predicted == 0) & ~(developed.latest_to_ultimate < _YOUNG)
    is_blind &= estimate.prior is None  # a prior of 0 is a prediction
    brought = developed.by_segment(np.where(is_blind, by_row["actual"], 0.0))
    figures = {"brought": brought, "share": divided(brought, sums["actual"])}
    note_figures(notes, FROM_ZERO, figures["share"] > _MATERIAL, number, figures, as_of=day)
    notes.add(NOT_STARTED, np.delete(np.arange(len(later_segments)), number), as_of=day)

    ages = pl.Series("age", age, pl.Int32)
    total = grid.segments.label(np.arange(len(number)), [nullable(*pair) for pair in sums.items()])
    by_origin = grid.label_rows(slice(None), [ages, *(nullable(*pair) for pair in by_row.items())])
    as_of, keys = pl.lit(developed.triangle.valuation).alias("as_of"), len(grid.segments.by)
    return total.insert_column(keys, as_of), by_origin.insert_column(keys, as_of)


def _last_known(developed: Developed, later: Triangle, number: Ints) -> tuple[Ints, Floats]:
    """Return each row's last known age within those of the fit, and the later triangle's amount.

    `number` is each segment's number in the later triangle. With unevenly spaced loss runs, the
    later ages may lie between the fit's.
    """
    grid, full = developed.grid, later._contents.grid
    rows = full.row_of(number[grid.rows[0]], grid.rows[1])
    cells = amounts_on_record(later, developed.value)
    row, position, cell = full.past()
    oldest = np.zeros(full.row_starts[-1], dtype=np.int64)
    oldest[rows] = grid.calendar.age(developed.horizon - 1)[grid.rows[0]]
    usable = ~np.isnan(cells[cell]) & (full.calendar.age(position) <= oldest[row])
    last = np.full_like(oldest, -1)
    np.maximum.at(last, row[usable], position[usable])
    return full.calendar.age(last[rows]), cells[full.row_cells[rows] + last[rows]]


def _scores(
    estimate: Estimate, age: Ints, sums: dict[str, Floats], calibration: Calibration | None
) -> dict[str, Floats]:
    """Return the standard error, the score and the percentile of each segment's outcome.

    Errors are known for whole steps. A part of a step has that part of the step's variance.
    """
    from scipy.special import ndtr

    assert estimate.uncertainty is not None
    calendar = estimate.developed.grid.calendar
    ends = -((calendar.first_age - age) // calendar.step)
    predicted, actual, part = sums["predicted"], sums["actual"], np.ones(len(sums["actual"]))
    if (calendar.age(ends) > age).any():
        predicted = estimate.developed.by_segment(estimate.emergence.by_age(calendar.age(ends)))
        part = divided(sums["predicted"], predicted)
        part = np.where((part > 0) & (part < 1), part, 1.0)
        actual = predicted + sums["error"] / np.sqrt(part)
    variance, percentile = estimate.uncertainty.outcome_until(ends, predicted, actual)
    variance = np.where(np.isnan(sums["predicted"]), np.nan, variance * part)
    mu, sigma = log_parameters(sums["latest"] + sums["predicted"], variance)
    with np.errstate(all="ignore"):
        reached = np.log(np.maximum(sums["latest"] + sums["actual"], 0))
        score = np.where(sigma > 1e-12, (reached - mu) / sigma, np.nan)
    if calibration is not None:
        percentile = calibration._percentile(score)
    elif percentile is None:
        percentile = ndtr(score)
    else:
        percentile = np.where(variance > 0, percentile, np.nan)
    return {"std_error": np.sqrt(variance), "score": score, "percentile": percentile}
