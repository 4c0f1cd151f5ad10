"""Prior ultimates: given outright, or a loss ratio times the exposure."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from numbers import Number

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._factors import Developed
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles.long._exposure import note_unused
from claimframe.triangles.storage._by_origin import read_by_origin
from claimframe.triangles.storage._grid import Grid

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


def exposure_of(state: Developed) -> Floats:
    """Return the triangle's exposure, which every segment must have."""
    exposure, grid = state.triangle._contents.exposure, state.grid
    if exposure is None:
        raise ClaimframeError(
            "The triangle has no exposure. Build it with exposure=, or give prior= ultimates."
        )
    known = np.logical_or.reduceat(~np.isnan(exposure), grid.row_starts[:-1])
    grid.segments.require(known, "The exposure")
    return exposure


def prior_ultimates(state: Developed, loss_ratio: Data, prior: Data) -> Floats:
    """Return the prior for each row of the grid, from exactly one of the two arguments."""
    if (loss_ratio is None) == (prior is None):
        raise ClaimframeError("Give either loss_ratio= (with the triangle's exposure) or prior=.")
    if prior is not None:
        ultimates = _by_row(state, prior, "prior")
    else:
        exposure, ratios = exposure_of(state), _by_row(state, loss_ratio, "loss_ratio")
        ultimates = np.where(exposure == 0, 0.0, exposure * ratios)
        if (ratios > 10).any():
            _note_percentages(state, ratios, ultimates)
    state.grid.note_rows(state.notes, NEGATIVE_PRIOR, np.flatnonzero(ultimates < 0))
    return ultimates


def _note_percentages(state: Developed, ratios: Floats, ultimates: Floats) -> None:
    """A ratio above 10 is sound if the exposure counts policies, so the amounts decide."""
    with np.errstate(all="ignore"):
        expected = ultimates / state.latest_to_ultimate
    counts = (ratios > 10) & np.isfinite(expected + state.latest)
    due, seen = (
        np.add.reduceat(np.where(counts, amounts, 0.0), state.grid.row_starts[:-1])
        for amounts in (expected, state.latest)
    )
    state.notes.add(PERCENTAGE, np.flatnonzero(due > 10 * np.abs(seen)))


def _by_row(state: Developed, data: Data, name: str) -> Floats:
    grid = state.grid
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
        origin_names=[state.triangle._contents.origin_name],
        value_names=["ultimate"] if is_money else [],
    )
    if is_money:
        table.require_keys(grid.segments)
    numbers = table.spread(grid, add_up=is_money)
    if is_money:
        note_unused(grid, table, state.notes)
    return numbers


def prior_table(state: Developed, prior: Floats) -> dict[str, Callable[[], pl.DataFrame]]:
    return {"priors": partial(_table, state.grid, state.triangle._contents.exposure, prior)}


def _table(grid: Grid, exposure: Floats | None, prior: Floats) -> pl.DataFrame:
    exposure = np.full(len(prior), np.nan) if exposure is None else exposure
    with np.errstate(all="ignore"):
        numbers = {"exposure": exposure, "loss_ratio": prior / exposure, "prior": prior}
    return grid.label_rows(slice(None), [nullable(*pair) for pair in numbers.items()])
