from datetime import date

import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.reserving.building import of_values

# Paid by calendar year: 40, 90, 130. Reported: 80, 120, 150.
SMALL = of_values(
    paid=[[40, 80, 100], [50, 100], [60]], reported=[[80, 100, 100], [100, 120], [130]]
)
FIT = cf.chain_ladder(SMALL, "paid")
EXPENSE = {2021: 10, 2022: 12}
WORK = pl.Series([0.0, 5 + 20 / 2, 20 + 70 / 2])


@pytest.mark.parametrize(("method", "ratio"), [("paid_to_paid", 22 / 220), ("kittel", 22 / 245)])
def test_by_hand(method, ratio):
    expense = cf.ulae(FIT, paid_expense=EXPENSE, method=method, strict=True)
    close(expense.total["expense_ratio"], ratio)
    close(expense.by_origin["reserve"], WORK * ratio)
    close(cf.cash_flows(expense)["cash_flow"], [(15 + 55 * 2 / 3) * ratio, 55 / 3 * ratio])
    by_year = expense.triangle.incremental().to_frame().group_by("valuation").agg(pl.sum("ulae"))
    close(by_year.sort("valuation")["ulae"][1:], [10, 12])


def test_a_fit_of_reported_amounts_with_the_same_ultimates_gives_the_same():
    same = cf.expected_loss(SMALL, "reported", prior=FIT)
    first, second = (cf.cash_flows(cf.ulae(fit, paid_expense=EXPENSE)) for fit in (FIT, same))
    close(second["cash_flow"], first["cash_flow"])


@pytest.mark.parametrize(
    "table",
    [
        {"calendar_year": [2022, 2021, 2023, 2005], "paid_expense": [12, 10, 99, 99]},
        {"day": [date(2021, 12, 31), date(2022, 12, 31)], "expense": [10, 12]},
        {"day": [date(2021, 1, 1), date(2022, 1, 1)], "expense": [10, 12]},
        {"period": ["2020H2", "2021H1", "2021H2", "2022H1", "2022H2"], "cost": [99, 4, 6, 5, 7]},
    ],
)
def test_only_whole_periods_up_to_the_valuation_count(table):
    close(cf.ulae(FIT, paid_expense=table).total["expense_ratio"], 22 / 245)


def test_the_ledger_may_give_its_own_claim_amounts():
    table = {
        "year": [2021, 2022],
        "paid_expense": [10, 12],
        "paid": [200, 200],
        "reported": [200, 280],
    }
    close(cf.ulae(FIT, paid_expense=table).total["expense_ratio"], 22 / 440)


def test_segments_share_the_ratio_of_their_keys_and_it_back_tests():
    book = cf.datasets.schedule_p().sum(by="line")
    paid = (
        book.incremental().to_frame().select("line", "valuation", paid_expense=pl.col("paid") / 10)
    )
    by_line = paid.group_by("line", "valuation").sum()

    def method(tri, _, table=by_line):
        return cf.ulae(cf.chain_ladder(tri, "paid"), paid_expense=table, method="paid_to_paid")

    for table in (by_line, paid.drop("line").group_by("valuation").sum()):
        close(method(book, None, table).total["expense_ratio"], 0.1)
    test = cf.backtest(method(book, None).triangle, "ulae", as_of=1996, method=method)
    claims = cf.backtest(book, "paid", as_of=1996, method=cf.chain_ladder)
    close(test.total["actual"], claims.total["actual"] / 10)


def test_doubts_warn_and_bad_calls_are_refused():
    for table, code in [({2030: 5}, "no_expense_ratio"), ({2022: 12_000}, "expense_ratio_large")]:
        with pytest.warns(cf.ClaimframeWarning, match=code):
            cf.ulae(FIT, paid_expense=table)
    with pytest.warns(cf.ClaimframeWarning, match="negative_expense"):
        cf.ulae(
            cf.expected_loss(SMALL, "paid", prior=dict.fromkeys(range(2020, 2023), 90)),
            paid_expense=EXPENSE,
        )
    for table, message in [
        ({"year": [2021, 2021], "expense": [1, 2]}, "repeated"),
        ({"year": ["2021", "2021Q1"], "expense": [1, 2]}, "overlap"),
        ({"year": [2021], "a": [1], "b": [2]}, "a column of calendar periods"),
    ]:
        with pytest.raises(cf.ClaimframeError, match=message):
            cf.ulae(FIT, paid_expense=table)
    with pytest.raises(cf.ClaimframeError, match="reported= must name"):
        cf.ulae(cf.chain_ladder(cf.datasets.raa()), paid_expense=EXPENSE, paid="amount")
