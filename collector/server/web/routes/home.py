"""The home page, the inbox, and opening and closing questions."""

from typing import Annotated

from fastapi import Query

from collector.interface.specs.fields import Model
from collector.server.db.models import Comment
from collector.server.web.bodies import Name, Text
from collector.server.web.routing import DELIVERERS, EVERYONE, MEMBERS, Done, Page, RouteCall, route
from collector.server.workflow import accounts, comments, inbox, questions, submissions


class Seen(Model):
    newest: Name | None = None
    """The id of the newest notice to mark. Default: all."""


class NewQuestion(Model):
    text: Text


@route("GET /", EVERYONE, api=False)
def home(call: RouteCall) -> Done:
    return Done("/users" if call.user.role == accounts.ADMIN else "/rounds")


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
