"""Faults of a whole table of policies, and sound tables that look a little like them."""

import numpy as np
import polars as pl
import pytest

import claimframe as cf

BOOK = cf.datasets.policies(9000, seed=3).with_columns(
    value=np.random.default_rng(0).lognormal(10, 0.6, 9000).round(-2)
)
OPTIONS = {"factors": ["region", "value"], "interactions": None, "bands": {"value": 6}}
TYPED = cf.Tariff.from_tables(400, {"age": {18: 1.6, 25: 1.0}}, exposure="years")


def files(folder, change, suffix="parquet"):
    for k, part in enumerate(BOOK.iter_slices(3000)):
        getattr(change(part) if k == 1 else part, f"write_{suffix}")(folder / f"{k}.{suffix}")
    return folder


def fit(policies, **options):
    return cf.fit_tariff(policies, **{"amount": "amount", **OPTIONS, **options})


def compare(policies):
    roles = {"amount": "amount", "exposure": "years"}
    return cf.compare_tariffs({"typed": TYPED}, policies, **roles)


FAULTS = {
    "cents": (lambda p: p.with_columns(pl.col("amount") * 100), "median claim is"),
    "thousands": (lambda p: p.with_columns(pl.col("amount") / 1000), "median claim is"),
    "months": (lambda p: p.with_columns(pl.col("years") * 12), "claim frequency is"),
    "no claims": (lambda p: p.with_columns(pl.col("claim_count", "amount") * 0), "frequency is 0 "),
    "each row twice": (lambda p: pl.concat([p, p]).sort("policy"), "%) are copies of others"),
    "one class twice": (lambda p: pl.concat([p, p.filter(fuel="diesel")]), "%) are copies"),
    "overlap": (lambda p: pl.concat([BOOK[2000:3000], p]), "%) are copies"),
}


@pytest.mark.parametrize("job", [fit, compare])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_file_warns(fault, job, tmp_path):
    change, words = FAULTS[fault]
    with pytest.warns(cf.ClaimframeWarning):
        notes = job(files(tmp_path, change)).notes
    assert notes.filter(severity="warning")["message"].str.contains(words, literal=True).any()


def test_a_factor_in_other_units_is_named_with_its_file(tmp_path):
    folder = files(tmp_path, lambda p: p.with_columns(pl.col("value") / 1000), "csv")
    with pytest.warns(cf.ClaimframeWarning, match=r"'value' is 2\d\.?\d? in '\S*1\.csv'"):
        fit(folder, amount=None)


def test_files_of_other_risks_or_of_few_rows_do_not_warn(tmp_path):
    dearer = pl.col("amount") * 9, pl.col("claim_count", "value") * 3
    files(tmp_path, lambda p: p.with_columns(*dearer))
    BOOK.filter(claim_count=0).head(30).with_columns(-pl.col("policy")).write_parquet(
        tmp_path / "3.parquet"
    )
    BOOK.clear().write_parquet(tmp_path / "4.parquet")
    fit(tmp_path, strict=True)


@pytest.mark.parametrize(
    "job",
    [
        cf.earn,
        lambda folder: TYPED.rebalance(folder, current="premium"),
        lambda folder: cf.compare_tariffs(
            {"a": "premium"}, folder, amount="amount", exposure="years"
        ),
    ],
)
def test_a_file_of_premiums_in_cents_warns(job, tmp_path):
    with pytest.warns(cf.ClaimframeWarning, match=r"median of 'premium' is \d\d,\d{3} in"):
        job(files(tmp_path, lambda p: p.with_columns(pl.col("premium") * 100)))


def test_rows_that_come_twice_warn_and_policies_that_are_alike_do_not():
    plain = BOOK.select("region", "age", "power", "claim_count", years=1.0)
    with pytest.warns(cf.ClaimframeWarning, match="rows with claims in the policies comes twice"):
        cf.fit_tariff(pl.concat([plain, plain]), factors=["region", "age"], interactions=None)
    with pytest.warns(cf.ClaimframeWarning, match=r"Among the policies, 1,000 \(10%\) are copies"):
        cf.earn(pl.concat([BOOK, BOOK.gather_every(9)]), policy="policy")
    with pytest.warns(cf.ClaimframeWarning, match="copies of others"):
        fit(pl.concat([BOOK, BOOK.filter(fuel="diesel")]).drop("policy"))
    cf.earn(BOOK.head(300).select("start", "end", premium=500))
    cf.fit_tariff(plain, factors=["region", "age"], interactions=None, strict=True)


@pytest.mark.parametrize("rows", [300, 3000])
def test_round_and_standard_amounts_are_no_copies(rows):
    amount = pl.when(pl.col("policy") % 3 == 0).then(1204).otherwise(pl.col("amount").round())
    claims = BOOK.filter(claim_count=1).head(rows).select("claim_count", "fuel", amount=amount)
    cf.fit_tariff(claims, factors="fuel", amount="amount", exposure=None, strict=True)


def test_annual_premiums_are_not_taken_for_each_rows_own_in_silence():
    rows = BOOK.with_columns(annual=pl.col("current_premium") / pl.col("years"))
    excess = rows["annual"].sum() / rows["current_premium"].sum() - 1
    with pytest.warns(cf.ClaimframeWarning, match=f"annual premium.* by {excess:.0%}"):
        TYPED.rebalance(rows, current="annual")
    with pytest.warns(cf.ClaimframeWarning, match="premium_looks_annual"):
        cf.compare_tariffs({"now": "annual", "new": TYPED}, rows, exposure="years")


@pytest.mark.parametrize(
    "change",
    [
        {"premium": pl.col("premium").clip(100) + 50},  # a minimum premium and a fee
        {"years": 1.0},
        {"years": 0.5},
        {"years": pl.col("value")},
    ],
)
def test_other_premiums_that_are_not_pro_rata_do_not_warn(change):
    rows = BOOK.with_columns(**change)
    rate = TYPED.rebalance(rows, current="premium").predict(rows)["pure_premium"]
    assert rate @ rows["years"] == pytest.approx(rows["premium"].sum())


@pytest.mark.parametrize("unit", [1e-3, 100])
def test_rating_a_factor_in_another_unit_warns(unit):
    tariff = fit(BOOK, amount=None)
    with pytest.warns(cf.ClaimframeWarning, match="factor_out_of_scale"):
        tariff.predict(BOOK.with_columns(pl.col("value") * unit))
    for rows in (BOOK.top_k(50, by="value"), BOOK.bottom_k(50, by="value")):
        tariff.predict(rows, strict=True)
