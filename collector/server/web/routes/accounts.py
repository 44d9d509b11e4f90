"""Signing in, one's own account, the list of users and the audit log."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Annotated

from fastapi import Query
from pydantic import Field
from sqlalchemy import or_, select
from sqlalchemy.orm import Session
from starlette.responses import RedirectResponse, Response

from collector.errors import InputError, Problem
from collector.interface.specs.fields import Model
from collector.server.db.models import Event, Facts, User, find
from collector.server.errors import Conflict, NotSignedIn, TooMany
from collector.server.jobs import mail
from collector.server.web import guards
from collector.server.web.bodies import Name, Password
from collector.server.web.routing import ADMINS, EVERYONE, INSIDERS, PUBLIC, Done, Page, RouteCall, as_page, route
from collector.server.workflow import accounts, audit, entities, quota
from collector.server.workflow.audit_records import check_records

_EVENTS_PER_PAGE = 100
_BLANK: Facts = {"problems": [], "typed": {}}


class SignIn(Model):
    name: Name
    password: Password
    next: str = "/"


class NewPassword(Model):
    current: Password
    password: Password
    again: Password
    next: str = "/"


class NewToken(Model):
    label: Name
    days: int = Field(default=90, ge=1, le=3650)


class Role(Model):
    role: Name
    """group-risk, subsidiary, auditor or admin."""
    entity: Name | None = None
    """For a subsidiary. If no round lists it, the answer has `warnings`."""
    new_entity: bool = False
    """The entity is not mistyped, although no round lists it yet."""


class Email(Model):
    email: Name | None = None


class NewUser(Role, Email):
    name: Name


class Activity(Model):
    active: bool


def sign_in_page(
    call: RouteCall, next: str, name: str = "", problems: Sequence[Facts] = (), status: int = 200
) -> Response:
    cookie = call.request.cookies.get(guards.COOKIE) or secrets.token_urlsafe(32)
    data = {"next": next, "name": name, "problems": problems, "single_sign_on": bool(call.platform.settings.oidc)}
    response = as_page(call.request, "sign_in.html", data, status, cookie)
    guards.set_cookie(call.request, response, cookie)
    return response


def signed_in(call: RouteCall, session: str, next: str) -> Response:
    response = RedirectResponse(guards.own_address(next), 303)
    guards.set_cookie(call.request, response, session)
    return response


@route("GET /sign-in", PUBLIC, api=False)
def sign_in_form(call: RouteCall, next: str = "/") -> Response:
    return sign_in_page(call, next)


@route("POST /sign-in", PUBLIC, api=False)
def sign_in(call: RouteCall, body: SignIn) -> Response:
    address = guards.address(call.request)
    try:
        user = accounts.check_password(call.platform, body.name, body.password, address)
    except (NotSignedIn, TooMany) as error:
        return sign_in_page(call, body.next, body.name, list(map(asdict, error.problems)), error.status)
    return signed_in(
        call, accounts.start_session(call.db, user, call.platform.limits.session_hours, address), body.next
    )


@route("POST /sign-out", EVERYONE, api=False, with_issued_password=True)
def sign_out(call: RouteCall) -> Done:
    accounts.end_session(call.db, call.user, call.request.cookies[guards.COOKIE])
    return Done("/sign-in")


def _shown_again(call: RouteCall, page: Callable[[Session], Page], error: InputError, typed: Facts) -> Page:
    """Return a form's page with the refusal and what was typed. Nothing that the request began is kept."""
    if guards.is_api(call.request):
        raise error
    call.undo(error)
    with call.platform.reading() as db:
        shown = page(db)
    extra = shown.extra | {"problems": list(map(asdict, error.problems)), "typed": typed}
    return replace(shown, extra=extra, status=getattr(error, "status", 400))


def _account_page(call: RouteCall, db: Session, next: str = "/") -> Page:
    user = call.user
    room = quota.quota_of(db, call.platform, user.entity) if user.entity else None
    data = accounts.describe(user) | {
        "tokens": accounts.tokens(db, user.name),
        "history": accounts.history(db, user.name),
        "disk": room and {"used": room.used, "quota": room.limit},
    }
    extra = {
        "next": next,
        "longest_token": accounts.longest_token_days(call.platform, user),
        "sends_mail": bool(call.platform.settings.smtp),
    }
    return Page("accounts/first_password.html" if user.must_change_password else "account.html", data, extra | _BLANK)


@route("GET /account", EVERYONE, with_issued_password=True)
def show_account(call: RouteCall, next: str = "/") -> Page:
    """Your role, your tokens, who has set your password, and your entity's room on the disk in bytes."""
    return _account_page(call, call.db, next)


@route("POST /account/password", EVERYONE, api=False, with_issued_password=True)
def change_password(call: RouteCall, body: NewPassword) -> Done | Page | Response:
    address = guards.address(call.request)
    try:
        checked = _check_new_password(call, body)
        user = accounts.unchanged(call.db, checked)
        accounts.set_password(call.db, user.name, user, body.password)
    except InputError as error:
        return _shown_again(call, lambda db: _account_page(call, db, body.next), error, {})
    if not checked.must_change_password:
        return Done("/sign-in")
    return signed_in(
        call, accounts.start_session(call.db, user, call.platform.limits.session_hours, address), body.next
    )


