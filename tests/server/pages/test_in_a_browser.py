"""Pages pass axe, work by keyboard and without JavaScript, and wait for a job without losing what is typed."""

import threading
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect
from server.accessibility import assert_accessible, violations
from server.harness import ok
from server.live import PATIENCE, in_threads

from collector.server.jobs import sandbox
from collector.server.web import guards

LONG = 60_000


@pytest.fixture
def visit(chromium, site):
    """Opens an address as a user. No page may log an error, such as a breach of the security policy."""
    complaints, contexts = [], []

    def open_page(user, address, **options):
        contexts.append(context := chromium.new_context(base_url=server.url, **options))
        if user:
            secret = site.browser(user).cookies[guards.COOKIE]
            context.add_cookies([{"name": guards.COOKIE, "value": secret, "url": server.url}])
        page = context.new_page()
        page.set_default_timeout(LONG)
        page.on("console", lambda message: complaints.append(message.text) if message.type == "error" else None)
        page.on("pageerror", complaints.append)
        page.goto(address)
        return page

    with in_threads(site) as server:
        yield open_page
        for context in contexts:
            context.close()
    assert complaints == []


@contextmanager
def jobs_held(monkeypatch):
    released, perform = threading.Event(), sandbox.perform
    monkeypatch.setattr(sandbox, "perform", lambda *given: released.wait(PATIENCE) and perform(*given))
    try:
        yield
    finally:
        released.set()


def tab_to(page, locator):
    for _ in range(200):
        page.keyboard.press("Tab")
        if locator.evaluate("element => element === document.activeElement"):
            assert locator.evaluate("element => getComputedStyle(element).outlineStyle") != "none"
            return
    pytest.fail(f"The keyboard does not reach {locator}.")


def test_each_kind_of_page_passes_axe(site, visit):
    ok(site.api("team").post("/runs/1/sign-off"))
    page = visit(None, "/sign-in")
    assert_accessible(page)
    page.evaluate("document.querySelector('main').append(document.createElement('input'))")
    assert [line.partition(":")[0] for line in violations(page)] == ["label"]
    on_run = ("", "/risk", "/stress", "/limits", "/path?path=20", "/entry?path=20&entry=pc.claims")
    pages = {
        "team": ["/", "/inbox", "/rounds", "/rounds/1", "/audit", *(f"/runs/1{each}" for each in on_run)],
        "pc": [f"/submissions/{site.latest('pc')}"],
        "admin": ["/users", "/account"],
    }
    for user, addresses in pages.items():
        page = visit(user, "/")
        for address in addresses:
            page.goto(address)
            assert_accessible(page)


def test_by_keyboard_from_a_paths_story_to_the_submitted_row(visit):
    page = visit("auditor", "/runs/1/path?path=20")
    for key in ("Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("main")).to_be_focused()
    tab_to(page, page.get_by_text("The chart's values"))
    page.keyboard.press("Enter")
    expect(page.locator(".rc-values")).to_contain_text("Capital on this path")
    entry = page.locator(".rc-folded").get_by_role("link", name="pc.claims", exact=True)
    expect(entry).to_be_hidden()
    tab_to(page, page.get_by_text("Every entry, with its origin"))
    page.keyboard.press("Enter")
    for link in (entry, page.get_by_role("link", name='pc/results.csv, column "claims", row 2')):
        tab_to(page, link)
        with page.expect_navigation():
            page.keyboard.press("Enter")
    expect(page.locator("tr.total")).to_contain_text("200", timeout=LONG)


def test_waiting_keeps_the_focus_and_what_is_typed_and_then_draws_the_charts(visit, monkeypatch):
    with jobs_held(monkeypatch):
        page = visit("team", "/runs/1/stress")
        page.get_by_label("pc.claims 10% higher").check()
        page.get_by_role("button", name="Run these stresses").click()
        page.get_by_text("Change the stresses").click()
        page.get_by_label("Number, row 1").fill("25")
        name = page.get_by_label("Name of the stress, row 2")
        name.fill("Half typed")
        with page.expect_response(lambda response: response.status == 202):
            assert_accessible(page)
    expect(page.locator(".rc-chart svg").first).to_be_visible(timeout=LONG)
    expect(page.locator("#waiting, progress")).to_have_count(0)
    expect(name).to_be_focused()
    expect(name).to_have_value("Half typed")
    expect(page.get_by_label("Number, row 1")).to_have_value("25")
    expect(page.locator(".rc-chart").first.locator("svg")).to_have_count(1)


def test_without_javascript_a_page_waits_by_loading_itself_again(visit):
    page = visit("auditor", "/runs/1/source?path=20&entry=pc.claims", java_script_enabled=False)
    expect(page.locator("main")).to_contain_text("Read again from pc/results.csv", timeout=LONG)
