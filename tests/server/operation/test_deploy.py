"""The files in `deploy`, with real nginx and systemd's own check, and `collector submit` over TLS."""

import hashlib
import random
import re
import shlex
import shutil
import socket
import ssl
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest
from builders import cli
from server.harness import causes, ok
from server.live import PATIENCE, eventually, in_threads
from server.operation.visitors import sign_in, with_settings
from services import absent

from collector.server.platform import MB, Limits

DEPLOY = Path(__file__).parents[3] / "deploy"


def program(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or absent(f"{name} is not installed")


@contextmanager
def nginx(folder, upstream, certificate, **more):
    """Yield the HTTP and the HTTPS address of the shipped file. Only its ports and its certificate are changed."""
    executable, text = program("nginx"), (DEPLOY / "nginx.conf").read_text()
    with ExitStack() as stack:
        plain, secure = (stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in "12")
    changes = {"listen 80;": f"listen 127.0.0.1:{plain};", "listen 443 ": f"listen 127.0.0.1:{secure} "}
    for old, new in (changes | {"http://127.0.0.1:8000": upstream, "/etc/collector": str(folder)} | more).items():
        assert old in text
        text = text.replace(old, new)
    certificate.cert_chain_pems[0].write_to_path(folder / "fullchain.pem")
    certificate.private_key_pem.write_to_path(folder / "key.pem")
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    places = "access_log off;" + "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    frame = f"daemon off; master_process off; pid {folder}/pid; error_log stderr; events {{}}"
    (folder / "nginx.conf").write_text(f"{frame} http {{ {places}\n{text} }}")
    with subprocess.Popen([executable, "-e", "stderr", "-p", folder, "-c", folder / "nginx.conf"]) as process:
        try:
            eventually(lambda: process.poll() is not None or (folder / "pid").exists())
            assert process.poll() is None
            yield f"http://127.0.0.1:{plain}", f"https://127.0.0.1:{secure}"
        finally:
            process.terminate()


def client_of(url, authority, **headers):
    """It connects from another loopback address than nginx does."""
    authority.configure_trust(context := ssl.create_default_context())
    transport = httpx.HTTPTransport(verify=context, local_address="127.0.0.2" if sys.platform == "linux" else None)
    return httpx.Client(base_url=url, transport=transport, headers=headers, timeout=PATIENCE, trust_env=False)


def test_signing_in_through_nginx(empty, authority, tmp_path):
    with (
        in_threads(empty) as server,
        nginx(tmp_path, server.url, authority.issue_cert("127.0.0.1")) as (plain, url),
        client_of(url, authority, **{"X-Forwarded-For": "claimed", "X-Forwarded-Proto": "http"}) as client,
    ):
        assert client.get(f"{plain}/rounds?a=1").headers["location"] == "https://risk.example.com/rounds?a=1"
        response = sign_in(client, "team")
        assert all(flag in response.headers["set-cookie"] for flag in ("Secure", "HttpOnly", "SameSite=lax"))
        page = client.get("/rounds")
        assert page.status_code == 200 and "strict-transport-security" in page.headers
        assert len(page.headers.get_list("content-security-policy")) == 1
        assert client.get("/rounds/").headers["location"] == f"{url}/rounds"
    (event,) = ok(empty.api("auditor").get("/audit", params={"search": "signed in"}))["events"]
    assert event["subject"] == f"from 127.0.0.{2 if sys.platform == 'linux' else 1}"


def test_a_large_file_passes_both_ways_and_the_platform_explains_its_limit(site, authority, tmp_path):
    assert int(re.search(r"client_max_body_size (\d+)m", (DEPLOY / "nginx.conf").read_text())[1]) > Limits().upload_mb
    site, content = with_settings(site, limits={"upload_mb": 65}), random.Random(0).randbytes(MB) * 64
    page = f"/submissions/{site.latest('pc')}"
    with (
        in_threads(site) as server,
        nginx(tmp_path, server.url, authority.issue_cert("127.0.0.1")) as (_, url),
        client_of(f"{url}/api", authority, Authorization=f"Bearer {site.token('pc')}") as api,
    ):
        ok(api.post(f"{page}/documents", files={"file": ("large.pdf", content)}))
        (document,) = ok(api.get(page))["documents"]
        assert document["sha256"] == hashlib.sha256(content).hexdigest()
        assert api.get(f"/documents/{document['id']}").content == content
        refused = api.post(f"{page}/documents", files={"file": ("larger.pdf", content + bytes(2 * MB))})
        assert refused.status_code == 413 and "limit of 65 MB" in causes(refused)


@pytest.mark.skipif(sys.platform != "linux", reason="Only OpenSSL lets a test move the system's certificates")
def test_submit_trusts_the_systems_certificates(site, sources, authority, tmp_path, monkeypatch):
    system = tmp_path / "system"
    system.mkdir()
    authority.cert_pem.write_to_path(system / "company.pem")
    subprocess.run([program("openssl"), "rehash", system], check=True)
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    with in_threads(site) as server, nginx(tmp_path, server.url, authority.issue_cert("127.0.0.1")) as (_, url):
        command = ("submit", sources / "pc", "--server", url, "--token", site.token("pc"))
        refused = cli(*command)
        assert refused.code and "is not trusted" in refused.err and "own certificate authority" in refused.err
        monkeypatch.setenv("SSL_CERT_DIR", str(system))
        assert "It is valid" in cli(*command).out


@pytest.mark.parametrize(
    ("name", "dates", "changes", "expected"),
    [
        ("risk.example.com", {}, {}, "Use the host name that the certificate was issued for"),
        ("127.0.0.1", {"not_after": datetime(2020, 1, 1, tzinfo=UTC)}, {}, "Check this computer's clock"),
        ("127.0.0.1", {}, {"2100m": "100"}, "larger than the proxy in front of the platform allows"),
    ],
)
def test_submit_explains_what_stands_in_its_way(
    site, sources, authority, trusted, tmp_path, name, dates, changes, expected
):
    with (
        in_threads(site) as server,
        nginx(tmp_path, server.url, authority.issue_cert(name, **dates), **changes) as urls,
    ):
        outcome = cli("submit", sources / "pc", "--server", urls[1], "--token", site.token("pc"))
    assert outcome.code and expected in outcome.err


def test_systemd_accepts_the_units(tmp_path):
    units = [tmp_path / unit.name for unit in DEPLOY.glob("collector*")]
    for unit in units:
        unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/collector/bin/collector", sys.executable))
    checked = subprocess.run([program("systemd-analyze"), "verify", *units], capture_output=True, text=True)
    assert len(units) == 3 and checked.returncode == 0 and "collector" not in checked.stderr, checked.stderr


def test_the_units_commands_are_collectors(empty, tmp_path):
    def arguments(unit):
        line = re.search(r"^ExecStart=(.*)", (DEPLOY / unit).read_text(), re.MULTILINE)[1]
        line = line.replace("/var/lib/collector-backup", str(tmp_path))
        return shlex.split(line.replace("/var/lib/collector", str(empty.platform.store.folder)))[1:]

    assert [cli(*arguments("collector-backup.service")).code for _ in range(2)] == [0, 0]
    *serve, port = arguments("collector.service")
    assert f"proxy_pass http://127.0.0.1:{port};" in (DEPLOY / "nginx.conf").read_text()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen on 127.0.0.1" in cli(*serve, taken.getsockname()[1]).err
