"""Sums that are the same on every run.

Threads add in no fixed order, so the last binary digits of a sum of floats vary, and with them a
report's fingerprint. Whole cents are mended afterwards by rounding. Any other amounts are added
up as wide integers.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats

_SUMMING_ERROR = 1e-12  # of the largest sum: what adding millions of floats may be off by
_UNITS = 2.0**64  # to one of money. Every digit of an amount above 0.0003 is kept.
_LARGEST = 2.0**37  # amount, of which the integers hold 67 million


def is_in_cents(amounts: pl.Series) -> bool:
    """Whether all known amounts are whole cents, but for what adding floats leaves."""
    found = amounts.to_numpy()
    with np.errstate(invalid="ignore"):
        return not (np.abs(np.round(found, 2) - found) > min(_slack(found), 0.001)).any()


def to_the_cent(sums: pl.Series) -> pl.Series:
    """Return sums of whole cents exactly, and any others as they are."""
    return pl.Series(sums.name, np.round(sums.to_numpy(), 2) + 0.0) if is_in_cents(sums) else sums


def integer_sum(amount: pl.Expr) -> pl.Expr:
    return (amount * _UNITS).cast(pl.Int128, wrap_numerical=True).sum()


def fits_integers(amount: pl.Expr) -> pl.Expr:
    return amount.abs() < _LARGEST


def in_money(integer_sums: pl.Series) -> pl.Series:
    return integer_sums.cast(pl.Float64) / _UNITS


def is_exact(sums: pl.Series, counts: pl.Series) -> bool:
    """Whether integer sums of so many amounts can have neither overflowed nor lost digits."""
    most = float(counts.to_numpy().max(initial=0))
    return most * _LARGEST * _UNITS < 2.0**127 and most / _UNITS <= _slack(sums.to_numpy())


def from_integers(sums: pl.Series, integer_sums: pl.Series) -> pl.Series:
    """Return the exact sums. One that is unknown, or out of the integers' range, stays as it is."""
    found, exact = sums.to_numpy(), in_money(integer_sums).to_numpy()
    return pl.Series(sums.name, np.where(np.abs(exact - found) <= _slack(found), exact, found))


def _slack(amounts: Floats) -> float:
    return _SUMMING_ERROR * float(np.abs(amounts[np.isfinite(amounts)]).max(initial=0))
