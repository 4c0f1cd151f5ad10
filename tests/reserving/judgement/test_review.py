"""The review's tables, and its booked reserve."""

import pickle

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes, no_nan, quiet
from tests.reviewing import AUTO, FIRE, LADDER, book, cell, cells, column, decided

pytestmark = quiet
METHODS = [
    "best_estimate",
    "paid_chain_ladder",
    "reported_chain_ladder",
    "paid_cape_cod",
    "reported_cape_cod",
]


def test_the_methods_side_by_side_start_from_the_best_estimate():
    review = cf.review(book(), paid="paid", reported="reported", pool=[])
    table = review.by_origin
    assert table.columns == [
        *("line", "origin", "exposure", "paid", "reported", "case", *METHODS),
        *("ultimate", "ibnr", "unpaid", "loss_ratio", "reason", "note"),
    ]
    close(column(table, "paid_chain_ladder"), [1100, 1375, 1650, 1925])
    close(column(table, "reported_chain_ladder"), [1100, 1320, 1650, 1925])
    shares = np.array([1, 1 / 1.1, 1 / 1.375, 1 / 2.75])
    paid = np.array([1100, 1250, 1200, 700])
    close(column(table, "paid_cape_cod"), paid + paid.sum() / shares.sum() * (1 - shares))
    close(column(table, "case"), [0, 70, 300, 700])
    best = cf.best_estimate(book(), "paid", reported="reported", pool=[])
    close(table["ultimate"], best.by_origin["ultimate"])
    close(table["unpaid"], table["case"] + table["ibnr"], atol=1e-9)
    close(table["loss_ratio"], table["ultimate"] / table["exposure"])
    assert review.log.is_empty()
    assert (
        cf.cash_flows(review.reserve)
        .drop("cash_flow", "present_value")
        .equals(cf.cash_flows(best).drop("cash_flow", "present_value"))
    )
    close(cf.cash_flows(review.reserve)["cash_flow"], cf.cash_flows(best)["cash_flow"], 1e-9)


def test_the_methods_are_those_that_the_data_allows():
    assert list(cf.review(cf.datasets.uk_motor()).methods) == METHODS[:2]
    assert list(cf.review(book(), reported=None).methods) == [METHODS[n] for n in (0, 1, 3)]
    assert cf.review(cf.datasets.annual_by_quarter()).reported == "incurred"
    with_prior = cf.review(book(), loss_ratio=0.8).by_origin
    close(cell(with_prior, "paid_bornhuetter_ferguson", "auto", 2023), 700 + 1600 * 1.75 / 2.75)
    lacking = cells().with_columns(premium=pl.when(line="auto").then("premium"))
    review = cf.review(book(frame=lacking))
    assert (list(review.methods), "no_cape_cod" in codes(review)) == (METHODS[:3], True)


def test_the_tail_reaches_every_method_and_outlasts_other_averages():
    review = cf.review(book(), tail=1.1).develop(
        "paid", cf.Development(last=1), where=AUTO, reason="x"
    )
    for name in ("best_estimate", "paid_chain_ladder", "reported_chain_ladder"):
        close(cell(review.by_origin, name, "auto", 2020), 1210)


def test_totals_at_any_level():
    review = decided()
    amounts = pl.col("exposure", "paid", "case", "bf", "ultimate", "ibnr", "unpaid")
    for by in (["line"], ["origin"], ["line", "origin"]):
        naive = review.by_origin.group_by(by).agg(amounts.sum()).sort(by)
        found = review.total_by(by)
        assert found.select(by).equals(naive.select(by))
        close(found.select(amounts).to_numpy(), naive.select(amounts).to_numpy(), atol=1e-9)
    whole = review.total_by()
    close(whole["loss_ratio"], review.total["ultimate"].sum() / (4 * 2300))
    with pytest.raises(cf.ClaimframeError, match="'lines' is not a key"):
        review.total_by("lines")


