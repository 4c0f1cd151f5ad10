"""Valuations within the year, on even loss runs and on uneven ones."""

import numpy as np
import polars as pl

import claimframe as cf
from tests.building import close, quiet
from tests.triangles.test_uneven_runs import UNEVEN, end, of_cells, positions


@quiet
def test_an_origin_of_three_months_does_not_drag_the_level_down():
    """Without noise, the chain ladder is the truth."""
    triangle = of_cells(positions([end(year, 3) for year in range(2018, 2025)]))
    truth = cf.chain_ladder(triangle).by_origin["reserve"]
    close(cf.best_estimate(triangle).by_origin["reserve"], truth, rtol=2e-4)


@quiet
def test_interpolated_runs_give_the_error_of_even_ones():
    random, count = np.random.default_rng(1), 60 * 7 * 300
    loss = random.uniform(0, 84, count)  # in months
    claims = pl.DataFrame(
        {
            "segment": np.arange(count) % 60,
            "year": 2018 + loss.astype(int) // 12,
            "month": loss + random.exponential(18, count),
            "paid": random.gamma(2, 1, count),
        }
    )

    def error(dates):
        runs = pl.concat(
            claims.filter(pl.col("year") <= day.year)
            .with_columns(pl.col("paid") * (pl.col("month") < 12 * (day.year - 2018) + day.month))
            .group_by("segment", "year", run=pl.lit(day))
            .agg(pl.col("paid").sum())
            for day in dates
        )
        roles = {"origin": "year", "valuation": "run", "values": "paid", "by": "segment"}
        triangle = cf.Triangle.from_frame(runs, **roles, cumulative=True)
        return cf.best_estimate(triangle, pool=[]).total["std_error"].mean()

    # The smoothing, left as it is, would take a tenth off.
    even = [end(year, 9) for year in range(2018, 2025)]
    close(error(UNEVEN["september_last"]), error(even), rtol=0.03)
