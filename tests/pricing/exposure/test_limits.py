"""Liability profiles, and models that a profile limits."""

import numpy as np
import pytest

import claimframe as cf
from tests.building import close
from tests.pricing.building import XL

TABLE = {1e6: 1.0, 2e6: 1.3, 3e6: 1.45, 5e6: 1.6, 10e6: 1.75}
LAW = cf.Lognormal(mu=12, sigma=1.8)
PROFILE = {
    "limit": [1e6, 5e6, 8e6],
    "attachment": [0, 0, 2e6],
    "share": [1, 1, 0.5],
    "premium": [500, 320, 90],
}
LAYER = XL(limit=1e6, retention=5e5)


def loss(layer=LAYER, profile=PROFILE, **options):
    return cf.exposure_rating(profile, layer, loss_ratio=0.5, **options).total["expected_loss"]


def test_limits_attachments_and_shares_by_hand(tmp_path):
    factors = cf.LimitFactors.from_table({"limit": [5e5, *TABLE], "factor": [0.7, *TABLE.values()]})
    # The last policy's 500k to 1.5M are the losses from 3M to 5M.
    shares = [(1 - 0.7) / 1, (1.15 - 0.7) / 1.6, (1.6 - 1.45) / (1.75 - 1.3)]
    close(loss(curve=factors), [0.5 * np.dot(PROFILE["premium"], shares)])
    cf.save(factors, tmp_path / "factors.json")
    assert cf.load(tmp_path / "factors.json") == factors


@pytest.mark.parametrize("layer", [LAYER, XL(limit=1e6, retention=5e5, aggregate_limit=5e5)])
def test_a_law_and_a_fine_table_of_its_factors_agree(layer):
    table = cf.increased_limits(LAW, limits=np.geomspace(1e5, 1e7, 300), base=1e6)
    factors = cf.LimitFactors.from_table(table, interpolation="log")
    close(loss(layer, curve=factors), loss(layer, curve=LAW), 1e-4)  # the table's own error


def test_riebesell():
    close(
        cf.LimitFactors.from_table({1: 1, 4: 1.44}, interpolation="log")([0.5, 2]), [1 / 1.2, 1.2]
    )


def test_doubts_and_refusals():
    factors = cf.LimitFactors.from_table(TABLE)
    with pytest.warns(cf.ClaimframeWarning, match="below_first_limit"):
        loss(curve=factors)
    for call, message in [
        (
            lambda: loss(profile={"limit": [2e7], "premium": [1]}, curve=factors),
            "end at 10,000,000",
        ),
        (lambda: loss(curve=cf.Mbbefd.swiss_re(3)), "no column 'sum_insured'"),
        (lambda: loss(profile={"limit": [None, 1], "premium": [1, 1]}, curve=LAW), "limit is null"),
        (lambda: cf.LimitFactors.from_table({1: 1, 2: 0.9}), "never fall.*limit 2"),
    ]:
        with pytest.raises(cf.ClaimframeError, match=message):
            call()


@pytest.mark.parametrize(("risks", "error"), [(4, 1e-9), (300, 1e-3)])  # many caps are banded
def test_a_model_limited_by_a_profile_is_its_exposure_rating(risks, error):
    insured = np.geomspace(3e5, 4e6, risks)
    profile = {"sum_insured": insured, "premium": insured**0.5}
    count = (0.5 * profile["premium"] / LAW.limited_moment(insured)).sum()
    layer = XL(limit=1e6, retention=5e5, expenses="included")
    model = cf.model_price(cf.Poisson(mean=count), LAW, layer, profile=profile, claims_expenses=0.1)
    curve = cf.ExposureCurve.from_severity(LAW)
    close(
        model.total["expected_loss"], loss(layer, profile, curve=curve, claims_expenses=0.1), error
    )


def test_claims_that_were_limited_already_are_not_capped_again_in_silence():
    losses = cf.LossTable.from_frame({"x": LAW.sample(200, seed=1)}, amount="x")
    profile = {"sum_insured": [2e5, 1e7], "premium": [9, 1]}
    with pytest.warns(cf.ClaimframeWarning, match="capped_twice"):
        cf.model_price(
            cf.Poisson(mean=9), cf.fit_severity(losses, cf.Lognormal), LAYER, profile=profile
        )
