"""Issued passwords, resets, e-mail addresses and mistyped entities."""

import re

import pytest
from builders import cli
from fastapi.routing import iter_route_contexts
from server.harness import causes, ok
from server.operation.visitors import post, sign_in, words
from sqlalchemy import func, select

from collector.server.db.models import Event, Notice

OWN = "one that only I know"


def choose(client, current, password=OWN, **more):
    return post(client, "/account", "/account/password", current=current, password=password, again=password, **more)


def notices(site):
    with site.platform.reading() as db:
        return sorted((each.recipient, each.text) for each in db.scalars(select(Notice)) if "was reset" in each.text)


@pytest.mark.parametrize("role", ["group-risk", "admin"])
def test_an_issued_password_opens_no_route_but_its_own_change(site, role):
    issued = ok(site.api("admin").post("/users", json={"name": "new", "role": role}))["password"]
    client = site.visitor()
    sign_in(client, "new", issued)
    csrf = re.search(r'name="csrf" value="(\w+)"', client.get("/account").text)[1]
    with site.platform.reading() as db:
        events = db.scalar(select(func.count(Event.number)))
    left_open = ("/api/", "/sign-", "/static/", "/health", "/openapi.json", "/account/password")
    tried = 0
    for route in iter_route_contexts(site.app.routes):
        address = re.sub(r"\{.*?\}", "1", route.path)
        if "POST" in route.methods and not address.startswith(left_open):
            response = client.post(address, data={"csrf": csrf, "label": "script"})
            assert response.status_code in (400, 403), address
            tried += "Choose your own first" in response.text
        elif address != "/account" and not address.startswith(left_open):
            response = client.get(address)
            assert response.status_code in (400, 403) or response.headers["location"].startswith("/account"), address
    assert tried > 5 and "Create token" not in client.get("/account").text
    with site.platform.reading() as db:
        assert db.scalar(select(func.count(Event.number))) == events


def test_choosing_a_password_leads_on_and_ends_the_issuers_session(empty):
    issued = ok(empty.api("admin").post("/users", json={"name": "new", "role": "auditor"}))["password"]
    user, issuer = empty.visitor(), empty.visitor()
    for client in (user, issuer):
        sign_in(client, "new", issued)
    assert user.get("/audit?search=x").headers["location"] == "/account?next=%2Faudit%3Fsearch%3Dx"
    for current, password, why in ((issued, issued, "the same"), (issued, "short", "too short"), ("x", OWN, "wrong")):
        refused = choose(user, current, password)
        assert refused.status_code == 400 and why in words(refused) and "Choose your password" in words(refused)
    assert choose(user, issued, next="/audit").headers["location"] == "/audit"
    assert user.get("/audit").status_code == 200
    assert issuer.get("/account").headers["location"].startswith("/sign-in")
    assert sign_in(empty.visitor(), "new", issued).status_code == 401
    assert notices(empty) == [] and ok(empty.api("auditor").get("/users"))["resets"] == []


def test_an_administrator_who_borrows_an_account_is_seen(empty):
    admin, borrower, user = empty.api("admin"), empty.visitor(), empty.visitor()
    first = ok(admin.post("/users/team/password"))["password"]
    sign_in(borrower, "team", first)
    choose(borrower, first)
    second = ok(admin.post("/users/team/password"))["password"]
    sign_in(user, "team", second)
    page = words(user.get("/account"))
    assert "Your password was reset by admin" in page
    assert re.findall(r"(\w+) (Reset|Changed) the", page) == [
        ("admin", "Reset"),
        ("team", "Changed"),
        ("admin", "Reset"),
    ]
    choose(user, second)
    assert words(user.get("/account")).count("admin Reset the password") == 2
    told = "The password of team was reset by admin."
    assert notices(empty) == [("auditor", told)] * 2 + [("team", told)] * 2
    assert words(empty.browser("auditor").get("/users")).count("team admin Reset the password") == 2


def test_the_command_line_issues_passwords_too_and_its_tokens_work_at_once(empty):
    data = empty.platform.store.folder
    added = cli("user", "add", "robot", "--role", "auditor", "--email", "robot@example.com", "--data", data)
    token = cli("token", "create", "robot", "--data", data).out.strip()
    account = ok(empty.visitor().get("/api/account", headers={"Authorization": f"Bearer {token}"}))
    assert (account["must_change_password"], account["email"]) == (True, "robot@example.com")
    reset = cli("user", "password", "pc", "--data", data)
    for name, outcome in (("robot", added), ("pc", reset)):
        client = empty.visitor()
        sign_in(client, name, outcome.out.split()[-1])
        assert client.get("/rounds").headers["location"].startswith("/account")
    assert ("pc", "The password of pc was reset on the server's command line.") in notices(empty)


def test_a_mistyped_entity_is_refused_on_the_page_until_it_is_confirmed(site):
    admin, fields = site.browser("admin"), {"name": "new", "role": "subsidiary", "email": "new@example.com"}
    refused = post(admin, "/users", "/users", entity="ohter", **fields)
    assert refused.status_code == 400 and 'Did you mean "other"?' in words(refused)
    assert all(kept in refused.text for kept in ('value="new"', 'value="ohter"', "new@example.com", "new_entity"))
    assert "The entities are: other, pc." in words(
        post(admin, "/users", "/users/pc/role", role="subsidiary", entity="life")
    )
    assert post(admin, "/users", "/users", entity="life", new_entity="true", **fields).status_code == 201
    assert "Subsidiary, life In no round" in words(admin.get("/users"))


def test_programs_are_warned_of_a_mistyped_entity(site, data):
    added = ok(site.api("admin").post("/users", json={"name": "new", "role": "subsidiary", "entity": "ohter"}))
    assert added["warnings"][0]["remedy"] == 'Did you mean "other"?'
    outcome = cli("user", "role", "new", "--role", "subsidiary", "--entity", "pcc", "--data", data)
    assert outcome.code == 0 and 'Did you mean "pc"?' in outcome.err


def test_before_the_first_round_any_entity_is_taken(empty):
    assert (
        post(empty.browser("admin"), "/users", "/users", name="new", role="subsidiary", entity="re").status_code == 201
    )


@pytest.mark.parametrize(
    "bad", ["pc", "a@example.com, b@example.com", "a@example.com\nBcc: b@example.com", "a..b@x.org"]
)
def test_a_bad_address_is_refused_and_adds_nobody(empty, bad):
    assert "not an e-mail address" in causes(empty.api("pc").post("/account/email", json={"email": bad}))
    assert post(empty.browser("admin"), "/users", "/users", name="new", role="auditor", email=bad).status_code == 400
    assert "new" not in [each["name"] for each in ok(empty.api("admin").get("/users"))["users"]]


def test_an_address_changed_by_another_shows_in_the_users_history(empty):
    ok(empty.api("pc").post("/account/email", json={"email": "pc@example.com"}))
    assert ok(empty.api("admin").post("/users/pc/email", json={}))["email"] is None
    assert [each["actor"] for each in ok(empty.api("pc").get("/account"))["history"]] == ["admin", "pc"]
