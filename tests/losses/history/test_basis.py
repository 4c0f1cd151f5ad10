from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import claimframe as cf

ROWS = cf.datasets.claim_history(1500, years=6, lines=2, seed=3)
LATE = ROWS.filter(pl.col("booked").dt.year() >= 2022)
ROLES = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}


def read(rows=ROWS, by="line", **options):
    return cf.ClaimHistory.from_frame(rows, **ROLES, case="case", by=by, as_of=2024, **options)


def test_the_basis_passes_to_parts_triangles_and_files(tmp_path):
    part = read(unit="GBP").excess(1000).capped(5000).as_of(2023).during(2020, 2022)
    part.save(tmp_path / "part.parquet")
    for basis in (part.basis, part.triangle().basis, cf.load(tmp_path / "part.parquet").basis):
        assert basis.claim_part == "in excess of 1,000, then capped at 5,000"
        assert (basis.unit, basis.origin_kind) == ("GBP", "accident")
        assert basis.valued == date(2023, 12, 31)


def test_a_trend_is_part_of_the_basis():
    assert read().trend(0.05, to="2025-07-01").triangle().basis.price_level.rate == 0.05


def test_regrouped_claims_are_those_read_with_the_other_keys():
    assert read().regroup().triangle() == read(by=None).triangle()
    assert read().regroup().regroup("line") == read()
    with pytest.raises(cf.ClaimframeError, match="lnie"):
        read().regroup("lnie")


def test_a_late_extract_has_the_increments_of_the_whole_book():
    late = read(LATE, records_from=2022).triangle().incremental().to_frame()
    whole = read().triangle().incremental().to_frame()
    on_record = pl.col("valuation").dt.year() >= 2022
    assert late.filter(~on_record)["paid"].is_null().all()
    expected = whole.join(late, on=["line", "origin"], how="semi", maintain_order="left")
    amounts = ["paid", "reported", "case"]
    assert_frame_equal(late.filter(on_record)[amounts], expected.filter(on_record)[amounts])


def test_counts_and_caps_of_older_claims_cannot_be_known_from_a_late_extract():
    late, is_older = read(LATE, records_from=2022), pl.col("origin").dt.year() < 2022
    counts = late.triangle().incremental().to_frame().filter(is_older)["reported_count"]
    capped = late.capped(900).triangle().incremental().to_frame().filter(is_older)["paid"]
    assert counts.is_null().all() and capped.is_null().all()


@pytest.mark.filterwarnings("ignore:.*few_precedents")
def test_the_losses_of_a_late_extract_are_those_of_its_whole_years():
    late, whole = read(LATE, records_from=2022), read().during(2022, 2024)
    assert late.losses().period == whole.losses().period
    assert_frame_equal(late.losses().summary(), whole.losses().summary())
    assert_frame_equal(late.ultimate_losses().summary(), whole.ultimate_losses().summary())
    assert "before_records" in late.losses().notes["code"]


def test_a_year_that_is_partly_on_record_gives_no_losses():
    late = read(LATE.filter(pl.col("booked") >= date(2022, 7, 1)), records_from="2022-07")
    assert late.losses().period[0] == date(2023, 1, 1)
