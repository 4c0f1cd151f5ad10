"""The printed figures are those of Werner and Modlin's Basic Ratemaking (5th edition, 2016), as the
guide to its worked indications in the prospicio library quotes them. The book rounds at each step.
"""

from datetime import date

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from claimframe._core._notes import quietly
from claimframe.ratemaking._indication import rate_indication

BOOK = cf.datasets.book(3, origins=6, seed=1)
SHAPE = {"origin": "accident_year", "valuation": "calendar_year", "cumulative": True}


def known(first, premium, ultimates, **options):
    """Return a reserve whose origins are all at their ultimate."""
    years = range(first, first + len(premium))
    rows = [
        (year, valued, float(ultimate), float(amount))
        for year, amount, ultimate in zip(years, premium, ultimates, strict=True)
        for valued in range(year, years.stop)
    ]
    frame = pl.DataFrame(rows, ["accident_year", "calendar_year", "paid", "premium"], orient="row")
    triangle = cf.Triangle.from_frame(frame, values="paid", exposure="premium", **SHAPE, **options)
    return cf.chain_ladder(triangle)


def of_book(book=BOOK, exposure="premium", **options):
    shape = SHAPE | {"values": "paid", "by": "segment"} | options
    return cf.Triangle.from_frame(book, exposure=exposure, **shape)


def step(result, name):
    return result.steps.filter(step=name)["share"].to_list()


FLAT = known(2022, [1000, 1000, 1000], [600, 600, 600])
FIT = cf.chain_ladder(of_book())


def test_werner_and_modlin_appendix_c():
    reserve = known(
        2010,
        [14_904_664, 14_494_543, 14_442_449, 14_834_605, 18_265_093],
        [11_673_500, 11_200_835, 6_290_368, 18_254_793, 23_371_444],
    )
    found = rate_indication(
        reserve,
        effective="2016-05-01",
        rate_changes={"2011-10-01": -0.076, "2014-03-01": 0.146, "2015-07-01": 0.136},
        trend=0.089,
        variable_expense=0.347,
        profit=-0.05,
        claims=283,
        full_credibility=683,
        complement=0.185,
    )
    detail = found.detail
    on_level = [1.2029, 1.2058, 1.2724, 1.3018, 1.2391]
    assert detail["on_level"].to_list() == pytest.approx(on_level, abs=1e-4)
    assert detail["trend_years"].round(2).to_list() == [6.83, 5.83, 4.83, 3.83, 2.83]
    ratios = [1.166, 1.054, 0.517, 1.310, 1.314]
    assert detail["loss_ratio"].to_list() == pytest.approx(ratios, abs=1e-3)
    assert found.total.select(pl.all().round(3)).row(0)[1:] == (1.085, 0.644, 0.416)
    assert step(found, "own_indication") == pytest.approx([0.543], abs=1e-3)


def test_werner_and_modlin_appendix_a():
    # Its premium trend comes from each year's average premium, so it is applied here as printed.
    premium = np.array([1_122_372, 1_154_508, 1_280_545, 1_369_976, 1_397_750])
    premium = premium * [1.1342, 1.1116, 1.0879, 1.0663, 1.0452]
    reported = np.array([856_495, 867_184, 835_120, 821_509, 797_866])
    dates = ["2011-04-01", "2012-07-01", "2013-10-01", "2014-07-01", "2015-10-01", "2016-01-01"]
    found = rate_indication(
        known(2011, premium, reported * [1, 0.9799, 1.0003, 1.0282, 1.0966]),
        effective=2017,
        rate_changes=dict(zip(dates, [-0.05, 0.1, 0.05, -0.02, 0.05, 0.05], strict=True)),
        policy_term=6,
        trend=-0.005,
        future_trend=0.005,
        ulae=0.143,
        fixed_expense=0.113,
        variable_expense=0.17,
        profit=0.05,
        claims=3612,
    )
    on_level = [1.2161, 1.2176, 1.1311, 1.0892, 1.0991]
    assert found.detail["on_level"].to_list() == pytest.approx(on_level, abs=2e-4)
    trend = [0.9912, 0.9962, 1.0012, 1.0062, 1.0113]
    assert found.detail["trend"].to_list() == pytest.approx(trend, abs=1e-4)
    assert found.total.select(pl.all().round(3)).row(0)[1:] == (0.619, 1, -0.062)


