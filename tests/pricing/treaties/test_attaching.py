"""Treaties on risks attaching, beside plain loops over the claims."""

from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes
from tests.pricing.building import XL, warns

END = date(2023, 12, 31)
PREMIUM = {2019: 1000, 2020: 1100, 2021: 1200, 2022: 1300, 2023: 1400}
LAYER = XL(limit=100, retention=50, risks_attaching=True)


def claims(first=2019, lag=365):
    """Policies begin on any day from 2018, and the losses from `first` to 2023 are listed."""
    random = np.random.default_rng(4)
    rows = []
    for start in random.integers(0, 6 * 365, 300).tolist():
        began = date(2018, 1, 1) + timedelta(start)
        lost = began + timedelta(int(random.integers(lag)))
        if date(first, 1, 1) <= lost <= END:
            rows.append((began, lost, random.lognormal(4, 0.7), f"{lost:%Y-%m}"))
    rows = pl.DataFrame(rows, schema=["began", "lost", "loss", "storm"], orient="row")
    return rows.sort("lost")


def table(rows, **options):
    return cf.LossTable.from_frame(rows, amount="loss", date="lost", inception="began", **options)


def in_layer(amount):
    return min(max(amount - 50, 0), 100)


def test_a_burning_cost_by_underwriting_year():
    rows = claims()
    price = cf.burning_cost(
        table(rows), LAYER, premium=PREMIUM, trend=0.05, premium_trend=0.02,
        rate_changes={"2021-07-01": 0.1}, subject_premium=2000,
    )  # fmt: skip
    to = date(2024, 12, 31)  # the average loss of policies that begin in 2024
    sums = defaultdict(float)
    for began, lost, loss, _ in rows.rows():
        sums[began.year] += in_layer(loss * 1.05 ** ((to - lost).days / 365.25))
    sums[2023] *= 2  # half of its exposure has run
    level = {2019: 1.1, 2020: 1.1, 2021: 1.1 / 1.05, 2022: 1, 2023: 1}  # as written
    premium = [PREMIUM[year] * level[year] * 1.02 ** (2024 - year) for year in PREMIUM]
    # A year has 365 or 366 days, and a policy 365.25.
    close(price.detail["on_level_premium"], premium, rtol=1e-4)
    close(price.detail["developed_loss"][:4], [sums[year] for year in PREMIUM][:4], rtol=1e-5)
    expected = sum(sums[year] for year in PREMIUM) / sum(premium) * 2000
    close(price.total["expected_loss"], [expected], rtol=1e-3)
    assert price.basis.origin_kind == "underwriting"
    assert price.basis.price_level.to == to
    assert {"year_not_whole", "policies_unexpired"} <= codes(price)


def test_years_that_a_period_cuts_through_are_left_out():
    rows = claims()
    history = cf.ClaimHistory.from_frame(
        rows, date="lost", inception="began", reported="loss", as_of=END
    )
    price = cf.burning_cost(history.during(2020, 2022), LAYER, premium=PREMIUM)
    assert price.detail["year"].to_list() == [2020, 2021]
    whole = rows.filter(pl.col("began").dt.year() == 2021)
    close(price.detail["layer_loss"][1], sum(map(in_layer, whole["loss"])))
    plain = cf.burning_cost(table(rows), LAYER, premium=PREMIUM).total["expected_loss"]
    close(cf.burning_cost(history, LAYER, premium=PREMIUM).total["expected_loss"], plain)


def test_premium_does_not_make_a_year_whole_whose_first_losses_are_missing():
    rows = claims()
    price = cf.burning_cost(table(rows), LAYER, premium=PREMIUM | {2018: 900})
    assert price.detail["year"].to_list() == list(PREMIUM)
    few = rows.filter(pl.col("loss") > 120)
    assert 0 < (few["began"].dt.year() == 2018).sum() < 6  # they may have been lost late by chance
    assert (
        cf.burning_cost(table(few), LAYER, premium=PREMIUM | {2018: 900}).detail["year"][0] == 2018
    )


def test_a_pattern_stands_for_the_unexpired_time_too():
    pattern = cf.Pattern.from_developed({12: 0.25, 24: 0.8, 36: 1})
    price = cf.burning_cost(table(claims()), LAYER, premium=PREMIUM, development=pattern)
    close(price.detail["development"], [1, 1, 1, 1.25, 4])


def test_claims_that_are_dated_by_underwriting_year_already():
    losses = cf.LossTable.from_frame(
        {"loss": [100], "year": [2022]}, amount="loss", date="year", origin_kind="underwriting"
    )
    price = cf.burning_cost(losses, LAYER, trend=0.1)
    close(price.total["expected_loss"], [60], rtol=1e-3)  # a year is 365 days of 365.25
    assert "policies_unexpired" in codes(price)


