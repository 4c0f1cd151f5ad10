"""Patterns and tails that are given in another form, or for other amounts, than they are read."""

import pytest

import claimframe as cf
from tests.building import triangle

SHARES, FACTORS = {12: 0.25, 24: 0.7, 36: 1.0}, {12: 4.0, 24: 1.4, 36: 1.0}


@pytest.mark.parametrize(
    ("read", "numbers", "message"),
    [
        (cf.Pattern.from_factors, SHARES, "start at 0.25"),
        (cf.Pattern.from_to_ultimate, SHARES, "start at 0.25"),
        (cf.Pattern.from_developed, FACTORS, "start at 4"),
        (cf.Pattern.from_developed, {12: 0.25, 24: 0.55, 36: 0.2}, "fall to 0.2"),
    ],
)
def test_numbers_of_another_form_warn(read, numbers, message):
    with pytest.warns(cf.ClaimframeWarning, match=f"pattern_misread.*{message}"):
        read(numbers)


def test_savings_on_case_reserves_are_quiet():
    assert cf.Pattern.from_factors({12: 0.8, 24: 0.95}).to_frame()["developed"][0] > 1.3
    assert cf.Pattern.from_developed({12: 1.3, 24: 1.05}).to_frame()["factor"][0] < 1


def test_a_tail_in_percent_warns():
    with pytest.warns(cf.ClaimframeWarning, match="tail_large.* by 105"):
        cf.chain_ladder(triangle([10, 15], [10]), development=cf.Development(tail=105))


@pytest.mark.parametrize("name", ["pattern.parquet", "pattern.toml"])
def test_a_pattern_of_payments_warns_on_incurred_amounts(name, tmp_path):
    book = cf.datasets.annual_by_quarter()
    pattern = cf.chain_ladder(book, "paid").pattern
    cf.save(pattern, tmp_path / name) if "toml" in name else pattern.save(tmp_path / name)
    pattern = cf.load(tmp_path / name)
    cf.chain_ladder(book, "paid", development=pattern, strict=True)
    with pytest.warns(cf.ClaimframeWarning, match="of 'paid', but the amounts are 'incurred'"):
        cf.chain_ladder(book, "incurred", development=pattern)
