"""Send notices by e-mail. No transaction is open while the mail server is waited for, so it holds nothing up."""

import logging
import os
import smtplib
import textwrap
import threading
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from email.headerregistry import Address
from email.message import EmailMessage
from email.utils import format_datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.server.connections import host_of, system_trust, why_unreachable
from collector.server.db.models import Facts, Notice, User, find, now
from collector.server.platform import Platform
from collector.server.services import SMTP_PASSWORD, Smtp

RETRY_MINUTES = (1, 5, 15, 60, 240, 720)
_STALE_DAYS = 3
"""Older notices are not sent, as when e-mail is set up late or a backup is restored."""
_LEASE_MINUTES = 10
"""Another worker takes a mail over after this long, which is more than all the waits of one attempt."""
_TIMEOUT_SECONDS = 30
_IDLE_SECONDS = 2.0
_PORTS = {"starttls": 587, "tls": 465, "none": 25}


@dataclass(frozen=True)
class Mailer:
    platform: Platform
    smtp: Smtp
    url: str

    def serve(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                pause = 0.0 if self.step() else _IDLE_SECONDS
            except Exception:
                logging.getLogger(__name__).exception("E-mail cannot be sent. Trying again.")
                pause = 30.0
            stop.wait(pause)

    def step(self) -> bool:
        """Make one attempt at the notice that has been due for longest. Return whether there was one."""
        with self.platform.reading() as db:
            if _next_due(db) is None:
                return False
        with self.platform.writing() as db:
            if (notice := _next_due(db)) is None:
                return False
            user = find(db, User, notice.recipient)
            if not (user.active and user.email) or notice.created < now(days=-_STALE_DAYS):
                notice.mail_due = None
                return True
            attempts = notice.mail.get("attempts", 0) + 1
            notice.mail, notice.mail_due = notice.mail | {"attempts": attempts}, now(minutes=_LEASE_MINUTES)
        outcome, due = self._attempt(notice, user.email, attempts)
        with self.platform.writing() as db:
            notice = find(db, Notice, notice.id)
            notice.mail, notice.mail_due = outcome | {"attempts": attempts, "time": now()}, due
        return True

    def _attempt(self, notice: Notice, recipient: str, attempts: int) -> tuple[Facts, str | None]:
        """Return how it went, and when to try again."""
        try:
            self._send(self._message(notice, recipient))
        except (OSError, ValueError) as error:
            cause, is_final = _explained(self.smtp, error)
            logging.getLogger(__name__).warning("An e-mail to %s was not sent. %s", notice.recipient, cause)
            if is_final or attempts > len(RETRY_MINUTES):
                return {"state": "failed", "error": cause}, None
            return {"state": "waiting", "error": cause}, now(minutes=RETRY_MINUTES[attempts - 1])
        return {"state": "sent"}, None

    def _message(self, notice: Notice, recipient: str) -> EmailMessage:
        message = EmailMessage()
        # A round's name could otherwise pass for an encoded word, and be decoded into further headers.
        subject = textwrap.shorten(notice.text, 150, placeholder=" ...").replace("=?", "= ?")
        message["Subject"] = f"Risk Collector: {subject}"
        message["From"], message["To"] = Address("Risk Collector", addr_spec=self.smtp.sender), recipient
        message["Date"] = format_datetime(datetime.fromisoformat(notice.created))
        message["Message-ID"] = f"<{notice.id}@{self.smtp.sender.partition('@')[2]}>"
        message["Auto-Submitted"] = "auto-generated"
        footer = f"This was sent to the user {notice.recipient}. Answer on the platform, not by e-mail."
        message.set_content(f"{notice.text}\n\n{self.url}{notice.link}\n\n{footer}\n", cte="quoted-printable")
        return message

    def _send(self, message: EmailMessage) -> None:
        smtp = self.smtp
        place = (smtp.host, smtp.port or _PORTS[smtp.security], host_of(self.url))
        if smtp.security == "tls":
            server: smtplib.SMTP = smtplib.SMTP_SSL(*place, timeout=_TIMEOUT_SECONDS, context=system_trust())
        else:
            server = smtplib.SMTP(*place, timeout=_TIMEOUT_SECONDS)
        with closing(server):
            if smtp.security == "starttls":
                server.starttls(context=system_trust())
            if smtp.user:
                server.login(smtp.user, os.environ.get(SMTP_PASSWORD, ""))
            server.send_message(message)
            # The mail is accepted, so a failure to say goodbye must not send it again.
            with suppress(OSError):
                server.quit()


def _next_due(db: Session) -> Notice | None:
    return db.scalar(select(Notice).where(Notice.mail_due <= now()).order_by(Notice.mail_due).limit(1))


def _explained(smtp: Smtp, error: Exception) -> tuple[str, bool]:
    """Return the cause, and whether another attempt is pointless. Whatever a changed setting may cure is not."""
    match error:
        case smtplib.SMTPRecipientsRefused():
            ((address, (code, answer)),) = error.recipients.items()
            return f"{smtp.host} refuses the address {address} ({_answer(code, answer)}).", code >= 500
        case smtplib.SMTPAuthenticationError():
            return f"{smtp.host} refuses the login of {smtp.user}. Check user and {SMTP_PASSWORD}.", False
        case smtplib.SMTPResponseException():
            return f"{smtp.host} refuses the mail ({_answer(error.smtp_code, error.smtp_error)}).", False
        case smtplib.SMTPNotSupportedError():
            return f"{smtp.host}: {error} Check security, port and user.", False
        case UnicodeError():
            return f"The host, the user and {SMTP_PASSWORD} must be written in ASCII.", False
    return why_unreachable(smtp.host, error), False


def _answer(code: int, text: bytes | str) -> str:
    return f"{code} {text.decode(errors='replace') if isinstance(text, bytes) else text}"[:200]


def status(db: Session) -> Facts:
    """Return how the last week's e-mail has fared. It holds no notice's text, which is not the administrator's."""
    query = select(Notice.mail, Notice.mail_due).where(Notice.created > now(days=-7))
    rows = db.execute(query).all()
    faults = sorted((mail["time"], mail["error"]) for mail, _ in rows if "error" in mail)
    return {
        "sent": sum(mail.get("state") == "sent" for mail, _ in rows),
        "waiting": sum(due is not None for _, due in rows),
        "failed": sum(mail.get("state") == "failed" for mail, _ in rows),
        "last_error": dict(zip(("time", "cause"), faults[-1], strict=True)) if faults else None,
    }
