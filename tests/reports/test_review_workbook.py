"""The review's workbook: its formulas, and the decisions that come back from it."""

import re
import shutil

import openpyxl
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet
from tests.reviewing import book, cell, cells, decided

pytestmark = quiet
OPTIONS = {"pool": [], "loss_ratio": 0.8}
HEADINGS = {
    "Case reserves": "case",
    "Selected ultimate": "ultimate",
    "Volume-weighted": "volume",
    "Simple average": "simple",
    "Latest 3": "last_3",
    "Latest 5": "last_5",
    "Without high and low": "ex_high_low",
    "Last review": "previous",
    "Unpaid at the last review": "opening",
    "Paid since": "paid_in_period",
    "Changed assumptions": "assumptions",
    "Changed selections": "selection",
    "Restated history": "restated",
    "Segments added or removed": "scope",
    "Unpaid now": "closing",
}


def name_of(heading):
    return HEADINGS.get(heading) or re.sub("[ -]", "_", str(heading).lower())


def sheets_of(path):
    """Return each visible sheet's columns, by the names that the review's tables use."""
    sheets = {}
    for sheet in openpyxl.load_workbook(path, data_only=True):
        if sheet.sheet_state == "visible":
            header, *rows = list(sheet.values)[2 if sheet.title == "summary" else 0 :]
            sheets[sheet.title] = {
                name_of(heading): [None if row[at] == "" else row[at] for row in rows]
                for at, heading in enumerate(header)
            }
    return sheets


def overtype(path, *edits):
    """Each edit is a sheet, a row from 0, and the shaded cells to type by their titles."""
    workbook = openpyxl.load_workbook(path)  # saving it again drops the formulas' values
    for name, row, typed in edits:
        sheet = workbook[name]
        titles = [name_of(own.value) for own in sheet[1]]
        for title, value in typed.items():
            target = sheet.cell(row + 2, titles.index(title) + 1)
            assert target.fill.fgColor.rgb == "FFFFF6DD"
            target.value = value
    workbook.save(path)


def same(path, review):
    tables = {
        "selection": review.by_origin,
        "methods": review.by_origin,
        "summary": pl.concat([review.total, review.total_by()], how="diagonal"),
        "factors": review.factor_choices,
        "movement": pl.concat(
            [review.movement, review.movement.select(pl.col(pl.Float64).sum())], how="diagonal"
        ),
    }
    sheets = sheets_of(path)
    for name, table in tables.items():
        found = sheets[name]
        figures = {own.name for own in table if own.dtype.is_float()}
        shared = figures & found.keys()
        assert len(shared) > 5 if name == "methods" else shared == figures
        for title in shared:
            close(found[title], table[title], 1e-9, 1e-9)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    cf.report(decided(**OPTIONS), path := tmp_path_factory.mktemp("written") / "review.xlsx")
    return path


@pytest.fixture
def path(written, tmp_path):
    return shutil.copy(written, tmp_path / "review.xlsx")


def test_the_round_trip_through_libreoffice(tmp_path, recalculate):
    # Fire has a hole, and an origin at 0.
    is_fire = pl.col("line") == "fire"
    paid = (
        pl.when(is_fire, year=2022, at=2023)
        .then(None)
        .when(is_fire, year=2024)
        .then(0)
        .otherwise("paid")
    )
    triangle = book(2024, cells().with_columns(paid=paid))
    options = {**OPTIONS, "previous": decided(**OPTIONS)}
    review = cf.review(triangle, **options)
    plain, typed = tmp_path / "plain.xlsx", tmp_path / "typed.xlsx"
    for path in (plain, typed):
        cf.report(review, path)
    same(plain, review)
    overtype(plain)
    overtype(
        typed,
        ("factors", 0, {"selected": 2.125, "reason": "Slower"}),
        ("factors", 9, {"selected": 1.05, "reason": "A longer tail"}),
        (
            "selection",
            4,
            {
                "weight_of_best_estimate": 0,
                "weight_of_paid_chain_ladder": 0.6,
                "weight_of_reported_cape_cod": 0.4,
                "reason": "Young",
            },
        ),
        ("selection", 8, {"override": 333.125, "reason": "Still open"}),
    )
    recalculate(plain, typed)

    same(tmp_path / "out" / "plain.xlsx", review)
    untouched = cf.review(triangle, selections=tmp_path / "out" / "plain.xlsx", **options)
    assert untouched.selections == review.selections
    back = cf.review(triangle, selections=tmp_path / "out" / "typed.xlsx", **options)
    assert back.log["reason"][-4:].to_list() == ["Slower", "A longer tail", "Young", "Still open"]
    close(cell(back.by_origin, "paid_chain_ladder", "auto", 2024), 720 * 2.125 * 1.27 * 2500 / 2250)
    assert cell(back.by_origin, "ultimate", "fire", 2023) == 333.125
    # Added methods are values in the workbook, and no typed factor reaches those with weight.
    sheets = sheets_of(tmp_path / "out" / "typed.xlsx")
    for name in ("ultimate", "unpaid", "paid_cape_cod", "reported_bornhuetter_ferguson"):
        close(sheets["selection"][name], back.by_origin[name], 1e-9)
    for name in ("new_origins", "assumptions", "selection", "closing"):
        close(sheets["movement"][name][:-1], back.movement[name], 1e-9, 1e-9)


