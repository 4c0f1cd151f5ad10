import math
from collections import Counter
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from claimframe.triangles.periods._months import period_of_days
from tests.building import _, close, codes, quiet, rows_of

LENGTHS = {"month": 1, "quarter": 3, "half": 6, "year": 12}
PAYMENTS = cf.datasets.transactions(2000, segments=2, years=4, seed=3)


def read(data, **options):
    names = {"origin": "loss_date", "valuation": "paid_date", "values": "paid"}
    return cf.Triangle.from_transactions(data, **names | options)


def payments(*rows):
    frame = pl.DataFrame(rows, schema=["loss_date", "paid_date", "paid"], orient="row")
    return frame.with_columns(pl.col("loss_date", "paid_date").cast(pl.String).str.to_date())


def month(day):
    return day.year * 12 + day.month - 1


def test_month_arithmetic_on_every_allowed_day():
    days = pl.date_range(date(1901, 1, 1), date(2099, 12, 31), eager=True)
    found = pl.select(period_of_days(pl.lit(days.to_physical()))).to_series()
    assert (found == days.dt.year() * 12 + days.dt.month() - 1).all()


@pytest.mark.parametrize(
    ("grain", "step"), [(g, s) for g in LENGTHS for s in LENGTHS if LENGTHS[s] <= LENGTHS[g]]
)
@pytest.mark.parametrize(("year_end", "as_of"), [(12, date(2024, 12, 31)), (3, date(2024, 5, 31))])
def test_against_a_loop(grain, step, year_end, as_of):
    expected = Counter()
    for line, loss, paid, amount in PAYMENTS.drop("claim", "segment").iter_rows():
        if paid <= as_of:
            start = month(loss)
            while (start - year_end) % LENGTHS[grain]:
                start -= 1
            end = month(paid)
            while (month(as_of) - end) % LENGTHS[step]:
                end += 1
            expected[line, start, end - start + 1] += amount
    tri = read(PAYMENTS, by="line", grain=grain, step=step, year_end=year_end, as_of=as_of)
    for line, origin, age, valuation, amount in tri.to_frame().iter_rows():
        close(amount, expected.pop((line, month(origin), age), 0.0))
        assert month(valuation) == month(origin) + age - 1
    assert not expected
    assert tri.valuation == as_of


@pytest.mark.parametrize("as_of", [date(2024, 12, 31), date(2024, 8, 31)])
def test_regraining_equals_building_coarse(as_of):
    fine = read(PAYMENTS, by="line", grain="month", as_of=as_of)
    coarse = read(PAYMENTS, by="line", grain="year", step="half", as_of=as_of).to_frame()
    for source in (fine, fine.cumulative().with_values(paid=pl.col("paid"))):
        found = source.regrain(grain="year", step="half").incremental().to_frame()
        assert found.drop("paid").equals(coarse.drop("paid"))
        close(found["paid"], coarse["paid"], atol=1e-7)


def test_origins_and_ages_without_transactions_stay():
    tri = read(payments(("2020-03-01", "2020-04-01", 5), ("2022-01-01", "2023-12-01", 7)))
    assert rows_of(tri) == [[5, 0, 0, 0], [0, 0, 0], [0, 7], [0]]


def test_data_that_stops_in_mid_step_warns():
    rows = payments(("2020-03-01", "2020-04-01", 5), ("2020-03-01", "2021-06-10", 7))
    with pytest.warns(cf.ClaimframeWarning, match="as_of="):
        assert read(rows).valuation == date(2021, 12, 31)
    assert read(rows, as_of="2021-06").to_frame()["age"].to_list() == [6, 18, 6]
    with pytest.warns(cf.ClaimframeWarning, match="part_period"):
        assert rows_of(read(rows, as_of=date(2021, 6, 9))) == [[5, 0], [0]]


def test_text_dates_and_datetimes_equal_dates():
    expected, dates = read(PAYMENTS).to_frame(), pl.col("loss_date", "paid_date")
    late = (dates.cast(pl.Datetime) + timedelta(hours=23)).dt.replace_time_zone("America/Lima")
    for spelled in (late, dates.dt.strftime("%d/%m/%Y 10:30"), dates.dt.strftime("%b %d, %Y")):
        close(read(PAYMENTS.with_columns(spelled)).to_frame()["paid"], expected["paid"])


def test_a_reversed_payment_is_exactly_zero():
    rows = [("2020-01-01", "2020-02-01", x) for x in (0.1, 0.2, -0.3)]
    tri = read(payments(*rows, ("2020-01-01", "2021-12-01", 5.0)))
    assert rows_of(tri.cumulative())[0][0] == 0


@quiet
def test_a_null_amount_makes_its_cell_unknown():
    tri = read(payments(("2020-01-01", "2020-02-01", 1.0), ("2020-01-01", "2020-12-01", None)))
    assert (rows_of(tri), codes(tri)) == ([[_]], {"null_amount"})


