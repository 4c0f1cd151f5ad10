"""Files that never change, with a decision's optional `ratio` and a pattern's optional `value`."""

from pathlib import Path

import pytest

import claimframe as cf
from tests.building import close, quiet

SAVED = Path(__file__).parent / "saved"


@quiet
def test_a_decision_on_one_ratio_keeps_the_typed_factors_before_it():
    raa = cf.datasets.raa()
    review = cf.review(raa, selections=SAVED / "format_1_one_ratio.toml")
    assert "the ratio of 1982 at 12 months left out" in review.log["choice"][-1]
    by_hand = cf.Development(exclude=[(1982, 12)], selected={24: 1.5})
    close(review.total["unpaid"], cf.chain_ladder(raa, development=by_hand).total["reserve"])


def test_a_pattern_knows_the_value_that_it_was_fitted_to():
    pattern = cf.load(SAVED / "format_1_paid_pattern.parquet")
    book = cf.datasets.schedule_p().sum()
    fit = cf.chain_ladder(book, "paid", development=pattern)
    close(fit.total["reserve"], cf.chain_ladder(book, "paid").total["reserve"])
    with pytest.warns(cf.ClaimframeWarning, match="The pattern is of 'paid'"):
        cf.chain_ladder(book, "reported", development=pattern)
