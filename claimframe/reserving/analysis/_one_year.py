"""The error of next year's change in the ultimate (Merz and Wüthrich, 2008)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from claimframe._core import _html_tables
from claimframe._core._arrays import Floats, Ints, nullable
from claimframe._core._errors import ClaimframeError
from claimframe._core._parallel import map_blocks
from claimframe._core._text_tables import table_text
from claimframe.reserving.development._development import POWERS
from claimframe.reserving.methods._mack import mack_steps, projected
from claimframe.reserving.results._reserve import Reserve, fit_of
from claimframe.triangles.storage._grid import Block


@dataclass(frozen=True, eq=False, repr=False)
class OneYear:
    """`by_origin` and `total` have `reserve, one_year_error, std_error`. `notes` are the fit's."""

    by_origin: pl.DataFrame
    total: pl.DataFrame
    notes: pl.DataFrame

    def _repr_html_(self) -> str:
        shown = [self.by_origin, self.total] if self.total.height == 1 else [self.total]
        tables = (_html_tables.frame_table(table, table.width - 3) for table in shown)
        return _html_tables.card("One-year risk", *tables, _html_tables.notes_table(self.notes))

    def __repr__(self) -> str:
        shown = self.by_origin if self.total.height == 1 else self.total
        table = table_text(shown, shown.width - 3, 30)
        if self.total.height > 1 or (error := self.total["one_year_error"].item()) is None:
            return table
        return f"{table}\nThe total's one-year error is {error:,.0f}."


def one_year(fit: Reserve) -> OneYear:
    """Return the standard error of the claims development result of the next twelve months.

    It assumes that next year's ratios join each average, with the weights that they have now.

    Args:
        fit: The result of `mack`.

    Examples:
        >>> round(cf.one_year(cf.mack(cf.datasets.merz_wuthrich_2008())).total["one_year_error"][0])
        81081
    """
    found = fit_of(fit)
    if found.method != "mack":
        raise ClaimframeError(f"one_year takes the result of cf.mack, not of {found.method}.")
    state, grid = found.developed, found.developed.grid
    by_row, by_segment = np.empty(len(state.latest)), np.empty(len(grid.segments))

    def work(block: Block) -> None:
        rows, steps = block.rows, mack_steps(state, found.age_columns, block)
        by_row[rows], by_segment[block.members] = _variances(
            state.latest[rows],
            state.position[rows],
            *steps,
            POWERS[state.settings.average],
            12 // grid.calendar.step,
        )

    map_blocks(work, state.blocks)

    def table(source: pl.DataFrame, places: list[str], variance: Floats) -> pl.DataFrame:
        known = np.where(source["std_error"].is_null().to_numpy(), np.nan, np.maximum(variance, 0))
        return source.select(
            *places, "reserve", nullable("one_year_error", np.sqrt(known)), "std_error"
        )

    keys = grid.segments.by
    return OneYear(
        table(fit.by_origin, [*keys, "origin"], by_row),
        table(fit.total, keys, by_segment),
        fit.notes,
    )


def _variances(
    latest: Floats,
    position: Ints,
    f: Floats,
    sigma2: Floats,
    f_variance: Floats,
    alpha: int,
    steps: int,
) -> tuple[Floats, Floats]:
    """Return the variance by origin and in total. Arrays are `(origin, age, segment)`.

    At each age the year brings new ratios. They move their own origins in full, and all younger
    ones through the factor, by the `credibility` that they get beside the old ratios.
    """
    amount, age = projected(latest, position, f), np.arange(len(f))[:, None]
    is_new = age < (position + steps)[:, None]
    new, later = amount * is_new, amount * ~is_new
    size = np.where(new != 0, np.abs(new) ** (2 - alpha), 0.0)
    weight = np.where(new != 0, np.abs(new) ** alpha, 0.0).sum(axis=0)
    sigma2, f_variance, f = (np.nan_to_num(a) for a in (sigma2, f_variance, f))
    per_weight = np.where(sigma2 > 0, f_variance / (sigma2 + f_variance * weight), 0.0)
    credibility, moved = per_weight * weight, sigma2 * per_weight**2 * weight
    after = np.vstack([np.cumprod(f[:0:-1], axis=0)[::-1], np.ones(f.shape[1])]) ** 2

    by_origin = (
        sigma2 * size + f_variance * new**2 + later**2 * (moved + f_variance * credibility**2)
    )
    own, younger = new.sum(axis=0), later.sum(axis=0)
    total = sigma2 * (size.sum(axis=0) + 2 * own * younger * per_weight) + younger**2 * moved
    total += f_variance * (own + younger * credibility) ** 2
    return (by_origin * after).sum(axis=1), (total * after).sum(axis=0)
