"""The page that maps an entity's files, in Chromium."""

import re

import pytest
from playwright.sync_api import expect
from server.accessibility import assert_accessible
from server.harness import CLAIMS, PATHS
from server.live import PATIENCE, in_threads
from server.mapping.steps import answer, csv, excel, map_and_submit, press_and_wait

from collector.server.web import guards

ADDRESS = "/rounds/1/entities/pc/files"
HOSTILE = '<img src=x onerror=alert(1)> "Claims"'
ANSWERS = {"Figures are": "The year's results", "Opening own funds": "1000", "Rows are": "Own sample"}
DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


@pytest.fixture
def visit(chromium, site):
    contexts, complaints = [], []

    def opened(**settings):
        contexts.append(context := chromium.new_context(base_url=server.url, **settings))
        secret = site.browser("pc").cookies[guards.COOKIE]
        context.add_cookies([{"name": guards.COOKIE, "value": secret, "url": server.url}])
        page = context.new_page()
        page.set_default_timeout(PATIENCE * 1000)
        page.on("console", lambda message: complaints.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: complaints.append(error))
        return page

    with in_threads(site) as server:
        yield opened
        for context in contexts:
            context.close()
    assert not complaints


def test_files_are_mapped_submitted_and_replaced_without_javascript(visit):
    page = visit(java_script_enabled=False)
    book = excel({"Model": {"Sim": range(1, PATHS + 1), HOSTILE: CLAIMS}}, "EUR thousands")
    map_and_submit(page, 1, "pc", {'my "résultats".xlsx': book}, ANSWERS | {f"Meaning of {HOSTILE}": "Loss"})
    expect(page.locator("#preview")).to_contain_text("895")
    page.goto(ADDRESS)
    press_and_wait(page, "Change this version")
    book = excel({"Model": {"Sim": range(1, PATHS + 1), HOSTILE: [2 * each for each in CLAIMS]}}, "EUR thousands")
    page.get_by_label("Replace my").set_input_files({"name": "b.xlsx", "mimeType": "text/plain", "buffer": book})
    press_and_wait(page)
    expect(page.locator("#preview")).to_contain_text("790")


def test_a_dropped_file_is_read_and_every_state_passes_axe(visit):
    page = visit()
    page.goto(ADDRESS)
    assert_accessible(page)
    page.evaluate(DROP, ["results.csv", csv({"Claims": CLAIMS}).decode()])
    expect(page.locator("#state")).to_contain_text("6 questions need an answer", timeout=PATIENCE * 1000)
    answer(page, ANSWERS | {"Currency": "EUR", "Unit": "Single units", "Meaning of Claims": "Loss", "Tax rate": "a"})
    with page.expect_navigation():
        page.get_by_label("Tax rate", exact=True).press("Enter")
    expect(page.locator("#state")).to_contain_text("1 problem", timeout=PATIENCE * 1000)
    expect(page.get_by_label("Tax rate", exact=True)).to_have_accessible_description(re.compile('"a" is not a number'))
    assert_accessible(page)
    answer(page, {"Tax rate": ""})
    press_and_wait(page)
    expect(page.locator("#preview")).to_contain_text("895")
    expect(page.locator("#risk svg").first).to_be_visible(timeout=30_000)
    assert_accessible(page)
