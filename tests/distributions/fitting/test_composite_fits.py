import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

import claimframe as cf
from tests.building import close, codes, quiet

AMOUNTS = cf.datasets.danish_fire()["loss"].to_numpy()
FIRES = cf.LossTable.from_frame(cf.datasets.danish_fire(), amount="loss", date="date", threshold=1)
SPLICED = cf.Spliced.family(cf.Lognormal, cf.GeneralizedPareto, threshold=10)


def estimates(fit, column="estimate"):
    return dict(fit.parameters.select("parameter", column).rows())


def recorded(law, count, cap):
    """Claims with two thresholds and a limit."""
    rows = pl.DataFrame({"x": law.sample(count, seed=3), "from": np.resize([1.0, 3.0], count)})
    rows = rows.filter(pl.col("x") >= pl.col("from")).with_columns(
        pl.col("x").clip(upper_bound=cap)
    )
    return rows, cf.LossTable.from_frame(rows, amount="x", threshold="from", censored_at=cap)


def check_peak(fit, rows, cap):
    """The fit is a peak of a plain likelihood, whose curvature gives its covariance."""
    x, start = rows["x"].to_numpy(), rows["from"].to_numpy()
    values = estimates(fit)
    free = fit.covariance["parameter"].to_list()

    def likelihood(step):
        law = fit._build(**values | {n: values[n] + s for n, s in zip(free, step, strict=True)})
        return np.log(np.where(x < cap, law.pdf(x), law.sf(x)) / law.sf(start)).sum()

    # Along these axes the curvature must be 1, and the slope 0.
    axes = np.linalg.cholesky(fit.covariance.drop("parameter").to_numpy()).T * 0.01
    top = likelihood(np.zeros(len(free)))
    close(fit.statistics["log_likelihood"], [top], rtol=1e-10)
    for axis in axes:
        ahead, behind = likelihood(axis) - top, likelihood(-axis) - top
        close([(ahead - behind) / 0.02, (ahead + behind) / 1e-4], [0, -1], atol=5e-3)


def test_a_mixed_exponential_against_the_em_algorithm():
    x = cf.MixedExponential(means=[1, 8, 90], weights=[0.6, 0.3, 0.1]).sample(1500, seed=2)
    means, weights = np.array([1.0, 8, 90]), np.array([0.6, 0.3, 0.1])
    for _ in range(1000):
        shares = weights / means * np.exp(-x[:, None] / means)
        shares /= shares.sum(axis=1, keepdims=True)
        means, weights = x @ shares / shares.sum(axis=0), shares.mean(axis=0)
    law = cf.fit_severity(x, cf.MixedExponential.family(3)).distribution
    close([law.means, law.weights], [means, weights], rtol=1e-5)


@pytest.mark.parametrize("fixed", [None, {"mean_1": 40}, {"location": 0}])
def test_a_mixed_exponential_under_thresholds_and_limits(fixed):
    rows, losses = recorded(cf.MixedExponential(means=[3, 40], weights=[0.8, 0.2]), 2000, 100)
    check_peak(cf.fit_severity(losses, cf.MixedExponential, fixed=fixed), rows, 100)


def test_components_that_the_claims_do_not_show():
    with pytest.warns(cf.ClaimframeWarning, match="try fewer"):
        fit = cf.fit_severity(cf.Uniform(upper=9).sample(200, seed=1), "mixed_exponential")
    assert fit.parameters["estimate"].count() == 0


def test_a_spliced_fit_is_its_parts_fitted_apart():
    found = estimates(fit := cf.fit_severity(FIRES, SPLICED))
    # McNeil (1997) has 0.497 and 6.98 for the 109 losses above 10.
    close([found["tail_shape"], found["tail_scale"]], [0.497, 6.98], rtol=1e-3)
    share = 109 / 2167
    close(found["tail_probability"], share, rtol=1e-6)
    close(
        estimates(fit, "std_error")["tail_probability"], (share * (1 - share) / 2167) ** 0.5, 1e-4
    )

    def cost(theta):
        law = stats.lognorm(theta[1], scale=np.exp(theta[0]))
        return np.log(law.cdf(10) - law.cdf(1)) - law.logpdf(AMOUNTS[AMOUNTS <= 10]).mean()

    best = optimize.minimize(cost, [0, 1], method="Nelder-Mead", tol=1e-9).x
    close([found["body_mu"], found["body_sigma"]], best, rtol=1e-5)
    assert fit.distribution.support[0] == 1


def test_a_spliced_fit_under_thresholds_and_limits():
    tail = cf.Pareto(shape=1.4, minimum=12)
    rows, losses = recorded(cf.Spliced(cf.Gamma(shape=2, scale=3), tail, threshold=12), 2000, 50)
    check_peak(
        cf.fit_severity(losses, cf.Spliced.family("gamma", "pareto", threshold=12)), rows, 50
    )


