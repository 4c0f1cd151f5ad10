from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from claimframe.ratemaking._earning import earn

BOOK = cf.datasets.policies(120, years=3, seed=1)


def rows(*policies, extra=()):
    return pl.DataFrame(list(policies), ["start", "end", "premium", *extra], orient="row")


def day_by_day(policies, months, as_of, year_end):
    def origin(day):
        month = day.year * 12 + day.month - 1
        month -= (month - year_end) % months
        return date(month // 12, month % 12 + 1, 1)

    sums = defaultdict(lambda: np.zeros(2))
    for fuel, start, end, premium in policies.select("fuel", "start", "end", "premium").rows():
        days = [start + timedelta(n) for n in range((end - start).days + 1)]
        if start <= as_of:
            sums[fuel, origin(start)][0] += premium
        for day in days:
            if day <= as_of:
                sums[fuel, origin(day)][1] += premium / len(days)
    return sums


@pytest.mark.parametrize(
    ("grain", "months", "as_of", "year_end"),
    [
        ("year", 12, None, 12),
        ("year", 12, date(2024, 2, 29), 6),
        ("quarter", 3, date(2023, 8, 17), 12),
        ("month", 1, date(2024, 12, 31), 12),
    ],
)
def test_agrees_with_a_loop_over_days(grain, months, as_of, year_end):
    table = earn(BOOK, by="fuel", grain=grain, as_of=as_of, year_end=year_end)
    expected = day_by_day(BOOK, months, as_of or date.max, year_end)
    assert set(expected) <= set(table.select("fuel", "origin").rows())
    unearned = defaultdict(float)
    for fuel, origin, written, earned, _, left in table.rows():
        assert [written, earned] == pytest.approx(expected[fuel, origin], abs=1e-8)
        unearned[fuel] += expected[fuel, origin][0] - expected[fuel, origin][1]
        assert left == pytest.approx(unearned[fuel], abs=1e-7)


def test_its_columns():
    table = earn(BOOK, by="region")
    assert table.columns == ["region", "origin", "written", "earned", "exposure", "unearned"]
    assert table.group_by("region").last()["unearned"].to_list() == [0] * table["region"].n_unique()


@pytest.mark.parametrize("end", ["2024-06-30", "2024-07-01"])
def test_a_year_with_a_leap_day_is_one_year_however_its_end_is_written(end):
    table = earn(rows(("2023-07-01", end, 366)))
    assert table["earned"].to_list() == pytest.approx([184, 182])
    assert table["exposure"].to_list() == pytest.approx([184 / 366, 182 / 366])


def test_the_meaning_of_the_end_can_be_stated():
    policy = rows(("2023-01-01", "2024-01-01", 366))
    assert earn(policy)["earned"].to_list() == [366]
    assert earn(policy, end_covered=True)["earned"].to_list() == pytest.approx([365, 1])
    assert earn(rows(("2023-12-30", "2024-01-02", 3)), end_covered=False)["earned"][0] == 2


def test_a_policy_of_three_years_has_three_of_exposure():
    assert earn(rows(("2022-03-15", "2025-03-14", 1)))["exposure"].sum() == pytest.approx(3)


def test_a_cancellation_ends_premium_and_exposure():
    both = rows(("2023-07-01", "2024-06-30", 366), ("2024-04-01", "2024-06-30", -91))
    table = earn(both, grain="quarter")
    assert table["written"].to_list() == [366, 0, 0, -91]
    assert table["earned"].to_list() == pytest.approx([92, 92, 91, 0])
    assert table["exposure"].to_list() == pytest.approx([92 / 366, 92 / 366, 91 / 366, 0])
    assert earn(both, as_of="2024Q1")["unearned"].to_list() == pytest.approx([182, 91])


def test_an_endorsement_adds_premium_and_no_exposure():
    policy, change = ("2023-01-01", "2023-12-31", 365, 2), ("2023-12-01", "2023-12-31", 31, 0)
    table = earn(rows(policy, change, extra=["cars"]), units="cars", grain="half")
    assert table["earned"].to_list() == pytest.approx([181, 215])
    assert table["exposure"].sum() == pytest.approx(2)


def test_a_row_without_a_day_of_cover_is_earned_at_once():
    table = earn(rows(("2023-05-01", "2023-05-01", 25)), end_covered=False)
    assert table.drop("origin").rows() == [(25, 25, 0, 0)]


def test_a_period_without_cover_is_exactly_zero():
    table = earn(rows(("2020-01-07", "2021-01-06", 0.1), ("2023-01-07", "2024-01-06", 1e9)))
    assert table.row(2) == (date(2022, 1, 1), 0, 0, 0, 0)


def test_a_triangle_takes_the_table():
    book = cf.datasets.policies(3000, seed=2)
    paid = cf.datasets.policy_payments(book)
    table = earn(book)  # which runs on into 2025
    options = {"origin": "loss_date", "valuation": "paid_date", "values": "paid"}
    for given, column in [(table, "exposure"), (table.select("origin", "earned"), "earned")]:
        triangle = cf.Triangle.from_transactions(paid, exposure=given, **options)
        found = triangle.exposure["exposure"]
        assert found.to_list() == pytest.approx(table[column][:5].to_list())


def test_a_file_gives_what_a_frame_does(tmp_path):
    BOOK.write_csv(tmp_path / "policies.csv", date_format="%d/%m/%Y")
    assert earn(tmp_path / "policies.csv", by="region").equals(earn(BOOK, by="region"))


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        (("2023-05-01", "2023-04-01", 1), {}, "'end' is before 'start' in 1 row.*row 2"),
        (("2023-05-01", None, 1), {}, "'end' is null"),
        (("2023-05-01", "9999-12-31", 1), {}, "no date or period"),
        (("2023-05-01", "2024-04-30", None), {}, "'premium' is null"),
        (("2023-05-01", "2024-04-30", 1), {"as_of": 2020}, "No policy starts by"),
        (("2023-05-01", "2024-04-30", 1), {"grain": "week"}, "grain='week'"),
    ],
)
def test_bad_input_is_refused(policy, options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        earn(rows(("2023-01-01", "2023-12-31", 1), policy), **options)


def test_a_policy_that_starts_the_day_after_as_of_is_not_written():
    both = rows(("2023-01-01", "2023-12-31", 1), ("2023-07-01", "2024-06-30", 10))
    assert earn(both, as_of="2023-06-30")["written"].to_list() == [1]
    assert earn(both, as_of="2023-07-01")["written"].to_list() == [11]


def test_a_part_year_is_a_share_of_the_twelve_months_up_to_its_end():
    assert earn(rows(("2023-06-20", "2024-06-09", 1)))["exposure"].sum() == pytest.approx(356 / 366)


YEAR = ("2023-01-01", "2023-12-31", 365)


@pytest.mark.parametrize(
    ("changes", "days"),
    [
        ([("2023-07-01", 20)], 365),
        ([("2023-07-01", -20)], 365),
        ([("2023-07-01", -184)], 181),
        ([("2023-07-01", -165)], 181),  # at short rates
        ([("2023-01-01", -365)], 0),
        ([("2023-01-01", -365), ("2023-01-01", 400)], 365),
        ([("2023-03-01", 306), ("2023-07-01", -368), ("2023-12-01", 62)], 212),
    ],
)
def test_a_policy_is_one_risk_until_it_is_cancelled(changes, days):
    later = [(start, YEAR[1], premium, "a") for start, premium in changes]
    others = [(*YEAR, "b"), ("2022-01-01", "2022-12-31", 300, "a"), (*YEAR, None), (*YEAR, None)]
    book = rows(*later, (*YEAR, "a"), *others, extra=["Policy ID"])
    assert earn(book)["exposure"].to_list() == pytest.approx([1, 3 + days / 365])
    assert earn(book.rename({"Policy ID": "contract"}), policy="contract").equals(earn(book))


@pytest.mark.parametrize("premium", [20, -20])
def test_endorsements_without_a_policy_number_warn(premium):
    with pytest.warns(cf.ClaimframeWarning, match="34% of the years of cover look like endorse"):
        earn(rows(YEAR, ("2023-07-01", "2023-12-31", premium)))


def test_short_policies_of_very_different_sizes_do_not():
    book = cf.datasets.policies(3000).drop("policy")
    sizes = np.random.default_rng(0).lognormal(0, 2, book.height)
    exposure = earn(book.with_columns(pl.col("premium") * sizes), by="fuel")["exposure"].sum()
    assert exposure == pytest.approx(book["years"].sum(), rel=1e-3)  # leap days fall differently


def test_currencies_are_not_added_up_in_silence():
    book = rows((*YEAR, "EUR"), (*YEAR, "JPY"), extra=["currency"])
    with pytest.warns(cf.ClaimframeWarning, match="Premiums in 2 currencies"):
        earn(book)
    assert earn(book, by="currency")["written"].to_list() == [365, 365]


@pytest.mark.parametrize(
    ("changes", "days"),
    [
        ([("2023-07-01", "2023-07-14", 20)], 365),  # cover abroad
        ([("2023-01-01", "2023-01-14", 20)], 365),
        ([("2023-07-01", "2023-07-14", -2)], 365),
        ([("2023-07-01", "2023-07-14", -14)], 351),  # laid up
        ([("2023-03-01", "2023-03-14", 20), ("2023-07-01", "2023-12-31", -184)], 181),
        ([("2023-07-01", "2023-12-31", -184), ("2023-08-01", "2023-08-31", 31)], 212),  # rewritten
        ([("2022-12-01", "2022-12-31", 31)], 396),  # an earlier term
    ],
)
def test_a_change_for_part_of_the_term_adds_no_risk(changes, days):
    others = [(*YEAR, 2), ("2023-03-01", "2023-03-10", 10, 3)]
    book = rows(*[(*change, 1) for change in changes], (*YEAR, 1), *others, extra=["policy"])
    assert earn(book)["exposure"].sum() == pytest.approx((days + 375) / 365)


def test_a_fleet_is_not_one_risk_in_silence():
    fleet = rows((*YEAR, 1, "a"), (*YEAR, 1, "b"), (*YEAR, 1, "c"), extra=["policy", "car"])
    with pytest.warns(cf.ClaimframeWarning, match="the exposure is 200% higher"):
        assert earn(fleet)["exposure"].to_list() == [1]
    assert earn(fleet, policy="car")["exposure"].to_list() == [3]
    assert earn(fleet, policy="policy")["exposure"].to_list() == [1]


def test_endorsements_among_many_short_policies_warn_too():
    short, change = ("2023-07-01", "2023-12-31", 184), ("2023-07-01", "2023-12-31", 20)
    with pytest.warns(cf.ClaimframeWarning, match="3% of the years of cover look like endorse"):
        earn(rows(*[YEAR] * 1000, *[short] * 900, *[change] * 100))
