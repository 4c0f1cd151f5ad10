"""Outside figures, transforms, tails and refusals."""

import math

import pytest

import claimframe as cf
from tests.building import close, reference

ACTUAR = reference("actuar.csv").partition_by("law")


@pytest.mark.parametrize("rows", ACTUAR, ids=lambda rows: rows["law"][0])
def test_agreement_with_actuar(rows):
    law = eval(
        rows["law"][0], {name: getattr(cf, name) for name in cf.__all__ if name[0].isupper()}
    )
    found = [getattr(law, call)(at) for call, at in rows.select("call", "at").rows()]
    close(found, rows["value"], rtol=1e-10)


def test_textbook_figures():
    close(cf.Lognormal(mu=10, sigma=2).mean(), math.exp(12))
    pareto = cf.Pareto(shape=3, minimum=2)
    close([pareto.mean(), pareto.variance()], [3, 3])
    close(
        [pareto.cdf(3.4), cf.Weibull(shape=2.3, scale=2).cdf(3.4)], [0.796458, 0.966247], atol=5e-7
    )


TWO_PARAMETERS = [
    cf.Gamma,
    cf.Weibull,
    cf.InverseGamma,
    cf.InverseWeibull,
    cf.Pareto,
    cf.Lomax,
    cf.Loglogistic,
    cf.GeneralizedPareto,
    cf.Lognormal,
    cf.InverseGaussian,
    cf.LogGamma,
    cf.Normal,
    cf.Uniform,
]


@pytest.mark.parametrize("family", TWO_PARAMETERS)
@pytest.mark.parametrize("cv", [0.05, 1.2, 25])
def test_from_mean_and_cv(family, cv):
    if family is cf.Lomax and cv < 1:
        with pytest.raises(cf.ClaimframeError, match="cv must be a finite number above 1"):
            family.from_mean_cv(mean=5000, cv=cv)
        return
    law = family.from_mean_cv(mean=5000, cv=cv)
    close([law.mean(), law.cv()], [5000, cv], rtol=1e-9)


def test_skewness_from_the_cv():
    families = (cf.Normal, cf.Gamma, cf.InverseGaussian, cf.Lognormal)
    found = [family.from_mean_cv(mean=3, cv=1.5).skewness() for family in families]
    close(found, [0, 3, 4.5, 4.5 + 1.5**3])
    assert math.isfinite(cf.Lomax.from_mean_cv(mean=3, cv=1.73).skewness())
    assert cf.Lomax.from_mean_cv(mean=3, cv=1.74).skewness() == math.inf


def test_moments_that_diverge_or_are_undefined():
    assert cf.Pareto(shape=2, minimum=1).moment([1, 2, 3]).tolist() == [2, math.inf, math.inf]
    assert cf.Lognormal(mu=0, sigma=1).mgf(0.01) == cf.Gamma(shape=2, scale=2).mgf(0.5) == math.inf
    close(cf.Gamma(shape=3, scale=2).moment(-1), 0.25)
    with pytest.raises(cf.ClaimframeError, match="no moment of order 1"):
        cf.Cauchy(scale=1).mean()
    close(cf.Cauchy(scale=1).layer_mean(limit=1), 0.25 + math.log(2) / 2 / math.pi)


def test_a_splice_follows_its_body_and_then_its_tail():
    body, tail = cf.Lognormal(mu=1, sigma=1), cf.GeneralizedPareto(shape=0.5, scale=7, location=10)
    law = cf.Spliced(body, tail, threshold=10)
    close(law.sf([4, 30]), [body.sf(4), body.sf(10) * tail.sf(30)])
    close(law.mean(), body.limited_moment(10) + body.sf(10) * 14)


@pytest.mark.parametrize(
    ("first", "second", "ratio"),
    [
        (cf.Lomax(shape=2, scale=30), cf.Pareto(shape=2, minimum=10), 9),
        (cf.Lognormal(mu=0, sigma=1), cf.Weibull(shape=0.2, scale=1), math.inf),
        (cf.Gamma(shape=0.5, scale=2), cf.Exponential(scale=2), 0),
        (cf.Exponential(scale=2).shifted(2), cf.Exponential(scale=2), math.e),
        (cf.Uniform(upper=5), cf.Normal(mean=0, std=1), 0),
    ],
)
def test_the_limit_of_the_survival_ratio(first, second, ratio):
    table = cf.compare_tails(first, second)
    close(table["survival_ratio"][0], ratio, rtol=1e-9)
    assert table["heavier"].to_list() == [ratio > 1, ratio < 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.Gamma(shape=0, scale=1), "shape must be a finite number above 0, not 0"),
        (lambda: cf.Lognormal(mu=math.nan, sigma=1), "mu must be a finite number"),
        (lambda: cf.Weibull(shape="2", scale=1), "not '2'"),
        (lambda: cf.Exponential(), "either scale= or mean="),
        (lambda: cf.LogGamma.from_mean_cv(mean=1, cv=1), "mean must be a finite number above 1"),
        (lambda: cf.Discrete(values=[1, 2], probabilities=[0.5, 0.4]), "adds up to 1, not to 0.9"),
        (lambda: cf.Exponential(scale=1).quantile(99), "p must be a number from 0 to 1, not 99"),
        (lambda: cf.Exponential(scale=1).covered(share=80), "above 0 and of at most 1"),
        (lambda: cf.Uniform(upper=1).truncated(lower=2), "no probability between 2 and inf"),
        (lambda: cf.Normal(mean=0, std=1).power(2), "truncate it first"),
        (lambda: cf.Mixture([cf.Gamma]), "not the family Gamma"),
        (
            lambda: cf.NegativeBinomial(mean=4, variance=3),
            "variance must be a finite number above 4",
        ),
        (lambda: cf.ExtendedNegativeBinomial(size=-1, beta=1), "above -1"),
        (lambda: cf.MixedPoisson(mixing=cf.Normal(mean=5, std=1)), "cannot be negative"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        call()
