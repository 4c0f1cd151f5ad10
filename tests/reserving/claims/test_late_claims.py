import numpy as np
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from claimframe.pricing.cession import _cede_claims

PROMPT = stats.lognorm(1, scale=10_000)
LAYER = cf.ExcessOfLoss(limit=400_000, retention=50_000)


def evenly(sizes, count):
    return sizes.ppf((np.arange(count) + 0.5) / count)


def ceded_unreported(monkeypatch, late):
    """Each year has 300 claims that are paid at once, and the `late` ones a year after."""
    monkeypatch.setattr(_cede_claims, "_ROWS", 400_000)
    rows = [
        (year, year + lag, size)
        for year in (2022, 2023, 2024)
        for lag, sizes in enumerate([evenly(PROMPT, 300), late])
        for size in sizes
        if year + lag <= 2024
    ]
    table = pl.DataFrame(rows, ["loss", "booked", "paid"], orient="row").with_row_index("claim")
    roles = {"claim": "claim", "date": "loss", "valuation": "booked", "paid": "paid"}
    fit = cf.claim_reserves(cf.ClaimHistory.from_frame(table, **roles))
    return cf.ceded_losses(fit, LAYER).total["unreported"].item()


def in_layer(sizes):
    return (sizes - LAYER.retention).clip(0, LAYER.limit).sum()


@pytest.mark.parametrize(
    ("count", "sizes"),
    [
        (6, stats.lognorm(1, scale=60_000)),
        (40, stats.lognorm(1, scale=60_000)),
        (40, stats.lognorm(1.6, scale=10_000)),  # the same median, and a heavier tail
        (5, stats.lognorm(1, scale=2_000)),
    ],
)
def test_a_few_late_claims_keep_their_own_sizes_in_a_layer(monkeypatch, count, sizes):
    late = evenly(sizes, count)
    assert ceded_unreported(monkeypatch, late) == pytest.approx(in_layer(late), rel=0.02)


def test_a_few_late_claims_like_the_others_borrow_their_tail(monkeypatch):
    late = evenly(PROMPT, 5)
    every = np.append(np.tile(evenly(PROMPT, 300), 3), np.tile(late, 2))
    assert in_layer(late) == 0
    expected = late.sum() * in_layer(every) / every.sum()
    assert ceded_unreported(monkeypatch, late) == pytest.approx(expected, rel=0.05)
