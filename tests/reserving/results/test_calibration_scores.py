"""The scores that `Calibration.schedule_p` ships are those of a back-test."""

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet


@quiet
@pytest.mark.parametrize("value", ["paid", "reported"])
def test_the_shipped_scores_are_macks_on_the_positive_triangles(value):
    known = cf.datasets.schedule_p_frame().filter(pl.col("calendar_year") <= 1997)
    positive = known.group_by("company", "line").agg(pl.col(value).min()).filter(pl.col(value) > 0)
    test = cf.backtest(cf.datasets.schedule_p(as_of=None), value, as_of=1997, method=cf.mack)
    scores = test.total.join(positive, on=["company", "line"], how="semi")["score"].drop_nulls()
    close(cf.Calibration.schedule_p(value).scores, np.sort(np.abs(scores)), 1e-9)
