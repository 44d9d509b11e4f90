"""A real Dask cluster of two worker processes, on this machine's loopback address."""

import json
import os
import shutil
import signal
from functools import partial

import pytest
from builders import cli, column, entity, entry, liability, run_group, table, write_group
from distributed import Client, LocalCluster

import collector


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings, scheduler_port=0) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def recorded(run):
    manifest = json.loads((run / "run.json").read_text())
    return manifest["outputs"], manifest["inputs"], manifest["warnings"], manifest["dependence"]


def test_a_cluster_gives_the_same_bits(client, example, tmp_path):
    address = client.scheduler.address
    assert (
        cli("run", example / "entities", "--out", tmp_path / "run", "--paths", 20_000, "--scheduler", address).code == 0
    )
    assert recorded(tmp_path / "run") == recorded(example / "run")
    tasks = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    assert tasks > len(collector.open_run(example / "run").entities)


@pytest.mark.parametrize("stage", ["Reading tables", "Allocating"])
def test_a_worker_may_be_killed_midway(client, example, tmp_path, stage):
    client.wait_for_workers(2, timeout=120)
    pids, killed = client.run(os.getpid), []

    def progress(now, done, count):
        if (now, done) == (stage, 1):
            killed.append(min(pids.values()))
            os.kill(killed[0], signal.SIGKILL)

    settings = {"paths": 20_000, "threads": 1, "scheduler": client.scheduler.address, "progress": progress}
    collector.run(example / "entities", tmp_path / "run", **settings)
    assert killed and recorded(tmp_path / "run") == recorded(example / "run")


def test_inputs_on_an_fsspec_file_system(client, example, tmp_path):
    url = shutil.copytree(example, tmp_path / "store").as_uri() + "/entities"
    collector.run(f"{url}/group.toml", tmp_path / "run", paths=20_000, scheduler=client.scheduler.address)
    assert recorded(tmp_path / "run") == recorded(example / "run")
    assert f"--inputs {url}" in "".join(cli("verify", tmp_path / "run").err.splitlines())
    assert cli("verify", tmp_path / "run", "--inputs", url, "--json").json["identical"]


def test_a_file_system_without_local_paths(tmp_path):
    import fsspec

    write_group(
        tmp_path / "g", entity("a", column("x", "t"), tables=[table("t", "path", "path,x\n1,5\n2,7\n")]), paths=2
    )
    fsspec.filesystem("memory").put(str(tmp_path / "g"), "/bucket/g", recursive=True)
    assert cli("run", "memory://bucket/g", "--out", tmp_path / "run", "--json").json["rows"][0]["mean"] == 6
    assert "does not exist" in cli("run", "memory://bucket/other", "--out", tmp_path / "other").err


def test_a_workers_findings_reach_the_user(client, tmp_path):
    group = write_group(tmp_path, entity("a", column("x", "t"), tables=[table("t", "path", "path,x\n1,n/a\n")]))
    outcome = cli("run", group, "--out", tmp_path / "run", "--scheduler", client.scheduler.address)
    assert outcome.code == 2 and 'a/t.csv, row 2, column "x"' in outcome.err


def test_a_batch_of_runs(client, tmp_path):
    normal = {"family": "normal", "mean": 100, "sd": 10}
    first = run_group(tmp_path / "1", entity("a", entry("x", normal), liability("y", normal)), paths=500)
    second = run_group(tmp_path / "2", entity("a", entry("x", normal | {"sd": 30})), paths=500)
    (tmp_path / "stress.toml").write_text(
        'format = 1\n[[cases]]\nid = "more"\nentries = [{ id = "a.y", scale = 1.1 }]\n'
    )
    for analysis in (partial(first.stress, tmp_path / "stress.toml"), partial(first.compare, second), first.decompose):
        assert analysis(scheduler=client.scheduler.address).equals(analysis())
