import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes
from tests.reserving.building import berquist_sherman, of_values

AUTO = berquist_sherman("auto_bodily_injury")


@pytest.mark.parametrize("options", [{}, {"average": "simple", "last": 3}])
def test_it_is_the_product_of_two_chain_ladders(options):
    development = cf.Development(**options)
    tri = AUTO.with_values(severity=pl.col("paid") / pl.col("closed_count"))
    counts, sizes = (
        cf.chain_ladder(tri, name, development=development).by_origin["ultimate"]
        for name in ("closed_count", "severity")
    )
    fit = cf.frequency_severity(AUTO, "paid", count="closed_count", development=development)
    found = fit.by_origin.select("ultimate", "ultimate_count", "ultimate_severity")
    close(found.to_numpy().T, [counts * sizes, counts, sizes])
    close(fit.link_ratios["ratio"], tri.link_ratios("severity")["ratio"])


def test_a_tail_counts_once_and_each_value_may_have_its_own():
    plain = cf.frequency_severity(AUTO, "paid", count="closed_count").total
    tails = {"development": cf.Development(tail=1.1)}
    for count_tail in (1, 1.02):
        fit = cf.frequency_severity(AUTO, "paid", count="closed_count", **tails).total
        close(fit["ultimate"], plain["ultimate"] * 1.1 * count_tail)
        close(fit["ultimate_count"], plain["ultimate_count"] * count_tail)
        tails["count_development"] = cf.Development(tail=1.02)


def test_a_cell_without_claims_has_no_severity():
    tri = of_values(paid=[[0, 90], [20, 60], [10]], closed=[[0, 3], [2, 3], [0]])
    with pytest.warns(cf.ClaimframeWarning, match=r"amount_without_count \(1\)"):
        fit = cf.frequency_severity(tri, "paid", count="closed")
    close(fit.factors.select("count_factor", "severity_factor", "factor").row(0), [3, 2, 6])
    assert (fit.by_origin["ultimate"][2], codes(fit)) == (
        60,
        {"no_severity", "ratio_from_zero", "amount_without_count"},
    )
    with pytest.raises(cf.ClaimframeError, match="count= must name a value"):
        cf.frequency_severity(tri, "paid", count="claims")


def test_a_pool_weighs_its_segments_by_their_claims():
    cells = AUTO.to_frame()
    tiny = cells.with_columns(paid=pl.col("age").cast(float) ** 2 / 1e4, closed_count=0.001)
    both = pl.concat([cells.with_columns(line=1), tiny.with_columns(line=2)])
    tri = cf.Triangle.from_frame(
        both, origin="origin", age="age", values=AUTO.values, by="line", cumulative=True
    )
    pooled = cf.frequency_severity(
        tri, "paid", count="closed_count", development=cf.Development(pool=[])
    )
    whole = cf.frequency_severity(tri.sum(), "paid", count="closed_count")
    close(pooled.sum().by_origin["ultimate"], whole.by_origin["ultimate"])


def test_a_quota_share_leaves_the_counts_whole():
    gross = cf.frequency_severity(AUTO, "paid", count="closed_count")
    net = cf.retained_losses(gross, cf.QuotaShare(share=0.3)).total
    close(net["ultimate"], gross.total["ultimate"] * 0.7)
    close(net["ultimate_count"], gross.total["ultimate_count"])