def _check_new_password(call: RouteCall, body: NewPassword) -> User:
    if call.user.sso_subject is not None:
        raise Conflict(Problem("You sign in at your company's identity provider.", "Change your password there."))
    if body.password != body.again:
        raise InputError("The two new passwords differ.")
    if body.password.strip() == body.current.strip():
        raise InputError(Problem("The new password is the same as the current one.", "Choose another."))
    try:
        return accounts.check_password(call.platform, call.user.name, body.current, guards.address(call.request))
    except NotSignedIn as error:
        raise InputError("The current password is wrong.") from error


@route("POST /account/email", EVERYONE)
def change_own_email(call: RouteCall, body: Email) -> Done | Page:
    """Set the address to which your notices are sent. Without one, they stay in your inbox."""
    user = find(call.db, User, call.user.name)
    try:
        accounts.set_email(call.db, user.name, user, body.email)
    except InputError as error:
        return _shown_again(call, lambda db: _account_page(call, db), error, body.model_dump())
    return Done("/account", accounts.describe(user))


# Not in the API: a token that could make another would outlive its revocation.
@route("POST /account/tokens", EVERYONE, api=False)
def create_token(call: RouteCall, body: NewToken) -> Page:
    if body.days > (longest := accounts.longest_token_days(call.platform, call.user)):
        raise InputError(Problem(f"With single sign-on, a token lasts {longest} days at most.", "Choose fewer days."))
    token = accounts.create_token(call.db, call.user.name, call.user, body.label, body.days)
    return Page("secret.html", {"title": f"Token: {body.label}", "secret": token, "back": "/account"})


@route("POST /tokens/{token_id}/revoke", EVERYONE)
def revoke_token(call: RouteCall, token_id: str) -> Done:
    """Revoke one of your tokens, or as an administrator anyone's."""
    name, is_admin = call.user.name, call.user.role == accounts.ADMIN
    accounts.revoke_token(call.db, name, token_id, None if is_admin else name)
    return Done("/users" if is_admin else "/account")


def _users_page(call: RouteCall, db: Session) -> Page:
    settings = call.platform.settings
    data = {
        "users": [accounts.describe(user) for user in accounts.all_users(db)],
        "tokens": accounts.tokens(db),
        "resets": accounts.resets(db),
        "entities": entities.overview(db, call.platform),
        "mail": mail.status(db) if settings.smtp else None,
    }
    return Page("users.html", data, {"roles": accounts.ROLES, "has_provider": bool(settings.oidc)} | _BLANK)


@route("GET /users", (*ADMINS, accounts.AUDITOR))
def list_users(call: RouteCall) -> Page:
    """All users, their tokens and password resets, each entity's room on the disk in bytes, and the e-mail's state."""
    return _users_page(call, call.db)


def _entity_warnings(call: RouteCall, body: Role) -> list[Facts]:
    """A page asks before it takes an unknown entity. A program cannot be asked, and is warned."""
    is_asked = body.role == accounts.SUBSIDIARY and not body.new_entity
    doubts = entities.doubts(call.db, body.entity) if is_asked else []
    if doubts and not guards.is_api(call.request):
        raise InputError(doubts)
    return list(map(asdict, doubts))


def _hand_over(user: User, password: str, status: int = 200, **more: object) -> Page:
    note = f"{user.name} has to replace it at the first sign-in."
    shown = {"title": f"Password for {user.name}", "secret": password, "back": "/users", "note": note}
    return Page("secret.html", accounts.describe(user) | {"password": password} | more, shown, status)


@route("POST /users", ADMINS)
def add_user(call: RouteCall, body: NewUser) -> Page:
    """Add a user. The answer holds the password, which is not shown again, and which the user has to change."""
    password, actor = accounts.new_password(), call.user.name
    try:
        warnings = _entity_warnings(call, body)
        user = accounts.add_user(call.db, actor, body.name, body.role, body.entity, password, issued=True)
        accounts.set_email(call.db, actor, user, body.email)
    except InputError as error:
        return _shown_again(call, lambda db: _users_page(call, db), error, body.model_dump())
    return _hand_over(user, password, 201, warnings=warnings)


@route("POST /users/{name}/password", ADMINS)
def reset_password(call: RouteCall, name: str) -> Page:
    """Give a user a password to change, and end all their sessions and tokens. The user and the auditors are told."""
    user, password = find(call.db, User, name), accounts.new_password()
    if user.sso_subject is not None:
        remedy = "To give the account a password instead, run `collector user password` on the server."
        raise Conflict(Problem(f"{name} signs in at the identity provider.", remedy))
    accounts.reset_password(call.db, call.user.name, user, password)
    return _hand_over(user, password)


@route("POST /users/{name}/role", ADMINS)
def change_role(call: RouteCall, name: str, body: Role) -> Done | Page:
    """Change a user's role or entity."""
    user = find(call.db, User, name)
    try:
        warnings = _entity_warnings(call, body)
        accounts.change_role(call.db, call.user.name, user, body.role, body.entity)
    except InputError as error:
        return _shown_again(call, lambda db: _users_page(call, db), error, body.model_dump() | {"of": name})
    return Done("/users", accounts.describe(user) | {"warnings": warnings})


@route("POST /users/{name}/email", ADMINS)
def change_email(call: RouteCall, name: str, body: Email) -> Done | Page:
    """Set or remove a user's e-mail address."""
    user = find(call.db, User, name)
    try:
        accounts.set_email(call.db, call.user.name, user, body.email)
    except InputError as error:
        return _shown_again(call, lambda db: _users_page(call, db), error, body.model_dump() | {"of": name})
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
