import numpy as np
import pytest

import claimframe as cf
from tests.building import close
from tests.pricing.building import PREMIUM, XL, YEARS

COUNTS, SIZES = cf.Poisson(mean=4), cf.Lognormal(mu=4, sigma=1)
STOP = cf.StopLoss(limit=200, retention=300)


def simulated_years(years=40_000):
    """Each year is a segment, since dates would run out."""
    year = np.repeat(np.arange(years), COUNTS.sample(years, seed=5))
    rows = {"loss": SIZES.sample(len(year), seed=6), "run": year, "day": np.full(len(year), 2020)}
    return cf.LossTable.from_frame(rows, amount="loss", by="run", date="day"), year


@pytest.mark.parametrize(
    ("treaty", "simulated"),
    [
        (cf.QuotaShare(share=1), ()),
        (
            [
                cf.QuotaShare(share=0.3),
                XL(limit=50, retention=50, share=0.5),
                XL(limit=99, retention=100),
            ],
            (),
        ),
        ([cf.QuotaShare(share=0.2), STOP, cf.QuotaShare(share=0.5)], ()),
        ([XL(limit=100, retention=100), STOP], ("ceded",)),
        (XL(limit=100, retention=100, reinstatements=[], aggregate_deductible=20), ("retained",)),
        ([STOP, XL(limit=100, retention=100)], ("ceded", "retained")),
    ],
)
def test_laws_agree_with_ceding_simulated_years(treaty, simulated):
    (losses, year), laws = (
        simulated_years(),
        cf.cede_model(COUNTS, SIZES, treaty, simulations=40_000),
    )
    assert laws.simulated == simulated
    result = cf.cede(losses, treaty)
    for side in ("gross", "ceded", "retained"):
        seen, x = cf.Empirical(np.bincount(year, result[side], 40_000)), [1, 77, 222, 555]
        close(getattr(laws, side).cdf(x), seen.cdf(x), atol=0.012)  # sampling error


def test_a_model_price_agrees_with_ceding_simulated_years():
    layer = XL(
        limit=100,
        retention=80,
        reinstatements=[1.0, 0.5],
        aggregate_deductible=30,
        share=0.4,
        premium=1,
    )
    price = cf.model_price(COUNTS, SIZES, layer, loading=cf.Loading(std=0.1)).total.row(
        0, named=True
    )
    account = cf.treaty_account(simulated_years()[0], layer)
    paid = account["ceded_loss"].extend_constant(0, 40_000 - account.height)
    close([price["expected_loss"], price["std"]], [paid.mean(), paid.std()], rtol=0.02)
    close(
        price["reinstatement_premium"] / price["initial_premium"],
        account["reinstatement_premium"].sum() / 0.4 / 40_000,
        rtol=0.02,
    )


def test_a_simulated_side_keeps_what_is_known_exactly():
    layer = XL(limit=25, retention=25, reinstatements=[1])
    heavy = cf.cede_model(COUNTS, cf.Pareto(shape=0.9, minimum=10), layer, simulations=500).retained
    assert (heavy.mean(), heavy.std(), heavy.tvar(0.9)) == (np.inf,) * 3
    laws = cf.cede_model(COUNTS, SIZES, layer, simulations=500)
    close(laws.retained.mean() + laws.ceded.mean(), 4 * SIZES.mean())
    close(cf.cede_model(cf.Poisson(mean=1e6), SIZES, layer).ceded.mean(), 50)


def test_missing_small_losses_are_doubted():
    large = YEARS.above(200)
    with pytest.warns(cf.ClaimframeWarning, match="small_losses_missing"):
        cf.treaty_account(large, cf.QuotaShare(share=0.5), premium=PREMIUM)
    with pytest.warns(cf.ClaimframeWarning, match="threshold_above_retention"):
        cf.cede_model(large, large, XL(retention=100))
    with pytest.warns(cf.ClaimframeWarning, match="taken to count all claims"):
        cf.compound(COUNTS, cf.fit_severity(large, cf.Exponential))


def test_a_simulated_quota_share_takes_its_share_of_negative_claims():
    programme = [cf.QuotaShare(share=0.3), XL(limit=1, retention=100, reinstatements=[])]
    cession = cf.cede_model(cf.Poisson(mean=2), cf.Normal(mean=1, std=5), programme, simulations=99)
    close(cession.ceded.quantile([0.05, 0.9]) * 7, cession.retained.quantile([0.05, 0.9]) * 3)


def test_both_sides_print_and_have_a_page(tmp_path):
    cession = cf.cede_model(
        cf.Poisson(mean=2), cf.Uniform(upper=100), cf.ExcessOfLoss(retention=50)
    )
    assert [line.split()[:2] for line in repr(cession).splitlines()[2:]] == [
        ["gross", "100"],
        ["ceded", "25"],
        ["retained", "75"],
    ]
    cf.report(cession, tmp_path / "sides.html")
    assert "unlimited xs 50" in (tmp_path / "sides.html").read_text()
