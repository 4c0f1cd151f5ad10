import math
import pickle

import numpy as np
import polars as pl
import pytest
from scipy import integrate, optimize, stats

import claimframe as cf
from tests.building import close, codes, no_nan, quiet

TRUE = [
    cf.Exponential(scale=9),
    cf.Gamma(shape=1.7, scale=6),
    cf.Weibull(shape=0.7, scale=8),
    cf.TransformedGamma(shape=2, power=0.7, scale=3),
    cf.InverseExponential(scale=5),
    cf.InverseGamma(shape=2, scale=12),
    cf.InverseWeibull(shape=1.4, scale=5),
    cf.InverseTransformedGamma(shape=2, power=0.9, scale=12),
    cf.Lomax(shape=2, scale=10),
    cf.GeneralizedPareto(shape=0.4, scale=6),
    cf.GeneralizedPareto(shape=-0.2, scale=12),
    cf.Burr(shape=1.5, power=1.8, scale=10),
    cf.Loglogistic(shape=1.6, scale=7),
    cf.TransformedBeta(shape=1.2, power=2, lower_shape=0.8, scale=9),
    cf.Lognormal(mu=2, sigma=1.2),
    cf.InverseGaussian(mean=10, shape=6),
    cf.LogGamma(shape=4, rate=2),
    cf.Normal(mean=20, std=4),
]
each_family = pytest.mark.parametrize("law", TRUE, ids=repr)


def recorded(law, n, unit=1.0, seed=0):
    """Claims as insurers hold them: each policy has its own deductible and limit."""
    random = np.random.default_rng(seed)
    floor, cap = random.choice([0, 1.5, 4], n), random.choice([22, 50, np.inf], n)
    x = law.sample(n, seed=random)
    rows = pl.DataFrame({"x": np.minimum(x, cap), "d": floor, "u": cap}).filter(x >= floor)
    return cf.LossTable.from_frame(rows * unit, amount="x", threshold="d", censored_at="u")


def danish():
    return cf.LossTable.from_frame(
        cf.datasets.danish_fire(), amount="loss", date="date", threshold=1
    )


def estimates(fit):
    return fit.parameters["estimate"].to_numpy()


def test_the_danish_tail():
    fit = cf.fit_severity(danish().above(10), cf.GeneralizedPareto)
    close(estimates(fit), [0.496986, 6.975466, 10], rtol=1e-6)
    close(fit.parameters["std_error"], [0.1363, 1.1135, None], atol=5e-5)
    row = fit.statistics.row(0, named=True)
    close([row["log_likelihood"], row["observations"]], [-374.893, 109], atol=5e-4)
    close([row["aic"], row["bic"]], np.array([4, 2 * math.log(109)]) - 2 * row["log_likelihood"])
    assert fit.threshold == 10
    close(
        estimates(cf.fit_severity(danish().above(20), "generalized_pareto")),
        [0.684152, 9.635132, 20],
        rtol=1e-6,
    )


def test_closed_forms():
    x = np.array([600, 700, 900])
    losses = cf.LossTable.from_frame({"x": x}, amount="x", threshold=500)
    fit = cf.fit_severity(losses, cf.Exponential)
    close(fit.parameters.row(0)[1:], [700 / 3, 700 / 3**1.5], rtol=1e-5)
    close(
        estimates(cf.fit_severity(losses, cf.Pareto)), [3 / np.log(x / 500).sum(), 500], rtol=1e-7
    )
    close(
        estimates(cf.fit_severity(x, cf.Lognormal)), [np.log(x).mean(), np.log(x).std()], rtol=1e-7
    )


@each_family
def test_truncation_and_censoring_on_each_row_recover_the_law(law):
    fit = cf.fit_severity(recorded(law, 30_000), type(law))
    errors = fit.parameters["std_error"].fill_null(0).to_numpy()
    assert (np.abs(estimates(fit) - list(law.parameters.values())) <= 3.5 * errors).all()
    assert (errors <= 0.2 * np.abs(estimates(fit))).all()
    assert fit.statistics["ks"][0] < 0.012


