"""The workbook of a quarter's close: earned amounts, currencies, and what can be typed into it."""

from dataclasses import replace

import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet
from tests.reports.test_review_workbook import overtype, sheets_of
from tests.world.claims import month
from tests.world.views import View

pytestmark = quiet
MARCH = View(step="quarter", as_of=month(2024, 3))
JUNE = replace(MARCH, as_of=month(2024, 6))
MOTOR = {"line": "motor"}
TYPED = [
    ("selection", 8, {"a_priori_loss_ratio": 0.8, "load": 2e5, "reason": "Rate cuts"}),
    ("selection", 7, {"selected_ibnr": 4e6, "load": 1e5, "reason": "Late notices"}),
    ("selection", 16, {"load": None, "reason": "Settled"}),
    ("selection", 17, {"selected_ibnr": 9e6, "reason": "Slow"}),
]


def options(rate):
    return {"earned": True, "currency": "line", "rates": {"motor": 1, "liability": rate}}


@pytest.fixture(scope="module")
def march():
    review = cf.review(MARCH.triangle(), **options(0.5)).expect(loss_ratio=0.75, reason="Plan")
    review = review.select(weights={"paid_chain_ladder": 1}, reason="Exact")
    review = review.select(weights={"paid_bornhuetter_ferguson": 1}, max_age=15, reason="Young")
    return review.select(add={2023: 3e6}, where=MOTOR, reason="Hail")


def june(march, **given):
    return cf.review(JUNE.triangle(), previous=march, **options(0.6), **given)


def test_typed_judgements_come_back_as_decisions(march, tmp_path):
    cf.report(june(march), path := tmp_path / "june.xlsx")
    assert june(march, selections=path).log.equals(june(march).log)
    overtype(path, *TYPED)
    found = june(march, selections=path)
    rows = found.by_origin
    close([rows["ibnr"][7], rows["ibnr"][17], rows["load"][16]], [4.1e6, 9e6, 0], atol=1e-3)
    close(rows["unexpired"][8], 0.5 * 0.8 * rows["exposure"][8])
    new = found.log.filter(status="new").select("kind", "reason").rows()
    assert new == [
        ("loss_ratio", "Rate cuts"), ("ibnr", "Late notices"), ("load", "Late notices"),
        ("load", "Rate cuts"), ("load", "Settled"), ("ibnr", "Slow"),
    ]  # fmt: skip
    overtype(path, ("selection", 7, {"override": 1e7}))
    with pytest.raises(cf.ClaimframeError, match="an override and an IBNR"):
        june(march, selections=path)


def test_the_formulas_give_the_figures_that_come_back(march, tmp_path, recalculate):
    plain, typed = tmp_path / "plain.xlsx", tmp_path / "typed.xlsx"
    for path, edits in ((plain, []), (typed, TYPED)):
        cf.report(june(march), path)
        overtype(path, *edits)
    recalculate(plain, typed)
    for name, review in (("plain", june(march)), ("typed", june(march, selections=typed))):
        sheets = sheets_of(tmp_path / "out" / f"{name}.xlsx")
        total = pl.concat([review.total, review.total_by()], how="diagonal")
        for column in ("ultimate", "ibnr", "unpaid", "unexpired"):
            close(sheets["selection"][column], review.by_origin[column], 1e-9, 1e-3)
            close(sheets["summary"][column], total[column], 1e-9, 1e-3)
        steps = {
            name: cells
            for name, cells in sheets["movement"].items()
            if name in review.movement.columns
        }
        assert len(steps) == review.movement.width
        for column in review.movement.select(pl.col(pl.Float64)):
            close(steps[column.name][:-1], column, 1e-9, 1e-3)


def test_a_combined_review_has_a_workbook_of_values(march, tmp_path):
    whole = cf.combine({"a": june(march), "b": june(march)}).sign_off("Chief actuary")
    cf.report(whole, tmp_path / "whole.xlsx")
    sheets = sheets_of(tmp_path / "whole.xlsx")
    close(sheets["by part"]["unpaid"], [june(march).total["unpaid"].sum()] * 2, 1e-9)
    assert {"movement", "log", "progress", "sensitivity"} <= sheets.keys()
