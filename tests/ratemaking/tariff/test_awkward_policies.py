"""Factors of every type, odd rows, and what is refused."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import claimframe as cf
from tests.ratemaking.tariff.building import EDGES, FACTORS, PLAIN, POLICIES, message, relativities


@pytest.mark.parametrize("missing", [None, float("nan")])
def test_missing_values_are_a_level_and_no_band_s_neighbour(missing):
    is_blank = pl.int_range(pl.len()) % 5 == 0
    rows = POLICIES.with_columns(
        pl.when(is_blank).then(missing).otherwise(pl.col("age") * 1.0).alias("age"),
        pl.col("claim_count") * pl.when(is_blank).then(3).otherwise(1),
    )
    row = cf.fit_tariff(rows, factors="age").tables["age"].row(-1, named=True)
    assert row["band"] == "(missing)"
    assert row["exposure"] == pytest.approx(rows.filter(is_blank)["years"].sum())
    assert row["fitted"] == pytest.approx(row["observed"], rel=0.02)


def test_every_type_of_factor_and_of_input_gives_the_same_rates(tmp_path):
    def rates(data):
        return cf.fit_tariff(data, factors=FACTORS, amount="amount").predict(data)

    expected = rates(POLICIES)
    days = pl.Series("age", [date(2000, 1, 1) + timedelta(age) for age in POLICIES["age"]])
    flags = pl.col("fuel") == "petrol"
    retyped = [
        POLICIES.with_columns(days, flags, pl.col("region").cast(pl.Categorical)),
        POLICIES.with_columns(days.cast(pl.Datetime) + timedelta(hours=13)).lazy(),
        POLICIES.cast(
            {"age": pl.UInt8, "region": pl.Enum(["west", "x", "south", "north", "east"])}
        ),
        POLICIES.cast({"age": pl.Decimal(5, 1), "claim_count": pl.Float32}).to_arrow(),
        POLICIES.to_pandas(),
    ]
    retyped[0].write_csv(tmp_path / "dates.csv")
    thousandths = POLICIES.with_columns(pl.col("age") / 1000)
    thousandths.write_csv(tmp_path / "commas.csv", separator=";", decimal_comma=True)
    POLICIES.write_parquet(tmp_path / "book.parquet")
    for data in [*retyped, *sorted(tmp_path.iterdir())]:
        assert_frame_equal(rates(data), expected, rel_tol=1e-9)


def test_codes_that_pandas_marks_as_categories_are_not_ordered():
    rows = POLICIES.head(500).with_columns(code=pl.col("age") // 30).to_pandas()
    rows = rows.astype({"code": "category"})
    tariff = cf.fit_tariff(rows, factors="code")
    assert tariff.tables["code"]["level"].to_list() == ["0", "1", "2"]
    assert tariff.predict(rows)["frequency"].n_unique() == 3


@pytest.mark.parametrize("mark", [" ", "\u00a0", "'"])
def test_numbers_with_thousands_marks_in_a_file_are_ordered(mark, tmp_path):
    rows = POLICIES.head(500).with_columns(value=pl.format(f"{{}}{mark}500", "age"))
    rows.write_csv(tmp_path / "a.csv")
    assert (
        cf.fit_tariff(tmp_path / "a.csv", factors="value").tables["value"]["band_to"][0] == 19_000
    )


def test_codes_with_leading_zeros_in_a_file_stay_text(tmp_path):
    POLICIES.with_columns(code="0" + (pl.col("age") // 30).cast(pl.String)).write_csv(
        tmp_path / "a.csv"
    )
    tariff = cf.fit_tariff(tmp_path / "a.csv", factors="code")
    assert tariff.tables["code"]["level"].to_list() == ["00", "01", "02"]


@pytest.mark.parametrize("options", [{}, PLAIN])
def test_factors_that_say_nothing_and_tiny_books_give_the_flat_rate(options):
    rows = pl.DataFrame({"one": "a", "same": 3.0, "years": [1.0, 3], "claim_count": [1, 0]})
    rows = rows.with_columns(
        blank=None, unknown=pl.lit(None, pl.Float64), amount=pl.Series([8.0, 0])
    )
    factors = ["one", "same", "blank", "unknown"]
    tariff = cf.fit_tariff(rows, factors=factors, amount="amount", **options)
    np.testing.assert_allclose(tariff.predict(rows), [[0.25, 8, 2]] * 2)


def test_many_factors_do_not_overflow_the_cells_key():
    draw = np.random.default_rng(0)
    wide = {f"x{k}": draw.integers(0, 14, 300).astype(str) for k in range(18)}
    rows = pl.DataFrame({**wide, "claim_count": 1})
    rows = pl.concat([rows, rows.with_columns(x0=pl.lit("twin"))])  # 16 ** 17 wraps to 0
    tariff = cf.fit_tariff(rows, factors=list(wide), exposure=None, interactions=None)
    assert relativities(tariff, "x0", "exposure")["twin"] == 300


def test_claims_without_exposure_are_left_out_with_their_share():
    extra = POLICIES.head(1).with_columns(
        years=0.0, claim_count=pl.lit(1, pl.Int64), region=pl.lit("x")
    )
    tariff = cf.fit_tariff(pl.concat([POLICIES, extra]), factors=FACTORS)
    assert tariff.sql() == cf.fit_tariff(POLICIES, factors=FACTORS).sql()
    assert "have 1 of the claims (0.1%)" in message(tariff, "claims_without_exposure")
    with pytest.warns(cf.ClaimframeWarning, match=r"50 of the claims \(3\.\d%\)"):
        cf.fit_tariff(pl.concat([POLICIES, *[extra] * 50]), factors=FACTORS)
    with pytest.raises(cf.ClaimframeError, match="claims_without_exposure"):
        cf.fit_tariff(pl.concat([POLICIES, *[extra] * 50]), factors=FACTORS, strict=True)


@pytest.mark.parametrize("smooth", [True, False])
def test_odd_amounts_count_in_the_base(smooth):
    rows = pl.DataFrame(
        {"a": "x", "claim_count": [1, 1, 2, 0, 1], "amount": [100, 0, None, 70, -20]}
    )
    with pytest.warns(cf.ClaimframeWarning):
        tariff = cf.fit_tariff(rows, factors="a", exposure=None, amount="amount", smooth=smooth)
    assert tariff.predict(rows).row(0) == pytest.approx((1, 50, 50))
    assert "40.0% of the claims" in message(tariff, "amounts_missing")
    assert "come to 50 (33.3%)" in message(tariff, "amounts_without_claims")


@pytest.mark.parametrize("options", [{}, PLAIN])
def test_a_factor_that_repeats_another_is_left_flat(options):
    rows = POLICIES.with_columns(zone=pl.col("region").str.reverse())
    with pytest.warns(cf.ClaimframeWarning, match="'region' and 'zone' split the policies"):
        tariff = cf.fit_tariff(rows, factors=["region", "zone", "fuel"], **options)
    assert set(tariff.tables["zone"]["relativity"]) == {1}
    without = cf.fit_tariff(rows, factors=["region", "fuel"], **options)
    assert_frame_equal(tariff.predict(rows), without.predict(rows))


def test_nested_factors_get_a_note_which_warns_in_a_plain_glm():
    rows = POLICIES.with_columns(half=pl.col("region") < "p", born=2026.5 - pl.col("age"))
    tariff = cf.fit_tariff(rows, factors=["half", "region"])
    assert "'region' determines 'half'" in message(tariff, "factors_overlap")
    tariff = cf.fit_tariff(rows, factors=["age", "born"], bands={"age": 13, "born": 20})
    assert "nearly determines" in message(tariff, "factors_overlap")
    with pytest.warns(cf.ClaimframeWarning, match="arbitrary"):
        plain = cf.fit_tariff(rows, factors=["half", "region"], **PLAIN)
    assert_frame_equal(
        plain.predict(rows), cf.fit_tariff(rows, factors="region", **PLAIN).predict(rows)
    )
    assert plain.tables["half"]["lower"].is_null().all()


@pytest.mark.parametrize("amount", [None, "amount"])
def test_a_plain_glm_warns_of_a_level_without_claims(amount):
    is_moved = (pl.col("claim_count") == 0) & (pl.col("age") == 50)
    rows = POLICIES.with_columns(region=pl.when(is_moved).then(pl.lit("isle")).otherwise("region"))
    options = {"factors": ["region", "fuel"], "amount": amount}
    with pytest.warns(cf.ClaimframeWarning, match=r"level_without_claims \(1\)\. .*'isle'"):
        plain = cf.fit_tariff(rows, **options, **PLAIN)
    assert relativities(plain, "region")["isle"] < 1e-6
    rest = POLICIES.filter(~is_moved)
    assert_frame_equal(plain.predict(rest), cf.fit_tariff(rest, **options, **PLAIN).predict(rest))
    assert relativities(cf.fit_tariff(rows, **options), "region")["isle"] > 0.1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"factors": []}, "at least one column"),
        ({"factors": ["claim_count"]}, "not the claims"),
        ({"factors": ["regoin"]}, "Did you mean 'region'"),
        ({"smooth": "no"}, "smooth='no' is not known"),
        ({"bands": {"agee": [30]}}, "Did you mean 'age'"),
        ({"bands": [30]}, "a dict by factor"),
        ({"bands": {"age": [40, 30]}}, "must be rising numbers"),
        ({"bands": {"age": 0}}, "whole number of at least 1"),
        ({"bands": {"region": 2}}, "holds text"),
        ({"monotone": {"region": "increasing"}}, "has no order"),
        ({"monotone": {"age": "up"}}, "'increasing', 'decreasing'"),
        ({"fixed": {"region": {"nort": 1}}}, "Did you mean 'north'"),
        ({"fixed": {"region": {"north": 0}}}, "above 0"),
        ({"fixed": {"region": 1.0}}, "a dict by level"),
        ({"fixed": {"region": {None: 1}}}, "No policy has"),
        (
            {"fixed": {"age": {26: 1, 27: 2}}, "bands": {"age": EDGES}},
            "both 1 and 2 for '25 to 39'",
        ),
        ({"fixed": {"age": {20: 1, 30: 2}}, "monotone": {"age": -1}}, "go against monotone"),
        ({"interactions": "all"}, "'auto'"),
        ({"interactions": ["age", "fuel"]}, "pairs as in"),
        ({"interactions": [("age", "fuel")], "monotone": {"age": 1}}, "cannot be in a pair"),
        ({"amount": "amount", "large": -1}, "large must be"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(cf.ClaimframeError, match=words):
        cf.fit_tariff(POLICIES.head(300), **{"factors": FACTORS, **options})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"years": pl.col("years") - 0.2}, "'years' is missing or negative in"),
        ({"years": float("nan")}, "'years' is missing or negative in 300 rows"),
        ({"years": float("inf")}, "'years' is infinite"),
        ({"claim_count": None}, "'claim_count' is missing or negative"),
        ({"claim_count": 0}, "both exposure and a claim"),
        ({"amount": 0}, "add up to 0 or less"),
        ({"amount": None}, "add up to 0 or less"),
        ({"age": pl.duration(days="age")}, "'age' holds Duration"),
    ],
)
def test_bad_rows_are_refused(change, words):
    with pytest.raises(cf.ClaimframeError, match=words):
        cf.fit_tariff(POLICIES.head(300).with_columns(**change), factors=FACTORS, amount="amount")


def test_a_postcode_of_numbers_gets_a_note():
    tariff = cf.fit_tariff(POLICIES.head(500).rename({"age": "postcode"}), factors="postcode")
    assert "cast it to text" in message(tariff, "code_as_number")
