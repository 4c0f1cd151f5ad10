"""From one valuation to the next."""

from functools import partial

import polars as pl
import pytest

import claimframe as cf
from tests.building import (
    build,
    cells,
    close,
    triangle,
)

SMALL = triangle([100, 200, 220], [50, 100], [80], premium=300)
LATER = triangle([100, 200, 220, 220], [50, 100, 121], [80, 150], [60], premium=300)


def test_actual_against_expected():
    table = cf.actual_vs_expected(cf.chain_ladder(SMALL), LATER)
    close([table["expected"], table["actual"]], [[0, 10, 80], [0, 21, 70]])
    half_a_year_on = build(cells([[230], [110], [130]]).with_columns(age=pl.Series([42, 30, 18])))
    close(
        cf.actual_vs_expected(cf.chain_ladder(SMALL), half_a_year_on)["expected"],
        [0, 5, 176 * (1 - (6 / 121) ** 0.5) - 80],
    )
    with pytest.raises(cf.ClaimframeError, match="earlier one first"):
        cf.actual_vs_expected(cf.chain_ladder(LATER), SMALL)


@pytest.mark.parametrize(
    "method", [cf.chain_ladder, cf.bornhuetter_ferguson, cf.benktander, cf.expected_loss]
)
def test_under_unchanged_assumptions_all_is_experience(method):
    options = {"development": cf.chain_ladder(SMALL).pattern} | (
        {} if method is cf.chain_ladder else {"loss_ratio": 0.7}
    )
    if method is cf.benktander:
        options["iterations"] = 3
    table = cf.roll_forward(method(SMALL, **options), method(LATER, **options))
    close(table["pattern"], 0, atol=1e-11)
    assert table["new_origins"].to_list()[:3] == [0, 0, 0]


def test_roll_forward_by_hand():
    table = cf.roll_forward(cf.chain_ladder(SMALL), cf.chain_ladder(LATER))
    close(table["experience"], [0, 11, -11, 0], atol=1e-12)
    close(table["pattern"], [0, 0, 150 * (341 / 300 - 1.1), 0], atol=1e-12)


@pytest.mark.parametrize(
    "method",
    [cf.clark, partial(cf.chain_ladder, development=cf.Development(tail=cf.Tail.inverse_power()))],
)
def test_a_curves_tail_is_expected_along_the_curve(method):
    later = cf.datasets.taylor_ashe()
    fit = method(later.as_of(2008))
    flows = cf.cash_flows(fit, level="origin").filter(pl.col("valuation").dt.year() <= 2010)
    expected = flows.group_by("origin", maintain_order=True).agg(pl.sum("cash_flow"))
    close(cf.actual_vs_expected(fit, later)["expected"], expected["cash_flow"], 1e-9)
