"""Write small groups from Python values, and drive the command line."""

import contextlib
import hashlib
import io
import json
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
import tomli_w

import collector
from collector.cli.main import main


def entry(id, source, category="asset", **more):
    """`source` is a fixed value, a formula, a distribution, or a list with a value for each path."""
    kind = {str: "formula", dict: "distribution", int: "value", float: "value"}.get(type(source), "values")
    return {"id": id, "category": category, kind: source, **more}


def liability(id, source, **more):
    return entry(id, source, "liability", **more)


def memo(id, source, **more):
    return entry(id, source, "memo", **more)


def column(id, table, category="asset", **more):
    return {"id": id, "category": category, "table": table, **more}


def table(id, key, data, suffix="parquet", **more):
    """`data` is a dict of columns, or the text of a file."""
    return {"id": id, "file": f"{id}.{'csv' if isinstance(data, str) else suffix}", "key": key, "data": data, **more}


def entity(id, *entries, **more):
    return {"format": 1, "id": id, "name": id.upper(), "currency": "EUR", "entries": list(entries), **more}


def write_data(data, path):
    if isinstance(data, str):
        path.write_text(data, encoding="utf-8")
    elif path.suffix == ".csv":
        pd.DataFrame(data).to_csv(path, index=False)
    else:
        pd.DataFrame(data).to_parquet(path)


def _write_tables(tables, folder):
    for each in tables:
        if "data" in each:
            write_data(each["data"], folder / each["file"])
    return [{key: value for key, value in each.items() if key != "data"} for each in tables]


def write_entity(folder, spec):
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    spec, tables = dict(spec), list(spec.get("tables", []))
    if isinstance(spec["entries"], list):
        listed = {e["id"]: e["values"] for e in spec["entries"] if "values" in e}
        spec["entries"] = [
            {k: v for k, v in e.items() if k != "values"} | ({"table": "paths"} if "values" in e else {})
            for e in spec["entries"]
        ]
        if listed:
            tables.append(table("paths", "path", {"path": range(1, len(next(iter(listed.values()))) + 1), **listed}))
    (folder / "entity.toml").write_text(tomli_w.dumps(spec | {"tables": _write_tables(tables, folder)}), "utf-8")
    return folder


def write_scenarios(folder, pairing, economic=None, events=None, **more):
    """`pairing`, `economic` and `events` are dicts of columns."""
    folder.mkdir(parents=True, exist_ok=True)
    spec = {"format": 1, "id": "set", **more}
    for name, data in (("paths", pairing), ("economic", economic), ("events", events)):
        if data is not None:
            write_data(data, folder / f"{name}.parquet")
            spec[name] = f"{name}.parquet"
    (folder / "scenarios.toml").write_text(tomli_w.dumps(spec))


def write_group(folder, *entities, **more):
    """Without `paths`, there are as many as the entries list values."""
    folder = Path(folder)
    for spec in entities:
        write_entity(folder / spec["id"], spec)
    listed = [
        len(e["values"]) for spec in entities for e in spec["entries"] if "values" in e and not isinstance(e, str)
    ]
    spec = {"format": 1, "name": "Test", "currency": "EUR", "paths": max(listed, default=1), "seed": 1}
    spec |= {"entities": [each["id"] for each in entities], **more}
    spec["tables"] = _write_tables(spec.get("tables", []), folder)
    (folder / "group.toml").write_text(tomli_w.dumps(spec), "utf-8")
    return folder / "group.toml"


def run_group(folder, *entities, **more):
    return collector.run(write_group(folder, *entities, **more), Path(folder) / "run", overwrite=True)


def warning_ids(folder, *entities, **more):
    found = collector.validate(write_group(folder, *entities, **more))
    assert found.ok, found.problems
    return [warning.id for warning in found.warnings]


def warnings_of(run, *but):
    """Leave out the warnings that a small test has too few paths or scenarios, and those of the kinds `but`."""
    return [each for each in run.warnings if each.id.partition(":")[0] not in ("few-paths", "few-scenarios", *but)]


def refusal(folder, *entities, **more):
    """Return the messages with which a group is refused."""
    with pytest.raises(collector.InputError) as caught:
        run_group(folder, *entities, **more)
    assert not (Path(folder) / "run").exists()
    return str(caught.value)


def as_first_stored(folder):
    """Take from a run's summary what the first release did not store."""
    summary, manifest = (json.loads((folder / name).read_text()) for name in ("summary.json", "run.json"))
    text = json.dumps({key: summary[key] for key in ("yardsticks", "statistics", "tail_means", "standalone")})
    (folder / "summary.json").write_text(text)
    manifest["outputs"]["summary.json"] = hashlib.sha256(text.encode()).hexdigest()
    (folder / "run.json").write_text(json.dumps(manifest))


def values(run, key):
    return run.export([key])[key].tolist()


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def cli(*arguments):
    """Run the command in this process. An exception that would show as a traceback fails the test."""
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2))
    with (
        mock.patch.object(sys, "argv", ["collector", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        main()
    return Outcome(stop.value.code or 0, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())
