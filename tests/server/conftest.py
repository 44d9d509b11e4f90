import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from unittest import mock

import psycopg
import pytest
from argon2 import PasswordHasher
from server.harness import Site, copy_platform, ok, write_sources
from services import absent

from collector.server.db.models import random_id
from collector.server.platform import open_platform
from collector.server.workflow import accounts


@pytest.fixture(scope="session", autouse=True)
def cheap_hashing():
    """Argon2 at its real cost would take a third of these tests' time."""
    with mock.patch.object(accounts, "_HASHER", PasswordHasher(time_cost=1, memory_cost=64, parallelism=1)):
        yield


@pytest.fixture(scope="session")
def sources(tmp_path_factory):
    return write_sources(tmp_path_factory.mktemp("sources"))


@pytest.fixture(scope="session")
def prepared(tmp_path_factory, sources):
    """A data folder with users, and a round in which both entities are approved and run 1 is finished."""
    folder = tmp_path_factory.mktemp("prepared") / "data"
    with open_platform(folder, create=True) as platform:
        site = Site(platform)
        site.add_users()
        site.open_round(sources)
        site.deliver(sources)
        address = f"/submissions/{site.latest('other')}"
        ok(site.api("secret-user").post(f"{address}/documents", files={"file": ("secret.pdf", b"SECRET")}))
        ok(site.api("team").post(f"{address}/comments", json={"text": "SECRET comment"}))
        assert site.run(note="SECRET draft")["run"]["state"] == "done"
        question = {"text": "SECRET question", "path": 20, "entry": "pc.claims"}
        ok(site.api("auditor").post("/runs/1/questions", json=question))
    return folder


@pytest.fixture
def data(prepared, tmp_path):
    return copy_platform(prepared, tmp_path / "data")


@pytest.fixture
def site(data):
    with open_platform(data) as platform:
        yield Site(platform)


@pytest.fixture(scope="session")
def cluster():
    """A throw-away PostgreSQL server, which listens on a socket in its own folder and on no port."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if found is None:
        absent("PostgreSQL is not installed")
    programs = Path(found).resolve().parent
    # PostgreSQL refuses to run as root, and another user cannot enter pytest's folders.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="collector-pg-", dir="/tmp") as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [programs / program, "-D", f"{folder}/db", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "-U", "collector", "--auth=trust", "--no-sync", "--encoding=UTF8", "--locale=C")
        run("pg_ctl", "-l", f"{folder}/log", "-o", f"-k {folder} -h '' -F", "-w", "-t", "180", "start")
        try:
            yield folder
        finally:
            run("pg_ctl", "-m", "immediate", "-w", "stop")


@pytest.fixture
def postgresql(cluster):
    """The URL of an empty database."""
    name = f"test_{random_id()}"
    with psycopg.connect(host=cluster, user="collector", dbname="postgres", autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return f"postgresql://collector@/{name}?host={cluster}"


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request):
    return request.getfixturevalue("postgresql") if request.param == "postgresql" else None
