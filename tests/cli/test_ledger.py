from pathlib import Path

import openpyxl
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet
from tests.finance.building import ROWS, ladder, lines

pytestmark = quiet


@pytest.fixture
def review(run):
    for year, rate in ((2022, 0.9), (2023, 0.8)):
        triangle = lines(EUR=ROWS, USD=ROWS).as_of(year)
        made = ladder(triangle, currency="line", rates={"EUR": 1, "USD": rate})
        made.save(f"{year}.review")
    Path("curve.csv").write_text("term,EUR,USD\n1,2,4\n5,3,5\n")
    return made


def test_one_command_writes_it_all(run, review):
    assert run("ledger 2022.review --discount 0.03 --lock-in --save 2022.ledger")[0] == 0
    code, out, errors = run(
        "ledger 2023.review --discount curve.csv --percent --illiquidity EUR=0.01,USD=0 "
        "--expenses 0.05 --previous 2022.ledger --volatility EUR=0.1,USD=0.2 --correlation 0.5 "
        "--earlier 2022.review --form schedule_p --out all.xlsx --out all.html "
        "--out moved.csv --table reconciliation --out s2.csv --table solvency2 --save 2023.ledger"
    )
    assert (code, errors) == (0, "")
    assert "Exchange differences" in out and "risk margin" in out
    options = {"key": "line", "percent": True}
    curve = cf.read_curve("curve.csv", illiquidity={"EUR": 0.01, "USD": 0}, **options)
    lic = cf.ifrs17(review, discount=curve, expenses=0.05, previous=cf.load("2022.ledger"))
    close(pl.read_csv("moved.csv")["rate_change"], lic.reconciliation["rate_change"], atol=1e-9)
    close(cf.load("2023.ledger").finance_expense["oci"], lic.finance_expense["oci"], atol=1e-9)
    provisions = cf.solvency2(
        review, discount=cf.read_curve("curve.csv", **options), expenses=0.05,
        volatility={"EUR": 0.1, "USD": 0.2}, correlation=0.5,
    )  # fmt: skip
    close(pl.read_csv("s2.csv")["risk_margin"], provisions.total["risk_margin"])
    book = openpyxl.load_workbook("all.xlsx")
    assert book.sheetnames[0] == "roll_forward" and book["balance"]["E2"].value.startswith("=SUM")
    assert {"Solvency II, total", "Booked, part 3, paid"} <= set(book.sheetnames)
    page = Path("all.html").read_text("utf-8")
    assert page.index('"Roll forward"') < page.index('"Balance"')


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--discount curve.csv", "--percent"),
        ("--discount 3", "discount"),
        ("--discount 0.03 --previous 2022.review", "no saved Liability"),
        ("--discount 0.03 --table reconciliation", "--previous"),
        ("--discount 0.03 --save 2023.review", "would overwrite the input"),
    ],
)
def test_refusals(run, review, flags, message):
    code, _, errors = run(f"ledger 2023.review {flags} --out a.csv")
    assert code == 2 and message in errors and not Path("a.csv").exists()


def test_a_correlation_for_the_lines_also_serves_a_range_that_does_not_add_up(run):
    review = cf.review(cf.datasets.schedule_p().sum(by="line"), range_from="mack")
    review.save("mack.review")
    command = "ledger mack.review --discount 0 --volatility 0.1 --correlation 0.5 --save a.ledger"
    assert run(command)[0] == 0
    book = review.reserve.sum(correlation=0.5)
    margin = book.quantile(0.75)["reserve"] - book.total["reserve"]
    close(cf.load("a.ledger").total["risk_adjustment"].sum(), margin.item(), rtol=1e-9)
