import polars as pl
import pytest

import claimframe as cf
from tests.building import (
    close,
    quiet,
)
from tests.reserving.building import scaled


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("raa", [14, 12.875, 3.978516, 0.069558, 0.035714]),
        ("taylor_ashe", [12, 12.5, 3.345703, -0.163605, 0.035714]),
    ],
)
def test_macks_tests_as_in_r(name, expected):
    found = cf.diagnose(cf.mack(getattr(cf.datasets, name)()))
    close(found.tests.drop("calendar_p", "correlation_p").row(0), expected, atol=5e-7)
    squares = found.residuals.group_by("age").agg(
        ratio=(pl.col("residual") ** 2).sum() / (pl.len() - 1)
    )
    close(squares["ratio"], 1)
    assert (found.by_valuation.height, found.residuals.height) == (9, 44)


@quiet
def test_equal_ratios_tie_in_any_unit_of_money():
    paid = cf.datasets.schedule_p()
    first, second = (cf.diagnose(cf.chain_ladder(t, "paid")) for t in (paid, scaled(paid, 1.1)))
    close(first.tests.drop(paid.by).to_numpy(), second.tests.drop(paid.by).to_numpy(), atol=1e-12)
