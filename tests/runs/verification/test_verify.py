"""`verify` notices an edit to anything that a view reads, even if the hashes are renewed."""

import json
import shutil
from contextlib import suppress
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from builders import cli, column, entity, entry, liability, memo, run_group, table, write_scenarios
from pydantic import TypeAdapter, ValidationError
from tampering import REMOVED, edit, edited, edits, outcome, read, rehash, restored, write

import collector
from collector.engine.ledger import Ledger
from collector.runs.files import Summary
from collector.runs.stored import open_stored
from collector.runs.verification import verify
from collector.runs.verification.comparison import LedgerComparison, SummaryComparison
from collector.runs.verification.differences import AGREEMENT

UNCHECKED = {("created",), ("versions",), ("input_folders",), ("settings", "threads")}


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    """An unpacked archive with something in every field."""
    folder = tmp_path_factory.mktemp("rich")
    events = {"natcat": [1, 1, 3], "event": [11, 12, 31], "loss": [30.0, 80.0, 45.0]}
    pairing = {"path": [1, 2, 3, 4], "economic": [1, 2, 3, 4], "natcat": [2, 1, 4, 3]}
    write_scenarios(folder / "set", pairing, events=events | {"peril": ["wind", "flood", "wind"]})
    pc = entity(
        "pc",
        column("loss", "cat", "liability", flow=True, tax_base=0, line="2", risk_type="cat", business="new"),
        entry("lent", 5, tax_base=4, line="1"),
        memo("wild", {"family": "lognormal", "mean": 1, "cv": 5}),
        tables=[table("cat", "natcat", events, layout="yelt")],
        tax={"rate": 0.25, "recoverable": 5},
        scenario_set="set",
    )
    holding = entity("holding", entry("cash", [90, 10, 50, 70], line="1", flow=False), liability("owed", 5, line="2"))
    copula = {"id": "c", "family": "gaussian", "measure": "spearman", "correlation": 0.5}
    run = run_group(
        folder,
        pc,
        holding | {"scenario_set": "set"},
        scenarios="set",
        periods=2,
        reporting={"level": "1%", "discount_factor": 0.98},
        accounts=[{"line": "1", "name": "Cash"}, {"line": "2", "name": "Debts"}],
        copulas=[copula | {"members": ["pc.wild", "holding.cash"]}],
        participations=[{"parent": "holding", "subsidiary": "pc", "share": 0.8}],
        positions=[{"id": "loan", "asset": "pc.lent", "liability": "holding.owed"}],
        transfers=[{"id": "support", "from": "holding", "to": "pc"}],
    )
    run.archive(folder / "run.zip")
    shutil.unpack_archive(folder / "run.zip", folder / "unpacked")
    assert run.warnings and collector.open_run(folder / "unpacked").verify().identical
    return folder / "unpacked"


@pytest.fixture
def computed_once():
    """Editing a result changes nothing that is computed from the inputs, so thousands of edits can share the work."""
    simulate, compute, kept = verify.simulate_periods, verify.compute_results, {}
    load = verify.load_again

    def load_once(run, problems):
        if "group" not in kept:
            kept["group"] = load(run, problems)
            kept["simulations"] = list(simulate(kept["group"], verify.Workers(1), problems))
            kept["warnings"] = list(problems.warnings)
        else:
            problems.extend([], kept["warnings"])
        return kept["group"]

    def compute_once(simulation, *more):
        return kept.get(id(simulation)) or kept.setdefault(id(simulation), compute(simulation, *more))

    replaced = {"load_again": load_once, "simulate_periods": lambda *_: iter(kept["simulations"])}
    with mock.patch.multiple(verify, compute_results=compute_once, **replaced):
        yield


def unnoticed(run, name, wanted=lambda place: True):
    content, missed = read(run, name), []
    assert outcome(run) == "verified"
    with restored(run, name):
        for place, value in (each for each in edits(content) if wanted(each[0])):
            write(run, name, edited(content, place, value))
            if outcome(run) not in ("differs", "refused"):
                missed.append((place, value))
    return missed