def test_every_step_agrees_with_a_loop():
    trends = {0: 0.05, 1: -0.02, 2: 0.1}
    found = rate_indication(
        FIT,
        effective="2025Q3",
        months_in_force=18,
        trend={"segment": list(trends), "trend": list(trends.values())},
        premium_trend=0.02,
        years=4,
        large=0.04,
        cat={"segment": [0, 1, 2], "cat": [0, 0.01, 0.02]},
        ulae=0.1,
        fixed_expense=0.08,
        variable_expense=0.2,
        profit=0.04,
        credibility=0.7,
    )
    for segment, trend in trends.items():
        premium = losses = 0
        for year in range(2021, 2025):
            ahead = 2025.5 + 0.75 + 0.5 - (year + 0.5)
            row = FIT.by_origin.filter(segment=segment, origin=date(year, 1, 1))
            losses += row["ultimate"].item() * (1 + trend) ** ahead
            premium += BOOK.filter(segment=segment, accident_year=year)["premium"][0] * 1.02**ahead
        ratio = (losses / premium + 0.04 + segment / 100) * 1.1
        change = 0.7 * ((ratio + 0.08) / 0.76 - 1) + 0.3 * ((1 + trend) / 1.02 - 1)
        assert found.total.row(segment) == pytest.approx((segment, premium, ratio, 0.7, change))
        assert step(found, "ulae")[segment] == pytest.approx(ratio / 11)
    used = found.detail.drop_nulls()
    assert used.height == 12
    worked = used.select(
        premium=pl.col("premium") * pl.col("earned") * pl.col("on_level") * pl.col("premium_trend"),
        losses=pl.col("latest") * pl.col("development") * pl.col("trend"),
    )
    assert np.allclose(worked, used.select("on_level_premium", "as_if"))


def test_underwriting_years_are_written_and_their_losses_come_later():
    reserve = known(2022, [1000] * 3, [600] * 3, origin_kind="underwriting")
    found = rate_indication(reserve, effective=2026, rate_changes={"2023-07-01": 0.1}, trend=0.1)
    assert found.detail["on_level"].to_list() == pytest.approx([1.1, 1.1 / 1.05, 1])
    assert found.detail["trend_years"].to_list() == [4, 3, 2]
    assert found.detail["earned"].to_list() == [1, 1, 0.5]


def test_rates_start_after_the_valuation_unless_told():
    assert rate_indication(FLAT, trend=0.1).detail["trend_years"].to_list() == [3.5, 2.5, 1.5]
    assert "2026-01-01" in repr(rate_indication(FLAT, trend=0.1).basis)


def test_an_index_runs_to_the_latest_origin_and_a_rate_from_there():
    index = {2022: 100, 2023: 110, 2024: 132}
    found = rate_indication(FLAT, trend=index, future_trend=0.04)
    assert found.detail["trend"].to_list() == pytest.approx(np.array([1.32, 1.2, 1]) * 1.04**1.5)
    longer = index | {2025: 140, 2026: 150}
    assert rate_indication(FLAT, trend=longer, effective="2025-07-01").detail["trend"][
        0
    ] == pytest.approx(1.5)
    with pytest.raises(cf.ClaimframeError, match="Give complement="):
        rate_indication(FLAT, trend=longer, credibility=0.5)


def test_a_fitted_trend_is_taken_as_it_is():
    fit = cf.fit_trend({"quarter": [2020, 2021, 2022], "severity": [100, 103, 106.09]})
    found = rate_indication(FLAT, trend=fit, premium_trend=fit)
    assert found.total["loss_ratio"].item() == pytest.approx(0.6)
    assert found.detail["trend"][2] == pytest.approx(1.03**1.5)


def test_credibility_among_segments_blends_their_loss_ratios():
    found = rate_indication(FIT, credibility="segments", variable_expense=0.25)
    ratios = cf.credibility(found.detail, by="segment", value="loss_ratio", weight="premium")
    assert 0 < ratios["credibility"].min() < 1
    assert np.allclose(found.total["indication"], ratios["estimate"] / 0.75 - 1)


