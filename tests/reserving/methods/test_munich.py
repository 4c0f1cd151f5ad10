from functools import partial

import polars as pl
import pytest

import claimframe as cf
from tests.building import _, close, codes, quiet
from tests.reserving.building import all_rows, bias, generated, of_values, quarg_mack

FIRE = quarg_mack()
FIT = cf.munich(FIRE, "paid", reported="reported")
PAID = [2131, 2384.842092, 4553.623621, 6069.509293, 4878.950383, 4598.995746, 7504.575860]
REPORTED = [2174, 2443.222400, 4634.357895, 6182.347407, 4957.805406, 4672.401782, 7655.377611]


def test_quarg_and_macks_example_as_in_r():
    close(
        FIT.total.select("paid_slope", "reported_slope").row(0), [0.6360214664, 0.436187132], 1e-9
    )
    close([FIT.by_origin["ultimate"], FIT.by_origin["reported_ultimate"]], [PAID, REPORTED], 1e-9)
    close(
        FIT.projection.filter(age=84).select("paid", "reported").to_numpy().T,
        [PAID, REPORTED],
        1e-9,
    )


def test_where_all_origins_have_paid_the_same_share_it_is_the_chain_ladder():
    tri = FIRE.with_values(reported=pl.col("paid") * (1 + 12 / pl.col("age")))
    fit = cf.munich(tri, "paid")
    close(fit.by_origin["ultimate"], cf.chain_ladder(tri, "paid").by_origin["ultimate"])
    assert codes(fit) == {"no_slope"}


def test_it_narrows_the_gap_between_the_two_chain_ladders():
    square, tri = generated(3000)
    fit = cf.munich(tri, "paid")
    ladders = [cf.chain_ladder(tri, name).by_origin["ultimate"] for name in ("paid", "reported")]
    gap = (fit.by_origin["ultimate"] - fit.by_origin["reported_ultimate"]).abs().sum()
    assert gap < 0.5 * (ladders[0] - ladders[1]).abs().sum()
    assert abs(bias(fit, square)) < 0.15


def test_each_value_has_its_own_tail_and_selections():
    fit = cf.munich(FIRE, "paid", development=cf.Development(tail=1.02))
    close(fit.by_origin["ultimate"], FIT.by_origin["ultimate"] * 1.02)
    close(fit.by_origin["reported_ultimate"], REPORTED, 1e-9)
    longer = cf.Development(selected={84: 1.01}, tail=1.03)
    fit = cf.munich(FIRE, "paid", reported_development=longer)
    close(fit.by_origin["reported_ultimate"], FIT.by_origin["reported_ultimate"] * 1.01 * 1.03)


def test_a_pool_serves_a_segment_of_one_cell():
    cells = FIRE.to_frame()
    young = cells.filter(pl.col("origin").dt.year() == 2007)
    young = young.with_columns(pl.col("paid", "reported") * 1e-9, line=2)
    tri = cf.Triangle.from_frame(
        pl.concat([cells.with_columns(line=1), young]),
        origin="origin",
        age="age",
        values=FIRE.values,
        by="line",
        cumulative=True,
    )
    fit = cf.munich(tri, "paid", development=cf.Development(pool=[]))
    ultimates = fit.by_origin["ultimate"]
    close(ultimates[-1] * 1e9, ultimates[-2], 1e-9)
    close(ultimates[:-1], PAID, rtol=0.005)  # one more cell is one more degree of freedom


def test_an_origin_that_has_paid_nothing_gets_a_reserve_from_its_case_reserves():
    rows = all_rows(FIRE)
    rows["paid"][-1] = [0]
    assert cf.munich(of_values(**rows), "paid", strict=True).by_origin["reserve"][-1] > 2000


def test_experience_is_the_old_assumptions_on_both_new_amounts():
    before = cf.munich(FIRE.as_of(2006), "paid")
    expected = before.projection.filter(pl.col("valuation").dt.year() <= 2007)
    moves = []
    for grown in ([], ["paid", "reported"], ["reported"]):
        cells = expected.with_columns(pl.col(grown) * 1.1)
        later = cf.Triangle.from_frame(
            cells, origin="origin", age="age", values=FIRE.values, cumulative=True
        )
        moves.append(cf.roll_forward(before, cf.munich(later, "paid"))["experience"])
    close(moves[:2], [[0] * 6, before.by_origin["ultimate"] / 10], atol=1e-9)
    assert moves[2][1] == pytest.approx(0, abs=1e-9) and 0 < moves[2][-1] < moves[1][-1]


@quiet
def test_doubts_are_noted():
    rows = all_rows(FIRE)
    rows["reported"][-2][-1] = _
    fit = cf.munich(of_values(**rows), "paid")
    assert fit.by_origin["reserve"].is_null().arg_true().to_list() == [5]
    assert "unknown_reported" in codes(fit)
    book = cf.munich(cf.datasets.schedule_p(), "paid")
    assert {"munich_diverges", "negative_slope"} <= codes(book)
    for name in ("incurred", "paid"):
        with pytest.raises(cf.ClaimframeError, match="reported= must name a value"):
            cf.munich(FIRE, "paid", reported=name)


@pytest.mark.parametrize(
    "method",
    [
        partial(cf.munich, reported="paid"),
        partial(cf.case_development, reported="paid"),
        partial(cf.inflation_adjusted, past=0.02, future=0.02),
    ],
)
def test_methods_for_payments_warn_of_reported_amounts(method):
    with pytest.raises(cf.ClaimframeError, match="not_paid"):
        method(FIRE, "reported", strict=True)
