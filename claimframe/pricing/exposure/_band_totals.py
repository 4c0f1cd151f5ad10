"""Signs that a profile has each band's total sum insured, where its average is needed."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._notes import Code
from claimframe._core._segments import plain_name
from claimframe.pricing.base._layer_notes import amount_in_words

A_COUNT = re.compile(r"\b(count|risks|policies|locations)\b")  # such as "number of risks"
_AN_UPPER_BOUND = re.compile(r"\b(to|upper|max|maximum|top)\b")
_END_OF_A_RANGE = r"(?i)(?:[-–<≤]|to)\s*=?\s*[$€£]?\s*(\d[\d,']*(?:\.\d+)?)\s*(k|mn|mio|m|bn)?\s*$"
_SCALES = {"k": 1e3, "m": 1e6, "mn": 1e6, "mio": 1e6, "bn": 1e9}
_LOWEST_RATE = 2e-5  # of premium on the sum insured, which is far below any tariff
_LEAST_BOUND = 10_000  # smaller bounds without a suffix may be in thousands, or not be money


def totals_for_averages(rows: pl.DataFrame) -> list[Code]:
    """A column `upper` is checked when the profile is read. This looks at the others."""
    if "sum_insured" not in rows.columns or "upper" in rows.columns:
        return []
    insured, premium = floats(rows["sum_insured"]), floats(rows["premium"])
    for column in rows.drop("sum_insured", "premium"):
        name = plain_name(column.name)
        bounds = _upper_bounds(column, name)
        if bounds is not None and _is_above(insured, bounds):
            row = int(np.nanargmax(insured / bounds))
            return [
                _code(
                    f"A sum insured of {amount_in_words(insured[row])} is above its band's upper "
                    f"bound, {amount_in_words(bounds[row])}."
                )
            ]
        if column.dtype.is_numeric() and A_COUNT.search(name):
            whole = insured @ floats(column.fill_null(1))
            if 0 < premium.sum() < _LOWEST_RATE * whole and whole > 2 * insured.sum():
                return [
                    _code(
                        "If each risk of a band has the band's sum insured, the premium is only "
                        f"{premium.sum() / whole * 1000:.2g} per mille of the sums insured."
                    )
                ]
    return []


def _upper_bounds(column: pl.Series, name: str) -> Floats | None:
    """Return the numbers of a column of bounds, or the ends of labels such as `1-5m`."""
    if column.dtype.is_numeric():
        return floats(column) if _AN_UPPER_BOUND.search(name) else None
    if "band" not in name or column.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return None
    number, suffix = column.cast(pl.String).str.extract_groups(_END_OF_A_RANGE).struct.unnest()
    scale = suffix.str.to_lowercase().replace_strict(_SCALES, default=1.0)
    return floats(number.str.replace_all("[,']", "").cast(pl.Float64) * scale)


def _is_above(insured: Floats, bounds: Floats) -> bool:
    """Bounds that are all in thousands rise as the sums insured do, which totals do not."""
    is_known = bounds > 0
    if not (bounds >= _LEAST_BOUND).any():
        return False
    ratio = insured[is_known] / bounds[is_known]
    return bool(ratio.max() > 1.01 and not (ratio.min() > 100 and ratio.max() <= 1000))


def _code(sign: str) -> Code:
    return Code(
        "total_sum_insured",
        f"{sign} The profile seems to have each band's total sum insured.",
        serious=True,
        remedy="Give the average: divide each total by the band's number of risks.",
    )
