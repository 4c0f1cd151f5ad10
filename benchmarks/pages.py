"""Measure the pages of large books, and the widget's answer to a click. It needs Chromium.

Writing and answering are timed in processor time.

uv run python -m benchmarks.pages
"""

import os
import shutil
import statistics
import tempfile
import time
import warnings
from pathlib import Path

from playwright.sync_api import sync_playwright

import claimframe as cf


def seconds(work, clock=time.process_time):
    start = clock()
    work()
    return clock() - start


def schedule_p_review():
    book = cf.datasets.schedule_p()
    options = {"paid": "paid", "reported": "reported", "pool": "line"}
    return cf.review(book, previous=cf.review(book.as_of(1996), **options), **options)


def large_book():
    axes = {"origin": "accident_year", "valuation": "calendar_year", "by": "segment"}
    return cf.Triangle.from_frame(cf.datasets.book(100_000), values="paid", cumulative=True, **axes)


def opening(browser, path):
    """Return the seconds until the book is shown, and those of them that the page computed."""
    page = browser.new_page()
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")
    wall = seconds(
        lambda: (page.goto(path.as_uri()), page.locator(".figures").wait_for()), time.perf_counter
    )
    metrics = {
        one["name"]: one["value"] for one in session.send("Performance.getMetrics")["metrics"]
    }
    page.close()
    return wall, metrics["ThreadTime"]


def main():
    warnings.simplefilter("ignore", cf.ClaimframeWarning)
    review = schedule_p_review()
    results = {
        "A review of 779 segments": lambda: review,
        "Mack on 100,000 segments": lambda: cf.mack(large_book()),
        "A review of 100,000 segments": lambda: cf.review(large_book()),
    }
    print("| page | size | to write | to open | of which computing |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"),
            chromium_sandbox=os.name == "nt" or os.geteuid() != 0,
        )
        path = Path(folder) / "page.html"
        for name, make in results.items():
            result = make()
            writing = seconds(lambda result=result: cf.report(result, path))
            wall, busy = sorted(opening(browser, path) for _ in range(3))[1]
            size = path.stat().st_size / 1e6
            print(f"| {name} | {size:.1f} MB | {writing:.1f} s | {wall:.2f} s | {busy:.2f} s |")
    widget = cf.widget(review, segment=(7080, "workers_compensation"))
    click = {"action": "ratio", "place": widget._place, "value": "paid", "age": 12}
    clicks = [
        seconds(lambda year=year: widget._answer(click | {"origin": str(year)}))
        for year in range(1990, 1995)
    ]
    print(f"\nThe widget answers a click on that review in {statistics.median(clicks):.2f} s.")


if __name__ == "__main__":
    main()
