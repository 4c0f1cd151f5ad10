"""Prior ultimates: given outright, or a loss ratio times the exposure."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Number

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code, Notes
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.results._emergence import ByShares, Outturn
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.long._exposure import note_unused
from claimframe.triangles.storage._by_origin import read_by_origin

NO_PRIOR = Code(
    "no_prior",
    "The origin has no exposure, loss ratio or prior, so its reserve is null. Give 0 if nothing "
    "was written.",
    serious=True,
)
PERCENTAGE = Code(
    "loss_ratio_large",
    "The loss ratio is above 10, and expects over ten times the amounts to date. Write 70% as 0.7.",
    serious=True,
)
NEGATIVE_PRIOR = Code("negative_prior", "The origin's exposure or prior is negative.")
EXPOSURE_TO_DATE = Code(
    "exposure_to_date",
    "The origin has not ended, and its exposure seems to be only that to date, while its ultimate "
    "is for the whole period. Give the whole period's expected exposure, or use shorter origins.",
    serious=True,
)
_LARGE_RATIO = 10


def exposure_of(source: Developed | Triangle) -> Floats:
    """Return the triangle's exposure, which every segment must have."""
    contents = (source if isinstance(source, Triangle) else source.triangle)._contents
    exposure, grid = contents.exposure, contents.grid
    if exposure is None:
        raise ClaimframeError(
            "The triangle has no exposure. Build it with exposure=, or give prior= ultimates."
        )
    known = np.logical_or.reduceat(~np.isnan(exposure), grid.row_starts[:-1])
    grid.segments.require(known, "The exposure")
    return exposure


def note_exposure_to_date(developed: Developed) -> None:
    """Warn where a running origin's exposure is nearer to its elapsed share than to the whole."""
    grid, exposure = developed.grid, developed.triangle._contents.exposure
    if exposure is None:
        return
    last = (grid.row_starts[1:] - 1)[grid.origins > 1]
    elapsed = (grid.calendar.as_of + 1 - grid.rows[1][last]) / grid.calendar.grain
    is_small = (exposure[last] > 0) & (exposure[last] < np.sqrt(elapsed) * exposure[last - 1])
    grid.note_rows(developed.notes, EXPOSURE_TO_DATE, last[is_small & (elapsed < 1)])


def prior_ultimates(developed: Developed, loss_ratio: Data | None, prior: Data | None) -> Floats:
    """Return the prior for each row of the grid, from exactly one of the two arguments."""
    if loss_ratio is not None and prior is None:
        ultimates = from_loss_ratio(developed, loss_ratio)
    elif prior is not None and loss_ratio is None:
        ultimates = numbers_by_row(developed.triangle, prior, "prior", developed.notes)
    else:
        raise ClaimframeError("Give either loss_ratio= (with the triangle's exposure) or prior=.")
    developed.note_rows(NEGATIVE_PRIOR, ultimates < 0)
    return ultimates


def from_loss_ratio(developed: Developed, loss_ratio: Data) -> Floats:
    """Return the exposure times the loss ratio."""
    exposure = exposure_of(developed)
    note_exposure_to_date(developed)
    ratios = numbers_by_row(developed.triangle, loss_ratio, "loss_ratio", developed.notes)
    ultimates = np.where(exposure == 0, 0.0, exposure * ratios)
    note_percentages(developed, ratios, ultimates)
    return ultimates


def note_percentages(developed: Developed, ratios: Floats, ultimates: Floats) -> None:
    """A large ratio is sound if the exposure counts policies, so the amounts decide."""
    if not (ratios > _LARGE_RATIO).any():
        return
    with np.errstate(all="ignore"):
        expected = ultimates / developed.latest_to_ultimate
    counts = (ratios > _LARGE_RATIO) & np.isfinite(expected + developed.latest)
    due = developed.by_segment(np.where(counts, expected, 0.0))
    seen = developed.by_segment(np.where(counts, developed.latest, 0.0))
    developed.note_segments(PERCENTAGE, due > _LARGE_RATIO * np.abs(seen))


def numbers_by_row(triangle: Triangle, data: Data, name: str, notes: Notes) -> Floats:
    """Return a number, a dict by origin or a table on the grid's rows; NaN where it has none."""
    grid = triangle._contents.grid
    if isinstance(data, Number):
        return np.full(grid.row_starts[-1], check_number(name, data, at_least=0))
    if isinstance(data, Reserve):
        data = data.by_origin
    is_money = name == "prior"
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
        note_unused(grid, table, notes)
    return numbers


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


def prior_table(developed: Developed, prior: Floats) -> pl.DataFrame:
    exposure = developed.triangle._contents.exposure
    if exposure is None:
        exposure = np.full(len(prior), np.nan)
    with np.errstate(all="ignore"):
        numbers = {"exposure": exposure, "loss_ratio": prior / exposure, "prior": prior}
    return developed.grid.label_rows(slice(None), [nullable(*pair) for pair in numbers.items()])
