import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import _, close, codes, rows_of
from tests.reserving.building import all_rows, berquist_sherman, bias, generated, of_values, steady

MEDICAL, AUTO = berquist_sherman("medical_malpractice"), berquist_sherman("auto_bodily_injury")
STRONGER, FASTER = {2023: 0.15, 2024: 0.15}, {2021: 0.15, 2022: 0.15, 2023: 0.15}


def ultimate(tri, value):
    return cf.chain_ladder(tri, value).total["ultimate"].item()


def test_case_reserves_of_the_paper_as_in_r():
    restated = cf.berquist_sherman(MEDICAL, adjust="case", trend=0.15)
    close(rows_of(restated, "reported")[0][:3], [3_793_503.65, 12_084_942.32, 18_563_820.51], 1e-8)
    close(ultimate(restated, "reported"), 519_221_724, 1e-8)
    assert rows_of(restated, "paid") == rows_of(MEDICAL, "paid")


def test_settlement_of_the_paper():
    restated = cf.berquist_sherman(AUTO, adjust="settlement")
    close(rows_of(restated, "paid")[0][:4], [1_432.94, 4_284.53, 6_481.61, 8_513.45], atol=0.005)
    close(ultimate(restated, "paid"), 131_866.26, atol=0.005)
    assert "speed of settlement" in cf.chain_ladder(restated, "paid").notes["message"].item()


def test_both_is_one_after_the_other_and_keeps_the_latest_diagonal():
    tri = MEDICAL.with_values(
        case=pl.col("reported") - pl.col("paid"),
        open_count=pl.col("reported_count") - pl.col("closed_count"),
    )
    tri = tri.with_values(average=pl.col("case") / pl.col("open_count"))
    both = cf.berquist_sherman(tri, adjust="both", trend=0.15)
    settled = cf.berquist_sherman(tri, adjust="settlement")
    expected = cf.berquist_sherman(settled, adjust="case", trend=0.15)
    close(both.to_frame()["reported"], expected.to_frame()["reported"])
    close(both.link_ratios("paid")["ratio"], settled.link_ratios("paid")["ratio"])
    close(both.to_frame().filter(age=12)["average"].pct_change()[1:], 0.15)
    assert both.latest().equals(tri.latest())


@pytest.mark.parametrize(
    ("adjust", "value", "switches"),
    [
        ("case", "reported", {"case_adequacy": STRONGER}),
        ("settlement", "paid", {"settlement_speed": FASTER}),
        ("both", "reported", {"case_adequacy": STRONGER, "settlement_speed": FASTER}),
    ],
)
def test_each_adjustment_removes_its_bias(adjust, value, switches):
    def errors(square, tri):
        both = tri, cf.berquist_sherman(tri, adjust=adjust)
        return np.array([bias(cf.chain_ladder(own, value), square) for own in both])

    before, after = errors(*generated(**switches)) - errors(*steady())
    assert before > 0.3 and abs(after) < 0.03


def test_ages_without_open_claims_and_amounts_of_zero():
    tri = of_values(
        paid=[[0, 40, 50], [20, 45], [10]],
        reported=[[30, 46, 50], [40, 45], [50]],
        reported_count=[[10, 10, 10], [10, 10], [10]],
        closed_count=[[0, 8, 10], [4, 10], [2]],
    )
    assert rows_of(cf.berquist_sherman(tri, adjust="case"), "reported") == [
        [50, 46, 50],
        [50, 45],
        [50],
    ]
    paid = rows_of(cf.berquist_sherman(tri, adjust="settlement"), "paid")
    close([*paid[0], paid[1][0]], [10, 50, 50, 20 * (45 / 20) ** (-1 / 3)])


def test_doubts_warn_and_bad_calls_are_refused():
    rows = all_rows(MEDICAL)
    rows["reported_count"][-2] = [_, _]
    for adjust, value in (("case", "reported"), ("settlement", "paid")):
        with pytest.warns(cf.ClaimframeWarning, match=r"not_restated \(1\)"):
            restated = cf.berquist_sherman(of_values(**rows), adjust=adjust)
        close(rows_of(restated, value)[-2], rows[value][-2])
    far = of_values(
        paid=[[50, 100], [5]], reported_count=[[100, 100], [100]], closed_count=[[90, 95], [10]]
    )
    with pytest.warns(cf.ClaimframeWarning):
        assert "restated_far_outside" in codes(cf.berquist_sherman(far, adjust="settlement"))
    with pytest.raises(cf.ClaimframeError, match="Name it in reported="):
        cf.berquist_sherman(AUTO, adjust="case", trend=0.1)


@pytest.mark.parametrize("name", ["open_count", "pending"])
def test_open_counts_alone_restate_the_case_reserves(name):
    frame = MEDICAL.to_frame().with_columns(
        (pl.col("reported_count") - pl.col("closed_count")).alias(name)
    )
    values = ["paid", "reported", name]
    tri = cf.Triangle.from_frame(frame, origin="origin", age="age", values=values, cumulative=True)
    restated = cf.berquist_sherman(tri, adjust="case", trend=0.15, open_count=name)
    close(ultimate(restated, "reported"), 519_221_724, 1e-8)
    assert rows_of(restated, name) == rows_of(tri, name)
    with pytest.raises(cf.ClaimframeError, match="needs a value 'reported_count'"):
        cf.berquist_sherman(tri, adjust="both", open_count=name)
