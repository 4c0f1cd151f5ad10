import json
import tomllib
from dataclasses import fields
from datetime import date

import pytest
import tomli_w

import claimframe as cf
from claimframe._core._basis import (
    AS_READ,
    NOT_TRENDED,
    WHOLE_CLAIMS,
    Basis,
    basis_from_json,
    basis_to_json,
    common,
    known_parts,
    meet,
    require_same,
    unit_factor,
)
from claimframe._core._price_level import PriceLevel

TWICE = PriceLevel(date(2026, 7, 1), None, "3f2a", PriceLevel(date(2025, 7, 1), 0.05))
FULL = Basis(
    records_from=date(2020, 1, 1), valued=date(2024, 9, 30), threshold=250_000.0,
    origin_kind="underwriting", grain=12, step=3, earned=True, measure="money",
    unit="USD thousands", price_level=TWICE, volume=1e7, loading="loaded by 20%",
    discount="not discounted", cover="ceded", claim_part="capped at 100", cover_limit=800.0,
)  # fmt: skip


def test_every_part_is_said_and_saved():
    assert set(known_parts(FULL)) == {field.name for field in fields(Basis)}
    facts = basis_to_json(FULL)
    assert basis_from_json(json.loads(json.dumps(facts))) == FULL
    assert basis_from_json(tomllib.loads(tomli_w.dumps(facts))) == FULL


def test_no_trend_is_not_an_unknown_trend():
    assert basis_from_json(basis_to_json(Basis(price_level=NOT_TRENDED))).price_level == NOT_TRENDED
    assert basis_from_json(None) == Basis()


def test_it_prints_in_plain_words():
    basis = Basis(unit="EUR", cover=AS_READ, claim_part=WHOLE_CLAIMS, valued=date(2024, 9, 30))
    assert str(basis) == "In EUR; valued at 30 September 2024."
    assert "_" not in str(FULL)


@pytest.mark.parametrize(
    ("given", "wanted", "factor"),
    [
        ("EUR thousands", "EUR", 1000),
        ("€k", "millions of EUR", 0.001),
        ("thousands of $", "USD thousands", 1),
        ("£'000", "GBP", 1000),
        ("thousands", "JPY millions", 0.001),
        (None, "EUR", 1),
        ("claims", "Claims", 1),
        ("EUR", "USD", None),
        ("$", "EUR", None),
        ("claims", "EUR", None),
    ],
)
def test_units_convert_within_one_currency(given, wanted, factor):
    assert unit_factor(given, wanted) == pytest.approx(factor)


def test_an_unknown_basis_agrees_with_any():
    assert meet({"the pattern": Basis(), "the triangle": FULL}, known_parts(FULL)) == []


def test_a_difference_names_both_sides_and_the_remedy():
    bases = {"the prior": Basis(unit="EUR"), "the fit": Basis(unit="EUR"), "the triangle": FULL}
    [code] = meet(bases, ["unit", "step"], remedies={"unit": "Divide it."})
    assert code.finding == "The prior and the fit are in EUR, but the triangle is in USD thousands."
    assert (code.severity, code.remedy) == ("warning", "Divide it.")
    assert meet(bases, ["step"]) == []
    with pytest.raises(cf.ClaimframeError, match=r"in EUR, but .* unit="):
        require_same(bases, ["unit"])


@pytest.mark.parametrize(
    ("other", "differs"),
    [
        (PriceLevel(date(2025, 7, 2), 0.08), False),
        (PriceLevel(date(2026, 7, 1), 0.05), True),
        (NOT_TRENDED, True),
    ],
)
def test_price_levels_agree_if_their_dates_do(other, differs):
    ours = Basis(price_level=PriceLevel(date(2025, 7, 1), 0.05))
    assert bool(meet({"a": ours, "b": Basis(price_level=other)}, ["price_level"])) == differs


def test_a_sum_keeps_what_its_parts_agree_on():
    parts = [Basis(unit="EUR", step=3, cover="net"), Basis(step=12, cover="net"), Basis(step=3)]
    assert common(parts) == Basis(unit="EUR", cover="net")


@pytest.mark.parametrize("wrong", [{"origin_kind": "policy"}, {"unit": 1000}, {"unit": " "}])
def test_a_wrong_statement_is_refused(wrong):
    with pytest.raises(cf.ClaimframeError, match=f"{next(iter(wrong))}="):
        Basis(**wrong)
