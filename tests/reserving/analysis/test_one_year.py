import polars as pl
import pytest

import claimframe as cf
from tests.building import (
    PUBLISHED,
    close,
    reference,
    rows_of,
    triangle,
)


@pytest.mark.parametrize("name", PUBLISHED)
def test_one_year_errors_of_r(name):
    found = cf.one_year(cf.mack(getattr(cf.datasets, name)()))
    expected = reference("one_year.csv").filter(triangle=name)["one_year_error"]
    close(
        pl.concat([found.by_origin["one_year_error"], found.total["one_year_error"]]),
        expected,
        rtol=1e-8,
    )


@pytest.mark.parametrize(("average", "alpha"), [("volume", 1), ("simple", 0), ("regression", 2)])
def test_one_year_errors_equal_the_response_to_each_new_ratio(average, alpha):
    rows, development = rows_of(cf.datasets.uk_motor()), cf.Development(average=average)
    fit = cf.mack(triangle(*rows), development=development)
    f, sigma, error = (fit.factors[name] for name in ("factor", "sigma", "std_error"))

    def next_ultimate(moved, by):
        later = [rows[0]] + [
            [*r, r[-1] * (f[len(r) - 1] + by * (len(r) - 1 == moved))] for r in rows[1:]
        ]
        return cf.chain_ladder(triangle(*later), development=development).total["ultimate"][0]

    slopes = [(next_ultimate(k, 1e-5) - next_ultimate(k, -1e-5)) / 2e-5 for k in range(6)]
    variance = sum(
        s**2 * (sigma[k] ** 2 / rows[6 - k][-1] ** alpha + error[k] ** 2)
        for k, s in enumerate(slopes)
    )
    close(cf.one_year(fit).total["one_year_error"], variance**0.5, rtol=1e-7)


def test_a_year_is_four_quarters():
    fit = cf.mack(cf.datasets.annual_by_quarter(), "paid")
    table = cf.one_year(fit).by_origin
    close(table["one_year_error"][:2], table["std_error"][:2])
    assert (table["one_year_error"][3:] < table["std_error"][3:]).all()
