import openpyxl
import pytest

import claimframe as cf
from claimframe.finance._forms import form_of
from tests.building import build, cells, close, quiet
from tests.finance.building import ROWS, ladder, lines

pytestmark = quiet
FIRST, YEARS = 2006, (2021, 2022, 2023)
ORIGINS = range(FIRST, 2024)


def paid(origin, year):
    return 10 * (year - origin + 1) + origin - FIRST


def ultimate(origin, year):
    return 1000 + 7 * (origin - FIRST) + 3 * (year - 2020) ** 2


@pytest.fixture(scope="module")
def booked():
    """Eighteen origins, each with case reserves of 100, and with an ultimate that was typed."""
    rows = cells([[paid(o, year) for year in range(o, 2024)] for o in ORIGINS], FIRST)
    triangle = build(rows.with_columns(reported=rows["paid"] + 100), values=["paid", "reported"])
    return cf.booked_triangle(
        cf.review(triangle.as_of(year)).select(
            ultimate={o: ultimate(o, year) for o in range(FIRST, year + 1)}, reason="Typed"
        )
        for year in YEARS[::-1]
    )


def row(table, origin):
    return table.filter(origin=origin).row(0, named=True)


def test_each_close_is_a_diagonal(booked):
    found = booked.to_frame().drop_nulls("ultimate")
    cells = [(o, year) for o in ORIGINS for year in YEARS if o <= year]
    close(found["ultimate"], [ultimate(*cell) for cell in cells])
    close(found["paid"], [paid(*cell) for cell in cells])
    close(found["ibnr"], [ultimate(*cell) - paid(*cell) - 100 for cell in cells])


def test_the_10_k(booked):
    tables = form_of(booked, "10-k").tables
    assert tables["incurred"]["origin"].to_list() == [*map(str, range(2014, 2024)), "Total"]
    of_2022 = row(tables["incurred"], "2022")
    assert [of_2022[year] for year in ("2021", "2022")] == [None, ultimate(2022, 2022)]
    close(row(tables["paid"], "Total")["2023"], sum(paid(o, 2023) for o in range(2014, 2024)))
    unpaid = [ultimate(o, 2023) - paid(o, 2023) for o in ORIGINS]
    close(tables["unpaid"]["unpaid"], [sum(unpaid[:8]), *unpaid[8:], sum(unpaid)])


def test_schedule_p(booked):
    incurred, payments, ibnr = form_of(booked, "schedule_p").tables.values()
    older = range(FIRST, 2014)
    prior = [sum(ultimate(o, year) - paid(o, 2021) for o in older) for year in YEARS]
    close(incurred.row(0)[-5:], [*prior, prior[2] - prior[1], prior[2] - prior[0]])
    assert payments.row(0) == ("Prior", *[None] * 7, 0, 80, 160)
    close(ibnr["2021"][0], prior[0] - 800)
    close(incurred.row(-1)[-2:], [17 * 15, 16 * 24])


def test_s_19_01(booked):
    payments, provisions, case = form_of(booked, "s.19.01").tables.values()
    assert payments["origin"].to_list()[:2] == ["Prior", "2009"]
    assert payments.row(0)[-4:] == (None, 30, 30, 30)
    of_2021 = row(payments, "2021")
    assert [of_2021[lag] for lag in "0123"] == [paid(2021, 2021), 10, 10, None]
    close(row(provisions, "2020")["2"], ultimate(2020, 2022) - paid(2020, 2022))
    close(case["year_end"], [300, *[100] * 15, 1800])


@pytest.mark.parametrize("form", ["10-k", "schedule_p", "s.19.01"])
def test_the_forms_are_written(booked, form, tmp_path):
    for suffix in ("xlsx", "html"):
        cf.report(booked, tmp_path / f"form.{suffix}", form=form)
    sheets = openpyxl.load_workbook(tmp_path / "form.xlsx")
    assert any(sheet["A2"].value == "Prior" for sheet in sheets)
    assert "all origins before 20" in (tmp_path / "form.html").read_text("utf-8")


def test_files_currencies_and_a_missing_close(tmp_path):
    triangle = lines(EUR=ROWS, USD=ROWS)
    for year, rate in ((2021, 0.9), (2023, 0.5)):
        options = {"currency": "line", "rates": {"EUR": 1, "USD": rate}}
        ladder(triangle.as_of(year), **options).save(tmp_path / f"{year}.review")
    booked = cf.booked_triangle(tmp_path.glob("*.review"))
    assert booked.to_wide("paid").row(4)[2:] == (None, 400, None, 500)
    assert (booked.unit, booked.values) == ("EUR", ["ultimate", "paid"])


def test_an_origin_that_leaves_unpaid_warns():
    reviews = [ladder(lines(a=ROWS, b=ROWS).as_of(2022)), ladder(lines(a=ROWS))]
    with pytest.raises(cf.ClaimframeError, match="1,200 unpaid"):
        cf.booked_triangle(reviews, strict=True)
    close(cf.booked_triangle(reviews).latest()["ultimate"][4:], [1000, 800, 1000])


def test_refusals(tmp_path):
    review = ladder(build(cells(ROWS)))
    with pytest.raises(cf.ClaimframeError, match="Two reviews"):
        cf.booked_triangle([review, review])
    with pytest.raises(cf.ClaimframeError, match="list of reviews"):
        cf.booked_triangle([review.reserve])
    with pytest.raises(cf.ClaimframeError, match="booked_triangle"):
        cf.report(review.triangle, tmp_path / "a.html", form="10-k")


def test_an_earlier_unit_is_converted():
    thousands = [[amount / 1000 for amount in row] for row in ROWS]
    earlier = ladder(build(cells(thousands), unit="EUR thousands").as_of(2022))
    booked = cf.booked_triangle([earlier, ladder(build(cells(ROWS), unit="EUR"))])
    close(booked.to_wide("ultimate").row(2)[1:3], [2000, 2000])
