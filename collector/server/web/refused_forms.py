"""Show a form again when it is refused, with the reason and with what the user typed."""

from collections.abc import Callable
from dataclasses import asdict, replace

from pydantic import BaseModel

from collector.errors import InputError
from collector.server.web import guards
from collector.server.web.routing import Done, Page, RouteCall

NOT_REFUSED = {"refused": None}
"""What a page that can be shown again is given otherwise."""


def or_again(
    call: RouteCall, form: str, body: BaseModel, act: Callable[[], Done], page: Callable[[], Page]
) -> Page | Done:
    """If `act` is refused, undo it. A browser then gets `page`, with `refused`: the `form`, `typed` and `problems`.

    `page` is made in a transaction of its own, so it must look its records up again.
    """
    if guards.is_api(call.request):
        return act()
    try:
        return act()
    except InputError as error:
        call.undo(error)
        call.db = call.closing.enter_context(call.platform.reading())
        refused = {"form": form, "typed": dict(body), "problems": [asdict(problem) for problem in error.problems]}
        shown = page()
        return replace(shown, extra=shown.extra | {"refused": refused}, status=getattr(error, "status", 400))
