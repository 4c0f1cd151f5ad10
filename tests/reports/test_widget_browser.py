"""The widget in Chromium. The test carries the messages, so that it can hold them back."""

import json

import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet
from tests.reports.reading import section

pytestmark = [quiet, pytest.mark.xdist_group("notebook")]
START = """async ([script, text]) => {
    const listeners = {};
    window.sent = [];
    const values = JSON.parse(text);
    window.reply = (state) => {
        listeners["msg:custom"]();
        if (!state) return;
        values._state = JSON.parse(state);
        listeners["change:_state"]();
    };
    const model = {
        get: (name) => values[name], send: (request) => sent.push(request),
        on: (name, listener) => { listeners[name] = listener; }, off() {},
    };
    const address = URL.createObjectURL(new Blob([script], { type: "text/javascript" }));
    (await import(address)).default.render({ model, el: document.body });
}"""
LADDER = "paid_chain_ladder"


class Desk:
    def __init__(self, page, widget):
        self.page, self.widget = page, widget
        page.goto("about:blank")
        page.evaluate(
            START, [widget._esm, json.dumps({"_state": widget._state, "_style": widget._style})]
        )

    def key(self, name):
        return self.page.locator(f'[data-key="{name}"]')

    def deliver(self):
        for request in self.page.evaluate("sent.splice(0)"):
            self.widget._handle_custom_msg(request, [])
            state = None if request["action"] == "ping" else json.dumps(self.widget._state)
            self.page.evaluate("state => reply(state)", state)

    def answer(self):
        self.deliver()
        self.page.locator("main:not([aria-busy])").wait_for()

    def click(self, *names):
        for name in names:
            self.key(name).click()
            self.answer()

    def enter(self, name, text):
        self.key(name).fill(text)
        self.key(name).press("Enter")
        self.answer()

    def text(self, selector):
        return self.page.locator(selector).inner_text()

    def log(self, column):
        return self.widget.review.log[column].to_list()


@pytest.fixture(scope="module")
def window(browser):
    page, errors = browser.new_page(viewport={"width": 1200, "height": 900}), []
    page.set_default_timeout(20_000)
    page.on("pageerror", lambda error: errors.append(error.message))
    yield page
    page.close()
    assert errors == []


@pytest.fixture(scope="module")
def book():
    whole = cf.datasets.schedule_p().filter(pl.col("line") == "workers_compensation")
    largest = cf.review(whole).total.sort("paid")["company"].tail(20).to_list()
    return cf.review(whole.filter(pl.col("company").is_in(largest)))


def test_the_bar_acts_on_the_open_segment(window, book):
    desk = Desk(window, cf.widget(book))
    desk.click("next", f"method {LADDER} 1997")
    desk.enter("reason 0", "First")
    first = desk.text("h1")
    desk.click("next")
    assert desk.text(".toolbar b") == desk.text("h1") != first
    assert desk.key("undo").is_disabled() and not desk.key("reason 0").count()
    desk.click(f"method {LADDER} 1996")
    both = desk.widget.review.by_origin["ultimate"]
    desk.key("reason 1").fill("Second")
    desk.key("previous").hover()
    window.mouse.down()  # the answer to the reason arrives in the middle of the click
    desk.deliver()
    window.mouse.up()
    desk.answer()
    assert desk.text("h1") == first
    desk.click("undo")
    assert (desk.log("reason"), desk.log("origins")) == (["Second"], ["1996"])
    desk.click("redo")
    assert desk.log("reason") == ["Second", "First"] and desk.key("redo").is_disabled()
    close(desk.widget.review.by_origin["ultimate"], both)


