"""What it takes to add a column or a kind of result, and what reports may know of a result."""

import ast
from dataclasses import dataclass
from pathlib import Path

import openpyxl
import polars as pl
import pytest

import claimframe as cf
from claimframe._core._basis import Basis
from claimframe._core._columns import COLUMNS, Column
from claimframe._core._exhibit import Exhibit, Result, money
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe.reserving.judgement.review import _tables
from tests.building import close, quiet
from tests.reports.reading import columns_of, record_of, sheet_columns
from tests.reviewing import book


@pytest.fixture
def extended(monkeypatch):
    """A review with one more amount and one more ratio: each an entry, and its arithmetic."""
    monkeypatch.setitem(COLUMNS, "buffer", Column("buffer", "money", True, "safety buffer"))
    monkeypatch.setitem(COLUMNS, "paid_part", Column("paid_part", "share", label="Share paid"))
    amounts, columns = _tables.amounts, _tables._columns

    def with_buffer(state):
        return {**amounts(state), "buffer": 0.1 * state.unpaid}

    def with_share(sums):
        return [*columns(sums), pl.Series("paid_part", sums["paid"] / sums["ultimate"])]

    monkeypatch.setattr(_tables, "amounts", with_buffer)
    monkeypatch.setattr(_tables, "_columns", with_share)
    review = cf.review(book())
    paid, unpaid = review.by_origin.select("paid", "unpaid").sum().row(0)
    return review, 0.1 * unpaid, paid / (paid + unpaid)


@quiet
def test_a_new_column_of_the_review_prints_and_sums(extended):
    review, buffer, share = extended
    close(review.total_by().select("buffer", "paid_part").row(0), [buffer, share])
    lines = repr(review).splitlines()
    assert lines[1].endswith("paid part")
    total = next(line for line in lines if line.startswith("total")).split()
    assert f"{buffer:,.0f}" in total and total[-1] == f"{share:.1%}"


@quiet
def test_a_new_column_of_the_review_is_on_the_page(extended, tmp_path):
    review, buffer, share = extended
    cf.report(review, tmp_path / "a.html")
    page = record_of(tmp_path / "a.html")
    for view, title in (("book", "By origin"), ("book", "Segments"), ("segment", "Selection")):
        shown = columns_of(page, view, title)
        assert (shown["Safety buffer"]["format"], shown["Share paid"]["format"]) == (
            "money",
            "percent",
        )
    totals = page["tables"]["totals"]["columns"]
    close([totals["buffer"]["values"][0], totals["paid_part"]["values"][0]], [buffer, share])


@quiet
def test_a_new_column_of_the_review_is_in_the_workbook(extended, tmp_path):
    review, buffer, share = extended
    cf.report(review, tmp_path / "a.xlsx")
    values, formulas = (openpyxl.load_workbook(tmp_path / "a.xlsx", data_only=d) for d in (1, 0))
    by_origin = sheet_columns(values["selection"])["Safety buffer"]
    close([cell.value for cell in by_origin], 0.1 * review.by_origin["unpaid"])
    summary, live = sheet_columns(values["summary"], 3), sheet_columns(formulas["summary"], 3)
    close([summary["Safety buffer"][-1].value, summary["Share paid"][-1].value], [buffer, share])
    assert "SUM(" in live["Safety buffer"][-1].value
    assert (live["Share paid"][-1].data_type, live["Share paid"][-1].number_format) == (
        "n",
        "0.00%",
    )


@dataclass(frozen=True, repr=False)
class Runoff(Result):
    by_year: pl.DataFrame
    notes: pl.DataFrame
    basis: Basis

    def __exhibit__(self):
        return Exhibit(
            "Run-off",
            {"by_year": self.by_year},
            figures=money({"unpaid": self.by_year["unpaid"].sum()}),
            assumptions={"tail": cf.Tail.constant(1.05), "seed": None},
            notes=self.notes,
        )


@pytest.fixture
def runoff():
    notes = Notes()
    notes.add(Code("slow", "A third is paid late.", remedy="Give tail=."), 0)
    table = pl.DataFrame({"year": [2025, 2026], "unpaid": [1500.0, 750], "developed": [0.5, 0.75]})
    return Runoff(table, notes.to_frame(Segments(pl.DataFrame())), Basis(unit="EUR", cover="net"))


def test_a_new_kind_of_result_prints(runoff):
    assert repr(runoff).splitlines() == [
        "Run-off, in EUR, net of reinsurance",
        "year  unpaid  developed",
        "2025   1,500      50.0%",
        "2026     750      75.0%",
        "unpaid: 2,250",
        "Note: A third is paid late.",
    ]
    assert "<td>75.0%</td>" in runoff._repr_html_()


def test_a_new_kind_of_result_has_a_page(runoff, tmp_path):
    cf.report(runoff, tmp_path / "a.html")
    page = record_of(tmp_path / "a.html")
    assert (page["title"], page["subtitle"]) == ("Run-off", "In EUR, net of reinsurance")
    shown = columns_of(page, "whole", "By year")
    assert [column["format"] for column in shown.values()] == ["text", "number", "percent"]
    assert shown["Unpaid"]["values"] == [1500, 750]
    assert columns_of(page, "whole", "Notes")["Note"]["texts"] == ["A third is paid late."]
    facts = page["views"]["whole"][-1]["blocks"][0]["facts"]
    assert facts == [["Basis", "In EUR; net of reinsurance."], ["Tail", "Tail factor 1.05"]]


def test_a_new_kind_of_result_has_a_workbook(runoff, tmp_path):
    cf.report(runoff, tmp_path / "a.xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert list(sheets["by_year"].values) == [tuple(runoff.by_year.columns), *runoff.by_year.rows()]
    assert sheets["by_year"]["C2"].number_format == "0.00%"
    assert list(sheets["notes"].values)[1] == (
        "slow",
        "A third is paid late.",
        "note",
        "Give tail=.",
    )
    assert dict(sheets["about"].values)["tail"] == "tail factor 1.05"


def private_names(source):
    """Yield the private attributes of other objects, and the private names that are imported."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
            names = [node.attr]
        elif isinstance(node, ast.ImportFrom) and "._" in node.module.removesuffix("._core"):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
            names = [str(getattr(node.args[1], "value", ""))]
        else:
            continue
        is_private = (n for n in names if n.startswith("_") and not n.endswith("__"))
        yield from (name for name in is_private if name not in ("_replace", "_asdict"))


def test_reports_touch_no_private_field():
    sample = "from a._b import _c\nfit._estimate.reserve\ngetattr(fit, '_d')\nself._e"
    assert sorted(private_names(sample)) == ["_c", "_d", "_estimate"]
    files = list((Path(cf.__file__).parent / "reports").rglob("*.py"))
    found = [(file.name, name) for file in files for name in private_names(file.read_text("utf-8"))]
    assert len(files) > 30 and not found
