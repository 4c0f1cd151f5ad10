"""Finding one's way in a page, on a phone, on paper and in Firefox."""

import shutil
import subprocess

import polars as pl
import pytest

import claimframe as cf
from tests.building import quiet
from tests.reports.reading import follow, rows, section

pytestmark = [quiet, pytest.mark.usefixtures("no_pictures")]
COMPANIES = ["11460", "4601", "460", "Société Générale d'Assurances", *map(str, range(700, 790))]


@pytest.fixture(scope="module")
def book():
    cells = cf.datasets.uk_motor().to_frame()
    scaled = pl.concat(
        cells.with_columns(pl.col("amount") * (100 - n), company=pl.lit(name))
        for n, name in enumerate(COMPANIES)
    )
    options = {"origin": "origin", "age": "age", "values": "amount", "cumulative": True}
    return cf.mack(cf.Triangle.from_frame(scaled, by="company", **options))


def test_a_search_ignores_accents_and_puts_the_whole_number_first(show, book):
    page = show(book)
    found = {"460": ["Company 460", "Company 4601"], "societe GEN": [COMPANIES[3]]}
    for query, names in found.items():
        page.get_by_label("Find a segment").fill(query)
        assert page.locator(".finder a").all_text_contents() == names
        section(page, "Segments").get_by_label("Filter").fill(query)
        assert [row[0] for row in rows(page, "Segments")[1:]] == names  # and no total
    assert "leaves 1 of 94 rows" in section(page, "Segments").inner_text()
    section(page, "Segments").get_by_label("Filter").fill("")
    assert rows(page, "Segments")[-1][0] == "Total"


def test_back_finds_the_place_the_filter_and_the_order(show, book):
    page = show(book)
    segments = section(page, "Segments")
    segments.get_by_label("Filter").fill("7")
    segments.get_by_role("button", name="Segment").click()
    segments.get_by_role("button", name="Segment").press("Enter")
    segments.get_by_role("button", name="Show all").click()
    link = segments.get_by_role("link", name="Company 720")
    link.scroll_into_view_if_needed()
    before = rows(page, "Segments"), page.evaluate("scrollY")
    assert before[0][1][0] == "Company 789" and before[1] > 1000
    follow(page, link)
    assert page.evaluate("scrollY") == 0
    page.go_back()
    link.wait_for()
    assert (rows(page, "Segments"), page.evaluate("scrollY")) == before
    assert segments.get_by_label("Filter").input_value() == "7"


def test_on_a_phone_names_stay_no_figure_is_half_covered_and_a_tap_shows_values(
    browser, book, tmp_path
):
    cf.report(book, tmp_path / "a.html")
    page = browser.new_page(viewport={"width": 390, "height": 800}, has_touch=True)
    page.goto((tmp_path / "a.html").as_uri())
    box = section(page, "Segments").locator(".scroll")
    scrolled = """async (box, left) => {
        box.scrollLeft = left;
        await new Promise((done) => box.addEventListener("scroll", done, { once: true }));
        const firsts = [...box.querySelectorAll("tr > :first-child")];
        const edge = firsts[0].getBoundingClientRect().right, text = document.createRange();
        const cut = [...box.querySelectorAll("td + td")].filter((cell) => {
            text.selectNodeContents(cell);
            const { left, right } = text.getBoundingClientRect();
            return left < edge && edge < right && getComputedStyle(cell).visibility == "visible";
        });
        return [firsts.every((cell) => cell.getBoundingClientRect().right == edge), cut.length];
    }"""
    for left in (30, 60, 130, 9999):
        assert box.evaluate(scrolled, left) == [True, 0]
    plot = page.locator(".plot:visible").first
    for across in (70, 150, 190, 300):
        plot.tap(position={"x": across, "y": 100})
        tip = plot.locator(".tip").bounding_box()
        assert tip and tip["x"] >= 0 and tip["x"] + tip["width"] <= 390
    page.close()


def test_a_long_table_has_its_headings_on_every_printed_page(show, book, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("Poppler is not installed")
    page = show(book)
    section(page, "Segments").get_by_role("button", name="Show all").click()
    page.emulate_media(media="print")
    page.pdf(path=tmp_path / "a.pdf")
    command = ["pdftotext", "-layout", tmp_path / "a.pdf", "-"]
    sheets = subprocess.run(command, capture_output=True, check=True, text=True).stdout.split("\f")
    listing = [sheet for sheet in sheets if "Company 7" in sheet]
    assert len(listing) > 1
    assert all("Ultimate" in sheet.partition("Company ")[0] for sheet in listing)


def test_with_negative_ibnr_a_bar_ends_at_the_ultimate(show):
    cells = cf.datasets.uk_motor().to_frame()
    cells = cells.select("origin", "age", paid="amount", reported=pl.col("amount") * 2)
    options = {"origin": "origin", "age": "age", "cumulative": True}
    review = cf.review(cf.Triangle.from_frame(cells, values=["paid", "reported"], **options))
    review = review.select(weights={"paid_chain_ladder": 1}, reason="Case reserves are too high")
    assert (review.by_origin["ibnr"] < 0).any()
    heights = (
        section(show(review), "Ultimate by origin")
        .locator("rect")
        .evaluate_all("all => all.map((bar) => bar.height.baseVal.value)")
    )
    ultimates = review.by_origin["ultimate"]
    scales = [sum(heights[at :: len(ultimates)]) / end for at, end in enumerate(ultimates)]
    assert scales == pytest.approx([scales[0]] * len(scales), rel=1e-3)


def test_firefox_draws_a_page(book, tmp_path):
    if not shutil.which("firefox-esr"):
        pytest.skip("Firefox is not installed")
    from matplotlib.image import imread

    cf.report(book, tmp_path / "a.html")
    (profile := tmp_path / "profile").mkdir()
    # Offline, Firefox does not call its makers' services.
    command = ["firefox-esr", "--headless", "--offline", "--no-remote", "--profile", profile]
    command += ["--window-size=1280,900", "--screenshot", tmp_path / "a.png"]
    subprocess.run([*command, (tmp_path / "a.html").as_uri()], check=True, timeout=120)
    pixels = (imread(tmp_path / "a.png")[..., :3] * 255).round()
    assert (pixels == [0x1D, 0x5C, 0x8F]).all(
        axis=-1
    ).sum() > 5000  # the bars that the script draws
