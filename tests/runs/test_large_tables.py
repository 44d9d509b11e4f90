"""Tables that are large enough to be read in batches, and to be cached."""

import json
import os
import time
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from builders import cli, column, entity, liability, table, write_data, write_group

import collector
from collector.engine.simulation import table_pass
from collector.interface.storage import cache
from collector.interface.tables import read

PATHS = 30_000
NAMES = [f"x{i}" for i in range(20)]


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(read, "BATCH_BYTES", 1_000_000)


def columns(seed, rows=PATHS):
    return dict(zip(NAMES, np.random.default_rng(seed).normal(100, 10, (len(NAMES), rows)), strict=True))


def write(folder, rate=0.2, **more):
    keyed = table("t", "path", {"path": np.arange(PATHS, 0, -1), **columns(1)})
    free = table("t", "none", columns(2, 29_000))
    a = entity("a", *(column(name, "t", tax_base=90) for name in NAMES), tables=[keyed], tax={"rate": rate})
    b = entity("b", *(column(name, "t", "liability") for name in NAMES), liability("y", "0.1 * x3"), tables=[free])
    copula = {"id": "c", "family": "gaussian", "members": ["a.x0", "b.x0"], "measure": "spearman", "correlation": 0.5}
    return write_group(folder, a, b, paths=PATHS, copulas=[copula], **more)


def outputs(group, **settings):
    collector.run(group, group.parent / "run", overwrite=True, **settings)
    manifest = json.loads((group.parent / "run" / "run.json").read_text())
    return manifest["outputs"], manifest["inputs"], manifest["warnings"]


def tables_read_by_a_cached_run(group):
    with mock.patch.object(table_pass, "_scan", wraps=table_pass._scan) as reading:
        cached = outputs(group)
    assert cached == outputs(group, cache=False)
    return sorted(call.args[1].table for call in reading.call_args_list)


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setenv("COLLECTOR_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize("held", [0, 1e9])
def test_the_allocation_matches_a_naive_one(tmp_path, monkeypatch, held):
    monkeypatch.setattr(table_pass, "HELD_BYTES", held)
    run = collector.run(write(tmp_path), tmp_path / "run")
    values = run.export([f"{owner}.{name}" for owner in "ab" for name in NAMES] + ["b.y"]).drop(columns="path")
    assert (values["a.x7"] == columns(1)["x7"][::-1]).all()
    parts = values.apply(lambda x: x - 0.2 * (x - 90) if x.name.startswith("a") else -x)
    rows = run.allocate(level="1%").set_index("key").loc[parts.columns]
    worst = parts.sum(axis=1).nsmallest(300).index
    assert rows["capital"].tolist() == pytest.approx((parts.mean() - parts.loc[worst].mean()).tolist())
    assert rows["standalone"].tolist() == pytest.approx([x.mean() - x.nsmallest(300).mean() for _, x in parts.items()])
    owed = parts.filter(like="b.").sum(axis=1)
    by_category = run.allocate(level="1%", by="category").set_index("key")
    assert by_category["standalone"]["liability"] == pytest.approx(owed.mean() - owed.nsmallest(300).mean())


@pytest.mark.parametrize("last_key", [PATHS, 1])
def test_faults_in_every_batch_are_heard_at_once(tmp_path, last_key):
    group, frame = write(tmp_path), pd.DataFrame({"path": [*range(1, PATHS), last_key], **columns(1)})
    frame.loc[4, "x0"], frame.loc[8, "x9"] = np.nan, np.inf
    frame.to_parquet(tmp_path / "a" / "t.parquet")
    found = {(problem.row, problem.column) for problem in collector.validate(group).problems}
    assert {(5, "x0"), (9, "x9")} <= found and ((PATHS, "path") in found) == (last_key == 1)


def test_a_rerun_reads_only_what_changed_and_gives_the_bits_of_a_fresh_run(tmp_path, kept):
    group = write(tmp_path)
    assert tables_read_by_a_cached_run(group) == ["a/t", "b/t"]
    assert tables_read_by_a_cached_run(write(tmp_path, transfers=[{"id": "t", "from": "a", "to": "b"}])) == []
    write_data(columns(3), tmp_path / "b" / "t.parquet")
    assert tables_read_by_a_cached_run(group) == ["b/t"]
    assert tables_read_by_a_cached_run(write(tmp_path, rate=0.3)) == ["a/t"]
    assert tables_read_by_a_cached_run(write(tmp_path, seed=2)) == ["a/t", "b/t"]


def test_a_file_that_keeps_its_size_and_date_is_still_seen_to_change(tmp_path, kept, monkeypatch):
    monkeypatch.setattr(cache, "_SETTLED_NS", 0)
    group, file = write(tmp_path), tmp_path / "b" / "t.parquet"
    before, status = outputs(group), file.stat()
    time.sleep(0.02)
    file.write_bytes(file.read_bytes().replace(columns(2, 29_000)["x1"][5].tobytes(), np.float64(77).tobytes()))
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert before != outputs(group) == outputs(group, cache=False)


def test_a_damaged_entry_is_made_again(tmp_path, kept):
    group = write(tmp_path)
    outputs(group)
    for file in kept.iterdir():
        content = bytearray(file.read_bytes())
        content[len(content) // 2] ^= 1
        file.write_bytes(content)
    assert tables_read_by_a_cached_run(group) == ["a/t", "b/t"]


def test_the_cache_has_a_limit_and_can_be_cleared(tmp_path, kept, monkeypatch):
    monkeypatch.setenv("COLLECTOR_CACHE_GB", "0.002")
    outputs(write(tmp_path))
    assert 400_000 < sum(file.stat().st_size for file in kept.iterdir()) <= 2_000_000
    (kept / "notes.txt").write_text("not ours")
    assert cli("cache", "--clear").code == 0 and [file.name for file in kept.iterdir()] == ["notes.txt"]
