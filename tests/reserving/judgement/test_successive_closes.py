"""One close after another on claims without noise, where nothing is ever a surprise.

Each month brings one claim of 1,000 to each line, and what is unpaid of it decays exponentially.
"""

import math
from datetime import date, timedelta

import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes, quiet

MEAN_MONTHS = {"liability": 40, "motor": 15}
UNEXPLAINED = ["experience", "assumptions", "selection", "restated", "scope"]
LADDER = {"paid_chain_ladder": 1}


def month_end(months):
    """Months count from the end of 2023."""
    return date(2024 + months // 12, months % 12 + 1, 1) - timedelta(days=1)


def paid_share(line, months_since_loss):
    return 1 - math.exp(-(months_since_loss + 0.5) / MEAN_MONTHS[line])


def developed(line, age):
    """Return the share of a whole accident year that is paid by an age."""
    return sum(paid_share(line, age - month) for month in range(1, min(age, 12) + 1)) / 12


def loss_runs(months, step=None):
    rows = [
        (
            f"{line} {loss}",
            line,
            month_end(loss),
            month_end(run),
            1000 * paid_share(line, run - loss),
        )
        for line in MEAN_MONTHS
        for run in months
        for loss in range(-71, run + 1)
    ]
    runs = pl.DataFrame(rows, schema=["claim", "line", "loss", "run", "paid"], orient="row")
    roles = {"claim": "claim", "date": "loss", "valuation": "run", "paid": "paid", "by": "line"}
    claims = cf.ClaimHistory.from_frame(runs, **roles, cumulative=True, unit="EUR")
    premium = [
        (line, year, 16_000)
        for line in MEAN_MONTHS
        for year in range(2018, month_end(months[-1]).year + 1)
    ]
    exposure = pl.DataFrame(premium, schema=["line", "origin", "premium"], orient="row")
    return claims.triangle(step=step, exposure=exposure)


def decided(review):
    """Return the review with a decision of each kind, all of which agree with the truth."""
    blend = {"paid_chain_ladder": 0.4, "paid_cape_cod": 0.6}
    review = review.select(weights=blend, max_age=24, reason="Young")
    review = review.select(weights=LADDER, min_age=36, reason="Mature")
    for line in MEAN_MONTHS:
        odd = cf.Development(exclude=[(2020, 24)])
        typed = {12: developed(line, 24) / developed(line, 12), "tail": 1 / developed(line, 72)}
        review = review.develop("paid", odd, where={"line": line}, reason="An odd year")
        review = review.develop("paid", typed, where={"line": line}, reason="Market")
    return review


def largest_surprise(review):
    return review.movement.select(pl.max_horizontal(pl.col(UNEXPLAINED).abs().max())).item()


@pytest.mark.slow
def test_five_quarterly_closes_show_no_experience_where_there_was_none(tmp_path):
    path = tmp_path / "last.review"
    review = decided(cf.review(loss_runs(range(-60, 1, 12)), strict=True))
    review = cf.review(loss_runs(range(-69, 1, 3), "quarter"), selections=review.selections)
    for months in range(3, 18, 3):
        review.save(path)
        opening = review.total["unpaid"].sum()
        review = cf.review(
            loss_runs(range(-69, months + 1, 3), "quarter"), previous=path, strict=True
        )
        # A tail's run-off is fitted to the pattern's last two years, and stops at 1% of the tail.
        close(review.by_origin["ultimate"], 12_000, rtol=1e-4)
        assert largest_surprise(review) < 1
        assert set(review.log["status"]) == {"carried"}
        assert review.weights["best_estimate"].sum() == 0
        assert review.link_ratios.filter(~pl.col("used"))["age"].to_list() == [24, 27, 30, 33] * 2
        moved = review.movement.select(pl.col(pl.Float64).sum())
        close(moved["opening"], opening)
        close(moved["new_origins"], 24_000 * (months % 12 == 3), rtol=1e-4)


def test_a_september_run_between_december_ones(tmp_path):
    decembers = [*range(-60, 1, 12)]
    review = decided(cf.review(loss_runs(decembers)))
    for later in ([9], [9, 12], [9, 12, 21]):
        review.save(tmp_path / "last.review")
        review = cf.review(loss_runs(decembers + later, "year"), previous=tmp_path / "last.review")
        # The diagonals between the runs are interpolated.
        close(review.by_origin["ultimate"], 12_000, rtol=0.02)
        assert largest_surprise(review) < 0.02 * 12_000
        assert (review.movement["restated"] == 0).all()


def test_a_missing_run_restates_nothing():
    review = decided(cf.review(loss_runs(range(-60, 1, 12))))
    later = cf.review(loss_runs([-60, -48, -36, -12, 0, 12]), previous=review)
    close(later.by_origin["ultimate"], 12_000, rtol=1e-4)
    assert largest_surprise(later) < 1


@quiet
def test_a_restatement_is_seen_between_uneven_runs():
    decembers = [*range(-60, 1, 12)]
    before = cf.review(loss_runs([*decembers, 9])).select(weights=LADDER, reason="Exact")
    raised = loss_runs([*decembers, 9, 21]).with_values(paid=pl.col("paid") * 1.1)
    moved = cf.review(raised, previous=before).movement
    close(moved["restated"], 0.1 * moved["opening"], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("use", [cf.cash_flows, cf.risk_adjustment])
def test_claims_that_have_not_happened_do_not_pass_for_a_liability(use, tmp_path):
    review = cf.review(loss_runs(range(-69, 4, 3), "quarter"))
    review.save(tmp_path / "march.review")
    for march in (review, cf.load(tmp_path / "march.review")):
        assert march.basis.earned is False and march.basis.unit == "EUR"
        with pytest.warns(cf.ClaimframeWarning, match="happen"):
            use(march.reserve)


SHARES = [0.10, 0.20, 0.20, 0.15, 0.12, 0.09, 0.06, 0.04, 0.03, 0.01]


def late_extract(as_of):
    rows = [
        (date(year, 6, 30), date(year + lag, 12, 15), 1000 * share)
        for year in range(2015, as_of + 1)
        for lag, share in enumerate(SHARES)
        if 2020 <= year + lag <= as_of
    ]
    payments = pl.DataFrame(rows, schema=["loss", "on", "paid"], orient="row")
    return cf.Triangle.from_transactions(
        payments, origin="loss", valuation="on", values="paid", records_from=2020
    )


def test_a_late_extract_is_reserved_from_its_known_payments(tmp_path):
    to_come = [1000 * sum(SHARES[lag:]) for lag in range(10, 0, -1)]
    review = cf.review(late_extract(2024), strict=True)
    close(review.total["unpaid"], sum(to_come), rtol=0.05)
    review = review.with_method("poisson", cf.poisson_ml).select(
        weights={"poisson": 1}, reason="Exact"
    )
    close(review.by_origin["unpaid"], to_come, rtol=1e-6, atol=1e-6)
    assert review.by_origin["ultimate"].null_count() == 5
    close(cf.cash_flows(review.reserve)["cash_flow"][0], 900, rtol=1e-6)
    review.save(tmp_path / "a.review")
    later = cf.review(late_extract(2025), previous=tmp_path / "a.review", strict=True)
    assert largest_surprise(later) < 1e-3
    close(later.movement["paid_in_period"].sum(), 1000)
    with pytest.raises(cf.ClaimframeError, match="unpaid_unknown"):
        later.select(ultimate=1000, origins=2019, reason="A guess")


def test_a_ceded_ultimate_past_the_cover():
    rows = [
        (f"{year}-{lag}", f"{year}-06-30", f"{year + lag}-09-30", 300.0)
        for year in range(2019, 2025)
        for lag in range(min(3, 2025 - year))
    ]
    payments = pl.DataFrame(rows, schema=["claim", "loss", "on", "paid"], orient="row")
    roles = {"claim": "claim", "date": "loss", "valuation": "on", "paid": "paid"}
    claims = cf.ClaimHistory.from_frame(payments, **roles, as_of=2024)
    treaty = cf.ExcessOfLoss(retention=100, limit=800, aggregate_limit=800)
    review = cf.review(cf.ceded_losses(claims, treaty).triangle(), strict=True)
    with pytest.raises(cf.ClaimframeError, match=r"beyond_cover.*100 too high"):
        review.select(ultimate=900, origins=2024, reason="A large claim")
    near = review.select(ultimate=799, origins=2024, reason="A large claim")
    assert "beyond_cover" not in codes(near)
    with pytest.warns(cf.ClaimframeWarning, match=r"beyond_cover.*of the cover is left"):
        near.reserve.quantile(0.995, level="origin")
