"""Turn a route's data into a page, JSON or a download."""

import json
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.background import BackgroundTask
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response

from collector.analysis.labels import unit_name
from collector.report.html import assets, view_html
from collector.server.db.models import Facts
from collector.server.store import Store
from collector.server.web import guards
from collector.views.formats import as_text
from collector.views.view import View

STATIC = assets() | {path.name: path for path in sorted(Path(__file__).with_name("static").iterdir())}
_BINARY = "application/octet-stream"


def _size(count: int) -> str:
    return f"{count / 2**20:,.1f} MB" if count >= 2**20 else f"{max(1, round(count / 1024)):,} kB"


_TEMPLATES = Environment(
    loader=PackageLoader("collector.server.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"when": lambda time: f"{time[:10]} {time[11:16]} UTC", "size": _size, "text": as_text}
_TEMPLATES.globals |= {"view_html": view_html, "static": STATIC, "money": unit_name}


def as_page(request: Request, template: str, data: Facts, status: int = 200, cookie: str | None = None) -> Response:
    around = {
        "user": getattr(request.state, "user", None),
        "csrf": guards.form_token(cookie or request.cookies.get(guards.COOKIE, "")),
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