def test_a_cleared_override_and_a_new_reason_come_back(path):
    overtype(
        path,
        ("selection", 7, {"override": None, "reason": "Settled"}),
        ("selection", 0, {"reason": "Agreed"}),
    )
    back, before = cf.review(book(), selections=path, **OPTIONS), decided(**OPTIONS).without(4)
    close(back.by_origin["ultimate"], before.by_origin["ultimate"])
    assert back.by_origin["reason"][::7].to_list() == ["Agreed", "Settled"]


def test_a_typed_override_lapses_at_the_next_valuation(path):
    overtype(path, ("selection", 3, {"override": 2000, "reason": "Typed"}))
    with pytest.warns(cf.ClaimframeWarning, match="'Typed'"):
        assert cf.review(book(2024), selections=path, **OPTIONS).log["status"][-1] == "lapsed"


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("selection", 3, {"override": 2000}), "cell AA5 of the sheet 'selection'.*needs a reason"),
        (("selection", 3, {"override": "1,250", "reason": "x"}), "cell W5.*'1,250' is no number"),
        (("selection", 3, {"weight_of_bf": 0.5, "reason": "x"}), "add up to 1.5"),
        (("factors", 0, {"selected": 2.5}), "sheet 'factors'.*needs a reason"),
        (("factors", 0, {"selected": -1, "reason": "x"}), "above 0"),
        (("selection", 3, {"override": "=1000*2", "reason": "x"}), "formula"),
    ],
)
def test_typing_that_is_refused(path, edit, message):
    overtype(path, edit)
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.review(book(), selections=path, **OPTIONS)


def test_the_sheets(path):
    sheets = sheets_of(path)
    assert " ".join(sheets).startswith("summary selection methods factors data log attention")
    assert sheets["log"]["reason"] == decided().log["reason"].to_list()
    summary = openpyxl.load_workbook(path)["summary"]
    assert summary["A1"].value == "Review as of 2023-12-31"
    assert "Paid Bornhuetter-Ferguson" in [own.value for own in summary[3]]
    for name in ("log", "attention"):
        texts = [text for own in sheets[name].values() for text in own if isinstance(text, str)]
        assert texts and not [text for text in texts if re.search("[_=]", text)]


def test_a_workbook_misses_the_assumptions_that_it_was_made_with(path):
    with pytest.raises(
        cf.ClaimframeError, match="workbook's review was given a pool and loss ratio"
    ):
        cf.review(book(), selections=path, strict=True)


def test_weights_come_back_for_a_method_that_has_other_words(tmp_path):
    triangle = cf.datasets.raa()
    review = cf.review(triangle).with_method("mack", cf.mack)
    cf.report(review, path := tmp_path / "a.xlsx")
    typed = {"weight_of_best_estimate": 0, "weight_of_mack": 1, "reason": "x"}
    overtype(path, ("selection", 9, typed))
    assert round(cf.review(triangle, selections=path).by_origin["ultimate"][9]) == 18_402


def test_another_workbook_is_refused(tmp_path):
    cf.report(cf.chain_ladder(book(), "paid"), path := tmp_path / "other.xlsx")
    with pytest.raises(cf.ClaimframeError, match="takes a workbook that"):
        cf.review(book(), selections=path)


def test_text_stays_text_and_a_lone_triangle_works(named, tmp_path):
    for triangle in (named, named.sum()):
        review = cf.review(triangle).select(
            weights={"paid_chain_ladder": 1}, reason=" =1+1  _x0041_"
        )
        cf.report(review, path := tmp_path / "a.xlsx")
        texts = [
            own
            for sheet in openpyxl.load_workbook(path)
            for row in sheet
            for own in row
            if "=1+1" in str(own.value)
        ]
        assert {own.data_type for own in texts} == {"s"}
        assert cf.review(triangle, selections=path).selections == review.selections
