"""Sums that are the same on every run.

Threads add in no fixed order, so the last binary digits of a sum of floats vary, and with them a
report's fingerprint. Whole cents are mended afterwards by rounding. Any other amounts are also
added up as wide integers, which takes a fifth longer.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats

_SUMMING_ERROR = 1e-12  # of the largest sum: what adding millions of floats may be off by
_UNITS = 2.0**64  # to one of money. Every digit of an amount above 0.0003 is kept.


def is_in_cents(amounts: pl.Series) -> bool:
    """Whether all known amounts are whole cents, but for what adding floats leaves."""
    found = amounts.to_numpy()
    with np.errstate(invalid="ignore"):
        return not (np.abs(np.round(found, 2) - found) > min(_slack(found), 0.001)).any()


def to_the_cent(sums: pl.Series) -> pl.Series:
    """Return sums of whole cents exactly, and any others as they are."""
    return pl.Series(sums.name, np.round(sums.to_numpy(), 2) + 0.0) if is_in_cents(sums) else sums


def integer_sum(amount: pl.Expr) -> pl.Expr:
    return (amount * _UNITS).cast(pl.Int128, strict=False).sum()


def from_integers(sums: pl.Series, integer_sums: pl.Series) -> pl.Series:
    """Return the exact sums. One that is unknown, or out of the integers' range, stays as it is."""
    found, exact = sums.to_numpy(), integer_sums.cast(pl.Float64).to_numpy() / _UNITS
    return pl.Series(sums.name, np.where(np.abs(exact - found) <= _slack(found), exact, found))


def _slack(amounts: Floats) -> float:
    return _SUMMING_ERROR * float(np.abs(amounts[np.isfinite(amounts)]).max(initial=0))