@pytest.mark.parametrize("law", [law for law in TRUE if type(law) is not cf.LogGamma], ids=repr)
def test_the_unit_of_money_changes_nothing(law):
    fits = [cf.fit_severity(recorded(law, 3000, unit), type(law)) for unit in (1, 1e-3, 1e6)]
    for fit, unit in zip(fits[1:], (1e-3, 1e6), strict=True):
        close(
            fit.distribution.quantile([0.2, 0.9]) / unit,
            fits[0].distribution.quantile([0.2, 0.9]),
            rtol=1e-6,
        )
        assert fit.parameters["std_error"][:2].is_finite().all(ignore_nulls=False)


def test_against_scipy_s_optimiser():
    losses = recorded(TRUE[2], 2000)
    x, floor, cap = losses.to_frame().to_numpy().T

    def loss(logs):
        law = stats.weibull_min(math.exp(logs[0]), scale=math.exp(logs[1]))
        return -(np.where(x < cap, law.logpdf(x), law.logsf(x)) - law.logsf(floor)).sum()

    best = optimize.minimize(
        loss, [0, 2], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-11}
    )
    fit = cf.fit_severity(losses, cf.Weibull)
    close(estimates(fit), np.exp(best.x), rtol=1e-6)
    close(fit.statistics["log_likelihood"], -best.fun)


def test_standard_errors_match_the_spread_between_segments():
    x = TRUE[1].sample(400 * 200, seed=5)
    losses = cf.LossTable.from_frame({"x": x, "k": np.arange(len(x)) % 400}, amount="x", by="k")
    for method in ("likelihood", "moments"):
        shapes = cf.fit_severity(
            losses.filter(pl.col("k") < 200), cf.Gamma, method=method
        ).parameters.filter(parameter="shape")
        close(shapes["std_error"].mean(), shapes["estimate"].std(), rtol=0.15)  # 200 segments
    alone = cf.fit_severity(x[7::400], cf.Gamma)
    close(estimates(cf.fit_severity(losses, cf.Gamma)[7]), estimates(alone), rtol=1e-7)


@pytest.mark.parametrize(
    ("losses", "family", "trend"),
    [
        (lambda: danish().above(10), cf.Gamma, "shape falls"),
        (lambda: cf.Gamma(shape=3, scale=1).sample(500, seed=1), cf.Lomax, "shape grows"),
        (lambda: cf.Uniform(upper=9).sample(200, seed=1), cf.Burr, "shape grows"),
    ],
)
def test_a_boundary_is_never_reported_as_a_fit(losses, family, trend):
    with pytest.warns(cf.ClaimframeWarning, match=f"runs to a boundary as {trend}"):
        fit = cf.fit_severity(losses(), family)
    assert fit.parameters["estimate"].is_null().all()
    assert not fit.statistics["converged"][0]
    with pytest.raises(cf.ClaimframeError, match="boundary"):
        fit.distribution.mean()
    with pytest.raises(cf.ClaimframeError, match="boundary"):
        cf.fit_severity(losses(), family, strict=True)


