"""Users, their passwords, their sessions and their API tokens."""

import re
import secrets
import threading
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from sqlalchemy import ColumnElement, delete, select
from sqlalchemy.orm import Session

from collector.errors import InputError, Problem
from collector.interface.problems import did_you_mean
from collector.interface.specs.fields import ID_PATTERN, RESERVED_IDS
from collector.server.db.models import Attempt, Credential, Event, Facts, User, now
from collector.server.errors import Conflict, NotFound, NotSignedIn, TooMany
from collector.server.platform import Platform
from collector.server.services import is_email
from collector.server.workflow import audit, notices

GROUP_RISK, SUBSIDIARY, AUDITOR, ADMIN = "group-risk", "subsidiary", "auditor", "admin"
ROLES = (GROUP_RISK, SUBSIDIARY, AUDITOR, ADMIN)
SESSION, TOKEN = "session", "token"
SHORTEST_PASSWORD = 12
THROTTLE_MINUTES = 15
TRIES_PER_PAIR, TRIES_PER_NAME, TRIES_PER_ADDRESS = 5, 25, 50
"""A stranger who guesses from one address locks the user out of that address only."""
SET_PASSWORD, SET_EMAIL, MOVED = "set a password", "set an e-mail address", "moved a user to single sign-on"
"""The events by which an account, or the news of it, can come into other hands."""

_NAME = re.compile(r"[a-z0-9][a-z0-9._@+-]{0,99}")
_HASHER = PasswordHasher()
_HASHING = threading.Semaphore(4)
"""Each check takes 64 MB."""


def new_password() -> str:
    return "-".join("".join(secrets.choice("abcdefghjkmnpqrstuvwxyz23456789") for _ in range(5)) for _ in range(4))


def _hashed(password: str) -> str:
    if len(password) < SHORTEST_PASSWORD:
        raise InputError(Problem("The password is too short.", f"Use {SHORTEST_PASSWORD} characters or more."))
    return _HASHER.hash(password)


def describe(user: User) -> Facts:
    shown = user.fields("name", "role", "entity", "active", "email", "must_change_password")
    return shown | {"single_sign_on": user.sso_subject is not None}


def all_users(db: Session) -> list[User]:
    return list(db.scalars(select(User).order_by(User.name)))


def named(db: Session, name: str) -> User:
    users = {user.name: user for user in all_users(db)}
    if name.lower() not in users:
        raise InputError(Problem(f'There is no user "{name}".', did_you_mean(name, users)))
    return users[name.lower()]


def _role_in_words(role: str, entity: str | None) -> str:
    if role not in ROLES:
        raise InputError(Problem(f'"{role}" is not a role.', f"The roles are: {', '.join(ROLES)}."))
    if (role == SUBSIDIARY) != bool(entity):
        raise InputError(Problem("A subsidiary's user has an entity, and no other user has one."))
    if entity and (not re.fullmatch(ID_PATTERN, entity) or entity in RESERVED_IDS):
        raise InputError(Problem(f'"{entity}" is not the id of an entity.', "Give it as in its entity.toml."))
    return f"{role} of {entity}" if entity else role


def checked_name(name: str) -> str:
    if not _NAME.fullmatch(name := name.strip().lower()):
        raise InputError(Problem(f'"{name}" cannot be a user name.', "Use letters, digits and . _ @ + -."))
    return name


def add_user(
    db: Session, actor: str, name: str, role: str, entity: str | None, password: str | None, issued: bool = False
) -> User:
    """An `issued` password is known to somebody else, and has to be changed. Without any, none signs the user in."""
    if db.get(User, name := checked_name(name)):
        raise Conflict(Problem(f'There is a user "{name}" already.', "Choose another name."))
    audit.record(db, actor, "added a user", f"{name}, {_role_in_words(role, entity)}")
    user = User(name=name, role=role, entity=entity or None, active=True, must_change_password=issued)
    user.password_hash = "" if password is None else _hashed(password)
    db.add(user)
    db.flush()
    return user


