"""The group and its scenario set in Chromium, from a round that has nothing."""

import tomllib

from playwright.sync_api import expect
from server.accessibility import assert_accessible
from server.forms import group_forms as forms
from server.harness import ok
from server.live import PATIENCE, in_threads

from collector.server.web import guards

HOSTILE = "<img src=x onerror=alert(1)>"


def signed_in(chromium, site, url, user, **settings):
    context = chromium.new_context(base_url=url, viewport={"width": 1366, "height": 768}, **settings)
    context.add_cookies([{"name": guards.COOKIE, "value": site.browser(user).cookies[guards.COOKIE], "url": url}])
    context.set_default_timeout(PATIENCE * 1000)
    return context.new_page()


def test_a_round_is_opened_from_forms_without_javascript(chromium, site):
    ok(site.api("team").post("/rounds", json={"name": "Next", "deadline": "2999-01-01"}))
    treaty = {"Cedant": "pc", "Treaty": "qs", "Reinsurer": "other", "Kind": "Quota share", "claims": True}
    with in_threads(site) as server:
        page = signed_in(chromium, site, server.url, "team", java_script_enabled=False)
        forms.generate_scenario_set(page, 2, {"Id": "q1", "Scenarios": 50})
        changes = forms.enter_group(
            page,
            2,
            {"Name": HOSTILE, "Currency": "EUR", "Unit": 1000, "Paths": 200},
            ["pc", "other", "life"],
            [("other", "pc", "100%")],
            [treaty | {"Share": "30%", "Premium": 0}],
            {("pc", "life"): 0.25},
        )
        expect(page.locator("main")).to_contain_text(HOSTILE)
    assert "Correlation of pc with life (copula entities): 0.25" in changes
    saved = tomllib.loads(forms.GroupForms(site, round_id=2).file(1).decode())
    assert saved["participations"] == [{"parent": "other", "subsidiary": "pc", "share": 1}]
    assert (saved["reinsurance"][0]["covers"], saved["reinsurance"][0]["share"]) == (["claims"], 0.3)
    assert saved["copulas"][0]["correlation"] == [[1], [0, 1], [0.25, 0, 1]]
    found = ok(site.api("team").get("/rounds/2"))["round"]["scenario_set"]
    assert (found["id"], found["paths"]) == ("q1", 50)


def test_a_refused_form_keeps_what_was_typed_and_the_pages_pass_axe(chromium, site):
    ok(site.api("team").post("/rounds", json={"name": "Next", "deadline": "2999-01-01"}))
    with in_threads(site) as server:
        page = signed_in(chromium, site, server.url, "team")
        forms.open_group(page, 1)
        forms.add(page, "Edit settings", {"Level": "99%"})
        assert_accessible(page)
        page.get_by_role("link", name="Add a matrix").click()
        forms.fill(page, {"Copula": "Gaussian", "other with pc": "25"})
        page.get_by_label("other with pc").press("Enter")
        expect(page.get_by_label("other with pc")).to_have_accessible_description(
            'The correlation of other with pc, "25", is no number from -1 to 1. Write 0.25 or 25%.'
        )
        expect(page.get_by_label("other with pc")).to_have_value("25")
        expect(page.get_by_label("Copula", exact=True)).to_have_value("gaussian")
        assert_accessible(page)
        forms.keep(page, {"other with pc": "25%", "Kind of correlation": "Spearman"})
        assert forms.review(page)[0] == "Level: 99.5% to 99% (1 in 200 to 1 in 100)"
        assert_accessible(page)
        page.goto("/rounds/2/scenario-set/form")
        assert_accessible(page)
