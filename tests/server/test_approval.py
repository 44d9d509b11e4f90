"""What an approver is shown, on a group whose figures can be worked out by hand.

`pc` holds 1,000 in cash and 300 of the equity index. `other` holds 500 and 76.54 of the index.
It pays half of `pc.claims`.
"""

import io
import shutil
import tomllib
import zipfile

import numpy as np
import pytest
from builders import column, entity, entry, liability, table, write_entity, write_group, write_scenarios
from server.harness import Site, causes, copy_platform, ok, zipped
from sqlalchemy import select

from collector.server.db.models import Event, Job, Notice, SubmissionRecord
from collector.server.jobs import queue
from collector.server.jobs.worker import Worker
from collector.server.platform import open_platform
from collector.server.workflow import audit, rounds
from collector.server.workflow.approval import trials

KEYS = np.arange(1, 202)
EQUITY, NEXT_EQUITY = np.random.default_rng(1).normal(1, 0.2, (2, len(KEYS))).round(4)
CLAIMS = np.random.default_rng(2).gamma(4, 50, len(KEYS)).round(2)
QUOTA = {"id": "quota", "cedant": "pc", "reinsurer": "other", "covers": ["claims"], "share": 0.5}


def pc(*more, shares=300 * EQUITY, cash=1000.0, claims="claims", **settings):
    tables = [table("market", "economic", {"economic": KEYS, "shares": shares})]
    tables.append(table("losses", "natcat", {"natcat": KEYS, claims: CLAIMS}))
    entries = entry("cash", cash), column("shares", "market"), column(claims, "losses", "liability")
    return entity("pc", *entries, *more, tables=tables, **{"scenario_set": "set"} | settings)


OTHER = entity("other", entry("cash", 500.0), entry("shares", "76.54 * scenario.equity"))


def write_round(folder, equity=EQUITY, **settings):
    write_scenarios(
        folder / "set", dict.fromkeys(("path", "economic", "natcat"), KEYS), {"economic": KEYS, "equity": equity}
    )
    write_group(folder, pc(), OTHER, paths=len(KEYS), scenarios="set", **{"reinsurance": [QUOTA]} | settings)
    return folder


def coverage(cash=1000.0, shares=300 * EQUITY, equity=EQUITY):
    """The group's mean capital over its mean less the 0.5% quantile, which of 201 paths is the second worst."""
    capital = cash + shares - CLAIMS + 500 + 76.54 * equity
    return pytest.approx(capital.mean() / (capital.mean() - np.sort(capital)[1]))


@pytest.fixture(scope="module")
def quarters(tmp_path_factory):
    """Round 1 is signed off. In round 2, on the same scenarios, `pc` has 100 more, and both are approved."""
    folder = tmp_path_factory.mktemp("quarters")
    sources = write_round(folder / "sources")
    with open_platform(folder / "data", create=True) as platform:
        site = Site(platform)
        site.add_users()
        site.open_round(sources, "Q1")
        site.deliver(sources)
        site.run()
        ok(site.api("colleague").post("/runs/1/sign-off"))
        site.open_round(sources, "Q2")
        write_entity(sources / "pc", pc(cash=1100.0))
        site.deliver(sources, 2)
        site.work()
    return folder / "data"


@pytest.fixture
def site(quarters, tmp_path):
    with open_platform(copy_platform(quarters, tmp_path / "data")) as platform:
        yield Site(platform)


@pytest.fixture
def deliver(site, tmp_path):
    """Upload a version as its subsidiary, and return what the team sees. Without `tried`, only the check is done."""

    def deliver(spec, round_id=2, tried=True):
        shutil.rmtree(tmp_path / "upload", ignore_errors=True)
        files = {"file": ("upload.zip", zipped(write_entity(tmp_path / "upload" / spec["id"], spec)))}
        user = "pc" if spec["id"] == "pc" else "secret-user"
        stored = ok(site.api(user).post(f"/rounds/{round_id}/submissions", files=files))
        site.work() if tried else Worker(site.platform).step(queue.CHECKS)
        return seen(site, stored["id"])

    return deliver


def seen(site, page, user="team"):
    return ok(site.api(user).get(f"/submissions/{page if isinstance(page, str) else page['submission']['id']}"))


def new_group_file(site, tmp_path, **settings):
    text = (write_round(tmp_path / "changed", **settings) / "group.toml").read_bytes()
    ok(site.api("team").post("/rounds/2/definitions", files={"group": ("group.toml", text)}))


