from functools import cache

import polars as pl
import pytest

import claimframe as cf

ROLES = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}


@cache
def closes():
    rows = cf.datasets.claim_history(2000, lines=2)
    rows = rows.with_columns(claim=pl.format("<b>{}", "claim"))
    claims = cf.ClaimHistory.from_frame(rows, **ROLES, case="case", by="line")
    before = cf.review(claims.as_of(2023).triangle(), "paid", reported="reported")
    return rows, claims, before, cf.review(claims.triangle(), previous=before)


def test_the_largest_changes_of_each_segment_come_first():
    rows, claims, _, review = closes()
    moves = (
        rows.filter(pl.col("booked").dt.year() == 2024)
        .group_by("line", "claim")
        .agg(
            pl.col("paid").sum(),
            change=(pl.col("paid") + pl.col("case")).sum(),
            is_new=pl.col("report_date").first().dt.year() == 2024,
        )
    )
    moves = (
        moves.sort("line", -pl.col("change").abs()).group_by("line", maintain_order=True).head(7)
    )
    found = review.claims_behind(claims, top=7)
    assert found["claim"].to_list() == moves["claim"].to_list()
    assert found["reported_change"].to_numpy() == pytest.approx(moves["change"])
    assert found["paid_change"].to_numpy() == pytest.approx(moves["paid"])
    assert (found["status"] == "new").to_list() == moves["is_new"].to_list()


def test_all_the_claims_add_up_to_the_payments_of_the_movement():
    _, claims, _, review = closes()
    paid = review.claims_behind(claims, top=10_000)["paid_change"].sum()
    assert paid == pytest.approx(review.movement["paid_in_period"].sum())


def test_other_claims_are_warned_of_and_a_first_review_has_none():
    _, claims, before, review = closes()
    with pytest.warns(cf.ClaimframeWarning, match="may not explain"):
        review.claims_behind(claims.capped(10_000))
    with pytest.raises(cf.ClaimframeError, match="previous="):
        before.claims_behind(claims)


def test_the_page_lists_them_as_text(tmp_path):
    _, claims, _, review = closes()
    cf.report(review, tmp_path / "review.html", claims=claims)
    page, name = (tmp_path / "review.html").read_text(), review.claims_behind(claims)["claim"][0]
    assert "Claims behind the movement" in page
    assert name.replace("<", r"\u003c") in page
    assert name not in page
    with pytest.raises(cf.ClaimframeError, match="page of a review"):
        cf.report(review, tmp_path / "review.xlsx", claims=claims)
