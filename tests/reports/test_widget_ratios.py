"""Leaving one ratio out is one decision, and leaves the others as they are."""

import pytest

import claimframe as cf
from claimframe.reserving.judgement.review._one_ratio import toggle_ratio
from tests.building import close, quiet

pytestmark = quiet
RAA = cf.datasets.raa()


def toggled(review, origin, age, reason="Odd"):
    ratio = {"segment": 0, "value": "amount", "origin": str(origin), "age": age}
    return toggle_ratio(review, **ratio, reason=reason)[0]


def five_steps(triangle):
    review = toggled(cf.review(triangle), 1982, 12, "1")
    review = review.develop("amount", {24: 1.5}, reason="2")
    review = review.develop("amount", {"tail": 1.05}, reason="3")
    review = review.select(weights={"paid_chain_ladder": 1}, reason="4")
    return toggled(review, 1983, 36, "5")


def ladder(*exclude):
    given = cf.Development(exclude=list(exclude), selected={24: 1.5}, tail=1.05)
    return cf.chain_ladder(RAA, development=given).by_origin["ultimate"]


def test_each_step_is_one_row_with_its_own_effect():
    review, one, both = five_steps(RAA), ladder((1982, 12)), ladder((1982, 12), (1983, 36))
    assert review.log["reason"].to_list() == list("12345")
    assert review.log["note"].null_count() == 5
    assert review.log["effect"][4] == pytest.approx(both.sum() - one.sum())
    assert "the ratio of 1983 at 36 months left out" in review.log["choice"][4]
    close(review.by_origin["ultimate"], both)
    assert review.factor_choices["reason"].to_list() == ["5", "2", *"5" * 7, "3"]


def test_only_what_no_longer_holds_is_called_replaced():
    review = toggled(five_steps(RAA), 1982, 12)
    close(review.by_origin["ultimate"], ladder((1983, 36)))
    assert review.log["note"].is_not_null().to_list() == [True, *[False] * 5]
    afresh = review.develop("amount", cf.Development(last=5), reason="Afresh")
    assert afresh.log["note"].is_null().arg_true().to_list() == [3, 6]
    plain = cf.chain_ladder(RAA, development=cf.Development(last=5, exclude=[(1989, 12)]))
    close(toggled(afresh, 1989, 12).by_origin["ultimate"], plain.by_origin["ultimate"])


def test_the_steps_are_saved_and_carry_to_the_next_close(tmp_path):
    earlier = five_steps(RAA.as_of(1989))
    cf.save(earlier.selections, tmp_path / "a.toml")
    earlier.save(tmp_path / "a.review")
    assert cf.load(tmp_path / "a.toml") == earlier.selections
    assert cf.review(earlier.triangle, selections=tmp_path / "a.toml").log.equals(earlier.log)
    later = cf.review(RAA, previous=cf.Review.load(tmp_path / "a.review"))
    at_once = (
        cf.review(earlier.triangle)
        .develop("amount", cf.Development(exclude=[(1982, 12), (1983, 36)]), reason="1")
        .develop("amount", {24: 1.5, "tail": 1.05}, reason="2")
        .select(weights={"paid_chain_ladder": 1}, reason="3")
    )
    close(later.by_origin["ultimate"], cf.review(RAA, previous=at_once).by_origin["ultimate"])
    assert "carried_tail" in later.notes["code"]
