import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close

FIRES = cf.LossTable.from_frame(cf.datasets.danish_fire(), amount="loss", date="date", threshold=1)


def test_tables_stand_for_laws():
    for frequency in (
        FIRES,
        FIRES.counts("year"),
        {"count": [190, 204]},
        pl.DataFrame({"count": [197], "probability": [1]}),
    ):
        close(cf.compound(frequency, FIRES).mean(), FIRES.to_frame()["loss"].sum() / 11)
    total = cf.compound(FIRES, FIRES)
    close(
        total.quantile(0.99),
        cf.compound(FIRES, FIRES, step=0.01, discretisation="mean").quantile(0.99),
        rtol=2e-5,
    )


def test_fits_above_a_threshold_are_reconciled():
    large = FIRES.above(5)
    counts, sizes = cf.fit_frequency(large, cf.Poisson), cf.fit_severity(FIRES, cf.Burr)
    close(
        cf.compound(counts, sizes).mean(), len(large) / 11 * (5 + sizes.distribution.mean_excess(5))
    )
    with pytest.raises(cf.ClaimframeError, match=r"losses\.above\(5\)"):
        cf.compound(cf.fit_frequency(FIRES, cf.Poisson), cf.fit_severity(large, cf.Pareto))
    with pytest.warns(cf.ClaimframeWarning, match="too low"):
        cf.compound(counts, sizes.distribution)


def test_thresholds_that_differ_by_claim_are_made_up_for():
    random, law = np.random.default_rng(1), cf.Pareto(shape=2, minimum=1)
    rows = pl.DataFrame(
        {
            "x": law.sample(100_000, seed=random),
            "t": random.choice([1.0, 3.0], 100_000),
            "year": random.integers(2001, 2011, 100_000),
        }
    )
    losses = cf.LossTable.from_frame(
        rows.filter(pl.col("x") >= pl.col("t")), amount="x", threshold="t", date="year"
    )
    total = cf.compound(cf.fit_frequency(losses, cf.Poisson), cf.fit_severity(losses, cf.Pareto))
    close(total.mean(), 10_000 * law.mean(), rtol=0.02)  # sampling error
