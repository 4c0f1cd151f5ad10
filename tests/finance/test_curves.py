import pytest

import claimframe as cf
from tests.building import close


def test_a_published_sheet(tmp_path):
    path = tmp_path / "rates.csv"
    path.write_text("Maturity;Euro;Japan;Poland\n6M;2,5;-0,1;5\n1Y;2,75;0,2;5\n10;3,1;;5\n")
    options = {"columns": {"EUR": "Euro", "JPY": "Japan"}, "key": "money", "percent": True}
    with pytest.warns(cf.ClaimframeWarning, match="JPY at 10 years is held at 0.2%"):
        curve = cf.read_curve(path, illiquidity={"EUR": 0.005, "JPY": 0}, **options)
    assert curve["money"].to_list() == ["EUR"] * 3 + ["JPY"] * 2
    close(curve["years"], [0.5, 1, 10, 0.5, 1])
    close(curve["rate"], [0.03, 0.0325, 0.036, -0.001, 0.002])


def test_one_column_serves_every_segment():
    curve = cf.read_curve({"spot": [0.02, 0.03], "months": [6, 18]}, illiquidity=0.01)
    close(curve.to_numpy(), [[0.5, 0.03], [1.5, 0.04]])
    flows = cf.cash_flows(cf.chain_ladder(cf.datasets.raa()), discount=curve)
    close(flows["discount_factor"][:2], [1.03**-0.5, 1.04**-1.5])


def test_a_long_table_keeps_its_key():
    rows = {"Currency": ["EUR", "USD"], "term": [1, 1], "Spot rate": ["2%", "4%"]}
    assert cf.read_curve(rows).rows() == [("EUR", 1, 0.02), ("USD", 1, 0.04)]


@pytest.mark.parametrize(
    ("rates", "options", "message"),
    [
        ([3, 3.1], {}, "means 3.1% and not 310%"),
        ([0.4, 0.5], {}, "means 0.5% and not 50%"),
        ([3, 3.1], {"percent": False}, "a rate of 310%"),
        ([0.03, 0.03], {"illiquidity": 0.5}, "illiquidity"),
        ([0.03, 0.03], {"illiquidity": {"USD": 0.01}}, "lacks 'EUR'"),
        ([0.03, 0.03], {"columns": {"EUR": "Euro"}}, "Euro"),
    ],
)
def test_doubtful_rates_are_refused(rates, options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.read_curve({"term": [1, 2], "EUR": rates}, **options)


def test_percent_twice_warns_and_a_row_that_is_no_term_is_refused():
    with pytest.warns(cf.ClaimframeWarning, match="only 0.03%"):
        cf.read_curve({"term": [1], "EUR": [0.03]}, percent=True)
    with pytest.raises(cf.ClaimframeError, match="is no term"):
        cf.read_curve({"term": ["UFR", "1"], "EUR": [0.033, 0.03]})


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ([2.0, None, 3.0], "EUR at 2 years is interpolated between 2% and 3%"),
        ([2.0, None, None], "2 terms. That of EUR at 2 years is held at 2%"),
        (["n/a", "2.5", "3"], "EUR at 1 years is held at 2.5%"),
    ],
)
def test_a_blank_rate_warns(rates, message):
    with pytest.warns(cf.ClaimframeWarning, match=message):
        cf.read_curve({"term": [1, 2, 3], "USD": [4.0, 4.0, 4.0], "EUR": rates}, percent=True)


def test_blanks_that_cannot_matter_are_left_out():
    sheet = {"term": [1, 2, 3, 50], "EUR": [2.0, None, 2.05, None]}
    assert cf.read_curve(sheet, percent=True)["years"].to_list() == [1, 3]


def test_terms_that_may_be_months_warn():
    with pytest.warns(cf.ClaimframeWarning, match="starts at 12 years"):
        cf.read_curve({"term": [12, 24, 60], "EUR": [2.0, 2.5, 3.0]}, percent=True)


def test_a_column_of_remarks_is_no_curve():
    sheet = {"term": [1, 2], "EUR": [0.02, 0.03], "Remarks": ["liquid", None]}
    assert cf.read_curve(sheet).rows() == [(1, 0.02), (2, 0.03)]