def change_role(db: Session, actor: str, user: User, role: str, entity: str | None) -> None:
    refuse_own_account(actor, user)
    if user.sso_subject is not None:
        raise Conflict(Problem(f"The identity provider decides the role of {user.name}.", "Change it there."))
    assign_role(db, actor, user, role, entity)


def assign_role(db: Session, actor: str, user: User, role: str, entity: str | None) -> None:
    audit.record(db, actor, "changed a role", f"{user.name}, {_role_in_words(role, entity)}")
    user.role, user.entity = role, entity or None
    revoke_all(db, user)


def set_active(db: Session, actor: str, user: User, active: bool) -> None:
    refuse_own_account(actor, user)
    user.active = active
    if not active:
        revoke_all(db, user)
    audit.record(db, actor, "enabled a user" if active else "disabled a user", user.name)


def set_email(db: Session, actor: str, user: User, email: str | None) -> None:
    if email and not is_email(email):
        raise InputError(Problem(f'"{email}" is not an e-mail address.', "Write one address, without a name."))
    if (email or None) != user.email:
        user.email = email or None
        audit.record(db, actor, SET_EMAIL, user.name, audit.text_hash(email or ""))
        if email and actor == user.name:
            notices.tell(db, [user], f"The e-mail address of {user.name} is {email}.", "/account")


def set_password(db: Session, actor: str, user: User, password: str) -> None:
    """Every session and token of the user ends with the old password, and so does single sign-on."""
    user.password_hash, user.must_change_password, user.sso_subject = _hashed(password), False, None
    revoke_all(db, user)
    db.execute(delete(Attempt).where(Attempt.name_hash == audit.text_hash(user.name)))
    audit.record(db, actor, SET_PASSWORD, user.name)


def reset_password(db: Session, actor: str, user: User, password: str) -> None:
    """Whoever resets a password could act as its user, so the user and the auditors hear of it."""
    set_password(db, actor, user, password)
    user.must_change_password = True
    by = "on the server's command line" if actor == audit.COMMAND_LINE else f"by {actor}"
    report_handover(db, user, f"The password of {user.name} was reset {by}.")


def report_handover(db: Session, user: User, text: str) -> None:
    notices.tell(db, [user], text, "/account")
    notices.tell(db, [each for each in notices.users_in(db, AUDITOR) if each is not user], text, "/users#resets")


def history(db: Session, name: str) -> list[Facts]:
    """Return who set a user's password or address, newest first. It comes from the log, so nobody can hide it."""
    return _events(db, Event.action.in_((SET_PASSWORD, SET_EMAIL, MOVED)), Event.subject == name)


def resets(db: Session) -> list[Facts]:
    """Return each time that an account was opened to somebody by another than its user, newest first."""
    return _events(db, Event.action.in_((SET_PASSWORD, MOVED)), Event.actor != Event.subject)


def _events(db: Session, *conditions: ColumnElement[bool]) -> list[Facts]:
    found = db.scalars(select(Event).where(*conditions).order_by(Event.number.desc()))
    return [event.fields("number", "time", "actor", "action", "subject") for event in found]


def refuse_own_account(actor: str, user: User) -> None:
    if actor == user.name:
        raise Conflict(Problem("This is your own account.", "Ask another administrator."))


def revoke_all(db: Session, user: User) -> None:
    db.execute(delete(Credential).where(Credential.owner == user.name))


def check_password(platform: Platform, name: str, password: str, address: str) -> User:
    """A try counts before it is judged, so that many at once gain nothing. Unknown names are treated alike."""
    name = name.strip().lower()
    name_hash = audit.text_hash(name)
    with platform.writing() as db:
        _throttle(db, name_hash, address)
        db.add(Attempt(name_hash=name_hash, address=address))
        user = db.get(User, name) if _NAME.fullmatch(name) else None
    right = _matches(user.password_hash if user and user.password_hash else _decoy(), password)
    with platform.writing() as db:
        if right and user and user.active:
            db.execute(delete(Attempt).where(Attempt.name_hash == name_hash, Attempt.address == address))
            return user
        # An unknown name is not logged: it may be a password, typed into the wrong field.
        audit.record(db, audit.VISITOR, "failed to sign in", f"{name if user else 'unknown name'}, from {address}")
    raise NotSignedIn("The name or the password is wrong.")


