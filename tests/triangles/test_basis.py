from datetime import date

import polars as pl
import pytest

import claimframe as cf

CELLS = {
    "line": ["a", "a", "a", "b"],
    "year": [2022, 2022, 2023, 2023],
    "age": [12, 24, 12, 12],
    "paid": [40, 90, 52, 7],
}
SHARES = [0.10, 0.20, 0.20, 0.15, 0.12, 0.09, 0.06, 0.04, 0.03, 0.01]


def read(value="paid", **options):
    cells = pl.DataFrame(CELLS).rename({"paid": value})
    return cf.Triangle.from_frame(
        cells, origin="year", age="age", values=value, by="line", cumulative=True, **options
    )


def extract(first_year=2020, **options):
    rows = [
        (date(year, 6, 30), date(year + lag, 12, 15), 1000 * share)
        for year in range(2015, 2025)
        for lag, share in enumerate(SHARES)
        if first_year <= year + lag <= 2024
    ]
    rows = pl.DataFrame(rows, schema=["loss", "on", "paid"], orient="row")
    return cf.Triangle.from_transactions(
        rows, origin="loss", valuation="on", values="paid", **options
    )


def test_the_basis_reads_out_what_was_stated_and_what_the_calendar_shows():
    assert repr(read(unit="EUR thousands", origin_kind="underwriting").basis) == (
        "In money; in EUR thousands; by underwriting period; with an origin each year; "
        "in steps of a year; valued at 31 December 2023."
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda tri: tri.filter(pl.col("line") == "a"),
        lambda tri: tri.sum(),
        lambda tri: tri.as_of(2022),
        lambda tri: tri.incremental(),
        lambda tri: tri.with_values(twice=pl.col("paid") * 2),
        lambda tri: read("case").join(tri),
    ],
)
def test_the_basis_survives_transforms_and_saving(change, tmp_path):
    changed = change(read(unit="EUR thousands", origin_kind="report"))
    assert (changed.unit, changed.basis.origin_kind) == ("EUR thousands", "report")
    assert changed.basis.valued == changed.valuation
    changed.save(tmp_path / "saved.parquet")
    assert cf.load(tmp_path / "saved.parquet").basis == changed.basis


def test_the_callers_unit_overrules_the_title(tmp_path):
    path = tmp_path / "paid.csv"
    path.write_text("Paid in EUR millions\nYear,12,24\n2022,40,90\n2023,52,\n")
    assert cf.read_triangle(path, cumulative=True).unit == "millions of EUR"
    stated = cf.read_triangle(path, cumulative=True, unit="USD", origin_kind="underwriting")
    assert (stated.unit, stated.basis.origin_kind) == ("USD", "underwriting")


def test_a_join_takes_two_spellings_of_one_unit_and_refuses_two_units():
    paid = read(unit="USD thousands")
    assert paid.join(read("case", unit="thousands of USD")).unit == "USD thousands"
    with pytest.raises(cf.ClaimframeError, match="in USD thousands, but the second is in USD"):
        paid.join(read("case", unit="USD"))


def test_a_join_refuses_two_kinds_of_origin():
    with pytest.raises(cf.ClaimframeError, match=r"by accident period, but .* by report period"):
        read(origin_kind="accident").join(read("case", origin_kind="report"))


def test_a_join_of_capped_and_whole_claims_warns():
    with pytest.warns(cf.ClaimframeWarning, match="basis_differs"):
        joined = read().join(read("case")._with_basis(claim_part="capped at 5"))
    assert joined.basis.claim_part is None


def test_an_unknown_kind_of_origin_is_refused():
    with pytest.raises(cf.ClaimframeError, match="origin_kind"):
        read(origin_kind="policy")


def test_schedule_p_states_its_unit():
    assert cf.datasets.schedule_p().unit == "USD thousands"


def test_increments_before_the_records_are_unknown_and_later_ones_known():
    late, whole = extract(records_from=2020), extract(2015)
    on_record = pl.when(pl.col("valuation").dt.year() >= 2020).then("paid")
    assert late.to_frame().equals(whole.to_frame().with_columns(on_record))
    assert late.cumulative().latest()["paid"].is_null().to_list() == [True] * 5 + [False] * 5
    assert late.basis.records_from == date(2020, 1, 1)


def test_a_step_that_is_partly_on_record_is_unknown():
    cells = extract(records_from="2020-07-01").to_frame().drop_nulls()
    assert cells["valuation"].min() == date(2021, 12, 31)


def test_records_cannot_start_after_they_end():
    with pytest.raises(cf.ClaimframeError, match="after the last valuation"):
        extract(records_from=2026)


def test_a_month_that_is_partly_on_record_is_unknown():
    cells = extract(records_from="2020-01-02").to_frame().drop_nulls()
    assert cells["valuation"].min() == date(2021, 12, 31)


def test_the_covers_of_summed_segments_add_up():
    assert read()._with_basis(cover_limit=100.0).sum().basis.cover_limit == 200


def test_increments_that_cancel_leave_exactly_nothing():
    triangle = cf.Triangle.from_wide([[0.1, 0.2, -0.3], [5, 4], [6]], cumulative=False)
    assert triangle.cumulative().latest()["amount"][0] == 0


@pytest.mark.parametrize(("key", "code"), [("A", "keys_alike"), ("a.", "exposure_key_unmatched")])
def test_a_mistyped_key_in_the_premium_warns(key, code):
    premium = {"line": [key, "a", "b"], "year": [2022, 2023, 2023], "premium": [100, 100, 10]}
    with pytest.warns(cf.ClaimframeWarning, match=code):
        read(exposure=premium)
