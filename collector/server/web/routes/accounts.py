"""Signing in, one's own account, the list of users and the audit log."""

import re
import secrets
from dataclasses import asdict
from typing import Annotated

from fastapi import Query
from pydantic import Field
from sqlalchemy import or_, select
from starlette.responses import RedirectResponse, Response

from collector.errors import InputError
from collector.interface.specs.fields import Model
from collector.server.db.models import Event, Facts, User, find
from collector.server.errors import NotSignedIn, TooMany
from collector.server.web import guards
from collector.server.web.bodies import Name, Password
from collector.server.web.routing import ADMINS, EVERYONE, INSIDERS, PUBLIC, Done, Page, RouteCall, as_page, route
from collector.server.workflow import accounts, audit
from collector.server.workflow.audit_records import check_records

_OWN_ADDRESS = re.compile(r"/(?![/\\])[!-~]*")
_EVENTS_PER_PAGE = 100


class SignIn(Model):
    name: Name
    password: Password
    next: str = "/"


class NewPassword(Model):
    current: Password
    password: Password
    again: Password


class NewToken(Model):
    label: Name
    days: int = Field(default=90, ge=1, le=3650)


class Role(Model):
    role: Name
    """group-risk, subsidiary, auditor or admin."""
    entity: Name | None = None
    """For a subsidiary."""


class NewUser(Role):
    name: Name


class Activity(Model):
    active: bool


@route("GET /sign-in", PUBLIC, api=False)
def sign_in_form(call: RouteCall, next: str = "/") -> Response:
    cookie = call.request.cookies.get(guards.COOKIE) or secrets.token_urlsafe(32)
    response = as_page(call.request, "sign_in.html", {"next": next, "name": "", "problems": []}, cookie=cookie)
    guards.set_cookie(call.request, response, cookie)
    return response


@route("POST /sign-in", PUBLIC, api=False)
def sign_in(call: RouteCall, body: SignIn) -> Page | Response:
    address = guards.address(call.request)
    try:
        user = accounts.check_password(call.platform, body.name, body.password, address)
    except (NotSignedIn, TooMany) as error:
        data = {"next": body.next, "name": body.name, "problems": list(map(asdict, error.problems))}
        return Page("sign_in.html", data, status=error.status)
    response = RedirectResponse(body.next if _OWN_ADDRESS.fullmatch(body.next) else "/", 303)
    secret = accounts.start_session(call.db, user, call.platform.limits.session_hours, address)
    guards.set_cookie(call.request, response, secret)
    return response


@route("POST /sign-out", EVERYONE, api=False)
def sign_out(call: RouteCall) -> Done:
    accounts.end_session(call.db, call.user, call.request.cookies[guards.COOKIE])
    return Done("/sign-in")


@route("GET /account", EVERYONE)
def show_account(call: RouteCall) -> Page:
    """Your role and your tokens."""
    return Page("account.html", accounts.describe(call.user) | {"tokens": accounts.tokens(call.db, call.user.name)})


@route("POST /account/password", EVERYONE, api=False)
def change_password(call: RouteCall, body: NewPassword) -> Done:
    if body.password != body.again:
        raise InputError("The two new passwords differ.")
    try:
        accounts.check_password(call.platform, call.user.name, body.current, guards.address(call.request))
    except NotSignedIn as error:
        raise InputError("The current password is wrong.") from error
    accounts.set_password(call.db, call.user.name, find(call.db, User, call.user.name), body.password)
    return Done("/sign-in")


# Not in the API: a token that could make another would outlive its revocation.
@route("POST /account/tokens", EVERYONE, api=False)
def create_token(call: RouteCall, body: NewToken) -> Page:
    token = accounts.create_token(call.db, call.user.name, call.user, body.label, body.days)
    return Page("secret.html", {"title": f"Token: {body.label}", "secret": token, "back": "/account"})


@route("POST /tokens/{token_id}/revoke", EVERYONE)
def revoke_token(call: RouteCall, token_id: str) -> Done:
    """Revoke one of your tokens, or as an administrator anyone's."""
    name, is_admin = call.user.name, call.user.role == accounts.ADMIN
    accounts.revoke_token(call.db, name, token_id, None if is_admin else name)
    return Done("/users" if is_admin else "/account")


@route("GET /users", (*ADMINS, accounts.AUDITOR))
def list_users(call: RouteCall) -> Page:
    """All users and their tokens."""
    users = [accounts.describe(user) for user in accounts.all_users(call.db)]
    return Page("users.html", {"users": users, "tokens": accounts.tokens(call.db)}, {"roles": accounts.ROLES})


def _hand_over(user: User, password: str, status: int = 200) -> Page:
    shown = {"title": f"Password for {user.name}", "secret": password, "back": "/users"}
    return Page("secret.html", accounts.describe(user) | {"password": password}, shown, status)


@route("POST /users", ADMINS)
def add_user(call: RouteCall, body: NewUser) -> Page:
    """Add a user. The answer holds the password, which is not shown again."""
    password = accounts.new_password()
    user = accounts.add_user(call.db, call.user.name, body.name, body.role, body.entity, password)
    return _hand_over(user, password, 201)


@route("POST /users/{name}/password", ADMINS)
def reset_password(call: RouteCall, name: str) -> Page:
    """Give a user a new password, and end all their sessions and tokens."""
    user, password = find(call.db, User, name), accounts.new_password()
    accounts.set_password(call.db, call.user.name, user, password)
    return _hand_over(user, password)


@route("POST /users/{name}/role", ADMINS)
def change_role(call: RouteCall, name: str, body: Role) -> Done:
    """Change a user's role or entity."""
    user = find(call.db, User, name)
    accounts.change_role(call.db, call.user.name, user, body.role, body.entity)
    return Done("/users", accounts.describe(user))


@route("POST /users/{name}/active", ADMINS)
def set_active(call: RouteCall, name: str, body: Activity) -> Done:
    """Disable or enable a user."""
    user = find(call.db, User, name)
    accounts.set_active(call.db, call.user.name, user, body.active)
    return Done("/users", accounts.describe(user))


@route("GET /audit", (*INSIDERS, *ADMINS))
def show_log(
    call: RouteCall,
    before: Annotated[int | None, Query(ge=1, lt=2**63)] = None,
    search: Annotated[str, Query(pattern=r"^[^\x00]*$")] = "",
    check: bool = False,
) -> Page:
    """The newest 100 events, or those `before` a number.

    `search` looks in the user, the action, the subject and the hash. With `check`, the whole chain is checked, and the
    records against it.
    """
    query = select(Event).order_by(Event.number.desc()).limit(_EVENTS_PER_PAGE + 1)
    if search:
        fields = (Event.actor, Event.action, Event.subject, Event.sha256)
        query = query.where(or_(*(field.icontains(search.strip(), autoescape=True) for field in fields)))
    events = list(call.db.scalars(query.where(Event.number < before) if before else query))
    data = {
        "events": [audit.describe(event) for event in events[:_EVENTS_PER_PAGE]],
        "older": events[_EVENTS_PER_PAGE - 1].number if len(events) > _EVENTS_PER_PAGE else None,
        "check": _checked(call) if check else None,
    }
    return Page("audit.html", data, {"search": search})


def _checked(call: RouteCall) -> Facts:
    chain = audit.check_chain(call.db)
    return asdict(chain) | {"faults": chain.faults + check_records(call.db)}