def test_a_triangle_of_ratios_gives_the_same_indication():
    ratios = of_book(BOOK.with_columns(pl.col("paid") / pl.col("premium")), ratios=True)
    simple = cf.Development(average="simple")
    found, expected = (
        rate_indication(cf.chain_ladder(triangle, development=simple), trend=0.05)
        for triangle in (ratios, of_book())
    )
    assert np.allclose(found.detail.drop("origin"), expected.detail.drop("origin"))


def test_currencies_change_no_loss_ratio():
    book = BOOK.with_columns(currency=pl.Series(["EUR", "JPY", "USD"])[BOOK["segment"]])
    triangle = of_book(book, by="currency")
    rates = {"EUR": 1.0, "JPY": 0.006, "USD": 0.9}
    expected = rate_indication(cf.review(triangle)).total
    review = cf.review(triangle, currency="currency", rates=rates)
    premium = triangle.exposure.rename({"exposure": "premium"})
    for found in (rate_indication(review), rate_indication(review, premium=premium)):
        assert np.allclose(found.total["loss_ratio"], expected["loss_ratio"])
        converted = expected["on_level_premium"] * pl.Series(list(rates.values()))
        assert np.allclose(found.total["on_level_premium"], converted)


def test_policy_years_are_not_taken_for_premium_in_silence():
    policies = cf.datasets.policies(4000)
    earned = cf.earn(policies, as_of=2024)
    triangle = cf.Triangle.from_transactions(
        cf.datasets.policy_payments(policies),
        origin="loss_date",
        valuation="paid_date",
        values="paid",
        exposure=earned,
    )
    reserve = cf.chain_ladder(triangle)
    with pytest.warns(cf.ClaimframeWarning, match="loss_ratio_out_of_scale"):
        rate_indication(reserve)
    ratio = rate_indication(reserve, premium=earned).total["loss_ratio"].item()
    assert ratio == pytest.approx(reserve.total["ultimate"].item() / earned["earned"].sum())


def test_a_rate_change_after_the_effective_date_warns():
    changes = {"segment": [0, 1, 2], "date": [2023, 2025, 2023], "change": [0.1, 0.1, 0.1]}
    with pytest.warns(cf.ClaimframeWarning, match="1 of 3 segments: rate_change_after_effective"):
        rate_indication(FIT, effective=2025, rate_changes=changes)


def test_a_segment_without_premium_is_null_unless_it_has_no_credibility():
    premium = of_book().exposure.select(
        "segment", "origin", premium=pl.col("exposure") * (pl.col("segment") > 0)
    )
    with pytest.warns(cf.ClaimframeWarning, match="no_experience"):
        assert rate_indication(FIT, premium=premium).total["indication"][0] is None
    with pytest.warns(cf.ClaimframeWarning, match="origins_left_out"):
        found = rate_indication(FIT, premium=premium, claims=0, complement=-0.03)
    assert found.total["indication"].to_list() == [-0.03] * 3


