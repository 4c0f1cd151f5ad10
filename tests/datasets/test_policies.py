import math
from datetime import date

import polars as pl
import pytest

import claimframe as cf

BOOK = cf.datasets.policies(60_000, seed=3)
REGIONS = {"capital": 1.4, "coast": 1.1, "east": 1, "islands": 0.7, "north": 0.8, "south": 0.95}


def test_a_seed_gives_the_same_policies():
    assert cf.datasets.policies(50, seed=1).equals(cf.datasets.policies(50, seed=1))
    assert not cf.datasets.policies(50, seed=1).equals(cf.datasets.policies(50, seed=2))


def test_the_true_frequency_is_the_documented_one():
    for row in BOOK.head(500).iter_rows(named=True):
        age, power, vehicle = row["age"], row["power"], row["vehicle_age"]
        expected = 0.1 * (1 + 1.5 * math.exp(-(age - 18) / 6) + 0.02 * max(age - 70, 0))
        expected *= (1.2 if vehicle is None else 0.97**vehicle) * 1.05 ** (power - 6)
        expected *= REGIONS[row["region"]] * {"diesel": 1.15, "electric": 0.9}.get(row["fuel"], 1)
        expected *= 1.8 if age < 30 and power >= 9 else 1
        assert row["true_frequency"] == pytest.approx(expected)


def test_claims_follow_the_truth():
    expected = (BOOK["true_frequency"] * BOOK["years"]).sum()
    assert abs(BOOK["claim_count"].sum() - expected) < 3 * expected**0.5
    cost = (BOOK["claim_count"] * BOOK["true_severity"]).sum()
    assert BOOK["amount"].sum() == pytest.approx(cost, rel=0.03)  # three standard errors
    assert ((BOOK["claim_count"] == 0) == (BOOK["amount"] == 0)).all()
    assert BOOK["vehicle_age"].has_nulls()
    assert BOOK["fuel"].has_nulls()


def test_premium_follows_the_rate_changes():
    for year, since in {2021: 1.05 * 1.03, 2023: 1.03, 2024: 1}.items():
        rows = BOOK.filter(pl.col("start").dt.year() == year)
        gap = rows["current_premium"] / since - rows["premium"]
        assert gap.abs().max() <= 0.01  # both are rounded to the cent


def test_payments_add_up_to_the_amounts_of_old_policies():
    paid = cf.datasets.policy_payments(BOOK)
    old = pl.col("start") < date(2020, 7, 1)
    assert paid.filter(old)["paid"].sum() == pytest.approx(BOOK.filter(old)["amount"].sum())
    assert paid["paid_date"].max() <= date(2024, 12, 31)
    both = paid.join(BOOK.select("policy", "end"), on="policy")
    assert both.select(pl.col("loss_date").is_between("start", "end").all()).item()
    assert cf.datasets.policy_payments(BOOK.filter(claim_count=0)).is_empty()
