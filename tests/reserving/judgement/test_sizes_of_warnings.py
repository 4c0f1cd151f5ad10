"""A review's warnings state their amount, and are only notes where that is immaterial."""

import warnings

import polars as pl
import pytest

import claimframe as cf
from tests import building
from tests.building import build, cells, codes, quiet
from tests.reserving.methods.best_estimate.test_sparse import book_with_a_closed_line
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


def keyed(name):
    triangle = build(cells(ROWS, **{name: "a"}), by=name)
    return cf.review(triangle, previous=cf.review(triangle.as_of(2022)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "table"), [("pool", "factor_choices"), ("score", "shifts"), ("status", "progress")]
)
def test_a_column_gives_way_to_a_key_of_its_name(name, table, tmp_path):
    review = keyed(name)
    assert {name, f"{name}_"} <= set(getattr(review, table).columns)
    assert getattr(review, table)[name].dtype == pl.String
    for suffix in ("html", "xlsx"):
        cf.report(review.accept(reason="As expected"), tmp_path / f"review.{suffix}")


@pytest.mark.parametrize("name", ["volume", "used", "concern", "scope"])
def test_a_key_that_a_report_cannot_show_still_has_its_totals(name, tmp_path):
    review = keyed(name)
    assert review.total[name].to_list() == ["a"]
    with pytest.raises(cf.ClaimframeError, match=f"such as '{name}'. Rename it"):
        cf.report(review, tmp_path / "review.html")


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
    text, triangle = path.read_text(), book()
    for end in range(0, text.index("[end]"), 3):
        path.write_text(text[:end])
        with pytest.raises(cf.ClaimframeError):
            cf.review(triangle, selections=path)


def march(ultimate_of_2024=1000):
    """Each year's claims of 1,000 happen evenly, and are paid a quarter later."""
    rows = [
        (year, age, size * min(age - 3, 12) / 12, size * min(age, 12) / 12)
        for year, size in {2021: 1000, 2022: 1000, 2023: 1000, 2024: ultimate_of_2024}.items()
        for age in range(3, 12 * (2024 - year) + 4, 3)
    ]
    frame = pl.DataFrame(rows, schema=["year", "age", "paid", "reported"], orient="row")
    triangle = build(
        frame.with_columns(premium=1250), values=["paid", "reported"], exposure="premium"
    )
    with warnings.catch_warnings(action="ignore"):
        return cf.review(triangle, earned=True, loss_ratio=0.8)


@quiet
def test_a_selection_that_disagrees_with_the_unexpired_amount_warns():
    def gap(review):
        return review.notes.filter(code="unexpired_differs", severity="warning")[
            "message"
        ].to_list()

    ladder = {"weights": {"reported_chain_ladder": 1}, "reason": "Stable"}
    assert not gap(march(1150).select(**ladder))
    [message] = gap(stormy := march(1200).select(**ladder))
    assert "differs by 150 " in message
    assert not gap(stormy.select(ibnr=0, origins=2024, reason="All reported"))
    assert not gap(stormy.select(weights={"reported_bornhuetter_ferguson": 1}, reason="Young"))
    assert not gap(march().select(**ladder).select(add=500, origins=2024, reason="Storm"))
    assert gap(march().select(ultimate=250, origins=2024, reason="The first quarter alone"))


@quiet
def test_a_carried_load_is_shown_until_it_is_released():
    about = {"where": {"line": "fire"}, "origins": 2023, "reason": "Storm"}
    loaded = cf.review(book()).select(add=40, **about)
    assert "carried_load" not in codes(loaded)
    later = cf.review(book(2024), previous=loaded)
    assert "A load of 40 " in later.notes.filter(code="carried_load")["message"].item()
    assert "load on 2023 has not been released" in later.attention.filter(line="fire")["message"][0]
    assert "carried_load" not in codes(later.select(add=0, **about))


@quiet
def test_a_null_method_and_a_carried_tail_give_their_amounts():
    frame = cells([[0, 100, 120], [0, 100], [10]])
    half = {"paid_chain_ladder": 0.5, "best_estimate": 0.5}
    review = cf.review(build(frame)).select(weights=half, reason="Why")
    message = review.notes.filter(code="selected_method_null")["message"].item()
    assert f"gives {review.by_origin['unpaid'][-1] / 2:.3g} of the unpaid" in message
    tailed = cf.review(book()).develop("paid", {"tail": 1.5}, reason="Why")
    later = cf.review(book(2024), previous=tailed)
    added = later.by_origin["paid_chain_ladder"][0] - 1100
    assert f"adds {added:.0f}." in later.notes.filter(code="carried_tail")["message"][0]


def test_a_steady_book_closes_in_march_without_a_warning_of_its_unexpired_amount():
    claims = cf.ClaimHistory.from_frame(
        cf.datasets.claim_history(16_000, lines=3, seed=1), claim="claim", date="loss_date",
        valuation="booked", paid="paid", case="case", by="line", as_of="2022Q1",
    )  # fmt: skip
    with warnings.catch_warnings(action="ignore"):
        ultimates = cf.chain_ladder(claims.triangle(), "reported").by_origin
        trend = 1.04 ** (pl.col("origin").dt.year() - 2018)
        premium = ultimates.select(
            "line", "origin", premium=pl.median("ultimate").over("line") * trend
        )
        review = cf.review(claims.triangle(step="quarter", exposure=premium), earned=True)
    assert review.notes.filter(code="unexpired_differs", severity="warning").is_empty()


@quiet
def test_the_best_estimate_s_warnings_go_with_what_the_review_takes_from_it():
    def codes(review):
        return set(review.notes["code"]) & {
            "range_too_wide",
            "reserve_after_run_off",
            "empty_origin",
        }

    ultimates = [1000, 1040, 970, 1010, 990, 1030, 1000]
    rows = [[0.88 * cost + at] + [cost] * (6 - at) for at, cost in enumerate(ultimates)]
    short = building.triangle(*rows, premium=1500.0)
    assert codes(cf.review(short)) == {"range_too_wide"}
    assert not codes(cf.review(short, range_from="mack"))
    closed = cf.review(book_with_a_closed_line(2021, None), pool=[])
    assert codes(closed) == {"empty_origin"}
    assert not codes(closed.select(weights={"paid_chain_ladder": 1}, reason="In run-off"))
