import polars as pl
import pytest

import claimframe as cf
from tests.building import quiet
from tests.reports.reading import (
    PYTHON,
    check_it_fits,
    column,
    follow,
    rows,
    section,
    tiles,
    written,
)
from tests.reviewing import book as small_book
from tests.reviewing import decided

pytestmark = [quiet, pytest.mark.xdist_group("review page")]
OWN = {"company": 7080, "line": "workers_compensation"}
REASON = "</script> Settled <i>faster</i>"


def test_a_review_of_779_segments_shows_its_frames(show, tmp_path):
    book, values = cf.datasets.schedule_p(), {"paid": "paid", "reported": "reported"}
    before = cf.review(book.as_of(1996), **values, pool="line")
    blend = {"reported_chain_ladder": 0.6, "paid_cape_cod": 0.4}
    review = (
        cf.review(book, **values, pool="line", previous=before)
        .select(weights=blend, where=OWN, origins=[1995], reason=REASON)
        .develop("paid", cf.Development(last=5), where=OWN, reason="Recent years")
    )
    page = show(review)
    assert (tmp_path / "0.html").stat().st_size < 6_000_000
    shown, total = tiles(page), review.total_by()
    assert [shown["Unpaid"], shown["IBNR"]] == written(total.select("unpaid", "ibnr").row(0))
    ends = written(review.reserve.quantile([0.05, 0.95], level="book")["reserve"])
    assert shown["90% range of unpaid"] == " to ".join(ends)
    steps = dict(row[:2] for row in rows(page, "Movement"))
    sums = review.movement.select(pl.sum("opening", "experience", "closing")).row(0)
    assert [steps[n] for n in ("Unpaid at the last review", "Experience", "Unpaid now")] == written(
        sums
    )
    by_origin = review.movement.group_by("origin").agg(pl.sum("experience")).sort("origin")
    experience = written([*by_origin["experience"], sums[1]])
    assert column(page, "Movement by origin", "Experience") == experience
    assert column(page, "Needs attention", "At stake") == written(review.attention["at_stake"][:5])
    assert column(page, "By line", "Unpaid")[:-1] == written(review.total_by("line")["unpaid"])
    # This segment's paid ladder is below -15 million, in a book of 152 million.
    is_wild = pl.col("company").eq(33499) & pl.col("line").eq("other_liability")
    assert "Company 33499, other_liability" in section(page, "Methods side by side").inner_text()
    comparable = review.total.drop_nulls(list(review.methods)).filter(~is_wild)
    ladder = column(page, "Methods side by side", "Paid chain ladder")[-1:]
    assert ladder == written([comparable["paid_chain_ladder"].sum()])
    assert column(page, "Decisions", "Reason") == [REASON, "Recent years"]
    text = page.locator("main").inner_text()
    assert not PYTHON.search(text) and not any(name in text for name in review.methods)
    check_it_fits(page)

    follow(page, page.get_by_role("link", name=OWN["line"], exact=True))
    follow(page, section(page, "Segments").get_by_role("link", name="Company 7080"))
    own = review.by_origin.filter(**OWN)
    assert column(page, "Selection", "IBNR")[:-1] == written(own["ibnr"])
    assert rows(page, "Selection")[8][-2:] == [
        "60% reported chain ladder, 40% paid Cape Cod",
        REASON,
    ]
    methods = [row[1:] for row in rows(page, "Methods side by side")[1:-1]]
    assert methods == [written(row) for row in own.select(*review.methods, "ultimate").rows()]
    assert page.locator(".left-out:visible").count() == 4 + 3 + 2 + 1
    section(page, "Age-to-age factors").get_by_role("button", name="Reported").click()
    factors = review.factor_choices.filter(**OWN, value="reported")["selected"]
    assert ["Selected", *written(factors, 3)] in rows(page, "Age-to-age factors")
    assert not PYTHON.search(page.locator("main").inner_text())
    check_it_fits(page)


def test_a_review_of_paid_amounts_alone_has_no_empty_columns(show):
    review = cf.review(cf.datasets.raa()).select(ultimate=20_000, origins=[1990], reason="A claim")
    page = show(review)
    assert list(tiles(page)) == ["Unpaid", "90% range of unpaid", "Ultimate"]
    assert rows(page, "Selection")[10] == [
        "1990", "2,063", "17,937", "20,000", "A selected amount", "A claim"
    ]  # fmt: skip
    assert column(page, "Decisions", "Choice") == ["20,000"]


def test_a_narrow_window_shows_the_whole_of_each_sentence(show):
    page = show(cf.review(small_book(2024), previous=decided()))
    assert "Decision 4 (“One large claim”) has lapsed" in page.inner_text(".remarks")
    page.set_viewport_size({"width": 380, "height": 900})
    for title in ("Needs attention", "Decisions", "Notes"):
        ends = "cells => cells.map(cell => cell.getBoundingClientRect().right)"
        assert 0 < max(section(page, title).locator("td").evaluate_all(ends)) < 380


def test_gross_and_net_are_set_side_by_side_before_the_year_has_ended(show):
    gross = cf.datasets.annual_by_quarter()
    net = gross.with_values(**{name: pl.col(name) * 0.75 for name in gross.values})
    reviews = {"Gross": cf.review(gross), "Net": cf.review(net)}
    page, unpaid = show(reviews), reviews["Gross"].total["unpaid"].item()
    line = ["Unpaid", *written([unpaid, 0.75 * unpaid, 0.25 * unpaid]), "0.750"]
    assert line in rows(page, "The book")
    follow(page, page.get_by_role("link", name="Net"))
    assert "2006 has not ended" in page.inner_text(".remarks")