def test_factor_choices():
    earlier = cf.review(book(2022)).develop("paid", {12: 2.2}, where=FIRE, reason="Then")
    review = decided(pool=[], previous=earlier, selections=cf.Selections())
    fire = review.factor_choices.filter(line="fire", value="paid")
    assert fire["age"].to_list() == [12, 24, 36, 48]
    ratios = [1.7, 190 / 120, 160 / 90]
    first = fire.row(0, named=True)
    expected = {
        "volume": 520 / 310,
        "simple": np.mean(ratios),
        "last_3": 520 / 310,
        "ex_high_low": 1.7,
        "pool": 3520 / 1810,
        "previous": 2.2,
        "selected": 160 / 90,
    }
    close([first[name] for name in expected], list(expected.values()))
    assert set(fire["reason"]) == {"Recent"}
    typed = review.factor_choices.filter(line="auto", value="reported")
    close(typed["to_ultimate"], [1.3 * 1.1 * 1.02, 1.1 * 1.02, 1.02, 1.02])
    assert typed["reason"].is_null().to_list() == [False, True, True, False]
    left_out = review.link_ratios.filter(~pl.col("used"))
    assert left_out.select("line", "value", "age", "reason").rows() == [
        ("fire", "paid", 12, "window"),
        ("fire", "paid", 12, "excluded"),
    ]


def test_cash_flows_follow_the_paid_pattern_and_add_up_to_unpaid():
    ladder = cf.review(book()).select(weights=LADDER, reason="x")
    own = cf.cash_flows(cf.chain_ladder(book(), "paid"), level="origin")
    close(cf.cash_flows(ladder.reserve, level="origin")["cash_flow"], own["cash_flow"], atol=1e-9)

    review = ladder.select(ultimate=3150, where=AUTO, origins=2023, reason="Twice the reserve")
    flows = cf.cash_flows(review.reserve, level="origin").filter(pl.col("origin").dt.year() == 2023)
    close(column(flows, "cash_flow"), [1400, 700, 350])

    review = decided()
    sums = cf.cash_flows(review.reserve, level="origin").group_by(
        "line", "origin", maintain_order=True
    )
    close(sums.agg(pl.col("cash_flow").sum())["cash_flow"], review.by_origin["unpaid"], atol=1e-9)
    booked = review.reserve.by_origin
    for ours, theirs in {"reserve": "unpaid", "latest": "paid", "ibnr": "ibnr"}.items():
        close(booked[ours], review.by_origin[theirs])
    last = review.reserve.projection.group_by("line", "origin", maintain_order=True).last()
    close(last["paid"], booked["ultimate"])
    close(last["reported"], booked["ultimate"])


@pytest.mark.parametrize("level", ["origin", "segment", "book"])
def test_the_range_is_the_best_estimates_moved_to_the_selection(level):
    review = decided(pool=[])
    best = review.methods["best_estimate"]
    table = {"origin": review.by_origin, "segment": review.total, "book": review.total_by()}[level]
    change = (table["ultimate"] - table["best_estimate"]).to_numpy()
    assert np.abs(change).max() > 10
    for point in ("quantile", "tvar"):
        ours, theirs = (getattr(fit, point)(0.9, level=level) for fit in (review.reserve, best))
        close(ours["reserve"], theirs["reserve"] + change, atol=1e-9)
    close(review.reserve.total["std_error"], best.total["std_error"])


def test_the_risk_adjustment_of_the_book():
    review = decided(pool=[])
    adjusted = cf.risk_adjustment(review.reserve.sum())
    close(adjusted["reserve"], review.total["unpaid"].sum())
    best = cf.risk_adjustment(review.methods["best_estimate"].sum())
    close(adjusted["risk_adjustment"], best["risk_adjustment"], 1e-9)
    assert adjusted["risk_adjustment"].item() > 0


@pytest.mark.filterwarnings("error")
def test_negative_unpaid_is_flagged_once_and_a_clean_book_is_quiet():
    review = cf.review(cf.datasets.taylor_ashe(), strict=True)
    with pytest.raises(cf.ClaimframeError, match="negative_unpaid"):
        review.select(ultimate=1e6, origins=2005, reason="Too low")
    with pytest.warns(cf.ClaimframeWarning, match="negative_unpaid"):
        low = cf.review(review.triangle).select(ultimate=1e6, origins=2005, reason="Too low")
    assert low.by_origin["note"].str.contains("negative").sum() == 1
    assert "negative_unpaid" in codes(low) & codes(low.reserve)
    low.select(weights=LADDER, origins=2003, reason="No second warning")