def misfits(site):
    with site.platform.reading() as db:
        round = db.get(rounds.Round, 2)
        found = {each.submission.entity: str(each.problems[0]) for each in trials.misfits(db, round)}
        return found, trials.is_rechecking(db, round)


def inbox(site, name):
    with site.platform.reading() as db:
        return list(db.scalars(select(Notice.text).where(Notice.recipient == name).order_by(Notice.created)))


def test_a_returned_upload_sent_again_is_compared_with_the_approved_and_the_signed_off(site, deliver):
    first = deliver(pc(cash=2100.0))
    ok(site.api("team").post(f"/submissions/{first['submission']['id']}/return", json={"text": "Too much."}))
    page = deliver(pc(cash=2100.0))
    changes = [(each["since"], [(row["entry"], row["change"]) for row in each["rows"]]) for each in page["comparisons"]]
    assert changes == [("version 1", [("cash", 1000)]), ("Q1", [("cash", 1100)])]
    assert (page["changes"], page["same_as_returned"]) == (page["comparisons"][0], [2])
    effect = page["trial"]["effect"]
    assert (effect["group_signed_off"], effect["group_before"]) == (coverage(), coverage(1100))
    assert effect["group_after"] == coverage(2100)

    ok(site.approve(page))
    assert site.run(2)["run"]["headline"]["solvency_ratio"] == effect["group_after"]
    ok(site.api("colleague").post("/runs/2/sign-off"))
    assert seen(site, page, "auditor")["trial"]["effect"] == effect
    assert inbox(site, "pc")[-3:-1] == ["Q2: version 2 of pc was returned.", "Q2: version 3 of pc was approved."]
    assert "Q2: version 3 of pc was delivered, and awaits approval." in inbox(site, "colleague")
    assert not [text for text in inbox(site, "secret-user") if " pc " in text]


def test_keys_shifted_by_one_show_plainly(site, deliver):
    shifted = np.roll(300 * EQUITY, 1)
    page = deliver(pc(cash=1100.0, shares=shifted))
    assert [(row["entry"], row["what"]) for row in page["changes"]["rows"]] == [("shares", "keys shifted by one")]
    assert page["trial"]["effect"]["group_after"] == coverage(1100, shifted)
    found = {row["version"]: row["correlation"] for row in page["risk"]["sensitivities"]}
    for version, shares in (("this version", shifted), ("version 1 (approved)", EQUITY * 300)):
        assert found[version] == pytest.approx(np.corrcoef(shares - CLAIMS, EQUITY)[0, 1])
    assert "once its keys are lowered by one" in causes(site.approve(page))
    own = site.browser("pc").get(f"/submissions/{page['submission']['id']}").text
    assert "keys are lowered by one" in own and "stand on other keys" in own and "Mean capital by equity" in own


def test_a_subsidiary_sees_nothing_of_the_trial(site, deliver):
    ok(site.api("team").post("/rounds/2/four-eyes"))
    clash = deliver(pc(entry("quota_recoverable", 1.0)))
    assert 'generates the entry "pc.quota_recoverable"' in causes(site.approve(clash))
    ok(site.approve(clash, despite="The treaty is being renamed."))
    for page in (clash, deliver(pc(cash=3.0))):
        address, own = f"/submissions/{page['submission']['id']}", seen(site, page, "pc")
        assert not {"trial", "objections", "overruled"} & own.keys()
        assert (own["submission"]["state"] in ("approved", "delivered"), own["problems"]) == (True, [])
        shown = site.browser("pc").get(address).text + str(own) + site.api("pc").get("/rounds/2").text
        shown += " ".join(inbox(site, "pc"))
        assert [
            word for word in ("group.toml", "generates", "renamed", "Trial", "'other'", "does not fit") if word in shown
        ] == []
    team = site.browser("team").get(f"/submissions/{clash['submission']['id']}").text
    assert all(word in team for word in ("group.toml", "generates", "renamed", "Trial"))
    with site.platform.reading() as db:
        event = db.scalar(select(Event).where(Event.action == "overruled objections"))
        assert (event.subject, event.sha256) == (
            "round 2, pc, version 2",
            audit.text_hash("The treaty is being renamed."),
        )


