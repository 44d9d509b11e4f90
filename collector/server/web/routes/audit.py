"""The audit log."""

from dataclasses import asdict
from typing import Annotated

from fastapi import Query
from sqlalchemy import or_, select

from collector.server.db.models import Event
from collector.server.web.routing import ADMINS, INSIDERS, Page, RouteCall, route
from collector.server.workflow import audit

_PAGE = 100


@route("GET /audit", (*INSIDERS, *ADMINS))
def show_log(
    call: RouteCall,
    before: Annotated[int | None, Query(ge=1, lt=2**63)] = None,
    search: Annotated[str, Query(pattern=r"^[^\x00]*$")] = "",
    check: bool = False,
) -> Page:
    """The newest 100 events, or those `before` a number.

    `search` looks in the user, the action, the subject and the hash. With `check`, the whole chain is checked.
    """
    query = select(Event).order_by(Event.number.desc()).limit(_PAGE + 1)
    if search:
        fields = (Event.actor, Event.action, Event.subject, Event.sha256)
        query = query.where(or_(*(field.icontains(search.strip(), autoescape=True) for field in fields)))
    events = list(call.db.scalars(query.where(Event.number < before) if before else query))
    data = {
        "events": [audit.describe(event) for event in events[:_PAGE]],
        "older": events[_PAGE - 1].number if len(events) > _PAGE else None,
        "check": asdict(audit.check_chain(call.db)) if check else None,
    }
    return Page("audit.html", data, {"search": search})
