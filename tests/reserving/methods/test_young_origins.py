"""Origins that have not ended, or in which hardly a claim is closed."""

import polars as pl
import pytest

import claimframe as cf
from tests.building import quiet
from tests.reserving.methods.best_estimate.test_reserves import claims_until

WHOLE_YEARS = dict.fromkeys(range(2017, 2025), 85e6)
ON_EXPOSURE = {
    "best_estimate": {},
    "cape_cod": {},
    "additive": {},
    "bornhuetter_ferguson": {"loss_ratio": 0.7},
    "clark": {"method": "cape_cod"},
}


@pytest.fixture(scope="module")
def claims():
    return claims_until("2024Q2")


@quiet
@pytest.mark.parametrize("name", ON_EXPOSURE)
def test_half_a_years_premium_for_a_whole_years_ultimate(claims, name):
    liability = claims.filter(pl.col("line") == "liability")

    def years_noted(premium):
        triangle = liability.triangle(step="quarter", exposure=premium)
        notes = getattr(cf, name)(triangle, "paid", **ON_EXPOSURE[name]).notes
        return notes.filter(code="exposure_to_date")["origin"].dt.year().to_list()

    assert years_noted(WHOLE_YEARS) == []
    assert years_noted(WHOLE_YEARS | {2024: 43e6}) == [2024]


@quiet
@pytest.mark.parametrize("grain", ["year", "quarter"])
def test_settlement_is_not_restated_from_a_handful_of_closed_claims(claims, grain):
    triangle = claims.triangle(grain=grain, step="quarter")
    restated = cf.berquist_sherman(triangle, adjust="settlement")
    assert "too_few_closed" in restated.notes["code"]
    rows = cf.datasets.claim_history(30_000, years=8, lines=2, seed=7, as_of=None).unique("claim")
    if grain == "quarter":
        rows = rows.filter(pl.col("loss_date") <= pl.date(2024, 6, 30))
    ultimate = rows.group_by("line").agg(pl.col("ultimate").sum()).sort("line")["ultimate"]
    plain, adjusted = (cf.chain_ladder(own, "paid").total for own in (triangle, restated))
    truth = ultimate - plain["latest"]
    # Settlement has not changed in these claims, so the adjustment should do no harm.
    errors = [(own["reserve"] / truth - 1).abs() for own in (plain, adjusted)]
    assert (errors[1] < errors[0] + 0.05).all()


def test_an_amount_without_a_closed_claim_warns(claims):
    triangle = claims.filter(pl.col("line") == "liability").triangle(grain="quarter")
    with pytest.warns(cf.ClaimframeWarning, match="amount_without_count"):
        cf.frequency_severity(triangle, "paid", count="closed_count")