def test_a_program_that_approves_straight_after_the_check(site, deliver):
    renamed = deliver(pc(claims="losses"), tried=False)
    assert (renamed["submission"]["state"], renamed["trial"]["state"]) == ("delivered", "running")
    assert 'names "claims"' in causes({"problems": ok(site.approve(renamed))["objections"]})
    assert ok(site.api("team").get("/rounds/2"))["misfits"]
    ok(site.api("team").post("/rounds/2/four-eyes"))
    refused = site.approve(deliver(pc(cash=2.0, claims="losses"), tried=False))
    assert refused.status_code == 409 and 'names "claims", which does not exist' in causes(refused)
    assert ok(site.approve(deliver(pc(cash=1.0), tried=False)))["state"] == "approved"
    with site.platform.reading() as db:
        assert len(db.scalars(select(Job).where(Job.state == "queued")).all()) <= 3


def test_trials_before_the_others_have_delivered_or_are_approved(site, deliver, tmp_path):
    by_company = {"id": "c", "family": "comonotone", "members": ["pc", "other"]}
    third = site.open_round(write_round(tmp_path / "third", NEXT_EQUITY, copulas=[by_company]), "Q3")
    with site.platform.writing() as db:
        for each in db.scalars(select(SubmissionRecord).where(SubmissionRecord.entity == "other")):
            each.findings = each.findings | {"uses_scenarios": True}
    renamed = deliver(pc(shares=300 * NEXT_EQUITY, claims="losses"), third)
    assert [each["entities"] for each in renamed["trial"]["conflicts"]] == [["pc"]]
    page = deliver(pc(shares=300 * NEXT_EQUITY), third)
    assert (page["trial"]["state"], page["trial"]["absent"], page["objections"]) == ("incomplete", ["other"], [])

    drawn = liability("x", {"family": "normal", "mean": 1, "sd": 1})
    linked = deliver(entity("other", drawn, entry("y", "pc.nothing")), third)
    page = seen(site, page)
    assert [each["entities"] for each in page["trial"]["conflicts"]] == [["other", "pc"]]
    assert [each["why"] for each in page["trial"]["stand_ins"]] == ["not yet approved"]
    ok(site.approve(page))
    ok(site.api("team").post(f"/rounds/{third}/four-eyes"))
    assert 'names "pc.nothing"' in causes(site.approve(linked, accept_links=True))


def test_last_rounds_version_stands_in_where_it_does_not_rest_on_the_scenarios(site, deliver, tmp_path):
    third = site.open_round(write_round(tmp_path / "third", NEXT_EQUITY), "Q3")
    trial = deliver(pc(shares=300 * NEXT_EQUITY), third)["trial"]
    assert [each["why"] for each in trial["stand_ins"]] == ["signed off in Q1"]
    assert trial["effect"]["group_after"] == coverage(1000, 300 * NEXT_EQUITY, NEXT_EQUITY)
    assert "group_before" not in trial["effect"]


def test_an_approval_in_between_makes_the_page_stale_and_keeps_what_was_typed(site, deliver):
    page, browser = deliver(pc(cash=1200.0)), site.browser("team")
    ok(site.approve(deliver(OTHER | {"entries": [entry("cash", 550.0), OTHER["entries"][1]]})))
    address = f"/submissions/{page['submission']['id']}"
    refused = browser.post(
        f"{address}/approve", data={"csrf": browser.csrf, "basis": page["trial"]["basis"], "text": "A <fine> one."}
    )
    assert refused.status_code == 409
    assert "has changed since you opened this page" in refused.text and "A &lt;fine&gt; one." in refused.text
    assert seen(site, page)["trial"]["state"] == "running"
    site.work()
    trial = seen(site, page)["trial"]
    assert (trial["effect"]["group_before"], trial["effect"]["group_after"]) == (coverage(1150), coverage(1250))
    assert browser.post(f"{address}/approve", data={"csrf": browser.csrf, "basis": trial["basis"]}).status_code == 303


def test_a_new_group_file_checks_the_approved_versions_again(site, deliver, tmp_path):
    assert misfits(site) == ({}, False)
    new_group_file(site, tmp_path, reinsurance=[QUOTA | {"covers": ["losses"]}])
    Worker(site.platform).step(queue.CHECKS)
    assert misfits(site) == ({}, True)
    site.work()
    found, _ = misfits(site)
    assert list(found) == ["pc"] and 'names "losses", which does not exist' in found["pc"]
    assert (
        "does not fit the group as it stands"
        in site.browser("auditor").get(f"/submissions/{site.latest('pc', 2)}").text
    )
    assert inbox(site, "team").count("Q2: the approved version 1 of pc does not fit the group.") == 1
    ok(site.approve(deliver(pc(claims="losses"))))
    assert misfits(site) == ({}, False)


