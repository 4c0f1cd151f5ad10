"""A reserve read at another date, in another unit, or as a liability."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad

import claimframe as cf
from claimframe.reserving.results._cover import _cover_left
from tests.building import close, codes, quiet
from tests.reserving.building import developed, exact, of_values, to_come, warns

TAIL = cf.Development(tail=cf.Tail.constant(1 / developed(72), from_age=72, std_error=0, sigma=0))
PRIOR = {"loss_ratio": 0.5}
METHODS = [(cf.chain_ladder, {}), (cf.bornhuetter_ferguson, PRIOR), (cf.cape_cod, {})]


def ladder(tri):
    return cf.chain_ladder(tri, development=TAIL)


@pytest.mark.parametrize(("method", "options"), METHODS)
@pytest.mark.parametrize(("step", "months"), [(3, 3), (12, 3), (12, 12), (12, 24)])
def test_a_tail_brings_no_experience_at_the_next_close(method, options, step, months):
    before = method(exact(0, step), development=TAIL, **options)
    after = method(exact(months, 3), development=TAIL, **options)
    close(cf.actual_vs_expected(before, after.triangle)["difference"], 0, atol=1e-8)
    close(cf.roll_forward(before, after).select("experience", "pattern").to_numpy(), 0, atol=1e-8)


def test_a_sum_runs_its_tail_off_too():
    before, after = (ladder(exact(months)).sum() for months in (0, 12))
    close(cf.actual_vs_expected(before, after.triangle)["difference"], 0, atol=1e-8)


def test_a_surprise_in_the_tail_is_carried_by_the_share_of_a_fitted_curve():
    fit = cf.chain_ladder(exact(), development=cf.Development(tail=cf.Tail.inverse_power()))
    later = exact(24)
    first, closing = fit.by_origin.row(0, named=True), later.latest()["paid"][0]
    expected = first["latest"] + cf.cash_flows(fit, level="origin")["cash_flow"][:2].sum()
    moved = cf.roll_forward(fit, cf.chain_ladder(later))["experience"][0]
    close(moved, first["ultimate"] * (closing / expected - 1))


def test_a_tail_is_paid_at_the_pace_of_the_last_years():
    flows = cf.cash_flows(ladder(exact()), level="origin").filter(origin=date(2018, 1, 1))
    true = np.diff([1000 * developed(age) for age in range(72, 72 + 12 * 16, 12)])
    close(flows["cash_flow"], [*true, 1000 * (1 - developed(72 + 12 * 15))])


def test_a_tail_after_a_standstill_takes_at_most_44_years():
    tri = of_values(paid=[[50, 100, 100, 100], [50, 100, 100], [50, 100], [50]])
    fit = cf.chain_ladder(tri, development=cf.Development(tail=1.1))
    flows = cf.cash_flows(fit, level="origin").filter(origin=date(2020, 1, 1))["cash_flow"]
    close([flows[0], flows[1], len(flows), flows.sum()], [1, 0.9, 44, 10])


def test_the_expected_amounts_gather_pace_while_an_origin_earns():
    def share(age):  # claims happen evenly, and each is paid over years at one pace
        return quad(developed, max(age - 12, 0), age)[0] / 12

    tail = cf.Development(tail=1 / share(75))
    fit = cf.chain_ladder(exact(3, share=share), development=tail)
    close(cf.actual_vs_expected(fit, exact(9, share=share))["difference"], 0, atol=0.02)


def test_a_later_triangle_with_shorter_steps_shows_how_a_year_divides():
    def share(age):
        return 1 - max(1 - age / 60, 0) ** 2

    before, after = cf.chain_ladder(exact(share=share)), cf.chain_ladder(exact(3, 3, share=share))
    close(cf.actual_vs_expected(before, after.triangle)["difference"], 0, atol=1e-9)
    close(cf.roll_forward(before, after).select("experience", "pattern").to_numpy(), 0, atol=1e-9)


def test_an_earlier_reserve_is_converted_to_the_later_unit():
    before = ladder(exact(scale=0.001, unit="EUR thousands"))
    after = ladder(exact(12, scale=1.1, unit="EUR"))
    found, moved = cf.actual_vs_expected(before, after.triangle), cf.roll_forward(before, after)
    close(found["latest"], exact().latest()["paid"])
    close(found["difference"], exact(12).latest()["paid"][:-1] * 0.1, 1e-9)
    close(moved.select("opening", "experience", "closing").row(0), [1000, 100, 1100], 1e-9)
    prior = cf.bornhuetter_ferguson(exact(unit="EUR"), prior=before, development=TAIL)
    close(prior.by_origin["reserve"], to_come(exact()))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"unit": "JPY"}, "in JPY"),
        ({"cover": "net"}, "net of reinsurance"),
        ({"origin_kind": "underwriting"}, "by underwriting"),
        ({"claim_part": "capped at 5"}, "capped at 5"),
        ({"measure": "ratio"}, "in ratios"),
    ],
)
def test_an_earlier_reserve_of_other_claims_warns(other, words):
    ours = exact(unit="EUR", origin_kind="accident")._with_basis(measure="money")
    theirs = ladder(ours._with_basis(**other))
    for meeting in (
        lambda: cf.actual_vs_expected(theirs, ours),
        lambda: cf.roll_forward(theirs, ladder(ours)),
        lambda: cf.benktander(ours, prior=theirs),
    ):
        with warns("basis_differs", words):
            meeting()


def payments(grain, as_of, **stated):
    """Each month's claims cost 100, and are paid a year later."""
    days = [
        (date(y, m, 15), date(y + 1, m, 15), 100.0) for y in range(2019, 2025) for m in range(1, 13)
    ]
    rows = pl.DataFrame(days, schema=["loss", "on", "paid"], orient="row")
    rows = pl.concat([rows, rows.with_columns(on="loss", paid=0.0)])
    premium = {day: 200 for day, _, _ in days}
    return cf.Triangle.from_transactions(
        rows,
        origin="loss",
        valuation="on",
        values="paid",
        grain=grain,
        step="quarter",
        as_of=as_of,
        exposure=premium,
        **stated,
    )


