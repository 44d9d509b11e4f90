"""A real server with its worker: killed, crowded, and reached by `collector submit`."""

import hashlib
import os
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from builders import cli, write_entity
from server.harness import CLAIMS, ok, pc_spec, set_limits, zipped
from server.live import PATIENCE, eventually, in_threads, is_gone, serving

from collector.server.backup import restore_backup, write_backup

LONG_RUN = {"paths": 200_000}


@pytest.fixture
def tokens(data, site):
    set_limits(data, lease_seconds=1)
    return {user: site.token(user) for user in ("team", "pc")}


def finished(api, address, key):
    def settled():
        page = ok(api.get(address))
        return page if page[key]["state"] not in ("running", "checking") else None

    return eventually(settled, every=0.2)


def kill_the_run_and_then_the_worker(server, team):
    ok(team.post("/rounds/1/runs", json=LONG_RUN))
    first = server.hold_job()
    first.kill()
    eventually(lambda: is_gone(first))
    second = server.hold_job()
    assert ok(team.get("/runs/3"))["run"]["job"]["attempts"] == 2
    server.worker.kill()
    second.resume()
    eventually(lambda: is_gone(second))
    assert finished(team, "/runs/3", "run")["run"]["headline"]["paths"] == LONG_RUN["paths"]


def test_killing_the_server_a_run_or_the_worker_loses_nothing_that_was_acknowledged(data, tokens, sources, tmp_path):
    content = zipped(sources / "pc")
    with serving(data, tmp_path / "log") as server, server.api(tokens["team"]) as team, server.api(tokens["pc"]) as pc:
        ok(team.post("/rounds/1/runs", json=LONG_RUN))
        server.hold_job()
        family = server.process.children(recursive=True)
        half = pc.build_request("POST", "/rounds/1/submissions", files={"file": os.urandom(4_000_000)})
        head = "".join(f"{name}: {value}\r\n" for name, value in half.headers.items())
        with socket.create_connection((half.url.host, half.url.port)) as connection:
            connection.sendall(f"POST {half.url.path} HTTP/1.1\r\n{head}\r\n".encode() + half.read()[:2_000_000])
            acknowledged = ok(pc.post("/rounds/1/submissions", files={"file": content}))
            server.process.kill()
        eventually(lambda: all(map(is_gone, family)))

    with serving(data, tmp_path / "log") as server, server.api(tokens["team"]) as team:
        page = finished(team, f"/submissions/{acknowledged['id']}", "submission")
        assert [(each["version"], each["state"]) for each in page["versions"]] == [(2, "delivered"), (1, "approved")]
        assert team.get(f"/submissions/{acknowledged['id']}/file").content == content
        assert finished(team, "/runs/2", "run")["run"]["state"] == "done"
        assert finished(team, f"/submissions/{acknowledged['id']}", "trial")["trial"]["state"] == "done"
        kill_the_run_and_then_the_worker(server, team)
        assert len(ok(team.get("/audit?search=finished a run"))["events"]) == 3

        family = server.process.children(recursive=True)
        server.process.terminate()
        assert server.process.wait(PATIENCE) == 0
        eventually(lambda: all(map(is_gone, family)))
    assert "Traceback" not in server.log.read_text()
    assert cli("audit", "check", "--data", data).code == 0


def test_twenty_uploads_at_once_during_a_run(site, sources, tmp_path, database):
    team_token, pc_token, cookies = site.token("team"), site.token("pc"), site.browser("auditor").cookies
    if database:
        write_backup(site.platform, tmp_path / "backup.zip")
        restore_backup(tmp_path / "backup.zip", tmp_path / "live", database)
    files = {path.name: path.read_bytes() for path in (sources / "pc").iterdir()}
    contents = [zipped(files | {"model.bin": os.urandom(1_200_000)}) for _ in range(20)]
    with (
        serving(tmp_path / "live", tmp_path / "log", database=database) if database else in_threads(site) as server,
        server.api(team_token) as team,
        server.api(pc_token) as pc,
        httpx.Client(base_url=server.url, cookies=cookies, timeout=PATIENCE, trust_env=False) as browser,
        ThreadPoolExecutor(20) as pool,
    ):
        ok(team.post("/rounds/1/runs", json=LONG_RUN))
        run = server.hold_job()
        uploads = [pool.submit(pc.post, "/rounds/1/submissions", files={"file": content}) for content in contents]
        pages = ("/rounds/1", "/runs/1/allocation", "/runs/2", "/health")
        eventually(lambda: [browser.get(page).raise_for_status() for page in pages] and all(u.done() for u in uploads))
        stored = [ok(upload.result()) for upload in uploads]
        assert sorted(each["version"] for each in stored) == list(range(2, 22))
        for each, content in zip(stored, contents, strict=True):
            assert each["upload"]["sha256"] == hashlib.sha256(content).hexdigest()
            assert pc.get(f"/submissions/{each['id']}/file").content == content
            assert finished(pc, f"/submissions/{each['id']}", "submission")["submission"]["state"] == "delivered"
        assert ok(team.get("/runs/2"))["run"]["state"] == "running"
        run.resume()
        assert finished(team, "/runs/2", "run")["run"]["state"] == "done"
        assert ok(team.get("/audit?check=true"))["check"]["faults"] == []


def test_submit_from_the_command_line(site, sources, tmp_path):
    faulty = write_entity(tmp_path / "pc", pc_spec(["n/a", *CLAIMS[1:]]))
    with in_threads(site) as server:
        options = ["--server", server.url, "--token", site.token("pc")]
        refused = cli("submit", faulty, *options)
        assert refused.code == 2 and 'pc/results.csv, row 21, column "claims"' in refused.err
        page = cli("submit", sources / "pc", *options, "--attach", sources / "group.toml", "--json").json
        assert (page["submission"]["state"], page["documents"][0]["name"]) == ("delivered", "group.toml")
        assert "Give --round: 1 (Year end)" in cli("submit", faulty, *options, "--round", 9).err
        assert "valid API token" in cli("submit", faulty, "--server", server.url, "--token", "wrong").err
        assert "not a safe address" in cli("submit", faulty, "--server", server.url[7:], "--token", "a").err