def test_a_fault_that_shows_only_on_the_paths_is_put_down_to_its_entity(site, tmp_path):
    new_group_file(site, tmp_path, variables=[{"id": "v", "formula": "log(pc.claims - 100)"}])
    site.work()
    assert list(misfits(site)[0]) == ["pc"]


def test_a_trial_that_broke_off_says_so_and_is_started_again(site):
    version = site.latest("pc", 2)
    with site.platform.writing() as db:
        job = trials.of_round(db, db.get(rounds.Round, 2)).job(db)
        job.state, job.result = "failed", queue.failure("The work was stopped.", "")
    assert "Try again" in site.browser("team").get(f"/submissions/{version}").text
    ok(site.api("team").post(f"/submissions/{version}/trial"))
    site.work()
    assert seen(site, version)["trial"]["effect"]["group_after"] == coverage(1100)


@pytest.mark.parametrize("has_profiles", [True, False])
def test_last_rounds_tables_on_a_new_set_with_the_same_id(site, deliver, tmp_path, has_profiles):
    third = site.open_round(write_round(tmp_path / "third", NEXT_EQUITY), "Q3")
    pin = ok(site.api("pc").get(f"/rounds/{third}"))["round"]["scenario_set"]["content_hash"]
    with site.platform.writing() as db:
        for each in () if has_profiles else db.scalars(select(SubmissionRecord)):
            each.findings = {k: each.findings[k] for k in ("files", "main", "name", "preview", "links", "warnings")}
    unpinned = deliver(pc(), third, tried=False)
    assert unpinned["submission"]["state"] == "invalid"
    # The nat-cat years are the same in both sets, so the claims may stay.
    assert [(each["file"], each["cause"][:47]) for each in unpinned["problems"]] == [
        ("pc/market.parquet", "the values of shares are, key for key, those of")
    ]
    assert inbox(site, "pc")[-1] == "Q3: version 1 of pc did not pass its check."

    backwards = "economic,shares\n" + "".join(
        f"{k},{300 * e:.2f}\n" for k, e in zip(KEYS[::-1], EQUITY[::-1], strict=True)
    )
    spec = pc(scenario_hash=pin)
    pinned = deliver(spec | {"tables": [table("market", "economic", backwards), spec["tables"][1]]}, third, tried=False)
    assert "made for other scenarios" in causes(site.approve(pinned))
    assert [row["version"] for row in pinned["risk"]["rows"]] == ["this version", "Q1 (signed off)"]
    assert site.browser("team").get(f"/submissions/{site.latest('pc', 1)}").status_code == 200


ACCOUNTS = [
    {"line": "1", "name": 'Bonds "A"', "category": "asset"},
    {"line": "2", "name": "Reserves", "category": "liability", "required": True},
    {"line": "3", "name": "Debt", "category": "liability", "required": True},
]


@pytest.mark.parametrize("settings", [{"currency": "CHF", "accounts": ACCOUNTS}, {"accounts": ACCOUNTS[1:]}])
def test_the_rounds_template_pins_the_set_and_passes_the_check(site, tmp_path, settings):
    new_group_file(site, tmp_path, **settings)
    Worker(site.platform).step(queue.CHECKS)
    template = site.api("pc").get("/rounds/2/entity.zip").content
    stated = tomllib.loads(zipfile.ZipFile(io.BytesIO(template)).read("pc/entity.toml").decode())
    assert stated["scenario_hash"] == ok(site.api("pc").get("/rounds/2"))["round"]["scenario_set"]["content_hash"]
    stored = ok(site.api("pc").post("/rounds/2/submissions", files={"file": ("pc.zip", template)}))
    Worker(site.platform).step(queue.CHECKS)
    page = seen(site, stored["id"], "pc")
    assert (page["submission"]["state"], page["problems"]) == ("delivered", [])
    assert site.api("pc").get("/rounds/2/entity.zip?entity=other").status_code == 404


def test_a_workbook_that_was_worked_out_with_other_parameters_no_longer_fits(site):
    approved = site.latest("pc", 2)
    with site.platform.writing() as db:
        version = db.get(SubmissionRecord, approved)
        version.findings = version.findings | {"parameters": "0" * 64}
    assert "other parameters than the group file has" in misfits(site)[0]["pc"]
