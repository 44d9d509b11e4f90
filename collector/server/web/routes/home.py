"""The home page, the inbox, and opening and closing questions."""

from dataclasses import asdict
from typing import Annotated

from fastapi import Query

from collector.interface.specs.fields import Model
from collector.server.db.models import Comment
from collector.server.home import quarters, waiting
from collector.server.web.bodies import Name, Text
from collector.server.web.routing import DELIVERERS, EVERYONE, INSIDERS, MEMBERS, Done, Page, RouteCall, route
from collector.server.workflow import comments, inbox, questions, submissions
from collector.views.platform.quarters import quarters_view
from collector.views.view import Row


class Seen(Model):
    newest: Name | None = None
    """The id of the newest notice to mark. Default: all."""


class NewQuestion(Model):
    text: Text


@route("GET /", EVERYONE)
def show_home(call: RouteCall) -> Page:
    """What waits for you, the ratio of the signed-off runs, and why it last moved.

    A subsidiary gets its own ratio and no `movement`. An administrator gets no figures.
    """
    db, user = call.db, call.user
    signed = quarters.in_force(db, user) if user.role in MEMBERS else []
    compares = user.role in INSIDERS and len(signed) > 1
    data = {
        "waiting": [asdict(task) for task in waiting.tasks(db, call.platform.settings, user)],
        "quarters": quarters_view(quarters.dates(call.store, user, signed)) if signed else None,
        "movement": quarters.movement(call.platform, db, user, *signed[-2:]) if compares else None,
    }
    return Page("home/home.html", data, {"link": _to_run})


def _to_run(row: Row, column: str) -> str | None:
    return f"/runs/{row['run']}" if column == "name" else None


@route("GET /inbox", EVERYONE)
def show_inbox(call: RouteCall, page: Annotated[int, Query(ge=1, le=10**6)] = 1) -> Page:
    """Your notices, newest first, and the open questions that you may read."""
    db, user = call.db, call.user
    found, has_older = inbox.latest(db, user, page)
    data = {
        "unread": inbox.unread(db, user),
        "notices": [each.fields("id", "created", "text", "link", "read") for each in found],
        "page": page,
        "has_older": has_older,
        "questions": [questions.describe(db, user, each) for each in questions.open_for(db, user)],
    }
    return Page("home/inbox.html", data)


@route("POST /inbox/read", EVERYONE)
def read_all(call: RouteCall, body: Seen) -> Done:
    """Mark your notices as read."""
    inbox.mark_all_read(call.db, call.user, body.newest)
    return Done("/inbox", {"unread": inbox.unread(call.db, call.user)})


@route("POST /inbox/{notice_id}/read", EVERYONE)
def read_one(call: RouteCall, notice_id: str) -> Done:
    """Mark one of your notices as read. A browser goes on to what it is about."""
    notice = inbox.mark_read(call.db, call.user, notice_id)
    return Done(notice.link, notice.fields("id", "link", "read"))


def _question(call: RouteCall, question: Comment, status: int = 200) -> Done:
    return Done(questions.link(question, call.user), {"id": question.id} | questions.state(call.db, question), status)


@route("POST /submissions/{submission_id}/questions", DELIVERERS)
def ask_on_submission(call: RouteCall, submission_id: str, body: NewQuestion) -> Done:
    """Ask a question on a version. Unlike a comment, it is open until your side closes it."""
    submission = submissions.visible(call.db, call.user, submission_id)
    return _question(call, comments.ask_on(call.db, call.user, submission, body.text), 201)


@route("POST /comments/{comment_id}/close", MEMBERS)
def close_question(call: RouteCall, comment_id: str) -> Done:
    """Close a question that you or a colleague in your role asked."""
    return _question(call, comments.set_closed(call.db, call.user, comment_id, True))


@route("POST /comments/{comment_id}/reopen", MEMBERS)
def reopen_question(call: RouteCall, comment_id: str) -> Done:
    """Reopen a question that you or a colleague in your role asked."""
    return _question(call, comments.set_closed(call.db, call.user, comment_id, False))
