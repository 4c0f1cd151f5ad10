"""The cap on large claims, and the load that spreads their excess."""

import re

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

import claimframe as cf
from tests.ratemaking.tariff.building import (
    POLICIES,
    exponential,
    message,
    relativities,
    two_classes,
)


@pytest.mark.parametrize("smooth", [True, False])
def test_large_claims_are_capped_and_their_excess_is_spread(smooth):
    row = POLICIES.with_row_index().filter(claim_count=2, region="west")["index"][0]

    def fit(amount):
        rows = POLICIES.with_columns(POLICIES["amount"].clone().scatter(row, amount))
        options = {"smooth": smooth, "interactions": None, "large": 9000}
        return rows, cf.fit_tariff(rows, factors="region", amount="amount", **options)

    (rows, at_cap), (more, above) = fit(18_000.0), fit(1_018_000.0)
    assert relativities(above, "region") == pytest.approx(relativities(at_cap, "region"))
    assert above.base / at_cap.base == pytest.approx(more["amount"].sum() / rows["amount"].sum())
    assert f"{1e6 / more['amount'].sum():.1%}" in message(above, "large_claims_spread")
    assert relativities(fit(17_000.0)[1], "region")["west"] < relativities(above, "region")["west"]


def test_the_automatic_cap_leaves_199_claims_in_200_whole():
    rows = pl.DataFrame({"a": "x", "claim_count": 1, "amount": 123_400 / np.arange(1, 2001)})
    tariff = cf.fit_tariff(rows, factors="a", amount="amount", exposure=None)
    assert "capped at 12,000" in message(tariff, "large_claims_spread")  # the 11th is 11,218


def test_a_cap_within_reach_of_a_class_s_ordinary_claims_warns():
    is_mansion = np.arange(6000) < 60
    amount = np.random.default_rng(0).exponential(np.where(is_mansion, 20_000, 1000))
    rows = pl.DataFrame({"mansion": is_mansion, "claim_count": 1, "amount": amount})
    options = {"factors": "mansion", "amount": "amount", "exposure": None}
    with pytest.warns(cf.ClaimframeWarning, match="'mansion' is 'true', ordinary claims reach"):
        tariff = cf.fit_tariff(rows, large=15_000, **options)
    table = tariff.tables["mansion"]
    said = int(re.search(r"(\d+)% too low", message(tariff, "cap_too_low"))[1]) / 100
    assert said == pytest.approx(1 - table["fitted"][1] / table["observed"][1], abs=0.015)
    cf.fit_tariff(rows, large=None, strict=True, **options)


@pytest.mark.parametrize(("mansions", "times"), [(40, 100), (60, 20), (600, 5)])
@pytest.mark.parametrize("sigma", [0.7, 1.5])
def test_the_automatic_cap_does_not_undercharge_a_class_with_dear_claims(mansions, times, sigma):
    """Both classes have the quantiles of one lognormal, and so no claim is large by chance."""
    sizes = [np.exp(sigma * norm.ppf((np.arange(n) + 0.5) / n)) for n in (6000, mansions)]
    amount = np.concatenate([sizes[0], times * sizes[1]])
    rows = pl.DataFrame({"mansion": np.arange(len(amount)) >= 6000, "amount": amount})
    rows = rows.with_columns(claim_count=1)
    tariff = cf.fit_tariff(rows, factors="mansion", amount="amount", exposure=None)
    means = [sizes[0].mean(), times * sizes[1].mean()]
    np.testing.assert_allclose(tariff.tables["mansion"]["fitted"], means, rtol=0.02)
    assert "for the dearest risks" in message(tariff, "large_claims_spread")


def test_many_small_claims_do_not_lower_the_cap_on_a_class_s_other_claims():
    table = two_classes(exponential(3000), [*exponential(400), *[10.0] * 600])
    np.testing.assert_allclose(table["fitted"], table["observed"], rtol=0.01)


def test_a_few_large_claims_do_not_make_their_class_a_dear_one():
    table = two_classes(exponential(3000), [*exponential(200), *[200_000.0] * 5])
    assert table["observed"][1] > 5 * table["observed"][0]
    assert table["fitted"][1] < 1.2 * table["fitted"][0]


def test_one_huge_claim_does_not_lift_the_cap_of_its_thin_level():
    amount = np.random.default_rng(0).exponential(1000, 3000)
    amount[0] = 2e6
    rows = pl.DataFrame(
        {"a": (np.arange(3000) // 10).astype(str), "amount": amount, "claim_count": 1}
    )
    options = {"factors": "a", "amount": "amount", "exposure": None}
    assert relativities(cf.fit_tariff(rows, **options), "a")["0"] < 1.1
    with pytest.warns(cf.ClaimframeWarning, match="One row has 97% of all"):
        cf.fit_tariff(rows.with_columns(pl.col("amount").replace(2e6, 99_999_999)), **options)
