"""A review's warnings state their amount, and are only notes where that is immaterial."""

import polars as pl
import pytest

import claimframe as cf
from tests.building import build, cells, codes, quiet
from tests.reviewing import LADDER, book

ROWS = [[400, 800, 1000, 1000], [400, 800, 1000], [400, 800], [400]]  # 800 is unpaid


def ladder(**scales):
    lines = [cells(ROWS, line=line).with_columns(pl.col("paid") * k) for line, k in scales.items()]
    review = cf.review(build(pl.concat(lines), by="line"), strict=True)
    return review.select(weights=LADDER, reason="Exact")


def salvage(review, ultimate):
    return review.select(ultimate=ultimate, where={"line": "a"}, origins=2020, reason="Salvage")


def test_a_negative_unpaid_amount_warns_from_half_a_percent_of_its_segment():
    with pytest.raises(cf.ClaimframeError, match="ultimate is 5 below the paid amount"):
        salvage(ladder(a=1), 995)
    small = salvage(ladder(a=1), 997)
    note = small.notes.filter(code="negative_unpaid")
    assert note["severity"].item() == "note" and " 3 below" in small.by_origin["note"][0]
    with pytest.raises(cf.ClaimframeError, match="negative_unpaid"):
        salvage(small, 995)


def test_a_small_segment_does_not_raise_the_alarm_for_a_large_book():
    assert "negative_unpaid" in codes(salvage(ladder(a=1, b=1000), 950))
    with pytest.raises(cf.ClaimframeError, match="negative_unpaid"):
        salvage(ladder(a=1, b=1000), 900)


def test_a_segment_that_is_all_but_paid_is_measured_against_its_ultimate():
    settled = build(cells([[1000] * 3, [1000] * 2, [1000]], line="a"), by="line")
    review = cf.review(settled, strict=True).select(weights=LADDER, reason="Exact")
    assert "negative_unpaid" in codes(salvage(review, 999.9))
    with pytest.raises(cf.ClaimframeError, match="negative_unpaid"):
        salvage(review, 999.8)


@quiet
def test_each_warning_gives_its_own_amount():
    with pytest.raises(cf.ClaimframeError, match=r"differs from the best estimate by 99,\d\d\d"):
        salvage(ladder(a=1), 100_500)
    earlier = cf.review(book()).select(
        ultimate=330, where={"line": "fire"}, origins=2023, reason="A"
    )
    with pytest.warns(cf.ClaimframeWarning, match="unpaid amount without it is") as heard:
        later = cf.review(book(2024), previous=earlier)
    unpaid = later.by_origin.filter(line="fire")["unpaid"][3]
    assert any(f"without it is {unpaid:.3g}. Decision 1 ('A')" in str(w.message) for w in heard)


def test_a_missing_tail_is_heard_through_typed_factors_until_one_is_selected():
    steep = build(cells([[100, 250, 600], [100, 250], [100]]))
    with pytest.warns(cf.ClaimframeWarning, match="tail_missing"):
        review = cf.review(steep).select(weights=LADDER, reason="Exact")
    typed = review.develop("paid", {12: 2.4}, reason="Market")
    assert "tail_missing" in codes(typed)
    assert "tail_missing" not in codes(typed.develop("paid", {"tail": 1}, reason="Commuted"))


@pytest.mark.parametrize("name", ["pool", "volume", "concern", "score", "best_estimate"])
def test_a_key_that_is_named_like_a_column_fails_at_once(name):
    with pytest.raises(cf.ClaimframeError, match=f"such as '{name}'. Rename it"):
        cf.review(build(cells(ROWS, **{name: "a"}), by=name))


@quiet
def test_every_column_of_a_review_is_refused_as_a_key():
    review = cf.review(book(2024), previous=cf.review(book()))
    tables = [t for t in dir(cf.Review) if isinstance(getattr(review, t), pl.DataFrame)]
    tables.remove("progress")  # a key may be named status, at the price of that table alone
    keyed = [getattr(review, t) for t in tables if "line" in getattr(review, t).columns]
    names = {name for table in keyed for name in table.columns} - {"line", "severity", "remedy"}
    for name in sorted(names - set(review.methods) - {"paid", "reported", "age"}):
        with pytest.raises(cf.ClaimframeError, match=f"'{name}'"):
            triangle = build(cells(ROWS, **{name: "a"}), by=name)
            cf.review(triangle, previous=cf.review(triangle))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ('claimframe_format = "1"\n[content]\ntype = "Selections"', "format"),
        (
            'claimframe_format = 1\n[content]\ntype = "Selections"\n[[content.decisions]]\n'
            'where = { line = "auto" }\nweights = { paid_chain_ladder = 1 }',
            "needs a reason",
        ),
    ],
)
def test_a_file_of_decisions_that_is_not_whole(text, message, tmp_path):
    (path := tmp_path / "selections.toml").write_text(text)
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.review(book(), selections=path)


def test_no_file_that_was_cut_short_changes_a_decision(tmp_path):
    review = cf.review(book()).select(
        ultimate=330, where={"line": "fire"}, origins=2023, reason="A"
    )
    cf.save(review.selections, path := tmp_path / "selections.toml")
    text = path.read_text()
    for end in range(0, text.index("[end]"), 3):
        path.write_text(text[:end])
        with pytest.raises(cf.ClaimframeError):
            cf.review(book(), selections=path)
