"""The web application: its routes, its static files, and what it answers when it refuses."""

import logging
from dataclasses import asdict
from importlib.metadata import version
from urllib.parse import urlencode

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from sqlalchemy import select
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import FileResponse, RedirectResponse, Response

from collector.errors import InputError, Problem
from collector.server.db.models import Identity
from collector.server.errors import NotFound
from collector.server.platform import Platform
from collector.server.web import guards, routing
from collector.server.web.bodies import problem_of
from collector.server.web.routes import (  # noqa: F401
    accounts,
    entity_files,
    group,
    home,
    results,
    rounds,
    runs,
    scenario_set,
    single_sign_on,
    submissions,
)
from collector.server.web.routing import STATIC, as_json, as_page

_ABOUT = (
    "Every page has a twin here. A refusal has `problems`, each with `cause`, `remedy`, `file`, `place`, `row` and "
    "`column`. Status 202 means that a job is at work: ask again."
)


def create_app(platform: Platform) -> FastAPI:
    app = FastAPI(
        title="Risk Collector", version=version("risk-collector"), description=_ABOUT, docs_url=None, redoc_url=None
    )
    app.state.platform = platform
    app.middleware("http")(guards.add_headers)
    for kind in (InputError, HTTPException, RequestValidationError, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _refuse)

    @app.get("/health")
    def health() -> dict[str, str]:
        """Answers if the server and its database do."""
        with platform.reading() as db:
            db.scalar(select(Identity.id))
        return {"status": "ok"}

    @app.get("/static/{name}", include_in_schema=False)
    def static_file(name: str) -> Response:
        if name not in STATIC:
            raise NotFound
        return FileResponse(STATIC[name], headers={"Cache-Control": "max-age=600"})

    app.include_router(routing.PAGES)
    app.include_router(routing.API)
    return app


def _explained(error: Exception) -> tuple[int, tuple[Problem, ...]]:
    match error:
        case InputError():
            return getattr(error, "status", 400), error.problems
        case RequestValidationError():
            return 400, tuple(map(problem_of, error.errors()))
        case HTTPException():
            return error.status_code, NotFound().problems if error.status_code == 404 else (Problem(error.detail),)
        case ClientDisconnect():
            logging.getLogger(__name__).info("An upload was broken off.")
            return 400, (Problem("The upload was broken off.", "Nothing of it was kept."),)
    return 500, (Problem("The server failed.", "Try again. The administrator finds the cause in the log."),)


def _refuse(request: Request, error: Exception) -> Response:
    status, problems = _explained(error)
    data = {"problems": [asdict(problem) for problem in problems]}
    if guards.is_api(request):
        response = as_json(data, status)
        response.headers.update({"WWW-Authenticate": "Bearer"} if status == 401 else {})
    elif status == 401:
        back = f"{request.url.path}?{request.url.query}".rstrip("?") if request.method == "GET" else "/"
        response = RedirectResponse("/sign-in" + f"?{urlencode({'next': back})}" * (back != "/"), 303)
    else:
        response = as_page(request, "refusal.html", data | {"status": status}, status)
    # An unexpected error is answered outside the middleware.
    response.headers.update(guards.HEADERS)
    return response