@pytest.mark.parametrize(
    "family", [cf.MixedExponential, cf.Spliced.family("gamma", "pareto", threshold=9)]
)
def test_bands_in_proportion_to_a_law_give_it_back(family):
    law = cf.MixedExponential(means=[3, 40], weights=[0.8, 0.2])
    if family is not cf.MixedExponential:
        law = cf.Spliced(cf.Gamma(shape=2, scale=3), cf.Pareto(shape=2, minimum=9), threshold=9)
    edges = np.array([0, 1, 2, 4, 7, 10, 20, 50, np.inf])
    rows = {"a": edges[:-1], "b": [*edges[1:-1], None], "n": 1000 * np.diff(law.cdf(edges))}
    fit = cf.fit_severity(
        cf.GroupedLosses.from_frame(rows, lower="a", upper="b", count="n"), family
    )
    close(fit.distribution.sf([3, 30]), law.sf([3, 30]), rtol=1e-5)
    close(fit.statistics["chi_square"], [0], atol=1e-6)


@quiet
@pytest.mark.parametrize("family", [SPLICED, cf.MixedExponential, cf.TruncatedPareto])
def test_segments_are_fitted_apart_in_any_unit(family):
    rows = cf.datasets.danish_fire().with_columns(part=pl.int_range(pl.len()) % 1000 // 999)
    read = {"amount": "loss", "date": "date", "threshold": 1}
    fit = cf.fit_severity(cf.LossTable.from_frame(rows, by="part", **read), family)
    alone = cf.fit_severity(cf.LossTable.from_frame(rows.filter(part=0), **read), family)
    close(fit[0].parameters["estimate"], alone.parameters["estimate"], rtol=1e-6)
    assert family is cf.TruncatedPareto or codes(fit[1]) == {"too_few"}
    if family is not SPLICED:
        rows = rows.filter(part=0).with_columns(pl.col("loss") * 1e6)
        large = cf.fit_severity(cf.LossTable.from_frame(rows, amount="loss", threshold=1e6), family)
        close(large.distribution.mean(), alone.distribution.mean() * 1e6, rtol=1e-6)


def test_they_are_ranked_priced_and_saved(tmp_path):
    table = cf.compare_severities(FIRES, [SPLICED, cf.MixedExponential.family(3), cf.Gamma])
    assert set(table["family"]) >= {
        "Spliced(Lognormal, GeneralizedPareto above 10)",
        "MixedExponential(3)",
    }
    fit = cf.fit_severity(FIRES, SPLICED)
    layer = cf.ExcessOfLoss(limit=30, retention=20)
    large = FIRES.above(10)
    tail = cf.model_price(large, cf.fit_severity(large, cf.GeneralizedPareto), layer)
    close(
        cf.model_price(FIRES, fit, layer).total["expected_loss"], tail.total["expected_loss"], 1e-5
    )
    close(cf.compound_by(FIRES, severity=SPLICED)["mean"], [197 * fit.distribution.mean()], 1e-9)
    cf.save(fit.distribution, tmp_path / "law.toml")
    assert cf.load(tmp_path / "law.toml") == fit.distribution


def test_a_truncated_pareto_law_against_scipy():
    law, peer = (
        cf.TruncatedPareto(shape=1, minimum=2, maximum=500),
        stats.truncpareto(1, 250, scale=2),
    )
    x = np.array([2.5, 30, 499])
    close([law.cdf(x), law.sf(x), law.pdf(x)], [peer.cdf(x), peer.sf(x), peer.pdf(x)], rtol=1e-10)
    close([law.mean(), law.std()], [peer.mean(), peer.std()], rtol=1e-10)


@pytest.mark.parametrize("maximum", [500, None])
def test_a_truncated_pareto_fit_solves_its_score_equation(maximum):
    # Aban, Meerschaert and Panorska (2006), theorem 1.
    ratio = 1 / (maximum or AMOUNTS.max())
    shape = optimize.brentq(
        lambda a: 1 / a + ratio**a * np.log(ratio) / (1 - ratio**a) - np.log(AMOUNTS).mean(), 0.1, 5
    )
    if maximum:
        fit = cf.fit_severity(FIRES, cf.TruncatedPareto, fixed={"maximum": maximum}, strict=True)
    else:
        with pytest.warns(cf.ClaimframeWarning, match="end at the largest claim"):
            fit = cf.fit_severity(FIRES, cf.TruncatedPareto)
    close(fit.distribution.shape, shape, rtol=1e-7)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (cf.Spliced, {}, "needs its parts"),
        (SPLICED, {"method": "moments"}, "maximum likelihood"),
        (SPLICED, {"fixed": {"shape": 1}}, "tail_shape"),
        (SPLICED, {"fixed": {"tail_probability": 1}}, "below 1"),
        (cf.Spliced.family("lognormal", "pareto", threshold=300), {}, "too few"),
        (cf.Spliced.family("lognormal", "pareto", threshold=0.5), {}, "too few"),
        (cf.Spliced.family("lognormal", "poisson", threshold=5), {}, "not known"),
        (cf.MixedExponential, {"fixed": {"mean_3": 1}}, "not known"),
        (cf.MixedExponential, {"fixed": {"location": 2}}, "below the location"),
        (cf.TruncatedPareto, {"fixed": {"maximum": 100}}, "pass the maximum"),
    ],
)
def test_refusals(family, options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.fit_severity(FIRES, family, strict=True, **options)