def test_every_edit_to_the_manifest_is_noticed(rich):
    missed = unnoticed(rich, "run.json", lambda place: not {place[:1], place[:2]} & UNCHECKED)
    # Without its revision, a run passes for an older one that no correction changes.
    # A medium seriousness is the default, so every view reads the same without it.
    medium = [n for n, each in enumerate(read(rich, "run.json")["warnings"]) if each["seriousness"] == "medium"]
    harmless = [(("warnings", n, "seriousness"), REMOVED) for n in medium]
    assert [each for each in missed if each not in harmless] == [(("method_revision",), REMOVED)]


@pytest.mark.parametrize("name", ["crucial/index.json", "crucial/events.json"])
def test_every_edit_to_the_index_and_events_is_noticed(rich, computed_once, name):
    assert unnoticed(rich, name) == []


@pytest.mark.parametrize(("part", "kind"), [("ledger", Ledger), ("summary", Summary)])
def test_every_edit_to_the_ledger_and_the_summary_is_noticed(rich, part, kind):
    """There are thousands, so they go straight to the comparison. The next test takes some through the files."""
    honest, reader, missed = open_stored(rich), TypeAdapter(kind), []
    content, floors = read(rich, f"{part}.json"), dict.fromkeys(honest.ledger.origins, 10.0)
    for place, value in edits(content):
        run = replace(honest)
        vars(run).update(ledger=honest.ledger, summary=honest.summary)
        with suppress(ValidationError):
            vars(run)[part] = reader.validate_json(json.dumps(edited(content, place, value)))
            ledgers = LedgerComparison(run, honest.ledger)
            comparison = ledgers if part == "ledger" else SummaryComparison(ledgers, honest.summary, floors)
            # A key that held its default can be left out, and every view reads the same.
            harmless = value is REMOVED and getattr(run, part) == getattr(honest, part)
            if not harmless and not any(each.size > AGREEMENT for each in comparison.differences()):
                missed.append((place, value))
    assert missed == []


