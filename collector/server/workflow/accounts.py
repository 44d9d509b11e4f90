"""Users, their passwords, their sessions and their API tokens."""

import re
import secrets
import threading
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from collector.errors import InputError, Problem
from collector.interface.problems import did_you_mean
from collector.interface.specs.fields import ID_PATTERN, RESERVED_IDS
from collector.server.db.models import Attempt, Credential, Facts, User, now
from collector.server.errors import Conflict, NotFound, NotSignedIn, TooMany
from collector.server.platform import Platform
from collector.server.workflow import audit

GROUP_RISK, SUBSIDIARY, AUDITOR, ADMIN = "group-risk", "subsidiary", "auditor", "admin"
ROLES = (GROUP_RISK, SUBSIDIARY, AUDITOR, ADMIN)
SESSION, TOKEN = "session", "token"
SHORTEST_PASSWORD = 12
THROTTLE_MINUTES = 15
TRIES_PER_PAIR, TRIES_PER_NAME, TRIES_PER_ADDRESS = 5, 25, 50
"""A stranger who guesses from one address locks the user out of that address only."""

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
    return user.fields("name", "role", "entity", "active")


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


def add_user(db: Session, actor: str, name: str, role: str, entity: str | None, password: str) -> User:
    name = name.strip().lower()
    if not _NAME.fullmatch(name):
        raise InputError(Problem(f'"{name}" cannot be a user name.', "Use letters, digits and . _ @ + -."))
    if db.get(User, name):
        raise Conflict(Problem(f'There is a user "{name}" already.', "Choose another name."))
    audit.record(db, actor, "added a user", f"{name}, {_role_in_words(role, entity)}")
    user = User(name=name, role=role, entity=entity or None, password_hash=_hashed(password), active=True)
    db.add(user)
    db.flush()
    return user


def change_role(db: Session, actor: str, user: User, role: str, entity: str | None) -> None:
    _refuse_own_account(actor, user)
    audit.record(db, actor, "changed a role", f"{user.name}, {_role_in_words(role, entity)}")
    user.role, user.entity = role, entity or None
    _revoke_all(db, user)


def set_active(db: Session, actor: str, user: User, active: bool) -> None:
    _refuse_own_account(actor, user)
    user.active = active
    if not active:
        _revoke_all(db, user)
    audit.record(db, actor, "enabled a user" if active else "disabled a user", user.name)


def set_password(db: Session, actor: str, user: User, password: str) -> None:
    """Every session and token of the user ends with the old password."""
    user.password_hash = _hashed(password)
    _revoke_all(db, user)
    db.execute(delete(Attempt).where(Attempt.name_hash == audit.text_hash(user.name)))
    audit.record(db, actor, "set a password", user.name)


def _refuse_own_account(actor: str, user: User) -> None:
    if actor == user.name:
        raise Conflict(Problem("This is your own account.", "Ask another administrator."))


def _revoke_all(db: Session, user: User) -> None:
    db.execute(delete(Credential).where(Credential.owner == user.name))


def check_password(platform: Platform, name: str, password: str, address: str) -> User:
    """A try counts before it is judged, so that many at once gain nothing. Unknown names are treated alike."""
    name = name.strip().lower()
    name_hash = audit.text_hash(name)
    with platform.writing() as db:
        _throttle(db, name_hash, address)
        db.add(Attempt(name_hash=name_hash, address=address))
        user = db.get(User, name) if _NAME.fullmatch(name) else None
    right = _matches(user.password_hash if user else _decoy(), password)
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


def start_session(db: Session, checked: User, hours: float, address: str) -> str:
    user = named(db, checked.name)
    if user.password_hash != checked.password_hash:
        raise NotSignedIn("The password has just been changed.")
    audit.record(db, user.name, "signed in", f"from {address}")
    return _issue(db, user, SESSION, "", hours)[1]


def end_session(db: Session, user: User, secret: str) -> None:
    db.execute(delete(Credential).where(Credential.secret_hash == audit.text_hash(secret)))
    audit.record(db, user.name, "signed out", user.name)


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
