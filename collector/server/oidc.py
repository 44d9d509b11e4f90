"""Ask an OpenID Connect provider who a visitor is: the authorization code flow, with PKCE, a state and a nonce."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import httpx
from authlib.oauth2 import ClientAuth, OAuth2Client
from authlib.oauth2.rfc6749.parameters import prepare_token_request
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry

from collector.errors import Problem
from collector.server.connections import http_client, is_safe, why_unreachable
from collector.server.db.models import Facts
from collector.server.errors import Refusal
from collector.server.services import OIDC_SECRET, Oidc
from collector.server.workflow.audit import text_hash

CALLBACK = "/sign-in/sso/callback"
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]
"""Only signatures that nobody but the provider can make."""
_ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")
_CLOCK_SKEW_SECONDS = 120
_TIMEOUT_SECONDS = 10


class ProviderFault(Refusal):
    status = 502


def _fault(cause: str, remedy: str = "Try again. If that fails too, tell the administrator.") -> ProviderFault:
    logging.getLogger(__name__).warning("Single sign-on failed. %s", cause)
    return ProviderFault(Problem(cause, remedy))


@dataclass(frozen=True)
class Handshake:
    """One visit to the provider. All that ties its answer to a browser derives from a secret in that one's cookie."""

    secret: str

    @property
    def state(self) -> str:
        return text_hash(f"state:{self.secret}")

    @property
    def nonce(self) -> str:
        return text_hash(f"nonce:{self.secret}")

    @property
    def verifier(self) -> str:
        return text_hash(f"verifier:{self.secret}")


@contextmanager
def connect(settings: Oidc, platform_url: str) -> Iterator["Provider"]:
    with http_client(settings.issuer, _TIMEOUT_SECONDS) as http:
        yield Provider(settings, platform_url + CALLBACK, http)


@dataclass(frozen=True)
class Provider:
    """Nothing is kept between sign-ins, so the provider can change its keys at any time."""

    settings: Oidc
    redirect_uri: str
    http: httpx.Client

    def authorization_url(self, handshake: Handshake) -> str:
        scope = " ".join(dict.fromkeys(["openid", *self.settings.scopes]))
        client = OAuth2Client(
            self.http,
            self.settings.client_id,
            scope=scope,
            redirect_uri=self.redirect_uri,
            code_challenge_method="S256",
        )
        endpoint = self._metadata["authorization_endpoint"]
        return client.create_authorization_url(endpoint, handshake.state, handshake.verifier, nonce=handshake.nonce)[0]

    def claims(self, handshake: Handshake, code: str) -> Facts:
        """Return the claims of the verified ID token. Some providers give most of them only as user info."""
        tokens = self._redeem(handshake, code)
        claims, settings = self._verified(handshake, tokens), self.settings
        wanted = filter(None, (settings.name_claim, settings.roles_claim, settings.entity_claim, "email"))
        endpoint = self._metadata.get("userinfo_endpoint")
        if not endpoint or all(claim(claims, name) is not None for name in wanted):
            return claims
        more = self._ask("GET", endpoint, headers={"Authorization": f"Bearer {tokens.get('access_token')}"})
        if more.get("sub") != claims["sub"]:
            raise _fault("The identity provider's user info is about another user than its ID token.")
        return more | claims

    @cached_property
    def _metadata(self) -> Facts:
        found = self._ask("GET", self.settings.issuer.rstrip("/") + "/.well-known/openid-configuration")
        if str(found.get("issuer")).rstrip("/") != self.settings.issuer.rstrip("/"):
            cause = f'The identity provider calls itself "{found.get("issuer")}", and not "{self.settings.issuer}".'
            raise _fault(cause, "Ask the administrator to check the issuer in platform.toml.")
        for name in (*_ENDPOINTS, *["userinfo_endpoint"] * bool(found.get("userinfo_endpoint"))):
            if not is_safe(str(found.get(name))):
                raise _fault(
                    f"The identity provider has no {name} that starts with https://.", "Tell the administrator."
                )
        return found

    def _redeem(self, handshake: Handshake, code: str) -> Facts:
        secret = os.environ.get(OIDC_SECRET)
        offered = self._metadata.get("token_endpoint_auth_methods_supported") or ["client_secret_basic"]
        method = "client_secret_basic" if "client_secret_basic" in offered else "client_secret_post"
        url, headers, body = ClientAuth(self.settings.client_id, secret, method if secret else "none").prepare(
            "POST",
            self._metadata["token_endpoint"],
            {"Content-Type": "application/x-www-form-urlencoded"},
            prepare_token_request(
                "authorization_code", code=code, redirect_uri=self.redirect_uri, code_verifier=handshake.verifier
            ),
        )
        return self._ask("POST", url, headers=headers, content=body)

    def _verified(self, handshake: Handshake, tokens: Facts) -> Facts:
        keys: Any = self._ask("GET", self._metadata["jwks_uri"])
        client_id = self.settings.client_id
        required = {"iss": self._metadata["issuer"], "aud": client_id}
        options = {name: {"essential": True, "value": value} for name, value in required.items()}
        expected = {"nonce": handshake.nonce, "client_id": client_id, "access_token": tokens.get("access_token")}
        try:
            registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
            token = jwt.decode(tokens["id_token"], KeySet.import_key_set(keys), registry=registry)
            claims = CodeIDToken(token.claims, token.header, options | {"sub": {"essential": True}}, expected)
            claims.validate(leeway=_CLOCK_SKEW_SECONDS)
        except (JoseError, KeyError, ValueError) as error:
            raise _fault(f"The identity provider's ID token is not valid ({str(error).rstrip(': ')}).") from error
        return dict(claims)

    def _ask(self, method: str, url: str, **content: Any) -> Facts:
        try:
            response = self.http.request(method, url, **content)
            answer = response.json()
        except httpx.HTTPError as error:
            raise _fault(why_unreachable(self.settings.issuer, error)) from error
        except ValueError:
            answer = None
        if response.is_success and isinstance(answer, dict):
            return answer
        reason = answer.get("error") if isinstance(answer, dict) else None
        if reason in ("invalid_client", "unauthorized_client"):
            cause = f"The identity provider does not accept this platform ({reason})."
            raise _fault(cause, f"Ask the administrator to check client_id and {OIDC_SECRET}.")
        raise _fault(f"The identity provider gave no usable answer at {url} ({reason or response.status_code}).")


def claim(claims: Facts, name: str) -> Any:
    """Return a claim, or None. A name such as `realm_access.roles` reaches into another claim."""
    if name in claims:
        return claims[name]
    outer, dot, inner = name.partition(".")
    return claim(claims[outer], inner) if dot and isinstance(claims.get(outer), dict) else None
