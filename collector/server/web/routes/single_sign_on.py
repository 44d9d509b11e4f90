"""Signing in at the company's identity provider."""

import re
import secrets
from dataclasses import asdict
from urllib.parse import quote, unquote

from starlette.responses import RedirectResponse, Response

from collector.errors import Problem
from collector.server import oidc
from collector.server.db.models import User, find
from collector.server.errors import Forbidden, NotFound, Refusal
from collector.server.services import Oidc
from collector.server.web import guards
from collector.server.web.routes.accounts import sign_in_page, signed_in
from collector.server.web.routing import ADMINS, PUBLIC, Done, RouteCall, route
from collector.server.workflow import accounts, single_sign_on

_COOKIE = "collector_sso"
_MINUTES = 15
_LONGEST_NEXT = 2_000


def _settings(call: RouteCall) -> tuple[Oidc, str]:
    settings = call.platform.settings
    if not (settings.oidc and settings.url):
        raise NotFound("Single sign-on is not set up on this platform.")
    return settings.oidc, settings.url


def _refused(call: RouteCall, error: Refusal, next: str) -> Response:
    return sign_in_page(call, next, problems=list(map(asdict, error.problems)), status=error.status)


# Reached by a link: browsers hold a form's redirects against `form-action` too, and would block the provider.
@route("GET /sign-in/sso", PUBLIC, api=False)
def go_to_provider(call: RouteCall, next: str = "/") -> Response:
    settings, handshake = _settings(call), oidc.Handshake(secrets.token_urlsafe(32))
    try:
        with oidc.connect(*settings) as provider:
            response = RedirectResponse(provider.authorization_url(handshake), 303)
    except Refusal as error:
        return _refused(call, error, next)
    back = quote(next, safe="")
    kept = f"{handshake.secret}.{back if len(back) <= _LONGEST_NEXT else ''}"
    guards.set_cookie(call.request, response, kept, _COOKIE, 60 * _MINUTES)
    return response


@route(f"GET {oidc.CALLBACK}", PUBLIC, api=False)
def return_from_provider(call: RouteCall, state: str = "", code: str = "", error: str = "") -> Response:
    settings, url = _settings(call)
    secret, _, back = call.request.cookies.get(_COOKIE, "").partition(".")
    handshake, next = oidc.Handshake(secret), unquote(back)
    if not code:
        # Anybody can write this address, so only an error code is shown, and no free text.
        reason = error if re.fullmatch(r"[a-z_]{1,40}", error) else "no reason given"
        remedy = "Try again, or ask whoever manages access at your company."
        return _refused(
            call, Forbidden(Problem(f"The identity provider did not sign you in ({reason}).", remedy)), next
        )
    if not secret or not secrets.compare_digest(state.encode(), handshake.state.encode()):
        cause = f"This sign-in took more than {_MINUTES} minutes, or was not begun in this browser tab."
        return _refused(call, Forbidden(Problem(cause, f"Start again, at {url}.")), next)
    try:
        with oidc.connect(settings, url) as provider:
            claims = provider.claims(handshake, code)
        session = single_sign_on.sign_in(call.platform, settings, claims, guards.address(call.request))
        response = signed_in(call, session, next)
    except Refusal as refusal:
        response = _refused(call, refusal, next)
    guards.set_cookie(call.request, response, "", _COOKIE, 0)
    return response


@route("POST /users/{name}/single-sign-on", ADMINS)
def move_to_single_sign_on(call: RouteCall, name: str) -> Done:
    """Give an account to whoever next signs in under its name at the provider. Its password and tokens end."""
    user = find(call.db, User, name)
    if not call.platform.settings.oidc:
        raise Refusal(Problem("Single sign-on is not set up on this platform.", "Add [oidc] to platform.toml."))
    single_sign_on.move(call.db, call.user.name, user)
    return Done("/users", accounts.describe(user))
