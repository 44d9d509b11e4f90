"""Who is asking, and the browser's defences: cookies, tokens against forged requests, and headers."""

import re
import secrets
from typing import Annotated

from fastapi import Depends, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.middleware.base import RequestResponseEndpoint

from collector.errors import Problem
from collector.server.connections import LOOPBACK
from collector.server.db.models import User
from collector.server.errors import Forbidden
from collector.server.workflow import accounts
from collector.server.workflow.audit import text_hash

COOKIE = "collector_session"
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_OWN_ADDRESS = re.compile(r"/(?![/\\])[!-~]*")
_BEARER = HTTPBearer(auto_error=False, description="An API token, from the account page or `collector token create`.")


def is_api(request: Request) -> bool:
    return request.url.path.startswith("/api/")


def identify(request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]) -> User | None:
    """The API takes tokens only, and so needs no defence against forged requests. Pages take sessions only."""
    if is_api(request):
        kind, secret = accounts.TOKEN, bearer.credentials.strip() if bearer else None
    else:
        kind, secret = accounts.SESSION, request.cookies.get(COOKIE)
    if not secret:
        return None
    with request.app.state.platform.reading() as db:
        request.state.user = accounts.holder(db, kind, secret)
    return request.state.user


def address(request: Request) -> str:
    return request.client.host if request.client else "unknown"


def own_address(wanted: str) -> str:
    """Return where to go after signing in, which is never another site."""
    return wanted if _OWN_ADDRESS.fullmatch(wanted) else "/"


def form_token(cookie: str) -> str:
    return text_hash(f"form:{cookie}")


def check_form(request: Request, token: object) -> None:
    cookie, site = request.cookies.get(COOKIE), request.headers.get("sec-fetch-site", "same-origin")
    expected = text_hash(form_token(cookie or ""))
    if not cookie or site != "same-origin" or not secrets.compare_digest(text_hash(str(token)), expected):
        remedy = "Load the page again. Away from the server itself, its address must start with https."
        raise Forbidden(Problem("The form has expired, or came from another site.", remedy))


def set_cookie(
    request: Request, response: Response, value: str, name: str = COOKIE, seconds: int | None = None
) -> None:
    on_this_machine = request.url.scheme == "http" and request.url.hostname in LOOPBACK
    response.set_cookie(name, value, seconds, httponly=True, samesite="lax", secure=not on_this_machine)


async def add_headers(request: Request, call_next: RequestResponseEndpoint) -> Response:
    response = await call_next(request)
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)
    if request.scope["scheme"] == "https":
        response.headers["Strict-Transport-Security"] = "max-age=31536000"
    return response
