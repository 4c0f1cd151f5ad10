from datetime import date

import numpy as np
import pytest
from scipy import integrate, stats

import claimframe as cf
from tests.building import (
    _,
    build,
    close,
    quiet,
    triangle,
)

RAA = cf.datasets.raa()
SMALL = triangle([100, 200, 220], [50, 100], [80], premium=300)


def test_cash_flows_by_hand():
    flows = cf.cash_flows(
        cf.chain_ladder(SMALL, development=cf.Development(tail=1.5)),
        discount={1: 0.02, 3: 0.04},
        tail_years=2,
    )
    close(flows["cash_flow"], [55 + 10 + 80, 55 + 27.5 + 16, 27.5 + 44, 44])
    close(flows["discount_factor"], np.array([1.02, 1.025, 1.035, 1.04]) ** -np.arange(0.5, 4))
    assert flows["valuation"][0] == date(2023, 12, 31)
    close(
        cf.cash_flows(cf.bornhuetter_ferguson(SMALL, loss_ratio=1.1))["cash_flow"], [30 + 150, 30]
    )


@quiet
def test_what_is_overdue_comes_first():
    stale = triangle([10, 20, 30, 33], [10, _, _], [10, 20], [0])
    close(cf.cash_flows(cf.chain_ladder(stale))["cash_flow"], [23 + 10, 3])


def test_risk_adjustment_and_tvar():
    fit = cf.mack(RAA)
    row, value = (
        cf.risk_adjustment(fit, confidence=0.8, discount=0.03).row(0, named=True),
        cf.cash_flows(fit, discount=0.03)["present_value"].sum(),
    )
    close(row["liability"], fit.quantile(0.8)["reserve"][0] * value / row["reserve"])
    mean = integrate.quad(
        lambda z: fit.quantile(stats.norm.cdf(z))["reserve"][0] * stats.norm.pdf(z),
        stats.norm.ppf(0.8),
        8,
    )[0]
    close(fit.tvar(0.8)["reserve"], mean / 0.2, rtol=1e-8)


@pytest.mark.parametrize("method", [cf.bornhuetter_ferguson, cf.benktander, cf.expected_loss])
def test_an_origin_with_nothing_developed_is_paid_along_the_whole_pattern(method):
    tri = triangle([0, 80, 100], [0, 90], [0], premium=170)
    flows = cf.cash_flows(method(tri, loss_ratio=0.7, strict=True), level="origin")
    close(flows["cash_flow"][-2:], [95.2, 23.8])


@pytest.mark.parametrize("names", [("paid", "reported"), ("paid", "incurred"), ("x", "y")])
def test_reported_amounts_are_not_discounted_in_silence(names):
    book = cf.datasets.schedule_p().sum().to_frame()
    book = book.rename(dict(zip(("paid", "reported"), names, strict=True)))
    tri = build(book, origin="origin", values=list(names))
    fit = cf.mack(tri, names[1])
    for analysis in (cf.cash_flows, cf.risk_adjustment):
        with pytest.warns(cf.ClaimframeWarning, match="not_paid.*cf.expected_loss"):
            analysis(fit, discount=0.03)
        analysis(cf.mack(tri, names[0]), discount=0.03)
    unpaid = fit.total["ultimate"].item() - tri.latest()[names[0]].sum()
    close(cf.cash_flows(cf.expected_loss(tri, names[0], prior=fit))["cash_flow"].sum(), unpaid)
