import json
import os
import secrets
import subprocess
import sys
import time
from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from claimframe.reports.notebook import _start
from tests.building import close, quiet
from tests.reports.conftest import NAMES
from tests.reports.reading import column, follow, rows, section, tiles, written

pytestmark = [quiet, pytest.mark.xdist_group("notebook")]
WHERE = {"line": "$x$"}
ABOUT_SERVER = "own/jpserver-*.json"
CELLS = [
    "import claimframe as cf\nreview = cf.review(cf.Triangle.load('book'))\n"
    "widget = cf.widget(review, save_to='kept.toml')\nwidget",
    "cf.save(widget.review.selections, 'selections.toml'); print('It is', 'saved.')",
]


@pytest.fixture
def lab(tmp_path):
    """Start JupyterLab on loopback, with settings of its own, and yield a notebook's address."""
    cell = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = {"cells": [cell | {"source": source} for source in CELLS], "metadata": kernel}
    (tmp_path / "a.ipynb").write_text(json.dumps(notebook | {"nbformat": 4, "nbformat_minor": 4}))
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    own = {name: str(tmp_path / "own") for name in folders}
    own |= {"JUPYTER_TOKEN": secrets.token_hex(), "PYTHONPATH": str(Path(cf.__file__).parents[1])}
    options = ["--ip=127.0.0.1", "--port=0", "--no-browser", "--allow-root"]
    options += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command = [sys.executable, "-m", "jupyterlab", *options]
    log = tmp_path / "log.txt"
    with (
        log.open("w") as out,
        subprocess.Popen(command, cwd=tmp_path, env=os.environ | own, stderr=out) as server,
    ):
        try:
            while not any(own.read_text().endswith("}") for own in tmp_path.glob(ABOUT_SERVER)):
                assert server.poll() is None, log.read_text()
                time.sleep(0.1)
            about = json.loads(next(tmp_path.glob(ABOUT_SERVER)).read_text())
            yield f"http://127.0.0.1:{about['port']}/lab/tree/a.ipynb?token={own['JUPYTER_TOKEN']}"
        finally:
            server.terminate()
            try:
                server.wait(20)
            except subprocess.TimeoutExpired:  # it can wait for ever on a kernel that restarts
                server.kill()


def test_decisions_are_made_by_pointing_in_a_real_notebook(browser, lab, named, tmp_path):
    named.save(tmp_path / "book")
    page, errors = browser.new_page(viewport={"width": 1500, "height": 1300}), []
    page.set_default_timeout(90_000)
    page.on("pageerror", lambda error: errors.append(error.message))
    page.goto(lab)
    page.get_by_text("| Idle").wait_for()
    page.locator(".jp-Cell .cm-content").first.press("Control+Enter")
    widget = page.locator(".report")

    def answered():
        widget.locator("main:not([aria-busy])").wait_for()

    def key(name):
        return widget.locator(f'[data-key="{name}"]')

    def press(name, text):
        key(name).fill("")
        key(name).press_sequentially(text + "\n")
        answered()

    follow(widget, section(widget, "Segments").get_by_role("link", name="$x$"))
    key("amount ratio 2008 12").click()
    answered()
    assert widget.locator(".left-out").count() == 1
    press("reason 0", "a <b>odd</b> year")  # letters that are the notebook's shortcuts too
    press("amount factor 24", "1.3")
    press("amount factor 36", "a lot")
    assert "not “a lot”" in widget.get_by_role("alert").inner_text()
    for origin in (2012, 2013):
        key(f"origin {origin}").check()
    key("weight best_estimate").fill("25")
    key("weight paid_chain_ladder").fill("75%")
    for name in ("apply", "method paid_chain_ladder 2010", "undo"):
        key(name).click()
        answered()

    weights = {"best_estimate": 0.25, "paid_chain_ladder": 0.75}
    expected = (
        cf.review(named)
        .develop("amount", cf.Development(exclude=[(2008, 12)]), where=WHERE, reason="1")
        .develop("amount", {24: 1.3}, where=WHERE, reason="2")
        .select(weights=weights, origins=[2012, 2013], where=WHERE, reason="3")
    )
    ultimates = expected.by_origin.filter(**WHERE)["ultimate"]
    assert column(widget, "Selection", "Ultimate")[:-1] == written(ultimates)
    factors = expected.factor_choices.filter(**WHERE)["selected"]
    assert ["Selected", *written(factors, 3)] in rows(widget, "Age-to-age factors")
    follow(widget, widget.get_by_role("link", name="Reserve review"))
    assert [tiles(widget)["Unpaid"]] == written(expected.total_by()["unpaid"])
    assert column(widget, "Decisions", "Reason")[0] == "a <b>odd</b> year"

    page.locator(".jp-Cell .cm-content").nth(1).press("Control+Enter")
    page.get_by_text("It is saved.").wait_for()
    saved = cf.review(named, selections=tmp_path / "selections.toml")
    close(saved.by_origin["ultimate"], expected.by_origin["ultimate"])
    assert (page.locator(".jp-Cell").count(), errors) == (2, [])

    page.get_by_title("Restart the kernel", exact=False).first.click()
    page.get_by_role("dialog").get_by_role("button", name="Confirm Kernel Restart").click()
    widget.get_by_text("Python is not answering").wait_for()
    assert key("sign_off").is_disabled()
    page.get_by_text("| Idle").wait_for()
    assert cf.load(tmp_path / "kept.toml") == saved.selections
    page.close()


