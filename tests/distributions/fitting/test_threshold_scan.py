import numpy as np
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from tests.building import close, quiet

FIRES = cf.LossTable.from_frame(cf.datasets.danish_fire(), amount="loss", date="date", threshold=1)


def test_the_danish_tail():
    scan = cf.threshold_scan(FIRES, [20, 10])
    amounts = cf.datasets.danish_fire()["loss"].to_numpy()
    assert scan["claims"].to_list() == [109, 36]
    close(scan["shape"], [0.496986, 0.684152], rtol=2e-6)
    close(scan["scale"], [6.975466, 9.635132], rtol=2e-6)
    close(scan["std_error"][0], 0.1363, rtol=2e-4)
    close(scan["mean_excess"], [(amounts[amounts >= u] - u).mean() for u in (10, 20)])
    close(scan["hill"], [np.log(amounts[amounts >= u] / u).mean() for u in (10, 20)])
    fitted = stats.genpareto(scan["shape"][0], 10, scan["scale"][0])
    close(scan["ks"][0], stats.kstest(amounts[amounts >= 10], fitted.cdf).statistic, rtol=1e-9)


def test_the_usual_thresholds_run_from_all_claims_to_ten():
    scan = cf.threshold_scan(FIRES)
    assert scan["threshold"].is_sorted() and scan.height == 25
    assert scan.row(0)[:2] == (1, 2167)
    assert 10 <= scan["claims"][-1] <= 11
    assert all(float(f"{u:.3g}") == u for u in scan["threshold"])


def test_a_segment_is_the_same_alone():
    rows = cf.datasets.danish_fire().with_columns(half=pl.col("date").dt.month() // 7)
    losses = cf.LossTable.from_frame(rows, amount="loss", by="half")
    together = cf.threshold_scan(losses).filter(half=1)
    alone = cf.threshold_scan(rows.filter(half=1)["loss"])
    assert together["threshold"].equals(alone["threshold"])
    close(together["shape"], alone["shape"], rtol=1e-6, atol=1e-8)


def test_thresholds_limits_and_weights_are_allowed_for():
    random = np.random.default_rng(1)
    rows = pl.DataFrame(
        {
            "x": cf.Pareto(shape=2, minimum=1).sample(20_000, seed=random),
            "from": random.choice([1.0, 4.0], 20_000),
            "limit": random.choice([6.0, np.inf], 20_000),
        }
    )
    rows = rows.filter(pl.col("x") >= pl.col("from")).with_columns(
        x=pl.min_horizontal("x", "limit"), w=2
    )
    losses = cf.LossTable.from_frame(
        rows, amount="x", threshold="from", censored_at="limit", weight="w"
    )
    row = cf.threshold_scan(losses, [2]).row(0, named=True)
    close([row["shape"], row["hill"], row["mean_excess"]], [0.5, 0.5, 2], rtol=0.12)  # sampling
    alone = cf.fit_severity(losses.above(2), "generalized_pareto").distribution
    close(row["shape"], alone.shape, rtol=1e-8)  # where the search stops


def test_each_null_has_its_reason():
    capped = cf.LossTable.from_frame(
        cf.datasets.danish_fire(), amount="loss", threshold=1, censored_at=100
    )
    scan = cf.threshold_scan(capped, [0.5, 10, 1000])
    assert scan["shape"].is_null().to_list() == [True, False, True]
    assert scan["claims"].to_list() == [None, 109, 0]
    for note, words in zip(scan["note"], ["higher threshold", "censored", "too few"], strict=True):
        assert words in note
    with pytest.raises(cf.ClaimframeError, match="No threshold"):
        cf.threshold_scan([5, 7], strict=True)


@quiet
def test_a_segment_without_claims_keeps_a_row():
    rows = cf.datasets.danish_fire().with_columns(small=pl.col("loss") < 2)
    scan = cf.threshold_scan(cf.LossTable.from_frame(rows, amount="loss", by="small").above(5))
    assert scan.filter(small=True)["claims"].to_list() == [0]


ROUNDED = np.round(np.random.default_rng(3).lognormal(9.3, 1.3, 3000) / 5000) * 5000
HEAPED = cf.LossTable.from_frame({"x": ROUNDED[ROUNDED >= 1e4]}, amount="x", threshold=1e4)


def test_usual_thresholds_keep_off_heaps():
    scan = cf.threshold_scan(HEAPED)
    assert scan["threshold"].head(3).to_list() == [12_500, 17_500, 22_500]
    assert all((threshold == ROUNDED).sum() < 2 for threshold in scan["threshold"])
    assert scan["shape"].is_between(0, 0.8).head(10).all()


def test_a_heap_at_the_threshold_is_tested_as_the_integral_says():
    fit = cf.fit_severity(HEAPED, cf.Exponential)
    amounts = np.sort(HEAPED.to_frame()["x"])
    logs = -(amounts - 1e4) / fit.distribution.scale  # of the survival
    logs[logs == 0] = max(np.log1p(-(logs == 0).mean() / 2), logs[logs < 0].max())
    rank = np.arange(1, len(amounts) + 1)
    expected = -len(rank) - np.mean((2 * rank - 1) * (np.log(-np.expm1(logs)) + logs[::-1]))
    close(fit.statistics["anderson_darling"], [expected], rtol=1e-6)
