"""Where features meet, every formula of a workbook gives the figure that the library put there."""

import math

import openpyxl
import polars as pl

import claimframe as cf
from tests.building import quiet
from tests.losses.history.building import history
from tests.pricing.building import XL
from tests.reviewing import book, cells

ROLES = {
    "claim": "claim",
    "date": "loss_date",
    "valuation": "booked",
    "paid": "paid",
    "case": "case",
}


def late_reviews():
    """Two closes of an extract that starts after its oldest losses."""
    rows = cf.datasets.claim_history(600).filter(pl.col("booked").dt.year() >= 2018)
    roles = {"origin": "loss_date", "valuation": "booked", "values": "paid"}
    late = cf.Triangle.from_transactions(rows, **roles, records_from=2018)
    return cf.review(late, previous=cf.review(late.as_of(2023)))


def quarterly_reviews():
    """A factor and a tail that were typed in December, at the close of March."""
    claims = cf.ClaimHistory.from_frame(cf.datasets.claim_history(600), **ROLES)
    amounts, roles = claims.triangle(step="quarter"), {"paid": "paid", "reported": "reported"}
    december = cf.review(amounts.as_of("2018-12-31"), **roles)
    december = december.develop("paid", {12: 1.3, "tail": 1.1}, reason="Slow")
    december = december.select(weights={"paid_chain_ladder": 1}, reason="Stable")
    return cf.review(amounts.as_of("2019-03-31"), previous=december, **roles)


def weight_on_a_method_without_a_figure():
    premium = pl.when(year=2023).then(None).otherwise("premium")
    review = cf.review(book(2023, cells().with_columns(premium=premium)))
    review = review.select(weights={"paid_chain_ladder": 1}, reason="Stable")
    return review.select(weights={"paid_cape_cod": 0.5, "best_estimate": 0.5}, reason="Young")


def part_year_burning_cost():
    layer = XL(limit=4e4, retention=2e4, aggregate_deductible=1e4)
    premium = {2021: 9e5, 2022: 1e6, 2023: 1.1e6, 2024: 1.2e6}
    options = {"development": "claims", "trend": 0.04, "subject_premium": 1.3e6}
    return cf.burning_cost(history(by=None).as_of("2024-09-30"), layer, premium=premium, **options)


def stored(path):
    return {
        (sheet.title, cell.coordinate): None if cell.value == "" else cell.value
        for sheet in openpyxl.load_workbook(path, data_only=True)
        for row in sheet.rows
        for cell in row
    }


def agree(ours, theirs):
    if isinstance(ours, int | float) and isinstance(theirs, int | float):
        return math.isclose(ours, theirs, rel_tol=1e-9, abs_tol=1e-6)
    return ours == theirs


@quiet
def test_recalculating_changes_no_cell(tmp_path, recalculate):
    geometric = cf.Development(average="geometric", tail=cf.Tail.exponential())
    results = {
        "geometric": cf.chain_ladder(cf.datasets.raa(), development=geometric),
        "late": late_reviews(),
        "quarterly": quarterly_reviews(),
        "no figure": weight_on_a_method_without_a_figure(),
        "part year": part_year_burning_cost(),
    }
    written = {}
    for name, result in results.items():
        cf.report(result, path := tmp_path / f"{name}.xlsx")
        written[name] = stored(path)
        openpyxl.load_workbook(path).save(path)  # which drops the figures of the formulas
        assert stored(path) != written[name]
    recalculate(*tmp_path.glob("*.xlsx"))
    differing = {}
    for name, ours in written.items():
        theirs = stored(tmp_path / "out" / f"{name}.xlsx")
        differing[name] = [
            (at, v, theirs.get(at)) for at, v in ours.items() if not agree(v, theirs.get(at))
        ]
    assert not {name: (len(found), found[:12]) for name, found in differing.items() if found}
