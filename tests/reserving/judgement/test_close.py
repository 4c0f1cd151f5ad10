"""Judgements, progress and the sign-off. Earned amounts are tested in the world without noise."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import book, build, close, quiet

pytestmark = quiet
LADDER = {"weights": {"paid_chain_ladder": 1}, "reason": "Stable"}
BF = {"weights": {"paid_bornhuetter_ferguson": 1}, "reason": "Young"}
A, B = {"line": "a"}, {"line": "b"}


def lines(last=2023, surprise=0):
    """Two lines that pay 50%, 80% and 100% of 100 and of 200. Half of what is unpaid is case."""
    rows = [[50, 80, 100, 100, 100, 100][: last - year + 1] for year in range(2020, last + 1)]
    other = [[2 * amount for amount in row] for row in rows]
    other[-2][-1] += surprise
    whole = pl.when(pl.col("line") == "a").then(100).otherwise(200)
    cells = book(last, a=rows, b=other).with_columns(
        reported=pl.max_horizontal((pl.col("paid") + whole) / 2, "paid"), premium=whole * 1.25
    )
    return build(cells, values=["paid", "reported"], by="line", exposure="premium")


def unpaid(review):
    return review.total["unpaid"].to_list()


def test_an_a_priori_is_a_decision_with_its_effect():
    review = cf.review(lines(), loss_ratio=0.8).select(**BF)
    after = review.expect(loss_ratio={2022: 0.88, 2023: 1.0}, where=A, reason="Rate cuts")
    close(unpaid(after), [125 * (0.88 * 0.2 + 1.0 * 0.5), 140])
    row = after.log.row(-1, named=True)
    assert (row["kind"], row["origins"], row["reason"]) == ("loss_ratio", "2022, 2023", "Rate cuts")
    close(row["effect"], 125 * (0.08 * 0.2 + 0.2 * 0.5))
    close(unpaid(after.without(2)), [70, 140])
    assert after.methods["best_estimate"].total["reserve"][0] > review.total["unpaid"][0]


def test_an_a_priori_adds_its_method_and_carries_into_assumptions():
    review = cf.review(lines()).expect(loss_ratio=0.8, reason="Plan").select(**BF)
    later = cf.review(lines(2024), previous=review)
    close(unpaid(later), [70, 140])
    raised = later.expect(loss_ratio=0.96, origins=[2023], reason="Worse")
    close(raised.movement["assumptions"].sum(), 375 * 0.16 * 0.2)
    close(raised.movement["selection"], 0, atol=1e-9)


def test_a_tail_for_all_methods_reaches_the_best_estimate():
    review = cf.review(lines())
    after, given = review.expect(tail=1.1, where=B, reason="Market"), cf.review(lines(), tail=1.1)
    for name in after.methods:
        close(after.total[name], [review.total[name][0], given.total[name][1]], rtol=1e-9)
    close(after.log["effect"].item(), unpaid(given)[1] - unpaid(review)[1], rtol=1e-9)
    assert after.log["note"].item() is None


def test_an_ibnr_holds_for_one_close():
    review = cf.review(lines()).select(**LADDER).select(ibnr={2023: 40}, where=A, reason="Late")
    close(review.by_origin.filter(line="a").select("ibnr", "ultimate").row(-1), [40, 115])
    close(review.log["effect"][-1], 15)
    assert cf.review(lines(2024), previous=review).log["status"].to_list() == ["carried", "lapsed"]


def test_an_ibnr_of_incurred_claims_stays_when_the_a_priori_moves():
    earned = {"origin": [2023], "earned": [0.8]}
    review = cf.review(lines(), earned=earned).select(ibnr={2023: 10}, where=A, reason="Late")
    for ratio in (0.8, 1.2):
        row = review.expect(loss_ratio=ratio, reason="Plan").by_origin.row(3, named=True)
        close([row["ibnr"], row["unpaid"], row["unexpired"]], [10, 35, 0.2 * 125 * ratio])


def test_the_unexpired_amount_is_at_most_the_ibnr():
    review = cf.review(lines(), earned={2023: 0.5}, loss_ratio=0.8).select(**LADDER)
    row = review.by_origin.row(3, named=True)
    close([row["unexpired"], row["ibnr"], row["unpaid"]], [25, 0, 25], atol=1e-9)


def test_loads_add_up_and_carry_until_they_are_released():
    review = cf.review(lines()).select(add=30, origins=[2023], reason="Storm").select(**LADDER)
    review = review.select(add={2023: 5}, where=A, reason="Fire")
    close(review.total["load"], [15, 20])
    close(unpaid(review), [85, 160])
    later = cf.review(lines(2024), previous=review)
    close(unpaid(later), [85, 160])
    close(later.movement.select("experience", "assumptions", "selection").to_numpy(), 0, atol=1e-9)
    released = later.select(add=0, reason="Settled")
    close([released.movement["selection"].sum(), released.log["effect"][-1]], [-35, -35])
    assert released.log["note"][0] == "Later decisions have replaced it."
    close(unpaid(cf.review(lines(2025), previous=released)), [70, 140])


def test_a_later_ultimate_is_the_whole_ultimate():
    review = cf.review(lines()).select(add={2023: 30}, where=A, reason="Storm")
    typed = review.select(ultimate={2023: 120}, where=A, reason="All in")
    close(typed.by_origin["ultimate"][3], 120)
    close(typed.select(add={2023: 7}, where=A, reason="More").by_origin["ultimate"][3], 127)


def every_kind(review):
    review = review.expect(loss_ratio={2022: 0.9, 2023: 1}, reason="Plan").select(**BF)
    review = review.expect(tail=1.05, where=B, reason="Market")
    review = review.select(ibnr={2022: 3}, where=A, reason="Late")
    return review.select(add={2023: 9.5}, reason="Storm").accept(where=A, reason="As expected")


def test_every_kind_comes_back_from_its_file(tmp_path):
    options = {
        "loss_ratio": 0.8,
        "earned": {2023: 0.9},
        "range_from": "mack",
        "range_moves": "scale",
    }
    review = every_kind(cf.review(lines(), **options)).sign_off("Chief actuary")
    cf.save(review.selections, tmp_path / "selections.toml")
    again = cf.review(lines(), selections=tmp_path / "selections.toml", **options)
    assert again.by_origin.equals(review.by_origin) and again.log.equals(review.log[:-1])
    review.save(tmp_path / "close.review")
    loaded = cf.load(tmp_path / "close.review")
    for table in ("by_origin", "log", "progress", "sensitivity"):
        assert getattr(loaded, table).equals(getattr(review, table)), table
    assert cf.risk_adjustment(loaded, discount=0.03).equals(
        cf.risk_adjustment(review, discount=0.03)
    )
    assert loaded.signature == review.signature
    reopened = loaded.reopen(reason="Late claim")
    assert reopened.sign_off("Deputy").signature.fingerprint == review.signature.fingerprint
    changed = [r.expect(loss_ratio=0.7, reason="Better").without(3) for r in (reopened, again)]
    close(*map(unpaid, changed))


@pytest.mark.parametrize(
    ("decide", "message"),
    [
        (lambda r: r.select(add=5, reason="x"), "one load for 4 origins"),
        (lambda r: r.select(add=5, ibnr=3, reason="x"), "Select either"),
        (lambda r: r.expect(reason="x"), "loss_ratio= or a tail="),
        (lambda r: r.expect(loss_ratio=-1, reason="x"), "at least 0"),
        (lambda r: r.expect(loss_ratio={2031: 0.7}, reason="x"), "matches nothing"),
        (lambda r: r.expect(loss_ratio=0.7, reason=" "), "needs a reason"),
        (lambda r: r.sign_off(""), "needs a name"),
        (lambda r: r.reopen(reason="x"), "not signed off"),
        (lambda r: cf.review(r.triangle, earned={2023: 25}), "Write 25% as 0.25"),
        (lambda r: cf.review(r.triangle, range_from="paid_chain_ladder"), "has no range"),
        (lambda r: cf.review(r.triangle, range_from="mac"), "Did you mean 'mack'"),
        (lambda r: cf.review(r.triangle, currency="line"), "together with rates="),
        (lambda r: cf.review(r.triangle, currency="line", rates={"a": 1}), "lacks 1 segment"),
        (
            lambda r: cf.review(r.triangle, reported=None).select(ibnr={2023: 1}, reason="x"),
            "reported",
        ),
    ],
)
def test_slips_are_refused(decide, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        decide(cf.review(lines()))


def test_changed_arguments_show_in_the_log():
    ratios = dict.fromkeys(range(2020, 2025), 0.8)
    review = cf.review(lines(), loss_ratio={y: ratios[y] for y in range(2020, 2024)}, tail=1.02)
    assert cf.review(lines(2024), previous=review, loss_ratio=ratios, tail=1.02).log.is_empty()
    later = cf.review(lines(2024), previous=review, loss_ratio=ratios | {2023: 0.9}, tail=1.01)
    assert later.select(**BF).log.select("decision", "kind", "choice").rows() == [
        (None, "argument", "tail: from 1.02 to 1.01"),
        (None, "argument", "a priori loss ratio of 2023: from 80% to 90%"),
        (1, "weights", "100% paid Bornhuetter-Ferguson"),
    ]


def test_ageing_is_no_selection():
    def moved(**options):
        review = cf.review(lines(), loss_ratio=1.2, **options).select(**LADDER)
        review = review.select(**BF, max_age=12)
        return cf.review(lines(2024), previous=review, loss_ratio=1.2, **options)

    left_the_band = -375 * 0.4 * 0.2
    later = moved(earned=True)
    close(later.movement.select("ageing", "selection").sum().row(0), [left_the_band, 0], atol=1e-9)
    back = later.select(weights=BF["weights"], origins=[2023], reason="Still young")
    close(back.movement.select("ageing", "selection").sum().row(0), [left_the_band, -left_the_band])
    # A call without the new arguments keeps its columns and its figures.
    assert "ageing" not in moved().movement.columns
    close(moved().movement["selection"].sum(), left_the_band)


def test_review_by_exception():
    first = cf.review(lines()).accept(where={}, reason="Seen")
    review = cf.review(lines(2024, surprise=60), previous=first).select(**LADDER)
    assert review.progress.select("status", "stands").rows() == [("open", True), ("open", False)]
    for where in (None, pl.col("stands"), review.progress.filter("stands")):
        accepted = review.accept(where=where, reason="As expected")
        assert accepted.progress["status"].to_list() == ["accepted", "open"]
        assert unpaid(accepted) == unpaid(review)
    assert accepted.accept(reason="Nothing is left").log.equals(accepted.log)
    done = accepted.select(add={2023: 1}, where=B, reason="A large claim")
    assert done.progress["status"].to_list() == ["accepted", "decided"]


def test_a_new_segment_and_a_lapsed_decision_do_not_stand():
    first = cf.review(lines().filter(pl.col("line") == "a"))
    assert cf.review(lines(2024), previous=first).progress["stands"].to_list() == [True, False]
    typed = cf.review(lines()).select(ultimate={2023: 100}, where=A, reason="Typed")
    assert cf.review(lines(2024), previous=typed).progress["stands"].to_list() == [False, True]


def test_a_long_list_of_segments_is_accepted_at_once():
    review = cf.review(cf.datasets.schedule_p().filter(pl.col("company") < 3000))
    progress = review.accept(reason="As expected").progress
    assert 20 < progress["stands"].sum() < progress.height
    assert (progress["status"] == "accepted").equals(progress["stands"])


def test_a_signed_review_is_locked_until_it_is_reopened():
    review = cf.review(lines()).select(**LADDER)
    signed = review.sign_off("Chief actuary")
    assert review.signature is None and signed.signature.by == "Chief actuary"
    assert abs((datetime.now(UTC) - signed.signature.at).total_seconds()) < 600
    assert signed.signature.fingerprint in str(signed)
    for decide in (
        lambda: signed.select(**LADDER),
        lambda: signed.develop("paid", {12: 2}, reason="x"),
        lambda: signed.expect(loss_ratio=1, reason="x"),
        lambda: signed.accept(reason="x"),
        lambda: signed.without(1),
        lambda: signed.with_method("mack", cf.mack, "paid"),
        lambda: signed.sign_off("Another"),
    ):
        with pytest.raises(cf.ClaimframeError, match=r"signed off by Chief actuary.*reopen"):
            decide()
    again = (
        signed.reopen(reason="Late claim").select(add={2023: 0.01}, reason="It").sign_off("Deputy")
    )
    assert again.log["kind"].to_list() == ["weights", "sign_off", "reopen", "load", "sign_off"]
    assert again.signature.fingerprint != signed.signature.fingerprint
    assert cf.review(lines(2024), previous=again).signature is None


def test_sensitivities_by_hand():
    review = cf.review(lines(), loss_ratio=0.96).select(**LADDER).select(**BF, where=B)
    effects = dict(review.sensitivity.select("change", "effect").rows())
    prior = 240 * np.array([1, 1, 0.8, 0.5])  # as far as each origin of b has developed
    close(effects["tail factor 1% higher"], 4 + prior.sum() * (1 - 1 / 1.01))
    close(effects["a priori loss ratio 5% higher"], 0.05 * 240 * 0.7)
    close(
        effects["future inflation 1% a year higher"],
        340 * (0.5 * 1.01**0.5 + 0.2 * 1.01**1.5 - 0.7),
    )
    close(effects["method: paid chain ladder alone"], -40 * 0.7)
    close(effects["method: paid Bornhuetter-Ferguson alone"], 20 * 0.7)


def test_an_earned_reserve_is_not_set_against_a_later_triangle():
    review = cf.review(lines(), earned={2023: 0.9})
    with pytest.raises(cf.ClaimframeError, match=r"review.actual_vs_expected"):
        cf.actual_vs_expected(review.reserve, lines(2024))
    found = review.select(**LADDER).actual_vs_expected(lines(2024))
    close(found["paid_difference"], 0, atol=1e-9)
