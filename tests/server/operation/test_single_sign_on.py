"""Single sign-on, against a real provider package."""

import httpx
import pytest
from builders import cli
from joserfc import jws, jwt
from joserfc.jwk import OctKey, RSAKey
from playwright.sync_api import expect
from server.harness import PASSWORD, causes, ok
from server.live import PATIENCE, in_threads
from server.operation import provider as providers
from server.operation.visitors import post, sign_in, with_settings, words

ROLES = {"risk": "group-risk", "audit": "auditor", "risk-pc": "subsidiary:pc", "actuaries": "subsidiary"}
DISCOVERY = "/.well-known/openid-configuration"
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def started():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
        with providers.running() as provider:
            yield provider


@pytest.fixture
def provider(started):
    started.alter.clear()
    started.set_claims("s1", preferred_username="Risk1", groups=["staff", "risk"], email="risk1@example.com")
    return started


@pytest.fixture
def configure(empty, provider, monkeypatch):
    def configured(url="https://risk.example.com", **more):
        client = provider.register(url)
        monkeypatch.setenv("COLLECTOR_OIDC_SECRET", client["client_secret"])
        oidc = {"issuer": provider.url, "client_id": client["client_id"], "roles": ROLES, "entity_claim": "company"}
        return with_settings(empty, url=url, oidc=oidc | more)

    return configured


@pytest.fixture
def sso(configure):
    return configure()


def browser(site):
    return site.visitor(base_url=site.platform.settings.url)


def authorize(client, provider, next="/", **form):
    """Return the address to which the provider sends the browser back."""
    there = client.get("/sign-in/sso", params={"next": next}).headers["location"]
    assert there.startswith(provider.url)
    return provider.http.post(there, data=form or {"sub": "s1"}).headers["location"]


def visit(site, provider, subject="s1", **claims):
    if claims:
        provider.set_claims(subject, **{"preferred_username": "risk1"} | claims)
    client = browser(site)
    return client, client.get(authorize(client, provider, sub=subject))


def users(site):
    return {each["name"]: each for each in ok(site.api("admin").get("/users"))["users"]}


def test_the_first_sign_in_adds_a_user_who_has_no_password(sso, provider):
    client = browser(sso)
    response = client.get(authorize(client, provider, "/audit?search=a.b;c"))
    assert response.headers["location"] == "/audit?search=a.b;c" and client.get("/rounds").status_code == 200
    user = users(sso)["risk1"]
    assert (user["role"], user["email"], user["single_sign_on"]) == ("group-risk", "risk1@example.com", True)
    assert sign_in(sso.visitor(), "risk1", PASSWORD).status_code == 401
    assert "signs in at the identity provider" in causes(sso.api("admin").post("/users/risk1/password"))
    assert "decides the role" in causes(sso.api("admin").post("/users/risk1/role", json={"role": "auditor"}))
    assert "30 days at most" in words(post(client, "/account", "/account/tokens", label="script", days=31))
    assert post(client, "/account", "/account/tokens", label="script", days=30).status_code == 200
    assert client.get(authorize(client, provider, "//example.invalid")).headers["location"] == "/"


def test_the_role_is_read_again_at_each_sign_in(sso, provider):
    first, _ = visit(sso, provider)
    visit(sso, provider)
    assert first.get("/rounds").status_code == 200
    second, _ = visit(sso, provider, preferred_username="renamed", groups="actuaries", company="Life")
    assert (users(sso)["risk1"]["role"], users(sso)["risk1"]["entity"]) == ("subsidiary", "life")
    assert (first.get("/rounds").status_code, second.get("/audit").status_code) == (303, 403)
    script = sso.api("risk1")
    _, refused = visit(sso, provider, groups=["staff"])
    assert refused.status_code == 403 and 'No value of your claim "groups" gives a role here: staff.' in words(refused)
    assert (second.get("/rounds").status_code, script.get("/rounds").status_code) == (303, 401)
    log = ok(sso.api("auditor").get("/audit", params={"search": "refused a single sign-on", "check": True}))
    assert len(log["events"]) == 1 and log["check"]["faults"] == []


@pytest.mark.parametrize(
    ("claims", "expected"),
    [
        ({"groups": ["admin"]}, "gives a role here: admin"),
        ({"groups": None}, 'no role for you in the claim "groups"'),
        ({"groups": ["risk", "audit"]}, "several roles, and a user has one: auditor, group-risk"),
        ({"groups": ["actuaries"]}, 'no entity for you in the claim "company"'),
        ({"groups": ["actuaries"], "company": ["pc", "re"]}, "subsidiary:pc, subsidiary:re"),
        ({"groups": ["actuaries"], "company": "P&C"}, "is not the id of an entity"),
        ({"groups": ["risk"], "preferred_username": "(worker)"}, "cannot be a user name"),
        ({"groups": ["risk"], "preferred_username": None}, "no user name"),
    ],
)
def test_unusable_claims_are_explained(sso, provider, claims, expected):
    before = users(sso)
    client, refused = visit(sso, provider, **claims)
    assert refused.status_code == 403 and expected in words(refused)
    assert users(sso) == before and client.get("/account").status_code == 303


def test_a_nested_claim_and_one_from_user_info(configure, provider):
    provider.alter["/userinfo"] = lambda info: info | {"realm": {"roles": ["risk-pc"]}}
    site = configure(roles_claim="realm.roles")
    visit(site, provider, email="a@example.com", email_verified=False)
    assert (users(site)["risk1"]["entity"], users(site)["risk1"]["email"]) == ("pc", None)


