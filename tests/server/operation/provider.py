"""oidc-provider-mock on this machine, with a registered client."""

import base64
import hashlib
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field

import flask
import httpx
import jinja2
import oidc_provider_mock
from werkzeug.serving import make_server


@dataclass
class Provider:
    http: httpx.Client
    alter: dict = field(default_factory=dict)
    """For a path, a function that changes the JSON which is answered there."""

    @property
    def url(self):
        return str(self.http.base_url).rstrip("/")

    def register(self, platform_url):
        return self.http.post(
            "/oauth2/clients", json={"redirect_uris": [f"{platform_url}/sign-in/sso/callback"]}
        ).json()

    def set_claims(self, subject, **claims):
        self.http.put(f"/users/{subject}", json=claims).raise_for_status()


def _require_pkce(app):
    """The package ignores PKCE. This holds the verifier against the challenge, as RFC 7636 says."""
    challenges = {}

    @app.after_request
    def remember(response):
        if flask.request.path == "/oauth2/authorize" and response.location:
            assert flask.request.args["code_challenge_method"] == "S256"
            challenges[httpx.URL(response.location).params.get("code")] = flask.request.args["code_challenge"]
        return response

    @app.before_request
    def check():
        if flask.request.path != "/oauth2/token":
            return None
        digest = hashlib.sha256(flask.request.form["code_verifier"].encode()).digest()
        is_right = base64.urlsafe_b64encode(digest).decode().rstrip("=") == challenges.get(flask.request.form["code"])
        return None if is_right else ({"error": "invalid_grant"}, 400)


@contextmanager
def running():
    app = oidc_provider_mock.app(require_client_registration=True, require_nonce=True)
    # Its own frame would have the browser fetch a style sheet from the internet.
    frame = jinja2.DictLoader({"_base.html": "{% block content %}{% endblock %}"})
    app.jinja_loader = jinja2.ChoiceLoader([frame, app.jinja_loader])
    _require_pkce(app)

    @app.after_request
    def alter(response):
        if change := provider.alter.get(flask.request.path):
            response.data = flask.json.dumps(change(response.json))
        return response

    server = make_server("127.0.0.1", 0, app, threaded=True)
    thread = threading.Thread(target=server.serve_forever, args=(0.05,))
    with httpx.Client(base_url=f"http://127.0.0.1:{server.server_port}", trust_env=False, timeout=60) as http:
        provider = Provider(http)
        thread.start()
        try:
            yield provider
        finally:
            server.shutdown()
            thread.join()
