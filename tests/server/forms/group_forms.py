"""Take a round's group and its scenario set through their forms: in Chromium, or through the API.

Each step in Chromium takes the Playwright page of somebody in the group risk team, who is signed in.
"""

from dataclasses import dataclass

from playwright.sync_api import expect
from server.harness import Site, ok
from server.live import PATIENCE


def _press(page, name, role="button"):
    with page.expect_navigation():
        page.get_by_role(role, name=name, exact=True).first.click()


def _sees(page, selector):
    expect(page.locator(selector).first).to_be_visible(timeout=PATIENCE * 1000)


def fill(page, answers):
    """Answer by label. A choice may be cut short, and True ticks the box or the option whose label starts so."""
    for label, answer in answers.items():
        field = page.locator("main").get_by_label(label, exact=answer is not True).first
        if answer is True:
            field.check()
        elif options := field.locator("option").all_text_contents():
            field.select_option(label=answer if answer in options else next(o for o in options if o.startswith(answer)))
        else:
            field.fill(str(answer))


def open_group(page, round_id):
    page.goto(f"/rounds/{round_id}/group")
    _sees(page, "#settings")


def keep(page, answers):
    fill(page, answers)
    _press(page, "Keep in my draft")
    assert not page.locator("#problems").count(), page.locator("#problems").inner_text()
    _sees(page, "#settings")


def add(page, button, answers):
    """From the group's page: `button` is such as "Add a stake", or "Edit settings"."""
    _press(page, button, "link")
    keep(page, answers)


def add_treaty(page, cedant, answers):
    page.get_by_label("Cedant").select_option(cedant)
    _press(page, "Add a treaty")
    keep(page, answers)


def review(page):
    """Return the named changes."""
    _press(page, "Review and save", "link")
    _sees(page, "#changes")
    return page.locator("#changes li").all_inner_texts()


def save(page, run=False):
    """Review and save, and wait on the round's page until the group file is in force."""
    changes = review(page)
    _press(page, "Save and run" if run else "Save")
    _sees(page, "#deliveries")
    expect(page.locator("main")).not_to_contain_text("is being checked", timeout=PATIENCE * 1000)
    return changes


def enter_group(page, round_id, settings, entities, stakes=(), treaties=(), correlations=None):
    """Enter a group from nothing and save it, which opens the round.

    settings      {"Name": "Test", "Currency": "EUR", "Unit": 1000, "Paths": 2000}
    entities      ["pc", "life"]
    stakes        [("pc", "life", "100%")], each a parent, its subsidiary and its share
    treaties      [{"Cedant": "pc", "Treaty": "qs", "Reinsurer": "life", "Kind": "Quota share", "Covers": "claims",
                    "Share": "30%", "Premium": 0}]
    correlations  {("life", "pc"): 0.25}, for a Gaussian copula of Spearman correlations; 0 for the other pairs
    """
    open_group(page, round_id)
    add(page, "Enter the settings", settings)
    add(page, "Add entities", {"Id": ", ".join(entities)})
    for parent, subsidiary, share in stakes:
        add(page, "Add a stake", {"Parent": parent, "Subsidiary": subsidiary, "Share": share})
    for treaty in map(dict, treaties):
        add_treaty(page, treaty.pop("Cedant"), treaty)
    if correlations:
        cells = {" with ".join(sorted(pair, key=entities.index)[::-1]): value for pair, value in correlations.items()}
        add(page, "Add a matrix", {"Copula": "Gaussian", "Kind of correlation": "Spearman", "Empty cells": 0} | cells)
    return save(page)


def generate_scenario_set(page, round_id, answers):
    """Generate a set, such as by {"Id": "q1", "Scenarios": 200}, and make it the round's."""
    page.goto(f"/rounds/{round_id}/scenario-set/form")
    fill(page, answers)
    _press(page, "Make the set and preview it")
    _sees(page, "#choice")
    _press(page, "Use this set")


@dataclass
class GroupForms:
    """The same forms through the API, with the keys of their questions."""

    site: Site
    user: str = "team"
    round_id: int = 1

    def get(self, part="", **query):
        address, client = f"/rounds/{self.round_id}/group{part}", self.site.api(self.user)
        while (response := client.get(address, params=query)).status_code == 202:
            self.site.work()
        return ok(response)

    def post(self, part, **body):
        return self.site.api(self.user).post(f"/rounds/{self.round_id}/group/{part}", json=body)

    def opened(self, form, item=None):
        """Return what a browser would send back of an untouched form."""
        page = self.get(f"/{form}", **({"item": item} if item else {}))
        return {key: page[key] for key in ("item", "seen", "version", "answers")}

    def send(self, form, item=None, **answers):
        opened = self.opened(form, item)
        return self.post(form, **opened | {"answers": opened["answers"] | answers})

    def keep(self, form, item=None, **answers):
        ok(self.send(form, item, **answers))

    def refusal(self, form, item=None, **answers):
        """Return the problems by the key of their field."""
        response = self.send(form, item, **answers)
        assert response.status_code == 400, response.text
        return {each["place"]: f"{each['cause']} {each['remedy']}".strip() for each in response.json()["problems"]}

    def save(self, run=False):
        """Return the round's page, as JSON."""
        ok(self.post("save", reviewed=self.get("/review")["upload"]["sha256"], run=run))
        self.site.work()
        return ok(self.site.api(self.user).get(f"/rounds/{self.round_id}"))

    def file(self, version):
        return self.site.api(self.user).get(f"/rounds/{self.round_id}/definitions/{version}/group").content