def test_a_prior_on_other_origins():
    years, quarters = (
        cf.expected_loss(payments(g, "2023Q4"), **PRIOR) for g in ("year", "quarter")
    )
    close(cf.expected_loss(years.triangle, prior=quarters).by_origin["ultimate"], 1200)
    with warns("basis_differs", "each year, but"):
        cf.expected_loss(quarters.triangle, prior=years)
    with warns("basis_differs", "each quarter, but"):  # it lacks the last quarter of 2023
        cf.expected_loss(
            years.triangle, prior=cf.expected_loss(payments("quarter", "2023Q3"), **PRIOR)
        )


def test_a_prior_in_another_unit_warns():
    with warns("prior_out_of_scale", "imply 3.61 to date, and the triangle has 3,614"):
        cf.expected_loss(exact(), prior=dict.fromkeys(range(2018, 2024), 1), development=TAIL)
    with warns("prior_out_of_scale"):
        cf.bornhuetter_ferguson(exact().with_values(paid=pl.col("paid") / 1000), **PRIOR)


def test_ratios_beside_an_exposure_warn():
    ratios = exact().with_values(loss_ratio=pl.col("paid") / pl.col("exposure"))
    assert cf.chain_ladder(ratios, "loss_ratio").basis.measure == "ratio"
    for method in (cf.cape_cod, cf.additive):
        with warns("ratios_with_exposure"):
            method(ratios, "loss_ratio")


def test_future_claims_in_a_liability_warn_with_their_amount():
    fit = cf.bornhuetter_ferguson(payments("year", "2024Q1"), **PRIOR)
    assert not fit.basis.earned
    for result in (fit, fit.sum()):
        with warns("future_claims", "About 900 of the reserve of 2,100"):
            cf.cash_flows(result)
    ended = cf.bornhuetter_ferguson(payments("quarter", "2024Q1"), **PRIOR)
    assert ended.basis.earned
    close(cf.cash_flows(ended)["cash_flow"].sum(), 1200)


