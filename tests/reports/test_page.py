import re

import polars as pl
import pytest

import claimframe as cf
from claimframe.reports.pages import _outline
from tests.building import _, quiet, triangle
from tests.reports.conftest import NAMES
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

pytestmark = [quiet, pytest.mark.xdist_group("pages")]
LINE = "workers_compensation"


def test_the_way_from_the_book_to_a_segment_shows_the_frames(show, results, tmp_path):
    fit = results["book"]
    page = show(fit)
    assert (tmp_path / "0.html").stat().st_size < 6_000_000
    assert tiles(page)["Reserve"] == f"{fit.total['reserve'].sum():,.0f}"
    assert "Company 33499" in page.locator(".remarks").inner_text()
    assert column(page, "Needs attention", "Segment")[0] == "Company 33499, other_liability"
    by_line = fit.total.group_by("line").agg(pl.sum("reserve")).sort("line")
    assert column(page, "By line", "Reserve")[:-1] == written(by_line["reserve"])
    assert not PYTHON.search(page.locator("main").inner_text())
    check_it_fits(page)

    follow(page, page.get_by_role("link", name=LINE, exact=True))
    line = fit.total.filter(line=LINE)
    section(page, "Segments").get_by_role("button", name="Standard error").click()
    largest = line["std_error"].sort(descending=True, nulls_last=True)
    assert column(page, "Segments", "Standard error")[:15] == written(largest[:15])
    section(page, "Segments").get_by_role("searchbox").fill("workers 7080")
    follow(page, section(page, "Segments").get_by_role("link"))

    assert page.url.endswith(f"#company=7080&line={LINE}")
    own = {"company": 7080, "line": LINE}
    for heading, name in (("Ultimate", "ultimate"), ("Standard error", "std_error")):
        amounts = [*fit.by_origin.filter(**own)[name], fit.total.filter(**own)[name].item()]
        assert column(page, "By origin", heading) == written(amounts)
    low, high = written(fit.quantile([0.05, 0.95]).filter(**own)["reserve"])
    assert tiles(page)["90% range"] == f"{low} to {high}"
    cells = [cell for row in rows(page, "Triangles")[1:] for cell in row[1:]]
    assert cells == written(fit.projection.filter(**own)["paid"])
    _, *ratios, selected = rows(page, "Age-to-age factors")[:11]
    cells = [cell for row in ratios for cell in row[1:] if cell]
    assert cells == written(fit.link_ratios.filter(**own)["ratio"], 3)
    assert selected[1:] == written(fit.factors.filter(**own)["factor"], 3)
    check_it_fits(page)
    page.go_back()
    page.get_by_role("heading", level=1, name=LINE, exact=True).wait_for()


def test_names_stay_text_and_each_has_an_address(show, results):
    page = show(results["named"], title="</title><i>$script")
    assert page.title() == page.locator("h1").text_content() == "</title><i>$script"
    assert set(column(page, "Segments", "Segment")) == {*NAMES, "Total"}
    for name in NAMES:
        page.get_by_label("Find a segment").fill(name)
        follow(page, page.get_by_role("search").get_by_role("link"))
        reserve = results["named"].total.filter(line=name)["reserve"]
        assert [tiles(page)["Reserve"]] == written(reserve)
    assert page.locator("main b, main i").count() == 0
    page = show(results["named"], "#line=none")
    assert "no segment at that address" in page.get_by_role("alert").inner_text()


