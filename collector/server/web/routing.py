"""Declare a route once, with the roles that may use it, and serve its data as a page and under `/api` as JSON.

Both are made from the same data, so neither can show what the other withholds.
"""

import inspect
import json
import shutil
import tempfile
from collections.abc import Awaitable, Callable, Collection
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from functools import cached_property, wraps
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Request
from jinja2 import Environment, PackageLoader, StrictUndefined
from pydantic import BaseModel
from sqlalchemy.orm import Session
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.responses import FileResponse, HTMLResponse, RedirectResponse, Response

from collector.analysis.labels import unit_name
from collector.errors import Problem
from collector.report.html import assets, view_html
from collector.server.db.models import Facts, User
from collector.server.errors import Forbidden, NotSignedIn
from collector.server.platform import Platform
from collector.server.store import Store, size_in_words
from collector.server.web import bodies, guards
from collector.server.workflow import inbox
from collector.server.workflow.accounts import ADMIN, AUDITOR, GROUP_RISK, ROLES, SUBSIDIARY
from collector.views.view import View, as_text

STATIC = assets() | {path.name: path for path in sorted(Path(__file__).with_name("static").iterdir())}
_BINARY = "application/octet-stream"

_TEMPLATES = Environment(
    loader=PackageLoader("collector.server.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"when": lambda time: f"{time[:10]} {time[11:16]} UTC", "size": size_in_words, "text": as_text}
_TEMPLATES.globals |= {"view_html": view_html, "static": STATIC, "money": unit_name}


def _unread(request: Request) -> int:
    if (user := getattr(request.state, "user", None)) is None:
        return 0
    with request.app.state.platform.reading() as db:
        return inbox.unread(db, user)


def as_page(request: Request, template: str, data: Facts, status: int = 200, cookie: str | None = None) -> Response:
    around = {
        "user": getattr(request.state, "user", None),
        "csrf": guards.form_token(cookie or request.cookies.get(guards.COOKIE, "")),
        "unread": _unread(request) if status < 500 else 0,
        "here": request.url.path,
        "demo": request.app.state.platform.settings.demo,
    }
    return HTMLResponse(_TEMPLATES.get_template(template).render(data | around), status)


def _plain(value: Any) -> Any:
    if isinstance(value, View):
        columns = [asdict(column) for column in value.columns]
        return {"title": value.title, "subtitle": value.subtitle, "columns": columns} | value.to_dict()
    return value.tolist()


def as_json(data: Facts, status: int = 200) -> Response:
    return Response(json.dumps(data, default=_plain), status, media_type="application/json")


def stored_download(store: Store, upload: Facts) -> Response:
    """Whatever the file holds, a browser saves it and does not show it."""
    return FileResponse(store.checked(upload["sha256"], upload["name"]), media_type=_BINARY, filename=upload["name"])


def made_download(store: Store, name: str, write: Callable[[Path], object]) -> Response:
    folder = Path(tempfile.mkdtemp(dir=store.scratch_root))
    try:
        write(folder / name)
    except BaseException:
        shutil.rmtree(folder)
        raise
    cleaning = BackgroundTask(shutil.rmtree, folder, ignore_errors=True)
    return FileResponse(folder / name, media_type=_BINARY, filename=name, background=cleaning)


PUBLIC = None
EVERYONE = ROLES
MEMBERS = (GROUP_RISK, SUBSIDIARY, AUDITOR)
INSIDERS = (GROUP_RISK, AUDITOR)
"""Those who see every entity."""
DELIVERERS = (GROUP_RISK, SUBSIDIARY)
TEAM = (GROUP_RISK,)
ADMINS = (ADMIN,)

PAGES, API = APIRouter(include_in_schema=False), APIRouter(prefix="/api")


@dataclass
class _Call:
    request: Request
    visitor: Annotated[User | None, Depends(guards.identify)]
    closing: ExitStack = field(default_factory=ExitStack, init=False)

    @property
    def platform(self) -> Platform:
        return self.request.app.state.platform

    @property
    def user(self) -> User:
        if self.visitor is None:
            raise NotSignedIn("Sign in, or send an API token.")
        return self.visitor

    @property
    def store(self) -> Store:
        return self.platform.store

    @cached_property
    def db(self) -> Session:
        """A POST's transaction writes. It is committed before the answer leaves."""
        writes = self.request.method == "POST"
        return self.closing.enter_context(self.platform.writing() if writes else self.platform.reading())

    def undo(self, error: Exception) -> None:
        """Roll the transaction back, as `error` would have done had it not been caught."""
        self.closing.__exit__(type(error), error, error.__traceback__)
        self.__dict__.pop("db", None)


@dataclass(frozen=True)
class Page:
    template: str
    data: Facts
    extra: Facts = field(default_factory=dict)
    """What only the template needs, such as links and forms."""
    status: int = 200


@dataclass(frozen=True)
class Done:
    """A browser goes on to `location`; the API answers with `data`."""

    location: str
    data: Facts = field(default_factory=dict)
    status: int = 200


RouteCall = Annotated[_Call, Depends()]
Handler = Callable[..., Page | Done | Response]


def route(
    line: str,
    roles: Collection[str] | None,
    api: bool = True,
    query: type[BaseModel] | None = None,
    megabytes: float | None = None,
    with_issued_password: bool = False,
) -> Callable[[Handler], None]:
    """`line` is such as "GET /rounds/{round_id}". `query` documents a query that the handler reads by itself.

    The handler takes a `RouteCall`, then FastAPI's path and query parameters, and its form or JSON as the model `body`.
    `megabytes` limits the body, in place of the platform's limit. `with_issued_password` opens the page to a user who
    has yet to choose a password.
    """
    method, path = line.split()

    def admit(call: RouteCall) -> None:
        if roles is not None and call.visitor is None:
            raise NotSignedIn("Sign in, or send a valid API token.")
        if roles is not None and call.user.role not in roles:
            raise Forbidden("Your role does not allow this.")

    def register(handler: Handler) -> None:
        endpoint = _endpoint(handler, megabytes, roles is None or with_issued_password)
        shared: Facts = {"methods": [method], "dependencies": [Depends(admit)], "response_model": None}
        PAGES.add_api_route(path, endpoint, **shared)
        if api:
            summary, _, more = (inspect.getdoc(handler) or "").partition("\n")
            about = f"{more}\n\nRoles: {', '.join(roles or ())}.".strip()
            extra = _documented(handler.__annotations__.get("body"), query)
            API.add_api_route(path, endpoint, summary=summary, description=about, openapi_extra=extra, **shared)

    return register


def _to_first_password(request: Request) -> Response:
    if request.method == "POST":
        raise Forbidden(Problem("Your password was issued by somebody else.", "Choose your own first."))
    back = guards.own_address(f"{request.url.path}?{request.url.query}".rstrip("?"))
    return RedirectResponse("/account" + f"?{urlencode({'next': back})}" * (back != "/"), 303)


def _endpoint(
    handler: Handler, megabytes: float | None, with_issued_password: bool
) -> Callable[..., Awaitable[Response]]:
    """Keep `body` from FastAPI, which would read it before checking the role, and as a form or as JSON but not both."""
    signature, body = inspect.signature(handler), handler.__annotations__.get("body")
    takes_files = body is not None and bodies.takes_files(body)

    @wraps(handler)
    async def endpoint(call: RouteCall, **parameters: Any) -> Response:
        if not (with_issued_password or guards.is_api(call.request)) and call.user.must_change_password:
            return _to_first_password(call.request)
        with ExitStack() as uploads:
            if call.request.method == "POST":
                usual = call.platform.limits.upload_mb if takes_files else 1
                limited = bodies.within(call.request, megabytes or usual)
                scratch = uploads.enter_context(call.store.scratch())
                fields = await bodies.read_fields(limited, call.store, scratch, body)
                if not guards.is_api(call.request):
                    guards.check_form(call.request, fields.pop("csrf", ""))
                parameters |= {"body": bodies.parsed(body, fields)} if body else {}
            return await run_in_threadpool(_respond, handler, call, parameters)

    others = [parameter for parameter in signature.parameters.values() if parameter.name != "body"]
    endpoint.__dict__["__signature__"] = signature.replace(parameters=others)
    return endpoint


def _respond(handler: Handler, call: RouteCall, parameters: Facts) -> Response:
    # Were the transaction a dependency, it would hold the writers' lock while the body arrives.
    with call.closing:
        reply = handler(call, **parameters)
    if isinstance(reply, Response):
        return reply
    if guards.is_api(call.request):
        return as_json(reply.data, reply.status)
    if isinstance(reply, Done):
        return RedirectResponse(reply.location, 303)
    return as_page(call.request, reply.template, reply.data | reply.extra, reply.status)


def _documented(body: type[BaseModel] | None, query: type[BaseModel] | None) -> Facts:
    """Describe for OpenAPI what FastAPI does not read itself."""
    if body:
        media = "multipart/form-data" if bodies.takes_files(body) else "application/json"
        return {"requestBody": {"content": {media: {"schema": body.model_json_schema()}}}}
    schema = query.model_json_schema() if query else {}
    fields, required = schema.get("properties", {}).items(), schema.get("required", ())
    return {"parameters": [{"name": k, "in": "query", "required": k in required, "schema": v} for k, v in fields]}
