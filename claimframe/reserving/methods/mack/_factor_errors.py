"""The sigma and the factor's variance at every age, also where the ratios give none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._notes import Code, Notes
from claimframe._core._sized_notes import note_figures
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._sigmas import by_log_linear, by_mack_rule
from claimframe.reserving.development._tail_curves import tail_variance
from claimframe.reserving.methods.mack._variances import FactorErrors
from claimframe.triangles.storage._grid import Block

COPIED = Code("sigma_copied", "The age has too few ratios for a sigma, and takes the one before.")
NO_LINE = Code(
    "sigma_not_log_linear", "There are too few positive sigmas for a line, so Mack's rule is used."
)
CERTAIN = Code(
    "tail_without_error",
    "The factors beyond the data, {beyond:.3f} in all, are taken as certain, so the errors "
    "are too low.",
    serious=True,
    remedy="Give cf.Tail.constant(factor, std_error=, sigma=).",
)

_MATERIAL = 0.002  # of the ultimate


def factor_errors(developed: Developed, block: Block, rule: str, notes: Notes) -> FactorErrors:
    """Fill the missing sigmas by the rule, `"mack"` or `"log_linear"`, and add the tail's."""
    arrays = developed.factor, developed.averages.variance, developed.averages.spread
    factor, sigma_squared, spread = (block.read(flat, developed.age_starts) for flat in arrays)
    has_data = np.arange(len(factor))[:, None] < developed.data_ages[block.members] - 1
    unit = _units(developed, block)
    sigma_squared *= unit
    if rule == "log_linear":
        block.note_ages(notes, NO_LINE, by_log_linear(sigma_squared) & has_data)
    block.note_ages(notes, COPIED, by_mack_rule(sigma_squared) & has_data)
    spread /= unit
    variance = np.where(sigma_squared == 0, 0.0, sigma_squared * spread)
    variance[np.isinf(variance)] = np.nan
    sigma_squared[~has_data] = 0.0
    variance[~has_data] = 0.0

    is_certain = ~has_data & (factor != 1)
    tail = developed.settings._tail
    if tail.curve or tail.sigma is not None or tail.std_error is not None:
        for by_age, given in ((sigma_squared, tail.sigma), (variance, tail.std_error)):
            if given is not None:
                by_age[-1] = given**2
            elif tail.curve:
                by_age[-1] = tail_variance(factor, by_age)
        is_certain[-1] = False
    beyond = np.where(is_certain, factor, 1.0).prod(axis=0)
    age = developed.grid.calendar.age(is_certain.argmax(axis=0))
    is_material = np.abs(beyond - 1) > _MATERIAL
    for code, where in ((CERTAIN, is_material), (replace(CERTAIN, serious=False), ~is_material)):
        note_figures(
            notes, code, where & is_certain.any(axis=0), block.members, {"beyond": beyond}, age=age
        )
    return FactorErrors(factor, sigma_squared / unit, variance)


def _units(developed: Developed, block: Block) -> Floats | float:
    """Return what brings each sigma squared to the scale of the last age's kind of average."""
    alpha = developed.alpha(block)
    if isinstance(alpha, int):
        return 1.0
    size = developed.averages.size[developed.ages_of(block)]
    return np.where(size > 0, size ** (alpha[-1] - alpha), 1.0)
