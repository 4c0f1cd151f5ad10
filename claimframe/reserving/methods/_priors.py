"""Prior ultimates: given outright, or a loss ratio times the exposure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Number

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, divided, nullable
from claimframe._core._basis import meet
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code, Notes
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._bases import other_amounts, value_basis
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._earning import earned_share
from claimframe.reserving.results._emergence import ByShares, Outturn
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.long._exposure import note_unused
from claimframe.triangles.storage._by_origin import read_by_origin

NO_PRIOR = Code(
    "no_prior",
    "The origin has no exposure, loss ratio or prior, so its reserve is null.",
    serious=True,
    remedy="Give 0 if nothing was written.",
)
PERCENTAGE = Code(
    "loss_ratio_large",
    "A loss ratio is above 10, or 1,000%. It implies {due} to date, and the triangle has {seen}.",
    serious=True,
    remedy="Write 70% as 0.7.",
)
NEGATIVE_PRIOR = Code("negative_prior", "The origin's exposure or prior is negative.")
EXPOSURE_TO_DATE = Code(
    "exposure_to_date",
    "The origin is still earning, and its exposure of {exposure} seems to be only that to date: "
    "the origin before has {before}. Its ultimate is for the whole period, and may be too low.",
    serious=True,
    remedy="Give the whole period's expected exposure, or use shorter origins.",
)
OTHER_YEAR_END = Code(
    "basis_differs",
    "The prior's origins end in another month than the triangle's.",
    serious=True,
    remedy="Give both the same year_end=.",
)
RATIOS = Code(
    "ratios_with_exposure",
    "The amounts are ratios, and this method relates them to the exposure as if they were money.",
    serious=True,
    remedy="Reserve the amounts, or read a sheet of loss ratios with ratios=True.",
)
OTHER_SCALE = Code(
    "prior_out_of_scale",
    "The a priori ultimates imply {due} to date, and the triangle has {seen}. They seem to "
    "be in different units.",
    serious=True,
    remedy="Give the premium or prior= in the unit of the amounts.",
)

_SAME_GROWTH, _SAME_LOSS_RATIO = 0.05, 0.15  # within which the earned share explains a shortfall
_LARGE_RATIO = 10
_TIMES_OFF = 200  # times too large or too small


def exposure_of(triangle: Triangle) -> Floats:
    """Return the triangle's exposure, which every segment must have."""
    exposure, grid = triangle._contents.exposure, triangle._contents.grid
    if exposure is None:
        raise ClaimframeError(
            "The triangle has no exposure. Build it with exposure=, or give prior= ultimates."
        )
    known = np.logical_or.reduceat(~np.isnan(exposure), grid.row_starts[:-1])
    grid.segments.require(known, "The exposure")
    return exposure


def note_exposure_to_date(developed: Developed) -> None:
    """Warn where a running origin's exposure looks like its share to date, and not the whole.

    Also warn if the amounts are ratios, which no exposure fits.
    """
    grid, exposure = developed.grid, developed.triangle._contents.exposure
    if exposure is None:
        return
    developed.note_segments(RATIOS, np.full(len(grid.first), developed.basis.measure == "ratio"))
    months = grid.calendar.as_of + 1 - grid.rows[1]
    earned = earned_share(months, grid.calendar.grain, developed.basis.origin_kind)
    if (earned >= 1).all():
        return

    def previous(by_row: Floats) -> Floats:
        return np.where(grid.rows[1] > grid.first[grid.rows[0]], np.roll(by_row, 1), np.nan)

    before, elapsed = previous(exposure), months / grid.calendar.grain
    with np.errstate(all="ignore"):
        growth, loss_ratio = exposure / before, developed.ladder_ultimate / exposure
        # A shortfall against the trend may be a real fall in volume. Then the claims fall too.
        earlier = np.array([previous(growth), previous(previous(growth))])
        decline = np.fmin(earlier.max(axis=0), 1)  # of a book that shrank in both years
        trend = np.fmax(earlier.min(axis=0), 1) * decline
        usual = np.fmax(previous(loss_ratio), previous(previous(loss_ratio)))
        is_behind = (growth < trend * earned**0.75) & (loss_ratio * np.sqrt(earned) > usual)
        is_by_share = np.abs(growth / trend / earned - 1) < _SAME_GROWTH
        is_by_share &= np.abs(loss_ratio * earned / usual - 1) < _SAME_LOSS_RATIO
        is_plain = ((elapsed < 1) & (growth < decline * np.sqrt(elapsed))) | (
            is_behind & is_by_share
        )
    is_running = (earned < 1) & (exposure > 0) & (before > 0)
    figures = {"exposure": exposure, "before": before}
    developed.note_rows(EXPOSURE_TO_DATE, is_running & is_plain, **figures)
    possibly = replace(EXPOSURE_TO_DATE, serious=False)
    developed.note_rows(possibly, is_running & is_behind & ~is_plain, **figures)


