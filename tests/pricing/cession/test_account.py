import numpy as np
import pytest

import claimframe as cf
from tests.building import close, quiet
from tests.pricing.building import PREMIUM, XL, YEARS, losses_of


def test_the_account_of_a_layer():
    layer = XL(limit=100, retention=100, reinstatements=[1.0, 0.5], rate=0.04, share=0.5)
    account = cf.treaty_account(YEARS, layer, premium=PREMIUM)
    assert account["year"].to_list() == [2019, 2020, 2021, 2022]
    close(account["ceded_loss"], [0, 115, 0, 50])
    close(account["ceded_premium"], [20, 20, 20, 40])
    close(account["reinstatement_premium"], [0, 30, 0, 40])
    with pytest.warns(cf.ClaimframeWarning, match="states no premium"):
        assert (
            cf.treaty_account(YEARS, XL(limit=1, retention=1), premium=PREMIUM)["note"].count() == 4
        )


@pytest.mark.parametrize(
    ("commission", "rates"),
    [
        (0.2, [0.2] * 4),
        (cf.SlidingScale({0.3: 0.35, 0.7: 0.25}), [0.35, 0.25, 0.35, 0.3375]),
        (cf.ProfitCommission(share=0.5, expenses=0.1, fixed=0.2), [0.55, 0.2, 0.55, 0.375]),
    ],
)
def test_commission(commission, rates):
    account = cf.treaty_account(
        YEARS, cf.QuotaShare(share=0.3, commission=commission), premium=PREMIUM
    )
    close(account["commission"] / account["ceded_premium"], rates)
    close(
        account["result"], account["ceded_premium"] * (1 - np.array(rates)) - account["ceded_loss"]
    )
    if commission != 0.2:
        total = cf.Gamma(shape=4, scale=150)
        expected = commission.rate(
            total.quantile((np.arange(200_000) + 0.5) / 200_000) / 1000
        ).mean()
        close(commission.expected(total, premium=1000), expected, rtol=1e-7)


@quiet
def test_a_stop_loss_by_loss_ratio_and_a_surplus_premium():
    cover = cf.StopLoss(limit=0.2, retention=0.7, basis="loss_ratio")
    close(cf.cede(YEARS, cover, premium=PREMIUM)["ceded"], np.array([130, 400, 260, 0]) * 90 / 790)
    account = cf.treaty_account(YEARS, [cf.QuotaShare(share=0.5), cover], premium=PREMIUM)
    close(account.filter(year=2020)["ceded_loss"], [395, 45])
    losses = losses_of([10], date=[2020], sum_insured=[50])
    profile = {"sum_insured": [100, 400], "premium": [3, 1]}
    account = cf.treaty_account(
        losses, cf.Surplus(retention=100, lines=9), premium={2020: 800}, profile=profile
    )
    close(account["ceded_premium"], [800 * 0.75 / 4])
