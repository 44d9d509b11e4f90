"""Every route against every role, as a page and in the API."""

import pytest
from fastapi.routing import iter_route_contexts
from server.harness import USERS, ok

from collector.server.analyses import ANALYSES

TEAM, OWN, AUDITOR, ADMIN = {"team"}, {"secret-user"}, {"auditor"}, {"admin"}
SUBSIDIARIES = OWN | {"pc"}
INSIDERS = TEAM | AUDITOR
MEMBERS = INSIDERS | SUBSIDIARIES
EVERYONE = MEMBERS | ADMIN

ALLOWED = {
    "GET /": EVERYONE,
    "GET /inbox": EVERYONE,
    "POST /inbox/read": EVERYONE,
    "POST /inbox/{notice_id}/read": OWN,
    "POST /submissions/{submission_id}/questions": TEAM | OWN,
    "POST /comments/{comment_id}/close": TEAM | OWN | AUDITOR,
    "POST /comments/{comment_id}/reopen": TEAM | OWN | AUDITOR,
    "POST /runs/{run_id}/forms/{kind}": TEAM,
    "GET /account": EVERYONE,
    "POST /account/password": EVERYONE,
    "POST /account/email": EVERYONE,
    "POST /account/tokens": EVERYONE,
    "POST /tokens/{token_id}/revoke": OWN | ADMIN,
    "GET /users": ADMIN | AUDITOR,
    "POST /users": ADMIN,
    "POST /users/{name}/password": ADMIN,
    "POST /users/{name}/role": ADMIN,
    "POST /users/{name}/email": ADMIN,
    "POST /users/{name}/single-sign-on": ADMIN,
    "POST /users/{name}/active": ADMIN,
    "GET /audit": INSIDERS | ADMIN,
    "GET /rounds": MEMBERS,
    "POST /rounds": TEAM,
    "GET /rounds/{round_id}": MEMBERS,
    "POST /rounds/{round_id}/deadline": TEAM,
    "POST /rounds/{round_id}/definitions": TEAM,
    "GET /rounds/{round_id}/definitions/{version}/{part}": INSIDERS,
    "GET /rounds/{round_id}/scenarios.zip": MEMBERS,
    "GET /rounds/{round_id}/group": INSIDERS,
    **{f"GET /rounds/{{round_id}}/group/{part}": TEAM for part in ("review", "{section}")},
    **{f"POST /rounds/{{round_id}}/group/{part}": TEAM for part in ("save", "discard", "carry-over", "{section}")},
    **{f"GET /rounds/{{round_id}}/scenario-set{part}": MEMBERS for part in ("", "/workbook", ".xlsx")},
    "GET /rounds/{round_id}/scenario-set/form": TEAM,
    **{f"POST /rounds/{{round_id}}/scenario-set{part}": TEAM for part in ("", "/form")},
    "GET /templates/entity.zip": MEMBERS,
    "GET /rounds/{round_id}/base-model.xlsx": MEMBERS,
    "POST /rounds/{round_id}/submissions": TEAM | SUBSIDIARIES,
    "POST /rounds/{round_id}/runs": TEAM,
    "GET /submissions/{submission_id}": INSIDERS | OWN,
    "GET /submissions/{submission_id}/file": INSIDERS | OWN,
    "GET /rounds/{round_id}/entities/{entity}/files": TEAM | OWN,
    "POST /rounds/{round_id}/entities/{entity}/files": TEAM | OWN,
    "POST /submissions/{submission_id}/documents": TEAM | OWN,
    "POST /submissions/{submission_id}/approve": TEAM,
    "POST /submissions/{submission_id}/return": TEAM,
    "POST /submissions/{submission_id}/trial": TEAM,
    "GET /rounds/{round_id}/entity.zip": MEMBERS,
    "POST /submissions/{submission_id}/comments": TEAM | OWN,
    "GET /documents/{document_id}": INSIDERS | OWN,
    "POST /comments/{comment_id}/answers": TEAM | OWN,
    "GET /runs/{run_id}": MEMBERS,
    "POST /runs/{run_id}/sign-off": TEAM,
    "GET /runs/{run_id}/checklist": INSIDERS,
    **{f"POST /runs/{{run_id}}/{action}": TEAM for action in ("waivers", "first-signature", "cancel")},
    **{f"POST /rounds/{{round_id}}/{action}": TEAM for action in ("name", "four-eyes", "roll-forward", "restate")},
    "POST /runs/{run_id}/files": TEAM,
    "POST /runs/{run_id}/verify": INSIDERS,
    "POST /runs/{run_id}/questions": INSIDERS,
    "GET /runs/{run_id}/archive.zip": INSIDERS,
    "GET /runs/{run_id}/report.{form}": INSIDERS,
    **{f"GET /runs/{{run_id}}/{slug}": INSIDERS for slug in ANALYSES},
    **{
        f"GET /runs/{{run_id}}/{slug}": MEMBERS
        for slug in (
            "headline",
            "risk",
            "balance-sheet",
            "periods",
            "allocation",
            "crucial-paths",
            "path",
            "entry",
            "source",
            "scr",
            "templates",
        )
    },
    "POST /sign-out": EVERYONE,
}
"""Who gets past the door, when the submission, document, comment and token are those of `secret-user`."""
PUBLIC = {"GET /health", "GET /openapi.json", "GET /static/{name}", "GET /sign-in", "POST /sign-in"}
PUBLIC |= {"GET /sign-in/sso", "GET /sign-in/sso/callback"}
PAGES_ONLY = {"POST /runs/{run_id}/forms/{kind}", "POST /account/password", "POST /account/tokens", "POST /sign-out"}


