import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.losses.history.building import MOVEMENTS, cells, history, small


def test_an_open_claim_follows_each_of_its_precedents():
    claims = small(
        (1, 2020, 2020, 0, 100),
        (1, 2020, 2021, 300, -100),
        (2, 2020, 2020, 0, 100),
        (2, 2020, 2021, 50, -100),
        (3, 2020, 2021, 70, 0),
        (4, 2021, 2021, 10, 40),
    )
    losses = claims.ultimate_losses(outcomes=2)
    rows = losses.to_frame().select("claim", "ultimate", "weight").rows()
    assert rows == [(1, 300, 1), (2, 50, 1), (3, 70, 1), (4, 30, 0.5), (4, 130, 0.5)]
    close(cf.fit_frequency(losses, cf.Poisson).distribution.mean(), 4 / (1 + 2 / 3))
    close(cf.fit_frequency(losses.above(60), cf.Poisson).distribution.mean(), 2.5 / (1 + 1 / 2))
    assert "4 claims at ultimate" in repr(losses)


def test_a_token_reserve_does_not_multiply_a_large_claim():
    claims = small((1, 2020, 2020, 0, 100), (1, 2020, 2021, 1e6, -100), (2, 2021, 2021, 0, 500_000))
    # The move of 999,900 is the whole reserve once more, and a surprise of 999,800.
    close(claims.ultimate_losses(outcomes=1).to_frame()["ultimate"], [1e6, 1e6 + 999_800])


def test_histories_with_token_reserves_are_developed_to_within_3_percent():
    found, truth = 0, 0
    for seed in range(12):
        rows = cf.datasets.claim_history(2000, seed=seed)
        rows = rows.with_columns(pl.col("paid", "case").cum_sum().over("claim").round(2))
        rows = rows.unique(["claim", "booked"], keep="last", maintain_order=True)
        is_token = pl.Series(np.random.default_rng(seed).random(rows.height) < 0.1)
        token = pl.col("case").clip(upper_bound=100)
        rows = rows.with_columns(case=pl.when(is_token).then(token).otherwise("case"))
        losses = history(rows, by=None, cumulative=True, as_of=2024).ultimate_losses()
        found += losses.summary()["total"].item()
        truth += rows.unique("claim")["ultimate"].sum()
    assert abs(found / truth - 1) < 0.03


def test_a_segment_is_developed_as_it_would_be_alone(tmp_path):
    whole = history().ultimate_losses()
    alone = history(MOVEMENTS.filter(line="marine").reverse()).ultimate_losses()
    close(whole.to_frame().filter(line="marine")["ultimate"], alone.to_frame()["ultimate"])
    whole.save(tmp_path / "losses.parquet")
    fits = [
        cf.fit_frequency(own, cf.Poisson) for own in (whole, cf.load(tmp_path / "losses.parquet"))
    ]
    assert fits[0].parameters.equals(fits[1].parameters)


def test_what_cannot_be_developed_is_said():
    with pytest.raises(cf.ClaimframeError, match="two valuations"):
        small((1, 2020, 2020, 0, 100)).ultimate_losses()
    with pytest.raises(cf.ClaimframeError, match="case= or reported="):
        history(case=None).ultimate_losses()
    with pytest.warns(cf.ClaimframeWarning, match="few_precedents.*1 open claim"):
        small((1, 2020, 2020, 0, 100), (1, 2020, 2021, 5, 0)).ultimate_losses()


def test_expenses_follow_the_loss(tmp_path):
    columns = ("claim", "loss_date", "booked", "paid", "case", "fees")
    rows = [(1, 2020, 2020, 0, 400, 8), (1, 2020, 2021, 0, 0, 32), (2, 2020, 2020, 0, 0, 5)]
    claims = small(*rows, columns=columns, expenses="fees")
    assert cells(claims, "expenses")[:2] == [(13,), (45,)]
    assert cells(claims.capped(100), "expenses")[:2] == [(7,), (15,)]
    assert cells(claims.excess(100), "expenses")[:2] == [(6,), (30,)]
    assert claims.losses().to_frame().select("reported", "expenses").rows() == [(400, 40)]
    claims.save(tmp_path / "claims.parquet")
    assert cf.load(tmp_path / "claims.parquet") == claims


@pytest.mark.parametrize("kind", ["origins", "counts"])
def test_bars_show_the_latest_diagonal(kind):
    claims = history()
    bars = cf.plot(claims, kind, segment="marine").patches
    total = claims.summary().filter(line="marine")["reported" if kind == "origins" else "claims"]
    close(sum(bar.get_height() for bar in bars), total.item())


def test_the_largest_claims_are_drawn_and_reported(tmp_path):
    claims = history(by=None)
    ends = [line.get_ydata()[-1] for line in cf.plot(claims, "largest").lines]
    totals = MOVEMENTS.group_by("claim").agg((pl.col("paid") + pl.col("case")).sum())["paid"]
    close(ends, np.sort(totals)[::-1][:6])
    cf.report(claims, tmp_path / "claims.html")
    assert f"{totals.max():,.0f}" in (tmp_path / "claims.html").read_text("utf-8")


def test_a_claim_follows_only_the_third_of_the_precedents_nearest_in_size():
    rows = [(99, 2021, 2021, 0, 100)]
    for claim in range(12):  # the four smallest settle as reserved, and the others at twice that
        case = 100 + claim if claim < 4 else 10_000 + claim
        rows += [(claim, 2020, 2020, 0, case), (claim, 2020, 2021, case * (1 + (claim > 3)), -case)]
    close(small(*rows).ultimate_losses().to_frame().filter(claim=99)["ultimate"].mean(), 100)


def test_expenses_follow_the_loss_to_ultimate_and_under_a_cap():
    rows = [(1, 2020, 2020, 0, 100, 0), (1, 2020, 2021, 300, -100, 0), (2, 2021, 2021, 0, 100, 10)]
    columns = ("claim", "loss_date", "booked", "paid", "case", "legal")
    claims = small(*rows, columns=columns, expenses="legal")
    close(claims.ultimate_losses(outcomes=1).to_frame()["expenses"], [0, 30])
    close(claims.capped(40).summary()["expenses"], [4])


def test_no_claim_develops_past_its_policy_limit():
    rows = cf.datasets.claim_history(1500).with_columns(limit=200_000.0)
    reported = (pl.col("paid") + pl.col("case")).cum_sum().max().over("claim")
    rows = rows.sort("claim", "booked").filter(reported < 200_000)
    roles = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}
    free, limited = (
        cf.ClaimHistory.from_frame(rows, **roles, case="case", policy_limit=limit)
        .ultimate_losses()
        .to_frame()["ultimate"]
        for limit in (None, "limit")
    )
    assert free.max() > 200_000
    assert limited.to_list() == free.clip(upper_bound=200_000).to_list()
