from datetime import date

import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.losses.history.building import MOVEMENTS, history

ROWS = MOVEMENTS.with_columns(
    start=pl.col("loss_date") - pl.duration(days=pl.col("claim") * 7 % 365)
)
CLAIMS = history(ROWS, inception="start", report_date="report_date", as_of=2024)


@pytest.mark.parametrize(("kind", "column"), [("underwriting", "start"), ("report", "report_date")])
@pytest.mark.parametrize("step", ["year", "quarter"])
def test_other_origins_have_the_sums_by_their_own_dates(kind, column, step, tmp_path):
    CLAIMS.save(tmp_path / "claims.parquet")
    triangle = cf.load(tmp_path / "claims.parquet").triangle(origin_kind=kind, step=step)
    assert triangle.basis.origin_kind == kind
    for cell in triangle.to_frame().to_dicts():
        rows = ROWS.filter(
            pl.col(column).dt.year() == cell["origin"].year,
            pl.col("booked") <= cell["valuation"],
            line=cell["line"],
        )
        close(cell["paid"], rows["paid"].sum(), atol=1e-6)
        assert cell["reported_count"] == rows["claim"].n_unique()
    close(triangle.latest()["paid"].sum(), ROWS["paid"].sum())


def test_parts_of_claims_have_other_origins_too():
    parts = [
        part(5000).triangle(origin_kind="underwriting") for part in (CLAIMS.capped, CLAIMS.excess)
    ]
    whole = CLAIMS.triangle(origin_kind="underwriting")
    close(sum(part.to_frame()["paid"] for part in parts), whole.to_frame()["paid"], atol=1e-6)


def test_the_losses_keep_their_dates_of_inception(tmp_path):
    CLAIMS.losses().save(tmp_path / "losses.parquet")
    assert "start" in cf.load(tmp_path / "losses.parquet").to_frame().columns


@pytest.mark.parametrize(
    ("claims", "options", "message"),
    [
        (history, {"origin_kind": "underwriting"}, "with inception="),
        (history, {"origin_kind": "policy"}, "origin_kind"),
        (lambda: CLAIMS.during(2022, 2023), {"origin_kind": "report"}, "periods lack claims"),
        (lambda: history(origin_kind="report"), {"origin_kind": "accident"}, "as date="),
        (lambda: history(records_from=2021), {"origin_kind": "report"}, "with report_date="),
        (
            lambda: history(ROWS.with_columns(pl.col("start").dt.year()), inception="start"),
            {"origin_kind": "underwriting", "grain": "quarter"},
            "shorter than the periods",
        ),
    ],
)
def test_origins_that_cannot_be_told_are_refused(claims, options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        claims().triangle(**options)


def test_a_row_before_its_policy_starts_is_refused():
    with pytest.raises(cf.ClaimframeError, match="before the claim's inception"):
        history(ROWS.with_columns(start=date(2024, 1, 1)), inception="start")


def test_quarterly_origins_share_a_years_premium_and_take_its_loss_ratio():
    premium = {2021: 400, 2022: 800, 2023: 1200, 2024: 2000}
    triangle = history(by=None, as_of="2024Q2").triangle("quarter", exposure=premium)
    assert triangle.exposure["exposure"].to_list() == [100] * 4 + [200] * 4 + [300] * 4 + [500] * 2
    assert "exposure_split" in triangle.notes["code"]
    ratios = dict.fromkeys(premium, 5000) | {2024: 9000}
    fit = cf.expected_loss(triangle, "paid", loss_ratio=ratios)
    assert fit.by_origin["ultimate"].to_list()[-3:] == [300 * 5000, 500 * 9000, 500 * 9000]


def test_a_triangle_too_large_for_memory_is_refused_at_once():
    rows = {"claim": range(20_000), "loss_date": date(2017, 1, 5), "booked": date(2024, 12, 31)}
    rows = pl.DataFrame(rows).with_columns(line="claim", paid=pl.col("claim") + 1.0, case=1.0)
    with pytest.raises(cf.ClaimframeError, match=r"20,000 segments would hold 1,105,920,000 n"):
        history(rows, as_of=2024).triangle("month")
