import json
import shutil
import tomllib

import pandas as pd
import tomli_w
from builders import entity, entry, run_group, values

import collector

NORMAL = {"family": "normal", "mean": 0, "sd": 1}
IN_ORDER = ("transfers", "management_rules", "guarantees", "copulas")
"""The lists whose order has a meaning."""


def results(run):
    return (run / "capital.parquet").read_bytes(), json.loads((run / "summary.json").read_bytes())


def test_threads_do_not_matter(example, tmp_path):
    for threads in (1, 5):
        collector.run(example / "entities", tmp_path / str(threads), paths=80_000, threads=threads)
    assert results(tmp_path / "1") == results(tmp_path / "5")


def test_listing_order_and_the_row_order_of_keyed_tables_do_not_matter(example, tmp_path):
    shutil.copytree(example, tmp_path / "copy")
    for file in (tmp_path / "copy" / "entities").glob("**/*.toml"):
        if file.name not in ("entity.toml", "group.toml"):
            continue
        spec = tomllib.loads(file.read_text(encoding="utf-8"))
        for table in spec.get("tables", []):
            if table["key"] != "none":
                path = file.parent / table["file"]
                pd.read_parquet(path).sample(frac=1, random_state=1).iloc[:, ::-1].to_parquet(path, index=False)
        for copula in spec.get("copulas", []):
            if isinstance(copula.get("correlation"), float):
                copula["members"].reverse()
        turned = {key: part[::-1] for key, part in spec.items() if isinstance(part, list) and key not in IN_ORDER}
        file.write_text(tomli_w.dumps(spec | turned), encoding="utf-8")
    collector.run(tmp_path / "copy" / "entities", tmp_path / "run", paths=20_000)
    assert results(tmp_path / "run") == results(example / "run")


def test_an_entitys_draws_depend_on_the_seed_and_not_on_other_entities(tmp_path):
    own, other = entity("m", entry("x", NORMAL)), entity("a", entry("x", NORMAL))
    alone = values(run_group(tmp_path, own, paths=50), "m.x")
    together = run_group(tmp_path, other, own, paths=50)
    assert values(together, "m.x") == alone != values(together, "a.x")
    assert values(run_group(tmp_path, own, paths=50, seed=2), "m.x") != alone
