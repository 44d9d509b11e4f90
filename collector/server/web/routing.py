"""Declare a route once, with the roles that may use it. It is served as a page, and under `/api` as JSON.

Both are made from the same data, so neither can show what the other withholds.
"""

import inspect
from collections.abc import Callable, Collection
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from fastapi import Depends, FastAPI, Request
from fastapi.security import HTTPBearer
from pydantic import BaseModel
from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool
from starlette.responses import RedirectResponse, Response

from collector.server.db.models import Facts, User
from collector.server.errors import Forbidden, NotSignedIn
from collector.server.platform import Platform
from collector.server.storage.store import Store
from collector.server.web import bodies, guards
from collector.server.web.rendering import as_json, as_page
from collector.server.workflow.accounts import ADMIN, AUDITOR, GROUP_RISK, ROLES, SUBSIDIARY

PUBLIC = None
EVERYONE = ROLES
MEMBERS = (GROUP_RISK, SUBSIDIARY, AUDITOR)
INSIDERS = (GROUP_RISK, AUDITOR)
"""Those who see every entity."""
DELIVERERS = (GROUP_RISK, SUBSIDIARY)
TEAM = (GROUP_RISK,)
ADMINS = (ADMIN,)

_BEARER = HTTPBearer(auto_error=False, description="An API token, from the account page or `collector token create`.")
H = TypeVar("H", bound=Callable[..., Any])


@dataclass
class RouteCall:
    platform: Platform
    request: Request
    visitor: User | None
    closing: ExitStack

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


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    roles: Collection[str] | None
    handler: Callable[..., Page | Done | Response]
    api: bool
    query: type[BaseModel] | None
    megabytes: float | None
    """The limit on the body, in place of the platform's."""

    @cached_property
    def body(self) -> type[BaseModel] | None:
        parameter = inspect.signature(self.handler).parameters.get("body")
        return parameter.annotation if parameter else None

    @cached_property
    def takes_files(self) -> bool:
        return self.body is not None and bodies.takes_files(self.body)


ROUTES: list[Route] = []


def route(
    line: str,
    roles: Collection[str] | None,
    api: bool = True,
    query: type[BaseModel] | None = None,
    megabytes: float | None = None,
) -> Callable[[H], H]:
    """`line` is such as "GET /rounds/{round_id}". `query` documents a query that the handler reads by itself.

    The handler takes a `RouteCall`, then FastAPI's path and query parameters, and its form or JSON as the model `body`.
    """

    def register(handler: H) -> H:
        method, path = line.split()
        ROUTES.append(Route(method, path, roles, handler, api, query, megabytes))
        return handler

    return register


def mount(app: FastAPI, platform: Platform) -> None:
    for each in ROUTES:
        endpoint = _endpoint(each, platform)
        app.add_api_route(each.path, endpoint, methods=[each.method], include_in_schema=False)
        if each.api:
            summary, _, more = (inspect.getdoc(each.handler) or "").partition("\n")
            app.add_api_route(
                f"/api{each.path}",
                endpoint,
                methods=[each.method],
                name=each.handler.__name__,
                summary=summary,
                description=f"{more}\n\nRoles: {', '.join(each.roles or ())}.".strip(),
                dependencies=[Depends(_BEARER)],
                openapi_extra=_documented(each),
            )


def _endpoint(each: Route, platform: Platform) -> Callable[..., Any]:
    def admit(request: Request) -> User | None:
        """This runs before anything of the body is read."""
        request.state.user = user = guards.identify(platform, request)
        if each.roles is not None and user is None:
            raise NotSignedIn("Sign in, or send a valid API token.")
        if each.roles is not None and user and user.role not in each.roles:
            raise Forbidden("Your role does not allow this.")
        return user

    async def endpoint(request: Request, visitor: User | None, **parameters: Any) -> Response:
        with ExitStack() as uploads:
            if each.method == "POST":
                usual = platform.limits.upload_mb if each.takes_files else 1
                limited = bodies.within(request, each.megabytes or usual)
                fields = await bodies.read_fields(
                    limited, platform.store, uploads.enter_context(platform.store.scratch())
                )
                if not guards.is_api(request):
                    guards.check_form(request, fields.pop("csrf", ""))
                parameters |= {"body": bodies.parsed(each.body, fields)} if each.body else {}
            return await run_in_threadpool(_carry_out, each, platform, request, visitor, parameters)

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = [p for p in inspect.signature(each.handler).parameters.values() if p.name not in ("call", "body")]
    endpoint.__dict__["__signature__"] = inspect.Signature(
        [
            inspect.Parameter("request", keyword, annotation=Request),
            inspect.Parameter("visitor", keyword, default=Depends(admit)),
            *(parameter.replace(kind=keyword) for parameter in own),
        ]
    )
    return endpoint


def _carry_out(each: Route, platform: Platform, request: Request, visitor: User | None, parameters: Facts) -> Response:
    with ExitStack() as closing:
        reply = each.handler(RouteCall(platform, request, visitor, closing), **parameters)
    if isinstance(reply, Response):
        return reply
    if guards.is_api(request):
        return as_json(reply.data, reply.status)
    if isinstance(reply, Done):
        return RedirectResponse(reply.location, 303)
    return as_page(request, reply.template, reply.data | reply.extra, reply.status)


def _documented(each: Route) -> Facts:
    if each.body:
        media = "multipart/form-data" if each.takes_files else "application/json"
        return {"requestBody": {"content": {media: {"schema": each.body.model_json_schema()}}}}
    schema = each.query.model_json_schema() if each.query else {}
    fields = schema.get("properties", {}).items()
    required = schema.get("required", ())
    return {"parameters": [{"name": k, "in": "query", "required": k in required, "schema": v} for k, v in fields]}
