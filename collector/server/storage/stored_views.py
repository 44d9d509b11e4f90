"""Keep views in the file store, as a job leaves them for a page to show."""

import json
from collections.abc import Sequence

from pydantic import TypeAdapter

from collector.server.storage.store import Store
from collector.views.view import View

_VIEWS = TypeAdapter(list[View])


def keep_views(store: Store, views: Sequence[View]) -> str:
    content = _VIEWS.dump_json(list(views), warnings=False, fallback=lambda array: array.tolist())
    return store.add(b'{"format":1,"views":' + content + b"}")


def read_views(store: Store, sha256: str) -> list[View]:
    return _VIEWS.validate_python(json.loads(store.checked(sha256, "a stored result").read_bytes())["views"])
