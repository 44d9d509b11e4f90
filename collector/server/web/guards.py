"""Who is asking, and the browser's defences: cookies, tokens against forged requests, and headers."""

import secrets
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from collector.errors import Problem
from collector.server.client import LOOPBACK
from collector.server.db.models import User
from collector.server.errors import Forbidden
from collector.server.platform import Platform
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


def is_api(request: Request) -> bool:
    return request.url.path.startswith("/api/")


def identify(platform: Platform, request: Request) -> User | None:
    """The API takes tokens only, and so needs no defence against forged requests. Pages take sessions only."""
    if is_api(request):
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        kind, secret = accounts.TOKEN, token.strip() if scheme.lower() == "bearer" else ""
    else:
        kind, secret = accounts.SESSION, request.cookies.get(COOKIE, "")
    if not secret:
        return None
    with platform.reading() as db:
        return accounts.holder(db, kind, secret)


def address(request: Request) -> str:
    return request.client.host if request.client else "unknown"


def form_token(cookie: str) -> str:
    return text_hash(f"form:{cookie}")


def check_form(request: Request, token: object) -> None:
    cookie, site = request.cookies.get(COOKIE), request.headers.get("sec-fetch-site", "same-origin")
    expected = text_hash(form_token(cookie or ""))
    if not cookie or site != "same-origin" or not secrets.compare_digest(text_hash(str(token)), expected):
        remedy = "Load the page again. Away from the server itself, its address must start with https."
        raise Forbidden(Problem("The form has expired, or came from another site.", remedy))


def set_cookie(request: Request, response: Response, value: str) -> None:
    on_this_machine = request.url.scheme == "http" and request.url.hostname in LOOPBACK
    response.set_cookie(COOKIE, value, httponly=True, samesite="lax", secure=not on_this_machine)


@dataclass
class SecurityHeaders:
    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
                if scope["scheme"] == "https":
                    headers["Strict-Transport-Security"] = "max-age=31536000"
            await send(message)

        await self.app(scope, receive, with_headers)
