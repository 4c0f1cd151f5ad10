"""Treaty terms in the world without noise, where the cost of the coming year is known."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.world import claims as world

YEARS = range(world.FIRST_YEAR, 2024)
PREMIUM = {year: 1e7 * world.VOLUME[year] for year in YEARS}
SIZES = world.BOOKS[1][3]
TERMS = {"limit": 200_000, "retention": 100_000}


def history(origin_kind, valued, **options):
    """One motor book, whose policies have limits of 250,000 or, for its largest claims, none."""
    rows = world.positions(origin_kind).filter(line="motor", region="north")
    rows = rows.filter(pl.col("month") <= valued, pl.col("start") <= world.month(2023))
    rows = world.movements(rows).with_columns(
        lost=world.day_in(pl.col("occurs"), pl.col("date").dt.day()),
        limit=pl.when(pl.col("ultimate") < 250_000).then(250_000),
    )
    roles = {"claim": "claim", "date": "lost", "valuation": "booked", "paid": "paid"}
    return cf.ClaimHistory.from_frame(
        rows, case="case", as_of=world.last_day(valued), **roles, **options
    )


def next_year(sizes, growth=1.0):
    return 36 * sum(min(max(size - 100_000 * growth, 0), 200_000 * growth) for size in sizes)


@pytest.mark.parametrize("method", ["chain_ladder", "cape_cod"])
@pytest.mark.parametrize("valued", [world.month(2023), world.month(2024, 6)])
def test_risks_attaching_develop_to_the_whole_underwriting_year(method, valued):
    claims = history("underwriting", valued, inception="date", records_from=2016)
    layer = cf.ExcessOfLoss(**TERMS, risks_attaching=True)
    price = cf.burning_cost(claims, layer, premium=PREMIUM, development="claims", method=method)
    close(price.total["expected_loss"], [next_year(SIZES)], rtol=1e-9)


def test_fixed_limits_hold_back_a_trend():
    claims = history("accident", world.month(2023), policy_limit="limit")
    index = dict.fromkeys(YEARS, 100) | {2024: 200}
    layer = cf.ExcessOfLoss(**TERMS)
    price = cf.burning_cost(claims, layer, premium=PREMIUM, trend=index, development="claims")
    close(price.total["expected_loss"], [next_year([46_000, 250_000, 840_000])], rtol=1e-9)


def test_an_index_clause_with_a_pattern_on_settled_claims():
    losses = history("accident", world.month(2026)).losses().during(2016, 2023)
    layer = cf.ExcessOfLoss(**TERMS, index=cf.IndexClause(0.05))
    price = cf.burning_cost(losses, layer, premium=PREMIUM, payments=[0.4, 0.6])
    growth = 1 / (0.4 / 1.05**0.5 + 0.6 / 1.05**1.5)
    close(price.total["expected_loss"], [next_year(SIZES, growth)], rtol=1e-4)  # whole days


def test_a_stop_loss_says_that_each_segment_has_its_own():
    rows = {"line": [*"abab"], "year": [2020, 2020, 2021, 2021], "loss": [90, 30, 40, 70]}
    losses = cf.LossTable.from_frame(rows, amount="loss", date="year", by="line")
    cover = cf.StopLoss(limit=0.5, retention=0.65, basis="loss_ratio")
    apart = cf.burning_cost(losses, cover, premium=pl.DataFrame(rows).with_columns(premium=100))
    close(apart.total["expected_loss"], [12.5, 2.5])
    assert "stop_loss_for_each_segment" in apart.notes["code"]
    whole = cf.burning_cost(losses.regroup(), cover, premium={2020: 200, 2021: 200})
    assert whole.total["expected_loss"][0] == 0
    assert "stop_loss_for_each_segment" not in whole.notes["code"]


def by_line():
    """Loss ratios of 90% and 30%, and then 40% and 70%: together 60% and 55%."""
    rows = {"line": [*"abab"], "year": [2020, 2020, 2021, 2021], "loss": [90, 30, 40, 70]}
    premium = pl.DataFrame(rows).drop("loss").with_columns(premium=100)
    rows = pl.DataFrame(rows).with_row_index("claim")
    return premium, {
        "table": cf.LossTable.from_frame(rows, amount="loss", date="year", by="line"),
        "history": cf.ClaimHistory.from_frame(
            rows, claim="claim", date="year", valuation="year", paid="loss", by="line"
        ),
    }


@pytest.mark.parametrize("kind", ["table", "history"])
def test_a_cession_says_that_each_segment_has_its_own_loss_ratio(kind):
    premium, losses = by_line()
    cover = cf.StopLoss(limit=0.5, retention=0.65, basis="loss_ratio")
    for across, ceded in ((None, 25 + 5), ("line", 0)):
        options = {"premium": premium, "across": across}
        close(cf.cede(losses[kind], cover, **options)["ceded"].sum(), ceded)
        codes = cf.retained_losses(losses[kind], cover, **options).notes["code"]
        assert ("stop_loss_for_each_segment" in codes) == (across is None)


# Reinstatements pro rata to time. The layer's eight limits last a few months into each year.
IN_TIME = {"limit": 200_000, "retention": 100_000, "premium": 50_000, "pro_rata_time": True}
PRICES = [1.0, 1.0, 0.5, 0.5, 0.25, 0.25, 0.25]


def motor_claims():
    rows = world.positions().filter(pl.col("start") <= world.month(2023), line="motor")
    rows = rows.filter(region="north").unique("claim").sort("date", "claim")
    return rows.select("claim", "date", "ultimate", year=pl.col("date").dt.year())


def reinstated(claims, time_left):
    """Return a year's recoveries, and its reinstatement premium in initial premiums."""
    used = premiums = 0.0
    for day, loss in claims.select("date", "ultimate").rows():
        after = min(used + min(max(loss - 100_000, 0), 200_000), 200_000 * (len(PRICES) + 1))
        for number, price in enumerate(PRICES):
            part = min(after, 200_000 * (number + 1)) - max(used, 200_000 * number)
            premiums += max(part, 0) / 200_000 * price * time_left(day)
        used = after
    return used, premiums