def test_the_keyboard_reaches_a_segment_and_the_values_of_its_charts(show, results):
    page = show(results["named"])
    page.keyboard.press("/")
    page.keyboard.type("$x")
    page.keyboard.press("Enter")
    page.get_by_role("heading", level=1, name="$x$").wait_for()
    for key in ("Tab", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    second = results["named"].by_origin.filter(line="$x$").row(1, named=True)
    shown = page.locator(".tip:visible span").all_text_contents()
    assert shown[2::2] == written([second["latest"], second["reserve"]])


def test_charts_show_values_on_hover(show, no_pictures):
    fit = cf.chain_ladder(cf.datasets.raa())
    page = show(fit.triangle)
    section(page, "Development").locator("circle").nth(1).hover(force=True)
    shown = page.locator(".tip:visible span").all_text_contents()
    assert shown == ["1982 at 108 months", "Observed", "16,704"]

    page = show(fit.pattern)  # a chart that Matplotlib draws
    page.locator(".plot").press("ArrowRight")
    shown = page.locator(".tip span").all_text_contents()
    assert shown == ["Age in months", "12", "Share of the ultimate", "11.21%"]


def test_a_missing_figure_is_a_dash_with_its_reason(show, no_pictures):
    page = show(cf.chain_ladder(triangle([0, 5, 6], [0, 4], [3])))
    assert column(page, "By origin", "Reserve")[2:] == ["–", "–"]
    assert "so its reserve is missing" in section(page, "By origin").inner_text()
    assert rows(page, "Age-to-age factors")[1][1] == "–"
    page = show(triangle([1, _, 6], [2, 4], [3]))
    assert rows(page, "Triangles")[1][1:] == ["1", "–", "6"]


def test_ratios_that_are_left_out_are_struck_through_and_listed(show, no_pictures):
    development = cf.Development(exclude=[(1982, 12)], tail=1.05)
    page = show(cf.chain_ladder(cf.datasets.raa(), development=development))
    assert page.locator(".left-out").all_text_contents() == ["40.425"]
    assert rows(page, "Development, ratios left out") == [["Origin", "Age"], ["1982", "12"]]
    assert column(page, "Age-to-age factors", "Tail")[9] == "1.050"


def test_a_bootstraps_book_has_a_range(show, named):
    fit = cf.bootstrap(named, simulations=200, seed=1)
    low, high = written(fit.quantile([0.05, 0.95], level="book")["reserve"])
    assert tiles(show(fit))["90% range"] == f"{low} to {high}"


def test_a_book_too_large_for_a_page_keeps_its_totals(show, results, monkeypatch):
    monkeypatch.setattr(_outline, "DETAILED_CELLS", 100)
    monkeypatch.setattr(_outline, "LISTED_SEGMENTS", 3)
    fit = results["named"]
    page = show(fit)
    assert tiles(page)["Reserve"] == f"{fit.total['reserve'].sum():,.0f}"
    assert re.search("all 4 segments.*triangles of 2.*lists 3", page.inner_text(".remarks"))
    follow(page, page.get_by_role("link", name=NAMES[1]))  # the third largest
    assert [tiles(page)["Reserve"]] == written(fit.total.filter(line=NAMES[1])["reserve"])
    assert "too large" in page.inner_text(".remarks")


def test_results_of_every_kind_share_a_page_and_speak_no_python(show, results, named):
    raa = cf.datasets.raa()
    several = {name: results[name] for name in ("reserve", "backtest", "counts")}
    layer = cf.ExcessOfLoss(limit=10, retention=10, name=NAMES[0])
    several["prices"] = [cf.model_price(results["counts"], results["sizes"], layer)]
    several |= {"triangle": named, "one year": cf.one_year(cf.mack(raa))}
    several |= {"losses": results["sizes"]._data, "table": cf.cash_flows(cf.mack(raa))}
    page = show(several)
    for name in several:
        if name != "reserve":
            follow(page, page.locator(".results").get_by_role("link", name=name, exact=True))
        text = page.locator("main").inner_text()
        assert not PYTHON.search(text) and "_" not in text, name
        assert page.locator("td").count() and page.locator("h2").count()
        if name == "prices":
            for part in ("td", "svg text"):
                assert NAMES[0] in page.locator(part).all_text_contents()
        check_it_fits(page)


def test_reserves_in_a_dict_are_set_side_by_side(show, named):
    fits = {"All": cf.chain_ladder(named)}
    fits["Last 3"] = cf.chain_ladder(named, development=cf.Development(last=3))
    page = show(fits)
    assert column(page, "Reserves", "Last 3") == written(fits["Last 3"].by_origin["reserve"])


def test_the_page_follows_the_readers_theme_but_prints_on_white(show, results):
    page = show(results["named"])

    def ink(**media):
        page.emulate_media(**media)
        return int(re.findall(r"\d+", page.evaluate("getComputedStyle(document.body).color"))[0])

    assert ink(color_scheme="light") < 60 and ink(color_scheme="dark") > 200
    assert ink(media="print") < 60


def test_the_fingerprint_follows_the_input_alone(tmp_path, no_pictures):
    def fingerprint(method, *rows):
        cf.report(method(triangle(*rows)), tmp_path / "a.html")
        return re.findall(
            r"claimframe (\S+)\. SHA-256 of the input: (\w{64})",
            (tmp_path / "a.html").read_text("utf-8"),
        )[0]

    first = fingerprint(cf.chain_ladder, [0, 2], [3])
    assert first[0] == cf.__version__
    assert first == fingerprint(cf.mack, [0, 2], [3]) != fingerprint(cf.mack, [0, 2], [4])


def test_keys_may_be_named_like_columns_of_the_page(show):
    keys = {key: ["a", None] for key in ("place", "why", "cells", "low", "note")}
    cells = cf.datasets.uk_motor().to_frame().join(pl.DataFrame(keys), how="cross")
    roles = {"origin": "origin", "age": "age", "values": "amount", "by": list(keys)}
    fit = cf.mack(cf.Triangle.from_frame(cells, **roles, cumulative=True))
    page = show(fit, "#" + "&".join(keys))
    assert page.inner_text("h1") == ", ".join(["(blank)"] * 5)
    assert tiles(page)["Reserve"] == written(fit.total["reserve"])[1]


def test_the_page_of_a_reserve_says_that_an_origin_has_not_ended(show, no_pictures):
    page = show(cf.chain_ladder(cf.datasets.annual_by_quarter(), "paid"))
    assert "2006 has not ended" in page.inner_text(".remarks")


def test_a_note_names_a_few_of_its_cells_and_counts_the_rest(show, no_pictures):
    late = [[100 * age for age in range(ages)] for ages in range(9, 1, -1)]
    page = show(cf.mack(triangle(range(10, 1000, 100), *late, [5])))
    first_six = ", ".join(f"{year} at 12 months" for year in range(2021, 2027))
    assert f"{first_six} and 2 more" in column(page, "Notes", "Where")


def test_a_note_on_many_origins_gives_their_span(show, no_pictures):
    rows = [[0] * 8 + [5], *([100] * ages for ages in range(8, 0, -1))]  # no last factor
    page = show(cf.chain_ladder(triangle(*rows)))
    assert "8 origins from 2021 to 2028" in column(page, "Notes", "Where")


def test_a_wide_triangle_is_printed_in_bands_that_can_be_read(show):
    quarterly = cf.datasets.annual_by_quarter()
    page = show(quarterly)
    grid = section(page, "Triangles").locator(".panel").first
    on_screen = grid.locator("tbody td:visible:not(:empty)").all_text_contents()
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 690, "height": 900})
    assert sorted(grid.locator("tbody td:visible:not(:empty)").all_text_contents()) == sorted(
        on_screen
    )
    sizes = "all => all.map(table => parseFloat(getComputedStyle(table).fontSize))"
    assert min(grid.locator("table:visible").evaluate_all(sizes)) >= 8
