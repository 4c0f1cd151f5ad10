"""The sizes of developed claims allow for the late ones that young years do not show yet."""

from datetime import date

import polars as pl

import claimframe as cf
from tests.building import close


def test_large_claims_that_come_a_year_late_have_their_full_share():
    rows = [
        (f"{year}-{lag}", date(year, 6, 1), date(year + lag, 7, 1), amount, 0.0)
        for year in range(2021, 2025)
        for lag, amount in enumerate([100.0, 900.0])
        if year + lag < 2025
    ]
    table = pl.DataFrame(rows, schema=["claim", "loss", "on", "paid", "case"], orient="row")
    claims = cf.ClaimHistory.from_frame(
        table, claim="claim", date="loss", valuation="on", paid="paid", case="case", as_of=2024
    )
    losses = claims.ultimate_losses()
    close(cf.Empirical.from_losses(losses).mean(), 500)
    close(cf.compound(losses, losses).mean(), 1000)
