"""What makes a connection to another server safe enough for a secret. This needs nothing of the `server` extra."""

import os
import ssl

import certifi
import httpx
import truststore

LOOPBACK = ("127.0.0.1", "localhost", "::1")
_UNKNOWN_AUTHORITY = (
    "If it is from your company's own certificate authority, add that to this computer's trusted certificates, "
    "or set SSL_CERT_FILE to its PEM file."
)
_OUT_OF_DATE = "Check this computer's clock. If that is right, the server needs a valid certificate."
_OTHER_NAME = "Use the host name that the certificate was issued for."
_REMEDIES = {9: _OUT_OF_DATE, 10: _OUT_OF_DATE, 62: _OTHER_NAME, 64: _OTHER_NAME}
"""By OpenSSL's number for the fault."""


def host_of(address: str) -> str:
    try:
        return httpx.URL(address).host
    except httpx.InvalidURL:
        return ""


def is_safe(address: str) -> bool:
    """Return whether a URL is encrypted, or does not leave this machine."""
    host, scheme = host_of(address), address.partition(":")[0].lower()
    return bool(host) and (scheme == "https" or (scheme == "http" and host in LOOPBACK))


def system_trust() -> ssl.SSLContext:
    """Trust the system's certificate authorities, and the public ones in case it has none."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    own = os.environ.get("SSL_CERT_FILE")
    try:
        context.load_verify_locations(own or certifi.where())
    except OSError as error:
        raise OSError(f"SSL_CERT_FILE names {own}, which is not a file of certificates in PEM format.") from error
    return context


def http_client(address: str, timeout: float) -> httpx.Client:
    """Return a client for one server. It goes through the system's proxy unless the server is this machine."""
    trust = system_trust() if address.lower().startswith("https:") else True
    return httpx.Client(base_url=address, timeout=timeout, verify=trust, trust_env=host_of(address) not in LOOPBACK)


def why_unreachable(server: str, error: BaseException) -> str:
    """Return the cause of a failed connection in sentences, with the remedy if a certificate is at fault."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            fault = str(getattr(cause, "verify_message", cause)).rstrip(".")
            remedy = _REMEDIES.get(getattr(cause, "verify_code", 0), _UNKNOWN_AUTHORITY)
            return f"The certificate of {server} is not trusted ({fault}). {remedy}"
        cause = cause.__cause__ or cause.__context__
    return f"{server} does not answer ({error})."
