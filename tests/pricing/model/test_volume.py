"""A frequency is for some volume of business, which must be the one that is priced."""

import pytest

import claimframe as cf
from tests.building import close

YEARS = range(2015, 2025)
PREMIUM = dict.fromkeys(YEARS, 1e7)
LAYER = cf.ExcessOfLoss(limit=1e5, retention=1e5)
LOSSES = cf.LossTable.from_frame(
    {"year": [*YEARS] * 2, "loss": [3e5] * 20}, amount="loss", date="year"
)
PER_PREMIUM = cf.fit_frequency(LOSSES, cf.Poisson, exposure=PREMIUM)


def test_a_frequency_for_last_years_premium_warns():
    price = cf.model_price(PER_PREMIUM.for_exposure(1.5e7), LOSSES, LAYER, subject_premium=1.5e7)
    close(price.total["expected_loss"], 3e5, rtol=1e-6)
    with pytest.warns(cf.ClaimframeWarning, match=r"exposure of 0\.67 times"):
        cf.model_price(PER_PREMIUM.for_exposure(1e7), LOSSES, LAYER, subject_premium=1.5e7)


def test_a_prior_for_the_past_volume_warns():
    def price(counts):
        prior = cf.model_price(counts, LOSSES, LAYER, subject_premium=2e7)
        return cf.burning_cost(
            LOSSES, LAYER, premium=PREMIUM, subject_premium=2e7, prior=prior,
            method="bornhuetter_ferguson", development=dict.fromkeys(YEARS, 1.0),
        )  # fmt: skip

    close(price(PER_PREMIUM.for_exposure(2e7)).total["expected_loss"], 4e5, rtol=1e-6)
    with pytest.warns(cf.ClaimframeWarning, match=r"frequency_for_past_volume.*2\.00 times"):
        price(cf.fit_frequency(LOSSES, cf.Poisson))
