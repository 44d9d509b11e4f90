"""The whole story in Chromium, by clicking."""

import re

from builders import entry, write_entity
from playwright.sync_api import expect
from server.harness import CLAIMS, PASSWORD, pc_spec, zipped
from server.live import PATIENCE, in_threads

HOSTILE = "<img src=x onerror=alert(1)>"


def as_file(name, content):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


class Person:
    def __init__(self, browser, url, name, complaints):
        self.page = page = browser.new_context(base_url=url, viewport={"width": 1366, "height": 768}).new_page()
        page.set_default_timeout(PATIENCE * 1000)
        page.on("console", lambda message: complaints.append(message.text) if message.type == "error" else None)
        for event in ("pageerror", "dialog"):
            page.on(event, complaints.append)
        page.goto("/")
        page.get_by_label("Name").fill(name)
        page.get_by_label("Password").fill(PASSWORD)
        self.press("Sign in")
        self.sees("What waits for you")
        self.follow("Rounds")

    def press(self, name):
        self.page.get_by_role("button", name=name).first.click()

    def follow(self, name):
        self.page.get_by_role("link", name=name, exact=True).first.click()

    def sees(self, text):
        expect(self.page.locator("main")).to_contain_text(text, timeout=PATIENCE * 1000)

    def upload(self, folder):
        self.page.goto("/rounds/2")
        self.page.get_by_label("Submission:").set_input_files(as_file("upload.zip", zipped(folder)))
        self.press("Upload")

    def open_latest(self, entity):
        self.page.goto("/rounds/2")
        self.page.locator("#deliveries tr", has=self.page.get_by_text(entity, exact=True)).locator("a").first.click()


def test_upload_rejection_correction_approval_run_and_drill_down(chromium, site, sources, tmp_path):
    complaints = []
    with in_threads(site) as server:
        team, pc, other, auditor = (
            Person(chromium, server.url, name, complaints) for name in ("team", "pc", "secret-user", "auditor")
        )
        team.page.get_by_label("Name").fill("Half year")
        team.page.get_by_label("Deadline").fill("2999-06-30")
        team.page.get_by_label("Four eyes").uncheck()
        team.page.get_by_label("Group file").set_input_files(sources / "group.toml")
        team.page.get_by_label("Scenario set").set_input_files(as_file("set.zip", zipped(sources / "set")))
        team.press("Open round")
        team.sees("0 of 2 approved")

        pc.upload(write_entity(tmp_path / "1" / "pc", pc_spec(["n/a", *CLAIMS[1:]])))
        pc.sees(re.compile(r'row 21, column "claims".*"n/a" is not a number', re.DOTALL))
        pc.upload(sources / "pc")
        pc.sees("Balance sheet by itself")
        team.open_latest("pc")
        team.page.get_by_label("Reason").fill("The last path is too mild.")
        team.press("Return")
        team.sees("has returned this version")

        pc.page.reload()
        pc.sees("The last path is too mild.")
        pc.page.get_by_label("Your answer").fill("Correcting it.")
        pc.press("Answer")
        pc.sees("Correcting it.")
        named = entry("cash", 1.0, name=HOSTILE, tax_exempt=True)
        pc.upload(write_entity(tmp_path / "2" / "pc", pc_spec([*CLAIMS[:-1], 4321.5], named)))
        pc.sees("What changed since Year end (approved but not signed off)")
        pc.sees(HOSTILE)
        other.upload(sources / "other")
        other.sees("Awaits approval")
        for entity in ("pc", "other"):
            team.open_latest(entity)
            team.press("Approve")
            team.sees("new runs use it")
        team.follow("Half year")
        team.press("Start a run")
        team.sees("Solvency")
        team.page.get_by_label("This freezes").check()
        team.press("Sign off")
        team.sees("Signed off")

        auditor.page.goto("/runs/2")
        auditor.follow("20")
        auditor.follow("pc.claims")
        auditor.follow('pc/results.csv, column "claims", row 2')
        auditor.sees("Read again from pc/results.csv")
        expect(auditor.page.locator("tr.total")).to_have_text(re.compile(r"claims\s*4321\.5"))
        auditor.page.get_by_label("Your question").fill("Why so high?")
        auditor.press("Ask")
        auditor.sees("Run 2, path 20, pc.claims")
        auditor.press("Verify")
        auditor.sees("bit for bit")
        with auditor.page.expect_download() as download:
            auditor.follow("Archive")
        assert download.value.suggested_filename == "run-2.zip"
        auditor.follow("Capital")
        expect(auditor.page.locator(".rc-chart svg").first).to_be_visible(timeout=PATIENCE * 1000)
    assert complaints == []
