import math
from itertools import product

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from claimframe.ratemaking._compare import compare_tariffs

ROLES = {"claims": "claim_count", "exposure": "years"}
FACTORS = ["age", "power", "region", "fuel"]
TRAIN = cf.datasets.policies(30_000, seed=1)
TEST = cf.datasets.policies(30_000, seed=2).with_columns(
    truth=pl.col("true_frequency") * pl.col("years")
)
SMALL = pl.DataFrame(
    {
        "years": [1.0, 0.5, 1, 2, 0.5],
        "claim_count": [0, 1, 2, 1, 0],
        "amount": [0, 300, 900, 400, None],
        "region": ["north", "north", "south", "east", "east"],
        "old": [100, 50, 300, 400, 100],
        "new": [90.0, 57.5, 450, 400, 100],
    }
)


@pytest.fixture(scope="module")
def fitted():
    return cf.fit_tariff(TRAIN, **ROLES, factors=FACTORS, interactions=None)


def test_scores_agree_with_their_definitions():
    found = compare_tariffs({"old": "old"}, SMALL, **ROLES, bands=3).total.row(0, named=True)
    rows = SMALL.select("years", "claim_count", "old").rows()

    def poisson(means):
        terms = zip(SMALL["claim_count"], means, strict=True)
        return sum(2 * ((n and n * math.log(n / mean)) - n + mean) for n, mean in terms) / 5

    score = poisson([premium * 4 / 950 for _, _, premium in rows])
    assert found["deviance"] == pytest.approx(score)
    assert found["explained"] == pytest.approx(1 - score / poisson(SMALL["years"] * 4 / 5))
    # The chance that a claim's policy has a higher rate than a random year's, less the reverse.
    pairs = (n * w * np.sign(p / e - q / w) for (e, n, p), (w, _, q) in product(rows, rows))
    assert found["gini"] == pytest.approx(sum(pairs) / 4 / 5)
    assert found["lift"] == pytest.approx(2 / (1 / 1.5))
    assert found["balance"] is None  # counts over money mean nothing


def test_amounts_have_a_tweedie_deviance():
    found = compare_tariffs({"old": "old"}, SMALL, amount="amount", exposure="years")
    expected, p = 0, 1.5
    for years, amount, premium in SMALL.select("years", "amount", "old").fill_null(0).rows():
        y, mean = amount / years, premium / years * 1600 / 950
        unit = y ** (2 - p) / (1 - p) / (2 - p) - y * mean ** (1 - p) / (1 - p)
        expected += 2 * years * (unit + mean ** (2 - p) / (2 - p)) / 5
    assert (found.measure, found.total["deviance"][0]) == ("pure_premium", pytest.approx(expected))
    assert found.total["balance"].item() == pytest.approx(1600 / 950)


def test_who_gains_and_loses():
    found = compare_tariffs({"old": "old", "new": "new"}, SMALL, **ROLES, bands=2)
    assert found.changes.drop("tariff").rows() == [
        ("-10% to -5%", 1, 1, 0.2, 100, 90, 0),
        ("-1% to +1%", 2, 2.5, 0.5, 500, 500, 1),
        ("+10% to +20%", 1, 0.5, 0.1, 50, 57.5, 1),
        ("above +20%", 1, 1, 0.2, 300, 450, 2),
    ]
    assert found.total["change"].to_list() == pytest.approx([0, 1097.5 / 950 - 1])
    expected = (2, 1.5, 2, 507.5 / 1.5 * 4 / 1097.5, 350 / 1.5 * 4 / 950)
    assert found.double_lift.drop("tariff").row(1) == pytest.approx(expected)


def test_typed_tables_are_a_tariff():
    typed = {"base": 100, "region": {"north": 1, "south": 3, "east": 2}}
    found = compare_tariffs({"old": "old", "typed": typed}, SMALL, **ROLES)
    assert found.total.row(1)[1:] == pytest.approx(found.total.row(0)[1:])
    south = found.by_level.filter(tariff="typed", level="south").drop("tariff", "factor", "level")
    assert south.row(0) == pytest.approx((1, 2, 300 * 4 / 950, 0))