def test_half_of_the_last_underwriting_year_is_to_come_in_december():
    fit = cf.mack(exact(origin_kind="underwriting"), development=TAIL)
    assert "2023 is not fully earned" in repr(fit)
    with warns("future_claims", "About 500 of"):
        cf.risk_adjustment(fit)


def test_a_review_is_discounted_as_its_reserve_is():
    review = cf.review(cf.datasets.taylor_ashe())
    for analysis in (cf.cash_flows, cf.risk_adjustment):
        assert analysis(review, discount=0.03).equals(analysis(review.reserve, discount=0.03))
        with pytest.raises(cf.ClaimframeError, match="not a Triangle"):
            analysis(exact())


def by_currency():
    cells = pl.concat(exact().to_frame().with_columns(money=pl.lit(m)) for m in ("EUR", "JPY"))
    return cf.mack(
        cf.Triangle.from_frame(
            cells, origin="origin", age="age", values="paid", by="money", cumulative=True
        )
    )


CURVES = {
    "money": ["JPY", "EUR", "USD", "EUR", "JPY"],
    "years": [5, 3, 1, 1, 1],
    "rate": [0.01, 0.06, 0.5, 0.04, 0.0],
}


@pytest.mark.parametrize("level", ["segment", "origin"])
def test_each_key_has_a_curve_with_its_own_terms(level):
    flows = cf.cash_flows(by_currency(), discount=CURVES, level=level)
    found = (
        flows.select("money", "valuation", "discount_factor").unique().sort("money", "valuation")
    )
    rates = [0.04, 0.045, 0.055, 0.06, 0.06, 0, 0.00125, 0.00375, 0.00625, 0.00875]
    close(found["discount_factor"], (1 + np.array(rates)) ** -np.tile(np.arange(5) + 0.5, 2))
    by_money = flows.group_by("money").agg(pl.col("present_value").sum()).sort("money")
    close(
        cf.risk_adjustment(by_currency(), discount=CURVES)["present_value"],
        by_money["present_value"],
    )


def test_curves_that_do_not_fit_are_refused():
    fit, curves = by_currency(), pl.DataFrame(CURVES)
    for result, discount, words in [
        (fit, curves.filter(money="EUR"), "lacks 1 segment, such as money='JPY'"),
        (fit, pl.concat([curves, curves]), "A term is repeated"),
        (fit.sum(), curves.with_columns(years=pl.int_range(5)), "a curve for each 'money'"),
        (fit, curves.rename({"money": "currency"}), "a curve for each 'currency'"),
        (fit, {"EUR": 0.04, "JPY": 0.0}, "is by term"),
    ]:
        with pytest.raises(cf.ClaimframeError, match=words):
            cf.cash_flows(result, discount=discount)
    labelled = {"tenor": ["1Y", "2Y"], "source": ["bank"] * 2, "years": [1, 2], "rate": [0.03] * 2}
    assert cf.cash_flows(fit, discount=labelled).equals(cf.cash_flows(fit, discount=0.03))


def ceded(limit):
    rows = [[300, 610, 700, 700], [290, 600, 690], [310, 590], [600]]
    return of_values(premium=[1000] * 4, paid=rows)._with_basis(cover="ceded", cover_limit=limit)


@pytest.mark.parametrize(
    "method", [cf.chain_ladder, cf.mack, cf.poisson_ml, cf.cape_cod, cf.additive, cf.best_estimate]
)
def test_an_ultimate_past_the_cover_warns(method):
    with warns("beyond_cover", "more than the 800 that the treaty can pay"):
        fit = method(ceded(800.0))
    assert fit.notes.filter(code="beyond_cover")["origin"].to_list() == [date(2023, 1, 1)]
    assert "beyond_cover" not in codes(method(ceded(2000.0)))


