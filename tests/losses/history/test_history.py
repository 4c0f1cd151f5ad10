import pickle
from datetime import date
from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from claimframe.losses.history import _positions
from tests.building import close
from tests.losses.history.building import (
    AMOUNTS,
    MOVEMENTS,
    assert_cells,
    assert_same,
    by_loop,
    cells,
    history,
    positions_at,
    small,
)

CAP = 20_000


def test_capped_and_excess_parts_add_up():
    capped, excess = history().capped(CAP), history().excess(CAP)
    assert_cells(capped, by_loop(lambda _, own: [min(x, CAP) for x in own]), capped.values)
    assert_cells(excess, by_loop(lambda _, own: [max(x - CAP, 0) for x in own]), AMOUNTS)


def test_an_excess_claim_counts_from_when_it_passes_the_cap():
    claims = small(
        (1, 2020, 2020, 0, 5), (1, 2020, 2021, 0, 9), (1, 2020, 2022, 7, -14), (2, 2020, 2020, 1, 0)
    )
    values = "reported", "reported_count", "open_count"
    assert cells(claims.excess(10), *values)[:3] == [(0, 0, 0), (4, 1, 1), (0, 1, 0)]


@pytest.mark.parametrize(
    ("how", "as_of"),
    [({"grain": "quarter", "step": "month"}, 2024), ({}, "2024-06-30"), ({"step": "half"}, 2023)],
)
@pytest.mark.parametrize("year_end", [12, 6])
def test_payments_agree_with_a_triangle_of_transactions(how, as_of, year_end, monkeypatch):
    monkeypatch.setattr(_positions, "_BLOCK", 97)
    expected = cf.Triangle.from_transactions(
        MOVEMENTS, origin="loss_date", valuation="booked", values="paid", by="line",
        as_of=as_of, year_end=year_end, **how,
    ).cumulative().to_frame()  # fmt: skip
    for claims in (
        history(as_of=as_of, year_end=year_end),
        history(year_end=year_end).as_of(as_of),
    ):
        found = claims.triangle(**how).to_frame()
        assert found.select("line", "origin", "age").equals(
            expected.select("line", "origin", "age")
        )
        close(found["paid"], expected["paid"], atol=1e-6)


def test_a_history_that_stops_within_a_step_says_so():
    with pytest.warns(cf.ClaimframeWarning, match="part_period"):
        history(MOVEMENTS.filter(pl.col("booked") < date(2024, 8, 20))).triangle()
    with pytest.raises(cf.ClaimframeError, match="ends on 2023-12-31, before 2024"):
        history().as_of(2023).as_of(2024)


def test_exposure_and_a_reserve():
    tri = history(by=None).triangle(exposure=dict.fromkeys(range(2020, 2025), 1e6))
    assert tri.exposure.height == 5
    assert cf.cape_cod(tri.as_of(2023), "reported").total["reserve"][0] is not None


def test_losses_are_the_latest_positions():
    latest = positions_at(date(2023, 12, 31)).with_columns(total=pl.col("paid") + pl.col("case"))
    latest = latest.filter(pl.col("total") > 0)
    losses = history().as_of(2023).losses()
    close(losses.to_frame()["reported"], latest["total"])
    assert losses.period == (date(2021, 1, 1), date(2023, 12, 31))
    trended = history().as_of(2023).trend(0.04, to=2027).losses()
    close(trended.to_frame()["reported"], losses.trend(0.04, to=2027).to_frame()["reported"])
    assert trended.basis.price_level == losses.trend(0.04, to=2027).basis.price_level


def test_premium_after_the_valuation_is_no_experience():
    premium = dict.fromkeys(range(2021, 2026), 1e6)
    price = cf.burning_cost(
        history(by=None).losses(), cf.ExcessOfLoss(retention=CAP), premium=premium
    )
    assert price.detail["year"].to_list() == [2021, 2022, 2023, 2024]


def test_a_filter():
    marine = pl.col("line") == "marine"
    assert_same(history().filter(marine), history(MOVEMENTS.filter(marine)))


def test_its_positions_give_it_back():
    rows = history(status="status").to_frame()
    assert rows.columns == ["line", "claim", "loss_date", "valuation", *AMOUNTS, "closed"]
    again = history(rows, valuation="valuation", cumulative=True, status="closed")
    assert_same(again, history())


@pytest.mark.parametrize(
    "change",
    [
        lambda claims: claims,
        lambda claims: claims.trend(0.03, to=2026).excess(CAP).as_of("2023-06-30"),
        lambda claims: cf.ceded_losses(claims, cf.StopLoss(retention=3e5)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*small_losses_missing")
def test_it_saves_and_loads(change, tmp_path):
    claims = change(history(report_date="report_date", threshold=5))
    cf.save(claims, tmp_path / "claims.parquet")
    for loaded in (cf.load(tmp_path / "claims.parquet"), pickle.loads(pickle.dumps(claims))):
        assert loaded == claims
        assert_same(loaded, claims, AMOUNTS)
        assert loaded.losses() == claims.losses()
        assert loaded.losses().basis.price_level == claims.losses().basis.price_level


def test_the_saved_sample_opens():
    claims = cf.load(Path(__file__).parents[2] / "io" / "saved" / "format_1_history.parquet")
    assert cells(claims, "paid", "case", "open_count") == [(1, 9, 1), (12, 0, 0), (0, 4, 1)]


def test_it_prints():
    claims, last = MOVEMENTS["claim"].n_unique(), MOVEMENTS["booked"].max()
    assert repr(history()).startswith(
        f"Claim history of {claims} claims in 2 segments, as of {last}"
    )
    assert "liability" in history()._repr_html_()