def prior_ultimates(developed: Developed, loss_ratio: Data | None, prior: Data | None) -> Floats:
    """Return the prior for each row of the grid, from exactly one of the two arguments."""
    triangle, notes = developed.triangle, developed.notes
    if loss_ratio is not None and prior is None:
        exposure = exposure_of(triangle)
        note_exposure_to_date(developed)
        ratios = numbers_by_row(triangle, loss_ratio, "loss_ratio", notes)
        ultimates = np.where(exposure == 0, 0.0, exposure * ratios)
        note_percentages(developed, ratios, ultimates)
    elif prior is not None and loss_ratio is None:
        ultimates = numbers_by_row(triangle, prior, "prior", notes, developed.value)
        note_percentages(developed, np.zeros(len(ultimates)), ultimates)
    else:
        raise ClaimframeError("Give either loss_ratio= (with the triangle's exposure) or prior=.")
    return ultimates


def note_percentages(developed: Developed, ratios: Floats, ultimates: Floats) -> None:
    """Warn of loss ratios written as percentages, and of a priori ultimates in another unit.

    A large ratio is sound if the exposure counts policies, so the amounts to date decide.
    """
    expected = divided(ultimates, developed.latest_to_ultimate)

    def sums(counts: Flags) -> list[Floats]:
        counts = counts & np.isfinite(expected + developed.latest)
        terms = (expected, developed.latest, 1.0)
        return [developed.by_segment(np.where(counts, term, 0.0)) for term in terms]

    if (is_large := ratios > _LARGE_RATIO).any():
        due, seen, _ = sums(is_large)
        developed.note_segments(PERCENTAGE, due > _LARGE_RATIO * np.abs(seen), due=due, seen=seen)
    due, seen, origins = sums(~is_large & (expected > 0) & (developed.latest > 0))
    is_off = np.maximum(due, seen) > _TIMES_OFF * np.minimum(due, seen)
    developed.note_segments(OTHER_SCALE, is_off & (origins >= 3), due=due, seen=seen)


def numbers_by_row(
    triangle: Triangle, data: Data, name: str, notes: Notes, value: str | None = None
) -> Floats:
    """Return a number, a dict by origin or a table on the grid's rows; NaN where it has none."""
    grid = triangle._contents.grid
    if isinstance(data, Number):
        return np.full(grid.row_starts[-1], check_number(name, data, at_least=0))
    is_money = name == "prior"
    if isinstance(data, Reserve):
        data = _ultimates_of(data, triangle, value, notes) if is_money else data.by_origin
    table = read_by_origin(
        data,
        name,
        grid.calendar,
        grid.segments.by,
        origin_names=[triangle._contents.origin_name],
        value_names=["ultimate"] if is_money else [],
    )
    if is_money:
        table.require_keys(grid.segments)
    numbers = table.spread(grid, add_up=is_money)
    if is_money:
        note_unused(grid, table, numbers, notes)
    return numbers


def _ultimates_of(
    fit: Reserve, triangle: Triangle, value: str | None, notes: Notes
) -> pl.DataFrame:
    """Return another fit's ultimates in the triangle's unit, and warn if their basis differs."""
    bases = {"the prior": fit.basis, "the triangle": value_basis(triangle, value or "")}
    scale, differences = other_amounts(bases)
    ours, theirs = triangle._contents.grid, fit.triangle._contents.grid
    starts, ends = theirs.first, theirs.first + theirs.origins * theirs.calendar.grain
    is_cut = (np.append(starts, ends) - ours.calendar.year_end) % ours.calendar.grain != 0
    is_cut[: len(starts)] &= starts > ours.first.min() + ours.calendar.grain
    if theirs.calendar.grain > ours.calendar.grain or is_cut.any():
        remedy = "Give a prior whose origins make up whole origins of the triangle."
        differences += meet(bases, ["grain"], remedies={"grain": remedy}) or [OTHER_YEAR_END]
    for code in differences:
        notes.add(code, np.arange(len(ours.segments)))
    return fit.by_origin.select(*fit.triangle.by, "origin", pl.col("ultimate") * scale)


@dataclass(frozen=True, eq=False)
class FromPrior(ByShares):
    """The ultimate is the prior, after so many `iterations` of Bornhuetter-Ferguson."""

    prior: Floats
    ultimate: Floats
    iterations: int

    def experience(self, outturn: Outturn) -> Floats:
        ultimate, latest = self.prior, self.developed.latest + outturn.actual
        for _ in range(self.iterations):
            is_done = (outturn.share == 1) | (ultimate == 0)
            ultimate = latest + np.where(is_done, 0.0, (1 - outturn.share) * ultimate)
        return ultimate - self.ultimate


def prior_tables(developed: Developed, prior: Floats) -> dict[str, Callable[[], pl.DataFrame]]:
    """Note any negative prior, and return the `tables` of an estimate that rests on priors."""
    developed.note_rows(NEGATIVE_PRIOR, prior < 0)
    return {"priors": partial(prior_table, developed, prior)}


def prior_table(developed: Developed, prior: Floats) -> pl.DataFrame:
    exposure = developed.triangle._contents.exposure
    if exposure is None:
        exposure = np.full(len(prior), np.nan)
    numbers = {"exposure": exposure, "loss_ratio": divided(prior, exposure), "prior": prior}
    return developed.grid.label_rows(slice(None), [nullable(*pair) for pair in numbers.items()])