def test_policies_that_all_begin_with_the_treaty():
    rows = claims().with_columns(began=pl.col("lost").dt.truncate("1y"))
    with warns("policy_term=0"):
        cf.burning_cost(table(rows), LAYER, premium=PREMIUM)
    found, plain = (
        cf.burning_cost(table(rows), layer, premium=PREMIUM, trend=0.05, policy_term=0)
        for layer in (LAYER, XL(limit=100, retention=50))
    )
    close(found.total["expected_loss"], plain.total["expected_loss"])


@pytest.mark.parametrize("per", ["risk", "event"])
def test_a_cession_erodes_the_cover_of_the_policys_year(per):
    rows = claims()
    layer = XL(
        limit=100, retention=50, aggregate_limit=900, per=per, risks_attaching=True, rate=0.1
    )
    losses = defaultdict(float)
    for number, (began, _, loss, storm) in enumerate(rows.rows()):
        losses[began.year, storm if per == "event" else number] += loss
    years = range(2018, 2024)
    expected = [
        min(sum(in_layer(x) for (y, _), x in losses.items() if y == year), 900) for year in years
    ]
    given = table(rows, event="storm")
    ceded = cf.cede(given, layer).group_by(pl.col("began").dt.year()).agg(pl.sum("ceded"))
    close(ceded.sort("began")["ceded"], expected)
    close(
        cf.treaty_account(given, layer, premium=dict.fromkeys(years, 1e3))["ceded_loss"], expected
    )
    side = cf.ceded_losses(given, layer)
    assert (side.roles["date"], side.basis.cover_limit) == ("lost", None)
    assert "on risks attaching" in repr(side.basis)


def test_each_policy_has_the_programme_of_its_year():
    rows = claims()
    layers = {y: XL(retention=10 * (y - 2015), risks_attaching=True) for y in range(2018, 2024)}
    expected = [max(loss - 10 * (began.year - 2015), 0) for began, _, loss, _ in rows.rows()]
    close(cf.cede(table(rows), layers)["ceded"], expected)
    history = cf.ClaimHistory.from_frame(
        rows, date="lost", inception="began", reported="loss", as_of=END
    )
    ceded = cf.ceded_losses(history, layers)
    close(ceded.to_frame()["reported"].sum(), sum(expected))
    assert "terms_change" in codes(ceded)


def test_what_risks_attaching_cannot_do():
    rows = claims()
    other = XL(limit=100, retention=150)
    events = cf.EventTable.from_years({"year": [1], "loss": [90]}, years=2)
    calls = {
        "inception=": lambda: cf.burning_cost(
            cf.LossTable.from_frame(rows, amount="loss", date="lost"), LAYER
        ),
        "separate calls": lambda: cf.burning_cost(table(rows), [LAYER, other]),
        "a catastrophe table": lambda: cf.cede_events(events, LAYER),
        "no time left": lambda: XL(
            **LAYER.parameters | {"reinstatements": [1], "pro_rata_time": True}
        ),
        "begins after the loss": lambda: table(rows.with_columns(began=pl.lit(END))),
        "True or False": lambda: cf.StopLoss(retention=1, risks_attaching="yes"),
    }
    for message, call in calls.items():
        with pytest.raises(cf.ClaimframeError, match=message):
            call()


def test_the_term_is_saved_only_where_it_is_used(tmp_path):
    for treaty in (LAYER, cf.StopLoss(retention=5, risks_attaching=True), XL(retention=5)):
        cf.save(treaty, tmp_path / "treaty.toml")
        assert cf.load(tmp_path / "treaty.toml") == treaty
        text = (tmp_path / "treaty.toml").read_text()
        assert ("risks_attaching" in text) == treaty.risks_attaching
    losses = table(claims(), policy_limit=120)
    losses.save(tmp_path / "losses.parquet")
    assert cf.LossTable.load(tmp_path / "losses.parquet") == losses


def test_a_quota_share_for_each_underwriting_year():
    rows = claims()
    shares = {
        y: cf.QuotaShare(share=(y - 2015) / 10, risks_attaching=True) for y in range(2018, 2024)
    }
    expected = [loss * (began.year - 2015) / 10 for began, _, loss, _ in rows.rows()]
    close(cf.cede(table(rows), shares)["ceded"], expected)
    cells = {"origin": [2022, 2022, 2023], "age": [12, 24, 12], "paid": [10, 20, 10]}
    columns = {"origin": "origin", "age": "age", "values": "paid", "cumulative": True}
    by_policy, by_loss = (
        cf.Triangle.from_frame(cells, origin_kind=kind, **columns)
        for kind in ("underwriting", "accident")
    )
    close(cf.ceded_losses(by_policy, shares).to_frame()["paid"], [7, 14, 8])
    with pytest.raises(cf.ClaimframeError, match="by underwriting year"):
        cf.ceded_losses(by_loss, shares)