def test_premium_without_claims_gets_a_reserve():
    rows = payments(("2021-01-01", "2021-12-01", 50.0)).with_columns(line=pl.lit("a"))
    premium = {"line": ["a", "a", "b"], "origin": [2020, 2021, 2021], "premium": [100, 100, 40]}
    tri = read(rows, by="line", exposure=premium)
    pattern = cf.Pattern.from_developed({12: 0.5, 24: 0.9})
    fit = cf.bornhuetter_ferguson(tri, loss_ratio=0.5, development=pattern)
    close(fit.by_origin["reserve"], [5, 25, 10])
    assert codes(tri) == {"no_claims"}


def test_exposure_repeated_on_transactions_is_not_summed():
    rows = PAYMENTS.with_columns(premium=pl.col("loss_date").dt.year())
    assert read(rows, exposure="premium").exposure["exposure"].to_list() == [2021, 2022, 2023, 2024]
    with pytest.raises(cf.ClaimframeError, match="disagree on the exposure"):
        read(PAYMENTS, exposure="claim")


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("paid_date", None, "'paid_date' is null in 1 row.*row 8 "),
        ("paid_date", PAYMENTS["loss_date"][7] - timedelta(1), "before the origin.* 1 row.*row 8 "),
        ("paid_date", date(9999, 12, 31), "outside the years.*row 8 .*9999-12-31"),
        ("loss_date", date(202, 5, 1), "outside the years.*row 8 .*0202-05-01"),
        ("paid", -np.inf, "infinite in 1 row.*row 8 "),
    ],
)
def test_bad_rows(column, value, message):
    rows = PAYMENTS.with_columns(PAYMENTS[column].clone().scatter(7, value))
    with pytest.raises(cf.ClaimframeError, match=message):
        read(rows, grain="month")


def test_bad_options():
    for options, message in [
        ({"grain": "quarter", "step": "year"}, "longer than grain"),
        ({"grain": "annual"}, "choices are"),
        ({"year_end": 13}, "from 1 to 12"),
        ({"as_of": "soon"}, "no date or period"),
        ({"as_of": datetime(2001, 1, 31)}, "before the first origin"),
    ]:
        with pytest.raises(cf.ClaimframeError, match=message):
            read(PAYMENTS, **options)
    with pytest.raises(cf.ClaimframeError, match="no rows"):
        read(PAYMENTS.clear())
    with pytest.raises(cf.ClaimframeError, match="does not fit within one quarter"):
        read(PAYMENTS.with_columns(pl.col("loss_date").dt.year()), grain="quarter")


def test_a_last_step_without_transactions_warns():
    rows = {"loss": ["2024-02-01"] * 2, "paid": ["2024-03-01", "2024-07-01"], "x": [1, 2]}
    roles = {"origin": "loss", "valuation": "paid", "values": "x", "grain": "quarter"}
    for as_of in ("2024Q2", "2024Q3"):
        assert cf.Triangle.from_transactions(rows, **roles, as_of=as_of).notes.is_empty()
    with pytest.raises(cf.ClaimframeError, match="empty_last_step"):
        cf.Triangle.from_transactions(rows, **roles, as_of="2024Q4", strict=True)


def test_cents_add_up_exactly_in_any_order():
    cents = np.random.default_rng(0).integers(-(10**6), 10**8, 50_000)
    day = date(2020, 12, 31)
    for order in (cents, np.sort(cents)):
        rows = pl.DataFrame({"paid": order / 100}).with_columns(loss_date=day, paid_date=day)
        assert rows_of(read(rows)) == [[int(cents.sum()) / 100]]
    assert rows_of(read(payments((day, day, 1 / 3), (day, day, 1e-9)))) == [[1 / 3 + 1e-9]]


@pytest.mark.parametrize("leading_cents", [0, 1000])
def test_converted_amounts_add_up_exactly_in_any_order(leading_cents):
    amounts = [0.25] * leading_cents + list(np.random.default_rng(0).lognormal(5, 2, 50_000))
    day = date(2020, 12, 31)
    for order in (amounts, amounts[::-1], sorted(amounts)):
        rows = pl.DataFrame({"paid": order}).with_columns(loss_date=day, paid_date=day)
        assert rows_of(read(rows)) == [[math.fsum(amounts)]]
    rows = pl.DataFrame({"paid": [*amounts, 1e25]}).with_columns(loss_date=day, paid_date=day)
    assert rows_of(read(rows)) == [[pytest.approx(1e25, rel=1e-14)]]
    for unknown in (None, math.nan):
        with pytest.raises(cf.ClaimframeError, match="null_amount"):
            read(rows.with_columns(pl.col("paid").replace(1e25, unknown)), strict=True)
    for extreme in (1e-30 / 3, 1e30 / 3):
        assert rows_of(read(payments((day, day, extreme), (day, day, 1e-40)))) == [
            [extreme + 1e-40]
        ]
