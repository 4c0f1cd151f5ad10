"""Cells that are ratios to the exposure, such as loss ratios beside premium."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from claimframe._core._notes import Code, Notes
from claimframe.io.parsing._read_log import ReadLog
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._contents import Contents

NO_EXPOSURE = Code(
    "ratio_without_exposure",
    "The origin has ratios but no exposure, so its amounts are unknown.",
    serious=True,
    remedy="Give its exposure.",
)
_SAYS_RATIOS = re.compile(r"(?i)(loss|claims?)[ _]?ratio|%|per ?cent|schadenquote|\bu?lr\b")
_HIGHEST_RATIO = 5  # few books have a usual loss ratio above 500%
_LEAST_EXPOSURE = 20  # times a usual cell: as amounts they would be a loss ratio below 5%
_LEAST_FOR_POINTS = 200  # the same for cells that may be percentages, such as 65.2
_SAMPLE_CELLS = 10_000


def in_money(contents: Contents, notes: Notes, log: ReadLog) -> Contents:
    """Return the ratios times the exposure. Without an exposure they stay ratios, and say so."""
    grid, exposure = contents.grid, contents.exposure
    if exposure is None:
        return replace(contents, stated=replace(contents.stated, measure="ratio", unit=None))
    usual = max(_usual(amounts) for amounts in contents.values.values())
    if usual > _HIGHEST_RATIO:
        finding = f"The ratios are about {usual:,.4g}, which is {usual:,.0%} of the exposure."
        log.warn("ratios_too_large", finding, "If they are percentages, write them as 65% or 0.65.")
    grid.note_rows(notes, NO_EXPOSURE, np.flatnonzero(np.isnan(exposure)))
    of_cell = np.repeat(exposure, grid.ages[grid.rows[0]])
    values = {
        name: Amounts(amounts.cells * of_cell, amounts.cumulative)
        for name, amounts in contents.values.items()
    }
    return replace(contents, values=values, stated=replace(contents.stated, measure="money"))


def check_for_ratios(contents: Contents, titles: Sequence[str], log: ReadLog) -> None:
    """Warn if every value is far too small for its exposure, or is titled as a ratio."""
    if contents.exposure is None:
        return
    exposure = _usual(Amounts(contents.exposure, cumulative=True))
    for name, amounts in contents.values.items():
        usual, sample = _usual(amounts), np.nan_to_num(amounts.cells[:_SAMPLE_CELLS])
        is_tiny = 0 < usual < min(_HIGHEST_RATIO / 2, exposure / _LEAST_EXPOSURE)
        are_points = bool(sample.max() < 50 * _HIGHEST_RATIO)
        is_tiny |= are_points and 0 < usual < exposure / _LEAST_FOR_POINTS
        is_titled = any(map(_SAYS_RATIOS.search, [name, *titles])) and usual < 100 * _HIGHEST_RATIO
        if not (is_titled or (is_tiny and (sample % 1).any())):
            return
    finding = (
        f"The cells are about {usual:,.3g} beside an exposure of about {exposure:,.0f}. They look "
        "like loss ratios, but are read as amounts."
    )
    remedy = "ratios=True multiplies them by the exposure, and ratios=False confirms amounts."
    log.warn("looks_like_ratios", finding, remedy)


def _usual(amounts: Amounts) -> float:
    """Return the median size of the first cells that are not 0."""
    sizes = np.abs(amounts.cells[:_SAMPLE_CELLS])
    return float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 0.0