@quiet
@pytest.mark.parametrize("family", sorted({type(law) for law in TRUE}, key=str))
def test_small_awkward_samples_fit_sensibly_or_say_why(family):
    random = np.random.default_rng(2)
    x = np.concatenate([1 + law.sample(120, seed=random) for law in TRUE])
    losses = cf.LossTable.from_frame(
        {"x": x, "k": np.arange(len(x)) // 30}, amount="x", by="k", threshold=1
    )
    fit = cf.fit_severity(losses, family)
    shapes = fit.parameters.filter(pl.col("parameter").is_in(["shape", "power", "lower_shape"]))
    assert shapes["estimate"].abs().is_between(1e-5, 1e5).all()
    failures = fit.notes.filter(pl.col("code") != "errors_not_valid")
    assert set(fit.statistics.filter(~pl.col("converged"))["k"]) == set(failures["k"])
    assert no_nan(fit.statistics) and no_nan(fit.parameters)


def test_a_small_segment_gets_nulls_while_the_others_go_on():
    rows = {"x": [5, 1, 2, 4, 9, 3, 3, 3], "line": ["a", None, None, None, None, "c", "c", "c"]}
    with pytest.warns(cf.ClaimframeWarning, match="2 of 3 segments: too_few"):
        fit = cf.fit_severity(cf.LossTable.from_frame(rows, amount="x", by="line"), cf.Lognormal)
    assert fit.statistics.select("line", "converged").rows() == [
        ("a", False),
        ("c", False),
        (None, True),
    ]
    close(fit[None].distribution.mu, np.log([1, 2, 4, 9]).mean(), rtol=1e-7)
    assert codes(fit["a"]) == {"too_few"}
    assert pickle.loads(pickle.dumps(fit)).parameters.equals(fit.parameters)
    with pytest.raises(cf.ClaimframeError, match=r"Choose one, as in fit\['a'\]"):
        fit.distribution.mean()


@pytest.mark.parametrize("threshold", [0, 2])
def test_bands_with_billions_of_claims(threshold):
    law, edges = (
        cf.Burr(shape=1.5, power=1.8, scale=10),
        np.array([threshold, 4, 8, 15, 40, 100, np.inf]),
    )
    bands = {"a": edges[:-1], "b": edges[1:], "n": np.diff(law.cdf(edges)) * 4e9}
    losses = cf.GroupedLosses.from_frame(
        bands, lower="a", upper="b", count="n", threshold=threshold
    )
    fit = cf.fit_severity(losses, cf.Burr)
    close(estimates(fit), [1.5, 1.8, 10], rtol=1e-6)
    assert fit.statistics["chi_square"][0] < 1e-3
    assert fit.statistics["degrees_of_freedom"][0] == 2


def test_chi_square_of_bands():
    edges, counts = np.array([0, 5, 12, 30, np.inf]), np.array([40, 30, 20, 10])
    losses = cf.GroupedLosses.from_frame(
        {"a": edges[:-1], "b": edges[1:], "n": counts}, lower="a", upper="b", count="n"
    )
    fit = cf.fit_severity(losses, cf.Exponential)
    expected = stats.chisquare(counts, 100 * np.diff(fit.distribution.cdf(edges)), ddof=1)
    close(fit.statistics.select("chi_square", "p_value").row(0), expected)


def test_fixed_parameters_weights_and_locations():
    x = np.array([2, 3, 3, 3, 8, 15.0])
    fit = cf.fit_severity(x, cf.Gamma, fixed={"shape": 2})
    close(estimates(fit), [2, x.mean() / 2], rtol=1e-7)
    assert fit.parameters["std_error"][0] is None
    weighted = cf.LossTable.from_frame(
        {"x": [2, 3, 8, 15], "w": [1, 3, 1, 1]}, amount="x", weight="w"
    )
    close(
        estimates(cf.fit_severity(weighted, cf.Weibull)),
        estimates(cf.fit_severity(x, cf.Weibull)),
        rtol=1e-7,
    )
    tail = danish().filter(pl.col("loss") > 2)
    assert cf.fit_severity(tail, cf.GeneralizedPareto).distribution.location == 1
    located = cf.fit_severity(tail, cf.GeneralizedPareto, estimate_location=True)
    assert located.distribution.location == tail.to_frame()["loss"].min()


@pytest.mark.parametrize(
    "family", [cf.Gamma, cf.Lognormal, cf.Weibull, cf.Lomax, cf.InverseGaussian]
)
def test_the_method_of_moments_matches_them(family):
    x = cf.Lognormal(mu=9, sigma=1).sample(500, seed=1)
    law = cf.fit_severity(x, family, method="moments").distribution
    close([law.mean(), law.variance()], [x.mean(), x.var()], rtol=1e-9)
    losses = cf.LossTable.from_frame(
        {"x": x[x > 2000]}, amount="x", threshold=2000, censored_at=60_000
    )
    law = cf.fit_severity(losses, family, method="moments").distribution.truncated(lower=2000)
    close(law.limited_moment(60_000, 2), (np.minimum(x[x > 2000], 60_000) ** 2).mean(), rtol=1e-9)


def test_moments_that_no_member_has():
    with pytest.warns(cf.ClaimframeWarning, match="no_moment_match"):
        cf.fit_severity([9, 10, 11, 12], cf.Lomax, method="moments")


def test_statistics_of_complete_data_are_the_usual_ones():
    x = np.sort(TRUE[1].sample(80, seed=4))
    fit = cf.fit_severity(x, cf.Lognormal)
    u = fit.distribution.cdf(x)
    anderson = -80 - ((2 * np.arange(80) + 1) * (np.log(u) + np.log1p(-u[::-1]))).mean()
    close(
        fit.statistics.select("ks", "anderson_darling").row(0),
        [stats.kstest(u, "uniform").statistic, anderson],
        rtol=1e-9,
    )


def test_statistics_respect_truncation_and_censoring():
    x = TRUE[1].sample(40, seed=4)
    x = np.minimum(x[x > 3], 18)
    fit = cf.fit_severity(
        cf.LossTable.from_frame({"x": x}, amount="x", threshold=3, censored_at=18), cf.Weibull
    )
    u = np.sort(fit.distribution.truncated(lower=3).cdf(x))
    area = integrate.quad(
        lambda t: ((u <= t).mean() - t) ** 2 / t / (1 - t), 0, u[-1], points=u, limit=200
    )[0]
    close(fit.statistics["anderson_darling"], len(x) * area, rtol=1e-8)


def test_the_ranking_finds_the_true_family():
    table = cf.compare_severities(recorded(cf.Lognormal(mu=2, sigma=1.2), 5000))
    assert table.select("family", "rank").row(0) == ("Lognormal", 1)
    assert table["aic"].drop_nulls().is_sorted()
    assert "boundary" in cf.compare_severities(danish()).filter(family="Gamma")["note"][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "lognorm"}, "Did you mean 'lognormal'"),
        ({"family": cf.Poisson}, "Give a family such as cf.Lognormal"),
        ({"family": cf.Gamma, "fixed": {"rate": 1}}, "'shape', 'scale'"),
        ({"family": cf.Gamma, "fixed": {"shape": -1}}, "shape must be a finite number above 0"),
        ({"family": cf.Gamma, "estimate_location": True}, "is for a Pareto"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.fit_severity([1, 2, 3], **arguments)


@pytest.mark.parametrize("segments", [1, 2])
def test_a_long_fit_that_starts_from_bands_solves_the_likelihood_equations(segments):
    random, count = np.random.default_rng(1), 60_000
    claims = pl.DataFrame(
        {
            "x": 1e4 * random.weibull(0.7, count) * (1 + np.arange(count) % segments),
            "low": random.uniform(100, 900, count),
            "cap": random.uniform(500, 2e5, count) + 500,
            "segment": np.arange(count) % segments,
        }
    )
    claims = claims.filter(pl.col("x") > pl.col("low")).with_columns(
        x=pl.min_horizontal("x", "cap")
    )
    roles = {"amount": "x", "threshold": "low", "censored_at": "cap", "by": "segment"}
    fit = cf.fit_severity(cf.LossTable.from_frame(claims, **roles), cf.Weibull)
    x, low, cap, _ = claims.filter(segment=segments - 1).to_numpy().T

    def score(k):  # with the scale at its best for each shape
        slope = (x**k @ np.log(x) - low**k @ np.log(low)) / (x**k - low**k).sum()
        return 1 / k + np.log(x[x < cap]).mean() - slope

    shape = optimize.brentq(score, 0.3, 2)
    scale = ((x**shape - low**shape).sum() / (x < cap).sum()) ** (1 / shape)
    close(fit.parameters["estimate"][-2:], [shape, scale], rtol=1e-7)