def left_of_year(day):
    first, after = date(day.year, 1, 1), date(day.year + 1, 1, 1)
    return (after - day) / (after - first)


def test_reinstatements_pro_rata_to_time_in_an_account_and_on_simulated_years():
    claims, layer = motor_claims(), cf.ExcessOfLoss(**IN_TIME, reinstatements=PRICES)
    true = np.array([reinstated(claims.filter(year=year), left_of_year) for year in YEARS])
    losses = cf.LossTable.from_frame(claims, amount="ultimate", date="date")
    account = cf.treaty_account(losses, layer, premium=PREMIUM)
    close(account["ceded_loss"], true[:, 0])
    close(account["reinstatement_premium"], 50_000 * true[:, 1])

    rows = claims.drop("claim").sample(fraction=1, shuffle=True, seed=1)
    events = cf.EventTable.from_years(rows, amount="ultimate", day="date", years=len(YEARS))
    table = cf.compare_programmes(events, {"cover": layer}, return_periods=[2], confidence=0.5)
    close(table["expected_premium"], [0, 50_000 * (1 + true[:, 1].mean())])
    close(table["expected_recovery"], [0, true[:, 0].mean()])


def period_losses():
    """The same claims as the events of eight periods, and two more that have no loss."""
    day = pl.col("date").dt
    return motor_claims().select(
        Period=pl.col("year") - 2015,
        PeriodWeight=0.1,
        EventId="claim",
        Year=pl.col("year") - 2015,
        Month=day.month(),
        Day=day.day(),
        SummaryId=1,
        loss="ultimate",
    )


def written(rows, folder, suffix):
    path = folder / f"losses.{suffix}"
    getattr(rows.drop("loss"), f"write_{suffix}")(path)
    return path


def left_of_365(day):
    return left_of_year(day.replace(year=2001))


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("table", ["mplt", "splt"])
def test_oasis_period_tables_give_the_true_years(table, suffix, tmp_path):
    rows, loss = period_losses(), pl.col("loss")
    if table == "mplt":  # the means of the samples are not to be used
        parts = [rows.with_columns(SampleType=n, MeanLoss=loss * n) for n in (1, 2)]
    else:  # nor is the analytical mean
        parts = [rows.with_columns(SampleId=n, Loss=loss * (1 + (n < 0))) for n in (-1, 1, 2)]
    events = cf.EventTable.from_ord(written(pl.concat(parts), tmp_path, suffix))
    a_year = {year: 12 * world.VOLUME[year] * sum(SIZES) for year in YEARS}
    close(events.summary()["average_annual_loss"], [sum(a_year.values()) / 10])
    curves = events.exceedance([2, 5])
    close(curves["aggregate"], [a_year[2016], a_year[2023]])
    close(curves["occurrence"], [max(SIZES)] * 2)

    layer = cf.ExcessOfLoss(**IN_TIME, reinstatements=PRICES, per="event")
    claims = motor_claims()
    ceded, premiums = (
        np.sum([reinstated(claims.filter(year=y), left_of_365) for y in YEARS], 0) / 10
    )
    close(cf.cede_events(events, layer).ceded.mean(), ceded)
    close(cf.model_price(events, layer=layer).total["expected_loss"], [ceded])
    table = cf.compare_programmes(events, {"cover": layer}, return_periods=[2], confidence=0.5)
    close(table["expected_premium"], [0, 50_000 * (1 + premiums)])


def test_an_oasis_event_table_prices_a_layer_as_the_claims_do(tmp_path):
    rows = pl.DataFrame({"EventId": [1, 2, 3], "loss": SIZES}).with_columns(
        SummaryId=1, SampleType=1, EventRate=36.0, MeanLoss="loss", SDLoss=0.0, MaxLoss="loss"
    )
    events = cf.EventTable.from_ord(written(rows, tmp_path, "csv"))
    price = cf.model_price(events, layer=cf.ExcessOfLoss(**TERMS, per="event"))
    close(price.total["expected_loss"], [next_year(SIZES)])
