import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes
from tests.reserving.building import all_rows, of_values, quarg_mack

FIRE = quarg_mack()
SMALL = {"paid": [[10, 50, 65], [20, 70], [5]], "reported": [[50, 70, 70], [80, 100], [25]]}


def by_loops(paid, reported, last):
    case = [
        [r - p for p, r in zip(*rows, strict=True)] for rows in zip(paid, reported, strict=True)
    ]
    state = [(p[-1], c[-1]) for p, c in zip(paid, case, strict=True)]
    for k in range(len(paid) - 1):
        seen = range(len(paid) - k - 1)[-last:]
        opening = sum(case[i][k] for i in seen)
        pays = sum(paid[i][k + 1] - paid[i][k] for i in seen) / opening
        stays = sum(case[i][k + 1] for i in seen) / opening
        for i in range(len(paid) - k - 1, len(paid)):
            state[i] = state[i][0] + pays * state[i][1], stays * state[i][1]
    return [sum(own) for own in state]


def test_the_computed_figures():
    fit = cf.case_development(FIRE, "paid", reported="reported")
    close(fit.total["ultimate"], 34_484.2247, 1e-8)
    close(fit.projection.filter(age=84)["paid"].sum(), 34_053.7224, 1e-8)
    close(fit.projection.filter(age=84)["reported"], fit.by_origin["ultimate"])


@pytest.mark.parametrize("last", [2, 9])
def test_against_loops(last):
    fit = cf.case_development(FIRE, "paid", last=last)
    close(fit.by_origin["ultimate"], by_loops(**all_rows(FIRE), last=last))


def test_by_hand_with_cash_flows_a_tail_and_an_exclusion():
    tri = of_values(**SMALL)
    fit = cf.case_development(tri, "paid")
    close(
        fit.by_origin.select("reserve", "case", "ibnr").rows(),
        [[5, 5, 0], [30, 30, 0], [28, 20, 8]],
    )
    close(cf.cash_flows(fit)["cash_flow"], [5 + 22.5 + 18, 7.5 + 7.5, 2.5])
    close(cf.case_development(tri, "paid", tail=1.1).by_origin["ultimate"], [77, 110, 36.3])
    close(cf.case_development(tri, "paid", exclude=[(2021, 12)]).by_origin["reserve"][2], 30)


def test_a_pool_is_the_sum_shared_out():
    book = cf.datasets.schedule_p().filter(pl.col("line") == "medical_malpractice")
    with pytest.warns(cf.ClaimframeWarning, match="immature_at_zero"):
        pooled = cf.case_development(book, "paid", pool="line")
    whole = cf.case_development(book.sum(), "paid")
    close(pooled.sum().by_origin["reserve"], whole.by_origin["reserve"])


def test_experience_carries_a_new_case_reserve_to_ultimate():
    later = of_values(
        paid=[[10, 50, 65, 66], [20, 70, 90], [5, 15], [1]],
        reported=[[50, 70, 70, 72], [80, 100, 104], [25, 45], [9]],
    )
    fits = (cf.case_development(tri, "paid") for tri in (of_values(**SMALL), later))
    close(cf.roll_forward(*fits)["experience"], [2, 4, 12, 0], atol=1e-12)


def test_ages_without_case_reserves():
    idle = of_values(paid=[[10, 50, 50], [20, 70], [5]], reported=[[50, 50, 50], [80, 100], [25]])
    fit = cf.case_development(idle, "paid")
    assert (fit.by_origin["reserve"][1], codes(fit)) == (30, {"case_carried"})
    grows = of_values(paid=[[10, 50, 60], [20, 70], [5]], reported=[[50, 50, 60], [80, 100], [25]])
    with pytest.warns(cf.ClaimframeWarning, match="growth_without_case.*needs_case_ratio"):
        assert cf.case_development(grows, "paid").by_origin["reserve"].to_list() == [0, None, None]