def test_the_table_names_every_route(site):
    routes = iter_route_contexts(site.app.routes)
    served = {f"{method} {route.path}" for route in routes for method in route.methods - {"HEAD"}}
    in_api = {line.replace(" ", " /api") for line in ALLOWED.keys() - PAGES_ONLY}
    assert served == {*ALLOWED, *PUBLIC, *in_api}
    documented = ok(site.visitor().get("/openapi.json"))["paths"]
    assert {f"{method.upper()} {path}" for path in documented for method in documented[path]} == {
        "GET /health",
        *in_api,
    }


def _names(site):
    ok(site.api("team").post("/runs/1/sign-off"))
    page = ok(site.api("team").get(f"/submissions/{site.latest('other')}"))
    return {
        "round_id": 1,
        "run_id": 1,
        "version": 1,
        "part": "group",
        "section": "settings",
        "entity": "other",
        "form": "xlsx",
        "kind": "stress",
        "notice_id": ok(site.api("secret-user").get("/inbox"))["notices"][0]["id"],
        "name": "colleague",
        "submission_id": page["submission"]["id"],
        "document_id": page["documents"][0]["id"],
        "comment_id": page["threads"][0]["id"],
    }


@pytest.mark.parametrize("user", [None, *sorted(USERS.keys() - {"colleague"})])
def test_each_route_admits_its_roles_and_no_other(site, user):
    names = _names(site)
    page, api = (site.browser(user), site.api(user)) if user else (site.visitor(), None)
    api = api or site.visitor(base_url="https://testserver/api")
    for line, allowed in ALLOWED.items():
        method, path = line.split()
        for client in [page] if line in PAGES_ONLY else [page, api]:
            if "token_id" in path:
                headers = {"Authorization": f"Bearer {site.token('secret-user')}"}
                names["token_id"] = ok(site.visitor().get("/api/account", headers=headers))["tokens"][-1]["id"]
            fields = {"text": "Why?"} if path.endswith(("comments", "answers", "questions")) else {}
            fields |= {"csrf": getattr(page, "csrf", "")} if client is page else {}
            files = {"file": ("a.txt", b"a")} if path.endswith("documents") else None
            content = {"data": fields, "files": files} if method == "POST" else {}
            response = client.request(method, path.format(**names), **content)
            turned_away = response.headers.get("location", "").startswith("/sign-in") and line != "POST /sign-out"
            if user is None:
                assert response.status_code == (303 if client is page else 401), line
                assert client is api or response.headers["location"].startswith("/sign-in"), line
            elif user in allowed:
                assert response.status_code in (200, 201, 202, 303, 400, 409) and not turned_away, line
            else:
                assert response.status_code in (403, 404), line


def test_every_form_needs_its_token(site):
    names, clients = _names(site) | {"token_id": "a"}, {user: site.browser(user) for user in ("team", "admin")}
    for line, allowed in ALLOWED.items():
        method, path = line.split()
        if method == "POST":
            client, stranger = (clients[user] for user in sorted(clients, key=lambda user: user not in allowed))
            for fields, headers in (
                ({}, {}),
                ({"csrf": stranger.csrf}, {}),
                ({"csrf": client.csrf}, {"Sec-Fetch-Site": "cross-site"}),
            ):
                response = client.post(path.format(**names), data=fields, headers=headers)
                assert response.status_code == 403 and "another site" in response.text, line