def test_the_quarters_of_a_year_share_its_cover():
    with warns("beyond_cover", "1,200 is more than the 1,000 .* 200 too high"):
        cf.expected_loss(payments("quarter", "2023Q4")._with_basis(cover_limit=1000.0), **PRIOR)


def test_a_quantile_past_the_cover_warns():
    fit = cf.mack(ceded(1400.0))
    fit.quantile(0.5, level="origin")
    for result in (fit, fit.sum()):
        with warns("beyond_cover", "only 800 of the cover is left"):
            result.quantile([0.5, 0.99], level="origin")
    fit.tvar(0.99)  # the older years have cover to spare


SHARES = [0.10, 0.20, 0.20, 0.15, 0.12, 0.09, 0.06, 0.04, 0.03, 0.01]


def late_extract(as_of=2024):
    rows = [
        (date(y, 6, 30), date(y + k, 12, 15), 1000 * share)
        for y in range(2015, 2026)
        for k, share in enumerate(SHARES)
        if 2020 <= y + k <= as_of
    ]
    return cf.Triangle.from_transactions(
        pl.DataFrame(rows, schema=["loss", "on", "paid"], orient="row"),
        origin="loss",
        valuation="on",
        values="paid",
        records_from=2020,
        exposure=dict.fromkeys(range(2015, as_of + 1), 2000),
    )


def test_late_records_are_reserved_from_the_known_increments():
    tri = late_extract()
    fit = cf.poisson_ml(tri, dispersion=1, strict=True)
    fits = [
        fit,
        cf.additive(tri, strict=True),
        cf.cape_cod(tri, development=fit.pattern, strict=True),
        cf.bornhuetter_ferguson(tri, development=fit.pattern, strict=True, **PRIOR),
    ]
    close([own.total["reserve"].item() for own in fits], 2950, 1e-9)
    assert fit.by_origin["ultimate"].null_count() == 5 and "2,950" in repr(fit)
    close(cf.cash_flows(fit)["cash_flow"], [1000 * sum(SHARES[k:]) for k in range(1, 10)], 1e-9)
    assert 0 < cf.risk_adjustment(fit)["risk_adjustment"].item() < fit.total["std_error"].item()
    close(cf.actual_vs_expected(fit, late_extract(2025))["difference"], 0, atol=1e-7)
    test = cf.backtest(tri, as_of=2023, method=cf.additive, strict=True)
    close(test.total.select("predicted", "actual").row(0), [890, 890], 1e-9)


@pytest.mark.parametrize("method", [cf.chain_ladder, cf.mack, cf.cape_cod, cf.bootstrap])
def test_methods_that_need_all_records_say_which_to_use(method):
    with warns("before_records", "start on 1 January 2020.*cf.poisson_ml"):
        assert method(late_extract()).total["reserve"].item() is None


def with_case(odd, paid_then=0):
    paid = [[40, 70, 90, 100, 100 + paid_then], [44, 76, 98, 108], [48, 83, 107], [50, 88], [55]]
    case = [[50, 25, 9, odd, 0], [55, 28, 10, 8], [60, 30, 11], [62, 32], [66]]
    return of_values(
        paid=paid, reported=[np.add(*rows).tolist() for rows in zip(paid, case, strict=True)]
    )


def test_a_case_reserve_of_minus_one_voids_nothing():
    below, above = (cf.case_development(with_case(odd), "paid").total["reserve"] for odd in (-1, 1))
    close(below, above)


def test_the_growth_of_a_tiny_case_reserve_warns():
    with warns("case_ratio_large", "of only 1 grew 10.0 times .* reserves of 8, which adds 72"):
        cf.case_development(with_case(1, 10), "paid")


@quiet
def test_a_large_negative_case_reserve_is_still_refused():
    assert "needs_case_ratio" in codes(cf.case_development(with_case(-20), "paid"))