def ask(widget, action, **fields):
    """Send what the browser would, and return the problem that the widget then shows."""
    widget._handle_custom_msg({"action": action, "place": widget._place, **fields}, [])
    return widget._state["problem"]


def ladder(review, line="$x$"):
    return review.by_origin.filter(line=line)["paid_chain_ladder"]


def test_a_click_keeps_the_other_assumptions_and_a_second_takes_it_back(named):
    development = cf.Development(average="simple", exclude=[(2007, 24)])
    start = cf.review(named, development=development)
    start = start.develop("amount", {36: 1.2}, where=WHERE, reason="Typed")
    widget = cf.widget(start, segment="$x$")
    ask(widget, "ratio", value="amount", origin="2008", age=12)
    both = cf.Development(average="simple", exclude=[(2007, 24), (2008, 12)], selected={36: 1.2})
    expected = cf.chain_ladder(named, development=both).by_origin.filter(**WHERE)["ultimate"]
    close(ladder(widget.review), expected)
    close(ladder(widget.review, NAMES[0]), ladder(start, NAMES[0]))
    ask(widget, "ratio", value="amount", origin="2008", age=12)
    close(ladder(widget.review), ladder(start))
    for _ in range(3):
        ask(widget, "undo")
    assert widget.review is start


@pytest.mark.parametrize("choice", [{"tail": 1.05}, cf.Development(tail=1.05)])
def test_a_click_does_not_pass_off_an_old_tail_as_new(choice):
    raa = cf.datasets.raa()
    earlier = cf.review(raa.as_of(1989)).develop("amount", choice, reason="Old")
    widget = cf.widget(cf.review(raa, previous=earlier))
    carried = widget.review.factor_choices.select("selected", "reason").row(-1)
    assert 1 < carried[0] <= 1.05 and carried[1] == "Old"
    for origin in ("1982", "1983"):
        assert ask(widget, "ratio", value="amount", origin=origin, age=12) == ""
        assert "carried_tail" in widget.review.notes["code"]
        assert widget.review.factor_choices.select("selected", "reason").row(-1) == carried


def test_in_a_pool_a_click_leaves_out_only_the_segments_own_ratio(named):
    widget = cf.widget(cf.review(named, development=cf.Development(pool=[])), segment="$x$")
    ask(widget, "ratio", value="amount", origin="2008", age=12)
    own = cf.Development(pool=[], exclude=pl.DataFrame({**WHERE, "origin": [2008], "age": [12]}))
    expected = cf.chain_ladder(named, development=own).by_origin.filter(**WHERE)["ultimate"]
    close(ladder(widget.review), expected)


