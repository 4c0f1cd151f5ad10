"""Tables and parts that would give a figure too low without a word."""

import polars as pl
import pytest

import claimframe as cf
from tests.building import close

LAYER = cf.ExcessOfLoss(limit=100, retention=100, per="event")
LOADING = cf.Loading(cost_of_capital=0.08)
OTHER = cf.Gamma(shape=50, scale=2)


def test_rows_of_one_event_without_its_name():
    rows = {"event": [1, 1], "region": ["a", "b"], "rate": [0.1, 0.1], "loss": [60, 60]}
    with pytest.warns(cf.ClaimframeWarning, match="events_not_named"):
        cf.EventTable.from_frame(rows)
    with pytest.warns(cf.ClaimframeWarning, match="events_not_named"):
        cf.EventTable.from_years(rows | {"year": [3, 3]}, years=10)
    cf.EventTable.from_frame(rows, by="region")
    cf.EventTable.from_years(rows | {"year": [3, 4]}, years=10)


def test_a_remote_layer_does_not_look_free():
    remote = cf.EventTable.from_frame({"rate": [0.004], "loss": [300]})
    with pytest.raises(cf.ClaimframeError, match="no_capital"):
        cf.compare_programmes(remote, {"top": LAYER}, loading=LOADING, strict=True)


def test_twenty_years_show_no_capital_for_200():
    short = cf.EventTable.from_years({"year": [1, 2], "loss": [150, 120]}, years=20)
    with pytest.raises(cf.ClaimframeError, match="beyond_simulated_years"):
        cf.model_price(short, layer=LAYER, loading=LOADING, strict=True)
    book = cf.portfolio({"storm": short, "motor": OTHER}, simulations=10_000)
    with pytest.raises(cf.ClaimframeError, match="few_simulations_in_tail"):
        book.allocation(0.995, strict=True)


def test_a_review_is_a_part_and_a_reserve_of_reported_amounts_warns():
    book = cf.datasets.schedule_p().filter(
        (pl.col("company") == 1767) & (pl.col("line") == "commercial_auto")
    )
    with pytest.warns(cf.ClaimframeWarning, match="not_paid"):
        cf.portfolio({"old years": cf.mack(book, "reported"), "motor": OTHER}, simulations=100)
    review = cf.review(book)
    whole = cf.portfolio({"old years": review, "motor": OTHER}, simulations=100)
    close(whole.total.mean(), review.total["unpaid"].item() + 100, rtol=1e-4)  # from its quantiles


def test_a_layer_behind_a_quota_share_of_an_event_loss_table():
    rows = {"rate": [0.1, 0.02], "loss": [200, 500], "std": [0, 100], "most": [200, 900]}
    gross = cf.EventTable.from_frame(rows, std="std", maximum="most")
    net = cf.retained_losses(gross, cf.QuotaShare(share=0.25))
    # Three quarters of each loss in a layer are three quarters of the whole loss in a larger one.
    larger = cf.ExcessOfLoss(limit=100 / 0.75, retention=100 / 0.75, per="event")
    expected = 0.75 * cf.model_price(gross, layer=larger).total["expected_loss"]
    close(cf.model_price(net, layer=LAYER).total["expected_loss"], expected, rtol=1e-6)