def test_a_review_is_worked_through_and_signed_off(window, book):
    desk = Desk(window, cf.widget(book))
    attention = section(window, "Needs attention")
    attention.get_by_role("button", name="Show all").click()
    names = attention.get_by_role("link").all_inner_texts()
    desk.click("next")
    assert desk.text("h1") == names[0]
    desk.click("accept")
    window.keyboard.press("Enter")
    desk.answer()
    assert desk.text("h1") == names[1]
    desk.key("origin 1997").check()
    desk.enter("loss_ratio", "80")
    assert "as 80% or as 0.8" in desk.text("[role=alert]") and desk.key("origin 1997").is_checked()
    desk.enter("loss_ratio", "80%")
    desk.key("origin 1996").check()
    desk.enter("load", "1,500")
    where = book.attention.select(book.triangle.by).row(1, named=True)
    expected = book.expect(loss_ratio={1997: 0.8}, where=where, reason="1")
    expected = expected.select(add={1996: 1500}, where=where, reason="2")
    assert desk.widget.review.by_origin.drop("reason").equals(expected.by_origin.drop("reason"))
    assert "1 decided, 1 accepted and 18 open" in desk.text(".toolbar")

    window.get_by_role("link", name="Reserve review").click()
    desk.answer()
    listed = attention.get_by_role("link").all_inner_texts()
    assert len(listed) > 5 and listed[:-2] == names[2:]
    assert sorted(attention.locator(".mark").all_inner_texts()) == ["accepted", "decided"]
    desk.enter("sign_off", "Chief actuary")
    assert f"Reasons are missing in {names[1]}." in desk.text("[role=alert]")
    attention.get_by_role("link", name=names[1]).click()
    desk.answer()
    desk.enter("reason 2", "Storm")
    desk.click("same 2")
    window.get_by_role("link", name="Reserve review").click()
    desk.answer()
    desk.click("accept")
    desk.enter("sign_off", "Chief actuary")
    review = desk.widget.review
    assert review.signature.by == "Chief actuary" and desk.log("reason")[1:3] == ["Storm"] * 2
    assert review.progress.filter("stands", status="open").is_empty()
    desk.enter("reopen", "A late claim")
    assert desk.log("kind")[-2:] == ["sign_off", "reopen"]


def test_one_gesture_is_one_decision(window):
    desk = Desk(window, cf.widget(cf.review(cf.datasets.raa())))
    desk.key("origin 1990").check()
    desk.key(f"weight {LADDER}").fill("1")
    desk.key("apply").dblclick()
    desk.answer()
    assert not window.locator(":checked").count() and not window.get_by_role("alert").count()
    desk.key("amount ratio 1982 12").click()
    desk.answer()
    window.mouse.down(click_count=2)  # the second half of a double click, after the answer
    window.mouse.up(click_count=2)
    desk.key("amount factor 12").fill("9")
    window.keyboard.press("Escape")
    desk.key("amount factor 24").focus()
    desk.answer()
    assert desk.log("kind") == ["weights", "factors"]

    desk.key("amount factor 24").select_text()
    for factor in ("1.6", "1.3", "1.2"):
        window.keyboard.type(factor)
        window.keyboard.press("Tab")
        desk.answer()
    for number in (3, 2, 4):
        desk.enter(f"reason {number}", f"Why {number}")
    choices = desk.widget.review.factor_choices[1:4].select("selected", "reason")
    assert choices.rows() == [(1.6, "Why 2"), (1.3, "Why 3"), (1.2, "Why 4")]


def test_it_says_when_python_does_not_answer_and_keeps_what_is_typed(window):
    desk = Desk(window, cf.widget(cf.review(cf.datasets.raa())))
    desk.key("amount factor 12").fill("3.1")
    window.get_by_text("Python is not answering").wait_for()
    assert desk.key("accept").is_disabled() and desk.key("amount factor 24").is_disabled()
    desk.answer()
    assert not window.get_by_role("alert").count()
    desk.key("amount factor 12").press("Enter")
    desk.answer()
    assert desk.log("choice") == ["amount: 3.1 at 12 months"]


def test_on_forty_quarters_the_ages_stay_in_view_and_the_table_stays_put(window):
    cells = [
        (
            f"{2010 + origin // 4}Q{origin % 4 + 1}",
            3 * (age + 1),
            (100.0 + origin) * (age + 1) ** 0.3,
        )
        for origin in range(40)
        for age in range(40 - origin)
    ]
    rows = pl.DataFrame(cells, schema=["origin", "age", "paid"], orient="row")
    triangle = cf.Triangle.from_frame(
        rows, origin="origin", age="age", values="paid", cumulative=True
    )
    desk = Desk(window, cf.widget(cf.review(triangle)))
    field = desk.key("paid factor 90")
    field.click()
    before = field.bounding_box()
    desk.enter("paid factor 90", "1.02")
    assert desk.log("kind") == ["factors"]
    assert field.bounding_box() == pytest.approx(before, abs=1)
    ages, shown = (
        window.locator(".ages").get_by_text("90–93"),
        window.locator("main").bounding_box(),
    )
    assert shown["y"] < ages.bounding_box()["y"] < before["y"]
    assert before["y"] + before["height"] <= shown["y"] + shown["height"]