def test_a_fit_lies_between_the_current_tariff_and_the_truth(fitted):
    tariffs = {"current": "current_premium", "fitted": fitted, "truth": "truth"}
    found = compare_tariffs(tariffs, TEST)
    assert found.total["deviance"].is_sorted(descending=True)
    assert found.total["gini"].is_sorted()
    lift = found.lift.filter(tariff="truth")
    assert np.allclose(lift["exposure"], TEST["years"].sum() / 10, rtol=0.01)
    assert np.allclose(lift["observed"], lift["predicted"], rtol=0.2)  # three standard errors
    for _, table in found.by_level.group_by("tariff", "factor"):
        assert table["exposure"] @ table["observed"] == pytest.approx(TEST["claim_count"].sum())
    ages = found.by_level.filter(tariff="fitted", factor="age")["level"]
    present = set(fitted.bands_of(TEST)["age"])
    assert ages.to_list() == [band for band in fitted.tables["age"]["band"] if band in present]


def test_a_fitted_frequency_is_scored_as_it_stands(fitted):
    doubled = TEST.with_columns(pl.col("years") * 2)
    total = compare_tariffs({"fitted": fitted}, doubled).total
    mean = fitted.predict(doubled)["frequency"] * doubled["years"]
    count = doubled["claim_count"]
    expected = 2 * ((count * (count / mean).log()).fill_nan(0) - count + mean).mean()
    assert total["deviance"].item() == pytest.approx(expected)
    assert total["explained"].item() < 0


def test_a_cost_is_shown_at_the_current_total_until_it_is_rebalanced(fitted):
    found = compare_tariffs({"current": "current_premium", "new": fitted}, TEST)
    assert found.total["change"][1] == pytest.approx(0)
    assert "same_total" in found.notes["code"]
    new = fitted.rebalance(TEST, change=0.04, current="current_premium", cap=0.1)
    found = compare_tariffs({"current": "current_premium", "new": new}, TEST)
    assert found.total["change"][1] == pytest.approx(0.04)
    assert found.changes["band"].gather([0, -1]).to_list() == ["-10% to -5%", "+5% to +10%"]
    raised = compare_tariffs({"old": fitted, "new": fitted.rebalance(TEST, change=0.04)}, TEST)
    assert raised.total["change"][1] == pytest.approx(0.04)


def test_the_order_of_rows_and_the_file_change_nothing(fitted, tmp_path):
    tariffs, rows = {"current": "current_premium", "new": fitted}, TEST.head(3000)
    rows.reverse().write_csv(tmp_path / "policies.csv", separator=";", decimal_comma=True)
    found, expected = (compare_tariffs(tariffs, data) for data in (tmp_path / "policies.csv", rows))
    for name in ("total", "lift", "changes", "by_level"):
        ours, theirs = (getattr(one, name).select(pl.col(pl.Float64)) for one in (found, expected))
        assert np.allclose(ours, theirs, equal_nan=True)
    assert "Tariffs compared" in repr(found)


def test_claims_without_exposure_are_left_out_with_a_warning():
    rows = SMALL.with_columns(years=pl.Series([1.0, 0, 1, 2, 0.5]))
    with pytest.warns(cf.ClaimframeWarning, match="1 row, with 25.0% of the claims and 0.0%"):
        found = compare_tariffs({"old": "old"}, rows, **ROLES)
    assert found.lift["exposure"] @ found.lift["observed"] == pytest.approx(3)


def test_a_policy_without_a_premium_is_left_out_of_every_tariff():
    rows = SMALL.with_columns(old=pl.Series([100, 50, 300, 400, None]))
    tariffs = {"old": "old", "new": "new"}
    with pytest.warns(cf.ClaimframeWarning, match="10.0% of the exposure"):
        found = compare_tariffs(tariffs, rows, **ROLES)
    assert found.total.equals(compare_tariffs(tariffs, SMALL.head(4), **ROLES).total)


def test_a_recovery_counts_as_no_claim():
    roles = {"amount": "amount", "exposure": "years"}
    rows = SMALL.with_columns(pl.col("amount").fill_null(-400))
    with pytest.warns(cf.ClaimframeWarning, match="20.0% of all amounts"):
        found = compare_tariffs({"old": "old"}, rows, **roles)
    assert found.total.equals(compare_tariffs({"old": "old"}, SMALL, **roles).total)


