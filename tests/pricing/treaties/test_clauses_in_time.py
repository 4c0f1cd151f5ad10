"""Fixed policy limits, an index clause with a pattern, and reinstatements on dated years."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes
from tests.pricing.building import XL, warns

INDEX = {2020: 100, 2021: 125, 2022: 150}
LIMITED = pl.DataFrame(
    {
        "year": [2020, 2020, 2020, 2021, 2021],
        "loss": [90.0, 100, 130, 50, 200],
        "limit": [100, 100, 100, 500, None],
        "costs": [10.0, 0, 0, 5, 20],
    }
)
TRENDED = [100, 100, 130, 60, 240]  # held, at its limit, past it already, far below, without one


def limited(kind, **options):
    options |= {"date": "year", "policy_limit": "limit"}
    if kind == "table":
        return cf.LossTable.from_frame(LIMITED, amount="loss", **options)
    return cf.ClaimHistory.from_frame(LIMITED, reported="loss", as_of=2021, **options)


@pytest.mark.parametrize("kind", ["table", "history"])
def test_a_trend_stops_at_the_policy_limit(kind):
    trended = limited(kind).trend(INDEX, to=2022)
    rows = (trended if kind == "table" else trended.losses()).to_frame()
    close(rows["loss" if kind == "table" else "reported"], TRENDED)
    assert rows["limit"].to_list() == LIMITED["limit"].to_list()

    layer, costs = XL(limit=100, retention=55), [15, 0, 0, 6, 24]
    paid = [min(x - 55, 100) * (1 + cost / x) for x, cost in zip(TRENDED, costs, strict=True)]
    losses = limited(kind, expenses="costs")
    for price in (
        cf.burning_cost(losses, layer, trend=INDEX, to=2022),
        cf.burning_cost(losses.trend(INDEX, to=2022), layer),
    ):
        close(price.total["expected_loss"], [sum(paid) / 2])


def test_fixed_limits_of_payments_are_no_lower_bounds_for_a_burning_cost():
    rows = {"paid": [80, 100], "year": [2020, 2020]}
    terms = {"amount": "paid", "date": "year", "deductible": 10, "limit": 100}
    losses = cf.LossTable.from_payments(rows, fixed_limits=True, **terms)
    price = cf.burning_cost(losses, XL(limit=200, retention=50), trend=INDEX, to=2022)
    close(price.total["expected_loss"], [120])
    assert "censored_loss" not in codes(price)
    close(losses.trend(INDEX, to=2022).summary()["censored"], [2])


def test_a_net_claim_keeps_the_net_of_its_limit():
    net = cf.retained_losses(limited("table"), cf.QuotaShare(share=0.5))
    close(net.trend(INDEX, to=2022).to_frame()["loss"], np.array(TRENDED) / 2)


CLAUSE = cf.IndexClause(0.1)
SHARES = [0.2, 0.5, 0.3]


def indexed(amount, value, retention=100, limit=100):
    """`value` is that of each unit paid, at the base date."""
    return min(max(amount - retention / value, 0), limit / value)


@pytest.mark.parametrize("kind", ["table", "history"])
def test_an_index_clause_on_reported_amounts(kind):
    losses = limited(kind)
    layers = [XL(limit=100, retention=retention, index=CLAUSE) for retention in (100, 20)]
    slow = cf.Pattern.from_developed({12: 0.2, 24: 0.7, 36: 1})
    fast = cf.Pattern.from_developed({12: 1})
    value = sum(share / 1.1 ** (year + 0.5) for year, share in enumerate(SHARES))
    expected = [
        sum(indexed(amount, *terms) for amount in LIMITED["loss"]) / 2
        for terms in ((value, 100), (1.1**-0.5, 20))
    ]
    found = cf.burning_cost(losses, layers, payments=[slow, fast]).total["expected_loss"]
    close(found, expected, rtol=1e-3)  # payments fall on whole days
    sizes = cf.Empirical(LIMITED["loss"])
    model = cf.model_price(cf.Poisson(mean=2.5), sizes, layers, payments=[slow, fast])
    close(found, model.total["expected_loss"])
    with pytest.raises(cf.ClaimframeError, match="payments="):
        cf.burning_cost(losses, layers)
    with pytest.raises(cf.ClaimframeError, match="is for an index clause"):
        cf.burning_cost(losses, XL(retention=5), payments=SHARES)


def test_a_case_reserve_is_paid_along_the_rest_of_the_pattern():
    rows = {"id": 1, "lost": 2020, "on": [2020, 2021], "paid": [50, 30], "case": [100, 20]}
    history = cf.ClaimHistory.from_frame(
        pl.DataFrame(rows), claim="id", date="lost", valuation="on", paid="paid", case="case"
    )
    layer = XL(limit=100, retention=100, index=CLAUSE)
    for shares, case in (
        ([0.2, 0.4, 0.3, 0.1], 0.75 / 1.1**2.5 + 0.25 / 1.1**3.5),
        ([1.0], 1 / 1.21),
    ):
        value = (50 / 1.1 + 30 / 1.21 + 120 * case) / 200
        price = cf.burning_cost(history, layer, payments=shares)
        close(price.detail["layer_loss"][0], indexed(200, value), rtol=1e-3)  # whole days


RANDOM = np.random.default_rng(3)
YEARS = pl.DataFrame(
    {
        "year": RANDOM.integers(1, 41, 150),
        "day": RANDOM.permutation(365)[:150] + 1,
        "loss": RANDOM.lognormal(4, 0.8, 150),
    }
).with_columns(chance=(pl.col("year") % 3 + 1) / 80)
TERMS = {"limit": 60, "retention": 50, "reinstatements": [1.0, 0.5], "aggregate_deductible": 15}
TIMED = XL(**TERMS, pro_rata_time=True, per="event")


def by_loop():
    """Return the mean recovery, and the mean reinstatement premium in initial premiums."""
    recovery = reinstated = 0
    for _, rows in YEARS.sort("day").group_by("year", maintain_order=True):
        total = used = 0
        for _, day, loss, chance in rows.rows():
            total += min(max(loss - 50, 0), 60)
            before, used = used, min(max(total - 15, 0), 180)
            recovery += chance * (used - before)
            for start, price in ((0, 1.0), (60, 0.5)):
                amount = max(min(used, start + 60) - max(before, start), 0)
                reinstated += chance * price * amount / 60 * (366 - day) / 365
    return recovery, reinstated


@pytest.mark.parametrize(
    "day",
    [
        pl.col("day"),
        (pl.col("day") - 1) / 365,
        pl.lit(date(2022, 12, 31)) + timedelta(1) * pl.col("day"),
    ],
)
def test_reinstatements_pro_rata_to_time_on_dated_years(day):
    rows = YEARS.with_columns(day=day)
    events = cf.EventTable.from_years(rows, years=41, day="day", weight="chance")
    recovery, reinstated = by_loop()
    paid = XL(**TIMED.parameters | {"premium": 10})
    table = cf.compare_programmes(events, {"a": paid}, return_periods=[5], confidence=0.8)
    close(table["expected_premium"][1], 10 * (1 + reinstated))
    assert table["confidence"].to_list() == [0.8, 0.8]
    price = cf.model_price(events, layer=TIMED)
    close(price.total["initial_premium"], [recovery / (1 + reinstated)])


def test_a_models_losses_fall_evenly_on_the_year():
    model = cf.Poisson(mean=2), cf.Lognormal.from_mean_cv(mean=70, cv=1)
    exact = cf.model_price(*model, TIMED).total
    paid = XL(**TIMED.parameters | {"premium": exact["initial_premium"][0]})
    table = cf.compare_programmes(model, {"a": paid}, simulations=100_000)
    close(table["expected_premium"][1], exact["expected_loss"][0], rtol=0.005)  # five errors


def test_days_that_are_no_dates():
    candidates = {"a": XL(**TIMED.parameters | {"premium": 10})}

    def compare(rows, **options):
        events = cf.EventTable.from_years(rows.drop("chance"), years=40, **options)
        cf.compare_programmes(events, candidates, return_periods=[5], confidence=0.8)

    for rows, options in ((YEARS, {}), (YEARS.with_columns(pl.col("day") * 24), {"day": "day"})):
        with pytest.raises(cf.ClaimframeError, match="days of the year"):
            compare(rows, **options)
    with warns("by day 12 of the year"):
        compare(YEARS.with_columns(pl.col("day") % 12 + 1), day="day")


def test_a_stop_loss_of_the_whole_book_warns_on_its_segments():
    rows = {"year": [2021, 2021, 2022, 2022], "line": list("abab"), "loss": [50, 40, 80, 70]}
    losses = cf.LossTable.from_frame(rows, amount="loss", date="year", by="line")
    events = cf.EventTable.from_years(rows, years=2, by="line")
    whole, each = cf.StopLoss(retention=130), cf.StopLoss(retention=75)
    ratio = cf.StopLoss(retention=1.3, basis="loss_ratio")
    for call in (
        lambda: cf.cede(losses, whole),
        lambda: cf.burning_cost(losses, whole),
        lambda: cf.treaty_account(losses, whole),
        lambda: cf.retained_losses(events, whole),
        lambda: cf.model_price(events, layer=whole),
        lambda: cf.cede_events(events, ratio, subject_premium=100),
    ):
        with warns("pays 0 a year, and on their sum it would pay 10"):
            call()
    close(cf.cede(losses, whole, across="line")["ceded"].sum(), 20)
    close(cf.cede(losses, each)["ceded"].sum(), 5)
