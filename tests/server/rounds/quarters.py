"""Steps that the tests of rounds, provisional runs and sign-offs share."""

from server.harness import ok
from sqlalchemy import select

from collector.server.db.models import Notice

LATER = {"deadline": "2999-06-30"}


def replace_group(site, text, round_id=1, user="team", **fields):
    """Return the round's page once the group file has been checked."""
    ok(site.api(user).post(f"/rounds/{round_id}/definitions", files={"group": ("group.toml", text)}, data=fields))
    site.work()
    return ok(site.api(user).get(f"/rounds/{round_id}"))


def roll_forward(site, round_id=1, name="Q2", user="team", files=None, **fields):
    rolled = ok(
        site.api(user).post(f"/rounds/{round_id}/roll-forward", data=LATER | {"name": name} | fields, files=files)
    )
    site.work()
    return ok(site.api(user).get(f"/rounds/{rolled['id']}"))


def post_form(site, user, address, **fields):
    browser = site.browser(user)
    return browser.post(address, data=fields | {"csrf": browser.csrf})


def checklist(site, run_id=1):
    if (page := ok(site.api("auditor").get(f"/runs/{run_id}/checklist")))["pending"]:
        site.work()
        return ok(site.api("auditor").get(f"/runs/{run_id}/checklist"))
    return page


def items(site, topic, run_id=1, state="open"):
    (found,) = (each for each in checklist(site, run_id)["checklist"] if each["key"] == topic)
    return [item for item in found["items"] if item["state"] == state]


def texts(site, topic, run_id=1):
    return "\n".join(line for item in items(site, topic, run_id) for line in (item["text"], *item["details"]))


def waive_all(site, run_id=1, user="team"):
    waiver = {"items": checklist(site, run_id)["open_items"], "reason": "A tiny group, for a test."}
    return ok(site.api(user).post(f"/runs/{run_id}/waivers", json=waiver))


def notices(site, user):
    with site.platform.reading() as db:
        return list(db.scalars(select(Notice.text).where(Notice.recipient == user).order_by(Notice.created)))


def audit_faults(site):
    return ok(site.api("auditor").get("/audit?check=true"))["check"]["faults"]