@pytest.mark.parametrize("folder", ["", "periods/2/"])
@pytest.mark.parametrize("name", ["ledger.json", "crucial/index.json", "crucial/events.json", "summary.json"])
def test_each_file_of_each_period_is_compared(rich, computed_once, folder, name):
    changes = [place for place, value in edits(read(rich, folder + name)) if value is not REMOVED]
    chosen = set(changes[:: 1 + len(changes) // 12])
    assert [each for each in unnoticed(rich, folder + name, chosen.__contains__) if each[1] is not REMOVED] == []


@pytest.mark.parametrize(
    ("name", "place", "value", "message"),
    [
        ("run.json", ("settings", "level"), "1/20", 'run.json, settings, level: "1/20", expected "1/100"'),
        ("run.json", ("settings", "unit"), 1000.0, "unit: 1000.0, expected 1.0"),
        ("run.json", ("settings", "paths"), 8, "capital.parquet: 4 rows, but run.json has 8 paths"),
        ("run.json", ("warnings", 0), REMOVED, "a cv of 5"),
        ("ledger.json", ("bookings", "pc.loss", "risk_type"), "life", 'pc.loss, risk_type: "life", expected "cat"'),
        ("summary.json", ("statistics", "pc.lent", 0), 6.0, "mean of pc.lent: 6.0, expected 5.0"),
    ],
)
def test_the_command_names_what_differs(rich, name, place, value, message):
    with restored(rich, name):
        edit(rich, name, place, value)
        result = cli("verify", rich)
    assert result.code == 1 and result.out.startswith("Not verified") and message in " ".join(result.out.split())


def parquet_edits(table):
    for at, name in enumerate(table.column_names):
        values = table[name].to_numpy()
        yield table.remove_column(at)
        yield table.set_column(at, name + "x", table[name])
        yield table.append_column(name, table[name])
        yield table.set_column(at, name, pa.array(values + (np.arange(len(values)) == 2)))
        yield table.set_column(at, name, pa.array(values.astype(np.float32)))
        yield table.set_column(at, name, pa.array(values, mask=np.arange(len(values)) == 0))
        yield table.set_column(at, name, pa.array(np.full(len(values), np.nan)))
    yield table.append_column("more", table[0])
    yield table.slice(1)


@pytest.mark.parametrize("name", ["capital.parquet", "details.parquet", "keys.parquet", "periods/2/capital.parquet"])
def test_every_edit_to_a_table_of_paths_is_noticed(rich, computed_once, name):
    with restored(rich, name):
        for changed in list(parquet_edits(pq.read_table(rich / name))):
            pq.write_table(changed, rich / name)
            rehash(rich, name)
            assert outcome(rich) == "differs", changed


@pytest.mark.parametrize("name", ["crucial/paths.npy", "crucial/values.npy", "crucial/rows.npy"])
def test_every_edit_to_the_crucial_paths_is_noticed(rich, computed_once, name):
    stored = np.load(rich / name)
    cells = [stored + (np.arange(stored.size) == at).reshape(stored.shape) for at in range(0, stored.size, 5)]
    assert outcome(rich) == "verified"
    with restored(rich, name):
        for changed in (*cells, stored[1:], stored[..., 1:], stored * np.nan, stored.astype(str)):
            np.save(rich / name, changed)
            rehash(rich, name)
            assert outcome(rich) == "differs", changed


@pytest.mark.parametrize("name", ["capital.parquet", "ledger.json", "crucial/values.npy", "crucial/events.json"])
def test_a_file_that_is_something_else_is_called_damaged(rich, name):
    with restored(rich, name):
        (rich / name).write_text("something else")
        rehash(rich, name)
        result = cli("verify", rich)
    assert result.code == 2 and "is damaged" in result.err


def test_a_small_figure_cannot_hide_beside_a_large_one(tmp_path):
    run_group(tmp_path, entity("big", entry("x", [1e12, 2e12])), entity("small", entry("y", [1.0, 2.0])))
    run = tmp_path / "run"
    for place in (("statistics", "small.y", 0), ("tail_means", "group", "small.y", 0)):
        with restored(run, "summary.json"):
            edit(run, "summary.json", place, 1.01)
            assert outcome(run) == "differs"


@pytest.mark.parametrize(("capital", "expected"), [([0.0, 3 + 4e-16], "verified"), ([-1e-20, 3.0], "differs")])
def test_rounding_is_accepted_unless_it_makes_ruin(tmp_path, capital, expected):
    frame = run_group(tmp_path, entity("a", entry("x", [0.0, 3.0]))).capital()
    frame.assign(group=capital).to_parquet(tmp_path / "run" / "capital.parquet")
    rehash(tmp_path / "run", "capital.parquet")
    assert outcome(tmp_path / "run") == expected


def test_pandas_metadata_cannot_change_what_is_read(tmp_path):
    frame = run_group(tmp_path, entity("a", entry("x", [1.0, 3.0]))).capital()
    frame.set_index("group").to_parquet(tmp_path / "run" / "capital.parquet")
    rehash(tmp_path / "run", "capital.parquet")
    pd.testing.assert_frame_equal(collector.open_run(tmp_path / "run").capital(), frame)


def test_paths_and_seed_may_have_been_overridden_and_an_unused_input_is_noticed(tmp_path):
    run_group(tmp_path, entity("a", entry("x", {"family": "normal", "mean": 0, "sd": 1})), paths=10)
    run = tmp_path / "other"
    assert collector.run(tmp_path / "group.toml", run, paths=20, seed=7).verify().identical
    shutil.copy(tmp_path / "group.toml", tmp_path / "approved.toml")
    inputs = read(run, "run.json")["inputs"]
    edit(run, "run.json", ("inputs",), [*inputs, inputs[-1] | {"name": "approved.toml"}])
    assert "approved.toml: stored, but not expected" in collector.open_run(run).verify().unexplained[0]


def test_a_run_of_a_later_revision_opens_but_asks_for_an_upgrade(rich):
    with restored(rich):
        edit(rich, "run.json", ("method_revision",), 99)
        assert cli("summary", rich).code == 0
        result = cli("verify", rich)
    assert result.code == 2 and "Upgrade" in result.err
