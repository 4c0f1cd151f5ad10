from datetime import date

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import _, book, build, close, triangle
from tests.reserving.building import bias, generated, steady

INDEX = {2020: 100, 2021: 110, 2022: 150}
# At the prices of 2022, every origin pays 300, 150 and 75.
SMALL = triangle([200, 310, 385], [220, 370], [300])


def test_by_hand():
    fit = cf.inflation_adjusted(SMALL, past=INDEX, future=0.1)
    close(fit.by_origin["reserve"], [0, 82.5, 165 + 90.75])
    close(fit.by_origin["future_inflation"], [0, 7.5, 30.75])
    close(fit.by_origin["latest"], [385, 370, 300])
    close(fit.link_ratios["ratio"], [1.5, 7 / 6, 1.5])
    close(cf.cash_flows(fit)["cash_flow"], [247.5, 90.75])
    one_more_year = cf.Pattern.from_factors({12: 1.5, 24: 7 / 6, 36: 1.2})
    tailed = cf.inflation_adjusted(SMALL, past=INDEX, future=0.1, development=one_more_year)
    close(tailed.by_origin["reserve"] - fit.by_origin["reserve"], 105 * 1.1 ** np.arange(1, 4))


def test_without_inflation_it_is_the_chain_ladder_even_with_a_hole():
    tri = triangle([10, 20, 30, 33], [10, _, 40], [10, 25], [12])
    fit = cf.inflation_adjusted(tri, past=0, future=0)
    close(fit.by_origin["reserve"], cf.chain_ladder(tri).by_origin["reserve"])


def test_every_form_of_an_index():
    levels = 100 * 1.05 ** np.arange(3)
    months = pl.date_range(date(2020, 1, 1), date(2022, 12, 1), "1mo", eager=True)
    expected = cf.inflation_adjusted(SMALL, past=0.05, future=0.05).total["reserve"]
    for index in (
        dict(zip(INDEX, levels, strict=True)),
        {"index": levels, "year": list(INDEX)},
        {"day": [date(year, 12, 31) for year in INDEX], "cpi": levels},
        {"month": months.dt.strftime("%Y-%m"), "index": 1.05 ** (np.arange(36) / 12)},
    ):
        close(cf.inflation_adjusted(SMALL, past=index, future=index).total["reserve"], expected)
    path = cf.inflation_adjusted(SMALL, past=INDEX, future={2022: 1, 2023: 1.2, 2024: 1.2})
    close(path.by_origin["reserve"], [0, 90, 270])


def test_each_segment_has_its_own_index():
    rows = [[200, 310, 385], [220, 370], [300]]
    tri = build(book(2022, a=rows, b=rows), by="line")
    index = {"line": [*"bbbaaa"], "year": [*INDEX] * 2, "index": [1, 1, 1, *INDEX.values()]}
    expected = [300, cf.chain_ladder(SMALL).total["reserve"].item()]
    close(cf.inflation_adjusted(tri, past=index, future=0).total["reserve"], expected)


def test_a_yearly_index_serves_quarterly_steps():
    tri = cf.datasets.annual_by_quarter()
    index = {year: 1.04 ** (year - 1995) for year in range(1995, 2007)}
    by_index, by_rate = (
        cf.inflation_adjusted(tri, "paid", past=past, future=0.04) for past in (index, 0.04)
    )
    close(by_index.by_origin["reserve"], by_rate.by_origin["reserve"], 1e-9)


def test_it_removes_the_bias_of_a_burst_of_inflation():
    rates = {2021: 0.15, 2022: 0.25, 2023: 0.15}
    index = {
        year: np.prod([1 + rates.get(y, 0) for y in range(year + 1)]) for year in range(2015, 2025)
    }
    square, tri = generated(inflation=rates)
    noise = bias(cf.chain_ladder(steady()[1], "paid"), steady()[0])
    assert bias(cf.chain_ladder(tri, "paid"), square) - noise > 0.25
    close(bias(cf.inflation_adjusted(tri, "paid", past=index, future=0), square), noise, atol=1e-4)


def test_experience_is_the_old_assumptions_on_the_new_amounts():
    before = cf.inflation_adjusted(SMALL, past=INDEX, future=0.1)
    later = triangle([200, 310, 385, 385], [220, 370, 460], [300, 500], [310])
    after = cf.inflation_adjusted(
        later, past=INDEX | {2023: 165}, future=0.1, development=before.pattern
    )
    close(cf.roll_forward(before, after)["pattern"], 0, atol=1e-10)


@pytest.mark.parametrize(
    ("past", "message"),
    [
        ({2021: 100, 2022: 105}, "does not cover 2020-07"),
        ({2020: 100, 2022: 105}, "does not cover 2021-07"),
        ({2020: 0.02, 2021: 0.05, 2022: 0.08}, "look like rates"),
        ({2020: 100, 2021: 0, 2022: 100}, "not above 0"),
        (3, "below 1"),
        ({"year": [2020], "a": [1], "b": [1]}, "a column of periods"),
    ],
)
def test_bad_indices(past, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.inflation_adjusted(SMALL, past=past, future=0)
