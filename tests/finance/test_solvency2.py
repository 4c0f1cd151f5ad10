import math

import polars as pl
import pytest
from pytest import approx

import claimframe as cf
from tests.building import build, cells, close, quiet
from tests.finance.building import ROWS, ladder, lines

pytestmark = quiet


@pytest.mark.parametrize(("rules", "margin"), [("eu", 12), ("eu_2027", 9.31), ("uk", 8)])
def test_two_years_of_capital(rules, margin):
    assert cf.risk_margin([100, 100], discount=0.0, rules=rules) == approx(margin)


def test_the_margin_is_discounted_from_each_years_end_and_tapers_to_a_half():
    found = cf.risk_margin([100, 50], discount={1: 0.01, 2: 0.03})
    assert found == approx(6 / 1.01 + 3 / 1.03**2)
    late = [cf.risk_margin([0] * t + [100], discount=0.0, rules="eu_2027") for t in (16, 17)]
    assert late == approx([4.75 * 0.96**16, 4.75 / 2])


@pytest.mark.parametrize("capital", [100, [100, -1], [100, None], {0: 100}])
def test_bad_capital(capital):
    with pytest.raises(cf.ClaimframeError, match="capital"):
        cf.risk_margin(capital, discount=0.0)


def test_the_standard_formula_by_hand():
    fit = cf.chain_ladder(build(cells(ROWS)))
    found = cf.solvency2(fit, discount=0.1, volatility=0.09, expenses=0.05)
    now, later = 1365 / 1.1**0.5 + 630 / 1.1**1.5, 630 / 1.1**0.5
    margin = 0.06 * 0.27 * (now / 1.1 + later / 1.1**2)
    close(found.total.row(0), [now, 0.27 * now, margin, 0.27 * now])
    close(found.run_off["claims_provision"][:2], [now, later])
    close(found.by_origin["claims_provision"].sum(), now)
    assert "reserve risk alone" in found.assumptions["scope"]


def test_lines_are_diversified_and_their_segments_are_not():
    rows = [
        cells(ROWS, line=line, region=region)
        for line, region in (("home", "east"), ("home", "west"), ("motor", "east"))
    ]
    fit = cf.chain_ladder(build(pl.concat(rows), by=["line", "region"]))
    options = {"discount": 0.0, "volatility": {"home": 0.1, "motor": 0.08}}
    home, motor = 0.3 * 3800, 0.24 * 1900
    whole = math.sqrt(home**2 + motor**2 + 2 * 0.25 * home * motor)
    of_home = home * (home + 0.25 * motor) / whole
    for correlation in (0.25, [[1, 0.25], [0.25, 1]]):
        total = cf.solvency2(fit, correlation=correlation, **options).total
        close(total["capital"], [of_home / 2, of_home / 2, whole - of_home])
    plain = cf.solvency2(fit, **options)
    close(plain.total["capital"], [home / 2, home / 2, motor])
    assert plain.notes["code"].to_list() == ["not_diversified"]


def test_expected_recoveries_need_no_capital():
    fit = cf.chain_ladder(build(cells([[100, 80], [100]])))
    close(cf.solvency2(fit, discount=0.0, volatility=0.1).total.row(0), [-20, 0, 0, 0])


def test_the_capital_of_merz_and_wuthrich():
    found = cf.solvency2(cf.mack(cf.datasets.merz_wuthrich_2008()), discount=0.0)
    assert found.total["capital"].item() == approx(2.575829 * 81_080, rel=2e-5)  # their rounding


def test_a_books_capital_is_its_own_one_year_point():
    review = cf.review(cf.datasets.schedule_p().sum("line"))
    total, year = cf.solvency2(review, discount=0.02).total, cf.one_year(review)
    close(total["capital"].sum(), year.quantile(0.995, level="book")["change"].item())
    close(total["standalone"], year.quantile(0.995)["change"])
    apart = cf.solvency2(review, discount=0.02, correlation=0.0).total["capital"].sum()
    close(apart, (total["standalone"] ** 2).sum() ** 0.5)


def test_the_margin_is_discounted_in_the_reporting_currency():
    review = ladder(lines(EUR=ROWS, USD=ROWS), currency="line", rates={"EUR": 1, "USD": 0.5})
    curves = {"line": ["EUR", "USD"], "years": [1, 1], "rate": [0.1, 0.0]}
    total = cf.solvency2(review, discount=curves, volatility=0.1).total
    close(total["risk_margin"][1], 0.06 * 0.3 * (950 / 1.1 + 300 / 1.1**2))


def test_the_old_rules_warn_once_they_have_ended():
    fit, options = cf.chain_ladder(build(cells(ROWS, 2024))), {"discount": 0.0, "strict": True}
    with pytest.raises(cf.ClaimframeError, match="eu_2027"):
        cf.solvency2(fit, volatility=0.1, **options)
    found = cf.solvency2(fit, volatility=0.1, rules="eu_2027", **options)
    close(found.total["risk_margin"], 0.0475 * 0.3 * (1900 + 0.96 * 600))
    with pytest.raises(cf.ClaimframeError, match="Give volatility="):
        cf.solvency2(fit, **options)
    with pytest.raises(cf.ClaimframeError, match="volatility"):
        cf.solvency2(fit, volatility=9, **options)


def test_quarterly_payments_run_off_by_years():
    paid = [min(10.0 * quarter, 60) for quarter in range(1, 9)]
    rows = {"year": [2022] * 8 + [2023] * 4, "age": [*range(3, 25, 3), *range(3, 13, 3)]}
    fit = cf.chain_ladder(
        build(rows | {"paid": [*paid, *paid[:4]]}), development=cf.Development(tail=2)
    )
    found = cf.solvency2(fit, discount=0.1, volatility=0.1, tail_years=1)
    flows = cf.cash_flows(fit, discount=0.1, tail_years=1)["present_value"]
    close(found.run_off["claims_provision"], [flows.sum(), 1.1 * flows[4:].sum()])


def test_the_capital_follows_the_provision_where_some_is_recovered():
    fit = cf.chain_ladder(build(cells([[100, 200, 190], [100, 200], [100]])))
    close(cf.solvency2(fit, discount=0.0, volatility=0.1).run_off["capital"], [24, 0])
