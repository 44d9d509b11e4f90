"""Turn the identity provider's claims into a user. The provider decides the role, again at every sign-in."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.errors import InputError, Problem
from collector.interface.problems import join_first
from collector.server.db.models import Facts, User
from collector.server.errors import Conflict, Forbidden
from collector.server.oidc import claim
from collector.server.platform import Platform
from collector.server.services import Oidc, is_email
from collector.server.workflow import accounts, audit

PROVIDER = "(identity provider)"
_AWAITED = ""
"""The subject of a user whom an administrator has moved to single sign-on, until the first sign-in."""
_ASK_PROVIDER = "Ask whoever manages access at your company."


def sign_in(platform: Platform, settings: Oidc, claims: Facts, address: str) -> str:
    """Return the secret of a new session. A refusal is logged too, and what it revokes stays revoked."""
    subject = f"{claims['iss']} {claims['sub']}"
    with platform.writing() as db:
        known = db.scalar(select(User).where(User.sso_subject == subject))
        try:
            user = _admitted(db, settings, claims, known)
        except InputError as error:
            problems = error.problems
            if known:
                accounts.revoke_all(db, known)
            name = known.name if known else f"subject {str(claims['sub'])[:100]!a}"
            audit.record(db, PROVIDER, "refused a single sign-on", f"{name}, from {address}")
        else:
            if not known:
                user.sso_subject = subject
                audit.record(db, PROVIDER, "linked a user", user.name, audit.text_hash(subject))
            _take_email(db, user, claims)
            return accounts.start_session(db, user, platform.limits.session_hours, address)
    raise Forbidden(problems)


def _admitted(db: Session, settings: Oidc, claims: Facts, known: User | None) -> User:
    role, entity = _role(settings, claims)
    user = known or db.get(User, name := _name(settings, claims))
    if user is None:
        return accounts.add_user(db, PROVIDER, name, role, entity, password=None)
    if not known and user.sso_subject != _AWAITED:
        remedy = "If that account is yours, use its password, or ask the administrator to move it to single sign-on."
        raise Conflict(Problem(f'The name "{user.name}" belongs to another account on this platform.', remedy))
    if not user.active:
        raise Forbidden(Problem("Your account on this platform is disabled.", "Ask its administrator."))
    if (user.role, user.entity) != (role, entity):
        accounts.assign_role(db, PROVIDER, user, role, entity)
    return user


def _values(claims: Facts, name: str | None) -> list[str]:
    found = claim(claims, name) if name else None
    return [each for each in (found if isinstance(found, list) else [found]) if isinstance(each, str) and each]


def _required(claims: Facts, name: str | None, what: str) -> list[str]:
    if not (values := _values(claims, name)):
        raise Forbidden(Problem(f'The identity provider names no {what} for you in the claim "{name}".', _ASK_PROVIDER))
    return values


def _name(settings: Oidc, claims: Facts) -> str:
    return accounts.checked_name(_required(claims, settings.name_claim, "user name")[0])


def _role(settings: Oidc, claims: Facts) -> tuple[str, str | None]:
    """Roles are kept apart on purpose, so none is chosen over another."""
    values = _required(claims, settings.roles_claim, "role")
    granted = {settings.roles[value] for value in values if value in settings.roles}
    if accounts.SUBSIDIARY in granted:
        entities = _required(claims, settings.entity_claim, "entity")
        granted = granted - {accounts.SUBSIDIARY} | {f"{accounts.SUBSIDIARY}:{each.lower()}" for each in entities}
    if not granted:
        cause = f'No value of your claim "{settings.roles_claim}" gives a role here: {join_first(values)}.'
        raise Forbidden(Problem(cause, _ASK_PROVIDER))
    if len(granted) > 1:
        cause = f"The identity provider gives you several roles, and a user has one: {join_first(sorted(granted))}."
        raise Forbidden(Problem(cause, _ASK_PROVIDER))
    role, _, entity = granted.pop().partition(":")
    return role, entity or None


def _take_email(db: Session, user: User, claims: Facts) -> None:
    email = next(filter(is_email, _values(claims, "email")), None)
    if email and claims.get("email_verified") not in (False, "false"):
        accounts.set_email(db, PROVIDER, user, email)


def move(db: Session, actor: str, user: User) -> None:
    """Give an account to the next person whom the provider signs in under its name. Its password ends."""
    accounts.refuse_own_account(actor, user)
    user.password_hash, user.must_change_password, user.sso_subject = "", False, _AWAITED
    accounts.revoke_all(db, user)
    audit.record(db, actor, accounts.MOVED, user.name)
    accounts.report_handover(db, user, f"{actor} moved the account {user.name} to single sign-on.")
