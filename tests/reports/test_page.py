import os
import re
import shutil

import pytest

import claimframe as cf
from tests.building import quiet, triangle
from tests.reports.conftest import NAMES

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_pages_in_a_browser(results, tmp_path):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        sandboxed = os.name == "nt" or os.geteuid() != 0
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=FLAGS, chromium_sandbox=sandboxed
        )
        for name, result in results.items():
            path, page, events = (
                tmp_path / f"{name}.html",
                browser.new_page(viewport={"width": 1280, "height": 900}),
                [],
            )
            cf.report(result, path)
            for event in ("console", "pageerror", "request"):
                page.on(
                    event, lambda found, events=events: events.append(getattr(found, "url", found))
                )
            page.goto(path.as_uri())
            assert events == [path.as_uri()] and path.stat().st_size < 5_000_000
            assert page.locator("svg").count() >= 1
            if name in ("named", "prices"):
                for part in ("td", "svg text"):
                    assert set(NAMES) <= set(page.locator(part).all_text_contents())
            if name == "book":
                assert (
                    page.locator("h2")
                    .all_text_contents()[1]
                    .startswith("Segments that need attention")
                )
                assert "33499" in page.locator("table").nth(1).inner_text()
            for media, width in (("screen", 1280), ("print", 720)):
                page.emulate_media(media=media)
                page.set_viewport_size({"width": width, "height": 900})
                boxes = page.locator("html, .scroll")
                spare = boxes.evaluate_all("all => all.map(e => e.clientWidth - e.scrollWidth)")
                assert min(spare) >= 0, (name, media)
        browser.close()


@quiet
def test_the_fingerprint_follows_the_input_alone(tmp_path):
    def fingerprint(method, *rows):
        cf.report(method(triangle(*rows)), tmp_path / "a.html")
        return re.findall(
            r"claimframe (\S+)\. SHA-256 of the input: (\w{64})",
            (tmp_path / "a.html").read_text("utf-8"),
        )[0]

    first = fingerprint(cf.chain_ladder, [0, 2], [3])
    assert first[0] == cf.__version__
    assert first == fingerprint(cf.mack, [0, 2], [3]) != fingerprint(cf.mack, [0, 2], [4])