def test_a_name_takes_over_no_account_until_an_administrator_moves_it(sso, provider):
    claims = {"preferred_username": "Team", "groups": ["risk"]}
    _, refused = visit(sso, provider, **claims)
    assert 'The name "team" belongs to another account' in words(refused)
    assert sign_in(sso.visitor(), "team").status_code == 303
    ok(sso.api("admin").post("/users/team/single-sign-on"))
    assert sign_in(sso.visitor(), "team").status_code == 401
    assert "team admin Moved a user to single sign-on" in words(sso.browser("auditor").get("/users"))
    assert visit(sso, provider, **claims)[1].status_code == 303
    assert "belongs to another account" in words(visit(sso, provider, "s2", **claims)[1])
    password = cli("user", "password", "team", "--data", sso.platform.store.folder).out.split()[-1]
    assert sign_in(sso.visitor(), "team", password).status_code == 303
    assert visit(sso, provider, **claims)[1].status_code == 403
    assert cli("audit", "check", "--data", sso.platform.store.folder).code == 0


def test_a_disabled_user_stays_out(sso, provider):
    visit(sso, provider)
    ok(sso.api("admin").post("/users/risk1/active", json={"active": False}))
    assert "is disabled" in words(visit(sso, provider)[1])


def test_an_answer_counts_once_and_only_in_the_browser_that_asked(sso, provider):
    client, other = browser(sso), browser(sso)
    back = authorize(client, provider)
    assert "not begun in this browser" in words(other.get(back))
    own = httpx.URL(authorize(other, provider))
    assert "not begun in this browser" in words(other.get(back))
    assert "invalid_grant" in words(other.get(str(own.copy_set_param("code", httpx.URL(back).params["code"]))))
    assert [client.get(back).status_code for _ in range(2)] == [303, 403]


def test_a_denial_at_the_provider_is_explained(sso, provider):
    client = browser(sso)
    assert "did not sign you in (access_denied)" in words(client.get(authorize(client, provider, action="deny")))


@pytest.fixture(scope="module")
def key():
    return RSAKey.generate_key(2048, {"kid": "own"})


def sign_anew(provider, key, algorithm="RS256", **changes):
    def change(tokens):
        claims = httpx.Response(200, content=jws.extract_compact(tokens["id_token"].encode()).payload).json()
        return tokens | {"id_token": jwt.encode({"alg": algorithm, "kid": "own"}, claims | changes, key)}

    provider.alter["/oauth2/token"] = change


@pytest.mark.parametrize("changes", [{}, {"nonce": "x"}, {"aud": "x"}, {"iss": "x"}, {"exp": 1}])
def test_an_id_token_must_be_fresh_and_for_this_sign_in(sso, provider, key, changes):
    provider.alter["/jwks"] = lambda _: {"keys": [key.as_dict(private=False)]}
    sign_anew(provider, key, **changes)
    _, response = visit(sso, provider)
    assert ("ID token is not valid" in words(response), "risk1" in users(sso)) == (bool(changes), not changes)


def test_an_id_token_must_bear_the_providers_own_signature(sso, provider, key):
    provider.alter["/jwks"] = lambda found: {"keys": [found["keys"][0] | {"kid": "own"}]}
    sign_anew(provider, key)
    assert "ID token is not valid (bad_signature" in words(visit(sso, provider)[1])
    shared = OctKey.generate_key(256, {"kid": "own"})
    provider.alter["/jwks"] = lambda _: {"keys": [shared.as_dict()]}
    sign_anew(provider, shared, "HS256")
    assert "ID token is not valid" in words(visit(sso, provider)[1])


def test_a_provider_that_is_set_up_wrongly_is_explained_and_passwords_still_work(sso, provider, monkeypatch):
    provider.alter["/userinfo"] = lambda info: info | {"sub": "s2"}
    assert "about another user" in words(visit(sso, provider)[1])
    monkeypatch.setenv("COLLECTOR_OIDC_SECRET", "mistyped")
    assert "check client_id and COLLECTOR_OIDC_SECRET" in words(visit(sso, provider)[1])
    for change, expected in (({"issuer": "other"}, "calls itself"), ({"jwks_uri": "keys"}, "has no jwks_uri")):
        provider.alter[DISCOVERY] = lambda found, change=change: found | change
        assert expected in words(browser(sso).get("/sign-in/sso"))
    provider.alter[DISCOVERY] = lambda _: "down for maintenance"
    response = browser(sso).get("/sign-in/sso")
    assert response.status_code == 502 and "no usable answer" in words(response)
    assert sign_in(sso.visitor(), "admin").status_code == 303


def test_without_a_provider_there_is_no_such_door(empty):
    assert "company account" not in empty.visitor().get("/sign-in").text
    assert empty.visitor().get("/sign-in/sso").status_code == 404
    assert "not set up" in causes(empty.api("admin").post("/users/team/single-sign-on"))


def test_in_chromium_under_the_content_security_policy(chromium, empty, configure):
    complaints = []
    with in_threads(empty) as server:
        # Under this name the platform is another site than the provider, as it is in a company.
        url = server.url.replace("127.0.0.1", "localhost")
        empty.app.state.platform = configure(url).platform
        page = chromium.new_page(base_url=url)
        page.set_default_timeout(PATIENCE * 1000)
        page.on("console", lambda message: complaints.append(message.text) if "Security" in message.text else None)
        page.goto("/audit")
        page.get_by_role("link", name="Use your company account").click()
        page.get_by_placeholder("sub").fill("s1")
        page.get_by_role("button", name="Authorize").click()
        expect(page.get_by_role("heading", name="Audit log")).to_be_visible(timeout=PATIENCE * 1000)
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_role("heading", name="Sign in")).to_be_visible(timeout=PATIENCE * 1000)
    assert complaints == []
