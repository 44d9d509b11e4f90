"""Finished submissions in Chromium, by clicking: a faulty one, a returned one, and an auditor's way back to a row."""

import re

from builders import entry, write_entity
from playwright.sync_api import expect
from server.harness import CLAIMS, PASSWORD, pc_spec, zipped
from server.live import PATIENCE, in_threads
from server.person import Person

HOSTILE = "<img src=x onerror=alert(1)>"
ROUND = "Half year"


def upload(actuary, folder):
    actuary.follow("Rounds", ROUND)
    actuary.attach("Submission:", "upload.zip", zipped(folder))
    actuary.press("Upload")


def open_latest(team, entity):
    team.follow("Home", re.compile(rf"Approve or return version \d of {entity}"))


def trace_and_verify(auditor):
    auditor.follow("Rounds", ROUND, "Run 2", "20", "pc.claims", 'pc/results.csv, column "claims", row 2')
    auditor.sees("Read again from pc/results.csv")
    expect(auditor.page.locator("tr.total")).to_have_text(re.compile(r"claims\s*4321\.5"))
    auditor.type({"Your question": "Why so high?"})
    auditor.press("Ask")
    auditor.sees("Run 2, path 20, pc.claims")
    auditor.press("Verify")
    auditor.sees("bit for bit")
    assert auditor.download("Archive").suggested_filename == "run-2.zip"
    auditor.follow("Capital")
    expect(auditor.page.locator(".rc-chart svg").first).to_be_visible(timeout=PATIENCE * 1000)


def test_upload_rejection_correction_approval_run_and_drill_down(chromium, site, sources, tmp_path):
    complaints = []
    with in_threads(site) as server:
        team, pc, other, auditor = (
            Person(chromium, server.url, complaints).sign_in(name, PASSWORD)
            for name in ("team", "pc", "secret-user", "auditor")
        )
        team.follow("Rounds")
        team.type({"Name": ROUND, "Deadline": "2999-06-30"})
        team.page.get_by_label("Group file").set_input_files(sources / "group.toml")
        team.attach("Scenario set", "set.zip", zipped(sources / "set"))
        team.press("Open round")
        team.sees("0 of 2 approved")

        upload(pc, write_entity(tmp_path / "1" / "pc", pc_spec(["n/a", *CLAIMS[1:]])))
        pc.sees(re.compile(r'row 21, column "claims".*"n/a" is not a number', re.DOTALL))
        upload(pc, sources / "pc")
        pc.sees("Balance sheet by itself")
        open_latest(team, "pc")
        team.type({"Reason for returning": "The last path is too mild."})
        team.press("Return")

        pc.follow("Home", "Correct version 2, which was returned")
        pc.sees("The last path is too mild.")
        named = entry("cash", 1.0, name=HOSTILE, tax_exempt=True)
        upload(pc, write_entity(tmp_path / "2" / "pc", pc_spec([*CLAIMS[:-1], 4321.5], named)))
        pc.sees("What changed since Year end (approved but not signed off)")
        pc.sees(HOSTILE)
        upload(other, sources / "other")
        for entity in ("pc", "other"):
            open_latest(team, entity)
            team.press("Approve")
        team.follow(ROUND)
        team.press("Start a run")
        trace_and_verify(auditor)
    assert complaints == []
