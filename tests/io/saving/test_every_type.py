"""Every type that can be saved has a sample that never changes, so that it must always open."""

import re

import pytest

import claimframe as cf
from claimframe.aggregate.events._secondary import Tabulated
from claimframe.io.saving._types import _REGISTERED
from claimframe.triangles._triangle import contents_of
from tests.io.saving.test_saving import SAVED

# Each of these has a file of its own.
TABLES = {"Triangle", "LossTable", "ClaimHistory", "Review", "Liability", "Price"}


def further_assumptions():
    layer = cf.ExcessOfLoss(
        limit=4e5,
        retention=1e5,
        reinstatements=[1],
        index=cf.IndexClause({2020: 100, 2021: 104}, base=2020, margin=0.1, future=0.03),
        event_limit=8e5,
        expenses="included",
        pro_rata_time=True,
    )
    swing = cf.SwingRate(minimum=0.01, maximum=0.05, factor=1.25, plus=0.002)
    corridor = cf.LossCorridor(lower=0.7, upper=0.9, share=0.5)
    gamma = cf.Gamma(shape=2, scale=3)
    return {
        "treaties": [
            layer,
            cf.ExcessOfLoss(retention=5, swing=swing, index=cf.IndexClause(0.04, franchise=0.1)),
            cf.QuotaShare(share=0.3, corridor=corridor),
        ],
        "factors": cf.LimitFactors.from_table({1e5: 1, 1e6: 1.6}, interpolation="log"),
        "loading": cf.Loading(cost_of_capital=0.06, confidence=0.99, capital="tvar"),
        "development": cf.Development(
            average={12: "geometric"}, last={12: 5, 24: None}, tail=cf.Tail.bondy(from_age=84)
        ),
        "sizes": [
            cf.Weibull(shape=2, scale=3),
            cf.InverseGamma(shape=2, scale=3),
            cf.InverseWeibull(shape=2, scale=3),
            cf.Lomax(shape=2, scale=3),
            cf.Loglogistic(shape=2, scale=3),
            cf.TransformedGamma(shape=2, power=1.5, scale=3),
            cf.InverseTransformedGamma(shape=2, power=1.5, scale=3),
            cf.Burr(shape=2, power=1.5, scale=3),
            cf.InverseExponential(scale=3),
            cf.GeneralizedPareto(shape=0.5, scale=3, location=10),
            cf.TruncatedPareto(shape=2, minimum=1, maximum=9),
            cf.MixedExponential(means=[1, 5], weights=[0.7, 0.3], location=2),
            cf.InverseGaussian(mean=3, shape=2),
            cf.LogGamma(shape=2, rate=3),
            cf.Normal(mean=3, std=2),
            cf.Cauchy(location=3, scale=2),
            cf.Uniform(lower=2, upper=3),
            cf.Discrete(values=[1, 5], probabilities=[0.7, 0.3]),
            cf.Ogive(bounds=[0, 1, 5], probabilities=[0.7, 0.3]),
            cf.Mixture([gamma, cf.Exponential(mean=2)], weights=[0.7, 0.3]),
            cf.Uniform(lower=2, upper=3).power(2),
        ],
        "counts": [
            cf.NegativeBinomial(size=2, beta=3),
            cf.Binomial(trials=5, probability=0.3),
            cf.Logarithmic(beta=3),
            cf.ExtendedNegativeBinomial(size=-0.5, beta=3),
            cf.GeneralizedWaring(size=2, a=3, b=4),
            cf.MixedPoisson(mixing=gamma),
        ],
    }


def test_further_assumptions_come_back_from_format_1():
    assert cf.load(SAVED / "format_1_further.toml") == further_assumptions()


def test_every_type_has_a_sample():
    for package in cf._PACKAGES:
        getattr(cf, package)
    text = "".join(own.read_text("utf-8") for own in SAVED.glob("*.toml"))
    assert set(_REGISTERED) - TABLES - set(re.findall(r'type = "(\w+)"', text)) == set()


def renewal_assumptions():
    return [
        cf.PiecewisePareto(thresholds=[1, 2], shapes=[1, 2]),
        Tabulated([0, 1, 3], [1, 0.5, 0], 1e-6, (1.25,)),
        cf.ExcessOfLoss(limit=4, retention=1, risks_attaching=True),
        cf.QuotaShare(share=0.3, risks_attaching=True),
    ]


def test_the_assumptions_of_a_renewal_come_back_from_format_1():
    assert cf.load(SAVED / "format_1_renewal.toml") == renewal_assumptions()


@pytest.mark.parametrize("suffix", ["toml", "parquet"])
def test_a_tariff_comes_back_from_format_1(suffix):
    # It was fitted to four cells: 10% of young drivers and 5% of the others claim, twice as many in
    # town, at 1,000 a claim. The town's relativity was then edited from 4/3 to 1.5.
    tariff = cf.load(SAVED / f"format_1_tariff.{suffix}")
    rates = tariff.predict({"age": [20, 50, 50], "area": ["town", "town", "country"]})
    assert rates["frequency"].to_list() == pytest.approx([0.2, 0.1, 0.05])
    assert rates["pure_premium"].to_list() == pytest.approx([225, 112.5, 50])
    assert tariff.log["reason"].to_list() == ["Market"]
    assert tariff.tables["area"]["exposure"].to_list() == [2000, 2000]


def test_a_triangle_keeps_its_seasons_and_claims_their_limits_in_format_1():
    # Each January has a loss of 30, and each other month one of 10, paid on the day.
    seasons = contents_of(cf.load(SAVED / "format_1_seasons.parquet")).seasons
    assert seasons["paid"].to_list() == ([30] + [10] * 11) * 4 + [30, 10, 10]
    losses = cf.load(SAVED / "format_1_limits.parquet")
    assert losses.trend(0.5, to=2021).to_frame()["loss"].to_list() == [50]
