import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet
from tests.losses.history.building import (
    AMOUNTS,
    MOVEMENTS,
    assert_cells,
    by_loop,
    cells,
    history,
    small,
)
from tests.pricing.building import XL

STORM = pl.col("loss_date").dt.truncate("2mo").alias("storm")
INSURED = (1e5 + pl.col("claim") * 1e4).alias("insured")
ROLES = {"event": "storm", "sum_insured": "insured"}


@quiet  # the lines share storms
@pytest.mark.parametrize(
    "programme",
    [
        [cf.Surplus(retention=3e5, lines=2), XL(limit=2e4, retention=2e4)],
        [
            cf.QuotaShare(share=0.2),
            XL(limit=3e4, retention=1e4, aggregate_deductible=2e4, reinstatements=[1]),
        ],
        [XL(limit=5e4, retention=5e4, per="event", reinstatements=[]), cf.StopLoss(retention=3e5)],
    ],
)
def test_each_valuation_is_ceded_as_a_loss_table_would_be(programme):
    def ceded(rows, amounts):
        rows = rows.with_columns(STORM, INSURED, amount=pl.Series(amounts))
        losses = cf.LossTable.from_frame(
            rows.filter(pl.col("amount") > 0), amount="amount", date="loss_date", by="line", **ROLES
        )
        found = np.zeros(rows.height)
        found[rows["amount"] > 0] = cf.cede(losses, programme)["ceded"]
        return found

    claims = history(MOVEMENTS.with_columns(STORM, INSURED), **ROLES)
    assert_cells(cf.ceded_losses(claims, programme), by_loop(ceded), AMOUNTS)
    net = by_loop(lambda rows, amounts: amounts - ceded(rows, amounts))
    assert_cells(cf.retained_losses(claims, programme), net, claims.values)


def test_an_earlier_claim_that_grows_takes_the_cover_from_a_later_one():
    claims = small(
        (1, "2020-02-01", 2020, 0, 12),
        (2, "2020-09-01", 2020, 0, 30),
        (1, "2020-02-01", 2021, 0, 6),
    )
    ceded = cf.ceded_losses(claims, XL(limit=10, retention=10, reinstatements=[]))
    assert ceded.to_frame()["reported"].to_list() == [2, 8, 8, 2]
    assert cells(ceded.capped(5), "reported")[:2] == [(7,), (7,)]


def test_a_net_recovery_is_shared_only_in_proportion():
    programme = [cf.QuotaShare(share=0.25), XL(retention=1), cf.QuotaShare(share=0.5)]
    assert cells(cf.retained_losses(small((1, 2020, 2020, -8, 0)), programme), "paid") == [(-3,)]


def test_a_quota_share_of_a_triangle():
    premium = dict.fromkeys(range(2021, 2025), 1e6)
    claims, treaties = history(by=None), [cf.QuotaShare(share=0.2), cf.QuotaShare(share=0.5)]
    for side, share in ((cf.ceded_losses, 0.6), (cf.retained_losses, 0.4)):
        found = side(claims.triangle(exposure=premium), treaties)
        for name in claims.values:
            close(found.to_frame()[name], side(claims, treaties).triangle().to_frame()[name], 1e-9)
        close(found.exposure["exposure"], [share * 1e6] * 4)
    with pytest.raises(cf.ClaimframeError, match="ClaimHistory"):
        cf.ceded_losses(claims.triangle(), XL(retention=1))


@pytest.mark.parametrize(
    ("method", "options"),
    [("mack", {}), ("cape_cod", {}), ("bootstrap", {"seed": 1, "simulations": 200})],
)
def test_a_quota_share_of_a_reserve_is_the_reserve_of_the_share(method, options):
    triangle = cf.datasets.schedule_p().sum(by="line")
    treaty, fit = cf.QuotaShare(share=0.75), getattr(cf, method)
    net = cf.retained_losses(fit(triangle, "paid", **options), treaty)
    direct = fit(cf.retained_losses(triangle, treaty), "paid", **options)
    views = [lambda one: one.by_origin, lambda one: one.projection, lambda one: one.sum().total]
    views.append(lambda one: cf.cash_flows(one, discount=0.03))
    if method != "cape_cod":
        views.append(lambda one: one.quantile(0.9))
    for view in views:
        ours, theirs = (view(one).select(pl.col(pl.Float64)).fill_null(0) for one in (net, direct))
        close(ours.to_numpy(), theirs.to_numpy(), 1e-9, atol=1e-6)
    with pytest.raises(cf.ClaimframeError, match="ClaimHistory"):
        cf.ceded_losses(direct, XL(retention=1))


def test_a_quota_share_of_a_reserve_has_the_share_of_its_errors_in_sums_and_later_years():
    rows = [cf.datasets.taylor_ashe().to_frame().with_columns(line=line) for line in (1, 2)]
    value = cf.datasets.taylor_ashe().values[0]
    options = {"origin": "origin", "age": "age", "values": value, "by": "line", "cumulative": True}
    gross, treaty = cf.Triangle.from_frame(pl.concat(rows), **options), cf.QuotaShare(share=0.6)
    direct, shared = (
        cf.mack(cf.ceded_losses(gross, treaty)),
        cf.ceded_losses(cf.mack(gross), treaty),
    )
    sums = [fit.sum(correlation=0.5) for fit in (shared, direct)]
    close(sums[0].quantile(0.9)["reserve"], sums[1].quantile(0.9)["reserve"], 1e-9)
    close(sums[0].by_origin["std_error"], sums[1].by_origin["std_error"], 1e-9)
    ends = np.full(20, 10)
    amounts = np.full(2, 7e6), np.full(2, 8e6)
    found = [fit._estimate.uncertainty.outcome_until(ends, *amounts) for fit in (shared, direct)]
    close(found[0][0], found[1][0], 1e-9)


@quiet
def test_the_range_of_a_summed_best_estimate_is_shared():
    gross = cf.best_estimate(history(MOVEMENTS).triangle(), "paid")
    ceded = cf.ceded_losses(gross, cf.QuotaShare(share=0.4))
    levels = [0.05, 0.99]
    expected = 0.4 * gross.sum().quantile(levels)["reserve"]
    close(ceded.sum().quantile(levels)["reserve"], expected, 1e-9)
