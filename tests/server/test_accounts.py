"""Passwords, sessions, tokens, and the browser's defences."""

import re

import pytest
from builders import cli
from server.harness import PASSWORD, causes, ok
from server.operation.visitors import sign_in
from sqlalchemy import update

from collector.cli import platform as commands
from collector.server.db.models import Attempt, Credential, now


def test_a_session_has_a_fresh_secure_cookie_and_ends_at_sign_out(site):
    client = site.visitor()
    before = client.get("/sign-in").cookies["collector_session"]
    response = sign_in(client, "Team", next="/rounds/1")
    secret = response.cookies["collector_session"]
    assert response.headers["location"] == "/rounds/1" and secret != before
    assert all(flag in response.headers["set-cookie"] for flag in ("HttpOnly", "Secure", "SameSite=lax"))
    page = client.get("/rounds")
    assert "default-src 'none'" in page.headers["content-security-policy"]
    assert "unsafe" not in page.headers["content-security-policy"]
    assert client.get("/api/rounds").status_code == 401
    assert client.get("/api/rounds", headers={"Authorization": f"Bearer {secret}"}).status_code == 401
    client.post("/sign-out", data={"csrf": re.search(r'name="csrf" value="(\w+)"', page.text)[1]})
    assert site.visitor(cookies={"collector_session": secret}).get("/rounds").status_code == 303


def test_signing_in_needs_the_form_and_leads_nowhere_else(site):
    assert site.visitor().post("/sign-in", data={"name": "team", "password": PASSWORD}).status_code == 403
    for target in ("//example.invalid", "/\\example.invalid", "https://example.invalid", "/\t/example.invalid"):
        assert sign_in(site.visitor(), "team", next=target).headers["location"] == "/"


@pytest.mark.parametrize("name", ["team", "nobody"])
def test_wrong_passwords_are_throttled_whether_or_not_the_name_exists(site, name):
    client = site.visitor()
    assert [sign_in(client, name, "wrong").status_code for _ in range(6)] == [401] * 5 + [429]
    assert sign_in(client, name).status_code == 429
    assert sign_in(site.visitor(client=("another address", 1)), "team").status_code == 303
    with site.platform.writing() as db:
        db.execute(update(Attempt).values(created=now(minutes=-16)))
    assert sign_in(client, "team").status_code == 303
    assert "nobody" not in site.api("auditor").get("/audit").text


def test_no_secret_is_stored(site, data):
    token, session = site.token("pc"), site.browser("pc").cookies["collector_session"]
    stored = b"".join(path.read_bytes() for path in data.glob("platform.*"))
    assert b"$argon2id$" in stored
    assert not any(secret.encode() in stored for secret in (PASSWORD, token, session))


def test_sessions_and_tokens_expire(site):
    api, browser = site.api("pc"), site.browser("pc")
    with site.platform.writing() as db:
        db.execute(update(Credential).values(expires=now(seconds=-1)))
    assert (api.get("/rounds").status_code, browser.get("/rounds").status_code) == (401, 303)


def test_changing_ones_password_ends_sessions_and_tokens(site):
    api, browser = site.api("pc"), site.browser("pc")
    fields = {"csrf": browser.csrf, "current": PASSWORD, "password": "x" * 12, "again": "x" * 12}
    for fault in ({"current": "wrong"}, {"again": "y" * 12}, {"password": "short", "again": "short"}):
        assert browser.post("/account/password", data=fields | fault).status_code == 400
    assert browser.post("/account/password", data=fields).status_code == 303
    assert (api.get("/rounds").status_code, browser.get("/rounds").status_code) == (401, 303)
    assert sign_in(site.visitor(), "pc", "x" * 12).status_code == 303


def test_an_administrator_manages_users(site):
    admin = site.api("admin")
    assert "has an entity" in causes(admin.post("/users", json={"name": "new", "role": "subsidiary"}))
    password = ok(admin.post("/users", json={"name": "new", "role": "subsidiary", "entity": "life"}))["password"]
    client = site.visitor()
    assert sign_in(client, "new", password).status_code == 303
    assert client.get("/account").status_code == 200
    assert site.api("new").get("/rounds/1").status_code == 404
    ok(admin.post("/users/new/active", json={"active": False}))
    assert client.get("/account").status_code == 303
    assert sign_in(client, "new", password).status_code == 401
    assert admin.post("/users/admin/role", json={"role": "group-risk"}).status_code == 409


def test_users_and_tokens_from_the_command_line(site, data):
    added = cli("user", "add", "new", "--role", "auditor", "--data", data)
    assert sign_in(site.visitor(), "new", added.out.split()[-1]).status_code == 303
    assert cli("user", "add", "new", "--role", "auditor", "--data", data).code == 2
    assert cli("user", "role", "new", "--role", "subsidiary", "--entity", "pc", "--data", data).code == 0
    assert {"name": "new", "role": "subsidiary", "entity": "pc", "active": True} in cli(
        "user", "list", "--data", data, "--json"
    ).json["rows"]

    headers = {"Authorization": f"Bearer {cli('token', 'create', 'new', '--data', data).out.strip()}"}
    assert ok(site.visitor().get("/api/account", headers=headers))["name"] == "new"
    token = cli("token", "list", "--data", data, "--json").json["rows"][-1]
    assert cli("token", "revoke", token["id"], "--data", data).code == 0
    assert site.visitor().get("/api/account", headers=headers).status_code == 401

    password = cli("user", "password", "new", "--data", data).out.split()[-1]
    for command, status in (("disable", 401), ("enable", 303)):
        assert cli("user", command, "new", "--data", data).code == 0
        assert sign_in(site.visitor(), "new", password).status_code == status


def test_a_new_platform_has_no_user_and_a_real_one_takes_no_demo(tmp_path, data):
    assert "no platform.toml here" in cli("user", "list", "--data", tmp_path / "typo").err
    assert "not empty" in cli("user", "add", "a", "--role", "admin", "--data", tmp_path).err
    assert cli("user", "add", "a", "--role", "boss", "--data", tmp_path / "new").code == 2
    assert cli("user", "list", "--data", tmp_path / "new", "--json").json["rows"] == []
    assert "not a demo" in cli("serve", "--demo", "--data", data, "--port", 0).err


def test_a_missing_extra_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(commands, "find_spec", lambda name: None)
    for command in (["serve"], ["user", "list"], ["audit", "check"], ["restore", "a.zip"]):
        outcome = cli(*command, "--data", tmp_path)
        assert outcome.code == 2 and "risk-collector[server]" in outcome.err
