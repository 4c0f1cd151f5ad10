"""A triangle and a load must together hold each claim once, at the same prices."""

import pytest

import claimframe as cf
from tests.building import close, codes, quiet

YEARS, SIZES = range(2019, 2025), [50, 50, 150, 300]
TREATY = cf.QuotaShare(share=0.5)
CLAIMS = cf.ClaimHistory.from_frame(
    [
        {"claim": f"{year}-{at}", "lost": year, "booked": year, "paid": size}
        for year in YEARS
        for at, size in enumerate(SIZES)
    ],
    claim="claim",
    date="lost",
    valuation="booked",
    paid="paid",
    as_of=2024,
)


def price(claims, **options):
    triangle = claims.triangle(exposure=dict.fromkeys(YEARS, 1000))
    return cf.proportional_price(cf.chain_ladder(triangle, "paid"), TREATY, **options)


def fits(losses):
    return cf.fit_frequency(losses, cf.Poisson), cf.fit_severity(losses, cf.Exponential)


def test_the_excess_completes_a_capped_triangle():
    whole = price(CLAIMS.capped(100), large=fits(CLAIMS.excess(100).losses()), strict=True)
    close(whole.total["loss_ratio"], [0.55], rtol=1e-6)
    price(CLAIMS.capped(100), large=(cf.Poisson(mean=2), cf.Exponential(mean=125)), strict=True)
    price(CLAIMS.capped(100), large=cf.Discrete(values=[250], probabilities=[1]), strict=True)


@quiet
def test_whole_claims_on_a_capped_triangle_count_twice():
    fitted = fits(CLAIMS.losses().above(100))
    typed = cf.Poisson(mean=2), cf.Pareto(shape=3, minimum=100)
    for large in (fitted, cf.compound(*fitted), typed):
        notes = price(CLAIMS.capped(100), large=large).notes
        assert (
            "20.0% of the premium" in notes.filter(code="capped_part_counted_twice")["message"][0]
        )


def test_a_load_must_be_trended_with_the_triangle():
    excess = CLAIMS.excess(100).losses()
    with pytest.raises(cf.ClaimframeError, match="large= is not trended"):
        price(CLAIMS.capped(100), large=fits(excess), trend=0.05, strict=True)
    price(CLAIMS.capped(100), large=fits(excess.trend(0.05, to=2025)), trend=0.05, strict=True)


@quiet
def test_a_triangle_that_is_not_the_treatys_subject():
    assert "small_losses_missing" in codes(price(CLAIMS.excess(100)))
    ceded = cf.ceded_losses(CLAIMS, TREATY)
    assert "premium_ceded_twice" in codes(price(ceded))
    assert "premium_ceded_twice" not in codes(price(ceded, subject_premium=2000))
    net = cf.retained_losses(CLAIMS, cf.ExcessOfLoss(limit=500, retention=100))
    assert "basis_differs" in codes(price(net, large=fits(CLAIMS.losses().above(100))))
