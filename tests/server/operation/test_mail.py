"""Notices by e-mail, against aiosmtpd on this machine."""

import asyncio
import email
import email.policy
import socket
import ssl
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from server.harness import ok
from server.live import eventually
from server.operation.visitors import with_settings, words
from sqlalchemy import select, update

from collector.server import serve
from collector.server.db.models import Notice, now
from collector.server.jobs.mail import Mailer
from collector.server.jobs.worker import Worker
from collector.server.workflow import accounts, notices

URL = "https://risk.example.com"
pytestmark = pytest.mark.filterwarnings("ignore:Requiring AUTH while not requiring TLS", "ignore:Session.login_data")


@dataclass
class Mailbox:
    answer: str = "250 OK"
    received: list = field(default_factory=list)
    is_held: bool = False

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos.append(address)
        return self.answer

    async def handle_DATA(self, server, session, envelope):
        self.received.append((envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.SMTP)))
        while self.is_held:
            await asyncio.sleep(0.02)
        return "250 OK"


def authenticate(server, session, envelope, mechanism, given):
    return AuthResult(success=(given.login, given.password) == (b"risk", b"mail password"), handled=False)


@contextmanager
def mail_server(site, security="none", certificate=None, **settings):
    """Yield the site with this server in its settings, and its mailbox. With a certificate it wants a login."""
    options, mailbox = {}, Mailbox()
    if certificate:
        certificate.configure_cert(context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
        tls = {"ssl_context": context, "auth_require_tls": False} if security == "tls" else {"tls_context": context}
        options, settings = tls | {"authenticator": authenticate, "auth_required": True}, {"user": "risk"}
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = Controller(mailbox, "127.0.0.1", port, server_hostname="mail", ready_timeout=60, **options)
    server.start()
    smtp = {"host": "127.0.0.1", "port": port, "security": security, "sender": "risk@example.com"} | settings
    try:
        yield with_settings(site, url=URL, smtp=smtp), mailbox
    finally:
        server.stop()


def tell(site, text="Zürich: a question waits.", name="pc"):
    with site.platform.writing() as db:
        user = accounts.named(db, name)
        user.email = f"{name}@example.com"
        notices.tell(db, [user], text, "/rounds/1")


def send(site):
    mailer = Mailer(site.platform, site.platform.settings.smtp, URL)
    while mailer.step():
        pass
    return ok(site.api("admin").get("/users"))["mail"]


def make_due(site):
    """Return the minutes that were still to wait."""
    with site.platform.writing() as db:
        due = db.scalar(select(Notice.mail_due))
        db.execute(update(Notice).where(Notice.mail_due.is_not(None)).values(mail_due=now()))
    return due and (datetime.fromisoformat(due) - datetime.now(UTC)).total_seconds() / 60


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv("COLLECTOR_SMTP_PASSWORD", "mail password")


@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_a_notice_is_sent_once_encrypted_and_with_a_login(empty, authority, trusted, security):
    with mail_server(empty, security, authority.issue_cert("127.0.0.1")) as (site, mailbox):
        tell(site)
        assert send(site) == send(site) == {"sent": 1, "waiting": 0, "failed": 0, "last_error": None}
    ((recipients, message),) = mailbox.received
    assert recipients == ["pc@example.com"] and message["From"] == "Risk Collector <risk@example.com>"
    assert message["Subject"] == "Risk Collector: Zürich: a question waits."
    assert f"{URL}/rounds/1" in message.get_content().splitlines()


def test_a_wrong_password_is_shown_to_the_administrator_and_can_be_put_right(empty, authority, trusted, monkeypatch):
    with mail_server(empty, "starttls", authority.issue_cert("127.0.0.1")) as (site, mailbox):
        tell(site)
        with monkeypatch.context() as patch:
            patch.setenv("COLLECTOR_SMTP_PASSWORD", "mistyped")
            assert send(site)["waiting"] == 1
        page = words(site.browser("admin").get("/users"))
        assert "refuses the login of risk" in page and "mistyped" not in page and "question" not in page
        make_due(site)
        assert send(site)["last_error"] is None and len(mailbox.received) == 1


@pytest.mark.parametrize(("has_certificate", "expected"), [(True, "is not trusted"), (False, "STARTTLS")])
def test_nothing_is_sent_without_trusted_encryption(empty, authority, has_certificate, expected):
    with mail_server(empty, "starttls", has_certificate and authority.issue_cert("127.0.0.1")) as (site, mailbox):
        tell(site)
        assert expected in send(site)["last_error"]["cause"] and not mailbox.received


def test_a_busy_server_is_tried_ever_less_often_and_an_unknown_address_once(empty):
    with mail_server(empty) as (site, mailbox):
        mailbox.answer, waits = "451 Try later", []
        tell(site)
        while send(site)["waiting"]:
            waits.append(make_due(site))
        assert waits == pytest.approx([1, 5, 15, 60, 240, 720], abs=0.9)
        mailbox.answer = "550 No such user"
        tell(site)
        status = send(site)
    assert (status["failed"], status["waiting"]) == (2, 0) and "550 No such user" in status["last_error"]["cause"]


def test_old_notices_and_disabled_users_get_no_mail(empty):
    with mail_server(empty) as (site, mailbox):
        tell(site)
        with site.platform.writing() as db:
            db.execute(update(Notice).values(created=now(days=-4)))
        tell(site, name="team")
        ok(site.api("admin").post("/users/team/active", json={"active": False}))
        assert send(site)["waiting"] == 0 and not mailbox.received


@pytest.mark.parametrize(
    "name", ["Q1\r\nBcc: b@example.com", "=?utf-8?q?Q1=0ABcc:_b@example.com?=", "\n.\n" + "x" * 200]
)
def test_a_rounds_name_stays_text(empty, name):
    with mail_server(empty) as (site, mailbox):
        tell(site, f"The round {name} is open.")
        send(site)
    ((recipients, message),) = mailbox.received
    assert recipients == ["pc@example.com"] and "Bcc" not in message and "\n" not in message["Subject"]
    assert " ".join(f"{name} is open.".split()) in " ".join(message.get_content().split())


def test_the_worker_sends_and_a_hanging_server_holds_up_no_job(site, sources, monkeypatch):
    stop = threading.Event()
    monkeypatch.setattr(serve, "Worker", lambda platform: Worker(platform, stop))
    monkeypatch.setattr(serve.signal, "signal", lambda *_: None)
    with mail_server(site) as (site, mailbox):
        mailbox.is_held, site.work = True, lambda: None
        tell(site, name="auditor")
        worker = threading.Thread(target=serve.work, args=(site.platform, False))
        worker.start()
        try:
            eventually(lambda: mailbox.received)
            assert not Mailer(site.platform, site.platform.settings.smtp, URL).step(), "A second worker sends nothing."
            address = f"/submissions/{site.upload('pc', sources / 'pc')['submission']['id']}"
            eventually(lambda: ok(site.api("pc").get(address))["submission"]["state"] == "delivered")
        finally:
            mailbox.is_held = False
            stop.set()
            worker.join()