def _throttle(db: Session, name_hash: str, address: str) -> None:
    db.execute(delete(Attempt).where(Attempt.created < now(minutes=-THROTTLE_MINUTES)))
    of_name = set(db.scalars(select(Attempt.id).where(Attempt.name_hash == name_hash)))
    of_address = set(db.scalars(select(Attempt.id).where(Attempt.address == address)))
    counts = ((of_name & of_address, TRIES_PER_PAIR), (of_name, TRIES_PER_NAME), (of_address, TRIES_PER_ADDRESS))
    if any(len(tries) >= most for tries, most in counts):
        raise TooMany(Problem("There were too many wrong passwords.", f"Try again in {THROTTLE_MINUTES} minutes."))


@cache
def _decoy() -> str:
    return _HASHER.hash(new_password())


def _matches(password_hash: str, password: str) -> bool:
    with _HASHING:
        try:
            return _HASHER.verify(password_hash, password)
        except (VerificationError, InvalidHashError):
            return False


def _issue(db: Session, user: User, kind: str, label: str, hours: float) -> tuple[Credential, str]:
    if not user.active:
        raise Conflict(Problem(f'The user "{user.name}" is disabled.'))
    db.execute(delete(Credential).where(Credential.expires < now()))
    secret = f"rc_{secrets.token_urlsafe(32)}"
    credential = Credential(
        kind=kind, secret_hash=audit.text_hash(secret), owner=user.name, label=label, expires=now(hours=hours)
    )
    db.add(credential)
    db.flush()
    return credential, secret


def unchanged(db: Session, checked: User) -> User:
    """Return the user whose password was checked in an earlier transaction, unless it has been replaced since."""
    user = named(db, checked.name)
    if user.password_hash != checked.password_hash:
        raise NotSignedIn("The password has just been changed.")
    return user


def start_session(db: Session, checked: User, hours: float, address: str) -> str:
    user = unchanged(db, checked)
    audit.record(db, user.name, "signed in", f"from {address}")
    return _issue(db, user, SESSION, "", hours)[1]


def end_session(db: Session, user: User, secret: str) -> None:
    db.execute(delete(Credential).where(Credential.secret_hash == audit.text_hash(secret)))
    audit.record(db, user.name, "signed out", user.name)


def longest_token_days(platform: Platform, user: User) -> int:
    oidc = platform.settings.oidc
    return oidc.token_days if oidc and user.sso_subject is not None else 3650


def create_token(db: Session, actor: str, user: User, label: str, days: int) -> str:
    """Return the token, which cannot be seen again."""
    credential, secret = _issue(db, user, TOKEN, label, 24 * days)
    audit.record(db, actor, "created a token", f"{credential.id} of {user.name}")
    return secret


def tokens(db: Session, owner: str | None = None) -> list[Facts]:
    query = select(Credential).where(Credential.kind == TOKEN, Credential.expires > now()).order_by(Credential.created)
    found = db.scalars(query.where(Credential.owner == owner) if owner else query)
    return [each.fields("id", "owner", "label", "created", "expires") for each in found]


def revoke_token(db: Session, actor: str, token_id: str, owner: str | None = None) -> None:
    """With `owner`, only a token of that user."""
    owners = {token["id"]: token["owner"] for token in tokens(db, owner)}
    if token_id not in owners:
        raise NotFound("There is no valid token with this id.")
    db.execute(delete(Credential).where(Credential.id == token_id))
    audit.record(db, actor, "revoked a token", f"{token_id} of {owners[token_id]}")


def holder(db: Session, kind: str, secret: str) -> User | None:
    valid = (Credential.secret_hash == audit.text_hash(secret), Credential.kind == kind, Credential.expires > now())
    return db.scalar(select(User).join(Credential).where(*valid, User.active))
