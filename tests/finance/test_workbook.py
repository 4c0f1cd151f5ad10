import openpyxl

import claimframe as cf
from tests.building import close, quiet
from tests.finance.building import ROWS, ladder, lines
from tests.reports.conftest import recalculate  # noqa: F401


def column(book, sheet, name):
    header, *rows = book[sheet].values
    return [row[header.index(name)] for row in rows]


@quiet
def test_the_liability_follows_its_rates_and_expenses(tmp_path, recalculate):  # noqa: F811
    triangle = lines(home=ROWS, motor=ROWS[1:])
    opening = cf.ifrs17(ladder(triangle.as_of(2022)), discount=0.02)
    review, curves = ladder(triangle), {"line": ["home", "motor"], "years": [1, 1]}
    lic = cf.ifrs17(review, discount=curves | {"rate": [0.03, 0.05]}, previous=opening)
    cf.report(lic, path := tmp_path / "ledger.xlsx")
    book = openpyxl.load_workbook(path)
    assert book.sheetnames[0] == "roll_forward"
    for line, _, rate, _ in book["rates"].iter_rows(min_row=2):
        rate.value = 0.08 if line.value == "motor" else rate.value
    for cells in book["balance"].iter_rows(min_row=2):
        cells[-1].value = 0.1
    book.save(path)
    recalculate(path)

    book = openpyxl.load_workbook(tmp_path / "out" / path.name, data_only=True)
    typed = cf.ifrs17(review, discount=curves | {"rate": [0.03, 0.08]}, expenses=0.1)
    for name in ("unpaid", "expenses", "present_value"):
        close(column(book, "balance", name), typed.balance[name], atol=1e-9)
    whole = typed.total["present_value"] + lic.total["risk_adjustment"]
    close(column(book, "total", "liability"), whole)
    for name in ("present_value", "risk_adjustment", "liability"):
        close(column(book, "roll_forward", name), lic.roll_forward[name], atol=1e-9)
