"""The settings for a company's identity provider and mail server. Their secrets come from the environment only."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from collector.interface.specs.fields import ID_PATTERN, Count, Model
from collector.server.connections import LOOPBACK, is_safe

OIDC_SECRET, SMTP_PASSWORD = "COLLECTOR_OIDC_SECRET", "COLLECTOR_SMTP_PASSWORD"
_EMAIL = re.compile(r"[A-Za-z0-9.!#$%&'*+/^_`{|}~-]{1,64}@[A-Za-z0-9-]{1,63}(\.[A-Za-z0-9-]{1,63}){1,8}")
_GRANT = re.compile(rf"group-risk|auditor|admin|subsidiary(:{ID_PATTERN.strip('^$')})?")


def is_email(text: str) -> bool:
    return bool(_EMAIL.fullmatch(text)) and not re.search(r"^\.|\.[.@]", text)


def _email(text: str) -> str:
    if not is_email(text):
        raise ValueError(f'"{text}" is not an e-mail address. Write the address alone, without a name.')
    return text


def _safe(text: str) -> str:
    if not is_safe(text):
        raise ValueError(f'"{text}" is not a safe address. Start it with https://.')
    return text


def _root(text: str) -> str:
    if not re.fullmatch(r"https?://[^/?#@\s]+/?", text):
        raise ValueError(f'"{text}" is not the root of a host name. Leave out the path.')
    return text.rstrip("/")


def _grant(text: str) -> str:
    if not _GRANT.fullmatch(text):
        raise ValueError(f'"{text}" is not a role. Use group-risk, auditor, admin, subsidiary or subsidiary:ENTITY.')
    return text


PublicUrl = Annotated[str, AfterValidator(_safe), AfterValidator(_root)]
_Word = Annotated[str, Field(min_length=1)]


class _Service(Model):
    variable: ClassVar[str]

    @model_validator(mode="before")
    @classmethod
    def _holds_no_secret(cls, content: Any) -> Any:
        if isinstance(content, dict) and content.keys() & {"password", "secret", "client_secret"}:
            remedy = f"Put it into the environment variable {cls.variable}."
            raise ValueError(f"a secret does not belong in this file, which goes into every backup. {remedy}")
        return content


class Oidc(_Service):
    variable = OIDC_SECRET
    issuer: Annotated[str, AfterValidator(_safe)]
    client_id: _Word
    scopes: list[_Word] = ["openid", "profile", "email"]
    name_claim: _Word = "preferred_username"
    roles_claim: _Word = "groups"
    entity_claim: _Word | None = None
    token_days: Count = 30
    """A token outlives its user's removal at the provider, so it lasts this long at most."""
    roles: Annotated[dict[str, Annotated[str, AfterValidator(_grant)]], Field(min_length=1)]
    """What each value of `roles_claim` grants. Any other value grants nothing."""

    @model_validator(mode="after")
    def _names_entities(self) -> Self:
        if "subsidiary" in self.roles.values() and not self.entity_claim:
            raise ValueError('the role "subsidiary" has no entity. Write "subsidiary:ENTITY", or set entity_claim.')
        return self


class Smtp(_Service):
    variable = SMTP_PASSWORD
    host: _Word
    sender: Annotated[str, AfterValidator(_email)]
    security: Literal["starttls", "tls", "none"] = "starttls"
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    """Default: the usual one for `security`."""
    user: _Word | None = None

    @model_validator(mode="after")
    def _protects_password(self) -> Self:
        if self.user and self.security == "none" and self.host not in LOOPBACK:
            raise ValueError('the password would be sent unencrypted. Set security to "starttls" or "tls".')
        return self