def test_it_prints_and_has_a_page_and_a_workbook(tmp_path):
    found = rate_indication(FLAT, variable_expense=0.25, rate_changes={2021: 0.1})
    assert "Indicated change: -20.0%" in repr(found)
    cf.report(found, tmp_path / "rates.xlsx")
    cf.report(found, tmp_path / "rates.html")
    assert "earned premium of accident" in (tmp_path / "rates.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": 5}, "Write 0.05"),
        ({"premium_trend": {"trend": [1.05]}}, "Write 0.05"),
        ({"variable_expense": 25}, "Write 5% as 0.05"),
        ({"fixed_expense": -0.1}, "at least 0"),
        ({"variable_expense": 0.7, "profit": 0.3}, "leave nothing"),
        ({"claims": 10, "credibility": 0.5}, "not both"),
        ({"credibility": "segments"}, "two or more segments"),
        ({"effective": "soon"}, "no date or period"),
        ({"policy_term": 0}, "policy_term"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        rate_indication(FLAT, **options)


def test_rates_may_start_within_a_month():
    found = rate_indication(FLAT, effective="2025-04-16")
    assert found.detail["trend_years"][2] == pytest.approx(1.5 + 3.5 / 12)


def test_claims_that_were_trended_go_only_the_rest_of_the_way():
    rows = cf.datasets.claim_history(500, years=4)
    claims = cf.ClaimHistory.from_frame(
        rows, claim="claim", date="loss_date", valuation="booked", paid="paid", case="case"
    ).trend(0.05, to="2025-01-01")
    triangle = claims.triangle(exposure=dict.fromkeys(range(2021, 2025), 5e6))
    found = rate_indication(cf.chain_ladder(triangle, "reported"), trend=0.05, premium_trend=0.1)
    assert found.detail["trend"].to_list() == pytest.approx([1.05] * 4)
    assert found.detail["premium_trend"][0] == pytest.approx(1.1**4.5)


def test_the_parts_of_one_book_add_up_over_its_one_premium():
    small = of_book(BOOK.with_columns(pl.col("paid") / 10))
    whole = cf.review(of_book())
    found = rate_indication(cf.combine({"small": cf.review(small), "rest": whole}))
    assert np.allclose(found.total["loss_ratio"], rate_indication(whole).total["loss_ratio"] * 1.1)


OPTIONS = {"trend": 0.04, "premium_trend": 0.01, "rate_changes": {2022: 0.1}, "claims": 400}


def test_a_segment_is_the_same_alone_and_in_any_unit():
    together = rate_indication(FIT, **OPTIONS).total.drop("on_level_premium")
    alone = BOOK.filter(segment=1).with_columns(pl.col("paid", "premium") / 1000).reverse()
    found = rate_indication(cf.chain_ladder(of_book(alone)), **OPTIONS).total
    assert found.drop("on_level_premium").row(0) == pytest.approx(together.row(1))


def test_once_the_indicated_change_is_made_no_more_is_needed():
    options = {"effective": 2026, "trend": 0.07, "variable_expense": 0.2, "profit": 0.05}
    change = rate_indication(FLAT, **options).total["indication"].item()
    after = rate_indication(FLAT, rate_changes={"2025-12-31": change}, **options)
    assert after.total["indication"].item() == pytest.approx(0, abs=1e-12)


def test_a_year_that_ends_in_june_starts_its_rates_in_july():
    reserve = known(2022, [1000] * 3, [600] * 3, year_end=6)
    found = rate_indication(reserve, effective=2025, trend=0.1, future_trend=0.1)
    assert found.detail["trend_years"].to_list() == [3.5, 2.5, 1.5]
    assert found.assumptions["mean date of loss"] == "1 July 2025"


def test_premium_earned_by_june_is_not_taken_for_the_whole_years():
    policies = cf.datasets.policies(20_000)
    earned = cf.earn(policies, as_of="2024-06-30")
    triangle = cf.Triangle.from_transactions(
        cf.datasets.policy_payments(policies),
        origin="loss_date",
        valuation="paid_date",
        values="paid",
        as_of="2024-06-30",
        exposure=earned.select("origin", "earned"),
    )
    reserve = cf.chain_ladder(triangle)
    with pytest.warns(cf.ClaimframeWarning, match="premium_to_date"):
        rate_indication(reserve)
    found = rate_indication(reserve, premium=earned)
    assert found.notes["code"].to_list() == ["unfinished_origin_left_out"]
    assert found.total["on_level_premium"].item() == pytest.approx(earned["earned"][:4].sum())


def test_rates_that_start_before_the_latest_origin_warn():
    with pytest.warns(cf.ClaimframeWarning, match="effective_in_the_past"):
        rate_indication(FLAT, effective=2023, trend=0.05)
    assert rate_indication(FLAT, effective=2024).notes.is_empty()


def test_premium_from_before_the_claims_records_warns():
    reserve = known(2021, [1000] * 4, [0, 600, 700, 500])
    with pytest.warns(cf.ClaimframeWarning, match="25% of the premium.*60.0%, and not 45.0%"):
        rate_indication(reserve)
    assert rate_indication(reserve, years=3).total["loss_ratio"].item() == pytest.approx(0.6)
    assert rate_indication(known(2021, [1000] * 4, [0, 100, 1500, 200])).notes.is_empty()


@pytest.mark.parametrize(
    ("origin_kind", "right", "wrong"),
    [("accident", "earned", "written"), ("underwriting", "written", "earned")],
)
def test_written_and_earned_premium_are_not_swapped_in_silence(origin_kind, right, wrong, tmp_path):
    premium = pl.DataFrame({"origin": range(2019, 2025), "written": 1e6, "earned": 1e6})
    rows = {"origin": [date(year, 12, 31) for year in range(2019, 2025)], "paid": [6e5] * 6}

    def triangle(column):
        roles = {"origin": "origin", "valuation": "booked", "values": "paid"}
        exposure = premium.select("origin", column)
        payments = rows | {"booked": rows["origin"]}
        return cf.Triangle.from_transactions(
            payments, **roles, exposure=exposure, origin_kind=origin_kind
        )

    sound = cf.chain_ladder(triangle(right))
    assert rate_indication(sound, premium=premium).total.equals(rate_indication(sound).total)
    with quietly():  # of the review's own range
        cf.review(triangle(wrong)).save(tmp_path / "a.review")
    words = "premium_of_other_periods.* about 8% of all"  # half a year of six
    with pytest.warns(cf.ClaimframeWarning, match=words):
        rate_indication(cf.Review.load(tmp_path / "a.review"))
    with pytest.warns(cf.ClaimframeWarning, match=words):
        rate_indication(sound, premium=premium.drop(right))


@pytest.mark.parametrize("years", [None, 2])
def test_premium_that_stops_before_the_valuation_warns(years):
    premium, claims = 1000 * 1.1 ** np.arange(5), 600 * 1.1 ** np.arange(5)
    with pytest.warns(cf.ClaimframeWarning, match="latest year has 75% .* 80%, against their 60%"):
        rate_indication(known(2020, premium * [1, 1, 1, 1, 0.75], claims), years=years)
    shrunk = known(2020, premium * [1, 1, 1, 1, 0.75], claims * [1, 1, 1, 1, 0.75])
    assert rate_indication(shrunk, years=years).notes.is_empty()


def test_policies_that_start_with_the_claims_and_not_a_term_before_warn():
    reserve = known(2021, [500, 1000, 1000, 1000], [600, 620, 580, 600])
    with pytest.warns(cf.ClaimframeWarning, match="first year has 50% .* 120%, against their 60%"):
        rate_indication(reserve)
    assert rate_indication(reserve, years=3).notes.is_empty()
    assert rate_indication(
        known(2021, [500, 1000, 1000, 1000], [600, 300, 900, 600])
    ).notes.is_empty()


@pytest.mark.parametrize(("grain", "year_end"), [("year", 6), ("year", 3), ("quarter", 12)])
def test_premium_by_calendar_year_is_refused_beside_other_origins(grain, year_end):
    days = pl.date_range(date(2020, 1, 1), date(2025, 12, 1), "1mo", eager=True)
    policies = pl.DataFrame({"start": days, "end": days.dt.month_end(), "premium": 100.0})
    periods = {"grain": grain, "year_end": year_end}
    payments = policies.filter(pl.col("start") >= date(2020 + year_end // 12, year_end % 12 + 1, 1))
    triangle = cf.Triangle.from_transactions(
        payments.with_columns(paid=60.0),
        origin="start",
        valuation="end",
        values="paid",
        as_of=f"2025-{year_end:02}",
        **periods,
    )
    reserve = cf.chain_ladder(triangle)
    with pytest.raises(cf.ClaimframeError, match="12 months apart, as on 1 January 2025"):
        rate_indication(reserve, premium=cf.earn(policies))
    for fitting in (periods, {"grain": "quarter"}, {"grain": "month"}):
        found = rate_indication(reserve, premium=cf.earn(policies, **fitting))
        assert found.total["loss_ratio"].item() == pytest.approx(0.6)


def test_gross_premium_is_not_set_against_net_claims_in_silence():
    gross = of_book()
    net = cf.retained_losses(gross, cf.QuotaShare(share=0.3))
    reserve = cf.chain_ladder(net)
    with pytest.warns(cf.ClaimframeWarning, match="may be gross. It is 1.43 times"):
        rate_indication(reserve, premium=gross.exposure)
    found = rate_indication(reserve, premium=net.exposure)
    assert np.allclose(found.total["loss_ratio"], rate_indication(FIT).total["loss_ratio"])
