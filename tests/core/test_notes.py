import polars as pl
import pytest

import claimframe as cf
from claimframe._core._notes import Code, Notes, finding_of, is_warning, with_severity
from claimframe._core._segments import Segments
from tests.building import build, cells, quiet

LATE = Code("late", "It is 3 months late.", serious=True, remedy="Give as_of=.")
READ = Code("read", "It was read.")
ONE = Segments(pl.DataFrame())


def table(segments=ONE):
    notes = Notes()
    notes.add(LATE, 0)
    notes.add(READ, 0)
    return notes.to_frame(segments)


def test_a_note_is_a_finding_and_a_remedy():
    assert table().rows() == [
        ("late", "It is 3 months late. Give as_of=.", "warning", "Give as_of=."),
        ("read", "It was read.", "note", None),
    ]
    assert table().select(finding_of(table()))["message"].to_list() == [LATE.finding, READ.finding]


def test_a_carried_warning_keeps_its_severity_and_does_not_warn_again():
    later = Notes()
    later.carry(table(), ONE)
    later.report(ONE, strict=True)
    assert later.to_frame(ONE).equals(table())


def test_a_table_that_was_saved_without_severities_gets_them():
    assert (
        with_severity(table().select("code", "message"))
        .drop("remedy")
        .equals(table().drop("remedy"))
    )


@pytest.mark.parametrize("key", ["severity", "remedy"])
def test_a_key_may_have_the_name_of_a_column_of_notes(key):
    notes = table(Segments(pl.DataFrame({key: ["warning"]})))
    assert notes[key].to_list() == ["warning", "warning"]
    assert notes.filter(is_warning(notes)).select(finding_of(notes)).item() == LATE.finding


@quiet
def test_claims_by_severity_go_through_a_whole_job(tmp_path):
    rows = cells([[0, 5, 6], [4, 7], [0]], severity="minor")
    triangle = build(pl.concat([rows, rows]), by="severity")
    triangle.save(tmp_path / "saved.parquet")
    assert cf.load(tmp_path / "saved.parquet").notes.equals(triangle.notes)
    assert triangle.sum().notes.columns[-2:] == ["severity", "remedy"]
    review = cf.review(triangle)
    assert set(review.notes["note_severity"]) <= {"note", "warning"}
    assert "minor" in str(cf.check(triangle).table) and str(review)
    cf.report(review, tmp_path / "review.html")
    cf.report(review, tmp_path / "review.xlsx")
