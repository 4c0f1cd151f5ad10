import polars as pl
import pytest

import claimframe as cf


def test_schedule_p():
    cells = cf.datasets.schedule_p().to_frame().group_by("company", "line")
    kinds = cells.agg(low=pl.col("paid").min(), high=pl.col("paid").max())
    assert kinds.height == 779
    assert (kinds["low"] > 0).sum() == 354
    assert (kinds["low"] < 0).sum() == 41
    assert ((kinds["low"] == 0) & (kinds["high"] == 0)).sum() == 51
    assert cf.datasets.schedule_p(as_of=None).to_frame().height == 77_900


def test_danish_fire():
    losses = cf.datasets.danish_fire()
    assert (losses.height, losses["loss"].min(), losses["date"].max().year) == (2167, 1, 1990)


@pytest.mark.parametrize("generate", [cf.datasets.book, cf.datasets.transactions])
def test_generators_follow_their_seed(generate):
    assert generate(50, seed=1).equals(generate(50, seed=1))
    assert not generate(50, seed=1).equals(generate(50, seed=2))
