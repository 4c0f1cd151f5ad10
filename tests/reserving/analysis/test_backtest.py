import numpy as np
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from tests.building import close, naive_mack, quiet, rows_of, triangle

CELLS = cf.datasets.schedule_p_frame()
ROWS = rows_of(cf.datasets.taylor_ashe())


@pytest.fixture(scope="module")
def positive():
    kept = pl.col("paid").filter(pl.col("calendar_year") <= 1997).min().over("company", "line") > 0
    axes = {"origin": "accident_year", "valuation": "calendar_year", "by": ["company", "line"]}
    tri = cf.Triangle.from_frame(CELLS.filter(kept), **axes, values="paid", cumulative=True)
    return tri, cf.backtest(tri, as_of=1997)


def test_macks_record_on_schedule_p(positive):
    tri, test = positive
    close(
        test.total["std_error"], cf.mack(tri.as_of(1997)).total["std_error"], rtol=1e-9, atol=1e-9
    )
    p = test.total["percentile"].drop_nulls().to_numpy()
    # The reference is of all 354. Two have no error, and so no percentile here.
    row = test.summary.row(0, named=True)
    assert (row["segments"], row["outcomes"]) == (354, 352)
    close(
        [row[n] for n in ("coverage", "below_5", "above_95", "above_99.5")],
        [0.709, 0.186, 0.105, 0.037],
        atol=2 / 354,
    )
    close([row["ks"], test.coverage(0.9)], [stats.kstest(p, "uniform").statistic, row["coverage"]])


@pytest.mark.parametrize(
    ("fold", "coverage", "above"),
    [(pl.col("company").rank("dense") % 10, 0.903, 0.003), (pl.col("line"), 0.878, 0.006)],
)
def test_the_calibration_holds_on_segments_held_out(positive, fold, coverage, above):
    total, scores = positive[1].total.drop_nulls("score").with_columns(fold=fold), []
    for part in total.partition_by("fold"):
        rest = cf.Calibration(total.filter(pl.col("fold") != part["fold"][0])["score"])
        high, far = rest.to_frame([0.95, 0.995])["calibrated"]
        scores += [(abs(z) <= high, z > far) for z in part["score"]]
    close(np.mean(scores, axis=0), [coverage, above], atol=5e-4)


def test_the_built_in_calibration(positive):
    tri, test = positive
    calibration, p = cf.Calibration.schedule_p(), [0.001, 0.1, 0.5, 0.9, 0.999]
    # A score is a difference of logs near 10 over a σ near 0.005, so their last bit is 4e-13 of it.
    close(calibration.scores, cf.Calibration.from_backtest(test).scores, atol=2e-12)
    fit = cf.mack(cf.datasets.taylor_ashe())
    plain, wide = (
        np.log(fit.quantile(p, calibration=c)["reserve"].to_numpy() + fit.total["latest"][0])
        for c in (None, calibration)
    )
    close([wide[2], wide[0] + wide[4], wide[1] + wide[3]], plain[2] * np.array([1, 2, 2]))
    stretch = (wide[3] - wide[2]) / (plain[3] - plain[2])
    close(stretch * stats.norm.ppf(0.9), np.quantile(calibration.scores, 0.8, method="weibull"))
    close(calibration._percentile(calibration._score(np.array(p))), p)
    held = (calibration.scores <= calibration.to_frame([0.95])["calibrated"][0]).mean()
    close(cf.backtest(tri, as_of=1997, calibration=calibration).coverage(), held)
    close(cf.Calibration(np.full(30, 0.1)).to_frame([0.95])["calibrated"], stats.norm.ppf(0.95))


def test_a_short_horizon_by_hand():
    test = cf.backtest(triangle(*ROWS), as_of=[2027, 2028], method=cf.mack)
    earlier = [row[:-1] for row in ROWS[:-1]]
    table = cf.mack(triangle(*earlier)).factors
    f, sigma, error = (table[name].to_numpy()[-2::-1] for name in ("factor", "sigma", "std_error"))
    latest, last = np.array([row[-1] for row in earlier[1:]]), test.total.row(1, named=True)
    close(last["predicted"], latest @ (f - 1))
    close(last["actual"], sum(row[-1] - row[-2] for row in ROWS[1:-1]))
    close(last["std_error"] ** 2, latest @ sigma**2 + latest**2 @ error**2)
    assert test.by_origin["age"][:8].to_list() == [96, 96, 96, 84, 72, 60, 48, 36]


def test_full_run_off_has_each_methods_own_error():
    square = [row[:5] for row in ROWS[:6]]
    tri = triangle(*square)
    _, process, _, shared = naive_mack([row[: 6 - i] for i, row in enumerate(square)])
    close(cf.backtest(tri, as_of=2025).total["std_error"], (sum(process) + shared) ** 0.5)
    for method, options in ((cf.poisson_ml, {}), (cf.bootstrap, {"seed": 1})):
        close(
            cf.backtest(tri, as_of=2025, method=method, **options).total["std_error"],
            method(tri.as_of(2025), **options).total["std_error"],
            rtol=1e-9,
        )
    poisson, resampled = (
        cf.backtest(triangle(*ROWS), as_of=2027, method=m).total
        for m in (cf.poisson_ml, lambda t, v: cf.bootstrap(t, v, seed=1))
    )
    close(
        resampled["std_error"], poisson["std_error"], rtol=0.05
    )  # two estimates of one model's error


@quiet
def test_any_method_and_bad_input():
    lines = cf.datasets.schedule_p(as_of=None).sum("line")
    test = cf.backtest(lines, "paid", as_of=1997, method=cf.bornhuetter_ferguson, loss_ratio=0.7)
    close(
        test.total["predicted"],
        cf.bornhuetter_ferguson(lines.as_of(1997), "paid", loss_ratio=0.7).total["reserve"],
    )
    for call, message in (
        (test.coverage, "method with errors"),
        (lambda: cf.Calibration.from_backtest(test), "method with errors"),
        (
            lambda: cf.Calibration.from_backtest(cf.backtest(lines, "paid", as_of=1997)),
            "at least 20",
        ),
        (lambda: cf.backtest(lines, "paid", as_of=2006), "before the triangle's own"),
    ):
        with pytest.raises(cf.ClaimframeError, match=message):
            call()
