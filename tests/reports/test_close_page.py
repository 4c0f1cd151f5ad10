"""The page of a quarter's close: earned amounts, currencies, parts, progress and the sign-off."""

import numpy as np
import polars as pl
from matplotlib import pyplot

import claimframe as cf
from tests.building import close, quiet
from tests.reports.reading import PYTHON, column, rows, section, tiles, written
from tests.reports.test_figures import page_table
from tests.reviewing import book

pytestmark = quiet
RATES = {"currency": "line", "rates": {"auto": 1, "fire": 20}}


def test_every_amount_is_in_the_reporting_currency(tmp_path):
    plain, review = cf.review(book()), cf.review(book(), **RATES)
    fire = 20 * plain.by_origin.filter(line="fire").select("paid", "paid_chain_ladder")
    place = 1  # at that rate, fire is the largest segment
    shown = page_table(review, "origins", tmp_path, place)
    close(shown["paid"], fire["paid"])
    close(shown["method paid_chain_ladder"], fire["paid_chain_ladder"].round())
    cells = page_table(review, "incremental paid", tmp_path, place)["cells"]
    close(cells.list.sum(), fire["paid"])
    whole = page_table(review, "totals", tmp_path)["method paid_chain_ladder"]
    auto = plain.total.filter(line="auto")["paid_chain_ladder"]
    close(whole, auto + fire["paid_chain_ladder"].sum())
    ax = cf.plot(review, segment="fire")
    pyplot.close(ax.figure)
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    close(drawn["paid chain ladder"], fire["paid_chain_ladder"])


def test_a_key_may_be_named_status(tmp_path):
    cells = (
        cf.datasets.uk_motor().to_frame().join(pl.DataFrame({"status": ["a", "b"]}), how="cross")
    )
    roles = {"origin": "origin", "age": "age", "values": "amount", "by": "status"}
    review = cf.review(cf.Triangle.from_frame(cells, **roles, cumulative=True))
    review = review.accept(where={"status": "b"}, reason="As expected")
    codes = [page_table(review, "totals", tmp_path, place)["status"][0] for place in (1, 2)]
    assert codes == [1, 0]  # among the sorted texts: accepted, open


def test_an_earned_and_combined_close(show):
    roles = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}
    claims = cf.ClaimHistory.from_frame(cf.datasets.claim_history(600), **roles, case="case")
    parts = {}
    for name, part in {"small": claims.capped(20_000), "large": claims.excess(20_000)}.items():
        amounts = part.triangle(step="quarter")
        before = cf.review(amounts.as_of("2018-03-31"), earned=True)
        parts[name] = cf.review(amounts.as_of("2018-06-30"), earned=True, previous=before)
    parts["large"] = parts["large"].select(add={2018: 5000}, reason="Storm")
    review = cf.combine(parts).sign_off("Chief actuary")
    page, total = show(review), review.total_by()
    assert "Signed off by Chief actuary" in page.locator("header").inner_text()
    assert [tiles(page)["Unpaid"], tiles(page)["Unexpired"]] == written(
        total.select("unpaid", "unexpired").row(0)
    )
    assert "1 decided, 0 accepted and 1 open" in section(page, "Segments").inner_text()
    assert column(page, "Decisions", "Part")[0] == "large"
    header, *_, sums = rows(page, "Movement by origin")
    steps = [float(text.replace(",", "")) for text in sums[1:]]
    assert "Earning" in header and abs(np.sum(steps[:-1]) - steps[-1]) <= len(steps) / 2
    assert not PYTHON.search(page.inner_text("main").replace(review.signature.fingerprint, ""))
    page = show(review, "#part=large")
    assert column(page, "Selection", "Earned")[-2] == "50.0%"
    assert column(page, "Selection", "Load")[-2] == "5,000"


def test_a_segment_shows_the_workings_of_its_booked_figure(tmp_path):
    review = cf.review(book(), **RATES)
    review.save(tmp_path / "a.review")
    for opened in (review, cf.load(tmp_path / "a.review")):
        shown = page_table(opened, "workings", tmp_path, 1)
        booked = 20 * review.by_origin.filter(line="fire")["unpaid"]
        close(shown["reserve"], booked.round())
        assert (shown.select(pl.sum_horizontal("^from_.*$")).to_series() - booked).abs().max() <= 2
        close(page_table(opened, "sums of workings", tmp_path, 1)["reserve"], [round(booked.sum())])