def test_a_refused_request_changes_nothing_and_says_why():
    start = cf.review(cf.datasets.raa(), development=cf.Development(last=3))
    widget, half = cf.widget(start), {"paid_chain_ladder": "0.5"}
    assert "add up to 0.5" in ask(widget, "weights", origins=["1990"], weights=half)
    assert "Tick the origins" in ask(widget, "weights", origins=[], weights=half)
    assert "already" in ask(widget, "ratio", value="amount", origin="1981", age=12)
    for factor in ("0", "nan", "1,5", ""):
        assert "factor" in ask(widget, "factor", value="amount", age=12, factor=factor)
    assert widget.review is start
    assert ask(widget, "tail", value="amount", age=120, factor="1.05") == ""
    assert widget.review.factor_choices["selected"][-1] == 1.05
    assert widget._state["steps"][-1]["text"].endswith("The unpaid amount does not move.")
    ask(widget, "weights", origins=["1981"], weights={"paid_chain_ladder": "1"})
    change = 18_834 * 1.05 - start.by_origin["ultimate"][0]
    assert widget._state["steps"][-1]["text"].endswith(f"moves by {change:+,.0f}.")


def test_what_a_widget_cannot_show_is_an_error(named, monkeypatch):
    review = cf.review(named)
    with pytest.raises(cf.ClaimframeError, match="not a Triangle"):
        cf.widget(named)
    with pytest.raises(cf.ClaimframeError, match="no segment 'z'"):
        cf.widget(review, segment="z")
    with pytest.raises(cf.ClaimframeError, match="same triangle"):
        cf.widget(review).review = cf.review(cf.datasets.raa())
    monkeypatch.setattr(_start, "find_spec", lambda name: None)
    with pytest.raises(cf.ClaimframeError, match=r"claimframe\[notebook\]"):
        cf.widget(review)


def test_the_file_follows_every_decision_and_a_new_widget_takes_it_up(named, tmp_path):
    path, start = tmp_path / "kept.toml", cf.review(named).accept(where=WHERE, reason="Seen")
    widget = cf.widget(start, segment="$x$", save_to=path)
    ask(widget, "ratio", value="amount", origin="2008", age=12)
    ask(widget, "weights", origins=["2013"], weights={"paid_chain_ladder": "1"})
    ask(widget, "reason", steps=[0], reason="Odd")
    ask(widget, "tail", value="amount", age=84, factor="1.1")
    ask(widget, "undo")
    again = cf.widget(start, save_to=path)
    assert again._state["saving"] == "Took up 2 decisions from kept.toml."
    assert again.review.log.equals(widget.review.log)
    assert again.review.log["reason"].to_list() == ["Seen", "Odd", "No reason was given."]

    kept = path.read_bytes()
    with pytest.raises(cf.ClaimframeError, match="holds other work"):
        cf.widget(cf.review(named).accept(where=WHERE, reason="Other"), save_to=path)
    assert path.read_bytes() == kept
    ask(widget, "redo")
    ask(again, "accept")
    assert "Not saved. Something else has changed" in again._state["saving"]
    assert cf.load(path) == widget.review.selections


def test_the_file_of_an_earlier_close_is_not_overwritten(named, tmp_path):
    earlier = cf.review(named.as_of(2012)).accept(where=WHERE, reason="Seen")
    cf.save(earlier.selections, tmp_path / "kept.toml")
    with pytest.raises(cf.ClaimframeError, match="holds other work"):
        cf.widget(cf.review(named, previous=earlier), save_to=tmp_path / "kept.toml")
    with pytest.raises(cf.ClaimframeError, match=r"names a \.toml"):
        cf.widget(earlier, save_to=tmp_path / "kept.csv")


def test_the_parts_of_a_combined_review_take_decisions(named):
    both = cf.combine({"a": cf.review(named), "b": cf.review(named)})
    widget = cf.widget(both, segment=("a", "$x$"))
    assert ask(widget, "load", origins=["2013"], number="1,500") == ""
    assert widget._state["steps"][0]["text"].endswith("moves by +1,500.")
    assert "part" in ask(widget, "ratio", value="amount", origin="2008", age=12)