def test_a_real_book_has_an_ultimate_whatever_is_selected():
    review = cf.review(cf.datasets.schedule_p(), pool="line")
    assert "selected_method_null" not in codes(review)
    with pytest.warns(cf.ClaimframeWarning, match="selected_method_null"):
        review = review.select(
            weights={"paid_chain_ladder": 0.5, "reported_cape_cod": 0.5}, reason="x"
        )
    table = review.by_origin
    halves = [table[name].fill_null(table["best_estimate"]) for name in METHODS[1::3]]
    close(table["ultimate"], (halves[0] + halves[1]) / 2, atol=1e-6)
    assert table["ultimate"].null_count() == 0
    close(cf.cash_flows(review.reserve)["cash_flow"].sum(), table["unpaid"].sum(), 1e-9)
    for name in ("by_origin", "total", "diagnostics", "factor_choices", "attention", "shifts"):
        assert no_nan(getattr(review, name))
    assert review.attention.height < 150
    assert review.attention["at_stake"].is_sorted(descending=True)


def test_it_prints_pickles_and_cannot_be_changed():
    review = decided()
    assert repr(review).startswith("Review as of 2023-12-31, 2 segments, 4 decisions\nline")
    assert "<table>" in review._repr_html_()
    assert pickle.loads(pickle.dumps(review)).by_origin.equals(review.by_origin)
    assert not hasattr(review, "movement")
    with pytest.raises(AttributeError):
        review.by_origin = None


def test_gross_and_net_side_by_side():
    rows = cf.datasets.claim_history(1500, years=5, lines=2)
    claims = cf.ClaimHistory.from_frame(
        rows,
        claim="claim",
        date="loss_date",
        valuation="booked",
        paid="paid",
        case="case",
        by="line",
        cumulative=False,
    )
    gross, small, large = (
        cf.review(own.triangle()) for own in (claims, claims.capped(5e4), claims.excess(5e4))
    )
    parts = cf.compare_reviews({"small": small, "large": large}, measure="paid", parts=True)
    close(parts["total"], gross.by_origin["paid"], 1e-9)
    table = cf.compare_reviews({"gross": gross, "net": small}, by="line")
    close(table["difference"], gross.total["unpaid"] - small.total["unpaid"], 1e-9)
    assert table["note"].null_count() == 2
    assert cf.compare_reviews({"net": small, "gross": gross}, by=[])["note"].item()

    lone = cf.review(book().filter(pl.col("line") == "auto"))
    table = cf.compare_reviews({"all": cf.review(book()), "lone": lone}, by="line")
    assert (table["lone"][1], "lacks" in table["note"][1]) == (0, True)
    with pytest.raises(cf.ClaimframeError, match="differ in valuation"):
        cf.compare_reviews({"now": lone, "then": cf.review(book(2022))})


def test_a_blend_keeps_each_methods_timing_and_experience():
    def blend(triangle):
        fits = [
            cf.chain_ladder(triangle, "paid"),
            cf.bornhuetter_ferguson(triangle, "paid", loss_ratio=0.8),
        ]
        return cf.blend_reserves(fits, weights=[0.5, 0.5]), fits

    booked, fits = blend(book())
    flows = [cf.cash_flows(fit)["cash_flow"] for fit in fits]
    close(cf.cash_flows(booked)["cash_flow"], (flows[0] + flows[1]) / 2)
    moved = cf.roll_forward(booked, blend(book(2024))[0])
    # Auto's 2023 paid 800: the ladder expected 700, and Bornhuetter-Ferguson 1600 / 2.75.
    close(cell(moved, "experience", "auto", 2023), (100 * 1.375 + 800 - 1600 / 2.75) / 2)

    given = [
        cf.expected_loss(own.triangle, "paid", prior=own) for own in (booked, blend(book(2024))[0])
    ]
    assert "blend_reserves" in cell(cf.roll_forward(*given), "note", "auto", 2023)


@quiet
def test_the_summary_says_when_the_last_origin_has_not_ended():
    quarterly = cf.datasets.annual_by_quarter()
    assert "2006 has not ended" in repr(cf.review(quarterly))
    assert "has not ended" not in repr(cf.review(quarterly.as_of(2005)))
