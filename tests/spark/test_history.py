import polars as pl
import pytest

import claimframe as cf
from tests.losses.history.building import MOVEMENTS, assert_same, history

pytestmark = pytest.mark.xdist_group("spark")  # one cluster serves all


def test_a_history_is_summed_in_spark(spark, monkeypatch):
    from claimframe.losses.history import _in_spark

    def net(rows):
        claims = history(rows, status="status").trend(0.03, to=2025).capped(5e4).as_of(2023)
        return cf.retained_losses(claims, cf.ExcessOfLoss(limit=1e4, retention=2e4))

    frame = spark.createDataFrame(MOVEMENTS.to_arrow())
    remote = net(frame)
    with monkeypatch.context() as patch:
        patch.delattr(_in_spark.SparkHistory, "local")
        assert_same(remote, net(MOVEMENTS))
    assert len(remote.losses()) == len(net(MOVEMENTS).losses())


def test_conflicts_are_refused_on_the_driver(spark):
    rows = pl.concat([MOVEMENTS.head(1), MOVEMENTS.head(1).with_columns(paid=7.0)])
    with pytest.raises(cf.ClaimframeError, match=r"Two positions at one date.*claim=0"):
        history(spark.createDataFrame(rows.to_arrow()), cumulative=True)
