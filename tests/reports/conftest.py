import os
import shutil
import subprocess
import warnings

import polars as pl
import pytest

import claimframe as cf
from claimframe.reports.pages import _pictures, _reserve_page

NAMES = ["<b>A&B</b>", "=1+1", "$x$", "</script><!--"]


@pytest.fixture(scope="session")
def named():
    """Four segments whose names could be taken for markup."""
    cells = cf.datasets.uk_motor().to_frame()
    rows = pl.concat(
        cells.with_columns(pl.col("amount") * (n + 1), line=pl.lit(name))
        for n, name in enumerate(NAMES)
    )
    return cf.Triangle.from_frame(
        rows, origin="origin", age="age", values="amount", by="line", cumulative=True
    )


@pytest.fixture(scope="session")
def results(named):
    fires = cf.LossTable.from_frame(
        cf.datasets.danish_fire(), amount="loss", date="date", threshold=1
    ).above(10)
    counts, sizes = cf.fit_frequency(fires, cf.Poisson), cf.fit_severity(fires, cf.Pareto)
    tower = [
        cf.ExcessOfLoss(limit=r, retention=r, name=name)
        for r, name in zip((10, 20, 40, 80), NAMES, strict=True)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cf.ClaimframeWarning)
        book = cf.mack(cf.datasets.schedule_p(), "paid")
    return {
        "reserve": cf.bootstrap(cf.datasets.taylor_ashe(), simulations=500, seed=1),
        "named": cf.chain_ladder(named),
        "book": book,
        "backtest": cf.backtest(named, as_of=2011),
        "sizes": sizes,
        "counts": counts,
        "aggregate": cf.compound(counts, sizes),
        "prices": [cf.burning_cost(fires, tower), cf.model_price(counts, sizes, tower)],
    }


@pytest.fixture(scope="session")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    flags = ["gpu", "quic", "background-networking", "component-update", "sync"]
    with sync_playwright() as driver:
        opened = driver.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--no-first-run", *(f"--disable-{flag}" for flag in flags)],
            chromium_sandbox=os.name == "nt" or os.geteuid() != 0,
        )
        yield opened
        opened.close()


@pytest.fixture(scope="session")
def tab(browser):
    """One tab serves all pages, since a new one takes longer than most of their tests."""
    page, events = browser.new_page(), []
    page.set_default_timeout(20_000)
    for event in ("console", "pageerror", "request"):
        page.on(event, lambda found: events.append(getattr(found, "url", found)))
    return page, events


@pytest.fixture
def show(tab, tmp_path):
    """Open a result's page. Afterwards, check that it logged nothing and fetched nothing."""
    (page, events), files = tab, []
    page.set_viewport_size({"width": 1280, "height": 900})
    page.emulate_media(media="screen", color_scheme="light")
    events.clear()

    def opened(result, address="", **options):
        files.append(tmp_path / f"{len(files)}.html")
        cf.report(result, files[-1], **options)
        page.goto(files[-1].as_uri() + address)
        return page

    yield opened
    page.goto("about:blank")
    assert events == [file.as_uri() for file in files]


@pytest.fixture
def no_pictures(monkeypatch):
    """Have a reserve's page do without Matplotlib, which takes most of the time."""
    monkeypatch.setattr(_reserve_page, "find_spec", lambda name: None)


@pytest.fixture
def no_charts(monkeypatch):
    """The same for any other page."""
    monkeypatch.setattr(_pictures, "panels_of", lambda *wanted: cf.plot(None))


@pytest.fixture(scope="session")
def recalculate(tmp_path_factory):
    """Have LibreOffice work out and save some workbooks, in the folder `out` beside them."""
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice is not installed")
    profile = f"-env:UserInstallation={tmp_path_factory.mktemp('profile').as_uri()}"

    def run(*paths):
        options = ["--headless", "--convert-to", "xlsx", "--outdir", paths[0].parent / "out"]
        subprocess.run(["soffice", profile, *options, *paths], check=True, capture_output=True)

    return run