@pytest.mark.parametrize(
    ("tariffs", "changed", "options", "message"),
    [
        (["old"], {}, ROLES, "by name"),
        ({"a": 3}, {}, ROLES, "no Tariff"),
        ({"a": "olde"}, {}, ROLES, "Did you mean 'old'"),
        ({"a": "old"}, {}, {}, "Name the columns"),
        ({"a": "old"}, {"old": 0}, ROLES, "No policy has"),
        ({"a": "old"}, {"years": -1}, ROLES, "'years' is missing or negative"),
        ({"a": "old"}, {"claim_count": None}, ROLES, "'claim_count' is missing"),
        ({"a": "old"}, {"claim_count": 0}, ROLES, "a claim to judge by"),
    ],
)
def test_bad_input_is_refused(tariffs, changed, options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        compare_tariffs(tariffs, SMALL.with_columns(**changed), **options)


def test_counts_judge_the_frequency_and_changes_follow_the_premium():
    train, test = TRAIN.head(8000), TEST.head(3000)
    costs = cf.fit_tariff(train, **ROLES, amount="amount", factors=["power", "fuel"])
    test = test.with_columns(
        costs.predict(test).select(pl.col("frequency", "pure_premium") * test["years"])
    )
    found = compare_tariffs({"premium": "pure_premium", "fit": costs}, test, **ROLES)
    expected = compare_tariffs({"frequency": "frequency"}, test, **ROLES).total
    assert found.total["gini"][1] == pytest.approx(expected["gini"][0])
    assert found.total["balance"][1] == pytest.approx(
        test["claim_count"].sum() / test["frequency"].sum()
    )
    assert found.changes["band"].to_list() == ["-1% to +1%"]


def test_policies_without_claims_give_the_changes_alone(fitted):
    tariffs, rows = {"current": "current_premium", "new": fitted}, TEST.head(2000)
    found = compare_tariffs(tariffs, rows.drop("claim_count"))
    expected = compare_tariffs(tariffs, rows)
    assert np.allclose(found.changes["proposed"], expected.changes["proposed"])
    assert np.allclose(found.by_level["change"], expected.by_level["change"])
    assert found.total.drop("tariff", "change").rows() == [(None,) * 5] * 2
    assert "tariffs_not_scored" in found.notes["code"]
    with pytest.raises(cf.ClaimframeError, match="no column 'claim_count'"):
        compare_tariffs(tariffs, rows.drop("claim_count"), claims="claim_count")


def test_each_tariff_is_charged_on_the_exposure_that_it_was_fitted_to():
    book = TRAIN.head(3000).with_columns(months=pl.col("years") * 12)
    tariffs = {
        unit: cf.fit_tariff(book, factors="region", amount="amount", exposure=unit)
        for unit in ("years", "months")
    }
    found = compare_tariffs(tariffs, book)
    assert found.total["change"].to_list() == pytest.approx([0, 0], abs=1e-9)
    assert found.total["balance"].to_list() == pytest.approx([1, 1])
    assert found.changes["band"].to_list() == ["-1% to +1%"]
    counts = compare_tariffs(tariffs, book, claims="claim_count").total
    assert counts["deviance"][1] == pytest.approx(counts["deviance"][0])


def test_claims_without_an_amount_are_not_free_in_silence():
    options = {**ROLES, "amount": "amount"}
    assert compare_tariffs({"old": "old"}, SMALL, **options).notes.is_empty()
    gaps = SMALL.with_columns(pl.col("amount").replace(300, None))
    with pytest.warns(cf.ClaimframeWarning, match="25.0% of the claims have no amount"):
        compare_tariffs({"old": "old"}, gaps, **options)


def test_a_typed_tariff_is_charged_on_its_own_exposure_too(fitted):
    book = TEST.head(500).with_columns(months=pl.col("years") * 12)
    monthly = cf.Tariff.from_tables(50, {"age": {18: 1}}, exposure="months")
    yearly = cf.Tariff.from_tables(660, {"age": {18: 1}}, exposure="years")
    found = compare_tariffs({"monthly": monthly, "yearly": yearly, "fit": fitted}, book)
    assert found.total["change"][1] == pytest.approx(0.1)
