"""Read a request's body, as a form or as JSON, without holding an upload in memory or reading beyond the limit."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_origin

from pydantic import AfterValidator, BaseModel, Field, InstanceOf, StringConstraints, ValidationError, WithJsonSchema
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.requests import Request
from starlette.types import Message

from collector.errors import InputError, Problem
from collector.server.errors import TooLarge
from collector.server.platform import MB
from collector.server.store import Store, Upload

B = TypeVar("B", bound=BaseModel)

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")
_LONGEST_FILE_NAME = 120
_MANY_FIELDS = 10_000
_PLAIN_FORM_MB = 20


def _printable(text: str) -> str:
    if _UNPRINTABLE.search(text):
        raise ValueError("it holds a control character")
    return text.replace("\r\n", "\n")


def as_printable(text: str) -> str:
    return _printable(_UNPRINTABLE.sub("", text))


_Printable = AfterValidator(_printable)
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200), _Printable]
Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=10_000), _Printable]
FileText = Annotated[str, _Printable]
Password = Annotated[str, Field(max_length=1_000)]
File = Annotated[InstanceOf[Upload], WithJsonSchema({"type": "string", "format": "binary"})]


class _Repeated(list[Upload]):
    """The files that a form sent under one name."""


def takes_files(model: type[BaseModel]) -> bool:
    return '"binary"' in json.dumps(model.model_json_schema())


def parsed(model: type[B], fields: Mapping[str, Any]) -> B:
    """A field that was left empty counts as not given.

    A form fills the dict `answers` by fields such as `answers.unit`, empty ones too, and a list by repeating a file.
    """
    given: dict[str, Any] = {}
    for key, value in fields.items():
        name, dot, item = key.partition(".")
        if dot and _shape(model, name) is dict and name not in fields:
            given.setdefault(name, {})[item] = value[-1] if isinstance(value, _Repeated) else value
        elif isinstance(value, _Repeated):
            given[key] = value if _shape(model, key) is list else value[-1]
        elif value not in ("", None):
            given[key] = value
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise InputError(map(problem_of, error.errors())) from error


def _shape(model: type[BaseModel], name: str) -> object:
    return get_origin(model.model_fields[name].annotation) if name in model.model_fields else None


def problem_of(error: Mapping[str, Any]) -> Problem:
    known = {"missing": "this is needed", "extra_forbidden": "there is no such field"}
    cause = known.get(error["type"], error["msg"].removeprefix("Value error, "))
    return Problem(f"{cause[:1].lower()}{cause[1:]}.", place=str(error["loc"][-1]) if error["loc"] else "")


def within(request: Request, megabytes: float) -> Request:
    """Return the request with a body that is refused once it passes a size, whatever length it announced."""
    # FastAPI's `max_body_size` is fixed before the platform's limits are known, and refuses in plain text.
    refusal = TooLarge(Problem(f"This is larger than the limit of {megabytes:,g} MB.", "Nothing of it was kept."))
    if int(request.headers.get("content-length", 0)) > megabytes * MB:
        raise refusal
    size = 0

    async def receive() -> Message:
        nonlocal size
        message = await request.receive()
        size += len(message.get("body", b""))
        if size > megabytes * MB:
            raise refusal
        return message

    return Request(request.scope, receive)


async def read_fields(
    request: Request, store: Store, scratch: Path, model: type[BaseModel] | None = None
) -> dict[str, Any]:
    """Text is held in memory, so a form with files has either few fields or, if `model` has a dict, short ones."""
    kind = request.headers.get("content-type", "")
    if not kind.startswith(("multipart/", "application/x-www-form")):
        return await _read_json(within(request, 1))
    if not kind.startswith("multipart/"):
        reading = within(request, _PLAIN_FORM_MB).form(max_fields=_MANY_FIELDS)
    elif model and any(_shape(model, name) is dict for name in model.model_fields):
        reading = request.form(max_files=500, max_fields=_MANY_FIELDS, max_part_size=8192)
    else:
        reading = request.form(max_files=2, max_fields=20)
    fields: dict[str, Any] = {}
    async with reading as form:
        for key, value in form.multi_items():
            if not isinstance(value, UploadFile):
                fields[key] = value
            elif value.filename:
                upload = await run_in_threadpool(store.receive, value.file, _file_name(value.filename), scratch)
                earlier = fields.get(key)
                fields[key] = _Repeated([*earlier, upload] if isinstance(earlier, _Repeated) else [upload])
    return fields


async def _read_json(request: Request) -> dict[str, Any]:
    body = await request.body()
    try:
        content = json.loads(body or b"{}")
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise InputError("The body is not a JSON object.")
    return content


def _file_name(given: str) -> str:
    name = re.sub(r"\s", " ", _UNPRINTABLE.sub("", re.split(r"[/\\]", given)[-1]))
    return name[-_LONGEST_FILE_NAME:].strip(". ") or "upload"