def test_a_back_test_takes_a_tail_from_the_whole_triangles_last_age():
    bare = 1 / developed(72)
    for method, options in (
        (cf.bornhuetter_ferguson, {"development": cf.Development(tail=bare), **PRIOR}),
        (cf.additive, {"tail": bare}),
    ):
        test = cf.backtest(exact(unit="EUR"), as_of=2021, method=method, **options)
        close(test.by_origin["error"], 0, atol=1e-6)
        close(test.fits[0].by_origin["ultimate"], 1000, 1e-9)
        assert "in EUR" in repr(test)


def test_a_tail_from_far_beyond_the_last_age_warns():
    with warns("tail_large", "extrapolated to 10.00"):
        ladder(exact(-60))


def test_clark_allows_for_the_earning_of_underwriting_years():
    happens = (np.arange(300)[:, None] + np.arange(300) + 1).ravel() * 12 / 300

    def share(age):
        return (happens < age).mean() * developed(age - happens[happens < age].mean())

    tri = exact(share=share, origin_kind="underwriting")
    close(cf.clark(tri, curve="weibull").by_origin["ultimate"], 1000, 0.02)  # the count is coarse


def test_a_back_test_compares_at_the_later_ages_of_uneven_loss_runs():
    cells = pl.concat([exact().to_frame(), exact(9).latest()])
    roles = {"origin": "origin", "valuation": "valuation", "values": "paid", "cumulative": True}
    with pytest.warns(cf.ClaimframeWarning, match="20% above the trend"):  # no origin here earns
        runs = cf.Triangle.from_frame(cells, **roles, step="year")
    test = cf.backtest(runs, as_of=2023, method=cf.chain_ladder, development=TAIL)
    assert test.by_origin["age"].to_list() == [72, 69, 57, 45, 33, 21]
    close(test.by_origin["error"], 0, atol=1e-9)


@quiet
def test_what_is_left_of_a_cover_counts_each_year_once():
    fit = cf.chain_ladder(payments("quarter", "2023Q4")._with_basis(cover_limit=1300.0))
    close(_cover_left(fit._estimate, "segment"), [4 * 100 + 1300])


def test_an_origin_that_leaves_takes_its_ultimate_in_the_later_unit():
    before = ladder(exact(scale=0.001, unit="EUR thousands"))
    moved = cf.roll_forward(before, ladder(exact(12, first=2019, unit="EUR")))
    close(moved.select("opening", "new_origins", "closing").row(0), [1000, -1000, 0], 1e-9)


def test_the_tvar_of_a_lognormal_ultimate_is_the_mean_of_its_higher_quantiles():
    fit = cf.mack(cf.datasets.taylor_ashe())
    higher = fit.quantile(0.9 + (np.arange(2000) + 0.5) / 20_000)["reserve"].mean()
    close(fit.tvar(0.9)["reserve"], [higher], 1e-4)  # the grid cuts off the far tail


def test_recoveries_weigh_on_the_discount_of_a_margin_by_their_size():
    rows = [[50, 100, 80, 80], [60, 125, 98], [40, 78], [50]]
    fit = cf.mack(of_values(paid=rows))
    flows = cf.cash_flows(fit, discount=0.1)
    assert flows["cash_flow"].min() < 0 < flows["cash_flow"].max()
    margin = fit.quantile(0.75)["reserve"].item() - fit.total["reserve"].item()
    discount = flows["present_value"].abs().sum() / flows["cash_flow"].abs().sum()
    close(cf.risk_adjustment(fit, discount=0.1)["risk_adjustment"], [margin * discount])


def test_a_simulated_tail_keeps_its_mean():
    tail = cf.Development(tail=cf.Tail.constant(1.5, std_error=0.6))
    fit = cf.bootstrap(exact(), development=tail, simulations=4000, seed=1)
    close(fit.total["ultimate"], [6000 * developed(72) * 1.5], 0.025)  # four standard errors
